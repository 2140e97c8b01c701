"""Which columns of a log give the time of each step. Names choose, and values check the choice.

The columns with firm names must run in order together, or the run stops. A column with a weaker
name is then added only where it fits between them.
"""

from functools import partial
from itertools import combinations, islice, product

import numpy as np

from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.logs.reading.durations import DURATIONS, duration_keys
from emsgeo.logs.reading.moments import EventColumn, are_related, disorder, proposals, times_of
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.readers.calls.names import (
    STEPS,
    TRANSPORT_EVENTS,
    WEAK,
    WITHIN,
    is_bookkeeping,
    is_named_for_time,
    stem,
    step_ranks,
)
from emsgeo.readers.calls.samples import column_fault
from emsgeo.readers.table import Table
from emsgeo.readers.times.time_columns import TimeColumn

Choice = dict[str, EventColumn]

STARTS = STEPS[:3]
_MOST_CHOICES = 500
# Two columns that are typically this close give the same figures.
_ALIKE_MINUTES = 0.5


def find_events(
    table: Table,
    times: dict[str, TimeColumn],
    given: Choice,
    called: dict[str, str],
    settings: CalibrationSettings,
) -> Choice:
    """The columns of the steps that the log has, in their order. The user named those `given`."""
    return _Choosing(table, times, given, called, settings).events()


def in_order(choice: Choice) -> Choice:
    return {step: choice[step] for step in STEPS if step in choice}


