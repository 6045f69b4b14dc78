"""Named sets of traffic speeds: from a table, or from Google."""
