-- The user's own restrictions: what to avoid, what to enter only for access, what to spare, and what tolls cost.

-- The polygons that were given for the setting `key`.
CREATE OR REPLACE FUNCTION pgeco._area_option(key text, given jsonb) RETURNS geometry
LANGUAGE plpgsql STABLE AS $$
DECLARE
    areas geometry[] := ARRAY(SELECT (ST_Dump(pgeco._geometry_option(key, area))).geom FROM pgeco._listed(given) area);
    area geometry;
BEGIN
    FOREACH area IN ARRAY areas LOOP
        IF ST_Dimension(area) <> 2 THEN
            RAISE EXCEPTION '% holds a %, which is no area.', key, lower(GeometryType(area))
                USING ERRCODE = 'EC001', HINT = 'Give polygons. ST_Buffer makes one around a point or a line.';
        ELSIF NOT area @ ST_MakeEnvelope(-180, -90, 180, 90, 4326) THEN
            RAISE EXCEPTION '% holds %, which is not in degrees.', key, left(ST_AsText(area), 60)
                USING ERRCODE = 'EC001', HINT = 'Check its SRID, and that x is longitude and y latitude.';
        END IF;
    END LOOP;
    RETURN (SELECT ST_Collect(ST_MakeValid(part)) FROM unnest(areas) part);
END $$;

-- A sentence if a setting's area changes nothing, and otherwise none.
CREATE OR REPLACE FUNCTION pgeco._idle_area_warning(key text, area geometry, arc_ids int4multirange) RETURNS text[]
LANGUAGE sql STABLE
RETURN CASE
    WHEN area IS NULL THEN ARRAY[format('%s is empty or NULL, so it changes nothing. Check what should give the area.', key)]
    WHEN arc_ids IS NULL THEN ARRAY[format(
        'The area %s touches no road of this network, so it changes nothing. Check that x is longitude and y latitude.',
        CASE key WHEN 'access_only' THEN 'of access_only' ELSE 'to ' || key END)] END;

CREATE OR REPLACE FUNCTION pgeco._arcs_touching(area geometry) RETURNS int4multirange
LANGUAGE sql STABLE AS $$
    SELECT range_agg(int4range(a.id, a.id + 1)) FROM ST_Dump(area) part JOIN arcs a ON ST_Intersects(part.geom, a.geom)
$$;

CREATE OR REPLACE FUNCTION pgeco._arcs_starting_in(area geometry) RETURNS int4multirange
LANGUAGE sql STABLE AS $$
    SELECT coalesce(range_agg(int4range(a.id, a.id + 1)), '{}')
    FROM ST_Dump(area) part JOIN arcs a ON a.geom && part.geom AND ST_Intersects(part.geom, ST_StartPoint(a.geom))
$$;

