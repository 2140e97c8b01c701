"""Web Mercator, in Leaflet's pixels at one fixed zoom: about a metre each."""

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.readers.globe import wrapped

ZOOM = 17
_WORLD_PIXELS = 256 * 2**ZOOM
_EQUATOR_KM = 40_075.017


def to_pixels(lonlat: Floats, near_lon: float) -> Floats:
    """x grows to the east and y to the south."""
    x = wrapped(lonlat[:, 0], near_lon) / 360
    y = np.arcsinh(np.tan(np.radians(np.clip(lonlat[:, 1], -85, 85)))) / (2 * np.pi)
    return np.column_stack([0.5 + x, 0.5 - y]) * _WORLD_PIXELS


def from_pixels(pixels: Floats) -> Floats:
    x, y = (pixels / _WORLD_PIXELS - 0.5).T
    return np.column_stack([360 * x, np.degrees(np.arctan(np.sinh(-2 * np.pi * y)))])


def km_per_pixel(pixels: Floats) -> float:
    """The scale in the middle of these points."""
    latitude = from_pixels(pixels.mean(axis=0, keepdims=True))[0, 1]
    return float(_EQUATOR_KM / _WORLD_PIXELS * np.cos(np.radians(latitude)))
