-- The graph that a study searches when a cost depends on the arc before. pgeco/study/moves.py lays it out.
--
-- Its edges are the moves, a start from rest on each arc that leaves a junction, and a stop at the end of each arc that
-- arrives at one. A start has no from_arc, and a stop no to_arc.

CREATE OR REPLACE FUNCTION pgeco._start_edge(arc_id integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN 1 - 2 * arc_id;

CREATE OR REPLACE FUNCTION pgeco._stop_edge(arc_id integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN -2 * arc_id;

-- The through roads' arcs that leave a junction or arrive at one.
CREATE OR REPLACE FUNCTION pgeco._arcs_at_junctions() RETURNS TABLE (arc_id integer, leaves boolean, arrives boolean)
LANGUAGE sql STABLE AS $$
    WITH members AS (SELECT id FROM vertices WHERE place_id IN (SELECT place_id FROM vertices WHERE is_junction))
    SELECT a.id, s.id IS NOT NULL, t.id IS NOT NULL
    FROM arcs a LEFT JOIN members s ON s.id = a.source LEFT JOIN members t ON t.id = a.target
    WHERE NOT a.destination_only AND (s.id IS NOT NULL OR t.id IS NOT NULL)
$$;

-- Every edge that some truck may take as through traffic, with 0 for no arc.
CREATE OR REPLACE FUNCTION pgeco._study_edges(network text, is_real boolean)
RETURNS TABLE (id integer, from_arc integer, to_arc integer)
LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' AS $$
BEGIN
    PERFORM pgeco._enter((pgeco._open_network(network)).name);
    RETURN QUERY
    WITH ends AS (SELECT * FROM pgeco._arcs_at_junctions())
    SELECT m.id, m.from_arc, m.to_arc
    FROM moves m JOIN arcs a ON a.id = m.from_arc JOIN arcs b ON b.id = m.to_arc
    WHERE NOT (a.destination_only OR b.destination_only OR is_real AND m.on_the_spot)
    UNION ALL
    SELECT pgeco._start_edge(arc_id), 0, arc_id FROM ends WHERE leaves
    UNION ALL
    SELECT pgeco._stop_edge(arc_id), arc_id, 0 FROM ends WHERE arrives;
END $$;

-- What each edge takes, leaving out the moves of last resort. `starts` has a step from rest for each of `arc_ids`.
CREATE OR REPLACE FUNCTION pgeco._priced_study_edges(trip pgeco._trip, starts pgeco._step[], arc_ids integer[])
RETURNS TABLE (id integer, length_m float8, time_s float8, fuel_l float8, cost float8)
LANGUAGE sql STABLE AS $$
    WITH ends AS (
        SELECT *, pgeco._burnt_l('improved', (trip.vehicle).friction_l_per_s, stop_s, 0) AS stop_l
        FROM pgeco._priced_moves(trip, starts, arc_ids, true) WHERE penalty = 0)
    SELECT id, length_m, time_s, fuel_l, cost FROM pgeco._priced_moves(trip) WHERE penalty = 0
    UNION ALL
    SELECT pgeco._start_edge(arc_id), length_m, time_s, fuel_l, cost FROM ends
    UNION ALL
    SELECT pgeco._stop_edge(arc_id), 0, stop_s, stop_l, CASE trip.path WHEN 'shortest' THEN 0 WHEN 'fastest' THEN stop_s ELSE stop_l END
    FROM ends
$$;

-- The columns of pgeco.arc_costs for each edge that is open to this truck. It may list more edges than the graph has.
CREATE OR REPLACE FUNCTION pgeco._study_costs(network text, truck text, payload_kg float8, speed text, options jsonb)
RETURNS TABLE (id integer, length_m float8, time_s float8, co2_kg float8, asymptotic_cost float8)
LANGUAGE plpgsql ROWS 100000 SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB'
-- The planner takes a list of steps to be as short as a route, and would compare each start with every arc.
SET enable_nestloop = off SET enable_mergejoin = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, options);
    endless pgeco._trip := pgeco._searched(pgeco._trip_of(network, truck, payload_kg, 'asymptotic', speed, options));
    arc_ids integer[] := ARRAY(SELECT arc_id FROM pgeco._arcs_at_junctions());
    starts pgeco._step[] := ARRAY(SELECT ROW(NULL, NULL, arc_id, 0, 1, false)::pgeco._step FROM unnest(arc_ids) arc_id);
BEGIN
    RETURN QUERY EXECUTE
        $sql$ SELECT id, driven.length_m, driven.time_s, $5 * driven.fuel_l, endless.cost
              FROM pgeco._priced_study_edges($1, $3, $4) driven JOIN pgeco._priced_study_edges($2, $3, $4) endless USING (id) $sql$
    USING trip, endless, starts, arc_ids, (trip.vehicle).co2_kg_per_l;
END $$;
