-- Where a user's own pgRouting search over a stored column should start and end.
--
-- A column's core is the largest part of the network in which its arcs lead from every vertex to every other.
-- Finding it takes a pass over the whole network, so it is stored with the costs.

-- Columns that open the same arcs share a core, and one that is already known is kept.
CREATE OR REPLACE FUNCTION pgeco._find_cores(network text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off SET client_min_messages = warning AS $$
DECLARE
    names text[] := ARRAY(SELECT c.name FROM pgeco.cost_columns c WHERE (c.network, c.driving) = ($1, 'steady') ORDER BY c.name);
    patterns bigint[];
    alike record;
    open_arcs_sql text;
BEGIN
    PERFORM pgeco._enter(network);
    EXECUTE format(
        $sql$ SELECT ARRAY[%s]::bigint[]
              FROM (SELECT *, hashtextextended(concat_ws(' ', id, source, target), 0) AS hash FROM costs OFFSET 0) hashed $sql$,
        (SELECT string_agg(format('bit_xor(hash) FILTER (WHERE %I >= 0)', name), ', ') FROM unnest(names) name))
    INTO patterns;

    DELETE FROM cores WHERE array_position(patterns, pattern) IS NULL;
    FOR alike IN
        SELECT pattern, array_agg(name ORDER BY name) AS names
        FROM unnest(names, patterns) c (name, pattern) WHERE pattern IS NOT NULL GROUP BY pattern
    LOOP
        UPDATE cores SET cost_columns = alike.names WHERE pattern = alike.pattern;
        CONTINUE WHEN FOUND;
        open_arcs_sql := format('SELECT id, source, target, 1 AS cost FROM costs WHERE %I >= 0', alike.names[1]);
        INSERT INTO cores (pattern, cost_columns, vertex_ids)
        WITH parts AS (
            SELECT component, node::integer AS id FROM pgr_strongComponents(open_arcs_sql)
        ), largest AS (
            SELECT component FROM parts GROUP BY component HAVING count(*) > 1 ORDER BY count(*) DESC, component LIMIT 1)
        SELECT alike.pattern, alike.names, coalesce(range_agg(int4range(id, id + 1)), '{}')
        FROM parts WHERE component = (TABLE largest);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION pgeco._cost_column(network text, cost_column text, driving text) RETURNS pgeco.cost_columns
LANGUAGE plpgsql STABLE AS $$
DECLARE
    stored pgeco.cost_columns;
BEGIN
    SELECT * INTO stored FROM pgeco.cost_columns c
    WHERE (c.network, c.name, c.driving) = ($1, lower(cost_column), pgeco._choice('driving', $3, '{steady,real}'));
    IF NOT FOUND THEN
        RAISE EXCEPTION 'The network % has no cost column named % for % driving.', network, quote_nullable(cost_column), driving
            USING ERRCODE = 'EC002', DETAIL = json_build_object('kind', 'cost column', 'name', cost_column),
                  HINT = format('Name one from pgeco.cost_columns, such as co2_%s_60_dynamic, or add one with `pgeco costs`.',
                                pgeco.default_truck(network));
    END IF;
    RETURN stored;
END $$;

-- The index orders by degrees, which is not the order in metres. So its first vertex only sets the radius of a second look.
CREATE OR REPLACE FUNCTION pgeco._nearest_place(point geometry, among int4multirange, OUT place_id integer, OUT distance_m float8)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    radius float8;
BEGIN
    SELECT ST_Distance(v.geom, point) + 1e-7 INTO radius
    FROM vertices v WHERE v.id <@ among ORDER BY v.geom <-> point LIMIT 1;

    SELECT v.place_id, ST_Distance(v.geom::geography, point::geography) AS away_m INTO place_id, distance_m
    FROM vertices v
    WHERE v.geom && ST_Expand(point, radius / greatest(cosd(abs(ST_Y(point)) + radius), 0.01), radius) AND v.id <@ among
    ORDER BY away_m, v.place_id LIMIT 1;
END $$;

CREATE OR REPLACE FUNCTION pgeco.vertices_near(network text, point geometry, cost_column text) RETURNS bigint[]
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    limit_m CONSTANT float8 := 1000;
    opened pgeco.networks := pgeco._network(network);
    stored pgeco.cost_columns := pgeco._cost_column(network, cost_column, 'steady');
    core int4multirange;
    nearest record;
    trip pgeco._trip;
BEGIN
    PERFORM pgeco._traffic(network, stored.traffic);  -- This refuses a stale set.
    point := pgeco._wgs84_point(point, 'The point');
    PERFORM pgeco._enter(opened.name);
    -- The union reads a large value from its storage once, and not again for each vertex that is tested.
    SELECT vertex_ids + '{}' INTO core FROM cores WHERE stored.name = ANY (cost_columns);
    IF isempty(core) IS NOT FALSE THEN
        RAISE EXCEPTION 'The column % connects no two places of % both ways.', stored.name, network
            USING ERRCODE = 'EC006', HINT = concat('Use the column of a smaller truck or a lighter load',
                                                   ', or if it is NULL, mend and store ' || stored.function_name || ' again', '.');
    END IF;

    nearest := pgeco._nearest_place(point, core);
    -- A site deep in a destination-only zone is far from the core, yet on the map. Only a point off the map is a mistake.
    IF nearest.distance_m > limit_m THEN
        trip := pgeco._trip_of(network, stored.truck, NULL, 'greenest', 'dynamic', '{}');
        IF (pgeco._nearest_arc(trip, point, true)).distance_m > limit_m THEN
            PERFORM pgeco._refuse_point(trip, point, 'The point', limit_m);
        END IF;
    END IF;
    RETURN ARRAY(SELECT id FROM vertices WHERE place_id = nearest.place_id ORDER BY id);
END $$;
COMMENT ON FUNCTION pgeco.vertices_near(text, geometry, text) IS
    'For pgr_dijkstra over a stored cost column: the vertices of the nearest place that the column connects to the rest '
    'of the network, both ways. Search from or to all of them, and take the least cost.';

CREATE OR REPLACE FUNCTION pgeco.end_moves(network text, origin geometry, destination geometry, cost_column text)
RETURNS TABLE (id integer, source integer, target integer, cost float8)
LANGUAGE plpgsql STABLE ROWS 10 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    stored pgeco.cost_columns := pgeco._cost_column((pgeco._network(network)).name, cost_column, 'real');
    trip pgeco._trip := pgeco._searched(pgeco._trip_of(
        network, stored.truck, coalesce(stored.payload_kg, stored.payload_pct * (pgeco._truck(stored.truck)).capacity_kg / 100),
        'greenest', stored.speed, jsonb_build_object('traffic', stored.traffic, 'driving', 'real')));
    plan pgeco._plan := pgeco._placed(trip, origin, destination);
    links pgeco._links := pgeco._links_of(pgeco._ends_at(plan.origin, 1, true), pgeco._ends_at(plan.destination, 1, false));
BEGIN
    RETURN QUERY
    SELECT coalesce((links.steps[p.seq]).move_id, 0), links.sources[p.seq], links.targets[p.seq],
           (trip.vehicle).co2_kg_per_l * p.search_l + pgeco._stored_penalty_kg() * p.penalty
    FROM pgeco._priced_steps(trip, links.steps) p;
END $$;
COMMENT ON FUNCTION pgeco.end_moves(text, geometry, geometry, text) IS
    'For pgr_dijkstra over a column of real_costs: the edges that lead from the vertex -1 at the origin, and to the vertex -2 at '
    'the destination. They cost the parts of the first and the last arc that a route drives.';
