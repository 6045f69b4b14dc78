-- The least CO2 within a time limit. A price on time adds to the engine's friction term, so the search for any
-- price is an ordinary one. Each price yields a path to try, and a lower bound (the Lagrangian dual).

CREATE OR REPLACE FUNCTION pgeco._driven(trip pgeco._trip, arcs integer[]) RETURNS SETOF pgeco.route_arc
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY EXECUTE format(
        $sql$ SELECT seq::integer, id, name, length_m, grade, speed_kmh, time_s, fuel_l, co2_kg, geom, NULL::text, NULL::text, NULL::text
              FROM unnest($1) WITH ORDINALITY path (id, seq) JOIN (%s) priced USING (id) ORDER BY seq $sql$,
        pgeco._priced_sql(trip, 'a.id = ANY ($1)'))
    USING arcs;
END $$;

CREATE OR REPLACE FUNCTION pgeco._totals(
    trip pgeco._trip, arcs integer[], OUT length_m float8, OUT time_s float8, OUT fuel_l float8, OUT co2_kg float8, OUT geom geometry)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    SELECT sum(d.length_m), sum(d.time_s), sum(d.fuel_l), sum(d.co2_kg), ST_MakeLine(d.geom ORDER BY d.seq)
    INTO length_m, time_s, fuel_l, co2_kg, geom FROM pgeco._driven(trip, arcs) d;
END $$;

-- The price of time at which the truck would choose this speed on the flat.
CREATE OR REPLACE FUNCTION pgeco._price_of_speed(v pgeco._vehicle, speed_kmh float8) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN greatest(0, 2 * v.drag_l_s2_per_m3 * (speed_kmh / 3.6) ^ 3 - v.friction_l_per_s);

-- The lowest price of time at which this path is driven within the limit, or NULL if none is high enough.
CREATE OR REPLACE FUNCTION pgeco._price_to_meet(trip pgeco._trip, arcs integer[], limit_s float8) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    path record;
    too_low float8 := 0;
    enough float8;
    price float8;
    needed_s float8;
BEGIN
    EXECUTE format(
        $sql$ SELECT array_agg(length_m ORDER BY seq) AS lengths, array_agg(grade ORDER BY seq) AS grades,
                     array_agg(vmin_kmh ORDER BY seq) AS vmins, array_agg(vmax_kmh ORDER BY seq) AS vmaxs, max(vmax_kmh) AS top_kmh
              FROM unnest($1) WITH ORDINALITY path (id, seq) JOIN (%s) priced USING (id) $sql$,
        pgeco._priced_sql(trip, 'a.id = ANY ($1)'))
    INTO path USING arcs;
    enough := pgeco._price_of_speed(v, path.top_kmh + 1);
    FOR step IN 0 .. 40 LOOP
        price := CASE step WHEN 0 THEN enough WHEN 1 THEN 0 ELSE (too_low + enough) / 2 END;
        SELECT sum(pgeco._time_s(length_m, pgeco._speed_kmh('dynamic', v.friction_l_per_s + price, v.lift_l_per_m,
                                                            v.drag_l_s2_per_m3, v.rolling_resistance, grade, vmin, vmax)))
        INTO needed_s FROM unnest(path.lengths, path.grades, path.vmins, path.vmaxs) a (length_m, grade, vmin, vmax);
        IF step = 0 AND needed_s > limit_s THEN
            RETURN NULL;
        -- The margin keeps the limit whatever order a reader sums the arcs in.
        ELSIF needed_s <= limit_s * (1 - 1e-12) THEN
            enough := price;
        ELSIF step > 0 THEN
            too_low := price;
        END IF;
        EXIT WHEN enough = 0;
    END LOOP;
    RETURN enough;
END $$;

CREATE OR REPLACE FUNCTION pgeco._flat_out(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    trip.path := 'fastest';
    trip.speed := 'limit';
    RETURN trip;
END $$;

-- Takes the plan of the greenest trip, and returns the best one found within the limit.
CREATE OR REPLACE FUNCTION pgeco._within_limit(plan pgeco._plan) RETURNS pgeco._plan
LANGUAGE plpgsql AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    tuned pgeco._trip := plan.trip;
    found_trip record := pgeco._totals(trip, plan.arcs);
    candidate integer[] := pgeco._search(pgeco._flat_out(trip), plan.origin, plan.destination);
    limit_s float8 := (1 + trip.within_pct / 100) * (pgeco._totals(pgeco._flat_out(trip), candidate)).time_s;
    bound_l float8 := found_trip.fuel_l;
    best_l float8 := 'Infinity';
    fuel_l float8;
    too_low float8 := 0;
    enough float8 := 'Infinity';
BEGIN
    IF found_trip.time_s > limit_s THEN
        FOR step IN 1 .. 14 LOOP
            -- Whatever price found the path, it is driven as slowly as the limit allows.
            tuned.time_price_l_per_s := pgeco._price_to_meet(trip, candidate, limit_s);
            IF tuned.time_price_l_per_s IS NOT NULL THEN
                fuel_l := (pgeco._totals(tuned, candidate)).fuel_l;
                IF fuel_l < best_l THEN
                    best_l := fuel_l;
                    plan.trip := tuned;
                    plan.arcs := candidate;
                END IF;
            END IF;
            EXIT WHEN best_l <= bound_l * (1 + 1e-7) OR too_low > 0.99 * enough OR step = 14;

            trip.time_price_l_per_s := CASE
                WHEN tuned.time_price_l_per_s > too_low AND tuned.time_price_l_per_s < enough THEN tuned.time_price_l_per_s
                WHEN enough < 'Infinity' THEN (too_low + enough) / 2
                ELSE 4 * greatest(too_low, (trip.vehicle).friction_l_per_s) END;
            candidate := pgeco._search(trip, plan.origin, plan.destination);
            found_trip := pgeco._totals(trip, candidate);
            bound_l := greatest(bound_l, found_trip.fuel_l + trip.time_price_l_per_s * (found_trip.time_s - limit_s));
            IF found_trip.time_s > limit_s THEN
                too_low := trip.time_price_l_per_s;
            ELSE
                enough := trip.time_price_l_per_s;
            END IF;
        END LOOP;
    END IF;
    plan.co2_lower_bound_kg := least(bound_l, best_l) * (trip.vehicle).co2_kg_per_l;
    RETURN plan;
END $$;
