-- A drive along a course that has no map.

-- Refuses a course's rows unless each is a place along a road, in order.
CREATE OR REPLACE FUNCTION pgeco._check_course(distances_m float8[], limits_kmh float8[], grades float8[], stops_s float8[])
RETURNS void LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    longest_m CONSTANT float8 := 5e6;
    last integer := cardinality(distances_m);
    fault record;
BEGIN
    IF (last >= 2 AND last = cardinality(limits_kmh) AND last = coalesce(cardinality(grades), last)
        AND last = coalesce(cardinality(stops_s), last)) IS NOT TRUE THEN
        RAISE EXCEPTION 'A course needs at least two rows, and a value of each column for each row.'
            USING ERRCODE = 'EC001', HINT = 'A row holds until the next, and the last one marks the end.';
    END IF;
    SELECT n, rule.* INTO fault
    FROM (SELECT *, lag(distance_m, 1, '-Infinity') OVER (ORDER BY n) AS before_m, first_value(distance_m) OVER (ORDER BY n) AS first_m
          FROM unnest(distances_m, limits_kmh, grades, stops_s) WITH ORDINALITY given (distance_m, limit_kmh, grade, stop_s, n)) each,
         LATERAL (VALUES
             ('distance_m', distance_m, distance_m >= before_m AND distance_m - first_m <= longest_m,
              format('Give distances that rise from row to row, over at most %s km.', longest_m / 1000)),
             ('limit_kmh', limit_kmh, limit_kmh BETWEEN 1 AND 250 OR limit_kmh = 0 OR n = last, 'Give a speed from 1 to 250, or 0 for a stop.'),
             ('grade', grade, abs(grade) <= 0.4 OR grades IS NULL OR n = last, 'Give a ratio from -0.4 to 0.4, such as 0.05 for 5%.'),
             ('stop_s', stop_s, coalesce(stop_s, 0) BETWEEN 0 AND 1e6, 'Give the seconds that the truck stands there, or 0.')
         ) rule (name, value, is_kept, remedy)
    WHERE is_kept IS NOT TRUE ORDER BY n LIMIT 1;
    IF FOUND THEN
        RAISE EXCEPTION 'In row % of the course, % is %.', fault.n, fault.name, coalesce(fault.value::text, 'missing')
            USING ERRCODE = 'EC001', HINT = fault.remedy;
    ELSIF distances_m[last] - distances_m[1] < 1 THEN
        RAISE EXCEPTION 'The course ends where it starts, at % m.', distances_m[1]
            USING ERRCODE = 'EC001', HINT = 'Give each row''s distance from the start, not its own length.';
    ELSIF 0 = ALL (limits_kmh[:last - 1]) THEN
        RAISE EXCEPTION 'No part of the course has a limit above 0.'
            USING ERRCODE = 'EC001', HINT = 'A row holds until the next, and the last one marks the end.';
    END IF;
END $$;

-- The course that some rows describe, counted from the first. As in VECTO, a limit of 0 is a stop, from which the truck
-- leaves at the next limit. A long row is cut as a road is cut into arcs. Rows of a metre or so are driven some at a time,
-- at their mean grade, which keeps the heights.
CREATE OR REPLACE FUNCTION pgeco._course_of_rows(
    v pgeco._vehicle, min_cruise_kmh float8, distances_m float8[], limits_kmh float8[], grades float8[], stops_s float8[])
RETURNS pgeco._course LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    longest_stretch_m CONSTANT float8 := 250;
    truck_length_m CONSTANT float8 := 15;
    -- With no class of road to go by, the plan keeps to the share of the limit that it does on most main roads, unless told.
    floor_share CONSTANT float8 := 0.5;
    course pgeco._course;
