from dataclasses import replace

import numpy as np
import pytest

from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.effort import Effort
from emsgeo.solvers.siting import median, recombining
from emsgeo.solvers.siting.assignment_program import AssignmentProgram
from emsgeo.solvers.siting.pairs import RankedPairs
from emsgeo.solvers.siting.task import Task
from emsgeo.travel.times import TravelTimes
from tests.solvers.cases import any_sites

EFFORT = Effort(Deadline(), 60)


def along_a_road(weight, stations):
    """Each site covers its own zone and the two beside it."""
    near = 1.0 * (np.abs(np.arange(len(weight))[:, None] - np.arange(len(weight))) <= 1)
    pairs = RankedPairs.of(TravelTimes.from_dense(near), near.ravel(), np.asarray(weight, float))
    return Task(pairs=pairs, rules=any_sites(len(weight), stations))


def test_the_good_halves_of_two_layouts_are_put_together():
    task = along_a_road([5, 5, 5, 1, 1, 1, 1, 5, 5, 5], 2)
    branch = median._MedianSearch(task, EFFORT, False)._branch
    found = recombining.recombined(task, [np.array([1, 5]), np.array([4, 8])], branch, 1e7)
    assert sorted(found) == [1, 8]


@pytest.mark.solver
@pytest.mark.parametrize("seed", range(3))
def test_regions_keep_the_rules_and_come_close_to_the_optimum(seed):
    task = along_a_road(np.random.default_rng(seed).uniform(1, 2, 45), 12)
    rules = replace(task.rules, must_open=np.arange(45) == 0, may_open=np.arange(45) % 7 != 6)
    task, start = replace(task, rules=rules), np.flatnonzero(rules.may_open)[::3][:12]
    branch = median._MedianSearch(task, EFFORT, False)._branch
    found = task.judge(recombining.by_regions(task, start, 6, branch, 1e8, Deadline()))
    optimum = AssignmentProgram(task).solve(EFFORT).objective
    assert not found.shortfall
    assert task.judge(start).worth < found.worth == pytest.approx(optimum, rel=0.02)
