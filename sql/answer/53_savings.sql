-- The saving to expect on real ground, and its range. docs/analyst/heights.md explains the model.
--
-- Two paths share the errors of the roads that they share, so only the other arcs count. Each has a *lift*: the CO2 of
-- a metre's climb for the loaded truck, positive on the baseline and negative on the route.
-- The constants were fitted on the grounds of benchmarks/heights.py, and those of real driving on Portland and Porto.

-- The arcs that the two paths do not drive alike. Where a list of payloads has one entry, it holds for the whole path.
CREATE OR REPLACE FUNCTION pgeco._differing_arcs(
    truck text, route_arcs integer[], route_payloads_kg float8[], baseline_arcs integer[], baseline_payloads_kg float8[],
    OUT arcs integer[], OUT lifts_kg_per_m float8[])
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    unladen pgeco._vehicle := pgeco._loaded(truck, 0);
    -- A battery gets part of each climb back.
    lift_per_kg float8 := (1 - unladen.recovered_share) * unladen.co2_kg_per_l * unladen.lift_l_per_m / unladen.gross_kg;
BEGIN
    WITH driven AS (
        SELECT arc_id, -(unladen.gross_kg + coalesce(payload_kg, route_payloads_kg[1])) AS gross_kg
        FROM unnest(route_arcs, route_payloads_kg) step (arc_id, payload_kg)
        UNION ALL
        SELECT arc_id, unladen.gross_kg + coalesce(payload_kg, baseline_payloads_kg[1])
        FROM unnest(baseline_arcs, baseline_payloads_kg) step (arc_id, payload_kg)
    ), differing AS (
        SELECT arc_id, sum(gross_kg) AS gross_kg FROM driven GROUP BY arc_id HAVING abs(sum(gross_kg)) > 1e-3)
    SELECT coalesce(array_agg(arc_id), '{}'), coalesce(array_agg(lift_per_kg * gross_kg), '{}')
    INTO arcs, lifts_kg_per_m FROM differing;
END $$;

-- What the errors of the heights on these arcs do to a saving.
CREATE OR REPLACE FUNCTION pgeco._doubts(
    network pgeco.networks, arc_ids integer[], lifts_kg_per_m float8[],
    OUT hidden_kg float8,   -- Every road has climbs that the surface lacks, so the longer path loses. A drive counts them itself.
    OUT luck_kg float8,     -- A search for the least CO2 prefers the roads whose errors flatter them.
    OUT spread_kg float8,   -- Half the width of the range. Errors on different roads partly cancel.
    OUT driver_kg float8,   -- The same for another driver, who takes the roads' bends and junctions in his own way.
    OUT noise_m float8)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    WITH roads AS (
        -- A road's two directions and its copies have one way and one length, and the same errors.
        SELECT a.length_m, sum(listed.lift) AS lift, max(a.height_noise_m) AS noise_m,
               -- A gentle bump costs nothing, since the truck gets it back without braking.
               a.length_m * (max(abs(a.grade)) + 0.005) AS relief_m
        FROM unnest(arc_ids, lifts_kg_per_m) listed (arc_id, lift),
             LATERAL (SELECT osm_way_id, length_m, grade, height_noise_m FROM arcs WHERE id = listed.arc_id OFFSET 0) a
        GROUP BY a.osm_way_id, a.length_m)
    SELECT 0.0027 * coalesce(sum(r.lift * r.noise_m * r.length_m), 0),
           0.014 * coalesce(sum(abs(r.lift) * r.noise_m * r.relief_m), 0),
           0.495 * sqrt(coalesce(sum((r.lift * r.noise_m) * (r.lift * r.noise_m) * r.relief_m), 0)),
           0.4 * sqrt(coalesce(sum(r.lift * r.lift * r.relief_m), 0)),
           coalesce(sum(r.noise_m * r.length_m) / nullif(sum(r.length_m), 0), network.height_noise_m)
    INTO hidden_kg, luck_kg, spread_kg, driver_kg, noise_m FROM roads r;
END $$;

-- How much of what one path saves against another is only luck with the heights.
CREATE OR REPLACE FUNCTION pgeco._luck_l(trip pgeco._trip, steps pgeco._step[], other pgeco._step[]) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    differing record := pgeco._differing_arcs(
        v.truck, ARRAY(SELECT arc_id FROM unnest(steps)), ARRAY[v.payload_kg], ARRAY(SELECT arc_id FROM unnest(other)), ARRAY[v.payload_kg]);
BEGIN
    RETURN coalesce((pgeco._doubts(NULL, differing.arcs, differing.lifts_kg_per_m)).luck_kg / nullif(v.co2_kg_per_l, 0), 0);
