"""The planning dock in QGIS Desktop, worked with the X server's own mouse."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from tests.qgis_plugin.desktop import PATIENCE_SECONDS, open_desktop
from tests.qgis_plugin.town import CRS, at

pytestmark = pytest.mark.qgis

BY_HAND = """
network = {{ source = "{town}/town.gpkg", layer = "roads" }}
sites = {{ source = "stations.csv", id = "id", vehicles = "vehicles" }}
travel = {{ delay_minutes = 2 }}
service = {{ standard_minutes = 8, busy_minutes = 45 }}

[demand]
source = "{town}/town.gpkg"
layer = "zones"
weight = "population"
calls_per_hour = 1.5
"""


class User:
    def __init__(self, desktop):
        self.desktop = desktop

    def mouse(self, *steps):
        subprocess.run(["xdotool", *map(str, steps)], env=self.desktop.environment, check=True)

    def click(self, spot):
        self.mouse("mousemove", *spot, "sleep", 0.1, "click", 1, "sleep", 0.2)

    def press(self, name):
        self.desktop.where(name=name)  # It may first have to come into view.
        self.click(self.desktop.where(name=name))

    def spot(self, *km):
        x, y = at(*km)
        return self.desktop.where_on_map(x=x, y=y, crs=CRS)

    def drag(self, start, end):
        start, end = self.spot(*start), self.spot(*end)
        halfway = [(a + b) // 2 for a, b in zip(start, end, strict=True)]
        path = [step for spot in (halfway, end) for step in ("mousemove", *spot, "sleep", 0.1)]
        self.mouse("mousemove", *start, "sleep", 0.1, "mousedown", 1, *path, "mouseup", 1)

    def wait(self, done=lambda state: True):
        """Until the dock is at rest in a state that is `done`."""
        began = idle_since = time.monotonic()
        while time.monotonic() - began < PATIENCE_SECONDS and time.monotonic() - idle_since < 20:
            state = self.desktop.dock_state()
            if state["busy"]:
                idle_since = time.monotonic()
            elif done(state):
                return state
            time.sleep(0.2)
        pytest.fail(f"The dock stayed like this: {state}")

    def answer(self, text=None):
        self.wait(lambda _: self.desktop.accept_dialog(text=text))

    def open_dock(self):
        self.desktop.fill_screen()
        if not self.wait()["visible"]:
            time.sleep(0.5)
            self.click(self.desktop.toolbar_button())
        self.wait(lambda state: state["visible"])


def places_of(state):
    return {one["id"]: (one["lon"], one["lat"], one["vehicles"]) for one in state["stations"]}


@pytest.fixture
def user(desktop):
    if not shutil.which("xdotool"):
        pytest.skip("needs the Debian package xdotool")
    user = User(desktop)
    user.open_dock()
    yield user
    desktop.close_windows()
    desktop.clear()


@pytest.fixture
def today(user, desktop, places):
    """The dock's state once the town's layers have been picked."""
    for role, layer in {"roads": "roads", "demand": "zones", "today": "sites"}.items():
        desktop.choose(name=role, text=layer)
    desktop.choose(name="candidates", text="sites")
    desktop.set_number(name="calls_per_hour", value=1.5)
    state = user.wait(lambda state: "Simulated" in state["headline"])
    user.press("move")
    return state


def test_a_dragged_station_gets_the_figure_of_evaluate(user, today, engine, town, tmp_path):
    user.drag((1, 1), (4, 3))
    state = user.wait(lambda state: "against today's" in state["headline"])
    assert "Simulated" in state["headline"] and not state["trouble"]
    # The sites at (1, 1) and (3, 3) km tell where (4, 3) km lies.
    sites = pd.read_csv(town / "sites.csv")
    lon, lat, vehicles = places_of(state)["01"]
    assert lon == pytest.approx(sites.x[0] + 1.5 * (sites.x[2] - sites.x[0]), abs=0.001)
    assert lat == pytest.approx(sites.y[2], abs=0.001) and vehicles == 2

    pd.DataFrame(state["stations"]).to_csv(tmp_path / "stations.csv", index=False)
    (tmp_path / "study.toml").write_text(BY_HAND.format(town=town))
    command = [engine, "-m", "emsgeo", "evaluate", "study.toml", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    share = json.loads((tmp_path / "out" / "summary.json").read_text())["simulation"]["on_time"]
    assert state["figures"]["on_time"] == share != today["figures"]["on_time"]
    assert f"{share:.1%}" in state["headline"]
    assert f"{today['figures']['on_time']:.1%}" in state["headline"]
    assert state["zones"]["007"] < -0.3 and max(state["zones"].values()) > 0.1
    assert state["engine"] == today["engine"]


def test_changes_can_be_undone_and_outlast_the_engine(user, today, desktop):
    user.press("add")
    user.click(user.spot(5, 1))
    added = user.wait(lambda state: "New 1" in places_of(state))
    desktop.set_number(name="vehicles", value=2)
    more = user.wait(lambda state: places_of(state)["New 1"][2] == 2)
    assert more["figures"]["on_time"] > added["figures"]["on_time"] > today["figures"]["on_time"]
    user.press("bestPlace")
    user.wait(lambda state: places_of(state) != places_of(more))
    user.press("undo")
    user.wait(lambda state: places_of(state) == places_of(more))

    user.press("close")
    user.click(user.spot(5, 5))
    user.wait(lambda state: "05" not in places_of(state))
    os.kill(today["engine"], signal.SIGKILL)
    user.press("undo")
    again = user.wait(lambda state: "05" in places_of(state))
    assert again["figures"] == more["figures"] and again["engine"] != today["engine"]

    user.press("move")
    desktop.zoom_out(factor=4)
    user.drag((1, 4), (3, -6))
    refused = user.wait(lambda state: "km from the nearest road" in state["trouble"])
    assert places_of(refused) == places_of(more)


def test_cancel_stops_a_question_and_leaves_no_scenario(user, today, desktop):
    os.kill(today["engine"], signal.SIGSTOP)  # QGIS must go on answering while it hangs.
    user.press("askToday")
    user.press("cancel")
    state = user.wait(lambda state: state["trouble"] == "Cancelled.")
    assert not state["scenarios"] and state["figures"] == today["figures"]


def test_scenarios_are_compared_printed_and_whole_after_a_restart(
    user, today, desktop, plugin_zip, town, tmp_path
):
    name = "<b>East</b>/[% 1 + 1 %]"
    user.drag((1, 1), (4, 3))
    dragged = user.wait(lambda state: "against today's" in state["headline"])
    user.press("saveScenario")
    user.answer(name)
    user.wait(lambda state: name in state["scenarios"])
    chances = desktop.colours_by()
    desktop.choose(name="mapShows", text="Gains and losses")
    assert "on_time" in chances and desktop.colours_by() == ["on_time_change"]
    user.press("askAdd")
    user.answer()
    saved = user.wait(lambda state: len(state["scenarios"]) == 2)["scenarios"]
    for key in ("on_time", "change_margin"):
        assert saved[name][key] == dragged["figures"][key]
    user.press("compare")
    user.wait(lambda state: state["comparisons"])
    desktop.close_windows()
    first, second = desktop.print_scenarios(path=tmp_path / "plans.pdf")
    assert f"{saved[name]['on_time']:.1%}" in first and "<b>East</b>" in first
    assert "2 stations more" in second

    (tmp_path / "before").mkdir()
    desktop.save_project(path=tmp_path / "before" / "town.qgz")
    user.wait()
    assert not desktop.has_unsaved_changes()
    plans = {plan["name"]: plan for plan in desktop.plans()}
    assert [key for key, plan in plans.items() if plan["shown"]] == [f"{name}, and 2 stations more"]
    desktop.clear()
    # Beside the project means that it moves with it.
    folder = (tmp_path / "before").rename(tmp_path / "after")
    with open_desktop(tmp_path / "another profile") as restarted:
        restarted.install(zip_path=plugin_zip)
        # This one has compiled every search already.
        existing = {"EXISTING_PYTHON": sys.executable}
        assert restarted.run(algorithm="emsgeo:setup", values=existing)["ok"]
        restarted.open_project(path=folder / "town.qgz")
        assert not [message for message in restarted.message_bar() if "Font" in message]
        # The first QGIS still runs, so a layer left in its temporary folder would open too.
        files = [Path(file) for file in restarted.layer_files() if town not in Path(file).parents]
        assert files and all(folder / "town-emsgeo" in file.parents for file in files)
        other = User(restarted)
        assert other.wait()["scenarios"] == saved
        other.open_dock()
        state = other.wait(lambda state: state["figures"])
        assert {plan["name"]: plan for plan in restarted.plans()} == plans
        assert state["figures"]["on_time"] == dragged["figures"]["on_time"]
        assert "changed" not in state["headline"]
        restarted.set_number(name="calls_per_hour", value=2)
        other.wait(lambda state: "The inputs have changed" in state["headline"])
    comparison = Path(state["comparisons"][0])
    assert folder / "town-emsgeo" in comparison.parents and (comparison / "report.html").is_file()
    rows = json.loads((comparison / "summary.json").read_text())["rows"]
    shares = {"Today": today["figures"]} | saved
    assert {r["plan"]: r["on_time"] for r in rows} == {k: v["on_time"] for k, v in shares.items()}


def test_the_scenarios_of_an_earlier_release_are_listed(user, desktop, tmp_path):
    desktop.save_project(path=tmp_path / "town.qgz")
    desktop.clear()
    stored = Path(__file__).parents[1] / "released" / "0.2.0" / "town-emsgeo"
    shutil.copytree(stored, tmp_path / "town-emsgeo")
    desktop.open_project(path=tmp_path / "town.qgz")
    records = [json.loads(path.read_text()) for path in stored.glob("scenarios/*/scenario.json")]
    state = user.wait(lambda state: state["scenarios"])
    assert state["scenarios"] == {record["name"]: record["figures"] for record in records}
    assert not state["trouble"]


def test_the_sample_city_fills_the_dock_in_one_click(user, desktop):
    assert "Plan ambulance stations" in desktop.plugin_menu()
    user.press("sample")
    state = user.wait(lambda state: "Simulated" in state["headline"])
    assert "This is today's layout" in state["headline"] and "12 vehicles" in state["headline"]
    assert "zones" in state["read"] and len(state["zones"]) > 100


def test_the_sample_follows_a_project_into_a_new_geopackage(user, desktop, tmp_path):
    user.press("sample")
    user.wait(lambda state: "Simulated" in state["headline"])
    desktop.save_project(path=f"geopackage:{tmp_path}/city.gpkg?projectName=plan")
    user.wait()
    desktop.open_project(path=f"geopackage:{tmp_path}/city.gpkg?projectName=plan")
    user.wait(lambda state: "12 vehicles" in state["headline"])
    files = desktop.layer_files()
    assert files and all(tmp_path / "city-emsgeo" in Path(file).parents for file in files)
