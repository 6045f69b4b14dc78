-- Reading a trip's `options`. Each reader returns NULL for an option that is not given.

-- pgeco/trip/settings.py declares each setting once, and an upgrade brings that list here.
CREATE OR REPLACE FUNCTION pgeco._declare_settings(settings jsonb) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE OR REPLACE FUNCTION pgeco.settings() RETURNS jsonb LANGUAGE sql IMMUTABLE RETURN %L::jsonb', settings);
    COMMENT ON FUNCTION pgeco.settings IS 'Each setting of a trip by its key, with its kind, unit, default, choices and help.';
END $$;

-- The options that were given, each checked against its declaration. `question` is the public function that was called.
CREATE OR REPLACE FUNCTION pgeco._checked_options(options jsonb, question text) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    checked jsonb := '{}';
    key text;
    given jsonb;
    setting jsonb;
BEGIN
    IF jsonb_typeof(options) <> 'object' THEN
        RAISE EXCEPTION 'options is %.', options USING ERRCODE = 'EC001', HINT = 'Give a JSON object, such as {"traffic": "rush"}.';
    END IF;
    PERFORM pgeco._errors_are_rows(options);
    FOR key, given IN SELECT * FROM jsonb_each(options - 'on_error') LOOP
        setting := pgeco.settings() -> key;
        IF (setting -> 'is_argument')::boolean IS NOT FALSE THEN
            RAISE EXCEPTION 'Unknown option in %.', left(jsonb_build_object(key, given)::text, 200) USING ERRCODE = 'EC001',
                HINT = format('The options are: %s, on_error.', (
                    SELECT string_agg(s.key, ', ' ORDER BY s.key) FROM jsonb_each(pgeco.settings()) s
                    WHERE NOT (s.value -> 'is_argument')::boolean));
        END IF;
        CONTINUE WHEN given IN ('null', '[]');
        -- To ignore a setting would give a plausible wrong answer. Prices change no answer that has no use for them.
        IF setting -> 'not_for' ? question AND setting ->> 'kind' <> 'price' THEN
            RAISE EXCEPTION 'pgeco.% takes no %.', question, key USING ERRCODE = 'EC001', HINT = 'Leave it out, or use pgeco.route.';
        END IF;

        IF setting ->> 'kind' = 'flag' AND jsonb_typeof(given) <> 'boolean' THEN
            PERFORM pgeco._refuse_option(key, given, 'Give true or false, without quotes.');
        ELSIF setting ->> 'kind' = 'choice' THEN
            given := to_jsonb(pgeco._chosen(key, given #>> '{}'));
        ELSIF setting ->> 'sign' IS NOT NULL THEN
            IF pgeco._number_option(options, key, setting ->> 'sign') > (setting ->> 'most')::float8 THEN
                PERFORM pgeco._refuse_option(key, given, format('Give at most %s.', setting ->> 'most'));
            END IF;
        END IF;
        checked := checked || jsonb_build_object(key, given);
    END LOOP;
    RETURN checked;
END $$;

CREATE OR REPLACE FUNCTION pgeco._chosen(key text, given text) RETURNS text
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN pgeco._choice(key, given, ARRAY(SELECT jsonb_array_elements_text(pgeco.settings() -> key -> 'choices')));
END $$;

-- A setting that is a number; NULL if it was not given.
CREATE OR REPLACE FUNCTION pgeco._number(trip pgeco._trip, key text) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (trip.options -> key)::float8;

-- Whether any setting was given that affects a prepared search in this way.
CREATE OR REPLACE FUNCTION pgeco._has_setting_that(trip pgeco._trip, effect text) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM jsonb_each(trip.options) WHERE pgeco.settings() -> key ->> 'prepared' = effect AND value <> 'false');
END $$;

CREATE OR REPLACE FUNCTION pgeco._refuse_option(key text, given jsonb, remedy text) RETURNS void
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RAISE EXCEPTION '% is %.', key, left(given::text, 200) USING ERRCODE = 'EC001', HINT = remedy;
END $$;

-- The options less the keys that a function reads for itself. Anything but an object is left for the check to refuse.
CREATE OR REPLACE FUNCTION pgeco._without(options jsonb, keys text[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE
RETURN CASE jsonb_typeof(options) WHEN 'object' THEN options - keys ELSE options END;

-- The members of a list. A single value counts as a list of one.
CREATE OR REPLACE FUNCTION pgeco._listed(given jsonb) RETURNS SETOF jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_array_elements(CASE jsonb_typeof(given) WHEN 'array' THEN given WHEN 'null' THEN '[]' ELSE jsonb_build_array(given) END)
    WHERE given IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION pgeco._time_option(options jsonb, key text) RETURNS timestamp
LANGUAGE plpgsql STABLE AS $$
DECLARE
    remedy CONSTANT text := 'Give a local date and time with no zone, such as "2027-03-08T07:30".';
BEGIN
    -- The pattern keeps out what PostgreSQL would guess at or drop: 03/04, a date alone, and a time zone.
    IF options ->> key !~ '^\d{4}-\d\d-\d\d[T ]\d\d?:\d\d(:\d\d(\.\d+)?)?$' THEN
        PERFORM pgeco._refuse_option(key, options -> key, remedy);
    END IF;
    RETURN (options ->> key)::timestamp;
EXCEPTION WHEN datetime_field_overflow OR invalid_datetime_format THEN
    PERFORM pgeco._refuse_option(key, options -> key, remedy);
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

-- Refuses a setting that needs something which the network's import did not read. See READING in pgeco/network/upgrade.py.
CREATE OR REPLACE FUNCTION pgeco._needs_reading(network pgeco.networks, reading integer, what text, setting text) RETURNS void
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF network.reading < reading OR network.rules = 'paper' THEN
        RAISE EXCEPTION 'The network % does not record %, which % needs.', network.name, what, setting
            USING ERRCODE = 'EC001', HINT = 'Import it again under road rules, with `pgeco import --replace`.';
    END IF;
END $$;
