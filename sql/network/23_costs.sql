-- The stored cost columns, and pgeco.arc_costs.
--
-- The table `costs` has a row for each arc, under steady driving. `real_costs` has one for each move. A search there counts
-- more than CO2, so each of its columns has a companion, emitted_*, with the CO2 alone.

CREATE OR REPLACE FUNCTION pgeco._table_of(c pgeco.cost_columns) RETURNS regclass
LANGUAGE sql STABLE
RETURN format('%I.%I', 'pgeco_' || c.network, CASE c.driving WHEN 'real' THEN 'real_costs' ELSE 'costs' END)::regclass;

CREATE OR REPLACE FUNCTION pgeco._emitted_name(cost_column text) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN regexp_replace(cost_column, '^[^_]+', 'emitted');

-- What a stored column adds for each unit of a move's penalty: more than any detour emits.
CREATE OR REPLACE FUNCTION pgeco._stored_penalty_kg() RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 1000;

-- The columns of its table that a stored cost takes. Seven digits are plenty for an arc's CO2, but not beside a penalty.
CREATE OR REPLACE FUNCTION pgeco._fields_of(c pgeco.cost_columns) RETURNS TABLE (name text, kind text, words text)
LANGUAGE sql STABLE AS $$
    WITH said AS (
        SELECT concat(', for ', c.truck, ' with ', c.payload_pct || '% of its capacity', c.payload_kg || ' kg',
                      ' at ', c.speed, ' speed', ' in the traffic ' || c.traffic) AS trip,
               CASE WHEN c.name ~ '^search_' THEN ', less what its battery could regain from the height gained' END AS battery)
    SELECT pgeco._emitted_name(c.name), 'float4', concat('Estimated CO2, kg', trip, '; NULL where it may not drive')
    FROM said WHERE c.driving = 'real'
    UNION ALL
    SELECT c.name, 'float8', concat('What a search minimises, as kg of CO2', trip, battery,
                                    ', with the streets that it shuns and 1000 for each last resort; -1 where it may not drive')
    FROM said WHERE c.driving = 'real'
    UNION ALL
    SELECT c.name, CASE WHEN c.function_name IS NULL THEN 'float4' ELSE 'float8' END,
           concat(coalesce(c.function_name, 'CO2, kg'), trip, battery, '; -1 where it may not drive through')
    FROM said WHERE c.driving = 'steady'
$$;

-- Makes room for a column. It stays NULL until _refresh_costs.
CREATE OR REPLACE FUNCTION pgeco._register_cost_column(c pgeco.cost_columns) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    field record;
BEGIN
    PERFORM pgeco._exclude_readers(pgeco._table_of(c)::text, ARRAY[pgeco._table_of(c)]);
    INSERT INTO pgeco.cost_columns SELECT (c).*;
    FOR field IN SELECT * FROM pgeco._fields_of(c) LOOP
        EXECUTE format('ALTER TABLE %s ADD COLUMN %I %s', pgeco._table_of(c), field.name, field.kind);
        EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', pgeco._table_of(c), field.name, field.words);
    END LOOP;
END $$;

-- Checks and names a column, and registers it unless it is there.
CREATE OR REPLACE FUNCTION pgeco._add_cost_column(
    network text, truck text, payload_kg float8, speed text, traffic text, driving text, function_name text)
RETURNS pgeco.cost_columns LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v pgeco._vehicle := pgeco._loaded(truck, payload_kg);
    share_pct float8 := 100 * v.payload_kg / (pgeco._truck(truck)).capacity_kg;
    wanted pgeco.cost_columns;
    stored pgeco.cost_columns;
