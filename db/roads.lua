-- The osm2pgsql flex style. It only decodes; pgeco/network/law/rules.py says what the tags mean.
--
-- pgeco runs it twice. The first pass stores the roads as lists of node ids, and the turn restrictions. The second
-- stores the nodes that are listed in the file PGECO_NODE_IDS. One pass would not do, because the line that osm2pgsql
-- makes of a way omits missing and coincident nodes, and so cannot be paired with the ids.

local schema = os.getenv('PGECO_SCHEMA')
local node_id_file = os.getenv('PGECO_NODE_IDS')

local function set(words)
    local members = {}
    for word in words:gmatch('%S+') do members[word] = true end
    return members
end

-- A key is kept if it starts with "max", if its part before any colon is a stem, or if it is one of the whole keys.
local stems, whole_keys = set(os.getenv('PGECO_STEMS')), set(os.getenv('PGECO_WHOLE_KEYS'))
local never_driven = set('footway path cycleway steps bridleway corridor elevator escalator platform')

local function kept_tags(object)
    if not next(object.tags) then return nil end
    local tags = {}
    for key, value in pairs(object.tags) do
        if whole_keys[key] or stems[key:match('^[^:]*')] or key:match('^max') then tags[key] = value end
    end
    if tags.highway == 'motorway_junction' then
        tags.ref, tags.name, tags.exit_to = object.tags.ref, object.tags.name, object.tags.exit_to
    end
    return next(tags) and tags or nil
end

local function define(name, kind, columns)
    columns[#columns + 1] = { column = 'tags', type = 'jsonb' }
    return osm2pgsql.define_table({
        name = name, schema = schema, ids = { type = kind, id_column = 'id' }, columns = columns,
    })
end

-- West, south, east and north, or nothing to read the whole file.
local box = {}
for number in (os.getenv('PGECO_BOX') or ''):gmatch('%S+') do box[#box + 1] = tonumber(number) end

local function touches_box(object)
    if #box == 0 then return true end
    local west, south, east, north = object:get_bbox()
    return west and west <= box[3] and east >= box[1] and south <= box[4] and north >= box[2]
end

-- Every mention of a country, from which pgeco tells whose speed limits hold. Each pass has a table of its own.
local countries = osm2pgsql.define_table({
    name = node_id_file and 'node_countries' or 'other_countries', schema = schema,
    ids = { type = 'any', id_column = 'id' },
    columns = { { column = 'source', type = 'text' }, { column = 'code', type = 'text' } },
})

local function note_address(object)
    local code = object.tags['addr:country'] or object.tags['is_in:country_code']
    if code and touches_box(object) then countries:insert({ source = 'address', code = code }) end
end

-- The second pass.
if node_id_file then
    local nodes = define('nodes', 'node', {
        { column = 'lon_e7', type = 'int4' },
        { column = 'lat_e7', type = 'int4' },
        { column = 'lump', type = 'int4' },
    })
    -- After its header the list is sorted, as the nodes are, so the two are read side by side.
    local id_list = assert(io.open(node_id_file))
    id_list:read('*l')
    local wanted_id, count = -math.huge, 0

    function osm2pgsql.process_node(object)
        note_address(object)
        local id = object.id
        while wanted_id < id do wanted_id = tonumber(id_list:read('*l') or '') or math.huge end
        if wanted_id ~= id then return end
        local lon, lat = object:get_bbox()
        if lon then
            count = count + 1
            nodes:insert({
                lon_e7 = math.floor(lon * 1e7 + 0.5), lat_e7 = math.floor(lat * 1e7 + 0.5), tags = kept_tags(object),
                lump = math.floor(count / 50000),
            })
        end
    end
    -- osm2pgsql 2 sends untagged nodes here; version 1 sends them to process_node when run with -x.
    osm2pgsql.process_untagged_node = osm2pgsql.process_node
    return
end

-- The first pass.
local ways = define('ways', 'way', { { column = 'name', type = 'text' }, { column = 'nodes', type = 'text' } })
local restrictions = define('restrictions', 'relation', { { column = 'members', type = 'jsonb' } })

-- A zone has no area if the file lacks part of its boundary.
-- The area is kept as the text of its EWKB, since PostGIS need not be on the search path that osm2pgsql gets.
local zones = osm2pgsql.define_table({
    name = 'zones', schema = schema, ids = { type = 'any', id_column = 'id' },
    columns = {
        { column = 'name', type = 'text' },
        { column = 'area', type = 'geometry', projection = 4326, sql_type = 'text' },
    },
    cluster = 'no', indexes = {},
})

function osm2pgsql.process_way(object)
    note_address(object)
    if object.tags.boundary == 'low_emission_zone' and object.is_closed then
        zones:insert({ name = object.tags.name, area = object:as_polygon() })
    end
    if object.tags.route == 'ferry' then object.tags.highway = 'ferry' end
    local is_road = object.tags.highway and not never_driven[object.tags.highway]
    if not is_road or #object.nodes < 2 or not touches_box(object) then return end
    local ids = {}
    for position, id in ipairs(object.nodes) do ids[position] = string.format('%.0f', id) end
    local name = object.tags.name or object.tags.ref
    ways:insert({ name = name, nodes = table.concat(ids, ' '), tags = kept_tags(object) })
end

function osm2pgsql.process_relation(object)
    local code = object.tags['ISO3166-1:alpha2'] or object.tags['ISO3166-1']
    if code and object.tags.admin_level == '2' then countries:insert({ source = 'boundary', code = code }) end
    if object.tags.boundary == 'low_emission_zone' then
        zones:insert({ name = object.tags.name, area = object:as_multipolygon() })
    end
    if (object.tags.type or ''):match('^restriction') and #object.members > 0 then
        restrictions:insert({ members = object.members, tags = kept_tags(object) })
    end
end
