"""Evaluating a search's candidates, here or on workers, within an allowance of effort."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from emsgeo.core import progress
from emsgeo.core.notices import warn
from emsgeo.core.workers import Workers, open_workers
from emsgeo.domain.deployment import Deployment
from emsgeo.evaluation.evaluator import Effort, Evaluation, Evaluator
from emsgeo.operations.worker_settings import WorkerSettings
from emsgeo.solvers.deadline import Deadline


class Trials:
    """Effort is counted in calls simulated, so that a seed fixes the answer on any machine."""

    def __init__(self, evaluator: Evaluator, workers: Workers, deadline: Deadline) -> None:
        self.evaluator, self.deadline, self._workers = evaluator, deadline, workers
        self.cut_short = False
        self._effort, self._limit = 0.0, np.inf
        self._advance: Callable[[float], None] = lambda _: None

    def run(self, deployments: Sequence[Deployment], effort: Effort) -> list[Evaluation]:
        found = self._workers.map(_evaluate, [(deployment, effort) for deployment in deployments])
        self._effort += len(deployments) * self.evaluator.size(effort)
        self._advance(len(deployments) * self.evaluator.size(effort))
        return found

    @property
    def spent(self) -> bool:
        if self._effort >= self._limit:
            return True
        self.cut_short |= self.deadline.passed
        return self.cut_short

    @contextmanager
    def allowance(self, name: str, screenings: float) -> Iterator[None]:
        """A stage of the progress, which may simulate as many calls as so many screenings."""
        total = screenings * self.evaluator.size("screen")
        self._limit = self._effort + total
        with progress.stage(name, total=total) as self._advance:
            yield
        self._limit, self._advance = np.inf, lambda _: None


@contextmanager
def open_trials(
    evaluator: Evaluator, where: WorkerSettings, deadline: Deadline
) -> Iterator[Trials]:
    with open_workers(evaluator, workers=where.workers, scheduler=where.scheduler) as workers:
        yield Trials(evaluator, workers, deadline)


def warn_cut_short(section: str, seconds: float) -> None:
    warn(
        "search_cut_short",
        f"The {section} search was cut short after {seconds:g} seconds. A longer "
        f"{section}.time_limit_seconds may find a better answer.",
    )


def _evaluate(evaluator: Evaluator, task: tuple[Deployment, Effort]) -> Evaluation:
    return evaluator.evaluate(*task)
