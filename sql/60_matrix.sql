-- Totals between many points.

CREATE OR REPLACE FUNCTION pgeco._point_count(points geometry[]) RETURNS integer
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF coalesce(cardinality(points), 0) NOT BETWEEN 1 AND 3000 THEN
        RAISE EXCEPTION 'A matrix takes 1 to 3000 points on each side, not %.', coalesce(cardinality(points), 0)
            USING ERRCODE = 'EC001', HINT = 'Split a larger set of points over several calls.';
    END IF;
    RETURN cardinality(points);
END $$;

-- A point's place, or nothing but an error where the options ask for that.
CREATE OR REPLACE FUNCTION pgeco._try_snap(trip pgeco._trip, point geometry, what text, options jsonb) RETURNS pgeco.snapped
LANGUAGE plpgsql STABLE AS $$
DECLARE
    failed pgeco.snapped;
    remedy text;
    facts text;
BEGIN
    RETURN pgeco._snap(trip, point, what);
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN failed;
END $$;

CREATE OR REPLACE FUNCTION pgeco._snap_all(trip pgeco._trip, points geometry[], what text, options jsonb) RETURNS pgeco.snapped[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT pgeco._try_snap(trip, point, what || ' ' || ordinal || ' at', options)
                 FROM unnest(points) WITH ORDINALITY p (point, ordinal) ORDER BY ordinal)
