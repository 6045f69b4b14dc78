-- Naming the restrictions that a route depends on.

-- A sentence for each arc, or turn onto it, that is open to the trip only on some condition. That is a clause which makes it
-- a last resort, or a timed ban that is taken not to hold: at any time with no departure, and otherwise near the trip's.
CREATE OR REPLACE FUNCTION pgeco._conditional_warnings(trip pgeco._trip)
RETURNS TABLE (from_arc integer, arc_id integer, condition_id integer, warning text) LANGUAGE sql STABLE AS $$
    SELECT met.from_arc, met.arc_id, met.condition_id,
           format('The route %s %s, which has %s.%s',
                  CASE WHEN met.from_arc IS NULL THEN 'uses' ELSE 'turns into' END, pgeco._road_words(a.name, a.osm_way_id), c.words,
                  CASE WHEN c.level <= trip.condition_levels[reading] THEN ' It does so only because it must.'
                       WHEN trip.depart IS NULL THEN ' Give the time for depart, to keep to it.'
                       ELSE ' It is not in force when the truck is due there.' END)
    FROM pgeco._clauses_for(trip.vehicle, trip.depart - interval '30 minutes', trip.until + interval '30 minutes') c
    JOIN pgeco._conditional() met USING (condition_id)
    CROSS JOIN LATERAL (SELECT name, osm_way_id FROM arcs WHERE id = met.arc_id OFFSET 0) a
    CROSS JOIN LATERAL (SELECT pgeco._reading(trip, met.condition_id, met.arc_id) AS reading) own
    WHERE c.ever AND c.level > 0 AND trip.condition_levels[reading] < 3
$$;

