"""The user's own travel times, long or wide, joined to the sites and zones by id."""

from emsgeo.places.matrix.reading import read_matrix

__all__ = ["read_matrix"]
