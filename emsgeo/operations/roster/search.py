"""The search for shifts, from the question to a confirmed roster."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core import progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings, note
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.bound import FleetBound
from emsgeo.evaluation.evaluator import Evaluator
from emsgeo.evaluation.mexclp import ExpectedCover
from emsgeo.evaluation.targets import OnTimeShare, verdicts_of
from emsgeo.operations.fleet.question import check_question, further_targets
from emsgeo.operations.fleet.search import FleetSearch
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.improving import FleetChoices, Improver
from emsgeo.operations.roster.result import RosterResult
from emsgeo.operations.roster.settings import RosterSettings
from emsgeo.operations.roster.shift_program import ShiftProgram, ladder_of
from emsgeo.operations.roster.shifts import Rostering, ShiftMenu, cycle_hours_of
from emsgeo.operations.trials import open_trials, warn_cut_short
from emsgeo.simulation.overload import lagged_levels
from emsgeo.simulation.replay import Replay
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.workload import Workload
from emsgeo.solvers.deadline import Deadline

_ROUNDS = 40
_CLOSE_ENOUGH = 0.004  # of the hours
_SCREENINGS = 700
_FEW_SITES = 30  # Up to this many all stay open to a shift, and not only the constant fleet's.


def search_roster(
    problem: Problem,
    settings: RosterSettings | None = None,
    fleet: FleetSettings | None = None,
    simulation: SimulationSettings | None = None,
    *,
    hospital_minutes: ArrayLike | None = None,
    replay: Replay | None = None,
) -> RosterResult:
    """The shifts found that meet the targets with the fewest vehicle-hours, or do most with some.

    It is a heuristic. The result's simulation is what `simulate` gives for its plan.

    Args:
        problem: The zones, the sites, the times between them, and any targets.
        settings: The shifts that may be worked, and any floor or number of hours.
        fleet: The rules on stations, the vehicle types, and the share to reach without targets.
        simulation: How the service runs; above all its `hourly_profile`.
        hospital_minutes: Each zone's travel time to hospital, as for `simulate`.
        replay: Recorded calls, in place of random ones.

    Returns:
        The roster, its plan and simulation, and the constant fleet that it is set against.
    """
    settings, fleet = settings or RosterSettings(), fleet or FleetSettings()
    deadline = Deadline.after(settings.time_limit_seconds)
    if fleet.vehicles:
        note(
            "unused_fleet_vehicles",
            "fleet.vehicles is not used for a roster. Set vehicle_hours_per_week under [roster].",
        )
        fleet = fleet.changed(vehicles=None, objective="on_time")
    check_question(problem, fleet)
    if replay is not None and replay.minute_of_week is None:
        replay = replace(replay, minute_of_week=replay.minutes)
    workload = Workload.of(problem, simulation or SimulationSettings(), hospital_minutes, replay)
    workload = replace(workload, problem=replace(workload.problem, roster=None))
    cycle, further = cycle_hours_of(workload, settings), further_targets(workload, fleet)
    if settings.floor_share:
        hour = np.arange(HOURS_PER_WEEK) % cycle
        periods = hour // 24 * 24 + hour % 24 // settings.floor_hours
        numbered = np.unique(periods, return_inverse=True)[1].tolist()
        further += (OnTimeShare(share=settings.floor_share, period_of_hour=numbered),)
    evaluator, budget = Evaluator(workload, further, fleet.seed), settings.vehicle_hours_per_week
    with open_trials(evaluator, settings, deadline) as trials:
        search = FleetSearch(fleet, trials)
        if budget:
            steady, constant = search.of_size(max(int(budget // HOURS_PER_WEEK), 1))
        else:
            steady, constant = search.cheapest()
        menu = ShiftMenu.of(settings, problem, search.types, cycle)
        program = _program(search, steady.staffing, constant, menu)
        improver = Improver(program.choices, trials)
        counts = (
            _with_hours(program, improver, budget)
            if budget
            else _fewest(program, improver, constant)
        )
        score, constant_score = improver.score(counts, "confirm"), steady.score(constant, "confirm")
    roster = program.choices.roster(counts)
    if not budget and not score.met:
        raise search.failure(
            f"with {roster.vehicle_hours_per_week:,.0f} vehicle-hours", score, "roster"
        )
    if budget and roster.vehicle_hours_per_week > budget:
        raise InputError(
            f"The shortest roster that keeps the rules on stations has "
            f"{roster.vehicle_hours_per_week:g} vehicle-hours a week. Raise vehicle_hours_per_week."
        )
    if trials.cut_short:
        warn_cut_short("roster", settings.time_limit_seconds)
    plan = replace(
        program.choices.deployment(counts).plan(problem),
        model="roster",
        method="heuristic",
        objective=roster.vehicle_hours_per_week,
        objective_unit="vehicle-hours a week",
        promised_share=None,
        settings=settings.model_dump(mode="json"),
        find_violations=fleet._broken_rules,
    )
    plan.check()
    peak = int(plan.layout.vehicles.sum())
    bound = FleetBound(workload, evaluator.calls("confirm"), peak, moves_up=workload.moves_up)
    fair = constant_score.met if not budget else constant.sum() * HOURS_PER_WEEK <= budget
    with collect_warnings():
        constant_run = evaluator.simulate(steady.staffing.deployment(constant).plan(problem))
    return RosterResult(
        settings=settings,
        plan=plan,
        simulation=evaluator.simulate(plan),
        goals=verdicts_of(score.targets),
        constant=constant_run if fair else None,
        bound_on_time=bound.on_time(peak, roster),
        timed_out=trials.cut_short,
    )


def _program(
    search: FleetSearch, fleet: FleetChoices, constant: Ints, menu: ShiftMenu
) -> ShiftProgram:
    workload, calls = search.workload, search.trials.evaluator.calls("check")
    job_minutes = fleet.load[0] / workload.calls_per_minute.sum()

    def by_hour(levels: Floats) -> Floats:
        return (workload.class_share @ levels).reshape(-1, menu.cycle_hours).mean(axis=0)

    # Load lags calls by about one job. These are the levels as each hour ends.
    lagged = lagged_levels(workload, calls, job_minutes)
    level, rate = (
        by_hour((lagged + np.roll(lagged, 1, axis=1)) / 2),
        by_hour(lagged_levels(workload, calls, 0)),
    )
    with progress.stage("Tabulating the hours"):
        ladder = ladder_of(
            search, fleet, constant, int(1.3 * constant.sum() * max(level.max(), 1)) + 3
        )
        kept = np.flatnonzero(ladder[-1].any(axis=0) | (len(fleet.sites) <= _FEW_SITES))
        sites = fleet.sites[kept]
        choices = Rostering(
            types=fleet.types,
            sites=sites,
            rules=fleet.rules.without_needs(),
            cover=ExpectedCover.of(
                search.tables, search.weights, search.allowed, sites, ranks=_FEW_SITES
            ),
            on=menu.on,
            calls=rate / rate.sum(),
            load=level * fleet.load,
            price=np.outer(menu.hours_per_week, np.ones(len(fleet.types))),
            site_price=np.zeros(len(sites)),
            offered=menu.offered[:, :, sites],
            menu=menu,
            site_ids=fleet.site_ids,
        )
        return ShiftProgram(search, choices, [layout[:, kept] for layout in ladder])


def _best_within(program: ShiftProgram, improver: Improver, hours: float) -> Ints:
    options = program.within(hours)
    scores = improver.scores(options, "check")
    return options[max(range(len(options)), key=lambda n: (scores[n].met, scores[n].merit))]


def _raise_floors(program: ShiftProgram, improver: Improver, counts: Ints) -> bool:
    """Ask for more vehicles in the periods that had what was asked for and still fell short."""
    floor = improver.trials.evaluator.targets[-1]
    if not (isinstance(floor, OnTimeShare) and floor.period_of_hour):
        return False
    total = program.choices.on_duty(counts).sum(axis=(1, 2))
    period = np.array(floor.period_of_hour[: len(total)])
    short = np.asarray(improver.score(counts, "check").by_period) < floor.share
    short &= np.bincount(period, total < program.least - 1e-9) == 0
    # In a period, the hours with the least to spare get the vehicle.
    spare = (total - program.choices.load) / np.sqrt(program.choices.load + 1)
    tightest = np.array([spare[period == own].min() for own in range(len(short))])
    step = 1 / np.sqrt(program.choices.load + 1)
    raised = short[period] & (spare < tightest[period] + step / 2) & (total < len(program.ladder))
    program.least = np.where(short[period], np.floor(total) + raised, program.least)
    return bool(raised.any())


def _fewest(program: ShiftProgram, improver: Improver, constant: Ints) -> Ints:
    choices, passing = program.choices, []
    hours, too_few, enough = 0.9 * HOURS_PER_WEEK * constant.sum(), 0.0, np.inf
    with progress.stage("Choosing shifts") as advance:
        for _ in range(_ROUNDS):
            counts = _best_within(program, improver, hours)
            advance(1)
            if improver.score(counts, "check").met:
                passing.append(counts)
                enough = min(hours, choices.cost(counts))
            elif _raise_floors(program, improver, counts):
                continue
            else:
                too_few = hours
            gap = max(_CLOSE_ENOUGH * hours, choices.price.min() / 4)
            if enough - too_few <= gap or (passing and improver.trials.spent):
                break
            if too_few > HOURS_PER_WEEK * len(program.ladder):
                break
            hours = (
                (too_few + enough) / 2 if too_few and passing else hours * (0.9 if passing else 1.1)
            )
    with improver.trials.allowance("Trying fewer hours", _SCREENINGS):
        passing = passing or [improver.grown(counts, "check")]
        passing += improver.cheapest(min(passing, key=choices.cost))
    return improver.confirmed(passing)


def _with_hours(program: ShiftProgram, improver: Improver, hours: float) -> Ints:
    tried = []
    with progress.stage("Choosing shifts") as advance:
        for _ in range(_ROUNDS // 2):
            asked = hours
            # A station that must stay open may add a shift to those chosen.
            while (
                (
                    over := program.choices.cost(counts := _best_within(program, improver, asked))
                    - hours
                )
                > 0
                < asked
            ):
                asked = max(asked - over, 0)
            tried.append(counts)
            advance(1)
            if not _raise_floors(program, improver, counts):
                break
    with improver.trials.allowance("Trying other shifts", _SCREENINGS):
        best = max(tried, key=lambda counts: improver.score(counts, "check").merit)
        return improver.best_within(best, hours)
