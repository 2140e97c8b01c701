"""The ways to get a network: from a file or a layer, or by download."""

import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from emsgeo.core.errors import InputError, listed
from emsgeo.core.files import file_sha256
from emsgeo.core.parameters import keys_among
from emsgeo.network.cache import content_key
from emsgeo.network.network import Network
from emsgeo.network.settings import (
    HEIGHT_METRES,
    MARGIN_KM,
    NOMINATIM_URL,
    OVERPASS_URL,
    WIDTH_METRES,
    Heading,
    NetworkSettings,
)
from emsgeo.network.storage import cached_network
from emsgeo.readers.archives import ARCHIVE_SUFFIXES, unpacked
from emsgeo.readers.text import existing_path

_COLUMN_KEYS = (
    "class_column",
    "speed_column",
    "speed_unit",
    "direction_column",
    "direction_values",
    "node_columns",
    "level_columns",
    "join_metres",
    "sd_column",
)
_ROAD_SUFFIXES = (".pbf", ".osm", ".graphml", ".xml", ".json", "")


def read_network(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    speeds: dict[str, float] | None = None,
    use_speed_limits: bool = True,
    class_column: str | None = None,
    speed_column: str | None = None,
    speed_unit: Literal["kmh", "mph"] | None = None,
    direction_column: str | None = None,
    sd_column: str | None = None,
    direction_values: dict[str, Heading] | None = None,
    node_columns: list[str] | None = None,
    level_columns: list[str] | None = None,
    join_metres: float | None = None,
    vehicle_height_metres: float = HEIGHT_METRES,
    vehicle_width_metres: float = WIDTH_METRES,
    min_island_km: float | None = None,
    cache: bool = True,
) -> Network:
    """Read roads from an OpenStreetMap extract, GraphML, any line layer or a GeoDataFrame.

    A column that is not named is looked for; "" or [] asks for none.

    Args:
        source: A file's path, or a frame of lines.
        layer: The layer to read, if the file has several.
        crs: The CRS of a file that names none.
        encoding: The code page of a layer that names none.
        speeds: Cruising km/h by road class; 0 closes a class.
        use_speed_limits: Whether mapped speed limits replace the classes' speeds.
        class_column: The column with the road class.
        speed_column: The column with the cruising speed.
        speed_unit: The unit of that column, if its name does not say.
        direction_column: The column that marks one-way streets.
        sd_column: The column with the standard deviation of each line's time, in minutes.
        direction_values: What each value of the direction column means.
        node_columns: The two columns with the ids of each line's first and last junction.
        level_columns: The columns with the levels of each line's ends, or of whole lines.
        join_metres: A line that ends this near another is joined to it.
        vehicle_height_metres: Roads with less headroom are closed.
        vehicle_width_metres: Narrower roads are closed.
        min_island_km: Keep exactly those unconnected pieces that have this much road.
        cache: Whether to store the network, and use a stored one.

    Returns:
        The roads that an ambulance can use.
    """
    crs, speeds, direction_values = crs and str(crs), speeds or {}, direction_values or {}
    return _read(source, NetworkSettings(**keys_among(NetworkSettings, locals())), cache)


def download_network(
    area: str | Sequence[float] | Any,
    *,
    margin_km: float = MARGIN_KM,
    radius_km: float | None = None,
    vehicle_height_metres: float = HEIGHT_METRES,
    vehicle_width_metres: float = WIDTH_METRES,
    speeds: dict[str, float] | None = None,
    use_speed_limits: bool = True,
    min_island_km: float | None = None,
    buildings: bool = True,
    refresh: bool = False,
    overpass_url: str = OVERPASS_URL,
    nominatim_url: str = NOMINATIM_URL,
    cache: bool = True,
) -> Network:
    """Download roads from OpenStreetMap.

    Args:
        area: A place's name, a box (west, south, east, north), a shapely polygon in degrees, a
            GeoDataFrame of polygons, or the `Path` of a polygon layer.
        margin_km: Roads this far outside the area are fetched too.
        radius_km: Take a circle of this radius around a named place, in place of its outline.
        vehicle_height_metres: Roads with less headroom are closed.
        vehicle_width_metres: Narrower roads are closed.
        speeds: Cruising km/h by road class; 0 closes a class.
        use_speed_limits: Whether mapped speed limits replace the classes' speeds.
        min_island_km: Keep exactly those unconnected pieces that have this much road.
        buildings: Whether to fetch buildings, which weight the default zones.
        refresh: Download again, even if a copy is stored.
        overpass_url: The server for roads.
        nominatim_url: The server for place names.
        cache: Whether to store the answers, and use stored ones.

    Returns:
        The roads that an ambulance can use. Their `summary()` names the match and its area.
    """
    from emsgeo.network.sources.download import download

    speeds = speeds or {}
    return download(area, NetworkSettings(**keys_among(NetworkSettings, locals())), cache)


