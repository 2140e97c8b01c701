"""Each fleet model against enumeration, under each of the planner's keys."""

import itertools

import numpy as np
import pytest
from scipy import stats

from emsgeo.core.errors import InfeasibleError
from emsgeo.domain.service import CallClass
from emsgeo.models import MALP, MEXCLP, MQMALP, PLSCP, QMALP, Backup
from tests.models.fleets import SIDE_KEYS, Town, binomial_need, erlang_need, fleets

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore:No zone has")]

cases = pytest.mark.parametrize(
    ("seed", "keys"), [(8 * n + k, keys) for n in range(1) for k, keys in enumerate(SIDE_KEYS)]
)


def town_of(seed, **fields):
    return Town(seed, required=np.arange(6) == (5 if seed % 3 == 0 else -1), **fields)


def agree(model, town, values):
    """`values` are the objectives of all the layouts that keep the rules."""
    if not values:
        with pytest.raises(InfeasibleError):
            model.solve(town.problem)
        return
    sign = 1 if model.maximises else -1
    best = sign * max(sign * value for value in values)
    exact = model.changed(method="exact").solve(town.problem)
    assert (exact.status, exact.method) == ("optimal", "exact")
    assert exact.objective == pytest.approx(best, rel=1e-6)
    heuristic = model.changed(method="heuristic").solve(town.problem)
    assert heuristic.method == "heuristic"
    assert heuristic.objective == pytest.approx(best, rel=0.02)
    assert sign * heuristic.bound >= sign * best - 1e-6


def valued(town, keys, layouts, coverage_of):
    pairs = ((vehicles, coverage_of(vehicles)) for vehicles in layouts)
    return [town.weight @ covered for v, covered in pairs if town.keeps(keys, v, covered)]


@cases
@pytest.mark.parametrize(("model", "need"), [(QMALP, erlang_need), (MALP, binomial_need)])
def test_maximum_availability(model, need, seed, keys):
    town = town_of(seed)
    needed = [need(load, 0.95) for load in town.load()]
    assert max(needed) > 1
    values = valued(town, keys, fleets(4, 6), lambda v: v @ (town.minutes <= 8) >= needed)
    agree(model(vehicles=4, **keys), town, values)


@cases
def test_mqmalp(seed, keys):
    classes = (
        CallClass(name="critical", share=0.3, standard_minutes=7, weight=3, vehicles=("als",)),
        CallClass(name="other", share=0.7, standard_minutes=10),
    )
    town = town_of(seed, classes=classes)
    critical_need = [erlang_need(0.3 * load, 0.9) for load in town.load(7)]
    other_need = [erlang_need(0.7 * load, 0.9) for load in town.load(10)]
    values = []
    for als, bls in itertools.product(fleets(2, 6), fleets(2, 6)):
        critical = als @ (town.minutes <= 7) >= critical_need
        other = (als + bls) @ (town.minutes <= 10) >= other_need
        if town.keeps(keys, als + bls, 0.3 * critical + 0.7 * other):
            values.append(town.weight @ (0.9 * critical + 0.7 * other))
    agree(MQMALP(vehicles={"bls": 2, "als": 2}, reliability=0.9, **keys), town, values)


@cases
@pytest.mark.parametrize("coverage", ["probability", "standard"])
def test_mexclp(coverage, seed, keys):
    town = town_of(seed, calls_per_hour=2.0)
    busy, sigma = 2.0 * 0.75 / 4, np.sqrt(np.log(1.09))
    chance = stats.lognorm.cdf(8, sigma, scale=town.minutes / np.sqrt(1.09))
    chance = chance if coverage == "probability" else 1.0 * (town.minutes <= 8)

    def expected(vehicles):
        # Over every pattern of busy and free vehicles, the best free one goes.
        rows = np.repeat(chance, vehicles, axis=0)
        free = np.array(list(itertools.product([0, 1], repeat=4)))
        likelihood = np.where(free, 1 - busy, busy).prod(axis=1)
        return likelihood @ (free[:, :, None] * rows).max(axis=1)

    values = valued(town, keys, fleets(4, 6), expected)
    agree(MEXCLP(vehicles=4, coverage=coverage, **keys), town, values)


@cases
def test_plscp(seed, keys):
    town = town_of(seed, side=12, calls_per_hour=0.6)
    formula, need = [("erlang", erlang_need), ("binomial", binomial_need)][seed % 2]
    needed = [need(load, 0.95) for load in town.load()]
    layouts = np.array(list(itertools.product(range(max(needed) + 1), repeat=6)))
    enough = layouts[(layouts @ (town.minutes <= 8) >= needed).all(axis=1)]
    by_size = enough[np.argsort(enough.sum(axis=1))]
    allowed = (v.sum() for v in by_size if town.keeps(keys, v, np.ones(12)))
    agree(PLSCP(formula=formula, **keys), town, list(itertools.islice(allowed, 1)))


@cases
@pytest.mark.parametrize("backup_weight", [None, 0.3])
def test_backup(backup_weight, seed, keys):
    town = town_of(seed, side=13)
    keys = {key: value for key, value in keys.items() if not key.startswith("max_vehicles")}
    count = {"stations": 2, "add_stations": 3, "max_moves": 2}
    count = next((count[key] for key in keys if key in count), None)
    layouts = [np.array(v) for v in itertools.product([0, 1], repeat=6)]
    reach = {v.tobytes(): v @ (town.minutes <= 8) for v in layouts}
    layouts = [v for v in layouts if town.keeps(keys, v, reach[v.tobytes()] >= 1)]
    covering = [v for v in layouts if reach[v.tobytes()].all()]
    if count is None and "budget" not in keys:
        count = min((v.sum() for v in covering), default=-1)
    second = 1 if backup_weight is None else backup_weight
    values = [
        town.weight
        @ ((1 - second) * (reach[v.tobytes()] >= 1) + second * (reach[v.tobytes()] >= 2))
        for v in (covering if backup_weight is None else layouts)
        if count in (None, v.sum())
    ]
    agree(Backup(backup_weight=backup_weight, **keys), town, values)
