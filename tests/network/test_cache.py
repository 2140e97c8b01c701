import os
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

from emsgeo.core import progress
from emsgeo.network import cache, read_network, route
from tests.network.test_osm_file import NODES, STREET, WAYS
from tests.network.towns import grid_town, osm_xml


def stages_of(work):
    names = set()
    with progress.listening(lambda name, *_: names.add(name)):
        return work(), names


def assert_equal_fields(first, second):
    for field in fields(first):
        np.testing.assert_equal(getattr(first, field.name), getattr(second, field.name))


@pytest.fixture
def extract(tmp_path):
    path = tmp_path / "town.osm"
    nodes = NODES | {10: (9000, 0), 11: (9000, 2000)}
    text = osm_xml(nodes, [*WAYS, ([10, 11], STREET)], {3: {"amenity": "fire_station"}})
    path.write_text(text, encoding="utf-8")
    return path


@pytest.fixture
def routing(cache_folder):
    town = grid_town(5, 5)

    def routing(network=town, first=0, cache=True, **options):
        points = network.midpoints()
        return stages_of(lambda: route(network, points[first:], points, cache=cache, **options))

    return routing


def test_a_network_is_read_once_and_warns_each_time(cache_folder, extract, warned):
    first, stages = stages_of(lambda: read_network(extract))
    messages = warned.copy()
    warned.clear()
    again, later_stages = stages_of(lambda: read_network(extract))
    assert stages and not later_stages
    assert messages and warned == messages
    assert_equal_fields(first, again)


def test_changed_content_settings_or_code_are_read_again(cache_folder, extract, monkeypatch):
    read_network(extract)
    status = extract.stat()
    extract.write_bytes(extract.read_bytes().replace(b'v="60"', b'v="30"'))
    os.utime(extract, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert set(read_network(extract).speed_kmh) == {30}
    assert set(read_network(extract, speeds={"residential": 9}).speed_kmh) == {9}
    monkeypatch.setattr(cache, "_code_version", lambda: "a later release")
    assert stages_of(lambda: read_network(extract))[1]


def test_stored_routes_serve_any_smaller_cutoff(routing):
    assert routing(cutoff_minutes=2.2)[1] == {"Routing"}
    for cutoff in (2.2, 1.2, 0):
        stored, stages = routing(cutoff_minutes=cutoff)
        assert not stages
        assert_equal_fields(stored, routing(cutoff_minutes=cutoff, cache=False)[0])
    assert routing()[1] == {"Routing"}
    assert not routing(cutoff_minutes=3)[1]


def test_other_points_speeds_or_spreads_are_routed_anew(routing):
    routing()
    assert not routing(grid_town(5, 5))[1]
    assert routing(first=1)[1]
    assert routing(grid_town(5, 5, speed_kmh=50))[1]
    assert routing(link_sd_minutes=np.ones(40))[1]
    assert routing(link_sd_minutes=np.full(40, 2))[1]


def test_damage_anywhere_in_an_entry_never_changes_the_answer(routing, cache_folder):
    expected = routing()[0]
    (path,) = cache_folder.iterdir()
    whole = path.read_bytes()
    spots = [
        *range(0, 600, 23),
        *range(600, len(whole), 997),
        *range(len(whole) - 450, len(whole), 7),
    ]
    flipped = [whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :] for at in spots]
    for damaged in (b"", b"junk", whole[: len(whole) // 2], *flipped):
        path.write_bytes(damaged)
        assert_equal_fields(routing()[0], expected)
    assert not routing()[1]


def test_a_pickle_or_a_renamed_entry_is_a_miss(cache_folder):
    first, second = (cache.content_key("routes", number) for number in (1, 2))
    cache.save(first, {"values": np.arange(3)})
    (cache_folder / f"{first}.npz").rename(cache_folder / f"{second}.npz")
    np.savez(cache_folder / first, key=first, names=["values"], values=np.array([{}]))
    assert cache.load(first) is None and cache.load(second) is None


def test_a_cache_that_cannot_be_written_is_no_error(routing, cache_folder, extract):
    cache_folder.write_text("a file, where the folder should be")
    assert len(routing()[0].target) == 1600
    assert len(read_network(extract)) == 3


def test_the_cache_drops_what_was_used_longest_ago_and_nothing_else(cache_folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", 30_000)
    keys = [cache.content_key("routes", number) for number in range(5)]
    for key in keys[:3]:
        cache.save(key, {"values": np.zeros(1000)})
    for name in ("thesis.npz", f".partial-0a-{keys[0]}.npz"):
        (cache_folder / name).write_bytes(bytes(50_000))
    for age, path in enumerate(
        [*cache_folder.iterdir(), *(cache_folder / f"{k}.npz" for k in keys[:3])]
    ):
        os.utime(path, (age, age))
    cache.load(keys[0])
    cache.save(keys[3], {"values": np.zeros(1000)})
    cache.save(keys[4], {"values": np.zeros(2000)})
    assert {path.stem for path in cache_folder.iterdir()} == {keys[0], keys[2], keys[3], "thesis"}


SHARING = """
import sys
import numpy as np
from emsgeo.network import cache

cache.MAX_CACHE_BYTES = 1_000_000
keys = [cache.content_key("routes", number) for number in range(4)]
print(flush=True)
sys.stdin.readline()
for turn in range(120):
    cache.save(keys[turn % 4], {"values": np.full(40_000, int(sys.argv[1]))})
    for found in filter(None, map(cache.load, keys)):
        assert len(found["values"]) == 40_000 and len(set(found["values"][::99])) == 1
"""


def test_two_runs_writing_reading_and_pruning_one_cache(cache_folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-c", SHARING, "1"], **pipes) as first,
        subprocess.Popen([sys.executable, "-c", SHARING, "2"], **pipes) as second,
    ):
        for run in (first, second):
            run.stdout.readline()
        for run in (first, second):
            run.stdin.close()
    assert (first.returncode, second.returncode) == (0, 0)
    left = list(cache_folder.iterdir())
    assert left and all(cache.load(path.stem) for path in left)
