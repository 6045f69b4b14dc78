-- What a user should know before acting on a route.

-- Why no trip ends on this arc, or NULL if one may.
CREATE OR REPLACE FUNCTION pgeco._why_not_on(trip pgeco._trip, arc_id integer) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT coalesce(pgeco._obstacles(trip, ARRAY[a.id]), CASE
        WHEN trip.is_real AND pgeco._is_no_place_to_stop(a.highway, a.structure) THEN format(
            'a %s, where a truck cannot stop (%s)',
            coalesce(a.structure, CASE a.highway WHEN 'motorway' THEN 'motorway' ELSE 'slip road' END), road)
        WHEN a.at_edge THEN format('a road that runs one way at the edge of the map (%s)', road)
        WHEN NOT trip.is_real AND a.private THEN format('a private road, which only real driving enters (%s)', road) END)
    FROM arcs a, pgeco._road_words(a.name, a.osm_way_id) road
    WHERE a.id = arc_id
$$;

CREATE OR REPLACE FUNCTION pgeco._nearest_left_out(point geometry, limit_m float8, OUT distance_m float8, OUT words text)
LANGUAGE sql STABLE AS $$
    SELECT away_m, format('a road that %s (%s)', CASE reason
               WHEN 'cut_off' THEN 'no other road reaches, as on an island or at the edge of the map'
               WHEN 'closed' THEN 'is closed to trucks'
               ELSE 'the rasters give no height for' END, pgeco._road_words(name, osm_way_id))
    FROM (SELECT * FROM left_out ORDER BY ST_GeomFromWKB(line, 4326) <-> point LIMIT 8) near,
         ST_Distance(ST_GeomFromWKB(line, 4326)::geography, point::geography) away_m
    WHERE away_m < limit_m
    ORDER BY away_m LIMIT 1
$$;

-- A sentence if the trip ends over 150 m from its point, or on a street though its point lies by a road at the map's edge.
CREATE OR REPLACE FUNCTION pgeco._far_end_warning(trip pgeco._trip, point geometry, place pgeco.snapped, what text) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    nearest record;
    reason text;
BEGIN
    IF place.distance_m <= 20 THEN
        RETURN NULL;
    END IF;
    point := pgeco._wgs84_point(point, what);
    nearest := pgeco._nearest_arc(trip, point, true);
    IF nearest.distance_m < place.distance_m - pgeco._on_road_m()
       AND ARRAY(SELECT id FROM arcs WHERE id IN (nearest.arc_id, place.arc_id) AND at_edge) = ARRAY[nearest.arc_id]
    THEN
        RETURN format('%s is %s m from where the truck can get to. In the way: %s. To cross the edge of the map on it, put the point right on it.',
                      what, round(place.distance_m), pgeco._why_not_on(trip, nearest.arc_id));
    ELSIF place.distance_m <= 150 THEN
        RETURN NULL;
    END IF;
    reason := coalesce(
        (pgeco._nearest_left_out(point, nearest.distance_m - 1)).words,
        pgeco._why_not_on(trip, nearest.arc_id));
    RETURN format('%s is %s m from where the truck can get to. %s.', what, round(place.distance_m), CASE
        WHEN reason IS NOT NULL THEN 'In the way: ' || reason
        WHEN nearest.distance_m < place.distance_m - 1 AND NOT trip.is_real THEN 'Steady driving starts and ends at a vertex'
        ELSE 'The network has no road nearer to it' END);
END $$;

CREATE OR REPLACE FUNCTION pgeco._stale_warning(trip pgeco._trip) RETURNS text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF EXISTS (SELECT FROM pgeco.prepared p
               WHERE (p.network, p.truck) = (trip.network, (trip.vehicle).truck) AND p.traffic IS NOT DISTINCT FROM trip.traffic AND p.stale)
    THEN
        RETURN format('What was prepared for %1$s is stale and was not used, so the search was slower. Run `pgeco prepare %2$s --truck %1$s%3$s`.',
                      (trip.vehicle).truck, trip.network, ' --traffic ' || trip.traffic);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION pgeco._flat_warning(trip pgeco._trip, place text, missing_l float8) RETURNS text
LANGUAGE sql STABLE
RETURN format('From a charge of %s%%, the battery runs flat %s. The trip needs %s kWh more.',
              round(trip.start_charge_pct), place, ceil(10 * pgeco._kwh(trip.vehicle, missing_l)) / 10);

CREATE OR REPLACE FUNCTION pgeco._reserve_pct(trip pgeco._trip) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN coalesce(pgeco._number(trip, 'reserve_pct'), 10);

