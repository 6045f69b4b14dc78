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

-- The seconds at each stop, from the option service_s: one number for all the stops, or a list with one for each.
CREATE OR REPLACE FUNCTION pgeco._services_s(options jsonb, stop_count integer) RETURNS float8[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    given jsonb := options -> 'service_s';
    services_s float8[] := ARRAY(
        SELECT coalesce(pgeco._number_option(jsonb_build_object('service_s', each), 'service_s', 'zero or more'), 0)
        FROM pgeco._listed(given) each);
BEGIN
    IF jsonb_typeof(given) IS DISTINCT FROM 'array' THEN
        services_s := array_fill(coalesce(services_s[1], 0), ARRAY[stop_count]);
    END IF;
    IF cardinality(services_s) <> stop_count OR 7 * 24 * 3600 < ANY (services_s) THEN
        PERFORM pgeco._refuse_option('service_s', given, format('Give seconds, up to a week''s: one number, or a list of %s.', stop_count));
    END IF;
    RETURN services_s;
END $$;

-- When a leg leaves and arrives, to the second, or NULLs if the round has no departure.
CREATE OR REPLACE FUNCTION pgeco._leg_times(plan pgeco._plan, OUT depart timestamp, OUT arrive timestamp)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF (plan.trip).depart IS NOT NULL THEN
        depart := (plan.trip).depart::timestamp(0);
        arrive := ((plan.trip).depart + interval '1 s' * coalesce((pgeco._spent(plan.trip, plan.steps)).time_s, 0))::timestamp(0);
    END IF;
END $$;

-- A plan for each leg. Between two stops that snap to one place it has no steps.
CREATE OR REPLACE FUNCTION pgeco._tour_plans(
    network text, stops geometry[], drops_kg float8[], pickups_kg float8[], truck text, payload_kg float8,
    path text, speed text, options jsonb, labels text[], known pgeco._baselines[] DEFAULT NULL)
RETURNS TABLE (leg integer, plan pgeco._plan, baselines pgeco._baselines) LANGUAGE plpgsql STABLE ROWS 10 AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, 0, path, speed, pgeco._without(options, '{service_s}'), 'tour');
    loads float8[];
    services_s float8[];
    point geometry;
    points geometry[] := '{}';
    remedy text;
    facts text;
BEGIN
    IF coalesce(cardinality(stops), 0) < 2 THEN
        RAISE EXCEPTION 'A round takes at least two stops, not %.', coalesce(cardinality(stops), 0)
            USING ERRCODE = 'EC001', HINT = 'List the start, then each stop in driving order.';
    END IF;
    loads := (pgeco._tour_loads((trip.vehicle).truck, payload_kg, drops_kg, pickups_kg, labels))[:cardinality(stops) - 1];
    IF pgeco._start_load_kg(payload_kg, drops_kg, pickups_kg) IS NULL THEN
        loads := array_fill(NULL::float8, ARRAY[cardinality(loads)]);  -- So each leg is checked at full weight.
    END IF;
    services_s := pgeco._services_s(options, cardinality(stops));

    FOREACH point IN ARRAY stops LOOP
        points := points || ARRAY[pgeco._wgs84_point(point, labels[cardinality(points) + 1])];
    END LOOP;
    plan.destination := pgeco._snap(pgeco._with_payload(trip, loads[1]), points[1], labels[1] || ' at');

    FOR n IN 1 .. cardinality(loads) LOOP
        leg := n;
        trip := pgeco._lasting(trip, pgeco._straight_m(points[n : n + 1]));
        plan.trip := pgeco._with_payload(trip, loads[n]);
        plan.steps := '{}';
        plan.follows := NULL;
        plan.notes := NULL;
        -- Another drive of the same round has the same baselines, unless the time of day matters.
        baselines := CASE WHEN trip.depart IS NULL THEN known[n] END;
        plan.origin := plan.destination;
        plan.destination_point := points[n + 1];
        -- Snapped for the heavier of its two legs, a stop is one place for both. Otherwise a truck that loads there
        -- could be too heavy to leave.
        plan.destination := pgeco._snap(
            pgeco._with_payload(trip, greatest(loads[n], loads[n + 1])), points[n + 1], labels[n + 1] || ' at');
        IF NOT pgeco._is_same_place(plan.origin, plan.destination) THEN
            BEGIN
                IF (baselines.fastest).steps IS NULL AND pgeco._has_candidates(plan) THEN
                    baselines := pgeco._baselines_of(plan);
                END IF;
                plan := CASE WHEN (baselines.fastest).steps IS NULL THEN pgeco._routed(plan) ELSE pgeco._chosen_plan(plan, baselines) END;
            EXCEPTION WHEN SQLSTATE 'EC006' THEN
                GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
                RAISE EXCEPTION '% cannot be reached from the stop before. %', labels[n + 1], SQLERRM
                    USING ERRCODE = 'EC006', HINT = remedy, DETAIL = facts;
            END;
            -- The next leg meets the conditions of its own time.
            IF trip.depart IS NOT NULL THEN
                trip.depart := trip.depart + interval '1 s' * (pgeco._spent(plan.trip, plan.steps)).time_s;
            END IF;
            IF trip.start_charge_pct IS NOT NULL THEN
                trip.start_charge_pct := (pgeco._totals(plan.trip, plan.steps)).charge_pct;
            END IF;
        END IF;
        trip.depart := trip.depart + interval '1 s' * services_s[n + 1];
        RETURN NEXT;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION pgeco.tour(
    network text, stops geometry[], drops_kg float8[] DEFAULT NULL, pickups_kg float8[] DEFAULT NULL,
    truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, path text DEFAULT 'greenest', speed text DEFAULT 'dynamic',
    options jsonb DEFAULT '{}', names text[] DEFAULT NULL)
