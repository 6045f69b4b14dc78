-- Prepared searches. A layer is a contraction hierarchy over the moves, for one truck and path; pgeco/search/prepare.py
-- makes it. It holds only the top of the hierarchy, above the cells. docs/maintainer/architecture.md has a figure.

-- The two knots around a value, and the weight of the second. NULLs if it lies outside them. No knots fit any value.
CREATE OR REPLACE FUNCTION pgeco._between_knots(knots float8[], value float8, OUT low integer, OUT high integer, OUT weight float8)
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    low := width_bucket(value + 1e-9, knots);
    IF knots = '{}' OR value - knots[low] <= 1e-9 THEN
        low := greatest(low, 1);
        high := low;
        weight := 0;
    ELSE
        high := low + 1;
        weight := (value - knots[low]) / (knots[high] - knots[low]);
    END IF;
END $$;

-- The layer that can answer this trip, or NULL.
CREATE OR REPLACE FUNCTION pgeco._layer_for(trip pgeco._trip) RETURNS pgeco._layer
LANGUAGE plpgsql STABLE AS $$
DECLARE
    wanted text := CASE WHEN trip.path NOT IN ('greenest', 'cheapest') THEN trip.path
                        WHEN trip.time_price_l_per_s > 0 THEN 'tuned' ELSE 'greenest' END;
    stored pgeco.prepared;
    load record;
    price record;
    row_length integer;
    layer pgeco._layer;
BEGIN
    IF trip.is_exact OR pgeco._has_setting_that(trip, 'needs a plain search') THEN
        RETURN NULL;
    END IF;
    -- Layers are made for the network's own kind of driving, at dynamic speed.
    IF trip.is_real = trip.is_paper OR trip.speed <> 'dynamic' AND wanted NOT IN ('shortest', 'fastest') THEN
        RETURN NULL;
    END IF;
    SELECT * INTO stored FROM pgeco.prepared p
    WHERE (p.network, p.truck, p.path) = (trip.network, (trip.vehicle).truck, wanted)
      AND p.traffic IS NOT DISTINCT FROM trip.traffic AND NOT p.stale
      AND p.condition_kmh = coalesce(trip.condition_kmh, '{}')
      -- A layer that keeps off a road which this trip may use could miss the best path.
      AND NOT EXISTS (SELECT FROM unnest(p.condition_levels, trip.condition_levels) level (taken, actual) WHERE taken > actual);
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;

    load := pgeco._between_knots(stored.payloads_kg, (trip.vehicle).payload_kg);
    price := pgeco._between_knots(stored.time_prices_l_per_s, trip.time_price_l_per_s);
    -- Between knots an answer is only close to the optimum, which steady driving does not allow.
    IF load.weight + price.weight IS NULL OR NOT trip.is_real AND load.weight + price.weight > 0 THEN
        RETURN NULL;
    END IF;
    row_length := greatest(1, cardinality(stored.payloads_kg));
    layer.id := stored.id;
    layer.cost_rows := ARRAY[(price.low - 1) * row_length + load.low, (price.low - 1) * row_length + load.high,
                             (price.high - 1) * row_length + load.low, (price.high - 1) * row_length + load.high];
    layer.weights := ARRAY[(1 - price.weight) * (1 - load.weight), (1 - price.weight) * load.weight,
                           price.weight * (1 - load.weight), price.weight * load.weight];
    layer.is_looser := stored.condition_levels <> coalesce(trip.condition_levels, '{}')
        OR pgeco._has_setting_that(trip, 'closes roads') OR pgeco._has_setting_that(trip, 'adds to some costs');
    RETURN layer;
END $$;

-- The members of the cells that these arcs lie in, and the upper ones among them. Ids below 1 are no arcs.
CREATE OR REPLACE FUNCTION pgeco._cells_of(ids integer[], OUT arc_ids integer[], OUT upper_arcs integer[])
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    WITH own AS MATERIALIZED (
        SELECT c.*
        FROM (SELECT DISTINCT (SELECT cells[(id - 1) % 128 + 1] FROM ranking WHERE block = (id - 1) / 128) AS cell_id
              FROM unnest(ids) id WHERE id > 0) listed,
             LATERAL (SELECT * FROM cells WHERE cells.id = cell_id OFFSET 0) c)
    SELECT ARRAY(SELECT unnest(own.arc_ids) FROM own), ARRAY(SELECT unnest(own.upper_arcs) FROM own) INTO arc_ids, upper_arcs;
END $$;

