-- A fleet's own trucks.

-- Wide enough for any road vehicle, and narrow enough to catch a number in the wrong unit. Users keep truck
-- files, so a later release may widen a range but never narrow it.
CREATE OR REPLACE FUNCTION pgeco._truck_ranges() RETURNS TABLE (parameter text, low float8, high float8, unit text)
LANGUAGE sql IMMUTABLE AS $$
    VALUES ('curb_weight_kg', 500::float8, 100000::float8, 'kg'),
           ('capacity_kg', 100, 200000, 'kg'),
           ('engine_friction_kj_per_rev_l', 0.01, 1, 'kJ/rev/L'),
           ('engine_speed_rps', 5, 100, 'rev/s'),
           ('displacement_l', 0.5, 40, 'L'),
           ('engine_efficiency', 0.1, 0.9, NULL),
           ('drivetrain_efficiency', 0.2, 1, NULL),
           ('fuel_air_ratio', 0.5, 2, NULL),
           ('heating_value_kj_per_g', 10, 150, 'kJ/g'),
           ('fuel_density_g_per_l', 20, 1200, 'g/L'),
           ('drag_coefficient', 0.1, 2, NULL),
           ('air_density_kg_per_m3', 0.6, 1.6, 'kg/m3'),
           ('frontal_area_m2', 1.5, 20, 'm2'),
           ('gravity_m_per_s2', 9.7, 10, 'm/s2'),
           ('rolling_resistance', 0.002, 0.05, NULL),
           ('co2_kg_per_l', 0.01, 5, 'kg/L'),
           ('max_speed_kmh', 20, 160, 'km/h'),
           ('height_m', 1, 6, 'm'),
           ('width_m', 1, 5, 'm'),
           ('length_m', 2, 60, 'm'),
           ('power_kw', 10, 2000, 'kW'),
           ('sideways_m_per_s2', 0.5, 4, 'm/s2'),
           ('signal_stop_share', 0, 1, NULL),
           ('signal_wait_s', 0, 180, 's'),
           ('upstream_co2e_kg_per_l', 0, 5, 'kg/L'),
           ('battery_kwh', 1, 5000, 'kWh'),
           ('motor_efficiency', 0.5, 1, NULL),
           ('auxiliary_kw', 0.1, 100, 'kW'),
           ('regen_share', 0, 1, NULL),
           ('regen_kw', 0, 2000, 'kW'),
           ('charging_efficiency', 0.5, 1, NULL),
           ('grid_co2_kg_per_kwh', 0.001, 2, 'kg/kWh'),
           ('axles', 2, 20, 'axles')
$$;

-- The trucks of db/trucks.csv. A truck of the user's may have had one of these names first, and then stays the user's.
CREATE OR REPLACE FUNCTION pgeco._shipped_trucks() RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY['hdd', 'mdd', 'ldd', 'tractor40', 'rigid12', 'electric40', 'electric19'];

-- A calibration makes up for the errors of the model of driving, so it holds only under that model.
-- Raise this whenever real driving gives other litres. 1 priced one move at a time, and 2 is the drive.
CREATE OR REPLACE FUNCTION pgeco._driving_model() RETURNS smallint
LANGUAGE sql IMMUTABLE
RETURN 2;

-- Asks for a truck that was calibrated under another model to be fitted again; NULL for any other.
CREATE OR REPLACE FUNCTION pgeco._outdated_fit(t pgeco.trucks) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN t.fitted_model <> pgeco._driving_model() THEN format(
    '%1$s was calibrated under another release''s model of driving, so it no longer gives the consumption that it was fitted to. '
    'Fit it again: `pgeco truck calibrate %1$s --base %1$s --replace`, with your records. '
    'To keep it as it is, set its fitted_model to %2$s.', t.name, pgeco._driving_model()) END;

CREATE OR REPLACE FUNCTION pgeco._guard_shipped_trucks() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'The truck % % and cannot be changed.', OLD.name,
        CASE OLD.origin WHEN 'paper' THEN 'is the paper''s' ELSE 'comes with pgeco' END
        USING ERRCODE = 'EC001', HINT = 'Add a truck of another name that starts from it.';