END $$;

-- A saving with its shares and its verdict filled in, from the amount to expect and half the width of its range.
-- One whose verdict is already that its battery runs flat saves nothing.
CREATE OR REPLACE FUNCTION pgeco._with_range(saving pgeco.saving, expected_kg float8, half_width_kg float8)
RETURNS pgeco.saving LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    -- An electric truck that runs downhill may emit less than nothing.
    pct_per_kg float8 := coalesce(100 / nullif(abs(saving.baseline_co2_kg), 0), 0);
BEGIN
    saving.co2_saved_kg := CASE saving.verdict WHEN 'runs flat' THEN 0 ELSE saving.baseline_co2_kg - saving.co2_kg END;
    saving.co2_saved_pct := pct_per_kg * saving.co2_saved_kg;
    saving.co2_saved_pct_expected := pct_per_kg * expected_kg;
    saving.co2_saved_pct_low := pct_per_kg * (expected_kg - half_width_kg);
    saving.co2_saved_pct_high := pct_per_kg * (expected_kg + half_width_kg);
    IF saving.co2_kg > 0 AND saving.co2_saved_pct_expected BETWEEN 0 AND 100 THEN
        saving.co2_saved_pct_high := least(100, saving.co2_saved_pct_high);
    END IF;
    saving.verdict := CASE
        WHEN saving.verdict = 'runs flat' THEN saving.verdict
        -- Less than a tenth of a gram is only rounding.
        WHEN half_width_kg < 1e-4 AND abs(expected_kg) < 1e-4 THEN 'no difference'
        WHEN expected_kg > half_width_kg THEN 'saves CO2'
        WHEN expected_kg < -half_width_kg THEN 'emits more CO2'
        ELSE 'cannot be told from nothing' END;
    RETURN saving;
END $$;

CREATE OR REPLACE FUNCTION pgeco._run_flat(saving pgeco.saving) RETURNS pgeco.saving
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    saving.verdict := 'runs flat';
    RETURN pgeco._with_range(saving, 0, 0);
END $$;

-- A route, by its request and its result, against a baseline of the same trip. `options` may say which baseline's path it `follows`.
CREATE OR REPLACE FUNCTION pgeco._saving(
    network text, truck text, path text, speed text, options jsonb, driving text,
    co2_kg float8, arcs integer[], payloads_kg float8[],
    baseline text, baseline_co2_kg float8, baseline_arcs integer[], baseline_payloads_kg float8[])
RETURNS pgeco.saving LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    opened pgeco.networks := pgeco._network(network);
    is_tuned boolean := options ->> 'within_pct' IS NOT NULL OR (path = 'cheapest' AND speed <> 'limit');
    speeds_differ boolean := is_tuned OR (baseline = 'fastest' AND speed <> 'limit');
    was_searched boolean := path NOT IN ('shortest', 'fastest') AND options ->> 'follows' IS NULL;
    -- A driver who follows a plan meets other slopes, bends and lights than it foresaw, and gets this share of what it saves.
    kept_share CONSTANT float8 := 0.87;
    saved_kg float8 := baseline_co2_kg - co2_kg;
    saving pgeco.saving;
    doubts record;
    expected_kg float8;
    luck_kg float8;
    of_roads_kg float8;
    of_size_kg float8;
    of_speeds_kg float8;
BEGIN
    PERFORM pgeco._enter(network);
    saving.baseline := baseline;
    saving.co2_kg := co2_kg;
    saving.baseline_co2_kg := baseline_co2_kg;
    SELECT * INTO saving.arcs, saving.lifts_kg_per_m
    FROM pgeco._differing_arcs(truck, arcs, payloads_kg, baseline_arcs, baseline_payloads_kg);
    doubts := pgeco._doubts(opened, saving.arcs, saving.lifts_kg_per_m);
    saving.spread_kg := doubts.spread_kg;

    luck_kg := CASE WHEN was_searched THEN doubts.luck_kg ELSE 0 END;
    IF driving = 'real' THEN
        expected_kg := kept_share * (saved_kg - luck_kg);
        of_roads_kg := sqrt(doubts.spread_kg ^ 2 + doubts.driver_kg ^ 2);
        of_size_kg := 0.11 * saved_kg;
        of_speeds_kg := sqrt(0.025 ^ 2 + (0.04 * doubts.noise_m) ^ 2) * baseline_co2_kg;
    ELSE
        expected_kg := saved_kg + doubts.hidden_kg - luck_kg;
        of_roads_kg := doubts.spread_kg;
        of_size_kg := 0.06 * doubts.noise_m * saved_kg;
        of_speeds_kg := 0.005 * doubts.noise_m * baseline_co2_kg;
    END IF;
    -- Where the road leaves no choice of speed, two policies give one drive.
    IF NOT speeds_differ OR saving.arcs = '{}' AND abs(saved_kg) < 1e-4 THEN
        of_speeds_kg := 0;
    END IF;
    RETURN pgeco._with_range(saving, expected_kg, sqrt(of_roads_kg ^ 2 + of_size_kg ^ 2 + of_speeds_kg ^ 2));
