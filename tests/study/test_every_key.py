"""Under each command, every key that is set changes the result or is reported as unused.

Keys come from the schema and values from their types, so a new key is tried by itself. If it
fails, mend the product, or say why it is idle in emsgeo/study/unused.py, or give it a telling
value in VALUES. `evaluate` tries every key, and other commands their own and a sample of the
shared ones. EMSGEO_EVERY_KEY=1 tries them all, and adds the SLOWEST commands.
"""

import os
import random
import re
import socket
import tempfile
import typing
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

import pytest

from emsgeo.app import unused
from emsgeo.app.commands import exports
from emsgeo.app.running import COMMANDS
from emsgeo.core.errors import EmsgeoError
from emsgeo.core.notices import collect_warnings
from emsgeo.core.parameters import choices
from emsgeo.domain.service import CallClass
from emsgeo.domain.targets import Target
from emsgeo.models import REGISTRY, model_class
from emsgeo.models.bases.siting import SitingModel
from emsgeo.output.report import charts, page, picture
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.record import plain
from emsgeo.study.settings.document import with_overrides, written_settings
from emsgeo.study.settings.resolver import study_of
from emsgeo.study.settings.schema import SECTIONS
from tests.study.little_city import CLASSES, document_with, write_little_city

EVERYTHING = bool(os.environ.get("EMSGEO_EVERY_KEY"))
SAMPLE = 4
SLOWEST = ("fleet", "roster", "posts", "calibrate", "backtest", "audit")  # seconds for each key

# These say how the work is done, and are meant to leave its result alone.
MEANS = (
    "*.workers *.scheduler *.time_limit_seconds model.method model.solver model.seed fleet.seed "
    "roster.seed posts.seed "
    "model.construction model.greediness model.exchange model.iterations model.ls1 model.ls2"
)
# These act on faults and features that the town's tidy files lack. The readers' tests have those.
DATA_DEPENDENT = (
    "*.decimal network.use_speed_limits network.speed_unit network.vehicle_* network.join_metres "
    "network.min_island_km travel.skip_unknown_ids travel.matrix_rows calibration.date_order "
    "calibration.late_arrivals"
)
DAY = [1] * 12 + [5] * 12
VALUES = {
    "study.calibration": ["absent.json"],
    "study.guessed": [["travel.delay_minutes"]],
    "network.speeds": [{"residential": 15}],
    "network.bbox": [[10, 0, 11, 1]],
    "network.direction_values": [{"1": "forward"}],
    "network.*_columns": [["other", "other"]],
    "*.source": ["absent.csv"],
    "*.crs": ["EPSG:32633"],
    "*.encoding": ["utf-16"],
    "*.required": ["flag"],
    "*.max_vehicles": ["other", "flag"],
    "*.max_snap_metres": [0.001],
    "*.exclude_sites": [["1", "2", "4"]],
    "*.exclude_layouts": [[[a, b] for a in "12345" for b in "12345" if a < b]],
    "*.max_vehicles_by_site": [dict.fromkeys("12345", 1)],
    "*.hourly_*": [DAY],
    "*.spread_quantiles": [[[0.1, 0.5], [0.5, 1], [0.9, 3]]],
    "demand.class_shares": [{"high": "other", "low": "people"}],
    "demand.join": ["absent.csv"],
    "today.source": ["stations.csv", "sites.csv"],
    "travel.delays": [[{"step": "turnout", "minutes": 2}]],
    "travel.demand_matrix": ["absent.csv"],
    "simulation.hospitals": ["hospitals.csv"],
    "simulation.roster": ["roster.csv"],
    "simulation.replay": ["log.csv"],
    "simulation.move_up": ["coverage"],
    "simulation.posts": [["5"]],
    "simulation.periods": [[{"hours": [0, 12], "weight": "other"}]],
    "simulation.availability": [[{"share": 0.5}]],
    "simulation.calls": [700],
    "evaluate.plan": ["plan2.json"],
    "compare.plans": [["plan2.json"]],
    "alternatives.without": [["1"], ["4"]],
    "roster.starts": [[6, 18]],
    "roster.lengths": [[24]],
    "roster.own_shifts": [[{"sites": ["1", "2", "4"], "lengths": [24]}]],
    "posts.plan": ["plan2.json"],
    "posts.sites": [["2", "3", "4"]],
    "sweep.setting": ["study.demand_factor"],
    "sweep.values": [[1, 3]],
    "classes.vehicles": [["als"]],
    "classes.diverts_from": [["low"]],
    "targets.classes": [["high"]],
    "targets.districts": [["w"]],
    "output.tiles": ["Esri.WorldGrayCanvas"],
    "calibration.*keep": [{"Unit": ["M01"]}],
    "calibration.classes": [{"all": ["critical", "other"]}],
    "calibration.held_out_days": [["2024-05-07"]],
    "calibration.backtest_from": ["2024-05-12"],
    "calibration.timezone": ["Nowhere/Town"],
}