BEGIN
    PERFORM pgeco._lock_for_writing(network);
    wanted.network := (pgeco._network(network)).name;
    wanted.truck := v.truck;
    wanted.speed := pgeco._choice('speed policy', speed, '{dynamic,static,limit}');
    wanted.traffic := pgeco._traffic(network, traffic);
    wanted.driving := pgeco._choice('driving', driving, '{steady,real}');
    wanted.function_name := pgeco._function_name(function_name);
    IF wanted.driving = 'real' AND function_name IS NOT NULL THEN
        RAISE EXCEPTION 'The function % takes one speed for each arc, so it prices steady driving.', function_name
            USING ERRCODE = 'EC001', HINT = 'Leave out driving.';
    ELSIF wanted.driving = 'real' AND (pgeco._network(network)).rules = 'paper' THEN
        RAISE EXCEPTION 'The network % has the paper''s rules, which know only steady driving.', network
            USING ERRCODE = 'EC001', HINT = 'Leave out driving, or import the roads under road rules.';
    END IF;
    IF abs(share_pct - round(share_pct)) < 1e-9 THEN
        wanted.payload_pct := round(share_pct);
    ELSIF v.payload_kg = round(v.payload_kg) THEN
        wanted.payload_kg := v.payload_kg;
    ELSE
        RAISE EXCEPTION 'A payload of % kg cannot name a column.', round(v.payload_kg::numeric, 3)
            USING ERRCODE = 'EC001', HINT = 'Use a whole percentage or whole kilograms.';
    END IF;
    wanted.name := concat_ws(
        '_', coalesce((parse_ident(wanted.function_name))[2], CASE WHEN v.battery_l > 0 THEN 'search' ELSE 'co2' END),
        wanted.truck, wanted.payload_pct, wanted.payload_kg || 'kg', wanted.speed, wanted.traffic);

    SELECT * INTO stored FROM pgeco.cost_columns c WHERE (c.network, c.name, c.driving) = (wanted.network, wanted.name, wanted.driving);
    IF stored IS NOT DISTINCT FROM wanted THEN
        RETURN wanted;
    ELSIF FOUND OR (SELECT max(length(name)) FROM pgeco._fields_of(wanted)) > 63 THEN
        RAISE EXCEPTION 'The column name % is taken, or too long for PostgreSQL''s 63 characters.', wanted.name
            USING ERRCODE = 'EC001', HINT = 'Give the truck, the traffic set or the function another, shorter name.';
    -- An import or an upgrade always has room for its own columns.
    ELSIF (SELECT count(*) FROM pgeco.cost_columns c WHERE c.network = wanted.network) >= 500
          AND current_setting('pgeco.rebuilding', true) IS DISTINCT FROM 'on' THEN
        RAISE EXCEPTION 'The column % would be past the limit of 500 for one network.', wanted.name
            USING ERRCODE = 'EC001', HINT = 'Routes need no stored column, and pgeco.arc_costs gives the same figures.';
    END IF;
    PERFORM pgeco._register_cost_column(wanted);
    RETURN wanted;
END $$;

-- The trip that a column prices. It is NULL in a stale traffic set. A truck that has shrunk may be overloaded.
CREATE OR REPLACE FUNCTION pgeco._column_trip(c pgeco.cost_columns, OUT trip pgeco._trip, OUT can_carry boolean)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    t pgeco.trucks := pgeco._truck(c.truck);
    v pgeco._vehicle := pgeco._vehicle_of(t, coalesce(c.payload_kg, c.payload_pct * t.capacity_kg / 100));
BEGIN
    can_carry := v.payload_kg <= t.capacity_kg + 1e-6;
    IF NOT EXISTS (SELECT FROM pgeco.traffic_sets s WHERE (s.network, s.name) = (c.network, c.traffic) AND s.stale) THEN
        trip := pgeco._steady_trip(pgeco._network(c.network), v, c.speed, c.traffic);
        trip.is_real := c.driving = 'real';
        trip := pgeco._searched(trip);
    END IF;
END $$;

-- A query for id, source, target and these columns of `costs`, which prices them all in one pass.
CREATE OR REPLACE FUNCTION pgeco._steady_costs_sql(columns pgeco.cost_columns[]) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    -- Both are filled in for each column with its name and its trip. The first also gets the speed of its traffic set.
    speed_sql CONSTANT text := $sql$,
        CASE WHEN (is_unrestricted AND %3$s IS DISTINCT FROM 0
                   OR pgeco._closure(%2$s, maxweight_kg, maxheight_m, maxwidth_m, maxlength_m, condition_id, %3$s) IS NULL
                      AND pgeco._level(%2$s, destination_only, private, condition_id) = 0) AND %4$L
             THEN pgeco._steady_speed_kmh(%2$s, grade, vmin_kmh, vmax_kmh, condition_id, %3$s) END AS %1$I $sql$;
    co2_sql CONSTANT text := $sql$
        ((%2$s).vehicle).co2_kg_per_l * (
            pgeco._steady_arc_l((%2$s).vehicle, ferry, length_m, grade, %1$I) - pgeco._stored_l((%2$s).vehicle, length_m, grade)) $sql$;
    c pgeco.cost_columns;
    priced record;
    trip_sql text;
    speeds text := '';
    costs text := '';
