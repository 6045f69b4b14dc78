-- A trip's whole answer, and the parts of it that are functions of their own.

CREATE OR REPLACE FUNCTION pgeco.request(
    network text, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS jsonb LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
DECLARE
    trip pgeco._trip;
    remedy text;
    facts text;
BEGIN
    trip := pgeco._trip_of(network, truck, payload_kg, path, speed, options);
    RETURN pgeco._request(trip) || jsonb_build_object('warnings', coalesce(trip.warnings, '{}'));
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    RETURN pgeco._error_answer(options, SQLSTATE, SQLERRM, remedy, facts);
END $$;
COMMENT ON FUNCTION pgeco.request IS 'Checks a trip''s settings with no search, and gives them with their defaults, as pgeco.trip would.';

CREATE OR REPLACE FUNCTION pgeco.trip(
    network text, origin geometry, destination geometry, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS jsonb LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET extra_float_digits = 3 AS $$
DECLARE
    parts text[];
    asked pgeco._trip;
    trip pgeco._trip;
    placed pgeco._plan;
    plan pgeco._plan;
    known pgeco._baselines;
    answer jsonb;
    baselines jsonb := '{}';
    baseline text;
    other jsonb;
    remedy text;
    facts text;
BEGIN
    parts := pgeco._wanted_parts(options);
    trip := pgeco._trip_of(network, truck, payload_kg, path, speed, pgeco._without(options, '{parts,baselines,may_stay}'));
    trip.may_stay := options -> 'may_stay' = 'true';
    placed := pgeco._placed(trip, origin, destination);
    asked := placed.trip;
    known := pgeco._baselines_of(placed);
    plan := pgeco._routed(placed, known);
    answer := pgeco._answer_of(plan, parts);

    FOREACH baseline IN ARRAY pgeco._wanted_baselines(options) LOOP
        trip := pgeco._as_baseline(asked, baseline);
        other := pgeco._known_answer(answer, baselines, trip);
        IF other IS NULL THEN
            placed.trip := trip;
            -- The speed policy does not change the fastest path, unless it changes when the truck meets a timed ban.
            IF (known.fastest).steps IS NULL AND trip.path = 'fastest' AND (plan.trip).path = 'fastest' AND trip.depart IS NULL THEN
                plan.trip := trip;
                plan.co2_lower_bound_kg := NULL;
            ELSE
                plan := pgeco._routed(placed, known);
            END IF;
            other := pgeco._answer_of(plan, pgeco._baseline_parts(parts));
        END IF;
        baselines := baselines || pgeco._baseline_entry(answer, other, baseline, parts);
    END LOOP;
    RETURN pgeco._with_baselines(answer, baselines);
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    RETURN pgeco._error_answer(options, SQLSTATE, SQLERRM, remedy, facts);
END $$;
COMMENT ON FUNCTION pgeco.trip(text, geometry, geometry, text, float8, text, text, jsonb) IS
    'The whole answer for the route of pgeco.route: its totals, line, baselines, savings, cost, warnings and directions. '
    'options also takes baselines, parts and may_stay.';

CREATE OR REPLACE FUNCTION pgeco.savings(
    network text, origin geometry, destination geometry, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.saving LANGUAGE plpgsql STABLE ROWS 3 SET search_path FROM CURRENT AS $$
DECLARE
    answer jsonb := pgeco.trip(
        network, origin, destination, truck, payload_kg, path, speed, coalesce(options, '{}') || '{"parts": ["saving"]}');
    warning text;
    failed pgeco.saving;
BEGIN
    IF answer ? 'error' THEN
        failed.error := concat_ws(' ', answer #>> '{error,message}', answer #>> '{error,hint}');
        RETURN NEXT failed;
        RETURN;
    END IF;
    FOR warning IN SELECT jsonb_array_elements_text(answer -> 'warnings') LOOP
        RAISE WARNING '%', warning;
    END LOOP;
    RETURN QUERY
    SELECT saving.* FROM unnest(pgeco._wanted_baselines(options)) name,
                         jsonb_populate_record(NULL::pgeco.saving, answer -> 'baselines' -> name -> 'saving') saving;
END $$;
COMMENT ON FUNCTION pgeco.savings(text, geometry, geometry, text, float8, text, text, jsonb) IS
    'A row for each baseline of the route of pgeco.route: the CO2 saved (kg, %), the saving to expect on real ground (%), '
    'and a range that holds 8 times in 10.';
