"""How long a call holds a vehicle: the one description that every model and the simulation use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.domain.service import ClassService, Service
from emsgeo.travel.delays import mean_turnout_minutes
from emsgeo.travel.distributions import RandomMinutes
from emsgeo.travel.model import TravelModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Transport:
    """Taking patients to their zone's nearest hospital."""

    minutes: Floats  # per zone, with a siren; inf where no hospital can be reached
    km: Floats | None = None
    hospital: Ints | None = None  # per zone: which one
    share: float = 0.0
    handover_minutes: float = 0.0
    handover_cv: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Job:
    """Arrays are by class, or classes × zones. Without classes there is one."""

    stepped: Bools
    stay_minutes: Floats  # the time on scene; of a job in one step, the whole busy time
    stay_cv: Floats
    transport_share: Floats
    handover_minutes: Floats
    to_hospital: RandomMinutes  # per zone, at the routine speed
    # A call holds its vehicle for `minutes` + `travel_factor` × the time from its station.
    minutes: Floats
    variance: Floats
    travel_factor: Floats

    @classmethod
    def of(
        cls,
        served: Sequence[ClassService],
        travel: TravelModel,
        *,
        mix: Floats,
        busy_by_zone: Floats | None,
        transport: Transport | None,
        dispatch_from_road: bool,
    ) -> Self:
        """`mix` is each class's share of each zone's calls."""
        classes, services, travels, speeds = zip(*served, strict=True)
        stepped, speed = np.array([one.has_steps for one in served]), np.array(speeds)
        usual = np.array([_either(own.scene_minutes, own.busy_minutes) for own in services])
        stay = np.outer(usual, np.ones(mix.shape[1]))
        if busy_by_zone is not None and not stepped.any():
            # A zone's own time is the mean over its classes.
            stay *= np.nan_to_num(busy_by_zone / (usual @ mix), nan=1.0)
        cv = np.where(stepped, *np.array([(own.scene_cv, own.busy_cv) for own in services]).T)

        going = transport or Transport(minutes=np.zeros(mix.shape[1]))
        share = np.array([_either(own.transport_share, going.share) for own in classes])
        share = share * (transport is not None)
        handover = np.array([_either(c.handover_minutes, going.handover_minutes) for c in classes])
        typical = np.where(np.isfinite(going.minutes), going.minutes, 0.0)
        # A spread summed over links needs the route, which is not known here.
        sd = None if travel.link_cv is None else 0.0
        drive = travel.durations(typical / travel.routine_speed_factor, sd)
        onward = handover[:, None] + drive.mean
        onward_variance = (going.handover_cv * handover[:, None]) ** 2 + drive.sd**2
        taken = share[:, None]

        turnout = np.array([mean_turnout_minutes(one.delays) for one in travels])
        drive_back = 0.0 if dispatch_from_road else 1 / travel.routine_speed_factor
        one_step = np.array([own.travel_factor for own in services])
        return cls(
            stepped=stepped,
            stay_minutes=stay,
            stay_cv=cv,
            transport_share=share,
            handover_minutes=handover,
            to_hospital=drive,
            minutes=stay + (stepped * turnout)[:, None] + taken * onward,
            variance=(cv[:, None] * stay) ** 2
            + taken * (onward_variance + (1 - taken) * onward**2),
            travel_factor=np.where(stepped, 1 / speed + drive_back, one_step / speed),
        )

    def in_one_step(self, service: Service, calls: Floats) -> Service:
        """`service` with the busy time of these calls (classes × zones), for queueing formulas."""
        weight = calls / calls.sum()
        mean = _mean(self.minutes, weight)
        variance = _mean(self.variance + (self.minutes - mean) ** 2, weight)
        return service.changed(
            scene_minutes=None,
            busy_minutes=max(mean, 1e-9),
            busy_cv=round(variance**0.5 / max(mean, 1e-9), 12),
            travel_factor=_mean(self.travel_factor, weight.sum(axis=1)),
        )


def _either(own: float | None, common: float) -> float:
    return common if own is None else own


def _mean(values: Floats, weight: Floats) -> float:
    """A weighted mean that is exact where all are alike."""
    usual = values.flat[weight.argmax()]
    return float(usual + ((values - usual) * weight).sum())
