"""The fleet search for a list of targets, a mixed fleet, costs or survival."""

from itertools import islice

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.core.errors import InfeasibleError, listed
from emsgeo.domain.layout import Layout
from emsgeo.operations.fleet.goal_sizing import GoalSizing
from emsgeo.operations.fleet.question import goals_of
from emsgeo.operations.fleet.result import FleetAnswer
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.improving import Improver
from emsgeo.operations.proposals import Bench, open_trials
from emsgeo.simulation.workload import Workload
from emsgeo.solvers.deadline import Deadline

_SMALLER_TRIED = 8


def meet_goals(workload: Workload, settings: FleetSettings, deadline: Deadline) -> FleetAnswer:
    problem = workload.problem
    bench = Bench(workload, goals_of(problem, settings), settings.seed)
    with open_trials(bench, settings, deadline) as trials:
        sizing = GoalSizing(settings, trials)
        if not settings.vehicles:
            sizing.refuse_the_impossible()
        improver, counts = (
            sizing.of_size(settings.vehicles) if settings.vehicles else sizing.cheapest()
        )
        if counts.sum() < (settings.vehicles or 0):
            raise InfeasibleError(
                f"The stations hold only {counts.sum()} vehicles with "
                f"{listed(sizing.rules.in_words)}. Raise a limit, or add sites."
            )
        score, layout = improver.score(counts, "confirm"), _layout(improver, counts)
        verdicts = sizing.verdicts(score)
        # A given fleet may miss its targets, and the result says so. A floor is a rule.
        if not score.met and (not settings.vehicles or score.overloaded or _misses_floor(verdicts)):
            raise sizing.failure(
                f"{counts.sum()} vehicles at {len(layout.stations)} stations", score
            )
        smaller = None if settings.vehicles else _one_fewer(improver, counts)
        missed = () if smaller is None else sizing.verdicts(improver.score(smaller, "confirm"))
    cost = None
    if settings.vehicle_cost and not settings.vehicles:
        cost = float(layout.counts.sum(axis=1) @ list(sizing.prices.values()))
        cost += (
            0.0 if problem.site_cost is None else float(problem.site_cost[layout.stations].sum())
        )
    return FleetAnswer(
        layout=layout,
        calls=bench.calls("confirm"),
        others=[] if smaller is None else [_layout(improver, smaller)],
        ceiling=float(sizing.search.scorer.share @ sizing.tables.pairs.best_chance),
        timed_out=trials.cut_short or sizing.search.cut_short,
        goals=verdicts,
        binding=tuple(own.goal for own in missed if not own.met),
        cost=cost,
    )


def _misses_floor(verdicts: tuple) -> bool:
    return any(not (own.met or own.is_target) for own in verdicts)


def _layout(improver: Improver, counts: Ints) -> Layout:
    return improver.staffing.proposal(counts).layout


def _one_fewer(improver: Improver, counts: Ints) -> Ints | None:
    """The best found with one vehicle taken away, which shows what the last one is needed for."""
    near = improver.staffing.neighbours(counts, improver.staffing.cost(counts) * (1 - 1e-9))
    fewer = list(islice((own for own in near if own.sum() < counts.sum()), _SMALLER_TRIED))
    merits = [score.merit for score in improver.scores(fewer, "screen")]
    return fewer[int(np.argmax(merits))] if fewer else None
