-- Reading a trip's `options`. Each reader returns NULL for an option that is not given.

CREATE OR REPLACE FUNCTION pgeco._check_option_names(options jsonb) RETURNS void
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    known CONSTANT text[] :=
        '{traffic,within_pct,hourly_cost,fuel_price,driving,via,avoid,avoid_ways,avoid_classes,max_grade_pct,depart,exact,on_error,start_charge_pct}';
BEGIN
    IF jsonb_typeof(options) <> 'object' THEN
        RAISE EXCEPTION 'options is %.', options USING ERRCODE = 'EC001', HINT = 'Give a JSON object, such as {"traffic": "rush"}.';
    ELSIF options - known <> '{}' THEN
        RAISE EXCEPTION 'Unknown option in %.', left((options - known)::text, 200)
            USING ERRCODE = 'EC001', HINT = format('The options are: %s.', array_to_string(known, ', '));
    END IF;
    PERFORM pgeco._errors_are_rows(options);
END $$;

-- Refuses the options that a function has no use for, since to ignore them would give a plausible wrong answer.
CREATE OR REPLACE FUNCTION pgeco._refuse_unused(options jsonb, caller text, VARIADIC keys text[]) RETURNS void
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    words CONSTANT jsonb := '{"within_pct": "time limit", "via": "points to pass", "on_error": "on_error", "start_charge_pct": "charge"}';
    key text;
BEGIN
    FOREACH key IN ARRAY keys LOOP
        IF options -> key NOT IN ('null', '[]', '"raise"') THEN
            RAISE EXCEPTION 'pgeco.% takes no %.', caller, words ->> key
                USING ERRCODE = 'EC001', HINT = format('Leave out %s%s.', key, CASE WHEN key <> 'on_error' THEN ', or use pgeco.route' END);
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION pgeco._refuse_option(key text, given jsonb, remedy text) RETURNS void
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RAISE EXCEPTION '% is %.', key, left(given::text, 200) USING ERRCODE = 'EC001', HINT = remedy;
END $$;

-- The members of a list. A single value counts as a list of one.
CREATE OR REPLACE FUNCTION pgeco._listed(given jsonb) RETURNS SETOF jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_array_elements(CASE jsonb_typeof(given) WHEN 'array' THEN given WHEN 'null' THEN '[]' ELSE jsonb_build_array(given) END)
    WHERE given IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION pgeco._flag_option(options jsonb, key text) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF jsonb_typeof(options -> key) NOT IN ('boolean', 'null') THEN
        PERFORM pgeco._refuse_option(key, options -> key, 'Give true or false, without quotes.');
    END IF;
    RETURN options ->> key;
END $$;

CREATE OR REPLACE FUNCTION pgeco._depart_option(options jsonb) RETURNS timestamp
LANGUAGE plpgsql STABLE AS $$
DECLARE
    remedy CONSTANT text := 'Give a local date and time with no zone, such as "2027-03-08T07:30".';
BEGIN
    -- The pattern keeps out what PostgreSQL would guess at or drop: 03/04, a date alone, and a time zone.
    IF options ->> 'depart' !~ '^\d{4}-\d\d-\d\d[T ]\d\d?:\d\d(:\d\d(\.\d+)?)?$' THEN
        PERFORM pgeco._refuse_option('depart', options -> 'depart', remedy);
    END IF;
    RETURN (options ->> 'depart')::timestamp;
EXCEPTION WHEN datetime_field_overflow OR invalid_datetime_format THEN
    PERFORM pgeco._refuse_option('depart', options -> 'depart', remedy);
END $$;

-- A geometry from EWKT, or from GeoJSON as an object or a string. Features give their geometries.
CREATE OR REPLACE FUNCTION pgeco._geometry_option(key text, given jsonb) RETURNS geometry
LANGUAGE plpgsql STABLE AS $$
DECLARE
    remedy CONSTANT text := 'Give GeoJSON, or EWKT with its SRID, such as "SRID=4326;POINT(-8.61 41.15)".';
    shape geometry;
