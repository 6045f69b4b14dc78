-- An answer as GPX 1.1. A satnav joins the points of a GPX route by its own fastest paths, and draws a track as it is.

-- Where the fastest path between a line's ends must be pinned to it: at the point nearest the middle of the longest
-- stretch that it misses. NULL if it misses none. The even points lie between junctions, so only they will do.
CREATE OR REPLACE FUNCTION pgeco._pin(fastest pgeco._trip, points geometry[], first integer, last integer) RETURNS integer
LANGUAGE plpgsql STABLE AS $$
DECLARE
    on_path_deg CONSTANT float8 := 1e-6;
    worth_a_pin_m float8 := 20;
    snapping pgeco._trip := fastest;
    plan pgeco._plan;
    path int4multirange;
BEGIN
    snapping.is_real := true;  -- Steady driving would move the ends to vertices.
    BEGIN
        plan := pgeco._found(pgeco._placed(snapping, points[first], points[last]), fastest);
    EXCEPTION WHEN SQLSTATE 'EC000' THEN
        worth_a_pin_m := 1000;  -- A road of the line is closed by now, so nothing is known of the satnav's choice.
    END;
    SELECT range_agg(int4range(arc_id, arc_id + 1)) INTO path FROM unnest(plan.steps);
    RETURN (
        WITH segments AS (
            SELECT n, ST_DistanceSphere(points[n - 1], points[n + 1]) AS length_m,
                   EXISTS (SELECT FROM arcs a WHERE ST_DWithin(a.geom, points[n], on_path_deg) AND a.id <@ path OFFSET 0) AS is_on
            FROM generate_series(first + 1, last - 1) n WHERE n % 2 = 0
        ), numbered AS (
            SELECT *, count(*) FILTER (WHERE is_on) OVER (ORDER BY n) AS stretch FROM segments
        ), missed AS (
            SELECT *, sum(length_m) OVER (PARTITION BY stretch) AS stretch_m,
                   sum(length_m) OVER (PARTITION BY stretch ORDER BY n) - length_m / 2 AS along_m
            FROM numbered WHERE NOT is_on
        )
        SELECT n FROM missed WHERE stretch_m > worth_a_pin_m
        ORDER BY stretch_m DESC, least(along_m, stretch_m - along_m) * least(length_m, worth_a_pin_m) DESC, n LIMIT 1);
END $$;

