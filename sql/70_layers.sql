-- Views that show a truck's emissions on every road, for QGIS and other map programs.

-- The speed on the arc `a` under these rules, or NULL where a limit shuts the truck out.
CREATE OR REPLACE FUNCTION pgeco._advice_sql(v pgeco._vehicle, rules text) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    trip pgeco._trip;
BEGIN
    trip.rules := rules;
    trip.vehicle := v;
    trip.speed := 'dynamic';
    trip.time_price_l_per_s := 0;
    RETURN format('CASE WHEN %s THEN %s END', pgeco._open_sql(trip), pgeco._speed_sql(trip));
END $$;

-- Only the paper's trucks get a view: they cannot change, so their constants can be written into it. The rules are
-- looked up as it is read, so a replaced network keeps its views. A filter on geom reaches the index of the arcs.
CREATE OR REPLACE FUNCTION pgeco._create_layers(network text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v pgeco._vehicle;
    layer text;
    c record;
BEGIN
    FOR v IN SELECT l.* FROM pgeco.trucks t, pgeco._any_load(t.name, NULL) l WHERE t.origin = 'paper' LOOP
        layer := format('%I.%I', 'pgeco_' || network, 'emissions_' || v.truck);
        EXECUTE format(
            $sql$ CREATE VIEW %1$s AS
                  SELECT id, name, highway, length_m, grade, speed_kmh,
                         %2$s * %3$s AS co2_kg, %2$s * %3$s / nullif(length_m, 0) * 1000 AS co2_kg_per_km, geom
                  FROM (SELECT a.*, CASE (SELECT n.rules FROM pgeco.networks n WHERE n.name = %4$L)
                                    WHEN 'paper' THEN %5$s ELSE %6$s END AS speed_kmh
                        FROM %7$I.arcs a WHERE a.copy_of IS NULL) advised $sql$,
            layer, pgeco._float_sql(v.co2_kg_per_l), pgeco._fuel_sql(v, 'speed_kmh'), network,
            pgeco._advice_sql(v, 'paper'), pgeco._advice_sql(v, 'road'), 'pgeco_' || network);
        EXECUTE format('COMMENT ON VIEW %s IS %L', layer, format(
            'Advised speed and CO2 on each direction of each road, for %s with 60%% of its capacity at dynamic speed', v.truck));
        FOR c IN
            SELECT attname AS name, col_description(attrelid, attnum) AS words FROM pg_attribute
            WHERE attrelid = 'pgeco.template_arcs'::regclass AND attname IN ('id', 'name', 'highway', 'length_m', 'grade', 'geom')
            UNION ALL
            SELECT name, words || '; NULL where a limit shuts the truck out'
            FROM (VALUES ('speed_kmh', 'Advised speed, km/h'), ('co2_kg', 'CO2, kg'), ('co2_kg_per_km', 'CO2, kg/km')) own (name, words)
        LOOP
            EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', layer, c.name, c.words);
        END LOOP;
    END LOOP;
END $$;

-- Never CASCADE: a user's view on one of these must stop the drop.
CREATE OR REPLACE FUNCTION pgeco._drop_layers(network text) RETURNS void
LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    EXECUTE (SELECT 'DROP VIEW IF EXISTS ' || string_agg(format('%I.%I', 'pgeco_' || network, 'emissions_' || name), ', ')
             FROM pgeco.trucks WHERE origin = 'paper');
END $$;
