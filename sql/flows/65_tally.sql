-- Routing many trips, and adding them up on each arc. Tallies add up too, so several connections can share the trips.

-- What one truck adds to each arc of a plan's path. These are the figures of pgeco.route.
CREATE OR REPLACE FUNCTION pgeco._tallied(plan pgeco._plan, is_fastest boolean, OUT sums pgeco.tallied[], OUT totals jsonb, OUT runs_flat boolean)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    v pgeco._vehicle := trip.vehicle;
    pieces pgeco._piece[] := pgeco._within_battery(v, trip.start_charge_pct, pgeco._drive_of(plan));
    litres float8;
BEGIN
    SELECT array_agg(ROW(NULL, NULL, is_fastest, s.arc_id, v.truck, s.from_share, s.to_share, 1, v.co2_kg_per_l * p.fuel_l, p.time_s)::pgeco.tallied),
           jsonb_build_object('length_m', coalesce(max(p.to_m), 0), 'time_s', coalesce(sum(p.time_s), 0)), coalesce(sum(p.fuel_l), 0),
           v.battery_l > 0 AND max(p.drawn_l) > v.battery_l * trip.start_charge_pct / 100
    INTO sums, totals, litres, runs_flat
    FROM (SELECT step, max(to_m) AS to_m, sum(time_s) AS time_s, sum(fuel_l) AS fuel_l, sum(sum(fuel_l)) OVER (ORDER BY step) AS drawn_l
          FROM unnest(pieces) GROUP BY step) p
    JOIN unnest(plan.steps) WITH ORDINALITY s ON s.ordinality = p.step;
    totals := totals || jsonb_build_object(
        'fuel_l', pgeco._tank_l(v, litres), 'co2_kg', v.co2_kg_per_l * litres,
        'energy_kwh', pgeco._kwh(v, litres), 'co2e_wtw_kg', v.co2e_wtw_kg_per_l * litres,
        'ferry_co2e_kg', pgeco._ferry_co2e_kg(v.gross_kg, pgeco._ferry_m(plan.steps)));
END $$;

