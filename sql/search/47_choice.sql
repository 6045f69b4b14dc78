-- Under real driving a search only proposes a path. Each candidate is driven, and the best wins.
-- The fastest path is always a candidate, and so is the shortest unless it cuts through streets that the truck shuns.

-- How often a path enters a street that a heavy truck shuns, and leaves it again for a better road. To cross such a road
-- on the way in or out of a quarter is not to leave the quarter.
CREATE OR REPLACE FUNCTION pgeco._short_cuts(trip pgeco._trip, steps pgeco._step[]) RETURNS bigint
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    crossing_m CONSTANT float8 := 40;
    searched pgeco._trip := pgeco._searched(pgeco._flat_out(trip));
BEGIN
    RETURN (
        WITH road AS (
            SELECT ordinality AS seq, pgeco._shunning(searched, a.highway) AS shunning, a.length_m * (to_share - from_share) AS length_m
            FROM unnest(steps) WITH ORDINALITY, LATERAL (SELECT highway, length_m FROM arcs WHERE id = arc_id OFFSET 0) a
            WHERE to_share > from_share OFFSET 0
        ), measured AS (
            SELECT *, sum(length_m) FILTER (WHERE shunning = 0) OVER (ORDER BY seq) AS better_so_far_m,
                   sum(length_m) FILTER (WHERE shunning = 0) OVER (ORDER BY seq DESC) AS better_to_come_m
            FROM road
        ), placed AS (
            SELECT shunning > lag(shunning) OVER (ORDER BY seq) AS enters, shunning > min(shunning) OVER (ORDER BY seq DESC) AS leaves
            FROM measured WHERE shunning > 0 OR least(better_so_far_m, better_to_come_m) > crossing_m)
        SELECT count(*) FROM placed WHERE enters AND leaves);
END $$;

CREATE OR REPLACE FUNCTION pgeco._cuts_through(trip pgeco._trip, shortest pgeco._step[], fastest pgeco._step[]) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN shortest <> fastest AND pgeco._short_cuts(trip, shortest) > pgeco._short_cuts(trip, fastest);
END $$;

-- The plan's own path, driven as this trip says. It keeps what its search learnt of timed restrictions.
CREATE OR REPLACE FUNCTION pgeco._driven_as(plan pgeco._plan, trip pgeco._trip) RETURNS pgeco._plan
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    own pgeco._trip := plan.trip;
BEGIN
    own.path := trip.path;
    own.speed := trip.speed;
    own.options := trip.options;
    own.time_price_l_per_s := trip.time_price_l_per_s;
    own.start_charge_pct := trip.start_charge_pct;
    plan.trip := own;
    RETURN plan;
END $$;

-- The same trip as one of its baselines. `usual` is the fastest path at the trip's own speed policy.
CREATE OR REPLACE FUNCTION pgeco._as_baseline(trip pgeco._trip, baseline text) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    trip.path := CASE baseline WHEN 'shortest' THEN 'shortest' ELSE 'fastest' END;
    trip.speed := CASE baseline WHEN 'fastest' THEN 'limit' ELSE trip.speed END;
    trip.time_price_l_per_s := 0;
    trip.options := trip.options - 'within_pct';
    RETURN trip;
END $$;

-- Whether the trip's path is chosen among candidates.
CREATE OR REPLACE FUNCTION pgeco._has_candidates(placed pgeco._plan) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN (placed.trip).is_real AND (placed.trip).path IN ('greenest', 'cheapest', 'fastest') AND pgeco._stays(placed) IS NOT TRUE;

-- What the roads to spare and the tolls add to a path's cost, in the unit of the trip's own search.
CREATE OR REPLACE FUNCTION pgeco._surcharge(trip pgeco._trip, steps pgeco._step[]) RETURNS float8
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF NOT trip.options ?| '{spare,toll_per_km}' THEN
        RETURN 0;
    END IF;
    RETURN (SELECT sum(cost) FROM pgeco._priced_steps(trip, steps))
           - (SELECT sum(cost) FROM pgeco._priced_steps(pgeco._without_surcharges(trip), steps));
END $$;

-- What the plan of a fastest path is judged by.
CREATE OR REPLACE FUNCTION pgeco._counted_s(plan pgeco._plan) RETURNS float8
LANGUAGE sql STABLE
RETURN (pgeco._sum_of(pgeco._drive_of(plan))).time_s + pgeco._surcharge(plan.trip, plan.steps);

