-- Totals between many points.

CREATE OR REPLACE FUNCTION pgeco._point_count(points geometry[]) RETURNS integer
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF coalesce(cardinality(points), 0) NOT BETWEEN 1 AND 3000 THEN
        RAISE EXCEPTION 'A matrix takes 1 to 3000 points on each side, not %.', coalesce(cardinality(points), 0)
            USING ERRCODE = 'EC001', HINT = 'Split a larger set of points over several calls.';
    END IF;
    RETURN cardinality(points);
END $$;

-- A point's place, or nothing but an error where the options ask for that.
CREATE OR REPLACE FUNCTION pgeco._try_snap(trip pgeco._trip, point geometry, what text, options jsonb) RETURNS pgeco.snapped
LANGUAGE plpgsql STABLE AS $$
DECLARE
    failed pgeco.snapped;
    remedy text;
    facts text;
BEGIN
    RETURN pgeco._snap(trip, point, what);
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    RETURN failed;
END $$;

-- A message calls a point by `what` and its label, or else its position.
CREATE OR REPLACE FUNCTION pgeco._snap_all(trip pgeco._trip, points geometry[], what text, labels jsonb, options jsonb)
RETURNS pgeco.snapped[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT pgeco._try_snap(trip, point, format('%s %s at', what, coalesce(labels ->> (n::integer - 1), n::text)), options)
                 FROM unnest(points) WITH ORDINALITY p (point, n) ORDER BY n)
$$;

-- The distance across the box that holds these places.
CREATE OR REPLACE FUNCTION pgeco._spread_m(places pgeco.snapped[]) RETURNS float8
LANGUAGE sql STABLE AS $$
    SELECT coalesce(pgeco._diagonal_m(ST_Collect(geom)), 0) FROM unnest(places)
$$;

-- The ends of the places from `first` to `last`, numbered by their positions.
CREATE OR REPLACE FUNCTION pgeco._ends_of(places pgeco.snapped[], first integer, last integer, leaving boolean) RETURNS pgeco._end[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT unnest(pgeco._ends_at(places[n], n, leaving)) FROM generate_series(first, least(last, cardinality(places))) n)
$$;

-- A sentence for each point that is far from its place, and NULL for the others.
CREATE OR REPLACE FUNCTION pgeco._far_warnings(trip pgeco._trip, points geometry[], places pgeco.snapped[], what text) RETURNS text[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT CASE WHEN (places[n]).error IS NULL THEN pgeco._far_end_warning(trip, point, places[n], what) END
                 FROM unnest(points) WITH ORDINALITY p (point, n) ORDER BY n)
$$;

-- The cells of the origins from `first` to `last`, in order. One that has no route has no `error` yet.
CREATE OR REPLACE FUNCTION pgeco._cells(
    trip pgeco._trip, starts pgeco.snapped[], first integer, last integer, ends pgeco.snapped[], sums pgeco._sum[],
    start_warnings text[], end_warnings text[])
