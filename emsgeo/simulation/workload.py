"""The work that comes in and the way it is run, whatever the layout."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import note, warn
from emsgeo.core.week import HOURS_PER_WEEK, weekly
from emsgeo.domain.job import Transport
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.simulation.duty_tables import read_posting_table, read_roster
from emsgeo.simulation.replay import Log, Replay, checked_log
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.travel.model import TravelModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Workload:
    """Shared by the simulation and the hypercube model. Without classes there is one."""

    problem: Problem  # with the transport and the way back that the settings give
    settings: SimulationSettings
    log: Log | None
    posting: PostingTable | None  # today's

    @classmethod
    def of(
        cls,
        problem: Problem,
        settings: SimulationSettings,
        hospital_minutes: ArrayLike | None = None,
        replay: Replay | None = None,
    ) -> Self:
        if settings.replay and replay is None:
            raise InputError(f'Only a study file reads "{settings.replay}". Here, pass replay.')
        problem = as_operated(problem, settings, hospital_minutes)
        if settings.roster:
            types = [kind for one in problem.classes for kind in one.vehicles or ()]
            types += problem.today.types if problem.today else ()
            roster = read_roster(settings.roster, problem.site_ids, types=types)
            problem = replace(problem, roster=roster)
        table = settings.move_up not in ("none", "coverage")
        workload = cls(
            problem=problem,
            settings=settings,
            log=None,
            posting=read_posting_table(settings.move_up, problem.site_ids) if table else None,
        )
        if replay is not None:
            log = checked_log(replay, problem, keeps_time=workload.keeps_time)
            workload = replace(workload, log=log)
        workload._check_settings()
        return workload

    @property
    def moves_up(self) -> bool:
        return self.posting is not None or self.settings.move_up == "coverage"

    @cached_property
    def class_names(self) -> list[str]:
        return [call_class.name for call_class in self.problem.classes] or [""]

    @cached_property
    def services(self) -> list[Service]:
        return [served.service for served in self.problem.class_services]

    @cached_property
    def travels(self) -> list[TravelModel]:
        return [served.travel for served in self.problem.class_services]

    @cached_property
    def speeds(self) -> Floats:
        return np.array([served.speed for served in self.problem.class_services])

    @cached_property
    def class_share(self) -> Floats:
        shares = self.problem.zone_class_share @ self.problem.call_share
        return shares / shares.sum()

    @cached_property
    def class_levels(self) -> Floats:
        """Classes × the week's hours: the call rate as a multiple of the class's mean."""
        own = [call_class.hourly_profile for call_class in self.problem.classes] or [None]
        profiles = np.array([weekly(profile or self.settings.hourly_profile) for profile in own])
        return profiles / profiles.mean(axis=1, keepdims=True)

    @cached_property
    def hourly_levels(self) -> Floats:
        """The call rate of each hour in the cycle, as a multiple of the mean."""
        levels = self.class_share @ self.class_levels
        return levels if np.ptp(levels) > 1e-12 else np.ones(1)

    @cached_property
    def period_of_hour(self) -> Ints:
        """Each hour's map of demand: 0 for the usual one, then those of the periods."""
        period = np.zeros(HOURS_PER_WEEK, dtype=np.int64)
        for number, own in enumerate(self.settings.periods, 1):
            period[own.in_force] = number
        return period

    @cached_property
    def zone_shares(self) -> Floats:
        """Maps × classes × zones: where each class's calls come from."""
        problem = self.problem
        maps = [problem.call_share, *(problem.demand_maps[p.weight] for p in self.settings.periods)]
        calls = np.array(maps, dtype=float)[:, None] * problem.zone_class_share
        # A class that a period's map gives no zone keeps its usual ones.
        calls = np.where(calls.any(axis=2, keepdims=True), calls, calls[:1])
        return calls / np.maximum(calls.sum(axis=2, keepdims=True), 1e-300)

    @cached_property
    def calls_per_minute(self) -> Floats:
        """Classes × zones, over the whole week."""
        if self.log is None:
            rate = self.problem.zone_calls_per_hour.sum() / 60 * self.class_share[:, None]
            maps = np.eye(len(self.zone_shares))[self.period_of_hour] / HOURS_PER_WEEK
            return rate * np.einsum("cm,mcz->cz", self.class_levels @ maps, self.zone_shares)
        counts = np.zeros((len(self.services) + 1, self.problem.zone_count))
        np.add.at(counts, (self.log.call_class, self.log.zone), 1)
        unclassed = self.problem.zone_class_share * counts[-1]
        return (counts[:-1] + unclassed) / self.log.gap_minutes.sum()

    @property
    def busy_minutes(self) -> Floats:
        """Mean busy time by class and zone, but for the journey to the call."""
        return self.problem.job.minutes

    @property
    def keeps_time(self) -> bool:
        """Whether the hour matters for more than the calls."""
        settings = self.settings
        by_hour = not all(delay.in_force.all() for delay in self.problem.travel.delays)
        return bool(
            self.problem.roster or settings.hourly_speeds or settings.break_minutes or by_hour
        )

    def _check_settings(self) -> None:
        problem, settings = self.problem, self.settings
        for period in settings.periods:
            if period.weight not in problem.demand_maps:
                raise InputError(
                    f'The problem has no map of demand "{period.weight}". Give build_problem these '
                    f"settings, or set demand_maps."
                )
        for own in settings.availability:
            problem.class_positions([*own.classes, *own.reserved_for], "simulation.availability")
            problem.site_positions(own.sites)
        problem.site_positions(settings.posts)
        profiles = settings.hourly_profile or any(c.hourly_profile for c in problem.classes)
        recorded = "the replayed calls keep their own times and places"
        stays = not (problem.job.stepped.any() or self.moves_up)
        for key, unused, reason in (
            ("hourly_profile", profiles and self.log, recorded),
            ("periods", settings.periods and self.log, recorded),
            ("posts", settings.posts and settings.move_up != "coverage", "move_up is not coverage"),
            (
                "dispatch_from_road",
                settings.dispatch_from_road and stays,
                "a job of busy_minutes ends at its station. Set scene_minutes under [service]",
            ),
        ):
            if unused:
                note("unused_simulation_key", f"{key} is not used, because {reason}.")


