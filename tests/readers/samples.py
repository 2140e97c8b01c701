"""Small invented tables, and ways to save them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.readers.opening import open_table

IDS = ("06075.10", "007", "NA", "São João")
WEIGHTS = [1250.5, 987, 15400, 0]
LONLAT = np.array([(9.5215, 47.1412), (9.5101, 47.1655), (9.5283, 47.1071), (9.5025, 47.0667)])
CSV = """zone_id,lat,lon,people
06075.10,47.1412,9.5215,1250.5
007,47.1655,9.5101,987
NA,47.1071,9.5283,15400
São João,47.0667,9.5025,0
"""


def zones_layer():
    columns = {"zone_id": IDS, "people": WEIGHTS}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*LONLAT.T), crs=4326)


def assert_clean(demand):
    assert sorted(demand.ids) == sorted(IDS)
    order = [demand.ids.index(name) for name in IDS]  # FlatGeobuf's index reorders the rows.
    assert demand.weight[order].tolist() == WEIGHTS
    np.testing.assert_allclose(demand.lonlat[order], LONLAT, rtol=0, atol=1e-7)


def saved(folder, content, name="zones.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def table_of(**columns):
    return open_table(pd.DataFrame(columns))


def told(function, *args, **options):
    """The result, and the warnings as one text."""
    with collect_warnings() as warnings:
        return function(*args, **options), "\n".join(warnings)


def refusal(function, *args, **options):
    with collect_warnings(), pytest.raises(InputError) as raised:
        function(*args, **options)
    return str(raised.value)
