"""When each unit was on duty, judged by the calls that it was and was not sent to.

A unit is taken to be off duty where it stood idle through so many of the others' calls that
chance cannot explain it: at the same hours of every day or week, or in one long stretch.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.logs.responses import Responses, local_minutes

# Rosters change, and it is the latest that a forecast needs.
RECENT_HOURS = 26 * HOURS_PER_WEEK
# One on duty misses this many of the calls that were due to it once in a thousand times.
_MISSED_CALLS = 7.0
# A mistake in the hours of a day or a week would stay in the roster, so they need more.
_MISSED_REGULARLY = {24: 9.0, HOURS_PER_WEEK: 13.0}
# More names than this are of crews or of single jobs, not of vehicles.
_MOST_UNITS = 2000
_ROUNDS = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Duty:
    """Units × the whole hours that the log covers, or the last 26 weeks of them."""

    hours: Ints  # counted from the Monday before the first call
    units: np.ndarray
    on: Bools
    busy: Floats  # the share of the hour
    jobs: pd.DataFrame  # those that start in these hours, with their "row" and "column" here


def watched_hours(responses: Responses) -> Ints:
    """The hours that the log covers, counted from the Monday before its first call."""
    log = responses.log
    ends = (log.periods - log.received[0]) / np.timedelta64(1, "m") + log.start_minute_of_week
    spans = [np.arange(first, last + 1) for first, last in (ends // 60).astype(np.int64)]
    return np.unique(np.concatenate(spans))


def jobs_in(responses: Responses, hours: Ints) -> pd.DataFrame:
    """The jobs that start in these hours, each with its hour's position as "column"."""
    jobs = responses.jobs
    hour = local_minutes(responses.log, jobs["start"].to_numpy()) / 60
    column = np.searchsorted(hours, np.floor(hour)).clip(max=len(hours) - 1)
    length = (jobs["end"] - jobs["start"]) / 60
    jobs = jobs.assign(column=column, at=column + hour % 1, length=length.fillna(length.median()))
    return jobs[hours[column] == np.floor(hour)].fillna({"length": 0.0})


def busy_by_hour(jobs: pd.DataFrame, row: Ints, shape: tuple[int, int]) -> Floats:
    """The hours of work that each row did in each hour; `jobs` is from `jobs_in`."""
    table = np.zeros((shape[0], shape[1] + 2))
    start = jobs["at"].to_numpy()
    for moment, sign in ((start, 1), (np.minimum(start + jobs["length"].to_numpy(), shape[1]), -1)):
        np.add.at(table, (row, moment.astype(int)), sign * (1 - moment % 1))
        np.add.at(table, (row, moment.astype(int) + 1), sign * (moment % 1))
    return table.cumsum(axis=1)[:, :-2].clip(0)


def duty_of(responses: Responses) -> Duty | None:
    """None unless the log names the units of nearly all its jobs."""
    hours = watched_hours(responses)[-RECENT_HOURS:]
    jobs = jobs_in(responses, hours)
    named = jobs["unit"] != ""
    row, units = pd.factorize(jobs["unit"][named], sort=True)
    if not len(units) or named.mean() < 0.8 or len(units) > min(_MOST_UNITS, len(row) / 3):
        return None
    jobs = jobs[named].assign(row=row)
    shape = (len(units), len(hours))
    sent = np.zeros(shape)
    np.add.at(sent, (row, jobs["column"].to_numpy()), 1)
    busy = busy_by_hour(jobs, row, shape).clip(max=1)
    idle = np.maximum(1 - busy, 0.1 * (sent > 0))
    on = _near_a_job(sent, np.full(shape, 1 / 3), np.zeros(shape, dtype=bool))
    # Some units are sent more often than others, because of where they stand.
    pull = np.ones((len(units), 1))
    roving = ~np.isin(np.arange(len(units)), row[jobs["station"] != ""])
    for _ in range(_ROUNDS):
        claim = pull * idle
        others = (claim * on).sum(axis=0) - claim * on
        due = sent.sum(axis=0) * claim / np.maximum(others.clip(0) + claim, 1e-9)
        on = _in_regular_hours(sent, due, hours)
        on &= _unless_long_idle(sent, due * on, _MISSED_CALLS)
        pull *= ((sent.sum(axis=1) + 2) / ((due * on).sum(axis=1) + 2))[:, None]
        # With no station to explain it, one that is seldom sent is seldom there.
        pull[roving] = pull[roving].clip(0.8 * np.median(pull[row]))
    return Duty(hours=hours, units=np.asarray(units, dtype=str), on=on, busy=busy, jobs=jobs)


def _in_regular_hours(sent: Floats, due: Floats, hours: Ints) -> Bools:
    on = np.ones(sent.shape, dtype=bool)
    for cycle in (24, HOURS_PER_WEEK):
        fold = np.eye(cycle)[hours % cycle]
        # Three cycles in a row, so that a stretch may run over midnight.
        seen, expected = (np.tile(table @ fold, 3) for table in (sent, due * on))
        on &= _unless_long_idle(seen, expected, _MISSED_REGULARLY[cycle])[:, cycle + hours % cycle]
    return on


def _unless_long_idle(sent: Floats, due: Floats, most: float) -> Bools:
    since, until = _missed(sent, due)
    return _near_a_job(sent, due, since + until < most)


def _near_a_job(sent: Floats, due: Floats, or_else: Bools) -> Bools:
    # A shift begins before its first job and ends after its last, by the median wait for one.
    since, until = _missed(sent, due)
    working = sent > 0
    after = np.logical_or.accumulate(working, axis=1)
    before = np.logical_or.accumulate(working[:, ::-1], axis=1)[:, ::-1]
    return working | or_else | (after & (since < np.log(2))) | (before & (until < np.log(2)))


def _missed(sent: Floats, due: Floats) -> tuple[Floats, Floats]:
    """From the middle of each hour, the calls due since the last job and until the next."""

    def running(sent: Floats, due: Floats) -> Floats:
        total = due.cumsum(axis=1)
        return total - np.maximum.accumulate(np.where(sent > 0, total, 0), axis=1) - due / 2

    return running(sent, due), running(sent[:, ::-1], due[:, ::-1])[:, ::-1]
