-- Each road's greenest depot. The way out and the way back must be one depot's, so each depot has a search of its own
-- in each direction. Like a matrix's, the figures are sums over moves, which under real driving are estimates.
-- Unlike a matrix's they count a ferry's emissions, or a depot across the water would seem the greenest.

-- For each depot, the litres from it to the middle of each road if `is_out`, and otherwise from there to it.
-- `roads` has the id of each arc's road, by which the litres are indexed. They are Infinity where there is no route.
CREATE OR REPLACE FUNCTION pgeco._depot_litres(asked pgeco._trip, depots geometry[], labels jsonb, roads integer[], is_out boolean)
RETURNS TABLE (depot integer, litres float8[]) LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := pgeco._searched(asked);
    private_cost float8 := pgeco._private_penalty() * pgeco._penalty_cost(trip);
    places pgeco.snapped[] := pgeco._snap_all(asked, depots, 'Depot', labels, '{}');
    ends pgeco._end[] := pgeco._ends_of(places, 1, cardinality(places), is_out);
    links pgeco._links := pgeco._links_of(CASE WHEN is_out THEN ends END, CASE WHEN NOT is_out THEN ends END);
    size integer := cardinality(roads);
    -- The graph, which runs backwards for the way back. Its vertices are the arcs' ends, and then the depots.
    sources integer[];
    targets integer[];
    costs float8[];
    edges_l float8[];
    -- What it changes to stop in an arc's middle and not drive on to its end, or to start there.
    middle_costs float8[];
    middles_l float8[];
    private_ends integer[];
    edges refcursor;
    reached record;
    warning text;
    from_private integer;
    tree_l float8[];
    least_costs float8[];
    cost float8;
BEGIN
    WITH edge (one, other, cost, fuel_l) AS (
        SELECT from_arc, arc_id, m.cost + penalty * pgeco._penalty_cost(trip),
               CASE WHEN arc_id IN (SELECT id FROM arcs WHERE highway = 'ferry') THEN pgeco._ferry_l(trip.vehicle, length_m) ELSE fuel_l END
        FROM pgeco._priced_network(trip) m
        UNION ALL
        SELECT links.sources[seq], links.targets[seq], s.cost + penalty * pgeco._penalty_cost(trip), fuel_l
        FROM pgeco._priced_steps(trip, links.steps) s
        UNION ALL
        SELECT arc_id, pgeco._destination_vertex(ordinal), 0, 0 FROM unnest(ends) WHERE NOT is_out AND share = 1
    ), numbered AS (
        SELECT CASE WHEN one < 0 THEN size + pgeco._ordinal(one) ELSE one END AS one,
               CASE WHEN other < 0 THEN size + pgeco._ordinal(other) ELSE other END AS other,
               greatest(edge.cost, 1e-6) AS cost, fuel_l  -- So that each vertex is dearer than the one before it.
        FROM edge)
    SELECT array_agg(CASE WHEN is_out THEN one ELSE other END), array_agg(CASE WHEN is_out THEN other ELSE one END),
           array_agg(numbered.cost), array_agg(fuel_l)
    INTO sources, targets, costs, edges_l FROM numbered;

    WITH half (sign, from_share, to_share, stops) AS (
        SELECT 1, 0.5, 1, false WHERE NOT is_out
        UNION ALL SELECT * FROM (VALUES (1, 0, 0.5, true), (-1, 0, 1, false)) stopping WHERE is_out
    ), priced AS (
        SELECT arc_id, sum(sign * (s.cost + penalty * pgeco._penalty_cost(trip))) AS cost, sum(sign * fuel_l) AS fuel_l, max(penalty) AS penalty
        FROM half, pgeco._priced_steps(trip, ARRAY(
            SELECT ROW(NULL, NULL, id, from_share, to_share, stops)::pgeco._step FROM generate_series(1, size) id)) s
        GROUP BY arc_id)
    SELECT array_agg(coalesce(priced.cost, 'Infinity') ORDER BY arc_id), array_agg(coalesce(fuel_l, 0) ORDER BY arc_id),
           array_agg(coalesce(penalty / pgeco._private_penalty(), 0) ORDER BY arc_id)
    INTO middle_costs, middles_l, private_ends
    FROM generate_series(1, size) arc_id LEFT JOIN priced USING (arc_id);

    FOR n IN 1 .. cardinality(places) LOOP
        warning := pgeco._far_end_warning(asked, depots[n], places[n], 'Depot ' || coalesce(labels ->> (n - 1), n::text));
        IF warning IS NOT NULL THEN
            RAISE WARNING '%', warning USING ERRCODE = 'EC100';
        END IF;
        from_private := (pgeco._level_at(asked, places[n]) = 2)::integer;
        tree_l := array_fill(0, ARRAY[size + n]);
        litres := array_fill('Infinity'::float8, ARRAY[size]);
        least_costs := litres;
        edges := NULL;
        OPEN edges NO SCROLL FOR SELECT id::integer, source, target, e.cost FROM unnest(sources, targets, costs) WITH ORDINALITY e (source, target, cost, id);
        FOR reached IN
            SELECT node::integer AS arc, edge::integer, agg_cost
            FROM pgr_drivingDistance(pgeco._graph_in(edges), size + n, 3 * private_cost)
            WHERE node <= size ORDER BY agg_cost
        LOOP
            tree_l[reached.arc] := tree_l[sources[reached.edge]] + edges_l[reached.edge];
            cost := reached.agg_cost + middle_costs[reached.arc];
            -- A trip may enter private roads once for each of its ends that lies on one.
            IF cost < least_costs[roads[reached.arc]] AND cost < (1 + from_private + private_ends[reached.arc]) * private_cost THEN
                least_costs[roads[reached.arc]] := cost;
                litres[roads[reached.arc]] := tree_l[reached.arc] + middles_l[reached.arc];
            END IF;
        END LOOP;
        IF (places[n]).share NOT IN (0, 1) THEN
            litres[roads[(places[n]).arc_id]] := 0;
        END IF;
        depot := n;
        RETURN NEXT;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION pgeco.catchments(
    network text, depots geometry[], truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, back_payload_kg float8 DEFAULT 0,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.catchment LANGUAGE plpgsql STABLE
SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' SET enable_mergejoin = off AS $$
DECLARE
    laden pgeco._trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, pgeco._without(options, '{depot_labels}'), 'catchments');
    back pgeco._trip := pgeco._with_payload(laden, coalesce(back_payload_kg, 0));
    roads integer[];
