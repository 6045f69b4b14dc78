-- A network's tables and its stored cost columns.

CREATE OR REPLACE FUNCTION pgeco._templates() RETURNS TABLE (template regclass, name text)
LANGUAGE sql STABLE AS $$
    SELECT oid, substr(relname, length('template_') + 1) FROM pg_catalog.pg_class
    WHERE relnamespace = 'pgeco'::regnamespace AND relkind = 'r' AND starts_with(relname, 'template_') ORDER BY relname
$$;

-- Indexes come later, from _index_tables: building them once is faster than growing them row by row.
CREATE OR REPLACE FUNCTION pgeco._create_tables(network text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    schema text := 'pgeco_' || network;
    t record;
BEGIN
    EXECUTE format('CREATE SCHEMA %I', schema);
    EXECUTE format('COMMENT ON SCHEMA %I IS %L', schema, format('The pgeco network %s. Roads (c) OpenStreetMap contributors, ODbL.', network));
    FOR t IN SELECT * FROM pgeco._templates() LOOP
        EXECUTE format('CREATE TABLE %I.%I (LIKE %s INCLUDING ALL EXCLUDING INDEXES)', schema, t.name, t.template);
        EXECUTE format('COMMENT ON TABLE %I.%I IS %L', schema, t.name, obj_description(t.template, 'pg_class'));
    END LOOP;
    PERFORM pgeco._create_layers(network);
END $$;

CREATE OR REPLACE FUNCTION pgeco._index_tables(network text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT CASE WHEN c.oid IS NULL
            THEN format('CREATE INDEX %I ON %I.%I %s', replace(r.relname, 'template_', ''), 'pgeco_' || network, t.name,
                        substring(pg_get_indexdef(i.indexrelid) FROM 'USING .*'))
            ELSE format('ALTER TABLE %I.%I ADD %s', 'pgeco_' || network, t.name, pg_get_constraintdef(c.oid)) END
        FROM pgeco._templates() t
        JOIN pg_index i ON i.indrelid = t.template
        JOIN pg_class r ON r.oid = i.indexrelid
        LEFT JOIN pg_constraint c ON c.conindid = i.indexrelid AND c.conrelid = t.template
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

-- Never CASCADE: a user's view or table must stop the drop. All are named at once, which DROP itself would not do.
CREATE OR REPLACE FUNCTION pgeco._drop_network(network text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    schema oid := to_regnamespace(quote_ident('pgeco_' || network));
    own oid[] := ARRAY(SELECT oid FROM pg_class WHERE relnamespace = schema AND relname IN (
        SELECT name FROM pgeco._templates() UNION ALL SELECT 'emissions_' || name FROM pgeco.trucks WHERE origin = 'paper'));
    others text;
BEGIN
    PERFORM pgeco._lock_for_writing(network);
    PERFORM pgeco._network(network);
    SELECT string_agg(DISTINCT CASE WHEN r.oid IS NULL THEN pg_describe_object(d.classid, d.objid, 0)
                                    ELSE pg_describe_object('pg_class'::regclass, r.ev_class, 0) END, ', ')
    INTO others FROM pg_depend d
    LEFT JOIN pg_rewrite r ON (d.classid, d.objid) = ('pg_rewrite'::regclass, r.oid)
    WHERE d.deptype = 'n' AND d.objid <> ALL (own)
      AND (d.refclassid = 'pg_class'::regclass AND d.refobjid = ANY (own) OR (d.refclassid, d.refobjid) = ('pg_namespace'::regclass, schema))
      -- Parts of our tables, such as sequences and triggers, go with them.
      AND NOT EXISTS (SELECT FROM pg_depend part WHERE (part.classid, part.objid) = (d.classid, d.objid)
                      AND part.deptype IN ('a', 'i') AND part.refclassid = 'pg_class'::regclass AND part.refobjid = ANY (own));
    IF others IS NOT NULL THEN
        RAISE EXCEPTION 'These depend on the network %: %.', network, others
            USING ERRCODE = 'EC001', HINT = 'Drop or move them first. To change its roads and keep them, use `pgeco import --replace`.';
    END IF;
    PERFORM pgeco._publish(network);
    PERFORM pgeco._drop_layers(network);
    EXECUTE (SELECT 'DROP TABLE IF EXISTS ' || string_agg(format('%I.%I', 'pgeco_' || network, name), ', ') FROM pgeco._templates());
    EXECUTE format('DROP SCHEMA IF EXISTS %I', 'pgeco_' || network);
    DELETE FROM pgeco.networks n WHERE n.name = network;
END $$;

-- Registers a column and returns its name. It stays NULL until _refresh_costs.
CREATE OR REPLACE FUNCTION pgeco._add_cost_column(network text, truck text, payload_kg float8, speed text, traffic text)
RETURNS text LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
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
    IF abs(share_pct - round(share_pct)) < 1e-9 THEN
        wanted.payload_pct := round(share_pct);
    ELSIF v.payload_kg = round(v.payload_kg) THEN
        wanted.payload_kg := v.payload_kg;
    ELSE
        RAISE EXCEPTION 'A payload of % kg cannot name a column.', round(v.payload_kg::numeric, 3)
            USING ERRCODE = 'EC001', HINT = 'Use a whole percentage or whole kilograms.';
    END IF;
    wanted.name := concat_ws('_', 'co2', wanted.truck, wanted.payload_pct, wanted.payload_kg || 'kg', wanted.speed, wanted.traffic);

    SELECT * INTO stored FROM pgeco.cost_columns c WHERE (c.network, c.name) = (wanted.network, wanted.name);
    IF stored IS NOT DISTINCT FROM wanted THEN
        RETURN wanted.name;
    ELSIF FOUND OR length(wanted.name) > 63 THEN
        RAISE EXCEPTION 'The column name % is taken, or longer than 63 characters.', wanted.name
            USING ERRCODE = 'EC001', HINT = 'Give the truck or the traffic set a shorter name.';
    ELSIF (SELECT count(*) FROM pgeco.cost_columns c WHERE c.network = wanted.network) >= 500 THEN
        RAISE EXCEPTION 'The column % would be past the limit of 500 for one network.', wanted.name
            USING ERRCODE = 'EC001', HINT = 'Routes need no stored column, and pgeco.arc_costs gives the same figures.';
    END IF;
    INSERT INTO pgeco.cost_columns SELECT (wanted).*;
    EXECUTE format('ALTER TABLE %I.costs ADD COLUMN %I float8', 'pgeco_' || network, wanted.name);
    EXECUTE format('COMMENT ON COLUMN %I.costs.%I IS %L', 'pgeco_' || network, wanted.name, concat(
        'CO2, kg, for ', wanted.truck, ' with ', wanted.payload_pct || '% of its capacity', wanted.payload_kg || ' kg',
        ' at ', wanted.speed, ' speed', ' in the traffic ' || wanted.traffic, '; -1 where it may not drive through'));
    RETURN wanted.name;
END $$;

-- Recomputes every stored column in one pass. The table itself stays, and so do views and grants on it.
-- The columns of a stale traffic set become NULL, which pgRouting refuses.
CREATE OR REPLACE FUNCTION pgeco._refresh_costs(network text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip;
    c record;
    names text := '';
    speeds text := '';
    costs text := '';
    joins text[] := '{}';
BEGIN
    PERFORM pgeco._lock_for_writing(network);
    trip.rules := (pgeco._network(network)).rules;
    trip.schema := 'pgeco_' || network;
    trip.time_price_l_per_s := 0;
    FOR c IN
        SELECT cc.name, cc.truck, cc.speed, cc.traffic, t.capacity_kg,
               coalesce(cc.payload_kg, cc.payload_pct * t.capacity_kg / 100) AS payload_kg
        FROM pgeco.cost_columns cc
        JOIN pgeco.trucks t ON t.name = cc.truck
        LEFT JOIN pgeco.traffic_sets s ON (s.network, s.name) = (cc.network, cc.traffic)
        WHERE cc.network = $1 AND (cc.traffic IS NULL OR NOT s.stale)
    LOOP
        trip.vehicle := pgeco._any_load(c.truck, c.payload_kg);
        trip.speed := c.speed;
        trip.traffic := c.traffic;
        joins := joins || pgeco._traffic_join_sql(trip);
        names := names || format(', %I', c.name);
        speeds := speeds || format(', CASE WHEN %L AND NOT a.destination_only AND %s THEN %s END AS %I',
            c.payload_kg <= c.capacity_kg + 1e-6, pgeco._open_sql(trip), pgeco._speed_sql(trip), c.name);
        costs := costs || format(', coalesce(%s * %s, -1)',
            pgeco._float_sql((trip.vehicle).co2_kg_per_l), pgeco._fuel_sql(trip.vehicle, c.name));
    END LOOP;
    EXECUTE format('DELETE FROM %I.costs', trip.schema);
    EXECUTE format(
        $sql$ INSERT INTO %1$I.costs (id, source, target %2$s)
              SELECT id, source, target %3$s
              FROM (SELECT a.id, a.source, a.target, a.length_m, a.grade %4$s FROM %1$I.arcs a %5$s OFFSET 0) driven $sql$,
        trip.schema, names, costs, speeds, (SELECT string_agg(DISTINCT j, ' ') FROM unnest(joins) j));
END $$;

-- Triggers, so that a change made in plain SQL leaves no stale column either.
CREATE OR REPLACE FUNCTION pgeco._guard_paper_trucks() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'The truck % is the paper''s and cannot be changed.', OLD.name
        USING ERRCODE = 'EC001', HINT = 'Add a truck of another name that starts from it.';
END $$;
CREATE OR REPLACE TRIGGER guard_paper_trucks BEFORE UPDATE OR DELETE ON pgeco.trucks
FOR EACH ROW WHEN (OLD.origin = 'paper') EXECUTE FUNCTION pgeco._guard_paper_trucks();

-- Every network is locked, since a command that is adding this truck's first column has not committed it yet.
CREATE OR REPLACE FUNCTION pgeco._reprice_truck() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgeco._lock_for_writing(name) FROM (SELECT name FROM pgeco.networks ORDER BY name) n;
    PERFORM pgeco._refresh_costs(network) FROM (SELECT DISTINCT network FROM pgeco.cost_columns WHERE truck = NEW.name) n;
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER reprice_truck AFTER UPDATE ON pgeco.trucks
FOR EACH ROW WHEN (OLD.* IS DISTINCT FROM NEW.*) EXECUTE FUNCTION pgeco._reprice_truck();
