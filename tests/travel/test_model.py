import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from emsgeo.core.errors import InputError
from emsgeo.travel.model import TravelModel

FAMILIES = ["lognormal", "gamma", "weibull"]


def scipy_twin(durations):
    shape, scale = (float(value) for value in durations.shape_and_scale())
    family = {"lognormal": stats.lognorm, "gamma": stats.gamma, "weibull": stats.weibull_min}
    return family[durations.family](shape, scale=scale)


@pytest.mark.parametrize(
    ("travel", "minutes", "standard", "expected"),
    [
        (TravelModel(cv=0.3), 6, 8, 0.870077),
        (TravelModel(cv=0.3, delay_minutes=1.5), 6, 9.5, 0.870077),
        (TravelModel(distribution="weibull", sd_minutes=2), 8, 10, 0.838457),
        (TravelModel(distribution="weibull", sd_minutes=2), 1, 10, 0.990995),
        (TravelModel(distribution="gamma", cv=1), 4, 8, 1 - np.exp(-2)),
        (TravelModel(distribution="fixed", delay_minutes=0.1), 0.2, 0.3, 1),
        (TravelModel(distribution="fixed"), 8.001, 8, 0),
        (TravelModel(), 8, 8, 0.5),
        (TravelModel(delay_minutes=9), 0, 8, 0),
    ],
)
def test_known_probabilities(travel, minutes, standard, expected):
    assert travel.probability(minutes, standard) == pytest.approx(expected, abs=5e-7)


def test_acceleration_at_40_kmh():
    km = np.array([0, 0.5, 1, 2, 5])
    minutes = TravelModel().route_minutes(km * 1.5, km)
    assert minutes == pytest.approx([0, 1.711, 2.476, 3.976, 8.476], abs=5e-4)


def test_speed_factor_is_a_slower_road():
    slowed = TravelModel(speed_factor=0.5).route_minutes([0.3, 3], [0.2, 2])
    assert slowed == pytest.approx(TravelModel().route_minutes([0.6, 6], [0.2, 2]))
    assert TravelModel(acceleration_kmh_per_minute=0).route_minutes(3, 2) == 3


@pytest.mark.parametrize("minutes", [0.5, 3, 6, 12])
def test_default_is_lognormal_about_the_median(minutes):
    spread = min(0.4, 1.2 * np.sqrt(0.349 + 0.0388 * minutes**2) / minutes)
    expected = stats.lognorm(spread, scale=minutes)
    assert TravelModel().probability(minutes, 8) == pytest.approx(expected.cdf(8))
    assert TravelModel().durations(minutes).mean == pytest.approx(expected.mean())
    assert TravelModel().durations(minutes).sd == pytest.approx(expected.std())


@pytest.mark.parametrize("standard", [3, 8, 12, 15, 20])
@pytest.mark.parametrize("delay_sd", [0, 0.5])
def test_default_never_rises_with_time(standard, delay_sd):
    travel = TravelModel(delay_minutes=1, delay_sd_minutes=delay_sd)
    assert np.diff(travel.probability(np.linspace(0, 40, 2000), standard)).max() <= 1e-9


@pytest.mark.parametrize("family", [*FAMILIES, "fixed"])
@pytest.mark.parametrize("spread", [{}, {"cv": 0.3}, {"sd_minutes": 2}])
def test_no_distance_is_certain_and_no_route_is_hopeless(family, spread):
    travel = TravelModel(distribution=family, **spread)
    assert travel.probability([0, np.inf], 8).tolist() == [1, 0]


@given(st.sampled_from(FAMILIES), st.floats(0.1, 60), st.floats(0.02, 3), st.floats(0.01, 0.99))
def test_families_match_their_moments(family, mean, cv, share):
    durations = TravelModel(distribution=family, cv=cv).durations(mean)
    twin = scipy_twin(durations)
    assert (twin.mean(), twin.std()) == pytest.approx((mean, mean * cv), rel=1e-6)
    assert durations.quantile(share) == pytest.approx(twin.ppf(share))
    assert durations.cdf(twin.ppf(share)) == pytest.approx(share)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("minutes", "cv"), [(6, 0.3), (6.9, 0.01), (1, 0.3), (9, 0.5)])
def test_uncertain_delay_equals_quadrature(family, minutes, cv):
    travel = TravelModel(distribution=family, cv=cv, delay_minutes=1, delay_sd_minutes=0.6)
    journey, delay = scipy_twin(travel.durations(minutes)), scipy_twin(travel.delay())
    expected = integrate.quad(lambda d: delay.pdf(d) * journey.cdf(8 - d), 0, 8, points=[1])[0]
    assert travel.probability(minutes, 8) == pytest.approx(expected, abs=1e-5)


def test_large_matrices_agree_with_small_ones():
    travel = TravelModel(delay_minutes=1, delay_sd_minutes=0.6)
    minutes = np.random.default_rng(0).uniform(0, 30, 100_001)
    whole = travel.probability(minutes, 8)
    assert whole[:500] == pytest.approx(travel.probability(minutes[:500], 8), abs=1e-6)


@given(st.sampled_from(FAMILIES), st.floats(0.05, 1), st.floats(0.001, 0.9))
def test_reach_cuts_off_only_lesser_chances(family, cv, chance):
    travel = TravelModel(distribution=family, cv=cv)
    reach = travel.reach_minutes(8, chance)
    assert travel.probability(reach, 8) < chance
    assert np.isinf(reach) or travel.probability(reach * 0.99, 8) >= chance


def test_two_spreads_are_refused():
    with pytest.raises(InputError, match="cv and sd_minutes"):
        TravelModel(cv=0.3, sd_minutes=1)
