"""The fleet search with a list of targets, types, costs and survival, against enumeration."""

import json
from dataclasses import replace
from itertools import combinations, count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emsgeo import CallClass, FleetSettings, Service, Target, TravelModel, search_fleet, simulate
from emsgeo.core.errors import EmsgeoWarning, InfeasibleError, InputError
from emsgeo.domain.layout import Layout
from emsgeo.evaluation.bound import FleetBound, most_covered
from emsgeo.evaluation.evaluator import Evaluator
from emsgeo.operations.fleet.search import FleetSearch
from emsgeo.operations.improving import Improver
from emsgeo.operations.trials import open_trials
from emsgeo.simulation.workload import Workload
from emsgeo.solvers.deadline import Deadline
from tests.operations.small_services import SHORT, Enumeration, layouts
from tests.simulation.systems import mapped_town, town

CLASSES = (
    CallClass(name="one", share=0.3, vehicles=("als",)),
    CallClass(name="two", share=0.7, standard_minutes=18, siren=False),
)
ENGLAND = (
    Target(mean_minutes=7, classes=("one",)),
    Target(share=0.9, minutes=15, classes=("one",)),
    Target(mean_minutes=18, classes=("two",)),
)
NORWAY = (
    Target(share=0.9, minutes=12, districts=("town",)),
    Target(share=0.9, minutes=25, districts=("country",)),
)


def service(seed, **fields):
    usual = {"calls_per_hour": 2, "districts": ("town", "country") * 10, "width_minutes": 11}
    travel = TravelModel(delay_minutes=1, routine_speed_factor=0.7)
    return town(seed=seed, zones=20, sites=4, travel=travel, **usual | fields)


@pytest.mark.parametrize("helpful", range(4))
def test_a_fleet_grows_at_the_site_that_helps_whatever_the_quick_opinion(helpful):
    problem, settings = service(0, targets=NORWAY), FleetSettings()
    with open_trials(Evaluator(Workload.of(problem, SHORT)), settings, Deadline()) as trials:
        staffing = FleetSearch(settings, trials).staffing()

    def score(deployment):
        more = deployment.layout(problem.site_ids).vehicles - 1
        return SimpleNamespace(merit=2 * more[helpful] - more.sum(), met=more[helpful] > 0)

    judge = SimpleNamespace(run=lambda proposals, _: list(map(score, proposals)))
    grown = Improver(staffing, judge).grown(staffing.empty() + 1, "check")
    assert grown.ravel().tolist() == [1 + (site == helpful) for site in range(4)]


@pytest.mark.parametrize("seed", range(3))
def test_the_smallest_fleet_for_town_and_country(seed):
    problem = service(seed, targets=NORWAY)
    found, every = search_fleet(problem, simulation=SHORT), Enumeration(problem, SHORT)
    least = next(size for size in count(2) if any(map(every.meets, layouts(size, 4))))
    assert least <= found.vehicles <= least + 1
    assert found.simulation.targets_met and "in town" in found.binding[0]
    assert found.simulation.on_time == simulate(found.plan, SHORT).on_time
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["target_share"] is None


@pytest.mark.parametrize("seed", range(2))
def test_the_cheapest_mixed_fleet_with_rents(seed):
    rents, prices = np.array([2.0, 5, 3, 4]), {"als": 10, "bls": 6}
    problem = service(seed, targets=ENGLAND, classes=CLASSES, site_cost=rents)
    found = search_fleet(problem, FleetSettings(vehicle_cost=prices), SHORT)

    def cost(layout):
        return layout.counts.sum(axis=1) @ [10, 6] + rents[layout.stations].sum()

    every = Enumeration(problem, SHORT)
    rivals = (own for size in range(2, 8) for own in layouts(size, 4, tuple(prices)))
    # Any that saves a whole vehicle would be a miss.
    assert not any(every.meets(own) for own in rivals if cost(own) <= found.cost - 6)
    assert found.cost == cost(found.plan.layout) and found.simulation.targets_met
    assert "als" in found.summary()


def test_survival_is_raised_for_a_given_fleet():
    problem = service(1, calls_per_hour=1)
    found = search_fleet(problem, FleetSettings(vehicles=3, objective="survival"), SHORT)
    every = Enumeration(problem, SHORT)
    best = max(every.outcomes(layout).survival for layout in layouts(3, 4))
    assert found.plan.objective == found.simulation.survival == pytest.approx(best, rel=0.01)


