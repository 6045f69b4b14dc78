-- From a path to the course that a drive needs, and from there to what the path takes.

-- A bend holds the speed down for this far on either side of its point, or halfway to the next bend.
CREATE OR REPLACE FUNCTION pgeco._bend_reach_m(radius_m float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN least(40, greatest(4, 0.35 * radius_m));

-- The course of a path, cut at the ends of its steps and its bends. It is NULL if part of the path is closed to the trip.
CREATE OR REPLACE FUNCTION pgeco._course_of(trip pgeco._trip, steps pgeco._step[]) RETURNS pgeco._course
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    course pgeco._course;
BEGIN
    WITH step AS MATERIALIZED (
        -- Each step with the move at its end. Where a trace has a gap, the next step has none, and starts from rest.
        SELECT s.ordinality::integer AS seq, s.from_share, s.to_share, a.length_m, a.bend_shares, a.bend_radii_m,
               a.highway = 'ferry' AS is_ferry,
               sum(a.length_m * (s.to_share - s.from_share)) OVER (ORDER BY s.ordinality) AS end_m,
               a.road_kmh, coalesce(a.traffic_kmh, 'Infinity') AS traffic_kmh, a.vmin_kmh AS floor_kmh,
               pgeco._resistance(pgeco._rolling_resistance(trip, a.unpaved), a.grade) AS resistance,
               pgeco._hidden_climbs_m_per_s2(a.height_noise_m) + pgeco._stop_and_go_m_per_s2(a.traffic_kmh, a.road_kmh) AS wasted_m_per_s2,
               CASE WHEN s.stops OR s.ordinality < cardinality(steps) AND onward.from_arc IS NULL THEN 0
                    ELSE coalesce(m.pass_kmh, 'Infinity') END AS pass_kmh,
               m.radius_m, coalesce(m.wait_s, 0) AS wait_s, least(1, coalesce(m.signal_weight, 0) * v.signal_stop_share) AS stop_chance,
               a.closure IS NULL AND pgeco._may_move(trip, m.on_the_spot, m.condition_id, m.to_arc) AS is_open
        FROM unnest(steps) WITH ORDINALITY s
        CROSS JOIN LATERAL (SELECT (steps[s.ordinality + 1]).move_id, (steps[s.ordinality + 1]).from_arc) onward
        CROSS JOIN LATERAL (SELECT * FROM pgeco._arcs_for(trip) WHERE id = s.arc_id OFFSET 0) a
        LEFT JOIN LATERAL (SELECT * FROM moves WHERE moves.id = onward.move_id OFFSET 0) m ON true
    ), bend AS (
        SELECT end_m AS at_m, radius_m, road_kmh FROM step
        UNION ALL
        SELECT end_m - length_m * (to_share - share), inner_radius_m, road_kmh
        FROM (SELECT *, unnest(bend_shares) AS share, unnest(bend_radii_m) AS inner_radius_m FROM step WHERE bend_shares IS NOT NULL) listed
        WHERE share BETWEEN from_share AND to_share
    ), slow_bend AS MATERIALIZED (
        SELECT pgeco._bend_speed_kmh(v.sideways_m_per_s2, radius_m) AS bend_kmh,
               greatest(0, at_m - pgeco._bend_reach_m(radius_m), (at_m + lag(at_m) OVER along) / 2) AS from_m,
               least((SELECT max(end_m) FROM step), at_m + pgeco._bend_reach_m(radius_m), (at_m + lead(at_m) OVER along) / 2) AS to_m
        FROM bend WHERE pgeco._bend_speed_kmh(v.sideways_m_per_s2, radius_m) < road_kmh
        WINDOW along AS (ORDER BY at_m)
    ), cut AS (
        SELECT end_m AS at_m, seq AS ended_step FROM step
        UNION ALL
        SELECT edge_m, NULL FROM (SELECT from_m FROM slow_bend UNION SELECT to_m FROM slow_bend) edge (edge_m)
        WHERE edge_m > 0 AND edge_m NOT IN (SELECT end_m FROM step)
    ), stretch AS (
        SELECT at_m, ended_step, coalesce(ended_step, 1 + count(ended_step) OVER along) AS seq, row_number() OVER along AS place,
               width_bucket((at_m + lag(at_m, 1, 0) OVER along) / 2, (SELECT coalesce(array_agg(from_m), '{}') FROM slow_bend)) AS bend
        FROM cut WINDOW along AS (ORDER BY at_m, ended_step ROWS UNBOUNDED PRECEDING)
    ), described AS (
        SELECT step.*, at_m, ended_step IS NOT NULL AS ends_step,
               CASE WHEN at_m <= bends.to_m[bend] THEN bends.kmh[bend] ELSE 'Infinity' END AS bend_kmh
        FROM stretch JOIN step USING (seq), (SELECT array_agg(to_m) AS to_m, array_agg(bend_kmh) AS kmh FROM slow_bend) bends
        ORDER BY place)
    SELECT array_agg(seq), array_agg(at_m), array_agg(road_kmh), array_agg(bend_kmh), array_agg(traffic_kmh), array_agg(floor_kmh),
           array_agg(resistance), array_agg(wasted_m_per_s2),
           array_agg(CASE WHEN ends_step THEN pass_kmh ELSE 'Infinity' END),
           array_agg(CASE WHEN ends_step THEN wait_s ELSE 0 END),
           array_agg(CASE WHEN ends_step THEN stop_chance ELSE 0 END),
           CASE WHEN bool_or(is_ferry) THEN array_agg(is_ferry) END
    INTO course FROM described HAVING bool_and(is_open);
    RETURN course;
END $$;

-- A piece for each step of a path, at the price of its move. It is NULL if part of the path is closed.
CREATE OR REPLACE FUNCTION pgeco._moves_as_pieces(trip pgeco._trip, steps pgeco._step[]) RETURNS pgeco._piece[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN array_agg((seq, seq, end_m - length_m, end_m, speed_kmh, speed_kmh,
                      CASE WHEN rolls THEN 'roll' ELSE 'hold' END, time_s, fuel_l)::pgeco._piece)
    FROM (SELECT *, sum(length_m) OVER (ORDER BY seq) AS end_m FROM pgeco._priced_steps(trip, steps) ORDER BY seq) laid
    HAVING count(*) = cardinality(steps);
END $$;

-- The course of a plan's path. That of its last drive serves if nothing has changed since but how the path is driven.
CREATE OR REPLACE FUNCTION pgeco._course_for(plan pgeco._plan) RETURNS pgeco._course
LANGUAGE plpgsql STABLE AS $$
DECLARE
    known pgeco._known_drive := plan.last_drive;
BEGIN
    IF known.steps = plan.steps AND pgeco._as_baseline(known.trip, 'fastest') *= pgeco._as_baseline(plan.trip, 'fastest') THEN
        RETURN known.course;
    END IF;
    RETURN pgeco._course_of(plan.trip, plan.steps);
END $$;

-- The pieces of a plan's path as its trip drives it, or NULL if part of it is closed.
CREATE OR REPLACE FUNCTION pgeco._drive_of(plan pgeco._plan) RETURNS pgeco._piece[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    known pgeco._known_drive := plan.last_drive;
    course pgeco._course;
BEGIN
    IF known.pieces IS NOT NULL AND known.trip *= trip AND known.steps = plan.steps THEN
        RETURN known.pieces;
    ELSIF NOT trip.is_real THEN
        RETURN pgeco._moves_as_pieces(trip, plan.steps);
    END IF;
    course := pgeco._course_for(plan);
    RETURN CASE WHEN course.steps IS NOT NULL THEN pgeco._pieces(trip.vehicle, trip.speed, trip.time_price_l_per_s, course) END;
END $$;

CREATE OR REPLACE FUNCTION pgeco._drive(trip pgeco._trip, steps pgeco._step[]) RETURNS pgeco._piece[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN pgeco._drive_of(pgeco._plan_of_path(trip, steps));
END $$;

CREATE OR REPLACE FUNCTION pgeco._with_course(plan pgeco._plan) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
BEGIN
    plan.last_drive := (plan.trip, plan.steps, pgeco._course_for(plan), NULL)::pgeco._known_drive;
    RETURN plan;
END $$;

CREATE OR REPLACE FUNCTION pgeco._with_drive(plan pgeco._plan) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
BEGIN
    plan := pgeco._with_course(plan);
    plan.last_drive := (plan.trip, plan.steps, (plan.last_drive).course, pgeco._drive_of(plan))::pgeco._known_drive;
    RETURN plan;
END $$;

CREATE OR REPLACE FUNCTION pgeco._sum_of(pieces pgeco._piece[], OUT time_s float8, OUT fuel_l float8)
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    SELECT sum(p.time_s), sum(p.fuel_l) INTO time_s, fuel_l FROM unnest(pieces) p;
END $$;

-- The time and the fuel of a path, or NULLs if part of it is closed to this trip.
CREATE OR REPLACE FUNCTION pgeco._spent(trip pgeco._trip, steps pgeco._step[], OUT time_s float8, OUT fuel_l float8)
LANGUAGE sql STABLE AS $$
    SELECT * FROM pgeco._sum_of(pgeco._drive(trip, steps))
$$;
