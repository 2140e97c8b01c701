import shutil

import pytest

from emsgeo.output.results import write_results
from emsgeo.output.settings import OutputSettings
from tests.output import town


@pytest.fixture(scope="session")
def town_results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_results(town.simulated(town.findings(roads=town.roads())), folder)
    return folder


@pytest.fixture(scope="session")
def hostile_results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    settings = OutputSettings(title=town.HOSTILE[0], weight_unit=town.HOSTILE[3])
    write_results(town.hostile_findings(), folder, settings)
    return folder


@pytest.fixture(scope="module")
def chromium():
    api = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture
def open_page(chromium):
    """Opens a file. Any request beyond it, and any error, fails the test."""
    faults, contexts = [], []

    def block(route):
        faults.append(f"requested {route.request.url}")
        route.abort()

    def open_file(path, width=1200, height=800):
        context = chromium.new_context(viewport={"width": width, "height": height}, offline=True)
        contexts.append(context)
        context.route(lambda address: address != path.as_uri(), block)
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.goto(path.as_uri())
        return page

    yield open_file
    for context in contexts:
        context.close()
    assert faults == []
