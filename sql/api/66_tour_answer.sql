-- A round's whole answer as JSON, in the form that pgeco.trip gives for a route.

-- The warnings of a stop and of the leg to it.
CREATE OR REPLACE FUNCTION pgeco._stop_warnings(trip pgeco._trip, stop pgeco._stop, label text) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    plan pgeco._plan := stop.plan;
    late_s float8 := pgeco._late_s(stop.arrive_s, stop.closes_s);
    warnings text[] := ARRAY[
        pgeco._far_end_warning(coalesce(plan.trip, pgeco._with_payload(trip, stop.load_kg)), stop.point, plan.destination, label),
        CASE WHEN late_s > 0 THEN format('%s is reached %s min late: its window closes at %s.',
                                         label, ceil(late_s / 60), to_char(pgeco._moment(trip, stop.closes_s), 'YYYY-MM-DD HH24:MI')) END,
        CASE WHEN stop.road_break_s > 0 THEN format(
            '%s is over 4.5 hours of driving from the stop before. Its arrival allows %s min for breaks on the way, but timed bans '
            'are checked without them.', label, stop.road_break_s / 60) END];
BEGIN
    IF plan.steps IS NULL THEN
        RETURN warnings || pgeco._stale_warning(trip) || pgeco._idle_charge_warning(trip);
    END IF;
    RETURN warnings || pgeco._restriction_warnings(plan) || ARRAY(
        SELECT label || ', on the way there: ' || words FROM unnest(pgeco._battery_warnings(plan, false)) words);
END $$;

-- How much charge the whole round lacks, which a leg's own warning cannot know. NULL if it lacks none.
CREATE OR REPLACE FUNCTION pgeco._tour_battery_warning(trip pgeco._trip, stops pgeco._stop[], labels text[]) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN min(lowest_pct) < 0
        THEN format('%s is out of reach on %s%%. The whole round needs %s kWh more.',
                    labels[min(ordinality) FILTER (WHERE lowest_pct < 0)], trip.start_charge_pct,
                    ceil(-10 * min(lowest_pct) / 100 * pgeco._kwh(trip.vehicle, (trip.vehicle).battery_l)) / 10)
        ELSE labels[min(ordinality)] || ', on the way there: ' || pgeco._reserve_warning(trip, min(lowest_pct)) END
    FROM unnest(stops) WITH ORDINALITY WHERE lowest_pct < pgeco._reserve_pct(trip)
$$;

-- Each stop, with the load and the charge on leaving it. With a departure it also has its times.
CREATE OR REPLACE FUNCTION pgeco._visits(
    trip pgeco._trip, stops pgeco._stop[], names text[], drops_kg float8[], pickups_kg float8[], loads_kg float8[])
RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_agg(
               jsonb_build_object(
                   'name', names[n], 'lat', ST_Y(s.point), 'lon', ST_X(s.point),
                   'drop_kg', coalesce(drops_kg[n], 0), 'pickup_kg', coalesce(pickups_kg[n], 0), 'payload_kg', loads_kg[n],
                   'snap_m', ((s.plan).destination).distance_m)
               || CASE WHEN (trip.vehicle).battery_l = 0 THEN '{}' ELSE jsonb_build_object(
                   'charge_pct', s.charge_pct, 'charging_s', CASE WHEN s.charge_pct > s.arrival_pct THEN s.leave_s - s.start_s ELSE 0 END,
                   'charged_kwh', pgeco._kwh(trip.vehicle, (trip.vehicle).battery_l) * (s.charge_pct - s.arrival_pct) / 100) END
               || CASE WHEN trip.depart IS NULL THEN '{}' ELSE jsonb_build_object(
                   'window_from', pgeco._moment(trip, s.opens_s), 'window_to', pgeco._moment(trip, s.closes_s), 'service_s', s.service_s,
                   'arrive', CASE WHEN n > 1 THEN pgeco._moment(trip, s.arrive_s) END, 'start', pgeco._moment(trip, s.start_s),
                   'leave', pgeco._moment(trip, s.leave_s), 'depart', CASE WHEN n < cardinality(stops) THEN pgeco._moment(trip, s.leave_s) END,
                   'stay_s', s.leave_s - s.start_s, 'wait_s', s.start_s - s.arrive_s, 'late_s', pgeco._late_s(s.arrive_s, s.closes_s),
                   -- On a round that needs no break, a long wait is only a wait.
                   'break_s', CASE WHEN (SELECT sum(time_s) FROM unnest(stops)) > pgeco._most_driving_s() THEN coalesce(s.break_s, 0) ELSE 0 END) END
               ORDER BY n)
    FROM generate_subscripts(stops, 1) n, LATERAL (SELECT (stops[n]).* OFFSET 0) s
