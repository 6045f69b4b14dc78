-- Finding a path with pgr_dijkstra, on only the arcs that can matter. docs/architecture.md has the argument.

-- Searches run between virtual vertices, since a place can be several real ones.
CREATE OR REPLACE FUNCTION pgeco._origin_vertex(ordinal bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE RETURN 30000000000 + ordinal;

CREATE OR REPLACE FUNCTION pgeco._destination_vertex(ordinal bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE RETURN 40000000000 + ordinal;

-- The graph has three layers that are driven in order: the origins' zones, the through roads, the destinations'
-- zones. So a destination-only road can begin or end a route, and is never a short cut in the middle of one.
-- Zones share no vertex, so many trips can share the layers. Edges of id 0 and no cost join the virtual vertices.
CREATE OR REPLACE FUNCTION pgeco._edges_sql(
    trip pgeco._trip, origins pgeco.snapped[], destinations pgeco.snapped[], ranges int4multirange DEFAULT NULL)
RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    leaving CONSTANT bigint := 10000000000;
    arriving CONSTANT bigint := 20000000000;
    origin_zones integer[] := ARRAY(SELECT zone_id FROM unnest(origins) WHERE zone_id IS NOT NULL);
    destination_zones integer[] := ARRAY(SELECT zone_id FROM unnest(destinations) WHERE zone_id IS NOT NULL);
    edges text;
BEGIN
    edges := format('SELECT id, source::bigint, target::bigint, cost FROM (%s) through', pgeco._priced_sql(
        trip, 'NOT a.destination_only', CASE WHEN ranges IS NOT NULL THEN format(
            'unnest(%L::int4multirange) r CROSS JOIN LATERAL (SELECT * FROM %I.arcs WHERE id >= lower(r) AND id < upper(r) OFFSET 0) a',
            ranges, trip.schema) END));
    IF origin_zones <> '{}' THEN
        edges := edges || format(' UNION ALL SELECT id, source + %1$s, target + layer, cost FROM (%2$s) z, unnest(ARRAY[0, %1$s]) layer',
            leaving, pgeco._priced_sql(trip, format('a.zone_id = ANY (%L)', origin_zones)));
    END IF;
    IF destination_zones <> '{}' THEN
        edges := edges || format(' UNION ALL SELECT id, source + layer, target + %1$s, cost FROM (%2$s) z, unnest(ARRAY[0, %1$s]) layer',
            arriving, pgeco._priced_sql(trip, format('a.zone_id = ANY (%L)', destination_zones)));
    END IF;
    RETURN edges || format(
        $sql$ UNION ALL
              SELECT 0, pgeco._origin_vertex(p.ordinal), v.id + layer, 0
              FROM unnest(%2$L::integer[], %3$L::bigint[]) WITH ORDINALITY p (place_id, zone_layer, ordinal)
              JOIN %1$I.vertices v USING (place_id), unnest(ARRAY[0, zone_layer]) layer WHERE layer IS NOT NULL
              UNION ALL
              SELECT 0, v.id + layer, pgeco._destination_vertex(p.ordinal), 0
              FROM unnest(%4$L::integer[], %5$L::bigint[]) WITH ORDINALITY p (place_id, zone_layer, ordinal)
              JOIN %1$I.vertices v USING (place_id), unnest(ARRAY[0, zone_layer]) layer WHERE layer IS NOT NULL $sql$,
        trip.schema,
        ARRAY(SELECT place_id FROM unnest(origins)),
        ARRAY(SELECT CASE WHEN zone_id IS NOT NULL THEN leaving END FROM unnest(origins)),
        ARRAY(SELECT place_id FROM unnest(destinations)),
        ARRAY(SELECT CASE WHEN zone_id IS NOT NULL THEN arriving END FROM unnest(destinations)));
END $$;

CREATE OR REPLACE FUNCTION pgeco._dijkstra(edges_sql text, OUT arcs integer[], OUT total float8)
LANGUAGE plpgsql AS $$
BEGIN
    SELECT array_agg(d.edge ORDER BY d.seq) FILTER (WHERE d.edge > 0), max(d.agg_cost) INTO arcs, total
    FROM pgr_dijkstra(edges_sql, pgeco._origin_vertex(1), pgeco._destination_vertex(1)) d;
END $$;

-- The query that gives pgeco/network/bounds.py each arc's metrics. Limits are left out: they only raise costs.
CREATE OR REPLACE FUNCTION pgeco._metrics_sql(network text) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip;
    truck text;
    speeds text := '';
    fuels text := '';
BEGIN
    trip.rules := (pgeco._network(network)).rules;
    trip.speed := 'dynamic';
    trip.time_price_l_per_s := 0;
    FOREACH truck IN ARRAY '{hdd,mdd,ldd}'::text[] LOOP
        trip.vehicle := pgeco._loaded(truck, NULL);
        speeds := speeds || format(', %s AS %I', pgeco._speed_sql(trip), truck);
        fuels := fuels || format(', %s - %s * grade * run AS %I',
            pgeco._fuel_sql(trip.vehicle, truck), pgeco._float_sql((trip.vehicle).lift_l_per_m), truck);
    END LOOP;
    RETURN format(
        $sql$ SELECT run, pgeco._time_s(length_m, vmax_kmh) AS time %s
              FROM (SELECT id, length_m, grade, length_m / sqrt(1 + grade * grade) AS run, %s AS vmax_kmh %s
                    FROM %I.arcs a ORDER BY id OFFSET 0) driven $sql$,
        fuels, pgeco._vmax_sql(trip), speeds, 'pgeco_' || network);
END $$;

-- The stored metric that best bounds this trip's cost, or NULL. On every arc, cost >= scale * metric + lift * rise.
CREATE OR REPLACE FUNCTION pgeco._metric(trip pgeco._trip, OUT metric text, OUT scale float8, OUT lift float8)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    friction float8 := v.friction_l_per_s + trip.time_price_l_per_s;
    -- The time and fuel metrics were stored for the speeds that the paper's trucks may drive: from the road's
    -- lowest, which is at most 60 km/h, to their top speed.
    no_faster boolean := CASE trip.rules
        WHEN 'paper' THEN trip.traffic IS NULL ELSE v.max_speed_kmh <= (pgeco._truck('hdd')).max_speed_kmh END;
    no_slower boolean := trip.traffic IS NULL AND (trip.rules = 'paper' OR v.max_speed_kmh >= 60);
BEGIN
    IF trip.path = 'shortest' OR trip.path = 'fastest' AND no_faster THEN
        SELECT CASE trip.path WHEN 'shortest' THEN 'run' ELSE 'time' END, 1, 0 INTO metric, scale, lift;
    ELSIF trip.path = 'asymptotic' THEN
        lift := pgeco._ascent_weight() / sqrt(1 + v.rolling_resistance ^ 2);
        SELECT 'run', lift * v.rolling_resistance INTO metric, scale;
    ELSIF trip.path <> 'fastest' THEN
        lift := v.lift_l_per_m;
        SELECT m.metric, m.scale INTO metric, scale FROM (
            SELECT 'run', pgeco._flat_l_per_m(v, friction), 1
            UNION ALL
            -- Each term of this truck's cost is at least `scale` times the same term of the stored truck's.
            -- Such a metric knows the hills, which makes it about a quarter larger than on the flat.
            SELECT r.truck, least(friction / r.friction_l_per_s, v.drag_l_s2_per_m3 / r.drag_l_s2_per_m3, lift / r.lift_l_per_m,
                                  lift * v.rolling_resistance / (r.lift_l_per_m * r.rolling_resistance)),
                   1.25 * pgeco._flat_l_per_m(r, r.friction_l_per_s)
            FROM pgeco.trucks t, pgeco._vehicle_of(t, 60 * t.capacity_kg / 100) r
            WHERE t.origin = 'paper' AND t.name IN ('hdd', 'mdd', 'ldd') AND no_faster AND no_slower
        ) m (metric, scale, usual_per_m) ORDER BY m.scale * m.usual_per_m DESC LIMIT 1;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION pgeco._flat_l_per_m(v pgeco._vehicle, friction float8) RETURNS float8
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN pgeco._fuel_l('improved', friction, v.lift_l_per_m, v.drag_l_s2_per_m3, v.rolling_resistance, 1, 0,
                         pgeco._free_speed_kmh(friction, v.drag_l_s2_per_m3));
END $$;

-- The range of each potential at a place, from the smallest groups that hold its vertices' arcs.
CREATE OR REPLACE FUNCTION pgeco._potentials(trip pgeco._trip, metric text, place_id integer, OUT low real[], OUT high real[])
LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format(
        $sql$ SELECT array_agg(low ORDER BY k), array_agg(high ORDER BY k) FROM (
                  SELECT p.k, min(p.low) AS low, max(p.high) AS high
                  FROM %1$I.vertices v,
                       LATERAL (SELECT low, high FROM %1$I.bounds
                                WHERE metric = $1 AND level = 0 AND first_arc_id <= (SELECT id FROM %1$I.arcs WHERE source = v.id LIMIT 1)
                                ORDER BY first_arc_id DESC LIMIT 1) leaf,
                       unnest(leaf.low, leaf.high) WITH ORDINALITY p (low, high, k)
                  WHERE v.place_id = $2 GROUP BY p.k) each_potential $sql$, trip.schema)
    INTO low, high USING metric, place_id;
END $$;

-- The ids of all arcs that a path of at most `budget`, in the metric, could use.
CREATE OR REPLACE FUNCTION pgeco._corridor(
    trip pgeco._trip, metric text, origin_high float8[], destination_low float8[], budget float8, OUT ranges int4multirange)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format(
        $sql$ WITH RECURSIVE kept (level, first_arc_id, last_arc_id) AS (
                  SELECT max(level) + 1, 1, 2147483647 FROM %1$I.bounds WHERE metric = $1
                  UNION ALL
                  SELECT b.* FROM kept, LATERAL (
                      SELECT level, first_arc_id, last_arc_id FROM %1$I.bounds
                      WHERE metric = $1 AND level = kept.level - 1 AND first_arc_id BETWEEN kept.first_arc_id AND kept.last_arc_id
                        AND greatest(0, %2$s) + greatest(0, %3$s) <= $2 OFFSET 0) b
                  WHERE kept.level > 0)
              SELECT coalesce(range_agg(int4range(first_arc_id, last_arc_id + 1)), '{}') FROM kept WHERE level = 0 $sql$,
        trip.schema,
        (SELECT string_agg(format('low[%1$s] - $3[%1$s]', k), ', ') FROM generate_subscripts(origin_high, 1) k),
        (SELECT string_agg(format('$4[%1$s] - high[%1$s]', k), ', ') FROM generate_subscripts(destination_low, 1) k))
    INTO ranges USING metric, budget, origin_high, destination_low;
END $$;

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
        spent := (path.total * (1 + 1e-9) - bound.lift * (destination.elevation_m - origin.elevation_m)) / bound.scale;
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
    zones integer[] := array_remove(ARRAY[origin.zone_id, destination.zone_id], NULL);
    path record := pgeco._dijkstra(format(
        $sql$ SELECT a.id, a.source::bigint, a.target::bigint,
                     a.length_m + CASE WHEN %3$s THEN 0 ELSE 1e6 END
                                + CASE WHEN a.destination_only AND a.zone_id <> ALL (%4$L) THEN 1e3 * a.length_m ELSE 0 END AS cost
              FROM %1$I.arcs a %2$s
              UNION ALL SELECT 0, pgeco._origin_vertex(1), id, 0 FROM %1$I.vertices WHERE place_id = %5$s
              UNION ALL SELECT 0, id, pgeco._destination_vertex(1), 0 FROM %1$I.vertices WHERE place_id = %6$s $sql$,
        trip.schema, pgeco._traffic_join_sql(trip), pgeco._open_sql(trip), zones, origin.place_id, destination.place_id));
BEGIN
    RAISE EXCEPTION 'There is no route from % to % for % with % kg. In the way: %.',
        pgeco._lat_lon(origin.geom), pgeco._lat_lon(destination.geom), (trip.vehicle).truck, round((trip.vehicle).payload_kg),
        coalesce(pgeco._obstacles(trip, path.arcs, zones), 'destination-only access')
        USING ERRCODE = 'EC006', HINT = 'Try a smaller truck, a lighter load or another point.';
END $$;
