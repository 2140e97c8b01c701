"""What programs and stored studies can rely on, as flat `what: value` pairs.

`python -m tests.released_surface NAME` records today's under tests/released/, at a release.
"""

import dataclasses
import inspect
import json
import sys
import tempfile
import typing
from pathlib import Path

import pyogrio
import typer

import emsgeo
from emsgeo.app.cli import app
from emsgeo.app.what_if.figures import WhatIfFigures
from emsgeo.core.parameters import Parameters
from emsgeo.domain.posting import PostingTable
from emsgeo.domain.roster import Roster, Shift
from emsgeo.evaluation.targets import GoalVerdict
from emsgeo.models import REGISTRY, model_class
from emsgeo.operations.fleet.result import FleetStep
from emsgeo.operations.posts.result import PolicyResult
from emsgeo.operations.roster.settings import OwnShifts
from emsgeo.queueing import hypercube
from emsgeo.simulation.result import Breakdown, Difference, TargetResult
from emsgeo.simulation.settings import Availability, Period
from emsgeo.study.saved import PlacedStation
from emsgeo.study.settings.schema import SECTIONS
from emsgeo.travel.delays import Delay
from qgis_plugin.forms import all_forms
from tests.study.command import emsgeo as run_command
from tests.study.conftest import write_road_study
from tests.study.little_city import write_little_city

RECORDS = Path(__file__).with_name("released")
RUNS = {
    "run": [],
    "evaluate": [],
    "fleet": ["--vehicles", "4"],
    "montecarlo": ["--draws", "4", "--workers", "1"],
    "sweep": ["--setting", "model.stations", "--values", "2,3", "--workers", "1"],
    "compare": ["--plan", "{folder}/run"],
    "alternatives": ["--count", "1"],
    "closures": [],
    "roster": ["--hours", "504", "--set", "roster.starts=[8,20]", "--set", "roster.lengths=[12]"],
    "posts": [],
}
LOG_COMMANDS = ("calibrate", "backtest", "audit")
# What users meet in results, though they import none of it.
HANDED_OUT = (
    Breakdown,
    Difference,
    FleetStep,
    GoalVerdict,
    PlacedStation,
    PolicyResult,
    PostingTable,
    Roster,
    Shift,
    TargetResult,
    WhatIfFigures,
)
ENTRIES = {
    "classes": emsgeo.CallClass,
    "targets": emsgeo.Target,
    "travel.delays": Delay,
    "simulation.periods": Period,
    "simulation.availability": Availability,
    "roster.own_shifts": OwnShifts,
}


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _settings(where, kind):
    for key, field in kind.model_fields.items():
        yield f"{where}.{key}", "required" if field.is_required() else repr(field.default)
        for choice in _choices(field.annotation):
            yield f"{where}.{key}={choice}", ""


def _signature(where, function):
    yield where, ""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        private = parameter.name in ("self", "cls") or parameter.name.startswith("_")
        if private or parameter.kind is parameter.VAR_KEYWORD:
            continue
        default = parameter.default
        plain = isinstance(default, str | int | float | tuple | None)
        value = "required" if default is parameter.empty else repr(default) if plain else ""
        yield f"{where}({parameter.name})", value
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{where}({parameter.name} at {place})", ""


def _members(where, kind, *, built_by_users):
    yield where, ""
    if issubclass(kind, Parameters):
        yield from _settings(where, kind)
    elif dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        if built_by_users:
            yield from _signature(where, kind)
        for base in kind.__mro__:
            for name in inspect.get_annotations(base):
                if not name.startswith("_"):
                    yield f"{where}.{name}", ""
    for base in kind.__mro__:
        for name in vars(base) if base.__module__.startswith("emsgeo") else ():
            if name.startswith(("_", "model_")):
                continue
            member = getattr(kind, name, None)
            if inspect.isfunction(member) or inspect.ismethod(member):
                yield from _signature(f"{where}.{name}", member)
            else:
                yield f"{where}.{name}", ""


def python_names():
    modules = {"emsgeo": emsgeo, "models": emsgeo.models, "queueing": emsgeo.queueing}
    modules["queueing.hypercube"] = hypercube
    for prefix, module in modules.items():
        for name in module.__all__:
            thing, where = getattr(module, name), f"{prefix}.{name}"
            if inspect.isclass(thing):
                yield from _members(where, thing, built_by_users=True)
            elif callable(thing):
                yield from _signature(where, thing)
                made = inspect.signature(thing).return_annotation
                if inspect.isclass(made) and made.__module__.startswith("emsgeo"):
                    yield from _members(f"{where} gives", made, built_by_users=False)
            else:
                yield where, ""
    for kind in HANDED_OUT:
        yield from _members(kind.__name__, kind, built_by_users=False)


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield name, ""
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                default = getattr(parameter.default, "value", parameter.default)
                yield f"{name} {flag}", "required" if parameter.required else str(default)


def study_keys():
    for name, kind in (SECTIONS | ENTRIES).items():
        yield from _settings(name, kind)
    for name in REGISTRY:
        yield from _settings(f"model {name}", model_class(name))


def toolbox():
    forms = all_forms()
    for form in (forms["sample"], forms["study"], *forms["algorithms"]):
        yield form["id"], ""
        for entry in form.get("inputs", ()):
            yield f"{form['id']} takes {entry['name']}", entry["type"]
            # Saved models and scripts hold a choice by its position.
            for place, choice in enumerate(entry.get("options", ())):
                yield f"{form['id']} takes {entry['name']}={choice} at {place}", ""
        for entry in form.get("results", ()):
            yield f"{form['id']} gives {entry['name']}", entry["type"]


def _paths(where, value):
    yield where, ""
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _paths(f"{where}.{key}", part)
    elif isinstance(value, list):
        for part in value:
            yield from _paths(f"{where}[]", part)


def result_files():
    with tempfile.TemporaryDirectory() as folder:
        plain = write_road_study(Path(folder))
        Path(folder, "logged").mkdir()
        logged = write_little_city(Path(folder, "logged"))
        runs = RUNS | dict.fromkeys(LOG_COMMANDS, ("--set", "calibration.source=log.csv"))
        for command, flags in runs.items():
            study, out = logged if command in LOG_COMMANDS else plain, Path(folder, command)
            run_command(command, study, "--out", out, *(f.format(folder=folder) for f in flags))
            summary = json.loads((out / "summary.json").read_text("utf-8"))
            for name in summary["files"]:
                yield f"{command} {name}", ""
            for table in out.glob("tables/*.csv"):
                for column in table.read_text("utf-8-sig").partition("\n")[0].split(","):
                    yield f"{command} tables/{table.name}.{column}", ""
            summary["settings"] = {}  # the study keys hold these
            yield from _paths(f"{command} summary", summary)
            for file in out.glob("*.gpkg"):
                for layer, _ in pyogrio.list_layers(file):
                    for field in pyogrio.read_info(file, layer=layer)["fields"]:
                        yield f"{command} {file.name} {layer}.{field}", ""


PARTS = {
    part.__name__: part for part in (python_names, commands, study_keys, toolbox, result_files)
}

if __name__ == "__main__":
    RECORDS.mkdir(exist_ok=True)
    record = {name: dict(sorted(part())) for name, part in PARTS.items()}
    (RECORDS / f"{sys.argv[1]}.json").write_text(json.dumps(record, indent=0) + "\n", "utf-8")
