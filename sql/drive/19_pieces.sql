-- What the pieces of a drive take: their time and their fuel, with waits, red lights and slow traffic.

-- The mean acceleration on the way from rest to a speed: as the driver likes, or as the power that the road leaves allows.
-- Most of the time is lost early on, so both are taken at 60% of that speed.
CREATE OR REPLACE FUNCTION pgeco._pickup_m_per_s2(v pgeco._vehicle, work_l_per_m float8, speed_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN greatest(0.1, least(
    pgeco._acceleration_m_per_s2(0.6 * speed_kmh),
    (pgeco._usable_power_share() * v.power_l_per_s / (0.6 * speed_kmh / 3.6) - work_l_per_m) / (2 * v.inertia_l_s2_per_m2)));

-- The time that a change between two speeds takes, over driving the same distance at the higher one.
CREATE OR REPLACE FUNCTION pgeco._time_lost_s(high_kmh float8, drop_kmh float8, rate_m_per_s2 float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN drop_kmh * drop_kmh / (2 * 3.6 * rate_m_per_s2 * high_kmh);

-- What a red light adds for a truck that would have passed at `speed_kmh`. `before_l_per_m` is the work that the
-- engine was doing, and `beyond_l_per_m` is what the road takes after the light.
CREATE OR REPLACE FUNCTION pgeco._at_red_light(v pgeco._vehicle, speed_kmh float8, before_l_per_m float8, beyond_l_per_m float8)
RETURNS TABLE (time_s float8, fuel_l float8) LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    WITH climbing AS (
        -- Up a steep hill the truck would have lost some of its speed anyway. It does not regain that, but must climb without it.
        SELECT pgeco._usable_power_share() * v.power_l_per_s AS power,
               least(speed_kmh, CASE WHEN beyond_l_per_m > 0 THEN 3.6 * pgeco._usable_power_share() * v.power_l_per_s / beyond_l_per_m END) AS regained_kmh
    ), change AS (
        SELECT regained_kmh, pgeco._firm_braking_m_per_s2() AS braking, pgeco._pickup_m_per_s2(v, beyond_l_per_m, regained_kmh) AS pickup,
               v.inertia_l_s2_per_m2 * pgeco._sq(speed_kmh) AS kinetic_l,
               v.inertia_l_s2_per_m2 * (pgeco._sq(speed_kmh) - pgeco._sq(regained_kmh)) / power AS climbing_s
        FROM climbing
    ), lost AS (
        SELECT speed_kmh / 3.6 / braking AS braking_s, regained_kmh / 3.6 / pickup AS pickup_s, climbing_s,
               greatest(0, speed_kmh - pgeco._declutched_kmh()) / 3.6 / braking AS overrun_s,
               -- The engine rests while the truck brakes, and a descent helps it away again.
               greatest(0, kinetic_l - greatest(0, before_l_per_m) * pgeco._sq(speed_kmh) / (2 * braking)
                                     - greatest(0, -beyond_l_per_m) * pgeco._sq(speed_kmh) / (2 * pickup)) AS braked_l
        FROM change)
    SELECT added_s, v.friction_l_per_s * (added_s - sign(v.overrun_share) * overrun_s) + braked_l - pgeco._recovered_l(v, braking_s, -braked_l)
    FROM lost, LATERAL (SELECT v.signal_wait_s + (braking_s + pickup_s) / 2 + climbing_s AS added_s) added
$$;

-- The work for a length of road on which the squared speed runs straight.
CREATE OR REPLACE FUNCTION pgeco._piece_work_l(
    v pgeco._vehicle, resistance float8, wasted_m_per_s2 float8, length_m float8, from_kmh float8, to_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN length_m * (v.lift_l_per_m * resistance
                   + v.drag_l_s2_per_m3 * (pgeco._sq(from_kmh) + pgeco._sq(to_kmh)) / 2
                   + pgeco._wasted_l_per_m(v, wasted_m_per_s2))
       + v.inertia_l_s2_per_m2 * (pgeco._sq(to_kmh) - pgeco._sq(from_kmh));

-- Each piece of a drive along a course, with what moving takes, and what the halt at its end adds.
CREATE OR REPLACE FUNCTION pgeco._priced_pieces(v pgeco._vehicle, course pgeco._course, pieces pgeco._piece[])
RETURNS TABLE (seq bigint, step integer, stretch integer, from_m float8, to_m float8, from_kmh float8, to_kmh float8, action text,
               moving_s float8, moving_l float8, halted_s float8, halted_l float8)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    WITH laid AS (
        SELECT p.*, to_m - from_m AS length_m, stretch IS DISTINCT FROM (pieces[ordinality + 1]).stretch AS ends_stretch
        FROM unnest(pieces) WITH ORDINALITY p OFFSET 0
    ), worked AS (
        SELECT *, coalesce(2 * 3.6 * length_m / nullif(from_kmh + to_kmh, 0), 0) AS moving_s,
               pgeco._piece_work_l(v, course.resistances[stretch], course.wasted_m_per_s2[stretch], length_m, from_kmh, to_kmh) AS work_l,
               CASE WHEN ends_stretch THEN course.waits_s[stretch] ELSE 0 END AS wait_s,
               CASE WHEN ends_stretch THEN course.stop_chances[stretch] ELSE 0 END AS stop_chance
        FROM laid OFFSET 0)
    SELECT ordinality, course.steps[stretch], stretch, from_m, to_m, from_kmh, to_kmh, action,
           moving_s, CASE WHEN course.aboard[stretch] THEN 0 ELSE pgeco._used_l(v, (from_kmh + to_kmh) / 2, moving_s, work_l) END,
           wait_s + coalesce(stop_chance * red.time_s, 0), v.friction_l_per_s * wait_s + coalesce(stop_chance * red.fuel_l, 0)
    FROM worked LEFT JOIN LATERAL (
        SELECT * FROM pgeco._at_red_light(
            v, greatest(to_kmh, 1),
            CASE WHEN action IN ('pull', 'hold')
                 THEN pgeco._work_l_per_m(v.lift_l_per_m, v.drag_l_s2_per_m3, course.resistances[stretch], to_kmh) END,
            pgeco._work_l_per_m(v.lift_l_per_m, v.drag_l_s2_per_m3, coalesce(course.resistances[stretch + 1], 0), to_kmh))
        WHERE stop_chance > 0 OFFSET 0) red ON true
$$;

-- The same course on an empty road.
CREATE OR REPLACE FUNCTION pgeco._without_traffic(course pgeco._course) RETURNS pgeco._course
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    course.wasted_m_per_s2 := ARRAY(
        SELECT wasted - pgeco._stop_and_go_m_per_s2(traffic_kmh, limit_kmh)
        FROM unnest(course.wasted_m_per_s2, course.traffic_kmh, course.limits_kmh) stretch (wasted, traffic_kmh, limit_kmh));
    course.traffic_kmh := NULL;
    RETURN course;
END $$;

-- A measured speed already holds the halts on its road. So where there is one, they count only as far as the step would
-- otherwise be quicker than on an empty road. And a trip in traffic never burns less than on an empty road, with the
-- engine running for the time that it loses.
CREATE OR REPLACE FUNCTION pgeco._pieces_in_traffic(v pgeco._vehicle, course pgeco._course, planned pgeco._piece[], free pgeco._piece[])
RETURNS pgeco._piece[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET plan_cache_mode = force_generic_plan SET enable_nestloop = off AS $$
BEGIN
    RETURN ARRAY(
        WITH priced AS MATERIALIZED (
            SELECT * FROM pgeco._priced_pieces(v, course, planned)
        ), stepped AS (
            SELECT step, unhindered.time_s AS free_s, unhindered.fuel_l AS free_l, moving_s, halted_s,
                   CASE WHEN is_measured THEN greatest(0, unhindered.time_s - moving_s) ELSE halted_s END AS counted_s
            FROM (SELECT step, sum(moving_s) AS moving_s, sum(halted_s) AS halted_s,
                         bool_or(course.traffic_kmh[stretch] < 'Infinity') AS is_measured FROM priced GROUP BY step) own
            JOIN (SELECT step, sum(time_s) AS time_s, sum(fuel_l) AS fuel_l FROM unnest(free) GROUP BY step) unhindered USING (step)
        ), timed AS MATERIALIZED (
            SELECT p.*, p.moving_s + added.time_s AS time_s,
                   p.moving_l + p.halted_l + v.friction_l_per_s * (added.time_s - p.halted_s) AS fuel_l,
                   greatest(0, s.moving_s + s.counted_s - s.free_s) * coalesce(p.moving_s / nullif(s.moving_s, 0), 0) AS delay_s
            FROM priced p JOIN stepped s USING (step),
                 coalesce(s.counted_s * p.halted_s / nullif(s.halted_s, 0), s.counted_s * p.moving_s / nullif(s.moving_s, 0), 0) added (time_s)
        ), lacking AS (
            SELECT greatest(0, (SELECT sum(free_l - v.friction_l_per_s * free_s) FROM stepped)
                               - sum(fuel_l - v.friction_l_per_s * time_s)) / nullif(sum(delay_s), 0) AS l_per_s
            FROM timed)
        SELECT (step, stretch, from_m, to_m, from_kmh, to_kmh, action, time_s,
                fuel_l + coalesce(delay_s * (SELECT l_per_s FROM lacking), 0))::pgeco._piece
        FROM timed ORDER BY seq);
END $$;

-- The drive of a truck along a course. Every step has a piece, though it may have no length.
CREATE OR REPLACE FUNCTION pgeco._pieces(v pgeco._vehicle, policy text, time_price_l_per_s float8, course pgeco._course)
RETURNS pgeco._piece[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    planned pgeco._piece[];
BEGIN
    IF time_price_l_per_s >= pgeco._ordinary_price_l_per_s(v) THEN
        policy := 'limit';
    END IF;
    planned := pgeco._speeds(v, policy, time_price_l_per_s, course);
    IF 'Infinity' > ANY (course.traffic_kmh) THEN
        RETURN pgeco._pieces_in_traffic(v, course, planned, pgeco._pieces(v, policy, time_price_l_per_s, pgeco._without_traffic(course)));
    END IF;
    RETURN ARRAY(
        SELECT (step, stretch, from_m, to_m, from_kmh, to_kmh, action, moving_s + halted_s, moving_l + halted_l)::pgeco._piece
        FROM pgeco._priced_pieces(v, course, planned));
END $$;
