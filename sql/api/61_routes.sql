-- Routes between two points.

CREATE OR REPLACE FUNCTION pgeco.route(
    network text, origin geometry, destination geometry, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.route_arc LANGUAGE plpgsql STABLE ROWS 200 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    plan pgeco._plan;
    failed pgeco.route_arc;
    remedy text;
    facts text;
BEGIN
    plan := pgeco._plan_of(network, origin, destination, truck, payload_kg, path, speed, options);
    PERFORM pgeco._tell(plan);
    RETURN QUERY
    SELECT d.seq, d.arc_id, d.name, d.length_m, d.grade, d.speed_kmh, d.time_s, d.fuel_l, d.co2_kg, d.geom::geometry(LineString, 4326),
           d.advice, d.turn, d.control, NULL::text, d.energy_kwh, d.co2e_wtw_kg, d.charge_pct
    FROM pgeco._driven(plan) d;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN NEXT failed;
END $$;
COMMENT ON FUNCTION pgeco.route(text, geometry, geometry, text, float8, text, text, jsonb) IS
    'A row for each arc of a route, with its advised speed (km/h), time (s), fuel (L) and CO2 (kg). '
    'A NULL truck is pgeco.default_truck. A NULL payload is priced at 60% of capacity, and checked against limits at full weight. '
    'path: greenest, shortest, fastest, asymptotic, cheapest. speed: dynamic, static, limit. '
    'options: on_error, and those that pgeco.settings() lists.';

CREATE OR REPLACE FUNCTION pgeco.route_summary(
    network text, origin geometry, destination geometry, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS pgeco.route_total LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    plan pgeco._plan;
    total pgeco.route_total;
    failed pgeco.route_total;
    remedy text;
    facts text;
BEGIN
    plan := pgeco._plan_of(network, origin, destination, truck, payload_kg, path, speed, options);
    total := pgeco._total_of(plan.trip, ARRAY(SELECT d FROM pgeco._driven(plan) d));
    total.origin_snap_m := (plan.origin).distance_m;
    total.destination_snap_m := (plan.destination).distance_m;
    total.co2_lower_bound_kg := plan.co2_lower_bound_kg;
    total.warnings := (plan.trip).warnings || pgeco._warnings(plan);
    RETURN total;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN failed;
END $$;
COMMENT ON FUNCTION pgeco.route_summary(text, geometry, geometry, text, float8, text, text, jsonb) IS
    'The route of pgeco.route as one row: its totals (m, s, L, kg), the distances of snapping (m), its line and its warnings.';

-- The fastest plan, and the best at each of a range of prices of time, or of limits on it. Each is the best for its own duration.
CREATE OR REPLACE FUNCTION pgeco._plans_by_price(placed pgeco._plan) RETURNS SETOF pgeco._plan
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := placed.trip;
    v pgeco._vehicle := trip.vehicle;
    free_kmh float8 := pgeco._free_speed_kmh(v.friction_l_per_s, v.drag_l_s2_per_m3);
    baselines pgeco._baselines;
    rivals pgeco._candidate[];
    candidates pgeco._candidate[];
    price float8;
    plan pgeco._plan;
BEGIN
    IF pgeco._has_candidates(placed) THEN
        baselines := pgeco._baselines_of(placed);
        rivals := pgeco._rivals(placed, baselines, pgeco._proposing_prices(trip));
        candidates := pgeco._candidate_of(baselines.fastest, trip, baselines) || rivals;
        RETURN NEXT baselines.fastest;
        RETURN NEXT pgeco._chosen_plan(placed, baselines);
        -- Prices alone would skip the first few percent, where another path saves much more for a little longer.
        FOR step IN 0 .. 3 LOOP
            plan := pgeco._winner(pgeco._in_time(placed, baselines, 2 ^ step, rivals), 0);
            CONTINUE WHEN plan.steps IS NULL;
            RETURN NEXT plan;
        END LOOP;
        FOR step IN 1 .. 8 LOOP
            price := pgeco._ordinary_price_l_per_s(v) / (3 * 1.6 ^ step);
            plan := pgeco._winner(ARRAY(SELECT pgeco._tried(candidate, price) FROM unnest(candidates) candidate), price);
            CONTINUE WHEN plan.steps IS NULL;
            RETURN NEXT plan;
        END LOOP;
    ELSE
        RETURN NEXT pgeco._found(placed, pgeco._flat_out(trip));
        RETURN NEXT pgeco._found(placed, trip);
        -- Speeds beyond every limit stand for prices that buy time with a detour.
        FOR step IN 1 .. 16 LOOP
            price := pgeco._price_of_speed(v, free_kmh * (1 + 0.05 * step + 0.015 * step ^ 2));
            RETURN NEXT pgeco._found(placed, pgeco._at_price(trip, price));
        END LOOP;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION pgeco.tradeoff(
    network text, origin geometry, destination geometry, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.tradeoff_point LANGUAGE plpgsql STABLE ROWS 15 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip;
    plan pgeco._plan;
    failed pgeco.tradeoff_point;
    remedy text;
    facts text;
BEGIN
    trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', 'dynamic', options, 'tradeoff');
    plan := pgeco._placed(trip, origin, destination);
    RETURN QUERY
    WITH tried AS (
        SELECT t.*, min(t.co2_kg) OVER (ORDER BY t.time_s, t.co2_kg ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW) AS quicker_co2_kg
        FROM pgeco._plans_by_price(plan) f, pgeco._totals(f.trip, f.steps) t)
    SELECT row_number() OVER by_time::integer,
           100 * (time_s / first_value(time_s) OVER by_time - 1),
           100 * (first_value(co2_kg) OVER by_time - co2_kg) / abs(first_value(co2_kg) OVER by_time),
           length_m, time_s, fuel_l, co2_kg, geom::geometry(LineString, 4326), NULL::text, energy_kwh
    FROM tried WHERE quicker_co2_kg IS NULL OR co2_kg < quicker_co2_kg
    WINDOW by_time AS (ORDER BY time_s) ORDER BY time_s;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN NEXT failed;
END $$;
COMMENT ON FUNCTION pgeco.tradeoff(text, geometry, geometry, text, float8, jsonb) IS
    'Time (s) against CO2 (kg) for one trip, from the fastest to the greenest. The options are those of pgeco.route.';

CREATE OR REPLACE FUNCTION pgeco.move_costs(
    network text, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}',
    origin geometry DEFAULT NULL, destination geometry DEFAULT NULL)
RETURNS SETOF pgeco.move_cost LANGUAGE plpgsql STABLE ROWS 100000 SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' SET enable_mergejoin = off SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
    trip pgeco._trip := pgeco._searched(pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, options, 'move_costs'));
    v pgeco._vehicle := trip.vehicle;
    links pgeco._links := pgeco._links_of(
        CASE WHEN origin IS NOT NULL THEN pgeco._ends_at(pgeco._snap(trip, origin, 'The origin'), 1, true) END,
        CASE WHEN destination IS NOT NULL THEN pgeco._ends_at(pgeco._snap(trip, destination, 'The destination'), 1, false) END);
BEGIN
    PERFORM pgeco._refuse_error_rows(options, 'move_costs');
    RETURN QUERY
    SELECT 0, links.sources[p.seq], links.targets[p.seq], p.arc_id, p.length_m, p.speed_kmh, p.time_s, pgeco._tank_l(v, p.fuel_l),
           v.co2_kg_per_l * p.fuel_l, p.penalty, pgeco._kwh(v, p.fuel_l), v.co2_kg_per_l * p.search_l
    FROM pgeco._priced_steps(trip, links.steps) p;
    RETURN QUERY EXECUTE
        $sql$ SELECT id, from_arc, arc_id, arc_id, length_m, speed_kmh, time_s, pgeco._tank_l($2, fuel_l),
                     ($2).co2_kg_per_l * fuel_l, penalty, pgeco._kwh($2, fuel_l), ($2).co2_kg_per_l * search_l
              FROM pgeco._priced_moves($1) $sql$
    USING trip, v;
END $$;
COMMENT ON FUNCTION pgeco.move_costs(text, text, float8, text, jsonb, geometry, geometry) IS
    'The graph that pgeco.route searches: each move that this truck may make, with the time (s), fuel (L) and CO2 (kg) of making it and '
    'driving the next arc. An origin adds the moves from vertex -1, and a destination those to vertex -2. '
    'Give pgRouting search_cost, since a battery''s co2_kg is negative downhill.';
