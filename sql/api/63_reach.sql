-- The roads and the area within a budget of CO2, time or length.

-- What the trip's path counts of a drive that takes this length, time and fuel.
CREATE OR REPLACE FUNCTION pgeco._counted(trip pgeco._trip, length_m float8, time_s float8, fuel_l float8) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN CASE trip.path WHEN 'shortest' THEN length_m WHEN 'fastest' THEN time_s ELSE fuel_l END;

-- What the trip counts of a drive from rest along one step, and to rest at its end.
CREATE OR REPLACE FUNCTION pgeco._counted_drive(trip pgeco._trip, step pgeco._step) RETURNS float8
LANGUAGE sql STABLE AS $$
    SELECT pgeco._counted(trip, NULL, time_s, fuel_l)
    FROM pgeco._spent(trip, ARRAY[(NULL, NULL, step.arc_id, step.from_share, 1, true)::pgeco._step])
$$;

-- The least total from the origin to each of these arcs. The graph is there twice: the second half lies beyond the outside,
-- and has the arcs' ids below zero. So it shows what a way round could cost at least. See 41_areas.sql.
CREATE OR REPLACE FUNCTION pgeco._totals_from(trip pgeco._trip, links pgeco._links, arc_ids integer[], border_ids integer[])
RETURNS TABLE (id integer, total float8, first_step pgeco._step) LANGUAGE plpgsql STABLE ROWS 20000 AS $$
DECLARE
    beyond CONSTANT integer := 1000000000;
    edges refcursor := NULL;
BEGIN
    OPEN edges NO SCROLL FOR
        SELECT e.id, source + half, target + half, cost
        FROM pgeco._edges_among(trip, arc_ids) e, (SELECT 0 UNION ALL SELECT beyond WHERE arc_ids IS NOT NULL) halves (half)
        UNION ALL
        SELECT e.id, source, CASE target WHEN pgeco._outside() THEN target ELSE target + beyond END, cost FROM pgeco._border_edges(border_ids) e
        UNION ALL
        SELECT * FROM pgeco._link_edges(trip, links);
    -- The search cannot stop at a budget, as a cheap road may lie behind a penalty.
    RETURN QUERY
    SELECT (CASE WHEN node > beyond THEN beyond - node ELSE node END)::integer, agg_cost, links.steps[edge - pgeco._link_ids()]
    FROM pgr_drivingDistance(pgeco._graph_in(edges), pgeco._origin_vertex(1), 3 * pgeco._private_penalty() * pgeco._penalty_cost(trip))
    WHERE node > 0;
END $$;

