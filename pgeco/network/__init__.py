"""Building a network: from OSM roads and rasters to stored vertices and arcs."""