-- An area's parts may overlap, so each is asked in turn.
CREATE OR REPLACE FUNCTION pgeco._touches(area geometry, shape geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN EXISTS (SELECT FROM ST_Dump(area) part WHERE ST_Intersects(part.geom, shape));

CREATE OR REPLACE FUNCTION pgeco._part_enters(area geometry, arc_id integer, from_share float8, to_share float8) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    driven geometry := (SELECT pgeco._part_of(geom, from_share, to_share) FROM arcs WHERE id = arc_id);
BEGIN
    RETURN pgeco._touches(area, driven) AND NOT pgeco._touches(area, ST_StartPoint(driven));
END $$;

-- Whether a step leads into the area for access only. An end outside gives no right to enter, though its road may touch the area.
CREATE OR REPLACE FUNCTION pgeco._enters_area(trip pgeco._trip, arc_id integer, from_share float8, to_share float8) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN arc_id <@ trip.access_only_arcs IS NOT TRUE THEN false
            WHEN to_share - from_share = 1 THEN arc_id <@ trip.entering_arcs
            ELSE pgeco._part_enters(trip.access_only_area, arc_id, from_share, to_share) END;

CREATE OR REPLACE FUNCTION pgeco._avoided_ways(options jsonb, is_paper boolean, OUT closed int4multirange, OUT unknown text)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    given text[] := ARRAY(SELECT coalesce(way #>> '{}', '') FROM pgeco._listed(options -> 'avoid_ways') way);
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
END $$;

CREATE OR REPLACE FUNCTION pgeco._highway_classes() RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN '{motorway,motorway_link,trunk,trunk_link,primary,primary_link,secondary,secondary_link,tertiary,tertiary_link,'
       'unclassified,residential,road,living_street,service,track,pedestrian,busway,bus_guideway,ferry}'::text[];

CREATE OR REPLACE FUNCTION pgeco._avoided_classes(options jsonb, network pgeco.networks) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    known CONSTANT text[] := pgeco._highway_classes() || '{toll,tunnel,unpaved,ford,low_emission_zone}';
    classes text[] := ARRAY(
        SELECT pgeco._choice('class to avoid', class #>> '{}', known) FROM pgeco._listed(options -> 'avoid_classes') class);
BEGIN
    IF classes && '{toll,unpaved}' THEN
        PERFORM pgeco._needs_reading(network, 2, 'tolls or surfaces', 'avoid_classes');
    END IF;
    IF classes && '{ford,low_emission_zone}' THEN
        PERFORM pgeco._needs_reading(network, 3, 'fords or low-emission zones', 'avoid_classes');
    END IF;
    RETURN nullif(classes, '{}');
END $$;

-- The trip with the roads closed that the user wants to avoid, and a warning for each wish that changes nothing.
CREATE OR REPLACE FUNCTION pgeco._avoiding(trip pgeco._trip, options jsonb) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
DECLARE
    unknown text;
    area geometry;
BEGIN
    IF options ? 'avoid' THEN
        trip.avoided_area := pgeco._area_option('avoid', options -> 'avoid');
        trip.arcs_in_avoided_area := pgeco._arcs_touching(trip.avoided_area);
        trip.warnings := trip.warnings || pgeco._idle_area_warning('avoid', trip.avoided_area, trip.arcs_in_avoided_area);
    END IF;
    IF options ? 'access_only' THEN
        area := pgeco._area_option('access_only', options -> 'access_only');
        trip.access_only_area := area;
        trip.access_only_arcs := pgeco._arcs_touching(area);
        trip.entering_arcs := trip.access_only_arcs - pgeco._arcs_starting_in(area);
        trip.warnings := trip.warnings || pgeco._idle_area_warning('access_only', area, trip.access_only_arcs);
    END IF;
    IF options ? 'avoid_ways' THEN
        SELECT * INTO trip.arcs_on_avoided_ways, unknown FROM pgeco._avoided_ways(options, trip.is_paper);
        IF unknown IS NOT NULL THEN
            trip.warnings := trip.warnings || format(
                'avoid_ways names %s, which this network does not have. Check the ids against arcs.osm_way_id.', left(unknown, 200));
        END IF;
    END IF;
    IF options ? 'avoid_classes' THEN
        trip.avoid_classes := pgeco._avoided_classes(options, pgeco._network(trip.network));
    END IF;
    RETURN trip;
END $$;

-- The trip with the roads that it is to spare. In that list a single word is a class, and anything else an area.
CREATE OR REPLACE FUNCTION pgeco._sparing(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
DECLARE
    factor float8 := coalesce(pgeco._number(trip, 'spare_factor'), 2);
    areas jsonb;
    area geometry;
BEGIN
    IF factor < 1 THEN
        PERFORM pgeco._refuse_option('spare_factor', to_jsonb(factor), 'Give 1 or more.');
    ELSIF NOT trip.options ? 'spare' THEN
        trip.warnings := trip.warnings || CASE WHEN trip.options ? 'spare_factor' THEN ARRAY['spare_factor is not used, as there is nothing to spare.'] END;
        RETURN trip;
    END IF;
    SELECT array_agg(pgeco._choice('class to spare', word, pgeco._highway_classes())) FILTER (WHERE word IS NOT NULL),
           jsonb_agg(place) FILTER (WHERE word IS NULL)
    INTO trip.spared_classes, areas
    FROM pgeco._listed(trip.options -> 'spare') place, substring(place #>> '{}' FROM '^[A-Za-z_]+$') word;
    IF areas IS NOT NULL THEN
        area := pgeco._area_option('spare', areas);
        trip.spared_arcs := pgeco._arcs_touching(area);
        trip.warnings := trip.warnings || pgeco._idle_area_warning('spare', area, trip.spared_arcs);
    END IF;
    trip.options := trip.options || jsonb_build_object('spare_factor', factor);
    RETURN trip;
END $$;

-- The price of a litre. A battery's energy is counted in litres too, and bought by the kWh.
CREATE OR REPLACE FUNCTION pgeco._litre_price(trip pgeco._trip) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN pgeco._number(trip, 'fuel_price') * CASE WHEN (trip.vehicle).battery_l > 0 THEN (trip.vehicle).kwh_per_l ELSE 1 END;

-- What a metre of toll road adds to a search's litres. Only the cheapest path goes by it.
CREATE OR REPLACE FUNCTION pgeco._toll_l_per_m(trip pgeco._trip) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN trip.path = 'cheapest' THEN pgeco._number(trip, 'toll_per_km') / 1000 / pgeco._litre_price(trip) END;

-- The same trip with nothing to spare, and no tolls.
CREATE OR REPLACE FUNCTION pgeco._without_surcharges(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    trip.spared_arcs := NULL;
    trip.spared_classes := NULL;
    trip.options := trip.options - 'toll_per_km';
    RETURN trip;
END $$;

-- The same trip, kept off the roads that have a surcharge. No layer knows of those, so its path holds only if it keeps off them.
CREATE OR REPLACE FUNCTION pgeco._off_surcharged_roads(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    trip.arcs_in_avoided_area := coalesce(trip.arcs_in_avoided_area + trip.spared_arcs, trip.arcs_in_avoided_area, trip.spared_arcs);
    trip.avoid_classes := trip.avoid_classes || trip.spared_classes || CASE WHEN pgeco._toll_l_per_m(trip) > 0 THEN '{toll}'::text[] END;
    RETURN trip;
END $$;
