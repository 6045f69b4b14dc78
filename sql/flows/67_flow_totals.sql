-- A tally's totals, in all and in each zone.

-- The totals whose keys start with `prefix`, of the trips that have one of these outcomes.
CREATE OR REPLACE FUNCTION pgeco._weighted(trips jsonb[], outcomes text[], prefix text) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_object_agg(key, (SELECT coalesce(sum((trip -> 'count')::float8 * (trip -> (prefix || key))::float8), 0)
                                  FROM unnest(trips) trip WHERE trip ->> 'outcome' = ANY (outcomes)))
    FROM unnest('{length_m,time_s,fuel_l,co2_kg,energy_kwh,co2e_wtw_kg,ferry_co2e_kg}'::text[]) key
$$;

-- The same on both paths, and how many trips and trucks those are.
CREATE OR REPLACE FUNCTION pgeco._flow_sum(trips jsonb[], outcomes text[], prefix text DEFAULT '') RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT pgeco._weighted(trips, outcomes, prefix) || jsonb_build_object(
        'trips', count(*), 'count', coalesce(sum((trip -> 'count')::float8), 0),
        'baselines', jsonb_build_object('fastest', pgeco._weighted(trips, outcomes, prefix || 'fastest_')))
    FROM unnest(trips) trip WHERE trip ->> 'outcome' = ANY (outcomes)
$$;

