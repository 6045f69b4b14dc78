-- What a trip may do on an arc: whether it is open, and how fast it may be driven.

-- What shuts the trip's truck out by law, or NULL. Under the paper's rules only traffic can.
CREATE OR REPLACE FUNCTION pgeco._closure(
    trip pgeco._trip, maxweight_kg float8, maxheight_m float8, maxwidth_m float8, maxlength_m float8,
    condition_id integer, traffic_kmh float8)
RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN maxweight_kg < (trip.vehicle).checked_kg THEN 'weight'
    WHEN maxheight_m < (trip.vehicle).height_m THEN 'height'
    WHEN maxwidth_m < (trip.vehicle).width_m THEN 'width'
    WHEN maxlength_m < (trip.vehicle).length_m THEN 'length'
    WHEN trip.condition_levels[condition_id] = 3 THEN 'condition'
    WHEN traffic_kmh = 0 THEN 'traffic'
END;

-- 0 for a through road, 1 for one that is destination only, and 2 for a private one.
CREATE OR REPLACE FUNCTION pgeco._level(trip pgeco._trip, destination_only boolean, private boolean, condition_id integer)
RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN greatest(CASE WHEN private THEN 2 WHEN destination_only THEN 1 ELSE 0 END, trip.condition_levels[condition_id]);

CREATE OR REPLACE FUNCTION pgeco._may_move(trip pgeco._trip, on_the_spot boolean, condition_id integer, to_arc integer)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (trip.is_real AND on_the_spot OR trip.condition_levels[pgeco._reading(trip, condition_id, to_arc)] = 3) IS NOT TRUE;

CREATE OR REPLACE FUNCTION pgeco._rolling_resistance(trip pgeco._trip, unpaved boolean) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (trip.vehicle).rolling_resistance + CASE WHEN trip.is_real AND unpaved THEN pgeco._unpaved_rolling_resistance() ELSE 0 END;

