import json
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from benchmarks.bench_san_francisco import forecasts
from emsgeo import calibrate
from emsgeo.calibration.learning.fitting import (
    Journeys,
    fit_delay,
    fit_travel,
    steadied,
    travel_model,
)
from emsgeo.calibration.stored import Calibration
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.service import Service
from emsgeo.logs.call_log import read_call_log
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.logs.zones import zones_of_calls
from emsgeo.places.demand import read_demand
from emsgeo.travel.model import TravelModel
from tests.calibration.invented_log import DEGREES, TRUE_TRAVEL, invented_city

SETTINGS = CalibrationSettings(origin_pattern="M([0-9]+)")
FORMAT_1 = Path(__file__).with_name("invented_calibration_format_1.json")


@pytest.fixture(scope="module")
def city():
    return invented_city()


@pytest.fixture(scope="module")
def log(city):
    return read_call_log(city[0], SETTINGS)


@pytest.fixture(scope="module")
def found(city, log):
    return calibrate(log, *city[1:])


def test_rates_shares_and_durations_are_recovered(found):
    assert found.calls_per_hour == pytest.approx(4000 / 336, rel=0.002)
    rates = found.zone_weights(["east", "west"])
    assert rates == pytest.approx(found.calls_per_hour * np.array([0.25, 0.75]), rel=0.06)
    by_half_day = np.reshape(found.hour_of_week, (7, 2, 12)).mean(axis=(0, 2))
    assert by_half_day == pytest.approx([2 / 3, 4 / 3], rel=0.05)
    assert found.class_settings()["critical"] == pytest.approx(
        {"share": 0.3, "busy_minutes": 60, "busy_cv": 0}, abs=0.02
    )
    assert Service(**found.service_settings()).busy_minutes == pytest.approx(46, abs=0.4)
    travel = TravelModel(**found.travel_settings())
    assert travel.delay_minutes == pytest.approx(1.5 * np.exp(0.08), rel=0.03)
    assert travel.delay_sd_minutes == pytest.approx(0.677, rel=0.08)


def test_travel_is_recovered_and_holds_on_the_held_out_days(found):
    for name, value in found.travel.model_dump(exclude={"runs", "spread_cap"}).items():
        assert value == pytest.approx(getattr(TRUE_TRAVEL, name), rel=0.07)
    assert [day.day for day in found.held_out.days] == [8, 11, 14, 17]
    left_out = sum(d.rows for d in found.dropped if d.left_out_of == "travel")
    assert found.travel.runs + found.held_out.runs + left_out == 4000
    points = found.held_out.on_time
    assert max(abs(p.calibrated - p.observed) for p in points) < 0.025
    assert max(abs(p.uncalibrated - p.observed) for p in points) > 0.15


def test_held_out_days_play_no_part_in_the_fit(city, log, found):
    held = np.isin(log.runs.day, np.array(found.held_out.days, dtype="datetime64[D]"))
    slower = replace(log.runs, minutes=np.where(held, 2, 1) * log.runs.minutes)
    again = calibrate(replace(log, runs=slower), *city[1:])
    assert again.travel == found.travel
    assert again.held_out != found.held_out


def test_wild_times_hardly_move_the_fits():
    random = np.random.default_rng(1)
    km = random.uniform(0.3, 6, 1500)
    minutes = TRUE_TRAVEL.durations(TRUE_TRAVEL.route_minutes(km, km)).quantile(random.random(1500))
    minutes[:75] = 19.0
    fitted = travel_model(fit_travel(Journeys(minutes, km, km)))
    lengths = np.array([1.0, 5.0])
    assert fitted.route_minutes(lengths, lengths) == pytest.approx(
        TRUE_TRAVEL.route_minutes(lengths, lengths), rel=0.05
    )
    delays = np.append(np.full(95, 2.0), np.full(5, 600.0))
    assert fit_delay(delays).mean_minutes == 2


def test_a_few_wrong_origins_do_not_set_the_speed_of_a_town_of_short_runs():
    random = np.random.default_rng(3)
    km = np.append(random.uniform(0.2, 3, 1000), np.full(15, 6.0))
    minutes = TRUE_TRAVEL.durations(TRUE_TRAVEL.route_minutes(km, km)).quantile(random.random(1015))
    minutes[1000:] = 2.0
    fit = fit_travel(Journeys(minutes, km, km))
    assert fit.speed_factor == pytest.approx(TRUE_TRAVEL.speed_factor, rel=0.15)
    assert 990 < fit.runs <= 1000


