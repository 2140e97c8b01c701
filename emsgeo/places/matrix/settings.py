"""The keys of [travel] that describe a matrix of one's own."""

from pathlib import Path
from typing import Literal

from emsgeo.core.parameters import Parameters, option
from emsgeo.readers.table_settings import DecimalMark, TimeUnit

MatrixRows = Literal["sites", "zones"]


class MatrixSettings(Parameters):
    """A table of travel times, and how to read it."""

    matrix: Path | None = option(
        None,
        "A table of site_id, demand_id and minutes, in place of roads.",
        kind="path",
        advanced=True,
    )
    demand_matrix: Path | None = option(
        None,
        "With a matrix, the minutes from zone to zone, for the models that need them.",
        kind="path",
        advanced=True,
    )
    layer: str | None = option(None, "The matrix's sheet, if it has several.", advanced=True)
    encoding: str | None = option(None, "The matrix's text encoding.", advanced=True)
    decimal: DecimalMark | None = option(
        None, "The matrix's decimal mark, where 1,234 could mean either.", advanced=True
    )
    site_column: str | None = option(None, "The matrix's column of site ids.", advanced=True)
    zone_column: str | None = option(None, "The matrix's column of zone ids.", advanced=True)
    time_column: str | None = option(None, "A long matrix's column of times.", advanced=True)
    time_unit: TimeUnit | None = option(
        None, "The unit of the matrix's times, if its header does not say.", advanced=True
    )
    matrix_rows: MatrixRows | None = option(
        None, "What the rows of a wide matrix are, if the ids cannot tell.", advanced=True
    )
    skip_unknown_ids: bool | None = option(
        None,
        "Leave out the matrix's sites and zones that the study lacks. By default only extra "
        "zones are left out, and only if all of the study's are there.",
        advanced=True,
    )
