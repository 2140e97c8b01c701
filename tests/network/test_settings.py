import subprocess
import sys

import pytest

from emsgeo.core.errors import InputError
from emsgeo.network import NetworkSettings, load_network


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"source": "a.pbf", "place": "B"}, "source and place each name the roads"),
        ({"speeds": {"primary": 0.5}}, "primary = 0.5 is not a road speed"),
        ({"bbox": [500_000, 4e6, 510_000, 4.1e6]}, "in degrees"),
        ({"overpass_url": "overpass.example"}, "must start with http"),
        ({}, "No roads are named"),
    ],
)
def test_bad_settings(values, message):
    with pytest.raises(InputError, match=message):
        load_network(NetworkSettings(**values))


def test_the_settings_import_nothing_heavy():
    code = "import sys; from emsgeo.network import NetworkSettings; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "pandas", "shapely", "osmnx"} & set(modules)
