"""Ghani and Ahmad's Monte Carlo study: draw the travel times, solve, and see which sites last."""

import os
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import special

from emsgeo.core import progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError, InputError, listed
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.core.workers import Workers, open_workers
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models import REGISTRY, model_class
from emsgeo.models.bases.base import Model
from emsgeo.models.bases.drawable import DrawableModel
from emsgeo.montecarlo.checkpoint import Checkpoint
from emsgeo.montecarlo.draws import LEAST_CHANCE, Draws, SolvedDraw, solve_draw
from emsgeo.montecarlo.hits_result import DrawMean, MonteCarloResult, ScoredLayout
from emsgeo.montecarlo.sent import SentStations, value_on_fresh_draws
from emsgeo.montecarlo.settings import MonteCarloSettings
from emsgeo.travel.model import TravelModel

MODELS = tuple(name for name in REGISTRY if issubclass(model_class(name), DrawableModel))

# Fixed, so that sums over draws are added up alike for any number of workers.
_DRAWS_IN_A_BATCH = 25
_MOST_CANDIDATES = 500
_MOST_MOVES = 50
_MOST_CHECKS_A_MOVE = 200


def draw_reach_minutes(travel: TravelModel, standard_minutes: float) -> float:
    """The least cutoff for routing a problem that `monte_carlo` is to draw on."""
    return travel.reach_minutes(standard_minutes, LEAST_CHANCE)


def monte_carlo(
    problem: Problem,
    model: Model,
    settings: MonteCarloSettings | None = None,
    *,
    checkpoint_folder: str | os.PathLike[str] | None = None,
) -> MonteCarloResult:
    """Solve `model` on many draws of the problem's travel times.

    Args:
        problem: The zones, the sites and the times between them.
        model: The model to solve for each draw.
        settings: The draws, their correlation and the workers; by default `MonteCarloSettings()`.
        checkpoint_folder: Where to keep solved draws, so that the same call takes up an interrupted
            run.

    Returns:
        How often each site was chosen, and the plans that follow, scored on fresh draws.
    """
    settings = settings or MonteCarloSettings()
    siting = _suitable(problem, model)
    typical = siting.solve(problem)
    problem = typical.problem
    judge = _Judge(problem, siting)
    draws = Draws.of(problem, siting, settings.correlation, settings.seed)
    sent = SentStations.of(draws, problem)
    checkpoint = Checkpoint(draws, typical.layout.counts.shape, checkpoint_folder)
    with open_workers(draws, workers=settings.workers, scheduler=settings.scheduler) as pool:
        solved = _solve_draws(pool, checkpoint, settings.draws)
        counts = np.array([one.counts for one in solved])
        choices = siting._choice(counts)
        most_hit = _most_hit(choices)
        others = [siting._choice(typical.layout.counts), most_hit]
        best = _best_on_average(sent, judge, [*others, *_commonest(choices)])
        values = _fresh_values(pool, sent, settings.fresh_draws, [best, *others])
    total = float(sum(one.weight.sum() for one in sent)) or 1.0

    def scored(choice: Ints, column: int) -> ScoredLayout:
        plan, violations = judge.plan(choice)
        return ScoredLayout(
            layout=plan.layout if plan else Layout(typical.layout.types, choice),
            violations=violations,
            objective=_mean(values[:, column], 0.0, total),
            share=_mean(values[:, column] / total, 0.0, 1.0),
        )

    return MonteCarloResult(
        settings=settings,
        plan=typical if np.array_equal(best, others[0]) else judge.plan(best)[0] or typical,
        types=typical.layout.types,
        hits=(counts > 0).sum(axis=0),
        site_hits=counts.any(axis=1).sum(axis=0),
        mean_vehicles=counts.mean(axis=0),
        solved_draws=len(solved),
        unproven_draws=sum(not one.proven for one in solved),
        best_on_average=scored(best, 0),
        typical=scored(others[0], 1),
        most_hit=scored(most_hit, 2),
        gain_over_typical=_mean((values[:, 0] - values[:, 1]) / total, -1.0, 1.0),
        gain_over_most_hit=_mean((values[:, 0] - values[:, 2]) / total, -1.0, 1.0),
    )


def _suitable(problem: Problem, model: Model) -> DrawableModel:
    if not isinstance(model, DrawableModel):
        raise InputError(
            f"Monte Carlo works with {listed(MODELS)}, not with {model.name}. Set name under "
            "[model] to one of them."
        )
    capacity = problem.site_capacity
    if model.uses_site_capacity and capacity is not None and np.isfinite(capacity).any():
        raise InputError(
            "Monte Carlo cannot score plans under site capacities. Leave capacity out of [sites]."
        )
    travel, times = problem.travel, problem.times
    if (
        not travel.delay_sd_minutes
        and travel.durations(times.minutes, times.sd_minutes).certain.all()
    ):
        warn(
            "draws_alike",
            "The drive times have no spread, so all draws are alike. Set cv under [travel].",
        )
    if getattr(model, "on_time_probability", None):
        warn(
            "draws_ignore_probability",
            "A drawn journey is either in time or late, so on_time_probability applies only to "
            "the plan at typical times.",
        )
    return model