-- Each number of `after` less that of `before`.
CREATE OR REPLACE FUNCTION pgeco._changes(before jsonb, after jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF jsonb_typeof(before) = 'number' THEN
        RETURN to_jsonb(pgeco._change(before::float8, after::float8));
    END IF;
    RETURN jsonb_object_agg(key, pgeco._changes(value, after -> key)) FROM jsonb_each(before - '{trips,count}'::text[]);
END $$;

-- What is driven and emitted on the roads inside each zone. A road that crosses a border counts by its share of length.
CREATE OR REPLACE FUNCTION pgeco._zone_totals(tally pgeco.tally, zones geometry[]) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    WITH zone AS MATERIALIZED (
        SELECT n, ST_MakeValid(ST_Transform(area, 4326)) AS area FROM unnest(zones) WITH ORDINALITY given (area, n)
    ), driven AS MATERIALIZED (
        SELECT * FROM pgeco._on_pieces(tally)
    ), line AS MATERIALIZED (
        SELECT DISTINCT ON (piece) piece, geom FROM driven
    ), inside AS MATERIALIZED (
        -- A zone's border often runs along a road. Zones that touch then share it, and those that overlap each count it.
        SELECT n, piece, within - along + along / greatest(1, sum(along) OVER (PARTITION BY piece)) AS share
        FROM zone, LATERAL (SELECT * FROM line WHERE geom && area AND ST_Intersects(area, geom) OFFSET 0) met,
             LATERAL (SELECT 1 AS within, 0 AS along WHERE ST_ContainsProperly(area, geom)
                      UNION ALL
                      SELECT ST_Length(ST_Intersection(geom, area)) / ST_Length(geom),
                             ST_Length(ST_Intersection(geom, ST_Boundary(area))) / ST_Length(geom)
                      WHERE NOT ST_ContainsProperly(area, geom) AND ST_Length(geom) > 0) shares
    ), summed AS (
        SELECT n, is_against, is_fastest, sum(share * driven_m) AS length_m, sum(share * time_s) AS time_s, sum(share * co2_kg) AS co2_kg
        FROM inside JOIN driven USING (piece) GROUP BY n, is_against, is_fastest
    ), named AS (
        SELECT n, is_against, jsonb_object_agg(prefix || key, coalesce(amount, 0)) AS figures
        FROM zone CROSS JOIN unnest('{f,t}'::boolean[]) is_against
        CROSS JOIN (VALUES (false, ''), (true, 'fastest_')) path (is_fastest, prefix)
        LEFT JOIN summed USING (n, is_against, is_fastest),
             LATERAL (VALUES ('length_m', length_m), ('time_s', time_s), ('co2_kg', co2_kg)) figure (key, amount)
        GROUP BY n, is_against)
    SELECT jsonb_agg(a.figures || CASE WHEN tally.against IS NULL THEN '{}' ELSE
               pgeco._prefixed('against_', b.figures) || pgeco._prefixed('change_', pgeco._changes(a.figures, b.figures)) END ORDER BY n)
    FROM named a JOIN named b USING (n) WHERE NOT a.is_against AND b.is_against
$$;

CREATE OR REPLACE FUNCTION pgeco._change_words(paths text, before jsonb, change jsonb) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN format('On %s: %s kg of CO2 (%s%%), %s km and %s h.', paths,
              to_char((change -> 'co2_kg')::float8, 'FMSG999999999990.0'),
              to_char(coalesce(100 * (change -> 'co2_kg')::float8 / nullif(abs((before -> 'co2_kg')::float8), 0), 0), 'FMSG999990.0'),
              to_char((change -> 'length_m')::float8 / 1000, 'FMSG999999999990.0'), to_char((change -> 'time_s')::float8 / 3600, 'FMSG999999999990.0'));

CREATE OR REPLACE FUNCTION pgeco._trip_words(totals jsonb) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN format('%s %s (count %s)', totals -> 'trips', CASE totals -> 'trips' WHEN '1' THEN 'trip' ELSE 'trips' END,
              trim_scale(round((totals -> 'count')::numeric, 2)));

-- A sentence if these totals leave out any ferries, and otherwise NULL.
CREATE OR REPLACE FUNCTION pgeco._ferry_words(network text, paths text, totals jsonb) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT format('The CO2 leaves out ferries. In %s they emit about %s kg of CO2e on the %s paths, and %s kg on the fastest.',
                  network, round(own_kg, 1), paths, round(fastest_kg, 1))
    FROM CAST(totals -> 'ferry_co2e_kg' AS numeric) own_kg, CAST(totals #> '{baselines,fastest,ferry_co2e_kg}' AS numeric) fastest_kg
    WHERE own_kg + fastest_kg > 0
$$;

-- A sentence if any of the routed trips has a warning, with that of the one that is driven most. Otherwise NULL.
CREATE OR REPLACE FUNCTION pgeco._warned_words(tally pgeco.tally) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT format('There are warnings for %s, such as this. %s', pgeco._trip_words(pgeco._flow_sum(array_agg(trip), '{routed}')),
                  (array_agg(warning ORDER BY trip -> 'count' DESC, warning))[1])
    FROM unnest(tally.trips) trip, coalesce(trip ->> 'warnings', format('In %s: ', tally.against) || (trip ->> 'against_warnings')) warning
    WHERE trip ->> 'outcome' = 'routed' AND warning IS NOT NULL HAVING count(*) > 0
$$;

CREATE OR REPLACE FUNCTION pgeco.flow_totals(tally pgeco.tally, zones geometry[] DEFAULT NULL) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET extra_float_digits = 3 SET work_mem = '128MB' AS $$
DECLARE
    trips jsonb[] := tally.trips;
    -- Any trip that this network routes counts, whatever becomes of it in the other.
    totals jsonb := pgeco._flow_sum(ARRAY(SELECT trip FROM unnest(trips) trip WHERE trip ? 'co2_kg'), '{routed,lost,gained,no_route}');
    saving pgeco.saving := pgeco.total_saving(tally.network, ARRAY[tally.saving]);
    paths text := CASE WHEN '{"path": "greenest"}' <@ ALL (trips) THEN 'greenest' ELSE 'planned' END;
    apart jsonb;
    summary text[] := '{}';
    warnings text[];
    before jsonb;
    after jsonb;
    change jsonb;
BEGIN
    IF saving.error IS NULL THEN
        summary := pgeco.saving_words(saving, 'ordinary drives on the fastest paths');
        totals := jsonb_set(totals, '{baselines,fastest}', totals #> '{baselines,fastest}' || jsonb_build_object('summary', summary) || (
            SELECT jsonb_object_agg(key, value) FROM jsonb_each(to_jsonb(saving)) WHERE key ~ '^(co2_saved|verdict)'));
    END IF;
    IF tally.against IS NOT NULL THEN
        before := pgeco._flow_sum(trips, '{routed}');
        after := pgeco._flow_sum(trips, '{routed}', 'against_');
        change := pgeco._changes(before, after);
        summary := ARRAY[
            format('The change from %s to %s, simulated for the %s that both can route:', tally.network, tally.against, pgeco._trip_words(before)),
            pgeco._change_words(format('the %s paths', paths), before, change),
            pgeco._change_words('the fastest paths, driven ordinarily', before #> '{baselines,fastest}', change #> '{baselines,fastest}')];
        IF before -> 'trips' = '0' THEN
            summary := ARRAY[format('No trip is routed in both %s and %s, so nothing is compared.', tally.network, tally.against)];
        END IF;
        totals := totals || jsonb_build_object(
            'against', jsonb_build_object('network', tally.against, 'before', before, 'after', after, 'change', change));
    END IF;

    SELECT jsonb_object_agg(outcome, jsonb_build_object('trips', own -> 'trips', 'count', own -> 'count')),
           array_agg(format(words, pgeco._trip_words(own), tally.network, tally.against)) FILTER (WHERE own -> 'trips' > '0')
    INTO apart, warnings
    FROM (VALUES ('lost', 'Left out of the change, for losing the route in %3$s: %1$s.'),
                 ('gained', 'Left out of the change, for having a route only in %3$s: %1$s.'),
                 ('no_route', 'Left out, for having no route: %1$s.'),
                 ('stays', 'Left out, for starting and ending in one place or zone: %1$s.')) kinds (outcome, words),
         pgeco._flow_sum(trips, ARRAY[outcome]) own;
    warnings := pgeco._unlike_networks(tally.network, tally.against, ARRAY(SELECT DISTINCT trip ->> 'traffic' FROM unnest(trips) trip)) || warnings
        || pgeco._ferry_words(tally.network, paths, coalesce(before, totals)) || pgeco._ferry_words(tally.against, paths, after)
        || pgeco._warned_words(tally);
    RETURN totals || jsonb_build_object(
        'network', tally.network, 'paths', paths, 'apart', apart, 'summary', summary, 'warnings', array_remove(warnings, NULL),
        'zones', CASE WHEN zones IS NOT NULL THEN pgeco._zone_totals(tally, zones) END);
END $$;
COMMENT ON FUNCTION pgeco.flow_totals IS
    'A tally''s totals by count, with their baselines, the trips that are left out, and the change in a second network. '
    'With zones, it has the same for the roads inside each.';
