-- Lower bounds that tell which arcs cannot matter to a search. docs/architecture.md has the argument.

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
