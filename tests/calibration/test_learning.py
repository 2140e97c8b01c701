"""A service with known causes is played by the plain simulator, and learnt back from its log."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import emsgeo
from emsgeo.calibration.learning.delay_fits import SHARES, as_if_exact
from emsgeo.calibration.learning.speed_fits import multiples
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.plan import Plan
from emsgeo.logs.responses import responses_of
from emsgeo.logs.split import split
from emsgeo.output.report.backtest_report import write_backtest_report
from emsgeo.travel.delays import quantile_table, rows_by_hour
from emsgeo.travel.tabled import mean_of
from tests.calibration.simulated_town import CHANGED, EVENTS, GROWTH, MINUTES, TODAY, SimulatedTown

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")
PRACTICE = [{"sites": ["C"], "share": 0.6}, {"sites": ["D"], "reserved_for": ["urgent"]}]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    return SimulatedTown(folder, {"availability": PRACTICE}, ("A", "B"), calls_per_hour=4.5)


@pytest.fixture(scope="module")
def log(town):
    return town.log(3500)


@pytest.fixture(scope="module")
def found(town, log):
    return town.calibrated(log)


def true_shares(town, vehicles, growth=1.0):
    """By the engine, which agrees with the plain simulator call for call and is far quicker."""
    problem, settings = town.true_service(vehicles, growth)
    result = emsgeo.simulate(Plan.of_layout(problem, town.layout(vehicles)), settings)
    return np.interp(MINUTES, result.curve_minutes, result.curve_share)


def mean_delay(service, step, name, hour):
    return mean_of(quantile_table(service.delays[rows_by_hour(service.delays, step, name)[hour]]))


def test_the_causes_are_recovered(found):
    service = found.service
    urgent, routine = service.classes
    assert (urgent.name, routine.name) == ("urgent", "routine")
    assert routine.speed_factor == pytest.approx(0.7, abs=0.04)
    assert service.routine_speed_factor == pytest.approx(0.7, abs=0.05)
    job = urgent.job
    assert (job.scene_minutes, job.handover_minutes) == pytest.approx((18, 20), rel=0.05)
    assert job.transport_share == pytest.approx(0.8, abs=0.03)
    assert mean_delay(service, "call_handling", "routine", 12) == pytest.approx(2.5, rel=0.1)
    turnouts = [mean_delay(service, "turnout", "urgent", hour) for hour in (12, 3)]
    assert turnouts == pytest.approx([1, 2], rel=0.1)
    assert mean_delay(service, "turnout_on_road", "urgent", 12) == 0
    speeds = np.reshape(service.hourly_speeds, (7, 24)).mean(axis=0)
    assert speeds[[7, 8, 16, 17]].mean() < 0.92 * speeds[10:15].mean()


def test_the_roster_and_the_practice_are_recovered(found):
    by_day = np.isin(np.arange(168) % 24, range(8, 20))
    true = {site: count - (site in "AB") * ~by_day for site, count in TODAY.items()}
    assert sum(np.abs(found.service.roster[site] - true[site]).sum() for site in true) < 25
    shares = {(*rule.sites, *rule.classes): rule.share for rule in found.service.availability}
    assert {key[0] for key in shares} == {"C", "D"}
    assert shares["C",] == pytest.approx(0.6, abs=0.1)
    assert shares["D", "routine"] == 0
    assert shares["D", "urgent"] > 0.9


def test_it_predicts_a_change(town, found):
    truth = true_shares(town, CHANGED, GROWTH)
    assert (true_shares(town, TODAY) - truth).max() > 0.06
    assert town.forecast(found, CHANGED, GROWTH) == pytest.approx(truth, abs=0.02)


def test_a_thin_and_dirty_log_gives_the_true_times_and_says_what_it_assumed(town, log):
    random = np.random.default_rng(0)
    left = log["left_scene"].fillna(log["available"]) - pd.Timedelta(seconds=5)
    dirty = log.assign(on_scene=log["on_scene"].where(random.random(len(log)) > 0.2, left))
    dirty["received"] -= pd.to_timedelta(3 * (random.random(len(log)) < 1 / 8), unit="D")
    dirty = dirty.assign(**{event: dirty[event].dt.floor("min") for event in EVENTS})
    found = town.calibrated(dirty.drop(columns=["unit", "station"]))
    assert [word in " ".join(found.faults) for word in ("late", "rounded", "date")] == [True] * 3
    assert {"Arrival", "Roster", "Posts"} <= dict(found.assumed).keys()
    assert found.delay.mean_minutes < 4
    assert max(delay.quantiles[-1][1] for delay in found.service.delays) < 60
    own = emsgeo.SimulationSettings(hospitals=town.hospitals)
    places = town.roads, town.zones, town.sites
    problem, settings = emsgeo.calibrated_problem(found, *places, simulation=own)
    result = emsgeo.simulate(Plan.of_layout(problem, problem.today), settings)
    shares = np.interp(MINUTES, result.curve_minutes, result.curve_share)
    # The roster is assumed here, and the shares are up to 2.6 points low.
    assert shares == pytest.approx(true_shares(town, TODAY), abs=0.03)


def test_short_stays_that_are_real_are_not_taken_for_late_buttons(log):
    stay = pd.to_timedelta(np.random.default_rng(1).exponential(8, len(log)), unit="min")
    brief = log.drop(columns=["left_scene", "at_hospital"])
    responses = responses_of(emsgeo.read_call_log(brief.assign(available=log["on_scene"] + stay)))
    assert responses.calls["left_at_once"].mean() > 0.1
    assert not list(responses.faults())


@pytest.mark.drawn
def test_a_back_test_sees_nothing_of_its_days_and_names_the_step_that_changed(town, log, tmp_path):
    def tested(log):
        read = emsgeo.read_call_log(log, emsgeo.CalibrationSettings(backtest_from="2024-01-22"))
        return emsgeo.backtest(read, town.roads, town.zones, town.sites, standard_minutes=10)

    later = pd.to_timedelta(2 * (log["received"] >= "2024-01-22"), unit="min")
    same, slower = tested(log), tested(log.assign(**{e: log[e] + later for e in EVENTS[2:]}))
    assert same.calibration.service == slower.calibration.service
    assert abs(same.figures["largest_error"]) < 0.04
    own = log[log["received"] >= "2024-01-22"]
    in_time = own["on_scene"] - own["received"] <= pd.Timedelta(minutes=10)
    assert same.figures["observed"] == pytest.approx(in_time.mean(), abs=1e-4)
    assert slower.figures["largest_error"] > 0.15
    assert slower.figures["main_cause"] == "turnout"
    write_backtest_report(slower, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "too hopeful" in page and "causes most of it is turnout" in page
    assert list(slower.tables["by_station"]["station"]) == list(TODAY)


def test_either_part_of_a_log_keeps_its_call_rate(log):
    days = [f"2024-01-{day:02}" for day in range(2, 30, 3)]
    whole = emsgeo.read_call_log(log, emsgeo.CalibrationSettings(held_out_days=days))
    fitted, tested = split(whole)
    assert tested.hours == pytest.approx(24 * len(days), rel=0.02)
    assert len(fitted) + len(tested) == len(whole) == len(fitted.jobs) + len(tested.jobs)
    assert tested.jobs["received"].to_numpy() == pytest.approx(tested.arrival_minutes)
    exported = emsgeo.read_call_log(log[log["received"].dt.strftime("%F").isin(days)])
    assert exported.hours == pytest.approx(24 * len(days), rel=0.02)
    late = whole.settings.changed(held_out_days=None, backtest_from="2030-01-01")
    with pytest.raises(InputError, match="0 to test"):
        split(replace(whole, settings=late))


def test_vehicles_that_are_sent_only_from_their_stations_are_recognised(tmp_path):
    town = SimulatedTown(tmp_path, {"dispatch_from_road": False}, calls_per_hour=5.5)
    found = town.calibrated(town.log(3000))
    assert not found.service.dispatch_from_road
    assert found.service.main.job.scene_minutes == pytest.approx(18, rel=0.07)


def test_a_spread_is_found_without_knowing_which_journey_is_which():
    random = np.random.default_rng(2)
    typical = random.gamma(6, 0.7, 40_000)
    true = 1.5 * random.lognormal(0, 0.3, 20_000)
    found = multiples(typical[:20_000] * true, typical[20_000:])
    middle = (SHARES >= 0.1) & (SHARES <= 0.9)
    assert found[middle] == pytest.approx(np.quantile(true, SHARES[middle]), rel=0.05)


def test_durations_between_rounded_stamps_get_their_true_spread():
    random = np.random.default_rng(3)
    start, true = random.random(20_000), random.gamma(4, 0.4, 20_000)
    exact = as_if_exact(pd.Series(np.floor(start + true)))
    assert (exact.mean(), exact.std()) == pytest.approx((true.mean(), true.std()), rel=0.03)


def test_the_file_holds_all_of_it_and_nothing_of_one_call(found, tmp_path):
    found.save(tmp_path / "calibration.json")
    assert emsgeo.Calibration.load(tmp_path / "calibration.json") == found
    text = (tmp_path / "calibration.json").read_text()
    assert json.loads(text)["format"] == 2
    assert text.count("2024-") == 2 + len(found.held_out.days)


def test_origins_that_only_name_the_area_leave_the_speed_physical(town, log):
    # The time of each journey has nothing to do with the station that is named.
    order = np.random.default_rng(4).permutation(len(log))
    flat = log.assign(
        on_scene=log["en_route"] + (log["on_scene"] - log["en_route"]).array[order] / 2
    )
    read = emsgeo.read_call_log(flat.drop(columns=["left_scene", "at_hospital", "available"]))
    with collect_warnings() as said:
        found = emsgeo.calibrate(read, town.roads, sites=town.sites)
    assert found.travel.speed_factor <= 1.5
    assert any("names the call's area" in message for message in said)