END $$;

-- The saving of a trip that is driven this many times. The errors of its heights repeat each time.
CREATE OR REPLACE FUNCTION pgeco._repeated(saving pgeco.saving, times float8) RETURNS pgeco.saving
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    saving.co2_kg := times * saving.co2_kg;
    saving.baseline_co2_kg := times * saving.baseline_co2_kg;
    saving.spread_kg := times * saving.spread_kg;
    saving.lifts_kg_per_m := ARRAY(SELECT times * lift FROM unnest(saving.lifts_kg_per_m) lift);
    RETURN saving;
END $$;

-- Many savings against one baseline, added up as if their errors never cancelled. The result can be added to again.
CREATE OR REPLACE FUNCTION pgeco._added_savings(savings pgeco.saving[]) RETURNS pgeco.saving
LANGUAGE plpgsql STABLE AS $$
DECLARE
    total pgeco.saving;
    baselines text[];
    expected_kg float8;
    half_width_kg float8;
BEGIN
    SELECT array_agg(DISTINCT s.baseline), sum(s.co2_kg), sum(s.baseline_co2_kg), sum(s.spread_kg),
           sum(abs(s.baseline_co2_kg) * s.co2_saved_pct_expected) / 100,
           sum(abs(s.baseline_co2_kg) * (s.co2_saved_pct_expected - s.co2_saved_pct_low)) / 100,
           CASE WHEN bool_and(s.verdict = 'runs flat') THEN 'runs flat' END
    INTO baselines, total.co2_kg, total.baseline_co2_kg, total.spread_kg, expected_kg, half_width_kg, total.verdict
    FROM unnest(savings) s WHERE s.baseline IS NOT NULL;
    IF baselines IS NULL THEN
        total.error := 'There is no saving to add up.';
        RETURN total;
    ELSIF cardinality(baselines) > 1 THEN
        RAISE EXCEPTION 'Savings against different baselines (%) do not add up.', array_to_string(baselines, ', ')
            USING ERRCODE = 'EC001', HINT = 'Group them by baseline.';
    END IF;
    total.baseline := baselines[1];
    SELECT coalesce(array_agg(arc_id), '{}'), coalesce(array_agg(lift), '{}') INTO total.arcs, total.lifts_kg_per_m
    FROM (SELECT arc_id, sum(lift) AS lift
          FROM unnest(savings) s, unnest(s.arcs, s.lifts_kg_per_m) listed (arc_id, lift) GROUP BY arc_id) summed;
    RETURN pgeco._with_range(total, expected_kg, half_width_kg);
END $$;

CREATE OR REPLACE FUNCTION pgeco.total_saving(network text, savings pgeco.saving[]) RETURNS pgeco.saving
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    -- The model's own error on this ground, which no number of trips averages out.
    common_share CONSTANT float8 := 1 / 3.0;
    total pgeco.saving := pgeco._added_savings(savings);
    kg_per_pct float8 := abs(total.baseline_co2_kg) / 100;
    half_width_kg float8 := kg_per_pct * (total.co2_saved_pct_expected - total.co2_saved_pct_low);
    opened pgeco.networks := pgeco._network(network);
    spread_kg float8;
    -- This is 1 where all trips differ from their baselines on the same roads, and near 0 where none do.
    shared float8;
BEGIN
    IF total.error IS NOT NULL THEN
        RETURN total;
    END IF;
    PERFORM pgeco._enter(network);
    spread_kg := (pgeco._doubts(opened, total.arcs, total.lifts_kg_per_m)).spread_kg;
    shared := least(1, spread_kg / nullif(total.spread_kg, 0));
    total.spread_kg := spread_kg;
    RETURN pgeco._with_range(
        total, kg_per_pct * total.co2_saved_pct_expected, half_width_kg * sqrt(common_share ^ 2 + (1 - common_share ^ 2) * shared ^ 2));
END $$;
COMMENT ON FUNCTION pgeco.total_saving(text, pgeco.saving[]) IS
    'The rows of pgeco.savings for many trips and one baseline as a total, with its own range. Trips that differ from their '
    'baselines on the same roads share their errors. Rows with an error are left out.';