def as_operated(
    problem: Problem, settings: SimulationSettings, hospital_minutes: ArrayLike | None = None
) -> Problem:
    """The problem, with what the settings say of the job."""
    transport = problem.transport
    if hospital_minutes is not None:
        minutes = np.asarray(hospital_minutes, dtype=float)
        if minutes.shape != (problem.zone_count,) or (minutes < 0).any():
            raise InputError(
                f"hospital_minutes needs a time of 0 or more for all {problem.zone_count} zones."
            )
        transport = Transport(minutes=np.nan_to_num(minutes, nan=np.inf, posinf=np.inf))
    keys = settings.model_fields_set & {"transport_share", "handover_minutes", "handover_cv"}
    given = {key.removeprefix("transport_"): getattr(settings, key) for key in keys}
    if transport is not None and any(getattr(transport, key) != given[key] for key in given):
        transport = replace(transport, **given)
    _check_transport(problem, settings, transport)
    from_road = settings.dispatch_from_road
    from_road = problem.dispatch_from_road if from_road is None else from_road
    if transport is problem.transport and from_road == problem.dispatch_from_road:
        return problem
    return replace(problem, transport=transport, dispatch_from_road=from_road)


def _check_transport(
    problem: Problem, settings: SimulationSettings, transport: Transport | None
) -> None:
    common = transport.share if transport else settings.transport_share
    own = [common if c.transport_share is None else c.transport_share for c in problem.classes]
    if not any(own or [common]):
        if stray := [key for key in ("hospitals", "handover_minutes") if getattr(settings, key)]:
            raise InputError(
                f"{stray[0]} has no effect while transport_share is 0. "
                "Set it to the share of calls that go to hospital, such as 0.7."
            )
        if transport is not None:
            note("unused_hospitals", "The hospitals are not used, because transport_share is 0.")
    elif transport is None:
        raise InputError(
            "transport_share needs hospitals. Set hospitals under [simulation], or in Python give "
            "these settings to build_problem, or pass hospital_minutes."
        )
    elif len(cut_off := np.flatnonzero(np.isinf(transport.minutes) & (problem.call_share > 0))):
        warn(
            "hospital_unreachable",
            f"No hospital can be reached from zones {listed(problem.zone_ids[i] for i in cut_off)}"
            ". Their transports count the handover alone; add a hospital or a landing place there.",
        )
