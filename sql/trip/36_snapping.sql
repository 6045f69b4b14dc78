-- Joining a point to the network. Real driving ends at the nearest point along a road, and steady driving at a vertex.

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
    -- This takes the one point out of a collection. ST_GeometryN on a plain point crashes PostGIS 3.6.0.
    point := ST_Force2D((SELECT geom FROM ST_DumpPoints(point)));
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

-- A degree of longitude is shorter than one of latitude. With this scale on x, shares along a line are shares of metres.
CREATE OR REPLACE FUNCTION pgeco._squeeze(line geometry) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN cosd(ST_Y(ST_StartPoint(line)));

CREATE OR REPLACE FUNCTION pgeco._point_along(line geometry, share float8) RETURNS geometry
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN CASE share
        WHEN 0 THEN ST_StartPoint(line)
        WHEN 1 THEN ST_EndPoint(line)
        ELSE ST_Scale(ST_LineInterpolatePoint(ST_Scale(line, pgeco._squeeze(line), 1), share), 1 / pgeco._squeeze(line), 1) END;
END $$;

CREATE OR REPLACE FUNCTION pgeco._is_no_place_to_stop(highway text, structure text) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN structure IS NOT NULL OR highway = 'motorway' OR right(highway, 5) = '_link';

-- Within this distance a point lies right on a road.
CREATE OR REPLACE FUNCTION pgeco._on_road_m() RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN 5;

-- The nearest arc on which the trip may end, or with `any_arc` the nearest of all.
-- The index orders by degrees, which is not the order in metres. So its first arc only sets the radius of a second look.
CREATE OR REPLACE FUNCTION pgeco._nearest_arc(
    trip pgeco._trip, point geometry, any_arc boolean, OUT distance_m float8, OUT arc_id integer)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    radius float8;
BEGIN
    SELECT least(ST_Distance(a.geom, point), 0.1) + CASE a.structure WHEN 'tunnel' THEN 0.002 ELSE 1e-7 END INTO radius
    FROM pgeco._arcs_for(trip) a
    WHERE any_arc OR a.closure IS NULL AND NOT a.at_edge
          AND CASE WHEN trip.is_real THEN NOT pgeco._is_no_place_to_stop(a.highway, a.structure) ELSE a.level < 2 AND a.highway <> 'ferry' END
    ORDER BY a.geom <-> point LIMIT 1;
    radius := coalesce(radius, 1e-4);

    SELECT away_m, a.id INTO distance_m, arc_id
    FROM pgeco._arcs_for(trip) a,
         ST_Distance(a.geom::geography, point::geography, false) away_m,
         LATERAL (SELECT trip.is_real AND pgeco._is_no_place_to_stop(a.highway, a.structure)
                         OR a.at_edge AS is_unfit) kind
    WHERE a.geom && ST_Expand(point, radius / greatest(cosd(abs(ST_Y(point)) + radius), 0.01), radius)
      AND (any_arc OR a.closure IS NULL AND (trip.is_real OR a.level < 2 AND a.highway <> 'ferry') AND (NOT is_unfit OR away_m <= pgeco._on_road_m()))
    -- A street wins over the bridge above it, and of arcs that meet at a junction the least restricted wins.
    ORDER BY round(100 * CASE WHEN any_arc THEN away_m
                              WHEN is_unfit THEN 2 * away_m
                              WHEN a.structure = 'tunnel' AND away_m > 2 THEN away_m + 200
                              ELSE away_m END),
             a.level, is_unfit, a.zone_id NULLS FIRST, a.id
    LIMIT 1;
    distance_m := coalesce(distance_m, 'Infinity');
END $$;

-- How far along the arc a trip to this point ends.
CREATE OR REPLACE FUNCTION pgeco._end_share(trip pgeco._trip, point geometry, arc_id integer, distance_m float8) RETURNS float8
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    arc record;
    share float8;
BEGIN
    SELECT a.source, a.target, a.length_m, a.geom INTO arc FROM arcs a WHERE a.id = arc_id;
    IF NOT trip.is_real THEN
        -- The nearer end, but for one case. Where the arc has no plain way back, as on a one-way road or at a
        -- turn restriction, moving the point into a junction would open turns that it does not have.
        RETURN (
            SELECT ends.share
            FROM (VALUES (arc.source, 0), (arc.target, 1)) ends (id, share)
            JOIN vertices v ON v.id = (SELECT place_id FROM vertices WHERE id = ends.id)
            ORDER BY v.is_junction AND abs(ST_LineLocatePoint(arc.geom, point) - ends.share) * arc.length_m > 20
                         AND NOT EXISTS (SELECT FROM arcs back WHERE back.source = arc.target AND back.target = arc.source),
                     ST_Distance(v.geom::geography, point::geography)
            LIMIT 1);
    END IF;

    share := ST_LineLocatePoint(ST_Scale(arc.geom, pgeco._squeeze(arc.geom), 1), ST_Scale(point, pgeco._squeeze(arc.geom), 1));
    IF least(share, 1 - share) * arc.length_m > 0.5 THEN
        RETURN share;
    END IF;
    -- At a vertex any arc may bring the truck. So where one is a bridge or a slip road, it stops a few metres on.
    share := round(share);
    IF distance_m > pgeco._on_road_m() AND EXISTS (
        SELECT FROM arcs a, pgeco._point_along(arc.geom, share) vertex
        WHERE a.geom && vertex AND (ST_StartPoint(a.geom) = vertex OR ST_EndPoint(a.geom) = vertex)
          AND pgeco._is_no_place_to_stop(a.highway, a.structure))
    THEN
        RETURN abs(share - least(0.5, pgeco._on_road_m() / arc.length_m));
    END IF;
    RETURN share;