$$;

-- The answer for a round that has been driven, with no stops or baselines yet.
CREATE OR REPLACE FUNCTION pgeco._tour_answer_of(asked pgeco._trip, stops pgeco._stop[], names text[], parts text[])
RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    plans pgeco._plan[] := ARRAY(SELECT plan FROM unnest(stops[2:]));
    trip pgeco._trip := (plans[1]).trip;
    -- Warnings are handed on, and a caller's own labels may name its files.
    labels text[] := pgeco._stop_labels(ARRAY(SELECT point FROM unnest(stops)), names);
    leg_parts text[] := ARRAY(SELECT part FROM unnest(parts) part WHERE part = 'geometry');
    stop pgeco._stop;
    runs_flat boolean := EXISTS (SELECT FROM unnest(stops) WHERE lowest_pct < 0);
    driven pgeco._row[] := '{}';
    own pgeco._row[];
    legs jsonb[];
    -- Each leg's trip adds to the warnings of those before.
    warnings text[] := ((plans[cardinality(plans)]).trip).warnings || pgeco._stop_warnings(asked, stops[1], labels[1]);
    figures jsonb;
    duration_s float8;
BEGIN
    FOR leg IN 1 .. cardinality(plans) LOOP
        stop := stops[leg + 1];
        own := pgeco._described(stop.plan, leg);
        driven := driven || own;
        legs[leg] := pgeco._plan_figures(stop.plan, own, leg_parts) || jsonb_build_object(
            'leg', leg, 'origin', names[leg], 'destination', names[leg + 1], 'follows', (stop.plan).follows,
            'arrive', pgeco._moment(asked, stop.arrive_s), 'break_s', stop.road_break_s, 'is_hurried', stop.limit_s IS NOT NULL,
            'waiting_spent_s', stop.spent_s,
            'waiting_saved_co2_kg', CASE WHEN runs_flat THEN 0 ELSE (trip.vehicle).co2_kg_per_l * stop.saved_l END);
        warnings := warnings || pgeco._stop_warnings(asked, stop, labels[leg + 1]);
    END LOOP;
    warnings := warnings || pgeco._tour_battery_warning(trip, stops, labels);
    figures := pgeco._request(trip) || pgeco._figures(trip, driven, parts);
    duration_s := stop.arrive_s - (stops[1]).leave_s;
    RETURN figures || pgeco._directions(plans, driven, parts, names) || pgeco._ordinary_drive(plans, parts) || jsonb_build_object(
        'origin_snap_m', legs[1] -> 'origin_snap_m',
        'destination_snap_m', legs[cardinality(legs)] -> 'destination_snap_m',
        'arrive', legs[cardinality(legs)] -> 'arrive',
        'duration_s', duration_s,
        -- A driver is paid while he stands, too.
        'cost', (figures ->> 'cost')::float8 + pgeco._number(trip, 'hourly_cost') * (duration_s - (figures -> 'time_s')::float8) / 3600,
        'late_s', (SELECT sum(pgeco._late_s(arrive_s, closes_s)) FROM unnest(stops)),
        'waiting_spent_s', (SELECT sum((leg -> 'waiting_spent_s')::float8) FROM unnest(legs) leg),
        'waiting_saved_co2_kg', (SELECT sum((leg -> 'waiting_saved_co2_kg')::float8) FROM unnest(legs) leg),
        'is_tuned', (figures -> 'is_tuned')::boolean OR EXISTS (SELECT FROM unnest(stops) WHERE limit_s IS NOT NULL),
        'co2_lower_bound_kg', NULL,
        'traffic', trip.options -> 'traffic',  -- Each leg has that of its own hour.
        'follows', (SELECT min(follows) FROM unnest(plans) HAVING count(follows) = count(*) AND min(follows) = max(follows)),
        'notes', ARRAY(
            SELECT format('%s %s: %s', CASE count(*) WHEN 1 THEN 'Leg' ELSE 'Legs' END, string_agg(n::text, ', ' ORDER BY n), note)
            FROM generate_subscripts(plans, 1) n,
                 unnest((plans[n]).notes || CASE WHEN (stops[n + 1]).limit_s IS NOT NULL THEN 'The truck drives faster, for a window.' END) note
            WHERE note IS NOT NULL GROUP BY note ORDER BY min(n)),
        'warnings', ARRAY(SELECT words FROM unnest(warnings) WITH ORDINALITY w (words, n) WHERE words IS NOT NULL GROUP BY words ORDER BY min(n)),
        'legs', legs);
