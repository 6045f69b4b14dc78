-- The totals of many best paths at once, without their rows.

-- The price of each of these moves and links that is open to the trip. Its `id` is the edge's.
CREATE OR REPLACE FUNCTION pgeco._priced_edges(trip pgeco._trip, edges integer[], links pgeco._links) RETURNS SETOF pgeco._priced_move
LANGUAGE plpgsql STABLE PARALLEL SAFE COST 1e8 ROWS 20000 AS $$
BEGIN
    RETURN QUERY SELECT edges[seq], from_arc, arc_id, length_m, time_s, fuel_l, penalty, cost, search_s, search_l
    FROM pgeco._priced_steps(trip, pgeco._steps_of(edges, NULL, links));
END $$;

-- The same for many. A server with cores to spare prices their halves at the same time.
CREATE OR REPLACE FUNCTION pgeco._many_priced_edges(trip pgeco._trip, edges integer[], links pgeco._links) RETURNS SETOF pgeco._priced_move
LANGUAGE plpgsql STABLE ROWS 50000 SET parallel_tuple_cost = 0 AS $$
DECLARE
    half integer := cardinality(edges) / 2;
BEGIN
    IF half < 5000 THEN
        RETURN QUERY SELECT * FROM pgeco._priced_edges(trip, edges, links);
    ELSE
        RETURN QUERY SELECT * FROM pgeco._priced_edges(trip, edges[:half], links)
        UNION ALL SELECT * FROM pgeco._priced_edges(trip, edges[half + 1:], links);
    END IF;
END $$;

-- The totals of the best path from each origin to each destination that it can reach, priced for this very trip.
-- Paths share most of their edges, and shortcuts their parts, so each is added up only once.
CREATE OR REPLACE FUNCTION pgeco._path_sums(trip pgeco._trip, layer pgeco._layer, origins pgeco._end[], destinations pgeco._end[])
RETURNS pgeco._sum[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    links pgeco._links := pgeco._links_of(origins, destinations);
    trails pgeco._trail[];
BEGIN
    IF origins = '{}' OR destinations = '{}' THEN
        RETURN '{}';
    END IF;
    trails := pgeco._best_trails(pgeco._searched(trip), layer, origins, destinations, links, pgeco._all_pairs(origins, destinations));
    IF layer.is_looser THEN
        trip := pgeco._off_surcharged_roads(trip);
    END IF;
    RETURN ARRAY(
        WITH RECURSIVE found AS MATERIALIZED (
            SELECT origin, destination, total, unnest(edges) AS edge FROM unnest(trails)
        ), noted AS MATERIALIZED (
            SELECT from_arc, arc_id, min(warning) AS warning FROM (
                SELECT from_arc, arc_id, warning FROM pgeco._conditional_warnings(trip)
                UNION ALL
                SELECT NULL, id, format('The route takes a ferry (%s), whose emissions are left out.', pgeco._road_words(name, osm_way_id))
                FROM arcs WHERE highway = 'ferry') met
            GROUP BY from_arc, arc_id
        ), used AS MATERIALIZED (
            SELECT DISTINCT edge FROM found
        ), needed (edge, parts) AS (
            SELECT edge, CASE WHEN edge > 0 THEN ARRAY[edge] ELSE (SELECT parts FROM pgeco._parts_of(layer.id, edge)) END FROM used
            UNION
            SELECT part, (SELECT parts FROM pgeco._parts_of(layer.id, part))
            FROM (SELECT DISTINCT part FROM (SELECT unnest(parts) AS part FROM needed) listed WHERE part < 0) shorter
        ), listed AS MATERIALIZED (
            SELECT edge, unnest(parts) AS part FROM needed
        ), nested (edge, inner_edge) AS (
            SELECT edge, edge FROM used
            UNION ALL
            SELECT nested.edge, listed.part FROM nested JOIN listed ON listed.edge = nested.inner_edge AND listed.part < 0
        ), priced AS (
            SELECT p.*, coalesce(on_arc.warning, on_turn.warning) AS warning
            FROM pgeco._many_priced_edges(trip, ARRAY(SELECT DISTINCT part FROM listed WHERE part > 0 ORDER BY part), links) p
            LEFT JOIN noted on_arc ON on_arc.arc_id = p.arc_id AND on_arc.from_arc IS NULL
            LEFT JOIN noted on_turn ON on_turn.arc_id = p.arc_id AND on_turn.from_arc = p.from_arc
        ), of_own_moves AS (
            SELECT listed.edge, sum(length_m) AS length_m, sum(time_s) AS time_s, sum(fuel_l) AS fuel_l,
                   sum(penalty)::integer AS penalty, count(*) = count(p.id) AS is_open,
                   sum(greatest(0, -fuel_l)) AS regained_l, min(warning) AS warning
            FROM listed LEFT JOIN priced p ON p.id = listed.part
            WHERE part > 0 GROUP BY listed.edge
        ), of_edge AS (
            SELECT nested.edge, sum(length_m) AS length_m, sum(time_s) AS time_s, sum(fuel_l) AS fuel_l,
                   sum(penalty)::integer AS penalty, bool_and(is_open) AS is_open, sum(regained_l) AS regained_l, min(warning) AS warning
            FROM nested JOIN of_own_moves own ON own.edge = nested.inner_edge GROUP BY nested.edge)
        SELECT ROW(origin, destination, sum(length_m), sum(time_s), sum(fuel_l), sum(penalty),
                   bool_and(is_open) AND sum(penalty) = floor(min(total) / pgeco._penalty_cost(trip)),
                   sum(regained_l), min(warning))::pgeco._sum
        FROM found JOIN of_edge USING (edge) GROUP BY origin, destination);
END $$;
