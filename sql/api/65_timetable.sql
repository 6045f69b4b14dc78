-- A round's timetable. Its legs are driven in turn, since each meets the bans and the traffic of its own time.
-- Where a stop then turns out late, or the battery low, an earlier leg or stop is changed and the rest is driven again.

-- Regulation (EC) 561/2006, article 7: a break of 45 minutes after 4.5 hours of driving.
CREATE OR REPLACE FUNCTION pgeco._most_driving_s() RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN 4.5 * 3600;

CREATE OR REPLACE FUNCTION pgeco._break_s() RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN 45 * 60;

-- Whether the trip may take another path to gain or to spend time.
CREATE OR REPLACE FUNCTION pgeco._chooses_path(trip pgeco._trip) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN trip.path IN ('greenest', 'cheapest');

-- The time and the fuel of a leg.
CREATE OR REPLACE FUNCTION pgeco._leg_spent(plan pgeco._plan, OUT time_s float8, OUT fuel_l float8)
LANGUAGE sql STABLE AS $$
    SELECT * FROM pgeco._sum_of(pgeco._within_battery((plan.trip).vehicle, (plan.trip).start_charge_pct, pgeco._drive_of(plan)))
$$;

-- The least time that the leg to this stop can be given. Only the speed policy `dynamic` changes its pace.
CREATE OR REPLACE FUNCTION pgeco._quickest_s(stop pgeco._stop) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
DECLARE
    plan pgeco._plan := stop.plan;
BEGIN
    IF plan.steps = '{}' OR (plan.trip).speed <> 'dynamic' THEN
        RETURN stop.time_s;
    ELSIF pgeco._chooses_path(plan.trip) THEN
        plan := CASE WHEN (plan.trip).is_real THEN (stop.baselines).fastest ELSE pgeco._found(plan, pgeco._flat_out(plan.trip)) END;
    END IF;
    RETURN (pgeco._spent(pgeco._flat_out(plan.trip), plan.steps)).time_s;
END $$;

-- The stop with the leg to it that emits least in this time, or else with the quickest.
CREATE OR REPLACE FUNCTION pgeco._paced(stop pgeco._stop, limit_s float8) RETURNS pgeco._stop
LANGUAGE plpgsql STABLE AS $$
DECLARE
    plan pgeco._plan := stop.plan;
    asked pgeco._trip := plan.trip;
    trip pgeco._trip := pgeco._at_price(asked, 0);
BEGIN
    IF stop.time_s = 0 THEN  -- Two stops at one place.
        RETURN stop;
    ELSIF pgeco._chooses_path(asked) THEN
        trip.path := 'greenest';
        trip.options := trip.options || jsonb_build_object('within_pct', greatest(0, 100 * (limit_s / pgeco._quickest_s(stop) - 1)));
        plan.trip := trip;
        plan := CASE WHEN trip.is_real THEN pgeco._chosen_plan(plan, stop.baselines) ELSE pgeco._within_limit(plan) END;
        plan := pgeco._driven_as(plan, pgeco._at_price(asked, (plan.trip).time_price_l_per_s));
    ELSE
        plan.trip := pgeco._at_price(asked, coalesce(pgeco._price_within(plan, limit_s), pgeco._ordinary_price_l_per_s(asked.vehicle)));
    END IF;
    IF pgeco._is_lawful(plan.trip, plan.steps) THEN
        stop.plan := plan;
        stop.time_s := (pgeco._leg_spent(plan)).time_s;
    END IF;
    RETURN stop;
END $$;

-- The stop with the leg to it, as the trip asks for it.
CREATE OR REPLACE FUNCTION pgeco._with_leg(trip pgeco._trip, before pgeco._stop, stop pgeco._stop) RETURNS pgeco._stop
LANGUAGE plpgsql STABLE AS $$
DECLARE
    plan pgeco._plan;
    remedy text;
    facts text;
