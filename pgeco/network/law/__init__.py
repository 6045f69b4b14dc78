"""What the map and the country allow a truck: access, limits, speeds and their conditions."""
