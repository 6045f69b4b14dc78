-- A tally on each road, and the change from one network to another.
--
-- Arc ids differ between networks, and a new junction cuts a road at a new place. So roads are matched by their lines.

-- A tally's sums in one of its networks, with their roads. A copy of an arc counts as its original.
CREATE OR REPLACE FUNCTION pgeco._on_roads(tally pgeco.tally, of_against boolean)
RETURNS TABLE (
    is_against boolean, is_compared boolean, is_fastest boolean, arc_id integer, truck text, from_share float8, to_share float8,
    trucks float8, co2_kg float8, time_s float8, osm_way_id bigint, road text, highway text, length_m float8, geom geometry)
LANGUAGE plpgsql STABLE ROWS 50000 SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM pgeco._enter(CASE WHEN of_against THEN coalesce(tally.against, tally.network) ELSE tally.network END);
    RETURN QUERY
    SELECT s.is_against, s.is_compared, s.is_fastest, coalesce(a.copy_of, a.id), s.truck, s.from_share, s.to_share,
           s.trucks, s.co2_kg, s.time_s, a.osm_way_id, a.name, a.highway, a.length_m, a.geom::geometry
    FROM unnest(tally.sums) s, LATERAL (SELECT * FROM arcs WHERE id = s.arc_id OFFSET 0) a
    WHERE s.is_against = of_against;
END $$;

CREATE OR REPLACE FUNCTION pgeco.flows(tally pgeco.tally, by_truck boolean DEFAULT true) RETURNS SETOF pgeco.flow
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' AS $$
BEGIN
    RETURN QUERY
    SELECT arc_id, CASE WHEN by_truck THEN truck END,
           sum(trucks * own), sum(co2_kg * own), sum(time_s * own), sum(trucks * fastest), sum(co2_kg * fastest), sum(time_s * fastest),
           min(osm_way_id), min(road), min(highway), min(length_m), (array_agg(geom))[1]::geometry(LineString, 4326)
    FROM pgeco._on_roads(tally, false), LATERAL (SELECT (NOT is_fastest)::integer AS own, is_fastest::integer AS fastest) path
    GROUP BY 1, 2 ORDER BY 1, 2;
END $$;
COMMENT ON FUNCTION pgeco.flows IS
    'The trucks of a tally on each arc, with their CO2 (kg) and time (s), on their own paths and on the fastest. '
    'There is a row for each kind of truck, unless by_truck is false.';