-- NULL if the trip has no candidates.
CREATE OR REPLACE FUNCTION pgeco._baselines_of(placed pgeco._plan) RETURNS pgeco._baselines
LANGUAGE plpgsql STABLE AS $$
DECLARE
    found pgeco._baselines;
    rival pgeco._plan;
BEGIN
    IF NOT pgeco._has_candidates(placed) THEN
        RETURN NULL;
    END IF;
    found.fastest := pgeco._with_course(pgeco._found(placed, pgeco._as_baseline(placed.trip, 'fastest')));
    found.shortest := pgeco._found(placed, pgeco._as_baseline(placed.trip, 'shortest'));
    found.shortest_cuts_through := pgeco._cuts_through(placed.trip, (found.shortest).steps, (found.fastest).steps);
    IF (found.shortest).steps <> (found.fastest).steps AND NOT found.shortest_cuts_through THEN
        found.fastest := pgeco._with_drive(found.fastest);
        rival := pgeco._with_drive(pgeco._driven_as(found.shortest, (found.fastest).trip));
        IF pgeco._counted_s(rival) < pgeco._counted_s(found.fastest) AND pgeco._is_lawful(rival.trip, rival.steps) THEN
            found.fastest := rival;
        END IF;
    END IF;
    RETURN found;
END $$;

-- A path that the trip may take. A search prefers the roads whose heights err in their favour, so a path that only a search
-- found has a handicap: see _doubts.
CREATE OR REPLACE FUNCTION pgeco._candidate_of(plan pgeco._plan, trip pgeco._trip, baselines pgeco._baselines)
RETURNS pgeco._candidate LANGUAGE plpgsql STABLE AS $$
DECLARE
    candidate pgeco._candidate;
BEGIN
    plan.follows := CASE plan.steps WHEN (baselines.fastest).steps THEN 'fastest' WHEN (baselines.shortest).steps THEN 'shortest' END;
    candidate.plan := pgeco._driven_as(plan, trip);
    candidate.course := pgeco._course_for(candidate.plan);
    candidate.surcharge_l := pgeco._surcharge((candidate.plan).trip, plan.steps);
    candidate.handicap_l := 0;
    IF plan.follows IS NULL AND NOT trip.is_exact THEN
        candidate.handicap_l := pgeco._luck_l(trip, plan.steps, (baselines.fastest).steps);
    END IF;
    RETURN candidate;
END $$;

