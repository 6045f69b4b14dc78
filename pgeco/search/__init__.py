"""Contraction hierarchies: their shape, which studies use too, and the layers that routes in SQL search."""
