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