-- The other paths than the fastest: the shortest, and those that a search finds at these prices of time.
CREATE OR REPLACE FUNCTION pgeco._rivals(placed pgeco._plan, baselines pgeco._baselines, prices_l_per_s float8[])
RETURNS pgeco._candidate[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := placed.trip;
    plans pgeco._plan[] := '{}';
    plan pgeco._plan;
    price float8;
    rivals pgeco._candidate[] := '{}';
    known text[] := ARRAY[(baselines.fastest).steps::text];
BEGIN
    -- The cheapest path must never be dearer than a baseline, whatever streets that takes.
    IF NOT baselines.shortest_cuts_through OR trip.path = 'cheapest' THEN
        plans := ARRAY[baselines.shortest];
    END IF;
    FOREACH price IN ARRAY prices_l_per_s LOOP
        plans := plans || pgeco._found(placed, pgeco._at_price(trip, price));
    END LOOP;
    FOREACH plan IN ARRAY plans LOOP
        CONTINUE WHEN plan.steps::text = ANY (known);
        known := known || plan.steps::text;
        rivals := rivals || pgeco._candidate_of(plan, trip, baselines);
    END LOOP;
    RETURN rivals;
END $$;

-- The candidate at a price of time, with what its drive then takes. Its fuel includes its surcharge, and a ferry's.
CREATE OR REPLACE FUNCTION pgeco._tried(candidate pgeco._candidate, price_l_per_s float8) RETURNS pgeco._candidate
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    plan pgeco._plan := candidate.plan;
    trip pgeco._trip := pgeco._at_price(plan.trip, price_l_per_s);
    pieces pgeco._piece[] := pgeco._pieces(trip.vehicle, trip.speed, price_l_per_s, candidate.course);
BEGIN
    plan.trip := trip;
    plan.last_drive := (trip, plan.steps, candidate.course, pieces)::pgeco._known_drive;
    candidate.plan := plan;
    SELECT * INTO candidate.time_s, candidate.fuel_l FROM pgeco._sum_of(pgeco._within_battery(trip.vehicle, trip.start_charge_pct, pieces));
    candidate.fuel_l := candidate.fuel_l + coalesce(candidate.surcharge_l, 0);
    IF (candidate.course).aboard IS NOT NULL THEN
        candidate.fuel_l := candidate.fuel_l + pgeco._ferry_l(
            trip.vehicle, (SELECT sum(to_m - from_m) FROM unnest(pieces) WHERE (candidate.course).aboard[stretch]));
    END IF;
    RETURN candidate;
END $$;

-- The lawful one of some tried candidates that costs least at this price of time, or NULL if none is lawful.
CREATE OR REPLACE FUNCTION pgeco._winner(tried pgeco._candidate[], price_l_per_s float8) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
DECLARE
    candidate pgeco._candidate;
    winner pgeco._plan;
    cost_l float8;
    winning_l float8 := 'Infinity';
    winners_own_l float8;
    least_l float8 := 'Infinity';
BEGIN
    FOREACH candidate IN ARRAY tried LOOP
        CONTINUE WHEN NOT pgeco._is_lawful((candidate.plan).trip, (candidate.plan).steps);
        cost_l := candidate.fuel_l + price_l_per_s * candidate.time_s;
        least_l := least(least_l, cost_l);
        IF cost_l + candidate.handicap_l < winning_l - 1e-9 THEN
            winner := candidate.plan;
            winning_l := cost_l + candidate.handicap_l;
            winners_own_l := cost_l;
        END IF;
    END LOOP;
    IF least_l < winners_own_l - 1e-9 THEN
        winner.notes := ARRAY[format(
            'Another path looks better on the map''s heights, but is not expected to be on real ground, so the route keeps to %s. '
            'Use exact to get that path.', coalesce('the ' || winner.follows || ' path', 'a surer one'))];
    END IF;
    RETURN winner;
END $$;

-- The trip's best path and speeds.
CREATE OR REPLACE FUNCTION pgeco._chosen_plan(placed pgeco._plan, baselines pgeco._baselines) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := placed.trip;
    price float8 := trip.time_price_l_per_s;
    candidates pgeco._candidate[];
    tried pgeco._candidate[];
    plan pgeco._plan;
BEGIN
    IF trip.path = 'shortest' THEN
        RETURN pgeco._driven_as(baselines.shortest, trip);
    ELSIF trip.path = 'fastest' THEN
        plan := pgeco._driven_as(baselines.fastest, trip);
        RETURN CASE WHEN pgeco._is_lawful(plan.trip, plan.steps) THEN plan ELSE pgeco._found(placed, trip) END;
    ELSIF trip.options ? 'within_pct' THEN
        tried := pgeco._in_time(placed, baselines, pgeco._number(trip, 'within_pct'));
    ELSE
        candidates := pgeco._candidate_of(baselines.fastest, trip, baselines) || pgeco._rivals(placed, baselines, ARRAY[price]);
        tried := ARRAY(SELECT pgeco._tried(candidate, price) FROM unnest(candidates) candidate);
        IF price > 0 AND trip.speed = 'dynamic' THEN
            -- A plan is only close to the best, so the drives of the baselines themselves compete too.
            tried := tried || pgeco._driven_ordinarily(candidates[1])
                           || ARRAY(SELECT pgeco._tried(candidate, 0) FROM unnest(candidates) candidate WHERE (candidate.plan).follows IS NOT NULL);
        END IF;
    END IF;
    plan := pgeco._winner(tried, price);
    RETURN CASE WHEN plan.steps IS NULL THEN pgeco._found(placed, trip) ELSE plan END;
END $$;

-- The plan with its path and speeds. Trips between the same places may share their `baselines`, if those are known.
CREATE OR REPLACE FUNCTION pgeco._routed(placed pgeco._plan, baselines pgeco._baselines DEFAULT NULL) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF (baselines.fastest).steps IS NULL THEN
        baselines := pgeco._baselines_of(placed);
    END IF;
    IF (baselines.fastest).steps IS NOT NULL THEN
        RETURN pgeco._chosen_plan(placed, baselines);
    ELSIF (placed.trip).options ? 'within_pct' AND NOT pgeco._stays(placed) THEN
        RETURN pgeco._within_limit(placed);
    END IF;
    RETURN pgeco._found(placed, placed.trip);
END $$;
