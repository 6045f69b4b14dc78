-- A trip's whole answer as JSON. The command, Python, the page, tables of trips and the plugin only display it.

-- What was asked, with the defaults filled in.
CREATE OR REPLACE FUNCTION pgeco._request(trip pgeco._trip) RETURNS jsonb
LANGUAGE sql STABLE
RETURN jsonb_build_object(
    'network', trip.network, 'truck', (trip.vehicle).truck, 'payload_kg', (trip.vehicle).payload_kg,
    'path', trip.path, 'speed', trip.speed, 'traffic', trip.traffic,
    'within_pct', trip.options -> 'within_pct', 'hourly_cost', trip.options -> 'hourly_cost', 'fuel_price', trip.options -> 'fuel_price',
    'toll_per_km', trip.options -> 'toll_per_km', 'spare_factor', CASE WHEN trip.options ? 'spare' THEN trip.options -> 'spare_factor' END,
    'driving', CASE WHEN trip.is_real THEN 'real' ELSE 'steady' END,
    'depart', trip.depart::timestamp(0),
    'is_electric', (trip.vehicle).battery_l > 0,
    'start_charge_pct', CASE WHEN (trip.vehicle).battery_l > 0 THEN trip.start_charge_pct END,
    'reserve_pct', CASE WHEN (trip.vehicle).battery_l > 0 THEN pgeco._reserve_pct(trip) END,
    -- Whether its speeds put a price on time, so that no baseline shares them.
    'is_tuned', trip.options ? 'within_pct' OR trip.path = 'cheapest' AND trip.speed <> 'limit');

