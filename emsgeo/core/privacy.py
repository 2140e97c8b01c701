"""The rule for all that is told of a call log: nothing rests on fewer than ten calls."""

import pandas as pd

from emsgeo.core.errors import InputError
from emsgeo.core.notices import Notice

# A figure for fewer would say little, and too much about each.
FEWEST_IN_GROUP = 10
OTHERS = "(others)"


def common_values(text: pd.Series) -> list[str]:
    """Those that may be quoted, the commonest first. A rare one may be an address."""
    counts = text[text != ""].value_counts()
    return list(counts.index[counts >= FEWEST_IN_GROUP])


def pooled(names: pd.Series) -> pd.Series:
    """Names, with the rare ones made one. An empty name is missing."""
    return names.where(names.isin([*common_values(names), ""]), OTHERS).replace("", None)


def unquoted(notice: Notice) -> Notice:
    """A notice about a log, without the cells that it `quotes`."""
    if "quotes" not in notice.facts:
        return notice
    wording = notice.wording
    for quoted in notice.facts["quotes"]:
        wording = wording.replace(quoted, "[withheld]", 1)
    return Notice(notice.code, wording, notice.severity, None, notice.subjects)


class QuotingError(InputError):
    """Its message goes on to show values from a log, which is for the screen alone."""

    unquoted: str
