-- Joining a point to the network: the nearest arc that the truck may use, then that arc's nearer end.

CREATE OR REPLACE FUNCTION pgeco._lat_lon(point geometry) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN round(ST_Y(point)::numeric, 6)::float8::text || ',' || round(ST_X(point)::numeric, 6)::float8::text;

CREATE OR REPLACE FUNCTION pgeco._wgs84_point(point geometry, what text) RETURNS geometry
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF point IS NULL OR ST_Dimension(point) <> 0 OR ST_NPoints(point) <> 1 THEN
        RAISE EXCEPTION '% is %, not one point.', what, coalesce(left(ST_AsText(point), 60), 'NULL')
            USING ERRCODE = 'EC001', HINT = 'Give a point, such as ST_Point(lon, lat, 4326) or ST_Centroid(geom).';
    ELSIF ST_SRID(point) = 0 THEN
        RAISE EXCEPTION '%, %, has no SRID.', what, ST_AsText(point)
            USING ERRCODE = 'EC001', HINT = 'Use ST_Point(lon, lat, 4326) or ST_SetSRID.';
    END IF;
    point := ST_Transform(ST_Force2D(ST_GeometryN(point, 1)), 4326);
    IF NOT (abs(ST_X(point)) <= 180 AND abs(ST_Y(point)) <= 90) THEN
        RAISE EXCEPTION '%, %, is not a position.', what, ST_AsText(point)
            USING ERRCODE = 'EC001', HINT = 'Check the SRID, and that x is longitude and y latitude.';
    END IF;
    RETURN point;
END $$;

-- The index orders by degrees, which is not the order in metres. So its first arc only sets the radius of a second
-- look. Of arcs that are equally near, as at a junction, a through road wins.
CREATE OR REPLACE FUNCTION pgeco._nearest_arc(
    trip pgeco._trip, open_sql text, point geometry, OUT distance_m float8, OUT zone_id integer, OUT vertex_id integer)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format(
        $sql$ SELECT ST_Distance(a.geom::geography, $1::geography, false), a.zone_id,
                     CASE WHEN ST_Distance(ST_StartPoint(a.geom)::geography, $1::geography, false)
                            <= ST_Distance(ST_EndPoint(a.geom)::geography, $1::geography, false) THEN a.source ELSE a.target END
              FROM %1$I.arcs a %2$s
              WHERE %3$s AND a.geom && (
                  SELECT ST_Expand($1, radius / greatest(cosd(abs(ST_Y($1)) + radius), 0.01), radius)
                  FROM (SELECT least(ST_Distance(a.geom, $1), 0.1) + 1e-7 AS radius FROM %1$I.arcs a %2$s
                        WHERE %3$s ORDER BY a.geom <-> $1 LIMIT 1) first_guess)
              ORDER BY round(ST_Distance(a.geom::geography, $1::geography, false) * 100), a.zone_id NULLS FIRST, a.id
              LIMIT 1 $sql$,
        trip.schema, pgeco._traffic_join_sql(trip), open_sql)
    INTO distance_m, zone_id, vertex_id USING point;
    distance_m := coalesce(distance_m, 'Infinity');
END $$;

CREATE OR REPLACE FUNCTION pgeco._snap(trip pgeco._trip, point geometry, what text) RETURNS pgeco.snapped
LANGUAGE plpgsql STABLE AS $$
DECLARE
    limit_m CONSTANT float8 := 1000;
    nearest record;
    place pgeco.snapped;
BEGIN
    point := pgeco._wgs84_point(point, what);
    nearest := pgeco._nearest_arc(trip, pgeco._open_sql(trip), point);
    IF nearest.distance_m <= limit_m THEN
        EXECUTE format(
            'SELECT place_id, $2, ST_Distance(geom::geography, $3::geography), elevation_m, geom FROM %I.vertices WHERE id = $1',
            trip.schema)
        INTO place USING nearest.vertex_id, nearest.zone_id, point;
        RETURN place;
    END IF;

    nearest := pgeco._nearest_arc(trip, 'true', point);
    IF nearest.distance_m <= limit_m THEN
        RAISE EXCEPTION '% % is over 1 km from any road that this truck may use. In the way: %.', what, pgeco._lat_lon(point),
            pgeco._obstacles(trip, pgeco._arcs_at(trip, nearest.vertex_id), '{}')
            USING ERRCODE = 'EC004', HINT = 'Try a smaller truck, a lighter load or another point.';
    END IF;
    RAISE EXCEPTION '% % is % from any road of %, and the limit is 1 km.', what, pgeco._lat_lon(point),
        CASE WHEN nearest.distance_m < 5000 THEN round(nearest.distance_m) || ' m' ELSE 'over 5 km' END, trip.network
        USING ERRCODE = 'EC004', HINT = CASE
            WHEN abs(ST_X(point)) <= 90 AND (pgeco._nearest_arc(trip, 'true', ST_FlipCoordinates(point))).distance_m <= limit_m
            THEN format('Latitude and longitude look swapped: %s is on the network.', pgeco._lat_lon(ST_FlipCoordinates(point)))
            ELSE (SELECT format('Choose a point near its roads, between %s and %s (LAT,LON).',
                                pgeco._lat_lon(ST_Point(ST_XMin(geom), ST_YMin(geom))), pgeco._lat_lon(ST_Point(ST_XMax(geom), ST_YMax(geom))))
                  FROM pgeco._network(trip.network))
        END;
END $$;

CREATE OR REPLACE FUNCTION pgeco._arcs_at(trip pgeco._trip, vertex_id integer, OUT arcs integer[])
LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format('SELECT array_agg(id) FROM %I.arcs WHERE $1 IN (source, target)', trip.schema) INTO arcs USING vertex_id;
END $$;

-- What closes any of these arcs, in words. Destination-only arcs are open within `zones`.
CREATE OR REPLACE FUNCTION pgeco._obstacles(trip pgeco._trip, arcs integer[], zones integer[], OUT words text)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format(
        $sql$ SELECT string_agg(words || ' on ' || road, '; ' ORDER BY words) FROM (
                  SELECT words, min(concat(a.name || ', ', 'way ', a.osm_way_id)) AS road
                  FROM %I.arcs a %s,
                       LATERAL (VALUES (a.destination_only AND a.zone_id <> ALL ($2), 'destination-only access') %s) c (closes, words)
                  WHERE a.id = ANY ($1) AND closes GROUP BY words) kinds $sql$,
        trip.schema, pgeco._traffic_join_sql(trip),
        (SELECT string_agg(format(', (%s, %s)', test_sql, words_sql), '') FROM pgeco._closures(trip)))
    INTO words USING arcs, array_remove(zones, NULL);
END $$;

CREATE OR REPLACE FUNCTION pgeco.snap(
    network text, point geometry, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL, options jsonb DEFAULT '{}')
RETURNS pgeco.snapped LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', 'dynamic', options);
BEGIN
    RETURN pgeco._snap(trip, point, 'The point');
END $$;
COMMENT ON FUNCTION pgeco.snap IS
    'The place where a route from or to this point would start or end, and the distance to it, m. Option: traffic.';
