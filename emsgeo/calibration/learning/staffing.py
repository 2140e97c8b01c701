"""The week's roster from the units' activity, and posts for the vehicles that have none."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.problem import Problem
from emsgeo.logs.duty import RECENT_HOURS, Duty, busy_by_hour, jobs_in, watched_hours
from emsgeo.logs.responses import Responses

# A unit that starts fewer of its jobs from one station belongs to none.
_AT_HOME_SHARE = 0.6
# A vehicle that is there for this share of the weeks is rostered, and is then sometimes absent.
_ROSTERED_SHARE = 0.35
_BUSY_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Staffing:
    """Vehicles on duty in each hour of the week."""

    stationed: Floats  # sites × hours; means
    roving: Floats  # those whose post is unknown

    @property
    def rostered(self) -> Ints:
        return np.floor(self.stationed + 1 - _ROSTERED_SHARE).astype(np.int64)

    @property
    def presence(self) -> Floats:
        """For each site, the share of its rostered hours that are really worked."""
        worked = np.minimum(self.stationed, self.rostered).sum(axis=1)
        return (worked + 1e-9) / (self.rostered.sum(axis=1) + 1e-9)

    def with_more(self, hours: Bools) -> "Staffing":
        return replace(self, roving=self.roving + hours)

    def placed(self, problem: Problem, among: Ints) -> Ints:
        """Sites × hours. Each roving vehicle in turn goes where it adds most cover."""
        vehicles, wanted = self.rostered, np.rint(self.roving).astype(np.int64)
        if not wanted.any():
            return vehicles
        times = problem.times
        nearest = np.full(problem.zone_count, np.inf)
        own = np.isin(times.pair_sites(), among)
        np.minimum.at(nearest, times.zone[own], times.minutes[own])
        # Cover within several times at once stands for a short mean journey.
        limits = np.median(nearest[np.isfinite(nearest)]) + np.array([0.5, 1.5, 3, 5, 8, 12])
        shape = (problem.site_count, problem.zone_count)
        covers = sparse.hstack(
            [
                sparse.csr_array((times.minutes <= limit, times.zone, times.start), shape, float)
                for limit in limits
            ],
            format="csr",
        )
        wanting = np.tile(problem.call_share, len(limits))
        wanting = wanting * _BUSY_SHARE ** (covers.T @ self.stationed.mean(axis=1))
        for number in range(wanted.max()):
            site = among[(covers @ wanting)[among].argmax()]
            vehicles[site] += wanted > number
            wanting *= _BUSY_SHARE ** covers[[site]].toarray()[0]
        return vehicles


def homes_of(duty: Duty) -> Ints:
    """Each unit's site, or -1. The jobs have a column "site"."""
    known = duty.jobs[duty.jobs["site"] >= 0]
    shares = known.groupby("row")["site"].value_counts(normalize=True)
    rows, sites = (shares[shares >= _AT_HOME_SHARE].index.get_level_values(n) for n in (0, 1))
    home = np.full(len(duty.units), -1)
    home[rows] = sites
    return home


def staffing_by_duty(duty: Duty, site_count: int) -> Staffing:
    other = duty.jobs[duty.jobs["call"] < 0]
    # Hours on work that is not among the calls are lost to them.
    on = (duty.on - busy_by_hour(other, other["row"].to_numpy(), duty.on.shape)).clip(0)
    by_site = np.zeros((site_count + 1, len(duty.hours)))
    np.add.at(by_site, homes_of(duty), on)
    weekly = _by_hour_of_week(by_site, duty.hours)
    return Staffing(weekly[:-1], weekly[-1])


def staffing_by_overlaps(responses: Responses, night: Bools, site_count: int) -> Staffing:
    """Where the log names no vehicles: enough of them for the jobs that run at once."""
    jobs = jobs_in(responses, hours := watched_hours(responses)[-RECENT_HOURS:])
    jobs = jobs.assign(hour=hours[jobs["column"]] % HOURS_PER_WEEK)
    stationed = np.zeros((site_count, HOURS_PER_WEEK))
    if (jobs["site"] >= 0).mean() < 0.5:
        level, hour = _running(jobs), jobs["hour"].to_numpy()
        near = [(hour - own + 1) % 24 <= 2 for own in range(24)]
        most = [np.quantile(level[own], 0.99) if own.any() else 1 for own in near]
        return Staffing(stationed, np.tile(most, 7))
    by_night = night[jobs["hour"]]
    for site, own in jobs[jobs["site"] >= 0].groupby("site"):
        if len(own) < FEWEST_IN_GROUP:
            continue
        level = _running(own)
        for dark in (False, True):
            chosen = level[night[own["hour"]] == dark]
            # A station with no jobs in those hours is closed then, if several were due.
            shut = len(own) * (by_night == dark).mean() > 7
            most = np.quantile(chosen, 0.9, method="lower") if len(chosen) else 1 - shut
            stationed[int(str(site)), night == dark] = most
    return Staffing(stationed, np.zeros(HOURS_PER_WEEK))


def _running(jobs: pd.DataFrame) -> Ints:
    """The jobs in progress as each of these starts, itself included."""
    start = jobs["at"].to_numpy()
    ends = np.sort(start + jobs["length"].to_numpy())
    return (np.arange(len(start)) - np.searchsorted(ends, start, "right")).clip(0) + 1


def _by_hour_of_week(values: Floats, hours: Ints) -> Floats:
    """Means, drawn towards those of like hours where the log has few weeks."""
    week = np.arange(HOURS_PER_WEEK)
    means = np.repeat(values.mean(axis=1, keepdims=True), HOURS_PER_WEEK, axis=1)
    for group, prior in ((week % 24, 1e-6), (week % 24 + 24 * (week >= 120), 0.5), (week, 0.75)):
        member = np.eye(group.max() + 1)[group[hours % HOURS_PER_WEEK]]
        means = ((values @ member)[:, group] + prior * means) / (member.sum(axis=0)[group] + prior)
    return means
