-- The graphs that pgRouting searches, and the one loop that finds best paths in them.

-- pgRouting's functions are volatile, so they would read a graph as it is now, and not as the caller's snapshot has it.
-- A cursor on the graph keeps that snapshot. This is the query for pgRouting that empties it.
CREATE OR REPLACE FUNCTION pgeco._graph_in(edges refcursor) RETURNS text
LANGUAGE sql STABLE
RETURN format('SELECT * FROM pgeco._fetched_edges(%L)', edges);

CREATE OR REPLACE FUNCTION pgeco._fetched_edges(edges refcursor) RETURNS SETOF pgeco._edge
LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format('FETCH ALL FROM %I', edges);
    CLOSE edges;
END $$;

-- The graph of a plain search: the moves among these arcs, or with NULL all moves.
CREATE OR REPLACE FUNCTION pgeco._plain_graph(trip pgeco._trip, links pgeco._links, arc_ids integer[], border_ids integer[]) RETURNS text
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    edges refcursor := NULL;
BEGIN
    OPEN edges NO SCROLL FOR
        SELECT * FROM pgeco._edges_among(trip, arc_ids)
        UNION ALL SELECT * FROM pgeco._border_edges(border_ids)
        UNION ALL SELECT * FROM pgeco._link_edges(trip, links);
    RETURN pgeco._graph_in(edges);
END $$;

-- The graph of a prepared search: the moves in the cells of its ends, and the shortcuts above those.
-- It has each arc twice, on the way up and on the way down. A search then never climbs again, which matters when it has
-- many destinations. Edges of id 0 lead from the first half to the second.
CREATE OR REPLACE FUNCTION pgeco._prepared_graph(trip pgeco._trip, links pgeco._links, layer pgeco._layer, area pgeco._area) RETURNS text
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    down CONSTANT integer := 1000000000;  -- Added to an arc's id on the way down.
    outside CONSTANT integer := pgeco._outside();
    checked_kg real := (trip.vehicle).checked_kg;
    penalty_cost float8 := pgeco._penalty_cost(trip);
    starts record := pgeco._cells_of(links.targets);
    ends record := pgeco._cells_of(links.sources);
    arc_ids integer[] := ARRAY(SELECT DISTINCT unnest(starts.arc_ids || ends.arc_ids) ORDER BY 1);
    first_arcs integer[] := starts.upper_arcs;
    last_arcs integer[] := ends.upper_arcs;
    edges refcursor := NULL;
BEGIN
    OPEN edges NO SCROLL FOR
        -- The way up leaves a cell, and the way down enters one.
        SELECT id, source + half, target + half, cost FROM pgeco._edges_among(trip, arc_ids), (VALUES (0), (down)) halves (half)
        WHERE CASE half WHEN 0 THEN source ELSE target END NOT IN (SELECT unnest(first_arcs || last_arcs))
        UNION ALL
        SELECT id, low, high, cost FROM pgeco._shortcuts_above(layer, first_arcs, 1, area.near_origins, checked_kg, penalty_cost)
        UNION ALL
        SELECT id, CASE id WHEN 0 THEN low WHEN outside THEN outside + 1 ELSE high + down END, low + down, cost
        FROM pgeco._shortcuts_above(layer, last_arcs, -1, area.near_destinations, checked_kg, penalty_cost)
        UNION ALL
        SELECT 0, arc_id, arc_id + down, 0 FROM unnest(links.sources) arc_id WHERE arc_id > 0
        -- A climb that leaves its box is taken to arrive at once, and a descent from beyond its box to have cost nothing so far.
        UNION ALL SELECT outside, outside, unnest(last_arcs) + down, 0
        UNION ALL SELECT outside, unnest(first_arcs), outside + 1, 0
        UNION ALL
        SELECT id, CASE WHEN source > 0 THEN source + down ELSE source END, target, cost FROM pgeco._link_edges(trip, links);
    RETURN pgeco._graph_in(edges);
END $$;

CREATE OR REPLACE FUNCTION pgeco._all_pairs(origins pgeco._end[], destinations pgeco._end[]) RETURNS pgeco._pair[]
LANGUAGE plpgsql IMMUTABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN ARRAY(SELECT (o.ordinal, d.ordinal)::pgeco._pair
                 FROM (SELECT DISTINCT ordinal FROM unnest(origins)) o, (SELECT DISTINCT ordinal FROM unnest(destinations)) d);
END $$;

-- The best path of each pair that has one.
-- pgRouting's path_seq will not do for the order: since 3.8 it starts again after an edge whose id is below zero.
CREATE OR REPLACE FUNCTION pgeco._dijkstra(graph_sql text, pairs pgeco._pair[])
RETURNS pgeco._trail[] LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    pairs_sql text := (
        SELECT format('SELECT unnest(%L::integer[]) AS source, unnest(%L::integer[]) AS target',
                      array_agg(pgeco._origin_vertex(origin)), array_agg(pgeco._destination_vertex(destination)))
        FROM unnest(pairs));
BEGIN
    RETURN ARRAY(
        SELECT ROW(pgeco._ordinal(d.start_vid), pgeco._ordinal(d.end_vid), sum(d.cost), array_agg(d.edge::integer ORDER BY d.seq))::pgeco._trail
        FROM pgr_dijkstra(graph_sql, pairs_sql) d
        WHERE d.node <> d.end_vid AND d.edge <> 0
        GROUP BY d.start_vid, d.end_vid);
END $$;

-- The same on the whole network, by the least area that proves it. A path that costs `too_dear` or more counts as none.
CREATE OR REPLACE FUNCTION pgeco._best_trails(
    trip pgeco._trip, layer pgeco._layer, origins pgeco._end[], destinations pgeco._end[], links pgeco._links,
    pairs pgeco._pair[], too_dear float8 DEFAULT 'Infinity')
RETURNS pgeco._trail[] LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    area pgeco._area;
    inside record;
    graph_sql text;
    trails pgeco._trail[];
BEGIN
    FOREACH area IN ARRAY pgeco._areas_to_try(trip, layer, pgeco._area_of(origins, destinations)) LOOP
        IF layer.id IS NULL THEN
            inside := pgeco._arcs_in(trip, area);
            graph_sql := pgeco._plain_graph(trip, links, inside.arc_ids, inside.border_ids);
        ELSE
            graph_sql := pgeco._prepared_graph(trip, links, layer, area);
        END IF;
        trails := ARRAY(SELECT trail FROM unnest(pgeco._dijkstra(graph_sql, pairs)) trail WHERE total < too_dear);
        EXIT WHEN NOT EXISTS (SELECT FROM unnest(trails) WHERE pgeco._outside() = ANY (edges));
    END LOOP;
    RETURN trails;
END $$;
