from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emsgeo import queueing
from emsgeo.core.errors import InputError


def exact_loss(load, servers):
    term = total = Fraction(1)
    for count in range(1, servers + 1):
        term *= Fraction(load) / count
        total += term
    return term / total


@pytest.mark.parametrize("servers", [0, 1, 2, 7, 171, 900])
@pytest.mark.parametrize("load", [0, 0.25, 2, 100, 160, 880, 1500, 10**7])
def test_loss_and_delay_match_exact_fractions(load, servers):
    loss = exact_loss(load, servers)
    offered = Fraction(load)
    delay = servers * loss / (servers - offered * (1 - loss)) if load < servers else 1
    assert queueing.erlang_loss(load=load, servers=servers) == pytest.approx(
        float(loss), rel=1e-10, abs=1e-300
    )
    assert queueing.erlang_delay(load=load, servers=servers) == pytest.approx(
        float(delay), rel=1e-10, abs=1e-300
    )


def test_on_paper():
    assert queueing.erlang_loss(load=2, servers=[1, 2, 3]) == pytest.approx([2 / 3, 2 / 5, 4 / 19])
    assert queueing.erlang_delay(load=1, servers=2) == pytest.approx(1 / 3)


def test_boundary_rates_of_the_goal_program():
    rates = queueing.boundary_calls_per_hour(
        servers=[0, 1, 2, 3, 4], loss=0.05, busy_minutes=60 / 1.67
    )
    assert rates == pytest.approx([0, 0.0879, 0.6368, 1.5020, 2.5461], abs=5e-5)


@given(st.integers(1, 2000), st.floats(1e-9, 0.9))
def test_the_two_inverses_agree(servers, loss):
    load = queueing.boundary_load(servers=servers, loss=loss)
    assert queueing.erlang_loss(load=load, servers=servers) == pytest.approx(loss, rel=1e-9)
    needed = queueing.fewest_servers(load=[load, load * (1 + 1e-6)], loss=loss)
    assert needed.tolist() == [servers, servers + 1]


def test_a_loss_exactly_at_its_limit_is_met():
    assert queueing.fewest_servers(load=[1, 1, 0], loss=[0.5, 1 - 0.8, 0.05]).tolist() == [1, 2, 1]


def test_shapes_follow_the_arguments():
    assert isinstance(queueing.erlang_loss(load=1, servers=1), float)
    assert isinstance(queueing.boundary_load(servers=1, loss=0.1), float)
    assert queueing.erlang_delay(load=np.ones((3, 1)), servers=[2, 3]).shape == (3, 2)
    assert queueing.fewest_servers(load=[], loss=0.1).shape == (0,)


@pytest.mark.parametrize(
    ("formula", "arguments", "named"),
    [
        (queueing.erlang_loss, {"load": -1, "servers": 1}, "load"),
        (queueing.erlang_loss, {"load": [1, np.nan], "servers": 1}, "load"),
        (queueing.erlang_delay, {"load": 1, "servers": 1.5}, "servers"),
        (queueing.fewest_servers, {"load": 1, "loss": 0}, "loss"),
        (queueing.boundary_load, {"servers": 1, "loss": 95}, "loss"),
    ],
)
def test_bad_arguments_are_named(formula, arguments, named):
    with pytest.raises(InputError, match=f"^{named} must be"):
        formula(**arguments)
