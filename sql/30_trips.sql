-- A trip is a checked request: network, loaded truck, path, speed policy and options.
-- The _sql functions turn it into the text of queries, since pgRouting takes its arcs as text. They are the
-- only place that knows which arcs are open and how fast they may be driven.

-- Writers change a network's rows under MVCC, then call _publish just before they commit. A reader that holds the
-- shared lock therefore sees the old network in all of its statements, or the new one in all of them.
CREATE OR REPLACE FUNCTION pgeco._open_network(network text) RETURNS pgeco.networks
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtext('pgeco read'), hashtext(network));
    RETURN pgeco._network(network);
END $$;

CREATE OR REPLACE FUNCTION pgeco._lock_for_writing(network text) RETURNS void
LANGUAGE sql RETURN pg_advisory_xact_lock(hashtext('pgeco write'), hashtext(network));

-- New readers queue behind a waiting writer. So it waits in short spells, and lets them through in between.
CREATE OR REPLACE FUNCTION pgeco._publish(network text) RETURNS void
LANGUAGE plpgsql SET lock_timeout = '1s' AS $$
DECLARE
    spells integer := 0;
BEGIN
    LOOP
        BEGIN
            PERFORM pg_advisory_xact_lock(hashtext('pgeco read'), hashtext(network));
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            spells := spells + 1;
        END;
        IF spells % 30 = 2 THEN
            RAISE WARNING 'Waiting for a transaction that is reading % to end (server process %). Commit it or close its connection.',
                network, (SELECT string_agg(pid::text, ', ') FROM pg_catalog.pg_locks WHERE locktype = 'advisory' AND granted
                          AND (classid, objid) = (hashtext('pgeco read')::oid, hashtext(network)::oid))
                USING ERRCODE = 'EC100';
        END IF;
        PERFORM pg_sleep(1);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION pgeco._trip_of(network text, truck text, payload_kg float8, path text, speed text, options jsonb)
RETURNS pgeco._trip LANGUAGE plpgsql AS $$
DECLARE
    trip pgeco._trip;
    hourly_cost float8;
    fuel_price float8;
BEGIN
    trip.rules := (pgeco._open_network(network)).rules;
    trip.network := network;
    trip.schema := 'pgeco_' || network;
    trip.vehicle := pgeco._loaded(truck, payload_kg);
    trip.path := pgeco._choice('path', path, '{greenest,shortest,fastest,asymptotic,cheapest}');
    trip.speed := pgeco._choice('speed policy', speed, '{dynamic,static,limit}');

    IF jsonb_typeof(options) <> 'object' THEN
        RAISE EXCEPTION 'options is %.', options USING ERRCODE = 'EC001', HINT = 'Give a JSON object, such as {"traffic": "rush"}.';
    END IF;
    IF EXISTS (SELECT FROM jsonb_object_keys(options) key WHERE key NOT IN ('traffic', 'within_pct', 'hourly_cost', 'fuel_price')) THEN
        RAISE EXCEPTION 'Unknown option in %.', options - '{traffic,within_pct,hourly_cost,fuel_price}'::text[]
            USING ERRCODE = 'EC001', HINT = 'The options are traffic, within_pct, hourly_cost and fuel_price.';
    END IF;
    trip.traffic := pgeco._traffic(network, options ->> 'traffic');
    trip.within_pct := pgeco._number_option(options, 'within_pct', 'zero or more');
    hourly_cost := pgeco._number_option(options, 'hourly_cost', 'zero or more');
    fuel_price := pgeco._number_option(options, 'fuel_price', 'above zero');

    IF num_nulls(hourly_cost, fuel_price) = 1 OR trip.path = 'cheapest' AND hourly_cost IS NULL THEN
        RAISE EXCEPTION 'Pricing a trip takes both an hourly cost and a fuel price.'
            USING ERRCODE = 'EC001', HINT = 'Give hourly_cost and fuel_price (per litre) in one currency.';
    ELSIF hourly_cost > 1e5 * fuel_price THEN
        RAISE EXCEPTION 'At % an hour and % a litre, an hour is worth over 100,000 litres.', hourly_cost, fuel_price
            USING ERRCODE = 'EC001', HINT = 'Give both in one currency, or ask for the fastest path.';
    ELSIF trip.within_pct IS NOT NULL AND (trip.path, trip.speed) <> ('greenest', 'dynamic') THEN
        RAISE EXCEPTION 'A time limit chooses path and speeds itself, so it does not go with path % at % speed.', trip.path, trip.speed
            USING ERRCODE = 'EC001', HINT = 'Leave path and speed at their defaults.';
    END IF;
    trip.time_price_l_per_s := CASE trip.path WHEN 'cheapest' THEN hourly_cost / 3600 / fuel_price ELSE 0 END;
    RETURN trip;
