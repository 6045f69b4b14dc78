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
    trip.start_charge_pct := coalesce(pgeco._number_option(options, 'start_charge_pct', 'zero or more'), pgeco._usual_charge_pct(v));
    IF trip.start_charge_pct > 100 THEN
        PERFORM pgeco._refuse_option('start_charge_pct', options -> 'start_charge_pct', 'Give a percentage from 0 to 100.');
    END IF;
    IF options ? 'via' THEN
        trip.via := pgeco._via_option(options);
    END IF;
    IF options ? 'avoid' THEN
        trip.avoided_area := pgeco._avoided_area(options);
        trip.arcs_in_avoided_area := pgeco._arcs_touching(trip.avoided_area);
    END IF;
    IF options ? 'avoid_ways' THEN
        trip.arcs_on_avoided_ways := pgeco._arcs_on_avoided_ways(options, trip.is_paper);
    END IF;
    IF options ? 'avoid_classes' THEN
        trip.avoid_classes := pgeco._avoided_classes(options, opened);
    END IF;
    IF options ? 'depart' THEN
        trip.depart := pgeco._depart_option(options);
        trip := pgeco._lasting(trip, 0);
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