$$;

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
RETURNS pgeco._sum[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    links pgeco._links := pgeco._links_of(origins, destinations);
    graph_sql text := pgeco._graph_sql(pgeco._searched(trip), layer, links);
BEGIN
    IF origins = '{}' OR destinations = '{}' THEN
        RETURN '{}';
    END IF;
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

-- The cells of the origins from `first` to `last`, in order. One that has no route has no `error` yet.
CREATE OR REPLACE FUNCTION pgeco._cells(
    trip pgeco._trip, starts pgeco.snapped[], first integer, last integer, ends pgeco.snapped[], sums pgeco._sum[])
RETURNS pgeco.matrix_cell[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        WITH o AS MATERIALIZED (
            SELECT n, starts[n] AS place, pgeco._is_private(trip, starts[n])::integer AS private_ends
            FROM generate_series(first, least(last, cardinality(starts))) n
        ), d AS MATERIALIZED (
            SELECT n, ends[n] AS place, pgeco._is_private(trip, ends[n])::integer AS private_ends FROM generate_subscripts(ends, 1) n
        ), cell AS (
            SELECT o.n AS origin, d.n AS destination, (o.place).distance_m AS origin_snap_m, (d.place).distance_m AS destination_snap_m,
                   CASE WHEN pgeco._is_same_place(o.place, d.place) THEN 0::float8 END AS nothing,
                   o.private_ends + d.private_ends AS private_ends,
                   coalesce((o.place).error, (d.place).error) AS error
            FROM o, d OFFSET 0)
        SELECT ROW(c.origin, c.destination, coalesce(nothing, s.length_m) IS NOT NULL,
                   coalesce(nothing, s.length_m), coalesce(nothing, s.time_s), pgeco._tank_l(trip.vehicle, coalesce(nothing, s.fuel_l)),
                   (trip.vehicle).co2_kg_per_l * coalesce(nothing, s.fuel_l), origin_snap_m, destination_snap_m, error,
                   pgeco._kwh(trip.vehicle, coalesce(nothing, s.fuel_l)))::pgeco.matrix_cell
        FROM cell c
        LEFT JOIN unnest(sums) s
            ON (s.origin, s.destination) = (c.origin, c.destination) AND s.penalty / pgeco._private_penalty() <= private_ends
        ORDER BY c.origin, c.destination);
END $$;

-- pgRouting holds every edge of every path of a call in memory. This many paths over moves are safe.
CREATE OR REPLACE FUNCTION pgeco._plain_paths_per_call() RETURNS integer
LANGUAGE sql IMMUTABLE
RETURN 4000;

-- Why each of these cells has no route, where its points are not at fault. It takes a search of the whole network.
CREATE OR REPLACE FUNCTION pgeco._no_route_errors(trip pgeco._trip, starts pgeco.snapped[], ends pgeco.snapped[], cells pgeco.matrix_cell[])
RETURNS TABLE (origin integer, destination integer, error text) LANGUAGE sql STABLE AS $$
    WITH unexplained AS (
        SELECT origin, destination, row_number() OVER () / pgeco._plain_paths_per_call() AS call
        FROM unnest(cells) WHERE NOT reachable AND error IS NULL
    ), calls AS (
        SELECT pgeco._ends_of(starts, min(origin), max(origin), true) AS leaving,
               pgeco._ends_of(ends, min(destination), max(destination), false) AS arriving,
               array_agg(origin) AS from_ordinals, array_agg(destination) AS to_ordinals
        FROM unexplained GROUP BY call)
    SELECT origin, destination,
           pgeco._no_route_words(trip, starts[origin], ends[destination], words) || ' ' || pgeco._remedy_for_obstacles(trip)
    FROM calls, pgeco._obstacles_between(trip, leaving, arriving, from_ordinals, to_ordinals)
$$;

CREATE OR REPLACE FUNCTION pgeco.matrix(
    network text, origins geometry[], destinations geometry[] DEFAULT NULL, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.matrix_cell LANGUAGE plpgsql STABLE
SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' SET enable_mergejoin = off AS $$
DECLARE
    unexplained CONSTANT text := 'There is no route. Set the option on_error to row to learn what is in the way.';
    origin_count integer := pgeco._point_count(origins);
    destination_count integer := pgeco._point_count(coalesce(destinations, origins));
    trip pgeco._trip;
    starts pgeco.snapped[];
    ends pgeco.snapped[];
    arriving pgeco._end[];
    layer pgeco._layer;
    first integer := 1;
    last integer;
    sums pgeco._sum[];
    cells pgeco.matrix_cell[];
    failed pgeco.matrix_cell;
    remedy text;
    facts text;
BEGIN
    trip := pgeco._trip_of(network, truck, payload_kg, path, speed, options);
    PERFORM pgeco._refuse_unused(options, 'matrix', 'within_pct', 'via', 'start_charge_pct');
    starts := pgeco._snap_all(trip, origins, 'Point', options);
    ends := CASE WHEN destinations IS NULL THEN starts ELSE pgeco._snap_all(trip, destinations, 'Destination', options) END;
    arriving := pgeco._ends_of(ends, 1, destination_count, false);
    layer := pgeco._layer_for(trip);
    WHILE first <= origin_count LOOP
        -- A path has far fewer shortcuts than moves.
        last := first - 1 + greatest(1, CASE WHEN layer.id IS NULL THEN 1 ELSE 25 END * pgeco._plain_paths_per_call() / destination_count);
        sums := pgeco._path_sums(trip, layer, pgeco._ends_of(starts, first, last, true), arriving);
        IF layer.is_looser AND EXISTS (SELECT FROM unnest(sums) s WHERE NOT s.holds) THEN
            layer := NULL;
            CONTINUE;
        END IF;
        cells := pgeco._cells(trip, starts, first, last, ends, sums);
        RETURN QUERY
        SELECT c.origin, c.destination, c.reachable, c.length_m, c.time_s, c.fuel_l, c.co2_kg, c.origin_snap_m, c.destination_snap_m,
               CASE WHEN NOT c.reachable THEN coalesce(c.error, why.error, unexplained) END, c.energy_kwh
        FROM unnest(cells) c
        LEFT JOIN pgeco._no_route_errors(trip, starts, ends, CASE WHEN pgeco._errors_are_rows(options) THEN cells END) why
            USING (origin, destination)
        ORDER BY 1, 2;
        first := last + 1;
    END LOOP;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    failed.reachable := false;
    FOR failed.origin, failed.destination IN
        SELECT o, d FROM generate_series(first, origin_count) o, generate_series(1, destination_count) d ORDER BY o, d
    LOOP
        RETURN NEXT failed;
    END LOOP;
END $$;
COMMENT ON FUNCTION pgeco.matrix(text, geometry[], geometry[], text, float8, text, text, jsonb) IS
    'Length (m), time (s), fuel (L) and CO2 (kg) from each origin to each destination; NULL destinations are the origins. '
    'The other arguments are those of pgeco.route.';
