-- All that a study asks of the model. pgeco/study/run/ calls these functions, and otherwise only reads tables.

-- Puts a network's tables on the search path. A study reads them through one snapshot, which cannot outlive DROP or TRUNCATE.
CREATE OR REPLACE FUNCTION pgeco._study_enter(network text) RETURNS void
LANGUAGE plpgsql STABLE AS $$
BEGIN
    -- The catalog's rows are read through the snapshot, while pg_relation_filenode sees the present.
    IF EXISTS (SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
               WHERE n.nspname = 'pgeco_' || network
                 AND c.relname IN ('vertices', 'arcs', 'moves', 'clauses', 'turn_bans', 'traffic')
                 AND c.relfilenode IS DISTINCT FROM pg_relation_filenode(c.oid)) THEN
        RAISE EXCEPTION 'The network % was dropped, or a table of it was emptied or rewritten, while the study ran.',
            quote_literal(network) USING ERRCODE = 'EC001',
            HINT = 'Restore it and run again to resume, or run the study into another folder.';
    END IF;
    PERFORM pgeco._enter(network), set_config('jit', 'off', true);
END $$;

-- What a study records of a network. The fingerprint is the import's. rows_digest covers what 21_guards.sql lets
-- a user change by hand.
-- The rasters' paths stay out of a folder that may be handed on.
CREATE OR REPLACE FUNCTION pgeco._study_network(network text) RETURNS json
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM pgeco._study_enter((pgeco._network(network)).name);
    RETURN to_json(facts) FROM (
        SELECT fingerprint, rules, vertex_count, arc_count, sources, settings - 'dem' AS settings, summary,
               (SELECT to_hex(bit_xor(hash_record_extended(
                           ROW(id, vmin_kmh, vmax_kmh, maxweight_kg, maxheight_m, maxwidth_m, maxlength_m, toll, unpaved, ford,
                               low_emission_zone, height_noise_m), 0))) FROM arcs) AS rows_digest,
               (SELECT count(DISTINCT edit) FROM edits) AS edit_count
        FROM pgeco._network(network)) facts;
END $$;

-- A truck with a scenario's changes to its parameters.
CREATE OR REPLACE FUNCTION pgeco._changed_truck(truck text, changes jsonb) RETURNS pgeco.trucks
LANGUAGE plpgsql STABLE AS $$
DECLARE
    t pgeco.trucks := jsonb_populate_record(pgeco._truck(truck), coalesce(changes, '{}'));
BEGIN
    IF changes IS NOT NULL THEN
        PERFORM pgeco._check_ranges(t);
    END IF;
    IF changes ? 'height_m' THEN
        t.origin := 'user';  -- A preset is as high as its country allows.
    END IF;
    RETURN t;
END $$;

-- A truck's parameters, with the fuel and the energy that a kilogram of its CO2 stands for.
CREATE OR REPLACE FUNCTION pgeco._study_truck(truck text, changes jsonb DEFAULT NULL) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_strip_nulls(to_jsonb(t) || jsonb_build_object('has_outdated_fit', nullif(pgeco._outdated_fit(t) IS NOT NULL, false)))
           - '{name,origin,description,fitted_model}'::text[]
           || jsonb_build_object('l_per_co2_kg', pgeco._tank_l(v, 1) / v.co2_kg_per_l,
                                 'kwh_per_co2_kg', pgeco._kwh(v, 1) / v.co2_kg_per_l)
    FROM pgeco._changed_truck(truck, changes) t, pgeco._vehicle_of(t, 0) v
$$;

-- A study's trip. Besides a route's options it takes `truck`, with changes to that. `hurry` is its price of time, as a share
-- of the price from which it drives flat out. It reads timed restrictions only at its departure.
CREATE OR REPLACE FUNCTION pgeco._study_trip(
    network text, truck text, payload_kg float8, options jsonb, path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', hurry float8 DEFAULT 0)
RETURNS pgeco._trip LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, 0, 'greenest', 'dynamic', options - 'truck');
    t pgeco.trucks := pgeco._changed_truck(truck, options -> 'truck');
    v pgeco._vehicle := pgeco._vehicle_of(t, payload_kg);
