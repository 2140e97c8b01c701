"""Finding, installing and running the engine. Nothing here imports QGIS."""
