"""Layers, styles, projects and GeoPackages for QGIS, written without it."""
