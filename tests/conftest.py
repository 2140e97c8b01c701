import gc
import os
import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED = Path(__file__).resolve().parents[2] / "shared"
SHARED_DATA = SHARED / "data"
LOOPBACK = {"localhost", "127.0.0.1", "::1", "", None}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# As on the command line: searching the libraries' million objects for garbage is slow.
gc.set_threshold(100_000, 20, 10)


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data is not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EMSGEO_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    resolve = socket.getaddrinfo

    def resolve_loopback(host, *args, **kwargs):
        if host not in LOOPBACK:
            pytest.fail(f"a test tried to reach {host}")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)


@pytest.fixture(autouse=True)
def undrawn(request, monkeypatch):
    """Drawing takes half of a small run, and shows nothing that the tables lack."""
    if not request.node.get_closest_marker("drawn") and "output" not in request.path.parts[-2:]:
        report = "emsgeo.output.report"
        monkeypatch.setattr(f"{report}.charts.chart_svg", lambda chart: "")
        monkeypatch.setattr(f"{report}.picture._png", lambda *_: b"")
        monkeypatch.setattr(f"{report}.page.write_workbook", lambda _, path: path.touch())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # A module's tests share its fixtures, and all the QGIS tests one profile and one engine.
    for item in items:
        group = "qgis" if "qgis_plugin" in item.path.parts else item.module.__name__
        item.add_marker(pytest.mark.xdist_group(group))


def _fail_skip_in_ci(report):
    # A clone comes without ../shared. Where that folder exists, nothing in it may be missing.
    reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else ""
    excused = "shared" in reason and not SHARED.is_dir()
    if report.skipped and os.environ.get("CI") and not excused:
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))
