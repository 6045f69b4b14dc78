-- The formulas that real driving adds to the model. docs/researcher/model.md gives the reasons for each figure.
-- Like those of 10_model.sql, they are single expressions, so that the planner inlines them.

CREATE OR REPLACE FUNCTION pgeco._acceleration_m_per_s2() RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 0.8;

CREATE OR REPLACE FUNCTION pgeco._braking_m_per_s2() RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 1.0;

-- The driver for whom an import works out arcs.attainable_kmh.
CREATE OR REPLACE FUNCTION pgeco._usual_sideways_m_per_s2() RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 1.5;

CREATE OR REPLACE FUNCTION pgeco._usual_driver() RETURNS float8[]
LANGUAGE sql IMMUTABLE
RETURN ARRAY[pgeco._acceleration_m_per_s2(), pgeco._braking_m_per_s2(), pgeco._usual_sideways_m_per_s2()];

CREATE OR REPLACE FUNCTION pgeco._unpaved_rolling_resistance() RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 0.01;

CREATE OR REPLACE FUNCTION pgeco._bend_speed_kmh(sideways_m_per_s2 float8, radius_m float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN sqrt(3.6 * 3.6 * sideways_m_per_s2 * radius_m);

-- The speed of a truck that rolls on from `from_kmh` and loses this much height.
CREATE OR REPLACE FUNCTION pgeco._speed_after_fall_kmh(from_kmh float8, fall_m float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN sqrt(from_kmh * from_kmh + 3.6 * 3.6 * 2 * 9.81 * fall_m);

-- The wanted speed, or less if the slope would then take more than the engine's power. `slope_l_per_m` is the work of
-- climbing and rolling. The same holds downhill, where the engine brake and the retarder can take about as much.
-- The air's share is taken at a speed that the truck cannot exceed there, which errs on the safe side.
CREATE OR REPLACE FUNCTION pgeco._powered_speed_kmh(power float8, drag float8, slope_l_per_m float8, wanted_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN wanted_kmh * (abs(slope_l_per_m) + drag / (3.6 * 3.6) * wanted_kmh * wanted_kmh) <= 3.6 * power THEN wanted_kmh
    ELSE least(wanted_kmh, 3.6 * power / nullif(abs(
        slope_l_per_m + drag / (3.6 * 3.6) * least(wanted_kmh, 3.6 * power / nullif(abs(slope_l_per_m), 0)) ^ 2), 0))
END;

-- How fast the truck gathers speed: as the driver likes, or as the power that the slope leaves allows on the way up.
CREATE OR REPLACE FUNCTION pgeco._pickup_m_per_s2(power float8, inertia float8, work_l_per_m float8, speed_kmh float8)
RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN least(pgeco._acceleration_m_per_s2(), (3.6 * power / 0.6 / speed_kmh - work_l_per_m) / (2 * inertia));

-- The share of the shed speed that is not wasted, because the engine rests while the truck slows.
CREATE OR REPLACE FUNCTION pgeco._coasted_share(inertia float8, work_l_per_m float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN least(1, greatest(0, work_l_per_m / (2 * inertia * pgeco._braking_m_per_s2())));

-- The time that a change between two speeds takes, over driving the same distance at the higher one.
CREATE OR REPLACE FUNCTION pgeco._time_lost_s(high_kmh float8, drop_kmh float8, rate_m_per_s2 float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN drop_kmh * drop_kmh / (7.2 * rate_m_per_s2 * high_kmh);

-- A measured speed already holds the delays of the junctions near it: as much as it loses over a block of 250 m.
CREATE OR REPLACE FUNCTION pgeco._delay_in_traffic_s(traffic_kmh float8, free_kmh float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN greatest(0, pgeco._time_s(250, traffic_kmh) - pgeco._time_s(250, free_kmh));
