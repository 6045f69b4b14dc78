-- A search reads only an area around its points, so a short trip costs the same on any network.
--
-- All that lies beyond is one vertex, the outside, which costs nothing to cross. No real path through the rest of the map can
-- beat that. So a best path that keeps off the outside is the best of all, and where there is no path, none exists.
-- Only a path that takes the outside proves nothing, and the search then tries a larger area.

-- The id of that vertex, and of each edge to or from it.
CREATE OR REPLACE FUNCTION pgeco._outside() RETURNS integer
LANGUAGE sql IMMUTABLE RETURN pgeco._link_ids();

CREATE OR REPLACE FUNCTION pgeco._box_of(ends pgeco._end[]) RETURNS geometry
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN ST_SetSRID(ST_Extent(a.geom), 4326) FROM unnest(ends) e, LATERAL (SELECT geom FROM arcs WHERE id = e.arc_id OFFSET 0) a;
END $$;

-- The least area that holds these ends.
CREATE OR REPLACE FUNCTION pgeco._area_of(origins pgeco._end[], destinations pgeco._end[]) RETURNS pgeco._area
LANGUAGE sql STABLE
RETURN (pgeco._box_of(origins), pgeco._box_of(destinations))::pgeco._area;

CREATE OR REPLACE FUNCTION pgeco._diagonal_m(shape geometry) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN ST_Length(ST_BoundingDiagonal(shape, true)::geography, false);

CREATE OR REPLACE FUNCTION pgeco._span_m(area pgeco._area) RETURNS float8
LANGUAGE sql IMMUTABLE
RETURN pgeco._diagonal_m(ST_Collect(area.near_origins, area.near_destinations));

CREATE OR REPLACE FUNCTION pgeco._with_margin(box geometry, margin_m float8) RETURNS geometry
LANGUAGE sql IMMUTABLE
RETURN ST_Expand(box, margin_m / 111200 / greatest(0.01, cosd(ST_YMin(box))), margin_m / 111200);

-- Ever larger areas around `ends`: first with this margin, and last the whole map.
CREATE OR REPLACE FUNCTION pgeco._widening(trip pgeco._trip, ends pgeco._area, margin_m float8, growth float8)
RETURNS pgeco._area[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    map_m float8 := pgeco._diagonal_m((pgeco._network(trip.network)).geom);
    areas pgeco._area[] := '{}';
BEGIN
    WHILE margin_m < map_m / 2 LOOP
        areas := areas || (pgeco._with_margin(ends.near_origins, margin_m), pgeco._with_margin(ends.near_destinations, margin_m))::pgeco._area;
        margin_m := growth * margin_m;
    END LOOP;
    RETURN areas || (NULL, NULL)::pgeco._area;
END $$;

-- The areas for a search to try. The margins affect only its speed: with them, the first proves most paths.
CREATE OR REPLACE FUNCTION pgeco._areas_to_try(trip pgeco._trip, layer pgeco._layer, ends pgeco._area)
RETURNS pgeco._area[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    span_m float8 := pgeco._span_m(ends);
    areas pgeco._area[];
BEGIN
    IF layer.id IS NOT NULL THEN
        -- Leaving either box must cost as much as the whole trip, since a climb may meet the other anywhere.
        RETURN pgeco._widening(trip, ends, 500 + 2 * span_m, 4);
    END IF;
    -- Small boxes come first on a long trip. They cost little beside it, and show at once if an end is shut in.
    areas := ARRAY(SELECT area FROM unnest(pgeco._widening(trip, ends, 500, 4)) area
                   WHERE pgeco._diagonal_m(area.near_origins) + pgeco._diagonal_m(area.near_destinations) < span_m / 2);
    RETURN areas || pgeco._widening(trip, ends, 150 + 0.6 * span_m, 1.6);
END $$;

-- The arcs that touch an area, and those of them that cross its border. They are NULL where it is quicker to take the whole map.
CREATE OR REPLACE FUNCTION pgeco._arcs_in(trip pgeco._trip, area pgeco._area, OUT arc_ids integer[], OUT border_ids integer[])
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    too_many integer := (pgeco._network(trip.network)).arc_count / 3;
    one geometry := area.near_origins;
    other geometry := coalesce(area.near_destinations, one);
BEGIN
    SELECT array_agg(id), coalesce(array_agg(id) FILTER (WHERE NOT is_inside), '{}') INTO arc_ids, border_ids
    FROM (SELECT * FROM (SELECT id, geom @ one OR geom @ other AS is_inside FROM arcs WHERE geom && one OR geom && other LIMIT too_many) touching
          ORDER BY id) ordered
    HAVING count(*) BETWEEN 1 AND too_many - 1;
END $$;

-- The edges from these arcs to the outside, and back.
CREATE OR REPLACE FUNCTION pgeco._border_edges(border_ids integer[]) RETURNS SETOF pgeco._edge
LANGUAGE sql IMMUTABLE AS $$
    SELECT pgeco._outside(), unnest(border_ids), pgeco._outside(), 0::float8
    UNION ALL
    SELECT pgeco._outside(), pgeco._outside(), unnest(border_ids), 0
$$;
