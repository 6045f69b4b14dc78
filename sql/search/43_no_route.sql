-- Saying why there is no route.

-- The moves onto these arcs, or with NULL all, at a cost that counts how many rules each breaks. Trespassing counts for most.
CREATE OR REPLACE FUNCTION pgeco._moves_by_rules_broken(trip pgeco._trip, arc_ids integer[])
RETURNS SETOF pgeco._edge LANGUAGE sql STABLE AS $$
    SELECT m.id, m.from_arc, m.to_arc, a.length_m + CASE
               WHEN a.level = 2 OR trip.is_real AND m.on_the_spot THEN 1e9
               WHEN a.closure IS NOT NULL OR trip.condition_levels[pgeco._reading(trip, m.condition_id, m.to_arc)] = 3 THEN 1e6
               ELSE 0 END
    FROM pgeco._arcs_for(trip) a, LATERAL (SELECT * FROM moves WHERE to_arc = a.id OFFSET 0) m
    WHERE arc_ids IS NULL OR a.id = ANY (arc_ids)
$$;

-- What stands in the way of a path.
CREATE OR REPLACE FUNCTION pgeco._in_the_way(trip pgeco._trip, steps pgeco._step[]) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    words text;
BEGIN
    SELECT concat_ws('; ',
               pgeco._obstacles(trip, array_agg(s.arc_id)),
               min(pgeco._condition_words(trip, m.condition_id, m.to_arc) || ' into ' || road),
               min('a turn on the spot, for which there is no room, on ' || road) FILTER (WHERE trip.is_real AND m.on_the_spot))
    INTO words
    FROM unnest(steps) s
    JOIN arcs a ON a.id = s.arc_id
    CROSS JOIN pgeco._road_words(a.name, a.osm_way_id) road
    LEFT JOIN moves m ON m.id = s.move_id;
    RETURN coalesce(nullif(words, ''), 'a private road');
END $$;

-- For each pair of an origin's and a destination's ordinals, what is in the way of the path that breaks the fewest rules.
-- `total` weighs those rules.
CREATE OR REPLACE FUNCTION pgeco._obstacles_between(
    trip pgeco._trip, origins pgeco._end[], destinations pgeco._end[], from_ordinals integer[], to_ordinals integer[])
RETURNS TABLE (origin integer, destination integer, total float8, words text) LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_custom_plan SET work_mem = '128MB' SET enable_mergejoin = off SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
    links pgeco._links := pgeco._links_of(origins, destinations);
    pairs_sql text := format(
        'SELECT pgeco._origin_vertex(o) AS source, pgeco._destination_vertex(d) AS target FROM unnest(%L::integer[], %L::integer[]) pair (o, d)',
        from_ordinals, to_ordinals);
    has_private_end boolean := EXISTS (
        SELECT FROM unnest(origins || destinations) e, LATERAL (SELECT level FROM pgeco._arcs_for(trip) WHERE id = e.arc_id OFFSET 0) a WHERE level = 2);
    area pgeco._area;
    inside record;
    edges refcursor;
    trails pgeco._trail[];
BEGIN
    FOREACH area IN ARRAY pgeco._widening(trip, pgeco._area_of(origins, destinations), 1000, 3) LOOP
        inside := pgeco._arcs_in(trip, area);
        edges := NULL;
        OPEN edges NO SCROLL FOR
            SELECT * FROM pgeco._moves_by_rules_broken(trip, inside.arc_ids)
            UNION ALL SELECT * FROM pgeco._border_edges(inside.border_ids)
            UNION ALL
            SELECT pgeco._link_ids() + n, links.sources[n], links.targets[n], CASE WHEN a.closure IS NULL THEN 0 ELSE 1e6 END
            FROM generate_subscripts(links.steps, 1) n,
                 LATERAL (SELECT closure FROM pgeco._arcs_for(trip) WHERE id = (links.steps[n]).arc_id OFFSET 0) a;
        trails := ARRAY(
            SELECT ROW(pgeco._ordinal(d.start_vid), pgeco._ordinal(d.end_vid), sum(d.cost),
                       array_agg(d.edge::integer ORDER BY d.seq) FILTER (WHERE d.cost >= 1e6 OR d.edge >= pgeco._outside()))::pgeco._trail
            FROM pgr_dijkstra(pgeco._graph_in(edges), pairs_sql) d
            WHERE d.node <> d.end_vid
            GROUP BY d.start_vid, d.end_vid);
        -- A path that breaks a rule though it may take the outside has met what shuts an end in. The end's own private road does not.
        EXIT WHEN NOT EXISTS (
            SELECT FROM unnest(trails) t
            WHERE pgeco._outside() = ANY (t.edges) AND t.total::numeric % 1e9 < 1e6 AND (t.total < 1e9 OR has_private_end));
    END LOOP;
    RETURN QUERY
    SELECT o, d, found.total,
           CASE WHEN suspects IS NULL AND EXISTS (
                    SELECT FROM (SELECT arc_id FROM unnest(origins) WHERE ordinal = o UNION SELECT arc_id FROM unnest(destinations) WHERE ordinal = d) e
                    JOIN arcs a ON a.id = e.arc_id WHERE a.at_edge)
                THEN 'the edge of the map, where the road runs one way only'
                WHEN suspects IS NULL THEN 'the lack of a place to turn round'
                ELSE pgeco._in_the_way(trip, pgeco._steps_of(array_remove(suspects, pgeco._outside()), NULL, links)) END
    FROM unnest(from_ordinals, to_ordinals) pair (o, d)
    LEFT JOIN unnest(trails) found (o, d, total, suspects) USING (o, d);
END $$;

CREATE OR REPLACE FUNCTION pgeco._no_route_words(trip pgeco._trip, origin pgeco.snapped, destination pgeco.snapped, in_the_way text)
RETURNS text LANGUAGE sql STABLE
RETURN format('There is no route from %s to %s for %s with %s kg. In the way: %s.',
              pgeco._lat_lon(origin.geom), pgeco._lat_lon(destination.geom),
              (trip.vehicle).truck, round((trip.vehicle).payload_kg + (trip.vehicle).checked_kg - (trip.vehicle).gross_kg),
              in_the_way);

CREATE OR REPLACE FUNCTION pgeco._refuse_route(
    trip pgeco._trip, origin pgeco.snapped, destination pgeco.snapped, origins pgeco._end[], destinations pgeco._end[])
RETURNS void LANGUAGE plpgsql STABLE AS $$
DECLARE
    pairs record;
    in_the_way text;
BEGIN
    SELECT array_agg(o) AS from_ordinals, array_agg(d) AS to_ordinals INTO pairs
    FROM (SELECT DISTINCT o.ordinal AS o, d.ordinal AS d FROM unnest(origins) o, unnest(destinations) d) pair;
    SELECT words INTO in_the_way
    FROM pgeco._obstacles_between(trip, origins, destinations, pairs.from_ordinals, pairs.to_ordinals)
    ORDER BY total LIMIT 1;
    in_the_way := coalesce(in_the_way, 'the lack of a place to turn round');
    RAISE EXCEPTION '%', pgeco._no_route_words(trip, origin, destination, in_the_way)
        USING ERRCODE = 'EC006', HINT = pgeco._remedy_for_obstacles(trip, in_the_way), DETAIL = json_build_object('in_the_way', in_the_way);
END $$;
