-- A path as rows, and as totals.

-- The part of an arc's line that a step drives.
CREATE OR REPLACE FUNCTION pgeco._part_of(line geometry, from_share float8, to_share float8) RETURNS geometry
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    part geometry := ST_LineSubstring(
        line,
        CASE from_share WHEN 0 THEN 0 ELSE ST_LineLocatePoint(line, pgeco._point_along(line, from_share)) END,
        CASE to_share WHEN 1 THEN 1 ELSE ST_LineLocatePoint(line, pgeco._point_along(line, to_share)) END);
BEGIN
    RETURN CASE ST_Dimension(part) WHEN 0 THEN ST_MakeLine(part, part) ELSE part END;
END $$;

CREATE OR REPLACE FUNCTION pgeco._ferry_m(steps pgeco._step[]) RETURNS float8
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN coalesce(sum(a.length_m * (s.to_share - s.from_share)), 0)
    FROM unnest(steps) s JOIN arcs a ON a.id = s.arc_id WHERE a.highway = 'ferry';
END $$;

-- A speed that went through its square shows as 50, not as 49.99999999999999.
CREATE OR REPLACE FUNCTION pgeco._shown_kmh(speed_kmh float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN abs(speed_kmh - round(speed_kmh)) < 1e-9 THEN round(speed_kmh) ELSE speed_kmh END;

-- The rows of a path. A row's speed is the one to aim for on it, and its advice is to roll if the engine mostly rests there.
CREATE OR REPLACE FUNCTION pgeco._driven(plan pgeco._plan)
RETURNS SETOF pgeco._row LANGUAGE plpgsql STABLE ROWS 300 SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    steps pgeco._step[] := plan.steps;
    v pgeco._vehicle := trip.vehicle;
    pieces pgeco._piece[] := pgeco._within_battery(v, trip.start_charge_pct, pgeco._drive_of(plan));
BEGIN
    RETURN QUERY
    WITH summed AS (
        SELECT p.step, max(greatest(p.from_kmh, p.to_kmh)) AS speed_kmh, sum(p.time_s) AS time_s, sum(p.fuel_l) AS fuel_l,
               sum((p.to_m - p.from_m + 1e-9) * CASE WHEN p.action IN ('roll', 'brake') THEN 1 ELSE -1 END) > 0 AS rolls,
               sum(sum(p.fuel_l)) OVER (ORDER BY p.step) AS drawn_l, pieces[min(p.ordinality):max(p.ordinality)] AS own_pieces
        FROM unnest(pieces) WITH ORDINALITY p GROUP BY p.step)
    SELECT p.step, a.id, a.name, (s.to_share - s.from_share) * a.length_m, a.grade, pgeco._shown_kmh(p.speed_kmh), p.time_s,
           pgeco._tank_l(v, p.fuel_l), v.co2_kg_per_l * p.fuel_l,
           CASE WHEN s.to_share - s.from_share = 1 THEN a.geom
                ELSE pgeco._part_of(a.geom, s.from_share, s.to_share)::geometry(LineString, 4326) END,
           CASE WHEN p.rolls THEN 'roll' ELSE 'hold' END, m.turn, m.control, a.highway,
           coalesce(m.turn IN ('left', 'right', 'sharp left', 'sharp right', 'turn round', 'enter roundabout'), false),
           a.highway IN ('residential', 'living_street'),
           pgeco._level(trip, a.destination_only, a.private, pgeco._reading(trip, a.condition_id, a.id)) > 0
               OR a.id <@ trip.access_only_arcs IS TRUE,
           a.source, a.target, s.from_share, s.to_share,
           pgeco._kwh(v, p.fuel_l), v.co2e_wtw_kg_per_l * p.fuel_l,
           CASE WHEN v.battery_l > 0 THEN least(100, trip.start_charge_pct - 100 * p.drawn_l / v.battery_l) END, p.own_pieces,
           NULL::integer, NULL::float8, NULL::float8, NULL::float8, NULL::jsonb
    FROM summed p
    CROSS JOIN LATERAL (SELECT (steps[p.step]).* OFFSET 0) s
    CROSS JOIN LATERAL (SELECT * FROM arcs WHERE arcs.id = s.arc_id OFFSET 0) a
    LEFT JOIN LATERAL (SELECT * FROM moves WHERE moves.id = s.move_id OFFSET 0) m ON true
    ORDER BY p.step;
END $$;

-- The same for a leg, with its load, the heights at each row's ends, and each row's line as [lon, lat] pairs.
CREATE OR REPLACE FUNCTION pgeco._described(plan pgeco._plan, leg integer) RETURNS pgeco._row[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    described pgeco._row[] := '{}';
    step record;
    own pgeco._row;
BEGIN
    FOR step IN
        SELECT d, s.elevation_m AS source_m, t.elevation_m AS target_m
        FROM pgeco._driven(plan) d,
             LATERAL (SELECT elevation_m FROM vertices WHERE id = d.source OFFSET 0) s,
             LATERAL (SELECT elevation_m FROM vertices WHERE id = d.target OFFSET 0) t
    LOOP
        own := step.d;
        own.leg := leg;
        own.payload_kg := ((plan.trip).vehicle).payload_kg;
        own.start_elevation_m := (1 - own.from_share) * step.source_m + own.from_share * step.target_m;
        own.end_elevation_m := (1 - own.to_share) * step.source_m + own.to_share * step.target_m;
        own.coordinates := ST_AsGeoJSON(own.geom, 7)::jsonb -> 'coordinates';
        described[own.seq] := own;
    END LOOP;
    RETURN described;
END $$;

-- The columns of route_total that a path's rows decide.
CREATE OR REPLACE FUNCTION pgeco._total_of(trip pgeco._trip, driven pgeco._row[]) RETURNS pgeco.route_total
LANGUAGE plpgsql STABLE AS $$
DECLARE
    total pgeco.route_total;
BEGIN
    SELECT coalesce(sum(d.length_m), 0), coalesce(sum(d.time_s), 0), coalesce(sum(d.fuel_l), 0), coalesce(sum(d.co2_kg), 0),
           coalesce(array_agg(d.arc_id), '{}'), ST_MakeLine(d.geom),
           count(*) FILTER (WHERE d.is_turn), coalesce(sum(d.length_m) FILTER (WHERE d.is_residential), 0), max(abs(d.grade)),
           coalesce(sum(d.energy_kwh), 0), coalesce(sum(d.co2e_wtw_kg), 0),
           coalesce((driven[cardinality(driven)]).charge_pct, CASE WHEN (trip.vehicle).battery_l > 0 THEN trip.start_charge_pct END)
    INTO total.length_m, total.time_s, total.fuel_l, total.co2_kg, total.arcs, total.geom,
         total.turns, total.residential_m, total.steepest_grade, total.energy_kwh, total.co2e_wtw_kg, total.charge_pct
    FROM unnest(driven) d;
    total.driving := CASE WHEN trip.is_real THEN 'real' ELSE 'steady' END;
    RETURN total;
END $$;

CREATE OR REPLACE FUNCTION pgeco._totals(trip pgeco._trip, steps pgeco._step[]) RETURNS pgeco.route_total
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN pgeco._total_of(trip, ARRAY(SELECT d FROM pgeco._driven(pgeco._plan_of_path(trip, steps)) d));
END $$;

-- The pieces of some rows, with their distances counted from the first row's start. A round's legs each count their own.
CREATE OR REPLACE FUNCTION pgeco._pieces_of(driven pgeco._row[]) RETURNS pgeco._piece[]
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN ARRAY(
        WITH laid AS (
            SELECT ordinality AS seq, pieces,
                   sum(CASE WHEN d.seq = 1 THEN coalesce(before.to_m, 0) ELSE 0 END) OVER (ORDER BY ordinality) AS leg_from_m
            FROM unnest(driven) WITH ORDINALITY d
            LEFT JOIN LATERAL (SELECT max(to_m) AS to_m FROM unnest((driven[ordinality - 1]).pieces) WHERE d.seq = 1) before ON true)
        SELECT (seq, stretch, leg_from_m + from_m, leg_from_m + to_m, from_kmh, to_kmh, action, time_s, fuel_l)::pgeco._piece
        FROM laid, unnest(pieces) p);
END $$;

CREATE OR REPLACE FUNCTION pgeco._has_length(from_m float8, to_m float8) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN to_m - from_m > 1e-3;

-- Pieces as users see them, still with no line. One that has no length joins the one before it, or at the start the next.
CREATE OR REPLACE FUNCTION pgeco._shown_pieces(v pgeco._vehicle, pieces pgeco._piece[]) RETURNS SETOF pgeco.drive_piece
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN QUERY
    WITH counted AS (
        SELECT *, pgeco._has_length(from_m, to_m) AS has_length,
               greatest(1, count(*) FILTER (WHERE pgeco._has_length(from_m, to_m)) OVER (ORDER BY ordinality)) AS place
        FROM unnest(pieces) WITH ORDINALITY)
    SELECT place::integer, min(from_m), max(to_m),
           pgeco._shown_kmh((array_agg(from_kmh ORDER BY ordinality))[1]), pgeco._shown_kmh((array_agg(to_kmh ORDER BY ordinality DESC))[1]),
           coalesce(min(action) FILTER (WHERE has_length), 'hold'), sum(time_s), pgeco._tank_l(v, sum(fuel_l)),
           v.co2_kg_per_l * sum(fuel_l), pgeco._kwh(v, sum(fuel_l)), NULL::geometry(LineString, 4326), NULL::text
    FROM counted GROUP BY place ORDER BY place;
END $$;
