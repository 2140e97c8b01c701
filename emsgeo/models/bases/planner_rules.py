"""The planner's rules on a layout. Every model and the fleet search take them from here."""

from dataclasses import replace

import numpy as np
from pydantic import NonNegativeInt

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InfeasibleError, InputError, listed
from emsgeo.core.parameters import Parameters, option
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.models.bases.rule_list import named_sites, rules_in_force
from emsgeo.solvers.rules import TOLERANCE, SiteRules
from emsgeo.solvers.vehicles.placement import Placement


class StationRules(Parameters):
    """Which sites may be stations."""

    max_stations: int | None = option(
        None, "The most stations that may be open.", ge=1, advanced=True
    )
    max_closures: int | None = option(
        None, "At most this many of today's stations close.", ge=0, advanced=True
    )
    max_openings: int | None = option(
        None, "At most this many stations open where there is none today.", ge=0, advanced=True
    )
    budget: float | None = option(
        None, "The most that the open sites may cost together.", ge=0, advanced=True
    )
    exclude_sites: tuple[str, ...] = option((), "Ids of sites to keep closed.", advanced=True)
    exclude_layouts: tuple[tuple[str, ...], ...] = option(
        (), "Whole layouts that may not be the answer, each a list of site ids.", advanced=True
    )

    def site_rules(self, problem: Problem) -> SiteRules:
        """Every rule on which sites may be open. Raises, with the cause, if they conflict.

        Args:
            problem: The sites, their costs and today's stations.

        Returns:
            The rules as arrays, for a program or a search.
        """
        today, closures, openings = self._today(problem), self._closures, self._openings
        may_open = self._open_room(problem) > 0
        fewest, most = self._station_range(problem)
        most = min(most, int(may_open.sum()), self.max_stations or most)
        rows, limits = [], []
        if least(closures):
            rows.append(-1.0 * today)
            limits.append(min(closures.values()) - today.sum())
        if openings:
            rows.append(1.0 * ~today)
            limits.append(min(openings.values()))
            most = min(most, int(today.sum() + limits[-1]))
        if self.budget is not None:
            cost = _cost(problem)
            typical = float(np.median(cost[cost > 0])) if cost.any() else 1.0
            rows.append(cost / typical)
            limits.append(self.budget / typical)
        layouts = (problem.site_positions(ids).tolist() for ids in self.exclude_layouts)
        rules = SiteRules(
            must_open=problem.required | (today & (least(closures) == 0)),
            may_open=may_open,
            fewest=fewest,
            most=most,
            rows=np.array(rows, dtype=float).reshape(len(rows), problem.site_count),
            limits=np.array(limits, dtype=float),
            excluded=frozenset(map(frozenset, layouts)),
        )
        self._refuse_conflicts(problem, rules, today)
        if self.budget is None:
            return rules
        affordable = np.cumsum(np.sort(rules.rows[-1][may_open])) <= limits[-1] + 2 * TOLERANCE
        return replace(rules, most=min(rules.most, int(affordable.sum())))

    @property
    def _closures(self) -> dict[str, int]:
        """The keys that limit how many of today's stations close."""
        return self._given("max_closures", "max_moves")

    @property
    def _openings(self) -> dict[str, int]:
        return self._given("max_openings")

    def _given(self, *keys: str) -> dict[str, int]:
        return {key: getattr(self, key) for key in keys if getattr(self, key, None) is not None}

    def _station_range(self, problem: Problem) -> tuple[int, int]:
        return 1, problem.site_count

    def _site_room(self, problem: Problem) -> Floats:
        """The most vehicles at each site; inf where there is no limit."""
        room = problem.site_room
        return np.full(problem.site_count, np.inf) if room is None else room.copy()

    def _open_room(self, problem: Problem) -> Floats:
        """The same, and none at an excluded site."""
        room = self._site_room(problem)
        room[problem.site_positions(self.exclude_sites)] = 0
        return room

    def _today(self, problem: Problem) -> Bools:
        if problem.today is not None:
            return problem.today.vehicles > 0
        if keys := self._closures | self._openings:
            raise InputError(f"{min(keys)} needs today's stations. Set vehicles under [sites].")
        return np.zeros(problem.site_count, bool)

    def _broken_rules(self, plan: Plan) -> list[str]:
        # From the keys and the ids, and not from `site_rules`, so that a fault there is caught.
        problem, opened = plan.problem, set(plan.stations)
        today = {problem.site_ids[site] for site in np.flatnonzero(self._today(problem))}
        found = [
            f"{key} is exceeded ({amount} {what})"
            for keys, amount, what in (
                (self._given("max_stations"), len(opened), "stations"),
                (self._closures, len(today - opened), "of today's stations are given up"),
                (self._openings, len(opened - today), "stations are new"),
            )
            for key, limit in keys.items()
            if amount > limit
        ]
        if self.budget is not None:
            cost = _cost(problem)
            spent = cost[plan.layout.stations].sum()
            if spent > self.budget + 2 * TOLERANCE * cost.max():
                found.append(f"the stations cost {spent:,.10g}, which is over the budget")
        if barred := sorted(opened & set(self.exclude_sites)):
            found.append(f"excluded {listed(barred)} open")
        if any(opened == set(layout) for layout in self.exclude_layouts):
            found.append("the layout is an excluded one")
        vehicles, room = plan.layout.vehicles, self._site_room(problem)
        return found + [
            f"{problem.site_ids[site]} has {vehicles[site]} vehicles and room for {room[site]:g}"
            for site in np.flatnonzero(vehicles > room)
        ]

    def _refuse_conflicts(self, problem: Problem, rules: SiteRules, today: Bools) -> None:
        must, closures = rules.must_open, least(self._closures)
        if (barred := must & ~rules.may_open).any():
            roomless = (self._site_room(problem)[barred] == 0).all()
            cause = "The room by site leaves no room at" if roomless else "exclude_sites names"
            raise InfeasibleError(
                f"{cause} {named_sites(problem, barred)}, which must stay open as required or as "
                "today's. Lift that, or allow today's stations to close with max_closures."
            )
        if rules.fewest > rules.most:
            raise InfeasibleError(
                f"{rules.fewest} stations are asked for, but only {rules.most} sites may be "
                "opened. Ask for fewer, or allow more sites."
            )
        if (new := must & ~today).sum() > min(self._openings.values(), default=np.inf):
            raise InfeasibleError(
                f"Required sites {named_sites(problem, new)} are not stations today, and "
                f"{_in_words(self._openings)} does not let them all open. Raise it."
            )
        if must.sum() > rules.most:
            raise InfeasibleError(
                f"{must.sum()} sites must stay open, as required or as today's "
                f"({named_sites(problem, must)}), but the plan has only {rules.most} stations. "
                "Allow more stations, or require fewer sites."
            )
        free = rules.may_open & ~must
        kept = int((today & must).sum())
        lost = int(today.sum()) - kept - min(int((today & free).sum()), rules.most - must.sum())
        if closures is not None and lost > closures:
            raise InfeasibleError(
                f"At least {lost} of today's {today.sum()} stations must go under these limits: "
                f"{'; '.join(self._limits_in_words(problem))}. Raise "
                f"{' and '.join(self._closures)} to {lost}."
            )
        if self.budget is not None:
            cost, chosen = _cost(problem), must.copy()
            by_cost = np.argsort(cost, kind="stable")
            to_keep = 0 if closures is None else int(today.sum()) - closures - kept
            chosen[by_cost[(today & free)[by_cost]][: max(to_keep, 0)]] = True
            to_add = rules.fewest - int(chosen.sum())
            chosen[by_cost[(free & ~chosen)[by_cost]][: max(to_add, 0)]] = True
            if (rules.rows[-1] @ chosen) > rules.limits[-1] + TOLERANCE:
                raise InfeasibleError(
                    f"The cheapest allowed layout ({named_sites(problem, chosen)}) costs "
                    f"{cost[chosen].sum():,.10g}, but budget = {self.budget:,.10g}. Raise the "
                    "budget, or ask for fewer stations."
                )

    def _limits_in_words(self, problem: Problem) -> list[str]:
        return [rule.words for rule in rules_in_force(self, problem) if rule.words]


