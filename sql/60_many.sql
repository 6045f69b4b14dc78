-- Questions about many places at once: matrices and reach.

CREATE OR REPLACE FUNCTION pgeco._snap_all(trip pgeco._trip, points geometry[], what text) RETURNS pgeco.snapped[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF coalesce(cardinality(points), 0) NOT BETWEEN 1 AND 3000 THEN
        RAISE EXCEPTION 'A matrix takes 1 to 3000 points on each side, not %.', coalesce(cardinality(points), 0)
            USING ERRCODE = 'EC001', HINT = 'Split a larger set of points over several calls.';
    END IF;
    RETURN ARRAY(SELECT pgeco._snap(trip, point, what || ' ' || ordinal || ' at')
                 FROM unnest(points) WITH ORDINALITY p (point, ordinal) ORDER BY ordinal);
END $$;

CREATE OR REPLACE FUNCTION pgeco.matrix(
    network text, origins geometry[], destinations geometry[] DEFAULT NULL, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.matrix_cell LANGUAGE plpgsql
SET search_path FROM CURRENT SET jit = off SET work_mem = '64MB' SET enable_mergejoin = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, path, speed, options);
    starts pgeco.snapped[] := pgeco._snap_all(trip, origins, 'Point');
    ends pgeco.snapped[] := CASE WHEN destinations IS NULL THEN starts ELSE pgeco._snap_all(trip, destinations, 'Destination') END;
    -- pgRouting holds every arc of every path of a call in memory.
    batch integer := greatest(1, 4000 / cardinality(ends));
BEGIN
    PERFORM pgeco._refuse_time_limit(trip, 'matrix');
    FOR first_start IN 1 .. cardinality(starts) BY batch LOOP
        RETURN QUERY EXECUTE format(
            $sql$ WITH totals AS MATERIALIZED (
                      SELECT d.start_vid, d.end_vid,
                             sum(p.length_m) AS length_m, sum(p.time_s) AS time_s, sum(p.fuel_l) AS fuel_l
                      FROM pgr_dijkstra($1, ARRAY(SELECT pgeco._origin_vertex(generate_subscripts($2, 1))),
                                            ARRAY(SELECT pgeco._destination_vertex(generate_subscripts($3, 1)))) d
                      LEFT JOIN (SELECT id, length_m, time_s, fuel_l FROM (%s) priced OFFSET 0) p ON p.id = d.edge
                      GROUP BY 1, 2)
                  SELECT $4 + o.ordinality::integer - 1, d.ordinality::integer, t.start_vid IS NOT NULL,
                         coalesce(t.length_m, zero), coalesce(t.time_s, zero), coalesce(t.fuel_l, zero), $5 * coalesce(t.fuel_l, zero),
                         o.distance_m, d.distance_m
                  FROM unnest($2) WITH ORDINALITY o CROSS JOIN unnest($3) WITH ORDINALITY d
                  LEFT JOIN totals t ON (t.start_vid, t.end_vid) = (pgeco._origin_vertex(o.ordinality), pgeco._destination_vertex(d.ordinality)),
                  LATERAL (SELECT CASE WHEN t.start_vid IS NOT NULL THEN 0::float8 END) same_place (zero)
                  ORDER BY 1, 2 $sql$,
            pgeco._priced_sql(trip))
        USING pgeco._edges_sql(trip, starts[first_start : first_start + batch - 1], ends), starts[first_start : first_start + batch - 1], ends,
              first_start, (trip.vehicle).co2_kg_per_l;
    END LOOP;
END $$;
COMMENT ON FUNCTION pgeco.matrix IS
    'Length (m), time (s), fuel (L) and CO2 (kg) from each origin to each destination; NULL destinations are the origins. '
    'The other arguments are those of pgeco.route.';

CREATE OR REPLACE FUNCTION pgeco.reach(
    network text, origin geometry, co2_kg float8, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.reach_arc LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, options);
    budget_l float8 := pgeco._finite('co2_kg', coalesce(co2_kg, 'NaN'), 'above zero') / (trip.vehicle).co2_kg_per_l;
    start pgeco.snapped := pgeco._snap(trip, origin, 'The origin');
    ends pgeco.snapped[];
    edges text;
BEGIN
    PERFORM pgeco._refuse_time_limit(trip, 'reach');
    -- Any zone may be the destination. The search cannot stop at the budget, as a cheap road may lie behind a toll.
    EXECUTE format('SELECT array_agg(ROW(NULL, zone_id, NULL, NULL, NULL, NULL, NULL)::pgeco.snapped) '
                   'FROM (SELECT DISTINCT zone_id FROM %I.arcs WHERE zone_id IS NOT NULL) zones', trip.schema) INTO ends;
    edges := pgeco._edges_sql(trip, ARRAY[start], ends);
    RETURN QUERY EXECUTE format(
        $sql$ SELECT a.id, a.name, a.length_m, $3 * fuel_l, a.geom
              FROM (SELECT DISTINCT ON (coalesce(arc.copy_of, arc.id)) coalesce(arc.copy_of, arc.id) AS id, d.agg_cost + e.cost AS total
                    FROM pgr_drivingDistance($1, pgeco._origin_vertex(1), 100 * $4) d
                    JOIN (%2$s) e ON e.source = d.node JOIN %1$I.arcs arc ON arc.id = e.id
                    ORDER BY 1, 2) reached
              JOIN %1$I.arcs a USING (id), LATERAL (SELECT total - $4 * floor(total / $4)) untolled (fuel_l)
              WHERE fuel_l <= $2 ORDER BY fuel_l, a.id $sql$,
        trip.schema, edges)
    USING edges, budget_l, (trip.vehicle).co2_kg_per_l, pgeco._toll(trip);
END $$;
COMMENT ON FUNCTION pgeco.reach IS
    'The arcs that can be driven to their end from the origin within co2_kg, with the CO2 (kg) spent on the way. Option: traffic.';

-- Closes gaps of up to 500 m between the roads, which are city blocks, and leaves wider ones, such as a bay, out.
CREATE OR REPLACE FUNCTION pgeco._area_around(roads geometry) RETURNS geometry
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    centre geometry := ST_Centroid(ST_Envelope(roads));
    utm integer := CASE WHEN ST_Y(centre) < 0 THEN 32701 ELSE 32601 END + floor((ST_X(centre) + 180) / 6)::integer % 60;
BEGIN
    RETURN (
        SELECT ST_Multi(ST_Transform(ST_Buffer(ST_Union(ST_Buffer(ST_Simplify(line.geom, 5, true), 250, 4)), -220, 4), 4326))
        FROM ST_Dump(ST_LineMerge(ST_Transform(roads, utm))) line);
END $$;

CREATE OR REPLACE FUNCTION pgeco.reach_area(
    network text, origin geometry, co2_kg float8, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL,
    speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS geometry LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT pgeco._area_around(ST_Collect(DISTINCT ST_Normalize(r.geom))) FROM pgeco.reach($1, $2, $3, $4, $5, $6, $7) r
$$;
COMMENT ON FUNCTION pgeco.reach_area IS
    'The area of pgeco.reach as a multipolygon in EPSG:4326: its roads, 30 m beside them, and gaps under 500 m between them.';
