import math

import pytest

from emsgeo.network import read_network
from tests.network.towns import grid_lines, journey, layer, lonlat

MAINLAND = grid_lines(9, 9)  # 72 km of streets on 4 km by 4 km


def town(*extra, oneway=0, **options):
    """The mainland and more lines, of which the first few are one-way."""
    lines = [*extra, *MAINLAND]
    direction = ["forward"] * oneway + ["both"] * (len(lines) - oneway)
    return read_network(layer(*lines, kmh=[60] * len(lines), direction=direction), **options)


def test_an_island_is_kept_and_cannot_be_driven_to(warned):
    network = town(*grid_lines(3, 3, 300, corner=(8000, 0)))
    assert [piece.reason for piece in network.pieces] == ["main", "island"]
    assert network.snap(lonlat((8100, 20), (100, 20))).piece.tolist() == [1, 0]
    assert journey(network, (8000, 0), (8600, 600))[1] == pytest.approx(1.2)
    assert journey(network, (0, 0), (8000, 0))[0] == math.inf
    assert "2 separate pieces" in warned[0] and "stations of its own" in warned[0]


@pytest.mark.parametrize(
    "fragment", [[[(200, 200), (300, 200)]], grid_lines(4, 4, 100, corner=(100, 100))]
)
def test_nothing_snaps_to_a_fragment(fragment, warned):
    network = town(*fragment)
    assert network.snap(lonlat((250, 200))).metres == pytest.approx([200], abs=0.01)
    assert [(piece.kept, piece.reason) for piece in network.pieces][1:] == [(False, "fragment")]
    assert "fall into pieces" in warned[0] and "share a vertex" in warned[0]
    assert "Left out as unconnected fragments: 1" in network.summary()


@pytest.mark.parametrize("stub", [[(0, 0), (-900, 0)], [(-900, 0), (0, 0)]])
def test_nothing_snaps_to_a_one_way_stub_or_the_streets_behind_it(stub):
    network = town(stub, *grid_lines(3, 3, 300, corner=(-1500, 0)), oneway=1)
    assert network.snap(lonlat((-1000, 0))).metres == pytest.approx([1000], abs=0.01)
    assert network.pieces[1][:4] == (False, "trap", pytest.approx(4.5), 13)


def test_one_way_roads_between_two_large_pieces_are_still_driven():
    bridge = [(4000, 0), (4500, 0)], [(4500, 0), (5000, 0)]
    network = town(*bridge, *grid_lines(7, 7, corner=(5000, 0)), oneway=2)
    assert journey(network, (0, 0), (6000, 0))[1] == pytest.approx(6)
    assert journey(network, (6000, 0), (0, 0))[1] == math.inf


def test_the_study_can_decide_what_an_island_is():
    islet, fragment = grid_lines(3, 3, 300, corner=(8000, 0)), [(200, 200), (300, 200)]
    assert len(town(*islet, fragment, min_island_km=0.05)) == len(MAINLAND) + 13
    assert len(town(*islet, fragment, min_island_km=5)) == len(MAINLAND)


def test_roads_that_never_lead_back_are_used_with_a_warning(warned):
    network = read_network(layer([(0, 0), (1000, 0)], kmh=[60], oneway=["yes"]))
    assert journey(network, (0, 0), (1000, 0))[0] == pytest.approx(1)
    assert journey(network, (1000, 0), (0, 0))[0] == math.inf
    assert "none leads back" in warned[0]


def test_gozo_is_an_island_of_its_own(shared_data):
    network = read_network(shared_data / "osm" / "malta.osm.pbf")
    valletta_and_victoria = network.snap([(14.5100, 35.8960), (14.2400, 36.0440)])
    assert valletta_and_victoria.piece.tolist() == [0, 1]
    assert valletta_and_victoria.metres.max() < 200
