"""The `[simulation]` section."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from emsgeo.core.errors import InputError
from emsgeo.core.parameters import Parameters, option, required_option
from emsgeo.core.week import DuringHours, Profile

MAX_CALLS = 20_000_000


class Period(DuringHours):
    """One `[[simulation.periods]]` entry: hours with a map of demand of their own."""

    weight: str = required_option("The column of the demand layer that shares their calls.")


class Availability(Parameters):
    """One `[[simulation.availability]]` entry: vehicles that are not always sent."""

    sites: tuple[str, ...] = option((), "The ids of their stations; by default all.")
    types: tuple[str, ...] = option((), "Their vehicle types; by default all.")
    reserved_for: tuple[str, ...] = option((), "They answer only these classes.")
    share: float | None = option(
        None, "The share of hours, picked at random, in which they can be sent.", ge=0, le=1
    )
    classes: tuple[str, ...] = option((), "The classes that share is about; by default all.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.share is None and (self.classes or not self.reserved_for):
            raise InputError("Give a share, or the classes that the vehicles are reserved_for.")
        return self


class SimulationSettings(Parameters):
    """How a layout is put to the test."""

    enabled: bool = option(True, "Check the plan by simulating calls.", advanced=True)
    calls: int = option(
        200_000, "Calls to simulate; four times as many halve the margins.", ge=100, le=MAX_CALLS
    )
    when_all_busy: Literal["queue", "lost"] = option(
        "queue", "Whether a call that finds no free vehicle waits, or goes to another service."
    )
    seed: int = option(0, "Fixes the calls, which every layout then shares.", ge=0, advanced=True)
    warm_up_share: float = option(
        0.05,
        "Extra calls, as a share of the rest, that first fill the system and are not counted.",
        ge=0,
        le=1,
        advanced=True,
    )
    hourly_profile: Profile | None = option(
        None,
        "Relative call rates for the 24 hours of the day, or the 168 of the week from Monday.",
        advanced=True,
    )
    hospitals: str | None = option(
        None, "A layer of hospitals; patients go to the nearest.", kind="path", advanced=True
    )
    transport_share: float = option(
        0.0,
        "Share of calls that go on to a hospital. The drive and the handover add to the job.",
        ge=0,
        le=1,
        advanced=True,
    )
    handover_minutes: float = option(0.0, "Mean time spent at the hospital.", ge=0, advanced=True)
    replay: str | None = option(
        None, "A call log to replay in place of random calls.", kind="path", advanced=True
    )
    handover_cv: float = option(
        0.0, "Standard deviation of the handover as a share of its mean.", ge=0, advanced=True
    )
    dispatch_from_road: bool | None = option(
        None,
        "Whether a vehicle can be sent before it is back at a post. By default it can.",
        advanced=True,
    )
    roster: str | None = option(
        None,
        "A table of shifts, with site_id, days, start, hours, vehicles and optionally type. It "
        "is today's fleet.",
        kind="path",
        advanced=True,
    )
    break_minutes: float = option(
        0.0, "The length of a meal break, in which a crew is not sent.", ge=0, le=180, advanced=True
    )
    break_after_hours: float = option(
        4.0,
        "Breaks fall due over the two hours after this many into a shift.",
        gt=0,
        advanced=True,
    )
    availability: tuple[Availability, ...] = option(
        (),
        "Reserved or part-time vehicles, each under [[simulation.availability]].",
        advanced=True,
    )
    move_up: str = option(
        "none",
        'Where free vehicles wait: "none" for their own stations, "coverage" for the post that '
        "adds most, or the path of a posting table.",
        kind="path",
        keywords=("none", "coverage"),
        advanced=True,
    )
    posts: tuple[str, ...] = option(
        (), "Ids of sites with no vehicles that coverage move-up may also use.", advanced=True
    )
    hourly_speeds: Profile | None = option(
        None,
        "Multiplies speeds in the 24 hours of the day, or the 168 of the week from Monday.",
        advanced=True,
    )
    periods: tuple[Period, ...] = option(
        (), "Hours with their own map of demand, each under [[simulation.periods]].", advanced=True
    )
    call_table: bool = option(
        False, "Also give every simulated call, as a log that calibrate reads.", advanced=True
    )

    @field_validator("hourly_speeds")
    @classmethod
    def _traffic_moves(cls, speeds: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if speeds and not (min(speeds) >= 0.05 and max(speeds) <= 5):
            raise InputError("needs factors from 0.05 to 5, where 1 is the usual speed.")
        return speeds