BEGIN
    IF jsonb_typeof(given) = 'string' AND given #>> '{}' ~ '^\s*\{' THEN
        given := (given #>> '{}')::jsonb;
    END IF;
    shape := CASE
        WHEN jsonb_typeof(given) = 'string' THEN (given #>> '{}')::geometry
        WHEN given ->> 'type' = 'Feature' THEN ST_GeomFromGeoJSON(given -> 'geometry')
        WHEN given ->> 'type' = 'FeatureCollection'
        THEN (SELECT ST_Collect(ST_GeomFromGeoJSON(feature -> 'geometry')) FROM jsonb_array_elements(given -> 'features') feature)
        ELSE ST_GeomFromGeoJSON(given) END;
    IF coalesce(ST_SRID(shape), 0) = 0 THEN
        PERFORM pgeco._refuse_option(key, given, remedy);
    END IF;
    RETURN ST_Transform(ST_Force2D(shape), 4326);
EXCEPTION WHEN internal_error OR data_exception THEN
    PERFORM pgeco._refuse_option(key, given, remedy);
END $$;

CREATE OR REPLACE FUNCTION pgeco._via_option(options jsonb) RETURNS geometry[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    points geometry[] := ARRAY(SELECT pgeco._geometry_option('via', point) FROM pgeco._listed(options -> 'via') point);
BEGIN
    IF cardinality(points) > 100 THEN
        RAISE EXCEPTION 'via has % points.', cardinality(points) USING ERRCODE = 'EC001', HINT = 'Give up to 100, or make a round of them.';
    END IF;
    RETURN CASE WHEN cardinality(points) > 0 THEN points END;
END $$;

CREATE OR REPLACE FUNCTION pgeco._avoided_area(options jsonb) RETURNS geometry
LANGUAGE plpgsql STABLE AS $$
DECLARE
    areas geometry[] := ARRAY(
        SELECT (ST_Dump(pgeco._geometry_option('avoid', area))).geom FROM pgeco._listed(options -> 'avoid') area);
    area geometry;
BEGIN
    IF options -> 'avoid' = 'null' THEN
        RAISE WARNING 'avoid is NULL, so nothing is avoided. Check the query that should give the area, or leave it out.' USING ERRCODE = 'EC100';
    END IF;
    FOREACH area IN ARRAY areas LOOP
        IF ST_Dimension(area) <> 2 THEN
            RAISE EXCEPTION 'avoid holds a %, which is no area.', lower(GeometryType(area))
                USING ERRCODE = 'EC001', HINT = 'Give polygons. ST_Buffer makes one around a point or a line.';
        ELSIF NOT area @ ST_MakeEnvelope(-180, -90, 180, 90, 4326) THEN
            RAISE EXCEPTION 'avoid holds %, which is not in degrees.', left(ST_AsText(area), 60)
                USING ERRCODE = 'EC001', HINT = 'Check its SRID, and that x is longitude and y latitude.';
        END IF;
    END LOOP;
    IF cardinality(areas) > 0 AND NOT EXISTS (SELECT FROM unnest(areas) part JOIN arcs a ON a.geom && part) THEN
        RAISE WARNING 'The area to avoid touches no road of this network, so it changes nothing. Check that x is longitude and y latitude.'
            USING ERRCODE = 'EC100';
    END IF;
    RETURN (SELECT ST_Collect(ST_MakeValid(part)) FROM unnest(areas) part);
END $$;

CREATE OR REPLACE FUNCTION pgeco._arcs_touching(area geometry) RETURNS int4multirange
LANGUAGE sql STABLE AS $$
    SELECT range_agg(int4range(a.id, a.id + 1)) FROM ST_Dump(area) part JOIN arcs a ON ST_Intersects(part.geom, a.geom)
$$;

CREATE OR REPLACE FUNCTION pgeco._arcs_on_avoided_ways(options jsonb, is_paper boolean) RETURNS int4multirange
LANGUAGE plpgsql STABLE AS $$
DECLARE
    given text[] := ARRAY(SELECT coalesce(way #>> '{}', '') FROM pgeco._listed(options -> 'avoid_ways') way);
    closed int4multirange;
    unknown text;
BEGIN
    IF EXISTS (SELECT FROM unnest(given) way WHERE way !~ '^-?\d{1,18}$') THEN
        PERFORM pgeco._refuse_option('avoid_ways', options -> 'avoid_ways', 'Give a list of OSM way ids, such as [4045243].');
    END IF;
    -- Under the paper's rules an arc runs over several ways, and only `segments` lists them all.
    EXECUTE format(
        $sql$ WITH hits (arc_id, way) AS (SELECT %s WHERE osm_way_id = ANY ($1))
              SELECT (SELECT range_agg(int4range(arc_id, arc_id + 1)) FROM hits),
                     (SELECT string_agg(way::text, ', ') FROM unnest($1) way WHERE way NOT IN (SELECT h.way FROM hits h)) $sql$,
        CASE WHEN is_paper THEN 'arc_id, osm_way_id FROM segments' ELSE 'id, osm_way_id FROM arcs' END)
    INTO closed, unknown USING given::bigint[];
    IF unknown IS NOT NULL THEN
        RAISE WARNING 'avoid_ways names %, which this network does not have. Check the ids against arcs.osm_way_id.', left(unknown, 200)
            USING ERRCODE = 'EC100';
    END IF;
    RETURN closed;
END $$;

CREATE OR REPLACE FUNCTION pgeco._avoided_classes(options jsonb, network pgeco.networks) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    known CONSTANT text[] := '{motorway,motorway_link,trunk,trunk_link,primary,primary_link,secondary,secondary_link,tertiary,'
        'tertiary_link,unclassified,residential,road,living_street,service,track,pedestrian,busway,bus_guideway,toll,tunnel,unpaved}';
    classes text[] := ARRAY(
        SELECT pgeco._choice('class to avoid', class #>> '{}', known) FROM pgeco._listed(options -> 'avoid_classes') class);
BEGIN
    IF classes && '{toll,unpaved}' AND (network.reading < 2 OR network.rules = 'paper') THEN
        RAISE EXCEPTION 'The network % does not record tolls or surfaces, so avoid_classes cannot keep off them.', network.name
            USING ERRCODE = 'EC001', HINT = 'Import it again under road rules, with `pgeco import --replace`.';
    END IF;
    RETURN nullif(classes, '{}');
END $$;
