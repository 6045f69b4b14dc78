"""Least-CO2 truck routes and speeds on real hills."""
