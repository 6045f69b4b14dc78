-- A user's own function as the source of a stored column. Only its name is kept, so it may be replaced, dumped and restored.

-- The name as it is stored.
CREATE OR REPLACE FUNCTION pgeco._function_name(given text) RETURNS text
LANGUAGE plpgsql STABLE STRICT AS $$
DECLARE
    parts text[] := regexp_match(given, '^(\w+|"[^"]+")\.([A-Za-z][A-Za-z0-9_]*)$');
BEGIN
    IF parts IS NULL OR parts[1] ~* '^(pg_temp|\d)' THEN
        RAISE EXCEPTION 'The function is %.', quote_literal(left(given, 200))
            USING ERRCODE = 'EC001', HINT = 'Give its schema and a name of letters, digits and underscores, such as public.nox.';
    ELSIF parts[2] ~* '^(co2|search)(_|$)' THEN
        RAISE EXCEPTION 'The columns of % would be named like pgeco''s own.', given
            USING ERRCODE = 'EC001', HINT = format('Rename the function, such as to own_%s.', lower(parts[2]));
    END IF;
    RETURN format('%I.%I', VARIADIC parse_ident(given));
END $$;

-- pgRouting would silently drop an arc whose cost is negative, and lose a route over one that is not a number.
CREATE OR REPLACE FUNCTION pgeco._checked_cost(cost float8, length_m float8, grade float8, speed_kmh float8, mass_kg float8)
RETURNS float8 LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF cost >= 0 AND cost < 'Infinity' THEN
        RETURN cost;
    END IF;
    RAISE EXCEPTION 'it gives % for a length_m of %, a grade of %, a speed_kmh of % and a mass_kg of %.',
        coalesce(cost::text, 'NULL'), length_m::real, grade::real, speed_kmh::real, mass_kg::real
        USING ERRCODE = 'EC001', HINT = 'A cost must be finite, and zero or more. greatest(0, ...) keeps a descent from going below zero.';
END $$;

-- The call of the function for an arc whose speed is in the column `speed`. It is NULL where that is.
-- A parameter with one of the four names gets that value wherever it stands, and any other the value of its position.
CREATE OR REPLACE FUNCTION pgeco._function_cost_sql(function_name text, speed text, mass_kg float8) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    names CONSTANT text[] := '{length_m,grade,speed_kmh,mass_kg}';
    given text[] := ARRAY['length_m', 'grade', quote_ident(speed), format('%L::float8', mass_kg)];
    calls text[];
BEGIN
    calls := ARRAY(
        SELECT string_agg(format('%s::%s', given[meant], kind::regtype), ', ' ORDER BY place)
        FROM pg_proc p
        JOIN pg_namespace n ON n.oid = p.pronamespace,
             unnest(p.proargtypes::oid[], p.proargnames[:4]) WITH ORDINALITY parameter (kind, name, place),
             coalesce(array_position(names, name), place) meant
        WHERE ARRAY[n.nspname, p.proname]::text[] = parse_ident(function_name) AND p.pronargs = 4 AND p.prokind = 'f' AND NOT p.proretset
        GROUP BY p.oid
        HAVING count(DISTINCT meant) = 4 AND bool_and(kind::regtype = ANY ('{float8,float4,numeric}'::regtype[])));
    IF cardinality(calls) <> 1 THEN
        RAISE EXCEPTION 'there is % function of that name that takes length_m, grade, speed_kmh and mass_kg as numbers with decimals.',
            CASE WHEN calls = '{}' THEN 'no' ELSE 'more than one' END
            USING ERRCODE = 'EC001', HINT = format(
                'Have one, as from: CREATE FUNCTION %s(length_m float8, grade float8, speed_kmh float8, mass_kg float8) RETURNS float8 ...',
                function_name);
    END IF;
    RETURN format('CASE WHEN %I IS NOT NULL THEN pgeco._checked_cost(%s(%s), %s) END',
                  speed, function_name, calls[1], array_to_string(given, ', '));
END $$;
