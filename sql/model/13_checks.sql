-- Checks of arguments. pgeco/errors.py maps the SQLSTATEs to exceptions.
-- An error's HINT is its remedy. Its DETAIL, if it has one, holds its facts as JSON, so that no program need parse a message.

CREATE OR REPLACE FUNCTION pgeco._choice(what text, given text, choices text[]) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    IF lower(given) = ANY (choices) THEN
        RETURN lower(given);
    END IF;
    RAISE EXCEPTION 'Unknown % %.', what, quote_nullable(given)
        USING ERRCODE = 'EC001', HINT = format('Use one of: %s.', array_to_string(choices, ', '));
END $$;

-- NULL passes through, as in any SQL arithmetic. NaN sorts above infinity, so it fails too.
CREATE OR REPLACE FUNCTION pgeco._finite(what text, given float8, sign text DEFAULT 'any') RETURNS float8
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    IF abs(given) < 'Infinity' AND (sign = 'any' OR given > 0 OR given = 0 AND sign = 'zero or more') THEN
        RETURN given;
    END IF;
    RAISE EXCEPTION '% is %.', what, given
        USING ERRCODE = 'EC001', HINT = 'Give a finite number' || coalesce(', ' || nullif(sign, 'any'), '') || '.';
END $$;

CREATE OR REPLACE FUNCTION pgeco._truck(truck text) RETURNS pgeco.trucks
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    found_truck pgeco.trucks;
BEGIN
    SELECT * INTO found_truck FROM pgeco.trucks t WHERE t.name = lower(truck);
    IF NOT FOUND THEN
        RAISE EXCEPTION 'There is no truck named %.', quote_nullable(truck) USING ERRCODE = 'EC002',
            DETAIL = json_build_object('kind', 'truck', 'name', truck),
            HINT = format('The trucks are: %s.', (SELECT string_agg(name, ', ' ORDER BY name) FROM pgeco.trucks));
    END IF;
    RETURN found_truck;
END $$;

-- A truck at any load, also beyond its capacity, which the bare formulas allow for studying limits.
CREATE OR REPLACE FUNCTION pgeco._any_load(truck text, payload_kg float8) RETURNS pgeco._vehicle
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RETURN pgeco._vehicle_of(pgeco._truck(truck), pgeco._finite('payload_kg', payload_kg, 'zero or more'));
END $$;

CREATE OR REPLACE FUNCTION pgeco._loaded(truck text, payload_kg float8) RETURNS pgeco._vehicle
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    t pgeco.trucks := pgeco._truck(truck);
    v pgeco._vehicle := pgeco._any_load(truck, payload_kg);
BEGIN
    IF v.payload_kg > t.capacity_kg THEN
        RAISE EXCEPTION 'A payload of % kg overloads %, which carries at most % kg.', payload_kg, t.name, t.capacity_kg
            USING ERRCODE = 'EC003', HINT = 'Lighten the load or choose a larger truck.',
                  DETAIL = json_build_object('truck', t.name, 'payload_kg', v.payload_kg, 'capacity_kg', t.capacity_kg);
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION pgeco._network(network text) RETURNS pgeco.networks
LANGUAGE plpgsql STABLE AS $$
DECLARE
    found_network pgeco.networks;
BEGIN
    SELECT * INTO found_network FROM pgeco.networks n WHERE n.name = network;
    IF NOT FOUND THEN
        RAISE EXCEPTION 'There is no network named %.', quote_nullable(network) USING ERRCODE = 'EC002',
            DETAIL = json_build_object('kind', 'network', 'name', network),
            HINT = coalesce('The networks are: ' || (SELECT string_agg(name, ', ' ORDER BY name) FROM pgeco.networks) || '.',
                            'Make one with `pgeco import` or `pgeco demo`.');
    END IF;
    RETURN found_network;
END $$;

CREATE OR REPLACE FUNCTION pgeco.default_truck(network text) RETURNS text
LANGUAGE sql STABLE
RETURN CASE (pgeco._network(network)).rules WHEN 'paper' THEN 'hdd' ELSE 'tractor40' END;
COMMENT ON FUNCTION pgeco.default_truck IS 'The truck of a trip that names none: tractor40 under road rules, and hdd under the paper''s.';

CREATE OR REPLACE FUNCTION pgeco._traffic(network text, traffic text) RETURNS text
LANGUAGE plpgsql STABLE STRICT AS $$
DECLARE
    is_stale boolean := (SELECT s.stale FROM pgeco.traffic_sets s WHERE (s.network, s.name) = ($1, $2));
BEGIN
    IF is_stale IS NULL THEN
        RAISE EXCEPTION 'The network % has no traffic set named %.', network, quote_literal(traffic) USING ERRCODE = 'EC002',
            DETAIL = json_build_object('kind', 'traffic set', 'name', traffic),
            HINT = coalesce(
                'Its sets are: ' || (SELECT string_agg(s.name, ', ' ORDER BY s.name) FROM pgeco.traffic_sets s WHERE s.network = $1) || '.',
                'Add one with `pgeco traffic load`.');
    ELSIF is_stale THEN
        RAISE EXCEPTION 'The traffic set % is stale: % was replaced after it was matched.', quote_literal(traffic), network
            USING ERRCODE = 'EC001', HINT = 'Load it again with `pgeco traffic load`.';
    END IF;
    RETURN traffic;
END $$;

CREATE OR REPLACE FUNCTION pgeco._number_option(options jsonb, key text, sign text) RETURNS float8
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF jsonb_typeof(options -> key) NOT IN ('number', 'null') THEN
        RAISE EXCEPTION 'The option % is %.', key, options -> key
            USING ERRCODE = 'EC001', HINT = 'Give a JSON number, without quotes or a unit.';
    ELSIF (options ->> key)::numeric > 1e12 THEN
        RAISE EXCEPTION 'The option % is over 1e12.', key USING ERRCODE = 'EC001', HINT = 'Give a smaller number.';
    END IF;
    RETURN pgeco._finite(key, (options ->> key)::float8, sign);
END $$;