CREATE OR REPLACE FUNCTION pgeco._prefixed(prefix text, figures jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN coalesce((SELECT jsonb_object_agg(prefix || key, value) FROM jsonb_each(figures)), '{}');
END $$;

-- A trip that is driven `times` times, on its own path and on the fastest.
CREATE OR REPLACE FUNCTION pgeco._trip_tally(
    placed pgeco._plan, times float8, with_saving boolean, OUT figures jsonb, OUT sums pgeco.tallied[], OUT saving pgeco.saving)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := placed.trip;
    v pgeco._vehicle := trip.vehicle;
    ordinary pgeco._plan := placed;
    known pgeco._baselines := pgeco._baselines_of(placed);
    plan pgeco._plan := pgeco._routed(placed, known);
    own record;
    fastest record;
BEGIN
    ordinary.trip := pgeco._as_baseline(trip, 'fastest');
    ordinary := pgeco._routed(ordinary, known);
    own := pgeco._tallied(plan, false);
    fastest := pgeco._tallied(ordinary, true);
    sums := own.sums || fastest.sums;
    figures := own.totals || pgeco._prefixed('fastest_', fastest.totals) || jsonb_build_object(
        'origin_snap_m', (plan.origin).distance_m, 'destination_snap_m', (plan.destination).distance_m,
        'warnings', nullif(array_to_string(pgeco._warnings(plan), ' '), ''));
    IF with_saving AND sums IS NOT NULL THEN
        saving := pgeco._saving(
            trip.network, v.truck, trip.path, trip.speed,
            jsonb_build_object('within_pct', trip.options -> 'within_pct', 'follows', plan.follows), pgeco._request(trip) ->> 'driving',
            (own.totals -> 'co2_kg')::float8, ARRAY(SELECT arc_id FROM unnest(plan.steps)), ARRAY[v.payload_kg],
            'fastest', (fastest.totals -> 'co2_kg')::float8, ARRAY(SELECT arc_id FROM unnest(ordinary.steps)), ARRAY[v.payload_kg]);
        saving := pgeco._repeated(CASE WHEN own.runs_flat THEN pgeco._run_flat(saving) ELSE saving END, times);
    END IF;
END $$;

-- The same for some trips of the same settings. One that has no route has only an `error` among its figures.
CREATE OR REPLACE FUNCTION pgeco._alike_tallies(trip pgeco._trip, origins geometry[], destinations geometry[], counts float8[], with_saving boolean)
RETURNS TABLE (figures jsonb, sums pgeco.tallied[], saving pgeco.saving) LANGUAGE plpgsql STABLE AS $$
DECLARE
    plans pgeco._plan[] := array_fill(NULL::pgeco._plan, ARRAY[cardinality(counts)]);
    tally record;
    remedy text;
BEGIN
    FOR n IN 1 .. cardinality(counts) LOOP
        BEGIN
            plans[n] := pgeco._placed(trip, origins[n], destinations[n]);
        EXCEPTION WHEN SQLSTATE 'EC004' OR SQLSTATE 'EC006' THEN
            CONTINUE;  -- It fails again below, and is reported there.
        END;
    END LOOP;
    plans := pgeco._sharing_searches(plans);

    FOR n IN 1 .. cardinality(counts) LOOP
        BEGIN
            tally := pgeco._trip_tally(coalesce(plans[n], pgeco._placed(trip, origins[n], destinations[n])), counts[n], with_saving);
            figures := tally.figures;
            sums := tally.sums;
            saving := tally.saving;
        EXCEPTION WHEN SQLSTATE 'EC004' OR SQLSTATE 'EC006' THEN
            GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT;
            figures := jsonb_build_object('error', concat_ws(' ', SQLERRM, remedy));
            sums := NULL;
            saving := NULL;
        END;
        figures := figures || jsonb_build_object(
            'truck', (trip.vehicle).truck, 'payload_kg', (trip.vehicle).payload_kg, 'path', trip.path, 'traffic', trip.traffic);
        RETURN NEXT;
    END LOOP;
END $$;

-- A list of trips in groups that can share their searches: of the same `own` settings, and from a few neighbouring origins.
-- A search from each origin covers the graph of the whole group, so larger groups would be slower.
CREATE OR REPLACE FUNCTION pgeco._trip_groups(trips jsonb)
RETURNS TABLE (own jsonb, seqs bigint[], origins geometry[], destinations geometry[], counts float8[]) LANGUAGE sql STABLE AS $$
    WITH listed AS MATERIALIZED (
        SELECT ordinality AS seq, jsonb_strip_nulls(value - '{origin,destination,count}'::text[]) AS own,
               pgeco._geometry_option('origin', value -> 'origin') AS origin,
               pgeco._geometry_option('destination', value -> 'destination') AS destination,
               pgeco._number_option('{"count": 1}' || value, 'count', 'zero or more') AS times
        FROM jsonb_array_elements(trips) WITH ORDINALITY
    ), by_origin AS (
        -- PostGIS sorts points along a curve that keeps neighbours together.
        SELECT *, (dense_rank() OVER (PARTITION BY own ORDER BY origin) - 1) / 32 AS origin_group FROM listed
    ), by_destination AS (
        SELECT *, (row_number() OVER (PARTITION BY own, origin_group ORDER BY destination, seq) - 1) / 256 AS destination_group FROM by_origin)
    SELECT own, array_agg(seq), array_agg(origin), array_agg(destination), array_agg(times)
    FROM by_destination GROUP BY own, origin_group, destination_group
$$;

-- Each of some trips on one network. `usual` holds the settings of a trip that has none of its own.
CREATE OR REPLACE FUNCTION pgeco._trip_tallies(network text, trips jsonb, usual jsonb, with_saving boolean)
RETURNS TABLE (seq bigint, times float8, figures jsonb, sums pgeco.tallied[], saving pgeco.saving)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    alike record;
    asked jsonb;
    trip pgeco._trip;
BEGIN
    FOR alike IN SELECT * FROM pgeco._trip_groups(trips) LOOP
        IF alike.own - ARRAY(SELECT jsonb_object_keys(usual)) <> '{}' THEN
            RAISE EXCEPTION 'Trip % has an unknown key in %.', alike.seqs[1], left(alike.own::text, 200) USING ERRCODE = 'EC001',
                HINT = 'The keys are: origin, destination, count, truck, payload_kg, path, speed, options.';
        ELSIF array_position(alike.counts, NULL) > 0 THEN
            RAISE EXCEPTION 'The count of trip % is NULL.', alike.seqs[array_position(alike.counts, NULL)]
                USING ERRCODE = 'EC001', HINT = 'Give how many times it is driven.';
        END IF;
        asked := usual || alike.own;
        trip := pgeco._trip_of(network, asked ->> 'truck', pgeco._number_option(asked, 'payload_kg', 'zero or more'), asked ->> 'path',
                               asked ->> 'speed', (usual -> 'options') || coalesce(alike.own -> 'options', '{}'));
        trip.may_stay := true;
        RETURN QUERY
        SELECT alike.seqs[t.ordinality], alike.counts[t.ordinality], t.figures, t.sums, t.saving
        FROM pgeco._alike_tallies(trip, alike.origins, alike.destinations, alike.counts, with_saving) WITH ORDINALITY t;
    END LOOP;
END $$;

-- Why a trip with these figures does not get where it does with the `other` network's, or NULL if it does.
-- An end moves to the nearest open road. If that counted however far it lay, a ban would seem to save CO2.
CREATE OR REPLACE FUNCTION pgeco._shortfall(figures jsonb, other jsonb) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(figures ->> 'error', string_agg(
        format('The truck gets within only %s m of the %s, against %s m in the other.', round(own_m), place, round(other_m)), ' '))
    FROM unnest('{origin,destination}'::text[]) place,
         CAST(figures ->> (place || '_snap_m') AS float8) own_m, CAST(other ->> (place || '_snap_m') AS float8) other_m
    WHERE own_m > other_m + 150
$$;

CREATE OR REPLACE FUNCTION pgeco.tally_trips(
    network text, trips jsonb, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}', against text DEFAULT NULL)
RETURNS pgeco.tally LANGUAGE plpgsql STABLE
SET search_path FROM CURRENT SET jit = off SET extra_float_digits = 3 SET work_mem = '128MB' AS $$
DECLARE
    -- Both networks get the first one's default truck.
    usual jsonb := jsonb_build_object('truck', coalesce(truck, pgeco.default_truck(network)), 'payload_kg', payload_kg,
                                      'path', path, 'speed', speed, 'options', coalesce(options, '{}'));
    tally pgeco.tally;
    savings pgeco.saving[];
    unrouted bigint;
BEGIN
    PERFORM pgeco._refuse_error_rows(options, 'tally_trips');
    IF jsonb_typeof(trips) IS DISTINCT FROM 'array' OR jsonb_path_exists(trips, 'strict $[*] ? (@.type() != "object")') THEN
        RAISE EXCEPTION 'trips is %.', coalesce(left(trips::text, 200), 'NULL') USING ERRCODE = 'EC001',
            HINT = 'Give a JSON list of objects that have an origin and a destination, as jsonb_agg makes from rows.';
    END IF;
    WITH judged AS MATERIALIZED (
        SELECT seq, a.times, a.figures, b.figures AS other, a.sums, b.sums AS other_sums, a.saving,
               coalesce(CASE WHEN against IS NOT NULL THEN format('In %s: ', network) ELSE '' END || before, format('In %s: ', against) || after) AS error,
               CASE WHEN before IS NOT NULL AND (against IS NULL OR after IS NOT NULL) THEN 'no_route'
                    WHEN before IS NOT NULL THEN 'gained'
                    WHEN after IS NOT NULL THEN 'lost'
                    WHEN a.sums IS NULL AND b.sums IS NULL THEN 'stays'
                    ELSE 'routed' END AS outcome
        FROM pgeco._trip_tallies(network, trips, usual, true) a
        LEFT JOIN pgeco._trip_tallies(against, CASE WHEN against IS NOT NULL THEN trips END, usual, false) b USING (seq),
             pgeco._shortfall(a.figures, b.figures) before, pgeco._shortfall(b.figures, a.figures) after
    ), summed AS (
        SELECT is_against, outcome = 'routed', is_fastest, arc_id, s.truck, from_share, to_share,
               sum(times), sum(times * co2_kg), sum(times * time_s)
        FROM judged, LATERAL (VALUES (false, sums), (true, other_sums)) side (is_against, listed),
             LATERAL (SELECT is_fastest, arc_id, t.truck, from_share, to_share, co2_kg, time_s FROM unnest(listed) t) s
        WHERE times > 0 GROUP BY 1, 2, 3, 4, 5, 6, 7)
    SELECT array_agg(figures || pgeco._prefixed('against_', other - '{error,truck,payload_kg,path,traffic}'::text[])
                     || jsonb_build_object('outcome', outcome, 'count', times, 'error', error) ORDER BY seq),
           ARRAY(SELECT ROW(summed.*)::pgeco.tallied FROM summed), array_agg(saving), count(error)
    INTO tally.trips, tally.sums, savings, unrouted FROM judged;
    IF unrouted > 0 THEN
        RAISE WARNING '% of the trips lack a route. pgeco.flow_totals counts them, and the tally''s trips say why.', unrouted;
    END IF;
    tally.network := network;
    tally.against := against;
    tally.saving := pgeco._added_savings(savings);
    RETURN tally;
END $$;
COMMENT ON FUNCTION pgeco.tally_trips IS
    'Routes a list of trips, and adds them up for pgeco.flows, flow_changes and flow_totals. A trip has an origin and a destination, '
    'and may have a count and its own truck, payload_kg, path, speed and options. against names a second network to route them on.';

CREATE OR REPLACE FUNCTION pgeco.add_tallies(tallies pgeco.tally[]) RETURNS pgeco.tally
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' AS $$
DECLARE
    total pgeco.tally := tallies[1];
BEGIN
    IF (SELECT count(DISTINCT (network, against)) FROM unnest(tallies)) <> 1 THEN
        RAISE EXCEPTION 'These are not tallies of the same networks.' USING ERRCODE = 'EC001', HINT = 'Give one or more, with one network and against.';
    END IF;
    total.trips := ARRAY(SELECT unnest(trips) FROM unnest(tallies));
    total.saving := pgeco._added_savings(ARRAY(SELECT saving FROM unnest(tallies)));
    total.sums := ARRAY(
        SELECT ROW(is_against, is_compared, is_fastest, arc_id, truck, from_share, to_share, sum(trucks), sum(co2_kg), sum(time_s))::pgeco.tallied
        FROM unnest(tallies) tally, unnest(tally.sums)
        GROUP BY is_against, is_compared, is_fastest, arc_id, truck, from_share, to_share);
    RETURN total;
END $$;
COMMENT ON FUNCTION pgeco.add_tallies IS 'Several results of pgeco.tally_trips as one, with their trips in order.';

CREATE OR REPLACE FUNCTION pgeco.zone_point(network text, zone geometry) RETURNS geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    core int4multirange;
BEGIN
    PERFORM pgeco._enter((pgeco._network(network)).name);
    zone := ST_Transform(zone, 4326);
    -- A road with no limit of its own may still lie behind one. The heaviest column that an import stores knows which do not.
    SELECT vertex_ids + '{}' INTO core FROM cores WHERE format('co2_%s_80_dynamic', pgeco.default_truck(network)) = ANY (cost_columns);
    RETURN coalesce((
        WITH inside AS (
            SELECT a.*, middle FROM arcs a, pgeco._point_along(a.geom, 0.5) middle
            WHERE a.geom && zone AND a.copy_of IS NULL AND ST_Intersects(zone, middle))
        SELECT middle FROM inside, (SELECT ST_Centroid(ST_Collect(geom))::geography AS centre FROM inside) roads
        ORDER BY pgeco._is_no_place_to_stop(highway, structure), NOT (source <@ core AND target <@ core),
                 zone_id IS NOT NULL OR destination_only OR num_nonnulls(maxweight_kg, maxheight_m, maxwidth_m, maxlength_m, condition_id) > 0,
                 highway NOT IN ('trunk', 'primary', 'secondary', 'tertiary'),
                 ST_Distance(middle::geography, centre), id
        LIMIT 1), ST_PointOnSurface(zone));
END $$;
COMMENT ON FUNCTION pgeco.zone_point(text, geometry) IS
    'Where the trips of a polygon start and end: on the main road nearest the middle of its roads that no limit shuts off, if it has one.';
