-- From a public function's arguments to a trip.

-- Makes `arcs`, `moves` and the like mean this network's tables, so that the queries of every file can be plain SQL.
-- It lasts until the nearest function with a SET search_path clause returns. So each public function has that clause,
-- and the internal ones that it calls have none.
CREATE OR REPLACE FUNCTION pgeco._enter(network text) RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    prefix text := format('pg_catalog, %I, ', 'pgeco_' || network);
BEGIN
    IF NOT starts_with(current_setting('search_path'), prefix) THEN
        PERFORM set_config('search_path', prefix || current_setting('search_path'), true);
    END IF;
END $$;

-- The clauses that hold for this truck at this load and time.
CREATE OR REPLACE FUNCTION pgeco._clauses_for(v pgeco._vehicle, depart timestamp)
RETURNS TABLE (condition_id integer, level integer, speed_kmh float8, words text) LANGUAGE sql STABLE AS $$
    SELECT c.condition_id, coalesce(array_position('{destination,private,closed}'::text[], c.effect), 0), c.speed_kmh, c.words
    FROM clauses c,
         -- A truck is taken to have an axle for each 8.5 t of its plated weight, and the heaviest to bear 1.4 times its share.
         LATERAL (SELECT 1.4 * v.checked_kg / greatest(2, round(v.rating_kg / 8500)) AS axle_load_kg) truck
    WHERE (c.weight_kg @> v.checked_kg::numeric) IS NOT FALSE
      AND (c.rating_kg @> v.rating_kg::numeric) IS NOT FALSE
      AND (c.axle_load_kg @> truck.axle_load_kg::numeric) IS NOT FALSE
      AND (c.height_m @> v.height_m::numeric) IS NOT FALSE
      AND (c.width_m @> v.width_m::numeric) IS NOT FALSE
      AND (c.length_m @> v.length_m::numeric) IS NOT FALSE
      AND (c.articulated = (v.length_m > 12)) IS NOT FALSE
      AND (c.dates @> depart::date) IS NOT FALSE
      AND (c.days @> to_char(depart, 'MMDD')::integer) IS NOT FALSE
      AND (c.minutes @> floor(extract(epoch FROM depart - date_trunc('week', depart)) / 60)::integer) IS NOT FALSE
      AND (c.by_default OR depart IS NOT NULL)
$$;

-- The trip with this vehicle. The only way to change one, since the conditions depend on it.
CREATE OR REPLACE FUNCTION pgeco._with_vehicle(trip pgeco._trip, v pgeco._vehicle) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
BEGIN
    trip.vehicle := v;
    SELECT array_agg(coalesce(held.level, 0) ORDER BY id), array_agg(coalesce(held.speed_kmh, 'Infinity') ORDER BY id)
    INTO trip.condition_levels, trip.condition_kmh
    FROM generate_series(1, (SELECT max(condition_id) FROM clauses)) id
    LEFT JOIN (SELECT condition_id, max(level) AS level, min(speed_kmh) AS speed_kmh
               FROM pgeco._clauses_for(v, trip.depart) GROUP BY condition_id) held ON held.condition_id = id;
    RETURN trip;
END $$;

CREATE OR REPLACE FUNCTION pgeco._with_payload(trip pgeco._trip, payload_kg float8) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN pgeco._with_vehicle(trip, pgeco._loaded((trip.vehicle).truck, payload_kg));
END $$;

-- The greenest trip under steady driving, with no options. Stored columns and the emissions views show this.
CREATE OR REPLACE FUNCTION pgeco._steady_trip(network pgeco.networks, v pgeco._vehicle, speed text, traffic text)
RETURNS pgeco._trip LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip;
BEGIN
    PERFORM pgeco._enter(network.name);
    trip.network := network.name;
    trip.is_paper := network.rules = 'paper';
    trip.is_real := false;
    trip.is_exact := false;
    trip.path := 'greenest';
    trip.speed := speed;
    trip.traffic := traffic;
    trip.time_price_l_per_s := 0;
    RETURN pgeco._with_vehicle(trip, v);
END $$;

-- The litres that a second is worth. Only the cheapest path goes by it, but any trip may be priced.
CREATE OR REPLACE FUNCTION pgeco._time_price_l_per_s(v pgeco._vehicle, path text, options jsonb) RETURNS float8
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    hourly_cost float8 := pgeco._number_option(options, 'hourly_cost', 'zero or more');
    fuel_price float8 := pgeco._number_option(options, 'fuel_price', 'above zero');
