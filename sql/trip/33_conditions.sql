-- Restrictions that hold only for some trucks, or at some times.
--
-- A timed restriction holds if it is in force when the truck gets there, which only a path can tell. So a trip has two
-- readings of each condition, for the span from `depart` to `until`:
--   lenient   what is in force throughout that span
--   strict    what is in force at any moment of it
-- A search starts lenient. Where its path meets a restriction in force, those roads join `strict_arcs`, and it searches
-- again: see pgeco._found. With no departure there is one reading, that of an ordinary working day.

-- The whole numbers from `first` to `last` on a dial that runs from `low` to just under `high`.
CREATE OR REPLACE FUNCTION pgeco._on_dial(first integer, last integer, low integer, high integer) RETURNS int4multirange
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN first <= last THEN int4multirange(int4range(first, last + 1))
            ELSE int4multirange(int4range(first, high), int4range(low, last + 1)) END;

CREATE OR REPLACE FUNCTION pgeco._minute_of_week(moment timestamp) RETURNS integer
LANGUAGE sql IMMUTABLE
RETURN floor(extract(epoch FROM moment - date_trunc('week', moment)) / 60);

CREATE OR REPLACE FUNCTION pgeco._day_of_year(moment timestamp) RETURNS integer
LANGUAGE sql IMMUTABLE
RETURN 100 * extract(month FROM moment) + extract(day FROM moment);

-- The clauses that apply to this truck, and whether each is in force `always` or `ever` between two moments.
-- Without moments, `always` is an ordinary working day's reading, and `ever` is any time that is still to come.
CREATE OR REPLACE FUNCTION pgeco._clauses_for(v pgeco._vehicle, since timestamp, until timestamp)
RETURNS TABLE (condition_id integer, level integer, speed_kmh float8, words text, is_timed boolean, always boolean, ever boolean)
LANGUAGE sql STABLE AS $$
    SELECT c.condition_id, coalesce(array_position('{destination,private,closed}'::text[], c.effect), 0), c.speed_kmh, c.words,
           num_nonnulls(c.dates, c.days, c.minutes) > 0,
           CASE WHEN since IS NULL THEN c.by_default
                ELSE (c.dates @> span.dates AND c.days @> span.days AND c.minutes @> span.minutes) IS NOT FALSE END,
           CASE WHEN since IS NULL THEN c.by_default OR (c.dates && daterange(current_date, NULL)) IS NOT FALSE
                ELSE (c.dates && span.dates AND c.days && span.days AND c.minutes && span.minutes) IS NOT FALSE END
    FROM (SELECT daterange(since::date, until::date, '[]') AS dates,
                 pgeco._on_dial(pgeco._day_of_year(since), pgeco._day_of_year(until), 101, 1232) AS days,
                 CASE WHEN until - since > interval '6 days' THEN '{[0,10080)}'
                      ELSE pgeco._on_dial(pgeco._minute_of_week(since), pgeco._minute_of_week(until), 0, 10080) END AS minutes
          OFFSET 0) span,
         clauses c,
         -- The heaviest axle is taken to bear 1.4 times its share.
         LATERAL (SELECT 1.4 * v.checked_kg / v.axles AS axle_load_kg) truck
    WHERE (c.weight_kg @> v.checked_kg::numeric) IS NOT FALSE
      AND (c.rating_kg @> v.rating_kg::numeric) IS NOT FALSE
      AND (c.axle_load_kg @> truck.axle_load_kg::numeric) IS NOT FALSE
      AND (c.height_m @> v.height_m::numeric) IS NOT FALSE
      AND (c.width_m @> v.width_m::numeric) IS NOT FALSE
      AND (c.length_m @> v.length_m::numeric) IS NOT FALSE
      AND (c.axles @> v.axles::numeric) IS NOT FALSE
      AND (c.articulated = v.has_trailer) IS NOT FALSE
      AND (v.hazmat = ANY (c.hazmat)) IS NOT FALSE
