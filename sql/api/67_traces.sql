-- The fuel of a GPS trace that pgeco/traces/ has laid on a network.
--
-- A trace comes as JSON. `steps` are its pieces on arcs, and `driven_kmh` is the top speed around each of those arcs.
-- `steps_ashore` leave out the ferries. `moments` cut the driving into short spans of time, and `off_arcs` are the pieces
-- that follow no arc. `unseen_share` runs from 0, where the fixes show every change of speed, to 1.

-- The trip with nothing closed to it. A trace is what was really driven, lawful or not.
CREATE OR REPLACE FUNCTION pgeco._unrestricted(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
BEGIN
    -- Only limits are compared with these.
    v.checked_kg := 0;
    v.height_m := 0;
    v.width_m := 0;
    v.length_m := 0;
    trip.vehicle := v;
    trip.condition_levels := NULL;
    trip.arcs_in_avoided_area := NULL;
    trip.arcs_on_avoided_ways := NULL;
    trip.avoid_classes := NULL;
    trip.options := trip.options - 'max_grade_pct';
    RETURN trip;
END $$;

-- What gravel and the climbs that smoothed heights hide add to the work of a path, as they do in a drive.
CREATE OR REPLACE FUNCTION pgeco._rough_l_per_m(trip pgeco._trip, steps pgeco._step[]) RETURNS float8
LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(driven_m * (gravel_l_per_m + hidden_l_per_m)) / nullif(sum(driven_m), 0), 0)
    FROM unnest(steps) s, LATERAL (
        SELECT length_m * (s.to_share - s.from_share) AS driven_m,
               CASE WHEN unpaved THEN (trip.vehicle).lift_l_per_m * pgeco._unpaved_rolling_resistance() ELSE 0 END AS gravel_l_per_m,
               pgeco._wasted_l_per_m(trip.vehicle, pgeco._hidden_climbs_m_per_s2(height_noise_m)) AS hidden_l_per_m
        FROM pgeco._arcs_for(trip) WHERE id = s.arc_id OFFSET 0) a
    WHERE trip.is_real
$$;

-- The litres and seconds of spans with known speeds. `spans` holds arrays, each as text.
CREATE OR REPLACE FUNCTION pgeco._spent_at_speeds(
    v pgeco._vehicle, spans jsonb, rough_l_per_m float8, OUT time_s float8, OUT fuel_l float8)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    SELECT coalesce(sum(span.time_s), 0),
           coalesce(sum(pgeco._used_l(v, 3.6 * length_m / span.time_s, span.time_s, steady_l + rough_l + speeding_up_l)), 0)
    INTO time_s, fuel_l
    FROM unnest((spans ->> 'time_s')::float8[], (spans ->> 'length_m')::float8[], (spans ->> 'grade')::float8[],
                (spans ->> 'gain_m2_per_s2')::float8[]) span (time_s, length_m, grade, gain_m2_per_s2),
         LATERAL (SELECT length_m * pgeco._work_l_per_m(
                             v.lift_l_per_m, v.drag_l_s2_per_m3, pgeco._resistance(v.rolling_resistance, grade),
                             3.6 * length_m / span.time_s) AS steady_l,
                         length_m * rough_l_per_m AS rough_l,
                         v.inertia_l_s2_per_m2 * gain_m2_per_s2 AS speeding_up_l) work;
END $$;

-- The litres and seconds of the trace's path if it is driven as the trip says. NULL if traffic closes part of it.
CREATE OR REPLACE FUNCTION pgeco._spent_on_path(trip pgeco._trip, steps pgeco._step[], trace jsonb, OUT time_s float8, OUT fuel_l float8)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    SELECT on_arcs.time_s + off_arcs.time_s, on_arcs.fuel_l + off_arcs.fuel_l INTO time_s, fuel_l
    FROM pgeco._sum_of(pgeco._within_battery(trip.vehicle, trip.start_charge_pct, pgeco._drive(pgeco._unrestricted(trip), steps))) on_arcs,
         pgeco._spent_at_speeds(trip.vehicle, trace -> 'off_arcs', 0) off_arcs;
END $$;

-- The litres as driven. Dense fixes show every change of speed. Sparse ones hide most, so the drive supplies them.
CREATE OR REPLACE FUNCTION pgeco._driven_fuel_l(trip pgeco._trip, trace jsonb) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    steps pgeco._step[] := trace ->> 'steps_ashore';
    seen record := pgeco._spent_at_speeds(v, trace -> 'moments', pgeco._rough_l_per_m(trip, steps));
    unseen_share float8 := trace ->> 'unseen_share';
    modelled record;
BEGIN
    IF unseen_share < 0.01 THEN
        RETURN seen.fuel_l;
    END IF;
    -- The trace's own speeds and clock hold whatever delayed it, so no traffic set applies.
    trip.traffic := NULL;
    trip.speed := 'limit';
    trip.start_charge_pct := 0;  -- As for the speeds that were seen, the battery has room.
    trip.condition_kmh := NULL;
    trip.driven_kmh := trace -> 'driven_kmh';
    modelled := pgeco._spent_on_path(trip, steps, trace);
    -- The engine ran for the recorded time, not the modelled one. And the speeds that were seen are a floor.
    RETURN seen.fuel_l + unseen_share * greatest(0, modelled.fuel_l + v.friction_l_per_s * (seen.time_s - modelled.time_s) - seen.fuel_l);
END $$;

