-- A route's drive, piece by piece.

CREATE OR REPLACE FUNCTION pgeco.drive(
    network text, origin geometry, destination geometry, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.drive_piece LANGUAGE plpgsql STABLE ROWS 500 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    plan pgeco._plan;
    driven pgeco._row[];
    failed pgeco.drive_piece;
    remedy text;
    facts text;
BEGIN
    plan := pgeco._plan_of(network, origin, destination, truck, payload_kg, path, speed, options);
    PERFORM pgeco._tell(plan);
    driven := ARRAY(SELECT d FROM pgeco._driven(plan) d);
    RETURN QUERY
    WITH line AS (
        SELECT seq, sum(length_m) OVER (ORDER BY seq) AS end_m, length_m, geom FROM unnest(driven)
    ), laid AS (
        SELECT p.step, p.from_m, p.to_m, row_number() OVER (ORDER BY ordinality) AS seq
        FROM unnest(pgeco._pieces_of(driven)) WITH ORDINALITY p WHERE pgeco._has_length(p.from_m, p.to_m))
    SELECT p.seq, p.from_m, p.to_m, p.from_kmh, p.to_kmh, p.action, p.time_s, p.fuel_l, p.co2_kg, p.energy_kwh,
           pgeco._part_of(line.geom, greatest(0, 1 - (end_m - laid.from_m) / length_m),
                          least(1, 1 - (end_m - laid.to_m) / length_m))::geometry(LineString, 4326),
           p.error
    FROM pgeco._shown_pieces((plan.trip).vehicle, pgeco._pieces_of(driven)) p
    LEFT JOIN laid USING (seq) LEFT JOIN line ON line.seq = laid.step
    ORDER BY p.seq;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN NEXT failed;
END $$;
COMMENT ON FUNCTION pgeco.drive(text, geometry, geometry, text, float8, text, text, jsonb) IS
    'The route of pgeco.route as the pieces of its drive: where to pull, hold, roll and brake, with the speeds (km/h), '
    'time (s), fuel (L) and CO2 (kg) of each.';
