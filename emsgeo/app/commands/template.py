"""`emsgeo init`: a commented study file for the layers at hand."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from emsgeo.core.errors import InputError
from emsgeo.core.files import writing_whole
from emsgeo.logs.call_log import read_call_log
from emsgeo.logs.reading.files import by_table
from emsgeo.logs.settings import CalibrationSettings
from emsgeo.places.guessing import guess_demand_columns, guess_site_columns
from emsgeo.readers.opening import matching_files
from emsgeo.readers.text import existing_path
from emsgeo.readers.used_columns import collect_columns
from emsgeo.study.settings.schema import STUDY_FORMAT

# Each key with an example value and a comment. A key that is not set is written as a comment.
_KEYS: dict[str, dict[str, tuple[Any, str]]] = {
    "network": {
        "source": ("roads.osm.pbf", "an OpenStreetMap extract or any line layer"),
        "place": ("Porto, Portugal", "or download the roads of a place"),
    },
    "demand": {
        "source": ("zones.shp", "without it: a grid, weighted by buildings or streets"),
        "id": ("zone_id", "column that names each zone"),
        "weight": ("population", "column; without it every row counts 1"),
        "district": ("district", "column that groups zones in the report"),
        "calls_per_hour": (4.5, "the whole region's: calls a year / 8760"),
    },
    "sites": {
        "source": ("sites.shp", "without it: well-spread junctions and mapped stations"),
        "id": ("site_id", "column that names each site"),
        "required": ("keep", "yes/no column of the sites that must be open"),
        "vehicles": ("ambulances", "column of today's fleet, to compare with"),
    },
    "today": {
        "source": ("stations.shp", "or today's stations as a layer of their own"),
        "vehicles": ("ambulances", "column; without it each has one"),
    },
    "calibration": {
        "source": ("calls.csv", "the dispatch system's log, for audit, calibrate and backtest"),
        "join": ("units.csv", "the table of units, if source has only the incidents"),
        "call_id": ("Incident Number", "column that is the same in all rows of a call"),
        "unit": ("Unit", "column that names the vehicle"),
        "received": ("Received", 'the call came in; or two columns, as "Date + Time"'),
        "dispatched": ("Dispatched", "the vehicle was assigned"),
        "en_route": ("En Route", "it set off"),
        "on_scene": ("On Scene", "it arrived"),
        "left_scene": ("Left Scene", "it left with a patient"),
        "at_hospital": ("At Hospital", "it reached the hospital"),
        "available": ("Available", "it was free again"),
        "priority": ("Priority", "column of the call's class"),
        "station": ("Station", "column with the id of the vehicle's station"),
        "timezone": ("Europe/Lisbon", "so that durations are right across a clock change"),
    },
    "travel": {
        "delay_minutes": (2.0, "call handling and turnout; put in your own figure"),
        "cv": (0.3, "your own spread of drive time, in place of the default"),
    },
    "service": {
        "standard_minutes": (8, "a call reached within this is on time"),
        "busy_minutes": (45, "how long a call holds a vehicle; put in your own figure"),
    },
    "model": {
        "name": ("goal", "`emsgeo models` lists the others"),
        "stations": (8, "without it: as many as today, or else a first guess"),
        "reliability": (0.95, "chance that a station has a vehicle free"),
    },
}
_SET_FROM_THE_START = {"standard_minutes", "name", "reliability"}
_USUAL = {"travel": "delay_minutes", "service": "busy_minutes"}  # Their examples are guessed.


def write_template(
    out: Path,
    *,
    roads: Path | None = None,
    place: str | None = None,
    demand: Path | None = None,
    sites: Path | None = None,
    today: Path | None = None,
    calls_per_hour: float | None = None,
    stations: int | None = None,
    log: Sequence[Path] = (),
) -> str:
    """Write the study, and say what was guessed."""
    if out.exists():
        raise InputError(f"{out} exists already. Remove it, or choose another --out.")
    if roads and place:
        raise InputError("--roads and --place both name the roads. Keep one of them.")
    if roads and not roads.exists():
        raise InputError(f"There is no file {roads}. Check the path given to --roads.")
    guessed: dict[str, dict[str, Any]] = {
        "demand": guess_demand_columns(demand) if demand else {},
        "sites": guess_site_columns(sites) if sites else {},
        "today": guess_site_columns(today) if today else {},
        **{section: {key: _KEYS[section][key][0]} for section, key in _USUAL.items()},
    }
    if today:
        guessed["sites"].pop("vehicles", None)
    read = _read_log(log, out) if log else _ReadLog({}, [])
    if read.calls_per_hour and not calls_per_hour:  # It serves until a calibration replaces it.
        guessed["demand"]["calls_per_hour"] = read.calls_per_hour
    given: dict[str, dict[str, Any]] = {
        "network": {"source": _relative(roads, out), "place": place},
        "demand": {"source": _relative(demand, out), "calls_per_hour": calls_per_hour},
        "sites": {"source": _relative(sites, out)},
        "today": {"source": _relative(today, out)},
        "calibration": read.keys,
        "model": {"stations": stations},
    }
    lines = ["# An emsgeo study. Paths are relative to this file.", f"format = {STUDY_FORMAT}"]
    settings = {f"{name}.{key}": v for name, own in guessed.items() for key, v in own.items()}
    # An id changes no figure.
    marks = [f"{key}={value}" for key, value in settings.items() if not key.endswith(".id")]
    lines += [
        "",
        "[study]",
        "# Results call these guesses until you change them or delete their line.",
    ]
    lines.append(tomli_w.dumps({"guessed": marks}).strip())
    for section, keys in _KEYS.items():
        guesses = guessed.get(section, {})
        values = given.get(section, {}) | guesses
        if section == "calibration" and not log:
            keys = {"source": keys["source"]}
        lines += ["", f"[{section}]"]
        for key in dict.fromkeys([*keys, *values]):
            example, comment = keys.get(key, (None, "column"))
            value = values.get(key, example if key in _SET_FROM_THE_START else None)
            setting = tomli_w.dumps({key: example if value is None else value}).strip()
            setting = f"# {setting}" if value is None else setting
            lines.append(f"{setting:<30}  # {'guessed: ' if key in guesses else ''}{comment}")
    with writing_whole(out) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")

    if read.fault:
        raise InputError(f"{out} is written, but needs keys for the log.\n{read.fault}")
    said = [f"{out} is written.", *read.lines]
    said += [f"Guessed {key} = {json.dumps(v, ensure_ascii=False)}." for key, v in settings.items()]
    missing = [] if roads or place else ["the roads under [network]"]
    missing += [] if calls_per_hour or log else ["calls_per_hour under [demand]"]
    said += [f"Still to set: {' and '.join(missing)}."] if missing else []
    audit = f"emsgeo audit {out} --out audit"
    steps = [f"emsgeo check {out}"] * (not (log and missing)) + [audit] * bool(log)
    return "\n".join([*said, f"Next: {', then '.join(steps)}"])


class _ReadLog(NamedTuple):
    keys: dict[str, Any]  # of [calibration]
    lines: list[str]
    calls_per_hour: float | None = None
    fault: InputError | None = None


def _read_log(paths: Sequence[Path], study: Path) -> _ReadLog:
    """Files of two kinds are a table of incidents and one of units."""
    for path in paths:
        if not matching_files(path):
            existing_path(path)
    files: dict[str, Any] = {"source": paths}
    try:
        if paths[1:] and len(tables := by_table(paths)) == 2:
            files = {"source": tables[0], "join": tables[1]}
        with collect_columns() as used:
            log, fault = read_call_log(CalibrationSettings(**files)), None
    except InputError as error:
        fault = error
    names = {key: [_relative(path, study) for path in own] for key, own in files.items()}
    keys = {key: own if own[1:] else own[0] for key, own in names.items()}
    if fault:
        return _ReadLog(keys, [], fault=fault)
    return _ReadLog(keys | used[log.label], used.lines(), float(f"{len(log) / log.hours:.4g}"))


def _relative(path: Path | None, study: Path) -> str | None:
    if path is None:
        return None
    try:
        return Path(os.path.relpath(path.resolve(), study.parent.resolve())).as_posix()
    except ValueError:  # Another drive.
        return path.absolute().as_posix()
