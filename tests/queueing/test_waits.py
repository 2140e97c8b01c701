import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from emsgeo import queueing
from emsgeo.core.errors import InputError


def test_mgk_check_values():
    waits = queueing.mgk_wait_minutes(
        calls_per_hour=[3, 6, 6],
        busy_minutes=[10, 15, 25],
        second_moment=[200, 450, 800],
        servers=[1, 2, 3],
    )
    assert waits == pytest.approx([10, 19.285714, 22.471910], abs=5e-7)


def test_no_calls_wait_nothing_and_too_many_wait_for_ever():
    waits = queueing.mmk_wait_minutes(calls_per_hour=[0, 12, 13], busy_minutes=10, servers=2)
    assert waits.tolist() == [0, math.inf, math.inf]


@pytest.mark.parametrize(("load", "servers"), [(0.5, 1), (2.4, 3), (380, 400)])
def test_mmk_matches_its_birth_and_death_chain(load, servers):
    present = np.arange(servers + 2000)
    state = np.exp(np.append(0, np.cumsum(np.log(load / np.minimum(present[1:], servers)))))
    state /= state.sum()
    ahead = present[servers:] - servers + 1
    turn = stats.gamma(ahead, scale=30 / servers)
    queue = {"calls_per_hour": load * 2, "busy_minutes": 30, "servers": servers}
    assert queueing.mmk_wait_minutes(**queue) == pytest.approx(state[servers:] @ turn.mean())
    assert queueing.wait_within_probability(**queue, wait_minutes=2) == pytest.approx(
        1 - state[servers:] @ turn.sf(2)
    )


def test_second_moment_keeps_the_cross_term():
    moments = queueing.busy_moments(busy_minutes=10, busy_cv=0.5, travel_minutes=3, travel_factor=2)
    assert moments == pytest.approx((16, 6**2 + 2 * 6 * 10 + 125))


@given(st.integers(1, 500), st.floats(0.01, 100), st.floats(0, 3), st.floats(0.5, 0.999))
def test_greatest_load_uses_up_the_limit(servers, limit, cv, share):
    settings = {"servers": servers, "busy_minutes": 60}
    load = queueing.greatest_load(**settings, max_wait_minutes=limit, busy_cv=cv)
    second = 3600 * (1 + cv**2)
    wait = queueing.mgk_wait_minutes(**settings, calls_per_hour=load, second_moment=second)
    assert wait == pytest.approx(limit)
    load = queueing.greatest_load(**settings, max_wait_minutes=limit, probability=share)
    chance = queueing.wait_within_probability(**settings, calls_per_hour=load, wait_minutes=limit)
    assert chance == pytest.approx(share)


def test_priority_check_values():
    waits = queueing.priority_wait_minutes(
        calls_per_hour=[0.6, 1.2], busy_minutes=10, second_moment=200
    )
    assert waits == pytest.approx([3.333333, 4.761905], abs=5e-7)


@given(st.lists(st.tuples(st.floats(0.01, 0.19), st.floats(1, 60)), min_size=1, max_size=5))
def test_priorities_conserve_work(classes):
    load, mean = np.array(classes).T
    waits = queueing.priority_wait_minutes(
        calls_per_hour=60 * load / mean, busy_minutes=mean, second_moment=2 * mean**2
    )
    assert load @ waits == pytest.approx(load.sum() * (load @ mean) / (1 - load.sum()))


def test_an_overloaded_class_fills_only_the_spare_time():
    waits = queueing.priority_wait_minutes(
        calls_per_hour=[[3, 6], [3, 600]], busy_minutes=10, second_moment=200
    )
    assert waits.tolist() == [[20, math.inf]] * 2


def test_a_variance_in_place_of_the_second_moment_is_refused():
    with pytest.raises(InputError, match="not the variance"):
        queueing.mgk_wait_minutes(calls_per_hour=1, busy_minutes=10, second_moment=25, servers=1)


def test_the_chance_form_needs_exponential_times():
    with pytest.raises(InputError, match="busy_cv = 1"):
        queueing.greatest_load(
            servers=1, max_wait_minutes=5, busy_minutes=10, busy_cv=0.5, probability=0.9
        )
