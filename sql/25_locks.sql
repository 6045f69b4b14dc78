-- The locks that let a route see one network, whole, while another command changes it.

-- Writers change a network's rows under MVCC, then call _publish just before they commit. A reader that holds the
-- shared lock therefore sees the old network in all of its statements, or the new one in all of them.
CREATE OR REPLACE FUNCTION pgeco._open_network(network text) RETURNS pgeco.networks
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtext('pgeco read'), hashtext(network));
    RETURN pgeco._network(network);
END $$;

CREATE OR REPLACE FUNCTION pgeco._lock_for_writing(network text) RETURNS void
LANGUAGE sql RETURN pg_advisory_xact_lock(hashtext('pgeco write'), hashtext(network));

-- The server processes, other than this one, that are reading these networks or tables.
CREATE OR REPLACE FUNCTION pgeco._readers(networks text[], tables regclass[]) RETURNS integer[]
LANGUAGE sql AS $$
    SELECT array_agg(DISTINCT pid) FROM pg_catalog.pg_locks
    WHERE granted AND pid <> pg_backend_pid()
      AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())
      AND (relation = ANY (tables)
           OR locktype = 'advisory' AND classid = hashtext('pgeco read')::oid AND objid IN (SELECT hashtext(n)::oid FROM unnest(networks) n))
$$;

-- Keeps all readers out of these networks and tables until the commit. New readers queue behind a waiting writer. So it
-- waits in short spells, gives back whatever it has got if it cannot get everything, and lets readers through in between.
-- A spell is just longer than the usual deadlock_timeout, after which the server makes an autovacuum give way.
CREATE OR REPLACE FUNCTION pgeco._exclude_readers(networks text[], tables regclass[]) RETURNS void
LANGUAGE plpgsql SET lock_timeout = '1100ms' AS $$
DECLARE
    spells integer := 0;
    readers integer[];
    stuck integer;
    what text := coalesce(nullif(array_to_string(networks, ', '), ''), array_to_string(tables, ', '));
BEGIN
    LOOP
        BEGIN
            PERFORM pg_advisory_xact_lock(hashtext('pgeco read'), hashtext(network)) FROM unnest(networks) network;
            IF tables <> '{}' THEN
                EXECUTE format('LOCK %s', array_to_string(tables, ', '));
            END IF;
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            spells := spells + 1;
        END;
        readers := pgeco._readers(networks, tables);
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

CREATE OR REPLACE FUNCTION pgeco._publish(network text) RETURNS void
LANGUAGE sql RETURN pgeco._exclude_readers(ARRAY[network], '{}');

CREATE OR REPLACE FUNCTION pgeco._costs_table(network text) RETURNS regclass
LANGUAGE sql STABLE RETURN format('%I.costs', 'pgeco_' || network)::regclass;
