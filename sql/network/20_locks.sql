-- The locks that writers take. Readers take none: every function that only reads is STABLE, so a query sees one snapshot
-- throughout, on a standby too. Writers therefore change rows with DELETE and INSERT, never TRUNCATE, which snapshots miss.

CREATE OR REPLACE FUNCTION pgeco._lock_for_writing(network text) RETURNS void
LANGUAGE sql RETURN pg_advisory_xact_lock(hashtext('pgeco write'), hashtext(network));

-- The server processes, other than this one, that are reading these tables.
CREATE OR REPLACE FUNCTION pgeco._readers(tables regclass[]) RETURNS integer[]
LANGUAGE sql AS $$
    SELECT array_agg(DISTINCT pid) FROM pg_catalog.pg_locks
    WHERE granted AND pid <> pg_backend_pid() AND relation = ANY (tables)
      AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())
$$;

-- Keeps all readers out of these tables until the commit, as altering or dropping one must. New readers queue behind a
-- waiting writer. So it waits in short spells, gives back whatever it has got if it cannot get everything, and lets readers
-- through in between. A spell is just longer than the usual deadlock_timeout, after which an autovacuum gives way.
CREATE OR REPLACE FUNCTION pgeco._exclude_readers(what text, tables regclass[]) RETURNS void
LANGUAGE plpgsql STRICT SET lock_timeout = '1100ms' AS $$
DECLARE
    spells integer := 0;
    readers integer[];
    stuck integer;
BEGIN
    WHILE tables <> '{}' LOOP
        BEGIN
            EXECUTE format('LOCK %s', array_to_string(tables, ', '));
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            spells := spells + 1;
        END;
        readers := pgeco._readers(tables);
        -- Short spells hide a deadlock from the server.
        stuck := (SELECT min(reader) FROM unnest(readers) reader WHERE pg_backend_pid() = ANY (pg_blocking_pids(reader)));
        IF stuck IS NOT NULL THEN
            RAISE EXCEPTION 'A transaction that is reading % is itself waiting for this change (server process %).', what, stuck
                USING ERRCODE = 'deadlock_detected';
        ELSIF spells % 30 = 2 THEN
            RAISE WARNING 'Waiting for a transaction that is reading % to end (server process %). Commit it or close its connection.',
                what, array_to_string(readers, ', ') USING ERRCODE = 'EC100';
        END IF;
        PERFORM pg_sleep(1);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION pgeco._costs_table(network text) RETURNS regclass
LANGUAGE sql STABLE RETURN format('%I.costs', 'pgeco_' || network)::regclass;
