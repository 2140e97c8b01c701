"""The most that any placement or move-up of a fleet could reach.

After Maxwell and others (2014): whenever a call comes in, the free vehicles are imagined to stand
wherever that many cover most, and jobs to be shorter than they can be, so that more are free.
"""

import numpy as np
from scipy import sparse

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.week import HOURS_PER_WEEK, MINUTES_PER_WEEK, weekly
from emsgeo.domain.roster import Roster
from emsgeo.simulation.calls import Calls
from emsgeo.simulation.workload import Workload
from emsgeo.travel.model import TravelModel

_NEGLIGIBLE = 1e-4
_GRID = np.append(np.linspace(0, 60, 3001), np.inf)
_SIZES, _ROUNDS = 7, 25


class FleetBound:
    """It holds for the study's own calls, up to the simulation's noise."""

    def __init__(
        self, workload: Workload, calls: Calls, most_vehicles: int, *, moves_up: bool
    ) -> None:
        self._workload, self._calls = workload, calls
        problem, own = workload.problem, slice(calls.warm_up, None)
        minutes = problem.times.dense(problem.times.minutes, fill=np.inf).T.astype(np.float32)
        # Lost calls and calls out of reach hold no vehicle, so then less is known of the load.
        whole = bool(np.isfinite(minutes).all())
        self._all_served = whole and workload.settings.when_all_busy == "queue"
        roams = problem.leaves_posts or moves_up
        if roams and problem.waypoints is not None:
            minutes = np.hstack([minutes, problem.waypoints.to_zones[:, :, 0]])
        periods = workload.period_of_hour[calls.hour[own]] * (workload.log is None)
        self._kind = periods * len(workload.services) + calls.call_class[own]
        maps = workload.zone_shares if workload.log is None else workload.calls_per_minute[None]
        self._best = np.zeros((self._kind.max() + 1, most_vehicles + 1))
        known: dict[object, Floats] = {}
        for kind in np.unique(self._kind).tolist():
            number, weights = kind % len(workload.services), maps.reshape(-1, len(minutes))[kind]
            weights, travel = weights / weights.sum(), workload.travels[number]
            if roams or any(delay.sites for delay in travel.delays):
                travel = _quickest(travel)
            speed = workload.speeds[number] * weekly(workload.settings.hourly_speeds).max()
            key = (
                travel,
                speed,
                workload.services[number].standard_minutes,
                weights.round(12).tobytes(),
            )
            if key not in known:
                chance = _chances(travel, minutes / speed, key[2], problem.times.sd_minutes is None)
                known[key] = most_covered(chance, weights, most_vehicles)
            self._best[kind] = known[key]
        # A call that queues gets the one vehicle that comes free.
        self._best[:, 0] = self._best[:, 1] * (workload.settings.when_all_busy == "queue")

    def on_time(self, vehicles: int, roster: Roster | None = None) -> float:
        calls, own, problem = self._calls, slice(self._calls.warm_up, None), self._workload.problem
        ready, held = calls.minutes + calls.handling_minutes, calls.stay_minutes
        if len(calls.to_hospital_minutes):
            quickest = weekly(self._workload.settings.hourly_speeds).max()
            held = held + np.nan_to_num(
                calls.to_hospital_minutes / quickest + calls.handover_minutes
            )
        now = ready[own]
        in_hand = np.searchsorted(np.sort(ready), now) - np.searchsorted(np.sort(ready + held), now)
        fleet = np.full(len(now), vehicles) if roster is None else _crews(roster, ready, held)[own]
        if not self._all_served:
            least_busy = problem.job.minutes.min() / held.mean()
            # At least the calls that are on time were served, which limits their share in turn.
            shares = np.linspace(0, 1, 1001)
            most = np.array([self._mean(fleet, s * least_busy * in_hand) for s in shares[::20]])
            possible = np.interp(shares, shares[::20], most) >= shares
            return float(min(shares[possible].max() + 0.001, 1.0))
        apart = self._workload.settings.availability or any(
            c.diverts_from or c.vehicles for c in problem.classes
        )
        if apart:
            return self._mean(fleet, in_hand)
        free = np.clip(fleet - in_hand, 0, self._best.shape[1] - 1)
        return float(self._best[self._kind, free].mean())

    def _mean(self, fleet: Ints, in_hand: np.ndarray) -> float:
        """Where only the mean number free is sure, Jensen's inequality does for the rest."""
        hour = self._calls.hour[self._calls.warm_up :]
        calls = np.bincount(hour, minlength=HOURS_PER_WEEK)
        free = np.bincount(hour, np.maximum(fleet - in_hand, 0), HOURS_PER_WEEK) / np.maximum(
            calls, 1
        )
        total, sizes = 0.0, np.arange(self._best.shape[1])
        for kind, best in enumerate(self._best):
            own = np.bincount(hour[self._kind == kind], minlength=HOURS_PER_WEEK)
            total += float(own @ np.interp(free, sizes, _concave_above(best)))
        return float(total / len(hour))

    def fewest_vehicles(self, share: float, most: int) -> int:
        """No fleet smaller than this reaches that share."""
        low, high = 1, most
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if self.on_time(middle) >= share else (middle + 1, high)
        return low