-- Whether a route might take the trace's path, as well as the one that was found.
CREATE OR REPLACE FUNCTION pgeco._is_open_to_routes(plan pgeco._plan, trace jsonb) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT trace -> 'off_arcs' ->> 'time_s' = '{}'
           AND (pgeco._spent(plan.trip, (trace ->> 'steps')::pgeco._step[])).fuel_l IS NOT NULL
           AND bool_and((s.ordinality = 1 OR s.move_id IS NOT NULL) AND (a.is_free OR s.arc_id IN (SELECT arc_id FROM unnest(plan.steps))))
    FROM unnest((trace ->> 'steps')::pgeco._step[]) WITH ORDINALITY s,
         pgeco._off_surcharged_roads(plan.trip) sparing,
         LATERAL (SELECT level = 0 AND closure IS NULL AND id <@ sparing.access_only_arcs IS NOT TRUE AS is_free
                  FROM pgeco._arcs_for(sparing) WHERE id = s.arc_id OFFSET 0) a
$$;

-- A trace's figures, beside those of the greenest route between its ends.
-- They add up: co2_kg = greenest_co2_kg + co2_saved_kg + pace_co2_kg.
CREATE OR REPLACE FUNCTION pgeco._priced_trace(
    network text, truck text, payload_kg float8, speed text, options jsonb, trace jsonb, origin geometry, destination geometry,
    OUT fuel_l float8, OUT co2_kg float8, OUT path_co2_kg float8, OUT pace_co2_kg float8, OUT closed_m float8, OUT obstacles text,
    OUT greenest_length_m float8, OUT greenest_time_s float8, OUT greenest_fuel_l float8, OUT greenest_co2_kg float8,
    OUT greenest_line bytea, OUT warnings text[], OUT energy_kwh float8, OUT greenest_energy_kwh float8,
    OUT co2_saved_pct_expected float8, OUT co2_saved_pct_low float8, OUT co2_saved_pct_high float8, OUT verdict text,
    OUT co2_saved_kg float8, OUT co2_saved_pct float8, OUT priced_payload_kg float8)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, options);
    co2_kg_per_l float8 := (trip.vehicle).co2_kg_per_l;
    driven_l float8 := pgeco._driven_fuel_l(trip, trace);
    steps pgeco._step[] := trace ->> 'steps';
    closed_arcs integer[];
    plan pgeco._plan;
    greenest pgeco.route_total;
    saving pgeco.saving;
    least_pct float8;
    greenest_ferry_m float8;
    ferry_m float8 := pgeco._ferry_m(steps);
    same_pct CONSTANT float8 := 0.01;
BEGIN
    priced_payload_kg := (trip.vehicle).payload_kg;
    fuel_l := pgeco._tank_l(trip.vehicle, driven_l);
    energy_kwh := pgeco._kwh(trip.vehicle, driven_l);
    co2_kg := co2_kg_per_l * driven_l;
    path_co2_kg := co2_kg_per_l * (pgeco._spent_on_path(trip, steps, trace)).fuel_l;
    pace_co2_kg := co2_kg - path_co2_kg;

    SELECT coalesce(sum(a.length_m * (s.to_share - s.from_share)), 0), array_agg(a.id) INTO closed_m, closed_arcs
    FROM unnest(steps) s, LATERAL (SELECT * FROM pgeco._arcs_for(trip) WHERE id = s.arc_id OFFSET 0) a
    WHERE a.closure IS NOT NULL;
    IF closed_arcs IS NOT NULL THEN
        obstacles := pgeco._obstacles(trip, closed_arcs);
    END IF;

    BEGIN
        plan := pgeco._routed(pgeco._placed(trip, origin, destination));
        greenest := pgeco._totals(plan.trip, plan.steps);
        greenest_ferry_m := pgeco._ferry_m(plan.steps);
        warnings := pgeco._warnings(plan);
    EXCEPTION WHEN SQLSTATE 'EC004' OR SQLSTATE 'EC005' OR SQLSTATE 'EC006' THEN
        warnings := ARRAY['There is no greenest route to compare. ' || SQLERRM];
        RETURN;
    END;

    IF abs(ferry_m - greenest_ferry_m) > 0.01 * ferry_m THEN
        warnings := warnings || text 'The path and the greenest route do not take the same ferries, so no saving is given.';
    ELSIF path_co2_kg IS NOT NULL THEN
        saving := pgeco._saving(network, truck, 'greenest', speed, options, greenest.driving, greenest.co2_kg, greenest.arcs, ARRAY[priced_payload_kg],
                                'driven', path_co2_kg, ARRAY(SELECT arc_id FROM unnest(steps)), ARRAY[priced_payload_kg]);
    END IF;
    -- A search only proposes paths. Where the driver's own is no worse, it is the greenest, if a route may take it.
    least_pct := least(saving.co2_saved_pct, saving.co2_saved_pct_expected);
    IF least_pct < same_pct AND pgeco._is_open_to_routes(plan, trace) THEN
        greenest := pgeco._totals(plan.trip, steps);
        saving.co2_kg := path_co2_kg;
        saving := pgeco._with_range(saving, 0, 0);
    ELSIF least_pct < 0 THEN
        saving := NULL;
        warnings := warnings || text 'The path beats the greenest route by going or turning where a route may not, so no saving is given.';
    END IF;
    SELECT greenest.length_m - greenest_ferry_m, greenest.time_s, greenest.fuel_l, greenest.energy_kwh, greenest.co2_kg, ST_AsBinary(greenest.geom)
    INTO greenest_length_m, greenest_time_s, greenest_fuel_l, greenest_energy_kwh, greenest_co2_kg, greenest_line;
    SELECT saving.co2_saved_pct_expected, saving.co2_saved_pct_low, saving.co2_saved_pct_high, saving.verdict, saving.co2_saved_kg, saving.co2_saved_pct
    INTO co2_saved_pct_expected, co2_saved_pct_low, co2_saved_pct_high, verdict, co2_saved_kg, co2_saved_pct;
END $$;
