"""Population rasters as zones: blocks of cells, each standing where its people are."""

import os
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from scipy.spatial import KDTree

from emsgeo.core import limits
from emsgeo.core.arrays import Bools, Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.core.progress import stage
from emsgeo.places.cells import fitting_width, gather
from emsgeo.places.grid import made_zones
from emsgeo.places.places import Demand
from emsgeo.places.settings import FAR_METRES, DemandSettings
from emsgeo.places.streets import in_boundary, street_points
from emsgeo.readers.archives import unpacked
from emsgeo.readers.coordinates import parse_crs
from emsgeo.readers.globe import WGS84, LocalPlane, each_point, wrapped
from emsgeo.readers.table import name_words
from emsgeo.readers.text import existing_path

if TYPE_CHECKING:
    from emsgeo.network import Network

_SUFFIXES = (".tif", ".tiff")
_DENSITY_WORDS = {"pd", "dens", "density", "popdens", "densidad"}
_MOST_KEPT_CELLS = 2_000_000
_STRIP_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class _Grid:
    """From a raster's columns and rows to the Earth."""

    transform: Any
    crs: CRS

    def own(self, pixels: Floats) -> Floats:
        a, b, c, d, e, f = self.transform[:6]
        return pixels @ np.array([[a, d], [b, e]]) + [c, f]

    def lonlat(self, pixels: Floats) -> Floats:
        to_degrees = Transformer.from_crs(self.crs, WGS84, always_xy=True)
        lon, lat = each_point(to_degrees.transform, self.own(pixels)).T
        return np.column_stack([wrapped(lon), lat])

    def pixels(self, lonlat: Floats) -> Floats:
        x, y = Transformer.from_crs(WGS84, self.crs, always_xy=True).transform(*lonlat.T)
        if self.crs.is_geographic:  # The raster's longitudes may run past 180.
            x = np.where(x < self.transform.c - 180, x + 360, x)
        a, b, c, d, e, f = (~self.transform)[:6]
        return np.column_stack([a * x + b * y + c, d * x + e * y + f])