-- The arcs of an area that can be driven to their end, and stopped at, within the budget. It is in kg, s or m, by the trip's path.
-- The result is NULL if a road outside the area could change it.
CREATE OR REPLACE FUNCTION pgeco._reached_in(trip pgeco._trip, area pgeco._area, start pgeco.snapped, budget float8)
RETURNS pgeco.reached_arc[] LANGUAGE plpgsql STABLE
SET work_mem = '128MB' SET enable_mergejoin = off SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    spent_per_cost float8 := pgeco._counted(trip, 1, 1, v.co2_kg_per_l);
    links pgeco._links := pgeco._links_of(pgeco._ends_at(start, 1, true), NULL);
    inside record := pgeco._arcs_in(trip, area);
    penalty_cost float8 := pgeco._penalty_cost(trip);
    -- The search leaves out what a battery stores in height, which is added again at each arc's end.
    stored_l_per_rise_m float8 := v.recovered_share * v.lift_l_per_m;
    lowest_m float8 := coalesce(((pgeco._network(trip.network)).summary #> '{kept,lowest_height_m}')::float8, -500);
    most_regained float8 := pgeco._counted(trip, 0, 0, stored_l_per_rise_m * (start.elevation_m - lowest_m + 1));
    starts_in_private integer := (pgeco._level_at(trip, start) = 2)::integer;
BEGIN
    RETURN (
    WITH searched AS MATERIALIZED (
        SELECT * FROM pgeco._totals_from(trip, links, inside.arc_ids, inside.border_ids)
    ), driven AS MATERIALIZED (
        SELECT d.*, a.source, a.target, a.grade, coalesce(a.copy_of, a.id) AS original
        FROM pgeco._driven_arcs(trip, 1, CASE WHEN inside.arc_ids IS NULL THEN pgeco._link_ids() ELSE 0 END, inside.arc_ids) d
        JOIN arcs a USING (id)
    ), turned_round AS (
        -- Steady driving may turn round at any vertex. No route gains by that, so most such moves are not stored.
        SELECT back.id, s.total + pgeco._counted(trip, back.length_m, back_s, back_l), NULL::pgeco._step
        FROM searched s
        JOIN driven there USING (id)
        JOIN driven back ON (back.source, back.target) = (there.target, there.source) AND back.level <= there.level
        CROSS JOIN pgeco._time_s(back.length_m, back.speed_kmh) back_s
        CROSS JOIN LATERAL (SELECT pgeco._steady_fuel_l(v, back.length_m, back.grade, back.speed_kmh)
                                   - back.stored_l_per_m * back.length_m AS back_l) lost
        WHERE NOT trip.is_real
    ), reached AS (
        SELECT DISTINCT ON (original) original, target, level, stop_s, first_step, total, floor(total / penalty_cost) AS penalty
        FROM (TABLE searched UNION ALL TABLE turned_round) either JOIN driven USING (id)
        ORDER BY original, total
    ), stopped AS (
        -- A move takes the truck to be up to speed, which it may never be on a trip of one step. So that is driven.
        SELECT original, total, coalesce((first_step).from_share, 0) AS from_share,
               spent_per_cost * coalesce(
                   CASE WHEN (first_step).arc_id IS NOT NULL AND trip.path <> 'shortest' THEN pgeco._counted_drive(trip, first_step) END,
                   total - penalty * penalty_cost + pgeco._counted(
                       trip, 0, stop_s, v.friction_l_per_s * stop_s + stored_l_per_rise_m * (t.elevation_m - start.elevation_m))) AS spent
        FROM reached JOIN vertices t ON t.id = reached.target
        WHERE floor(penalty / pgeco._private_penalty()) <= starts_in_private + (level = 2)::integer
    ), within AS MATERIALIZED (
        SELECT * FROM stopped WHERE spent <= budget)
    SELECT ARRAY(
        SELECT ROW(a.id, a.name, (1 - w.from_share) * a.length_m, w.spent,
                   CASE w.from_share WHEN 0 THEN a.geom ELSE pgeco._part_of(a.geom, w.from_share, 1) END, NULL)::pgeco.reached_arc
        FROM within w JOIN arcs a ON a.id = w.original ORDER BY w.spent, a.id)
    -- The budget must not last to the border. And no road may have a better way round to any of its copies, as one behind a penalty could.
    WHERE NOT EXISTS (SELECT FROM searched WHERE id = ANY (inside.border_ids)
                      AND spent_per_cost * (total - floor(total / penalty_cost) * penalty_cost - most_regained) <= budget)
      AND NOT EXISTS (SELECT FROM within w JOIN driven copy USING (original) JOIN searched way_round ON way_round.id = -copy.id
                      WHERE way_round.total < w.total));
END $$;

-- The same on the whole network. `level_m` is about how far the budget lasts.
CREATE OR REPLACE FUNCTION pgeco._reached(trip pgeco._trip, start pgeco.snapped, budget float8, level_m float8)
RETURNS pgeco.reached_arc[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    in_the_way text := pgeco._obstacles(trip, ARRAY[start.arc_id]);
    area pgeco._area;
    reached pgeco.reached_arc[];
BEGIN
    IF in_the_way IS NOT NULL THEN
        RAISE EXCEPTION 'There is no route from %. In the way: %.', pgeco._lat_lon(start.geom), in_the_way
            USING ERRCODE = 'EC006', HINT = pgeco._remedy_for_obstacles(trip), DETAIL = json_build_object('in_the_way', in_the_way);
    END IF;
    FOREACH area IN ARRAY pgeco._widening(trip, pgeco._area_of(pgeco._ends_at(start, 1, true), NULL), 200 + level_m, 1.6) LOOP
        reached := pgeco._reached_in(trip, area, start, budget);
        EXIT WHEN reached IS NOT NULL;
    END LOOP;
    RETURN reached;
END $$;

-- The same, by paths that meet no timed restriction in force. 33_conditions.sql explains the loop.
CREATE OR REPLACE FUNCTION pgeco._lawfully_reached(trip pgeco._trip, origin geometry, budget float8)
RETURNS SETOF pgeco.reached_arc LANGUAGE plpgsql STABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    level_kmh CONSTANT float8 := 50;
    level_m float8 := budget / pgeco._counted(
        trip, 1, pgeco._time_s(1, level_kmh), v.co2_kg_per_l * pgeco._steady_fuel_l(v, 1, 0, level_kmh));
    reached pgeco.reached_arc[];
    start pgeco.snapped;
    changing integer[];
    suspects pgeco._end[];
    tightened pgeco._trip;
    path pgeco._path;
    attempt integer := 1;
BEGIN
    trip := pgeco._lasting(trip, least(level_m, 1e6));
    LOOP
        start := pgeco._snap(trip, origin, 'The origin');
        reached := pgeco._reached(trip, start, budget, level_m);
        changing := pgeco._changing_conditions(trip, trip.until + interval '1 hour');
        EXIT WHEN changing IS NULL;
        suspects := ARRAY(
            SELECT ROW(row_number() OVER (), a.id, 1, false)::pgeco._end FROM arcs a
            WHERE a.id IN (SELECT arc_id FROM pgeco._conditional() WHERE condition_id = ANY (changing))
              AND coalesce(a.copy_of, a.id) IN (SELECT arc_id FROM unnest(reached)));
        EXIT WHEN suspects = '{}';
        tightened := trip;
        FOREACH path IN ARRAY pgeco._best_paths(trip, pgeco._ends_at(start, 1, true), suspects) LOOP
            tightened := coalesce(pgeco._tightened(tightened, path.steps, start.geom, attempt), tightened);
        END LOOP;
        EXIT WHEN (tightened.strict_arcs, tightened.until) IS NOT DISTINCT FROM (trip.strict_arcs, trip.until);
        trip := tightened;
        attempt := attempt + 1;
    END LOOP;
    RETURN QUERY SELECT * FROM unnest(reached);
END $$;

CREATE OR REPLACE FUNCTION pgeco.reach_by(
    network text, origin geometry, measure text, budget float8, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.reached_arc LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    paths CONSTANT jsonb := '{"co2_kg": "greenest", "time_s": "fastest", "length_m": "shortest"}';
    trip pgeco._trip;
    failed pgeco.reached_arc;
    remedy text;
    facts text;
BEGIN
    measure := pgeco._choice('measure', measure, '{co2_kg,time_s,length_m}');
    trip := pgeco._trip_of(network, truck, payload_kg, paths ->> measure, speed, options, 'reach');
    budget := pgeco._finite(measure, coalesce(budget, 'NaN'), 'above zero');
    RETURN QUERY SELECT * FROM pgeco._lawfully_reached(trip, origin, budget);
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN NEXT failed;
END $$;
COMMENT ON FUNCTION pgeco.reach_by(text, geometry, text, float8, text, float8, text, jsonb) IS
    'The arcs that can be driven to their end from the origin within a budget, with the least that is spent on the way. '
    'measure: co2_kg, time_s, length_m. The options are those of pgeco.route.';

CREATE OR REPLACE FUNCTION pgeco.reach(
    network text, origin geometry, co2_kg float8, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.reach_arc LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT * FROM pgeco.reach_by(network, origin, 'co2_kg', co2_kg, truck, payload_kg, speed, options)
$$;
COMMENT ON FUNCTION pgeco.reach(text, geometry, float8, text, float8, text, jsonb) IS
    'The arcs that can be driven to their end from the origin within co2_kg, with the CO2 (kg) spent on the way. '
    'The options are those of pgeco.route.';

-- Closes gaps of up to 500 m between the roads, which are city blocks, and leaves wider ones, such as a bay, out.
CREATE OR REPLACE FUNCTION pgeco.area_around(roads geometry) RETURNS geometry
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    centre geometry := ST_Transform(ST_Centroid(ST_Envelope(roads)), 4326);
    utm integer := CASE WHEN ST_Y(centre) < 0 THEN 32701 ELSE 32601 END + floor((ST_X(centre) + 180) / 6)::integer % 60;
    -- The two directions of a road are one line once they are normalised.
    lines geometry := (SELECT ST_Collect(DISTINCT ST_Normalize(geom)) FROM ST_Dump(roads));
BEGIN
    RETURN (
        SELECT ST_ForcePolygonCCW(ST_Multi(ST_Transform(
                   ST_Buffer(ST_Union(ST_Buffer(ST_Simplify(line.geom, 5, true), 250, 4)), -220, 4), 4326)))
        FROM ST_Dump(ST_LineMerge(ST_Transform(lines, utm))) line);
END $$;
COMMENT ON FUNCTION pgeco.area_around IS
    'The area of some lines as a multipolygon in EPSG:4326: the lines, 30 m beside them, and gaps under 500 m between them.';

CREATE OR REPLACE FUNCTION pgeco.reach_area(
    network text, origin geometry, co2_kg float8, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS geometry LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    -- A geometry has no column for an error.
    SELECT pgeco._refuse_error_rows(options, 'reach_area');
    SELECT pgeco.area_around(ST_Collect(r.geom)) FROM pgeco.reach($1, $2, $3, $4, $5, $6, $7) r
$$;
COMMENT ON FUNCTION pgeco.reach_area(text, geometry, float8, text, float8, text, jsonb) IS
    'The area of pgeco.reach as a multipolygon in EPSG:4326: its roads, 30 m beside them, and gaps under 500 m between them.';