-- A sentence if the battery gets into its reserve. One that runs flat has a warning of its own.
CREATE OR REPLACE FUNCTION pgeco._reserve_warning(trip pgeco._trip, lowest_pct float8) RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN lowest_pct >= 0 AND lowest_pct < pgeco._reserve_pct(trip) THEN format(
    'The battery falls to %s%%, below its reserve of %s%%. Keeping that takes %s kWh more.', floor(10 * lowest_pct) / 10, pgeco._reserve_pct(trip),
    ceil(pgeco._kwh(trip.vehicle, (trip.vehicle).battery_l) * (pgeco._reserve_pct(trip) - lowest_pct) / 10) / 10) END;

CREATE OR REPLACE FUNCTION pgeco._idle_charge_warning(trip pgeco._trip) RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN (trip.vehicle).battery_l = 0 AND trip.start_charge_pct IS NOT NULL
            THEN format('start_charge_pct is not used, as %s has no battery.', (trip.vehicle).truck) END;

-- Where the battery runs flat or low, or is too full to recover energy. A round speaks of its reserve once, for all its legs.
CREATE OR REPLACE FUNCTION pgeco._battery_warnings(plan pgeco._plan, with_reserve boolean DEFAULT true)
RETURNS text[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    v pgeco._vehicle := trip.vehicle;
    step record;
    so_far_m float8 := 0;
    before_pct float8 := trip.start_charge_pct;
    lowest_pct float8 := before_pct;
    share float8;
    flat_at text;
    drawn_kwh float8 := 0;
    spilt_kwh float8;
BEGIN
    IF v.battery_l = 0 THEN
        RETURN NULL;
    END IF;
    FOR step IN SELECT * FROM pgeco._driven(plan) LOOP
        IF step.charge_pct < 0 AND before_pct >= 0 AND flat_at IS NULL THEN
            share := before_pct / (before_pct - step.charge_pct);
            flat_at := format('after %s km, at %s%s', round(((so_far_m + share * step.length_m) / 1000)::numeric, 1),
                              pgeco._lat_lon(pgeco._point_along(step.geom, share)), ' on ' || step.name);
        END IF;
        so_far_m := so_far_m + step.length_m;
        drawn_kwh := drawn_kwh + step.energy_kwh;
        before_pct := step.charge_pct;
        lowest_pct := least(lowest_pct, step.charge_pct);
    END LOOP;
    spilt_kwh := drawn_kwh - pgeco._kwh(v, (pgeco._sum_of(pgeco._drive_of(plan))).fuel_l);
    RETURN ARRAY[
        CASE WHEN flat_at IS NOT NULL THEN pgeco._flat_warning(trip, flat_at, -lowest_pct / 100 * v.battery_l) END,
        CASE WHEN with_reserve THEN pgeco._reserve_warning(trip, lowest_pct) END,
        CASE WHEN spilt_kwh >= 0.05 THEN format(
            'From a charge of %s%%, the battery is too full to take %s kWh from braking. The path was chosen as if it had room.',
            round(trip.start_charge_pct), round(spilt_kwh::numeric, 1)) END];
END $$;

CREATE OR REPLACE FUNCTION pgeco._warnings(plan pgeco._plan) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    warnings text[] := ARRAY[pgeco._far_end_warning(trip, plan.origin_point, plan.origin, 'The origin')];
BEGIN
    FOR n IN 1 .. coalesce(cardinality(plan.via), 0) LOOP
        warnings := warnings || pgeco._far_end_warning(trip, trip.via[n], plan.via[n], format('Point %s to pass', n));
    END LOOP;
    warnings := warnings || pgeco._far_end_warning(trip, plan.destination_point, plan.destination, 'The destination');
    IF plan.steps = '{}' THEN
        warnings := warnings || 'The origin and the destination snap to one place, so nothing is driven.'::text;
    END IF;
    warnings := warnings || pgeco._restriction_warnings(plan) || pgeco._stale_warning(trip) || pgeco._idle_charge_warning(trip) || pgeco._battery_warnings(plan);
    RETURN array_remove(warnings, NULL);
END $$;

-- Rows have no place for a plan's warnings and notes, so the client gets them as messages.
CREATE OR REPLACE FUNCTION pgeco._tell(plan pgeco._plan) RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    sentence text;
BEGIN
    FOREACH sentence IN ARRAY pgeco._warnings(plan) LOOP
        RAISE WARNING '%', sentence;
    END LOOP;
    FOREACH sentence IN ARRAY coalesce(plan.notes, '{}') LOOP
        RAISE NOTICE '%', sentence;
    END LOOP;
END $$;
