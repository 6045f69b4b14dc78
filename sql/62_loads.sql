-- Where the load changes the route.

CREATE OR REPLACE FUNCTION pgeco._share_kg(truck text, pct integer) RETURNS float8
LANGUAGE sql STABLE
RETURN (SELECT CASE pct WHEN 100 THEN capacity_kg ELSE pct * capacity_kg / 100 END FROM pgeco._truck(truck));

-- The CO2 of a given path, or NULL if part of it is closed to this truck.
CREATE OR REPLACE FUNCTION pgeco._path_co2_kg(trip pgeco._trip, arcs integer[]) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT sum(d.co2_kg) FROM pgeco._driven(trip, arcs) d HAVING count(*) = cardinality(arcs));
END $$;

-- Every whole percent is searched. Bisection would miss ranges: a path's cost is not linear in the load, so
-- one that is the greenest at two loads need not be between them.
CREATE OR REPLACE FUNCTION pgeco.loads(
    network text, origin geometry, destination geometry, truck text DEFAULT 'hdd', speed text DEFAULT 'dynamic',
    options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.load_range LANGUAGE plpgsql ROWS 4 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, 0, 'greenest', speed, options);
    limits_kg float8[];
    passed integer;
    passed_before integer;
    plan pgeco._plan;
    before pgeco._plan;
    endless pgeco._trip;
    asymptotic integer[];
    rival integer[];
    refusal text;
    co2_kg float8;
    paths text[] := '{}';
    span pgeco.load_range;
BEGIN
    PERFORM pgeco._refuse_time_limit(trip, 'loads');
    EXECUTE format('SELECT ARRAY(SELECT DISTINCT maxweight_kg FROM %I.arcs WHERE maxweight_kg IS NOT NULL)', trip.schema) INTO limits_kg;

    FOR pct IN 0 .. 100 LOOP
        trip.vehicle := pgeco._loaded(truck, pgeco._share_kg(truck, pct));
        passed := (SELECT count(*) FROM unnest(limits_kg) kg WHERE kg < (trip.vehicle).gross_kg);
        plan.trip := trip;
        IF passed IS DISTINCT FROM passed_before THEN
            -- Roads have closed. Only then can the ends, the asymptotic path or the lack of a route change.
            BEGIN
                plan := pgeco._plan_of(network, origin, destination, truck, (trip.vehicle).payload_kg, 'asymptotic', speed, options);
                plan.trip := trip;
                asymptotic := plan.arcs;
                refusal := NULL;
            EXCEPTION WHEN SQLSTATE 'EC004' OR SQLSTATE 'EC005' OR SQLSTATE 'EC006' THEN
                IF pct = 0 THEN
                    RAISE;
                END IF;
                plan := NULL;
                asymptotic := NULL;
                refusal := SQLERRM;
            END;
            passed_before := passed;
        END IF;

        co2_kg := NULL;
        IF refusal IS NULL THEN
            plan.arcs := pgeco._search(trip, plan.origin, plan.destination);
            co2_kg := pgeco._path_co2_kg(trip, plan.arcs);
            -- Of paths that tie, the search returns any. Holding on to one keeps rounding from making ranges.
            FOR choice IN 1 .. 2 LOOP
                rival := CASE
                    WHEN choice = 1 THEN asymptotic
                    WHEN ((before.origin).place_id, (before.origin).zone_id, (before.destination).place_id, (before.destination).zone_id)
                        IS NOT DISTINCT FROM ((plan.origin).place_id, (plan.origin).zone_id, (plan.destination).place_id, (plan.destination).zone_id)
                    THEN before.arcs END;
                EXIT WHEN rival = plan.arcs;
                IF pgeco._path_co2_kg(trip, rival) <= co2_kg * (1 + 1e-10) THEN
                    plan.arcs := rival;
                    EXIT;
                END IF;
            END LOOP;
        END IF;

        IF pct = 0 OR (span.arcs, span.is_asymptotic) IS DISTINCT FROM (plan.arcs, plan.arcs = asymptotic) THEN
            IF pct > 0 THEN
                RETURN NEXT span;
            END IF;
            IF refusal IS NULL AND plan.arcs::text <> ALL (paths) THEN
                paths := paths || plan.arcs::text;
            END IF;
            span.seq := coalesce(span.seq, 0) + 1;
            span.path_id := array_position(paths, plan.arcs::text);
            span.from_pct := pct;
            span.from_kg := (trip.vehicle).payload_kg;
            span.from_co2_kg := co2_kg;
            span.is_asymptotic := plan.arcs = asymptotic;
            span.obstacle := coalesce(refusal, pgeco._obstacles(trip, span.arcs));
            span.origin_snap_m := (plan.origin).distance_m;
            span.destination_snap_m := (plan.destination).distance_m;
            span.arcs := plan.arcs;
            SELECT t.length_m, t.geom INTO span.length_m, span.geom FROM pgeco._totals(trip, plan.arcs) t;
        END IF;
        span.to_pct := pct;
        span.to_kg := (trip.vehicle).payload_kg;
        span.to_co2_kg := co2_kg;
        before := plan;
    END LOOP;
    RETURN NEXT span;
END $$;
COMMENT ON FUNCTION pgeco.loads IS
    'The ranges of payload (% of capacity and kg), from empty to full in steps of 1%, over which each path is the greenest, '
    'with its length (m) and CO2 (kg). Option: traffic.';
