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
RETURNS SETOF pgeco._row LANGUAGE plpgsql STABLE ROWS 300 SET plan_cache_mode = force_generic_plan AS $$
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
           pgeco._kwh(v, drawn.fuel_l), v.co2e_wtw_kg_per_l * drawn.fuel_l, charges_pct[p.seq],
           NULL::integer, NULL::float8, NULL::float8, NULL::float8, NULL::jsonb
    FROM pgeco._priced_steps(trip, steps) p
    CROSS JOIN LATERAL (SELECT p.fuel_l + coalesce(spilt_l[p.seq], 0) AS fuel_l) drawn
    JOIN unnest(steps) WITH ORDINALITY s ON s.ordinality = p.seq
    CROSS JOIN LATERAL (SELECT * FROM arcs WHERE arcs.id = s.arc_id OFFSET 0) a
    LEFT JOIN LATERAL (SELECT * FROM moves WHERE moves.id = s.move_id OFFSET 0) m ON true
    ORDER BY p.seq;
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
        FROM pgeco._driven(plan.trip, plan.steps) d,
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

-- The time and the fuel of a path, or NULLs if part of it is closed to this trip.
CREATE OR REPLACE FUNCTION pgeco._spent(trip pgeco._trip, steps pgeco._step[], OUT time_s float8, OUT fuel_l float8)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    SELECT sum(p.time_s), sum(p.fuel_l) INTO time_s, fuel_l
    FROM pgeco._priced_steps(trip, steps) p HAVING count(*) = cardinality(steps);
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
    RETURN pgeco._total_of(trip, ARRAY(SELECT d FROM pgeco._driven(trip, steps) d));
END $$;
