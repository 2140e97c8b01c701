"""The same keys mean the same in every model and in the fleet search, judged by enumeration."""

import itertools

import numpy as np
import pytest

from emsgeo import FleetSettings, InfeasibleError, Layout, Problem, SimulationSettings, search_fleet
from emsgeo.evaluation.hypercube import estimate_layout
from emsgeo.models import MCLP, MEXCLP, QMCLAP, GoalProgram, PMedian
from tests.simulation.systems import FIXED, town

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")]

TODAY, COST = {0, 3, 5}, np.array([4.0, 1, 3, 2, 1, 5])
SHORT = SimulationSettings(calls=10_000)
RULES = [
    {"max_closures": 1, "max_stations": 3},
    {"max_openings": 1, "max_stations": 3},
    {"max_openings": 0},
    {"max_openings": 1, "max_closures": 2, "budget": 7},
    {"budget": 5, "exclude_sites": ["1"]},
    {"max_closures": 1, "budget": 9, "exclude_sites": ["3"]},
    {"max_stations": 2, "exclude_layouts": list(itertools.combinations("01234", 2))},
]


def region(seed):
    today = Layout.one_each(list(TODAY), 6)
    return town(
        sites=6, width_minutes=18, seed=seed, calls_per_hour=1.5, today=today, site_cost=COST
    )


def keeps(stations, keys):
    stations = {int(site) for site in stations}
    return (
        len(stations) <= keys.get("max_stations", 6)
        and len(TODAY - stations) <= keys.get("max_closures", 6)
        and len(stations - TODAY) <= keys.get("max_openings", 6)
        and COST[list(stations)].sum() <= keys.get("budget", 99)
        and not stations & {int(site) for site in keys.get("exclude_sites", ())}
        and stations not in [set(map(int, ids)) for ids in keys.get("exclude_layouts", ())]
    )


def fleets(size, keys):
    for sites in itertools.combinations_with_replacement(range(6), size):
        if keeps(sites, keys):
            yield np.bincount(sites, minlength=6)


@pytest.mark.parametrize("keys", RULES)
def test_each_kind_of_model_is_best_among_the_allowed_layouts(keys):
    problem = region(1)
    minutes = problem.times.dense(problem.times.minutes, fill=np.inf)
    chance = problem.times.dense(problem.probability, fill=0.0)
    subsets = (s for size in range(1, 7) for s in itertools.combinations(range(6), size))
    allowed = [list(stations) for stations in subsets if keeps(stations, keys)]
    covered = max(problem.weight @ (minutes[s] <= 8).any(axis=0) for s in allowed)
    backed_up = max(
        problem.weight @ (1 - 0.3 ** (vehicles @ (minutes <= 8))) for vehicles in fleets(4, keys)
    )
    for model, best in (
        (GoalProgram(**keys), max(problem.share @ chance[s].max(axis=0) for s in allowed)),
        (PMedian(**keys), min(problem.weight @ minutes[s].min(axis=0) for s in allowed)),
        (MCLP(**keys), covered),
        (QMCLAP(max_wait_minutes=99, max_vehicles_per_station=5, **keys), covered),
        (MEXCLP(vehicles=4, busy_fraction=0.3, coverage="standard", **keys), backed_up),
    ):
        plan = model.solve(problem)
        assert keeps(plan.layout.stations, keys), model.name
        assert plan.objective == pytest.approx(best), model.name


@pytest.mark.parametrize(("seed", "keys"), list(enumerate(RULES)))
def test_the_fleet_search_keeps_the_same_rules(seed, keys):
    problem, room = region(seed), np.array([1, 4, 2, 1, 2, 3])
    by_site = {"0": 1, "1": 4, "3": 1, "5": 3}
    settings = FleetSettings(
        vehicles=4, max_vehicles_per_station=2, max_vehicles_by_site=by_site, **keys
    )
    plan = search_fleet(problem, settings, SHORT).plan
    assert keeps(plan.layout.stations, keys) and (plan.layout.vehicles <= room).all()
    best = max(
        estimate_layout(problem, Layout.of(vehicles), method="exact").on_time or 0
        for vehicles in fleets(4, keys)
        if (vehicles <= room).all()
    )
    assert plan.objective >= best - 0.002


@pytest.mark.parametrize("calls_per_hour", [0.5, 2])
def test_the_fleet_search_leaves_a_good_site_that_would_use_up_the_budget(calls_per_hour):
    fields = {"site_cost": np.array([2.0, 1, 1]), "site_room": [1, 2, 1], "travel": FIXED}
    problem = Problem.from_matrix([[1, 1], [1, 9], [1, 9]], calls_per_hour=calls_per_hour, **fields)
    plan = search_fleet(problem, FleetSettings(vehicles=3, budget=2), SHORT).plan
    assert plan.stations == {"1": 2, "2": 1}
    with pytest.raises(InfeasibleError, match="hold only 3 vehicles"):
        search_fleet(problem, FleetSettings(vehicles=4, budget=2), SHORT)


def test_max_moves_keeps_its_two_meanings():
    problem = region(1)
    assert len(set(MCLP(stations=5, max_moves=0).solve(problem).layout.stations) - TODAY) == 2
    plan = search_fleet(problem, FleetSettings(vehicles=5, max_moves=0), SHORT).plan
    assert set(plan.layout.stations) == TODAY
