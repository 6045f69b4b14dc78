-- The price of a move. Searches, matrices, reach and studies all get it here.
-- Under steady driving it is exact. Under real driving it is an estimate, and only the drive gives a route's figures.
--
-- Each function is one query that the planner inlines, with the trip's numbers as constants. Each WITH step names a
-- result for the next. OFFSET 0 has it computed once; without it the planner would paste its formula into every use.

-- How the truck drives each open arc with an id from `first_arc` to `last_arc`, or among `arc_ids`.
CREATE OR REPLACE FUNCTION pgeco._driven_arcs(
    trip pgeco._trip, first_arc integer DEFAULT 1, last_arc integer DEFAULT 2000000000, arc_ids integer[] DEFAULT NULL)
RETURNS TABLE (
    id integer, level integer, is_ferry boolean, shunning float8, length_m float8, speed_kmh float8, work_l_per_m float8,
    asymptotic_cost float8, stored_l_per_m float8,
    spare_factor float8, toll_l_per_m float8,  -- What a search multiplies its cost by, and then adds.
    -- The rest are for real driving.
    held_kmh float8,           -- The speed at which the truck takes all of the arc.
    braking_kmh float8,        -- A truck that must slow down rolls until it is down to this.
    rolling_m_per_s2 float8,   -- How fast it slows while it does.
    pickup_m_per_s2 float8,
    traffic_s_per_m float8,    -- What traffic adds to the time.
    traffic_l_per_m float8,    -- And to the work: its stop-and-go, less the drag that it spares.
    stop_s float8)             -- What stopping at the arc's end adds.
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH chosen AS (
        SELECT * FROM pgeco._arcs_for(trip) WHERE first_arc <= last_arc AND id BETWEEN first_arc AND last_arc
        UNION ALL
        SELECT a.* FROM unnest(arc_ids) listed, LATERAL (SELECT * FROM pgeco._arcs_for(trip) WHERE id = listed OFFSET 0) a
        WHERE arc_ids IS NOT NULL
    ), allowed AS (
        SELECT id, level, pgeco._shunning(trip, highway) AS shunning, length_m, grade, vmin_kmh, vmax_kmh, road_kmh, traffic_kmh,
               highway = 'ferry' AS is_ferry, height_noise_m, pgeco._rolling_resistance(trip, unpaved) AS rolling,
               pgeco._bend_speed_kmh((trip.vehicle).sideways_m_per_s2, bend_radius_m) AS bend_kmh,
               CASE WHEN id <@ trip.spared_arcs OR highway = ANY (trip.spared_classes) THEN pgeco._number(trip, 'spare_factor') ELSE 1 END AS spare_factor,
               CASE WHEN toll THEN coalesce(pgeco._toll_l_per_m(trip), 0) ELSE 0 END AS toll_l_per_m
        FROM chosen
        -- Written so that the planner does not take open arcs to be rare.
        WHERE CASE WHEN closure IS NULL THEN true ELSE false END OFFSET 0
    ), steady AS (
        SELECT *, pgeco._policy_speed_kmh(trip, trip.speed, rolling, grade, vmin_kmh, vmax_kmh) AS speed_kmh
        FROM allowed WHERE NOT trip.is_real OFFSET 0
    ), cruising AS (
        SELECT *, (trip.vehicle).lift_l_per_m * pgeco._resistance(rolling, grade) AS slope_l_per_m,
               pgeco._policy_speed_kmh(trip, replace(trip.speed, 'dynamic', 'static'), 0, 0, vmin_kmh, road_kmh) AS cruise_kmh
        FROM allowed WHERE trip.is_real OFFSET 0
    ), hindered AS (
        SELECT *, pgeco._estimated_kmh(trip.vehicle, cruise_kmh, bend_kmh, slope_l_per_m) AS free_kmh FROM cruising OFFSET 0
    ), worked AS (
        SELECT *, least(free_kmh, bend_kmh) AS held_kmh,
               slope_l_per_m + (trip.vehicle).drag_l_s2_per_m3 * pgeco._sq(free_kmh) AS free_l_per_m,
               pgeco._work_l_per_m((trip.vehicle).lift_l_per_m, (trip.vehicle).drag_l_s2_per_m3, rolling, free_kmh) AS level_l_per_m
        FROM hindered OFFSET 0
    ), slowing AS (
        -- A roll is longer than an arc, so it is taken to meet half of this one's grade.
        SELECT *, pgeco._braking_kmh(trip, held_kmh, vmin_kmh, greatest(0, (level_l_per_m + free_l_per_m) / 2)) AS braking_kmh,
               greatest(level_l_per_m, (level_l_per_m + free_l_per_m) / 2) / (2 * (trip.vehicle).inertia_l_s2_per_m2) AS rolling_m_per_s2
        FROM worked OFFSET 0)
    SELECT id, level, is_ferry, shunning, length_m, speed_kmh,
           pgeco._work_l_per_m((trip.vehicle).lift_l_per_m, (trip.vehicle).drag_l_s2_per_m3, pgeco._resistance(rolling, grade), speed_kmh),
           CASE WHEN trip.path = 'asymptotic' THEN pgeco._asymptotic_cost(
               trip.speed, (trip.vehicle).friction_l_per_s, (trip.vehicle).drag_l_s2_per_m3, rolling,
               (trip.vehicle).co2_kg_per_l, length_m, grade, vmin_kmh, vmax_kmh) END,
           pgeco._stored_l(trip.vehicle, 1, grade), spare_factor, toll_l_per_m,
           NULL::float8, NULL::float8, NULL::float8, NULL::float8, NULL::float8, NULL::float8, 0::float8
    FROM steady
    UNION ALL
    SELECT id, level, is_ferry, shunning, length_m, least(free_kmh, traffic_kmh),
           free_l_per_m + pgeco._wasted_l_per_m(trip.vehicle, pgeco._hidden_climbs_m_per_s2(height_noise_m)),
           NULL, pgeco._stored_l(trip.vehicle, 1, grade), spare_factor, toll_l_per_m,
           held_kmh, braking_kmh, rolling_m_per_s2, pgeco._pickup_m_per_s2(trip.vehicle, free_l_per_m, held_kmh),
           greatest(0, pgeco._time_s(1, traffic_kmh) - pgeco._time_s(1, free_kmh)),
           pgeco._wasted_l_per_m(trip.vehicle, pgeco._stop_and_go_m_per_s2(traffic_kmh, road_kmh))
               - (trip.vehicle).drag_l_s2_per_m3 * greatest(0, pgeco._sq(free_kmh) - pgeco._sq(traffic_kmh)),
           pgeco._slowing_s(held_kmh, braking_kmh, 0, rolling_m_per_s2)
    FROM slowing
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
RETURN coalesce(pgeco._number(trip, 'spare_factor'), 1)
       * CASE trip.path WHEN 'asymptotic' THEN 1e12 WHEN 'shortest' THEN 1e7 ELSE 1e6 * (1 + trip.time_price_l_per_s) END;

