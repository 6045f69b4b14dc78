-- Making, rebuilding and dropping a network's tables.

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
        EXECUTE format('CREATE TABLE %I.%I (LIKE %s INCLUDING ALL EXCLUDING INDEXES) %s', schema, t.name, t.template,
                       (SELECT 'WITH (' || array_to_string(reloptions, ', ') || ')' FROM pg_class WHERE oid = t.template));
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

-- An import or an upgrade fills the tables between these two calls. It derives everything itself, so the triggers rest.
CREATE OR REPLACE FUNCTION pgeco._begin_rebuild(network text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgeco._lock_for_writing(network);
    SET LOCAL pgeco.rebuilding = on;
    IF NOT EXISTS (SELECT FROM pgeco.networks WHERE name = network) THEN
        PERFORM pgeco._create_tables(network);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION pgeco._finish_rebuild(network text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgeco._add_default_layer(network);
    IF NOT EXISTS (SELECT FROM pg_catalog.pg_index WHERE indrelid = pgeco._costs_table(network)) THEN
        PERFORM pgeco._index_tables(network);
        PERFORM pgeco._watch_tables(network);
    END IF;
END $$;

-- What only the user can make again, in words; NULL if there is none.
CREATE OR REPLACE FUNCTION pgeco._saved_work(network text) RETURNS text
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    routes text[];
    flows text[];
    edits text[];
BEGIN
    EXECUTE format('SELECT array_agg(name) FROM %I.saved_routes', 'pgeco_' || network) INTO routes;
    EXECUTE format($sql$SELECT array_agg(DISTINCT regexp_replace(feature, ', feature .*', '')) FROM %I.edits$sql$, 'pgeco_' || network)
    INTO edits;
    EXECUTE format('SELECT array_agg(DISTINCT name) FROM %I.flows', 'pgeco_' || network) INTO flows;
    RETURN (
        SELECT string_agg(kind || ' ' || names, '; ' ORDER BY kind)
        FROM (SELECT kind, string_agg(quote_literal(name), ', ' ORDER BY name) AS names
              FROM (SELECT 'saved routes', unnest(routes)
                    UNION SELECT 'edits from', unnest(edits)
                    UNION SELECT 'saved flows', unnest(flows)
                    UNION SELECT 'saved traces', t.name FROM pgeco.saved_traces t WHERE t.network = $1
                    UNION SELECT 'traffic sets', s.name FROM pgeco.traffic_sets s WHERE s.network = $1
                    UNION SELECT 'traffic sets', a.traffic FROM pgeco.traffic_answers a WHERE a.network = $1
                   ) work (kind, name)
              GROUP BY kind) kinds);
END $$;

-- Never CASCADE: a user's view or table must stop the drop. All are named at once, which DROP itself would not do.
CREATE OR REPLACE FUNCTION pgeco._drop_network(network text, force boolean) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    schema oid := to_regnamespace(quote_ident('pgeco_' || network));
    own oid[] := ARRAY(SELECT oid FROM pg_class WHERE relnamespace = schema AND relname IN (
        SELECT name FROM pgeco._templates() UNION ALL SELECT 'emissions_' || truck FROM pgeco._layers(network) truck));
    others text;
    work text;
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
    work := CASE WHEN NOT force THEN pgeco._saved_work(network) END;
    IF work IS NOT NULL THEN
        RAISE EXCEPTION 'The network % holds work of yours: %.', network, work USING ERRCODE = 'EC001',
            HINT = 'Add --force to remove that too. To change its roads and keep it, use `pgeco import --replace`.';
    END IF;
    PERFORM pgeco._exclude_readers(network, own::regclass[]);
    PERFORM pgeco._drop_layers(network);
    EXECUTE (SELECT 'DROP TABLE IF EXISTS ' || string_agg(format('%I.%I', 'pgeco_' || network, name), ', ') FROM pgeco._templates());
    EXECUTE format('DROP SCHEMA IF EXISTS %I', 'pgeco_' || network);
    DELETE FROM pgeco.networks n WHERE n.name = network;
END $$;
