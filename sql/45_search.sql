-- Finding a path with pgr_dijkstra, on only the arcs that can matter.

-- The best path between two places, or NULL. A path that is found within its corridor's budget is optimal, as
-- any better one would lie in the corridor too. Otherwise the next budget is that path's own cost.
CREATE OR REPLACE FUNCTION pgeco._search(trip pgeco._trip, origin pgeco.snapped, destination pgeco.snapped)
RETURNS integer[] LANGUAGE plpgsql AS $$
DECLARE
    bound record := pgeco._metric(trip);
    leaving record := pgeco._potentials(trip, bound.metric, origin.place_id);
    arriving record := pgeco._potentials(trip, bound.metric, destination.place_id);
    path record;
    budget float8;
    spent float8;
    tolls float8;
    ranges int4multirange;
    searched int4multirange;
BEGIN
    -- The first budget is a guess, which affects only the speed.
    SELECT 1.02 * max(high - low) INTO budget FROM unnest(leaving.low, arriving.high) potential (low, high);

    FOR attempt IN 1 .. 5 LOOP
        EXIT WHEN budget IS NULL;
        ranges := pgeco._corridor(trip, bound.metric, leaving.high, arriving.low, budget);
        IF ranges IS DISTINCT FROM searched THEN
            path := pgeco._dijkstra(pgeco._edges_sql(trip, ARRAY[origin], ARRAY[destination], ranges));
            searched := ranges;
        END IF;
        tolls := floor(path.total / pgeco._toll(trip));
        IF tolls > 0 AND tolls > pgeco._fewest_tolls(trip, origin, destination) THEN
            path.total := NULL;  -- A longer way may pay fewer.
        END IF;
        spent := ((path.total - tolls * pgeco._toll(trip)) * (1 + 1e-9) - bound.lift * (destination.elevation_m - origin.elevation_m)) / bound.scale;
        IF spent <= budget THEN
            RETURN path.arcs;
        END IF;
        budget := coalesce(spent * (1 + 1e-9), budget * (1 + 0.1 * 3 ^ attempt));
    END LOOP;
    RETURN (pgeco._dijkstra(pgeco._edges_sql(trip, ARRAY[origin], ARRAY[destination]))).arcs;
END $$;

-- Says what is in the way, from the route that breaks the fewest limits.
CREATE OR REPLACE FUNCTION pgeco._refuse_route(trip pgeco._trip, origin pgeco.snapped, destination pgeco.snapped)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    path record := pgeco._dijkstra(format(
        $sql$ SELECT a.id, a.source::bigint, a.target::bigint, a.length_m + CASE WHEN %3$s THEN 0 ELSE 1e6 END AS cost
              FROM %1$I.arcs a %2$s
              UNION ALL SELECT 0, pgeco._origin_vertex(1), id, 0 FROM %1$I.vertices WHERE place_id = %4$s
              UNION ALL SELECT 0, id, pgeco._destination_vertex(1), 0 FROM %1$I.vertices WHERE place_id = %5$s $sql$,
        trip.schema, pgeco._traffic_join_sql(trip), pgeco._open_sql(trip), origin.place_id, destination.place_id));
BEGIN
    RAISE EXCEPTION 'There is no route from % to % for % with % kg. In the way: %.',
        pgeco._lat_lon(origin.geom), pgeco._lat_lon(destination.geom), (trip.vehicle).truck, round((trip.vehicle).payload_kg),
        pgeco._obstacles(trip, path.arcs)
        USING ERRCODE = 'EC006', HINT = pgeco._way_round(trip);
END $$;
