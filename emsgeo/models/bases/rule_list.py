"""The rules of a request, one by one: how to name each, to lift it, and to give it other values."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools
from emsgeo.core.errors import listed
from emsgeo.core.parameters import Parameters
from emsgeo.domain.problem import Problem

# Any of these settles, or at least limits, the number of stations.
COUNT_KEYS = ("stations", "add_stations", "max_moves", "max_stations", "max_openings", "budget")
_AMPLE_ROOM, _AMPLE_WAIT_MINUTES = 200, 1e5


class Request(NamedTuple):
    settings: Any  # a model, or the fleet search's settings
    problem: Problem


@dataclass(frozen=True, eq=False)
class Dial:
    """A number that may be turned in steps, towards each of its `ends`."""

    name: str
    value: float
    step: float
    ends: tuple[float, ...]
    turned: Callable[[Any, Request], Request]

    def words(self, value: float) -> str:
        return f"{self.name} = {value:,.10g}"


@dataclass(frozen=True, eq=False)
class OneRule:
    """One with no `lifted` belongs to the question itself, as the size of the fleet does."""

    words: str
    lifted: Callable[[Request], Request] | None
    dial: Dial | None = None


def rules_in_force(settings: Parameters, problem: Problem) -> Iterator[OneRule]:
    sites, keys = problem.site_count, dict(settings)
    keys["target_share"] = getattr(settings, "target_share" if problem.targets else "target", None)
    cost = np.nan_to_num(np.zeros(1) if problem.site_cost is None else problem.site_cost, posinf=0)
    # Only sums of costs can matter to a budget.
    cost_step = math.gcd(*(round(100 * one) for one in cost)) / 100 or 0.01
    # Each trial of the fleet search is a whole search, so its shares go in coarser steps.
    share_step = 0.001 if hasattr(settings, "solve") else 0.01
    for key, step, ends, lifted in (
        ("stations", 1, (sites, 1), None),
        ("add_stations", 1, (sites, 0), None),
        ("max_stations", 1, (sites,), sites),
        ("max_closures", 1, (sites,), None),
        ("max_openings", 1, (sites,), None),
        ("max_moves", 1, (sites,), None),
        ("budget", cost_step, (cost.sum() + cost_step,), None),
        ("district_floor", share_step, (share_step,), None),
        ("max_vehicles_per_station", 1, (_AMPLE_ROOM,), _AMPLE_ROOM),
        ("reliability", 0.001, (0.001,), 0.001),
        ("max_wait_minutes", 0.1, (_AMPLE_WAIT_MINUTES,), _AMPLE_WAIT_MINUTES),
    ):
        if keys.get(key) is not None:
            dial = Dial(key, keys[key], step, ends, partial(_with_key, key))
            yield OneRule(dial.words(dial.value), partial(_with_key, key, lifted), dial)
    yield from _rules_on_sites(settings, problem)
    for rank, own in enumerate(problem.classes if keys.get("choice") else ()):
        if own.max_wait_minutes:
            name, turned = f"max_wait_minutes of {own.name}", partial(_with_class_wait, rank)
            dial = Dial(name, own.max_wait_minutes, 0.1, (_AMPLE_WAIT_MINUTES,), turned)
            yield OneRule(dial.words(dial.value), partial(turned, _AMPLE_WAIT_MINUTES), dial)
    for dial in _questions(keys, problem, covers_all=not getattr(settings, "maximises", True)):
        # The standard is offered as a remedy, but is nobody's limit.
        yield OneRule("" if dial.turned is _with_standard else dial.words(dial.value), None, dial)


def named_sites(problem: Problem, sites: Bools) -> str:
    return listed(problem.site_ids[site] for site in np.flatnonzero(sites))


def _rules_on_sites(settings: Any, problem: Problem) -> Iterator[OneRule]:
    if problem.required.any():
        lifted = partial(_with_field, "required", np.zeros(problem.site_count, bool))
        yield OneRule(f"required sites {named_sites(problem, problem.required)}", lifted)
    if getattr(settings, "exclude_sites", None):
        words = f"excluded sites {listed(settings.exclude_sites)}"
        yield OneRule(words, partial(_with_key, "exclude_sites", ()))
    if getattr(settings, "exclude_layouts", None):
        words = f"none of the {len(settings.exclude_layouts)} excluded layouts"
        yield OneRule(words, partial(_with_key, "exclude_layouts", ()))
    if getattr(settings, "max_vehicles_by_site", None):
        yield OneRule("max_vehicles_by_site", partial(_with_key, "max_vehicles_by_site", None))
    if problem.site_room is not None:
        ample = np.where(np.isinf(problem.site_room), np.inf, _AMPLE_ROOM)
        yield OneRule("the sites' max_vehicles", partial(_with_field, "site_room", ample))
    if problem.site_capacity is not None and getattr(settings, "uses_site_capacity", False):
        words = "the sites' capacities, with zones kept whole"
        yield OneRule(words, partial(_with_field, "site_capacity", None))
    if getattr(settings, "choice", None) == "closest":
        words = 'choice = "closest", under which no zone in reach may be turned away'
        yield OneRule(words, partial(_with_key, "choice", "directed"))


def _questions(keys: dict[str, Any], problem: Problem, *, covers_all: bool) -> Iterator[Dial]:
    if isinstance(fleet := keys.get("vehicles"), dict):
        for kind, count in fleet.items():
            ends = (4 * sum(fleet.values()) + 20, int(len(fleet) == 1))
            yield Dial(f"vehicles.{kind}", count, 1, ends, partial(_with_vehicles, kind))
    elif fleet:
        yield Dial("vehicles", fleet, 1, (4 * fleet + 20, 1), partial(_with_key, "vehicles"))
    if target := keys["target_share"]:
        yield Dial("target_share", target, 0.01, (0.01,), partial(_with_key, "target_share"))
    if covers_all or "backup_weight" in keys:
        standard = problem.service.standard_minutes
        yield Dial("standard_minutes", standard, 0.1, (20 * standard,), _with_standard)


def _with_key(key: str, value: Any, request: Request) -> Request:
    changes = {key: value}
    if key in COUNT_KEYS and value is None:  # The number of stations is then left free.
        changes["max_stations"] = request.settings.max_stations or request.problem.site_count
    return request._replace(settings=request.settings.changed(**changes))


def _with_vehicles(kind: str, count: int, request: Request) -> Request:
    return _with_key("vehicles", request.settings.vehicles | {kind: count}, request)


def _with_field(name: str, value: Any, request: Request) -> Request:
    return request._replace(problem=replace(request.problem, **{name: value}))


def _with_standard(minutes: float, request: Request) -> Request:
    return _with_field(
        "service", request.problem.service.changed(standard_minutes=minutes), request
    )


def _with_class_wait(rank: int, minutes: float, request: Request) -> Request:
    classes = list(request.problem.classes)
    classes[rank] = classes[rank].changed(max_wait_minutes=minutes)
    return _with_field("classes", tuple(classes), request)
