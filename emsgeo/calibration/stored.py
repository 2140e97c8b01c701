"""What a call log says about a service, as a file that a study can name.

It holds rates, shares and fitted settings, and nothing about any one call.
"""

import datetime
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, ValidationError

from emsgeo.calibration.learnt import BacktestError, LearntService, StoredRecord, Weekly
from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, listed
from emsgeo.core.files import check_format
from emsgeo.core.files.publishing import publishing

# Format 2 added `service` and the keys after it. A file of format 1 is one without them.
FORMAT = 2
_LIST_OF_NUMBERS = re.compile(r"\[\n[-+\d.e,\s]+\]")


class Dropped(StoredRecord):
    """Rows of the log that were left out of something, and why."""

    left_out_of: str  # such as "everything", "calls", "busy time" or "travel"
    reason: str
    rows: int


class TimeFit(StoredRecord):
    """A duration's mean and standard deviation."""

    calls: int
    mean_minutes: PositiveFloat
    sd_minutes: NonNegativeFloat


class TravelFit(StoredRecord):
    """The settings of the default travel model that fit the log's journeys."""

    runs: int
    speed_factor: PositiveFloat
    acceleration_kmh_per_minute: PositiveFloat
    spread_factor: PositiveFloat
    spread_cap: PositiveFloat


class OnTimePoint(StoredRecord):
    """The share of held-out journeys that took at most `minutes`, and three forecasts of it.

    "plain" is 0/1 coverage by the time at cruising speed. A lower Brier score is better.
    """

    minutes: float
    observed: float
    calibrated: float
    uncalibrated: float
    plain: float
    brier_calibrated: float
    brier_uncalibrated: float
    brier_plain: float


class DistanceBand(StoredRecord):
    """Median minutes of the held-out journeys of about one length."""

    runs: int
    km: float
    observed_minutes: float
    calibrated_minutes: float
    uncalibrated_minutes: float


class HeldOut(StoredRecord):
    """The travel fit, tested on days that it never saw."""

    days: tuple[datetime.date, ...]
    runs: int
    on_time: tuple[OnTimePoint, ...]
    by_distance: tuple[DistanceBand, ...]


