"""Tests of the QGIS plugin."""
