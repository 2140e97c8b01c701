"""One invented week of calls, and the ways in which dispatch systems export it.

Every third call gets a second vehicle. The first to arrive takes 2 minutes to be dispatched, 1 to
set off and 6 to drive.
"""

import numpy as np
import pandas as pd

import emsgeo
from tests.readers.samples import told

CALLS = 150
MINUTES = {"dispatched": 2, "en_route": 3, "on_scene": 9, "left_scene": 25, "at_hospital": 37}
MINUTES |= {"available": 56}
STEPS = ["received", *MINUTES]
MEDIANS = {"call_handling": 2, "turnout": 1, "travel": 6, "response": 9}


def responses(seed=0, start="2024-03-13"):
    rng = np.random.default_rng(seed)
    seconds = np.cumsum(rng.integers(300, 7700, CALLS))
    first = pd.DataFrame(
        {
            "call_id": [f"24-{1000 + n}" for n in range(CALLS)],
            "unit": [f"M{n % 9}" for n in range(CALLS)],
            "priority": rng.choice(["red", "amber"], CALLS),
            "received": pd.Timestamp(start) + pd.to_timedelta(seconds, "s"),
            "lat": (40 + rng.random(CALLS) / 10).round(5),
            "lon": (-90 + rng.random(CALLS) / 10).round(5),
        }
    )
    for step, minutes in MINUTES.items():
        first[step] = first["received"] + pd.Timedelta(minutes=minutes)
    second = first[::3].assign(unit="E1", left_scene=pd.NaT, at_hospital=pd.NaT)
    second[["dispatched", "en_route", "on_scene"]] += pd.Timedelta(minutes=4)
    rows = pd.concat([first, second.astype(first.dtypes)])
    return rows.sort_index(kind="stable").reset_index(drop=True)


def named(names, form="%Y-%m-%d %H:%M:%S", rows=None):
    """The columns of these roles alone, under these names."""
    rows = responses() if rows is None else rows
    rows = rows.assign(**{step: rows[step].dt.strftime(form) for step in STEPS})
    return rows[list(names)].rename(columns=names)


def statuses(words, rows=None):
    """A row for each change of status, in the order of time."""
    rows = (responses() if rows is None else rows).rename(columns=words)
    rows = rows.melt(["call_id", "unit", "priority"], list(words.values()), "Status", "Timestamp")
    return rows.dropna().sort_values("Timestamp", kind="stable").reset_index(drop=True)


def audited(source, **keys):
    """The audit's figures, the columns that were read, and the warnings."""
    log, warnings = told(emsgeo.read_call_log, source, emsgeo.CalibrationSettings(**keys))
    return emsgeo.audit(log).figures, log.columns, warnings


def medians(figures):
    return {key.removesuffix("_median"): v for key, v in figures.items() if key.endswith("_median")}