-- Two lines that come this close, in degrees, are one. It is about 20 cm, and a map's positions are rounded to 1 cm.
CREATE OR REPLACE FUNCTION pgeco._is_on(one geometry, other geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN ST_DWithin(one, other, 2e-6);

-- The stretch that two lines share in the same direction, as shares of each. There is no row if they share none.
CREATE OR REPLACE FUNCTION pgeco._shared_stretch(line geometry, other geometry) RETURNS TABLE (own numrange, others numrange)
LANGUAGE plpgsql IMMUTABLE ROWS 1 AS $$
DECLARE
    a geometry := ST_Scale(line, pgeco._squeeze(line), 1);
    b geometry := ST_Scale(other, pgeco._squeeze(line), 1);
    a_from float8 := 0;
    a_to float8 := 1;
    b_from float8;
    b_to float8;
BEGIN
    IF pgeco._is_on(ST_StartPoint(b), a) AND NOT pgeco._is_on(ST_StartPoint(b), ST_EndPoint(a)) THEN
        a_from := ST_LineLocatePoint(a, ST_StartPoint(b));
    END IF;
    IF pgeco._is_on(ST_EndPoint(b), a) AND NOT pgeco._is_on(ST_EndPoint(b), ST_StartPoint(a)) THEN
        a_to := ST_LineLocatePoint(a, ST_EndPoint(b));
    END IF;
    b_from := ST_LineLocatePoint(b, ST_LineInterpolatePoint(a, a_from));
    b_to := least(1, b_from + (a_to - a_from) * ST_Length(a) / nullif(ST_Length(b), 0));
    IF a_from < a_to AND b_from < b_to AND (
        SELECT bool_and(pgeco._is_on(ST_LineInterpolatePoint(a, a_from + (a_to - a_from) * share),
                                     ST_LineInterpolatePoint(b, b_from + (b_to - b_from) * share)))
        FROM unnest('{0,0.5,0.999}'::float8[]) share)
    THEN
        RETURN QUERY SELECT numrange(a_from::numeric, a_to::numeric), numrange(b_from::numeric, b_to::numeric);
    END IF;
END $$;

-- The same for each of some lines, which are numbered by `ids`, and each of these arcs of a network.
CREATE OR REPLACE FUNCTION pgeco._shared_stretches(ids integer[], lines geometry[], network text, arc_ids integer[])
RETURNS TABLE (id integer, arc_id integer, own numrange, others numrange)
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM pgeco._enter(network);
    RETURN QUERY
    WITH near AS MATERIALIZED (
        SELECT given.id, line, a.id AS arc_id, a.geom
        FROM unnest(ids, lines) given (id, line), LATERAL (SELECT * FROM arcs WHERE pgeco._is_on(geom, line) OFFSET 0) a
        WHERE a.id IN (SELECT unnest(arc_ids)))
    SELECT near.id, near.arc_id, shared.* FROM near, pgeco._shared_stretch(line, geom) shared;
END $$;

-- The trips that can be compared, on pieces of road that are the same in both networks. A piece has a row for each
-- network and path that puts trucks on it.
--
-- A drive's CO2 is uneven along an arc. So where the networks cut a road differently, each one's CO2 and time between
-- two cuts that they share are spread over the distance driven there. The same traffic then shows no change.
CREATE OR REPLACE FUNCTION pgeco._on_pieces(tally pgeco.tally)
RETURNS TABLE (
    piece bigint, is_against boolean, is_fastest boolean, trucks float8, driven_m float8, co2_kg float8, time_s float8,
    arc_id integer, osm_way_id bigint, road text, highway text, length_m float8, geom geometry)
LANGUAGE sql STABLE ROWS 50000 SET enable_nestloop = off AS $$
    WITH driven AS MATERIALIZED (
        -- The second network's arcs count from -1 down.
        SELECT *, CASE WHEN is_against THEN -arc_id ELSE arc_id END AS id
        FROM (SELECT * FROM pgeco._on_roads(tally, false) UNION ALL SELECT * FROM pgeco._on_roads(tally, true)) either
        WHERE is_compared
    ), arc AS MATERIALIZED (
        SELECT *, ST_AsBinary(geom) AS line, row_number() OVER (PARTITION BY id > 0, ST_AsBinary(geom) ORDER BY osm_way_id) AS deck
        FROM (SELECT DISTINCT ON (id) id, osm_way_id, road, highway, length_m, geom FROM driven) once
    ), twin AS MATERIALIZED (
        SELECT a.id, b.id AS other_id FROM arc a JOIN arc b USING (line, deck) WHERE a.id > 0 AND b.id < 0
    ), recut AS MATERIALIZED (
        SELECT shared.id, -shared.arc_id AS other_id, own, others
        FROM (SELECT array_agg(id) FILTER (WHERE id > 0) AS ids, array_agg(geom) FILTER (WHERE id > 0) AS lines,
                     array_agg(-id) FILTER (WHERE id < 0) AS other_ids
              FROM arc WHERE id NOT IN (SELECT unnest(ARRAY[id, other_id]) FROM twin)) lone,
             pgeco._shared_stretches(ids, lines, tally.against, other_ids) shared
    ), paired AS MATERIALIZED (
        SELECT piece, unnest(ARRAY[id, other_id]) AS id, unnest(ARRAY[own, others]) AS shares
        FROM (SELECT row_number() OVER () AS piece, *
              FROM (TABLE recut UNION ALL SELECT *, numrange(0, 1), numrange(0, 1) FROM twin) pairs) numbered
    ), unpaired AS (
        SELECT id, unnest(nummultirange(numrange(0, 1)) - coalesce(taken, '{}')) AS shares, length_m, taken IS NULL AS is_whole
        FROM arc LEFT JOIN (SELECT id, range_agg(shares) AS taken FROM paired GROUP BY id) each_arc USING (id)
    ), part AS MATERIALIZED (
        SELECT piece, id, lower(shares)::float8 AS low, upper(shares)::float8 AS high
        FROM (TABLE paired UNION ALL
              SELECT -row_number() OVER (), id, shares FROM unpaired WHERE is_whole OR length_m * (upper(shares) - lower(shares)) > 0.5) parts
    ), between_cuts AS MATERIALIZED (
        SELECT arc.id, coalesce(joined.component, arc.id) AS stretch
        FROM arc LEFT JOIN pgr_connectedComponents((
            SELECT format('SELECT 1 AS id, source, target, 1 AS cost FROM unnest(%L::integer[], %L::integer[]) pair (source, target)',
                          array_agg(id), array_agg(other_id)) FROM recut)) joined ON joined.node = arc.id
    ), passing AS (
        SELECT piece, id, is_against, is_fastest, sum(trucks) AS trucks, sum(trucks * greatest(1e-9, length_m * overlap)) AS driven_m
        FROM (SELECT *, least(high, to_share) - greatest(low, from_share) AS overlap FROM part JOIN driven USING (id)) met
        -- A trip that ends at a cut, give or take a metre, does not drive the piece beyond it.
        WHERE overlap >= least(1 / greatest(length_m, 1), (high - low) / 2, (to_share - from_share) / 2)
        GROUP BY piece, id, is_against, is_fastest
    ), spent AS (
        SELECT stretch, is_against, is_fastest, sum(co2_kg) AS co2_kg, sum(time_s) AS time_s
        FROM driven JOIN between_cuts USING (id) GROUP BY stretch, is_against, is_fastest)
    SELECT piece, is_against, is_fastest, trucks, driven_m,
           co2_kg * (driven_m / sum(driven_m) OVER alike), time_s * (driven_m / sum(driven_m) OVER alike),
           abs(id), osm_way_id, road, highway, length_m * (high - low), CASE high - low WHEN 1 THEN geom ELSE pgeco._part_of(geom, low, high) END
    FROM passing JOIN part USING (piece, id) JOIN arc USING (id) JOIN between_cuts USING (id) JOIN spent USING (stretch, is_against, is_fastest)
    WINDOW alike AS (PARTITION BY stretch, is_against, is_fastest)
$$;

-- Less than this share of a figure is only the rounding of its sum.
CREATE OR REPLACE FUNCTION pgeco._change(before float8, after float8) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN abs(after - before) > 1e-9 * abs(before) THEN after - before ELSE 0 END;

CREATE OR REPLACE FUNCTION pgeco.flow_changes(tally pgeco.tally) RETURNS SETOF pgeco.flow_change
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off SET work_mem = '128MB' AS $$
BEGIN
    IF tally.against IS NULL THEN
        RAISE EXCEPTION 'This tally is of one network, so it has no changes.'
            USING ERRCODE = 'EC001', HINT = 'Give pgeco.tally_trips a second one as against.';
    END IF;
    RETURN QUERY
    WITH listed AS MATERIALIZED (
        SELECT *, 1 + is_fastest::integer + 2 * is_against::integer AS kind FROM pgeco._on_pieces(tally)
    ), side_by_side AS (
        SELECT piece, array_agg(coalesce(trucks, 0) ORDER BY kind) AS t, array_agg(coalesce(co2_kg, 0) ORDER BY kind) AS kg,
               array_agg(coalesce(time_s, 0) ORDER BY kind) AS s,
               min(arc_id) FILTER (WHERE NOT is_against) AS own_id, min(arc_id) FILTER (WHERE is_against) AS other_id
        FROM (SELECT DISTINCT piece FROM listed) pieces CROSS JOIN generate_series(1, 4) kind LEFT JOIN listed USING (piece, kind)
        GROUP BY piece)
    SELECT own_id, other_id, osm_way_id, road, highway, length_m,
           t[1], kg[1], s[1], t[2], kg[2], s[2], t[3], kg[3], s[3], t[4], kg[4], s[4],
           pgeco._change(t[1], t[3]), pgeco._change(kg[1], kg[3]), pgeco._change(s[1], s[3]),
           pgeco._change(t[2], t[4]), pgeco._change(kg[2], kg[4]), pgeco._change(s[2], s[4]), geom::geometry(LineString, 4326)
    FROM side_by_side JOIN (SELECT DISTINCT ON (piece) * FROM listed ORDER BY piece, kind) described USING (piece)
    ORDER BY own_id, other_id;
END $$;
COMMENT ON FUNCTION pgeco.flow_changes IS
    'The trucks, CO2 (kg) and time (s) on each direction of each road in both networks of a tally, and the second''s less the first''s. '
    'Only trips that have a route in both count.';