-- The paper gives its own trucks no top speed, so under its rules they keep up with any traffic.
CREATE OR REPLACE FUNCTION pgeco._vmax_kmh(trip pgeco._trip, vmax_kmh float8, condition_id integer, traffic_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN least(pgeco._number(trip, 'max_speed_kmh'), CASE
    WHEN trip.is_paper THEN least(coalesce(traffic_kmh, pgeco._number(trip, 'max_speed_kmh'), vmax_kmh),
                                  CASE WHEN (trip.vehicle).truck NOT IN ('hdd', 'mdd', 'ldd') THEN (trip.vehicle).max_speed_kmh END)
    ELSE least(traffic_kmh, vmax_kmh, (trip.vehicle).max_speed_kmh, trip.condition_kmh[condition_id])
END);

-- Where the highest speed is below the lowest, the highest wins (see _speed_kmh).
CREATE OR REPLACE FUNCTION pgeco._vmin_kmh(trip pgeco._trip, vmin_kmh float8, traffic_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN greatest(
    coalesce(pgeco._number(trip, 'min_speed_kmh'), CASE WHEN trip.is_paper AND traffic_kmh IS NOT NULL THEN 0 ELSE vmin_kmh END),
    pgeco._number(trip, 'min_cruise_kmh'));

CREATE OR REPLACE FUNCTION pgeco._policy_speed_kmh(
    trip pgeco._trip, policy text, rolling float8, grade float8, vmin_kmh float8, vmax_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN least(
    pgeco._speed_kmh(
        policy, (trip.vehicle).friction_l_per_s + trip.time_price_l_per_s, (trip.vehicle).lift_l_per_m,
        (trip.vehicle).drag_l_s2_per_m3, rolling, grade, vmin_kmh, vmax_kmh),
    pgeco._recovering_speed_kmh(trip.vehicle, policy, (trip.vehicle).friction_l_per_s + trip.time_price_l_per_s, vmin_kmh));

-- The paper's one speed on an arc, and the CO2 at a steady speed, for the stored columns and the emissions views.
CREATE OR REPLACE FUNCTION pgeco._steady_speed_kmh(
    trip pgeco._trip, grade float8, vmin_kmh float8, vmax_kmh float8, condition_id integer, traffic_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN pgeco._policy_speed_kmh(
    trip, trip.speed, (trip.vehicle).rolling_resistance, grade,
    pgeco._vmin_kmh(trip, vmin_kmh, traffic_kmh), pgeco._vmax_kmh(trip, vmax_kmh, condition_id, traffic_kmh));

CREATE OR REPLACE FUNCTION pgeco._steady_fuel_l(v pgeco._vehicle, length_m float8, grade float8, speed_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN pgeco._fuel_l(
    'improved', v.friction_l_per_s, v.lift_l_per_m, v.drag_l_s2_per_m3, v.rolling_resistance, length_m, grade, speed_kmh)
    - pgeco._recovered_l(v, pgeco._time_s(length_m, speed_kmh), length_m * pgeco._work_l_per_m(
        v.lift_l_per_m, v.drag_l_s2_per_m3, pgeco._resistance(v.rolling_resistance, grade), speed_kmh));

-- The same on any arc. On a ferry it is what stands for the ship's emissions.
CREATE OR REPLACE FUNCTION pgeco._steady_arc_l(v pgeco._vehicle, highway text, length_m float8, grade float8, speed_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN speed_kmh IS NULL THEN NULL
            WHEN highway = 'ferry' THEN pgeco._ferry_l(v, length_m)
            ELSE pgeco._steady_fuel_l(v, length_m, grade, speed_kmh) END;

-- Every arc as this trip sees it. `closure` says what closes it, by law or by the user's wish, and is NULL if nothing does.
-- `road_kmh` is `vmax_kmh` with no traffic. Tunnels, bridges and dead level ground have no noise in which climbs could hide.
CREATE OR REPLACE FUNCTION pgeco._arcs_for(trip pgeco._trip)
RETURNS TABLE (
    id integer, source integer, target integer, length_m float8, grade float8, closure text, level integer,
    vmin_kmh float8, vmax_kmh float8, road_kmh float8, traffic_kmh float8,
    bend_radius_m float8, bend_shares real[], bend_radii_m real[], height_noise_m float8, unpaved boolean,
    zone_id integer, at_edge boolean, highway text, structure text, geom geometry, toll boolean)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT a.id, a.source, a.target, a.length_m, a.grade,
           coalesce(
               pgeco._closure(trip, a.maxweight_kg, a.maxheight_m, a.maxwidth_m, a.maxlength_m, c.reading, t.speed_kmh),
               CASE WHEN a.id <@ trip.arcs_in_avoided_area THEN 'avoid'
                    WHEN a.id <@ trip.arcs_on_avoided_ways THEN 'avoid_ways'
                    WHEN 100 * abs(a.grade) > pgeco._number(trip, 'max_grade_pct') AND a.highway <> 'ferry' THEN 'max_grade_pct'
                    WHEN trip.avoid_classes IS NULL THEN NULL
                    WHEN a.highway = ANY (trip.avoid_classes) THEN a.highway
                    WHEN a.structure = 'tunnel' AND 'tunnel' = ANY (trip.avoid_classes) THEN 'tunnel'
                    WHEN a.ford AND 'ford' = ANY (trip.avoid_classes) THEN 'ford'
                    WHEN a.low_emission_zone IS NOT NULL AND 'low_emission_zone' = ANY (trip.avoid_classes) THEN 'low_emission_zone'
                    WHEN a.toll AND 'toll' = ANY (trip.avoid_classes) THEN 'toll'
                    WHEN a.unpaved AND 'unpaved' = ANY (trip.avoid_classes) THEN 'unpaved' END),
           pgeco._level(trip, a.destination_only, a.private, c.reading),
           pgeco._vmin_kmh(trip, a.vmin_kmh, t.speed_kmh),
           pgeco._vmax_kmh(trip, coalesce((trip.driven_kmh ->> a.id::text)::float8, a.vmax_kmh), c.reading, t.speed_kmh),
           pgeco._vmax_kmh(trip, coalesce((trip.driven_kmh ->> a.id::text)::float8, a.vmax_kmh), c.reading, NULL),
           t.speed_kmh,
           a.bend_radius_m, a.bend_shares, a.bend_radii_m,
           CASE WHEN a.structure IS NULL AND abs(a.grade) > 1e-6 THEN a.height_noise_m ELSE 0 END,
           a.unpaved, a.zone_id, a.at_edge, a.highway, a.structure, a.geom, a.toll
    FROM arcs a
    CROSS JOIN LATERAL (SELECT pgeco._reading(trip, a.condition_id, a.id) AS reading) c
    LEFT JOIN traffic t ON t.traffic = trip.traffic AND t.arc_id = a.id
$$;

CREATE OR REPLACE FUNCTION pgeco._limit_words(kind text, limit_size float8, truck_size float8, unit text) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN format('a %1$s limit of %2$s %4$s (the truck has %3$s %4$s)',
              kind, trim_scale(round(limit_size::numeric, 2)), trim_scale(round(truck_size::numeric, 3)), unit);

CREATE OR REPLACE FUNCTION pgeco._road_words(name text, osm_way_id bigint) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN coalesce(name || ', ', '') || 'way ' || osm_way_id;

-- What closes any of these arcs, in words; NULL if they are all open.
CREATE OR REPLACE FUNCTION pgeco._obstacles(trip pgeco._trip, arc_ids integer[]) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT string_agg(words || ' on ' || road, '; ' ORDER BY words)
    FROM (
        SELECT CASE seen.closure
                   WHEN 'weight' THEN pgeco._limit_words('weight', a.maxweight_kg / 1000, (trip.vehicle).checked_kg / 1000, 't')
                   WHEN 'height' THEN pgeco._limit_words('height', a.maxheight_m, (trip.vehicle).height_m, 'm')
                   WHEN 'width' THEN pgeco._limit_words('width', a.maxwidth_m, (trip.vehicle).width_m, 'm')
                   WHEN 'length' THEN pgeco._limit_words('length', a.maxlength_m, (trip.vehicle).length_m, 'm')
                   WHEN 'condition' THEN pgeco._condition_words(trip, a.condition_id, a.id)
                   WHEN 'traffic' THEN 'a closure in the traffic set ' || trip.traffic
                   WHEN 'avoid' THEN 'the area to avoid'
                   WHEN 'avoid_ways' THEN 'your avoid_ways'
                   WHEN 'max_grade_pct' THEN format('a slope beyond your max_grade_pct of %s', trip.options -> 'max_grade_pct')
                   ELSE format('your avoid_classes (%s)', seen.closure)
               END AS words,
               min(pgeco._road_words(a.name, a.osm_way_id)) AS road
        FROM pgeco._arcs_for(trip) seen
        JOIN arcs a USING (id)
        WHERE id = ANY (arc_ids) AND seen.closure IS NOT NULL
        GROUP BY 1) kinds
$$;

CREATE OR REPLACE FUNCTION pgeco._remedy_for_obstacles(trip pgeco._trip, in_the_way text DEFAULT NULL) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN in_the_way LIKE 'the edge of the map%'
THEN 'Start on the carriageway that comes in, and end on one that leaves. Or move the point off that road.' ELSE CASE
    WHEN pgeco._has_setting_that(trip, 'closes roads')
    THEN 'Try another point. Loosen a restriction that is your own; for a limit, try a smaller truck or load.'
    WHEN trip.traffic IS NOT NULL
    THEN 'Try another point. For a closure, try another traffic set; for a limit, a smaller truck or load.'
    ELSE 'Try a smaller truck, a lighter load or another point.'
END || CASE WHEN (trip.vehicle).checked_kg > (trip.vehicle).gross_kg AND NOT trip.is_paper
            THEN ' With no payload given, the truck is taken to be full.' ELSE '' END END;
