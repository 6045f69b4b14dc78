-- The graph that pgRouting searches.

-- Searches run between virtual vertices, since a place can be several real ones.
CREATE OR REPLACE FUNCTION pgeco._origin_vertex(ordinal bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE RETURN 40000000000 + ordinal;

CREATE OR REPLACE FUNCTION pgeco._destination_vertex(ordinal bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE RETURN 50000000000 + ordinal;

-- The price of crossing a stretch of destination-only roads in mid-route. It exceeds any path's own cost, so a
-- route does that only where there is no other way, and as seldom as it can.
CREATE OR REPLACE FUNCTION pgeco._toll(trip pgeco._trip) RETURNS float8
LANGUAGE sql IMMUTABLE RETURN CASE trip.path WHEN 'asymptotic' THEN 1e13 ELSE 1e8 END;

CREATE OR REPLACE FUNCTION pgeco._zones_of(places pgeco.snapped[]) RETURNS integer[]
LANGUAGE sql IMMUTABLE RETURN ARRAY(SELECT DISTINCT zone_id FROM unnest(places) WHERE zone_id IS NOT NULL);

-- Open roads are one layer. Destination-only roads are three more: for leaving an origin that lies on them, for
-- arriving at such a destination, and for crossing, which pays the toll. Many trips can share the layers.
-- Edges of id 0 join the virtual vertices. With `ranges`, only those open arcs and the ends' own zones are read.
CREATE OR REPLACE FUNCTION pgeco._edges_sql(
    trip pgeco._trip, origins pgeco.snapped[], destinations pgeco.snapped[], ranges int4multirange DEFAULT NULL)
RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    leaving CONSTANT bigint := 10000000000;
    arriving CONSTANT bigint := 20000000000;
    crossing CONSTANT bigint := 30000000000;
    zones integer[] := pgeco._zones_of(origins || destinations);
    edges text;
BEGIN
    edges := format('SELECT id, source::bigint, target::bigint, cost FROM (%s) through', pgeco._priced_sql(
        trip, 'NOT a.destination_only', CASE WHEN ranges IS NOT NULL THEN format(
            'unnest(%L::int4multirange) r CROSS JOIN LATERAL (SELECT * FROM %I.arcs WHERE id >= lower(r) AND id < upper(r) OFFSET 0) a',
            ranges, trip.schema) END));
    IF ranges IS NULL OR zones <> '{}' THEN
        edges := edges || format(
            $sql$ UNION ALL
                  SELECT id, source + from_layer, target + to_layer, cost + toll FROM (%1$s) z, LATERAL (
                      SELECT %2$s, unnest(ARRAY[0, %2$s]), 0 WHERE zone_id = ANY (%3$L)
                      UNION ALL SELECT unnest(ARRAY[0, %4$s]), %4$s, 0 WHERE zone_id = ANY (%5$L)
                      UNION ALL VALUES (0, 0, %7$s), (0, %6$s, %7$s), (%6$s, %6$s, 0), (%6$s, 0, 0)
                  ) layers (from_layer, to_layer, toll) $sql$,
            pgeco._priced_sql(trip, 'a.destination_only AND a.zone_id '
                || CASE WHEN ranges IS NULL THEN 'IS NOT NULL' ELSE format('= ANY (%L)', zones) END),
            leaving, pgeco._zones_of(origins), arriving, pgeco._zones_of(destinations), crossing, pgeco._float_sql(pgeco._toll(trip)));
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

-- No route between these places pays fewer tolls. Only their zones are searched, as if all else were free.
CREATE OR REPLACE FUNCTION pgeco._fewest_tolls(trip pgeco._trip, origin pgeco.snapped, destination pgeco.snapped)
RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    ranges int4multirange;
    borders integer[];
BEGIN
    EXECUTE format(
        $sql$ WITH zoned AS (SELECT id, source, target FROM %1$I.arcs WHERE zone_id = ANY ($1))
              SELECT (SELECT coalesce(range_agg(int4range(id, id + 1)), '{}') FROM zoned),
                     ARRAY(SELECT id FROM %1$I.vertices WHERE zone_id IS NULL
                           AND id = ANY (ARRAY(SELECT unnest(ARRAY[source, target]) FROM zoned) || $2)) $sql$, trip.schema)
    INTO ranges, borders USING pgeco._zones_of(ARRAY[origin, destination]), ARRAY[origin.place_id, destination.place_id];
    RETURN floor((pgeco._dijkstra(pgeco._edges_sql(trip, ARRAY[origin], ARRAY[destination], ranges) || format(
        'UNION ALL SELECT 0, v, 0, 0 FROM unnest(%1$L::integer[]) v UNION ALL SELECT 0, 0, v, 0 FROM unnest(%1$L::integer[]) v',
        borders))).total / pgeco._toll(trip));
END $$;
