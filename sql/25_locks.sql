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

-- New readers queue behind a waiting writer. So it waits in short spells, and lets them through in between.
CREATE OR REPLACE FUNCTION pgeco._publish(network text) RETURNS void
LANGUAGE plpgsql SET lock_timeout = '1s' AS $$
DECLARE
    spells integer := 0;
BEGIN
    LOOP
        BEGIN
            PERFORM pg_advisory_xact_lock(hashtext('pgeco read'), hashtext(network));
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            spells := spells + 1;
        END;
        IF spells % 30 = 2 THEN
            RAISE WARNING 'Waiting for a transaction that is reading % to end (server process %). Commit it or close its connection.',
                network, (SELECT string_agg(pid::text, ', ') FROM pg_catalog.pg_locks WHERE locktype = 'advisory' AND granted
                          AND (classid, objid) = (hashtext('pgeco read')::oid, hashtext(network)::oid))
                USING ERRCODE = 'EC100';
        END IF;
        PERFORM pg_sleep(1);
    END LOOP;
END $$;
