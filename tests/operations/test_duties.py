"""The searches for shifts and posts, against enumeration and as commands."""

from dataclasses import replace
from itertools import combinations_with_replacement, permutations

import numpy as np
import pandas as pd
import pytest

import emsgeo
from emsgeo import PostsSettings, RosterSettings, Service, Target, TravelModel, simulate
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.roster import Roster, Shift
from tests.operations.small_services import SHORT, Enumeration
from tests.simulation.systems import mapped_town, town
from tests.study.command import settings, summary_of
from tests.study.conftest import write_road_study

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")

PEAKED = SHORT.changed(hourly_profile=(1,) * 8 + (8,) * 8 + (3,) * 8)
THREE_EIGHTS = RosterSettings(starts=(0, 8, 16), lengths=(8,))


def two_sites(seed, **fields):
    usual = {"calls_per_hour": 2, "width_minutes": 9, "targets": (Target(share=0.85, minutes=9),)}
    return town(seed=seed, zones=15, sites=2, **usual | fields)


def rosters(crews):
    for picks in combinations_with_replacement(range(6), crews):
        days = range(0, 10_080, 1440)
        roster = Roster(
            tuple(Shift(str(n % 2), d + n // 2 * 480, 480) for n in picks for d in days)
        )
        if len({n // 2 for n in picks}) == 3:
            yield roster.peak(("0", "1")), roster


def test_no_roster_with_fewer_hours_meets_the_target():
    problem = two_sites(0)
    found = emsgeo.search_roster(problem, THREE_EIGHTS, simulation=PEAKED)
    every, crews = Enumeration(problem, PEAKED), round(found.vehicle_hours_per_week / 56)
    assert not any(every.meets(layout, roster=own) for layout, own in rosters(crews - 1))
    assert found.simulation.targets_met and found.saving > 0.1
    assert found.simulation.on_time == simulate(found.plan, PEAKED).on_time <= found.bound_on_time


def test_the_best_use_of_given_hours():
    problem = two_sites(0, targets=())
    hours = THREE_EIGHTS.changed(vehicle_hours_per_week=7 * 56 + 20)
    found, every = (
        emsgeo.search_roster(problem, hours, simulation=PEAKED),
        Enumeration(problem, PEAKED),
    )
    best = max(every.outcomes(peak, roster=own).tally.on_time.mean() for peak, own in rosters(7))
    assert found.vehicle_hours_per_week == 7 * 56
    assert found.simulation.on_time == pytest.approx(best, abs=0.01)


def test_a_floor_holds_in_every_period_and_a_station_keeps_its_own_shifts():
    own = [{"sites": ["1"], "starts": [9], "lengths": [10]}]
    rules = RosterSettings(starts=(0, 8, 16), lengths=(8,), floor_share=0.8, own_shifts=own)
    problem = two_sites(0, targets=(Target(share=0.6, minutes=9),))
    found = emsgeo.search_roster(problem, rules, simulation=PEAKED)
    hours = found.simulation.by_hour.to_frame().assign(period=np.arange(168) % 24 // 4)
    in_time = (hours["on_time"] * hours["calls"]).groupby(hours["period"]).sum()
    assert (in_time / hours.groupby("period")["calls"].sum()).min() >= 0.8
    shifts = {tuple(row) for row in found.to_frame()[["site_id", "start", "hours"]].to_numpy()}
    assert shifts <= {("1", "09:00", 10), *(("0", f"{n:02}:00", 8) for n in (0, 8, 16))}


def posted_town(seed):
    service, travel = Service(scene_minutes=25), TravelModel(routine_speed_factor=0.9)
    problem = mapped_town(seed=seed, calls_per_hour=1.2, service=service, travel=travel)
    return Plan.of_layout(replace(problem, transport=None), Layout.of([1, 1, 1, 0]))


@pytest.mark.parametrize("seed", range(2))
def test_the_posting_table_is_as_good_as_any_order_of_posts(seed):
    plan = posted_town(seed)
    found, every = emsgeo.search_posts(plan, simulation=SHORT), Enumeration(plan.problem, SHORT)
    shares = []
    for order in permutations(range(4), 3):
        wanted = np.vstack([np.zeros(4, int), np.eye(4, dtype=int)[list(order)].cumsum(axis=0)])
        posting = PostingTable(plan.problem.site_ids, wanted)
        shares.append(every.outcomes(plan.layout, posting=posting).tally.on_time.mean())
    assert max(shares) - 0.012 <= found.simulation.on_time <= found.bound_on_time
    assert (np.diff(found.plan.posting.wanted, axis=0) >= 0).all()
    assert found.staying_home.on_time == simulate(plan, SHORT).on_time


def test_the_limit_on_moves_holds():
    plan = posted_town(0)
    free = emsgeo.search_posts(plan, simulation=SHORT).simulation.moves_per_shift
    held = emsgeo.search_posts(plan, PostsSettings(max_moves_per_shift=0.8 * free), SHORT)
    assert 0 < held.simulation.moves_per_shift <= 0.8 * free


def test_the_commands_write_what_a_study_reads_back(tmp_path):
    study = write_road_study(tmp_path)
    sites = tmp_path / "sites.csv"
    sites.write_text(pd.read_csv(sites).assign(name=[*"abc", "<b>d", "e"]).to_csv(index=False))
    common = settings(
        simulation__calls=4000,
        simulation__hourly_profile=list(PEAKED.hourly_profile),
        service__standard_minutes=7,
        fleet__target_share=0.7,
        roster__starts=[0, 8, 16],
        roster__lengths=[8],
        output__survival="true",
    )
    planned = summary_of("roster", study, *common, out="roster")
    shifts = pd.read_csv(tmp_path / "roster" / "roster.csv")
    assert planned["vehicle_hours_per_week"] == 7 * (shifts["hours"] * shifts["vehicles"]).sum()
    for way in (["--plan", tmp_path / "roster"], settings(simulation__roster="roster/roster.csv")):
        again = summary_of("evaluate", study, *common, *way)["simulation"]
        assert again["on_time"] == planned["simulation"]["on_time"] >= 0.7
    report = (tmp_path / "roster" / "report.html").read_text("utf-8")
    assert all(words in report for words in ("The worst hour is", "Vehicles on duty", "De Maio"))

    posted = summary_of("posts", study, *common, out="posts")
    for way in (["--plan", tmp_path / "posts"], settings(simulation__move_up="posts/posts.csv")):
        again = summary_of("evaluate", study, *common, *way)["simulation"]
        assert again["on_time"] == posted["posts"]["policies"][1]["on_time"]
    assert posted["posts"]["policies"][0]["on_time"] == posted["today"]["on_time"]
    card = (tmp_path / "posts" / "posts_card.html").read_text("utf-8")
    assert card.count("<li>") == len(posted["posts"]["order"]) and "<b>d" not in card


def test_the_table_of_simulated_calls_is_a_log_that_calibrate_reads(tmp_path):
    study = write_road_study(tmp_path)
    (tmp_path / "hospitals.csv").write_text("lon,lat\n10.027,0.027\n")
    job = settings(
        service__busy_minutes="",
        service__scene_minutes=14,
        simulation__hospitals="hospitals.csv",
        simulation__transport_share=0.6,
        simulation__handover_minutes=10,
        simulation__calls=3000,
        simulation__call_table="true",
    )
    run = summary_of("evaluate", study, *job)["simulation"]
    log = emsgeo.read_call_log(tmp_path / "out" / "simulated_calls.csv")
    assert len(log) == 3000
    assert np.nanmean(log.busy_minutes) == pytest.approx(run["steps"]["job"], rel=0.01)
    assert log.jobs["at_hospital"].notna().mean() == pytest.approx(0.6, abs=0.03)
