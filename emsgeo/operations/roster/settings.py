"""The `[roster]` section."""

from typing import Annotated

from pydantic import Field

from emsgeo.core.parameters import Parameters, option, required_option
from emsgeo.operations.worker_settings import WorkerSettings

Starts = Annotated[tuple[Annotated[float, Field(ge=0, lt=24)], ...], Field(min_length=1)]
Lengths = Annotated[tuple[Annotated[float, Field(ge=1, le=24)], ...], Field(min_length=1)]


class OwnShifts(Parameters):
    """One `[[roster.own_shifts]]` entry: the shifts allowed to some stations or types."""

    sites: tuple[str, ...] = option((), "The ids of the stations; by default all.")
    types: tuple[str, ...] = option((), "The vehicle types; by default all.")
    starts: Starts = required_option("The hours at which their shifts may start.")
    lengths: Lengths = required_option("The lengths that their shifts may have, in hours.")


class RosterSettings(WorkerSettings):
    """Which shifts may be worked. The target and the rules on stations are those of `[fleet]`."""

    starts: Starts | None = option(
        None, "The hours at which a shift may start, such as [7, 10.5, 19]; by default any hour."
    )
    lengths: Lengths = option((8.0, 10.0, 12.0), "The lengths that a shift may have, in hours.")
    vehicle_hours_per_week: float | None = option(
        None, "Do the best with this many, in place of meeting the targets with the fewest.", gt=0
    )
    floor_share: float | None = option(
        None, "Share of calls to reach in time in every period of the week.", gt=0, lt=1
    )
    floor_hours: int = option(
        4, "The length of those periods, counted from midnight.", ge=1, le=24, advanced=True
    )
    same_every_day: bool = option(
        False, "Work the same shifts every day, although the days' calls differ.", advanced=True
    )
    own_shifts: tuple[OwnShifts, ...] = option(
        (), "Other starts and lengths for some stations or types; the last counts.", advanced=True
    )
    time_limit_seconds: float = option(
        300.0, "After this, the search stops improving its roster.", gt=0, advanced=True
    )
