import bz2
import gzip
import json
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import osmium
import pytest

from emsgeo.core import limits
from emsgeo.core.errors import InputError
from emsgeo.network import read_network
from tests.network.towns import journey, lonlat, osm_xml

STREET = {"highway": "residential", "maxspeed": "60"}
NODES = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000), 5: (500, 0)}
NODES |= {6: (100, 100), 7: (120, 100), 8: (120, 120), 9: (100, 120)}
NAME = 'Улица 1, "A"=B @50% 渋谷 N'
WAYS = [
    ([1, 5, 2], STREET | {"oneway": "yes", "name": NAME}),
    ([2, 3, 4, 1], STREET),
    ([1, 3], {"highway": "footway"}),
    ([6, 7, 8, 9, 6], {"building": "yes"}),
    ([], STREET),
]


@pytest.fixture
def read(tmp_path):
    def read(nodes=NODES, ways=WAYS, node_tags=None, extra="", **options):
        path = tmp_path / "town.osm"
        path.write_text(osm_xml(nodes, ways, node_tags, extra), encoding="utf-8")
        return read_network(path, **options)

    return read


def save(folder, name):
    path, text = folder / name, osm_xml(NODES, WAYS).encode()
    if name.lower().endswith(".pbf"):
        with osmium.SimpleWriter(osmium.io.File(str(path), "pbf")) as writer:
            osmium.apply(osmium.io.Reader(osmium.io.FileBuffer(text, "osm")), writer)
    elif name.endswith(".zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data/town.osm", text)
            archive.writestr("__MACOSX/data/._town.osm", "junk")
            archive.writestr("README", "Roads")
    else:
        pack = {".gz": gzip.compress, ".bz2": bz2.compress}.get(path.suffix, bytes)
        path.write_bytes(pack(text))
    return path


@pytest.mark.parametrize(
    "name",
    ["t.osm", "t.osm.pbf", "Ö Ж.PBF", "t.osm.gz", "t.gz", "t.osm.bz2", "t.zip", "map", "t.xml"],
)
def test_every_packaging_of_an_unsorted_extract(tmp_path, name, warned):
    network = read_network(save(tmp_path, name))
    assert journey(network, (0, 0), (1000, 0)) == pytest.approx((1, 1), rel=1e-4)
    assert journey(network, (1000, 0), (0, 0)) == pytest.approx((3, 3), rel=1e-4)
    assert sorted(network.name) == ["", NAME]
    assert network.building_lonlat == pytest.approx(lonlat((110, 110)), abs=1e-6)
    assert "OpenStreetMap" in network.credit and network.label == name and not warned


def test_a_way_is_cut_where_its_nodes_are_missing(read):
    network = read(ways=[([1, 5, 404, 2], STREET), WAYS[1]])
    assert journey(network, (500, 0), (1000, 0))[1] == pytest.approx(3.5, rel=1e-4)


def test_a_bridge_does_not_join_the_road_below_even_with_a_node_in_the_same_place(read):
    nodes = NODES | {10: (500, 0), 11: (500, -500)}
    network = read(nodes, [([1, 5, 2, 3], STREET), ([3, 10, 11], STREET)])
    for roads in (network, read_network(network.links())):
        assert journey(roads, (0, 0), (500, -500))[1] == pytest.approx(2.5 + 1.25**0.5, rel=1e-4)


def test_a_bollard_stops_the_way_through_but_not_the_way_to_it(read):
    network = read(ways=[([1, 5, 2], STREET), WAYS[1]], node_tags={5: {"barrier": "bollard"}})
    for roads in (network, read_network(network.links())):
        assert journey(roads, (400, 0), (600, 0))[1] == pytest.approx(3.8, rel=1e-4)


def test_roads_drawn_in_an_editor_have_negative_ids(read):
    network = read(NODES | {-1: (2000, 0)}, [*WAYS, ([2, -1], STREET)])
    assert journey(network, (0, 0), (2000, 0))[1] == pytest.approx(2, rel=1e-4)


def test_an_extract_with_positions_on_its_ways_and_no_nodes(tmp_path):
    path, source = tmp_path / "ways.pbf", save(tmp_path, "t.osm")
    locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    osmium.apply(osmium.io.Reader(source, osmium.osm.NODE), locator)
    with osmium.SimpleWriter(osmium.io.File(str(path), "pbf,locations_on_ways=true")) as writer:
        osmium.apply(osmium.io.Reader(source, osmium.osm.WAY), locator, writer)
    assert read_network(path).km.sum() == pytest.approx(4, rel=1e-4)


def test_stations_as_nodes_ways_and_relations(read):
    relation = (
        '<relation id="7"><member type="way" ref="4" role="outer"/>'
        '<tag k="emergency" v="ambulance_station"/><tag k="name" v="Depot"/></relation>'
    )
    ways = [*WAYS[:3], ([6, 7, 8, 9, 6], {}), ([6, 7, 8, 9, 6], {"amenity": "fire_station"})]
    stations = read(ways=ways, node_tags={3: {"amenity": "fire_station"}}, extra=relation).stations
    assert [station[:3] for station in stations] == [
        ("n3", "", "fire"),
        ("r7", "Depot", "ambulance"),
        ("w5", "", "fire"),
    ]
    expected = lonlat((1000, 1000), (110, 110), (110, 110))
    np.testing.assert_allclose([station[3:] for station in stations], expected, atol=1e-6)


