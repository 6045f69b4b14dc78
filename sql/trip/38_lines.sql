-- From a line that a user gives to the path that it follows.
--
-- The line is followed backwards, by the moves that lead onto each arc. Each arc is laid on the stretch of the line just
-- before the last one, so a line may cross or repeat itself. Of the chains of arcs that reach its start, the closest wins.

-- How far a line may lie from its roads.
CREATE OR REPLACE FUNCTION pgeco._off_line_m() RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN 10;

-- One line in longitude and latitude. Several parts must follow each other.
CREATE OR REPLACE FUNCTION pgeco._wgs84_line(line geometry) RETURNS geometry
LANGUAGE plpgsql STABLE AS $$
DECLARE
    gap record;
BEGIN
    IF line IS NULL OR EXISTS (SELECT FROM ST_Dump(line) WHERE GeometryType(ST_Force2D(geom)) <> 'LINESTRING') OR ST_Length(line) = 0 THEN
        RAISE EXCEPTION 'The line is %.', coalesce(left(ST_AsText(line), 60), 'NULL')
            USING ERRCODE = 'EC001', HINT = 'Give a line that has a length, such as the geom of pgeco.route_summary.';
    ELSIF ST_NPoints(line) > 100000 THEN
        RAISE EXCEPTION 'The line has % points, and the limit is 100,000.', ST_NPoints(line)
            USING ERRCODE = 'EC001', HINT = 'Simplify it by a metre, or price it in parts.';
    END IF;
    PERFORM pgeco._wgs84_point(corner.geom, 'A corner of the line''s box') FROM ST_DumpPoints(ST_BoundingDiagonal(line)) corner;
    line := ST_Transform(ST_Force2D(line), 4326);
    SELECT * INTO gap FROM (
        SELECT path[1] AS part, ST_Distance(ST_StartPoint(geom)::geography, lag(ST_EndPoint(geom)) OVER (ORDER BY path)::geography) AS m
        FROM ST_Dump(line)) parts
    WHERE m > 1;
    IF FOUND THEN
        RAISE EXCEPTION 'Part % of the line starts % m from the end of the part before.', gap.part, round(gap.m)
            USING ERRCODE = 'EC001', HINT = 'Put the parts in driving order and direction, as ST_MakeLine(geom ORDER BY seq) does.';
    END IF;
    RETURN ST_RemoveRepeatedPoints((SELECT ST_MakeLine(geom ORDER BY path) FROM ST_Dump(line)), 1e-10);
END $$;

-- The stretch of a line between two distances along it. Only the points around it are read.
CREATE OR REPLACE FUNCTION pgeco._stretch_of(points geometry[], along_m float8[], from_m float8, to_m float8) RETURNS geometry
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    first integer := least(width_bucket(from_m, along_m), cardinality(along_m) - 1);
    last integer := least(width_bucket(to_m, along_m) + 1, cardinality(along_m));
    span_m float8 := along_m[last] - along_m[first];
BEGIN
    RETURN ST_LineSubstring(
        ST_MakeLine(points[first:last]), least(1, (from_m - along_m[first]) / span_m), least(1, (to_m - along_m[first]) / span_m));
END $$;

-- Where on the line a road begins that ends `to_m` along it, how far it strays, and a cost that grows with that.
-- All are NULL if it does not fit. With `at_start` it must begin where the line does.
CREATE OR REPLACE FUNCTION pgeco._laid(
    road geometry, points geometry[], along_m float8[], to_m float8, at_start boolean, OUT from_m float8, OUT gap_m float8, OUT cost float8)
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    road_m float8 := ST_Length(road);
    widest_m float8 := pgeco._off_line_m() + 0.2 * road_m;
    start_m float8 := 0;
    slack_m float8;
    low_m float8;
    high_m float8;
    around geometry;
BEGIN
    -- A narrow look comes first, since a line that doubles back passes a point twice.
    FOREACH slack_m IN ARRAY CASE WHEN at_start THEN '{}' ELSE ARRAY[0.5, widest_m] END LOOP
        low_m := greatest(0, to_m - road_m - slack_m);
        high_m := least(to_m, to_m - road_m + slack_m);
        CONTINUE WHEN high_m < low_m + 1e-3;
        around := pgeco._stretch_of(points, along_m, low_m, high_m);
        start_m := least(high_m - 1e-4, low_m + (high_m - low_m) * ST_LineLocatePoint(around, ST_StartPoint(road)));
        EXIT WHEN ST_DWithin(around, ST_StartPoint(road), 0.1);
    END LOOP;
    gap_m := ST_HausdorffDistance(road, pgeco._stretch_of(points, along_m, start_m, to_m));
    IF (gap_m <= pgeco._off_line_m() AND abs(to_m - start_m - road_m) <= widest_m + 1e-3) IS NOT TRUE THEN
        gap_m := NULL;
        RETURN;
    END IF;
    from_m := round(100 * start_m) / 100;
    cost := gap_m * (road_m + 1) + abs(to_m - start_m - road_m) + 1e-3;
END $$;

-- The share of an arc at which a line that starts or ends at this point does so. As for a route, it may be a vertex.
CREATE OR REPLACE FUNCTION pgeco._share_at(arc geometry, length_m float8, point geometry, is_end boolean) RETURNS float8
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN least(share, 1 - share) * length_m > 0.5 THEN share WHEN ST_IsClosed(arc) THEN is_end::integer ELSE round(share) END
    FROM ST_LineLocatePoint(ST_Scale(arc, pgeco._squeeze(arc), 1), ST_Scale(point, pgeco._squeeze(arc), 1)) share
$$;

