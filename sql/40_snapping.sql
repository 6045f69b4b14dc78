-- Joining a point to the network: the nearest arc that the truck may use, then one of that arc's ends.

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
    point := ST_Force2D(ST_GeometryN(point, 1));
    IF ST_SRID(point) <> 4326 THEN
        BEGIN
            point := ST_Transform(point, 4326);
        EXCEPTION WHEN internal_error THEN
            RAISE EXCEPTION '%, %, cannot be transformed: %.', what, ST_AsEWKT(point), SQLERRM
                USING ERRCODE = 'EC001', HINT = 'Check the SRID.';
        END;
    END IF;
    IF NOT (abs(ST_X(point)) <= 180 AND abs(ST_Y(point)) <= 90) THEN
        RAISE EXCEPTION '%, %, is not a position.', what, ST_AsText(point)
            USING ERRCODE = 'EC001', HINT = 'Check the SRID, and that x is longitude and y latitude.';
    END IF;
    RETURN point;
END $$;

-- The index orders by degrees, which is not the order in metres. So its first arc only sets the radius of a second
-- look. Of arcs that are equally near, as at a junction, a through road wins. A tunnel counts as 200 m farther,
-- unless the point is right on it.
CREATE OR REPLACE FUNCTION pgeco._nearest_arc(
    trip pgeco._trip, open_sql text, point geometry, OUT distance_m float8, OUT zone_id integer, OUT arc_id integer)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format(
        $sql$ SELECT distance_m, a.zone_id, a.id
              FROM %1$I.arcs a %2$s CROSS JOIN ST_Distance(a.geom::geography, $1::geography, false) distance_m
              WHERE %3$s AND a.geom && (
                  SELECT ST_Expand($1, radius / greatest(cosd(abs(ST_Y($1)) + radius), 0.01), radius)
                  FROM (SELECT least(ST_Distance(a.geom, $1), 0.1) + CASE a.structure WHEN 'tunnel' THEN 0.002 ELSE 1e-7 END AS radius
                        FROM %1$I.arcs a %2$s WHERE %3$s ORDER BY a.geom <-> $1 LIMIT 1) first_guess)
              ORDER BY round(100 * distance_m) + CASE WHEN a.structure = 'tunnel' AND distance_m > 2 THEN 100 * 200 ELSE 0 END,
                       a.destination_only, a.zone_id NULLS FIRST, a.id
              LIMIT 1 $sql$,
        trip.schema, pgeco._traffic_join_sql(trip), open_sql)
    INTO distance_m, zone_id, arc_id USING point;
    distance_m := coalesce(distance_m, 'Infinity');
END $$;

CREATE OR REPLACE FUNCTION pgeco._way_round(trip pgeco._trip) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN trip.traffic IS NULL THEN 'Try a smaller truck, a lighter load or another point.'
            ELSE 'Try another point. For a closure, try another traffic set; for a limit, a smaller truck or load.' END;

CREATE OR REPLACE FUNCTION pgeco._snap(trip pgeco._trip, point geometry, what text) RETURNS pgeco.snapped
LANGUAGE plpgsql STABLE AS $$
DECLARE
    limit_m CONSTANT float8 := 1000;
    nearest record;
    place pgeco.snapped;
BEGIN
    point := pgeco._wgs84_point(point, regexp_replace(what, ' at$', ''));
    nearest := pgeco._nearest_arc(trip, pgeco._open_sql(trip), point);
    IF nearest.distance_m <= limit_m THEN
        -- The nearer end, but for one case. Where the arc has no plain way back, as on a one-way road or at a
        -- turn restriction, moving the point into a junction would open turns that it does not have.
        EXECUTE format(
            $sql$ SELECT v.place_id, a.zone_id, distance_m, v.elevation_m, v.geom, NULL::integer, NULL::float8
                  FROM %1$I.arcs a CROSS JOIN ST_LineLocatePoint(a.geom, $2) share
                  CROSS JOIN LATERAL (VALUES (a.source, share), (a.target, 1 - share)) ends (id, away)
                  JOIN %1$I.vertices v ON v.id = (SELECT place_id FROM %1$I.vertices WHERE id = ends.id)
                  CROSS JOIN ST_Distance(v.geom::geography, $2::geography) distance_m
                  WHERE a.id = $1
                  ORDER BY v.is_junction AND away * a.length_m > 20
                           AND NOT EXISTS (SELECT FROM %1$I.arcs back WHERE back.source = a.target AND back.target = a.source),
                           distance_m
                  LIMIT 1 $sql$, trip.schema)
        INTO place USING nearest.arc_id, point;
        RETURN place;
    END IF;

    nearest := pgeco._nearest_arc(trip, 'true', point);
    IF nearest.distance_m <= limit_m THEN
        RAISE EXCEPTION '% % is over 1 km from any road that this truck may use. In the way: %.', what, pgeco._lat_lon(point),
            pgeco._obstacles(trip, ARRAY[nearest.arc_id])
            USING ERRCODE = 'EC004', HINT = pgeco._way_round(trip);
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

-- What closes any of these arcs, in words.
CREATE OR REPLACE FUNCTION pgeco._obstacles(trip pgeco._trip, arcs integer[], OUT words text)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    EXECUTE format(
        $sql$ SELECT string_agg(words || ' on ' || road, '; ' ORDER BY words) FROM (
                  SELECT words, min(concat(a.name || ', ', 'way ', a.osm_way_id)) AS road
                  FROM %I.arcs a %s, LATERAL (VALUES (false, '') %s) c (closes, words)
                  WHERE a.id = ANY ($1) AND closes GROUP BY words) kinds $sql$,
        trip.schema, pgeco._traffic_join_sql(trip),
        (SELECT string_agg(format(', (%s, %s)', test_sql, words_sql), '') FROM pgeco._closures(trip)))
    INTO words USING arcs;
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
