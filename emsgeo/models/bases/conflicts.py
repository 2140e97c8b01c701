"""Why a request is impossible: the rules that conflict, and the nearest values that work.

Both are found by solving again with rules lifted or changed, so every value offered has been tried.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, Literal

from emsgeo.core import progress
from emsgeo.core.errors import EmsgeoError, InfeasibleError, SolverError
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.rule_list import Dial, OneRule, Request, rules_in_force
from emsgeo.solvers.deadline import Deadline

Solve = Callable[[Any, Problem], Plan]

_SECONDS_IN_ALL = 60.0
# Any plan settles a trial, so most end at the first limit. A proof that there is none takes longer.
_SECONDS_A_TRIAL = (0.5, 10.0)


class NoPlanError(InfeasibleError):
    """A search proved that there is no plan, but not why. `demands` are the model's own."""

    demands = ""


class ExplainedError(InfeasibleError):
    """The solves behind its text are made only when that is read; `args[0]` is the plain cause.

    So a sweep or a script that merely catches it loses no time.
    """

    explain: Callable[[], str]

    @cached_property
    def _text(self) -> str:
        return self.explain()

    def __str__(self) -> str:
        return self._text

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InfeasibleError, (str(self),)


@contextmanager
def explaining(
    settings: Any, problem: Problem, solve: Solve, *, proves: bool = True
) -> Iterator[None]:
    """Give an InfeasibleError from the block its conflict and its remedies.

    Unless `solve` `proves` what it refuses, no remedy is called the nearest.
    """
    try:
        yield
    except InfeasibleError as error:
        explained = ExplainedError(*error.args)
        explained.explain = partial(_explain, error, Request(settings, problem), solve, proves)
        raise explained from None


def _explain(error: InfeasibleError, request: Request, solve: Solve, proves: bool) -> str:
    trials, rules = _Trials(solve, proves), list(rules_in_force(*request))
    suspects, bare = rules.copy(), request
    with progress.stage("Finding the rules that conflict"):
        # Lift for good each rule without which there is still no plan. The rest conflict.
        for rule in reversed(rules):
            if rule.lifted and trials.fails(rule.lifted(bare)):
                bare = rule.lifted(bare)
                suspects.remove(rule)
        remedies = trials.remedies(suspects, request)
        partly = {} if remedies or bare is request else trials.remedies(suspects, bare)
    unexplained = isinstance(error, NoPlanError)
    named = [r.words for r in suspects if r.lifted or unexplained or r in remedies | partly]
    named = [words for words in (*named, getattr(error, "demands", "")) if words]
    conflict, changes = "; ".join(named), "; or ".join((remedies or partly).values())
    said = [f"No plan meets all of these: {conflict}." if unexplained and named else str(error)]
    nearest = (
        "The nearest change that works" if trials.settled else "The nearest change found to work"
    )
    if partly:
        said.append(f"There is more than one conflict. {nearest} for one of them: {changes}.")
    elif len(named) > 1 and not unexplained:
        said.append(f"The rules that conflict: {conflict}.")
    if remedies:
        said.append(f"{nearest}: {changes}.")
    elif unexplained and not partly:
        said.append("Relax one of them.")
    return " ".join(said)


class _Trials:
    def __init__(self, solve: Solve, proves: bool) -> None:
        self._solve, self._proves = solve, proves
        self._deadline = Deadline.after(_SECONDS_IN_ALL)
        self.settled = proves  # whether every trial ended in a plan or in a proof

    def fails(self, request: Request) -> bool:
        return self._try(lambda: request) is False

    def remedies(self, rules: list[OneRule], request: Request) -> dict[OneRule, str]:
        """For each rule that can mend the request alone, the change in words."""
        found = {}
        for rule in sorted(rules, key=lambda rule: rule.lifted is not None):
            free = rule.lifted and self._try(partial(rule.lifted, request))
            if rule.lifted and not free:
                continue
            value = self._nearest(rule.dial, request, free or None) if rule.dial else None
            if rule.dial and value is not None:
                found[rule] = rule.dial.words(value)
            elif free:
                found[rule] = f"do without {rule.words}"
        return {rule: found[rule] for rule in rules if rule in found}

    def _nearest(self, dial: Dial, request: Request, free: Plan | None) -> float | None:
        """Take ever longer strides towards each end, and then halve the last one."""
        best, reach = None, math.inf
        for end in dial.ends:
            way = 1 if end == max(dial.ends) and end > dial.value else -1
            start = way * math.floor(way * dial.value / dial.step + 1e-9)
            most = int(min(way * (end / dial.step - start) + 1e-9, reach - 1))

            def value(steps: int, start: int = start, way: int = way) -> float:
                return round((start + way * steps) * dial.step, 6)

            strides = {2**power for power in range(max(most, 0).bit_length())} | {most}
            if free and dial.name in ("stations", "add_stations"):
                # Too many stations can fail as too few do, but this many are known to work.
                today = request.problem.today if dial.name == "add_stations" else None
                count = len(free.stations) - (len(today.stations) if today else 0)
                strides.add(way * (count - start))
            bad, good = 0, None
            for steps in sorted(stride for stride in strides if 0 < stride <= most):
                if self._try(partial(dial.turned, value(steps), request)):
                    good = steps
                    break
                bad = steps
            while good is not None and good - bad > 1:
                middle = (good + bad) // 2
                works = self._try(partial(dial.turned, value(middle), request))
                bad, good = (bad, middle) if works else (middle, good)
            if good is not None:
                best, reach = value(good), good
        return best

    def _try(self, request: Callable[[], Request]) -> Plan | Literal[False] | None:
        """The plan; False if the request is refused; None if that stays unknown."""
        for limit in _SECONDS_A_TRIAL:
            if self._deadline.passed:
                break
            own = Deadline.after(limit)
            try:
                with collect_warnings(), progress.listening(None):
                    settings, problem = request()
                    return self._solve(settings.changed(time_limit_seconds=limit), problem)
            except InfeasibleError:
                if self._proves or not own.passed:
                    return False
            except SolverError:
                continue
            except EmsgeoError:
                break
        self.settled = False
        return None