-- The points between the ends of a line that hold the fastest path to it. One that later ones make needless is dropped.
CREATE OR REPLACE FUNCTION pgeco._pins(fastest pgeco._trip, line geometry[]) RETURNS geometry[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    points geometry[] := ARRAY(
        SELECT ST_LineInterpolatePoint(ST_MakeLine(line[(n + 1) / 2], line[n / 2 + 1]), 0.5)
        FROM generate_series(1, 2 * cardinality(line) - 1) n);
    held integer[] := ARRAY[1, cardinality(points)];
    at integer := 2;  -- The path is held as far as the point before this one.
    pin integer;
BEGIN
    WHILE at <= cardinality(held) LOOP
        pin := pgeco._pin(fastest, points, held[at - 1], held[at]);
        IF pin IS NULL THEN
            at := at + 1;
        ELSE
            held := held[:at - 1] || pin || held[at:];
        END IF;
    END LOOP;
    FOR at IN REVERSE cardinality(held) - 1 .. 2 LOOP
        IF pgeco._pin(fastest, points, held[at - 1], held[at + 1]) IS NULL THEN
            held := held[:at - 1] || held[at + 1:];
        END IF;
    END LOOP;
    RETURN ARRAY(SELECT points[n] FROM unnest(held[2 : cardinality(held) - 1]) n);
END $$;

-- An element that holds text, or NULL for none. XML has no way to write most control characters.
CREATE OR REPLACE FUNCTION pgeco._xml(tag text, words text) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN '<' || tag || '>'
    || replace(replace(replace(
           regexp_replace(words, '[\x01-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]', ' ', 'g'),
           '&', '&amp;'), '<', '&lt;'), '>', '&gt;')
    || '</' || tag || '>';

CREATE OR REPLACE FUNCTION pgeco._gpx_point(tag text, point geometry, name text, description text DEFAULT NULL)
RETURNS text LANGUAGE sql STABLE
RETURN format(
    E'<%1$s lat="%2$s" lon="%3$s">%4$s%5$s%6$s</%1$s>\n',
    tag, round(ST_Y(point)::numeric, 7), round(ST_X(point)::numeric, 7),
    pgeco._xml('ele', round(ST_Z(point)::numeric, 1)::text), pgeco._xml('name', name), pgeco._xml('desc', description));

CREATE OR REPLACE FUNCTION pgeco._points_of(line jsonb) RETURNS geometry[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT geom FROM ST_DumpPoints(ST_GeomFromGeoJSON(line)) ORDER BY path)
$$;

-- The ends of each leg, with the pins between them.
CREATE OR REPLACE FUNCTION pgeco._gpx_route(trip jsonb) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    fastest pgeco._trip;
    leg jsonb;
    points geometry[];
    pin geometry;
    pins integer := 0;
    written text;
BEGIN
    FOR leg IN SELECT * FROM jsonb_array_elements(coalesce(trip -> 'legs', jsonb_build_array(trip))) LOOP
        CONTINUE WHEN leg ->> 'geometry' IS NULL;  -- The truck stays where it is.
        fastest := pgeco._trip_of(trip ->> 'network', trip ->> 'truck', (leg ->> 'payload_kg')::float8, 'fastest',
                                  'limit', jsonb_strip_nulls(jsonb_build_object('depart', leg -> 'depart')));
        fastest.may_stay := true;
        points := ARRAY(SELECT ST_Force2D(point) FROM unnest(pgeco._points_of(leg -> 'geometry')) point);
        written := coalesce(written, pgeco._gpx_point('rtept', points[1], coalesce(leg ->> 'origin', 'Start')));
        FOREACH pin IN ARRAY pgeco._pins(fastest, points) LOOP
            pins := pins + 1;
            written := written || pgeco._gpx_point('rtept', pin, 'Via ' || pins);
        END LOOP;
        written := written
            || pgeco._gpx_point('rtept', points[cardinality(points)], coalesce(leg ->> 'destination', 'Destination'));
    END LOOP;
    RETURN written;
END $$;

-- The line's own points, and among them a named one for each row of the directions.
CREATE OR REPLACE FUNCTION pgeco._gpx_track(trip jsonb) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    points geometry[] := pgeco._points_of(trip -> 'geometry');
    along_m float8[];
BEGIN
    SELECT array_agg(so_far_m ORDER BY n) INTO along_m
    FROM (SELECT n, coalesce(sum(ST_LengthSpheroid(ST_MakeLine(before, point), 'SPHEROID["WGS 84",6378137,298.257223563]'))
                                 OVER (ORDER BY n), 0) AS so_far_m
          FROM (SELECT n, point, lag(point) OVER (ORDER BY n) AS before
                FROM unnest(points) WITH ORDINALITY p (point, n)) pairs) summed;
    RETURN (
        SELECT string_agg(written, '' ORDER BY at_m, nth) FROM (
            SELECT at_m, NULL::bigint AS nth, pgeco._gpx_point('trkpt', point, NULL) AS written
            FROM unnest(points, along_m) line (point, at_m)
            UNION ALL
            SELECT at_m, nth, pgeco._gpx_point(
                       'trkpt', ST_LineInterpolatePoint(ST_MakeLine(points[n], points[n + 1]), least(1, share)),
                       concat_ws('; ', told ->> 'instruction', told ->> 'advice'), told ->> 'name')
            FROM jsonb_array_elements(trip -> 'directions') WITH ORDINALITY d (told, nth),
                 LATERAL (SELECT (told -> 'from_m')::float8 / greatest((trip -> 'length_m')::float8, 1e-9)
                                 * along_m[cardinality(points)] AS at_m) scaled,
                 least(width_bucket(at_m, along_m), cardinality(points) - 1) n,
                 LATERAL (SELECT (at_m - along_m[n]) / greatest(along_m[n + 1] - along_m[n], 1e-9) AS share) within
        ) each_point);
END $$;

CREATE OR REPLACE FUNCTION pgeco.gpx(trip jsonb) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    heading text;
    credit text;
    stops text;
BEGIN
    IF NOT (trip ?& '{network,truck,length_m}' AND trip #>> '{geometry,type}' IS NOT DISTINCT FROM 'LineString') THEN
        RAISE EXCEPTION 'No GPX can be made of %, which has no route''s line.', left(trip::text, 100)
            USING ERRCODE = 'EC001', HINT = 'Give an answer of pgeco.trip or pgeco.tour_answer, with the part "geometry".';
    END IF;
    SELECT concat_ws('. ', coalesce(sources #>> '{osm,credit}', 'Roads © OpenStreetMap contributors (ODbL)'),
                     nullif(sources ->> 'dem_credit', ''))
    INTO credit FROM pgeco._network(trip ->> 'network');
    credit := coalesce(trip ->> 'credit', credit);  -- Python can credit the heights of an older import too.
    heading := pgeco._xml('name', format('%s%s route on %s for %s',
                                         nullif(concat_ws(' ', trip ->> 'round', left(trip #>> '{stops,0,leave}', 10)), '') || ': ',
                                         initcap(trip ->> 'path'), trip ->> 'network', trip ->> 'truck'))
        || pgeco._xml('desc', format(
               '%s km, %s, %s kg CO2', round((trip -> 'length_m')::numeric / 1000, 1),
               CASE WHEN trip -> 'is_electric' = 'true' THEN round((trip -> 'energy_kwh')::numeric, 1) || ' kWh'
                    ELSE round((trip -> 'fuel_l')::numeric, 2) || ' L' END,
               round((trip -> 'co2_kg')::numeric, 2)));
    -- GPX's own times are in UTC, and these are local.
    SELECT string_agg(pgeco._gpx_point('wpt', ST_Point(lon, lat), name, nullif(concat_ws(', ',
               'arrive ' || to_char(arrive, 'HH24:MI'), 'window from ' || to_char(window_from, 'HH24:MI'),
               'due by ' || to_char(window_to, 'HH24:MI'), 'leave ' || to_char(depart, 'HH24:MI')), '')), '') INTO stops
    FROM jsonb_to_recordset(trip -> 'stops')
         stop (name text, lat float8, lon float8, arrive timestamp, window_from timestamp, window_to timestamp, depart timestamp);
    RETURN concat(
        E'<?xml version="1.0" encoding="UTF-8"?>\n',
        E'<gpx version="1.1" creator="pgeco" xmlns="http://www.topografix.com/GPX/1/1">\n',
        '<metadata>', pgeco._xml('desc', credit), E'</metadata>\n',
        stops,
        '<rte>', heading, E'\n', pgeco._gpx_route(trip), E'</rte>\n',
        '<trk>', heading, E'<trkseg>\n', pgeco._gpx_track(trip), E'</trkseg></trk>\n</gpx>\n');
END $$;
COMMENT ON FUNCTION pgeco.gpx IS
    'An answer of pgeco.trip or pgeco.tour_answer as GPX: a route of the few points that hold a satnav to the path, '
    'and a track with the heights and the directions.';