def is_raster(source: object) -> bool:
    """Whether this is a GeoTIFF, or a zip with one, as GHSL publishes them."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source)
    if path.suffix.lower() != ".zip":
        return path.suffix.lower() in _SUFFIXES
    try:
        with zipfile.ZipFile(path) as archive:
            suffixes = {Path(name).suffix.lower() for name in archive.namelist()}
    except (OSError, zipfile.BadZipFile):
        return False  # Opening it as a layer names the damage.
    return bool(suffixes.intersection(_SUFFIXES)) and not suffixes & {".shp", ".gpkg"}


def read_raster(source: Any, settings: DemandSettings, network: "Network | None") -> Demand:
    """Zones from the populated cells; with a network, from those in its area."""
    path = existing_path(source)
    columns = [name for name in settings.names_of_kind("column") if getattr(settings, name)]
    if columns:
        raise InputError(
            f"{path.name} is a raster, which has no columns. Remove {listed(columns)}."
        )
    with _opened(path) as raster:
        crs = parse_crs(settings.crs or (raster.crs.to_wkt() if raster.crs else None))
        if crs is None or raster.transform.is_identity:
            remedy = "Set crs" if crs is None else "Georeference it"
            raise InputError(f"{path.name} does not say where on Earth it lies. {remedy}.")
        grid = _Grid(raster.transform, crs)
        window = _window(raster, grid, network, path.name)
        corner, step, people = _populated_cells(raster, window, _band(raster, settings, path), path)
    lonlat = grid.lonlat(corner + step / 2)
    on_earth = np.isfinite(lonlat).all(axis=1)
    corner, lonlat, people = corner[on_earth], lonlat[on_earth], people[on_earth]
    if not len(people):
        raise _nobody(path.name, network)
    plane = LocalPlane.around(lonlat)
    xy = plane.metres(lonlat)
    across, down = (plane.metres(grid.lonlat(corner + step / 2 + side)) - xy for side in np.eye(2))
    pixel_m2 = abs(across[:, 0] * down[:, 1] - across[:, 1] * down[:, 0])
    named_density = _DENSITY_WORDS.intersection(name_words(path.stem))
    values = settings.raster_values or ("density" if named_density else "counts")
    if values == "density":
        people = people * pixel_m2 / 1e6
    cell_metres = step * float(np.sqrt(np.median(pixel_m2)))
    if network is not None:
        served = _in_area(network, lonlat, people, cell_metres, settings.max_snap_metres, path.name)
        corner, lonlat, xy, people = corner[served], lonlat[served], xy[served], people[served]
    if settings.raster_values is None:
        meaning, other = (
            ("people", "density") if values == "counts" else ("people per km²", "counts")
        )
        warn(
            "raster_values_guessed",
            f"{path.name} is read as {meaning} in each cell, giving {people.sum():,.0f} people."
            f' If that is wrong, set raster_values = "{other}".',
        )

    origin = corner.min(axis=0)

    def blocks(metres: float) -> tuple[np.ndarray, int]:
        side = step * max(1, round(metres / cell_metres))
        column, row = ((corner - origin) // side).astype(np.int64).T
        return row * 2**31 + column, side

    keys, side = blocks(
        settings.cell_metres
        or fitting_width(lambda m: len(pd.unique(blocks(m)[0])), cell_metres, settings.max_zones)
    )
    keys, weight, central = gather(keys, xy, people)
    first = np.column_stack(np.divmod(keys, 2**31)[::-1]) * side + origin
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)]) * side
    shapes = gpd.GeoSeries(shapely.polygons(grid.own(first[:, None] + square)), crs=crs)
    zones = made_zones(path.name, shapes, lonlat[central], weight, "population")
    return replace(zones, calls_per_hour=settings.calls_per_hour)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"{path.name} is a raster, which needs the raster extra: pip install rasterio."
        ) from None
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        file = path
        if path.suffix.lower() == ".zip":
            files = stack.enter_context(unpacked(path)).rglob("[!.]*")
            found = [file for file in files if file.suffix.lower() in _SUFFIXES]
            if len(found) != 1:
                names = listed(sorted(file.name for file in found))
                raise InputError(
                    f"{path.name} has several rasters: {names}. Unpack it, and give one."
                )
            file = found[0]
        try:
            stack.enter_context(rasterio.Env(GDAL_CACHEMAX=64 * 2**20))
            yield stack.enter_context(rasterio.open(file.absolute(), driver="GTiff"))
        except rasterio.errors.RasterioError:
            raise InputError(
                f"{path.name} is not a GeoTIFF, or it is damaged. Download it again."
            ) from None


def _band(raster: Any, settings: DemandSettings, path: Path) -> int:
    bands = sum(colour.name != "alpha" for colour in raster.colorinterp)
    if (settings.band or bands) > (raster.count if settings.band else 1):
        raise InputError(f"{path.name} has {raster.count} band(s). Set band to the one of people.")
    return settings.band or 1


def _window(raster: Any, grid: _Grid, network: "Network | None", label: str) -> tuple[range, range]:
    """The rows and columns to read."""
    low, high = np.zeros(2), np.array([raster.width, raster.height])
    if network is not None:
        plane = LocalPlane.around(network.junction_lonlat)
        area = shapely.multipoints(plane.metres(network.vertex_lonlat)).convex_hull
        if network.boundary is not None:
            area = area.union(plane.shapes_in_metres(network.boundary).convex_hull)
        outline = shapely.get_coordinates(area.buffer(2 * FAR_METRES).segmentize(1000))
        pixels = grid.pixels(plane.degrees(outline))
        if not np.isfinite(pixels).all():
            raise _nobody(label, network)
        low = np.maximum(low, np.floor(pixels.min(axis=0)))
        high = np.minimum(high, np.ceil(pixels.max(axis=0)))
    columns, rows = (range(int(first), int(last)) for first, last in zip(low, high, strict=True))
    limits.refuse_over(
        len(rows) * len(columns),
        limits.MAX_RASTER_CELLS,
        f"cells of {label}",
        "Clip the raster to the study area, or use a coarser one.",
    )
    if not (rows and columns):
        raise _nobody(label, network)
    return rows, columns


def _populated_cells(
    raster: Any, window: tuple[range, range], band: int, path: Path
) -> tuple[Floats, int, Floats]:
    """The first pixel, the side and the sum of each populated square of pixels."""
    rows, columns = window
    step = int(np.ceil(np.sqrt(len(rows) * len(columns) / _MOST_KEPT_CELLS)))
    height = step * max(1, _STRIP_CELLS // (len(columns) * step))
    corners, sums, impossible = [], [], 0
    with stage("Reading the raster", total=len(rows)) as advance:
        for top in rows[::height]:
            strip = (top, min(top + height, rows.stop)), (columns.start, columns.stop)
            cells = raster.read(band, window=strip, masked=True).astype(float)
            cells = (cells * raster.scales[band - 1] + raster.offsets[band - 1]).filled(0)
            impossible += int(((cells < 0) | (cells > 1e12)).sum())
            cells[~((cells > 0) & (cells <= 1e12))] = 0
            advance(len(cells))
            for axis in (0, 1):
                cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], step), axis=axis)
            row, column = np.nonzero(cells)
            corners.append(np.column_stack([column * step + columns.start, row * step + top]))
            sums.append(cells[row, column])
    if impossible:
        warn(
            "raster_cells_impossible",
            f"{path.name}: {impossible:,} cells are negative or huge but not marked as no-data. "
            "They are taken as empty.",
        )
    return np.vstack(corners).astype(float), step, np.concatenate(sums)


def _in_area(
    network: "Network", lonlat: Floats, people: Floats, cell_metres: float, limit: float, label: str
) -> Bools:
    """The cells in the boundary, or else among or beside the roads, and not too far from one."""
    streets = street_points(network)
    xy = streets.plane.metres(lonlat)
    metres = KDTree(streets.xy).query(xy, distance_upper_bound=limit)[0]
    inside = in_boundary(network, streets.plane, xy)
    if network.boundary is None:
        hull = shapely.multipoints(streets.xy).convex_hull
        inside = shapely.intersects_xy(hull, xy) | (metres < max(FAR_METRES, cell_metres * 0.71))
    served = inside & (metres < limit * 0.99)
    if not served.any():
        raise _nobody(label, network)
    left_out = f"{people[inside & ~served].sum():,.0f}"
    warn(
        "raster_clipped",
        f"{label} is clipped to the area of the roads, with {people[served].sum():,.0f} people."
        + (
            f" Another {left_out} live over {limit:,.0f} m from a road, and are left out."
            if left_out != "0"
            else ""
        ),
    )
    return served


def _nobody(label: str, network: "Network | None") -> InputError:
    where = "" if network is None else f" around {network.label}"
    return InputError(f"{label} has no people{where}. Check that it is the right tile and band.")