-- What it takes to make each move and then drive its arc. A move that the trip may not make has no row.
-- The moves are those onto the arcs from `first_arc` to `last_arc`, or else `steps`, for which `id` is the position in that
-- array. `arc_ids` are the other arcs that these need. With neither, the moves are those among `arc_ids`.
-- `stop_s` is what stopping at the arc's end adds, and `cost` what the trip's path minimises. That is made of `search_s` and
-- `search_l`: the time and the fuel with what the truck shuns, and less what a battery could regain from the height gained.
CREATE OR REPLACE FUNCTION pgeco._priced_moves(
    trip pgeco._trip, first_arc integer DEFAULT 1, last_arc integer DEFAULT 2000000000,
    arc_ids integer[] DEFAULT NULL, steps pgeco._step[] DEFAULT NULL)
RETURNS TABLE (
    id integer, from_arc integer, arc_id integer, length_m float8, speed_kmh float8, time_s float8, fuel_l float8,
    rolls boolean, stop_s float8, penalty integer, cost float8, search_s float8, search_l float8)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH driven AS MATERIALIZED (
        SELECT * FROM pgeco._driven_arcs(trip, first_arc, last_arc, arc_ids)
    ), chosen AS (
        SELECT m.id, m.from_arc, m.to_arc, 0::float8 AS from_share, 1::float8 AS to_share, false AS stops, m.on_the_spot, m.last_resort, m.at_through_road,
               m.at_public_road, m.signal_weight, m.wait_s, m.pass_kmh, m.radius_m, m.condition_id
        FROM moves m WHERE first_arc <= last_arc AND m.to_arc BETWEEN first_arc AND last_arc
        UNION ALL
        SELECT m.id, m.from_arc, m.to_arc, 0, 1, false, m.on_the_spot, m.last_resort, m.at_through_road,
               m.at_public_road, m.signal_weight, m.wait_s, m.pass_kmh, m.radius_m, m.condition_id
        FROM driven, LATERAL (SELECT * FROM moves WHERE moves.to_arc = driven.id OFFSET 0) m
        WHERE first_arc > last_arc AND steps IS NULL
        UNION ALL
        SELECT s.ordinality::integer, s.from_arc, s.arc_id, s.from_share, s.to_share, s.stops, m.on_the_spot, m.last_resort, m.at_through_road,
               m.at_public_road, coalesce(m.signal_weight, 0), coalesce(m.wait_s, 0), m.pass_kmh, m.radius_m, m.condition_id
        FROM unnest(steps) WITH ORDINALITY s
        LEFT JOIN LATERAL (SELECT * FROM moves WHERE moves.id = s.move_id OFFSET 0) m ON true
        WHERE steps IS NOT NULL
    ), entered AS (
        -- `a` is the arc that the truck leaves, and `b` the one that it drives. A trip's first step starts from rest.
        SELECT m.id, m.from_arc, m.to_arc, m.to_share - m.from_share AS share, m.stops, m.wait_s,
               (m.to_share - m.from_share) * b.length_m AS length_m, m.pass_kmh IS NOT NULL AS is_at_sign,
               b.speed_kmh, b.work_l_per_m, b.held_kmh, b.pickup_m_per_s2, b.traffic_s_per_m, b.traffic_l_per_m, b.stop_s,
               b.asymptotic_cost, b.stored_l_per_m, b.spare_factor, b.toll_l_per_m,
               b.is_ferry, b.shunning, coalesce(a.shunning, b.shunning) AS shunning_before,
               a.held_kmh AS held_before_kmh, coalesce(a.braking_kmh, b.braking_kmh) AS braking_kmh, a.rolling_m_per_s2, a.traffic_s_per_m * a.length_m AS traffic_before_s,
               least(coalesce(a.held_kmh, 0), b.held_kmh, m.pass_kmh,
                     pgeco._bend_speed_kmh((trip.vehicle).sideways_m_per_s2, m.radius_m)) AS entry_kmh,
               m.signal_weight * (trip.vehicle).signal_stop_share AS stop_chance,
               pgeco._entry_penalty(coalesce(a.level, 0), b.level, m.at_through_road, m.at_public_road)
                   + pgeco._enters_area(trip, m.to_arc, m.from_share, m.to_share)::integer
                   + CASE WHEN trip.is_real AND m.last_resort THEN 1 ELSE 0 END AS penalty
        FROM chosen m
        JOIN driven b ON b.id = m.to_arc
        LEFT JOIN driven a ON a.id = m.from_arc
        WHERE pgeco._may_move(trip, m.on_the_spot, m.condition_id, m.to_arc)
          AND (a.id IS NOT NULL OR first_arc <= last_arc OR steps IS NOT NULL)
        OFFSET 0
    ), changed AS (
        -- What the change of speed at the move adds under real driving, with a red light by its chance.
        SELECT *,
               CASE WHEN trip.is_real THEN
                   wait_s + stop_chance * (trip.vehicle).signal_wait_s + pgeco._delay_share() * (
                       (1 - stop_chance) * (coalesce(pgeco._slowing_s(held_before_kmh, braking_kmh, entry_kmh, rolling_m_per_s2), 0)
                                            + pgeco._time_lost_s(held_kmh, held_kmh - entry_kmh, pickup_m_per_s2))
                       + CASE WHEN stop_chance > 0 THEN stop_chance * (pgeco._slowing_s(held_before_kmh, braking_kmh, 0, rolling_m_per_s2)
                                                                       + pgeco._time_lost_s(held_kmh, held_kmh, pickup_m_per_s2)) ELSE 0 END)
               ELSE 0 END AS delay_s,
               -- The energy that the brakes take is counted where it is bought again, since a descent pays part of it there.
               CASE WHEN trip.is_real THEN
                   (1 - (trip.vehicle).recovered_share) * greatest(0, (trip.vehicle).inertia_l_s2_per_m2 + least(0, work_l_per_m) / 2)
                   * (pgeco._braked_share(trip.speed, is_at_sign OR from_arc IS NULL) * greatest(0, pgeco._sq(braking_kmh) - pgeco._sq(entry_kmh))
                      -- A plan eases off for a light too, but less, since it may be green.
                      + stop_chance * pgeco._sq(least(0.8 * braking_kmh + 0.2 * entry_kmh, entry_kmh)))
               ELSE 0 END AS braked_l
        FROM entered OFFSET 0
    ), spent AS (
        -- A measured speed already holds the delay at the end of its arc. Its stop-and-go counts only as far as it
        -- takes more than the braking from a higher speed that it replaces, so traffic never saves fuel.
        SELECT *, pgeco._time_s(length_m, speed_kmh) + greatest(0, delay_s - coalesce(traffic_before_s, 0))
                  + CASE WHEN stops THEN stop_s ELSE 0 END AS time_s,
               CASE WHEN stops THEN stop_s ELSE 0 END AS stopping_s,
               work_l_per_m * length_m
               + greatest(0, traffic_l_per_m * length_m - braked_l * greatest(0, 1 - pgeco._sq(speed_kmh) / pgeco._sq(held_kmh))) AS work_l
        FROM changed OFFSET 0
    ), drawn AS (
        SELECT *, CASE WHEN is_ferry THEN 0
                       -- No descent pays for the idling of the last stop, so it is the same after any move.
                       WHEN trip.is_real THEN pgeco._used_l(trip.vehicle, speed_kmh, time_s - stopping_s, work_l)
                                              + (trip.vehicle).friction_l_per_s * stopping_s + braked_l
                       ELSE pgeco._burnt_l('improved', (trip.vehicle).friction_l_per_s, time_s, work_l)
                            - pgeco._recovered_l(trip.vehicle, time_s, work_l) END AS fuel_l,
               pgeco._shunned_s(shunning_before, shunning, time_s) AS shunned_s
        FROM spent OFFSET 0
    ), searched AS (
        SELECT *, spare_factor * (time_s + shunned_s) AS search_s,
               toll_l_per_m * length_m + spare_factor * (
                   fuel_l - stored_l_per_m * length_m + pgeco._shunned_l_per_s(trip.vehicle) * shunned_s
                   + CASE WHEN is_ferry THEN pgeco._ferry_l(trip.vehicle, length_m) ELSE 0 END
                   -- A diesel burns nothing down a hill, and there the quicker way wins.
                   + CASE WHEN trip.is_real THEN 1e-3 * (trip.vehicle).friction_l_per_s * time_s ELSE 0 END) AS search_l
        FROM drawn)
    SELECT id, from_arc, to_arc, length_m, speed_kmh, time_s, fuel_l, work_l < 1e-9, stop_s, penalty,
           CASE trip.path
               WHEN 'shortest' THEN spare_factor * length_m
               WHEN 'fastest' THEN search_s
               ELSE coalesce(spare_factor * share * asymptotic_cost, search_l + trip.time_price_l_per_s * search_s)
           END,
           search_s, search_l
    FROM searched
