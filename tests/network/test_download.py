import json
import re
import socket
import time

import geopandas as gpd
import numpy as np
import osmnx
import pytest
import shapely

from emsgeo.core.errors import InputError
from emsgeo.network import NetworkSettings, download_network, load_network, route
from emsgeo.network.sources.download import overpass_query
from emsgeo.network.sources.download_area import outline, tiles
from emsgeo.network.sources.speeds import CLASS_KMH
from emsgeo.network.sources.tags import CLOSED, ROAD_KEYS, read_road
from emsgeo.readers.used_columns import collect_columns
from tests.network.servers import replay_server
from tests.network.test_cache import stages_of

BOX = (10, 50, 10.01, 50.01)
ELEMENTS = [
    {"type": "node", "id": 1, "lon": 10, "lat": 50},
    {"type": "node", "id": 2, "lon": 10, "lat": 50.01},
    {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "primary"}},
    {
        "type": "way",
        "id": 2,
        "center": {"lon": 10.001, "lat": 50.002},
        "nodes": [7, 8, 9, 7],
        "tags": {"amenity": "fire_station", "name": "Depot"},
    },
    {"type": "way", "id": 3, "center": {"lon": 10.003, "lat": 50.004}},
]
ANSWER = json.dumps({"elements": ELEMENTS}).encode()
TOWN = {
    "class": "boundary",
    "type": "administrative",
    "importance": 0.3,
    "lat": "50",
    "lon": "10",
    "display_name": "Town, Land",
    "boundingbox": ["50", "50.01", "10", "10.01"],
    "geojson": shapely.geometry.mapping(shapely.box(*BOX)),
}
POINT = TOWN | {"class": "place", "type": "town", "importance": 0.9}
POINT["geojson"] = {"type": "Point", "coordinates": [10, 50]}
SCHOOL = TOWN | {"class": "amenity", "type": "school", "importance": 1, "display_name": "Town High"}
NAMESAKE = TOWN | {"geojson": shapely.geometry.mapping(shapely.box(20, 40, 20.1, 40.1))}
PLACES = json.dumps([SCHOOL, POINT, NAMESAKE, TOWN]).encode()

FAILURES = {
    "429": ((429, b"", {}), "429.*busy"),
    "504": ((504, b"<html>", {}), "504.*busy"),
    "500": ((500, b"", {}), "500"),
    "empty": (b"", "empty, cut off"),
    "cut": (ANSWER[:-30], "empty, cut off"),
    "dropped": ((200, ANSWER[:-30], {"Content-Length": len(ANSWER)}), "cut off"),
    "remark": (
        json.dumps({"elements": ELEMENTS, "remark": "runtime error: Query timed out"}).encode(),
        "part-way.*timed out",
    ),
    "lost nodes": (json.dumps({"elements": ELEMENTS[1:]}).encode(), "lacked parts"),
}


@pytest.fixture(autouse=True)
def pauses(monkeypatch, cache_folder):
    taken = []
    monkeypatch.setattr(time, "sleep", taken.append)
    return taken


def fetch(server, area=BOX, **options):
    return download_network(area, overpass_url=server.url, nominatim_url=server.url, **options)


def test_norrmalm_from_recorded_answers(shared_data):
    answers = {
        name: (shared_data / "overpass" / f"{name}_norrmalm.json").read_bytes()
        for name in ("overpass", "nominatim")
    }
    with replay_server(**answers) as server:
        network = fetch(server, "Norrmalm, Stockholm")
    assert [request.path for request in server.requests] == ["/search", "/interpreter"]
    assert network.label.startswith("Norrmalm, ") and "Vasagatan" in network.name
    assert network.boundary.bounds == pytest.approx(
        (18.0453331, 59.3261513, 18.0831362, 59.3409757)
    )
    ends = network.snap([(18.0580, 59.3310), (18.0730, 59.3360)])
    assert ends.metres.max() < 150 and 1 < route(network, ends[0], ends[1]).km[0] < 3


