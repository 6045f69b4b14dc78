-- Turn-by-turn directions, from a route's rows.
--
-- The rows are first cut at each manoeuvre, and then wherever the advice changes enough for a driver to follow.

CREATE OR REPLACE FUNCTION pgeco._pace_of(step pgeco._row, at integer) RETURNS pgeco._pace
LANGUAGE sql IMMUTABLE
RETURN ROW(at, at, step.speed_kmh,
           CASE step.advice WHEN 'roll' THEN step.length_m ELSE 0 END,
           CASE step.advice WHEN 'roll' THEN 0 ELSE step.length_m END,
           pgeco._time_s(step.length_m, step.speed_kmh))::pgeco._pace;

CREATE OR REPLACE FUNCTION pgeco._joined(one pgeco._pace, other pgeco._pace) RETURNS pgeco._pace
LANGUAGE sql IMMUTABLE
RETURN ROW(one.first, other.last, least(one.speed_kmh, other.speed_kmh), one.rolled_m + other.rolled_m,
           one.held_m + other.held_m, one.own_time_s + other.own_time_s)::pgeco._pace;

-- How badly one piece of advice fits these rows. Up to 1 will do.
CREATE OR REPLACE FUNCTION pgeco._misfit(pace pgeco._pace) RETURNS float8
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    -- Rows share their slowest speed if that costs no more than this time, or this share of their time.
    spare_s CONSTANT float8 := 4;
    spare_share CONSTANT float8 := 0.08;
    worth_a_word_m CONSTANT float8 := 60;  -- A shorter roll, or a shorter pull between two rolls, is not told.
    lost_s float8 := pgeco._time_s(pace.rolled_m + pace.held_m, pace.speed_kmh) - pace.own_time_s;
BEGIN
    RETURN greatest(lost_s / greatest(spare_s, spare_share * pace.own_time_s), least(pace.rolled_m, pace.held_m) / worth_a_word_m);
END $$;

