"""What the service promises, and how long a call keeps a vehicle busy."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from emsgeo.core.parameters import Parameters, option, required_option
from emsgeo.core.week import Profile
from emsgeo.travel.model import TravelModel
from emsgeo.travel.tabled import Quantiles


class Service(Parameters):
    """The `[service]` section."""

    standard_minutes: float = option(8.0, "A call reached within this time is on time.", gt=0)
    busy_minutes: float = option(45.0, "Mean time for which a call holds a vehicle.", gt=0)
    busy_cv: float = option(
        1.0,
        "Standard deviation of the busy time as a share of its mean; 1 is exponential.",
        ge=0,
        advanced=True,
    )
    travel_factor: float = option(
        0.0, "Adds this multiple of the drive time to the busy time.", ge=0, advanced=True
    )
    scene_minutes: float | None = option(
        None,
        "Mean time on scene, in place of busy_minutes: the job is then played step by step.",
        ge=0,
    )
    scene_cv: float = option(
        1.0, "Standard deviation of the time on scene as a share of its mean.", ge=0, advanced=True
    )


class CallClass(Parameters):
    """One `[[classes]]` entry; the most urgent comes first. Unset times are the service's."""

    name: str = required_option("The class's name.", min_length=1)
    share: float = required_option("Its share of all calls; the shares add up to 1.", gt=0, le=1)
    standard_minutes: float | None = option(None, "Its own time standard.", gt=0)
    max_wait_minutes: float | None = option(None, "Its limit on the mean wait in queue.", gt=0)
    weight: float = option(1.0, "Its weight in the objective.", ge=0)
    vehicles: tuple[str, ...] | None = option(None, "The vehicle types that may answer it.")
    busy_minutes: float | None = option(None, "Its own mean busy time.", gt=0)
    busy_cv: float | None = option(None, "Its own spread of busy time.", ge=0)
    scene_minutes: float | None = option(None, "Its own mean time on scene.", ge=0)
    scene_cv: float | None = option(None, "Its own spread of time on scene.", ge=0)
    transport_share: float | None = option(None, "Its own share taken to hospital.", ge=0, le=1)
    handover_minutes: float | None = option(None, "Its own mean time at the hospital.", ge=0)
    delay_minutes: float | None = option(
        None, "Its own mean time for call handling and turnout.", ge=0
    )
    siren: bool = option(True, "False if vehicles drive to it at the routine speed.")
    speed_factor: float = option(1.0, "Multiplies the speed of the drive to it.", gt=0)
    spread_quantiles: Quantiles = option((), "Its own spread of the drive to it, as in [travel].")
    diverts_from: tuple[str, ...] = option(
        (), "Less urgent classes; it may take a vehicle that is on its way to one of these."
    )
    hourly_profile: Profile | None = option(None, "Its own relative call rates, by hour.")

    def service(self, common: Service) -> Service:
        """The common service, with this class's own times in place.

        Args:
            common: The `[service]` settings.

        Returns:
            The settings for this class. A busy time of its own makes its job one step.
        """
        own = self.model_dump(include=set(Service.model_fields), exclude_none=True)
        if "busy_minutes" in own and common.scene_minutes is not None:
            own.setdefault("scene_minutes", None)
        return common.changed(**own)

    def travel(self, common: TravelModel) -> TravelModel:
        """The common travel model, with this class's own delay and spread in place.

        Args:
            common: The `[travel]` settings.

        Returns:
            The model for this class's calls. Its speed is apart: see `speed`.
        """
        own: dict[str, Any] = {}
        if self.delay_minutes is not None:
            cv = common.delay_sd_minutes / (common.delay_minutes or 1)
            own = {"delay_minutes": self.delay_minutes, "delay_sd_minutes": cv * self.delay_minutes}
        if self.spread_quantiles:
            own |= dict.fromkeys(("cv", "sd_minutes", "link_cv"))
            own |= {"distribution": "lognormal", "spread_quantiles": self.spread_quantiles}
        if common.delays:
            own["delays"] = tuple(
                delay.changed(classes=())
                for delay in common.delays
                if self.name in delay.classes
                # A class's own delay is more particular than a rule for all classes.
                or not (delay.classes or ("delay_minutes" in own and delay.step != "turnout"))
            )
        return common.changed(**own) if own else common

    def speed(self, travel: TravelModel) -> float:
        """How fast vehicles drive to this class's calls.

        Args:
            travel: The `[travel]` settings.

        Returns:
            The number by which typical travel times are divided.
        """
        return self.speed_factor * (1.0 if self.siren else travel.routine_speed_factor)


class ClassService(NamedTuple):
    """How one class's calls are served, with nothing left to the common settings."""

    call_class: CallClass
    service: Service
    travel: TravelModel
    speed: float

    @property
    def standard_minutes(self) -> float:
        return self.service.standard_minutes

    @property
    def has_steps(self) -> bool:
        return self.service.scene_minutes is not None


def class_services(
    service: Service, travel: TravelModel, classes: Sequence[CallClass]
) -> tuple[ClassService, ...]:
    """Without classes there is one, of all the calls."""
    return tuple(
        ClassService(one, one.service(service), one.travel(travel), one.speed(travel))
        for one in classes
    ) or (ClassService(CallClass(name="all", share=1), service, travel, 1.0),)


def farthest_reach(
    reach: Callable[[TravelModel, float], float],
    travel: TravelModel,
    service: Service,
    classes: Sequence[CallClass],
    *,
    own_travel: bool = True,
) -> float:
    """The longest `reach` of any class's standard, in minutes at the usual speed.

    With `own_travel`, a class's own speed, delay and spread may lengthen it.
    """
    found = [reach(travel, service.standard_minutes)]
    for served in class_services(service, travel, classes) if classes else ():
        found.append(reach(travel, served.standard_minutes))
        if own_travel:
            found.append(reach(served.travel, served.standard_minutes) * served.speed)
    return max(found)
