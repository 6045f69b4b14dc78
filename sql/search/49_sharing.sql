-- Trips of the same settings share their searches, since reading a graph takes far longer than finding one more path in it.
-- A plan keeps what was found for it, and is then routed like any other. What it lacks, it searches for alone.

-- The trips whose best paths are sought in routing this one and its fastest baseline.
CREATE OR REPLACE FUNCTION pgeco._searches_for(trip pgeco._trip) RETURNS pgeco._trip[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    searches pgeco._trip[] := ARRAY[pgeco._as_baseline(trip, 'fastest')];
    prices float8[] := CASE WHEN trip.options ? 'within_pct' THEN pgeco._proposing_prices(trip) ELSE ARRAY[trip.time_price_l_per_s] END;
BEGIN
    IF NOT trip.is_real THEN
        RETURN searches || trip;
    END IF;
    searches := searches || pgeco._as_baseline(trip, 'shortest');
    RETURN searches || ARRAY(SELECT pgeco._at_price(trip, price) FROM unnest(prices) price WHERE trip.path NOT IN ('shortest', 'fastest'));
END $$;

-- The ends of each different one of some places, and for each of the places the ordinal that its ends have.
CREATE OR REPLACE FUNCTION pgeco._ends_of_places(places pgeco.snapped[], leaving boolean, OUT ends pgeco._end[], OUT ordinals integer[])
LANGUAGE plpgsql STABLE AS $$
BEGIN
    ordinals := ARRAY(SELECT min(ordinality) OVER (PARTITION BY place_id, arc_id, share) FROM unnest(places) WITH ORDINALITY ORDER BY ordinality);
    ends := ARRAY(SELECT e FROM (SELECT DISTINCT unnest(ordinals) AS n) listed, unnest(pgeco._ends_at(places[n], n, leaving)) e);
END $$;

-- Whether the box around all these plans is larger than their own boxes together.
CREATE OR REPLACE FUNCTION pgeco._are_scattered(plans pgeco._plan[]) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT pgeco._diagonal_m(ST_Collect(ends)) ^ 2 > sum(pgeco._diagonal_m(ends) ^ 2)
    FROM unnest(plans), ST_Collect((origin).geom, (destination).geom) ends
$$;

-- These plans, which have the same `_search_key` and no points to pass, with the paths that routing them will need.
CREATE OR REPLACE FUNCTION pgeco._with_known_paths(plans pgeco._plan[]) RETURNS pgeco._plan[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    starts record := pgeco._ends_of_places(ARRAY(SELECT origin FROM unnest(plans)), true);
    ends record := pgeco._ends_of_places(ARRAY(SELECT destination FROM unnest(plans)), false);
    pairs pgeco._pair[] := ARRAY(SELECT DISTINCT (o, d)::pgeco._pair FROM unnest(starts.ordinals, ends.ordinals) pair (o, d));
    search pgeco._trip;
    too_dear float8[];
    found record;
    plan pgeco._plan;
BEGIN
    FOREACH search IN ARRAY pgeco._searches_for((plans[1]).trip) LOOP
        -- Unless a layer is sure to answer, a shared search reads all that lies between the trips.
        CONTINUE WHEN (pgeco._layer_for(search)).is_looser IS NOT FALSE AND pgeco._are_scattered(plans);
        too_dear := ARRAY(SELECT pgeco._trespassing_cost(search, ARRAY[origin, destination]) FROM unnest(plans));
        FOR found IN
            SELECT n, steps
            FROM unnest(starts.ordinals, ends.ordinals) WITH ORDINALITY pair (origin, destination, n)
            JOIN unnest(pgeco._best_paths(search, starts.ends, ends.ends, (SELECT max(cost) FROM unnest(too_dear) cost), pairs))
                USING (origin, destination)
            WHERE total < too_dear[n]
        LOOP
            plan := plans[found.n];
            plan.known_paths := plan.known_paths || (search, found.steps)::pgeco._known_path;
            plans[found.n] := plan;
        END LOOP;
    END LOOP;
    RETURN plans;
END $$;

-- The same for any placed plans, in their order. NULL stays NULL.
CREATE OR REPLACE FUNCTION pgeco._sharing_searches(plans pgeco._plan[]) RETURNS pgeco._plan[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    positions integer[];
    alike pgeco._plan[];
BEGIN
    FOR positions, alike IN
        SELECT array_agg(n), array_agg(plans[n]) FROM generate_subscripts(plans, 1) n
        WHERE (plans[n]).via IS NULL AND NOT pgeco._stays(plans[n])
        GROUP BY pgeco._search_key((plans[n]).trip)::text HAVING count(*) > 1
    LOOP
        alike := pgeco._with_known_paths(alike);
        FOR n IN 1 .. cardinality(alike) LOOP
            plans[positions[n]] := alike[n];
        END LOOP;
    END LOOP;
    RETURN plans;
END $$;
