"""The service as a calibration holds it: its classes, delays, speeds, jobs and roster."""

from collections.abc import Collection
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.roster import Roster
from emsgeo.simulation.settings import Availability
from emsgeo.travel.delays import Delay
from emsgeo.travel.tabled import Quantiles

_A_WEEK = Field(min_length=HOURS_PER_WEEK, max_length=HOURS_PER_WEEK)
# From Monday 00:00.
Weekly = Annotated[tuple[NonNegativeFloat, ...], _A_WEEK]
WeeklyCounts = Annotated[tuple[NonNegativeInt, ...], _A_WEEK]


class StoredRecord(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class JobFit(StoredRecord):
    """What follows the arrival. Further vehicles sent to the same call count in these times."""

    # All of it in one, for a study without hospitals.
    after_arrival_minutes: NonNegativeFloat
    after_arrival_cv: NonNegativeFloat
    scene_minutes: NonNegativeFloat
    scene_cv: NonNegativeFloat
    transport_share: float = Field(ge=0, le=1)
    handover_minutes: NonNegativeFloat


class LearntClass(StoredRecord):
    """One class of call. A log without classes has one, with no name."""

    name: str
    share: PositiveFloat
    hour_of_week: Weekly | None = None  # multiples of its mean rate
    zone_shares: dict[str, NonNegativeFloat] | None = None  # its share of each zone's calls
    speed_factor: PositiveFloat = 1.0  # against the main class
    spread_quantiles: Quantiles = ()
    job: JobFit | None = None


class LearntService(StoredRecord):
    """All that the simulation needs beyond the call rates and the fit of routes."""

    classes: tuple[LearntClass, ...] = Field(min_length=1)  # the most urgent first
    main_class: str  # the most urgent of the large classes; siting models plan for it
    night: tuple[int, int]  # from and until which hour
    night_zone_calls: dict[str, NonNegativeFloat] | None = None  # relative
    day_zone_calls: dict[str, NonNegativeFloat] | None = None
    delays: tuple[Delay, ...] = ()
    # The main class's journeys in simulation had to be made this much quicker than the fit of
    # routes has them (or the default, or the matrix), to last as long as the log's.
    pace: PositiveFloat = 1.0
    on_matrix: bool = False
    hourly_speeds: Weekly | None = None
    routine_speed_factor: PositiveFloat = 1.0
    handover_cv: NonNegativeFloat = 0.0
    dispatch_from_road: bool = True
    on_duty: Weekly | None = None  # in all
    roster: dict[str, WeeklyCounts] | None = None  # by site
    availability: tuple[Availability, ...] = ()

    @property
    def main(self) -> LearntClass:
        return next((c for c in self.classes if c.name == self.main_class), self.classes[0])

    def shifts(self, without: Collection[str] = ()) -> Roster | None:
        kept = {site: hours for site, hours in (self.roster or {}).items() if site not in without}
        return Roster.of_hours(np.array(list(kept.values())), list(kept)) if kept else None


class BacktestError(StoredRecord):
    """The share of calls within each whole minute from 0, on days that the fit never saw."""

    days: int
    calls: int
    observed: tuple[float, ...]
    forecast: tuple[float, ...]
