-- The price of a move. Routes, matrices, reach, rounds, loads, calibration, studies and prepared searches all get it here.
--
-- Each function is one query that the planner inlines, with the trip's numbers as constants. Each WITH step names a
-- result for the next. OFFSET 0 has it computed once; without it the planner would paste its formula into every use.

-- How the truck drives each open arc with an id from `first_arc` to `last_arc`, or among `arc_ids`.
CREATE OR REPLACE FUNCTION pgeco._driven_arcs(
    trip pgeco._trip, first_arc integer DEFAULT 1, last_arc integer DEFAULT 2000000000, arc_ids integer[] DEFAULT NULL)
RETURNS TABLE (
    id integer, level integer, length_m float8,
    ceiling_kmh float8,     -- The most that the law, the traffic and the bends allow.
    held_kmh float8,        -- What the engine keeps up, on the level or after a long climb.
    unhindered_kmh float8,  -- The same, or more where the truck rolls downhill.
    speed_kmh float8,       -- The advice: the same, or less where the arc's own slope is too much for the engine.
    work_l_per_m float8, pickup_m_per_s2 float8, coasted_share float8, traffic_delay_s float8,
    stop_s float8,          -- What stopping at the arc's end adds.
    asymptotic_cost float8, stored_l_per_m float8)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH chosen AS (
        SELECT * FROM pgeco._arcs_for(trip) WHERE first_arc <= last_arc AND id BETWEEN first_arc AND last_arc
        UNION ALL
        SELECT a.* FROM unnest(arc_ids) listed, LATERAL (SELECT * FROM pgeco._arcs_for(trip) WHERE id = listed OFFSET 0) a
        WHERE arc_ids IS NOT NULL
    ), allowed AS (
        SELECT id, level, length_m, grade, fall_m, recent_grade, vmin_kmh, free_vmax_kmh, traffic_kmh,
               (trip.vehicle).rolling_resistance
                   + CASE WHEN trip.is_real AND unpaved THEN pgeco._unpaved_rolling_resistance() ELSE 0 END AS rolling,
               least(vmax_kmh, CASE WHEN trip.is_real THEN least(
                   pgeco._bend_speed_kmh((trip.vehicle).sideways_m_per_s2, bend_radius_m),
                   attainable_kmh * greatest(1, sqrt((trip.vehicle).sideways_m_per_s2 / pgeco._usual_sideways_m_per_s2()))
               ) END) AS ceiling_kmh
        FROM chosen
        -- Written so that the planner does not take open arcs to be rare.
        WHERE CASE WHEN closure IS NULL THEN true ELSE false END OFFSET 0
    ), wanted AS (
        SELECT *, pgeco._resistance(rolling, grade) AS resistance,
               pgeco._policy_speed_kmh(trip, trip.speed, rolling, grade, vmin_kmh, ceiling_kmh) AS policy_kmh,
               pgeco._policy_speed_kmh(trip, replace(trip.speed, 'dynamic', 'static'), 0, 0, vmin_kmh, ceiling_kmh) AS level_kmh
        FROM allowed OFFSET 0
    ), held AS (
        -- A long climb wears the speed down, and it takes a while to come back.
        SELECT *, CASE WHEN trip.is_real AND recent_grade > 0 THEN pgeco._powered_speed_kmh(
                      (trip.vehicle).power_l_per_s, (trip.vehicle).drag_l_s2_per_m3,
                      (trip.vehicle).lift_l_per_m * (recent_grade + rolling), level_kmh)
                  ELSE level_kmh END AS held_kmh
        FROM wanted OFFSET 0
    ), rolled AS (
        -- A speed above the held one must come from gravity, never from the throttle.
        SELECT *, CASE WHEN trip.is_real AND policy_kmh > held_kmh
                       THEN least(policy_kmh, pgeco._speed_after_fall_kmh(held_kmh, fall_m))
                       ELSE policy_kmh END AS unhindered_kmh
        FROM held OFFSET 0
    ), powered AS (
        SELECT *, CASE WHEN trip.is_real THEN pgeco._powered_speed_kmh(
                      (trip.vehicle).power_l_per_s, (trip.vehicle).drag_l_s2_per_m3,
                      (trip.vehicle).lift_l_per_m * resistance, unhindered_kmh)
                  ELSE unhindered_kmh END AS speed_kmh
        FROM rolled OFFSET 0
    ), worked AS (
        SELECT *, pgeco._work_l_per_m((trip.vehicle).lift_l_per_m, (trip.vehicle).drag_l_s2_per_m3, resistance, speed_kmh) AS work_l_per_m,
               CASE WHEN trip.traffic IS NULL THEN 0 ELSE pgeco._delay_in_traffic_s(traffic_kmh, free_vmax_kmh) END AS traffic_delay_s
        FROM powered OFFSET 0
    )
    SELECT id, level, length_m, ceiling_kmh, held_kmh, unhindered_kmh, speed_kmh, work_l_per_m,
           CASE WHEN trip.is_real THEN
               pgeco._pickup_m_per_s2((trip.vehicle).power_l_per_s, (trip.vehicle).inertia_l_s2_per_m2, work_l_per_m, speed_kmh) END,
           CASE WHEN trip.is_real THEN pgeco._coasted_share((trip.vehicle).inertia_l_s2_per_m2, work_l_per_m) END,
           traffic_delay_s,
           CASE WHEN trip.is_real THEN greatest(0, pgeco._time_lost_s(speed_kmh, speed_kmh, pgeco._braking_m_per_s2()) - traffic_delay_s)
                ELSE 0 END,
           CASE WHEN trip.path = 'asymptotic' AND NOT trip.is_real THEN pgeco._asymptotic_cost(
               trip.speed, (trip.vehicle).friction_l_per_s, (trip.vehicle).drag_l_s2_per_m3, rolling,
               (trip.vehicle).co2_kg_per_l, length_m, grade, vmin_kmh, ceiling_kmh) END,
           pgeco._stored_l(trip.vehicle, 1, grade)
    FROM worked
