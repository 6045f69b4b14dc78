-- Whatever changes what a layer was made from marks it stale, also when that is done in plain SQL. Stored costs follow too.

CREATE OR REPLACE FUNCTION pgeco._outdate_network_layers() RETURNS trigger
LANGUAGE plpgsql AS $$
DECLARE
    changed text := substr(TG_TABLE_SCHEMA, length('pgeco_') + 1);
BEGIN
    PERFORM pgeco._lock_for_writing(changed);
    UPDATE pgeco.prepared SET stale = true WHERE network = changed AND NOT stale;
    RETURN NULL;
END $$;

-- `speeds` are the rows of the table `traffic` that the statement changed. A command that loads a set prices it once, at its end.
CREATE OR REPLACE FUNCTION pgeco._outdate_traffic_layers() RETURNS trigger
LANGUAGE plpgsql AS $$
DECLARE
    changed text := substr(TG_TABLE_SCHEMA, length('pgeco_') + 1);
    sets text[];
BEGIN
    PERFORM pgeco._lock_for_writing(changed);
    IF TG_OP = 'TRUNCATE' THEN
        sets := ARRAY(SELECT name FROM pgeco.traffic_sets WHERE network = changed);
    ELSE
        sets := ARRAY(SELECT DISTINCT traffic FROM speeds);
    END IF;
    UPDATE pgeco.prepared SET stale = true WHERE network = changed AND traffic = ANY (sets) AND NOT stale;
    IF ('on' IN (current_setting('pgeco.rebuilding', true), current_setting('pgeco.loading_traffic', true))) IS NOT TRUE THEN
        PERFORM pgeco._refresh_costs(changed, array_agg(c)) FROM pgeco.cost_columns c
        WHERE network = changed AND traffic = ANY (sets) GROUP BY network;
    END IF;
    RETURN NULL;
END $$;

-- 21_guards.sql lets only those updates through that can take effect.
CREATE OR REPLACE FUNCTION pgeco._reprice_edited_arcs() RETURNS trigger
LANGUAGE plpgsql AS $$
DECLARE
    changed text := substr(TG_TABLE_SCHEMA, length('pgeco_') + 1);
    missed integer;
