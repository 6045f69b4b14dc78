-- A round's whole answer as JSON, in the form that pgeco.trip gives for a route.

-- The warnings of one leg. Those of the whole round come with the first.
CREATE OR REPLACE FUNCTION pgeco._leg_warnings(leg integer, plan pgeco._plan, stops geometry[], labels text[]) RETURNS text[]
LANGUAGE sql STABLE AS $$
    SELECT array_remove(ARRAY[
        CASE WHEN leg = 1 THEN pgeco._far_end_warning(plan.trip, stops[1], plan.origin, labels[1]) END,
        pgeco._far_end_warning(plan.trip, stops[leg + 1], plan.destination, labels[leg + 1]),
        CASE WHEN leg = 1 THEN pgeco._stale_warning(plan.trip) END]
        || pgeco._restriction_warnings(plan)
        || ARRAY(SELECT CASE WHEN ((plan.trip).vehicle).battery_l > 0 THEN labels[leg + 1] || ', on the way there: ' || words
                             WHEN leg = 1 THEN words END
                 FROM unnest(pgeco._battery_warnings(plan.trip, plan.steps)) words), NULL)
$$;

-- How much charge the whole round lacks, which a leg's own warning cannot know. NULL if it lacks none.
CREATE OR REPLACE FUNCTION pgeco._tour_battery_warning(trip pgeco._trip, driven pgeco._row[], labels text[]) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT format('%s is out of reach on %s%%. The whole round needs %s kWh more.', labels[min(leg) + 1], trip.start_charge_pct,
                  ceil(-10 * min(charge_pct) / 100 * pgeco._kwh(trip.vehicle, (trip.vehicle).battery_l)) / 10)
    FROM unnest(driven) WHERE charge_pct < 0 HAVING count(*) > 0
$$;

-- The answer for the plans of a round's legs, with no stops or baselines yet.
CREATE OR REPLACE FUNCTION pgeco._tour_answer_of(plans pgeco._plan[], stops geometry[], names text[], labels text[], parts text[])
RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := (plans[1]).trip;
    leg_parts text[] := ARRAY(SELECT part FROM unnest(parts) part WHERE part = 'geometry');
    driven pgeco._row[] := '{}';
    own pgeco._row[];
    legs jsonb[];
    warnings text[] := ((plans[cardinality(plans)]).trip).warnings;  -- Each leg adds to those before.
BEGIN
    FOR leg IN 1 .. cardinality(plans) LOOP
        own := pgeco._described(plans[leg], leg);
        driven := driven || own;
        legs[leg] := jsonb_build_object('leg', leg, 'origin', names[leg], 'destination', names[leg + 1], 'follows', (plans[leg]).follows)
                     || pgeco._plan_figures(plans[leg], own, leg_parts);
        warnings := warnings || pgeco._leg_warnings(leg, plans[leg], stops, labels);
    END LOOP;
    warnings := warnings || pgeco._tour_battery_warning(trip, driven, labels);
    RETURN pgeco._request(trip) || pgeco._directions(plans, driven, parts, names) || pgeco._figures(trip, driven, parts)
        || pgeco._ordinary_drive(plans, parts) || jsonb_build_object(
        'origin_snap_m', legs[1] -> 'origin_snap_m',
        'destination_snap_m', legs[cardinality(legs)] -> 'destination_snap_m',
        'arrive', legs[cardinality(legs)] -> 'arrive',
        'co2_lower_bound_kg', NULL,
        'traffic', trip.options -> 'traffic',  -- Each leg has that of its own hour.
        'follows', (SELECT min(follows) FROM unnest(plans) HAVING count(follows) = count(*) AND min(follows) = max(follows)),
        'notes', ARRAY(SELECT format('%s %s: %s', CASE count(*) WHEN 1 THEN 'Leg' ELSE 'Legs' END, string_agg(n::text, ', ' ORDER BY n), note)
                       FROM generate_subscripts(plans, 1) n, unnest((plans[n]).notes) note GROUP BY note ORDER BY min(n)),
        'warnings', ARRAY(SELECT words FROM unnest(warnings) WITH ORDINALITY w (words, n) WHERE words IS NOT NULL GROUP BY words ORDER BY min(n)),
        'legs', legs);
END $$;

-- Each stop, with the load on leaving it. With a departure it also has its times.
CREATE OR REPLACE FUNCTION pgeco._visits(
    legs jsonb, stops geometry[], names text[], drops_kg float8[], pickups_kg float8[], loads_kg float8[], services_s float8[])
RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_agg(
               jsonb_build_object(
                   'name', names[n], 'lat', ST_Y(point), 'lon', ST_X(point),
                   'drop_kg', coalesce(drops_kg[n], 0), 'pickup_kg', coalesce(pickups_kg[n], 0), 'payload_kg', loads_kg[n],
                   'snap_m', coalesce(before -> 'destination_snap_m', after -> 'origin_snap_m'))
               || CASE WHEN legs -> 0 ->> 'depart' IS NULL THEN '{}'
                       ELSE jsonb_build_object('service_s', services_s[n], 'arrive', before -> 'arrive', 'depart', after -> 'depart') END
               ORDER BY n)
    FROM generate_subscripts(stops, 1) n, pgeco._wgs84_point(stops[n], 'A stop') point,
         LATERAL (SELECT CASE WHEN n > 1 THEN legs -> (n - 2) END AS before, legs -> (n - 1) AS after) leg
$$;

-- The legs, each with the totals of its shortest path and what it saves against that.
CREATE OR REPLACE FUNCTION pgeco._legs_against(request jsonb, legs jsonb, shortest_legs jsonb) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_agg(
               leg || (pgeco._compared(request || leg, shortest, 'shortest', '{}') - 'summary') || jsonb_build_object(
                   'shortest_length_m', shortest -> 'length_m', 'shortest_time_s', shortest -> 'time_s',
                   'shortest_fuel_l', shortest -> 'fuel_l', 'shortest_co2_kg', shortest -> 'co2_kg')
               ORDER BY n)
    FROM ROWS FROM (jsonb_array_elements(legs), jsonb_array_elements(shortest_legs)) WITH ORDINALITY pair (leg, shortest, n)
$$;

CREATE OR REPLACE FUNCTION pgeco.tour_answer(
    network text, stops geometry[], drops_kg float8[] DEFAULT NULL, pickups_kg float8[] DEFAULT NULL,
    truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, path text DEFAULT 'greenest', speed text DEFAULT 'dynamic',
    options jsonb DEFAULT '{}', names text[] DEFAULT NULL)
RETURNS jsonb LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET extra_float_digits = 3 AS $$
DECLARE
    settings jsonb := pgeco._without(options, '{parts,baselines,labels}');
    parts text[];
    labels text[];
    plain_labels text[];  -- For warnings, which are handed on. A caller's own labels may name its files.
    loads_kg float8[];
    asked pgeco._trip;
    trip pgeco._trip;
    plans pgeco._plan[];
    known pgeco._baselines[];
    answer jsonb;
    baselines jsonb := '{}';
    baseline text;
    other jsonb;
    remedy text;
    facts text;
BEGIN
    parts := pgeco._wanted_parts(options);
    plain_labels := pgeco._stop_labels(stops, names);
    labels := coalesce(nullif(ARRAY(SELECT label #>> '{}' FROM pgeco._listed(options -> 'labels') label), '{}'), plain_labels);
    names := ARRAY(SELECT coalesce(names[n], n::text) FROM generate_subscripts(stops, 1) n);
    asked := pgeco._trip_of(network, truck, 0, path, speed, pgeco._without(settings, '{service_s}'), 'tour');

    -- NULL stands for the round itself, which comes first.
    FOREACH baseline IN ARRAY ARRAY[NULL::text] || pgeco._wanted_baselines(options) LOOP
        trip := CASE WHEN baseline IS NULL THEN asked ELSE pgeco._as_baseline(asked, baseline) END;
        other := pgeco._known_answer(answer, baselines, trip);
        IF other IS NULL THEN
            SELECT array_agg(p.plan), array_agg(p.baselines) INTO plans, known FROM pgeco._tour_plans(
                network, stops, drops_kg, pickups_kg, truck, payload_kg, trip.path, trip.speed, settings, labels, known) p;
            other := pgeco._tour_answer_of(
                plans, stops, names, plain_labels, CASE WHEN baseline IS NULL THEN parts ELSE pgeco._baseline_parts(parts) END);
            loads_kg := pgeco._tour_loads((trip.vehicle).truck, payload_kg, drops_kg, pickups_kg, labels);
            other := other || jsonb_build_object('stops', pgeco._visits(
                other -> 'legs', stops, names, drops_kg, pickups_kg, loads_kg, pgeco._services_s(settings, cardinality(stops))));
        END IF;
        IF baseline IS NULL THEN
            answer := other;
            settings := settings - 'within_pct';
        ELSE
            baselines := baselines || pgeco._baseline_entry(answer, other, baseline, parts);
        END IF;
    END LOOP;

    IF baselines ? 'shortest' THEN
        answer := answer || jsonb_build_object(
            'legs', pgeco._legs_against(pgeco._request(asked), answer -> 'legs', baselines -> 'shortest' -> 'legs'));
    END IF;
    RETURN pgeco._with_baselines(answer, baselines);
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    RETURN pgeco._error_answer(options, SQLSTATE, SQLERRM, remedy, facts);
END $$;
COMMENT ON FUNCTION pgeco.tour_answer(text, geometry[], float8[], float8[], text, float8, text, text, jsonb, text[]) IS
    'The whole answer for the round of pgeco.tour, as pgeco.trip gives one for a route, with its stops and legs. '
    'options also takes baselines, parts, and labels: what an error calls each stop.';
