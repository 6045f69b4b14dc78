-- Gives each public function that takes points a twin for geography, since PostGIS does not cast that by itself.
--
-- A twin's `network` has the type name, not text. PostgreSQL prefers text, so a call whose points could be either
-- kind, such as NULL or a quoted string, goes to the function for geometry and is not refused as ambiguous.
DO $$
DECLARE
    original record;
    twin_sql CONSTANT text := $sql$
        CREATE OR REPLACE FUNCTION pgeco.%1$I(%2$s) RETURNS %3$s
        LANGUAGE sql STABLE SET search_path FROM CURRENT AS %4$L;
        COMMENT ON FUNCTION pgeco.%1$I(%5$s) IS 'The same as the function for geometry, with its points as geography.' $sql$;
BEGIN
    FOR original IN
        SELECT proname AS name,
               pg_get_function_arguments(oid) AS parameters,
               pg_get_function_identity_arguments(oid) AS signature,
               pg_get_function_result(oid) AS result,
               (SELECT string_agg(format('$%s::%s', position, kind::regtype), ', ' ORDER BY position)
                FROM unnest(proargtypes) WITH ORDINALITY argument (kind, position) WHERE position > 1) AS passed_on
        FROM pg_proc
        WHERE pronamespace = 'pgeco'::regnamespace AND proname !~ '^_' AND pg_get_function_arguments(oid) ~ '^network text,.* geometry'
    LOOP
        EXECUTE format(
            twin_sql,
            original.name,
            replace(replace(original.parameters, 'network text', 'network name'), 'geometry', 'geography'),
            original.result,
            format('SELECT * FROM pgeco.%I($1::text COLLATE "default", %s)', original.name, original.passed_on),
            replace(replace(original.signature, 'network text', 'network name'), 'geometry', 'geography'));
    END LOOP;
END $$;
