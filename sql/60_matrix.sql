-- Totals between many points.

CREATE OR REPLACE FUNCTION pgeco._snap_all(trip pgeco._trip, points geometry[], what text) RETURNS pgeco.snapped[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF coalesce(cardinality(points), 0) NOT BETWEEN 1 AND 3000 THEN
        RAISE EXCEPTION 'A matrix takes 1 to 3000 points on each side, not %.', coalesce(cardinality(points), 0)
            USING ERRCODE = 'EC001', HINT = 'Split a larger set of points over several calls.';
    END IF;
    RETURN ARRAY(SELECT pgeco._snap(trip, point, what || ' ' || ordinal || ' at')
                 FROM unnest(points) WITH ORDINALITY p (point, ordinal) ORDER BY ordinal);
END $$;

-- The ends of the places from `first` to `last`, numbered by their positions.
CREATE OR REPLACE FUNCTION pgeco._ends_of(places pgeco.snapped[], first integer, last integer, leaving boolean) RETURNS pgeco._end[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT unnest(pgeco._ends_at(places[n], n, leaving)) FROM generate_series(first, least(last, cardinality(places))) n)
$$;

-- The price of each of these moves and links that is open to the trip.
CREATE OR REPLACE FUNCTION pgeco._priced_edges(trip pgeco._trip, edges integer[], links pgeco._links)
RETURNS TABLE (edge integer, length_m float8, time_s float8, fuel_l float8, penalty integer)
LANGUAGE plpgsql STABLE ROWS 50000 AS $$
BEGIN
    -- Looking a move up takes several times as long as pricing it among all the others.
    IF cardinality(edges) < (pgeco._network(trip.network)).arc_count / 2.5 THEN
        RETURN QUERY SELECT edges[p.seq], p.length_m, p.time_s, p.fuel_l, p.penalty
        FROM pgeco._priced_steps(trip, pgeco._steps_of(edges, NULL, links)) p;
    ELSE
        RETURN QUERY SELECT pgeco._link_ids() + p.seq, p.length_m, p.time_s, p.fuel_l, p.penalty FROM pgeco._priced_steps(trip, links.steps) p;
        RETURN QUERY SELECT p.id, p.length_m, p.time_s, p.fuel_l, p.penalty FROM pgeco._priced_network(trip) p;
    END IF;
END $$;

-- The totals of the best path from each origin to each destination that it can reach, priced for this very trip.
-- Paths share most of their edges, and shortcuts their parts, so each is added up only once.
CREATE OR REPLACE FUNCTION pgeco._path_sums(trip pgeco._trip, layer pgeco._layer, origins pgeco._end[], destinations pgeco._end[])
RETURNS pgeco._sum[] LANGUAGE plpgsql AS $$
DECLARE
    links pgeco._links := pgeco._links_of(origins, destinations);
    graph_sql text := pgeco._graph_sql(pgeco._searched(trip), layer, links);
BEGIN
    RETURN ARRAY(
        WITH RECURSIVE found AS MATERIALIZED (
            SELECT * FROM pgeco._dijkstra(graph_sql, origins, destinations)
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
        ), of_own_moves AS (
            SELECT listed.edge, sum(length_m) AS length_m, sum(time_s) AS time_s, sum(fuel_l) AS fuel_l,
                   sum(penalty)::integer AS penalty, count(*) = count(p.edge) AS is_open
            FROM listed
            LEFT JOIN pgeco._priced_edges(trip, ARRAY(SELECT DISTINCT part FROM listed WHERE part > 0), links) p ON p.edge = listed.part
            WHERE part > 0 GROUP BY listed.edge
        ), of_edge AS (
            SELECT nested.edge, sum(length_m) AS length_m, sum(time_s) AS time_s, sum(fuel_l) AS fuel_l,
                   sum(penalty)::integer AS penalty, bool_and(is_open) AS is_open
            FROM nested JOIN of_own_moves own ON own.edge = nested.inner_edge GROUP BY nested.edge)
        SELECT ROW(origin, destination, sum(length_m), sum(time_s), sum(fuel_l), sum(penalty),
                   bool_and(is_open) AND sum(penalty) = floor(sum(cost) / pgeco._penalty_cost(trip)))::pgeco._sum
        FROM found JOIN of_edge USING (edge) GROUP BY origin, destination);
END $$;

CREATE OR REPLACE FUNCTION pgeco.matrix(
    network text, origins geometry[], destinations geometry[] DEFAULT NULL, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.matrix_cell LANGUAGE plpgsql
SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' SET enable_mergejoin = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, path, speed, options);
    starts pgeco.snapped[] := pgeco._snap_all(trip, origins, 'Point');
    ends pgeco.snapped[] := CASE WHEN destinations IS NULL THEN starts ELSE pgeco._snap_all(trip, destinations, 'Destination') END;
    arriving pgeco._end[] := pgeco._ends_of(ends, 1, cardinality(ends), false);
    layer pgeco._layer := pgeco._layer_for(trip);
    first integer := 1;
    last integer;
    sums pgeco._sum[];
BEGIN
    PERFORM pgeco._refuse_time_limit(trip, 'matrix');
    PERFORM pgeco._refuse_via(trip, 'matrix');
    WHILE first <= cardinality(starts) LOOP
        -- pgRouting holds every edge of every path of a call in memory, and a path has far fewer shortcuts than moves.
        last := first - 1 + greatest(1, CASE WHEN layer.id IS NULL THEN 4000 ELSE 100000 END / cardinality(ends));
        sums := pgeco._path_sums(trip, layer, pgeco._ends_of(starts, first, last, true), arriving);
        IF layer.is_looser AND EXISTS (SELECT FROM unnest(sums) s WHERE NOT s.holds) THEN
            layer := NULL;
            CONTINUE;
        END IF;
        RETURN QUERY
        WITH o AS MATERIALIZED (
            SELECT n, starts[n] AS place, pgeco._is_private(trip, starts[n])::integer AS private_ends
            FROM generate_series(first, least(last, cardinality(starts))) n
        ), d AS MATERIALIZED (
            SELECT n, ends[n] AS place, pgeco._is_private(trip, ends[n])::integer AS private_ends FROM generate_subscripts(ends, 1) n
        ), cell AS (
            SELECT o.n AS origin, d.n AS destination, (o.place).distance_m AS origin_snap_m, (d.place).distance_m AS destination_snap_m,
                   CASE WHEN pgeco._is_same_place(o.place, d.place) THEN 0::float8 END AS nothing,
                   o.private_ends + d.private_ends AS private_ends
            FROM o, d OFFSET 0)
        SELECT c.origin, c.destination, coalesce(nothing, s.length_m) IS NOT NULL,
               coalesce(nothing, s.length_m), coalesce(nothing, s.time_s), coalesce(nothing, s.fuel_l),
               (trip.vehicle).co2_kg_per_l * coalesce(nothing, s.fuel_l), origin_snap_m, destination_snap_m
        FROM cell c
        LEFT JOIN unnest(sums) s
            ON (s.origin, s.destination) = (c.origin, c.destination) AND s.penalty / pgeco._private_penalty() <= private_ends
        ORDER BY 1, 2;
        first := last + 1;
    END LOOP;
END $$;
COMMENT ON FUNCTION pgeco.matrix IS
    'Length (m), time (s), fuel (L) and CO2 (kg) from each origin to each destination; NULL destinations are the origins. '
    'The other arguments are those of pgeco.route.';
