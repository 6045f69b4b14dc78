-- Saying why there is no route.

-- Every move, at a cost that counts how many rules it breaks. Trespassing counts for more than the rest.
CREATE OR REPLACE FUNCTION pgeco._moves_by_rules_broken(trip pgeco._trip)
RETURNS TABLE (id integer, source integer, target integer, cost float8) LANGUAGE sql STABLE AS $$
    SELECT m.id, m.from_arc, m.to_arc, a.length_m + CASE
               WHEN a.level = 2 OR trip.is_real AND m.on_the_spot THEN 1e9
               WHEN a.closure IS NOT NULL OR trip.condition_levels[m.condition_id] = 3 THEN 1e6
               ELSE 0 END
    FROM moves m JOIN pgeco._arcs_for(trip) a ON a.id = m.to_arc
$$;

-- Says what is in the way, from the path that breaks the fewest rules.
CREATE OR REPLACE FUNCTION pgeco._refuse_route(
    trip pgeco._trip, origin pgeco.snapped, destination pgeco.snapped, origins pgeco._end[], destinations pgeco._end[])
RETURNS void LANGUAGE plpgsql SET extra_float_digits = 3 SET work_mem = '128MB' SET enable_mergejoin = off SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
    links pgeco._links := pgeco._links_of(origins, destinations);
    graph_sql text;
    steps pgeco._step[];
    in_the_way text;
BEGIN
    SELECT format('SELECT * FROM pgeco._moves_by_rules_broken(%L) UNION ALL SELECT * FROM unnest(%L::integer[], %L::integer[], %L::integer[], %L::float8[])',
                  trip, array_agg(pgeco._link_ids() + n), array_agg(links.sources[n]), array_agg(links.targets[n]),
                  array_agg(CASE WHEN pgeco._obstacles(trip, ARRAY[(links.steps[n]).arc_id]) IS NULL THEN 0 ELSE 1e6 END))
    INTO graph_sql FROM generate_subscripts(links.steps, 1) n;
    SELECT pgeco._steps_of(array_agg(d.edge ORDER BY d.seq), NULL, links) INTO steps
    FROM pgeco._dijkstra(graph_sql, origins, destinations) d
    GROUP BY d.origin, d.destination ORDER BY sum(d.cost) LIMIT 1;

    SELECT concat_ws('; ',
               pgeco._obstacles(trip, array_agg(s.arc_id)),
               min(pgeco._condition_words(trip, m.condition_id) || ' into ' || road),
               min('a turn on the spot, for which there is no room, on ' || road) FILTER (WHERE trip.is_real AND m.on_the_spot))
    INTO in_the_way
    FROM unnest(steps) s
    JOIN arcs a ON a.id = s.arc_id
    CROSS JOIN concat(a.name || ', ', 'way ', a.osm_way_id) road
    LEFT JOIN moves m ON m.id = s.move_id;
    RAISE EXCEPTION 'There is no route from % to % for % with % kg. In the way: %.',
        pgeco._lat_lon(origin.geom), pgeco._lat_lon(destination.geom), (trip.vehicle).truck, round((trip.vehicle).payload_kg),
        coalesce(nullif(in_the_way, ''), CASE WHEN steps IS NULL THEN 'the lack of a place to turn round' ELSE 'a private road' END)
        USING ERRCODE = 'EC006', HINT = pgeco._remedy_for_obstacles(trip);
END $$;
