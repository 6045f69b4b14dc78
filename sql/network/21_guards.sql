-- TRUNCATE fires no trigger on rows. It would take the shipped trucks, and leave networks, columns and layers with no record.

CREATE OR REPLACE FUNCTION pgeco._refuse_truncate() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'The table pgeco.% cannot be truncated.', TG_TABLE_NAME USING ERRCODE = 'EC001', HINT = TG_ARGV[0];
END $$;

DO $$
DECLARE
    guarded record;
BEGIN
    FOR guarded IN
        SELECT * FROM (VALUES
            ('trucks', 'Remove a truck of your own with `pgeco truck drop`.'),
            ('networks', 'Remove a network with `pgeco drop`.'),
            ('traffic_sets', 'Remove a set with `pgeco traffic drop`.'),
            ('cost_columns', 'Its rows go with their truck, traffic set or network.'),
            ('prepared', 'Use DELETE, which removes the shortcuts too.'),
            ('installation', 'Upgrades need it.'),
            ('alembic_version', 'Upgrades need it.')
        ) tables (name, hint)
    LOOP
        EXECUTE format('CREATE OR REPLACE TRIGGER refuse_truncate BEFORE TRUNCATE ON pgeco.%I
                        EXECUTE FUNCTION pgeco._refuse_truncate(%L)', guarded.name, guarded.hint);
    END LOOP;
END $$;

-- A network's tables are derived from one another, so routes would ignore or misread most changes made to one by hand.
-- The columns that a trigger names as its arguments may be updated, and so may those that a user has added.
CREATE OR REPLACE FUNCTION pgeco._refuse_hand_change() RETURNS trigger
LANGUAGE plpgsql AS $$
DECLARE
    what text := format('The rows of %s.%s', TG_TABLE_SCHEMA, TG_TABLE_NAME);
BEGIN
    IF TG_OP = 'UPDATE' THEN
        SELECT format('The column %s of %s.%s', attname, TG_TABLE_SCHEMA, TG_TABLE_NAME) INTO what
        FROM jsonb_each(to_jsonb(NEW)) changed
        JOIN pg_catalog.pg_attribute ON attrelid = format('pgeco.template_%s', TG_TABLE_NAME)::regclass AND attname = changed.key
        JOIN jsonb_each(to_jsonb(OLD)) was ON was.key = changed.key AND was.value <> changed.value
        WHERE changed.key <> ALL (coalesce(TG_ARGV, '{}'));
        IF NOT FOUND THEN
            RETURN NEW;
        END IF;
    END IF;
    RAISE EXCEPTION '% cannot be changed by hand, only by `pgeco edit`.', what
        USING ERRCODE = 'EC001', HINT = format(
            'Draw the change as a layer, and run `pgeco edit %s LAYER`.', substr(TG_TABLE_SCHEMA, length('pgeco_') + 1));
END $$;

-- The columns of `arcs` that may be updated, since every search reads them from there.
CREATE OR REPLACE FUNCTION pgeco._free_in_arcs() RETURNS text
LANGUAGE sql IMMUTABLE
RETURN 'vmin_kmh, vmax_kmh, maxweight_kg, maxheight_m, maxwidth_m, maxlength_m, toll, unpaved, ford, low_emission_zone, name, height_noise_m';

CREATE OR REPLACE FUNCTION pgeco._guard_tables(network text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY '{vertices,arcs,segments,controls,clauses,turn_bans,left_out,moves,source,edits,road_notes}'::text[] LOOP
        EXECUTE format($sql$
            CREATE OR REPLACE TRIGGER refuse_other_rows BEFORE INSERT OR DELETE OR TRUNCATE ON %1$I.%2$I
            WHEN (%3$s) EXECUTE FUNCTION pgeco._refuse_hand_change();
            CREATE OR REPLACE TRIGGER refuse_other_values BEFORE UPDATE ON %1$I.%2$I
            FOR EACH ROW WHEN (%3$s) EXECUTE FUNCTION pgeco._refuse_hand_change(%4$s);
        $sql$, 'pgeco_' || network, name, $sql$current_setting('pgeco.rebuilding', true) IS DISTINCT FROM 'on'$sql$,
            CASE name WHEN 'arcs' THEN pgeco._free_in_arcs() END);
    END LOOP;
END $$;
