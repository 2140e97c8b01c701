"""A log's calls made ready for the fits, and what they show without any simulation."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.calibration.learning import rates
from emsgeo.calibration.learning.calibrate_travel import sites_of
from emsgeo.calibration.learning.delay_fits import (
    ENOUGH_FOR_ITS_OWN,
    as_if_exact,
    handling_delays,
    night_hours,
    turnout_delays,
)
from emsgeo.calibration.learning.job_fits import job_fit, variation
from emsgeo.calibration.learnt import LearntClass, LearntService
from emsgeo.calibration.stored import Calibration
from emsgeo.calibration.trials import Region
from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.privacy import common_values
from emsgeo.core.week import hours_of_week
from emsgeo.logs.duty import Duty, duty_of
from emsgeo.logs.responses import Responses, local_minutes
from emsgeo.places.places import Demand
from emsgeo.travel.delays import Delay

UNCLASSED = "unclassed"
_LARGE_SHARE = 0.1
ENDS = {
    "call_handling": ("received", "dispatched"),
    "turnout": ("dispatched", "en_route"),
    "travel": ("en_route", "on_scene"),
}


class Evidence:
    """A log's calls, made ready for the fits.

    Beyond the columns of `Responses`, `calls` has zone, site (an id), night, calm (several
    vehicles were idle when it came in), answered and onward (from leaving the scene until free).
    """

    def __init__(
        self, responses: Responses, found: Calibration, region: Region, zone: Ints
    ) -> None:
        ids = np.array([*(region.sites.ids if region.sites else ()), ""])
        jobs = responses.jobs.assign(site=_sites(responses.jobs["station"], region))
        self.responses = responses = replace(responses, jobs=jobs)
        self.duty = duty_of(responses)
        calls = responses.calls.assign(zone=zone)
        calls["site"] = ids[_sites(calls["station"], region)]
        for step, events in ENDS.items():
            if responses.is_rounded(*events):
                calls[step] = calls.groupby("call_class")[step].transform(as_if_exact)
        if responses.drops_late:
            calls.loc[calls["left_at_once"], ["travel", "scene"]] = np.nan
        calls["call_class"] = _classes(calls["call_class"], found)
        self.night = night_hours(calls)
        calls["night"] = hours_of_week("all", self.night)[calls["hour"]]
        calls["calm"] = _calm(calls, responses, self.duty)
        calls["answered"] = calls.index.isin(jobs["call"])
        onward = (jobs["end"] - jobs["left_scene"]).where(jobs["call"] >= 0)
        calls["onward"] = onward[onward >= 0].groupby(jobs["call"]).max()
        self.calls = calls
        self.shares = calls["call_class"].value_counts(normalize=True)
        self.names = _by_urgency(
            calls, [*region.class_order] or [*(responses.log.settings.classes or ())]
        )
        large = self.shares >= min(_LARGE_SHARE, self.shares.max())
        self.main = next(name for name in self.names if large[name])

    def of_class(self, name: str, step: str) -> pd.DataFrame:
        """The class's calls, or all where too few of them have this step."""
        own = self.calls[self.calls["call_class"] == name]
        return own if own[step].count() >= ENOUGH_FOR_ITS_OWN / 2 else self.calls

    def handling(self, queued: dict[str, float]) -> tuple[Delay, ...]:
        if not self.calls["call_handling"].any():
            return ()
        return tuple(handling_delays(self.calls, self._main_first, self.night, queued))

    def turnouts(self) -> tuple[Delay, ...]:
        return tuple(turnout_delays(self.calls, self._main_first, self.night))

    @property
    def _main_first(self) -> list[str]:
        return sorted(self.names, key=lambda name: name != self.main)