BEGIN
    WITH placed AS (
        SELECT n, distance_m - distances_m[1] AS from_m, lead(distance_m) OVER along - distance_m AS length_m,
               coalesce(grade, 0) AS grade, coalesce(lead(stop_s) OVER along, 0) AS wait_s,
               lead(stop_s > 0 OR limit_kmh = 0) OVER along OR n + 1 = cardinality(distances_m) AS stops,
               coalesce(min(n) FILTER (WHERE moves) OVER backwards, max(n) FILTER (WHERE moves) OVER along) AS limit_row
        FROM unnest(distances_m, limits_kmh, grades, stops_s) WITH ORDINALITY each (distance_m, limit_kmh, grade, stop_s, n),
             CAST(limit_kmh > 0 AND n < cardinality(distances_m) AS boolean) moves
        WINDOW along AS (ORDER BY n), backwards AS (ORDER BY n DESC)
    ), limited AS (
        SELECT placed.*, least(each.limit_kmh, v.max_speed_kmh) AS limit_kmh, floor(from_m / truck_length_m) AS mark
        FROM placed JOIN unnest(limits_kmh) WITH ORDINALITY each (limit_kmh, limit_row) USING (limit_row)
        WHERE length_m IS NOT NULL
    ), joined AS (
        SELECT *, (limit_kmh, mark) = (lag(limit_kmh) OVER along, lag(mark) OVER along)
                  AND length_m < truck_length_m AND lag(stops) OVER along IS NOT TRUE AS continues
        FROM limited WINDOW along AS (ORDER BY n)
    ), given AS (
        SELECT min(n) AS n, min(from_m) AS from_m, sum(length_m) AS length_m, min(limit_kmh) AS limit_kmh, sum(wait_s) AS wait_s,
               coalesce(sum(grade * length_m) / nullif(sum(length_m), 0), 0) AS grade, bool_or(stops) AS stops
        FROM (SELECT *, count(*) FILTER (WHERE continues IS NOT TRUE) OVER (ORDER BY n) AS run FROM joined) runs GROUP BY run
    ), stretch AS (
        SELECT 1 AS n, 0 AS part, 0 AS end_m, limit_kmh, grade, true AS stops, coalesce(stops_s[1], 0) AS wait_s FROM given WHERE n = 1
        UNION ALL
        SELECT n::integer, part, from_m + length_m * part / parts, limit_kmh, grade,
               part = parts AND stops, CASE part WHEN parts THEN wait_s ELSE 0 END
        FROM given, CAST(greatest(1, ceil(length_m / longest_stretch_m)) AS integer) parts, generate_series(1, parts) part
        WHERE length_m > 0 OR stops
        ORDER BY n, part)
    SELECT array_agg(n), array_agg(end_m), array_agg(limit_kmh), array_agg('Infinity'::float8), array_agg('Infinity'::float8),
           array_agg(coalesce(min_cruise_kmh, floor_share * limit_kmh)), array_agg(pgeco._resistance(v.rolling_resistance, grade)),
           array_agg(0::float8), array_agg(CASE WHEN stops THEN 0 ELSE 'Infinity'::float8 END), array_agg(wait_s), array_agg(0::float8)
    INTO course FROM stretch;
    RETURN course;
END $$;

CREATE OR REPLACE FUNCTION pgeco._trip_on_course(truck text, payload_kg float8, speed text, options jsonb) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip;
BEGIN
    PERFORM pgeco._refuse_error_rows(options, 'drive_course');
    trip.vehicle := pgeco._loaded(coalesce(truck, 'tractor40'), payload_kg);
    trip.speed := pgeco._chosen('speed', speed);
    trip.options := pgeco._checked_options(coalesce(options, '{}'), 'drive_course');
    trip.path := CASE WHEN trip.options ?| '{hourly_cost,fuel_price}' THEN 'cheapest' ELSE 'greenest' END;
    trip.start_charge_pct := coalesce(pgeco._number(trip, 'start_charge_pct'), pgeco._usual_charge_pct(trip.vehicle));
    RETURN trip;
END $$;