def _concave_above(values: Floats) -> Floats:
    """The least concave curve over one that is concave but for its first point."""
    sizes = np.arange(len(values))
    slopes = (values[1:] - values[0]) / sizes[1:]
    return np.where(sizes <= slopes.argmax() + 1, values[0] + slopes.max() * sizes, values)


def _crews(roster: Roster, ready: Floats, held: Floats) -> Ints:
    """Those on duty at each call, and those gone off since the oldest job in hand began."""
    by_pool = np.array(list(roster.on_duty.values()))
    leaving = np.maximum(np.roll(by_pool, 1, axis=1) - by_pool, 0).sum(axis=0).cumsum()

    def left_by(minutes: Floats) -> Ints:
        weeks, minute = np.divmod(np.floor(minutes).astype(np.int64), MINUTES_PER_WEEK)
        return weeks * leaving[-1] + leaving[minute]

    order = np.argsort(ready)
    oldest = np.searchsorted(np.maximum.accumulate((ready + held)[order]), ready)
    on_duty = by_pool.sum(axis=0)[np.floor(ready).astype(np.int64) % MINUTES_PER_WEEK]
    crews = on_duty + left_by(ready) - left_by(ready[order][oldest])
    return np.minimum(crews, by_pool.max(axis=1).sum())


def _quickest(travel: TravelModel) -> TravelModel:
    """Without turnout, which a vehicle on the road or at the best station may not have."""
    return travel.changed(delays=[own for own in travel.delays if own.step == "call_handling"])


def _chances(travel: TravelModel, minutes: np.ndarray, standard: float, common: bool) -> np.ndarray:
    """Never less than P_ij: times are rounded down, and a route's own spread is the kindest."""
    if common:
        curve = travel.probability(_GRID, standard)
    else:
        spreads = (0.0, 0.1, 0.2, 0.4, 0.8)
        curve = np.max(
            [travel.probability(_GRID, standard, cv * np.minimum(_GRID, 1e3)) for cv in spreads],
            axis=0,
        )
    step = np.minimum(minutes / _GRID[1], len(_GRID) - 2).astype(np.int32)
    return np.where(np.isfinite(minutes), curve.astype(np.float32)[step], 0)


def most_covered(chance: np.ndarray, weights: Floats, most: int) -> Floats:
    """For 0 to `most` vehicles, a Lagrangian bound on Σ weight × the best chance among them.

    `chance` is zones × places. Any prices for the zones give a bound for every number at once.
    """
    pairs = sparse.coo_array(np.where(chance > _NEGLIGIBLE, chance, 0))
    zone, place, worth = pairs.row, pairs.col, pairs.data.astype(float)
    places, ceiling = chance.shape[1], chance.max(axis=1).astype(float)
    bound = np.full(most + 1, float(weights @ ceiling))
    sizes = set(np.geomspace(1, min(most, places), _SIZES).round().astype(int).tolist())
    reached = np.zeros(len(weights))

    def gains_at(prices: Floats) -> tuple[Floats, Floats]:
        surplus = np.maximum(worth - prices[zone], 0)
        return np.bincount(place, surplus * weights[zone], places).astype(float), surplus

    prices = np.zeros(len(weights))
    for size in range(1, max(sizes) + 1):
        reached = np.maximum(reached, chance[:, gains_at(reached)[0].argmax()])
        step = 1.0
        for _ in range(_ROUNDS if size in sizes else 0):
            gains, surplus = gains_at(prices)
            best = np.argsort(-gains)
            totals = weights @ prices + np.append(0, gains[best].cumsum()) + _NEGLIGIBLE
            totals = totals[np.minimum(np.arange(most + 1), places)]
            step *= 1.0 if totals[size] < bound[size] else 0.8
            bound = np.minimum(bound, totals)
            chosen = np.isin(np.arange(places), best[:size])[place] & (surplus > 0)
            slope = 1.0 - np.bincount(zone[chosen], minlength=len(weights))
            slope[(prices <= 0) & (slope > 0)] = 0
            if not (norm := weights @ slope**2):
                break
            prices = np.clip(
                prices - step * (totals[size] - weights @ reached) / norm * slope, 0, ceiling
            )
    return np.append(0, bound[1:])