$$;

-- The same for some steps, by a plan that the session keeps. It must suit any number of them, so it joins by hashing.
CREATE OR REPLACE FUNCTION pgeco._priced_steps(trip pgeco._trip, steps pgeco._step[])
RETURNS TABLE (
    seq integer, from_arc integer, arc_id integer, length_m float8, speed_kmh float8, time_s float8, fuel_l float8,
    rolls boolean, stop_s float8, penalty integer, cost float8, search_s float8, search_l float8)
LANGUAGE plpgsql STABLE ROWS 500 SET plan_cache_mode = force_generic_plan SET enable_nestloop = off AS $$
DECLARE
    arc_ids integer[] := ARRAY(SELECT DISTINCT unnest(ARRAY[s.from_arc, s.arc_id]) FROM unnest(steps) s);
BEGIN
    RETURN QUERY SELECT * FROM pgeco._priced_moves(trip, 1, 0, arc_ids, steps);
END $$;

-- The price of each move onto a run of arcs. Neighbouring arcs have neighbouring ids, so few moves come from outside it.
CREATE OR REPLACE FUNCTION pgeco._priced_run(trip pgeco._trip, first_arc integer, last_arc integer) RETURNS SETOF pgeco._priced_move
LANGUAGE plpgsql STABLE PARALLEL SAFE COST 1e8 ROWS 100000
SET jit = off SET work_mem = '128MB' SET enable_mergejoin = off SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
    outside integer[] := ARRAY(
        SELECT DISTINCT m.from_arc FROM moves m
        WHERE m.to_arc BETWEEN first_arc AND last_arc AND m.from_arc NOT BETWEEN first_arc AND last_arc);
