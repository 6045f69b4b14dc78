-- One answer set against another: what it saves, what that costs, and how sure it is.

-- The arcs of an answer, and the load on each. A route has one load.
CREATE OR REPLACE FUNCTION pgeco._loaded_arcs(answer jsonb, OUT arcs integer[], OUT payloads_kg float8[])
LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(array_agg(arc::integer), '{}'), coalesce(array_agg(leg.payload_kg), '{}')
    FROM jsonb_to_recordset(coalesce(answer -> 'legs', jsonb_build_array(
             jsonb_build_object('arcs', answer -> 'arcs', 'payload_kg', answer -> 'payload_kg')))) leg (arcs jsonb, payload_kg float8),
         jsonb_array_elements(leg.arcs) arc
$$;

CREATE OR REPLACE FUNCTION pgeco._rounded(amount float8, decimals integer) RETURNS numeric
LANGUAGE sql IMMUTABLE
RETURN round(amount::numeric, decimals);

-- What to expect of a saving against `other`, with the time that it costs, and then how sure that is.
CREATE OR REPLACE FUNCTION pgeco.saving_words(saving pgeco.saving, other text, extra_time_s float8 DEFAULT NULL) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    expected_pct numeric := pgeco._rounded(saving.co2_saved_pct_expected, 1);
    expected_kg numeric := pgeco._rounded(abs(saving.baseline_co2_kg) * saving.co2_saved_pct_expected / 100, 2);
    extra_min numeric := pgeco._rounded(extra_time_s / 60, 1);
    for_time text := CASE sign(extra_min) WHEN 0 THEN ', in the same time'
                                          WHEN 1 THEN format(', for %s min more', extra_min)
                                          WHEN -1 THEN format(', in %s min less', -extra_min) END;
BEGIN
    IF saving.verdict = 'no difference' THEN
        RETURN ARRAY[format('It emits the same CO2 as %s%s.', other, for_time)];
    ELSIF saving.verdict = 'runs flat' THEN
        RETURN ARRAY['The battery runs flat, so this cannot be driven as it stands.'];
    END IF;
    RETURN ARRAY[
        format(CASE WHEN expected_pct < 0 THEN 'Expect %s kg more CO2 (%s%%) than %s%s.'
                    ELSE 'Expect to save %s kg of CO2 (%s%%) against %s%s.' END, abs(expected_kg), abs(expected_pct), other, for_time),
        format('This is simulated. 8 times in 10 the saving is %s%% to %s%%%s. The plan itself claims %s%%.',
               pgeco._rounded(saving.co2_saved_pct_low, 1), pgeco._rounded(saving.co2_saved_pct_high, 1),
               CASE saving.verdict WHEN 'cannot be told from nothing' THEN ', which ' || saving.verdict END,
               pgeco._rounded(saving.co2_saved_pct, 1))];
END $$;
COMMENT ON FUNCTION pgeco.saving_words IS 'A row of pgeco.savings or pgeco.total_saving as sentences. `other` names its baseline in them.';