RETURNS SETOF pgeco.tour_arc LANGUAGE plpgsql STABLE ROWS 1000 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    failed pgeco.tour_arc;
    remedy text;
    facts text;
BEGIN
    RETURN QUERY
    SELECT row_number() OVER (ORDER BY p.leg, d.seq)::integer, p.leg, (((p.plan).trip).vehicle).payload_kg,
           d.arc_id, d.name, d.length_m, d.grade, d.speed_kmh, d.time_s, d.fuel_l, d.co2_kg, d.geom::geometry(LineString, 4326),
           d.advice, d.turn, d.control, NULL::text, d.energy_kwh, d.co2e_wtw_kg, d.charge_pct
    FROM pgeco._tour_plans($1, $2, $3, $4, $5, $6, $7, $8, $9, pgeco._stop_labels($2, $10)) p,
         pgeco._driven((p.plan).trip, (p.plan).steps) d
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
    'and options also takes service_s: the seconds at each stop, as one number or a list.';

CREATE OR REPLACE FUNCTION pgeco.tour_summary(
    network text, stops geometry[], drops_kg float8[] DEFAULT NULL, pickups_kg float8[] DEFAULT NULL,
    truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, path text DEFAULT 'greenest', speed text DEFAULT 'dynamic',
    options jsonb DEFAULT '{}', names text[] DEFAULT NULL)
RETURNS SETOF pgeco.tour_leg LANGUAGE plpgsql STABLE ROWS 10 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    failed pgeco.tour_leg;
    remedy text;
    facts text;
BEGIN
    RETURN QUERY
    SELECT p.leg, (((p.plan).trip).vehicle).payload_kg,
           t.length_m, t.time_s, t.fuel_l, t.co2_kg,
           ((p.plan).origin).distance_m, ((p.plan).destination).distance_m, t.arcs, t.geom::geometry(LineString, 4326), NULL::text,
           t.energy_kwh, t.co2e_wtw_kg, t.charge_pct, times.depart, times.arrive
    FROM pgeco._tour_plans($1, $2, $3, $4, $5, $6, $7, $8, $9, pgeco._stop_labels($2, $10)) p,
         pgeco._totals((p.plan).trip, (p.plan).steps) t, pgeco._leg_times(p.plan) times
    ORDER BY 1;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN NEXT failed;
END $$;
COMMENT ON FUNCTION pgeco.tour_summary(text, geometry[], float8[], float8[], text, float8, text, text, jsonb, text[]) IS
    'The round of pgeco.tour as a row for each leg: its load (kg), its totals (m, s, L, kg), the distances of snapping (m), and its line.';