RETURNS pgeco.matrix_cell[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v pgeco._vehicle := trip.vehicle;
    charge_l float8 := nullif(v.battery_l, 0) * trip.start_charge_pct / 100;
BEGIN
    RETURN ARRAY(
        WITH o AS MATERIALIZED (
            SELECT n, starts[n] AS place, pgeco._level_at(trip, starts[n]) AS level
            FROM generate_series(first, least(last, cardinality(starts))) n
        ), d AS MATERIALIZED (
            SELECT n, ends[n] AS place, pgeco._level_at(trip, ends[n]) AS level, pgeco._touches(trip.access_only_area, (ends[n]).geom) AS is_in_area
            FROM generate_subscripts(ends, 1) n
        ), cell AS (
            SELECT o.n AS origin, d.n AS destination, (o.place).distance_m AS origin_snap_m, (d.place).distance_m AS destination_snap_m,
                   CASE WHEN pgeco._is_same_place(o.place, d.place) THEN 0::float8 END AS nothing,
                   (o.level = 2)::integer + (d.level = 2)::integer AS private_ends,
                   (o.level > 0)::integer + (d.level > 0)::integer + d.is_in_area::integer AS restricted_ends,
                   coalesce((o.place).error, (d.place).error) AS error
            FROM o, d OFFSET 0)
        SELECT ROW(c.origin, c.destination, coalesce(nothing, s.length_m) IS NOT NULL,
                   coalesce(nothing, s.length_m), coalesce(nothing, s.time_s), pgeco._tank_l(v, coalesce(nothing, s.fuel_l)),
                   v.co2_kg_per_l * coalesce(nothing, s.fuel_l), origin_snap_m, destination_snap_m, error,
                   pgeco._kwh(v, coalesce(nothing, s.fuel_l)),
                   array_remove(ARRAY[
                       start_warnings[c.origin], end_warnings[c.destination], CASE WHEN nothing IS NULL THEN s.warning END,
                       CASE WHEN nothing IS NULL AND s.penalty % pgeco._private_penalty() > restricted_ends
                            THEN 'The route takes a road or a turn of last resort, such as a destination-only road, as there is no other way.' END,
                       CASE WHEN s.fuel_l > charge_l THEN pgeco._flat_warning(trip, 'on the way', s.fuel_l - charge_l) END,
                       pgeco._reserve_warning(trip, 100 * (charge_l - s.fuel_l) / nullif(v.battery_l, 0))
                   ], NULL))::pgeco.matrix_cell
        FROM cell c
        LEFT JOIN unnest(sums) s
            ON (s.origin, s.destination) = (c.origin, c.destination) AND s.penalty / pgeco._private_penalty() <= private_ends
        ORDER BY c.origin, c.destination);
END $$;

-- The pairs that sums over moves cannot answer, since the order of the moves matters. A battery may fill up on the way, or
-- run flat before a descent. A timed restriction may begin or lapse before the truck gets there.
CREATE OR REPLACE FUNCTION pgeco._pairs_to_route(trip pgeco._trip, origins pgeco._end[], destinations pgeco._end[], sums pgeco._sum[])
RETURNS TABLE (origin integer, destination integer) LANGUAGE plpgsql STABLE AS $$
DECLARE
    battery_l float8 := (trip.vehicle).battery_l;
    charge_l float8 := battery_l * trip.start_charge_pct / 100;
    latest timestamp := trip.depart + interval '1 s' * (SELECT max(time_s) FROM unnest(sums));
    strict_sums pgeco._sum[];
BEGIN
    IF battery_l > 0 THEN
        RETURN QUERY SELECT s.origin, s.destination FROM unnest(sums) s
        WHERE s.regained_l > battery_l - charge_l OR charge_l BETWEEN s.fuel_l AND s.fuel_l + s.regained_l;
    END IF;
    IF pgeco._changing_conditions(trip, latest) IS NOT NULL THEN
        strict_sums := pgeco._path_sums(pgeco._strict_on(trip, '{(,)}', latest), NULL, origins, destinations);
        RETURN QUERY SELECT s.origin, s.destination
        FROM unnest(sums) s LEFT JOIN unnest(strict_sums) t ON (t.origin, t.destination) = (s.origin, s.destination)
        WHERE (t.penalty = s.penalty AND abs(t.time_s - s.time_s) + abs(t.length_m - s.length_m) < 1e-6) IS NOT TRUE;
    END IF;
END $$;

-- The cell from a search of its own. Like every other, it is a sum over moves.
CREATE OR REPLACE FUNCTION pgeco._routed_cell(trip pgeco._trip, cell pgeco.matrix_cell, origin geometry, destination geometry)
RETURNS pgeco.matrix_cell LANGUAGE plpgsql STABLE AS $$
DECLARE
    plan pgeco._plan;
    v pgeco._vehicle := trip.vehicle;
    t record;
    remedy text;
BEGIN
    plan := pgeco._placed(trip, origin, destination);
    plan := pgeco._found(plan, plan.trip);
    SELECT coalesce(max(to_m), 0) AS length_m, coalesce(sum(time_s), 0) AS time_s, coalesce(sum(fuel_l), 0) AS fuel_l
    INTO t FROM unnest(pgeco._within_battery(v, trip.start_charge_pct, pgeco._moves_as_pieces(plan.trip, plan.steps)));
    RETURN ROW(cell.origin, cell.destination, true, t.length_m, t.time_s, pgeco._tank_l(v, t.fuel_l), v.co2_kg_per_l * t.fuel_l,
               (plan.origin).distance_m, (plan.destination).distance_m, NULL::text, pgeco._kwh(v, t.fuel_l), pgeco._warnings(plan))::pgeco.matrix_cell;
EXCEPTION WHEN SQLSTATE 'EC004' OR SQLSTATE 'EC005' OR SQLSTATE 'EC006' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT;
    RETURN ROW(cell.origin, cell.destination, false, NULL, NULL, NULL, NULL,
               cell.origin_snap_m, cell.destination_snap_m, SQLERRM || ' ' || remedy, NULL, '{}')::pgeco.matrix_cell;
END $$;

-- pgRouting holds every edge of every path of a call in memory. This many paths over moves are safe.
CREATE OR REPLACE FUNCTION pgeco._plain_paths_per_call() RETURNS integer
LANGUAGE sql IMMUTABLE
RETURN 4000;

-- Why each of these cells has no route, where its points are not at fault.
CREATE OR REPLACE FUNCTION pgeco._no_route_errors(trip pgeco._trip, starts pgeco.snapped[], ends pgeco.snapped[], cells pgeco.matrix_cell[])
RETURNS TABLE (origin integer, destination integer, error text) LANGUAGE sql STABLE AS $$
    WITH unexplained AS (
        SELECT origin, destination, row_number() OVER () / pgeco._plain_paths_per_call() AS call
        FROM unnest(cells) WHERE NOT reachable AND error IS NULL
    ), calls AS (
        SELECT pgeco._ends_of(starts, min(origin), max(origin), true) AS leaving,
               pgeco._ends_of(ends, min(destination), max(destination), false) AS arriving,
               array_agg(origin) AS from_ordinals, array_agg(destination) AS to_ordinals
        FROM unexplained GROUP BY call)
    SELECT origin, destination,
           pgeco._no_route_words(trip, starts[origin], ends[destination], words) || ' ' || pgeco._remedy_for_obstacles(trip, words)
    FROM calls, pgeco._obstacles_between(trip, leaving, arriving, from_ordinals, to_ordinals)
$$;

CREATE OR REPLACE FUNCTION pgeco.matrix(
    network text, origins geometry[], destinations geometry[] DEFAULT NULL, truck text DEFAULT NULL, payload_kg float8 DEFAULT NULL,
    path text DEFAULT 'greenest', speed text DEFAULT 'dynamic', options jsonb DEFAULT '{}')
RETURNS SETOF pgeco.matrix_cell LANGUAGE plpgsql STABLE
SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' SET enable_mergejoin = off AS $$
DECLARE
    unexplained CONSTANT text := 'There is no route. Set the option on_error to row to learn what is in the way.';
    origin_count integer := pgeco._point_count(origins);
    destination_count integer := pgeco._point_count(coalesce(destinations, origins));
    trip pgeco._trip;
    starts pgeco.snapped[];
    ends pgeco.snapped[];
    start_warnings text[];
    end_warnings text[];
    leaving pgeco._end[];
    arriving pgeco._end[];
    pair record;
    position integer;
    layer pgeco._layer;
    first integer := 1;
    last integer;
    sums pgeco._sum[];
    cells pgeco.matrix_cell[];
    failed pgeco.matrix_cell;
    remedy text;
    facts text;
BEGIN
    trip := pgeco._trip_of(network, truck, payload_kg, path, speed, pgeco._without(options, '{origin_labels,destination_labels}'), 'matrix');
    origins := ARRAY(SELECT unnest(origins));
    IF trip.depart IS NOT NULL THEN
        trip := pgeco._lasting(trip, pgeco._spread_m(pgeco._snap_all(trip, origins || destinations, 'Point', NULL, '{"on_error": "row"}')));
    END IF;
    starts := pgeco._snap_all(trip, origins, 'Point', options -> 'origin_labels', options);
    ends := CASE WHEN destinations IS NULL THEN starts
                 ELSE pgeco._snap_all(trip, destinations, 'Destination', options -> 'destination_labels', options) END;
    destinations := ARRAY(SELECT unnest(coalesce(destinations, origins)));
    start_warnings := pgeco._far_warnings(trip, origins, starts, 'The origin');
    end_warnings := pgeco._far_warnings(trip, destinations, ends, 'The destination');
    arriving := pgeco._ends_of(ends, 1, destination_count, false);
    layer := pgeco._layer_for(trip);
    WHILE first <= origin_count LOOP
        -- A path has far fewer shortcuts than moves. A timed restriction may call for a plain search all the same.
        last := first - 1 + greatest(
            1, CASE WHEN layer.id IS NULL OR trip.depart IS NOT NULL THEN 1 ELSE 25 END * pgeco._plain_paths_per_call() / destination_count);
        leaving := pgeco._ends_of(starts, first, last, true);
        sums := pgeco._path_sums(trip, layer, leaving, arriving);
        IF layer.is_looser AND EXISTS (SELECT FROM unnest(sums) s WHERE NOT s.holds) THEN
            layer := NULL;
            CONTINUE;
        END IF;
        cells := pgeco._cells(trip, starts, first, last, ends, sums, start_warnings, end_warnings);
        FOR pair IN SELECT DISTINCT * FROM pgeco._pairs_to_route(trip, leaving, arriving, sums) LOOP
            position := (pair.origin - first) * destination_count + pair.destination;
            IF (cells[position]).length_m > 0 THEN
                cells[position] := pgeco._routed_cell(trip, cells[position], origins[pair.origin], destinations[pair.destination]);
            END IF;
        END LOOP;
        RETURN QUERY
        SELECT c.origin, c.destination, c.reachable, c.length_m, c.time_s, c.fuel_l, c.co2_kg, c.origin_snap_m, c.destination_snap_m,
               CASE WHEN NOT c.reachable THEN coalesce(c.error, why.error, unexplained) END, c.energy_kwh, c.warnings
        FROM unnest(cells) c
        LEFT JOIN pgeco._no_route_errors(trip, starts, ends, CASE WHEN pgeco._errors_are_rows(options) THEN cells END) why
            USING (origin, destination)
        ORDER BY 1, 2;
        first := last + 1;
    END LOOP;
EXCEPTION WHEN SQLSTATE 'EC000' THEN
    GET STACKED DIAGNOSTICS remedy = PG_EXCEPTION_HINT, facts = PG_EXCEPTION_DETAIL;
    failed.error := pgeco._error_text(options, SQLSTATE, SQLERRM, remedy, facts);
    failed.reachable := false;
    FOR failed.origin, failed.destination IN
        SELECT o, d FROM generate_series(first, origin_count) o, generate_series(1, destination_count) d ORDER BY o, d
    LOOP
        RETURN NEXT failed;
    END LOOP;
END $$;
COMMENT ON FUNCTION pgeco.matrix(text, geometry[], geometry[], text, float8, text, text, jsonb) IS
    'Length (m), time (s), fuel (L) and CO2 (kg) from each origin to each destination; NULL destinations are the origins. '
    'The other arguments are those of pgeco.route. options also takes origin_labels and destination_labels, for messages.';
