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

-- The usual height of a full-size trailer in a country such as 'US-OR'. The EU's 4 m holds where none is listed.
-- GB and SI are from the ITF's tables of permissible dimensions, and US, CA and AU from carriers' guides. The rest are unchecked.
CREATE OR REPLACE FUNCTION pgeco._legal_height_m(country text) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE left(country, 2)
    WHEN 'US' THEN 4.11  -- 13 ft 6 in. The western states allow more, but trailers are built for all.
    WHEN 'CA' THEN 4.15
    WHEN 'MX' THEN 4.25
    WHEN 'BR' THEN 4.4
    WHEN 'GB' THEN 4.2
    WHEN 'IE' THEN 4.65
    WHEN 'IS' THEN 4.2
    WHEN 'NO' THEN 4.5
    WHEN 'SE' THEN 4.5
    WHEN 'FI' THEN 4.4
    WHEN 'SI' THEN 4.2
    WHEN 'AU' THEN 4.3
    WHEN 'NZ' THEN 4.3
    WHEN 'ZA' THEN 4.3
    ELSE 4
END;

-- The trip with this vehicle. The only way to change one, since the conditions depend on it.
CREATE OR REPLACE FUNCTION pgeco._with_vehicle(trip pgeco._trip, v pgeco._vehicle) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF v.is_as_high_as_allowed THEN
        v.height_m := trip.legal_height_m;
    END IF;
    v.hazmat := coalesce(trip.options ->> 'hazmat', 'no');
    trip.vehicle := v;
    RETURN pgeco._with_conditions(trip);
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
    trip.legal_height_m := pgeco._legal_height_m(network.country);
    trip.is_real := false;
    trip.is_exact := false;
    trip.path := 'greenest';
    trip.speed := speed;
    trip.traffic := traffic;
    trip.options := '{}';
    trip.time_price_l_per_s := 0;
    RETURN pgeco._with_vehicle(trip, v);
END $$;

-- The litres that a second is worth. Only the cheapest path goes by it, but any trip may be priced.
CREATE OR REPLACE FUNCTION pgeco._time_price_l_per_s(trip pgeco._trip) RETURNS float8
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    hourly_cost float8 := pgeco._number(trip, 'hourly_cost');
    fuel_price float8 := pgeco._number(trip, 'fuel_price');
BEGIN
    IF num_nulls(hourly_cost, fuel_price) = 1 OR trip.path = 'cheapest' AND hourly_cost IS NULL THEN
        RAISE EXCEPTION 'Pricing a trip takes both an hourly cost and a fuel price.'
            USING ERRCODE = 'EC001', HINT = 'Give hourly_cost and fuel_price (per litre, or per kWh for a battery) in one currency.';
    ELSIF hourly_cost > 1e5 * fuel_price THEN
        RAISE EXCEPTION 'At % an hour and % a litre, an hour is worth over 100,000 litres.', hourly_cost, fuel_price
            USING ERRCODE = 'EC001', HINT = 'Give both in one currency, or ask for the fastest path.';
    ELSIF pgeco._number(trip, 'toll_per_km') > 100 * fuel_price THEN
        RAISE EXCEPTION 'At % a kilometre and % a litre, a kilometre''s toll is worth over 100 litres.', trip.options -> 'toll_per_km', fuel_price
            USING ERRCODE = 'EC001', HINT = 'Give both in one currency, or keep off toll roads with avoid_classes.';
    END IF;
    RETURN CASE trip.path WHEN 'cheapest' THEN hourly_cost / 3600 / pgeco._litre_price(trip) ELSE 0 END;
END $$;

-- Checks the arguments of the public function `question`, and enters the network.
CREATE OR REPLACE FUNCTION pgeco._trip_of(
    network text, truck text, payload_kg float8, path text, speed text, options jsonb, question text DEFAULT 'route')
RETURNS pgeco._trip LANGUAGE plpgsql STABLE AS $$
DECLARE
    opened pgeco.networks := pgeco._network(network);
    v pgeco._vehicle := pgeco._loaded(coalesce(truck, pgeco.default_truck(network)), payload_kg);
    trip pgeco._trip := pgeco._steady_trip(opened, v, NULL, NULL);
    warning text;
BEGIN
    trip.path := pgeco._chosen('path', path);
    trip.speed := pgeco._chosen('speed', speed);
    trip.options := pgeco._checked_options(coalesce(options, '{}'), question);
    trip.is_real := coalesce(trip.options ->> 'driving' = 'real', NOT trip.is_paper);
    trip.is_exact := coalesce(trip.options -> 'exact' = 'true', false);
    trip.traffic := pgeco._traffic(network, options ->> 'traffic');
    trip.time_price_l_per_s := pgeco._time_price_l_per_s(trip);
    trip.start_charge_pct := coalesce(pgeco._number(trip, 'start_charge_pct'), pgeco._usual_charge_pct(v));
    IF trip.options ->> 'hazmat' <> 'no' THEN
        PERFORM pgeco._needs_reading(opened, 3, 'bans on dangerous goods', 'hazmat');
        trip := pgeco._with_vehicle(trip, v);
    END IF;
    IF options ? 'via' THEN
        trip.via := pgeco._via_option(options);
    END IF;
    IF trip.is_real THEN
        trip.warnings := nullif(array_remove(ARRAY[pgeco._outdated_fit(pgeco._truck(v.truck))], NULL), '{}');
    END IF;
    IF trip.options ? 'toll_per_km' THEN
        PERFORM pgeco._needs_reading(opened, 2, 'tolls', 'toll_per_km');
    END IF;
    trip := pgeco._sparing(pgeco._avoiding(trip, options));
    FOREACH warning IN ARRAY coalesce(trip.warnings, '{}') LOOP
        RAISE WARNING '%', warning USING ERRCODE = 'EC100';
    END LOOP;
    IF options ? 'depart' THEN
        trip.depart := pgeco._time_option(options, 'depart');
        trip := pgeco._lasting(trip, 0);
    END IF;

    IF trip.is_real AND trip.is_paper THEN
        RAISE EXCEPTION 'The network % has the paper''s rules, which know only steady driving.', network
            USING ERRCODE = 'EC001', HINT = 'Leave out driving, or import the roads under road rules.';
    ELSIF pgeco._number(trip, 'min_speed_kmh') > pgeco._number(trip, 'max_speed_kmh') THEN
        RAISE EXCEPTION 'min_speed_kmh is %, which is above the max_speed_kmh of %.', options -> 'min_speed_kmh', options -> 'max_speed_kmh'
            USING ERRCODE = 'EC001', HINT = 'Lower the first, or raise the second.';
    ELSIF trip.options ? 'within_pct' AND (trip.path, trip.speed) <> ('greenest', 'dynamic') THEN
        RAISE EXCEPTION 'A time limit chooses path and speeds itself, so it does not go with path % at % speed.', trip.path, trip.speed
            USING ERRCODE = 'EC001', HINT = 'Leave path and speed at their defaults.';
    END IF;
    RETURN trip;
END $$;
