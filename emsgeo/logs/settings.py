"""The [calibration] section of a study: a dispatch export, and what its columns mean."""

import datetime
import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from emsgeo.core.errors import InputError
from emsgeo.core.parameters import option
from emsgeo.readers.table_settings import DateOrder, TableSettings, TimeUnit

ValueLists = dict[str, tuple[str, ...]]


def _duration(span: str) -> Any:
    return option(None, f"Column of durations from {span}.", kind="column", advanced=True)


class CalibrationSettings(TableSettings):
    """A log with a row for each call, or for each vehicle sent to a call.

    A column that is left out is looked for under its usual names; "" says that there is none.
    A value in several columns is written as "Date + Time", "Day + Month + Year + Time" or
    "Agency + Number".
    """

    source: Path | tuple[Path, ...] | None = option(  # type: ignore[assignment]
        None,
        'The CAD export. For several files with the same columns, a list or "calls_*.csv".',
        kind="path",
    )
    join: Path | tuple[Path, ...] | None = option(
        None,
        "The table of units, where source has only the incidents. They are joined by call_id.",
        kind="path",
        advanced=True,
    )
    join_id: str | None = option(
        None,
        "The joined table's column of call numbers, if it is not found unaided.",
        advanced=True,
    )
    join_layer: str | None = option(
        None, "The joined table's sheet or zipped file, if it has several.", advanced=True
    )
    status: str | None = option(
        None,
        "Column of statuses, in a log with a row for each change of status. The keys of the steps, "
        "such as on_scene, then name its values.",
        kind="column",
        advanced=True,
    )
    status_time: str | None = option(
        None, "Column of the times of those changes.", kind="column", advanced=True
    )
    call_id: str | None = option(
        None, "Column that is the same for all rows of one call.", kind="column"
    )
    unit: str | None = option(None, "Column that names the vehicle.", kind="column")
    received: str | None = option(None, "Column of times when the call came in.", kind="column")
    dispatched: str | None = option(
        None, "Column of times when the vehicle was assigned.", kind="column"
    )
    en_route: str | None = option(None, "Column of times when the vehicle set off.", kind="column")
    on_scene: str | None = option(None, "Column of times when it arrived.", kind="column")
    left_scene: str | None = option(
        None, "Column of times when it left the scene with a patient.", kind="column"
    )
    at_hospital: str | None = option(
        None, "Column of times when it reached the hospital.", kind="column"
    )
    available: str | None = option(None, "Column of times when it was free again.", kind="column")
    handling_duration: str | None = _duration("the call to the vehicle's assignment")
    turnout_duration: str | None = _duration("assignment, or else the call, to setting off")
    travel_duration: str | None = _duration("setting off, or else assignment, to arrival")
    response_duration: str | None = _duration("the call to arrival")
    busy_duration: str | None = _duration("assignment, or else setting off, to being free again")
    duration_unit: TimeUnit | None = option(
        None, "The unit of those durations, if their names do not say.", advanced=True
    )
    priority: str | None = option(None, "Column of the call's class or priority.", kind="column")
    classes: ValueLists | None = option(
        None,
        'The priorities of each class, as { critical = ["3"], other = ["1", "2"] }. By default '
        "each priority is a class.",
        advanced=True,
    )
    keep: ValueLists | None = option(
        None,
        "The rows that count as the service's work, by column and value, as "
        '{ "Unit Type" = ["MEDIC"] }. By default all do.',
    )
    travel_keep: ValueLists | None = option(
        None,
        "The rows whose journeys are fitted, written like keep: urgent runs that start at a "
        "station. By default the same as keep.",
    )
    origin: str | None = option(
        None, "Column with the id of the site from which the vehicle set off.", kind="column"
    )
    origin_pattern: str | None = option(
        None,
        "A regular expression whose one group picks the site's id out of the origin column, "
        'else out of the unit: "E([0-9]+)" sends E07 from site 7.',
    )
    station: str | None = option(
        None,
        "Column with the id of the site to which the vehicle belongs. By default its origin.",
        kind="column",
        advanced=True,
    )
    first_due: str | None = option(
        None,
        "Column with the id of the station in whose area the call lies.",
        kind="column",
        advanced=True,
    )
    district: str | None = option(
        None, "Column that names the district of the call.", kind="column", advanced=True
    )
    zone: str | None = option(
        None,
        "Column with the id of the call's zone, in a log without positions.",
        kind="column",
        advanced=True,
    )
    held_out_days: tuple[datetime.date, ...] | None = option(
        None,
        "Days kept out of the fit of drive times, to test it on; by default every third. A "
        "back-test keeps them out of everything, in place of the last third.",
        advanced=True,
    )
    clock_starts: Literal["received", "dispatched"] = option(
        "received", "When the response time, and so the delay, begins.", advanced=True
    )
    date_order: DateOrder | None = option(
        None, "How to read a date like 01/02/2024, where the log leaves that open.", advanced=True
    )
    timezone: str | None = option(
        None,
        'The time zone of the log, such as "Europe/Lisbon", so that durations are right across '
        "a clock change.",
        advanced=True,
    )
    min_travel_minutes: float = option(
        1 / 3, "In the fit of routes, a shorter journey counts as this long.", gt=0, advanced=True
    )
    max_travel_minutes: float = option(
        20.0,
        "In the fit of routes, a longer journey counts as this long.",
        gt=0,
        advanced=True,
    )
    late_arrivals: Literal["auto", "keep", "drop"] = option(
        "auto",
        'Whether to fit journeys at whose end "on scene" seems pressed late. auto drops them '
        "where they are over 5% of all.",
        advanced=True,
    )
    backtest_from: datetime.date | None = option(
        None, "The first day that a back-test forecasts. By default, the log's last third."
    )
    max_busy_minutes: float = option(
        720.0, "A longer job is taken for a record that was never closed.", gt=0, advanced=True
    )

    @field_validator("classes", "keep", "travel_keep", mode="before")
    @classmethod
    def _values_as_text(cls, lists: Any) -> Any:
        if not isinstance(lists, dict):
            return lists
        return {
            key: [str(one) for one in (values if isinstance(values, list | tuple) else [values])]
            for key, values in lists.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.join_id or self.join_layer) and not self.join:
            raise InputError("join_id and join_layer describe a joined table. Set join too.")
        if self.min_travel_minutes >= self.max_travel_minutes:
            raise InputError("min_travel_minutes must be below max_travel_minutes.")
        if self.origin_pattern is not None:
            try:
                groups = re.compile(self.origin_pattern).groups
            except re.error as error:
                raise InputError(f"origin_pattern is no regular expression: {error}.") from None
            if groups != 1:
                raise InputError(
                    'origin_pattern needs one pair of brackets around the id, as in "E([0-9]+)".'
                )
        return self
