"""Colours and road classes that the page and QGIS share. Each set stays apart under colour blindness."""

LAND = "#f5f6f3"
INK = "#17231f"
PATH_COLOURS = {"greenest": "#00795c", "shortest": "#e08e0b", "fastest": "#5560d8"}
CATEGORIES = (*PATH_COLOURS.values(), "#222222", "#00a0e0", "#606000")
# A plan has more rounds than colours can tell apart, so each is named too. Orange is the plan of least distance.
ROUND_COLOURS = (
    "#00795c",
    "#5560d8",
    "#b0479b",
    "#00a0e0",
    "#7a5a1e",
    "#17508f",
    "#8a9a00",
    "#c2185b",
    "#555555",
)
OTHER_ROUTES = "#8e8e9a"

USUAL_COLOUR = "#b4bbf5"  # The fastest path, driven gently.
ACTION_COLOURS = {"pull": "#d55e00", "hold": "#1f5c99", "roll": "#00a878", "brake": "#b0479b"}

# From low to high. CO2 keeps clear of the routes' colours, since routes are drawn over it.
CO2 = ("#a0cdea", "#d2cec4", "#f7a488", "#e6466f", "#9a0f6f", "#4a0648")
TRAFFIC = (CO2[4], CO2[3], CO2[2], CO2[0])
GRADE = ("#17508f", "#4a94c9", "#a3cbe5", "#d0d0c8", "#f3b46b", "#d96a28", "#8a2208")
SPEED = ("#e5d96b", "#8ccb6c", "#35a893", "#2c7399", "#3d3d8a", "#26062f")
HEIGHT = ("#2b66a8", "#6cc0c8", "#e8d05c", "#d58a35", "#99421f", "#33140c")
NOTES = ("#5560d8", "#c1121f", "#00795c", "#e08e0b", "#222222", "#00a0e0", "#b0479b")
GREENS = ("#7cc4ab", "#45a98a", "#168f6e", "#00795c", "#004d3a")
BLUES = ("#a9aff0", "#858dea", "#6670e0", "#4650c8", "#2a3190")
MORE = ("#f5ab93", "#f07f6a", "#e04a4a", "#c01c3c", "#850a33")
LESS = ("#a0cdea", "#67aadb", "#3585c6", "#1763a8", "#0c3f7a")
LIMITS = ("#c9a100", "#1565c0", "#222222", "#3fc1b0")
ROADS = ("#b9bdb6", "#c9cdc6", "#d6d9d3")
RIM = "#34383b"
CLOSED = "#8d918c"

MAJOR_ROADS = ("motorway", "motorway_link", "trunk", "trunk_link", "primary", "primary_link")
MIDDLE_ROADS = ("secondary", "secondary_link", "tertiary", "tertiary_link")