BEGIN
    trip.depart := trip.depart + interval '1 s' * before.leave_s;
    trip.start_charge_pct := before.charge_pct;
    trip.warnings := coalesce(((before.plan).trip).warnings, trip.warnings);
    trip := pgeco._lasting(trip, pgeco._straight_m(ARRAY[before.point, stop.point]));
    IF before.held_s IS NOT NULL THEN
        trip.until := greatest(trip.until, trip.depart + interval '1 s' * (stop.opens_s - before.leave_s + 60));
    END IF;
    plan.trip := pgeco._with_payload(trip, before.load_kg);
    plan.steps := '{}';
    plan.origin := (before.plan).destination;
    plan.destination_point := stop.point;
    -- Snapped for the heavier of its two legs, a stop is one place for both. Otherwise a truck that loads there
    -- could be too heavy to leave.
    plan.destination := pgeco._snap(pgeco._with_payload(trip, greatest(before.load_kg, stop.load_kg)), stop.point, stop.label || ' at');
    stop.time_s := 0;
    IF NOT pgeco._is_same_place(plan.origin, plan.destination) THEN
        -- Another drive of the same round has the same baselines, unless the time of day matters.
        IF trip.depart IS NOT NULL OR ((stop.baselines).fastest).steps IS NULL THEN
            stop.baselines := pgeco._baselines_of(plan);
        END IF;
        plan := pgeco._routed(plan, stop.baselines);
        stop.time_s := (pgeco._leg_spent(plan)).time_s;
    END IF;
    stop.plan := plan;
    RETURN stop;
EXCEPTION WHEN SQLSTATE 'EC006' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    RAISE EXCEPTION '% cannot be reached from the stop before. %', stop.label, SQLERRM USING ERRCODE = 'EC006', HINT = remedy, DETAIL = facts;
END $$;

-- The stop with its leg at the pace that the timetable needs, and with the arrival.
CREATE OR REPLACE FUNCTION pgeco._reached(trip pgeco._trip, before pgeco._stop, stop pgeco._stop, has_breaks boolean)
RETURNS pgeco._stop LANGUAGE plpgsql STABLE AS $$
DECLARE
    driven_s float8 := CASE WHEN before.break_s > 0 THEN 0 ELSE before.driven_s END;
    free_s float8 := stop.opens_s - before.leave_s;  -- How long the leg may take and delay nothing.
    gentle pgeco._stop;
    road_breaks integer := 0;
BEGIN
    stop := pgeco._with_leg(trip, before, stop);
    stop.spent_s := 0;
    stop.saved_l := 0;
    IF has_breaks THEN
        -- A wait that serves as a break stays one, and gentle driving never makes a break fall due on the way.
        free_s := free_s - CASE WHEN free_s - stop.time_s >= pgeco._break_s() THEN pgeco._break_s() ELSE 0 END;
    END IF;
    free_s := greatest(free_s, stop.unhurried_s - before.leave_s);
    free_s := least(free_s, CASE WHEN has_breaks THEN pgeco._most_driving_s() - driven_s END);
    IF stop.time_s > stop.limit_s THEN
        stop := pgeco._paced(stop, stop.limit_s);
    ELSIF stop.time_s < free_s AND ((stop.plan).trip).time_price_l_per_s > 0 AND trip.speed = 'dynamic' THEN
        -- Only a leg with a price on its time can be gentler. Any other is at its least CO2 already.
        gentle := pgeco._paced(stop, free_s);
        gentle.spent_s := gentle.time_s - stop.time_s;
        gentle.saved_l := (pgeco._leg_spent(stop.plan)).fuel_l - (pgeco._leg_spent(gentle.plan)).fuel_l;
        IF gentle.saved_l > 0 AND gentle.spent_s > 0 THEN
            stop := gentle;
        END IF;
    END IF;

    -- Only a leg that is too long by itself has its breaks on the road.
    IF has_breaks AND stop.time_s > pgeco._most_driving_s() THEN
        road_breaks := ceil((driven_s + stop.time_s) / pgeco._most_driving_s()) - 1;
    END IF;
    stop.road_break_s := road_breaks * pgeco._break_s();
    stop.driven_s := driven_s + stop.time_s - road_breaks * pgeco._most_driving_s();
    stop.arrive_s := before.leave_s + stop.time_s + stop.road_break_s;
    stop.must_rest := false;
    stop.held_s := NULL;
    IF (trip.vehicle).battery_l > 0 THEN
        SELECT least(min(charge_pct), before.charge_pct), coalesce((array_agg(charge_pct ORDER BY seq DESC))[1], before.charge_pct)
        INTO stop.lowest_pct, stop.arrival_pct FROM pgeco._driven(stop.plan);
    END IF;
    RETURN stop;
END $$;

-- The stop with all that follows the arrival: waiting, service, a break and charging.
CREATE OR REPLACE FUNCTION pgeco._served(v pgeco._vehicle, stop pgeco._stop, has_breaks boolean) RETURNS pgeco._stop
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    pct_per_s float8 := 100 * stop.charge_kw / 3600 / nullif(pgeco._kwh(v, v.battery_l), 0);
    rested_s float8 := stop.arrive_s + pgeco._break_s();
    after_s float8 := 0;
