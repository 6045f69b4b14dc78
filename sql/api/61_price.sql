-- The totals of driving a given line.

-- The plan of a line, which the trip may drive. Its ends are where the line's are.
CREATE OR REPLACE FUNCTION pgeco._plan_along(trip pgeco._trip, line geometry) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
DECLARE
    followed record := pgeco._steps_along(trip, line);
    plan pgeco._plan;
    place pgeco.snapped;
    penalties bigint;
BEGIN
    plan.steps := followed.steps;
    plan.trip := pgeco._lasting(trip, pgeco._straight_m(ARRAY[ST_StartPoint(line)] || trip.via || ST_EndPoint(line)));
    plan.via := ARRAY(SELECT pgeco._snap(trip, point, 'A point to pass at') FROM unnest(trip.via) point);
    place.distance_m := 0;
    place.arc_id := (plan.steps[1]).arc_id;
    place.geom := ST_StartPoint(line);
    plan.origin := place;
    place.arc_id := (plan.steps[cardinality(plan.steps)]).arc_id;
    place.geom := ST_EndPoint(line);
    plan.destination := place;
    IF followed.gap_m > 1 THEN
        plan.notes := ARRAY[format('The line lies up to %s m from the roads that were priced. Check them in geom.', round(followed.gap_m))];
    END IF;
    IF trip.options ? 'hourly_cost' AND trip.speed <> 'limit' THEN
        plan.notes := plan.notes || text 'hourly_cost and fuel_price are not used, so the line is driven more gently than a cheapest route is.';
    END IF;
    IF trip.options ? 'within_pct' THEN
        plan.trip := pgeco._at_price(plan.trip, pgeco._price_within_limit(plan));
    END IF;

    -- A timed restriction that is in force when the truck gets there closes its road, or slows it.
    FOR attempt IN 1 .. 100 LOOP
        SELECT sum(penalty) INTO penalties FROM pgeco._priced_steps(plan.trip, plan.steps) HAVING count(*) = cardinality(plan.steps);
        IF NOT FOUND OR penalties * pgeco._penalty_cost(plan.trip) >= pgeco._trespassing_cost(plan.trip, plan.origin || plan.via || plan.destination) THEN
            RAISE EXCEPTION '% may not drive the line. In the way: %.', (trip.vehicle).truck, pgeco._in_the_way(plan.trip, plan.steps)
                USING ERRCODE = 'EC006', HINT = replace(pgeco._remedy_for_obstacles(trip), 'another point', 'another line'),
                      DETAIL = json_build_object('in_the_way', pgeco._in_the_way(plan.trip, plan.steps));
        END IF;
        trip := pgeco._tightened(plan.trip, plan.steps, ST_StartPoint(line), attempt);
        EXIT WHEN trip.network IS NULL;
        plan.trip := trip;
    END LOOP;
    RETURN plan;
END $$;

-- The price of time at which a path keeps to the trip's limit. As for a route, that counts from the fastest between its ends.
CREATE OR REPLACE FUNCTION pgeco._price_within_limit(plan pgeco._plan) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    placed pgeco._plan := pgeco._placed(trip, (plan.origin).geom, (plan.destination).geom);
    fastest pgeco._plan;
    limit_s float8;
    price float8;
BEGIN
    placed.trip := pgeco._as_baseline(placed.trip, 'fastest');
    fastest := pgeco._routed(placed);
    limit_s := (1 + pgeco._number(trip, 'within_pct') / 100) * (pgeco._spent(fastest.trip, fastest.steps)).time_s;
    IF (pgeco._spent(trip, plan.steps)).time_s IS NULL THEN
        RETURN 0;  -- It is closed, which the caller explains.
    END IF;
    price := pgeco._price_within(plan, limit_s * (1 + 1e-9));
    IF price IS NULL THEN
        RAISE EXCEPTION 'No drive along the line is within % of the fastest route between its ends.', pgeco._number(trip, 'within_pct') || '%'
            USING ERRCODE = 'EC006', HINT = 'Allow more time, or leave out the limit.';
    END IF;
    RETURN price;
END $$;

CREATE OR REPLACE FUNCTION pgeco.price(
    network text, line geometry, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS pgeco.route_total LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip;
    plan pgeco._plan;
    total pgeco.route_total;
    failed pgeco.route_total;
    sentence text;
    remedy text;
    facts text;
BEGIN
    trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, options, 'price');
    line := pgeco._wgs84_line(line);
    plan := pgeco._plan_along(trip, line);
    total := pgeco._totals(plan.trip, plan.steps);
    total.origin_snap_m := ST_Distance(ST_StartPoint(total.geom)::geography, ST_StartPoint(line)::geography);
    total.destination_snap_m := ST_Distance(ST_EndPoint(total.geom)::geography, ST_EndPoint(line)::geography);
    total.warnings := coalesce((plan.trip).warnings, '{}');
    -- The sentences are a route's, which takes a last resort only if it must. Nothing shows that a line must.
    FOREACH sentence IN ARRAY plan.notes || pgeco._warnings(plan) LOOP
        sentence := regexp_replace(replace(sentence, 'The route', 'The line'), ', as there is no other way| It does so only because it must\.', '');
        total.warnings := total.warnings || sentence;
        RAISE WARNING '%', sentence;
    END LOOP;
    RETURN total;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN failed;
END $$;
COMMENT ON FUNCTION pgeco.price(text, geometry, text, float8, text, jsonb) IS
    'The totals of driving a line from rest to rest, as pgeco.route_summary gives them. The line must keep within 10 m of '
    'roads that the truck may drive in that order. The options are those of pgeco.route.';
