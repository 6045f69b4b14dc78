-- Traffic that was learnt by hour. The set `day` then has `by_hour` in its details, and `day_07` holds from 07:00 to 07:59.

-- The trip in the traffic of the hour of its departure, with a warning where the traces say little about that time.
CREATE OR REPLACE FUNCTION pgeco._in_its_hour(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql STABLE AS $$
DECLARE
    few_traces CONSTANT integer := 10;
    asked text := trip.options ->> 'traffic';
    hour text := to_char(trip.depart, 'HH24');
    learnt jsonb;
    own pgeco.traffic_sets;
    trace_count integer;
    warning text;
BEGIN
    SELECT details -> 'by_hour' INTO learnt FROM pgeco.traffic_sets WHERE (network, name) = (trip.network, asked);
    IF learnt IS NULL OR trip.traffic IS NULL THEN
        RETURN trip;
    END IF;
    SELECT * INTO own FROM pgeco.traffic_sets WHERE (network, name) = (trip.network, asked || '_' || hour);
    trip.traffic := pgeco._traffic(trip.network, coalesce(own.name, asked));
    trace_count := (SELECT own.details #> '{sources,0,matched_rows}' WHERE own.details #>> '{sources,0,by}' = 'traces');

    FOREACH warning IN ARRAY ARRAY[
        CASE WHEN own.name IS NULL THEN format(
            'The traffic set %1$s has too few traces from %2$s:00 to %2$s:59, so the mean speeds of all its hours are taken.', asked, hour)
             WHEN trace_count < few_traces THEN format(
            'The traffic set %1$s has only %3$s traces from %2$s:00 to %2$s:59, so its speeds then are rough.', asked, hour, trace_count) END,
        CASE WHEN NOT learnt -> 'weekdays' @> to_jsonb(extract(isodow FROM trip.depart)) THEN format(
            'The traffic set %s was not learnt for a %s, so the speeds of other days are taken.', asked, to_char(trip.depart, 'FMDay')) END]
    LOOP
        IF warning <> ALL (coalesce(trip.warnings, '{}')) AND warning IS NOT NULL THEN
            trip.warnings := trip.warnings || warning;
            RAISE WARNING '%', warning USING ERRCODE = 'EC100';
        END IF;
    END LOOP;
    RETURN trip;
END $$;