END $$;

-- A float as SQL that reads back exactly, whatever the session's extra_float_digits.
CREATE OR REPLACE FUNCTION pgeco._float_sql(number float8) RETURNS text
LANGUAGE sql IMMUTABLE SET extra_float_digits = 3
RETURN format('%L::float8', number);

-- The fragments below refer to the arc as `a`, and to a traffic set's row by this alias.
CREATE OR REPLACE FUNCTION pgeco._traffic_join_sql(trip pgeco._trip) RETURNS text
LANGUAGE sql STABLE
RETURN CASE WHEN trip.traffic IS NULL THEN '' ELSE format(
    'LEFT JOIN %1$I.traffic %2$I ON %2$I.traffic = %3$L AND %2$I.arc_id = a.id',
    trip.schema, 'in_' || trip.traffic, trip.traffic) END;

CREATE OR REPLACE FUNCTION pgeco._traffic_speed_sql(trip pgeco._trip) RETURNS text
LANGUAGE sql STABLE
RETURN coalesce(quote_ident('in_' || trip.traffic) || '.speed_kmh', 'NULL::float8');

CREATE OR REPLACE FUNCTION pgeco._vmax_sql(trip pgeco._trip) RETURNS text
LANGUAGE sql STABLE
RETURN CASE trip.rules
    WHEN 'paper' THEN format('coalesce(%s, a.vmax_kmh)', pgeco._traffic_speed_sql(trip))
    ELSE format('least(%s, a.vmax_kmh, %s)', pgeco._traffic_speed_sql(trip), pgeco._float_sql((trip.vehicle).max_speed_kmh))
END;

-- Where the highest speed is below the lowest, the highest wins (see _speed_kmh).
CREATE OR REPLACE FUNCTION pgeco._vmin_sql(trip pgeco._trip) RETURNS text
LANGUAGE sql STABLE
RETURN CASE trip.rules
    WHEN 'paper' THEN format('CASE WHEN %s IS NULL THEN a.vmin_kmh ELSE 0 END', pgeco._traffic_speed_sql(trip))
    ELSE 'a.vmin_kmh'
END;

-- Each thing that can close an arc: a test that is true when it does, and an expression that describes it.
CREATE OR REPLACE FUNCTION pgeco._closures(trip pgeco._trip) RETURNS TABLE (test_sql text, words_sql text)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT format('(a.%I < %s) IS TRUE', col, pgeco._float_sql(size)),
           format('%L || round((a.%I / %s)::numeric, 2)::float8 || %L', 'a ' || kind || ' limit of ', col, per_unit,
                  format(' %1$s (the truck has %2$s %1$s)', unit, round((size / per_unit)::numeric, 3)::float8))
    FROM (VALUES ('weight', 'maxweight_kg', (trip.vehicle).gross_kg, 1000, 't'),
                 ('height', 'maxheight_m', (trip.vehicle).height_m, 1, 'm'),
                 ('width', 'maxwidth_m', (trip.vehicle).width_m, 1, 'm'),
                 ('length', 'maxlength_m', (trip.vehicle).length_m, 1, 'm')) limits (kind, col, size, per_unit, unit)
    WHERE trip.rules = 'road'
    UNION ALL
    SELECT format('(%s = 0) IS TRUE', pgeco._traffic_speed_sql(trip)), quote_literal('a closure in the traffic set ' || trip.traffic)
    WHERE trip.traffic IS NOT NULL;
END;

CREATE OR REPLACE FUNCTION pgeco._open_sql(trip pgeco._trip) RETURNS text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT format('NOT (%s)', coalesce(string_agg(test_sql, ' OR '), 'false')) FROM pgeco._closures(trip));
END $$;

CREATE OR REPLACE FUNCTION pgeco._load_sql(v pgeco._vehicle) RETURNS text
LANGUAGE sql STABLE
RETURN concat_ws(', ', pgeco._float_sql(v.lift_l_per_m), pgeco._float_sql(v.drag_l_s2_per_m3), pgeco._float_sql(v.rolling_resistance));