-- The path of a line from _wgs84_line, whether or not the trip may drive it, and the greatest gap between the two.
CREATE OR REPLACE FUNCTION pgeco._steps_along(trip pgeco._trip, line geometry, OUT steps pgeco._step[], OUT gap_m float8)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET extra_float_digits = 3 AS $$
#variable_conflict use_column
DECLARE
    y_scale CONSTANT float8 := 111200;  -- With these two, a degree becomes metres.
    x_scale CONSTANT float8 := y_scale * pgeco._squeeze(line);
    reach_m CONSTANT float8 := pgeco._off_line_m();
    points geometry[];
    along_m float8[];
    total_m float8;
    followed_to_m float8;
    lost_at geometry;
BEGIN
    SELECT array_agg(geom ORDER BY path), array_agg(along ORDER BY path), max(along) INTO points, along_m, total_m
    FROM (SELECT *, sum(step_m) OVER (ORDER BY path) AS along
          FROM (SELECT *, coalesce(ST_Distance(geom, lag(geom) OVER (ORDER BY path)), 0) AS step_m
                FROM ST_DumpPoints(ST_Scale(line, x_scale, y_scale))) stepped) measured;

    -- A row is an arc that ends `to_m` along the line, with the move from it onto the arc `next_arc`, and what that one cost.
    WITH RECURSIVE tried (arc_id, to_share, to_m, from_m, gap_m, cost, move_id, next_arc, next_to_m, next_cost) AS (
        SELECT a.id, share, total_m, laid.*, NULL::integer, 0, 0::float8, 0::float8
        FROM arcs a, pgeco._share_at(a.geom, a.length_m, ST_EndPoint(line), true) share,
             pgeco._laid(ST_LineSubstring(ST_Scale(a.geom, x_scale, y_scale), 0, greatest(share, 1e-9)), points, along_m, total_m, false) laid
        WHERE a.geom && ST_Expand(ST_EndPoint(line), reach_m / x_scale, reach_m / y_scale) AND share > 0
        UNION
        SELECT m.from_arc, 1, t.from_m, laid.*, m.id, t.arc_id, t.to_m, t.cost + 0.01 * m.on_the_spot::integer
        FROM tried t,
             LATERAL (SELECT * FROM moves WHERE to_arc = t.arc_id OFFSET 0) m,
             LATERAL (SELECT geom FROM arcs WHERE id = m.from_arc OFFSET 0) a,
             pgeco._laid(ST_Scale(a.geom, x_scale, y_scale), points, along_m, t.from_m, false) laid
        WHERE t.from_m > 0
    ), numbered AS MATERIALIZED (
        SELECT *, row_number() OVER () AS id, dense_rank() OVER (ORDER BY arc_id, to_m) AS vertex FROM tried
    ), begun AS (
        -- The rows in whose arc the line may start.
        SELECT t.id, t.vertex, share, laid.gap_m, laid.cost
        FROM numbered t,
             LATERAL (SELECT geom, length_m FROM arcs WHERE id = t.arc_id OFFSET 0) a,
             pgeco._share_at(a.geom, a.length_m, ST_StartPoint(line), false) share,
             pgeco._laid(CASE WHEN share < t.to_share AND t.to_m < 1.3 * a.length_m + 2 * reach_m
                              THEN ST_LineSubstring(ST_Scale(a.geom, x_scale, y_scale), share, t.to_share) END,
                         points, along_m, t.to_m, true) laid
        WHERE laid.cost IS NOT NULL
    ), edges AS (
        -- Of two roads that lie on one another, the open one wins.
        SELECT t.id, coalesce(next.vertex, 0) AS source, t.vertex AS target,
               t.next_cost + (SELECT 0.01 * count(closure) FROM pgeco._arcs_for(trip) a WHERE a.id = t.arc_id) AS cost
        FROM numbered t
        LEFT JOIN (SELECT DISTINCT arc_id, to_m, vertex FROM numbered) next ON (next.arc_id, next.to_m) = (t.next_arc, t.next_to_m)
        UNION ALL
        SELECT id, vertex, -1, cost FROM begun
    ), path AS (
        SELECT seq, edge, seq = max(seq) OVER () AS is_start
        FROM pgr_dijkstra(
            (SELECT format('SELECT * FROM unnest(%L::bigint[], %L::bigint[], %L::bigint[], %L::float8[]) e (id, source, target, cost)',
                           array_agg(id), array_agg(source), array_agg(target), array_agg(cost)) FROM edges), 0, -1)
        WHERE edge > 0
    ), first AS (
        SELECT seq - 1 AS seq, share, gap_m FROM path JOIN begun ON begun.id = edge WHERE is_start
    ), chain AS (
        SELECT seq, ROW(lead(t.move_id) OVER back, lead(t.arc_id) OVER back, t.arc_id, coalesce(first.share, 0), t.to_share, seq = 1)::pgeco._step AS step,
               coalesce(first.gap_m, t.gap_m) AS gap_m
        FROM path JOIN numbered t ON t.id = edge LEFT JOIN first USING (seq)
        WHERE NOT is_start WINDOW back AS (ORDER BY seq))
    SELECT array_agg(step ORDER BY seq DESC), max(gap_m), (SELECT coalesce(min(from_m), total_m) FROM numbered)
    INTO steps, gap_m, followed_to_m FROM chain;

    IF steps IS NULL THEN
        lost_at := pgeco._point_along(line, least(1, followed_to_m / total_m));
        RAISE EXCEPTION 'The line cannot be followed on the roads of % just before %, which is % m along it.',
            trip.network, pgeco._lat_lon(lost_at), round(followed_to_m)
            USING ERRCODE = 'EC004', DETAIL = pgeco._point_facts(lost_at), HINT = format(
                'There it strays over %s m from the roads, runs against a one-way road, or makes a banned turn. '
                'Trace it along the arcs, or for a GPS trace use `pgeco match`.', reach_m);
    END IF;
END $$;
