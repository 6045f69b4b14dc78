-- A trip's best path as steps: over a prepared layer if there is one, and otherwise over single moves.

-- The steps that these edges stand for, in order.
CREATE OR REPLACE FUNCTION pgeco._steps_of(edges integer[], layer pgeco._layer, links pgeco._links) RETURNS pgeco._step[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    WHILE 0 > ANY (edges) LOOP
        edges := ARRAY(
            SELECT unnest(CASE WHEN edge > 0 THEN ARRAY[edge] ELSE (SELECT parts FROM pgeco._parts_of(layer.id, edge)) END)
            FROM unnest(edges) edge);
    END LOOP;
    RETURN ARRAY(
        SELECT CASE WHEN edge > pgeco._link_ids() THEN links.steps[edge - pgeco._link_ids()]
                    ELSE (SELECT ROW(m.id, m.from_arc, m.to_arc, 0, 1, false)::pgeco._step FROM moves m WHERE m.id = edge) END
        FROM unnest(edges) edge);
END $$;

-- Whether a path from a looser layer is open to this trip, with no more penalties than the layer knew of.
-- If so it is the best for this trip too, since the trip's own restrictions can only make other paths worse.
CREATE OR REPLACE FUNCTION pgeco._holds(trip pgeco._trip, steps pgeco._step[], total float8) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT count(*) = cardinality(steps)
                   AND coalesce(sum(penalty) FILTER (WHERE (steps[seq]).move_id IS DISTINCT FROM 0), 0) = floor(total / pgeco._penalty_cost(trip))
            FROM pgeco._priced_steps(pgeco._off_surcharged_roads(trip), steps));
END $$;

-- The best path of each pair that has one for less than `too_dear`. By default the pairs are all that the ends make.
CREATE OR REPLACE FUNCTION pgeco._best_paths(
    trip pgeco._trip, origins pgeco._end[], destinations pgeco._end[], too_dear float8 DEFAULT 'Infinity', pairs pgeco._pair[] DEFAULT NULL)
RETURNS pgeco._path[] LANGUAGE plpgsql STABLE SET work_mem = '128MB' SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    searched pgeco._trip := pgeco._searched(trip);
    layer pgeco._layer := pgeco._layer_for(trip);
    links pgeco._links := pgeco._links_of(origins, destinations);
    paths pgeco._path[];
BEGIN
    pairs := coalesce(pairs, pgeco._all_pairs(origins, destinations));
    paths := ARRAY(
        SELECT ROW(origin, destination, total, pgeco._steps_of(edges, layer, links))::pgeco._path
        FROM unnest(pgeco._best_trails(searched, layer, origins, destinations, links, pairs, too_dear)));
    IF layer.is_looser IS NOT TRUE THEN
        RETURN paths;
    END IF;

    -- A path that does not hold is sought again, without the layer.
    pairs := ARRAY(SELECT (origin, destination)::pgeco._pair FROM unnest(paths) WHERE NOT pgeco._holds(searched, steps, total));
    IF pairs = '{}' THEN
        RETURN paths;
    END IF;
    trip.is_exact := true;
    origins := ARRAY(SELECT e FROM unnest(origins) e WHERE ordinal IN (SELECT origin FROM unnest(pairs)));
    destinations := ARRAY(SELECT e FROM unnest(destinations) e WHERE ordinal IN (SELECT destination FROM unnest(pairs)));
    RETURN ARRAY(SELECT p FROM unnest(paths) p WHERE (origin, destination)::pgeco._pair <> ALL (pairs))
           || pgeco._best_paths(trip, origins, destinations, too_dear, pairs);
END $$;

CREATE OR REPLACE FUNCTION pgeco._level_at(trip pgeco._trip, place pgeco.snapped) RETURNS integer
LANGUAGE sql STABLE AS $$
    SELECT level FROM pgeco._arcs_for(trip) WHERE id = place.arc_id
$$;

-- A trip may enter private roads once for each of its points that lies on one, and never just to get through.
-- This is the least cost of a path that enters them more often.
CREATE OR REPLACE FUNCTION pgeco._trespassing_cost(trip pgeco._trip, places pgeco.snapped[]) RETURNS float8
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (1 + count(*)) * pgeco._private_penalty() * pgeco._penalty_cost(trip)
    FROM unnest(places) place, LATERAL (SELECT level FROM pgeco._arcs_for(trip) WHERE id = place.arc_id OFFSET 0) a WHERE level = 2;
