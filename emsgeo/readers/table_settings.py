"""The options that every table shares."""

from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar

from pydantic import model_validator

from emsgeo.core.errors import InputError
from emsgeo.core.parameters import Parameters, option

DecimalMark = Literal[".", ","]
TimeUnit = Literal["minutes", "seconds", "hours"]
DateOrder = Literal["day-first", "month-first", "year-first"]


class TableSettings(Parameters):
    """How to open a layer or a table, and where its positions are."""

    source: Path | None = option(None, "The layer or table.", kind="path")
    layer: str | None = option(
        None, "The layer or sheet to read, where the file has several.", advanced=True
    )
    x: str | None = option(
        None,
        "Column of longitudes or eastings, if it is not found unaided.",
        kind="column",
        advanced=True,
    )
    y: str | None = option(
        None,
        "Column of latitudes or northings, if it is not found unaided.",
        kind="column",
        advanced=True,
    )
    crs: str | int | None = option(
        None, 'The coordinate system, such as "EPSG:32719", if the file names none.', advanced=True
    )
    encoding: str | None = option(
        None, 'The text encoding, such as "cp1251", if names come out garbled.', advanced=True
    )
    decimal: DecimalMark | None = option(
        None, "The decimal mark, where a number like 1,234 could mean either.", advanced=True
    )


class PlacesSettings(TableSettings):
    _of_the_source: ClassVar[tuple[str, ...]] = ()  # further keys that mean nothing without one

    @model_validator(mode="after")
    def _columns_have_a_source(self) -> Self:
        names = (*self.names_of_kind("column"), "layer", "crs", *self._of_the_source)
        stray = [name for name in names if getattr(self, name) is not None]
        if self.source is None and stray:
            raise InputError(
                f"There is no source for {' and '.join(stray)} to describe. "
                "Set source to the layer or table, or remove them."
            )
        return self


Section = TypeVar("Section", bound=TableSettings)


def settings_for(section: type[Section], *, crs: Any = None, **options: Any) -> Section:
    """Check a function's keywords as the study file's are. Its source is passed separately."""
    return section(source=Path(), crs=crs.to_wkt() if hasattr(crs, "to_wkt") else crs, **options)
