"""The search for a posting table, and its comparison with the other ways to wait."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emsgeo.core import limits, progress
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.deployment import Deployment
from emsgeo.domain.plan import Plan
from emsgeo.domain.posting import PostingTable
from emsgeo.evaluation.bound import FleetBound
from emsgeo.evaluation.evaluator import Effort, Evaluation, Evaluator
from emsgeo.evaluation.mexclp import ExpectedCover
from emsgeo.evaluation.target_tables import TargetTables
from emsgeo.evaluation.targets import OnTimeShare
from emsgeo.operations.posts.order import Order, PostOrders, rows_of, swapped
from emsgeo.operations.posts.result import PostsResult
from emsgeo.operations.posts.settings import PostsSettings
from emsgeo.operations.trials import Trials, open_trials, warn_cut_short
from emsgeo.simulation.dispatch import Dispatch
from emsgeo.simulation.engine.move_up import busy_share
from emsgeo.simulation.replay import Replay
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.simulation.workload import Workload
from emsgeo.solvers.deadline import Deadline

_BACKUP_WEIGHTS = (0.05, 0.2, 0.4)
_BATCH, _SCREENINGS = 4, 600
_MOVE_MARGIN = 0.99  # Other calls bring a few more moves or fewer.


def search_posts(
    plan: Plan,
    settings: PostsSettings | None = None,
    simulation: SimulationSettings | None = None,
    *,
    hospital_minutes: ArrayLike | None = None,
    replay: Replay | None = None,
) -> PostsResult:
    """A nested posting table for a plan's vehicles: the posts to fill for each number free.

    It is a heuristic. It aims at the problem's targets, or else at the share of calls on time.

    Args:
        plan: The stations and vehicles. Its problem needs the times between posts, which
            `build_problem` works out for a job with steps or for settings with a `move_up`.
        settings: The sites that may be posts, and a limit on moves.
        simulation: How the service runs. Its own `move_up` is set aside.
        hospital_minutes: Each zone's travel time to hospital, as for `simulate`.
        replay: Recorded calls, in place of random ones.

    Returns:
        The table, and how it, staying at home and coverage move-up do on the same calls.
    """
    settings, problem = settings or PostsSettings(), plan.problem
    deadline = Deadline.after(settings.time_limit_seconds)
    if plan.users_travel:
        raise InputError("In this plan each centre serves its own zones, so no vehicle moves up.")
    limits.refuse_large_fleet_search(problem.site_count, problem.zone_count)
    problem.times.require_reach(np.inf, "the search for posts")
    plan = replace(plan, posting=None)
    simulation = (simulation or SimulationSettings()).changed(move_up="none", posts=())
    workload = Workload.of(problem, simulation, hospital_minutes, replay)
    sites = np.unique(problem.site_positions(settings.sites or problem.site_ids))
    evaluator = Evaluator(workload, () if problem.targets else (OnTimeShare(),), settings.seed)
    with open_trials(evaluator, settings, deadline) as trials:
        search = _TableSearch(plan, settings, trials, sites)
        table = search.table(search.best())
    if trials.cut_short:
        warn_cut_short("posts", settings.time_limit_seconds)
    posted = replace(plan, posting=table, model="posts", method="heuristic", bound=None)
    posted = replace(posted, promised_share=None, find_violations=None, settings={})
    # Coverage move-up gets the same posts, or all that are allowed where those are few.
    usable = table.site_ids if len(sites) > 3 * plan.layout.vehicles.sum() else None
    posts = usable or [problem.site_ids[site] for site in sites]
    covering = replace(workload, settings=simulation.changed(move_up="coverage", posts=posts))
    with collect_warnings():
        coverage, staying_home = Evaluator(covering).simulate(plan), evaluator.simulate(plan)
    vehicles, roster = int(plan.layout.vehicles.sum()), search.dispatch.roster
    bound = FleetBound(workload, evaluator.calls("confirm"), vehicles, moves_up=True)
    return PostsResult(
        settings=settings,
        plan=posted,
        simulation=evaluator.simulate(posted),
        staying_home=staying_home,
        coverage=coverage,
        bound_on_time=bound.on_time(vehicles, roster),
        timed_out=trials.cut_short,
    )


class _TableSearch:
    """An order may be shorter than the fleet: further vehicles go home, which saves moves."""

    def __init__(self, plan: Plan, settings: PostsSettings, trials: Trials, sites: Ints) -> None:
        self.plan, self.trials, self.sites = plan, trials, sites
        self._limit = _MOVE_MARGIN * (settings.max_moves_per_shift or np.inf)
        self._random = np.random.default_rng([settings.seed, 4])
        self._scores: dict[tuple[Effort, Order], Evaluation] = {}
        workload, targets = trials.evaluator.workload, trials.evaluator.targets
        self._at_home = Deployment.of_plan(plan)
        self.dispatch = Dispatch.of(self._at_home, workload)
        one_type = np.ones((len(workload.services), 1), dtype=bool)
        self._chance = _chance_free(workload, self.dispatch)
        ranks = max(30, 8 * len(sites) // len(self._chance))
        tables = TargetTables.of(workload, targets)
        cover = ExpectedCover.of(tables, np.ones(len(targets)), one_type, sites, ranks=ranks)
        self._orders = PostOrders(cover, len(sites), self._chance)

    def table(self, order: Order) -> PostingTable:
        used = list(dict.fromkeys(order))
        ids = tuple(self.plan.problem.site_ids[self.sites[site]] for site in used)
        return PostingTable(ids, rows_of(order, len(self.sites))[:, used])

    def best(self) -> Order:
        homes = self.plan.layout.vehicles[self.sites]
        kinds: list[tuple[float, Ints | None]] = [(busy, None) for busy in _BACKUP_WEIGHTS]
        kinds += [(0.3, homes)] if homes.sum() >= len(self._chance) else []
        with progress.stage("Ordering the posts", total=len(kinds)) as advance:
            orders = []
            for busy, room in kinds:
                orders.append(self._orders.best(busy, room))
                advance(1)
        depths = np.unique(np.linspace(1, len(self._chance), 8).round().astype(int))
        with self.trials.allowance("Trying tables", _SCREENINGS):
            starts = list(dict.fromkeys(order[:depth] for order in orders for depth in depths))
            best = self._best_of(self._ranked(starts, "screen")[:4], "check")
            while not self.trials.spent and (better := self._improved(best)):
                best = better
        # The limit is a promise, so it must hold on the study's own calls.
        while len(best) > 1 and self._moves(best, "confirm") * _MOVE_MARGIN > self._limit:
            best = best[:-1]
        if (moves := self._moves(best, "confirm")) * _MOVE_MARGIN > self._limit:
            raise InputError(
                f"Even keeping one post filled takes {moves:.2f} moves a shift. Raise "
                "max_moves_per_shift, or let the vehicles stay at their stations."
            )
        return best

    def _improved(self, order: Order) -> Order | None:
        options, merit = self._neighbours(order), self._merit(order, "screen")
        while not self.trials.spent and (batch := list(islice(options, _BATCH))):
            rival = self._best_of(batch, "screen")
            promising = self._merit(rival, "screen") > merit + 5e-4
            if promising and self._best_of([order, rival], "check") is rival:
                return rival
        return None

    def _neighbours(self, order: Order) -> Iterator[Order]:
        """The rows that are most often in force are tried first, more or less."""
        chance = self._chance[: len(order)] + 0.2 * self._chance[::-1].cumsum()[::-1][: len(order)]
        yield from [order[:-1]] if len(order) > 1 else []
        if len(order) < len(self._chance):
            yield from self._orders.replacements((*order, order[-1]), len(order), 0.3, 2)
        for place in np.argsort(-chance * self._random.random(len(order))).tolist():
            if place + 1 < len(order) and order[place] != order[place + 1]:
                yield swapped(order, place)
            yield from self._orders.replacements(order, place, 0.3, 2)

    def _ranked(self, orders: list[Order], effort: Effort) -> list[Order]:
        new = [order for order in dict.fromkeys(orders) if (effort, order) not in self._scores]
        posted = [replace(self._at_home, posting=self.table(order)) for order in new]
        scores = self.trials.run(posted, effort)
        self._scores |= {(effort, order): own for order, own in zip(new, scores, strict=True)}
        return sorted(orders, key=lambda order: -self._merit(order, effort))

    def _best_of(self, orders: list[Order], effort: Effort) -> Order:
        return self._ranked(orders, effort)[0]

    def _merit(self, order: Order, effort: Effort) -> float:
        excess = max(self._moves(order, effort) - self._limit, 0)
        return self._scores[effort, order].merit - (1 + excess if excess else 0)

    def _moves(self, order: Order, effort: Effort) -> float:
        if (effort, order) not in self._scores:
            self._ranked([order], effort)
        return self._scores[effort, order].moves_per_shift


def _chance_free(workload: Workload, dispatch: Dispatch) -> Floats:
    """That a call finds 1, 2 and so on vehicles free, by Erlang's loss system in each hour."""
    on_duty = np.ceil(dispatch.on_duty.sum(axis=0))
    levels = np.resize(workload.hourly_levels, len(on_duty))
    load = busy_share(workload, dispatch) * on_duty.mean() * levels + 1e-9
    busy = on_duty[:, None] - np.arange(on_duty.max() + 1)
    weight = np.where(
        busy >= 0, busy * np.log(load)[:, None] - special.gammaln(abs(busy) + 1), -np.inf
    )
    return (levels @ special.softmax(weight, axis=1))[1:] / levels.sum()
