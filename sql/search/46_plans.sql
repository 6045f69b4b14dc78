-- From a trip and two points to a plan with its path.

CREATE OR REPLACE FUNCTION pgeco._stays(plan pgeco._plan) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN pgeco._is_same_place(plan.origin, plan.destination) AND cardinality(pgeco._places_of(plan)) = 2;

-- A plan that has a path, and no places.
CREATE OR REPLACE FUNCTION pgeco._plan_of_path(trip pgeco._trip, steps pgeco._step[]) RETURNS pgeco._plan
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    plan pgeco._plan;
BEGIN
    plan.trip := trip;
    plan.steps := steps;
    RETURN plan;
END $$;

-- The plan with its points snapped, and no path yet.
CREATE OR REPLACE FUNCTION pgeco._snapped(plan pgeco._plan) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := plan.trip;
BEGIN
    IF plan.origin_point IS NOT NULL THEN
        plan.origin := pgeco._snap(trip, plan.origin_point, 'The origin');
    END IF;
    plan.destination := pgeco._snap(trip, plan.destination_point, 'The destination');
    plan.known_paths := NULL;
    plan.via := NULL;
    FOR n IN 1 .. coalesce(cardinality(trip.via), 0) LOOP
        plan.via := plan.via || pgeco._snap(trip, trip.via[n], format('Point %s to pass at', n));
    END LOOP;
    IF pgeco._stays(plan) AND trip.may_stay IS NOT TRUE THEN
        RAISE EXCEPTION 'The origin and the destination snap to the same place, %, so there is nothing to drive.',
            pgeco._lat_lon((plan.origin).geom)
            USING ERRCODE = 'EC005', HINT = 'Choose points that are farther apart.', DETAIL = pgeco._point_facts((plan.origin).geom);
    END IF;
    RETURN plan;
END $$;

-- The length of the straight lines through some points in longitude and latitude.
CREATE OR REPLACE FUNCTION pgeco._straight_m(points geometry[]) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN ST_Length(ST_MakeLine(points)::geography);

CREATE OR REPLACE FUNCTION pgeco._placed(trip pgeco._trip, origin geometry, destination geometry) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
DECLARE
    plan pgeco._plan;
BEGIN
    plan.origin_point := pgeco._wgs84_point(origin, 'The origin');
    plan.destination_point := pgeco._wgs84_point(destination, 'The destination');
    plan.trip := pgeco._lasting(trip, pgeco._straight_m(ARRAY[plan.origin_point] || trip.via || ARRAY[plan.destination_point]));
    RETURN pgeco._snapped(plan);
END $$;

-- The plan with this trip's best path that meets no restriction in force. 33_conditions.sql explains the loop.
CREATE OR REPLACE FUNCTION pgeco._found(plan pgeco._plan, trip pgeco._trip) RETURNS pgeco._plan
LANGUAGE plpgsql STABLE AS $$
DECLARE
    attempt integer := 1;
BEGIN
    plan.trip := trip;
    LOOP
        plan.steps := '{}';
        EXIT WHEN pgeco._stays(plan);
        plan.steps := pgeco._search(plan.trip, plan);
        trip := pgeco._tightened(plan.trip, plan.steps, (plan.origin).geom, attempt);
        EXIT WHEN trip.network IS NULL;
        plan.trip := trip;
        plan := pgeco._snapped(plan);
        attempt := attempt + 1;
    END LOOP;
    RETURN plan;
END $$;

CREATE OR REPLACE FUNCTION pgeco._plan_of(
    network text, origin geometry, destination geometry, truck text, payload_kg float8, path text, speed text, options jsonb)
RETURNS pgeco._plan LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip := pgeco._trip_of(network, truck, payload_kg, path, speed, options);
BEGIN
    RETURN pgeco._routed(pgeco._placed(trip, origin, destination));
END $$;
