"""Which of a study's settings played no part in a command, and why.

A key that is meant for another command is only listed. One that the command would use, but for
the other settings, also gives a warning. tests/study/test_every_key.py checks both.
"""

from collections.abc import Collection, Mapping
from itertools import groupby

from emsgeo.app.idle_keys import idle_keys
from emsgeo.core.errors import listed
from emsgeo.core.notices import note_unused
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.document import matches, split_key
from emsgeo.study.settings.learning import LEARNING_KEYS, learning_keys
from emsgeo.study.settings.schema import Study

_PLACES = "network.* demand.* sites.* today.* study.calibration"
_REPORT = "study.notes study.guessed output.title output.credits"
_JUDGED = (
    f"{_PLACES} {_REPORT} travel.* service.* classes.* targets.* simulation.* study.demand_factor"
)
# What only a search for a layout heeds, and what only some models do.
_UNSEARCHED = "-*.required -sites.max_vehicles -today.max_vehicles"
_UNMODELLED = "-*.capacity -classes.weight -classes.max_wait_minutes"
_NO_TABLE = "-simulation.call_table"
_NO_COUNT = "-model.stations -model.add_stations -model.max_moves -model.budget"
_NO_CALLS = "-demand.calls* -demand.class_shares -demand.busy_minutes"
_NO_FLEET = f"{_UNSEARCHED} -*.capacity -*.cost -*.vehicles"
_MAPPED = f"{_JUDGED} output.*"
_LOG = f"{_PLACES} -study.calibration study.notes output.credits calibration.*"
READS = {
    "run": f"{_MAPPED} model.* study.one_more_station study.same_fleet",
    "evaluate": f"{_MAPPED} evaluate.* {_UNSEARCHED} {_UNMODELLED}",
    "montecarlo": f"{_MAPPED} model.* montecarlo.*",
    "fleet": f"{_MAPPED} fleet.* {_UNMODELLED}",
    "roster": (
        f"{_MAPPED} roster.* {_UNMODELLED} fleet.* "
        "-fleet.workers -fleet.scheduler -fleet.time_limit_seconds"
    ),
    "posts": f"{_MAPPED} posts.* {_UNSEARCHED} {_UNMODELLED}",
    "sweep": f"{_JUDGED} model.* fleet.* sweep.* {_NO_TABLE}",
    "compare": f"{_JUDGED} compare.* {_UNSEARCHED} {_UNMODELLED} {_NO_TABLE} -*.cost",
    "alternatives": f"{_JUDGED} model.* alternatives.* {_NO_TABLE}",
    "closures": f"{_JUDGED} model.* {_NO_TABLE} {_NO_COUNT} -*.cost",
    "calibrate": f"{_LOG} {LEARNING_KEYS} -calibration.backtest_from -*.district",
    "backtest": f"{_LOG} {LEARNING_KEYS} service.standard_minutes simulation.calls",
    "audit": (
        f"{_LOG} targets.* service.standard_minutes simulation.roster -calibration.backtest_from "
        "-calibration.held_out_days -calibration.late_arrivals -calibration.*travel_*"
    ),
    "matrix": f"{_PLACES} travel.* service.standard_minutes {_NO_CALLS} {_NO_FLEET} "
    "-demand.district -travel.routine_speed_factor -travel.demand_matrix",
    "roads": "network.*",
    "zones": f"network.* demand.* study.calibration {_NO_CALLS} -demand.max_snap_metres",
    "sites": f"{_PLACES} {_NO_CALLS} {_NO_FLEET} *.required -*.max_snap_metres -demand.district",
}


def reads(command: str, key: str, study: Study) -> bool:
    """Whether the command has any use for the key."""
    patterns = READS.get(command, "*").replace(LEARNING_KEYS, learning_keys(study))
    if study.simulation.replay and matches("simulation.replay", patterns):
        patterns += " calibration.*"  # They say how to read the log.
    return matches(key, patterns)


def unused_settings(pipeline: Pipeline, command: str, more: Collection[str] = ()) -> dict[str, str]:
    """Each written key that played no part, with the reason. Call it after the work."""
    study, plain = pipeline.study, f"{command} does not use it"
    found = {key: plain for key in study.written if key in more or not reads(command, key, study)}
    found |= {key: reason for key, reason in study.overruled.items() if key not in found}
    for patterns, reason in idle_keys(pipeline, command):
        keys = [key for key in study.written if key not in found and matches(key, patterns)]
        found |= dict.fromkeys(keys, reason or plain)
        if reason:
            note_unused(keys, reason)
    return found


def unused_lines(pipeline: Pipeline, command: str, unused: Mapping[str, str]) -> list[str]:
    """A line for the terminal on the keys that gave no warning; a whole section is named once."""
    names: list[str] = []
    study, plain = pipeline.study, f"{command} does not use it"
    for section, keys in groupby(study.written, lambda key: split_key(key)[0]):
        own = list(keys)
        idle = [key for key in own if unused.get(key) == plain or key in study.overruled]
        names += [f"[{section}]"] if idle == own and own[1:] else idle
    return [f"not used by {command}: {listed(names, most=20)}"] if names else []
