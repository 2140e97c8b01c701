"""Telling a list of calls, which is confidential, from a layer of zones."""

import re

import pandas as pd
import shapely

from emsgeo.core.notices import warn
from emsgeo.core.privacy import FEWEST_IN_GROUP
from emsgeo.places.places import Demand
from emsgeo.readers.calls.number_column import named_call_column
from emsgeo.readers.ids import ZONE_IDS, ZONE_NAMES
from emsgeo.readers.table import Table, as_text, folded
from emsgeo.readers.times.time_columns import TimeColumn, judge_times

_MANY_ROWS = 100
_SAMPLE_ROWS = 200
_PERSONAL = re.compile(
    r"pa[tcz]ient|complaint|diagnos|symptom|caller|surname|(first|last)name|birth(date|day)"
    r"|dateofbirth|^dob$|(call|incident)type"
)
_ADDRESS = re.compile(r"add?ress|^addr|direccion|endereco|morada|indirizzo|anschrift")
_WHEN = re.compile(r"date|time|received|dispatch|datum|zeit|fecha|hora|heure")
# A GIS stamps any layer's rows with the time of editing.
_BOOKKEEPING = re.compile(r"creat|edit|updat|modif|export|load|valid")


def lists_calls(table: Table, *, weighted: bool) -> bool:
    """Whether the rows seem to be single calls or people, and not zones."""
    sample = table.frame.iloc[:: max(1, len(table) // _SAMPLE_ROWS)]
    cells = {folded(name): as_text(values) for name, values in sample.items()}
    # A zone may well count its patients, so numbers prove nothing.
    worded = [name for name, text in cells.items() if _is_wording(text)]
    if any(_PERSONAL.search(name) for name in worded):
        return True
    ids = [folded(name) for name in (*ZONE_IDS, *ZONE_NAMES)]  # These may look like times.
    times = {folded(name): own for name, own in judge_times(table).items()}
    stamped = [n for n, text in cells.items() if n not in ids and _is_moments(n, text, times[n])]
    events = sum(not _BOOKKEEPING.search(name) for name in stamped)
    if weighted:
        return events > 1 or bool(stamped and named_call_column(table))
    many = len(table) >= _MANY_ROWS
    return bool(events) or (many and bool(stamped or any(map(_ADDRESS.search, worded))))


def impersonal(column: str | None) -> bool:
    """Whether a column of a call log may serve as its ids unasked."""
    name = folded(column or "")
    return not _PERSONAL.search(name) and bool(re.search("id$|^(zone|tract|code)$", name))


def _is_wording(text: pd.Series) -> bool:
    filled = text[text != ""]
    return bool(len(filled) and (~filled.str.fullmatch(r"[-+]?[\d.,% ]+")).mean() > 0.5)


def _is_moments(name: str, text: pd.Series, times: TimeColumn) -> bool:
    """Whether the cells are dates or times that differ from row to row."""
    filled = text[text != ""]
    if times.readable_share <= 0.8 or filled.nunique() < max(2, min(len(filled) / 2, 7)):
        return False
    # Populations look like Excel's dates, so a number needs a name to match.
    return _is_wording(filled) or bool(_WHEN.search(name) and times.kind != "clock")


def tell_what_is_shown(demand: Demand, *, weighted: bool) -> None:
    """Say what was decided for a study that does not set `confidential`."""
    if demand.confidential and demand.cell_metres is None:
        warn(
            "calls_masked",
            f"{demand.label} seems to list single calls, so for privacy the results show only "
            f"groups of {FEWEST_IN_GROUP} or more, and none of its columns. To show every row, set "
            "confidential = false under [demand].",
        )
    elif not (demand.confidential or weighted) and len(demand) >= _MANY_ROWS and are_points(demand):
        warn(
            "points_shown",
            f"{demand.label}: the results show each of its {len(demand):,} points exactly. If "
            "they are calls or homes, set confidential = true under [demand], for privacy.",
        )


def are_points(demand: Demand) -> bool:
    shapes = demand.geometry
    return shapes is not None and bool((shapely.get_dimensions(shapes.to_numpy()) < 1).all())
