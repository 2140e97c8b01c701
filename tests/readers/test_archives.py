import gzip
import subprocess
import sys
import zipfile

import pytest

from emsgeo.core import limits
from emsgeo.readers.opening import open_table
from tests.readers.samples import CSV, refusal, saved

# Runs a reader with little more address space than the imports took.
CAPPED = """
import resource, sys, psutil, rasterio
from emsgeo.core.errors import InputError
from emsgeo.places.demand import read_demand
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
for path in sys.argv[1:]:
    try:
        read_demand(path)
    except InputError as error:
        print(error)
"""


def test_a_compressed_file_stops_at_the_limit(tmp_path, monkeypatch):
    path = saved(tmp_path, gzip.compress(CSV.encode() * 100), "zones.csv.gz")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    assert "unpacked from zones.csv.gz is over the limit of 1,000" in refusal(open_table, path)


def test_members_cannot_leave_the_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "zones.zip", "w") as archive:
        archive.writestr(f"../../..{tmp_path}/outside.csv", CSV)
    assert len(open_table(tmp_path / "zones.zip")) == 4
    assert not (tmp_path / "outside.csv").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_huge_inputs_are_refused_under_a_cap_on_memory(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    with zipfile.ZipFile(tmp_path / "huge.zip", "w") as archive:
        archive.writestr("zones.csv", CSV)
        archive.filelist[0].file_size = 2 * limits.MAX_UNPACKED_BYTES
    grid = {"crs": 4326, "transform": rasterio.Affine(0.001, 0, 0, 0, -0.001, 50)}
    size = {"width": 50_000, "height": 50_000, "count": 1, "dtype": "float32"}
    rasterio.open(tmp_path / "huge.tif", "w", tiled=True, sparse_ok=True, **grid, **size).close()
    command = [sys.executable, "-c", CAPPED, tmp_path / "huge.zip", tmp_path / "huge.tif"]
    archive_error, raster_error = subprocess.check_output(command, text=True).splitlines()
    assert "bytes unpacked from huge.zip is over the limit" in archive_error
    assert "2,500,000,000 cells of huge.tif is over the limit" in raster_error