-- The list of names under one of an answer's own options, or the default.
CREATE OR REPLACE FUNCTION pgeco._wanted(options jsonb, key text, choices text[], usual text[]) RETURNS text[]
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN options -> key <> 'null'
                THEN ARRAY(SELECT pgeco._choice(key, name #>> '{}', choices) FROM pgeco._listed(options -> key) name) ELSE usual END
$$;

CREATE OR REPLACE FUNCTION pgeco._wanted_parts(options jsonb) RETURNS text[]
LANGUAGE sql STABLE
RETURN pgeco._wanted(options, 'parts', '{geometry,directions,steps,drive,ordinary_drive,saving}', '{geometry,directions}');

-- In this order, an earlier baseline may stand for a later one.
CREATE OR REPLACE FUNCTION pgeco._wanted_baselines(options jsonb) RETURNS text[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT name FROM unnest('{shortest,fastest,usual}'::text[]) name
                 WHERE name = ANY (pgeco._wanted(options, 'baselines', '{shortest,fastest,usual}', ARRAY[name])))
$$;

-- A baseline has directions only for a program that takes the steps too, and never an ordinary drive beside its own.
CREATE OR REPLACE FUNCTION pgeco._baseline_parts(parts text[]) RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN array_remove(CASE WHEN 'steps' = ANY (parts) THEN parts ELSE array_remove(parts, 'directions') END, 'ordinary_drive');

-- The line of some rows, with heights. Each arc climbs evenly.
CREATE OR REPLACE FUNCTION pgeco._line_of(driven pgeco._row[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT ST_AsGeoJSON(ST_MakeLine(ST_Force3DZ(ST_SwapOrdinates(
                       ST_Force4D(ST_AddMeasure(geom, round(start_elevation_m::numeric, 2), round(end_elevation_m::numeric, 2))), 'zm'))), 7)::jsonb
            FROM unnest(driven));
END $$;

-- A list for each column. An object for each row would take as long to write and read as all the searches.
CREATE OR REPLACE FUNCTION pgeco._steps_by_column(driven pgeco._row[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN to_jsonb(lists) FROM (
        SELECT array_agg(leg) AS leg, array_agg(payload_kg) AS payload_kg, array_agg(arc_id) AS arc_id, array_agg(name) AS name,
               array_agg(length_m) AS length_m, array_agg(grade) AS grade, array_agg(speed_kmh) AS speed_kmh,
               array_agg(time_s) AS time_s, array_agg(fuel_l) AS fuel_l, array_agg(co2_kg) AS co2_kg,
               array_agg(start_elevation_m) AS start_elevation_m, array_agg(end_elevation_m) AS end_elevation_m,
               array_agg(coordinates) AS coordinates, array_agg(advice) AS advice, array_agg(turn) AS turn,
               array_agg(control) AS control, array_agg(highway) AS highway, array_agg(is_turn) AS is_turn,
               array_agg(is_residential) AS is_residential, array_agg(destination_only) AS destination_only,
               array_agg(energy_kwh) AS energy_kwh, array_agg(co2e_wtw_kg) AS co2e_wtw_kg, array_agg(charge_pct) AS charge_pct
        FROM unnest(driven)) lists;
END $$;

-- The same for the pieces of the drive.
CREATE OR REPLACE FUNCTION pgeco._drive_by_column(v pgeco._vehicle, pieces pgeco._piece[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN to_jsonb(lists) FROM (
        SELECT array_agg(from_m) AS from_m, array_agg(to_m) AS to_m, array_agg(from_kmh) AS from_kmh, array_agg(to_kmh) AS to_kmh,
               array_agg(action) AS action, array_agg(time_s) AS time_s, array_agg(fuel_l) AS fuel_l, array_agg(co2_kg) AS co2_kg,
               array_agg(energy_kwh) AS energy_kwh
        FROM pgeco._shown_pieces(v, pieces)) lists;
END $$;

-- The part `ordinary_drive`, if it is wanted: an ordinary driver on the paths of these plans, one after the other.
CREATE OR REPLACE FUNCTION pgeco._ordinary_drive(plans pgeco._plan[], parts text[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    plan pgeco._plan;
    pieces pgeco._piece[] := '{}';
    start_m float8;
BEGIN
    IF 'ordinary_drive' <> ALL (parts) THEN
        RETURN '{}';
    END IF;
    FOREACH plan IN ARRAY plans LOOP
        start_m := coalesce((pieces[cardinality(pieces)]).to_m, 0);
        pieces := pieces || ARRAY(
            SELECT (step, stretch, start_m + from_m, start_m + to_m, from_kmh, to_kmh, action, time_s, fuel_l)::pgeco._piece
            FROM unnest(pgeco._drive(pgeco._as_baseline(plan.trip, 'fastest'), plan.steps)));
    END LOOP;
    RETURN jsonb_build_object('ordinary_drive', pgeco._drive_by_column((plan.trip).vehicle, pieces));
END $$;

-- The figures of some rows that the trip drives: a route, a leg or a whole round.
CREATE OR REPLACE FUNCTION pgeco._figures(trip pgeco._trip, driven pgeco._row[], parts text[])
RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    total pgeco.route_total := pgeco._total_of(trip, driven);
    -- An electric truck's price is that of a kWh.
    bought float8 := CASE WHEN (trip.vehicle).battery_l > 0 THEN total.energy_kwh ELSE total.fuel_l END;
    toll_cost float8;
    figures jsonb;
BEGIN
    IF trip.options ? 'toll_per_km' THEN
        SELECT pgeco._number(trip, 'toll_per_km') * coalesce(sum(d.length_m), 0) / 1000 INTO toll_cost
        FROM unnest(driven) d WHERE (SELECT toll FROM arcs WHERE id = d.arc_id);
    END IF;
    figures := jsonb_build_object(
        'length_m', total.length_m, 'time_s', total.time_s, 'fuel_l', total.fuel_l, 'co2_kg', total.co2_kg,
        'energy_kwh', total.energy_kwh, 'co2e_wtw_kg', total.co2e_wtw_kg, 'charge_pct', total.charge_pct,
        'lowest_charge_pct', (SELECT least(min(charge_pct), trip.start_charge_pct) FROM unnest(driven) HAVING (trip.vehicle).battery_l > 0),
        'cost', pgeco._number(trip, 'fuel_price') * bought + pgeco._number(trip, 'hourly_cost') * total.time_s / 3600 + coalesce(toll_cost, 0),
        'toll_cost', toll_cost,
        'ascent_m', (SELECT coalesce(sum(greatest(0, end_elevation_m - start_elevation_m)), 0) FROM unnest(driven)),
        'turns', total.turns, 'residential_m', total.residential_m, 'steepest_grade', coalesce(total.steepest_grade, 0),
        'destination_only_m', (SELECT coalesce(sum(length_m), 0) FROM unnest(driven) WHERE destination_only),
        'arcs', total.arcs);
    SELECT figures || jsonb_build_object(
        'ferry_m', coalesce(sum(length_m), 0), 'ferry_s', coalesce(sum(time_s), 0),
        'ferry_co2e_kg', coalesce(sum(pgeco._ferry_co2e_kg((trip.vehicle).gross_kg - (trip.vehicle).payload_kg + payload_kg, length_m)), 0))
    INTO figures FROM unnest(driven) WHERE highway = 'ferry';
    IF 'geometry' = ANY (parts) THEN
        figures := figures || jsonb_build_object('geometry', pgeco._line_of(driven));
    END IF;
    IF 'steps' = ANY (parts) THEN
        figures := figures || jsonb_build_object('steps', pgeco._steps_by_column(driven));
    END IF;
    IF 'drive' = ANY (parts) THEN
        figures := figures || jsonb_build_object('drive', pgeco._drive_by_column(trip.vehicle, pgeco._pieces_of(driven)));
    END IF;
    RETURN figures;
END $$;

-- What a plan adds to the figures of its rows.
CREATE OR REPLACE FUNCTION pgeco._plan_figures(plan pgeco._plan, driven pgeco._row[], parts text[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    figures jsonb := pgeco._figures(plan.trip, driven, parts);
BEGIN
    RETURN figures || jsonb_build_object(
        'payload_kg', ((plan.trip).vehicle).payload_kg, 'traffic', (plan.trip).traffic,
        'origin_snap_m', (plan.origin).distance_m, 'destination_snap_m', (plan.destination).distance_m,
        'depart', (plan.trip).depart::timestamp(0),
        'arrive', ((plan.trip).depart + interval '1 s' * (figures -> 'time_s')::float8)::timestamp(0));
END $$;

-- The answer for one plan, with no baselines yet.
CREATE OR REPLACE FUNCTION pgeco._answer_of(plan pgeco._plan, parts text[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    driven pgeco._row[] := pgeco._described(plan, 1);
BEGIN
    RETURN pgeco._request(plan.trip)
        || jsonb_build_object('co2_lower_bound_kg', plan.co2_lower_bound_kg, 'warnings', (plan.trip).warnings || pgeco._warnings(plan))
        || jsonb_build_object('follows', plan.follows, 'notes', coalesce(plan.notes, '{}'))
        || pgeco._ordinary_drive(ARRAY[plan], parts)
        || pgeco._directions(ARRAY[plan], driven, parts)
        || pgeco._plan_figures(plan, driven, parts);
END $$;

-- An answer that is already known for this baseline's trip: the route's own, or an earlier baseline's. `same_as` says which.
CREATE OR REPLACE FUNCTION pgeco._known_answer(answer jsonb, baselines jsonb, trip pgeco._trip) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT known || jsonb_build_object('same_as', name)
    FROM (SELECT 'route', answer UNION ALL SELECT * FROM jsonb_each(baselines)) candidate (name, known)
    WHERE (known ->> 'path', known ->> 'speed') = (trip.path, trip.speed) AND known ->> 'within_pct' IS NULL
    LIMIT 1
$$;