BEGIN
    trip.avoided_area := NULL;  -- Its arcs are known, and the planner would copy a long outline into every formula.
    RETURN QUERY EXECUTE 'SELECT id, from_arc, arc_id, length_m, time_s, fuel_l, penalty, cost, search_s, search_l FROM pgeco._priced_moves($1, $2, $3, $4)'
    USING trip, first_arc, last_arc, outside;
END $$;

-- The same, by default for the whole network. A server with cores to spare prices the thirds of a long run at the same time.
CREATE OR REPLACE FUNCTION pgeco._priced_network(trip pgeco._trip, first_arc integer DEFAULT 1, last_arc integer DEFAULT NULL)
RETURNS SETOF pgeco._priced_move LANGUAGE plpgsql STABLE ROWS 300000 SET parallel_tuple_cost = 0 SET work_mem = '128MB' AS $$
DECLARE
    third integer;
BEGIN
    last_arc := coalesce(last_arc, (pgeco._network(trip.network)).arc_count);
    third := (last_arc - first_arc) / 3;
    IF last_arc - first_arc < 20000 THEN
        RETURN QUERY SELECT * FROM pgeco._priced_run(trip, first_arc, last_arc);
    ELSE
        RETURN QUERY
        SELECT * FROM pgeco._priced_run(trip, first_arc, first_arc + third)
        UNION ALL SELECT * FROM pgeco._priced_run(trip, first_arc + third + 1, first_arc + 2 * third)
        UNION ALL SELECT * FROM pgeco._priced_run(trip, first_arc + 2 * third + 1, last_arc);
    END IF;