class _Choosing:
    def __init__(
        self,
        table: Table,
        times: dict[str, TimeColumn],
        given: Choice,
        called: dict[str, str],
        settings: CalibrationSettings,
    ) -> None:
        self.table, self.times, self.called, self.settings = table, times, called, settings
        self.given = {step: self._completed(one, given) for step, one in given.items()}
        durations = {key: name for key in DURATIONS if (name := getattr(settings, key))}
        taken = {one.column for one in self.given.values()}
        taken |= set(map(table.column, durations.values()))
        closed = {DURATIONS[key].ends for key in durations}
        self.open = [s for s in STEPS if getattr(settings, s) is None and s not in closed]
        self.proposed = [
            (rank, one)
            for rank, one in proposals(times, called)
            if one.key in self.open and one.column not in taken
        ]
        # The hour in which a call came is no rival to its time.
        self.proposed = [(rank, one) for rank, one in self.proposed if not self._is_coarse(one)]

    def events(self) -> Choice:
        self._refuse_numbers()
        choice = self._with_start(self._with_weak_names(self._with_firm_names()))
        self._refuse_rival_start(choice)
        # A long log may fill these in later rows, and the order is checked again on all of them.
        empty = [(rank, one) for rank, one in self.proposed if self._kind(one) == "empty"]
        for rank, one in sorted(empty, key=lambda pair: pair[0]):
            later = STEPS.index(one.key) > STEPS.index(next(iter(choice)))
            if later and (rank < WITHIN or one.key in TRANSPORT_EVENTS):
                choice.setdefault(one.key, one)
        return in_order(choice)

    def _of(self, one: EventColumn) -> TimeColumn:
        return times_of(one, self.times)

    def _kind(self, one: EventColumn) -> str:
        return self._of(one).kind

    def _is_coarse(self, one: EventColumn) -> bool:
        """Whether it is a rounded copy of another time of the call, or of the dispatch."""
        return one.key == "received" and any(
            self._of(one).is_rounded_from(self._of(other))
            for _, other in self.proposed
            if other.key in STARTS[:2] and other.column != one.column
        )

    def _completed(self, one: EventColumn, given: Choice) -> EventColumn:
        """A key may name only the date or only the time of a pair of columns."""
        kind = self.times[one.column].kind
        if one.date or kind not in ("date", "clock"):
            return one
        taken = {other.column for other in given.values()}
        wanted = "clock" if kind == "date" else "date"
        others = [n for n, own in self.times.items() if own.kind == wanted and n not in taken]
        twins = [name for name in others if stem(name) == stem(one.column)]
        if kind == "clock":
            return EventColumn(one.key, one.column, twins[0]) if twins else one
        if twins := twins or [name for name in others if one.key in step_ranks(name)]:
            return EventColumn(one.key, twins[0], one.column)
        if one.key != "received":
            raise self._only_dates(one)
        return one

    def _refuse_numbers(self) -> None:
        for one in self.given.values():
            if one.key != "received" and self._kind(one) == "number":
                cause = f'"{one}" holds plain numbers, not times. {self._fix(one)}'
                raise column_fault(self.table, cause, *one.columns)

    def _fix(self, one: EventColumn, *others: EventColumn) -> str:
        keys = " or ".join(duration_keys(one.key))
        steps = " and ".join(dict.fromkeys(own.key for own in (one, *others)))
        fix = f'{steps} under [calibration] to the right column, or to "" if there is none.'
        if keys and self._kind(one) in ("number", "clock"):
            return f'If it holds durations, set {keys} = "{one}"; else set {fix}'
        return f"Set {fix}"

    def _disorder(self, choice: Choice) -> list[str]:
        """Its fault and the columns concerned. Times that the user named are checked later."""
        for earlier, later in combinations(in_order(choice).values(), 2):
            pair = self._of(earlier), self._of(later)
            named = {earlier, later} <= set(self.given.values())
            if named and pair[1].kind != "clock":
                continue
            minutes = pair[1].minutes_after(pair[0])
            if fault := disorder(str(earlier), str(later), minutes, strictly=True):
                cause = f"the steps do not run in order: {fault} {self._fix(later, earlier)}"
                return [cause, *earlier.columns, *later.columns]
        return []

    def _with_firm_names(self) -> Choice:
        """The most plainly named columns that run in order together."""
        rank_of = {one: rank for rank, one in self.proposed}
        options = islice(product(*filter(None, map(self._firm, STEPS))), _MOST_CHOICES)
        ranked = sorted(options, key=lambda chosen: sum(map(rank_of.__getitem__, chosen)))
        choices = [self.given | {one.key: one for one in chosen} for chosen in ranked]
        best = next((choice for choice in choices if not self._disorder(choice)), None)
        if best is None:
            raise column_fault(self.table, *self._disorder(choices[0]))
        for rival in (one for step in STEPS for one in self._firm(step)):
            chosen = best[rival.key]
            if rank_of[rival] < rank_of[chosen]:
                warn(
                    "log_name_passed_over",
                    f'{self.table.label}: "{rival}" does not run in order with the other steps, so '
                    f'{rival.key} is taken from "{chosen}".',
                )
            elif rank_of[rival] == rank_of[chosen] and not (
                self._are_alike(rival, chosen) or self._disorder(best | {rival.key: rival})
            ):
                cause = (
                    f'both "{chosen}" and "{rival}" could be {rival.key}, and their times differ. '
                    f"Set {rival.key} under [calibration] to one of them."
                )
                raise column_fault(self.table, cause, *chosen.columns, *rival.columns)
        return best

    def _firm(self, step: str) -> list[EventColumn]:
        """The columns with a firm name for this step that are well filled, the fullest first."""
        firm = [one for rank, one in self.proposed if one.key == step and rank < WITHIN]
        fullest = max((self._of(one).filled_share for one in firm), default=0)
        firm = [one for one in firm if self._of(one).filled_share > fullest / 2]
        return sorted(firm, key=lambda one: -self._of(one).filled_share)

    def _typical_gap(self, earlier: EventColumn, later: EventColumn) -> float:
        minutes = self._of(later).minutes_after(self._of(earlier))
        return float(np.nanmedian(minutes)) if np.isfinite(minutes).any() else 0.0

    def _are_alike(self, one: EventColumn, other: EventColumn) -> bool:
        return abs(self._typical_gap(one, other)) <= _ALIKE_MINUTES

    def _with_weak_names(self, choice: Choice) -> Choice:
        for step, rank in product(STEPS, (WITHIN, WEAK)):
            used = {one.column for one in choice.values()}
            ranks = (WITHIN, WEAK) if step == "received" else (rank,)
            named = [one for own, one in self.proposed if one.key == step and own in ranks]
            fitting = [one for one in named if one.column not in used and self._fits(one, choice)]
            if step in choice or not fitting:
                continue
            if step == "received":
                # Of several times of the call, the earliest is when it came in.
                choice[step] = min(fitting, key=partial(self._typical_gap, fitting[0]))
            elif all(self._are_alike(one, fitting[0]) for one in fitting):
                choice[step] = fitting[0]
        return in_order(choice)

    def _fits(self, one: EventColumn, choice: Choice) -> bool:
        own = self._of(one)
        if not own.goes_round_the_clock or (own.numeric and not is_named_for_time(one.column)):
            return False
        if one.key == "received" and own.filled_share < 0.5:
            return False
        if self._disorder(choice | {one.key: one}):
            return False
        for other in choice.values():
            gaps = own.minutes_after(self._of(other))
            onward = np.sign(STEPS.index(one.key) - STEPS.index(other.key))
            gaps = onward * gaps[np.isfinite(gaps)]
            # It may be a copy of that step, or only near it by chance.
            if len(gaps) >= 10 and ((gaps == 0).mean() > 0.95 or (gaps <= -1).mean() > 0.1):
                return False
        if one.key == "en_route" and "received" in step_ranks(one.column):
            # "Response" is setting off in some systems, and the call or the arrival in others.
            before = choice.get("dispatched") or choice.get("received")
            least = 0 if "dispatched" in choice else _ALIKE_MINUTES
            return bool(before and "on_scene" in choice and self._typical_gap(before, one) >= least)
        return True

    def _with_start(self, choice: Choice) -> Choice:
        """The first step needs a date, and a time of day unless the log has none at all."""
        first = next(iter(choice.values()), None)
        if first is None and "received" in self.open:
            return {"received": self._only_time()}
        if first is None or first.key not in STARTS:
            raise self._no_start()
        if self._kind(first) == "date" and len(choice) > 1:
            raise self._only_dates(first)
        if self._kind(first) == "clock":
            if (date := self._date()) is None and first.key == "en_route":
                raise self._no_start()
            if date is None:
                example = next((n for n, own in self.times.items() if own.kind == "date"), "Date")
                cause = (
                    f'"{first}" has no date. Name the column of dates too, as in {first.key} = '
                    f'"{example} + {first}" under [calibration].'
                )
                raise column_fault(self.table, cause, first.column)
            choice[first.key] = EventColumn(first.key, first.column, date)
        return choice

    def _columns_of(self, *kinds: str) -> list[str]:
        """Those that could time the calls, whatever they are called."""
        return [
            name
            for name, own in self.times.items()
            if own.kind in kinds and own.filled_share >= 0.5 and not is_bookkeeping(name)
            if not own.numeric or is_named_for_time(name)
            if own.kind != "clock" or own.goes_round_the_clock
        ]

    def _date(self) -> str | None:
        """The date with the plainest name for a first step; else the only one."""
        dates = self._columns_of("date")
        ranks = {
            name: (rank, STEPS.index(step))
            for name in dates
            for step, rank in reversed(step_ranks(self.called.get(name, name)).items())
            if step in STARTS
        }
        if ranks:
            return min(ranks, key=ranks.__getitem__)
        return dates[0] if len(dates) == 1 else None

    def _only_time(self) -> EventColumn:
        """For a log in which no name gives a step."""
        timed, date = self._columns_of("stamp", "clock"), self._date()
        if date and not timed:
            return EventColumn("received", date)
        if len(timed) != 1 or step_ranks(timed[0]):
            raise self._no_start()
        is_clock = self.times[timed[0]].kind == "clock"
        if is_clock and date is None:
            raise self._no_start()
        warn(
            "log_received_guessed",
            f'{self.table.label}: the time of the call is taken from "{timed[0]}", its only column '
            "of times. If that is wrong, set received under [calibration].",
        )
        return EventColumn("received", timed[0], date if is_clock else None)

    def _refuse_rival_start(self, choice: Choice) -> None:
        """Where no other step bears the first one out, no other column may contradict it."""
        first, *later = choice.values()
        if self.given.get(first.key) == first:
            return
        kinds = {self._kind(one) for one in later}
        doubted = ("date", "stamp") * ("stamp" not in kinds) + ("clock",) * (not later)
        used = {name for one in choice.values() for name in one.columns}
        for name in self._columns_of(*doubted):
            own = self.times[name]
            constant = own.kind == "date" and len(np.unique(own.days[np.isfinite(own.days)])) <= 2
            if name not in used and not constant and not are_related(self._of(first), own):
                cause = (
                    f'"{first}" and "{name}" tell of different times, and nothing else shows which '
                    f"is the call's. Set {first.key} under [calibration] to the right one."
                )
                raise column_fault(self.table, cause, *first.columns, name)

    def _no_start(self) -> InputError:
        cause = (
            "no column was found for the time of the call. Set received under [calibration] to it, "
            'or to "Date + Time" for two columns. Set likewise those of dispatched, en_route, '
            "on_scene, available, call_id and unit that the log has."
        )
        return column_fault(self.table, cause, *self._columns_of("stamp", "clock", "date"))

    def _only_dates(self, one: EventColumn) -> InputError:
        cause = (
            f'"{one.column}" holds dates without times, which cannot time a job. Name the column '
            f'of times too, as in {one.key} = "{one.column} + Time", or set {one.key} = "" under '
            "[calibration]."
        )
        return column_fault(self.table, cause, one.column)