$$;

-- A move of last resort has a penalty, and a route has the least sum of penalties before all else. So it enters a
-- restricted road only if it must. Passing a road that it could have left by counts as entering anew.
CREATE OR REPLACE FUNCTION pgeco._private_penalty() RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 256;

CREATE OR REPLACE FUNCTION pgeco._entry_penalty(from_level integer, level integer, at_through_road boolean, at_public_road boolean)
RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN level = 0 THEN 0
    WHEN level = 1 AND (from_level = 0 OR at_through_road) THEN 1
    WHEN level = 2 AND (from_level < 2 OR at_public_road) THEN pgeco._private_penalty()
    ELSE 0
END;

-- What a unit of penalty adds to a search's cost: more than any whole path costs.
CREATE OR REPLACE FUNCTION pgeco._penalty_cost(trip pgeco._trip) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE trip.path WHEN 'asymptotic' THEN 1e12 WHEN 'shortest' THEN 1e7 ELSE 1e6 * (1 + trip.time_price_l_per_s) END;

-- What it takes to make each move and then drive its arc. A move that the trip may not make has no row.
-- The moves are those onto the arcs from `first_arc` to `last_arc`, and `steps`, for which `id` is the position in that
-- array. `arc_ids` are the other arcs that these need. `stop_s` is what stopping at the arc's end adds, and `cost` what
-- the trip's path minimises. `lost_l` is `fuel_l` less what a battery could regain from the height gained: see _stored_l.
CREATE OR REPLACE FUNCTION pgeco._priced_moves(
    trip pgeco._trip, first_arc integer DEFAULT 1, last_arc integer DEFAULT 2000000000,
    arc_ids integer[] DEFAULT NULL, steps pgeco._step[] DEFAULT NULL)