def test_workers_change_nothing():
    problem = service(0, targets=NORWAY)
    alone, shared = (search_fleet(problem, FleetSettings(workers=n), SHORT) for n in (1, 2))
    assert alone.plan.stations == shared.plan.stations


def test_a_target_that_cannot_be_met_is_named_with_its_cause():
    problem = service(0, targets=(NORWAY[0], Target(mean_minutes=2)))
    with pytest.raises(InfeasibleError) as travel:
        search_fleet(problem, simulation=SHORT)
    assert "every site: calls reached in 2 minutes on average (at best" in travel.value.args[0]
    rules = FleetSettings(max_stations=1, max_vehicles_per_station=2)
    with pytest.raises(InfeasibleError) as limits:
        search_fleet(replace(problem, targets=NORWAY), rules, SHORT)
    assert "misses 90% of calls in town" in limits.value.args[0]
    with pytest.raises(InputError, match="no cost for als"):
        search_fleet(service(0, classes=CLASSES), FleetSettings(vehicle_cost={"bls": 1}))


@given(st.integers(0, 10_000))
def test_the_cover_bound_is_above_every_choice_of_places_and_near_the_best(seed):
    rng = np.random.default_rng(seed)
    chance, weights = rng.random((12, 6)) ** 3, rng.dirichlet(np.ones(12))
    bound = most_covered(chance, weights, 7)
    for size in range(1, 7):
        best = max(weights @ chance[:, own].max(axis=1) for own in combinations(range(6), size))
        assert best - 1e-9 <= bound[size] <= best + 0.08


@pytest.mark.parametrize(
    "keys",
    [{}, {"when_all_busy": "lost"}, {"move_up": "coverage"}, {"hourly_profile": (1, 3) * 12}],
)
@pytest.mark.parametrize("steps", [False, True])
def test_no_layout_beats_the_bound(keys, steps):
    classes = (CallClass(name="a", share=0.5, diverts_from=("b",)), CallClass(name="b", share=0.5))
    fields = {"service": Service(scene_minutes=25), "classes": classes} if steps else {}
    problem = mapped_town(calls_per_hour=2, transport=None, sites=3, **fields)
    every = Enumeration(problem, SHORT.changed(**keys))
    bound = FleetBound(every.workload, every.calls, 4, moves_up="move_up" in keys)
    for size in (3, 4):
        best = max(every.outcomes(own).tally.on_time.mean() for own in layouts(size, 3))
        assert best <= bound.on_time(size) + 0.01 < 1
    assert bound.fewest_vehicles(bound.on_time(3) - 1e-9, 4) == 3


def test_the_bound_is_tight_where_no_placement_can_differ():
    problem = replace(service(0), times=town(zones=20, sites=4, width_minutes=0).times)
    every = Enumeration(replace(problem, calls_per_hour=0.01), SHORT)
    reached = every.outcomes(Layout.of([3, 0, 0, 0])).tally.on_time.mean()
    bound = FleetBound(every.workload, every.calls, 3, moves_up=False)
    assert bound.on_time(3) == pytest.approx(reached, abs=0.002)


def test_a_target_without_calls_is_judged_neither_by_the_search_nor_by_the_result():
    empty = Target(share=0.9, minutes=12, districts=("country",))
    problem = replace(service(0, targets=(NORWAY[0], empty)), weight=np.array([1.0, 0] * 10))
    with pytest.warns(EmsgeoWarning, match="No call counts for"):
        found = search_fleet(problem, FleetSettings(district_floor=0.5), SHORT)
    assert [one.met for one in found.simulation.targets] == [True, None]
    assert found.simulation.targets_met and "no calls, not judged" in found.summary()
    assert [goal.met for goal in found.goals] == [True, True]
    assert not any("country" in goal.goal for goal in found.goals)
    with pytest.raises(InputError, match="No call counts for any target"):
        search_fleet(replace(problem, targets=(empty,)), None, SHORT)


@pytest.mark.parametrize("seed", range(2))
def test_target_share_is_a_target_like_any_other(seed):
    by_key = search_fleet(service(seed), FleetSettings(target_share=0.6), SHORT)
    listed = search_fleet(service(seed, targets=(Target(share=0.6, minutes=8),)), None, SHORT)
    assert (by_key.plan.stations, by_key.trail) == (listed.plan.stations, listed.trail)