END $$;

-- A path followed by the next leg, whose first step only carries on along the same arc.
CREATE OR REPLACE FUNCTION pgeco._followed_by(steps pgeco._step[], leg pgeco._step[]) RETURNS pgeco._step[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    shared pgeco._step := steps[cardinality(steps)];
BEGIN
    shared.to_share := (leg[1]).to_share;
    shared.stops := (leg[1]).stops;
    RETURN steps[:cardinality(steps) - 1] || shared || leg[2:];
END $$;

-- The plan's places in order, without a point to pass that the truck is already at.
CREATE OR REPLACE FUNCTION pgeco._places_of(plan pgeco._plan) RETURNS pgeco.snapped[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    places pgeco.snapped[] := ARRAY[plan.origin];
    place pgeco.snapped;
BEGIN
    FOREACH place IN ARRAY coalesce(plan.via, '{}') LOOP
        IF NOT pgeco._is_same_place(place, places[cardinality(places)]) THEN
            places := places || place;
        END IF;
    END LOOP;
    RETURN places || plan.destination;
END $$;

-- A path that does not join end to end would give plausible wrong figures, so it must never leave the database.
CREATE OR REPLACE FUNCTION pgeco._check_joined(steps pgeco._step[]) RETURNS void
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF EXISTS (SELECT FROM (SELECT from_arc, lag(arc_id) OVER (ORDER BY ordinality) AS arc_before FROM unnest(steps) WITH ORDINALITY) step
               WHERE from_arc IS DISTINCT FROM arc_before)
    THEN
        RAISE EXCEPTION 'The arcs of a route do not join end to end. This is a fault in pgeco with pgRouting %.', pgr_version();
    END IF;
END $$;

-- Trips for which this is the same have the same best paths. How long one lasts has already gone into its conditions.
CREATE OR REPLACE FUNCTION pgeco._search_key(trip pgeco._trip) RETURNS pgeco._trip
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    trip.until := NULL;
    RETURN trip;
END $$;

-- The steps of this trip's best path through the plan's places. Raises if there is none.
CREATE OR REPLACE FUNCTION pgeco._search(trip pgeco._trip, plan pgeco._plan) RETURNS pgeco._step[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    known pgeco._known_path;
    places pgeco.snapped[];
    origins pgeco._end[];
    destinations pgeco._end[];
    legs pgeco._path[];
    -- The best path so far to each way of passing the latest place.
    best pgeco._path[];
BEGIN
    FOREACH known IN ARRAY coalesce(plan.known_paths, '{}') LOOP
        IF pgeco._search_key(known.trip) *= pgeco._search_key(trip) THEN
            PERFORM pgeco._check_joined(known.steps);
            RETURN known.steps;
        END IF;
    END LOOP;

    places := pgeco._places_of(plan);
    origins := pgeco._ends_at(plan.origin, 1, true);
    FOR n IN 2 .. cardinality(places) LOOP
        destinations := CASE WHEN n < cardinality(places) THEN pgeco._passing_ends(places[n])
                             ELSE pgeco._ends_at(plan.destination, 1, false) END;
        -- A leg that only carries on from a point has not entered the road that the point is on.
        legs := pgeco._best_paths(trip, origins, destinations, pgeco._trespassing_cost(trip, places[CASE n WHEN 2 THEN 1 ELSE n END : n]));
        IF n = 2 THEN
            best := legs;
        ELSE
            best := ARRAY(
                SELECT DISTINCT ON (leg.destination)
                       ROW(1, leg.destination, before.total + leg.total, pgeco._followed_by(before.steps, leg.steps))::pgeco._path
                FROM unnest(best) before JOIN unnest(legs) leg ON leg.origin = before.destination
                ORDER BY leg.destination, before.total + leg.total);
        END IF;
        IF best = '{}' THEN
            PERFORM pgeco._refuse_route(trip, places[n - 1], places[n], origins, destinations);
        END IF;
        origins := ARRAY(SELECT e FROM unnest(destinations) e WHERE e.ordinal IN (SELECT destination FROM unnest(best)));
    END LOOP;
    PERFORM pgeco._check_joined((best[1]).steps);
    RETURN (best[1]).steps;
END $$;