$$;

-- The trip with each condition's level and speed. If it has strict arcs, the strict readings follow the lenient ones.
CREATE OR REPLACE FUNCTION pgeco._with_conditions(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
BEGIN
    WITH reading (is_strict) AS (
        VALUES (false) UNION ALL SELECT true WHERE trip.strict_arcs IS NOT NULL
    ), held AS (
        SELECT is_strict, condition_id AS id, max(level) AS level, min(speed_kmh) AS speed_kmh
        FROM pgeco._clauses_for(trip.vehicle, trip.depart, trip.until), reading
        WHERE CASE WHEN is_strict THEN ever ELSE always END
        GROUP BY is_strict, condition_id)
    SELECT array_agg(coalesce(level, 0) ORDER BY is_strict, id), array_agg(coalesce(speed_kmh, 'Infinity') ORDER BY is_strict, id)
    INTO trip.condition_levels, trip.condition_kmh
    FROM reading
    CROSS JOIN generate_series(1, (SELECT max(condition_id) FROM clauses)) id
    LEFT JOIN held USING (is_strict, id);
    RETURN trip;
END $$;

-- Where the trip's reading of a condition is in condition_levels and condition_kmh, on an arc or a move onto it.
CREATE OR REPLACE FUNCTION pgeco._reading(trip pgeco._trip, condition_id integer, arc_id integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN arc_id <@ trip.strict_arcs THEN condition_id + cardinality(trip.condition_levels) / 2 ELSE condition_id END;

-- The trip, lenient for the time that it may take. That is only a guess: too long costs searches, and too short may
-- keep the truck off a road that has opened by the time it gets there. Neither makes a route unlawful.
CREATE OR REPLACE FUNCTION pgeco._lasting(trip pgeco._trip, straight_m float8) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
DECLARE
    slow_kmh CONSTANT float8 := 15;
BEGIN
    IF trip.depart IS NULL THEN
        RETURN trip;
    END IF;
    trip.until := trip.depart + interval '1 s' * pgeco._time_s(straight_m, slow_kmh);
    trip.strict_arcs := NULL;
    RETURN pgeco._with_conditions(pgeco._in_its_hour(trip));
END $$;

-- The trip with these arcs read strictly too, up to this moment.
CREATE OR REPLACE FUNCTION pgeco._strict_on(trip pgeco._trip, arc_ids int4multirange, until timestamp) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
BEGIN
    trip.until := greatest(trip.until, until);
    trip.strict_arcs := coalesce(trip.strict_arcs, '{}') + arc_ids;
    RETURN pgeco._with_conditions(trip);
END $$;

-- The conditions that come into force or lapse between the departure and this moment.
CREATE OR REPLACE FUNCTION pgeco._changing_conditions(trip pgeco._trip, until timestamp) RETURNS integer[]
LANGUAGE sql STABLE AS $$
    SELECT array_agg(DISTINCT condition_id) FROM pgeco._clauses_for(trip.vehicle, trip.depart, greatest(trip.until, until))
    WHERE trip.depart IS NOT NULL AND ever AND NOT always AND condition_id > 0
$$;

-- Each arc that has a condition, and each that a turn with a condition leads onto.
CREATE OR REPLACE FUNCTION pgeco._conditional() RETURNS TABLE (from_arc integer, arc_id integer, condition_id integer)
LANGUAGE sql STABLE AS $$
    SELECT NULL::integer, id, condition_id FROM arcs WHERE condition_id IS NOT NULL
    UNION ALL
    SELECT from_arc, to_arc, condition_id FROM turn_bans
$$;

-- The steps on which a restriction is in force that the trip did not reckon with, and when the truck leaves each.
CREATE OR REPLACE FUNCTION pgeco._breaches(trip pgeco._trip, steps pgeco._step[])
RETURNS TABLE (arc_id integer, condition_id integer, leaves timestamp) LANGUAGE sql STABLE AS $$
    WITH timed AS (
        SELECT step AS seq, (steps[step]).arc_id, interval '1 s' * sum(time_s) AS takes,
               trip.depart + interval '1 s' * sum(sum(time_s)) OVER (ORDER BY step) AS leaves
        FROM unnest(pgeco._drive(trip, steps)) GROUP BY step
    ), met AS MATERIALIZED (
        SELECT timed.*, own.condition_id, pgeco._reading(trip, own.condition_id, timed.arc_id) AS reading
        FROM timed, LATERAL (VALUES ((SELECT condition_id FROM arcs WHERE id = timed.arc_id)),
                                    ((SELECT condition_id FROM moves WHERE id = (steps[seq]).move_id))) own (condition_id)
        WHERE own.condition_id IS NOT NULL)
    SELECT met.arc_id, met.condition_id, met.leaves
    FROM met JOIN LATERAL pgeco._clauses_for(trip.vehicle, leaves - takes, leaves) c USING (condition_id)
    WHERE trip.depart IS NOT NULL AND c.ever AND (c.level > trip.condition_levels[reading] OR c.speed_kmh < trip.condition_kmh[reading])
$$;

-- The trip made strict where this path breaches a timed restriction, or NULL if it breaches none.
-- The next path would only try the street beside it. So a restriction that begins on the way becomes strict on all its roads
-- that are farther from the origin, and one that lapses on all that are nearer. From the fourth attempt it is strict on all.
CREATE OR REPLACE FUNCTION pgeco._tightened(trip pgeco._trip, steps pgeco._step[], origin geometry, attempt integer)
RETURNS pgeco._trip LANGUAGE plpgsql STABLE AS $$
DECLARE
    found_arcs int4multirange;
    latest timestamp;
BEGIN
    IF trip.depart IS NULL THEN
        RETURN NULL;
    END IF;
    WITH breach AS MATERIALIZED (
        SELECT * FROM pgeco._breaches(trip, steps)
    ), road AS MATERIALIZED (
        SELECT c.condition_id, c.arc_id, ST_Distance(a.geom::geography, origin::geography, false) AS away_m
        FROM pgeco._conditional() c JOIN arcs a ON a.id = c.arc_id
        WHERE c.condition_id IN (SELECT condition_id FROM breach)
    ), breached AS (
        SELECT condition_id, min(away_m) AS nearest_m, max(away_m) AS farthest_m, max(leaves) AS leaves,
               condition_id IN (SELECT condition_id FROM pgeco._clauses_for(trip.vehicle, trip.depart, trip.depart)
                                WHERE is_timed AND ever) AS lapses
        FROM breach JOIN road USING (condition_id, arc_id) GROUP BY condition_id)
    SELECT range_agg(int4range(arc_id, arc_id + 1)), max(leaves) INTO found_arcs, latest
    FROM road JOIN breached USING (condition_id)
    WHERE attempt > 3 OR CASE WHEN lapses THEN away_m <= farthest_m ELSE away_m >= nearest_m END;
    RETURN CASE WHEN found_arcs IS NOT NULL THEN pgeco._strict_on(trip, found_arcs, latest) END;
END $$;

CREATE OR REPLACE FUNCTION pgeco._is_lawful(trip pgeco._trip, steps pgeco._step[]) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF trip.depart IS NULL THEN
        RETURN true;
    END IF;
    RETURN NOT EXISTS (SELECT FROM pgeco._breaches(trip, steps));
END $$;

-- What closes an arc with this condition, or a move onto it; NULL if that is open.
CREATE OR REPLACE FUNCTION pgeco._condition_words(trip pgeco._trip, condition integer, arc_id integer) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT words FROM pgeco._clauses_for(trip.vehicle, trip.depart, trip.until)
    WHERE condition_id = condition AND level = 3 AND (always OR ever AND arc_id <@ trip.strict_arcs)
    ORDER BY always DESC, words LIMIT 1
$$;