RETURNS TABLE (
    id integer, from_arc integer, arc_id integer, length_m float8, speed_kmh float8, time_s float8, fuel_l float8,
    rolls boolean, stop_s float8, penalty integer, cost float8, lost_l float8)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH driven AS MATERIALIZED (
        SELECT * FROM pgeco._driven_arcs(trip, first_arc, last_arc, arc_ids)
    ), chosen AS (
        SELECT m.id, m.from_arc, m.to_arc, 1::float8 AS share, false AS stops, m.on_the_spot, m.last_resort, m.at_through_road,
               m.at_public_road, m.signal_weight, m.wait_s, m.pass_kmh, m.radius_m, m.condition_id
        FROM moves m WHERE first_arc <= last_arc AND m.to_arc BETWEEN first_arc AND last_arc
        UNION ALL
        SELECT s.ordinality::integer, s.from_arc, s.arc_id, s.to_share - s.from_share, s.stops, m.on_the_spot, m.last_resort, m.at_through_road,
               m.at_public_road, coalesce(m.signal_weight, 0), coalesce(m.wait_s, 0), m.pass_kmh, m.radius_m, m.condition_id
        FROM unnest(steps) WITH ORDINALITY s
        LEFT JOIN LATERAL (SELECT * FROM moves WHERE moves.id = s.move_id OFFSET 0) m ON true
        WHERE steps IS NOT NULL
    ), entered AS (
        -- `a` is the arc that the truck leaves, and `b` the one that it drives. A trip's first step starts from rest.
        SELECT m.id, m.from_arc, m.to_arc, m.share, m.stops, m.wait_s,
               -- A trip within one arc may be too short for that arc's speed.
               CASE WHEN m.stops AND m.from_arc IS NULL AND m.share < 1
                    THEN least(b.speed_kmh, 3.6 * sqrt(b.pickup_m_per_s2 * greatest(m.share * b.length_m, 1)))
                    ELSE b.speed_kmh END AS speed_kmh,
               m.share * b.length_m AS length_m, b.held_kmh, b.work_l_per_m, b.pickup_m_per_s2, b.asymptotic_cost, b.stored_l_per_m,
               a.speed_kmh AS speed_before_kmh, coalesce(a.unhindered_kmh, 0) AS unhindered_before_kmh,
               coalesce(a.coasted_share, 0) AS coasted_share,
               least(coalesce(a.unhindered_kmh, 0), b.ceiling_kmh, m.pass_kmh,
                     pgeco._bend_speed_kmh((trip.vehicle).sideways_m_per_s2, m.radius_m)) AS entry_kmh,
               m.signal_weight * (trip.vehicle).signal_stop_share AS stop_chance,
               greatest(a.traffic_delay_s, b.traffic_delay_s) AS traffic_delay_s, b.stop_s,
               pgeco._entry_penalty(coalesce(a.level, 0), b.level, m.at_through_road, m.at_public_road)
                   + CASE WHEN trip.is_real AND m.last_resort THEN 1 ELSE 0 END AS penalty
        FROM chosen m
        JOIN driven b ON b.id = m.to_arc
        LEFT JOIN driven a ON a.id = m.from_arc
        WHERE (trip.is_real AND m.on_the_spot) IS NOT TRUE
          AND (trip.condition_levels[pgeco._reading(trip, m.condition_id, m.to_arc)] = 3) IS NOT TRUE
        OFFSET 0
    ), slowed AS (
        -- Energy goes by squared speeds. A short climb that slows the truck only stores its energy, so that is left out.
        SELECT *, greatest(0, speed_before_kmh - entry_kmh) AS shed_kmh, greatest(0, speed_kmh - entry_kmh) AS regained_kmh,
               least(held_kmh * held_kmh, CASE WHEN stops AND share < 1 THEN
                     entry_kmh * entry_kmh + 3.6 * 3.6 * pickup_m_per_s2 * length_m END)
                   - (1 - stop_chance) * (1 - coasted_share) * entry_kmh * entry_kmh
                   - coasted_share * unhindered_before_kmh * unhindered_before_kmh AS gain_kmh2
        FROM entered OFFSET 0
    ), spent AS (
        SELECT *,
               pgeco._time_s(length_m, speed_kmh)
               + CASE WHEN stops THEN least(stop_s, pgeco._time_lost_s(speed_kmh, speed_kmh, pgeco._braking_m_per_s2())) ELSE 0 END
               + CASE WHEN trip.is_real THEN greatest(0,
                   wait_s - traffic_delay_s
                   + (1 - stop_chance) * (
                       CASE WHEN shed_kmh > 0 THEN pgeco._time_lost_s(speed_before_kmh, shed_kmh, pgeco._braking_m_per_s2()) ELSE 0 END
                       + CASE WHEN regained_kmh > 0 THEN pgeco._time_lost_s(speed_kmh, regained_kmh, pickup_m_per_s2) ELSE 0 END)
                   + CASE WHEN stop_chance > 0 THEN stop_chance * (
                       (trip.vehicle).signal_wait_s
                       + pgeco._time_lost_s(speed_before_kmh, speed_before_kmh, pgeco._braking_m_per_s2())
                       + pgeco._time_lost_s(speed_kmh, speed_kmh, pickup_m_per_s2)) ELSE 0 END
               ) ELSE 0 END AS time_s,
               CASE WHEN NOT trip.is_real THEN work_l_per_m * length_m
                    -- A battery gets gravity's work back on the arc where it is done, so no speed is carried over as well.
                    WHEN (trip.vehicle).recovered_share > 0
                    THEN (trip.vehicle).inertia_l_s2_per_m2 / (3.6 * 3.6) * greatest(0, gain_kmh2) + work_l_per_m * length_m
                    -- Gravity helps for as long as regaining the speed takes, which may be beyond a short arc.
                    ELSE (trip.vehicle).inertia_l_s2_per_m2 / (3.6 * 3.6) * gain_kmh2 + work_l_per_m * CASE
                        WHEN work_l_per_m < 0 THEN greatest(length_m, gain_kmh2 / (3.6 * 3.6 * 2 * pgeco._acceleration_m_per_s2()))
                        ELSE length_m END
               END AS work_l
        FROM slowed OFFSET 0
    ), drawn AS (
        -- All speed that is gained is shed again later, so what that braking recovers is counted here.
        SELECT id, from_arc, to_arc, share, length_m, speed_kmh, time_s, work_l, stop_s, penalty, asymptotic_cost,
               stored_l_per_m * length_m AS stored_l,
               pgeco._burnt_l('improved', (trip.vehicle).friction_l_per_s, time_s, work_l)
               - pgeco._recovered_l(trip.vehicle, pgeco._time_s(length_m, speed_kmh), work_l)
               - CASE WHEN trip.is_real THEN pgeco._recovered_l(
                     trip.vehicle, greatest(0, gain_kmh2) / (3.6 * pgeco._braking_m_per_s2() * (held_kmh + entry_kmh)),
                     -(trip.vehicle).inertia_l_s2_per_m2 / (3.6 * 3.6) * gain_kmh2) ELSE 0 END AS fuel_l
        FROM spent
    )
    SELECT id, from_arc, to_arc, length_m, speed_kmh, time_s, fuel_l, work_l < 1e-9, stop_s, penalty,
           CASE trip.path
               WHEN 'shortest' THEN length_m
               WHEN 'fastest' THEN time_s
               ELSE coalesce(share * asymptotic_cost, fuel_l - stored_l + trip.time_price_l_per_s * time_s)
           END,
           fuel_l - stored_l
    FROM drawn