CREATE OR REPLACE FUNCTION pgeco.drive_course(
    distances_m float8[], limits_kmh float8[], grades float8[] DEFAULT NULL, stops_s float8[] DEFAULT NULL,
    truck text DEFAULT 'tractor40', payload_kg float8 DEFAULT NULL, speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.drive_piece LANGUAGE plpgsql STABLE ROWS 500 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_on_course(truck, payload_kg, speed, options);
    v pgeco._vehicle := trip.vehicle;
    price float8 := pgeco._time_price_l_per_s(trip);
    plan pgeco._plan;
    candidate pgeco._candidate;
BEGIN
    PERFORM pgeco._check_course(distances_m, limits_kmh, grades, stops_s);
    plan.trip := trip;
    candidate.plan := plan;
    candidate.course := pgeco._course_of_rows(v, pgeco._number(trip, 'min_cruise_kmh'), distances_m, limits_kmh, grades, stops_s);
    IF trip.options ? 'within_pct' THEN
        IF (trip.path, trip.speed) <> ('greenest', 'dynamic') THEN
            RAISE EXCEPTION 'A time limit chooses the speeds itself, so it goes with neither prices nor % speed.', replace(trip.speed, 'dynamic', 'another')
                USING ERRCODE = 'EC001', HINT = 'Leave out the prices, and leave speed at its default.';
        END IF;
        candidate := pgeco._driven_ordinarily(candidate);
        candidate := pgeco._timed(candidate, (1 + pgeco._number(trip, 'within_pct') / 100) * candidate.time_s);
        price := ((candidate.plan).trip).time_price_l_per_s;
    END IF;
    RETURN QUERY SELECT * FROM pgeco._shown_pieces(
        v, pgeco._within_battery(v, trip.start_charge_pct, pgeco._pieces(v, trip.speed, price, candidate.course)));
END $$;
COMMENT ON FUNCTION pgeco.drive_course IS
    'The pieces of a drive from rest to rest along a course with no map. Each row of limit (km/h) and grade holds from its '
    'distance (m) to the next, and the truck stands at that distance for stop_s. A limit of 0 is a stop too. The last row marks the end. '
    'options: within_pct, min_cruise_kmh, hourly_cost with fuel_price, start_charge_pct and reserve_pct.';

-- The totals of a drive along a course, and its pieces as a list for each column.
CREATE OR REPLACE FUNCTION pgeco._course_figures(trip pgeco._trip, pieces pgeco.drive_piece[]) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    WITH driven AS (
        SELECT *, trip.start_charge_pct - 100 * sum(energy_kwh) OVER (ORDER BY seq) / battery_kwh AS charge_pct
        FROM unnest(pieces), nullif(pgeco._kwh(trip.vehicle, (trip.vehicle).battery_l), 0) battery_kwh ORDER BY seq)
    SELECT jsonb_build_object(
        'length_m', max(to_m), 'time_s', sum(time_s), 'fuel_l', sum(fuel_l), 'co2_kg', sum(co2_kg), 'energy_kwh', sum(energy_kwh),
        'charge_pct', (array_agg(charge_pct))[count(*)],
        'cost', pgeco._number(trip, 'hourly_cost') * sum(time_s) / 3600
                + pgeco._number(trip, 'fuel_price') * sum(CASE WHEN battery_kwh > 0 THEN energy_kwh ELSE fuel_l END),
        'warnings', array_remove(ARRAY[
            CASE WHEN min(charge_pct) < 0 THEN pgeco._flat_warning(
                trip, format('after %s km', pgeco._rounded(min(from_m) FILTER (WHERE charge_pct < 0) / 1000, 1)),
                -min(charge_pct) / 100 * (trip.vehicle).battery_l) END,
            pgeco._reserve_warning(trip, min(charge_pct)),
            pgeco._idle_charge_warning(trip)], NULL),
        'drive', jsonb_build_object(
            'from_m', array_agg(from_m), 'to_m', array_agg(to_m), 'from_kmh', array_agg(from_kmh), 'to_kmh', array_agg(to_kmh),
            'action', array_agg(action), 'time_s', array_agg(time_s), 'fuel_l', array_agg(fuel_l), 'co2_kg', array_agg(co2_kg),
            'energy_kwh', array_agg(energy_kwh)))
    FROM driven
$$;

CREATE OR REPLACE FUNCTION pgeco.course(
    distances_m float8[], limits_kmh float8[], grades float8[] DEFAULT NULL, stops_s float8[] DEFAULT NULL,
    truck text DEFAULT 'tractor40', payload_kg float8 DEFAULT NULL, speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS jsonb LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET extra_float_digits = 3 AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_on_course(truck, payload_kg, speed, options);
    v pgeco._vehicle := trip.vehicle;
    own jsonb := pgeco._course_figures(trip, ARRAY(
        SELECT p FROM pgeco.drive_course(distances_m, limits_kmh, grades, stops_s, truck, payload_kg, speed, options) p));
    ordinary jsonb := CASE trip.speed WHEN 'limit' THEN own ELSE pgeco._course_figures(trip, ARRAY(
        SELECT p FROM pgeco.drive_course(distances_m, limits_kmh, grades, stops_s, truck, payload_kg, 'limit', options - 'within_pct') p)) END;
    saved_kg float8 := (ordinary ->> 'co2_kg')::float8 - (own ->> 'co2_kg')::float8;
    extra_time_s float8 := (own ->> 'time_s')::float8 - (ordinary ->> 'time_s')::float8;
BEGIN
    RETURN own || jsonb_build_object(
        'truck', v.truck, 'payload_kg', v.payload_kg, 'speed', trip.speed, 'within_pct', pgeco._number(trip, 'within_pct'),
        'is_electric', v.battery_l > 0,
        'baselines', jsonb_build_object('fastest', ordinary - '{drive,warnings}'::text[] || jsonb_build_object(
            'speed', 'limit', 'co2_saved_kg', saved_kg, 'co2_saved_pct', 100 * saved_kg / nullif(abs((ordinary ->> 'co2_kg')::float8), 0),
            'extra_time_s', extra_time_s, 'extra_time_pct', 100 * extra_time_s / (ordinary ->> 'time_s')::float8,
            'cost_saved', (ordinary ->> 'cost')::float8 - (own ->> 'cost')::float8)));
END $$;
COMMENT ON FUNCTION pgeco.course IS
    'What pgeco drive --json prints, with the arguments of pgeco.drive_course: the totals, and under baselines an ordinary '
    'driver''s. drive has the pieces, as a list for each column.';
