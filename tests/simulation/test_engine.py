"""The engine against the plain simulator, call for call, on invented towns."""

from dataclasses import replace

import numpy as np
import pytest

from emsgeo.core.notices import collect_warnings
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.layout import Layout
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.roster import Roster, Shift
from emsgeo.domain.service import CallClass, Service
from emsgeo.simulation import SimulationSettings
from emsgeo.simulation.calls import draw_calls
from emsgeo.simulation.engine import playing, state
from emsgeo.simulation.engine.move_up import backup_weight
from emsgeo.simulation.outcomes import Outcomes
from emsgeo.simulation.workload import Workload
from emsgeo.travel.model import TravelModel
from tests.simulation.plain_simulator import PlainSimulator
from tests.simulation.systems import mapped_town

DELAYS = (
    {"quantiles": [[0.1, 0.3], [0.5, 1], [0.9, 4]]},
    {"minutes": 3, "sd_minutes": 2, "classes": ["low"], "days": "sat sun"},
    {"step": "turnout", "minutes": 1, "sd_minutes": 0.5},
    {"step": "turnout", "minutes": 2.5, "hours": [22, 6]},
    {"step": "turnout", "quantiles": [[0, 2], [1, 6]], "sites": ["1"], "classes": ["low", "mid"]},
    {"step": "turnout_on_road", "minutes": 0.4},
)
AVAILABILITY = (
    {"sites": ["0"], "types": ["als"], "reserved_for": ["high", "mid"]},
    {"sites": ["2"], "share": 0.6},
    {"sites": ["1"], "share": 0.3, "classes": ["low"]},
)


def service_of(seed, on, move_up):
    """`on()` says whether each feature in turn is in use."""
    rng = np.random.default_rng(seed)
    classes = (
        CallClass(name="high", share=0.4, vehicles=("als",), diverts_from=("mid", "low") * on()),
        CallClass(name="mid", share=0.3, diverts_from=("low",) * on(), scene_minutes=20),
        CallClass(
            name="low",
            share=0.3,
            siren=not on(),
            standard_minutes=20,
            transport_share=0.3,
            busy_minutes=None if on() else 40,
            spread_quantiles=((0, 0.5), (0.5, 1), (1, 3)) * on(),
        ),
    )
    travel = TravelModel(
        distribution="lognormal" if on() else "fixed",
        delay_minutes=1,
        routine_speed_factor=0.7,
        delays=DELAYS * on(),
    )
    service = Service(scene_minutes=12, travel_factor=1.5) if on() else Service(travel_factor=2)
    problem = mapped_town(seed=seed, classes=classes, travel=travel, service=service, sites=5)
    problem = replace(problem, calls_per_hour=3.5, waypoints=problem.waypoints if on() else None)
    settings = SimulationSettings(
        seed=seed,
        warm_up_share=0,
        transport_share=0.7,
        handover_minutes=10,
        handover_cv=0.5,
        when_all_busy="queue" if on() else "lost",
        dispatch_from_road=on() and seed % 4 > 0,
        hourly_speeds=tuple(rng.uniform(0.6, 1.3, 24)) if on() else None,
        hourly_profile=tuple(rng.uniform(0.3, 1.7, 24)),
        break_minutes=30 * on(),
        availability=AVAILABILITY * on(),
        move_up="coverage" if move_up == "coverage" else "none",
        posts=("4",) * (move_up == "coverage"),
    )
    layout, roster = Layout.of({"als": [1, 1, 1, 0, 0], "bls": [1, 0, 2, 1, 0]}), None
    if on():
        shifts = [
            Shift(site, (day * 1440 + start) % 10_080, minutes, vehicles, kind)
            for day in range(7)
            for site, start, minutes, vehicles, kind in (
                ("0", 420, 720, 1, "als"),
                ("0", 1140, 720, 1, "als"),
                ("1", 600, 600, 1, "als"),
                ("1", 1230, 300, 1, "als"),
                ("2", 480, 510, 2, "bls"),
                ("2", 900, 720, 1, "bls"),
                ("3", int(rng.integers(24)) * 60, 480, 1, "bls"),
            )
        ]
        roster = Roster(tuple(shifts))
        layout = roster.peak(problem.site_ids)
    table = None
    if move_up == "table":
        order = [*rng.permutation(5), 0]
        table = {free: order[:free] for free in range(1, 6)} | {3: [order[0], order[0], order[4]]}
    return replace(problem, roster=roster), layout, settings, table


def both(problem, layout, settings, table):
    with collect_warnings():
        workload = Workload.of(problem, settings)
        if table:
            wanted = [np.bincount(table.get(free, []), minlength=5) for free in range(6)]
            workload = replace(workload, posting=PostingTable(problem.site_ids, np.array(wanted)))
        calls = draw_calls(workload, seed=settings.seed, count=250)
        ours = Outcomes.of(Deployment.of(layout, workload.problem.site_ids), workload, calls)
    shifts = ours.dispatch.roster.shifts if ours.dispatch.roster else ()
    busy = backup_weight(workload, ours.dispatch)
    plain = PlainSimulator(workload.problem, layout, settings, calls, shifts, table, busy)
    plain.run()
    return ours, plain


def assert_the_same(ours, plain):
    sent = [plain.records[n].vehicle.number if n in plain.records else -1 for n in range(250)]
    assert ours.played.vehicle.tolist() == sent
    assert ours.tally.response_minutes == pytest.approx(plain.response_minutes(), abs=0.01)
    totals = ours.played.totals.sum(axis=0)
    assert totals[state.DIVERSIONS] == plain.diversions


@pytest.mark.parametrize("move_up", ["none", "coverage", "table"])
@pytest.mark.parametrize("seed", range(4))
def test_every_feature_at_once(seed, move_up, monkeypatch):
    monkeypatch.setattr(playing, "_EVENTS_AT_A_TIME", 7)
    ours, plain = both(*service_of(seed, lambda: True, move_up))
    assert_the_same(ours, plain)
    assert plain.diversions and ours.played.queued.any() and ours.played.from_road.any()
    assert (plain.moves > 20) == (move_up != "none")


@pytest.mark.parametrize("seed", range(45))
def test_any_mix_of_features(seed):
    rng = np.random.default_rng(seed)
    move_up = ["none", "coverage", "table"][seed % 3]
    assert_the_same(*both(*service_of(seed, lambda: bool(rng.random() < 0.6), move_up)))