QUICK = {"study.same_fleet": False, "study.one_more_station": False}
LOG = {"calibration.source": "log.csv", "sites.vehicles": None}
BY_COMMAND = {
    "run": QUICK,
    "montecarlo": {"montecarlo.draws": 3, "montecarlo.fresh_draws": 5, "montecarlo.workers": 1},
    "fleet": {"fleet.vehicles": 3},
    "roster": {
        "roster.vehicle_hours_per_week": 504,
        "roster.starts": [0, 12],
        "roster.lengths": [12],
    },
    "sweep": {"sweep.values": [2], "sweep.workers": 1},
    "compare": {"compare.plans": ["plan1.json"]},
    "alternatives": {"alternatives.count": 1},
    **dict.fromkeys(("calibrate", "backtest", "audit"), LOG),
}
TARGETS = [{"name": "most", "share": 0.3, "minutes": 6}]
# Settings in whose company others fall idle, each with the keys to try there.
CASES = {
    "classes": (
        {"classes": CLASSES, "targets": TARGETS},
        "classes.* targets.* service.* demand.c*",
    ),
    "steps": (
        {"service.busy_minutes": None, "service.scene_minutes": 15, "classes": CLASSES},
        "service.* classes.* simulation.* travel.routine* demand.busy_minutes",
    ),
    "on a matrix": (
        {"network.source": None, "travel.matrix": "minutes.csv", "travel.distribution": "fixed"},
        "network.* travel.* *.max_snap_metres output.* sites.candidates sites.osm_stations",
    ),
    "own spread": ({"travel.cv": 0.4}, "travel.spread_* travel.link_*"),
    "no simulation": (
        {"simulation.enabled": False, "classes": CLASSES, "targets": TARGETS},
        "simulation.* service.* classes.* targets.* study.* demand.c* demand.busy_minutes",
    ),
    "no calls": ({"demand.calls_per_hour": None}, "simulation.* service.* study.*"),
    "replay": ({"simulation.replay": "log.csv"}, "simulation.* study.* demand.calls*"),
    "made zones": (
        {f"demand.{key}": None for key in ("source", "weight", "district")}
        | {"demand.max_zones": 9},
        "demand.[!m]* demand.max_zones network.buildings",
    ),
    "today apart": ({"sites.vehicles": None, "today.source": "stations.csv"}, "today.*"),
}
MODEL_NEEDS = {
    "vehicles": 4,
    "max_wait_minutes": 12,
}


def matches(key, patterns):
    return any(fnmatchcase(key, pattern) for pattern in patterns.split())


def schema(document):
    """Every key that this study could have, by its plain name, with its field."""
    model = model_class(document["model"].get("name", "goal"))
    kinds = SECTIONS | {"model": model}
    kinds |= {n: kind for n, kind in (("classes", CallClass), ("targets", Target)) if n in document}
    return {f"{n}.{key}": f for n, kind in kinds.items() for key, f in kind.model_fields.items()}


def types_in(annotation):
    parts = typing.get_args(annotation)
    return {typing.get_origin(annotation) or annotation}.union(*map(types_in, parts))


def values_for(key, field, now):
    """A few values, any one of which should make a difference."""
    own = [values for pattern, values in VALUES.items() if fnmatchcase(key, pattern)]
    kinds, options = types_in(field.annotation), list(choices(field.annotation))
    if own:
        found = own[-1]
    elif options:
        found = [[option] for option in options] if tuple in kinds else options
    elif bool in kinds:
        found = [True, False]
    elif (
        dict in kinds
        and not {str, int} & {*typing.get_args(field.annotation)}
        and float not in kinds
    ):
        found = [dict.fromkeys(now or ["als"], 1)]
    elif float in kinds:
        found = [3 * now, now / 3, 0.99, 0.01] if now else [0.9, 4, 0.02, 60]
    elif int in kinds and str not in typing.get_args(field.annotation):
        found = [now + 1, 1] if now else [1, 0, 3]
    else:
        found = [["other"]] if tuple in kinds else ["other"]
    return [value for value in found if value != now]


