-- Finding paths with pgr_dijkstra: over a prepared layer if there is one, and otherwise over every move.

-- The graph of a search, as the text that pgRouting takes.
CREATE OR REPLACE FUNCTION pgeco._graph_sql(trip pgeco._trip, layer pgeco._layer, links pgeco._links) RETURNS text
LANGUAGE plpgsql STABLE SET extra_float_digits = 3 AS $$
DECLARE
    -- Added to an arc's id on the way down. A search then never climbs again, which matters when it has many destinations.
    descending CONSTANT integer := 1000000000;
BEGIN
    IF layer.id IS NULL THEN
        RETURN format(
            'SELECT id, from_arc AS source, arc_id AS target, cost + penalty * %L::float8 AS cost
             FROM pgeco._priced_network(%L) UNION ALL ',
            pgeco._penalty_cost(trip), trip) || pgeco._links_sql(trip, links, 0);
    END IF;
    RETURN format(
        'SELECT id, low AS source, high AS target, cost FROM pgeco._shortcuts_above(%1$L, %2$L, true, %4$L, %5$L) UNION ALL
         SELECT id, CASE id WHEN 0 THEN high ELSE high + %6$s END, low + %6$s, cost
         FROM pgeco._shortcuts_above(%1$L, %3$L, false, %4$L, %5$L) UNION ALL ',
        layer,
        ARRAY(SELECT arc_id FROM unnest(links.targets) arc_id WHERE arc_id > 0),
        ARRAY(SELECT arc_id FROM unnest(links.sources) arc_id WHERE arc_id > 0),
        (trip.vehicle).checked_kg, pgeco._penalty_cost(trip), descending) || pgeco._links_sql(trip, links, descending);
END $$;

-- pgRouting's functions are volatile, so they would read a graph as it is now, and not as the caller's snapshot has it.
-- This opens a cursor on the graph, which keeps that snapshot, and returns a query for pgRouting that empties the cursor.
CREATE OR REPLACE FUNCTION pgeco._in_this_snapshot(graph_sql text) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    edges refcursor := NULL;  -- The server then picks a name that is free.
BEGIN
    OPEN edges NO SCROLL FOR EXECUTE graph_sql;
    RETURN format('SELECT * FROM pgeco._fetched_edges(%L)', edges);
END $$;

CREATE OR REPLACE FUNCTION pgeco._fetched_edges(edges refcursor) RETURNS TABLE (id integer, source integer, target integer, cost float8)
LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format('FETCH ALL FROM %I', edges);
    CLOSE edges;
END $$;

-- The edges of the best path from each origin to each destination that it can reach, in the order of `seq`.
-- pgRouting's path_seq will not do: since 3.8 it starts again after an edge whose id is below zero.
CREATE OR REPLACE FUNCTION pgeco._dijkstra(graph_sql text, origins pgeco._end[], destinations pgeco._end[])
RETURNS TABLE (origin integer, destination integer, seq integer, edge integer, cost float8)
LANGUAGE sql STABLE AS $$
    SELECT pgeco._ordinal(d.start_vid), pgeco._ordinal(d.end_vid), d.seq, d.edge::integer, d.cost
    FROM pgr_dijkstra(pgeco._in_this_snapshot(graph_sql),
                      ARRAY(SELECT DISTINCT pgeco._origin_vertex(ordinal) FROM unnest(origins)),
                      ARRAY(SELECT DISTINCT pgeco._destination_vertex(ordinal) FROM unnest(destinations))) d
    WHERE d.node <> d.end_vid AND d.edge <> 0
$$;

-- The steps that these edges stand for, in order.
CREATE OR REPLACE FUNCTION pgeco._steps_of(edges integer[], layer pgeco._layer, links pgeco._links) RETURNS pgeco._step[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    WHILE 0 > ANY (edges) LOOP
        edges := ARRAY(
            SELECT unnest(CASE WHEN edge > 0 THEN ARRAY[edge] ELSE (SELECT parts FROM pgeco._parts_of(layer.id, edge)) END)
            FROM unnest(edges) edge);
    END LOOP;
    RETURN ARRAY(
        SELECT CASE WHEN edge > pgeco._link_ids() THEN links.steps[edge - pgeco._link_ids()]
                    ELSE (SELECT ROW(m.id, m.from_arc, m.to_arc, 0, 1, false)::pgeco._step FROM moves m WHERE m.id = edge) END
        FROM unnest(edges) edge);
END $$;

-- Whether a path from a looser layer is open to this trip, with no more penalties than the layer knew of.
-- If so it is the best for this trip too, since the trip's own restrictions can only make other paths worse.
CREATE OR REPLACE FUNCTION pgeco._holds(trip pgeco._trip, steps pgeco._step[], total float8) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT count(*) = cardinality(steps)
                   AND coalesce(sum(penalty) FILTER (WHERE (steps[seq]).move_id IS DISTINCT FROM 0), 0) = floor(total / pgeco._penalty_cost(trip))
            FROM pgeco._priced_steps(trip, steps));
END $$;

-- The best path from each origin to each destination that it can reach.
CREATE OR REPLACE FUNCTION pgeco._best_paths(trip pgeco._trip, origins pgeco._end[], destinations pgeco._end[])
RETURNS SETOF pgeco._path LANGUAGE plpgsql STABLE SET work_mem = '128MB' SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    searched pgeco._trip := pgeco._searched(trip);
    layer pgeco._layer := pgeco._layer_for(trip);
    links pgeco._links := pgeco._links_of(origins, destinations);
    graph_sql text;
    paths pgeco._path[];