-- The destination-only roads that a path drives through, between open roads and with no point to pass on them.
-- A stretch that enters the area for access only counts wherever it lies, unless it leads to a point inside.
CREATE OR REPLACE FUNCTION pgeco._through_warnings(plan pgeco._plan) RETURNS text[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN ARRAY(
        WITH step AS (
            SELECT s.ordinality AS seq, a.*, pgeco._enters_area(plan.trip, s.arc_id, s.from_share, s.to_share) AS enters,
                   -- The steps of one restricted stretch have the same number of open steps before them.
                   count(*) FILTER (WHERE NOT a.destination_only) OVER (ORDER BY s.ordinality) AS stretch
            FROM unnest(plan.steps) WITH ORDINALITY s,
                 LATERAL (SELECT name, osm_way_id, length_m, geom, destination_only OR id <@ (plan.trip).access_only_arcs IS TRUE AS destination_only
                          FROM arcs WHERE id = s.arc_id OFFSET 0) a)
        SELECT format('The route drives through %s m of destination-only road, as there is no other way: %s.',
                      round(sum(length_m)), (array_agg(pgeco._road_words(name, osm_way_id) ORDER BY seq))[1])
        FROM step WHERE destination_only
        GROUP BY stretch
        HAVING min(seq) > 1 AND max(seq) < cardinality(plan.steps)
           AND NOT bool_or(EXISTS (SELECT FROM unnest(plan.via) via WHERE ST_DWithin(via.geom, step.geom, 1e-6)))
            OR bool_or(enters) AND NOT bool_or(EXISTS (
                   SELECT FROM unnest(plan.via || plan.destination) place
                   WHERE ST_DWithin(place.geom, step.geom, 1e-6) AND pgeco._touches((plan.trip).access_only_area, place.geom)))
        ORDER BY stretch);
END $$;

-- With no departure, a daytime ban is taken to hold. This names it if the route would otherwise have gone that way.
-- A plain search could take far longer than the route did, so it tries only the streets around the nearest bans.
CREATE OR REPLACE FUNCTION pgeco._detour_warning(plan pgeco._plan) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    off_peak pgeco._trip := pgeco._searched(trip);
    daytime_bans integer[];
    arc_ids integer[] := ARRAY(SELECT arc_id FROM unnest(plan.steps));
    line geometry;
    around integer[];
    origins pgeco._end[];
    destinations pgeco._end[];
    links pgeco._links;
    other pgeco._step[];
BEGIN
    daytime_bans := ARRAY(
        SELECT condition_id FROM pgeco._clauses_for(trip.vehicle, NULL, NULL)
        WHERE always AND level = 3 GROUP BY condition_id HAVING bool_and(is_timed));
    IF daytime_bans = '{}' OR trip.depart IS NOT NULL OR plan.via IS NOT NULL OR arc_ids = '{}' THEN
        RETURN NULL;
    END IF;
    line := (SELECT ST_Collect(geom) FROM arcs WHERE id = ANY (arc_ids));
    around := ARRAY(
        WITH ban AS (
            SELECT ST_Collect(a.geom) AS geom
            FROM pgeco._conditional() c JOIN arcs a ON a.id = c.arc_id
            WHERE c.condition_id = ANY (daytime_bans) AND a.geom && ST_Expand(line, 0.005)
            GROUP BY a.osm_way_id ORDER BY ST_Collect(a.geom) <-> line LIMIT 4)
        SELECT near.id FROM ban, LATERAL (SELECT id FROM arcs WHERE geom && ST_Expand(ban.geom, 0.01)
                                          ORDER BY geom <-> ban.geom LIMIT 150) near);
    IF around = '{}' THEN
        RETURN NULL;
    END IF;

    off_peak.condition_levels := ARRAY(
        SELECT CASE WHEN id = ANY (daytime_bans) THEN 0 ELSE level END FROM unnest(trip.condition_levels) WITH ORDINALITY each (level, id));
    origins := pgeco._ends_at(plan.origin, 1, true);
    destinations := pgeco._ends_at(plan.destination, 1, false);
    links := pgeco._links_of(origins, destinations);
    arc_ids := ARRAY(SELECT DISTINCT unnest(arc_ids || around));
    SELECT pgeco._steps_of(edges, NULL, links) INTO other
    FROM unnest(pgeco._dijkstra(pgeco._plain_graph(off_peak, links, arc_ids, NULL), pgeco._all_pairs(origins, destinations)));
    IF other IS NULL OR (pgeco._spent(trip, other)).time_s IS NOT NULL THEN
        RETURN NULL;
    END IF;
    RETURN format('The route goes round %s. Give the time for depart, as the way may then be open.', pgeco._in_the_way(trip, other));
END $$;

-- A sentence for each ferry and each low-emission zone on a path, and for each road with a ford.
CREATE OR REPLACE FUNCTION pgeco._passage_warnings(plan pgeco._plan) RETURNS text[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN ARRAY(
        SELECT CASE kind
            WHEN 'ferry' THEN format(
                'The route takes a ferry (%s) for %s km, and %s min with the wait. Check its timetable. '
                'The ship emits about %s kg of CO2e for this truck, which the totals leave out.',
                place, pgeco._rounded(sum(own_m) / 1000, 1), round(sum(pgeco._time_s(own_m, a.vmax_kmh)) / 60),
                pgeco._rounded(pgeco._ferry_co2e_kg(((plan.trip).vehicle).gross_kg, sum(own_m)), 1))
            WHEN 'ford' THEN format('The route crosses a ford (%s). Check the water.', place)
            ELSE format('The route enters a low-emission zone%s. Check that the truck may.', ' (' || nullif(place, '') || ')')
            END
        FROM unnest(plan.steps) WITH ORDINALITY s,
             LATERAL (SELECT * FROM arcs WHERE id = s.arc_id AND (highway = 'ferry' OR ford OR low_emission_zone IS NOT NULL) OFFSET 0) a,
             LATERAL (SELECT (s.to_share - s.from_share) * a.length_m AS own_m, pgeco._road_words(a.name, a.osm_way_id) AS road) own,
             LATERAL (VALUES ('ferry', CASE a.highway WHEN 'ferry' THEN road END), ('ford', CASE WHEN a.ford THEN road END),
                             ('low_emission_zone', a.low_emission_zone)) met (kind, place)
        WHERE place IS NOT NULL
        GROUP BY kind, place ORDER BY min(s.ordinality), kind);
END $$;

-- The bans that hold on a whole country's roads while the truck is on its way. They exempt many loads, so no route obeys them.
CREATE OR REPLACE FUNCTION pgeco._national_warnings(plan pgeco._plan) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := plan.trip;
    arrive timestamp;
BEGIN
    IF trip.depart IS NULL OR plan.steps = '{}' OR NOT EXISTS (SELECT FROM clauses WHERE condition_id = 0) THEN
        RETURN NULL;
    END IF;
    arrive := trip.depart + interval '1 s' * (pgeco._spent(trip, plan.steps)).time_s;
    RETURN ARRAY(
        SELECT DISTINCT format('%s, and the trip runs at such a time. Check that it is exempt, or leave at another time.', words)
        FROM pgeco._clauses_for(trip.vehicle, trip.depart, arrive) WHERE condition_id = 0 AND ever);
END $$;

CREATE OR REPLACE FUNCTION pgeco._restriction_warnings(plan pgeco._plan) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    warnings text[] := pgeco._through_warnings(plan) || pgeco._passage_warnings(plan) || pgeco._national_warnings(plan);
    arc_ids integer[] := ARRAY(SELECT arc_id FROM unnest(plan.steps));
BEGIN
    IF (plan.trip).condition_levels IS NULL THEN
        RETURN warnings;
    END IF;
    RETURN warnings || pgeco._detour_warning(plan) || ARRAY(
        SELECT (array_agg(w.warning ORDER BY s.ordinality, w.warning))[1]
        FROM unnest(plan.steps) WITH ORDINALITY s
        JOIN pgeco._conditional_warnings(plan.trip) w ON w.arc_id = s.arc_id AND (w.from_arc IS NULL OR w.from_arc = s.from_arc)
        WHERE w.arc_id = ANY (arc_ids)  -- So that the network's other conditional roads are not read.
        GROUP BY w.condition_id ORDER BY min(s.ordinality));
END $$;
