from dataclasses import replace

import numpy as np
import pytest

import emsgeo
from emsgeo.app.commands.sample import sample_folder
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass, Service
from emsgeo.evaluation.evaluator import simulate
from emsgeo.evaluation.hypercube import estimate_layout
from emsgeo.simulation import SimulationSettings
from emsgeo.travel.model import TravelModel
from tests.simulation.systems import FIXED, NO_ROAD, plan_of, town

METHODS = pytest.mark.parametrize("method", ["exact", "approximate"])
DAY_AND_NIGHT = tuple(1 + 0.5 * np.sin(np.arange(24) * np.pi / 12))
ALS_AND_BLS = (
    CallClass(name="critical", share=0.2, vehicles=("als",)),
    CallClass(name="other", share=0.8, standard_minutes=10),
)


@pytest.fixture(scope="module")
def sample_city():
    folder = sample_folder()
    with collect_warnings():
        return emsgeo.build_problem(
            emsgeo.read_network(folder / "roads.shp"),
            emsgeo.read_demand(folder / "zones.shp", weight="population"),
            emsgeo.read_sites(folder / "sites.shp", vehicles="ambulances"),
            busy_minutes=36,
            travel=emsgeo.TravelModel(delay_minutes=1),
        )


@pytest.mark.parametrize("utilisation", [0.2, 0.3, 0.4, 0.5, 0.6])
@pytest.mark.parametrize("when_all_busy", ["queue", "lost"])
def test_approximation_is_within_two_points_on_the_sample_city(
    sample_city, utilisation, when_all_busy
):
    settings = SimulationSettings(calls=100_000, when_all_busy=when_all_busy)
    spread_out, stacked = (
        Layout.of(np.arange(60) % 3 == 0),
        Layout.of(4 * (np.arange(60) % 10 == 0)),
    )
    for layout in (sample_city.today, spread_out, stacked):
        problem = replace(sample_city, calls_per_hour=utilisation * layout.vehicles.sum() * 60 / 36)
        estimate = estimate_layout(problem, layout, settings, method="approximate")
        result = simulate(Plan.of_layout(problem, layout), settings)
        assert estimate.on_time == pytest.approx(result.on_time, abs=0.02)
        assert estimate.station_utilisation == pytest.approx(
            result.by_station.utilisation, abs=0.04
        )


@METHODS
def test_on_paper_a_queued_call_is_on_time_if_its_wait_is_short(method):
    # M/M/1 at half load: half the calls wait, for an hour on average, with 6 minutes to spare.
    plan = plan_of([[2]], [1], calls_per_hour=1, travel=FIXED, service=Service(busy_minutes=30))
    estimate = estimate_layout(plan.problem, plan.layout, method=method)
    assert (estimate.method, estimate.all_busy) == (method, pytest.approx(0.5))
    assert estimate.on_time == pytest.approx(1 - 0.5 * np.exp(-6 / 60))


@METHODS
@pytest.mark.parametrize(
    ("fields", "keys"),
    [
        ({"service": Service(busy_minutes=30, travel_factor=2)}, {}),
        ({"service": Service(busy_cv=0.3)}, {}),
        ({"classes": ALS_AND_BLS}, {"when_all_busy": "lost"}),
        ({}, {"hourly_profile": DAY_AND_NIGHT}),
        ({}, {"transport_share": 0.5, "handover_minutes": 10}),
    ],
)
def test_estimate_follows_every_setting_of_the_simulation(method, fields, keys):
    problem, settings = town(sites=5, calls_per_hour=3.5, **fields), SimulationSettings(**keys)
    layout = Layout.of({"als": [1, 0, 1, 0, 0], "bls": [1, 1, 0, 1, 2]})
    hospital = {"hospital_minutes": np.linspace(1, 20, 40)} if settings.transport_share else {}
    estimate = estimate_layout(problem, layout, settings, method=method, **hospital)
    result = simulate(Plan.of_layout(problem, layout), settings, **hospital)
    assert estimate.on_time == pytest.approx(result.on_time, abs=0.01)


@METHODS
def test_islands_and_unreached_zones(method):
    plan = plan_of(
        [[1, NO_ROAD, NO_ROAD], [NO_ROAD, 1, NO_ROAD]], [9, 1], calls_per_hour=6, travel=FIXED
    )
    estimate = estimate_layout(plan.problem, plan.layout, method=method)
    assert (estimate.overloaded, estimate.on_time) == (True, None)
    assert estimate.zone_on_time == pytest.approx([1, np.nan, 0], abs=1e-3, nan_ok=True)
    enough = estimate_layout(plan.problem, Layout.of([9, 9]), method=method)
    assert enough.on_time == pytest.approx(2 / 3, abs=1e-3)


def test_auto_is_exact_for_small_fleets_only():
    problem = town(calls_per_hour=3)
    methods = [estimate_layout(problem, Layout.of([n] * 8)).method for n in (1, 3)]
    assert methods == ["exact", "approximate"]
    with pytest.raises(InputError, match='Did you mean "approximate"'):
        estimate_layout(problem, Layout.of([1] * 8), method="approx")


@pytest.mark.parametrize(
    "travel", [TravelModel(delay_minutes=1), TravelModel(distribution="fixed")]
)
def test_reading_chances_off_a_curve_changes_no_figure(travel, monkeypatch):
    minutes = np.random.default_rng(0).uniform(0, 30, (9, 1000))
    minutes[0, :50] = np.inf
    problem = Problem.from_matrix(minutes, travel=travel, calls_per_hour=8)
    quick = estimate_layout(problem, Layout.of([2] * 9))
    monkeypatch.setattr("emsgeo.evaluation.hypercube._CURVE_POINTS", 10**9)
    exact = estimate_layout(problem, Layout.of([2] * 9))
    assert quick.zone_on_time == pytest.approx(exact.zone_on_time, abs=1e-4)
