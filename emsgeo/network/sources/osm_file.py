"""Reading OpenStreetMap extracts.

Handing objects to Python one by one is ten times slower than parsing them. So osmium filters the
file and writes what is left as OPL, its format of one line an object, which Arrow reads in bulk.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pyarrow as pa
import pyarrow.compute as pc

from emsgeo.core import progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.network.geometry import between, starts_of
from emsgeo.network.network import Network
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.osm import OsmData, incomplete_error
from emsgeo.network.sources.tags import is_barrier, is_building, station_kind

_PLACE_KEYS = ("building", "amenity", "emergency")
_OPL = "opl,add_metadata=false,locations_on_ways=true"
_BATCH_BYTES = 2**21
_PLACED_NODE = re.compile(rb"<nd ref=[^>]* lat=")
_ESCAPE = re.compile(r"%([0-9a-f]+)%")


def read_osm(
    path: Path, file_format: str, scratch: Path, settings: NetworkSettings, label: str
) -> Network:
    """Read an uncompressed file, whose format is "pbf" or "osm", with a folder to work in."""
    if file_format == "osm":
        _refuse_partial_export(path, label)
    data = OsmData(settings, label)
    with progress.stage("Reading roads", total=3) as advance:
        extract = _Extract(path, file_format, scratch, label)
        # All nodes come before any way, because the file may be unsorted.
        outlines = _read_nodes_and_relations(extract, data)
        advance(1)
        _read_ways(extract, data)
        _place_relations(extract, data, outlines)
        del extract
        advance(1)
        return data.network()


def _refuse_partial_export(path: Path, label: str) -> None:
    with path.open("rb") as file:
        head = file.read(4096)
        file.seek(max(path.stat().st_size - 4096, 0))
        remark = re.search(rb"<remark>\s*(runtime error[^<]*)", head + file.read())
    if remark:
        raise incomplete_error(label, remark[1].decode(errors="replace").strip())


@contextmanager
def _named_plainly(path: Path, file_format: str) -> Iterator[Any]:
    """The file for osmium to open at once, under a name in ASCII.

    On Windows libosmium takes a path's UTF-8 for the local code page. A name relative to the
    working folder keeps accents, such as those of a user's name, from reaching it.
    """
    if str(path).isascii():
        yield osmium.io.File(str(path), file_format)
    else:
        with chdir(path.parent):
            yield osmium.io.File(f"./{path.name}", file_format)


class _Extract:
    def __init__(self, path: Path, file_format: str, scratch: Path, label: str) -> None:
        if not path.name.isascii():
            try:
                os.link(path, scratch / "extract")
            except OSError:
                shutil.copyfile(path, scratch / "extract")
            path = scratch / "extract"
        self.path, self.file_format, self.label = path, file_format, label
        self.opl = scratch / "objects.opl"
        self.positions = osmium.index.create_map("flex_mem")
        self.locator = osmium.NodeLocationsForWays(self.positions)
        self.locator.ignore_errors()
        self.unsaved: dict[int, tuple[float, float]] | None = None

    def reader(self, kinds: Any) -> Any:
        with _named_plainly(self.path, self.file_format) as file:
            return osmium.io.Reader(file, kinds)

    def objects(self, kinds: Any, *handlers: Any) -> Iterator[list[str]]:
        """Batches of OPL lines for the objects that pass the handlers."""
        try:
            with ExitStack() as opened:
                reader = opened.enter_context(self.reader(kinds))
                with _named_plainly(self.opl, _OPL) as output:
                    writer = opened.enter_context(osmium.SimpleWriter(output, overwrite=True))
                osmium.apply(reader, *handlers, writer)
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{self.label} cannot be read as OpenStreetMap data ({error}). "
                "If its download was cut short, download it again."
            ) from None
        with self.opl.open(encoding="utf-8", errors="replace", newline="\n") as file:
            while lines := file.readlines(_BATCH_BYTES):
                yield lines

    def nodes_of(self, ways: list[str]) -> tuple[Ints, Ints, Floats]:
        """From OPL lines: each way's number of nodes, and their ids and positions."""
        texts = pa.array([line.rpartition(" N")[2].rstrip() for line in ways], pa.string())
        # A way with no nodes gets one with no position.
        nodes = pc.split_pattern(pc.if_else(pc.equal(texts, ""), "n0xy", texts), ",")
        id_and_rest = pc.split_pattern(nodes.flatten(), "x")
        ids = (
            pc.utf8_slice_codeunits(pc.list_element(id_and_rest, 0), 1).cast(pa.int64()).to_numpy()
        )
        numbers = pc.split_pattern(pc.list_element(id_and_rest, 1), "y").flatten()
        numbers = pc.if_else(pc.equal(numbers, ""), "nan", numbers).cast(pa.float64())
        lonlat = np.array(numbers).reshape(-1, 2)
        if (ids < 0).any():
            unsaved = self._unsaved_nodes()
            lonlat[ids < 0] = [
                unsaved.get(node, (np.nan, np.nan)) for node in ids[ids < 0].tolist()
            ]
        return pc.list_value_length(nodes).to_numpy().astype(np.int64), ids, lonlat

    def centres(self, ways: list[str]) -> Floats:
        """Halfway across each outline, from its first node to its middle one."""
        counts, _, lonlat = self.nodes_of(ways)
        first = starts_of(counts)[:-1]
        near, far = lonlat[first], lonlat[first + (counts - 1) // 2]
        return between(np.where(np.isnan(near), far, near), np.where(np.isnan(far), near, far), 0.5)

    def _unsaved_nodes(self) -> dict[int, tuple[float, float]]:
        """Editors give new nodes negative ids, which osmium's index does not hold."""
        if self.unsaved is None:
            with self.reader(osmium.osm.NODE) as reader:
                self.unsaved = {
                    node.id: (node.lon, node.lat)
                    for node in osmium.OsmFileIterator(reader)
                    if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid()
                }
        return self.unsaved


def _read_nodes_and_relations(extract: _Extract, data: OsmData) -> dict[str, tuple[str, dict]]:
    """Returns the relations that still need a position, each by a way of its outline."""
    outlines, buildings = {}, []
    wanted = osmium.filter.KeyFilter("barrier", *_PLACE_KEYS)
    for lines in extract.objects(osmium.osm.NODE | osmium.osm.RELATION, extract.locator, wanted):
        for line in lines:
            osm_id, tag_text, *rest = line.rstrip("\n").split(" ")
            tags = _tags(tag_text)
            if osm_id[0] == "r":
                way = re.search(r"[M,](w[0-9]+)@(outer|outline)?(,|$)", rest[0])
                if way and (is_building(tags) or station_kind(tags)):
                    outlines[way[1]] = osm_id, tags
                continue
            lon, lat = (float(text[1:] or "nan") for text in rest)
            data.add_station(osm_id, tags, lon, lat)
            if is_barrier(tags, data.settings):
                data.barriers.append(int(osm_id[1:]))
            if is_building(tags):
                buildings.append((lon, lat))
    data.buildings.append(np.reshape(buildings, (-1, 2)))
    return outlines


def _read_ways(extract: _Extract, data: OsmData) -> None:
    wanted = osmium.filter.KeyFilter("highway", *_PLACE_KEYS)
    # Some extracts have no nodes, but positions on their ways, which the locator would erase.
    with extract.reader(osmium.osm.NOTHING) as reader:
        header = reader.header()
    features = [header.get(f"pbf_optional_feature_{number}") for number in range(4)]
    with extract.path.open("rb") as file:  # So has Overpass's XML after "out geom".
        placed = "LocationsOnWays" in features or _PLACED_NODE.search(file.read(_BATCH_BYTES))
    handlers = [wanted] if placed else [wanted, extract.locator]
    for lines in extract.objects(osmium.osm.WAY, *handlers):
        roads, buildings = [], []
        for line in lines:
            osm_id, tag_text, _ = line.split(" ")
            tags = _tags(tag_text)
            if "highway" in tags and data.admit_way(int(osm_id[1:]), tags):
                roads.append(line)
            if is_building(tags):
                buildings.append(line)
            if "_station" in tag_text and station_kind(tags):
                data.add_station(osm_id, tags, *extract.centres([line])[0].tolist())
        data.add_nodes(*extract.nodes_of(roads))
        data.buildings.append(extract.centres(buildings))


def _place_relations(
    extract: _Extract, data: OsmData, outlines: dict[str, tuple[str, dict]]
) -> None:
    if not outlines:
        return
    wanted = osmium.filter.IdFilter([int(way[1:]) for way in outlines])
    for lines in extract.objects(osmium.osm.WAY, wanted, extract.locator):
        for line, (lon, lat) in zip(lines, extract.centres(lines).tolist(), strict=True):
            osm_id, tags = outlines.get(line.partition(" ")[0], ("", {}))
            data.add_station(osm_id, tags, lon, lat)
            if is_building(tags):
                data.buildings.append(np.array([[lon, lat]]))


def _tags(field: str) -> dict[str, str]:
    """From OPL's `Tkey=value,key=value`, in which other commas and equals signs are escaped."""
    words = field[1:].replace("=", ",").split(",")
    if "%" in field:
        words = [_ESCAPE.sub(_unescape, word) if "%" in word else word for word in words]
    return dict(zip(words[::2], words[1::2], strict=False))


def _unescape(code: re.Match[str]) -> str:
    return chr(int(code[1], 16))