BEGIN
    IF trip.is_paper AND options -> 'truck' ? 'max_speed_kmh' THEN
        v.truck := v.truck || ' changed';  -- The paper's own trucks have no top speed.
    END IF;
    trip := pgeco._with_vehicle(trip, v);
    trip.depart := NULL;
    trip.path := path;
    trip.speed := speed;
    trip.time_price_l_per_s := hurry * pgeco._flat_out_l_per_s(t);
    RETURN trip;
END $$;

-- What a scenario comes to on a network. Its options are checked as a route's are.
CREATE OR REPLACE FUNCTION pgeco._study_scenario(network text, truck text, options jsonb) RETURNS json
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $$
DECLARE
    trip pgeco._trip := pgeco._study_trip(network, truck, 0, options);
BEGIN
    RETURN json_build_object(
        'driving', CASE WHEN trip.is_real THEN 'real' ELSE 'steady' END,
        -- Steady driving needs the moves only for a turn restriction with a condition, or for what only their prices know.
        'over_moves', trip.is_real OR EXISTS (SELECT FROM turn_bans) OR options ?| '{access_only,spare}',
        'traffic_fingerprint', (
            SELECT encode(sha256(string_agg(int4send(arc_id) || float8send(speed_kmh), '' ORDER BY arc_id)), 'hex')
            FROM traffic t WHERE t.traffic = trip.traffic),
        'traffic_details', (SELECT details FROM pgeco.traffic_sets s
                            WHERE s.network = _study_scenario.network AND s.name = trip.traffic));
END $$;

-- The graph that a study searches when a cost depends on the arc before. pgeco/study/run/graphs.py lays it out.
--
-- Its edges are the moves, a start from rest on each arc that leaves a place where trips end, and a stop at the end of each
-- arc that arrives at one. A start has no from_arc, and a stop no to_arc.