BEGIN
    FOREACH c IN ARRAY columns LOOP
        priced := pgeco._column_trip(c);
        IF (priced.trip).network IS NULL THEN
            costs := costs || format(', NULL::float8 AS %I', c.name);
            CONTINUE;
        END IF;
        trip_sql := format('%L::pgeco._trip', priced.trip);
        speeds := speeds || format(
            speed_sql, c.name, trip_sql, coalesce(quote_ident('in_' || c.traffic) || '.speed_kmh', 'NULL::float8'), priced.can_carry);
        costs := costs || format(', coalesce(%s, -1) AS %I', CASE
            WHEN c.function_name IS NULL THEN format(co2_sql, c.name, trip_sql)
            ELSE pgeco._function_cost_sql(c.function_name, c.name, ((priced.trip).vehicle).gross_kg) END, c.name);
    END LOOP;
    RETURN format(
        $sql$ SELECT id, source, target %s
              FROM (SELECT id, source, target, length_m, grade, CASE highway WHEN 'ferry' THEN highway END AS ferry %s
                    FROM (SELECT *, num_nonnulls(maxweight_kg, maxheight_m, maxwidth_m, maxlength_m, condition_id) = 0
                                    AND NOT (destination_only OR private) AS is_unrestricted FROM arcs OFFSET 0) a %s OFFSET 0) driven $sql$,
        costs, speeds,
        (SELECT string_agg(DISTINCT format('LEFT JOIN traffic %1$I ON %1$I.traffic = %2$L AND %1$I.arc_id = id', 'in_' || traffic, traffic), ' ')
         FROM unnest(columns) WHERE traffic IS NOT NULL));
END $$;

-- The same for `real_costs`, where each column takes a pricing of the network.
CREATE OR REPLACE FUNCTION pgeco._real_costs_sql(columns pgeco.cost_columns[]) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT format(
        'SELECT m.id, m.from_arc AS source, m.to_arc AS target %s FROM moves m %s WHERE NOT m.on_the_spot',
        string_agg(format(', %2$s * %1$I.fuel_l AS %3$I, coalesce(%2$s * %1$I.search_l + pgeco._stored_penalty_kg() * %1$I.penalty, %4$L) AS %1$I',
                          c.name, format('%L::float8', ((p.trip).vehicle).co2_kg_per_l), pgeco._emitted_name(c.name),
                          CASE WHEN (p.trip).network IS NOT NULL THEN -1 END), ''),
        string_agg(format('LEFT JOIN pgeco._priced_moves(%2$L) %1$I ON %1$I.id = m.id AND %3$L',
                          c.name, p.trip, p.can_carry AND (p.trip).network IS NOT NULL), ' '))
    FROM unnest(columns) c, pgeco._column_trip(c) p
$$;

-- Writes some columns of one table, or with `is_whole` all its rows anew. The table itself stays, and so do views and grants on it.
-- An import has no indexes or statistics yet, so this joins by hashing.
CREATE OR REPLACE FUNCTION pgeco._store_costs(driving text, columns pgeco.cost_columns[], is_whole boolean) RETURNS void
LANGUAGE plpgsql SET extra_float_digits = 3 SET work_mem = '128MB' SET enable_nestloop = off SET enable_mergejoin = off AS $$
DECLARE
    stored text := CASE driving WHEN 'real' THEN 'real_costs' ELSE 'costs' END;
    query text := CASE driving WHEN 'real' THEN pgeco._real_costs_sql(columns) ELSE pgeco._steady_costs_sql(columns) END;
    names text[] := ARRAY(SELECT quote_ident(f.name) FROM unnest(columns) c, pgeco._fields_of(c) f);
BEGIN
    IF is_whole THEN
        EXECUTE format('DELETE FROM %I', stored);
        EXECUTE format('INSERT INTO %1$I (%2$s) SELECT %2$s FROM (%3$s) priced WHERE %4$L',
                       stored, array_to_string('{id,source,target}' || names, ', '), query, driving = 'steady' OR names <> '{}');
    ELSIF names <> '{}' THEN
        EXECUTE format('UPDATE %I stored SET (%s) = ROW(priced.%s) FROM (%s) priced WHERE priced.id = stored.id',
                       stored, array_to_string(names, ', '), array_to_string(names, ', priced.'), query);
    END IF;
END $$;

-- Prices these columns again, or by default all. One that cannot be priced becomes NULL, which pgRouting refuses: that of a
-- stale traffic set, and that of a function which fails, since no user's function may stop an import or an upgrade.
CREATE OR REPLACE FUNCTION pgeco._refresh_costs(network text, columns pgeco.cost_columns[] DEFAULT NULL, may_fail boolean DEFAULT false)
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    is_whole boolean := columns IS NULL;
    own record;
    remedy text;
