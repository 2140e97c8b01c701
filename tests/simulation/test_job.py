"""The job step by step: on paper, on roads, and as the siting models see it."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from shapely import LineString

import emsgeo
from emsgeo.core.errors import EmsgeoWarning, InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.service import CallClass, Service
from emsgeo.domain.targets import Target
from emsgeo.evaluation.evaluator import simulate
from emsgeo.evaluation.hypercube import estimate_layout
from emsgeo.models import GoalProgram, PriorityQueueing
from emsgeo.simulation import Replay, SimulationSettings
from emsgeo.simulation.calls import draw_calls
from emsgeo.simulation.replay import grown
from emsgeo.simulation.workload import Workload, as_operated
from emsgeo.travel.model import TravelModel
from tests.simulation.systems import FIXED, agrees, mapped_town, plan_of, town

KM = 1 / 111.195  # in degrees, near the equator
SHORT = SimulationSettings(calls=20_000)


def horseshoe(simulation=None, **options):
    """A road of 21 km at 60 km/h, whose ends are 1 km apart. The station is at one end.

    The zones are the other end, and the middle of the bend.
    """
    road = LineString(np.array([(0, 0), (10, 0), (10, 1), (0, 1)]) * KM + (10, 0))
    roads = emsgeo.read_network(gpd.GeoDataFrame({"speed_kmh": [60]}, geometry=[road], crs=4326))
    zones = pd.DataFrame({"lon": [10, 10 + 10 * KM], "lat": [KM, KM / 2], "weight": 1})
    sites = pd.DataFrame({"lon": [10.0], "lat": [1e-7]})
    travel = TravelModel(distribution="fixed", acceleration_kmh_per_minute=0, **options)
    classes = [
        CallClass(name="high", share=0.5, diverts_from=("low",)),
        CallClass(name="low", share=0.5),
    ]
    problem = emsgeo.build_problem(
        roads,
        emsgeo.read_demand(zones, weight="weight", crs=4326),
        emsgeo.read_sites(sites, crs=4326),
        scene_minutes=10,
        scene_cv=0,
        travel=travel,
        classes=classes,
        simulation=simulation,
    )
    return Plan.of_layout(problem, Layout.of([1]))


def two_calls(plan, minutes, classes, **settings):
    log = Replay(minutes=minutes, zone=[0, 1], call_class=classes, duration_minutes=1440)
    return simulate(plan, SimulationSettings(calls=200, **settings), replay=log)


def test_a_vehicle_on_its_way_home_is_on_the_road_and_not_on_a_straight_line():
    # It clears at 31 and drives home at half speed, so at 43 it is 6 km along, 4.5 from the bend.
    plan = horseshoe(routine_speed_factor=0.5)
    result = two_calls(plan, [0, 43], [1, 1])
    assert result.by_zone.mean_response_minutes == pytest.approx([21, 4.5], abs=0.4)
    assert result.from_road == 0.5
    assert result.km_per_shift == pytest.approx(42 / 2, abs=0.3)
    waits = two_calls(plan, [0, 43], [1, 1], dispatch_from_road=False)
    assert waits.by_zone.mean_response_minutes[1] == pytest.approx(30 + 10.5, abs=0.1)


def test_an_urgent_call_takes_a_vehicle_on_its_way_to_another():
    result = two_calls(horseshoe(), [0, 8], [1, 0])
    # The low call's vehicle stops at the bend for 10 minutes, and then drives on.
    assert result.by_zone.mean_response_minutes == pytest.approx([31, 2.5], abs=0.4)
    assert result.diverted == pytest.approx(0.5, abs=0.01)
    assert result.utilisation == pytest.approx(41 / 1440, rel=0.02)


def test_a_point_off_the_road_takes_its_time():
    def minutes(**options):
        road = LineString([(10, 0), (10 + 2 * KM, 0)])
        roads = emsgeo.read_network(gpd.GeoDataFrame(geometry=[road], crs=4326))
        zones = emsgeo.read_demand(pd.DataFrame({"lon": [10 + KM], "lat": [0.3 * KM]}), crs=4326)
        sites = emsgeo.read_sites(pd.DataFrame({"lon": [10.0], "lat": [-0.1 * KM]}), crs=4326)
        return emsgeo.build_problem(
            roads, zones, sites, travel=TravelModel(**options)
        ).times.minutes

    with collect_warnings():
        assert minutes(off_road_kmh=6) - minutes() == pytest.approx([4], abs=0.05)


def test_with_a_bare_matrix_a_vehicle_goes_by_way_of_its_post_and_says_so():
    service = Service(scene_minutes=10, scene_cv=0)
    plan = plan_of([[6, 2]], [1], service=service, travel=FIXED)
    with pytest.warns(EmsgeoWarning, match="by way of it"):
        result = two_calls(plan, [0, 18], [0, 0])
    assert result.by_zone.mean_response_minutes == pytest.approx([6, 4 + 2])


DELAYS = (
    {"quantiles": [[0, 0], [0.5, 1], [0.9, 2], [1, 9]]},
    {"step": "turnout", "minutes": 1},
    {"step": "turnout", "minutes": 3, "sd_minutes": 1, "hours": [22, 6]},
    {"step": "turnout", "minutes": 4, "sites": ["1"]},
)


@pytest.mark.parametrize(
    "options",
    [
        {"delays": DELAYS},
        {"spread_quantiles": [[0, 0.5], [0.5, 1], [0.95, 2]], "delay_minutes": 1},
        {"routine_speed_factor": 0.6, "delay_minutes": 1, "delay_sd_minutes": 1},
    ],
)
def test_idle_vehicles_reproduce_each_classs_and_stations_chance(options):
    classes = (
        CallClass(name="high", share=0.5, speed_factor=1.2),
        CallClass(name="low", share=0.5, siren=False, delay_minutes=3, standard_minutes=11),
    )
    minutes = [[2, 5, np.inf], [np.inf, np.inf, 2.5]]
    travel = TravelModel(**options)
    plan = plan_of(minutes, [5, 5], calls_per_hour=0.1, classes=classes, travel=travel)
    result = simulate(plan, SimulationSettings(calls=60_000))
    for own, simulated in zip(classes, result.by_class.on_time, strict=True):
        chance = plan.problem.for_class(own).probability_within(own.standard_minutes or 8)
        assert simulated == pytest.approx(chance.mean(), abs=0.01)
    assert agrees(result, "on_time", estimate_layout(plan.problem, plan.layout).on_time)
    steps = [result.steps[name] for name in ("call_handling", "wait", "turnout", "travel")]
    assert sum(steps) == pytest.approx(result.mean_response_minutes)


def test_targets_by_class_district_and_clock_on_paper():
    travel = TravelModel(distribution="fixed", delay_minutes=2, delays=DELAYS[1:2])
    classes = (CallClass(name="a", share=0.5), CallClass(name="b", share=0.5, speed_factor=0.5))
    targets = (
        Target(share=0.9, minutes=8, districts=("town",), classes=("a",)),
        Target(share=0.9, minutes=8, districts=("town",)),
        Target(mean_minutes=8, classes=("a",), clock="dispatched"),
        Target(mean_minutes=6.4, classes=("a",), clock="en_route"),
    )
    fields = {"travel": travel, "classes": classes, "districts": ("town", "country")}
    plan = plan_of([[4, 9]], [4], targets=targets, **fields)
    log = Replay(minutes=[0, 300, 600, 900], zone=[0, 1, 0, 1], call_class=[0, 0, 1, 1])
    result = simulate(plan, SimulationSettings(calls=400), replay=log)
    assert [own.value for own in result.targets] == pytest.approx([1, 0.5, 7.5, 6.5])
    assert [own["met"] for own in result.to_dict()["targets"]] == [True, False, True, False]
    assert "90% of calls in town within 8 minutes: 50.0%, missed" in result.summary()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"targets": (Target(mean_minutes=7, classes=("red",)),)}, 'the class "red"'),
        ({"targets": (Target(mean_minutes=7, districts=("x",)),)}, "Set district under"),
        ({"classes": (CallClass(name="a", share=1, diverts_from=("a",)),)}, "less urgent"),
        ({"travel": TravelModel(delays=DELAYS)}, 'no site "1"'),
    ],
)
def test_names_that_lead_nowhere_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        plan_of([[1]], [1], **fields)


def test_calls_follow_their_hours_classes_and_maps():
    night = tuple(3.0 * (hour < 6) + 1 for hour in range(24))
    classes = (CallClass(name="a", share=0.3, hourly_profile=night), CallClass(name="b", share=0.7))
    maps = {"evening": np.array([0, 1, 3.0])}
    problem = town(zones=3, calls_per_hour=5, classes=classes, demand_maps=maps)
    settings = SimulationSettings(periods=[{"hours": [18, 2], "weight": "evening"}])
    workload = Workload.of(problem, settings)
    calls = draw_calls(workload, seed=0, count=100_000)
    seen = np.zeros((2, 24, 3))
    np.add.at(seen, (calls.call_class, calls.hour % 24, calls.zone), 1)
    evening = (np.arange(24) >= 18) | (np.arange(24) < 2)
    where = np.where(evening[:, None], [0, 0.25, 0.75], problem.share)
    when = np.array([0.3 * np.array(night) / sum(night), np.full(24, 0.7 / 24)])
    expected = when[:, :, None] * where
    assert not seen[expected == 0].any()
    assert stats.chisquare(seen[expected > 0], seen.sum() * expected[expected > 0]).pvalue > 0.001
    assert workload.calls_per_minute == pytest.approx(expected.sum(axis=1) / 12)


@pytest.mark.parametrize("factor", [0.5, 1.3, 3])
def test_a_replayed_log_grows_and_keeps_its_hours(factor):
    rng = np.random.default_rng(0)
    minutes = 1440 * rng.integers(0, 14, 2_000) + rng.uniform(600, 840, 2_000)
    log = Replay(minutes=minutes, zone=[0] * 2_000, duration_minutes=20_160, minute_of_week=minutes)
    plan, settings = plan_of([[1]], [99]), SimulationSettings(calls=6_000)
    before, after = (simulate(plan, settings, replay=own) for own in (log, grown(log, factor, 0)))
    assert after.utilisation / before.utilisation == pytest.approx(factor, rel=0.05)
    assert set(after.by_hour.calls.nonzero()[0] % 24) <= set(range(9, 15))


@pytest.mark.parametrize("from_road", [True, False])
def test_the_models_size_for_the_job_that_is_simulated(from_road):
    settings = SHORT.changed(transport_share=0.7, handover_minutes=20, dispatch_from_road=from_road)
    travel = TravelModel(distribution="fixed", routine_speed_factor=0.8)
    problem = mapped_town(service=Service(scene_minutes=20), travel=travel, calls_per_hour=6)
    problem = as_operated(problem, settings)
    plan = GoalProgram(stations=4, reliability=0.999).solve(problem)
    job = simulate(plan, settings).steps["job"]
    own_travel = problem.queueing_service().travel_factor * plan.zone_minutes
    # The way back is taken to be as long as the way out, and vehicles to start from their posts.
    assert problem.share @ (problem.zone_busy_minutes + own_travel) == pytest.approx(job, rel=0.06)
    in_one_step = replace(problem, transport=None, service=Service(busy_minutes=job))
    alike = GoalProgram(stations=4, reliability=0.999).solve(in_one_step)
    assert abs(plan.layout.vehicles.sum() - alike.layout.vehicles.sum()) <= 1


def test_a_model_with_classes_judges_reach_at_each_classs_own_speed_and_delay():
    def covered(**own):
        classes = (CallClass(name="only", share=1, standard_minutes=10, **own),)
        travel = TravelModel(distribution="fixed", delay_minutes=1, routine_speed_factor=0.5)
        problem = plan_of([[4, 8]], [1], classes=classes, travel=travel, calls_per_hour=0.1).problem
        return PriorityQueueing(stations=1, max_wait_minutes=60).solve(problem).promised_share

    assert [covered(), covered(siren=False), covered(delay_minutes=3)] == [1, 0.5, 0.5]