def test_a_place_is_fetched_once_and_politely():
    before = dict(vars(osmnx.settings))
    with replay_server(overpass=ANSWER, nominatim=PLACES) as server:
        first = fetch(server, 'Town & "Land"')
        slower = fetch(server, 'Town & "Land"', speeds={"primary": 20})
        again = fetch(server, 'Town & "Land"')
        assert len(server.requests) == 2
        fetch(server, 'Town & "Land"', refresh=True)
        assert len(server.requests) == 4
    assert server.requests[0].fields["q"] == 'Town & "Land"'
    assert all(request.headers["User-Agent"].startswith("emsgeo/") for request in server.requests)
    assert server.requests[0].headers["Referer"].startswith("emsgeo/")
    assert vars(osmnx.settings) == before
    assert (first.speed_kmh[0], slower.speed_kmh[0]) == (55, 20)
    assert again.boundary.equals(shapely.box(*BOX)) and again.label == "Town, Land"
    assert again.stations == (("w2", "Depot", "fire", 10.001, 50.002),)
    assert again.building_lonlat.tolist() == [[10.003, 50.004]]


def test_a_town_that_is_a_point_gets_a_circle_and_the_match_is_always_told():
    with replay_server(overpass=ANSWER, nominatim=json.dumps([SCHOOL, POINT]).encode()) as server:
        for _ in ("downloaded", "stored"):
            with collect_columns() as used:
                network, stages = stages_of(lambda: fetch(server, "Town", radius_km=2))
            match = used["the download"]["place"]
            assert f"Downloading roads for {match}" in stages
            area = re.fullmatch(r"Town, Land \(2 km around its centre, (.*) km²\)", match)[1]
            assert float(area) == pytest.approx(4 * np.pi, rel=0.005) and area in network.summary()
        assert len(server.requests) == 2
        with pytest.raises(InputError, match="only as a point"):
            fetch(server, "Town")
        with pytest.raises(InputError, match="radius_km is for a place"):
            fetch(server, radius_km=2)


def test_a_box_a_polygon_and_a_layer_ask_for_the_same_area_with_its_margin(tmp_path):
    frame = gpd.GeoDataFrame(geometry=[shapely.box(*BOX)], crs=4326).to_crs(3857)
    frame.to_file(tmp_path / "area.gpkg")
    with replay_server(overpass=ANSWER) as server:
        for area in (BOX, shapely.box(*BOX), frame):
            fetch(server, area, margin_km=2, cache=False)
        options = {"margin_km": 2, "overpass_url": f"{server.url}/interpreter"}
        load_network(NetworkSettings(boundary=str(tmp_path / "area.gpkg"), **options))
    (query,) = {request.fields["data"] for request in server.requests}
    (box,) = set(re.findall(r"\(([-0-9.,]+)\)", query))
    # Overpass takes south, west, north, east; here 2 km is 0.018° north and 0.028° east.
    expected = [49.982, 9.972, 50.028, 10.038]
    assert [float(edge) for edge in box.split(",")] == pytest.approx(expected, abs=3e-4)


def test_the_query_asks_for_every_way_that_the_rules_would_open():
    query = overpass_query(BOX, buildings=False)
    filters = re.findall(r'way\["highway"~"(.*?)"\](?:\[~"(.*?)"~"(.*?)"\])?', query)
    values = [
        "yes",
        "designated",
        "destination",
        "private",
        "emergency",
        "emergency_access",
        "grade1",
    ]
    ways = [{"highway": h, k: v} for h in CLASS_KMH for k in ROAD_KEYS for v in values]
    opened = [way for way in ways if read_road(way, NetworkSettings()) != CLOSED]
    assert {"highway": "footway", "emergency": "yes"} in opened and "building" not in query
    for way in opened:
        assert any(
            re.search(classes, way["highway"])
            and any(re.search(key, k) and re.search(value, v) for k, v in way.items())
            for classes, key, value in filters
        ), way


@pytest.mark.parametrize(("failure", "message"), FAILURES.values(), ids=FAILURES)
def test_a_failing_server_is_tried_a_few_times_and_nothing_is_kept(
    failure, message, pauses, cache_folder
):
    with (
        replay_server(overpass=failure) as server,
        pytest.raises(InputError, match=message) as error,
    ):
        fetch(server)
    assert ".osm.pbf" in str(error.value)
    assert 2 <= len(server.requests) == len(pauses) + 1 <= 4 and sum(pauses) < 150
    assert not cache_folder.exists()


