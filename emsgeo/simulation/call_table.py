"""Every simulated call, as a dispatch log that `calibrate` reads."""

from typing import TYPE_CHECKING

import numpy as np

from emsgeo.core.arrays import Floats
from emsgeo.simulation.outcomes import Outcomes

if TYPE_CHECKING:
    import pandas as pd

_A_MONDAY = np.datetime64("2001-01-01T00:00:00", "s")


def call_table(outcomes: Outcomes) -> "pd.DataFrame":
    """A call that was never answered has only the time that it was received."""
    import pandas as pd

    calls, played, dispatch = outcomes.calls, outcomes.played, outcomes.dispatch
    problem, own = outcomes.workload.problem, slice(calls.warm_up, None)
    vehicle, zone, call_class = played.vehicle[own], calls.zone[own], calls.call_class[own]
    typed = len({kind for _, kind in dispatch.pool_names}) > 1
    units = [
        f"{site}{f' {kind}' if typed else ''} #{number + 1}"
        for (site, kind), count in zip(dispatch.pool_names, dispatch.pool_vehicles, strict=True)
        for number in range(count)
    ]
    stations = np.array([*(site for site, _ in dispatch.pool_names), ""], dtype=object)

    received = calls.minutes[own]
    dispatched = received + calls.handling_minutes[own] + played.wait_minutes[own]
    dispatched[vehicle < 0] = np.nan
    en_route = dispatched + played.turnout_minutes[own]
    on_scene = en_route + played.travel_minutes[own]
    left = np.where(problem.job.stepped[call_class], on_scene + calls.stay_minutes[own], np.nan)
    taken = calls.to_hospital_minutes[own] >= 0 if len(calls.to_hospital_minutes) else False
    times = {
        "received": received,
        "dispatched": dispatched,
        "en_route": en_route,
        "on_scene": on_scene,
        "left_scene": np.where(taken, left, np.nan),
        "at_hospital": np.where(taken, left + played.to_hospital_minutes[own], np.nan),
        # A job in one step may be drawn shorter than its own journey.
        "available": np.maximum(dispatched + played.held_minutes[own], on_scene),
    }
    columns = {
        "call_id": np.arange(1, len(zone) + 1),
        "priority": np.array(outcomes.workload.class_names, dtype=object)[call_class],
        "zone_id": np.array(problem.zone_ids, dtype=object)[zone],
        "unit": np.array([*units, ""], dtype=object)[vehicle],
        "station": stations[dispatch.vehicle_pool[vehicle]],
        **{name: _stamps(minutes) for name, minutes in times.items()},
        "from_road": played.from_road[own],
    }
    frame = pd.DataFrame(columns)
    return frame if problem.classes else frame.drop(columns="priority")


def _stamps(minutes: Floats) -> np.ndarray:
    seconds = np.rint(np.nan_to_num(60 * minutes)).astype("timedelta64[s]")
    return np.where(np.isnan(minutes), np.datetime64("NaT", "s"), _A_MONDAY + seconds)
