"""A class's own speed, delay and spread, against a town in which all travel is like that."""

from dataclasses import replace

import numpy as np
import pytest

from emsgeo import CallClass, EmsgeoWarning, InputError, TravelModel
from emsgeo.models import MCLP, MQMALP, QMALP, PriorityQueueing
from emsgeo.montecarlo.draws import Draws
from emsgeo.travel.times import TravelTimes
from tests.models.fleets import Town

pytestmark = pytest.mark.solver

WIDE = ((0.1, 0.5), (0.5, 1), (0.9, 2))
OWN = CallClass(name="all", share=1, speed_factor=1.5, delay_minutes=3, spread_quantiles=WIDE)


def twins(seed):
    town = Town(seed, zones=20, calls_per_hour=0.5, travel=TravelModel(cv=0.1, delay_minutes=1))
    alike = replace(
        town.problem,
        travel=TravelModel(delay_minutes=3, spread_quantiles=WIDE),
        times=TravelTimes.from_dense(town.minutes / 1.5),
        zone_times=TravelTimes.from_dense(town.between / 1.5),
    )
    return replace(town.problem, classes=(OWN,)), alike


@pytest.mark.parametrize("chance", [None, 0.3, 0.85])
@pytest.mark.parametrize("seed", range(2))
def test_reach_follows_the_classs_own_travel(seed, chance):
    classed, alike = twins(seed)
    keys = {"on_time_probability": chance, "reliability": 0.8}
    by_class = MQMALP(vehicles={"als": 3}, **keys).solve(classed)
    assert by_class.objective == QMALP(vehicles=3, **keys).solve(alike).objective > 0
    for choice in ("closest", "directed"):
        model = PriorityQueueing(
            stations=2, max_wait_minutes=60, choice=choice, on_time_probability=chance
        )
        assert model.solve(classed).objective == model.solve(alike).objective > 0


def test_times_that_stop_short_of_a_fast_classs_reach_are_refused():
    classed, _ = twins(0)
    short = replace(classed.times, cutoff_minutes=np.full(classed.site_count, 10.0))
    with pytest.raises(InputError, match="cut off at 10"):
        PriorityQueueing(stations=2, max_wait_minutes=60).solve(replace(classed, times=short))


@pytest.mark.parametrize(
    "model", [MCLP(stations=2), PriorityQueueing(stations=2, max_wait_minutes=60)]
)
def test_times_must_reach_the_longest_standard_even_of_a_slow_class(model):
    classed, _ = twins(0)
    short = replace(classed.times, cutoff_minutes=np.full(classed.site_count, 15.0))
    slow = CallClass(name="all", share=1, standard_minutes=20, speed_factor=0.5)
    with pytest.raises(InputError, match="cut off at 15"):
        model.solve(replace(classed, times=short, classes=(slow,)))


def test_monte_carlo_says_that_it_draws_with_one_spread():
    with pytest.warns(EmsgeoWarning, match="spread_quantiles play no part"):
        draws = Draws.of(twins(0)[0], MQMALP(vehicles={"als": 3}), 0, 1)
    drawn = draws.drawn(0, 0)
    assert set(drawn.for_class(drawn.classes[0]).probability) == {0, 1}