END $$;

-- The legs, each with the totals of its shortest path and what it saves against that.
CREATE OR REPLACE FUNCTION pgeco._legs_against(request jsonb, answer jsonb, shortest_legs jsonb) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_agg(
               leg || (pgeco._compared(request || leg || of_round, shortest, 'shortest', '{}') - 'summary') || jsonb_build_object(
                   'shortest_length_m', shortest -> 'length_m', 'shortest_time_s', shortest -> 'time_s',
                   'shortest_fuel_l', shortest -> 'fuel_l', 'shortest_co2_kg', shortest -> 'co2_kg')
               ORDER BY n)
    FROM ROWS FROM (jsonb_array_elements(answer -> 'legs'), jsonb_array_elements(shortest_legs)) WITH ORDINALITY pair (leg, shortest, n),
         jsonb_build_object('lowest_charge_pct', answer -> 'lowest_charge_pct') of_round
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
    loads_kg float8[];
    asked pgeco._trip;
    trip pgeco._trip;
    driven pgeco._stop[];
    answer jsonb;
    baselines jsonb := '{}';
    baseline text;
    other jsonb;
    remedy text;
    facts text;
BEGIN
    parts := pgeco._wanted_parts(options);
    labels := coalesce(nullif(ARRAY(SELECT label #>> '{}' FROM pgeco._listed(options -> 'labels') label), '{}'),
                       pgeco._stop_labels(stops, names));
    names := ARRAY(SELECT coalesce(names[n], n::text) FROM generate_subscripts(stops, 1) n);
    asked := pgeco._tour_trip(network, truck, path, speed, settings);

    -- NULL stands for the round itself, which comes first.
    FOREACH baseline IN ARRAY ARRAY[NULL::text] || pgeco._wanted_baselines(options) LOOP
        trip := CASE WHEN baseline IS NULL THEN asked ELSE pgeco._as_baseline(asked, baseline) END;
        other := pgeco._known_answer(answer, baselines, trip);
        IF other IS NULL THEN
            driven := pgeco._tour_stops(trip, stops, drops_kg, pickups_kg, payload_kg, settings, labels, driven);
            loads_kg := pgeco._tour_loads((trip.vehicle).truck, payload_kg, drops_kg, pickups_kg, labels);
            other := pgeco._tour_answer_of(trip, driven, names, CASE WHEN baseline IS NULL THEN parts ELSE pgeco._baseline_parts(parts) END)
                     || jsonb_build_object('stops', pgeco._visits(trip, driven, names, drops_kg, pickups_kg, loads_kg));
        END IF;
        IF baseline IS NULL THEN
            answer := other;
        ELSE
            baselines := baselines || pgeco._baseline_entry(answer, other, baseline, parts);
        END IF;
    END LOOP;

    IF baselines ? 'shortest' THEN
        answer := answer || jsonb_build_object(
            'legs', pgeco._legs_against(pgeco._request(asked), answer, baselines -> 'shortest' -> 'legs'));
    END IF;
    RETURN pgeco._with_baselines(answer, baselines);
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    RETURN pgeco._error_answer(options, SQLSTATE, SQLERRM, remedy, facts);
END $$;
COMMENT ON FUNCTION pgeco.tour_answer(text, geometry[], float8[], float8[], text, float8, text, text, jsonb, text[]) IS
    'The whole answer for the round of pgeco.tour, as pgeco.trip gives one for a route, with its stops and legs. '
    'options also takes baselines, parts, and labels: what an error calls each stop.';