-- Every shortcut that can be reached by climbing from these arcs: forwards (1) or backwards (-1).
-- Each has the cost that its layer gives at the trip's load and price, and the truck is not too heavy for it.
-- From an arc beyond the box there is only an edge to the outside.
-- Backwards, each arc that is reached also has a row of id 0, as a path may begin its descent there.
CREATE OR REPLACE FUNCTION pgeco._shortcuts_above(
    layer pgeco._layer, arc_ids integer[], direction integer, box geometry, checked_kg real, penalty_cost float8)
RETURNS TABLE (id integer, low integer, high integer, cost float8) LANGUAGE sql STABLE AS $$
    WITH RECURSIVE own AS NOT MATERIALIZED (
        SELECT *, (ST_Point(lon, lat, 4326) @ box) IS NOT FALSE AS is_near FROM shortcuts s WHERE s.layer = ($1).id AND s.direction = $3
    ), reached (arc_id) AS (
        SELECT unnest(arc_ids)
        UNION
        SELECT unnest(heads) FROM reached, LATERAL (SELECT heads FROM own WHERE own.arc_id = reached.arc_id AND is_near OFFSET 0) s
    ), found AS MATERIALIZED (
        SELECT s.* FROM reached, LATERAL (SELECT * FROM own WHERE own.arc_id = reached.arc_id OFFSET 0) s
    ), listed AS (
        SELECT generate_series(-first_id, 1 - first_id - cardinality(heads), -1) AS id, arc_id, unnest(heads) AS head,
               unnest(costs[($1).cost_rows[1]:($1).cost_rows[1]]) AS cost_1,
               unnest(CASE WHEN ($1).weights[2] > 0 THEN costs[($1).cost_rows[2]:($1).cost_rows[2]] END) AS cost_2,
               unnest(CASE WHEN ($1).weights[3] > 0 THEN costs[($1).cost_rows[3]:($1).cost_rows[3]] END) AS cost_3,
               unnest(CASE WHEN ($1).weights[4] > 0 THEN costs[($1).cost_rows[4]:($1).cost_rows[4]] END) AS cost_4,
               unnest(penalties) AS penalty, unnest(maxweights_kg) AS maxweight_kg
        FROM found WHERE is_near)
    -- Each subquery is read once, and not for each row.
    SELECT id, arc_id, head,
           (SELECT ($1).weights[1]) * cost_1 + coalesce((SELECT ($1).weights[2]) * cost_2, 0) + coalesce((SELECT ($1).weights[3]) * cost_3, 0)
               + coalesce((SELECT ($1).weights[4]) * cost_4, 0) + coalesce(penalty * penalty_cost, 0)
    FROM listed WHERE (maxweight_kg < checked_kg) IS NOT TRUE
    UNION ALL
    SELECT pgeco._outside(), arc_id, pgeco._outside(), 0 FROM found WHERE NOT is_near
    UNION ALL
    SELECT 0, arc_id, arc_id, 0 FROM reached WHERE $3 < 0
$$;

-- What the shortcut with this id, which is below zero, is made of: moves and shorter shortcuts, in driving order.
CREATE OR REPLACE FUNCTION pgeco._parts_of(layer_id integer, shortcut integer) RETURNS TABLE (parts integer[])
LANGUAGE sql STABLE AS $$
    SELECT p.parts[p.starts[-shortcut % 64 + 1] : p.starts[-shortcut % 64 + 2] - 1]
    FROM shortcut_parts p WHERE p.layer = layer_id AND p.block = -shortcut / 64 OFFSET 0
$$;

-- What a layer is made from: the open moves onto a run of arcs, priced for one path, payload and price of time, as four binary arrays.
-- Limits and conditions are those of the layer's lightest load, so that nothing is closed which some load may use.
CREATE OR REPLACE FUNCTION pgeco._layer_prices(
    network text, truck text, traffic text, lightest_kg float8, path text, payload_kg float8, time_price_l_per_s float8,
    first_arc integer, last_arc integer, OUT moves bytea, OUT condition_levels integer[], OUT condition_kmh float8[])
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, lightest_kg, path, 'dynamic', jsonb_build_object('traffic', traffic));
    v pgeco._vehicle := (pgeco._with_payload(trip, payload_kg)).vehicle;
BEGIN
    v.checked_kg := (trip.vehicle).checked_kg;
    trip.vehicle := v;
    trip.time_price_l_per_s := time_price_l_per_s;
    trip := pgeco._searched(trip);
    SELECT array_send(array_agg(id)) || array_send(array_agg(penalty))
           || array_send(array_agg(length_m::real)) || array_send(array_agg(cost::real))
    INTO moves FROM pgeco._priced_network(trip, first_arc, last_arc);
    condition_levels := coalesce(trip.condition_levels, '{}');
    condition_kmh := coalesce(trip.condition_kmh, '{}');
END $$;
