"""Roads, stations and buildings from OpenStreetMap's servers."""

import hashlib
import json
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from emsgeo.core import progress
from emsgeo.core.errors import InputError
from emsgeo.network import cache as store
from emsgeo.network.geometry import area_km2
from emsgeo.network.network import Network
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources import services
from emsgeo.network.sources.download_area import Box, outline, tiles
from emsgeo.network.sources.geocoding import Match, geocode
from emsgeo.network.sources.osm import OsmData
from emsgeo.network.sources.overpass_json import add_elements
from emsgeo.network.sources.tags import PATH_CLASSES, PRIVILEGED_KEYS, ROAD_CLASSES, SIDES
from emsgeo.network.storage import cached_network
from emsgeo.readers.used_columns import note_columns


def download(area: Any, settings: NetworkSettings, cache: bool) -> Network:
    if isinstance(area, str):
        found, label, kind = _find_place(area, settings, cache)
        boundary = outline(found, settings)[0]
        match = f"{label} ({kind}, {area_km2(boundary):,.2f} km²)"
        note_columns("the download", {"place": match})
    elif settings.radius_km:
        raise InputError("radius_km is for a place's name, not for a box or polygon. Remove it.")
    else:
        boundary, label = outline(area, settings)
        match = f"{area_km2(boundary):,.2f} km²"
    boxes = tiles(boundary, settings.margin_km)
    answers = []
    with progress.stage(f"Downloading roads for {match}", total=len(boxes)) as advance:
        for box in boxes:
            answers.append(
                _fetch(overpass_query(box, buildings=settings.buildings), settings, cache)
            )
            advance(1)

    def build() -> Network:
        data = OsmData(settings, label)
        with progress.stage("Reading roads"):
            for answer in answers:
                add_elements(data, json.loads(zlib.decompress(answer))["elements"])
            if not data.roads:
                raise services.no_roads_error(label)
            return replace(data.network(), boundary=boundary)

    if not cache:
        return build()
    options = settings.model_dump_json(exclude={"refresh"})
    digests = [hashlib.sha256(answer).hexdigest() for answer in answers]
    return cached_network(
        store.content_key("network", options, label, boundary.wkb, digests), build
    )


def overpass_query(box: Box, *, buildings: bool) -> str:
    """Every way that the access rules could open, with its nodes; then stations and buildings."""
    west, south, east, north = box
    inside = f"({south:.6f},{west:.6f},{north:.6f},{east:.6f})"
    roads, paths = (
        f'way["highway"~"^({"|".join(sorted(classes))})$"]'
        for classes in (ROAD_CLASSES, PATH_CLASSES)
    )
    opening = "|".join([*PRIVILEGED_KEYS, "motorcar", "motor_vehicle"])
    side = f"(:({'|'.join(SIDES)}))?"
    statements = [
        f"[out:json][timeout:{services.QUERY_SECONDS}]",
        f"({roads}{inside}",
        f'{paths}[~"^({opening}){side}$"~"."]{inside}',
        f'{paths}[~"^(service|access|tracktype){side}$"~"^(emergency|emergency_access|grade1)$"]{inside}',
        ")",
        "(._;>;)",
        "out body qt",
        f'(nwr["amenity"="fire_station"]{inside}',
        f'nwr["amenity"="ambulance_station"]{inside}',
        f'nwr["emergency"="ambulance_station"]{inside}',
        ")",
        "out body center qt",
    ]
    if buildings:
        statements += [f'way["building"]["building"!="no"]{inside}', "out ids center qt"]
    return ";".join(statements) + ";"


def _find_place(place: str, settings: NetworkSettings, cache: bool) -> Match:
    key = store.content_key("download", settings.nominatim_url, place, settings.radius_km)
    stored = store.load(key) if cache and not settings.refresh else None
    if stored:
        return Match(shapely.from_wkb(stored["wkb"].tobytes()), *stored["words"].tolist())
    with progress.stage("Finding the place"):
        match = geocode(place, settings)
    if cache:
        wkb = np.frombuffer(match.outline.wkb, np.uint8)
        store.save(key, {"wkb": wkb, "words": np.array(match[1:])})
    return match


def _fetch(query: str, settings: NetworkSettings, cache: bool) -> bytes:
    """One tile's answer, compressed. Stored tiles let an interrupted download go on."""
    key = store.content_key("download", settings.overpass_url, query)
    stored = store.load(key) if cache and not settings.refresh else None
    if stored:
        return stored["answer"].tobytes()
    answer = services.overpass(query, settings.overpass_url)
    packed = zlib.compress(answer, 1)
    # A tile with no roads may be sea, but it may also be a server's mistake.
    if cache and b'"highway"' in answer:
        store.save(key, {"answer": np.frombuffer(packed, np.uint8)})
    return packed