BEGIN
    PERFORM pgeco._refuse_error_rows(options, 'catchments');
    depots := ARRAY(SELECT unnest(depots));
    IF cardinality(depots) NOT BETWEEN 1 AND 200 THEN
        RAISE EXCEPTION 'Catchments take 1 to 200 depots, not %.', cardinality(depots)
            USING ERRCODE = 'EC001', HINT = 'For more, take a matrix from the depots to your customers.';
    END IF;
    -- Both directions of a road, and their copies, have one line once it is normalised.
    roads := ARRAY(SELECT min(id) OVER (PARTITION BY ST_AsBinary(ST_Normalize(geom))) FROM arcs ORDER BY id);
    RETURN QUERY
    WITH best AS (
        SELECT id, min(ARRAY[out_l + back_l, depot, out_l, back_l]) AS won
        FROM pgeco._depot_litres(laden, depots, options -> 'depot_labels', roads, true) there
        JOIN pgeco._depot_litres(back, depots, options -> 'depot_labels', roads, false) home USING (depot),
             unnest(there.litres, home.litres) WITH ORDINALITY each_road (out_l, back_l, id)
        WHERE out_l + back_l < 'Infinity' GROUP BY id)
    SELECT a.id, won[2]::integer, v.co2_kg_per_l * won[1], v.co2_kg_per_l * won[3], v.co2_kg_per_l * won[4],
           a.osm_way_id, a.name, a.highway, a.length_m, a.geom
    FROM arcs a LEFT JOIN best USING (id), (SELECT (laden.vehicle).co2_kg_per_l) v
    WHERE roads[a.id] = a.id AND a.highway <> 'ferry' ORDER BY a.id;
END $$;
COMMENT ON FUNCTION pgeco.catchments(text, geometry[], text, float8, float8, text, jsonb) IS
    'Each road with the depot from which a trip to its middle, out with payload_kg and back with back_payload_kg, emits the least '
    'CO2 (kg), a ferry''s included. Under real driving the figures are estimates, as those of pgeco.matrix are. options also takes depot_labels, for messages.';