class Calibration(StoredRecord):
    """Call rates, durations and travel, derived from a log. None marks what it could not tell."""

    source: str  # the log's file name
    rows: int
    calls: int
    first_day: datetime.date
    last_day: datetime.date
    columns: dict[str, str]  # setting: the column that was read for it
    dropped: tuple[Dropped, ...]
    calls_per_hour: PositiveFloat
    # Multiples of the mean rate, from Monday 00:00.
    hour_of_week: Weekly | None = None
    zone_calls_per_hour: dict[str, NonNegativeFloat] | None = None
    class_shares: dict[str, PositiveFloat] | None = None
    class_busy: dict[str, TimeFit] | None = None
    delay: TimeFit | None = None
    busy: TimeFit | None = None
    travel: TravelFit | None = None
    held_out: HeldOut | None = None
    service: LearntService | None = None
    faults: tuple[str, ...] = ()  # of the log
    assumed: tuple[tuple[str, str], ...] = ()  # a subject and a sentence
    backtest: BacktestError | None = None

    def __repr__(self) -> str:
        return f"<Calibration: {self.calls:,} calls from {self.source}>"

    def travel_settings(self) -> dict[str, float]:
        """The fields of `TravelModel` that the log sets.

        Returns:
            Keywords for `TravelModel`.
        """
        settings = self.travel.model_dump(exclude={"runs"}) if self.travel else {}
        if self.delay:
            settings["delay_minutes"] = self.delay.mean_minutes
            settings["delay_sd_minutes"] = self.delay.sd_minutes
        return settings

    def service_settings(self) -> dict[str, float]:
        """The fields of `Service` that the log sets. Its busy times include the travel.

        Returns:
            Keywords for `Service`.
        """
        return _busy_settings(self.busy) | {"travel_factor": 0.0} if self.busy else {}

    def class_settings(self) -> dict[str, dict[str, float]]:
        """The fields of `CallClass` that the log sets, by the class's name.

        Returns:
            Keywords for each `CallClass`.
        """
        busy = self.class_busy or {}
        return {
            name: {"share": share} | (_busy_settings(busy[name]) if name in busy else {})
            for name, share in (self.class_shares or {}).items()
        }

    def zone_weights(self, zone_ids: Sequence[str]) -> Floats | None:
        """Calls an hour in each of these zones.

        Args:
            zone_ids: The zones, which must be those that it was calibrated with.

        Returns:
            The rates, or None if the log was not shared among zones.
        """
        rates = self.zone_calls_per_hour
        if rates is None:
            return None
        unknown = [zone for zone in zone_ids if zone not in rates]
        if unknown:
            raise InputError(
                f"The calibration from {self.source} has no call rate for zones "
                f"{listed(unknown)}. Calibrate again with this study's zones."
            )
        return np.array([rates[zone] for zone in zone_ids])

    def to_dict(self) -> dict[str, Any]:
        """The content of the file, as plain values.

        Returns:
            What `save` writes, with its format's number.
        """
        return {"format": FORMAT} | self.model_dump(mode="json")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the calibration as JSON, for `load` or a study's `calibration` key.

        Args:
            path: The file. One that emsgeo did not write is kept in emsgeo-kept/ beside it.
        """
        with publishing(Path(path).parent) as folder:
            text = json.dumps(self.to_dict(), indent=1, ensure_ascii=False)
            text = _LIST_OF_NUMBERS.sub(lambda numbers: "".join(numbers[0].split()), text)
            (folder / Path(path).name).write_text(text + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open what `save` or `emsgeo calibrate` wrote.

        Args:
            path: A calibration.json, of this format or an earlier one.

        Returns:
            The calibration.
        """
        file = Path(path)
        remedy = "Name the calibration.json that `emsgeo calibrate` wrote."
        try:
            content = json.loads(file.read_bytes())
        except OSError as error:
            raise InputError(f"{file} cannot be read: {error.strerror}. {remedy}") from None
        except ValueError as error:
            raise InputError(f"{file.name} is not JSON: {error}. {remedy}") from None
        if not isinstance(content, dict) or "format" not in content:
            raise InputError(f"{file.name} is not a calibration. {remedy}")
        check_format(content.pop("format"), FORMAT, file.name)
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            fault = error.errors()[0]
            key = ".".join(map(str, fault["loc"]))
            raise InputError(f"{file.name}: {key}: {fault['msg']}. {remedy}") from None

    def summary(self) -> str:
        """The findings in a few lines of text.

        Returns:
            The call rate, and the fitted times in minutes.
        """
        lines = [
            f"{self.source}: {self.calls:,} calls from {self.first_day} to {self.last_day}, "
            f"{self.calls_per_hour:.3g} an hour"
        ]
        for name, fit in (("delay", self.delay), ("busy time", self.busy)):
            if fit:
                lines.append(f"{name}: {fit.mean_minutes:.1f} minutes (sd {fit.sd_minutes:.1f})")
        if self.class_shares:
            shares = (f"{name} {share:.1%}" for name, share in self.class_shares.items())
            lines.append(f"classes: {listed(shares)}")
        if self.travel:
            fitted = self.travel.model_dump(exclude={"runs"}).items()
            values = ", ".join(f"{key} {value:.3g}" for key, value in fitted)
            lines.append(f"travel, from {self.travel.runs:,} runs: {values}")
        if self.held_out:
            worst = max(abs(point.calibrated - point.observed) for point in self.held_out.on_time)
            lines.append(
                f"on {self.held_out.runs:,} held-out runs, the forecast share in time is off by "
                f"at most {100 * worst:.1f} points"
            )
        if self.service and (on_duty := self.service.on_duty):
            lines.append(f"on duty: {min(on_duty):.0f} to {max(on_duty):.0f} vehicles")
        lines += [f"{subject.lower()}: {sentence}" for subject, sentence in self.assumed]
        lines += [f"left out of {d.left_out_of}: {d.rows:,} rows, {d.reason}" for d in self.dropped]
        return "\n".join(lines)


def _busy_settings(busy: TimeFit) -> dict[str, float]:
    return {"busy_minutes": busy.mean_minutes, "busy_cv": busy.sd_minutes / busy.mean_minutes}
