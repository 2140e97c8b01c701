"""Overpass's answers in JSON, from a server or from a saved file."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from emsgeo.core import progress
from emsgeo.core.errors import InputError
from emsgeo.network.network import Network
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.osm import OsmData, incomplete_error
from emsgeo.network.sources.tags import is_barrier, is_building
from emsgeo.readers.text import decode_text

_NOWHERE = (np.nan, np.nan)


def read_overpass(path: Path, settings: NetworkSettings, label: str) -> Network:
    data = OsmData(settings, label)
    with progress.stage("Reading roads"):
        text = decode_text(path, encoding=settings.encoding)
        try:
            answer = json.loads(text)
            remark = str(answer.get("remark", ""))
            if "error" not in remark:
                add_elements(data, answer["elements"])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{label} cannot be read as an answer from Overpass ({error}). Export it again, "
                'with "out geom;" or "out body; >; out skel;".'
            ) from None
        if "error" in remark:
            raise incomplete_error(label, remark)
        return data.network()


def add_elements(data: OsmData, elements: list[dict[str, Any]]) -> None:
    position = {one["id"]: (one["lon"], one["lat"]) for one in elements if "lat" in one}
    for way in elements:
        if "geometry" in way:  # "out geom" has the positions on the ways, null where clipped.
            points = zip(way["nodes"], way["geometry"], strict=True)
            position |= {node: (point["lon"], point["lat"]) for node, point in points if point}
    counts, node_ids, buildings = [], [], []
    for element in elements:
        kind, tags, nodes = element["type"], element.get("tags", {}), element.get("nodes")
        if (
            kind == "way"
            and nodes
            and "center" not in element
            and data.admit_way(element["id"], tags)
        ):
            counts.append(len(nodes))
            node_ids += nodes
        elif tags or "center" in element:
            centre = element.get("center", element)
            first = position.get(nodes[0], _NOWHERE) if nodes else _NOWHERE
            lon, lat = (centre["lon"], centre["lat"]) if "lat" in centre else first
            data.add_station(f"{kind[0]}{element['id']}", tags, lon, lat)
            if kind == "node" and is_barrier(tags, data.settings):
                data.barriers.append(element["id"])
            # A download asks for buildings as bare centres.
            if not tags or is_building(tags):
                buildings.append((lon, lat))
    lonlat = np.reshape([position.get(node, _NOWHERE) for node in node_ids], (-1, 2))
    data.add_nodes(np.array(counts, dtype=np.int64), np.array(node_ids, dtype=np.int64), lonlat)
    data.buildings.append(np.reshape(buildings, (-1, 2)))
