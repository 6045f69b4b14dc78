"""Colours and road classes that the page and QGIS share. The colours stay apart under colour blindness."""

LAND = "#f5f6f3"
PATH_COLOURS = {"greenest": "#00795c", "shortest": "#e08e0b", "fastest": "#5560d8"}

MAJOR_ROADS = ("motorway", "motorway_link", "trunk", "trunk_link", "primary", "primary_link")
MIDDLE_ROADS = ("secondary", "secondary_link", "tertiary", "tertiary_link")
