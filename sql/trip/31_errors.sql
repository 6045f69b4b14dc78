-- The option on_error, with which a batch of trips goes on past a bad one.
--
-- Each public function that takes points ends in a handler for SQLSTATE 'EC000', which stands for all of pgeco's own
-- errors. The handler puts the result of _error_text into a row. So the work is done after BEGIN, and not in DECLARE.

CREATE OR REPLACE FUNCTION pgeco._errors_are_rows(options jsonb) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN pgeco._choice('on_error', coalesce(options ->> 'on_error', 'raise'), '{raise,row}') = 'row';

-- For a function whose result has no place for an error.
CREATE OR REPLACE FUNCTION pgeco._refuse_error_rows(options jsonb, question text) RETURNS void
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF pgeco._errors_are_rows(options) THEN
        RAISE EXCEPTION 'pgeco.% takes no on_error.', question USING ERRCODE = 'EC001', HINT = 'Leave out on_error.';
    END IF;
END $$;

-- A caught error as text, if the options ask for rows. Otherwise it is raised again.
CREATE OR REPLACE FUNCTION pgeco._error_text(options jsonb, state text, message text, remedy text, facts text) RETURNS text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF pgeco._errors_are_rows(options) THEN
        RETURN concat_ws(' ', message, remedy);
    ELSIF facts = '' THEN
        RAISE EXCEPTION '%', message USING ERRCODE = state, HINT = remedy;
    END IF;
    RAISE EXCEPTION '%', message USING ERRCODE = state, HINT = remedy, DETAIL = facts;
END $$;

-- The same as an answer in JSON.
CREATE OR REPLACE FUNCTION pgeco._error_answer(options jsonb, state text, message text, remedy text, facts text) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    PERFORM pgeco._error_text(options, state, message, remedy, facts);
    RETURN jsonb_build_object('error', jsonb_build_object('code', state, 'message', message, 'hint', remedy));
END $$;