-- Joins the two neighbours that fit best, for as long as any fit.
CREATE OR REPLACE FUNCTION pgeco._merged(paces pgeco._pace[]) RETURNS pgeco._pace[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    misfits float8[] := '{}';  -- Of each pace with the next.
    best integer;
BEGIN
    FOR at IN 1 .. cardinality(paces) - 1 LOOP
        misfits[at] := pgeco._misfit(pgeco._joined(paces[at], paces[at + 1]));
    END LOOP;
    WHILE 1 >= ANY (misfits) LOOP
        best := 1;
        FOR at IN 2 .. cardinality(misfits) LOOP
            IF misfits[at] < misfits[best] THEN
                best := at;
            END IF;
        END LOOP;
        paces := paces[:best - 1] || pgeco._joined(paces[best], paces[best + 1]) || paces[best + 2:];
        misfits := misfits[:best - 1] || misfits[best + 1:];
        FOR at IN greatest(1, best - 1) .. least(best, cardinality(misfits)) LOOP
            misfits[at] := pgeco._misfit(pgeco._joined(paces[at], paces[at + 1]));
        END LOOP;
    END LOOP;
    RETURN paces;
END $$;

-- Clockwise from north, at the start of a line of [lon, lat] pairs, or with `backwards` from its end. NULL if it has no length.
CREATE OR REPLACE FUNCTION pgeco._bearing_deg(line jsonb, backwards boolean) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$
    SELECT degrees(atan2((lon - start_lon) * cosd(lat), lat - start_lat))
    FROM (SELECT *, first_value(lon) OVER along AS start_lon, first_value(lat) OVER along AS start_lat
          FROM (SELECT (point -> 0)::float8 AS lon, (point -> 1)::float8 AS lat, CASE WHEN backwards THEN -n ELSE n END AS n
                FROM jsonb_array_elements(line) WITH ORDINALITY p (point, n)) points
          WINDOW along AS (ORDER BY n)) placed
    WHERE (lon, lat) <> (start_lon, start_lat) ORDER BY n LIMIT 1
$$;

-- How a leg begins. A round's truck may leave a stop the way that it came.
CREATE OR REPLACE FUNCTION pgeco._departure_words(step pgeco._row, arrived_by pgeco._row) RETURNS text
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    compass CONSTANT text[] := '{north,north-east,east,south-east,south,south-west,west,north-west}';
    bearing_deg float8 := pgeco._bearing_deg(step.coordinates, false);
    turns_round boolean := cosd(bearing_deg - pgeco._bearing_deg(arrived_by.coordinates, true)) > 0.9;
BEGIN
    IF bearing_deg IS NULL THEN
        RETURN concat('Set off', ' on ' || step.name);
    END IF;
    RETURN concat(CASE WHEN turns_round THEN 'Turn round, then head ' ELSE 'Head ' END,
                  compass[1 + (8 + round(bearing_deg / 45)::integer) % 8], ' on ' || step.name);
END $$;

-- What to say on entering a row. Nothing, where the road that was named last goes on.
-- `named_m` is how far the road goes on under this row's name.
CREATE OR REPLACE FUNCTION pgeco._turn_words(step pgeco._row, told_name text, named_m float8) RETURNS text
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    worth_a_name_m CONSTANT float8 := 150;  -- A shorter piece of another name, such as a bridge, is not told.
    is_same_road boolean := step.name IS NOT DISTINCT FROM told_name;
    control text := CASE step.control
        WHEN 'signals' THEN 'at the signals, ' WHEN 'stop' THEN 'stop, then ' WHEN 'give_way' THEN 'give way, then ' END;
    turn text := CASE
        WHEN step.turn IN ('slight left', 'slight right') THEN replace(step.turn, 'slight', 'bear')
        WHEN step.turn IN ('left', 'right', 'sharp left', 'sharp right') THEN 'turn ' || step.turn
        WHEN step.turn IN ('keep left', 'keep right', 'turn round') THEN step.turn
        WHEN step.turn = 'leave roundabout' THEN 'leave the roundabout'
        WHEN step.control = 'stop' OR step.name IS NOT NULL AND NOT is_same_road AND named_m >= worth_a_name_m THEN 'continue' END;
BEGIN
    IF turn IS NULL THEN
        RETURN NULL;
    END IF;
    RETURN concat(control, turn, CASE WHEN NOT is_same_road THEN ' onto '
                                      WHEN turn IN ('continue', 'turn round') THEN ' on '
                                      ELSE ' to stay on ' END || step.name);
END $$;

-- The instruction for a roundabout, from the rows after its entry, and how many of them it covers.
CREATE OR REPLACE FUNCTION pgeco._roundabout_words(onward pgeco._row[], OUT words text, OUT covered integer)
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    exit_number integer := 1;
    step pgeco._row;
BEGIN
    words := 'enter the roundabout';
    covered := 0;
    FOREACH step IN ARRAY onward LOOP
        EXIT WHEN step.turn NOT IN ('straight', 'pass exit', 'leave roundabout');
        covered := covered + 1;
        IF step.turn = 'leave roundabout' THEN
            words := concat('at the roundabout, take the ', to_char(exit_number, 'FM999th'), ' exit', ' onto ' || step.name);
            RETURN;
        ELSIF step.turn = 'pass exit' THEN
            exit_number := exit_number + 1;
        END IF;
    END LOOP;
END $$;

-- Each instruction of one leg, with the first and the last row that it holds for.
CREATE OR REPLACE FUNCTION pgeco._manoeuvres(driven pgeco._row[], departure text)
RETURNS TABLE (instruction text, first integer, last integer) LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    named_m float8[] := array_fill(0::float8, ARRAY[cardinality(driven)]);
    told_up_to integer := 1;  -- The row whose road was named last. A roundabout's instruction names its exit.
    words text;
    covered integer;
BEGIN
    FOR at IN REVERSE cardinality(driven) .. 1 LOOP
        named_m[at] := (driven[at]).length_m + CASE WHEN (driven[at + 1]).name = (driven[at]).name THEN named_m[at + 1] ELSE 0 END;
    END LOOP;
    instruction := departure;
    first := 1;
    FOR at IN 2 .. cardinality(driven) LOOP
        CONTINUE WHEN at <= told_up_to;
        IF (driven[at]).turn = 'enter roundabout' THEN
            SELECT * INTO words, covered FROM pgeco._roundabout_words(driven[at + 1:]);
        ELSE
            words := pgeco._turn_words(driven[at], (driven[told_up_to]).name, named_m[at]);
            covered := 0;
        END IF;
        CONTINUE WHEN words IS NULL;
        last := at - 1;
        RETURN NEXT;
        instruction := upper(left(words, 1)) || substr(words, 2);
        first := at;
        told_up_to := at + covered;
    END LOOP;
    last := cardinality(driven);
    RETURN NEXT;
END $$;

-- The directions of one leg, which begins `from_m` along the route and ends at `place`.
CREATE OR REPLACE FUNCTION pgeco._leg_directions(driven pgeco._row[], arrived_by pgeco._row, from_m float8, place text) RETURNS jsonb[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    directions jsonb[];
    manoeuvre record;
    paces pgeco._pace[];
    pace pgeco._pace;
    first pgeco._row;
    last pgeco._row;
    whole_kmh integer;
    length_m float8;
    time_s float8;
    co2_kg float8;
BEGIN
    FOR manoeuvre IN SELECT * FROM pgeco._manoeuvres(driven, pgeco._departure_words(driven[1], arrived_by)) LOOP
        paces := '{}';
        FOR at IN manoeuvre.first .. manoeuvre.last LOOP
            paces := paces || pgeco._pace_of(driven[at], at);
        END LOOP;
        FOREACH pace IN ARRAY pgeco._merged(paces) LOOP
            first := driven[pace.first];
            last := driven[pace.last];
            length_m := 0;
            time_s := 0;
            co2_kg := 0;
            FOR at IN pace.first .. pace.last LOOP
                length_m := length_m + (driven[at]).length_m;
                time_s := time_s + (driven[at]).time_s;
                co2_kg := co2_kg + (driven[at]).co2_kg;
            END LOOP;
            -- Rounded down, so that the advice is never above a limit such as 25 mph.
            whole_kmh := greatest(1, floor(pace.speed_kmh + 1e-6));
            directions := directions || jsonb_build_object(
                'leg', first.leg, 'instruction', CASE pace.first WHEN manoeuvre.first THEN manoeuvre.instruction END,
                'advice', format('%s %s km/h', CASE WHEN pace.rolled_m > pace.held_m THEN 'roll, up to' ELSE 'hold' END, whole_kmh),
                'speed_kmh', whole_kmh, 'name', first.name, 'lat', first.coordinates -> 0 -> 1, 'lon', first.coordinates -> 0 -> 0,
                'from_m', from_m, 'length_m', length_m, 'time_s', time_s, 'co2_kg', co2_kg,
                'rise_m', last.end_elevation_m - first.start_elevation_m);
            from_m := from_m + length_m;
        END LOOP;
    END LOOP;
    RETURN directions || jsonb_build_object(
        'leg', last.leg, 'instruction', 'Arrive at ' || regexp_replace(place, '^(\d+)$', 'stop \1'), 'advice', NULL, 'speed_kmh', NULL,
        'name', last.name, 'lat', last.coordinates -> -1 -> 1, 'lon', last.coordinates -> -1 -> 0,
        'from_m', from_m, 'length_m', 0, 'time_s', 0, 'co2_kg', 0, 'rise_m', 0);
END $$;

-- A row for each manoeuvre, change of advice and arrival. A round gives the names of its stops.
CREATE OR REPLACE FUNCTION pgeco._directions(driven pgeco._row[], stop_names text[]) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    directions jsonb[] := '{}';
    leg record;
BEGIN
    FOR leg IN
        SELECT d.leg AS number, min(ordinality)::integer AS first, max(ordinality)::integer AS last
        FROM unnest(driven) WITH ORDINALITY d GROUP BY d.leg ORDER BY d.leg
    LOOP
        directions := directions || pgeco._leg_directions(
            driven[leg.first : leg.last], driven[leg.first - 1], coalesce((directions[cardinality(directions)] -> 'from_m')::float8, 0),
            coalesce(stop_names[leg.number + 1], 'the destination'));
    END LOOP;
    RETURN to_jsonb(directions);
END $$;
