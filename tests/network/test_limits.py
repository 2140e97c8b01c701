"""The real limits, in a process that could not hold the jobs that it refuses."""

import struct
import subprocess
import sys
from pathlib import Path

import pytest

from emsgeo.core import limits
from tests.network.servers import replay_server
from tests.network.towns import layer

CAPPED = """
import os, resource, sys
import numpy as np
from emsgeo.core.errors import InputError
from emsgeo.network.sources import download
from emsgeo.network import download_network, read_network, route
from tests.network.towns import grid_town

os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
town = grid_town(5, 5)
points = town.along(np.arange(100_000) % len(town), 0.5)
route(town, points[:20], town.midpoints())
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 500 * 2**20,) * 2)
for job in (
    lambda: route(town, town.along(np.zeros(20_000), 0.5), points),
    lambda: read_network(sys.argv[1], cache=False),
    lambda: download_network((-170, -80, 170, 80), overpass_url=sys.argv[2]),
):
    try:
        job()
    except InputError as error:
        print(error)
"""


def shapefile_of(path, count):
    """A sparse file that claims `count` lines."""
    layer([(0, 0), (1, 0)]).to_file(path)
    path.with_suffix(".dbf").unlink()
    with path.with_suffix(".shx").open("rb+") as index:
        index.seek(24)
        index.write(struct.pack(">i", 50 + 4 * count))
        index.truncate(100 + 8 * count)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_jobs_over_the_limits_are_refused_under_a_cap_on_memory(tmp_path):
    roads = shapefile_of(tmp_path / "continent.shp", limits.MAX_ROAD_LINKS + 1)
    with replay_server(overpass=(403, b"", {})) as server:
        pairs, links, area = subprocess.check_output(
            [sys.executable, "-X", "utf8", "-c", CAPPED, roads, server.url],
            cwd=Path(__file__).parents[2],
            encoding="utf-8",
        ).splitlines()
    assert f"is over the limit of {limits.MAX_PAIRS:,}. Use fewer zones" in pairs
    assert "road links in continent.shp is over the limit" in links
    assert "km² to download is over the limit" in area