CREATE OR REPLACE FUNCTION pgeco._start_edge(arc_id integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN 1 - 2 * arc_id;

CREATE OR REPLACE FUNCTION pgeco._stop_edge(arc_id integer) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN -2 * arc_id;

-- The through roads' arcs that leave one of these places or arrive at one. NULL stands for every junction.
CREATE OR REPLACE FUNCTION pgeco._arcs_at_ends(places integer[]) RETURNS TABLE (arc_id integer, leaves boolean, arrives boolean)
LANGUAGE sql STABLE AS $$
    WITH ends AS (SELECT place_id FROM vertices WHERE is_junction AND places IS NULL UNION ALL SELECT unnest(places)),
         members AS (SELECT id FROM vertices WHERE place_id IN (SELECT place_id FROM ends))
    SELECT a.id, s.id IS NOT NULL, t.id IS NOT NULL
    FROM arcs a LEFT JOIN members s ON s.id = a.source LEFT JOIN members t ON t.id = a.target
    WHERE NOT a.destination_only AND (s.id IS NOT NULL OR t.id IS NOT NULL)
$$;

-- Every edge that some truck may take as through traffic, with 0 for no arc.
CREATE OR REPLACE FUNCTION pgeco._study_edges(network text, is_real boolean, places integer[])
RETURNS TABLE (id integer, from_arc integer, to_arc integer)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' AS $$
BEGIN
    PERFORM pgeco._enter((pgeco._network(network)).name);
    RETURN QUERY
    WITH ends AS (SELECT * FROM pgeco._arcs_at_ends(places))
    SELECT m.id, m.from_arc, m.to_arc
    FROM moves m JOIN arcs a ON a.id = m.from_arc JOIN arcs b ON b.id = m.to_arc
    WHERE NOT (a.destination_only OR b.destination_only OR is_real AND m.on_the_spot)
    UNION ALL
    SELECT pgeco._start_edge(arc_id), 0, arc_id FROM ends WHERE leaves
    UNION ALL
    SELECT pgeco._stop_edge(arc_id), arc_id, 0 FROM ends WHERE arrives;
END $$;

-- What each edge takes on the trip that a search for its path minimises. Edges that are closed
-- to the truck, or of last resort, have no row. It may list more starts and stops than the graph has.
-- `net_co2_kg` lacks what a battery could regain from the height gained. The search's columns also hold what the truck shuns
-- or spares, and the penalty for entering an area of access only, which a trip that ends inside must pay.
CREATE OR REPLACE FUNCTION pgeco._study_costs(trip pgeco._trip, places integer[])
RETURNS TABLE (id integer, length_m float8, time_s float8, co2_kg float8, net_co2_kg float8, cost float8, search_cost float8, search_s float8)
LANGUAGE plpgsql STABLE ROWS 100000 SET search_path FROM CURRENT SET jit = off SET work_mem = '64MB' AS $$
DECLARE
    co2_kg_per_l float8 := (trip.vehicle).co2_kg_per_l;
    entry_cost float8 := pgeco._penalty_cost(trip);
    starts pgeco._step[];
    trips pgeco._step[];
BEGIN
    PERFORM pgeco._enter(trip.network);
    trip := pgeco._searched(trip);
    RETURN QUERY EXECUTE
        $sql$ SELECT p.id, p.length_m, time_s, $2 * fuel_l, $2 * (fuel_l - pgeco._stored_l(($1).vehicle, p.length_m, a.grade)),
                     cost + $3 * penalty, $2 * search_l + $3 * penalty, search_s + $3 * penalty
              FROM pgeco._priced_moves($1) p LEFT JOIN arcs a ON a.id = p.arc_id
              WHERE penalty = pgeco._enters_area($1, p.arc_id, 0, 1)::integer $sql$
    USING trip, co2_kg_per_l, entry_cost;

    -- A few at a time, to bound the server's memory. A stop takes what it adds to a start on the same arc.
    FOR starts, trips IN
        SELECT array_agg(ROW(NULL, NULL, arc_id, 0, 1, false)::pgeco._step), array_agg(ROW(NULL, NULL, arc_id, 0, 1, true)::pgeco._step)
        FROM pgeco._arcs_at_ends(places) GROUP BY arc_id / 1000
    LOOP
        RETURN QUERY
        SELECT edge.*
        FROM pgeco._priced_steps(trip, starts) p JOIN pgeco._priced_steps(trip, trips) whole USING (seq),
             LATERAL (SELECT p.fuel_l - pgeco._stored_l(trip.vehicle, p.length_m, a.grade) AS fuel_l FROM arcs a WHERE a.id = p.arc_id) net,
             LATERAL (SELECT co2_kg_per_l * (whole.fuel_l - p.fuel_l) AS co2_kg) idling,
             LATERAL (VALUES (pgeco._start_edge(p.arc_id), p.length_m, p.time_s, co2_kg_per_l * p.fuel_l, co2_kg_per_l * net.fuel_l,
                              p.cost + entry_cost * p.penalty, co2_kg_per_l * p.search_l + entry_cost * p.penalty, p.search_s + entry_cost * p.penalty),
                             (pgeco._stop_edge(p.arc_id), 0, p.stop_s, idling.co2_kg, idling.co2_kg,
                              whole.cost - p.cost, co2_kg_per_l * (whole.search_l - p.search_l), whole.search_s - p.search_s)) edge
        WHERE p.penalty = pgeco._enters_area(trip, p.arc_id, 0, 1)::integer;
    END LOOP;
END $$;

-- The same for each arc, where no cost depends on the arc before. One call serves the asymptotic path too.
CREATE OR REPLACE FUNCTION pgeco._study_arc_costs(trip pgeco._trip)
RETURNS TABLE (id integer, length_m float8, time_s float8, co2_kg float8, net_co2_kg float8, cost float8, search_cost float8, search_s float8,
               asymptotic_cost float8)
LANGUAGE sql STABLE AS $$
    SELECT id, length_m, time_s, co2_kg, co2_kg - (trip.vehicle).co2_kg_per_l * pgeco._stored_l(trip.vehicle, length_m, grade),
           search_cost + (trip.vehicle).co2_kg_per_l * trip.time_price_l_per_s * time_s, search_cost, time_s, asymptotic_cost
    FROM pgeco._arc_costs(trip)
$$;

-- The place that each point of a user's own trips snaps to, or why there is none. Every truck and scenario must get the
-- same trips, so this snaps for a vehicle that no limit shuts out, and as the network's own kind of driving does.
CREATE OR REPLACE FUNCTION pgeco._study_places(network text, lons float8[], lats float8[])
RETURNS TABLE (place_id integer, error text)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, 'hdd', 0, 'greenest', 'dynamic', '{}');
    hint text;