class _Judge:
    """Makes a plan at the typical times from a choice of vehicles, and says what it breaks."""

    def __init__(self, problem: Problem, model: DrawableModel) -> None:
        self.problem, self.model = problem, model
        self.rules = model.site_rules(problem)
        self._judged: dict[bytes, tuple[Plan | None, tuple[str, ...]]] = {}

    def allows(self, choice: Ints) -> bool:
        stations = np.flatnonzero(choice.any(axis=0))
        return self.rules.allows(stations) and not self.plan(choice)[1]

    def plan(self, choice: Ints) -> tuple[Plan | None, tuple[str, ...]]:
        key = choice.tobytes()
        if key not in self._judged:
            with collect_warnings(), progress.listening(None):
                self._judged[key] = self._judge(choice)
        return self._judged[key]

    def _judge(self, choice: Ints) -> tuple[Plan | None, tuple[str, ...]]:
        problem, model = self.problem, self.model
        try:
            plan = model._plan_with(problem, choice)
        except InfeasibleError as error:
            return None, (str(error),)
        # It was chosen for its mean over all draws, so no bound at the typical times speaks of it.
        plan = replace(
            plan,
            problem=problem,
            bound=None,
            method="heuristic",
            settings=model.model_dump(mode="json"),
            find_violations=model.violations,
        )
        return plan, tuple(model.violations(plan))


def _solve_draws(pool: Workers, checkpoint: Checkpoint, count: int) -> list[SolvedDraw]:
    """The draws that have a plan, in order."""
    checkpoint.load()
    waiting = [number for number in range(count) if number not in checkpoint.solved]
    with progress.stage("Solving the draws", total=count) as advance:
        advance(count - len(waiting))
        try:
            for position, one in pool.run(solve_draw, waiting):
                checkpoint.add(waiting[position], one)
                advance(1)
        finally:
            checkpoint.save()
    solved = [checkpoint.solved[n] for n in range(count) if checkpoint.solved[n].counts is not None]
    if not solved:
        raise InfeasibleError(
            f"None of the {count:,} draws has a feasible plan, though the typical times have "
            "one. Relax district_floor or max_vehicles_per_station."
        )
    if len(solved) < count:
        warn(
            "draws_infeasible",
            f"{count - len(solved):,} of {count:,} draws have no feasible plan and add no hits.",
        )
    if unproven := sum(not one.proven for one in solved):
        warn(
            "draws_unproven",
            f"The plans of {unproven:,} draws are good but not proven optimal. For proofs, which "
            'can take far longer, set method = "exact" and allow enough time_limit_seconds.',
        )
    return solved


def _most_hit(choices: Ints) -> Ints:
    """Each type's most often filled places. A site's second vehicle is a place of its own."""
    most_hit = np.zeros(choices.shape[1:], dtype=np.int64)
    for kind, chosen in enumerate(most_hit):
        counts = choices[:, kind]
        filled = [(counts > rank).sum(axis=0) for rank in range(max(counts.max(), 1))]
        vehicles = np.quantile(counts.sum(axis=1), 0.5, method="lower")
        places = np.argsort(-np.ravel(filled), kind="stable")[: int(vehicles)]
        chosen += np.bincount(places % len(chosen), minlength=len(chosen))
    return most_hit


def _commonest(choices: Ints) -> list[Ints]:
    by_content = {choice.tobytes(): choice for choice in choices}
    tally = Counter(choice.tobytes() for choice in choices)
    return [by_content[key] for key, _ in tally.most_common(_MOST_CANDIDATES)]


def _best_on_average(sent: list[SentStations], judge: _Judge, candidates: list[Ints]) -> Ints:
    """The best feasible candidate, improved by moving one vehicle at a time.

    The first candidate is known to be feasible, and stands unless another is truly better.
    """
    least = 1e-9 * sum(one.weight.sum() for one in sent)
    with progress.stage("Finding the plan that is best on average") as advance:
        means = np.array([sum(one.mean(choice) for one in sent) for choice in candidates])
        means[0] += least
        ranked = np.argsort(-means, kind="stable")
        best = next(candidates[n] for n in ranked if n == 0 or judge.allows(candidates[n]))
        for _ in range(_MOST_MOVES):
            gains = np.array([_gains(sent, best, kind, site) for kind, site in np.argwhere(best)])
            advance(1)
            if (moved := _best_move(judge, best, gains, least)) is None:
                break
            best = moved
    return best


def _gains(sent: list[SentStations], choice: Ints, kind: int, site: int) -> Floats:
    """Of moving one vehicle from this site to each other."""
    fewer = choice.copy()
    fewer[kind, site] -= 1
    gains: Floats = np.sum([one.gains(fewer, kind) for one in sent], axis=0)
    return gains - gains[site]


def _best_move(judge: _Judge, choice: Ints, gains: Floats, least: float) -> Ints | None:
    places, checks = np.argwhere(choice), 0
    for move in np.argsort(-gains, axis=None, kind="stable")[: np.count_nonzero(gains > least)]:
        place, target = divmod(move, choice.shape[1])
        kind, site = places[place]
        moved = choice.copy()
        moved[kind, site] -= 1
        moved[kind, target] += 1
        if judge.allows(moved):
            return moved
        checks += judge.rules.allows(np.flatnonzero(moved.any(axis=0)))
        if checks >= _MOST_CHECKS_A_MOVE:
            break
    return None


def _fresh_values(
    pool: Workers, sent: list[SentStations], count: int, choices: list[Ints]
) -> Floats:
    needs = [one.need for one in sent]
    flows = [[one.flows(choice) for choice in choices] for one in sent]
    with progress.stage("Scoring on fresh draws"):
        return np.vstack(
            pool.map(value_on_fresh_draws, [(b, needs, flows) for b in _batches(count)])
        )


def _batches(count: int) -> list[range]:
    starts = range(0, count, _DRAWS_IN_A_BATCH)
    return [range(start, min(start + _DRAWS_IN_A_BATCH, count)) for start in starts]


def _mean(values: Floats, least: float, most: float) -> DrawMean:
    mean = float(values.mean())
    margin = special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return DrawMean(mean, max(float(mean - margin), least), min(float(mean + margin), most))
