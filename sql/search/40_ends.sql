-- Joining a search's points to its graph.
--
-- The graph's vertices are arcs and its edges are moves, each with the cost of the arc that it enters. Origins and
-- destinations are extra vertices below zero. The edges to and from them are links, which cost the part of an arc.

CREATE OR REPLACE FUNCTION pgeco._origin_vertex(ordinal integer) RETURNS integer
LANGUAGE sql IMMUTABLE RETURN 1 - 2 * ordinal;

CREATE OR REPLACE FUNCTION pgeco._destination_vertex(ordinal integer) RETURNS integer
LANGUAGE sql IMMUTABLE RETURN -2 * ordinal;

CREATE OR REPLACE FUNCTION pgeco._ordinal(vertex bigint) RETURNS integer
LANGUAGE sql IMMUTABLE RETURN (1 - vertex) / 2;

-- An edge's id is that of a move, or this plus the position of a link, or below zero for a shortcut.
CREATE OR REPLACE FUNCTION pgeco._link_ids() RETURNS integer
LANGUAGE sql IMMUTABLE RETURN 2000000000;

-- The ways to leave a place, or to reach it. In mid-road they are both directions, and the copies that turn
-- restrictions make of them. At a vertex they are all the arcs there.
CREATE OR REPLACE FUNCTION pgeco._ends_at(place pgeco.snapped, ordinal integer, leaving boolean) RETURNS pgeco._end[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    IF place.share IN (0, 1) THEN
        RETURN ARRAY(
            SELECT ROW(ordinal, a.id, CASE WHEN leaving THEN 0 ELSE 1 END, true)::pgeco._end
            FROM arcs a
            WHERE a.geom && place.geom
              AND place.place_id = (SELECT place_id FROM vertices WHERE id = CASE WHEN leaving THEN a.source ELSE a.target END)
            ORDER BY a.id);
    END IF;
    RETURN ARRAY(
        SELECT ROW(ordinal, a.id, CASE WHEN ST_OrderingEquals(a.geom, own.geom) THEN place.share ELSE 1 - place.share END, true)::pgeco._end
        FROM arcs own
        JOIN arcs a ON a.geom ~= own.geom
        WHERE own.id = place.arc_id AND (ST_OrderingEquals(a.geom, own.geom) OR ST_OrderingEquals(a.geom, ST_Reverse(own.geom)))
        ORDER BY a.id);
END $$;

-- A truck drives on past a point on the very arc that brought it there. So each such arc is a point of its own.
CREATE OR REPLACE FUNCTION pgeco._passing_ends(place pgeco.snapped) RETURNS pgeco._end[]
LANGUAGE sql STABLE AS $$
    SELECT array_agg(ROW(e.ordinality, e.arc_id, e.share, false)::pgeco._end ORDER BY e.ordinality)
    FROM unnest(pgeco._ends_at(place, 1, false)) WITH ORDINALITY e
$$;

-- A step with the move 0 only carries on along an arc that the leg before has already paid for.
CREATE OR REPLACE FUNCTION pgeco._links_of(origins pgeco._end[], destinations pgeco._end[]) RETURNS pgeco._links
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    links pgeco._links;
BEGIN
    WITH o AS (
        SELECT *, pgeco._origin_vertex(ordinal) AS vertex, CASE WHEN NOT stops THEN 0 END AS move_id FROM unnest(origins)
    ), d AS (
        SELECT *, pgeco._destination_vertex(ordinal) AS vertex, CASE WHEN stops THEN share ELSE 1 END AS to_share FROM unnest(destinations)
    ), link (source, target, step) AS (
        SELECT o.vertex, o.arc_id, ROW(o.move_id, NULL, o.arc_id, o.share, 1, false)::pgeco._step FROM o
        UNION ALL
        SELECT m.from_arc, d.vertex, ROW(m.id, m.from_arc, d.arc_id, 0, d.to_share, d.stops)::pgeco._step
        FROM d, LATERAL (SELECT * FROM moves WHERE to_arc = d.arc_id OFFSET 0) m
        UNION ALL
        SELECT o.vertex, d.vertex, ROW(o.move_id, NULL, o.arc_id, o.share, d.to_share, d.stops)::pgeco._step
        FROM o JOIN d ON d.arc_id = o.arc_id AND d.share >= o.share)
    SELECT array_agg(step), array_agg(source), array_agg(target) INTO links FROM link;
    RETURN links;
END $$;

CREATE OR REPLACE FUNCTION pgeco._link_edges(trip pgeco._trip, links pgeco._links) RETURNS SETOF pgeco._edge
LANGUAGE sql STABLE AS $$
    SELECT pgeco._link_ids() + p.seq, link.source, link.target,
           CASE WHEN link.move_id = 0 THEN 0 ELSE p.cost + p.penalty * pgeco._penalty_cost(trip) END
    FROM pgeco._priced_steps(trip, links.steps) p
    JOIN ROWS FROM (unnest(links.sources), unnest(links.targets), unnest(links.steps)) WITH ORDINALITY link (source, target)
        ON link.ordinality = p.seq
$$;
