-- Routes between two points.

CREATE OR REPLACE FUNCTION pgeco._plan_of(
    network text, origin geometry, destination geometry, truck text, payload_kg float8, path text, speed text, options jsonb)
RETURNS pgeco._plan LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    plan pgeco._plan;
BEGIN
    plan.trip := pgeco._trip_of(network, truck, payload_kg, path, speed, options);
    plan.origin := pgeco._snap(plan.trip, origin, 'The origin');
    plan.destination := pgeco._snap(plan.trip, destination, 'The destination');
    IF (plan.origin).place_id = (plan.destination).place_id THEN
        RAISE EXCEPTION 'The origin and the destination snap to the same place, %, so there is nothing to drive.',
            pgeco._lat_lon((plan.origin).geom) USING ERRCODE = 'EC005', HINT = 'Choose points that are farther apart.';
    END IF;
    plan.arcs := pgeco._search(plan.trip, plan.origin, plan.destination);
    IF plan.arcs IS NULL THEN
        PERFORM pgeco._refuse_route(plan.trip, plan.origin, plan.destination);
    ELSIF (plan.trip).within_pct IS NOT NULL THEN
        RETURN pgeco._within_limit(plan);
    END IF;
    RETURN plan;
END $$;

CREATE OR REPLACE FUNCTION pgeco.route(
    network text, origin geometry, destination geometry, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.route_arc LANGUAGE plpgsql ROWS 200 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    plan pgeco._plan := pgeco._plan_of(network, origin, destination, truck, payload_kg, path, speed, options);
BEGIN
    RETURN QUERY SELECT * FROM pgeco._driven(plan.trip, plan.arcs);
END $$;
COMMENT ON FUNCTION pgeco.route IS
    'A row for each arc of a route, with its advised speed (km/h), time (s), fuel (L) and CO2 (kg). A NULL payload is 60% of capacity. '
    'path: greenest, shortest, fastest, asymptotic, cheapest. speed: dynamic, static, limit. '
    'options: traffic, within_pct, hourly_cost, fuel_price (per litre).';

CREATE OR REPLACE FUNCTION pgeco.route_summary(
    network text, origin geometry, destination geometry, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS pgeco.route_total LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    plan pgeco._plan := pgeco._plan_of(network, origin, destination, truck, payload_kg, path, speed, options);
    t record := pgeco._totals(plan.trip, plan.arcs);
BEGIN
    RETURN ROW(t.length_m, t.time_s, t.fuel_l, t.co2_kg, (plan.origin).distance_m, (plan.destination).distance_m,
               plan.co2_lower_bound_kg, plan.arcs, t.geom, NULL, NULL, NULL, NULL, NULL)::pgeco.route_total;
END $$;
COMMENT ON FUNCTION pgeco.route_summary IS
    'The route of pgeco.route as one row: its totals (m, s, L, kg), the distances of snapping (m), and its line.';

-- Each price of time gives a trip that is exactly optimal for its own duration.
CREATE OR REPLACE FUNCTION pgeco.tradeoff(
    network text, origin geometry, destination geometry, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.tradeoff_point LANGUAGE plpgsql ROWS 15 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    plan pgeco._plan := pgeco._plan_of(network, origin, destination, truck, payload_kg, 'greenest', 'dynamic', options);
    trip pgeco._trip := plan.trip;
    trips pgeco._trip[] := ARRAY[trip, pgeco._flat_out(trip)];
    free_kmh float8 := pgeco._free_speed_kmh((trip.vehicle).friction_l_per_s, (trip.vehicle).drag_l_s2_per_m3);
BEGIN
    PERFORM pgeco._refuse_time_limit(trip, 'tradeoff');
    -- Speeds beyond every limit stand for prices that buy time with a detour.
    FOR step IN 1 .. 16 LOOP
        trip.time_price_l_per_s := pgeco._price_of_speed(trip.vehicle, free_kmh * (1 + 0.05 * step + 0.015 * step ^ 2));
        trips := trips || trip;
    END LOOP;
    RETURN QUERY
    WITH tried AS (
        SELECT t.*, min(t.co2_kg) OVER (ORDER BY t.time_s, t.co2_kg ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW) AS quicker_co2_kg
        FROM generate_subscripts(trips, 1) i,
             pgeco._search(trips[i], plan.origin, plan.destination) arcs,
             pgeco._totals(trips[i], arcs) t)
    SELECT row_number() OVER by_time::integer,
           100 * (time_s / first_value(time_s) OVER by_time - 1), 100 * (1 - co2_kg / first_value(co2_kg) OVER by_time),
           length_m, time_s, fuel_l, co2_kg, geom::geometry(LineString, 4326)
    FROM tried WHERE quicker_co2_kg IS NULL OR co2_kg < quicker_co2_kg
    WINDOW by_time AS (ORDER BY time_s) ORDER BY time_s;
END $$;
COMMENT ON FUNCTION pgeco.tradeoff IS
    'Time (s) against CO2 (kg) for one trip, from the fastest to the greenest. No trip beats a row in both. Option: traffic.';
