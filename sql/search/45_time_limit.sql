-- The least CO2 within a time limit, under steady driving. A price on time adds to the engine's friction term, so the search for any
-- price is an ordinary one. Each price yields a path to try, and a lower bound (the Lagrangian dual).

-- The price of time at which the truck would choose this speed on the flat.
CREATE OR REPLACE FUNCTION pgeco._price_of_speed(v pgeco._vehicle, speed_kmh float8) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN greatest(0, 2 * v.drag_l_s2_per_m3 * (speed_kmh / 3.6) ^ 3 - v.friction_l_per_s);

-- The price from which the truck drives as fast as it can. The tuned layer's prices are shares of it.
CREATE OR REPLACE FUNCTION pgeco._flat_out_l_per_s(t pgeco.trucks) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(pgeco._price_of_speed(v, t.max_speed_kmh), v.friction_l_per_s) FROM pgeco._vehicle_of(t, 0) v
$$;

CREATE OR REPLACE FUNCTION pgeco._at_price(trip pgeco._trip, time_price_l_per_s float8) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    trip.time_price_l_per_s := time_price_l_per_s;
    RETURN trip;
END $$;

CREATE OR REPLACE FUNCTION pgeco._flat_out(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    trip.path := 'fastest';
    trip.speed := 'limit';
    RETURN trip;
END $$;

-- The lowest price of time at which this path is driven within the limit, or NULL if none is high enough.
CREATE OR REPLACE FUNCTION pgeco._price_to_meet(trip pgeco._trip, steps pgeco._step[], limit_s float8) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
DECLARE
    top_kmh float8 := (SELECT max(vmax_kmh) FROM pgeco._arcs_for(trip) WHERE id = ANY (ARRAY(SELECT arc_id FROM unnest(steps))));
    too_low float8 := 0;
    enough float8 := pgeco._price_of_speed(trip.vehicle, top_kmh + 1);
    price float8;
    needed_s float8;
BEGIN
    FOR attempt IN 0 .. 20 LOOP
        price := CASE attempt WHEN 0 THEN enough WHEN 1 THEN 0 ELSE (too_low + enough) / 2 END;
        needed_s := (pgeco._spent(pgeco._at_price(trip, price), steps)).time_s;
        IF attempt = 0 AND needed_s > limit_s THEN
            RETURN NULL;
        -- The margin keeps the limit whatever order a reader sums the arcs in.
        ELSIF needed_s <= limit_s * (1 - 1e-12) THEN
            enough := price;
            EXIT WHEN enough = 0 OR needed_s >= limit_s * (1 - 2e-5);
        ELSIF attempt > 0 THEN
            too_low := price;
        END IF;
    END LOOP;
    RETURN enough;
END $$;

-- Takes a plan with no path yet, and returns the best one found within the limit.
CREATE OR REPLACE FUNCTION pgeco._within_limit(placed pgeco._plan) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := placed.trip;
    plan pgeco._plan := pgeco._found(placed, trip);
    spent record := pgeco._spent(plan.trip, plan.steps);
    candidate pgeco._plan := pgeco._found(placed, pgeco._flat_out(trip));
    limit_s float8 := (1 + pgeco._number(trip, 'within_pct') / 100) * (pgeco._spent(candidate.trip, candidate.steps)).time_s;
    tuned pgeco._trip;
    close_enough CONSTANT float8 := 1e-5;
    tried text[] := '{}';  -- Several prices find the same path.
    price float8;
    bound_l float8 := spent.fuel_l;
    best_l float8 := 'Infinity';
    fuel_l float8;
    too_low float8 := 0;
    enough float8 := 'Infinity';
BEGIN
    IF spent.time_s > limit_s THEN
        plan := candidate;
        FOR attempt IN 1 .. 14 LOOP
            -- Whatever price found the path, it is driven as slowly as the limit allows.
            IF (candidate.steps)::text <> ALL (tried) THEN
                tried := tried || (candidate.steps)::text;
                tuned := candidate.trip;
                tuned.path := trip.path;
                tuned.speed := trip.speed;
                price := pgeco._price_to_meet(tuned, candidate.steps, limit_s);
                tuned.time_price_l_per_s := price;
                fuel_l := CASE WHEN price IS NOT NULL THEN (pgeco._spent(tuned, candidate.steps)).fuel_l END;
                IF fuel_l < best_l AND pgeco._is_lawful(tuned, candidate.steps) THEN
                    best_l := fuel_l;
                    plan := candidate;
                    plan.trip := tuned;
                END IF;
            END IF;
            EXIT WHEN best_l <= bound_l + close_enough * abs(bound_l) OR too_low > 0.99 * enough OR attempt = 14;

            trip.time_price_l_per_s := CASE
                WHEN price > too_low AND price < enough THEN price
                WHEN enough < 'Infinity' THEN (too_low + enough) / 2
                ELSE 4 * greatest(too_low, (trip.vehicle).friction_l_per_s) END;
            candidate := pgeco._found(placed, trip);
            spent := pgeco._spent(candidate.trip, candidate.steps);
            bound_l := greatest(bound_l, spent.fuel_l + trip.time_price_l_per_s * (spent.time_s - limit_s));
            IF spent.time_s > limit_s THEN
                too_low := trip.time_price_l_per_s;
            ELSE
                enough := trip.time_price_l_per_s;
            END IF;
        END LOOP;
    END IF;
    -- A search that spares some roads does not find the least fuel, and so proves no bound.
    IF NOT trip.options ? 'spare' THEN
        plan.co2_lower_bound_kg := least(bound_l, best_l) * (trip.vehicle).co2_kg_per_l;
    END IF;
    RETURN plan;
END $$;
