"""What follows the arrival: scene, transport and handover, such that the load is the log's."""

import numpy as np
import pandas as pd

from emsgeo.calibration.learnt import JobFit
from emsgeo.core.privacy import FEWEST_IN_GROUP

_MOST_CV = 3.0


def job_fit(calls: pd.DataFrame, simulated: pd.DataFrame | None = None) -> JobFit | None:
    """The job of these calls.

    A simulated call has one vehicle and the nearest hospital. So the time on scene is what is
    left of all the log's vehicle time, and a longer drive to hospital counts in the handover.
    """
    busy = calls["busy"].dropna()
    if len(busy) < FEWEST_IN_GROUP or not busy.any():
        return None
    before = calls["turnout"].fillna(0) + calls["travel"].fillna(0)
    driving = _mean(calls["turnout"]) + _mean(calls["travel"])
    share = float(calls["transported"].mean())
    drive, handover = _mean(calls["to_hospital"]), _mean(calls["handover"])
    if calls["handover"].count() < FEWEST_IN_GROUP:
        drive, handover = 0.0, _mean(calls["onward"])
    if simulated is not None:
        driving = _mean(simulated["driving"])
        if simulated["to_hospital"].count():
            nearest = _mean(simulated["to_hospital"])
            if calls["onward"].count() >= FEWEST_IN_GROUP:
                handover = max(drive + handover - nearest, 0.0)
            drive = nearest
    # A call to which nothing was sent is simulated too, and must add no load.
    after = max(busy.mean() * calls["answered"].mean() - driving, 0.0)
    values = {
        "after_arrival_minutes": after,
        "after_arrival_cv": variation((busy - before[busy.index]).clip(lower=0)),
        "scene_minutes": max(after - share * (drive + handover), 0.0),
        "scene_cv": variation(calls["scene"]),
        "transport_share": share,
        "handover_minutes": handover,
    }
    return JobFit(**{key: round(value, 4) for key, value in values.items()})


def variation(minutes: pd.Series) -> float:
    """The standard deviation as a share of the mean; 1 where it is unknown."""
    if minutes.count() < FEWEST_IN_GROUP or not minutes.mean() > 0:
        return 1.0
    return round(min(float(minutes.std() / minutes.mean()), _MOST_CV), 4)


def _mean(minutes: pd.Series) -> float:
    return float(np.nan_to_num(minutes.mean()))
