-- The candidates of 47_choice.sql under a time limit.

CREATE OR REPLACE FUNCTION pgeco._driven_ordinarily(candidate pgeco._candidate) RETURNS pgeco._candidate
LANGUAGE sql IMMUTABLE
RETURN pgeco._tried(candidate, pgeco._ordinary_price_l_per_s(((candidate.plan).trip).vehicle));

-- The candidate at the lowest price of time at which it takes no longer than `limit_s`, or NULL if there is none.
-- `in_time` is the ordinary drive of it, which is the quickest.
-- The time over the quickest drive is nearly a power of the price, so the secant method works on their logarithms.
CREATE OR REPLACE FUNCTION pgeco._timed(in_time pgeco._candidate, limit_s float8) RETURNS pgeco._candidate
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    close_enough CONSTANT float8 := 3e-4;
    v pgeco._vehicle := ((in_time.plan).trip).vehicle;
    low float8 := ln(v.friction_l_per_s + 1e-9);
    high float8 := ln(v.friction_l_per_s + 1e-9 + pgeco._ordinary_price_l_per_s(v));
    candidate pgeco._candidate;
    base_s float8 := 0.995 * in_time.time_s;
    aim_s float8 := limit_s * (1 - close_enough / 2) - base_s;
    low_miss float8;
    high_miss float8;
    guess float8;
    was_late boolean;
BEGIN
    IF in_time.time_s > limit_s THEN
        RETURN NULL;
    END IF;
    candidate := pgeco._tried(in_time, 0);
    IF candidate.time_s <= limit_s THEN
        RETURN candidate;
    END IF;
    low_miss := ln((candidate.time_s - base_s) / aim_s);
    high_miss := ln((in_time.time_s - base_s) / aim_s);
    FOR attempt IN 1 .. 12 LOOP
        EXIT WHEN in_time.time_s >= limit_s * (1 - close_enough) OR high - low < 0.002;
        guess := low + (high - low) * low_miss / (low_miss - high_miss);
        candidate := pgeco._tried(candidate, greatest(0, exp(guess) - v.friction_l_per_s));
        -- An end that stays twice in a row counts half, which keeps the method quick (the Illinois rule).
        IF candidate.time_s > limit_s * (1 - 1e-12) THEN
            low := guess;
            low_miss := ln((candidate.time_s - base_s) / aim_s);
            high_miss := high_miss / CASE WHEN was_late THEN 2 ELSE 1 END;
            was_late := true;
        ELSE
            in_time := candidate;
            high := guess;
            high_miss := ln(greatest(candidate.time_s - base_s, 1e-9) / aim_s);
            low_miss := low_miss / CASE WHEN NOT was_late THEN 2 ELSE 1 END;
            was_late := false;
        END IF;
    END LOOP;
    RETURN in_time;
END $$;

-- The lowest price of time at which the plan's own path takes no longer than `limit_s`, or NULL if there is none.
CREATE OR REPLACE FUNCTION pgeco._price_within(plan pgeco._plan, limit_s float8) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
DECLARE
    candidate pgeco._candidate;
BEGIN
    IF NOT (plan.trip).is_real THEN
        RETURN pgeco._price_to_meet(plan.trip, plan.steps, limit_s);
    END IF;
    candidate.plan := plan;
    candidate.course := pgeco._course_for(plan);
    candidate := pgeco._timed(pgeco._driven_ordinarily(candidate), limit_s);
    RETURN ((candidate.plan).trip).time_price_l_per_s;
END $$;

-- The prices of time at which searches propose paths to a time limit or a trade-off. They do not depend on the limit,
-- so that more time never means worse paths to choose from. With fewer, plans save up to a point less.
CREATE OR REPLACE FUNCTION pgeco._proposing_prices(trip pgeco._trip) RETURNS float8[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY[0, 0.5 * flat_out, 2 * flat_out] FROM pgeco._flat_out_l_per_s(pgeco._truck((trip.vehicle).truck)) flat_out
$$;

-- Each path that may be the best within the time limit, driven as gently as that allows. `rivals` may be known already.
CREATE OR REPLACE FUNCTION pgeco._in_time(
    placed pgeco._plan, baselines pgeco._baselines, within_pct float8, rivals pgeco._candidate[] DEFAULT NULL)
RETURNS pgeco._candidate[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    ordinary pgeco._candidate := pgeco._driven_ordinarily(pgeco._candidate_of(baselines.fastest, placed.trip, baselines));
    limit_s float8 := (1 + within_pct / 100) * ordinary.time_s;
    best pgeco._candidate := pgeco._timed(ordinary, limit_s);
    price float8 := ((best.plan).trip).time_price_l_per_s;
    timed pgeco._candidate[] := ARRAY[best];
    rival pgeco._candidate;
BEGIN
    FOREACH rival IN ARRAY coalesce(rivals, pgeco._rivals(placed, baselines, pgeco._proposing_prices(placed.trip))) LOOP
        -- No drive of a path beats its plan at a price of time. So one drive can show that it will not win.
        rival := pgeco._tried(rival, price);
        CONTINUE WHEN rival.fuel_l + price * (rival.time_s - limit_s) > best.fuel_l + best.handicap_l AND (placed.trip).depart IS NULL;
        rival := pgeco._timed(pgeco._driven_ordinarily(rival), limit_s);
        CONTINUE WHEN rival.time_s IS NULL;
        timed := timed || rival;
        IF rival.fuel_l + rival.handicap_l < best.fuel_l + best.handicap_l THEN
            best := rival;
            price := ((best.plan).trip).time_price_l_per_s;
        END IF;
    END LOOP;
    -- Driven gently, every path may meet a timed restriction that the ordinary driver does not.
    RETURN timed || ordinary;
END $$;
