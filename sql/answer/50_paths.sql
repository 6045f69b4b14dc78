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

CREATE OR REPLACE FUNCTION pgeco._driven(trip pgeco._trip, steps pgeco._step[])
RETURNS TABLE (
    seq integer, arc_id integer, name text, length_m float8, grade float8, speed_kmh float8, time_s float8, fuel_l float8,
    co2_kg float8, geom geometry(LineString, 4326), advice text, turn text, control text,
    highway text, is_turn boolean, is_residential boolean, destination_only boolean,
    source integer, target integer, from_share float8, to_share float8, energy_kwh float8, co2e_wtw_kg float8, charge_pct float8)
LANGUAGE plpgsql STABLE ROWS 300 SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    charges_pct float8[];
    spilt_l float8[];
BEGIN
    IF v.battery_l > 0 THEN
        SELECT * INTO charges_pct, spilt_l
        FROM pgeco._charges(v, trip.start_charge_pct, ARRAY(SELECT p.fuel_l FROM pgeco._priced_steps(trip, steps) p ORDER BY p.seq));
    END IF;
    RETURN QUERY
    SELECT p.seq, a.id, a.name, p.length_m, a.grade, p.speed_kmh, p.time_s, pgeco._tank_l(v, drawn.fuel_l), v.co2_kg_per_l * drawn.fuel_l,
           CASE WHEN s.to_share - s.from_share = 1 THEN a.geom
                ELSE pgeco._part_of(a.geom, s.from_share, s.to_share)::geometry(LineString, 4326) END,
           CASE WHEN p.rolls THEN 'roll' ELSE 'hold' END, m.turn, m.control, a.highway,
           coalesce(m.turn IN ('left', 'right', 'sharp left', 'sharp right', 'turn round', 'enter roundabout'), false),
           a.highway IN ('residential', 'living_street'),
           pgeco._level(trip, a.destination_only, a.private, pgeco._reading(trip, a.condition_id, a.id)) > 0,
           a.source, a.target, s.from_share, s.to_share,
           pgeco._kwh(v, drawn.fuel_l), v.co2e_wtw_kg_per_l * drawn.fuel_l, charges_pct[p.seq]
    FROM pgeco._priced_steps(trip, steps) p
    CROSS JOIN LATERAL (SELECT p.fuel_l + coalesce(spilt_l[p.seq], 0) AS fuel_l) drawn
    JOIN unnest(steps) WITH ORDINALITY s ON s.ordinality = p.seq
    CROSS JOIN LATERAL (SELECT * FROM arcs WHERE arcs.id = s.arc_id OFFSET 0) a
    LEFT JOIN LATERAL (SELECT * FROM moves WHERE moves.id = s.move_id OFFSET 0) m ON true
    ORDER BY p.seq;
END $$;

-- The same with the heights at each row's ends, and its line as [lon, lat] pairs, for Python.
CREATE OR REPLACE FUNCTION pgeco._described(trip pgeco._trip, steps pgeco._step[]) RETURNS json
LANGUAGE plpgsql STABLE SET extra_float_digits = 3 AS $$
BEGIN
    RETURN (
        SELECT coalesce(json_agg(step ORDER BY step.seq), '[]')
        FROM (SELECT d.seq, d.arc_id, d.name, d.length_m, d.grade, d.speed_kmh, d.time_s, d.fuel_l, d.co2_kg, d.destination_only,
                     (1 - d.from_share) * s.elevation_m + d.from_share * t.elevation_m AS start_elevation_m,
                     (1 - d.to_share) * s.elevation_m + d.to_share * t.elevation_m AS end_elevation_m,
                     ST_AsGeoJSON(d.geom, 7)::json -> 'coordinates' AS coordinates,
                     d.advice, d.turn, d.control, d.highway, d.is_turn, d.is_residential, d.energy_kwh, d.co2e_wtw_kg, d.charge_pct
              FROM pgeco._driven(trip, steps) d,
                   LATERAL (SELECT * FROM vertices WHERE id = d.source OFFSET 0) s,
                   LATERAL (SELECT * FROM vertices WHERE id = d.target OFFSET 0) t) step);
END $$;

-- The time and the fuel of a path, or NULLs if part of it is closed to this trip.
CREATE OR REPLACE FUNCTION pgeco._spent(trip pgeco._trip, steps pgeco._step[], OUT time_s float8, OUT fuel_l float8)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    SELECT sum(p.time_s), sum(p.fuel_l) INTO time_s, fuel_l
    FROM pgeco._priced_steps(trip, steps) p HAVING count(*) = cardinality(steps);
END $$;

-- The columns of route_total that the path alone decides.
CREATE OR REPLACE FUNCTION pgeco._totals(trip pgeco._trip, steps pgeco._step[]) RETURNS pgeco.route_total
LANGUAGE plpgsql STABLE AS $$
DECLARE
    total pgeco.route_total;
BEGIN
    SELECT coalesce(sum(d.length_m), 0), coalesce(sum(d.time_s), 0), coalesce(sum(d.fuel_l), 0), coalesce(sum(d.co2_kg), 0),
           coalesce(array_agg(d.arc_id ORDER BY d.seq), '{}'), ST_MakeLine(d.geom ORDER BY d.seq),
           count(*) FILTER (WHERE d.is_turn), coalesce(sum(d.length_m) FILTER (WHERE d.is_residential), 0), max(abs(d.grade)),
           coalesce(sum(d.energy_kwh), 0), coalesce(sum(d.co2e_wtw_kg), 0),
           coalesce((array_agg(d.charge_pct ORDER BY d.seq DESC))[1], CASE WHEN (trip.vehicle).battery_l > 0 THEN trip.start_charge_pct END)
    INTO total.length_m, total.time_s, total.fuel_l, total.co2_kg, total.arcs, total.geom,
         total.turns, total.residential_m, total.steepest_grade, total.energy_kwh, total.co2e_wtw_kg, total.charge_pct
    FROM pgeco._driven(trip, steps) d;
    total.driving := CASE WHEN trip.is_real THEN 'real' ELSE 'steady' END;
    RETURN total;
END $$;