BEGIN
    trip.vehicle := NULL;
    trip.condition_levels := NULL;
    FOR n IN 1 .. cardinality(lons) LOOP
        BEGIN
            place_id := (pgeco._snap(trip, ST_Point(lons[n], lats[n], 4326), 'The point')).place_id;
            error := NULL;
        EXCEPTION WHEN SQLSTATE 'EC004' THEN
            GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
            place_id := NULL;
            error := concat_ws(' ', SQLERRM, hint);
        END;
        RETURN NEXT;
    END LOOP;
END $$;

-- The steps of a path of the study's graph, which runs from a start over moves to a stop.
CREATE OR REPLACE FUNCTION pgeco._study_steps(edges integer[]) RETURNS pgeco._step[]
LANGUAGE sql STABLE AS $$
    SELECT array_agg(ROW(m.id, m.from_arc, coalesce(m.to_arc, (1 - edge) / 2), 0, 1, n = cardinality(edges) - 1)::pgeco._step ORDER BY n)
    FROM unnest(edges[:cardinality(edges) - 1]) WITH ORDINALITY listed (edge, n)
    LEFT JOIN LATERAL (SELECT * FROM moves WHERE moves.id = edge OFFSET 0) m ON true
$$;

-- Where these places of a network lie on another: at the same node, or else at the nearer end of the arc that they lie on.
-- One that lies on no road there has no row.
CREATE OR REPLACE FUNCTION pgeco._study_counterparts(network text, other text, places integer[])
RETURNS TABLE (id integer, place_id integer, moved_m float8)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
BEGIN
    PERFORM pgeco._enter((pgeco._network(other)).name);
    RETURN QUERY EXECUTE format($sql$
        WITH same_node AS MATERIALIZED (
            SELECT DISTINCT ON (own.id) own.id, own.geom, v.place_id
            FROM unnest($1) id JOIN %I.vertices own USING (id)
            LEFT JOIN vertices v ON v.osm_node_id = own.osm_node_id AND ST_DistanceSphere(v.geom, own.geom) < 20
            ORDER BY own.id, v.place_id)
        SELECT own.id, v.id, ST_DistanceSphere(v.geom, own.geom)
        FROM same_node own JOIN vertices v ON v.id = coalesce(own.place_id, (
            SELECT e.place_id
            FROM (SELECT source, target, geom FROM arcs ORDER BY geom <-> own.geom LIMIT 1) a
            JOIN vertices e ON e.id IN (a.source, a.target)
            WHERE ST_DistanceSphere(a.geom, own.geom) < pgeco._on_road_m()
            ORDER BY ST_DistanceSphere(e.geom, own.geom) LIMIT 1)) $sql$, 'pgeco_' || network)
    USING places;
END $$;

CREATE OR REPLACE FUNCTION pgeco._study_drive(trip pgeco._trip, steps pgeco._step[], OUT time_s float8, OUT co2_kg float8)
LANGUAGE sql STABLE AS $$
    SELECT time_s, (trip.vehicle).co2_kg_per_l * fuel_l
    FROM pgeco._sum_of(pgeco._within_battery(trip.vehicle, trip.start_charge_pct, pgeco._drive(trip, steps)))
$$;

-- Drives a sample of a study's trips. `paths` has the edges of each one's greenest, shortest and fastest paths by the moves,
-- among which it chooses as a route does. Each trip gets a row for the greenest route and for each baseline, with its position
-- from 0 and the path that won. The greenest says which baseline it `follows`. The last three columns are for _study_judged.
CREATE OR REPLACE FUNCTION pgeco._study_drives(network text, truck text, payload_kg float8, options jsonb, paths json)
RETURNS TABLE ("position" integer, strategy text, path text, follows text, time_s float8, co2_kg float8,
               speed text, time_price_l_per_s float8, line geometry)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_column
DECLARE
    trip pgeco._trip := pgeco._study_trip(network, truck, payload_kg, options);
    found record;
    placed pgeco._plan;
    baselines pgeco._baselines;