BEGIN
    PERFORM pgeco._lock_for_writing(network);
    PERFORM pgeco._enter((pgeco._network(network)).name);
    columns := coalesce(columns, ARRAY(SELECT c FROM pgeco.cost_columns c WHERE c.network = $1));
    PERFORM pgeco._store_costs('steady', ARRAY(SELECT c FROM unnest(columns) c WHERE driving = 'steady' AND function_name IS NULL), is_whole);
    -- A network that is imported again under the paper's rules keeps its columns of real driving, with no rows.
    PERFORM pgeco._store_costs(
        'real', ARRAY(SELECT c FROM unnest(columns) c WHERE driving = 'real' AND (pgeco._network(c.network)).rules = 'road'),
        is_whole OR NOT EXISTS (TABLE real_costs));
    FOR own IN
        SELECT function_name, array_agg(c) AS columns, array_agg(c.name ORDER BY c.name) AS names
        FROM unnest(columns) c WHERE function_name IS NOT NULL GROUP BY function_name
    LOOP
        BEGIN
            PERFORM pgeco._store_costs('steady', own.columns, false);
        EXCEPTION WHEN OTHERS THEN
            GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT;
            IF may_fail THEN
                RAISE EXCEPTION '% cannot give a column: %', own.function_name, rtrim(SQLERRM, '.') || '.'
                    USING ERRCODE = 'EC001', HINT = coalesce(nullif(remedy, ''), 'Mend the function.');
            END IF;
            EXECUTE format('UPDATE costs SET %s = NULL', array_to_string(own.names, ' = NULL, '));
            RAISE WARNING '% failed, so pgeco_%.costs has only NULL in %: %. Mend it and run `pgeco costs --function` again, or use --drop.',
                own.function_name, network, array_to_string(own.names, ', '), rtrim(SQLERRM, '.') USING ERRCODE = 'EC100';
        END;
    END LOOP;
    PERFORM pgeco._find_cores(network);
END $$;

-- Stores a column for each truck with its payload, at each speed, and returns their names. A rebuild prices them itself.
CREATE OR REPLACE FUNCTION pgeco._add_costs(
    network text, trucks text[], payloads_kg float8[], speeds text[], traffic text, driving text, function_name text)
RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    added pgeco.cost_columns[] := ARRAY(
        SELECT pgeco._add_cost_column(network, truck, payload_kg, speed, traffic, driving, function_name)
        FROM (SELECT *, unnest(speeds) AS speed FROM unnest(trucks, payloads_kg) loads (truck, payload_kg)) wanted);
BEGIN
    IF current_setting('pgeco.rebuilding', true) IS DISTINCT FROM 'on' THEN
        PERFORM pgeco._refresh_costs(network, ARRAY(SELECT DISTINCT c FROM unnest(added) c), may_fail => true);
    END IF;
    RETURN ARRAY(SELECT name FROM unnest(added));
END $$;

-- Never CASCADE: a user's view on a column must stop the drop.
CREATE OR REPLACE FUNCTION pgeco._drop_cost_columns(dropped pgeco.cost_columns[]) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    c pgeco.cost_columns;
BEGIN
    PERFORM pgeco._exclude_readers(string_agg(DISTINCT network, ', '), array_agg(DISTINCT pgeco._table_of(each))) FROM unnest(dropped) each;
    FOREACH c IN ARRAY dropped LOOP
        DELETE FROM pgeco.cost_columns WHERE (network, name, driving) = (c.network, c.name, c.driving);
        EXECUTE (SELECT format('ALTER TABLE %s ', pgeco._table_of(c)) || string_agg(format('DROP COLUMN IF EXISTS %I', name), ', ')
                 FROM pgeco._fields_of(c));
        RETURN NEXT format('%s.%s', pgeco._table_of(c), c.name);
    END LOOP;
END $$;

