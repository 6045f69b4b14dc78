-- The internal types. docs/glossary.md explains their words.

-- A truck at a load, with its driver. 10_model.sql explains the numbers.
CREATE TYPE pgeco._vehicle AS (
    payload_kg float8,
    gross_kg float8,
    -- The weight that limits are compared with: the gross weight, or the plated one if no payload was stated.
    checked_kg float8,
    rating_kg float8,
    friction_l_per_s float8,
    lift_l_per_m float8,
    drag_l_s2_per_m3 float8,
    inertia_l_s2_per_m2 float8,
    power_l_per_s float8,
    retarder_l_per_s float8,
    overrun_share float8,
    rolling_resistance float8,
    co2_kg_per_l float8,
    max_speed_kmh float8,
    height_m float8,
    is_as_high_as_allowed boolean,
    width_m float8,
    length_m float8,
    axles float8,
    has_trailer boolean,
    hazmat text,  -- The trip's setting, or 'no'.
    sideways_m_per_s2 float8,
    signal_stop_share float8,
    signal_wait_s float8,
    kwh_per_l float8,
    co2e_wtw_kg_per_l float8,
    -- These three are 0 for a truck that burns fuel.
    battery_l float8,
    recovered_share float8,
    regen_l_per_s float8,
    truck text);

-- A trip without its ends, checked: everything that decides what a move costs, and whether it may be made.
CREATE TYPE pgeco._trip AS (
    is_paper boolean,
    is_real boolean,
    is_exact boolean,
    shuns_short_cuts boolean,  -- Only in a search: see _searched.
    may_stay boolean,  -- Whether both ends may snap to one place, which is no mistake in a table of trips.
    time_price_l_per_s float8,
    start_charge_pct float8,
    legal_height_m float8,
    depart timestamp,
    -- The last moment at which the truck is taken to be on its way. 33_conditions.sql explains this and strict_arcs.
    until timestamp,
    strict_arcs int4multirange,
    vehicle pgeco._vehicle,
    network text,
    path text,
    speed text,
    traffic text,
    -- The options that were given, checked. The fields hold what is worked out from them.
    options jsonb,
    warnings text[],
    -- Both are indexed by condition_id. A level is 0 for open, 1 for destination only, 2 for private and 3 for closed.
    condition_levels integer[],
    condition_kmh float8[],
    avoided_area geometry,
    arcs_in_avoided_area int4multirange,
    arcs_on_avoided_ways int4multirange,
    avoid_classes text[],
    -- The arcs that touch the area for access only, and those of them that start outside it.
    access_only_area geometry,
    access_only_arcs int4multirange,
    entering_arcs int4multirange,
    spared_arcs int4multirange,
    spared_classes text[],
    via geometry[],
    -- The speeds that a trace shows, by arc id. They take the place of the limits.
    driven_kmh jsonb);

-- One arc of a path, or part of one, with the move onto it. A path's first step has no move and no from_arc.
CREATE TYPE pgeco._step AS (
    move_id integer,
    from_arc integer,
    arc_id integer,
    from_share float8,
    to_share float8,
    stops boolean);

-- All that a drive needs to know of a path. Each array has an element for each stretch, within which nothing changes.
-- A speed that is not bounded is Infinity, since an array with NULLs is slow to read.
CREATE TYPE pgeco._course AS (
    steps integer[],           -- The position in the path of the step that it is part of.
    ends_m float8[],           -- Counted from the start of the course.
    limits_kmh float8[],
    bends_kmh float8[],
    traffic_kmh float8[],
    floors_kmh float8[],       -- The least speed to cruise at, where the road allows it.
    resistances float8[],      -- See _resistance.
    wasted_m_per_s2 float8[],  -- For stop-and-go and hidden climbs, which cost fuel but do not show in the speeds.
    -- The rest are for the stretch's end.
    passes_kmh float8[],
    waits_s float8[],
    stop_chances float8[],
    aboard boolean[]);         -- Whether a ferry carries the truck, whose engine is then off. NULL if none does.

-- A part of a stretch, on which the driver does one thing and the squared speed runs straight.
CREATE TYPE pgeco._piece AS (
    step integer,
    stretch integer,
    from_m float8,
    to_m float8,
    from_kmh float8,
    to_kmh float8,
    action text,
    time_s float8,
    fuel_l float8);

-- One way to leave or reach the point numbered `ordinal`. The truck does not stop at a point that it only passes.
CREATE TYPE pgeco._end AS (
    ordinal integer,
    arc_id integer,
    share float8,
    stops boolean);

-- The edges that join a search's origins and destinations to the arcs, with the step that each stands for.
CREATE TYPE pgeco._links AS (
    steps pgeco._step[],
    sources integer[],
    targets integer[]);

-- A move with what pgeco._priced_moves makes of it.
CREATE TYPE pgeco._priced_move AS (
    id integer, from_arc integer, arc_id integer, length_m float8, time_s float8, fuel_l float8,
    penalty integer, cost float8, search_s float8, search_l float8);

-- An edge of a search's graph, as pgRouting takes it.
CREATE TYPE pgeco._edge AS (id integer, source integer, target integer, cost float8);

-- The part of the map that a search reads: a box around its origins, and one around its destinations. NULL is all of it.
CREATE TYPE pgeco._area AS (near_origins geometry, near_destinations geometry);