END $$;
CREATE OR REPLACE TRIGGER guard_shipped_trucks BEFORE UPDATE OR DELETE ON pgeco.trucks
FOR EACH ROW WHEN (OLD.origin <> 'user' AND OLD.name = ANY (pgeco._shipped_trucks())) EXECUTE FUNCTION pgeco._guard_shipped_trucks();

CREATE OR REPLACE FUNCTION pgeco._check_ranges(t pgeco.trucks) RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    wrong record;
BEGIN
    SELECT r.*, given INTO wrong
    FROM pgeco._truck_ranges() r, CAST(to_jsonb(t) ->> r.parameter AS float8) given
    WHERE given NOT BETWEEN r.low AND r.high LIMIT 1;
    IF FOUND THEN
        RAISE EXCEPTION '% is %.', wrong.parameter, wrong.given USING ERRCODE = 'EC001', HINT = format(
            'Give %s from %s to %s%s.', CASE WHEN wrong.unit IS NULL THEN 'a ratio' ELSE 'a value' END,
            wrong.low, wrong.high, ' ' || wrong.unit);
    ELSIF t.axles <> round(t.axles) THEN
        RAISE EXCEPTION 'axles is %.', t.axles USING ERRCODE = 'EC001', HINT = 'Give a whole number.';
    END IF;
END $$;

CREATE OR REPLACE FUNCTION pgeco._check_truck() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.name <> ALL (pgeco._shipped_trucks()) THEN
        NEW.origin := 'user';  -- Also for a copy of a shipped truck's row.
    END IF;
    -- In a file of an earlier release, only the description tells of a fit. One to a steady speed on the flat still holds.
    IF NEW.description ~ '^Fitted from \w+ to \d+ [a-z ]+ on (?!the flat)' THEN
        NEW.fitted_model := coalesce(NEW.fitted_model, 1);
    END IF;
    -- A truck that states no power gets that of a 325 kW engine of 12.8 litres, and at least 5 kW for each tonne.
    NEW.power_kw := coalesce(NEW.power_kw, round(greatest(25.4 * NEW.displacement_l, 0.005 * (NEW.curb_weight_kg + NEW.capacity_kg))));
    IF NEW.battery_kwh IS NOT NULL THEN
        NEW.motor_efficiency := coalesce(NEW.motor_efficiency, 0.92);
        NEW.auxiliary_kw := coalesce(NEW.auxiliary_kw, 6);
        NEW.regen_share := coalesce(NEW.regen_share, 0.8);
        NEW.regen_kw := coalesce(NEW.regen_kw, NEW.power_kw);
        NEW.charging_efficiency := coalesce(NEW.charging_efficiency, 0.92);
        NEW.grid_co2_kg_per_kwh := coalesce(NEW.grid_co2_kg_per_kwh, 0.245);
    ELSIF num_nonnulls(NEW.motor_efficiency, NEW.auxiliary_kw, NEW.regen_share, NEW.regen_kw, NEW.charging_efficiency,
                       NEW.grid_co2_kg_per_kwh) > 0 THEN
        RAISE EXCEPTION 'The truck % has figures of an electric truck, but no battery_kwh.', NEW.name
            USING ERRCODE = 'EC001', HINT = 'Give battery_kwh, or start from base = "electric40".';
    END IF;
    PERFORM pgeco._check_ranges(NEW);
    RETURN NEW;
END $$;
-- Triggers fire in the order of their names, and guard_shipped_trucks has the better message.
CREATE OR REPLACE TRIGGER keep_truck_physical BEFORE INSERT OR UPDATE ON pgeco.trucks
FOR EACH ROW EXECUTE FUNCTION pgeco._check_truck();

-- Its stored columns go with it.
CREATE OR REPLACE FUNCTION pgeco._drop_truck(truck text) RETURNS SETOF text
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM pgeco._lock_for_writing(name) FROM (SELECT name FROM pgeco.networks ORDER BY name) n;
    truck := (pgeco._truck(truck)).name;
    RETURN QUERY SELECT pgeco._drop_cost_columns(ARRAY(SELECT c FROM pgeco.cost_columns c WHERE c.truck = $1));
    DELETE FROM pgeco.trucks t WHERE t.name = truck;
END $$;
