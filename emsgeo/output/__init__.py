"""Layers, styles, the map and the reports."""
