"""The QGIS plugin. Its source is `pgeco_qgis`, which runs in QGIS's own Python and imports nothing from pgeco."""