-- `baseline` is the name of one, or words for any other trip. With the part `saving`, its row of pgeco.savings is kept.
CREATE OR REPLACE FUNCTION pgeco._compared(answer jsonb, other jsonb, baseline text, parts text[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    own record := pgeco._loaded_arcs(answer);
    theirs record := pgeco._loaded_arcs(other);
    saving pgeco.saving := pgeco._saving(
        answer ->> 'network', answer ->> 'truck', answer ->> 'path', answer ->> 'speed',
        jsonb_build_object('within_pct', answer -> 'within_pct', 'follows', answer -> 'follows'), answer ->> 'driving',
        (answer -> 'co2_kg')::float8, own.arcs, own.payloads_kg, baseline, (other -> 'co2_kg')::float8, theirs.arcs, theirs.payloads_kg);
    extra_time_s float8 := (answer -> 'time_s')::float8 - (other -> 'time_s')::float8;
    cost_saved float8 := (other ->> 'cost')::float8 - (answer ->> 'cost')::float8;
    summary text[];
BEGIN
    IF (answer ->> 'lowest_charge_pct')::float8 < 0 THEN
        saving := pgeco._run_flat(saving);
        cost_saved := NULL;
    END IF;
    summary := pgeco.saving_words(saving, CASE baseline WHEN 'fastest' THEN 'an ordinary drive on the fastest path'
                                                        WHEN 'usual' THEN 'the fastest path at ' || (other ->> 'speed') || ' speed'
                                                        WHEN 'shortest' THEN 'the shortest path'
                                                        ELSE baseline END, extra_time_s);
    IF abs((answer -> 'ferry_co2e_kg')::float8 - (other -> 'ferry_co2e_kg')::float8) > 0.01 THEN
        summary := summary || format('This leaves out ferries, which emit %s kg of CO2e for the route and %s kg for the other.',
                                     round((answer -> 'ferry_co2e_kg')::numeric, 1), round((other -> 'ferry_co2e_kg')::numeric, 1));
    END IF;
    IF (other -> 'late_s')::float8 > 0 AND answer -> 'late_s' = '0' THEN
        summary := summary || 'The other misses a window.'::text;
    END IF;
    IF cost_saved IS NOT NULL THEN
        summary := summary || format('%s together cost %s %s.', CASE WHEN answer -> 'toll_cost' <> 'null' THEN 'Fuel, time and tolls' ELSE 'Fuel and time' END,
                                     pgeco._rounded(abs(cost_saved), 2), CASE WHEN cost_saved < 0 THEN 'more' ELSE 'less' END);
    END IF;
    RETURN jsonb_build_object(
        'co2_saved_pct_expected', saving.co2_saved_pct_expected, 'co2_saved_pct_low', saving.co2_saved_pct_low,
        'co2_saved_pct_high', saving.co2_saved_pct_high, 'verdict', saving.verdict,
        'co2_saved_kg', saving.co2_saved_kg, 'co2_saved_pct', saving.co2_saved_pct,
        'co2_saved_kg_expected', abs((other -> 'co2_kg')::float8) * saving.co2_saved_pct_expected / 100,
        'fuel_saved_l_expected', abs((other -> 'fuel_l')::float8) * saving.co2_saved_pct_expected / 100,
        'energy_saved_kwh_expected', abs((other -> 'energy_kwh')::float8) * saving.co2_saved_pct_expected / 100,
        'extra_time_s', extra_time_s, 'cost_saved', cost_saved, 'summary', summary)
        || CASE WHEN 'saving' = ANY (parts) THEN jsonb_build_object('saving', saving) ELSE '{}' END;
END $$;

-- The entry of `baselines` for another answer: that answer, and what the route saves against it.
CREATE OR REPLACE FUNCTION pgeco._baseline_entry(answer jsonb, other jsonb, baseline text, parts text[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF 'directions' <> ALL (pgeco._baseline_parts(parts)) THEN
        other := other - 'directions';
    END IF;
    -- Each || copies both its sides, so the small ones are joined first.
    RETURN jsonb_build_object(
        baseline, other || (jsonb_build_object('same_as', other -> 'same_as') || pgeco._compared(answer, other, baseline, parts)));
END $$;

-- The answer with its baselines. With nothing to spare, only the rule against short cuts lets a greenest route emit more than the shortest one.
CREATE OR REPLACE FUNCTION pgeco._with_baselines(answer jsonb, baselines jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF answer @> '{"path": "greenest", "driving": "real", "is_tuned": false, "spare_factor": null}'
       AND (baselines #> '{shortest,co2_saved_kg}')::float8 < -1e-3 AND baselines #> '{shortest,ferry_m}' = answer -> 'ferry_m' THEN
        answer := jsonb_insert(answer, '{notes,0}',
            '"The shortest path emits less, but it cuts through streets where people live, so a heavy truck is kept off it."');
    END IF;
    RETURN answer || jsonb_build_object('baselines', baselines);
END $$;

CREATE OR REPLACE FUNCTION pgeco.compare(answer jsonb, other jsonb, other_name text DEFAULT 'the other') RETURNS jsonb
LANGUAGE sql STABLE STRICT SET search_path FROM CURRENT SET extra_float_digits = 3
RETURN pgeco._compared(answer, other, other_name, '{}');
COMMENT ON FUNCTION pgeco.compare IS
    'What one answer of pgeco.trip or pgeco.tour_answer saves against another for the same truck, as a baseline gives it.';
