import pytest

from emsgeo.core.notices import collect_warnings


@pytest.fixture(autouse=True)
def warned():
    with collect_warnings() as messages:
        yield messages


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setenv("EMSGEO_CACHE", str(folder))
    return folder
