"""Pictures and layers: the page of a trip, saved routes, QGIS styles and projects, and GeoPackages."""
