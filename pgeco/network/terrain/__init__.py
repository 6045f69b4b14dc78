"""From the rasters' samples to the height of each road."""