CREATE OR REPLACE FUNCTION pgeco._speed_sql(trip pgeco._trip) RETURNS text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN format('pgeco._speed_kmh(%L, %s, %s, a.grade, %s, %s)',
        trip.speed, pgeco._float_sql((trip.vehicle).friction_l_per_s + trip.time_price_l_per_s),
        pgeco._load_sql(trip.vehicle), pgeco._vmin_sql(trip), pgeco._vmax_sql(trip));
END $$;

CREATE OR REPLACE FUNCTION pgeco._fuel_sql(v pgeco._vehicle, speed_column text) RETURNS text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN format('pgeco._fuel_l(''improved'', %s, %s, length_m, grade, %I)',
        pgeco._float_sql(v.friction_l_per_s), pgeco._load_sql(v), speed_column);
END $$;

-- The open arcs among `from_sql` (which names them `a`), priced. `cost` is what the trip's path minimises.
-- OFFSET 0 has each speed computed once; a formula that used it twice would otherwise not be inlined.
CREATE OR REPLACE FUNCTION pgeco._priced_sql(trip pgeco._trip, where_sql text DEFAULT 'true', from_sql text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    fuel_sql text := pgeco._fuel_sql(v, 'speed_kmh');
    asymptotic_sql text := format('pgeco._asymptotic_cost(%L, %s, %s, %s, %s, length_m, grade, vmin_kmh, vmax_kmh)',
        trip.speed, pgeco._float_sql(v.friction_l_per_s), pgeco._float_sql(v.drag_l_s2_per_m3),
        pgeco._float_sql(v.rolling_resistance), pgeco._float_sql(v.co2_kg_per_l));
BEGIN
    RETURN format(
        $sql$ SELECT *, pgeco._time_s(length_m, speed_kmh) AS time_s, %1$s AS fuel_l, %2$s * %1$s AS co2_kg,
                     %3$s AS asymptotic_cost, %4$s AS cost
              FROM (SELECT a.id, a.source, a.target, a.zone_id, a.name, a.length_m, a.grade, a.geom,
                           %5$s AS vmin_kmh, %6$s AS vmax_kmh, %7$s AS speed_kmh
                    FROM %8$s %9$s WHERE %10$s AND %11$s OFFSET 0) driven $sql$,
        fuel_sql, pgeco._float_sql(v.co2_kg_per_l), asymptotic_sql,
        CASE trip.path
            WHEN 'shortest' THEN 'length_m'
            WHEN 'fastest' THEN 'pgeco._time_s(length_m, vmax_kmh)'
            WHEN 'asymptotic' THEN asymptotic_sql
            ELSE fuel_sql || coalesce(
                ' + pgeco._time_s(length_m, speed_kmh) * ' || nullif(pgeco._float_sql(trip.time_price_l_per_s), pgeco._float_sql(0)), '')
        END,
        pgeco._vmin_sql(trip), pgeco._vmax_sql(trip), pgeco._speed_sql(trip),
        coalesce(from_sql, format('%I.arcs a', trip.schema)), pgeco._traffic_join_sql(trip), pgeco._open_sql(trip), where_sql);
END $$;

CREATE OR REPLACE FUNCTION pgeco.arc_costs(
    network text, truck text DEFAULT 'hdd', payload_kg float8 DEFAULT NULL, speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.arc_cost LANGUAGE plpgsql ROWS 100000 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, options);
BEGIN
    PERFORM pgeco._refuse_time_limit(trip, 'arc_costs');
    RETURN QUERY EXECUTE format(
        'SELECT id, source, target, length_m, grade, speed_kmh, time_s, fuel_l, co2_kg, asymptotic_cost FROM (%s) priced',
        pgeco._priced_sql(trip, 'NOT a.destination_only'));
END $$;
COMMENT ON FUNCTION pgeco.arc_costs IS
    'Speed (km/h), time (s), fuel (L) and CO2 (kg) of every arc that this truck at this load may drive through. Option: traffic.';

CREATE OR REPLACE FUNCTION pgeco._refuse_time_limit(trip pgeco._trip, caller text) RETURNS void
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF trip.within_pct IS NOT NULL THEN
        RAISE EXCEPTION 'pgeco.% takes no time limit.', caller USING ERRCODE = 'EC001', HINT = 'Leave out within_pct, or use pgeco.route.';
    END IF;
END $$;