BEGIN
    IF num_nulls(hourly_cost, fuel_price) = 1 OR path = 'cheapest' AND hourly_cost IS NULL THEN
        RAISE EXCEPTION 'Pricing a trip takes both an hourly cost and a fuel price.'
            USING ERRCODE = 'EC001', HINT = 'Give hourly_cost and fuel_price (per litre, or per kWh for a battery) in one currency.';
    ELSIF hourly_cost > 1e5 * fuel_price THEN
        RAISE EXCEPTION 'At % an hour and % a litre, an hour is worth over 100,000 litres.', hourly_cost, fuel_price
            USING ERRCODE = 'EC001', HINT = 'Give both in one currency, or ask for the fastest path.';
    END IF;
    IF v.battery_l > 0 THEN
        fuel_price := fuel_price * v.kwh_per_l;
    END IF;
    RETURN CASE path WHEN 'cheapest' THEN hourly_cost / 3600 / fuel_price ELSE 0 END;
END $$;

-- Checks the arguments, and enters the network.
CREATE OR REPLACE FUNCTION pgeco._trip_of(network text, truck text, payload_kg float8, path text, speed text, options jsonb)
RETURNS pgeco._trip LANGUAGE plpgsql STABLE AS $$
DECLARE
    opened pgeco.networks := pgeco._network(network);
    usual_driving text := CASE opened.rules WHEN 'paper' THEN 'steady' ELSE 'real' END;
    v pgeco._vehicle := pgeco._loaded(coalesce(truck, pgeco.default_truck(network)), payload_kg);
    trip pgeco._trip := pgeco._steady_trip(opened, v, NULL, NULL);
BEGIN
    options := coalesce(options, '{}');
    trip.path := pgeco._choice('path', path, '{greenest,shortest,fastest,asymptotic,cheapest}');
    trip.speed := pgeco._choice('speed policy', speed, '{dynamic,static,limit}');
    PERFORM pgeco._check_option_names(options);
    trip.is_real := pgeco._choice('kind of driving', coalesce(options ->> 'driving', usual_driving), '{real,steady}') = 'real';
    trip.is_exact := coalesce(pgeco._flag_option(options, 'exact'), false);
    trip.traffic := pgeco._traffic(network, options ->> 'traffic');
    trip.within_pct := pgeco._number_option(options, 'within_pct', 'zero or more');
    trip.time_price_l_per_s := pgeco._time_price_l_per_s(trip.vehicle, trip.path, options);
    trip.max_grade_pct := pgeco._number_option(options, 'max_grade_pct', 'above zero');
    trip.start_charge_pct := pgeco._number_option(options, 'start_charge_pct', 'zero or more');
    IF trip.start_charge_pct > 100 THEN
        PERFORM pgeco._refuse_option('start_charge_pct', options -> 'start_charge_pct', 'Give a percentage from 0 to 100.');
    END IF;
    IF options ? 'via' THEN
        trip.via := pgeco._via_option(options);
    END IF;
    IF options ? 'avoid' THEN
        trip.arcs_in_avoided_area := pgeco._arcs_in_avoided_area(options);
    END IF;
    IF options ? 'avoid_ways' THEN
        trip.arcs_on_avoided_ways := pgeco._arcs_on_avoided_ways(options, trip.is_paper);
    END IF;
    IF options ? 'avoid_classes' THEN
        trip.avoid_classes := pgeco._avoided_classes(options, opened);
    END IF;
    IF options ? 'depart' THEN
        trip.depart := pgeco._depart_option(options);
        trip := pgeco._with_vehicle(trip, trip.vehicle);
    END IF;

    IF trip.is_real AND trip.is_paper THEN
        RAISE EXCEPTION 'The network % has the paper''s rules, which know only steady driving.', network
            USING ERRCODE = 'EC001', HINT = 'Leave out driving, or import the roads under road rules.';
    ELSIF trip.within_pct IS NOT NULL AND (trip.path, trip.speed) <> ('greenest', 'dynamic') THEN
        RAISE EXCEPTION 'A time limit chooses path and speeds itself, so it does not go with path % at % speed.', trip.path, trip.speed
            USING ERRCODE = 'EC001', HINT = 'Leave path and speed at their defaults.';
    END IF;
    RETURN trip;
END $$;