def load_network(settings: NetworkSettings, *, cache: bool = True) -> Network:
    """The network that a study's [network] section describes."""
    if settings.source:
        return _read(settings.source, settings, cache)
    area = Path(settings.boundary) if settings.boundary else settings.place or settings.bbox
    if not area:
        raise InputError(
            "No roads are named. Under [network], set one of source, place, bbox and boundary."
        )
    from emsgeo.network.sources.download import download

    _refuse_columns(settings, "A download")
    return download(area, settings, cache)


def _read(source: Any, settings: NetworkSettings, cache: bool) -> Network:
    if hasattr(source, "edges") and not isinstance(source, pd.DataFrame):
        from emsgeo.network.sources.graphs import convert_graph

        _refuse_columns(settings, "A graph")
        return convert_graph(source, settings, "the graph")
    if not isinstance(source, str | os.PathLike):
        from emsgeo.network.sources.centrelines.lines import read_lines

        return read_lines(source, settings)
    path = existing_path(source)
    try:
        if not (cache and path.is_file()):
            return _read_file(path, settings)
        options = settings.model_dump_json(exclude={"source"})
        key = content_key("network", options, *((p.name, file_sha256(p)) for p in _parts(path)))
        return cached_network(key, lambda: _read_file(path, settings))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def _parts(path: Path) -> list[Path]:
    """The file, and those beside it that may hold part of its layer."""
    if path.suffix.lower() in (".shp", ".dbf", ".tab", ".mif", ".gml"):
        return sorted(
            other
            for other in path.parent.iterdir()
            if other.stem.casefold() == path.stem.casefold() and other.is_file()
        )
    # A GeoPackage that is open in QGIS has its latest edits in a log.
    return [other for other in (path, path.with_name(f"{path.name}-wal")) if other.is_file()]


def _read_file(path: Path, settings: NetworkSettings) -> Network:
    if path.suffix.lower() in ARCHIVE_SUFFIXES:
        with unpacked(path) as folder:
            found = {
                inner.name: (inner, kind)
                for inner in sorted(folder.rglob("[!.]*"))
                if inner.suffix.lower() in _ROAD_SUFFIXES and (kind := _kind(inner))
            }
            names = [name for name in found if settings.layer in (None, name, name.split(".")[0])]
            if len(names) > 1:
                raise InputError(
                    f"{path.name} has several road files: {listed(names)}. Choose one with layer."
                )
            if names:
                return _read_kind(*found[names[0]], settings, path.name)
    elif kind := _kind(path):
        return _read_kind(path, kind, settings, path.name)
    from emsgeo.network.sources.centrelines.lines import read_lines

    return read_lines(path, settings)


def _kind(path: Path) -> str | None:
    """What a file holds, by its first bytes; None if it is for the reader of layers."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(2048).replace(b"\0", b"")
    if b"OSMHeader" in head[:32]:
        return "pbf"
    opening = head.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1]
    if opening == b"{" and re.search(rb'"elements"\s*:\s*\[', head) and b'"features"' not in head:
        return "overpass"
    if opening == b"<":
        if b"<graphml" in head:
            return "graphml"
        if b"<osm" in head:
            return "osm"
    return {".pbf": "pbf", ".osm": "osm", ".graphml": "graphml"}.get(path.suffix.lower())


def _read_kind(path: Path, kind: str, settings: NetworkSettings, label: str) -> Network:
    _refuse_columns(settings, label)
    if kind == "graphml":
        from emsgeo.network.sources.graphs import read_graphml

        return read_graphml(path, settings, label)
    if kind == "overpass":
        from emsgeo.network.sources.overpass_json import read_overpass

        return read_overpass(path, settings, label)
    from emsgeo.network.sources.osm_file import read_osm

    with tempfile.TemporaryDirectory(prefix="emsgeo-") as scratch:
        # An absolute path, so that osmium cannot take a name like "http:x" for an address.
        return read_osm(path.absolute(), kind, Path(scratch), settings, label)


def _refuse_columns(settings: NetworkSettings, label: str) -> None:
    given = [key for key in _COLUMN_KEYS if getattr(settings, key)]
    if given:
        raise InputError(
            f"{label} is not a line layer, so it has no columns. Remove {listed(given)}."
        )