def seen_directly(evidence: Evidence, found: Calibration, zones: Demand | None) -> LearntService:
    """Classes, maps, delays and jobs."""
    calls, by_zone = evidence.calls, found.zone_calls_per_hour or {}
    zone, zone_rates = calls["zone"].to_numpy(), np.array(list(by_zone.values()))
    mix = dark = None
    if by_zone and zones:
        kind = pd.Index(evidence.names).get_indexer(calls["call_class"])
        mix = rates.shares_by_zone(zones, zone, kind, zone_rates)
        dark = rates.shares_by_zone(zones, zone, calls["night"].to_numpy(int), zone_rates)

    def named(values: Floats) -> dict[str, float]:
        return {name: float(f"{value:.5g}") for name, value in zip(by_zone, values, strict=True)}

    def classes() -> Iterator[LearntClass]:
        for place, name in enumerate(evidence.names):
            keys: dict[str, Any] = {"share": evidence.shares[name]}
            if mix is not None:
                keys = {"share": mix[place] @ zone_rates / zone_rates.sum()}
                keys["zone_shares"] = named(mix[place])
            if found.hour_of_week and len(evidence.names) > 1:
                own, overall = (
                    (calls["call_class"] == name).to_numpy(),
                    np.array(found.hour_of_week),
                )
                profile = rates.class_profile(calls["hour"].to_numpy(), own, overall)
                keys["hour_of_week"] = None if profile is None else profile.round(4).tolist()
            yield LearntClass(name=name, job=job_fit(evidence.of_class(name, "busy")), **keys)

    return LearntService(
        classes=tuple(classes()),
        main_class=evidence.main,
        night=evidence.night,
        day_zone_calls=None if dark is None else named(dark[0] * zone_rates),
        night_zone_calls=None if dark is None else named(dark[1] * zone_rates),
        delays=evidence.handling({}) + evidence.turnouts(),
        handover_cv=variation(calls["handover"].fillna(calls["onward"])),
    )


def _sites(stations: pd.Series, region: Region) -> Ints:
    return np.full(len(stations), -1) if region.sites is None else sites_of(stations, region.sites)


def _classes(names: pd.Series, found: Calibration) -> pd.Series:
    """Calls of a very rare class join the commonest; those of none make a class of their own."""
    if not found.class_shares:
        return pd.Series("", names.index)
    names = names.replace("", UNCLASSED)
    common = common_values(names) or list(found.class_shares)
    classed = [name for name in common if name != UNCLASSED] or common
    return names.where(names.isin(common), classed[0])


def _by_urgency(calls: pd.DataFrame, given: list[str]) -> list[str]:
    """As the user lists them; the others by how quickly they are dispatched and driven to."""
    medians = calls.groupby("call_class")[list(ENDS)].median()
    # Calls with no journey are stand-bys, or were come upon: they are quick, but not urgent.
    steps = medians.sum(axis=1).mask(medians["travel"] < 0.5, np.inf)
    return list(dict.fromkeys([*(n for n in given if n in steps), *steps.sort_values().index]))


def _calm(calls: pd.DataFrame, responses: Responses, duty: Duty | None) -> pd.Series:
    """Whether a call came in when more vehicles than usual were idle.

    This is judged at its arrival, so it has nothing to do with how long its own handling takes.
    """
    jobs, received = responses.jobs, calls["received"].to_numpy()
    jobs = jobs[jobs["end"].notna()]
    began = np.where(jobs["call"] >= 0, received[jobs["call"]], jobs["start"])
    working = np.searchsorted(np.sort(began), received) - np.searchsorted(
        np.sort(jobs["end"]), received
    )
    idle = pd.Series(-working, dtype=float)
    alike = [calls["hour"] % 24]
    if duty is not None:
        hour = (local_minutes(responses.log, received) // 60).astype(np.int64)
        idle += pd.Series(duty.on.sum(axis=0), duty.hours).reindex(hour).to_numpy()
    # The same share of every hour, so that the calm calls are not mostly those of the night.
    return idle >= idle.groupby(alike).transform("quantile", 0.6)