BEGIN
    FOR found IN
        SELECT ordinality::integer - 1 AS n, pgeco._study_steps(greenest) AS greenest,
               pgeco._study_steps(shortest) AS shortest, pgeco._study_steps(fastest) AS fastest
        FROM ROWS FROM (json_to_recordset(paths) AS (greenest_dynamic integer[], shortest integer[], fastest integer[]))
             WITH ORDINALITY listed (greenest, shortest, fastest, ordinality)
    LOOP
        placed.trip := trip;
        placed.known_paths := ARRAY(
            SELECT (search, CASE search.path WHEN 'fastest' THEN found.fastest WHEN 'shortest' THEN found.shortest ELSE found.greenest END)::pgeco._known_path
            FROM unnest(pgeco._searches_for(trip)) search);
        baselines := pgeco._baselines_of(placed);
        RETURN QUERY
        SELECT found.n, strategy, CASE (plan).steps WHEN found.fastest THEN 'fastest' WHEN found.shortest THEN 'shortest' ELSE 'greenest_dynamic' END,
               (plan).follows, driven.*, ((plan).trip).speed, ((plan).trip).time_price_l_per_s,
               (SELECT ST_MakeLine((SELECT geom FROM arcs WHERE id = s.arc_id) ORDER BY ordinality) FROM unnest((plan).steps) WITH ORDINALITY s)
        FROM (VALUES ('greenest', pgeco._chosen_plan(placed, baselines)), ('shortest', baselines.shortest), ('fastest', baselines.fastest),
                     ('usual', pgeco._driven_as(baselines.fastest, pgeco._as_baseline(trip, 'usual')))) chosen (strategy, plan),
             pgeco._study_drive((plan).trip, (plan).steps) driven;
    END LOOP;
END $$;

-- One of those drives on the network that judges it, or NULLs if that has no such way.
CREATE OR REPLACE FUNCTION pgeco._study_judged(
    network text, truck text, payload_kg float8, options jsonb, speed text, time_price_l_per_s float8, line geometry,
    OUT time_s float8, OUT co2_kg float8)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip pgeco._trip := pgeco._at_price(pgeco._study_trip(network, truck, payload_kg, options, speed => speed), time_price_l_per_s);
BEGIN
    SELECT * INTO time_s, co2_kg FROM pgeco._study_drive(trip, (pgeco._steps_along(trip, pgeco._wgs84_line(line))).steps);
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    RETURN;
END $$;

-- What all of a study's greenest trips save against one baseline, from their totals and the paths of a sample of them.
-- The trips are `scale` times the sample, and sampling_kg is half the range that the totals' difference has from sampling.
-- Where the sample is all the trips, this is pgeco.total_saving.
CREATE OR REPLACE FUNCTION pgeco._study_saving(
    network text, truck text, payload_kg float8, driving text, within_pct float8, baseline text, sample json,
    co2_kg float8, baseline_co2_kg float8, scale float8, sampling_kg float8)
RETURNS pgeco.saving LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    trip record;
    saving pgeco.saving;
    savings pgeco.saving[];
    kg_per_pct float8;
    correction_kg float8;
    half_width_kg float8;
BEGIN
    FOR trip IN
        SELECT * FROM json_to_recordset(sample)
            t (weight float8, follows text, co2_kg float8, arcs integer[], baseline_co2_kg float8, baseline_arcs integer[])
    LOOP
        saving := pgeco._saving(
            network, truck, 'greenest', 'dynamic', jsonb_build_object('follows', trip.follows, 'within_pct', within_pct), driving,
            trip.co2_kg, trip.arcs, ARRAY[payload_kg], baseline, trip.baseline_co2_kg, trip.baseline_arcs, ARRAY[payload_kg]);
        savings := savings || pgeco._repeated(saving, trip.weight);
    END LOOP;
    saving := pgeco.total_saving(network, savings);

    kg_per_pct := abs(saving.baseline_co2_kg) / 100 * scale;
    correction_kg := kg_per_pct * (saving.co2_saved_pct_expected - saving.co2_saved_pct);
    half_width_kg := kg_per_pct * (saving.co2_saved_pct_expected - saving.co2_saved_pct_low);
    saving.co2_kg := co2_kg;
    saving.baseline_co2_kg := baseline_co2_kg;
    RETURN pgeco._with_range(saving, baseline_co2_kg - co2_kg + correction_kg, sqrt(coalesce(half_width_kg, 0) ^ 2 + sampling_kg ^ 2));
END $$;