BEGIN
    stop.start_s := greatest(stop.arrive_s, stop.opens_s);
    -- A break takes in the wait, if the window allows that. Service is work, and no break.
    IF stop.must_rest AND stop.start_s < rested_s THEN
        IF stop.arrive_s < stop.opens_s AND rested_s <= stop.closes_s THEN
            stop.start_s := rested_s;
        ELSE
            after_s := pgeco._break_s();
        END IF;
    END IF;
    IF pct_per_s > 0 THEN
        after_s := greatest(after_s, (stop.least_pct - stop.arrival_pct) / pct_per_s - stop.service_s);
    END IF;
    after_s := greatest(after_s, stop.held_s - stop.start_s - stop.service_s);
    stop.leave_s := stop.start_s + stop.service_s + after_s;
    stop.break_s := CASE WHEN has_breaks AND (stop.start_s >= rested_s OR after_s >= pgeco._break_s()) THEN pgeco._break_s() ELSE 0 END;
    stop.charge_pct := stop.arrival_pct + least(100 - stop.arrival_pct, pct_per_s * (stop.leave_s - stop.start_s));
    RETURN stop;
END $$;

-- When to leave the stop before, if the truck halts short of this one for a ban that is over when the window opens. Else NULL.
CREATE OR REPLACE FUNCTION pgeco._held_s(trip pgeco._trip, before pgeco._stop, stop pgeco._stop) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
DECLARE
    short_m CONSTANT float8 := 25;
    away_m float8 := ((stop.plan).destination).distance_m;
BEGIN
    IF away_m > short_m THEN
        trip.depart := trip.depart + interval '1 s' * stop.opens_s;
        trip := pgeco._with_payload(pgeco._lasting(trip, 0), greatest(before.load_kg, stop.load_kg));
        IF (pgeco._snap(trip, stop.point, stop.label || ' at')).distance_m < away_m - short_m THEN
            RETURN stop.opens_s - pgeco._quickest_s(stop) + 60;  -- Its leg ends where the street begins, and with a halt.
        END IF;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION pgeco._late_s(arrive_s float8, closes_s float8) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN greatest(0, round(arrive_s - closes_s));

-- Takes the time by which stop `late` is late from the legs before it, each in proportion to what it can give.
-- `first` is the first stop whose leg has changed, or NULL if none can be quicker.
CREATE OR REPLACE FUNCTION pgeco._hurry(INOUT stops pgeco._stop[], late integer, OUT first integer)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    most_legs CONSTANT integer := 8;  -- More would save little, and each is routed again.
    legs integer[] := '{}';
    spares_s float8[];
    share float8;
    stop pgeco._stop;
BEGIN
    FOR n IN REVERSE late .. 2 LOOP
        stop := stops[n];
        -- To reach a stop before it opens gains nothing.
        EXIT WHEN n < late AND (stop.start_s = stop.opens_s OR stop.held_s IS NOT NULL) OR cardinality(legs) = most_legs;
        spares_s[n] := least(stop.time_s, stop.limit_s) - pgeco._quickest_s(stop);
        IF spares_s[n] > 0.1 THEN
            legs := n || legs;
        END IF;
    END LOOP;
    share := least(1, (pgeco._late_s((stops[late]).arrive_s, (stops[late]).closes_s) + 1) / (SELECT sum(spares_s[n]) FROM unnest(legs) n));
    FOR leg IN 1 .. cardinality(legs) LOOP
        stop := stops[legs[leg]];
        stop.limit_s := least(stop.time_s, stop.limit_s) - share * spares_s[legs[leg]];
        stops[legs[leg]] := stop;
    END LOOP;
    first := legs[1];
END $$;

-- Hands the wait at stop `waiting`, whose leg has no length, to the last leg that is driven, as far as the windows between allow.
-- `first` is that leg's stop, or NULL if it has no use for the time.
CREATE OR REPLACE FUNCTION pgeco._ease(INOUT stops pgeco._stop[], waiting integer, OUT first integer)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    stop pgeco._stop := stops[waiting];
    spare_s float8 := stop.opens_s - stop.arrive_s - stop.break_s - 0.5;  -- Rounding must not cut a break short.
