"""mclp, lscp, pmedian and pcenter on paper and against published answers."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks import instances
from emsgeo.core.errors import InfeasibleError, InputError, SolverError
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.models import LSCP, MCLP, PCenter, PMedian
from emsgeo.travel.model import TravelModel

pytestmark = pytest.mark.solver


def road(**fields):
    """Four villages at minutes 0, 5, 10 and 30 of one road, each of them a site."""
    at, names = np.array([0, 5, 10, 30]), list("ABCD")
    minutes = abs(at - at[:, None])
    fields = {"weight": [6, 2, 1, 1]} | fields
    return Problem.from_matrix(minutes, zone_ids=names, site_ids=names, **fields)


def islands(weight=(5, 5, 1)):
    minutes = [[1, 2, np.nan], [2, 1, np.nan], [np.nan, np.nan, 50]]
    return Problem.from_matrix(minutes, weight=weight, zone_ids=["Valletta", "Mdina", "Gozo"])


@pytest.mark.parametrize(
    ("model", "stations", "objective"),
    [
        (MCLP(stations=1), "B", 9),
        (LSCP(), "BD", 2),
        (PMedian(stations=1), "A", 2 * 5 + 10 + 30),
        (PCenter(stations=1), "C", 20),
    ],
)
def test_on_paper(model, stations, objective):
    plan = model.solve(road())
    assert ("".join(plan.stations), plan.objective, plan.status) == (stations, objective, "optimal")
    assert plan.site_columns["weight_served"].sum() == 10


def test_the_delay_counts_against_the_standard():
    assert MCLP(stations=1).solve(road(travel=TravelModel(delay_minutes=4))).objective == 6


@pytest.mark.parametrize(("chance", "covered", "sites"), [(0.9, 9, 2), (0.99, 6, 4)])
def test_on_time_probability(chance, covered, sites):
    problem = road(travel=TravelModel(cv=0.3))  # 5 minutes away is on time 96% of the time.
    assert MCLP(stations=1, on_time_probability=chance).solve(problem).objective == covered
    assert LSCP(on_time_probability=chance).solve(problem).objective == sites


def test_capacities_on_paper():
    problem = road(site_capacity=np.array([1, 7, 3, np.inf]))
    assert MCLP(stations=1).solve(problem).assignment.tolist() == [1, -1, 1, -1]
    assert "".join(LSCP().solve(problem).stations) == "BCD"
    plan = PMedian(stations=2).solve(problem)
    assert (plan.assignment.tolist(), plan.objective) == ([1, 2, 2, 1], 6 * 5 + 2 * 5 + 25)
    with pytest.raises(SolverError, match="B serves more than its capacity"):
        replace(plan, assignment=np.array([1, 1, 2, 1])).check()


@pytest.mark.parametrize(
    ("model", "capacity", "message"),
    [
        (LSCP(), 5, "whole of these zones: A"),
        (PMedian(stations=1), 8, "weighs 10, but the 1 largest sites have a capacity of 8"),
    ],
)
def test_lack_of_capacity_is_explained(model, capacity, message):
    with pytest.raises(InfeasibleError, match=message):
        model.solve(road(site_capacity=np.full(4, capacity)))


def test_a_missing_capacity_is_refused():
    with pytest.raises(InputError, match="capacity of B"):
        MCLP(stations=1).solve(road(site_capacity=np.array([1, np.nan, 3, 4])))


def test_set_covering_names_the_zones_out_of_reach():
    with pytest.raises(InfeasibleError, match="within 8 minutes: Gozo"):
        LSCP().solve(islands())
    with pytest.raises(InfeasibleError, match="stations = 1; every zone within 8 minutes"):
        LSCP(stations=1).solve(road())


@pytest.mark.parametrize("kind", [PMedian, PCenter])
def test_an_island_gets_its_own_station(kind):
    assert "2" in kind(stations=2).solve(islands(weight=(1e6, 1e6, 1e-3))).stations
    with pytest.raises(InfeasibleError, match="island"):
        kind(stations=1).solve(islands())
    with pytest.raises(InfeasibleError, match="by any route: Gozo"):
        kind(stations=1, exclude_sites=["2"]).solve(islands())


def test_the_median_need_not_reach_an_empty_zone():
    assert PMedian(stations=1).solve(islands(weight=(5, 1, 0))).assignment.tolist() == [0, 0, -1]


def test_the_center_spends_slack_on_less_travel():
    # D is 20 minutes from its nearest site whatever else opens.
    plan = PCenter(stations=2, exclude_sites=["D"]).solve(road())
    assert ("".join(plan.stations), plan.objective) == ("AC", 20)


@pytest.mark.parametrize("kind", [PMedian, PCenter])
def test_a_station_in_every_zone(kind):
    plan = kind(stations=4).solve(road())
    assert (plan.objective, plan.status) == (0, "optimal")


def test_spopts_answers_for_san_francisco(shared_data):
    near, far = (
        instances.san_francisco(shared_data, service=Service(standard_minutes=metres))
        for metres in (5000, 8000)
    )
    assert (LSCP().solve(near).objective, LSCP().solve(far).objective) == (8, 3)
    assert MCLP(stations=4).solve(near).objective == 875_247
    mean = PMedian(stations=4).solve(near).figures["mean_minutes"]
    assert mean == pytest.approx(2982.1269, abs=1e-4)
    assert PCenter(stations=4).solve(near).objective == pytest.approx(7403.06, abs=0.01)


def test_thirty_nodes(shared_data):
    nodes = np.loadtxt(shared_data / "instances/nodes30.txt", skiprows=1)
    minutes, service = cdist(nodes[:, :2], nodes[:, :2]), Service(standard_minutes=1.5)
    problem = Problem.from_matrix(minutes, weight=nodes[:, 2], service=service)
    covered = [MCLP(stations=count).solve(problem).objective for count in (1, 2, 3, 4)]
    assert covered == [4710, 5320, 5400, 5470]


@pytest.mark.parametrize("points", [324, 402, 500, 708, 818])
def test_sjc(shared_data, points):
    problem = instances.sjc(shared_data, points, 800)
    with (shared_data / "instances/sjc/mclp_optima.csv").open() as file:
        known = [row for row in csv.DictReader(file) if int(row["n"]) == points]
    plans = [MCLP(stations=int(row["p"])).solve(problem) for row in known]
    assert [plan.objective for plan in plans] == [float(row["covered"]) for row in known]
    assert {plan.status for plan in plans} == {"optimal"}


@pytest.mark.parametrize("number", range(1, 21))
def test_published_pmed_optima(shared_data, number):
    problem, stations = instances.pmed(shared_data, number)
    for kind, column in ((PMedian, "p_median"), (PCenter, "p_center")):
        plan = kind(stations=stations).solve(problem)
        assert plan.objective == instances.pmed_optimum(shared_data, number, column)
        assert plan.status == "optimal"
