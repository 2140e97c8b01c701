"""The maps' colours and the drive-time polygons, against what is known exactly."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from emsgeo import Layout, Plan, Problem, Service, SimulationSettings, estimate_layout, simulate
from emsgeo.evaluation.busy_chance import BusyChance
from emsgeo.output.gis.result_layers import result_layers
from emsgeo.output.webmap.map_layers import scene_of
from emsgeo.travel.model import TravelModel
from tests.network.towns import lonlat
from tests.output import town

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")


@pytest.mark.parametrize(("seed", "calls_per_hour"), [(0, 1.5), (1, 4), (2, 8)])
def test_quiet_zones_come_close_to_the_exact_hypercube(seed, calls_per_hour):
    random = np.random.default_rng(seed)
    zones, sites = random.uniform(0, 16, (1500, 2)), random.uniform(2, 14, (4, 2))
    problem = Problem.from_matrix(
        0.5 + np.linalg.norm(sites[:, None] - zones, axis=2),
        weight=random.lognormal(0, 1.5, len(zones)),
        calls_per_hour=calls_per_hour,
        service=Service(busy_minutes=40),
        travel=TravelModel(cv=0.3),
    )
    layout = Layout.of([1, 2, 1, 2])
    plan, settings = Plan.of_layout(problem, layout), SimulationSettings(when_all_busy="lost")
    exact = estimate_layout(problem, layout, settings, method="exact").zone_on_time
    run = simulate(plan, settings.changed(calls=60_000))
    smooth = BusyChance.of(plan, run).zones

    def error(shares):
        return np.sqrt(np.nanmean((shares - exact) ** 2))

    assert error(smooth) < 0.04 < 0.1 < error(run.by_zone.on_time)
    assert error(smooth) < error(plan.zone_probability) / 2
    assert problem.share @ smooth == pytest.approx(run.on_time, abs=0.004)


@pytest.mark.parametrize(("calls_per_hour", "share"), [(1.7, 0.157), (3.0, 0.0)])
def test_a_city_that_is_mostly_late_is_drawn_red(calls_per_hour, share):
    """One vehicle, busy 85% of the time: M/M/1 has 15% of calls answered at once."""
    posing = {"calls_per_hour": calls_per_hour, "minutes": town.MINUTES / 10, "today": None}
    found = town.findings(vehicles=(0, 1, 0, 0), posing=posing, roads=town.roads())
    found = town.simulated(found)
    layers = result_layers(found)
    assert layers["demand"]["best_probability"].tolist() == [1] * 4
    assert layers["demand"]["on_time"].tolist() == pytest.approx([share] * 4, abs=0.03)
    assert layers["roads"]["on_time"].max() == pytest.approx(share, abs=0.03)
    views = {view.key: view for view in scene_of(found).views}
    assert not views["plan"].zone_class.any() and not views["plan"].road_class.any()
    assert views["plan_free"].zone_class.tolist() == [4] * 4


def test_drive_time_polygons_follow_the_streets_and_leave_out_the_delay():
    found = town.findings(vehicles=(0, 1, 0, 0), roads=town.roads())
    problem = found.plan.problem
    problem = replace(problem, travel=problem.travel.changed(delay_minutes=0.5))
    areas = result_layers(replace(found, plan=replace(found.plan, problem=problem)))["drive_times"]
    assert areas[["minutes", "response_minutes"]].values.tolist() == [[1.5, 2], [1, 1.5], [0.5, 1]]
    assert set(areas["station"]) == {"B"}
    # From (1500, 500), a kilometre of street takes a minute.
    places = [(1500, 500), (2300, 500), (2000, 850), (2400, 1000), (2800, 500), (1500, 1500)]
    inside = shapely.contains_xy(areas.geometry[1], lonlat(*places))
    assert inside.tolist() == [True, True, True, False, False, False]
    assert areas.is_valid.all() and areas.geometry[0].contains(areas.geometry[2])
