"""Choosing the size of the fleet: the estimate finds the way, and the simulation decides."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InfeasibleError, listed
from emsgeo.evaluation.scoring import Scored
from emsgeo.operations.fleet.judge import Judge, Verdict
from emsgeo.operations.fleet.moves import LocalSearch
from emsgeo.operations.fleet.settings import MAX_VEHICLES, FleetSettings

_FLOOR_RETRIES = 3
# A fleet that comes this close after a quick search may pass after a long one.
_NEAR_MISS, _NEAR_MISS_OF_FLOOR = 0.004, 0.02
_LEAST_USE = 1e-5  # of one more vehicle, in on-time share
_TRAIL_SIZES = 3  # on each side of the answer


def size_of(layout: Scored) -> int:
    return int(layout.vehicles.sum())


@dataclass(frozen=True, eq=False, repr=False)
class Sizing:
    settings: FleetSettings
    search: LocalSearch
    chooser: Judge
    confirmer: Judge  # on calls that no choice between layouts has seen
    today: Ints | None
    advance: Callable[[float], None]
    best: dict[int, Verdict] = field(default_factory=dict)  # by size

    def given_fleet(self, layout: Scored, vehicles: int) -> Scored:
        while size_of(layout) < vehicles:
            layout = self._grown(layout) or self._no_room(layout)
        verdict = self._best_of_size(layout)
        for _ in range(_FLOOR_RETRIES):
            confirmed = self.confirmer.verdict(verdict.layout)
            if confirmed.passes or not self._nearly_passes(confirmed):
                break
            self._aim_higher(confirmed)
            verdict = self._best_of_size(verdict.layout)
        else:
            confirmed = self.confirmer.verdict(verdict.layout)
        if not confirmed.passes:
            raise self._failure(confirmed)
        return verdict.layout

    def smallest_fleet(self, layout: Scored) -> Scored:
        while not self._looks_enough(layout) and (more := self._one_more(layout)):
            layout = more
        # Quick searches find the size to within a vehicle; only there does a long one pay.
        verdict = self.chooser.verdict(self.search.descend(layout))
        while not self._nearly_passes(verdict) and (more := self._step_up(verdict)):
            verdict = self.chooser.verdict(more)
        layout, answer = self._trimmed(verdict.layout) or verdict.layout, None
        while True:
            verdict = self._best_of_size(layout)
            confirmed = self.confirmer.verdict(verdict.layout)
            if confirmed.passes:
                answer, other = verdict.layout, self._trimmed(verdict.layout)
            else:
                other = self._step_up(confirmed)
            if other and size_of(other) not in self.best:
                layout = other
            elif answer:
                return answer
            else:
                raise self._failure(confirmed)

    def trail(self, answer: Scored) -> list[Scored]:
        """The answer's neighbours in size."""
        layouts: list[Scored] = []
        for step, direction in ((self._one_fewer, -1), (self._one_more_if_room, 1)):
            layout: Scored | None = answer
            for _ in range(_TRAIL_SIZES):
                if layout is None or self.search.deadline.passed:
                    break
                known = self.best.get(size_of(layout) + direction)
                layout = known.layout if known else step(layout)
                layouts += [layout] if layout else []
        return layouts

    def _best_of_size(self, layout: Scored) -> Verdict:
        scorer = self.search.scorer
        for _ in range(_FLOOR_RETRIES):
            starts = [self.search.descend(scorer.score(layout.vehicles, layout))]
            today = self.today
            if (
                today is not None
                and today.sum() == size_of(layout)
                and self.search.rules.allows(today)
            ):
                starts.append(self.search.descend(scorer.score(today)))
            rivals = self.search.rivals(max(starts, key=lambda start: start.value))
            rivals = rivals[: 1 if self.search.cut_short else None]
            verdict = max(map(self.chooser.verdict, rivals), key=lambda verdict: verdict.merit)
            layout = verdict.layout
            self.advance(1)
            # A floor that the estimate met and the simulation did not is worth aiming above.
            if verdict.meets_floor or (layout.district_on_time < scorer.floors).any():
                break
            self._aim_higher(verdict)
        self.best[size_of(layout)] = verdict
        return verdict

    def _trimmed(self, layout: Scored) -> Scored | None:
        """The smallest cut-down layout that nearly passes, of a size not yet searched in full."""
        lean = None
        while size_of(layout) - 1 not in self.best and (fewer := self._one_fewer(layout)):
            if not self._nearly_passes(self.chooser.verdict(fewer)):
                break
            lean = layout = fewer
        return lean

    def _aim_higher(self, verdict: Verdict) -> None:
        missing = (self.settings.district_floor or 0) - verdict.district_on_time
        aim = verdict.layout.district_on_time + missing + verdict.district_margin / 2
        self.search.raise_floors(np.where(missing > 0, aim, 0))

    def _looks_enough(self, layout: Scored) -> bool:
        return self._is_near(layout.on_time, layout.district_on_time)

    def _nearly_passes(self, verdict: Verdict) -> bool:
        on_time = verdict.on_time
        return on_time is not None and self._is_near(on_time, verdict.district_on_time)

    def _is_near(self, on_time: float, district_on_time: Floats) -> bool:
        floor, target = self.settings.district_floor or 0, self.settings.target or 0
        return bool(
            on_time + _NEAR_MISS >= target and district_on_time.min() + _NEAR_MISS_OF_FLOOR >= floor
        )

    def _one_fewer(self, layout: Scored) -> Scored | None:
        self.advance(1)
        fewer = self.search.shrink(layout)
        return fewer and self.search.descend(fewer, layout)

    def _grown(self, layout: Scored) -> Scored | None:
        """With one more vehicle, at other stations if these leave no room or money for it."""
        if more := self.search.grow(layout):
            return more
        size = size_of(layout) + 1
        other = self.search.rules.nearest(layout.vehicles, size, size)
        return None if other is None else self.search.descend(self.search.scorer.score(other))

    def _one_more_if_room(self, layout: Scored) -> Scored | None:
        more = self.search.grow(layout)
        return more and self.search.descend(more, layout)

    def _one_more(self, layout: Scored) -> Scored | None:
        """None if there is no room for another vehicle, or no use for one."""
        layout = self.search.scorer.score(layout.vehicles, layout)
        more = self._grown(layout) if size_of(layout) < MAX_VEHICLES else None
        return more if more and more.value > layout.value + _LEAST_USE else None

    def _step_up(self, verdict: Verdict) -> Scored | None:
        """One more vehicle, well placed, for a layout that failed in the simulation."""
        more = self._one_more(verdict.layout)
        if not more and (verdict.on_time or 0) < verdict.layout.on_time - _NEAR_MISS:
            # Calls bunch more than the estimate knows, so it sees no use where there is some.
            while not more and self.search.expect_more_crowding():
                more = self._one_more(verdict.layout)
        return more and self.search.descend(more, verdict.layout)

    def _no_room(self, layout: Scored) -> Scored:
        raise InfeasibleError(
            f"The stations hold only {size_of(layout)} vehicles with "
            f"{listed(self.search.rules.in_words)}. Raise a limit, or add sites."
        )

    def _failure(self, verdict: Verdict) -> InfeasibleError:
        settings, layout = self.settings, verdict.layout
        if verdict.on_time is None:
            fault = "is overloaded: its queue grows without end"
        elif not verdict.meets_floor:
            worst = verdict.district_on_time.argmin()
            fault = (
                f"reaches {verdict.district_on_time[worst]:.1%} of calls in time in district "
                f'"{self.chooser.districts[worst]}", not {settings.district_floor:.1%}'
            )
        else:
            fault = f"reaches {verdict.on_time:.1%} of calls in time, not {settings.target:.1%}"
        limits = self.search.rules.in_words
        advice = (
            f"Ask for less, or relax {listed(limits)}." if limits else "Ask for less, or add sites."
        )
        if self.search.cut_short:
            advice += " The search was cut short, so a longer time_limit_seconds may do too."
        more = "" if settings.vehicles else " More vehicles cannot be added, or no longer help."
        return InfeasibleError(
            f"The best layout found, with {size_of(layout)} vehicles at "
            f"{np.count_nonzero(layout.vehicles)} stations, {fault}.{more} {advice}"
        )