END $$;

-- The moves among some arcs, or with NULL among all, as the edges of a search.
CREATE OR REPLACE FUNCTION pgeco._edges_among(trip pgeco._trip, arc_ids integer[]) RETURNS SETOF pgeco._edge
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan SET enable_nestloop = off SET enable_mergejoin = off SET work_mem = '128MB' AS $$
DECLARE
    penalty_cost float8 := pgeco._penalty_cost(trip);
BEGIN
    IF arc_ids IS NULL THEN
        RETURN QUERY SELECT id, from_arc, arc_id, cost + penalty * penalty_cost FROM pgeco._priced_network(trip);
    ELSIF cardinality(arc_ids) > 2000 THEN
        -- A plan for this very trip takes longer to make, and less for each arc.
        trip.avoided_area := NULL;  -- As in _priced_run.
        RETURN QUERY EXECUTE 'SELECT id, from_arc, arc_id, cost + penalty * $3 FROM pgeco._priced_moves($1, 1, 0, $2)'
        USING trip, arc_ids, penalty_cost;
    ELSE
        RETURN QUERY SELECT id, from_arc, arc_id, cost + penalty * penalty_cost FROM pgeco._priced_moves(trip, 1, 0, arc_ids, NULL);
    END IF;
END $$;

-- The trip whose `cost` a search for this trip's path minimises. The path is then driven as the trip itself says.
CREATE OR REPLACE FUNCTION pgeco._searched(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    endless CONSTANT float8 := 1e6;
    v pgeco._vehicle := trip.vehicle;
BEGIN
    trip.shuns_short_cuts := trip.is_real AND trip.path <> 'shortest' AND v.rating_kg > 7500;
    IF trip.path = 'fastest' THEN
        trip.speed := 'limit';
    ELSIF trip.path = 'asymptotic' AND trip.is_real THEN
        v.lift_l_per_m := v.lift_l_per_m / v.gross_kg * v.rating_kg * endless;
        v.inertia_l_s2_per_m2 := v.lift_l_per_m / (2 * 9.81);  -- What spins is nothing beside an endless load.
        v.power_l_per_s := v.power_l_per_s * endless * endless;
        v.retarder_l_per_s := v.retarder_l_per_s * endless * endless;
        v.recovered_share := 0;  -- A battery takes only so much power, which is nothing beside an endless load.
        trip.vehicle := v;
    END IF;
    RETURN trip;
END $$;
