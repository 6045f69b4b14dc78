-- Rounds: stops in a given order, with each leg routed at the load then on board.

-- What is on board before the first stop. It is nothing unless given, but NULL for a round that states no weight at all.
CREATE OR REPLACE FUNCTION pgeco._start_load_kg(payload_kg float8, drops_kg float8[], pickups_kg float8[]) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(payload_kg, (SELECT 0 FROM unnest(drops_kg, pickups_kg) s (drop_kg, pickup_kg)
                                 WHERE num_nonnulls(drop_kg, pickup_kg) > 0 LIMIT 1))
$$;

-- The load on leaving each stop, as it is priced. The truck drops first, then picks up.
-- `labels` name the stops in messages.
CREATE OR REPLACE FUNCTION pgeco._tour_loads(truck text, payload_kg float8, drops_kg float8[], pickups_kg float8[], labels text[])
RETURNS float8[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    t pgeco.trucks := pgeco._truck(truck);
    slack_kg CONSTANT float8 := 1e-4;  -- Sums of decimal weights are not exact.
    on_board float8 := (pgeco._loaded(truck, pgeco._start_load_kg(payload_kg, drops_kg, pickups_kg))).payload_kg;
    loads float8[];
    stop record;
BEGIN
    IF cardinality(drops_kg) <> cardinality(labels) OR cardinality(pickups_kg) <> cardinality(labels) THEN
        RAISE EXCEPTION 'There are % stops, but % drops and % pickups.',
            cardinality(labels), coalesce(cardinality(drops_kg), 0), coalesce(cardinality(pickups_kg), 0)
            USING ERRCODE = 'EC001', HINT = 'Give one weight for each stop, with 0 or NULL for none.';
    END IF;
    FOR stop IN SELECT * FROM unnest(labels, drops_kg, pickups_kg) s (label, drop_kg, pickup_kg) LOOP
        IF pgeco._finite(stop.label || ': the drop', stop.drop_kg, 'zero or more') > on_board + slack_kg THEN
            RAISE EXCEPTION '%: dropping % kg would leave a negative load, as only % kg are on board.',
                stop.label, round(stop.drop_kg::numeric, 3)::float8, round(on_board::numeric, 3)::float8
                USING ERRCODE = 'EC001',
                      HINT = 'Check the weights. The truck starts empty unless you give a payload, or a pickup at the first stop.';
        END IF;
        on_board := on_board - coalesce(stop.drop_kg, 0)
                  + coalesce(pgeco._finite(stop.label || ': the pickup', stop.pickup_kg, 'zero or more'), 0);
        IF on_board > t.capacity_kg + slack_kg THEN
            RAISE EXCEPTION '%: the load would be % kg, which overloads %. It carries at most % kg.',
                stop.label, round(on_board::numeric, 3)::float8, t.name, t.capacity_kg
                USING ERRCODE = 'EC003', HINT = 'Pick up less, change the order of the stops or choose a larger truck.',
                      DETAIL = json_build_object('truck', t.name, 'payload_kg', on_board, 'capacity_kg', t.capacity_kg);
        END IF;
        loads := loads || least(greatest(round(on_board::numeric, 6)::float8, 0), t.capacity_kg);
    END LOOP;
    RETURN loads;
END $$;

CREATE OR REPLACE FUNCTION pgeco._stop_labels(stops geometry[], names text[]) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF cardinality(names) <> cardinality(stops) THEN
        RAISE EXCEPTION 'There are % stops, but % names.', cardinality(stops), cardinality(names)
            USING ERRCODE = 'EC001', HINT = 'Give one name for each stop, or none.';
    END IF;
    RETURN ARRAY(SELECT concat('Stop ', n, ' (' || nullif(name, n::text) || ')') FROM unnest(stops, names) WITH ORDINALITY s (point, name, n) ORDER BY n);
END $$;

-- An option of the stops: one value for them all, or a list with one for each. Each comes as options of its own.
CREATE OR REPLACE FUNCTION pgeco._for_each_stop(options jsonb, key text, stop_count integer) RETURNS jsonb[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    given jsonb := options -> key;
BEGIN
    IF jsonb_typeof(given) IS DISTINCT FROM 'array' THEN
        RETURN array_fill(jsonb_build_object(key, given), ARRAY[stop_count]);
    ELSIF jsonb_array_length(given) <> stop_count THEN
        PERFORM pgeco._refuse_option(key, given, format('Give one value, or a list of %s with null for none.', stop_count));
    END IF;
    RETURN ARRAY(SELECT jsonb_build_object(key, each) FROM jsonb_array_elements(given) each);
END $$;

-- The stops as they were asked for.
CREATE OR REPLACE FUNCTION pgeco._asked_stops(trip pgeco._trip, points geometry[], labels text[], loads_kg float8[], options jsonb)
RETURNS pgeco._stop[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    stop_count integer := cardinality(points);
    own record;
    stop pgeco._stop;
    stops pgeco._stop[];
BEGIN
    FOR own IN
        SELECT point, label, load_kg, service || opens || closes || charger AS options
        FROM unnest(points, labels, loads_kg,
                    pgeco._for_each_stop(options, 'service_s', stop_count), pgeco._for_each_stop(options, 'window_from', stop_count),
                    pgeco._for_each_stop(options, 'window_to', stop_count), pgeco._for_each_stop(options, 'charge_kw', stop_count))
             s (point, label, load_kg, service, opens, closes, charger)
    LOOP
        stop.point := pgeco._wgs84_point(own.point, own.label);
        stop.label := own.label;
        stop.load_kg := own.load_kg;
        stop.service_s := coalesce(pgeco._number_option(own.options, 'service_s', 'zero or more'), 0);
        stop.charge_kw := coalesce(pgeco._number_option(own.options, 'charge_kw', 'zero or more'), 0);
        stop.opens_s := coalesce(extract(epoch FROM pgeco._time_option(own.options, 'window_from') - trip.depart), '-Infinity');
        stop.closes_s := coalesce(extract(epoch FROM pgeco._time_option(own.options, 'window_to') - trip.depart), 'Infinity');
        IF stop.service_s > 7 * 24 * 3600 THEN
            PERFORM pgeco._refuse_option('service_s', own.options -> 'service_s', 'Give seconds, up to a week''s.');
        ELSIF trip.depart IS NULL AND coalesce(own.options ->> 'window_from', own.options ->> 'window_to') IS NOT NULL THEN
            RAISE EXCEPTION '% has a window, but the round has no departure.', own.label
                USING ERRCODE = 'EC001', HINT = 'Give a time for depart.';
        ELSIF stop.closes_s < stop.opens_s THEN
            RAISE EXCEPTION '%: the window closes at %, before it opens.', own.label, own.options ->> 'window_to'
                USING ERRCODE = 'EC001', HINT = 'Check its dates.';
        END IF;
        stops := stops || stop;
    END LOOP;
    RETURN stops;
END $$;

CREATE OR REPLACE FUNCTION pgeco._tour_trip(network text, truck text, path text, speed text, options jsonb) RETURNS pgeco._trip
LANGUAGE sql STABLE
RETURN pgeco._trip_of(network, truck, 0, path, speed, pgeco._without(options, '{service_s,window_from,window_to,charge_kw,breaks}'), 'tour');

-- The round's stops, each but the first with its leg. Between two that snap to one place the leg has no steps.
-- `known` is another drive of the same round.
CREATE OR REPLACE FUNCTION pgeco._tour_stops(
    trip pgeco._trip, points geometry[], drops_kg float8[], pickups_kg float8[], payload_kg float8, options jsonb, labels text[],
    known pgeco._stop[] DEFAULT NULL)
RETURNS pgeco._stop[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    loads_kg float8[];
    stops pgeco._stop[];
    stop pgeco._stop;
BEGIN
    IF coalesce(cardinality(points), 0) < 2 THEN
        RAISE EXCEPTION 'A round takes at least two stops, not %.', coalesce(cardinality(points), 0)
            USING ERRCODE = 'EC001', HINT = 'List the start, then each stop in driving order.';
    ELSIF jsonb_typeof(options -> 'breaks') NOT IN ('boolean', 'null') THEN
        PERFORM pgeco._refuse_option('breaks', options -> 'breaks', 'Give true or false, without quotes.');
    END IF;
    loads_kg := (pgeco._tour_loads((trip.vehicle).truck, payload_kg, drops_kg, pickups_kg, labels))[:cardinality(points) - 1];
    IF pgeco._start_load_kg(payload_kg, drops_kg, pickups_kg) IS NULL THEN
        loads_kg := NULL;  -- So each leg is checked at full weight.
    END IF;
    stops := pgeco._asked_stops(trip, points, labels, loads_kg, options);
    FOR n IN 1 .. coalesce(cardinality(known), 0) LOOP
        stop := stops[n];
        stop.baselines := (known[n]).baselines;
        stops[n] := stop;
    END LOOP;
    RETURN pgeco._timetabled(trip, stops, coalesce(options -> 'breaks' = 'true', false));
END $$;

-- The local time, to the second, this long after the round's departure. NULL if it has none.
CREATE OR REPLACE FUNCTION pgeco._moment(trip pgeco._trip, after_s float8) RETURNS timestamp
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN abs(after_s) < 'Infinity' THEN (trip.depart + interval '1 s' * after_s)::timestamp(0) END;

CREATE OR REPLACE FUNCTION pgeco.tour(
    network text, stops geometry[], drops_kg float8[] DEFAULT NULL, pickups_kg float8[] DEFAULT NULL,
    truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, path text DEFAULT 'greenest', speed text DEFAULT 'dynamic',
    options jsonb DEFAULT '{}', names text[] DEFAULT NULL)
RETURNS SETOF pgeco.tour_arc LANGUAGE plpgsql STABLE ROWS 1000 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip;
    failed pgeco.tour_arc;
    remedy text;
    facts text;
BEGIN
    trip := pgeco._tour_trip(network, truck, path, speed, options);
    RETURN QUERY
    SELECT row_number() OVER (ORDER BY p.ordinality, d.seq)::integer, p.ordinality::integer - 1, (((p.plan).trip).vehicle).payload_kg,
           d.arc_id, d.name, d.length_m, d.grade, d.speed_kmh, d.time_s, d.fuel_l, d.co2_kg, d.geom::geometry(LineString, 4326),
           d.advice, d.turn, d.control, NULL::text, d.energy_kwh, d.co2e_wtw_kg, d.charge_pct
    FROM unnest(pgeco._tour_stops(trip, $2, $3, $4, $6, $9, pgeco._stop_labels($2, $10))) WITH ORDINALITY p,
         pgeco._driven(p.plan) d
    WHERE p.ordinality > 1
    ORDER BY 1;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN NEXT failed;
END $$;
COMMENT ON FUNCTION pgeco.tour(text, geometry[], float8[], float8[], text, float8, text, text, jsonb, text[]) IS
    'A row for each arc of a round, with its leg, load (kg), speed (km/h), time (s), fuel (L) and CO2 (kg). The arrays have an element '
    'for each stop, in driving order. payload_kg is on board before the first stop. A round with no weight at all is '
    'priced at 60% and checked against limits at full weight. The other arguments are those of pgeco.route, '
    'and options also takes breaks, and for the stops service_s, window_from, window_to and charge_kw: each one value, or a list.';

CREATE OR REPLACE FUNCTION pgeco.tour_summary(
    network text, stops geometry[], drops_kg float8[] DEFAULT NULL, pickups_kg float8[] DEFAULT NULL,
    truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, path text DEFAULT 'greenest', speed text DEFAULT 'dynamic',
    options jsonb DEFAULT '{}', names text[] DEFAULT NULL)
RETURNS SETOF pgeco.tour_leg LANGUAGE plpgsql STABLE ROWS 10 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip;
    failed pgeco.tour_leg;
    remedy text;
    facts text;
BEGIN
    trip := pgeco._tour_trip(network, truck, path, speed, options);
    RETURN QUERY
    SELECT p.ordinality::integer - 1, (((p.plan).trip).vehicle).payload_kg,
           t.length_m, t.time_s, t.fuel_l, t.co2_kg,
           ((p.plan).origin).distance_m, ((p.plan).destination).distance_m, t.arcs, t.geom::geometry(LineString, 4326), NULL::text,
           t.energy_kwh, t.co2e_wtw_kg, t.charge_pct, ((p.plan).trip).depart::timestamp(0), pgeco._moment(trip, p.arrive_s),
           pgeco._moment(trip, p.start_s), pgeco._moment(trip, p.leave_s), pgeco._late_s(p.arrive_s, p.closes_s)
    FROM unnest(pgeco._tour_stops(trip, $2, $3, $4, $6, $9, pgeco._stop_labels($2, $10))) WITH ORDINALITY p,
         pgeco._totals((p.plan).trip, (p.plan).steps) t
    WHERE p.ordinality > 1
    ORDER BY 1;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN NEXT failed;
END $$;
COMMENT ON FUNCTION pgeco.tour_summary(text, geometry[], float8[], float8[], text, float8, text, text, jsonb, text[]) IS
    'The round of pgeco.tour as a row for each leg: its load (kg), its totals (m, s, L, kg), the distances of snapping (m), and its line.';
