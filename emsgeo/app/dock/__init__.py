"""The engine behind the planning dock in QGIS. Nothing here is public."""