def test_chance_alone_is_smoothed_away_and_real_differences_stay():
    random, expected = np.random.default_rng(2), np.full(400, 3.0)
    assert steadied(random.poisson(expected), expected).std() < 0.1
    ratios = steadied(np.array([0, 100, 2000]), np.full(3, 700.0))
    assert ratios[0] > 0
    assert ratios[1:] == pytest.approx([1 / 7, 20 / 7], rel=0.01)


def test_nothing_about_one_call_is_saved_or_said(city, found):
    frame = city[0]
    with collect_warnings() as said, pytest.raises(InputError) as error:
        calibrate(read_call_log(frame, CalibrationSettings(origin="Address")), *city[1:])
    text = json.dumps(found.to_dict()) + found.summary() + str(said) + str(error.value)
    assert "Street" not in text and "C900" not in text
    assert min(band.runs for band in found.held_out.by_distance) >= 20
    calls_as_zones = replace(city[2], from_calls=True)
    with collect_warnings():
        assert calibrate(read_call_log(frame), demand=calls_as_zones).zone_calls_per_hour is None


def test_a_call_goes_to_the_polygon_that_holds_it(log):
    # The narrow zone's centre is the nearer one for many calls of the wide zone.
    edges = 10 + DEGREES * np.array([0, 1, 8])
    shapes = shapely.box(edges[:-1], -DEGREES, edges[1:], 5 * DEGREES)
    zones = read_demand(gpd.GeoDataFrame(geometry=shapes, crs=4326).to_crs(32632))
    zone, blocks = zones_of_calls(log, zones), (log.lonlat[:, 0] - 10) / DEGREES
    assert set(zone[blocks < 0.99]) == {0}
    assert set(zone[(blocks > 1.01) & (blocks < 8.9)]) == {1}
    assert set(zone[blocks > 9.1]) == {-1}


def test_a_log_of_call_times_alone_gives_what_it_can():
    frame = pd.DataFrame({"Call Time": pd.date_range("2024-01-01", periods=12, freq="30min")})
    with collect_warnings() as said:
        found = calibrate(read_call_log(frame))
    assert found.calls_per_hour == pytest.approx(2)
    assert (found.hour_of_week, found.travel_settings(), found.service_settings()) == (None, {}, {})
    assert len(said) == 4


def test_calls_far_from_the_zones_are_refused(city, log):
    with collect_warnings(), pytest.raises(InputError, match="outside the zones"):
        calibrate(replace(log, lonlat=log.lonlat[:, ::-1]), demand=city[2])


def test_a_calibration_is_saved_and_loaded(found, tmp_path):
    found.save(tmp_path / "calibration.json")
    assert Calibration.load(tmp_path / "calibration.json") == found
    with pytest.raises(InputError, match="no call rate for zones north"):
        found.zone_weights(["north"])


def test_format_1_still_loads():
    stored = Calibration.load(FORMAT_1)
    assert stored.calls == 4000
    assert TravelModel(**stored.travel_settings()).speed_factor == pytest.approx(0.7, abs=0.03)
    assert stored.zone_weights(["west", "east"]).sum() == pytest.approx(11.9, abs=0.05)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text.replace('"format": 1', '"format": 3'), "Upgrade"),
        (lambda text: text[:200], "not JSON"),
        (lambda text: "[]", "not a calibration"),
        (lambda text: text.replace('"calls_per_hour": ', '"calls_per_hour": -'), "calls_per_hour"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, spoil, words):
    (tmp_path / "spoilt.json").write_text(spoil(FORMAT_1.read_text()))
    with pytest.raises(InputError, match=words):
        Calibration.load(tmp_path / "spoilt.json")


def test_san_francisco(shared_data):
    (runs, in_turn), (_, own_split) = forecasts(shared_data)
    assert runs > 1100
    for point in in_turn:
        assert point.uncalibrated == pytest.approx(point.observed, abs=0.06)
    for point in in_turn + own_split:
        assert point.calibrated == pytest.approx(point.observed, abs=0.04)
        assert point.brier_calibrated < point.brier_plain
