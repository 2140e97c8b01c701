"""Numbers and field names as a reader should see them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from emsgeo.output.report.parts import Column

MISSING = "–"
_SHARE_WORDS = {"p", "utilisation", "share", "probability", "chance", "coverage", "reliability"}
_PLAIN_HEADINGS = {
    "calls_per_hour": "Calls an hour",
    "coverage_shortfall": "Demand not reached in time",
    "p_all_busy": "Chance that all are busy",
    "spare_calls_per_hour": "Room for more calls an hour",
    "utilisation": "Unit hour utilisation",
    "wait_probability": "Chance of a wait within the limit",
    "wait_minutes": "Mean wait, minutes",
}


def percent(share: float, decimals: int = 1) -> str:
    """A share that rounding never turns into "all" or "none"."""
    step = 10.0**-decimals / 100
    if 1 - step / 2 <= share < 1 - 1e-9:
        return f">{1 - step:.{decimals}%}"
    if 1e-9 < share <= step / 2:
        return f"<{step:.{decimals}%}"
    return f"{share:.{decimals}%}"


def signed(value: float, decimals: int = 1) -> str:
    size = f"{abs(value):,.{decimals}f}"
    return size if not round(value, decimals) else ("+" if value > 0 else "−") + size


def points(change: float) -> str:
    """A change in a share, in percentage points."""
    return f"{signed(100 * change)} points"


def number(value: float) -> str:
    """About three figures, and every whole digit."""
    if value == int(value) or abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def calls_of_class(name: str) -> str:
    return f"class {name} calls" if name[:1].isdigit() else f"{name} calls"  # "3 calls" is a count


def joined(items: Sequence[str], *, most: int = 6) -> str:
    """ "A, B and C", with the rest counted when there are many."""
    names = [*items[:most], f"{len(items) - most} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def shown(value: Any, spec: str = "") -> str:
    """One value in the format of a `Column`."""
    if isinstance(value, str):
        return value
    if pd.isna(value) is True:
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return str(value)
    if math.isinf(value):
        return "∞"
    if spec == "points":
        return signed(100 * float(value))
    if spec in (".0%", ".1%", ".2%"):
        return percent(float(value), int(spec[1]))
    return format(value, spec) if spec else number(float(value))


def column_for(name: str, qualifiers: Iterable[str] = ()) -> Column:
    """A heading and a format for a model's own field; classes and types may end its name."""
    endings: list[str] = []
    known = sorted(qualifiers, key=len, reverse=True)
    while ending := next((word for word in known if name.endswith(f"_{word}")), None):
        name = name.removesuffix(f"_{ending}")
        endings.insert(0, ending)
    plain = name.replace("_minutes", ", minutes").replace("per_hour", "an hour")
    heading = _PLAIN_HEADINGS.get(name) or plain.replace("_", " ").capitalize()
    spec = ".1%" if _SHARE_WORDS & set(name.split("_")) else ""
    return Column(
        f"{heading} ({', '.join(endings)})" if endings else heading,
        ".2f" if name.endswith(("minutes", "per_hour")) else spec,
    )


def clipped(text: str, length: int) -> str:
    """One printable line of at most this length."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return line if len(line) <= length else f"{line[: length - 1].rstrip()}…"