@pytest.mark.parametrize("failure", [failure for failure, _ in FAILURES.values()], ids=FAILURES)
def test_a_passing_failure_is_ridden_out(failure):
    with replay_server(overpass=[failure, ANSWER]) as server:
        assert fetch(server).km == pytest.approx([1.1123], abs=1e-4)


@pytest.mark.parametrize(
    ("answer", "waits"),
    [
        ((429, b"", {}), [30, 45, 60]),
        ((429, b"", {"Retry-After": 7}), [30] * 3),
        ((429, b"", {"Retry-After": 40}), [40] * 3),
        ((503, b"", {"Retry-After": 7}), [7] * 3),
        ((429, b"", {"Retry-After": 900}), []),
        ((403, b"", {}), []),
    ],
)
def test_a_server_that_says_when_to_come_back_or_not_to(answer, waits, pauses):
    with replay_server(overpass=answer) as server, pytest.raises(InputError):
        fetch(server)
    assert pauses == waits


def test_an_answer_with_no_roads_is_not_kept(cache_folder):
    with replay_server(overpass=[b'{"elements": []}', ANSWER]) as server:
        with pytest.raises(InputError, match=r"no roads.*\.osm\.pbf"):
            fetch(server)
        assert len(fetch(server)) == 1


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((429, b"", {}), "Nominatim at 127.0.0.1 failed after 4 tries"),
        ((504, b"", {}), "Nominatim at 127.0.0.1 failed after 4 tries"),
        (PLACES[:-9], "cut off"),
        (b'{"error": "no"}', "not a list"),
        (b'[{"geojson": {"type": "Polygon"}}]', "could not be understood"),
        (b"[]", 'finds "Town" nowhere'),
        (json.dumps([POINT]).encode(), "only as a point"),
        (json.dumps([POINT, SCHOOL]).encode(), "only as a point.*radius_km"),
        (json.dumps([POINT, NAMESAKE]).encode(), "only as a point"),
        (json.dumps([SCHOOL]).encode(), r'only as "Town High" \(school\)'),
        (json.dumps([SCHOOL | {"class": "place", "type": "square"}]).encode(), "not as a town"),
    ],
)
def test_nominatim_failures(answer, message, cache_folder):
    with replay_server(overpass=ANSWER, nominatim=answer) as server:  # noqa: SIM117
        with pytest.raises(InputError, match=message):
            fetch(server, "Town")
    assert not cache_folder.exists()


@pytest.mark.parametrize("area", [BOX, "Town"])
def test_no_connection(area):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match=r"cannot be reached.*\.osm\.pbf"):
            download_network(area, overpass_url=url, nominatim_url=url)


def test_an_interrupted_download_goes_on_where_it_stopped():
    wide = (10, 50, 10.6, 50.1)
    with replay_server(overpass=[ANSWER, (403, b"", {}), ANSWER]) as server:
        with pytest.raises(InputError, match="403"):
            fetch(server, wide)
        network = fetch(server, wide)
    assert len(server.requests) == 3
    assert (len(network), len(network.stations), len(network.building_lonlat)) == (1, 1, 1)


@pytest.mark.parametrize(
    "area",
    [
        (179.7, -17, -179.8, -16.5),
        shapely.Polygon([(179.7, -17), (-179.8, -17), (-179.8, -16.5), (179.7, -16.5)]),
    ],
)
def test_tiles_across_the_180th_meridian(area):
    boxes = np.array(tiles(outline(area, NetworkSettings())[0], 0))
    covered = shapely.union_all(shapely.box(*boxes.T))
    assert covered.area == pytest.approx(0.25) and covered.bounds == (-180, -17, 180, -16.5)


@pytest.mark.parametrize(
    ("area", "message"),
    [
        ((0, 40, 5, 45), "km² to download is over the limit"),
        ((-180, -90, 180, 90), "km² to download is over the limit"),
        ((10.1, 50, 10, 50.1), "west is beyond east"),
        ((10, 51, 11, 50), "is not a box"),
        ((10, 50, 11), "bbox"),
        (shapely.Point(10, 50), "no polygon"),
        (shapely.box(5e5, 4e6, 6e5, 5e6), "must be in degrees"),
    ],
)
def test_bad_areas_are_refused_before_any_request(area, message):
    with replay_server(overpass=ANSWER) as server, pytest.raises(InputError, match=message):
        fetch(server, area)
    assert not server.requests