class Trial:
    """One command on one study, run again with single keys changed."""

    def __init__(self, path, command, changes):
        self.path, self.command = path, command
        self.document = document_with(BY_COMMAND.get(command, {}) | changes)
        self.memory = MEMORY.setdefault(path, {})
        self.record, self.write, self.unused, _ = self.run({})
        self.files = None

    def run(self, changes):
        study = study_of(with_overrides(self.document, changes), self.path)
        with collect_warnings() as said:
            learns = COMMANDS.get(self.command) == "calibrating"
            space = Pipeline(study, study, None) if learns else Pipeline.open(study)
            space._memory.update(self.memory)
            if self.command in COMMANDS:
                module = import_module(f"emsgeo.app.commands.{COMMANDS[self.command]}")
                outcome = getattr(module, self.command)(space)
                record, write, text = plain(outcome.record), outcome.write, outcome.text
            else:
                write = lambda folder, _: self.export(space, folder)  # noqa: E731
                record, text = self.written(write), ""
            idle = unused.unused_settings(space, self.command)
        if not changes:
            self.memory.update(space._memory)
        # A setting that the result merely repeats has not changed it.
        return re.sub(r"'seed': \d+", "", repr(record) + text), write, idle, said

    def export(self, space, folder):
        exports._write(space, self.command, folder / "out.csv", [], shared=False)

    def written(self, write):
        with tempfile.TemporaryDirectory() as name, collect_warnings():
            write(Path(name), ())
            texts = {
                path.name: path.read_text("utf-8")
                if path.suffix in (".html", ".csv") or path.name == "calibration.json"
                else ""
                for path in Path(name).rglob("*.*")
            }
        # Folium's ids are random, and the list of the model's settings only repeats them.
        return {k: re.sub(r"[0-9a-f]{32}|<dt>Model</dt>.*", "", text) for k, text in texts.items()}

    def is_silent(self, key, field):
        """Whether no value of the key changes anything, is refused, or is said to be unused."""
        section, name = key.split(".")
        if section in ("classes", "targets"):
            key = f"{section}.{self.document[section][0]['name']}.{name}"
        now = written_settings(self.document).get(key, field.default)
        values, writers = values_for(f"{section}.{name}", field, now), []
        for value in values:
            try:
                record, write, idle, said = self.run({key: value})
            except EmsgeoError as error:
                if re.search(rf"\b{name} = .*: should be", str(error)):
                    continue  # Out of the key's range.
                return False
            if key in idle:
                assert record == self.record, f"{key} is said to be unused, but changes the result"
                return False
            told = (f"{name}" in text and re.search("(?i)not use|no effect", text) for text in said)
            if any(told) or record != self.record:
                return False
            writers.append(write)
        if not writers:
            return bool(values)
        self.files = self.files or self.written(self.write)
        return self.written(writers[0]) == self.files

    def silent_keys(self, patterns="*", sample=None):
        fields = {
            key: field
            for key, field in schema(self.document).items()
            if matches(key, patterns) and not matches(key, f"{MEANS} {DATA_DEPENDENT}")
        }
        # The others are reported whatever their value.
        study = study_of(self.document, self.path)
        keys = [key for key in fields if unused.reads(self.command, key, study)]
        if sample and not EVERYTHING:
            mine = "study.*" if self.command == "run" else f"{self.command}.* calibration.*"
            own = [key for key in keys if matches(key, mine)]
            shared = [key for key in keys if key not in own]
            keys = own + random.Random(self.command).sample(shared, min(sample, len(shared)))
        return [key for key in keys if self.is_silent(key, fields[key])]


MEMORY = {}


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    def refuse(*_):
        raise AssertionError("No setting here may lead to the network.")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket.socket, "connect", refuse)
        patch.setattr(socket, "getaddrinfo", refuse)
        # Drawing takes most of the time, and shows nothing that the tables lack.
        patch.setattr(charts, "chart_svg", lambda chart: "")
        patch.setattr(picture, "_png", lambda *_: b"")
        patch.setattr(page, "write_workbook", lambda *_: None)
        yield write_little_city(tmp_path_factory.mktemp("city"))


@pytest.mark.parametrize("command", [c for c in unused.READS if EVERYTHING or c not in SLOWEST])
def test_every_command(city, command):
    assert Trial(city, command, {}).silent_keys(sample=command != "evaluate" and SAMPLE) == []


@pytest.mark.parametrize("case", CASES)
def test_keys_in_company(city, case):
    changes, patterns = CASES[case]
    for command in ("evaluate", "run") if EVERYTHING else ("evaluate",):
        assert Trial(city, command, changes).silent_keys(patterns) == [], command


@pytest.mark.parametrize("name", REGISTRY)
def test_every_model(city, name):
    fields = model_class(name).model_fields
    changes = {f"model.{k}": value for k, value in MODEL_NEEDS.items() if k in fields}
    changes |= {"model.name": name, "classes": CLASSES}
    changes["service.standard_minutes"] = 3.5 if name == "goal" else 6
    if name == "mqmalp":
        changes["model.vehicles"] = {"als": 2, "bls": 2}
    # The rules that all share are tried on one model: another's plan may keep them unasked, and
    # tests/models holds each to them by enumeration.
    own = [
        f"model.{key}" for key in fields if name == "goal" or key not in SitingModel.model_fields
    ]
    patterns = " ".join([*own, "sites.max_vehicles classes.weight classes.max_wait_minutes"])
    assert Trial(city, "run", changes).silent_keys(patterns) == []


def test_every_command_says_what_it_reads():
    assert set(COMMANDS) <= set(unused.READS)


def test_a_key_that_is_ignored_in_silence_is_caught(city, monkeypatch):
    monkeypatch.setitem(unused.READS, "evaluate", "*")
    trial = Trial(city, "evaluate", {})
    assert trial.silent_keys("model.reliability service.busy_minutes") == ["model.reliability"]
