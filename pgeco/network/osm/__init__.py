"""Reading an OSM file: its roads as segments, and what stands along them."""
