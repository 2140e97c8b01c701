"""What the fleet search adds to the planner's rules, and a first layout that keeps them all."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emsgeo.core.arrays import Bools, Ints
from emsgeo.core.errors import InfeasibleError, listed
from emsgeo.core.notices import warn
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.scoring import Scorer
from emsgeo.models.bases.planner_rules import least
from emsgeo.operations.fleet.settings import MAX_VEHICLES, FleetSettings
from emsgeo.queueing.hypercube.reach import separate_parts
from emsgeo.solvers.deadline import Deadline
from emsgeo.solvers.mip.program import Program
from emsgeo.solvers.vehicles.placement import Placement

# A part with this many erlangs is always served. A smaller one gets a vehicle where that pays.
_ALWAYS_SERVED_LOAD = 0.5
_REPAIR_SECONDS = 30.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rules:
    """A *part* is an island, or any other set of sites and zones with no route to the rest."""

    placement: Placement
    in_words: list[str]  # the limits in force
    part: Ints  # per site
    part_needs: Ints  # the fewest vehicles that each part must have

    def may_take(self, vehicles: Ints, count: int) -> Bools:
        """The sites at which `count` more vehicles give a layout within every limit."""
        short = self._short(vehicles)
        return (
            (vehicles + count <= self.placement.room)
            & (self.placement.shortfall_after_adding(vehicles[None]) == 0)
            & (short.sum() == np.minimum(short[self.part], count))
        )

    def allows(self, vehicles: Ints) -> bool:
        broken = (vehicles > self.placement.room).any() or self._short(vehicles).any()
        return not (broken or self.placement.shortfall(vehicles[None]))

    def nearest(self, vehicles: Ints, fewest: int, most: int) -> Ints | None:
        """The allowed layout of such a size that keeps most of these vehicles where they are.

        A budget or a site's room can leave no single step, where a larger change would do.
        """
        program, sites = Program(maximise=True), np.arange(len(vehicles))
        variables = replace(self.placement, room=np.minimum(self.placement.room, most)).add_to(
            program
        )
        placed, stay = variables.vehicles[0], program.add_variables(len(sites), upper=vehicles)
        program.add_constraints(len(sites), (sites, stay, 1), (sites, placed, -1), upper=0)
        program.add_constraints(len(self.part_needs), (self.part, placed, 1), lower=self.part_needs)
        program.add_constraint(placed, lower=fewest, upper=most)
        program.set_objective((stay, 2.0), (placed, -1.0), maximise=True)
        found = program.solve(Deadline.after(_REPAIR_SECONDS)).best
        return None if found is None else variables.counts(found)[0]

    def without_needs(self) -> Self:
        return replace(self, part_needs=0 * self.part_needs)

    def _short(self, vehicles: Ints) -> Ints:
        placed = np.bincount(self.part, vehicles, len(self.part_needs))
        return np.maximum(self.part_needs - placed, 0)


def opening(problem: Problem, settings: FleetSettings, scorer: Scorer) -> tuple[Rules, Ints]:
    """The rules, and a smallest layout that keeps them and carries each large part's calls."""
    placement = settings._placing(problem, MAX_VEHICLES, None)
    pattern_part, site_part = separate_parts(scorer.cells.site_reach)
    cell_part = pattern_part[scorer.cells.pattern]
    parts = max(cell_part.max(), site_part.max()) + 1
    load = np.bincount(cell_part, scorer.least_load, parts) * np.isin(np.arange(parts), site_part)
    if not load.any():
        raise InfeasibleError("No site can reach any zone that has calls. Check the drive times.")
    needs = 1 + scorer.queue * np.floor(load * (1 + 1e-6)).astype(np.int64)
    needs *= load >= min(_ALWAYS_SERVED_LOAD, load.max())
    limits = settings._limits_in_words(problem)
    rules = Rules(placement=placement, in_words=limits, part=site_part, part_needs=needs)
    kept = _kept_stations(problem, settings, placement, scorer)
    # Reopening one of today's stations spends no opening that another part may need.
    reopen = settings._today(problem) & bool(settings._openings)
    served = [int(part) for part in np.argsort(-load, kind="stable") if needs[part]]
    while True:
        vehicles, most = kept.copy(), settings.vehicles or MAX_VEHICLES
        failed = _fill(vehicles, served, rules, scorer, most, reopen)
        if failed is None and rules.allows(vehicles):
            return rules, vehicles
        if (repaired := rules.nearest(vehicles, 1, most)) is not None:
            return rules, repaired
        failed = served[0] if failed is None else failed
        optional = [part for part in served[1:] if not kept[site_part == part].any()]
        if not optional:
            sites = listed(
                (problem.site_ids[j] for j in np.flatnonzero(site_part == failed)), most=3
            )
            limits = limits or [f"the search's limit of {MAX_VEHICLES:,}"]
            raise InfeasibleError(
                f"The calls around sites {sites} keep {load[failed]:.1f} vehicles busy on average, "
                f"so they need at least {needs[failed]}. That is not possible with "
                f"{listed(limits)}{' and the stations that must stay' * bool(kept.any())}. "
                "Raise a limit, or check the call rate and the busy time."
            )
        dropped = failed if failed in optional else optional[-1]
        served.remove(dropped)
        placement = replace(placement, room=placement.room * (site_part != dropped))
        needs = needs * (np.arange(parts) != dropped)
        rules = replace(rules, placement=placement, part_needs=needs)
        zones = listed(
            problem.zone_ids[i]
            for i in scorer.cells.zones[cell_part[scorer.cells.cell_of_zone] == dropped]
        )
        warn(
            "island_unserved",
            f"Zones {zones} have no road to the rest, and {listed(limits)} "
            "leaves too little for a station of their own.",
        )


def _kept_stations(
    problem: Problem, settings: FleetSettings, placement: Placement, scorer: Scorer
) -> Ints:
    """One vehicle at each required site, and at as few of today's as must stay."""
    kept, today = placement.rules.must_open.copy(), settings._today(problem)
    if closures := least(settings._closures):
        closable = np.flatnonzero(today & ~kept)
        use = np.where(placement.room > 0, scorer.score(today.astype(np.int64)).utilisation, -1)
        kept[closable[np.argsort(use[closable], kind="stable")][closures:]] = True
    if kept.sum() > (settings.vehicles or np.inf):
        raise InfeasibleError(
            f"{kept.sum()} stations are required or cannot move, but vehicles = "
            f"{settings.vehicles}. Raise it."
        )
    return kept.astype(np.int64)


def _fill(
    vehicles: Ints, parts: list[int], rules: Rules, scorer: Scorer, most: int, reopen: Bools
) -> int | None:
    """Add vehicles until each part has what it needs, or return the part that cannot."""
    if too_big := [part for part in parts if rules.part_needs[part] > most]:
        return too_big[0]
    free = rules.without_needs()
    # A station for every part first, lest the largest use up the limit on stations.
    for part, wanted in [(p, 1) for p in parts] + [(p, rules.part_needs[p]) for p in parts]:
        while vehicles[rules.part == part].sum() < wanted:
            possible = free.may_take(vehicles, 1) & (rules.part == part)
            if not possible.any() or vehicles.sum() >= most:
                return part
            gains = scorer.gains(scorer.score(vehicles))
            if (possible & reopen & (vehicles == 0)).any():
                possible &= reopen & (vehicles == 0)
            vehicles[np.where(possible, gains, -np.inf).argmax()] += 1
    return None
