"""From segments to vertices and arcs, with the turn restrictions built in."""