-- Its stored columns, and Google's answers for it, go with it. A fetch that was cut short has left only answers.
CREATE OR REPLACE FUNCTION pgeco._drop_traffic(network text, traffic text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgeco._lock_for_writing(network);
    PERFORM pgeco._network(network);
    PERFORM pgeco._drop_cost_columns(ARRAY(SELECT c FROM pgeco.cost_columns c WHERE (c.network, c.traffic) = ($1, $2)));
    DELETE FROM pgeco.traffic_answers a WHERE (a.network, a.traffic) = ($1, $2);
    IF NOT FOUND AND NOT EXISTS (SELECT FROM pgeco.traffic_sets s WHERE (s.network, s.name) = ($1, $2)) THEN
        PERFORM pgeco._traffic(network, traffic);  -- This raises, and names the sets that there are.
    END IF;
    EXECUTE format('DELETE FROM %I.traffic WHERE traffic = $1', 'pgeco_' || network) USING traffic;
    EXECUTE format('DELETE FROM %I.unmatched_traffic WHERE traffic = $1', 'pgeco_' || network) USING traffic;
    DELETE FROM pgeco.traffic_sets s WHERE (s.network, s.name) = ($1, $2);
END $$;

-- A trigger, so that a change made in plain SQL leaves no stale column either.
-- Every network is locked, since a command that is adding this truck's first column has not committed it yet.
CREATE OR REPLACE FUNCTION pgeco._reprice_truck() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgeco._lock_for_writing(name) FROM (SELECT name FROM pgeco.networks ORDER BY name) n;
    IF num_nulls(OLD.battery_kwh, NEW.battery_kwh) = 1 AND EXISTS (SELECT FROM pgeco.cost_columns WHERE truck = NEW.name) THEN
        RAISE EXCEPTION 'The truck % has stored cost columns, whose meaning would change with a battery or without it.', NEW.name
            USING ERRCODE = 'EC001', HINT = 'Give the new truck another name, or drop this one first.';
    END IF;
    PERFORM pgeco._refresh_costs(network, array_agg(c)) FROM pgeco.cost_columns c WHERE truck = NEW.name GROUP BY network;
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER reprice_truck AFTER UPDATE ON pgeco.trucks
FOR EACH ROW WHEN (OLD.* IS DISTINCT FROM NEW.*) EXECUTE FUNCTION pgeco._reprice_truck();

-- The planner inlines this, and works out only the columns that are read. The trip must be a constant.
CREATE OR REPLACE FUNCTION pgeco._arc_costs(trip pgeco._trip) RETURNS SETOF pgeco.arc_cost
LANGUAGE sql STABLE AS $$
    WITH driven AS (
        SELECT id, source, target, highway, length_m, grade, vmin_kmh, vmax_kmh,
               pgeco._policy_speed_kmh(trip, trip.speed, (trip.vehicle).rolling_resistance, grade, vmin_kmh, vmax_kmh) AS speed_kmh
        FROM pgeco._arcs_for(trip) WHERE closure IS NULL AND level = 0 AND id <@ trip.access_only_arcs IS NOT TRUE OFFSET 0
    ), burnt AS (
        SELECT *, pgeco._steady_arc_l(trip.vehicle, highway, length_m, grade, speed_kmh) AS search_l FROM driven OFFSET 0)
    SELECT id, source, target, length_m, grade, speed_kmh, pgeco._time_s(length_m, speed_kmh),
           pgeco._tank_l(trip.vehicle, fuel_l), (trip.vehicle).co2_kg_per_l * fuel_l,
           pgeco._asymptotic_cost(trip.speed, (trip.vehicle).friction_l_per_s, (trip.vehicle).drag_l_s2_per_m3,
                                  (trip.vehicle).rolling_resistance, (trip.vehicle).co2_kg_per_l, length_m, grade, vmin_kmh, vmax_kmh),
           pgeco._kwh(trip.vehicle, fuel_l), (trip.vehicle).co2_kg_per_l * (search_l - pgeco._stored_l(trip.vehicle, length_m, grade))
    FROM burnt, LATERAL (SELECT CASE highway WHEN 'ferry' THEN 0 ELSE search_l END AS fuel_l) own
$$;

CREATE OR REPLACE FUNCTION pgeco.arc_costs(
    network text, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL, speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.arc_cost LANGUAGE plpgsql STABLE ROWS 100000 SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, 'greenest', speed, options, 'arc_costs');
BEGIN
    PERFORM pgeco._refuse_error_rows(options, 'arc_costs');
    IF trip.is_real AND options ->> 'driving' IS NOT NULL THEN
        RAISE EXCEPTION 'pgeco.arc_costs prices steady driving. Under real driving an arc''s cost depends on the arc before.'
            USING ERRCODE = 'EC001', HINT = 'Leave out driving, or use pgeco.move_costs.';
    END IF;
    RETURN QUERY EXECUTE 'SELECT * FROM pgeco._arc_costs($1)' USING trip;
END $$;
COMMENT ON FUNCTION pgeco.arc_costs IS
    'Steady speed (km/h), time (s), fuel (L) and CO2 (kg) of every arc that this truck at this load may drive through. '
    'Give pgRouting search_cost, since a battery''s co2_kg is negative downhill. pgeco.move_costs has real driving. The options are those of pgeco.route.';