-- Two points by their ordinals.
CREATE TYPE pgeco._pair AS (origin integer, destination integer);

-- The best path between two such points, as the edges of a search. `total` is its cost, with its penalties.
CREATE TYPE pgeco._trail AS (
    origin integer,
    destination integer,
    total float8,
    edges integer[]);

-- The same as steps.
CREATE TYPE pgeco._path AS (
    origin integer,
    destination integer,
    total float8,
    steps pgeco._step[]);

-- The same as totals. It `holds` if the trip may drive it with no more penalties than the search knew of.
CREATE TYPE pgeco._sum AS (
    origin integer,
    destination integer,
    length_m float8,
    time_s float8,
    fuel_l float8,
    penalty integer,
    holds boolean,
    regained_l float8,  -- What a battery gains on the moves where it gains.
    warning text);

-- A prepared layer, with the rows of its costs that lie around a trip's load and price of time, and their weights.
-- It `is_looser` if it was prepared without some of the trip's restrictions.
CREATE TYPE pgeco._layer AS (
    id integer,
    is_looser boolean,
    cost_rows integer[],
    weights float8[]);

-- A drive with what it was made from. It may have only its course so far.
CREATE TYPE pgeco._known_drive AS (
    trip pgeco._trip,
    steps pgeco._step[],
    course pgeco._course,
    pieces pgeco._piece[]);

-- What a search between a plan's places has found, and for which trip.
CREATE TYPE pgeco._known_path AS (
    trip pgeco._trip,
    steps pgeco._step[]);

-- A trip with its places, and its path once that is found. An end that has its point may be snapped again.
CREATE TYPE pgeco._plan AS (
    trip pgeco._trip,
    origin pgeco.snapped,
    destination pgeco.snapped,
    via pgeco.snapped[],
    steps pgeco._step[],
    co2_lower_bound_kg float8,
    origin_point geometry,
    destination_point geometry,
    known_paths pgeco._known_path[],
    last_drive pgeco._known_drive,  -- Read it only through pgeco._drive_of and _course_for.
    follows text,  -- The baseline whose path it takes, if any.
    notes text[]);

-- The plans of a trip's baselines. The shortest may take a short cut that the truck would shun.
CREATE TYPE pgeco._baselines AS (
    shortest pgeco._plan,
    fastest pgeco._plan,
    shortest_cuts_through boolean);

-- A path that a trip may take. Its time and its fuel are known once it has been tried. 47_choice.sql explains the handicap.
CREATE TYPE pgeco._candidate AS (
    plan pgeco._plan,
    course pgeco._course,
    handicap_l float8,
    surcharge_l float8,
    time_s float8,
    fuel_l float8);

-- A stop of a round, with the leg to it. Its moments are seconds from the round's departure. See 65_timetable.sql.
CREATE TYPE pgeco._stop AS (
    -- What was asked. A window's missing end is infinite.
    point geometry,
    label text,
    load_kg float8,  -- On leaving.
    service_s float8,
    opens_s float8,
    closes_s float8,
    charge_kw float8,
    -- What later stops have turned out to need.
    limit_s float8,    -- The most time for its leg.
    least_pct float8,  -- The least charge to leave with.
    held_s float8,     -- The earliest moment to leave.
    must_rest boolean,
    unhurried_s float8,  -- An arrival that is soon enough, as the truck then waits for another stop at this place.
    -- The leg.
    plan pgeco._plan,
    baselines pgeco._baselines,
    time_s float8,
    spent_s float8,  -- Of a wait, on gentler driving than the trip asks for.
    saved_l float8,  -- By that.
    road_break_s float8,
    lowest_pct float8,
    -- The visit.
    arrive_s float8,
    driven_s float8,  -- Since the last break, on arrival.
    arrival_pct float8,
    start_s float8,
    break_s float8,
    leave_s float8,
    charge_pct float8);

-- A step as it is driven. Only pgeco._described fills in the last five fields.
CREATE TYPE pgeco._row AS (
    seq integer, arc_id integer, name text, length_m float8, grade float8, speed_kmh float8, time_s float8, fuel_l float8,
    co2_kg float8, geom geometry(LineString, 4326), advice text, turn text, control text,
    highway text, is_turn boolean, is_residential boolean, destination_only boolean,
    source integer, target integer, from_share float8, to_share float8, energy_kwh float8, co2e_wtw_kg float8, charge_pct float8,
    pieces pgeco._piece[],
    leg integer, payload_kg float8, start_elevation_m float8, end_elevation_m float8, coordinates jsonb);

-- A row as its driver sees it. It starts `from_m` along its leg, and the fields from `turn` on are those of its move.
-- `top_kmh` is the limit `road_kmh`, or the speed of slower traffic.
CREATE TYPE pgeco._seen AS (
    from_m float8, length_m float8, time_s float8, co2_kg float8, rise_m float8, geom geometry,
    name text, highway text, toll boolean, is_ferry boolean, road_kmh float8, top_kmh float8, floor_kmh float8,
    turn text, control text, stop_chance float8, landmark text, exits_passed integer, exit_number text, signpost text);

-- Something that the directions tell of, at a distance along a leg.
CREATE TYPE pgeco._mark AS (
    from_m float8, until_m float8, kind text, topic text, instruction text, advice text, speed_kmh integer);