BEGIN
    IF current_setting('pgeco.rebuilding', true) = 'on' THEN
        RETURN NULL;
    END IF;
    EXECUTE format($sql$
        SELECT min(a.id) FROM %1$I.arcs a JOIN %1$I.arcs c ON c.copy_of = a.id
        WHERE (a.vmin_kmh, a.vmax_kmh, a.maxweight_kg, a.maxheight_m, a.maxwidth_m, a.maxlength_m, a.toll, a.unpaved, a.ford, a.low_emission_zone)
           IS DISTINCT FROM
              (c.vmin_kmh, c.vmax_kmh, c.maxweight_kg, c.maxheight_m, c.maxwidth_m, c.maxlength_m, c.toll, c.unpaved, c.ford, c.low_emission_zone) $sql$, TG_TABLE_SCHEMA)
    INTO missed;
    IF missed IS NOT NULL THEN
        RAISE EXCEPTION 'The arc % would differ from its copies, by which routes could get round the change.', missed
            USING ERRCODE = 'EC001', HINT = 'Use `pgeco edit`, or choose the rows by osm_way_id.';
    END IF;
    PERFORM pgeco._refresh_costs(changed);
    UPDATE pgeco.networks SET summary = summary || '{"changed_by_hand": true}' WHERE name = changed;
    RAISE WARNING 'The arcs of % were edited. Routes and stored costs follow, until the next import or edit undoes it.', changed
        USING HINT = 'Run `pgeco prepare` again. For a change that lasts, use `pgeco edit`.';
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION pgeco._watch_tables(network text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgeco._guard_tables(network);
    EXECUTE format($sql$
        CREATE OR REPLACE TRIGGER reprice_when_edited AFTER UPDATE OF %2$s ON %1$I.arcs
        EXECUTE FUNCTION pgeco._reprice_edited_arcs();
        CREATE OR REPLACE TRIGGER outdate_layers_when_changed AFTER UPDATE OF %2$s ON %1$I.arcs
        EXECUTE FUNCTION pgeco._outdate_network_layers();

        CREATE OR REPLACE TRIGGER outdate_layers_when_emptied AFTER TRUNCATE ON %1$I.traffic
        EXECUTE FUNCTION pgeco._outdate_traffic_layers();
        CREATE OR REPLACE TRIGGER outdate_layers_when_added AFTER INSERT ON %1$I.traffic
        REFERENCING NEW TABLE AS speeds EXECUTE FUNCTION pgeco._outdate_traffic_layers();
        CREATE OR REPLACE TRIGGER outdate_layers_when_removed AFTER DELETE ON %1$I.traffic
        REFERENCING OLD TABLE AS speeds EXECUTE FUNCTION pgeco._outdate_traffic_layers();
        CREATE OR REPLACE TRIGGER outdate_layers_when_changed_from AFTER UPDATE ON %1$I.traffic
        REFERENCING OLD TABLE AS speeds EXECUTE FUNCTION pgeco._outdate_traffic_layers();
        CREATE OR REPLACE TRIGGER outdate_layers_when_changed_to AFTER UPDATE ON %1$I.traffic
        REFERENCING NEW TABLE AS speeds EXECUTE FUNCTION pgeco._outdate_traffic_layers();
    $sql$, 'pgeco_' || network, pgeco._free_in_arcs());
END $$;
-- A migration drops the triggers that its own changes of rows must not fire.
SELECT pgeco._watch_tables(name) FROM pgeco.networks;

CREATE OR REPLACE FUNCTION pgeco._outdate_truck_layers() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pgeco._lock_for_writing(name) FROM (SELECT name FROM pgeco.networks ORDER BY name) n;
    IF TG_OP = 'UPDATE' AND NEW.name = OLD.name THEN
        UPDATE pgeco.prepared SET stale = true WHERE truck = OLD.name;
    ELSE
        DELETE FROM pgeco.prepared WHERE truck = OLD.name;
    END IF;
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER outdate_layers_when_changed AFTER UPDATE ON pgeco.trucks
FOR EACH ROW WHEN (to_jsonb(OLD) - 'description' - 'fitted_model' <> to_jsonb(NEW) - 'description' - 'fitted_model') EXECUTE FUNCTION pgeco._outdate_truck_layers();
CREATE OR REPLACE TRIGGER drop_layers AFTER DELETE ON pgeco.trucks
FOR EACH ROW EXECUTE FUNCTION pgeco._outdate_truck_layers();

CREATE OR REPLACE FUNCTION pgeco._drop_traffic_layers() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM pgeco.prepared WHERE (network, traffic) = (OLD.network, OLD.name);
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER drop_layers AFTER DELETE ON pgeco.traffic_sets
FOR EACH ROW EXECUTE FUNCTION pgeco._drop_traffic_layers();

-- A layer's shortcuts go with its record.
CREATE OR REPLACE FUNCTION pgeco._drop_shortcuts() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    IF to_regclass(format('%I.shortcuts', 'pgeco_' || OLD.network)) IS NOT NULL THEN
        EXECUTE format('DELETE FROM %I.shortcuts WHERE layer = $1', 'pgeco_' || OLD.network) USING OLD.id;
        EXECUTE format('DELETE FROM %I.shortcut_parts WHERE layer = $1', 'pgeco_' || OLD.network) USING OLD.id;
    END IF;
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER drop_shortcuts AFTER DELETE ON pgeco.prepared
FOR EACH ROW EXECUTE FUNCTION pgeco._drop_shortcuts();

-- A warning if comparing two networks would show more than a scheme: if their rules differ, or if what `pgeco edit --as`
-- copied to one of them has changed since.
CREATE OR REPLACE FUNCTION pgeco._unlike_networks(one text, other text, used_sets text[]) RETURNS text
LANGUAGE sql STABLE AS $$
    WITH state (original, what, version) AS (
        SELECT state ->> 'name', 'The network ' || (state ->> 'name'), concat(state ->> 'fingerprint', state #>> '{summary,changed_by_hand}')
        FROM pgeco.networks n, unnest(ARRAY[to_jsonb(n), sources -> 'copied_from']) state WHERE name IN (one, other)
        UNION
        SELECT original, format('The traffic set %s of %s', name, original), loaded_at::text
        FROM pgeco.traffic_sets, coalesce(details ->> 'copied_from', network) original
        WHERE network IN (one, other) AND name = ANY (used_sets))
    SELECT format('%s has changed since it was copied, so %s and %s differ by more than a scheme. '
                  'Make the copy again, with `pgeco edit %s EDITS --as NEW --replace`.', what, one, other, original)
    FROM state GROUP BY original, what HAVING count(*) > 1
    UNION ALL
    SELECT format('Of %s and %s, only one has the paper''s rules. Much of the change comes from that, and not from their roads.', one, other)
    FROM pgeco.networks WHERE name IN (one, other) HAVING count(DISTINCT rules) > 1
    ORDER BY 1 LIMIT 1
$$;
