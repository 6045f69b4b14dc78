-- The roads and the area within a budget of CO2.

CREATE OR REPLACE FUNCTION pgeco.reach(
    network text, origin geometry, co2_kg float8, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.reach_arc LANGUAGE plpgsql
SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' SET enable_mergejoin = off SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, options);
    v pgeco._vehicle := trip.vehicle;
    budget_l float8 := pgeco._finite('co2_kg', coalesce(co2_kg, 'NaN'), 'above zero') / v.co2_kg_per_l;
    start pgeco.snapped := pgeco._snap(trip, origin, 'The origin');
    links pgeco._links := pgeco._links_of(pgeco._ends_at(start, 1, true), NULL);
    graph_sql text := pgeco._graph_sql(trip, NULL, links);
    penalty_cost float8 := pgeco._penalty_cost(trip);
    starts_in_private integer := pgeco._is_private(trip, start)::integer;
BEGIN
    PERFORM pgeco._refuse_time_limit(trip, 'reach');
    PERFORM pgeco._refuse_via(trip, 'reach');
    -- The search cannot stop at the budget, as a cheap road may lie behind a penalty.
    RETURN QUERY
    WITH driven AS MATERIALIZED (
        SELECT d.*, a.source, a.target, coalesce(a.copy_of, a.id) AS original FROM pgeco._driven_arcs(trip) d JOIN arcs a USING (id)
    ), searched AS MATERIALIZED (
        SELECT node AS id, agg_cost AS total, coalesce((links.steps[edge - pgeco._link_ids()]).from_share, 0) AS from_share
        FROM pgr_drivingDistance(graph_sql, pgeco._origin_vertex(1), 3 * pgeco._private_penalty() * penalty_cost)
    ), turned_round AS (
        -- Steady driving may turn round at any vertex. No route gains by that, so most such moves are not stored.
        SELECT back.id, s.total + pgeco._burnt_l(
                   'improved', v.friction_l_per_s, pgeco._time_s(back.length_m, back.speed_kmh), back.work_l_per_m * back.length_m), 0
        FROM searched s
        JOIN driven there USING (id)
        JOIN driven back ON (back.source, back.target) = (there.target, there.source) AND back.level <= there.level
        WHERE NOT trip.is_real
    ), reached AS (
        SELECT DISTINCT ON (original) original, level, stop_s, from_share, total, floor(total / penalty_cost) AS penalty
        FROM (TABLE searched UNION ALL TABLE turned_round) either JOIN driven USING (id)
        ORDER BY original, total
    ), stopped AS (
        SELECT original, from_share, total - penalty * penalty_cost + v.friction_l_per_s * stop_s AS fuel_l
        FROM reached WHERE floor(penalty / pgeco._private_penalty()) <= starts_in_private + (level = 2)::integer)
    SELECT a.id, a.name, (1 - s.from_share) * a.length_m, v.co2_kg_per_l * s.fuel_l,
           CASE s.from_share WHEN 0 THEN a.geom ELSE pgeco._part_of(a.geom, s.from_share, 1)::geometry(LineString, 4326) END
    FROM stopped s JOIN arcs a ON a.id = s.original
    WHERE s.fuel_l <= budget_l ORDER BY s.fuel_l, a.id;
END $$;
COMMENT ON FUNCTION pgeco.reach IS
    'The arcs that can be driven to their end from the origin within co2_kg, with the CO2 (kg) spent on the way. '
    'The options are those of pgeco.route.';

-- Closes gaps of up to 500 m between the roads, which are city blocks, and leaves wider ones, such as a bay, out.
CREATE OR REPLACE FUNCTION pgeco._area_around(roads geometry) RETURNS geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    centre geometry := ST_Centroid(ST_Envelope(roads));
    utm integer := CASE WHEN ST_Y(centre) < 0 THEN 32701 ELSE 32601 END + floor((ST_X(centre) + 180) / 6)::integer % 60;
BEGIN
    RETURN (
        SELECT ST_Multi(ST_Transform(ST_Buffer(ST_Union(ST_Buffer(ST_Simplify(line.geom, 5, true), 250, 4)), -220, 4), 4326))
        FROM ST_Dump(ST_LineMerge(ST_Transform(roads, utm))) line);
END $$;

CREATE OR REPLACE FUNCTION pgeco.reach_area(
    network text, origin geometry, co2_kg float8, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS geometry LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT pgeco._area_around(ST_Collect(DISTINCT ST_Normalize(r.geom))) FROM pgeco.reach($1, $2, $3, $4, $5, $6, $7) r
$$;
COMMENT ON FUNCTION pgeco.reach_area IS
    'The area of pgeco.reach as a multipolygon in EPSG:4326: its roads, 30 m beside them, and gaps under 500 m between them.';