BEGIN
    FOR n IN REVERSE waiting - 1 .. 2 LOOP
        stop := stops[n];
        EXIT WHEN stop.break_s > 0 OR stop.charge_pct > stop.arrival_pct;  -- A charge may yet need the time.
        spare_s := least(spare_s, stop.closes_s - stop.start_s) + stop.start_s - stop.arrive_s;
        CONTINUE WHEN stop.time_s = 0;
        IF ((stop.plan).trip).time_price_l_per_s > 0 AND stop.arrive_s + spare_s > greatest(stop.start_s, stop.unhurried_s) + 1 THEN
            stop.unhurried_s := stop.arrive_s + spare_s;
            stops[n] := stop;
            first := n;
        END IF;
        EXIT;
    END LOOP;
END $$;

-- Drives a round whose stops have only what was asked.
CREATE OR REPLACE FUNCTION pgeco._timetabled(trip pgeco._trip, stops pgeco._stop[], has_breaks boolean) RETURNS pgeco._stop[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    plan pgeco._plan;
    stop pgeco._stop := stops[1];
    n integer := 2;
    mends_left integer := 10 * cardinality(stops);  -- Hurrying and charging each call for more of the other.
    before pgeco._stop;
    may_hold boolean;
    mended record;
    charger integer;
    lacking_pct float8;
BEGIN
    plan.destination := pgeco._snap(pgeco._with_payload(trip, stop.load_kg), stop.point, stop.label || ' at');
    stop.plan := plan;
    stop.arrive_s := 0;
    stop.driven_s := 0;
    stop.arrival_pct := trip.start_charge_pct;
    stop.service_s := 0;  -- The departure follows any service and charging at the first stop.
    stop.charge_kw := 0;
    stop.must_rest := false;
    stops[1] := pgeco._served(v, stop, false);

    WHILE n <= cardinality(stops) LOOP
        before := stops[n - 1];
        may_hold := before.held_s IS NULL AND before.leave_s < (stops[n]).opens_s;
        BEGIN
            stop := pgeco._reached(trip, before, stops[n], has_breaks);
            before.held_s := CASE WHEN may_hold THEN pgeco._held_s(trip, before, stop) ELSE before.held_s END;
            before.must_rest := before.must_rest OR has_breaks AND stop.driven_s > pgeco._most_driving_s();
        EXCEPTION WHEN SQLSTATE 'EC004' OR SQLSTATE 'EC006' THEN
            IF NOT may_hold THEN
                RAISE;
            END IF;
            -- No truck covers the straight line at over 25 m/s, and the ban may begin a kilometre before the stop.
            before.held_s := (stops[n]).opens_s - greatest(0, pgeco._straight_m(ARRAY[before.point, (stops[n]).point]) - 1000) / 25;
        END;
        IF (before.held_s, before.must_rest) IS DISTINCT FROM ((stops[n - 1]).held_s, (stops[n - 1]).must_rest) THEN
            stops[n - 1] := pgeco._served(v, before, has_breaks AND n > 2);
            CONTINUE;
        END IF;
        stops[n] := pgeco._served(v, stop, has_breaks);

        IF mends_left > 0 AND (pgeco._late_s(stop.arrive_s, stop.closes_s) > 0 OR stop.time_s = 0 AND stop.arrive_s < stop.opens_s) THEN
            mended := CASE WHEN stop.arrive_s < stop.opens_s THEN pgeco._ease(stops, n) ELSE pgeco._hurry(stops, n) END;
            IF mended.first IS NOT NULL THEN
                stops := mended.stops;
                n := mended.first;
                mends_left := mends_left - 1;
                CONTINUE;
            END IF;
        END IF;

        -- The truck stays at a charger until it has enough to reach the next, or the end, with its reserve.
        IF v.battery_l > 0 AND (stop.charge_kw > 0 OR n = cardinality(stops)) AND mends_left > 0 THEN
            charger := (SELECT max(k) FROM generate_series(2, n - 1) k WHERE (stops[k]).charge_kw > 0);
            lacking_pct := pgeco._reserve_pct(trip) - (SELECT min((stops[k]).lowest_pct) FROM generate_series(charger + 1, n) k);
            stop := stops[charger];
            IF lacking_pct > 0 AND stop.charge_pct < 99.99 THEN
                stop.least_pct := least(100, stop.charge_pct + lacking_pct + 0.01);
                stops[charger] := pgeco._served(v, stop, has_breaks);
                n := charger;
                mends_left := mends_left - 1;
            END IF;
        END IF;
        n := n + 1;
    END LOOP;
    RETURN stops;
END $$;
