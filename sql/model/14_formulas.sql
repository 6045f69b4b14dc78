-- The model's formulas by truck name. Each call looks the truck up; pgeco.arc_costs prices a whole network faster.

CREATE OR REPLACE FUNCTION pgeco.speed_kmh(
    truck text, payload_kg float8, grade float8,
    policy text DEFAULT 'dynamic', vmin_kmh float8 DEFAULT 20, vmax_kmh float8 DEFAULT 90)
RETURNS float8 LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    v pgeco._vehicle := pgeco._any_load(truck, payload_kg);
BEGIN
    policy := pgeco._choice('speed policy', policy, '{dynamic,static,limit}');
    IF pgeco._finite('vmin_kmh', vmin_kmh, 'zero or more') > pgeco._finite('vmax_kmh', vmax_kmh, 'above zero') THEN
        RAISE EXCEPTION 'vmin_kmh (%) is above vmax_kmh (%).', vmin_kmh, vmax_kmh
            USING ERRCODE = 'EC001', HINT = 'Give a lower vmin_kmh.';
    END IF;
    IF num_nulls(pgeco._finite('grade', grade), vmin_kmh, vmax_kmh) > 0 THEN
        RETURN NULL;
    END IF;
    RETURN least(
        pgeco._speed_kmh(policy, v.friction_l_per_s, v.lift_l_per_m, v.drag_l_s2_per_m3, v.rolling_resistance, grade, vmin_kmh, vmax_kmh),
        pgeco._recovering_speed_kmh(v, policy, v.friction_l_per_s, vmin_kmh));
END $$;
COMMENT ON FUNCTION pgeco.speed_kmh IS
    'Speed, km/h, that burns least on a grade (a ratio), under the dynamic, static or limit policy. A NULL payload is 60% of capacity.';

-- The fuel, or the battery's energy in litres, with the arguments checked.
CREATE OR REPLACE FUNCTION pgeco._checked_fuel_l(v pgeco._vehicle, length_m float8, grade float8, speed_kmh float8, model text)
RETURNS float8 LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    model := pgeco._choice('model', model, '{improved,standard}');
    IF num_nulls(pgeco._finite('length_m', length_m, 'zero or more'), pgeco._finite('grade', grade),
                 pgeco._finite('speed_kmh', speed_kmh, 'above zero')) > 0 THEN
        RETURN NULL;
    ELSIF model = 'improved' THEN
        RETURN pgeco._steady_fuel_l(v, length_m, grade, speed_kmh);
    END IF;
    RETURN pgeco._fuel_l(
        model, v.friction_l_per_s, v.lift_l_per_m, v.drag_l_s2_per_m3, v.rolling_resistance, length_m, grade, speed_kmh);
END $$;

CREATE OR REPLACE FUNCTION pgeco.fuel_l(
    truck text, payload_kg float8, length_m float8, grade float8, speed_kmh float8, model text DEFAULT 'improved')
RETURNS float8 LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT pgeco._tank_l(v, pgeco._checked_fuel_l(v, $3, $4, $5, $6)) FROM pgeco._any_load($1, $2) v
$$;
COMMENT ON FUNCTION pgeco.fuel_l IS
    'Fuel, L, to drive length_m along a slope at a steady speed; 0 for a truck with a battery. '
    'The standard model goes negative downhill: never route on it.';

CREATE OR REPLACE FUNCTION pgeco.energy_kwh(
    truck text, payload_kg float8, length_m float8, grade float8, speed_kmh float8, model text DEFAULT 'improved')
RETURNS float8 LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT pgeco._kwh(v, pgeco._checked_fuel_l(v, $3, $4, $5, $6)) FROM pgeco._any_load($1, $2) v
$$;
COMMENT ON FUNCTION pgeco.energy_kwh IS
    'Energy from the tank or the battery, kWh, with the arguments of pgeco.fuel_l. It is negative where a battery gains.';

CREATE OR REPLACE FUNCTION pgeco.co2_kg(
    truck text, payload_kg float8, length_m float8, grade float8, speed_kmh float8, model text DEFAULT 'improved')
RETURNS float8 LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT v.co2_kg_per_l * pgeco._checked_fuel_l(v, $3, $4, $5, $6) FROM pgeco._any_load($1, $2) v
$$;
COMMENT ON FUNCTION pgeco.co2_kg IS 'CO2, kg, from the fuel that pgeco.fuel_l gives, or from charging a battery with its energy.';

CREATE OR REPLACE FUNCTION pgeco.terminal_speed_kmh(truck text, payload_kg float8, grade float8)
RETURNS float8 LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT pgeco._terminal_speed_kmh(v.lift_l_per_m, v.drag_l_s2_per_m3, v.rolling_resistance, $3)
    FROM pgeco._any_load($1, $2) v
    WHERE pgeco._finite('grade', $3) IS NOT NULL
$$;
COMMENT ON FUNCTION pgeco.terminal_speed_kmh IS
    'Speed, km/h, at which the truck coasts down a grade; 0 where the grade does not beat rolling resistance.';

CREATE OR REPLACE FUNCTION pgeco.augmented_ascent_m(truck text, length_m float8, grade float8)
RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN pgeco._ascent_m((pgeco._truck(truck)).rolling_resistance,
                       pgeco._finite('length_m', length_m, 'zero or more'), pgeco._finite('grade', grade));
COMMENT ON FUNCTION pgeco.augmented_ascent_m IS
    'Climb, m, with rolling resistance counted as extra slope; 0 on a descent that beats it.';