$$;

-- The same for some steps, by a plan that the session keeps. It must suit any number of them, so it joins by hashing.
CREATE OR REPLACE FUNCTION pgeco._priced_steps(trip pgeco._trip, steps pgeco._step[])
RETURNS TABLE (
    seq integer, from_arc integer, arc_id integer, length_m float8, speed_kmh float8, time_s float8, fuel_l float8,
    rolls boolean, stop_s float8, penalty integer, cost float8, lost_l float8)
LANGUAGE plpgsql STABLE ROWS 500 SET plan_cache_mode = force_generic_plan SET enable_nestloop = off AS $$
DECLARE
    arc_ids integer[] := ARRAY(SELECT DISTINCT unnest(ARRAY[s.from_arc, s.arc_id]) FROM unnest(steps) s);
BEGIN
    RETURN QUERY SELECT * FROM pgeco._priced_moves(trip, 1, 0, arc_ids, steps);
END $$;

-- The same for one of three parts of the network. Neighbouring arcs have neighbouring ids, so few moves come from outside.
CREATE OR REPLACE FUNCTION pgeco._priced_third(trip pgeco._trip, third integer)
RETURNS TABLE (
    id integer, from_arc integer, arc_id integer, length_m float8, time_s float8, fuel_l float8, penalty integer, cost float8, lost_l float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE COST 1e8 ROWS 100000
SET jit = off SET work_mem = '128MB' SET enable_mergejoin = off SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
    arc_count bigint := (SELECT max(a.id) FROM arcs a);
    first_arc integer := arc_count * (third - 1) / 3 + 1;
    last_arc integer := arc_count * third / 3;
    outside integer[] := ARRAY(
        SELECT DISTINCT m.from_arc FROM moves m
        WHERE m.to_arc BETWEEN first_arc AND last_arc AND m.from_arc NOT BETWEEN first_arc AND last_arc);
BEGIN
    RETURN QUERY EXECUTE 'SELECT id, from_arc, arc_id, length_m, time_s, fuel_l, penalty, cost, lost_l FROM pgeco._priced_moves($1, $2, $3, $4)'
    USING trip, first_arc, last_arc, outside;
END $$;

-- The same for the whole network. A server with cores to spare prices the thirds of a large one at the same time.
CREATE OR REPLACE FUNCTION pgeco._priced_network(trip pgeco._trip)
RETURNS TABLE (
    id integer, from_arc integer, arc_id integer, length_m float8, time_s float8, fuel_l float8, penalty integer, cost float8, lost_l float8)
LANGUAGE plpgsql STABLE ROWS 300000 SET parallel_tuple_cost = 0 SET work_mem = '128MB' AS $$
BEGIN
    IF (pgeco._network(trip.network)).arc_count < 20000 THEN
        RETURN QUERY EXECUTE 'SELECT id, from_arc, arc_id, length_m, time_s, fuel_l, penalty, cost, lost_l FROM pgeco._priced_moves($1)' USING trip;
    ELSE
        RETURN QUERY
        SELECT * FROM pgeco._priced_third(trip, 1)
        UNION ALL SELECT * FROM pgeco._priced_third(trip, 2)
        UNION ALL SELECT * FROM pgeco._priced_third(trip, 3);
    END IF;
END $$;

-- The trip whose `cost` a search for this trip's path minimises. The path is then driven as the trip itself says.
CREATE OR REPLACE FUNCTION pgeco._searched(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    endless CONSTANT float8 := 1e6;
    v pgeco._vehicle := trip.vehicle;
BEGIN
    IF trip.path = 'fastest' THEN
        trip.speed := 'limit';
    ELSIF trip.path = 'asymptotic' AND trip.is_real THEN
        v.lift_l_per_m := v.lift_l_per_m / v.gross_kg * v.rating_kg * endless;
        v.inertia_l_s2_per_m2 := v.inertia_l_s2_per_m2 / v.gross_kg * v.rating_kg * endless;
        v.power_l_per_s := v.power_l_per_s * endless * endless;
        v.recovered_share := 0;  -- A battery takes only so much power, which is nothing beside an endless load.
        trip.vehicle := v;
    END IF;
    RETURN trip;
END $$;
