-- Clears away the internal functions and types of the build before, so that the files that follow can change them.
-- Public functions and views are only ever replaced, because users build on them.

-- The bodies that read a network's tables cannot be checked until a network is chosen; see pgeco._enter.
SET LOCAL check_function_bodies = off;
SET LOCAL client_min_messages = warning;

DO $$
DECLARE
    layer record;
    internal regprocedure;
    dropped boolean := true;
BEGIN
    -- The emissions views use internal types, so they stand empty until 70_layers.sql defines them again.
    FOR layer IN
        SELECT c.oid::regclass AS name,
               string_agg(format('NULL::%s AS %I', format_type(atttypid, atttypmod), attname), ', ' ORDER BY attnum) AS columns
        FROM pgeco.networks n
        CROSS JOIN unnest('{hdd,mdd,ldd,tractor40}'::text[]) truck
        JOIN pg_class c ON c.oid = to_regclass(format('%I.%I', 'pgeco_' || n.name, 'emissions_' || truck))
        JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
        WHERE truck <> 'tractor40' OR starts_with(obj_description(c.oid, 'pg_class'), 'Advised speed and CO2 on each direction')
        GROUP BY c.oid
    LOOP
        EXECUTE format('CREATE OR REPLACE VIEW %s AS SELECT %s', layer.name, layer.columns);
    END LOOP;

    WHILE dropped LOOP
        dropped := false;
        FOR internal IN SELECT oid FROM pg_proc WHERE pronamespace = 'pgeco'::regnamespace AND proname ~ '^_' LOOP
            BEGIN
                EXECUTE format('DROP FUNCTION %s', internal);
                dropped := true;
            EXCEPTION WHEN dependent_objects_still_exist THEN
                NULL;  -- Another function or a trigger uses it. It goes in a later round, or is replaced.
            END;
        END LOOP;
    END LOOP;

    -- Named together, types that hold one another need no order. A new database has none.
    EXECUTE (SELECT coalesce('DROP TYPE ' || string_agg(reltype::regtype::text, ', '), '')
             FROM pg_class WHERE relnamespace = 'pgeco'::regnamespace AND relkind = 'c' AND relname ~ '^_');
END $$;
