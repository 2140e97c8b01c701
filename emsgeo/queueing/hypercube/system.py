"""What both methods share: the system, its solution, and the step from lost to queued calls."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.queueing._numbers import amounts, counts, positives
from emsgeo.queueing.hypercube.reach import distinct_rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HypercubeSolution:
    """The steady state. Where a queue grows without end, every call waits for ever."""

    dispatch: Floats  # zones × ranks: the chance that this choice answers a call at once
    all_busy: Floats  # per zone: the chance that a call is lost or has to queue
    queued_wait_minutes: Floats  # per zone: mean wait of a call that queues; inf if never answered
    utilisation: Floats  # per station
    # Exact method only: the chance of an empty queue with so many vehicles busy at each station.
    states: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class System:
    """A *group* is the zones that the same stations can reach."""

    calls_per_minute: Floats  # per zone
    preference: Ints  # zones × ranks: stations, first choice first, then -1
    busy_minutes: Floats  # zones × ranks
    vehicles: Ints  # per station
    group: Ints  # per zone
    reach: Bools  # groups × stations

    @classmethod
    def checked(
        cls,
        calls_per_hour: ArrayLike,
        preference: ArrayLike,
        vehicles: ArrayLike,
        busy_minutes: ArrayLike,
    ) -> Self:
        rates, fleet = amounts(calls_per_hour, "calls_per_hour"), counts(vehicles, "vehicles")
        order = np.asarray(preference)
        if fleet.ndim != 1 or not len(fleet) or (fleet < 1).any():
            raise InputError("vehicles needs a count of 1 or more for each station.")
        if order.ndim != 2 or order.shape[:1] != rates.shape or order.dtype.kind != "i":
            raise InputError("preference needs a row of station positions for each call rate.")
        named = order >= 0
        listed = np.zeros((len(order), len(fleet) + 1), dtype=bool)
        np.put_along_axis(listed, order.clip(-1, len(fleet)), True, axis=1)
        if (listed[:, :-1].sum(axis=1) != named.sum(axis=1)).any() or (
            named[:, 1:] > named[:, :-1]
        ).any():
            raise InputError(
                f"A row of preference names stations from 0 to {len(fleet) - 1}, each at most "
                "once, and may end in -1."
            )
        busy = positives(busy_minutes, "busy_minutes")
        if busy.shape not in ((), fleet.shape, order.shape):
            raise InputError("busy_minutes needs one value, one a station, or one a preference.")
        order = np.ascontiguousarray(order.clip(-1), dtype=np.int64)
        reach, group = distinct_rows(listed[:, :-1])
        return cls(
            calls_per_minute=rates / 60,
            preference=order,
            busy_minutes=np.zeros(order.shape) + (busy[order] if busy.ndim == 1 else busy),
            vehicles=fleet.astype(np.int64),
            group=group,
            reach=reach,
        )

    @cached_property
    def ranked_vehicles(self) -> Floats:
        """Zones × ranks; 0 past the end of a zone's choices."""
        return np.append(self.vehicles, 0.0)[self.preference]

    @cached_property
    def group_calls_per_minute(self) -> Floats:
        return np.bincount(self.group, self.calls_per_minute, len(self.reach)).astype(float)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossState:
    """The steady state if calls that find nobody free are lost."""

    dispatch: Floats
    utilisation: Floats
    lost: Floats  # per group
    # Per group: its vehicles' work as a share of what they can do while calls queue for them.
    pressure: Floats
    queue_busy_minutes: Floats  # per group: the mean busy time then

    def empty_queue(self) -> Floats:
        """Per group: the share of time without a queue, if calls wait.

        A queue is an excursion from the state in which all are busy, and ends there. So the
        other states keep the proportions that they have when calls are lost.
        """
        slack = np.maximum(1 - self.pressure, 0.0)
        return slack / np.maximum(slack + self.lost * self.pressure, 1e-300)

    def solution(
        self, system: System, *, queue: bool, states: Floats | None = None
    ) -> HypercubeSolution:
        empty = self.empty_queue() if queue else np.ones(len(self.lost))
        wait = np.full(len(self.lost), np.inf)
        if queue:
            spare = (system.reach @ system.vehicles) * (1 - self.pressure)
            np.divide(self.queue_busy_minutes, spare, out=wait, where=spare > 0)
        rates = system.group_calls_per_minute
        queue_time = (rates * (1 - empty)) @ system.reach / np.maximum(rates @ system.reach, 1e-300)
        return HypercubeSolution(
            dispatch=self.dispatch * empty[system.group, None],
            all_busy=(1 - empty * (1 - self.lost))[system.group],
            queued_wait_minutes=wait[system.group],
            utilisation=self.utilisation + queue_time * (1 - self.utilisation),
            states=None if states is None else states * empty.prod(),
        )