def test_a_study_overrides_speeds_by_class(read):
    assert set(read(speeds={"Residential": 25}).speed_kmh) == {25}
    assert set(read(use_speed_limits=False).speed_kmh) == {40}
    with pytest.raises(InputError, match='Did you mean "residential"'):
        read(speeds={"residental": 25})


@pytest.mark.parametrize("name", ["t.osm", "t.osm.pbf", "t.osm.gz", "t.osm.bz2", "t.zip"])
@pytest.mark.parametrize("share", [0, 0.8])
def test_an_empty_or_cut_off_file_is_named(tmp_path, name, share):
    path = save(tmp_path, name)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(InputError, match=f"{name} cannot be"):
        read_network(path)


def test_an_export_that_overpass_cut_short_is_refused(read):
    with pytest.raises(InputError, match=r"incomplete.*timed out"):
        read(extra="<remark> runtime error: Query timed out </remark>")


@pytest.mark.parametrize("options", [{"ways": WAYS[2:4]}, {"nodes": {}}, {"ways": []}])
def test_an_extract_with_nothing_to_drive_on(read, options):
    with pytest.raises(InputError, match=r"town\.osm has no roads"):
        read(**options)


def test_column_settings_are_not_ignored(read):
    with pytest.raises(InputError, match="Remove speed_column"):
        read(speed_column="speed")


@pytest.mark.parametrize("name", ["t.osm.gz", "t.osm.bz2", "t.zip"])
def test_archives_over_the_limit(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="over the limit of 100"):
        read_network(save(tmp_path, name), cache=False)


def test_links_over_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROAD_LINKS", 1)
    with pytest.raises(InputError, match=r"road links in town\.osm is over the limit"):
        read(cache=False)


def test_liechtenstein_has_its_buildings_and_no_helicopter_base(shared_data):
    network = read_network(shared_data / "osm" / "liechtenstein.osm.pbf")
    assert Counter(station.kind for station in network.stations) == {"fire": 7, "ambulance": 1}
    assert len(network.building_lonlat) == pytest.approx(15_835, rel=0.005)


@pytest.mark.parametrize(
    "name",
    [
        "osm/harrisburg.osm.pbf",
        "osm/moscow.osm.gz",
        "osm/shibuya.osm",
        "porto_alegre/roads.osm.pbf",
        "san_francisco/roads.zip",
    ],
)
def test_real_networks_hold_together_at_sensible_speeds(shared_data, name):
    network = read_network(shared_data / name)
    assert network.pieces[0].km > 0.75 * sum(piece.km for piece in network.pieces)
    assert 3 <= network.speed_kmh.min() < network.speed_kmh.max() <= 120


@pytest.mark.parametrize("name", ["town.osm.pbf", "São João.osm", "Łódź.osm.gz"])
def test_accents_never_reach_libosmium_which_opens_no_such_path_on_windows(
    tmp_path, monkeypatch, name
):
    home = tmp_path / "José 渋谷"
    home.mkdir()
    path, real, before = save(home, name), osmium.io.File, Path.cwd()

    def as_on_windows(path, *rest):
        return real(path.encode().decode("cp1252", "replace"), *rest)

    monkeypatch.setattr(osmium.io, "File", as_on_windows)
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    assert journey(read_network(path, cache=False), (1000, 0), (0, 0))[1] == pytest.approx(3, 1e-4)
    assert Path.cwd() == before and list(home.iterdir()) == [path]


def overpass_answer(style):
    place = {n: dict(zip(("lon", "lat"), lonlat(xy)[0], strict=True)) for n, xy in NODES.items()}
    ways = [
        {"type": "way", "id": number, "nodes": nodes, "tags": tags}
        | ({"geometry": [place[node] for node in nodes]} if style == "geom" else {})
        for number, (nodes, tags) in enumerate(WAYS, 1)
    ]
    nodes = [{"type": "node", "id": n} | at for n, at in place.items() if style == "skel"]
    return {"version": 0.6, "elements": ways + nodes}


@pytest.mark.parametrize("style", ["geom", "skel"])
def test_a_saved_overpass_answer(tmp_path, style):
    path = tmp_path / "export.json"
    path.write_text(json.dumps(overpass_answer(style)))
    network = read_network(path)
    assert journey(network, (1000, 0), (0, 0)) == pytest.approx((3, 3))
    assert len(network.building_lonlat) == 1
    path.write_text(json.dumps(overpass_answer(style) | {"remark": "runtime error: timed out"}))
    with pytest.raises(InputError, match=r"incomplete.*timed out"):
        read_network(path)
    path.write_text(json.dumps(overpass_answer(style))[:-40])
    with pytest.raises(InputError, match="Export it again"):
        read_network(path)


def test_overpass_xml_with_positions_on_the_ways(tmp_path):
    text = osm_xml({}, WAYS)
    for node, point in NODES.items():
        lon, lat = lonlat(point)[0]
        text = text.replace(f'ref="{node}"', f'ref="{node}" lat="{lat:.7f}" lon="{lon:.7f}"')
    (tmp_path / "export.osm").write_text(text, encoding="utf-8")
    assert read_network(tmp_path / "export.osm").km.sum() == pytest.approx(4, 1e-4)


def test_a_studys_speed_closes_a_class_but_does_not_outrun_the_surface(read):
    ways = [([1, 2], {"highway": "primary"}), ([2, 3, 4, 1], STREET | {"surface": "mud"})]
    network = read(ways=ways, speeds={"primary": 0, "residential": 50})
    assert network.speed_kmh.tolist() == [10]