END $$;

CREATE OR REPLACE FUNCTION pgeco._point_facts(point geometry) RETURNS json
LANGUAGE sql STABLE
RETURN json_build_object('lat', ST_Y(point), 'lon', ST_X(point));

CREATE OR REPLACE FUNCTION pgeco._refuse_point(trip pgeco._trip, point geometry, what text, limit_m float8) RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    nearest record := pgeco._nearest_arc(trip, point, true);
BEGIN
    IF nearest.distance_m <= limit_m THEN
        RAISE EXCEPTION '% % is over 1 km from any road that this truck may use. In the way: %.', what, pgeco._lat_lon(point),
            pgeco._why_not_on(trip, nearest.arc_id)
            USING ERRCODE = 'EC004', DETAIL = pgeco._point_facts(point), HINT = pgeco._remedy_for_obstacles(trip);
    END IF;
    RAISE EXCEPTION '% % is % from any road of %, and the limit is 1 km.%', what, pgeco._lat_lon(point),
        CASE WHEN nearest.distance_m < 5000 THEN round(nearest.distance_m) || ' m' ELSE 'over 5 km' END, trip.network,
        coalesce(' Nearer is ' || (pgeco._nearest_left_out(point, limit_m)).words || '.', '')
        USING ERRCODE = 'EC004', DETAIL = pgeco._point_facts(point), HINT = CASE
            WHEN abs(ST_X(point)) <= 90 AND (pgeco._nearest_arc(trip, ST_FlipCoordinates(point), true)).distance_m <= limit_m
            THEN format('Latitude and longitude look swapped: %s (LAT,LON) is on the network. In SQL and WKT, longitude comes first.',
                        pgeco._lat_lon(ST_FlipCoordinates(point)))
            ELSE (SELECT format('Choose a point near its roads, between %s and %s (LAT,LON).',
                                pgeco._lat_lon(ST_Point(ST_XMin(geom), ST_YMin(geom))), pgeco._lat_lon(ST_Point(ST_XMax(geom), ST_YMax(geom))))
                  FROM pgeco._network(trip.network))
        END;
END $$;

-- The trip without the closures that a user laid over this point: ways to avoid, a traffic set, an area around it.
CREATE OR REPLACE FUNCTION pgeco._without_closures(trip pgeco._trip, point geometry) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
BEGIN
    trip.arcs_on_avoided_ways := NULL;
    trip.traffic := NULL;
    IF pgeco._touches(trip.avoided_area, point) THEN
        trip.arcs_in_avoided_area := NULL;
    END IF;
    RETURN trip;
END $$;

-- `what` names the point in a message, as in "The origin" or "Stop 3 at".
CREATE OR REPLACE FUNCTION pgeco._snap(trip pgeco._trip, point geometry, what text) RETURNS pgeco.snapped
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    limit_m CONSTANT float8 := 1000;
    nearest record;
    own record;
    place pgeco.snapped;
BEGIN
    point := pgeco._wgs84_point(point, regexp_replace(what, ' at$', ''));
    nearest := pgeco._nearest_arc(trip, point, false);
    -- A point on a road that the user has closed stays there, and has no route. To move it would make a closure seem to save CO2.
    IF num_nonnulls(trip.arcs_in_avoided_area, trip.arcs_on_avoided_ways, trip.traffic) > 0 THEN
        own := pgeco._nearest_arc(pgeco._without_closures(trip, point), point, false);
        IF own.distance_m + pgeco._on_road_m() < nearest.distance_m THEN
            nearest := own;
        END IF;
    END IF;
    IF nearest.distance_m > limit_m THEN
        PERFORM pgeco._refuse_point(trip, point, what, limit_m);
    END IF;
    place.arc_id := nearest.arc_id;
    place.share := pgeco._end_share(trip, point, nearest.arc_id, nearest.distance_m);
    SELECT CASE WHEN place.share < 0.5 THEN s.place_id ELSE t.place_id END, a.zone_id,
           (1 - place.share) * s.elevation_m + place.share * t.elevation_m, pgeco._point_along(a.geom, place.share)
    INTO place.place_id, place.zone_id, place.elevation_m, place.geom
    FROM arcs a JOIN vertices s ON s.id = a.source JOIN vertices t ON t.id = a.target
    WHERE a.id = place.arc_id;
    place.distance_m := ST_Distance(place.geom::geography, point::geography);
    RETURN place;
END $$;

CREATE OR REPLACE FUNCTION pgeco._is_same_place(one pgeco.snapped, other pgeco.snapped) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN one.share IN (0, 1) AND other.share IN (0, 1) THEN one.place_id = other.place_id
            ELSE ST_DWithin(one.geom, other.geom, 1e-6) END;

CREATE OR REPLACE FUNCTION pgeco.snap(
    network text, point geometry, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, options jsonb DEFAULT '{}')
RETURNS pgeco.snapped LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip;
    failed pgeco.snapped;
    remedy text;
    facts text;
BEGIN
    trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', 'dynamic', options);
    RETURN pgeco._snap(trip, point, 'The point');
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN failed;
END $$;
COMMENT ON FUNCTION pgeco.snap(text, geometry, text, float8, jsonb) IS
    'Where a route from or to this point would start or end, and the distance to it, m. The options are those of pgeco.route.';