BEGIN
    LOOP
        graph_sql := pgeco._graph_sql(searched, layer, links);
        paths := ARRAY(
            SELECT ROW(d.origin, d.destination, sum(d.cost), pgeco._steps_of(array_agg(d.edge ORDER BY d.seq), layer, links))::pgeco._path
            FROM pgeco._dijkstra(graph_sql, origins, destinations) d
            GROUP BY d.origin, d.destination);
        EXIT WHEN layer.is_looser IS NOT TRUE;
        EXIT WHEN NOT EXISTS (SELECT FROM unnest(paths) p WHERE NOT pgeco._holds(searched, p.steps, p.total));
        layer := NULL;
    END LOOP;
    RETURN QUERY SELECT * FROM unnest(paths);
END $$;

CREATE OR REPLACE FUNCTION pgeco._level_at(trip pgeco._trip, place pgeco.snapped) RETURNS integer
LANGUAGE sql STABLE AS $$
    SELECT level FROM pgeco._arcs_for(trip) WHERE id = place.arc_id
$$;

-- A trip may enter private roads once for each of its points that lies on one, and never just to get through.
CREATE OR REPLACE FUNCTION pgeco._trespasses(trip pgeco._trip, total float8, places pgeco.snapped[]) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
DECLARE
    entries float8 := floor(total / pgeco._penalty_cost(trip) / pgeco._private_penalty());
BEGIN
    IF entries = 0 THEN
        RETURN false;
    END IF;
    RETURN entries > (SELECT count(*) FROM unnest(places) place WHERE pgeco._level_at(trip, place) = 2);
END $$;

-- A path followed by the next leg, whose first step only carries on along the same arc.
CREATE OR REPLACE FUNCTION pgeco._followed_by(steps pgeco._step[], leg pgeco._step[]) RETURNS pgeco._step[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    shared pgeco._step := steps[cardinality(steps)];
BEGIN
    shared.to_share := (leg[1]).to_share;
    shared.stops := (leg[1]).stops;
    RETURN steps[:cardinality(steps) - 1] || shared || leg[2:];
END $$;

-- The plan's places in order, without a point to pass that the truck is already at.
CREATE OR REPLACE FUNCTION pgeco._places_of(plan pgeco._plan) RETURNS pgeco.snapped[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    places pgeco.snapped[] := ARRAY[plan.origin];
    place pgeco.snapped;
BEGIN
    FOREACH place IN ARRAY coalesce(plan.via, '{}') LOOP
        IF NOT pgeco._is_same_place(place, places[cardinality(places)]) THEN
            places := places || place;
        END IF;
    END LOOP;
    RETURN places || plan.destination;
END $$;

-- A path that does not join end to end would give plausible wrong figures, so it must never leave the database.
CREATE OR REPLACE FUNCTION pgeco._check_joined(steps pgeco._step[]) RETURNS void
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF EXISTS (SELECT FROM (SELECT from_arc, lag(arc_id) OVER (ORDER BY ordinality) AS arc_before FROM unnest(steps) WITH ORDINALITY) step
               WHERE from_arc IS DISTINCT FROM arc_before)
    THEN
        RAISE EXCEPTION 'The arcs of a route do not join end to end. This is a fault in pgeco with pgRouting %.', pgr_version();
    END IF;
END $$;

-- The steps of this trip's best path through the plan's places. Raises if there is none.
CREATE OR REPLACE FUNCTION pgeco._search(trip pgeco._trip, plan pgeco._plan) RETURNS pgeco._step[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    places pgeco.snapped[] := pgeco._places_of(plan);
    origins pgeco._end[] := pgeco._ends_at(plan.origin, 1, true);
    destinations pgeco._end[];
    legs pgeco._path[];
    -- The best path so far to each way of passing the latest place.
    best pgeco._path[];
BEGIN
    FOR n IN 2 .. cardinality(places) LOOP
        destinations := CASE WHEN n < cardinality(places) THEN pgeco._passing_ends(places[n])
                             ELSE pgeco._ends_at(plan.destination, 1, false) END;
        -- A leg that only carries on from a point has not entered the road that the point is on.
        legs := ARRAY(SELECT leg FROM pgeco._best_paths(trip, origins, destinations) leg
                      WHERE NOT pgeco._trespasses(trip, leg.total, places[CASE n WHEN 2 THEN 1 ELSE n END : n]));
        IF n = 2 THEN
            best := legs;
        ELSE
            best := ARRAY(
                SELECT DISTINCT ON (leg.destination)
                       ROW(1, leg.destination, before.total + leg.total, pgeco._followed_by(before.steps, leg.steps))::pgeco._path
                FROM unnest(best) before JOIN unnest(legs) leg ON leg.origin = before.destination
                ORDER BY leg.destination, before.total + leg.total);
        END IF;
        IF best = '{}' THEN
            PERFORM pgeco._refuse_route(trip, places[n - 1], places[n], origins, destinations);
        END IF;
        origins := ARRAY(SELECT e FROM unnest(destinations) e WHERE e.ordinal IN (SELECT destination FROM unnest(best)));
    END LOOP;
    PERFORM pgeco._check_joined((best[1]).steps);
    RETURN (best[1]).steps;
END $$;