class VehicleRules(StationRules):
    """Also how many vehicles a site can hold."""

    max_vehicles_per_station: int | None = option(
        None, "The most vehicles, of all types together, at one station.", ge=1
    )
    max_vehicles_by_site: dict[str, NonNegativeInt] | None = option(
        None, "Sites with a limit of their own, as { S1 = 2, S7 = 5 }.", advanced=True
    )

    def _site_room(self, problem: Problem) -> Floats:
        room, own = super()._site_room(problem), self.max_vehicles_by_site or {}
        room[np.isinf(room)] = self.max_vehicles_per_station or np.inf
        room[problem.site_positions(list(own))] = list(own.values())
        return room

    def _room(self, problem: Problem, useful: int) -> Ints:
        """The most vehicles at each site; more than `useful` could never help."""
        return np.minimum(self._site_room(problem), useful).astype(np.int64)

    def _placing(self, problem: Problem, useful: int, fleet: tuple[int, ...] | None) -> Placement:
        """Where a fleet may stand. Raises, with the cause, if it is too small or too large."""
        rules = self.site_rules(problem)
        room, must = self._room(problem, useful) * rules.may_open, rules.must_open
        if fleet is not None:
            if must.sum() > sum(fleet):
                raise InfeasibleError(
                    f"{must.sum()} sites must stay open ({named_sites(problem, must)}), but there "
                    f"are only {sum(fleet)} vehicles. Raise vehicles, or require fewer sites."
                )
            others = np.sort(room[~must])[::-1][: rules.most - must.sum()]
            if (space := room[must].sum() + others.sum()) < sum(fleet):
                raise InfeasibleError(
                    f"There are {sum(fleet)} vehicles, but {rules.most} stations have room for "
                    f"only {space}. Allow more room or more stations, or lower vehicles."
                )
        return Placement(rules=rules, room=room, fleet=fleet)


def least(limits: dict[str, int]) -> int | None:
    return min(limits.values(), default=None)


def _in_words(keys: dict[str, int]) -> str:
    return " and ".join(f"{key} = {value:,.10g}" for key, value in keys.items())


def _cost(problem: Problem) -> Floats:
    if problem.site_cost is None:
        raise InputError("budget needs the sites' costs. Set cost under [sites].")
    cost = np.asarray(problem.site_cost, dtype=float)
    if (bad := ~(np.isfinite(cost) & (cost >= 0))).any():
        raise InputError(f"The cost of {named_sites(problem, bad)} must be a number, 0 or more.")
    return cost
