"""Check values, cases that one can work on paper, and the messages of the fleet models."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emsgeo.core.errors import EmsgeoWarning, InfeasibleError, InputError, SolverError
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass, Service
from emsgeo.models import MALP, MEXCLP, MQMALP, PLSCP, QMALP, Backup
from emsgeo.models.bases.neighbourhoods import vehicles_needed, vehicles_needed_at
from emsgeo.travel.model import TravelModel
from emsgeo.travel.times import TravelTimes
from tests.models.fleets import Town, thirty_nodes

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore:No zone has")]

EVERY_MODEL = [
    QMALP(vehicles=5),
    MALP(vehicles=5),
    MQMALP(vehicles={"als": 2, "bls": 3}),
    MEXCLP(vehicles=5),
    PLSCP(),
    Backup(stations=4, backup_weight=0.4),
]
TWO_CLASSES = (
    CallClass(name="critical", share=0.25, vehicles=("als",)),
    CallClass(name="other", share=0.75, standard_minutes=10),
)
every_model = pytest.mark.parametrize("model", EVERY_MODEL, ids=lambda model: model.name)


def road(**fields):
    """A, B and C on a road at 0, 5 and 20 minutes, with loads of 0.3, 0.1 and 0.04 erlangs."""
    places = np.array([0.0, 5, 20])
    defaults = {"calls_per_hour": 0.44, "service": Service(busy_minutes=60)}
    return Problem.from_matrix(
        abs(places[:, None] - places),
        weight=[30, 10, 4],
        zone_ids="ABC",
        site_ids="ABC",
        **defaults | fields,
    )


@pytest.mark.parametrize(("vehicles", "covered"), [(1, 240), (2, 4530), (3, 4790), (4, 5320)])
def test_qmalp_on_the_thirty_nodes(shared_data, vehicles, covered):
    plan = QMALP(vehicles=vehicles).solve(thirty_nodes(shared_data))
    assert (plan.objective, plan.status) == (covered, "optimal")


def test_qmalp_on_paper():
    # A and B share 0.4 erlangs: two vehicles lose 5.4% and three 0.7%. One loses 3.8% at C.
    plans = [QMALP(vehicles=n).solve(road()) for n in (1, 2, 3, 4)]
    assert [plan.objective for plan in plans] == [4, 4, 40, 44]
    assert plans[2].zone_columns["vehicles_needed"].tolist() == [3, 3, 1]
    assert plans[2].zone_columns["vehicles_in_reach"].tolist() == [3, 3, 0]
    assert plans[2].promised_share == pytest.approx(40 / 44)


def test_a_neighbourhood_runs_outwards_from_its_zone():
    between = TravelTimes.from_dense([[0, 20, 20], [20, 0, 20], [5, 20, 0]])
    plan = QMALP(vehicles=3).solve(road(zone_times=between))
    assert plan.zone_columns["vehicles_needed"].tolist() == [2, 2, 2]  # C has 0.34, A still 0.3


def test_travel_lengthens_the_jobs_of_a_neighbourhood():
    # Seen from B, A's calls take 60 + 60 × 5 minutes, so B has 1.9 erlangs and A has 0.9.
    problem = road(service=Service(busy_minutes=60, travel_factor=60))
    assert QMALP(vehicles=1).solve(problem).zone_columns["vehicles_needed"].tolist() == [4, 5, 1]


def test_the_probability_form_shrinks_reach_and_neighbourhoods():
    problem = road(travel=TravelModel(cv=0.3))  # 5 minutes is in time with a chance of 0.960
    loose, strict = (QMALP(vehicles=3, on_time_probability=p).solve(problem) for p in (0.95, 0.97))
    assert loose.zone_columns["vehicles_needed"].tolist() == [3, 3, 1]
    assert strict.zone_columns["vehicles_needed"].tolist() == [2, 2, 1]
    assert (loose.objective, strict.objective) == (40, 34)


def test_zone_times_come_from_shared_ids_in_any_order():
    problem = road()
    minutes = problem.times.dense(problem.times.minutes, fill=np.nan)[[2, 0, 1]]
    shuffled = replace(problem, site_ids=tuple("CAB"), times=TravelTimes.from_dense(minutes))
    assert QMALP(vehicles=3).solve(shuffled).zone_columns["vehicles_needed"].tolist() == [3, 3, 1]
    with pytest.raises(InputError, match="demand_matrix"):
        QMALP(vehicles=3).solve(replace(problem, site_ids=tuple("ABX")))
    with pytest.warns(EmsgeoWarning, match="far from their zones"):
        QMALP(vehicles=3).solve(replace(problem, site_ids=tuple("CBA")))


def test_zone_times_that_were_cut_off_too_soon_are_refused():
    short = replace(road().times, cutoff_minutes=np.full(3, 4.0))
    with pytest.raises(InputError, match="cut off"):
        QMALP(vehicles=3).solve(road(zone_times=short))


def test_binomial_needs():
    assert vehicles_needed(np.array([0, 0.05, 0.06, 0.4, 2]), 0.95, "binomial").tolist() == [
        *(1, 1, 2, 2, 5)
    ]
    assert [vehicles_needed_at(busy, 0.99) for busy in (0, 0.1, 0.11, 0.5)] == [1, 2, 3, 7]


def test_malp_with_one_busy_fraction():
    by_region = MALP(vehicles=2, busy_estimate="region").solve(road())  # 0.22² is under 0.05
    assert (by_region.objective, set(by_region.zone_columns["vehicles_needed"])) == (40, {2})
    given = MALP(vehicles=3, busy_fraction=0.04).solve(road(calls_per_hour=None))
    assert given.objective == 44


def test_mexclp_on_paper():
    # Half busy: A and B earn 20, 10, 5, 2.5 and 1.25 from each further vehicle, and C 2 from one.
    plan = MEXCLP(vehicles=5, busy_fraction=0.5, coverage="standard").solve(road())
    assert plan.objective == pytest.approx(39.5)
    assert plan.stations["C"] == 1
    assert plan.zone_columns["coverage_when_busy"] == pytest.approx([15 / 16, 15 / 16, 0.5])


def test_mexclp_drops_small_chances_only_when_asked():
    problem = road(travel=TravelModel(cv=0.3))
    model = MEXCLP(vehicles=1, busy_fraction=0)
    assert model.solve(problem).objective == pytest.approx(39.61, abs=0.01)
    assert model.changed(min_probability=0.99).solve(problem).objective == pytest.approx(30)
    with pytest.raises(InputError, match="no effect"):
        model.changed(min_probability=0.5, on_time_probability=0.9)


def test_mexclp_proves_the_same_optimum_when_zones_share_planes():
    problem = Town(3, zones=70, sites=5, calls_per_hour=2.0).problem
    model = MEXCLP(vehicles=3, stations=2, district_floor=0.3)
    plan = model.solve(problem)
    values = []
    for first, second in np.ndindex(5, 5):
        layout = Layout.of(np.bincount([first, first, second], minlength=5))
        coverage = model._zone_coverage(replace(plan, layout=layout))
        if not model.floor(problem).missing(coverage).any():
            values.append(problem.weight @ coverage)
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(max(values))


def test_mqmalp_defaults_to_the_papers_classes():
    with pytest.warns(EmsgeoWarning, match="25% of calls as critical"):
        plan = MQMALP(vehicles={"als": 1, "bls": 2}).solve(road())
    # Critical calls need two ALS at A and B, and one at C; the others two of any at A and B.
    assert plan.objective == pytest.approx(0.75 * 40 + 4)
    assert plan.layout.counts[0].tolist() == [0, 0, 1]
    assert [c.vehicles for c in plan.problem.classes] == [("als",), None]
    assert plan.zone_columns["vehicles_in_reach_other_bls"].tolist() == [2, 2, 0]
    assert plan.class_assignment[0].tolist() == [2, 2, 2]


def test_the_most_urgent_class_needs_als_unless_it_says_otherwise():
    classes = (CallClass(name="red", share=0.5), CallClass(name="green", share=0.5))
    model = MQMALP(vehicles={"als": 0, "bls": 4})
    with pytest.warns(EmsgeoWarning, match="ALS alone"):
        assert model.solve(road(classes=classes)).objective == 22
    either = (classes[0].changed(vehicles=("als", "bls")), classes[1])
    assert model.solve(road(classes=either)).objective == 44


def test_plscp_and_backup_on_paper():
    assert PLSCP().solve(road()).objective == 4
    assert PLSCP(formula="binomial").solve(road()).objective == 3
    assert PLSCP(busy_fraction=0.5).solve(road()).objective == 10
    assert len(Backup().solve(road()).stations) == 2
    assert Backup(stations=3).solve(road()).objective == 40
    assert Backup(stations=2, backup_weight=0.05).solve(road()).stations.keys() >= {"C"}
    assert Backup(stations=2, backup_weight=0.5).solve(road()).stations.keys() == {"A", "B"}


def test_a_spare_vehicle_goes_where_it_helps_most():
    problem = Problem.from_matrix([[20, 20], [1, 20], [20, 1]], weight=[1, 9])
    assert MALP(vehicles=3, busy_fraction=0).solve(problem).stations == {"1": 1, "2": 2}


@pytest.mark.parametrize(
    ("model", "fields", "error", "words"),
    [
        (QMALP(vehicles=1), {"required": [1, 1, 0]}, InfeasibleError, "only 1 vehicles"),
        (QMALP(vehicles=4, max_vehicles_per_station=1), {}, InfeasibleError, "room for only 3"),
        (QMALP(vehicles=2, max_vehicles_by_site={"D": 1}), {}, InputError, 'no site "D"'),
        (QMALP(vehicles=2), {"calls_per_hour": None}, InputError, "calls_per_hour"),
        (MEXCLP(vehicles=1), {"calls_per_hour": 2.0}, InfeasibleError, "2.0 vehicles busy"),
        (PLSCP(exclude_sites=("C",)), {}, InfeasibleError, "reaches zones C"),
        (PLSCP(max_vehicles_per_station=1), {}, InfeasibleError, "needs 3, room for 2"),
        (PLSCP(stations=1), {}, InfeasibleError, "stations = 1"),
        (Backup(stations=1), {}, InfeasibleError, "backup_weight"),
        (MQMALP(vehicles={"van": 2}), {}, InputError, 'must be "als"'),
        (MQMALP(vehicles={"ALS": 2}), {"classes": TWO_CLASSES}, InputError, 'mean "ALS"'),
    ],
)
def test_an_impossible_request_names_its_cause(model, fields, error, words):
    with pytest.raises(error, match=words):
        model.solve(road(**fields))


@every_model
def test_the_check_catches_a_spoilt_plan(model):
    plan = model.solve(Town(1, side=10, classes=TWO_CLASSES).problem)
    with pytest.raises(SolverError, match="objective"):
        replace(plan, objective=plan.objective * 0.99, bound=None).check()
    counts = plan.layout.counts.copy()
    counts[:, plan.layout.stations[0]] = 0
    with pytest.raises(SolverError):
        replace(plan, layout=Layout(plan.layout.types, counts)).check()


@every_model
def test_with_no_time_there_is_still_a_checked_plan_and_a_true_bound(model):
    problem = Town(2, zones=60, sites=25, side=22, calls_per_hour=2.0, classes=TWO_CLASSES).problem
    hurried = model.changed(time_limit_seconds=1e-9).solve(problem)
    best = model.solve(problem).objective
    low, high = sorted([hurried.objective, hurried.bound])
    assert low - 1e-6 <= best <= high + 1e-6


@settings(max_examples=8)
@given(seed=st.integers(0, 10_000), scale=st.sampled_from([1e-6, 1e7]))
@pytest.mark.parametrize("kind", [QMALP, MEXCLP])
def test_scaled_weights_keep_the_value_in_step_and_a_vehicle_never_hurts(kind, seed, scale):
    problem = Town(seed).problem
    value = kind(vehicles=3).solve(problem).objective
    scaled = kind(vehicles=3).solve(replace(problem, weight=scale * problem.weight))
    assert scaled.objective == pytest.approx(scale * value, rel=1e-6)
    assert scaled.status == "optimal"
    assert kind(vehicles=4).solve(problem).objective >= value
