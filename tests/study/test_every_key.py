"""Under each command, every key that is set changes the result or is reported as unused.

Keys come from the schema and values from their types, so a new key is tried by itself. If it
fails, mend the product, or say why it is idle in emsgeo/app/unused.py, or give it a telling
value in VALUES. `evaluate` tries every key, and other commands their own and a sample of the
shared ones. EMSGEO_EVERY_KEY=1 tries them all.
"""

import os
import random
import re
import socket
import tempfile
import typing
from contextlib import suppress
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

import pytest

from emsgeo.app import unused
from emsgeo.app.commands import exports
from emsgeo.app.running import COMMANDS
from emsgeo.core.errors import EmsgeoError, InfeasibleError
from emsgeo.core.notices import collect_warnings
from emsgeo.core.parameters import choices
from emsgeo.domain.service import CallClass
from emsgeo.domain.targets import Target
from emsgeo.models import REGISTRY, model_class
from emsgeo.models.bases.siting import SitingModel
from emsgeo.operations.fleet import moves
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.record import plain
from emsgeo.study.settings.document import with_overrides, written_settings
from emsgeo.study.settings.resolver import study_of
from emsgeo.study.settings.schema import SECTIONS
from tests.study.little_city import CLASSES, document_with, write_little_city

EVERYTHING = bool(os.environ.get("EMSGEO_EVERY_KEY"))
SAMPLE = 4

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
    "calibration.late_arrivals demand.grid_weight calibration.status*"
)
# The town has nothing that these could name, or they only guard, so a refusal is all that they
# can show here. For any other key a refusal is no effect.
REFUSED = (
    "*.layer *.x *.y *.crs *.encoding *.max_snap_metres network.place network.bbox *.boundary "
    "network.radius_km network.*_url network.direction_* network.node_columns demand.spread "
    "demand.join* demand.drop_unjoined demand.raster_values demand.band travel.site_column "
    "travel.zone_column calibration.*_duration calibration.zone calibration.timezone classes.share "
    "calibration.join_*"
)
# What a key needs beside it.
TRANSPORT = {"simulation.hospitals": "hospitals.csv", "simulation.transport_share": 0.5}
APART = {"sites.vehicles": None, "today.source": "stations.csv"}
COMPANY = {
    "demand.calls_period": {"demand.calls": "other", "demand.calls_per_hour": None},
    "demand.class_shares": {"classes": CLASSES},
    "today.*": APART,
    "today.source": {"sites.vehicles": None, "evaluate.plan": "plan1.json"},
    "travel.matrix": {"network.source": None, "travel.matrix": "minutes.csv"},
    "travel.demand_matrix": {"network.source": None, "travel.matrix": "minutes.csv"},
    "travel.*_column": {"travel.matrix": "seconds.csv"},
    "simulation.hospitals": TRANSPORT,
    "*.transport_share": TRANSPORT,
    "*.handover_minutes": TRANSPORT,
    "targets.mean_minutes": {"targets": [{"name": "most", "mean_minutes": 6}]},
    "*.budget": {"sites.cost": "other"},
    "fleet.target_share": {"fleet.vehicles": None, "fleet.target_share": 0.3},
    "model.add_stations": {"model.stations": None},
    "calibration.district": {"demand.district": None},
    "roster.same_every_day": {"simulation.hourly_profile": [1] * 120 + [3] * 48},
    "calibration.left_scene": {"calibration.source": "steps.csv"},
    "calibration.at_hospital": {"calibration.source": "steps.csv"},
    "calibration.origin_pattern": {"calibration.origin": "Unit"},
    "roster.floor_hours": {"roster.floor_share": 0.5},
}
LOG_COLUMNS = (
    "call_id unit received dispatched en_route on_scene left_scene at_hospital available "
    "priority station first_due"
)
DAY = [1] * 12 + [5] * 12
VALUES = {
    "study.calibration": [
        str(Path(__file__).parents[1] / "released/0.2.0/town-emsgeo/calibration/calibration.json")
    ],
    "study.guessed": [["travel.delay_minutes"]],
    "network.speeds": [{"residential": 15}],
    "network.bbox": [[10, 0, 11, 1]],
    "network.direction_values": [{"1": "forward"}],
    "network.*_columns": [["other", "other"]],
    "network.source": ["other_roads.gpkg"],
    "demand.source": ["other_zones.csv"],
    "sites.source": ["other_sites.csv"],
    "calibration.source": ["steps.csv"],
    "calibration.join": ["steps.csv"],
    **{f"calibration.{key}": ["", "Unit", "Dispatched"] for key in LOG_COLUMNS.split()},
    "calibration.origin": ["Priority"],
    "calibration.district": ["Unit"],
    "calibration.min_travel_minutes": [3],
    "calibration.origin_pattern": ["M([0-9])"],
    "travel.matrix": ["between.csv", "seconds.csv"],
    "travel.time_column": ["slow"],
    "*.budget": [1],
    "*.district_floor": [0.9],
    "model.vehicles": [3, 5, {"als": 3, "bls": 2}],
    "*.crs": ["EPSG:32633"],
    "*.encoding": ["utf-16"],
    "*.required": ["flag"],
    "*.max_vehicles": ["other", "flag"],
    "*.max_snap_metres": [0.001],
    "*.exclude_sites": [["1", "2", "4"], ["2", "4"]],
    "*.exclude_layouts": [
        [[a, b] for a in "1234" for b in "1234" if a < b],
        [["2", "3", "4"], ["1", "2", "4"]],
    ],
    "*.max_vehicles_by_site": [dict.fromkeys("12345", 1)],
    "*.hourly_*": [DAY],
    "*.spread_quantiles": [[[0.1, 0.5], [0.5, 1], [0.9, 3]]],
    "demand.class_shares": [{"high": "other", "low": "people"}],
    "demand.join": ["absent.csv"],
    "today.source": ["stations.csv", "sites.csv"],
    "travel.delays": [[{"step": "turnout", "minutes": 2}]],
    "travel.demand_matrix": ["between.csv"],
    "*.id": ["other", "lon"],
    "simulation.hospitals": ["sites.csv"],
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
    "roster.own_shifts": [[{"sites": ["1", "2", "4"], "starts": [0], "lengths": [24]}]],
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
    "calibration.held_out_days": [["2024-05-07", "2024-05-08", "2024-05-09"]],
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
# The three commands read a log alike, and an audit is the quickest.
OWN_KEYS = {
    "run": "study.*",
    "audit": "calibration.*",
    "calibrate": "calibration.*travel_* calibration.held_out_days travel.*",
    "backtest": "calibration.backtest_from calibration.held_out_days service.* simulation.calls",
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
# The keys that those settings rule out, so that they are refused there.
CONFLICTS = {
    "on a matrix": "network.source sites.candidates travel.spread_quantiles",
    "own spread": "travel.link_cv travel.spread_quantiles",
    "made zones": "demand.*",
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
        self.path, self.command, self.changes = path, command, changes
        self.document = document_with(BY_COMMAND.get(command, {}) | changes)
        self.memory = MEMORY.setdefault(path, {})
        self.record, self.write, self.unused, _ = self.run({})
        self.files = None

    def study(self, changes):
        learning = COMMANDS.get(self.command) == "calibrating"
        return study_of(with_overrides(self.document, changes), self.path, {}, learning=learning)

    def run(self, changes):
        study = self.study(changes)
        with collect_warnings() as said:
            space = Pipeline.open(study, _memory=dict(self.memory))
            more = ()
            if self.command in COMMANDS:
                module = import_module(f"emsgeo.app.commands.{COMMANDS[self.command]}")
                outcome = getattr(module, self.command)(space)
                record, write, text = plain(outcome.record), outcome.write, outcome.text
                more = outcome.unused
            else:
                write = lambda folder, _: self.export(space, folder)  # noqa: E731
                record, text = self.written(write), ""
            idle = unused.unused_settings(space, self.command, more)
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

    def outcome(self, key, field):
        """ "heeded" if a value changes something or is said to be unused; else how it was not."""
        section, name = key.split(".")
        if section in ("classes", "targets"):
            key = f"{section}.{self.document[section][0]['name']}.{name}"
        now = written_settings(self.document).get(key, field.default)
        values, writers = values_for(f"{section}.{name}", field, now), []
        for value in values:
            try:
                record, write, idle, said = self.run({key: value})
            except InfeasibleError:
                return "heeded"  # A rule that leaves no plan has had its effect.
            except EmsgeoError:
                continue
            if key in idle:
                assert record == self.record, f"{key} is said to be unused, but changes the result"
                return "heeded"
            told = (f"{name}" in text and re.search("(?i)not use|no effect", text) for text in said)
            if any(told) or record != self.record:
                return "heeded"
            writers.append(write)
        if not writers:
            return "refused" if values else "heeded"
        self.files = self.files or self.written(self.write)
        return "silent" if self.written(writers[0]) == self.files else "heeded"

    def unheeded_keys(self, patterns="*", sample=None, conflicts=""):
        fields = {
            key: field
            for key, field in schema(self.document).items()
            if matches(key, patterns) and not matches(key, f"{MEANS} {DATA_DEPENDENT}")
        }
        # The others are reported whatever their value.
        study = self.study({})
        keys = [key for key in fields if unused.reads(self.command, key, study)]
        if sample and not EVERYTHING:
            mine = OWN_KEYS.get(self.command, f"{self.command}.*")
            own = [key for key in keys if matches(key, mine)]
            shared = [key for key in keys if key not in own]
            keys = own + random.Random(self.command).sample(shared, min(sample, len(shared)))
        found = {key: self.in_company(key).outcome(key, fields[key]) for key in keys}
        excused = [
            key
            for key in keys
            if found[key] == "refused" and matches(key, f"{REFUSED} {conflicts}")
        ]
        return {key: how for key, how in found.items() if how != "heeded" and key not in excused}

    def in_company(self, key):
        needs = [changes for pattern, changes in COMPANY.items() if fnmatchcase(key, pattern)]
        with suppress(EmsgeoError):  # The study may rule that company out.
            return Trial(self.path, self.command, self.changes | needs[-1]) if needs else self
        return self


MEMORY = {}


@pytest.fixture(scope="module")
def city(tmp_path_factory, brief_learning):
    def refuse(*_):
        raise AssertionError("No setting here may lead to the network.")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(moves, "_FRUITLESS_RESTARTS", 2)
        patch.setattr(socket.socket, "connect", refuse)
        patch.setattr(socket, "getaddrinfo", refuse)
        yield write_little_city(tmp_path_factory.mktemp("city"))


@pytest.mark.parametrize("command", unused.READS)
def test_every_command(city, command):
    assert Trial(city, command, {}).unheeded_keys(sample=command != "evaluate" and SAMPLE) == {}


@pytest.mark.parametrize("case", CASES)
def test_keys_in_company(city, case):
    changes, patterns = CASES[case]
    for command in ("evaluate", "run") if EVERYTHING else ("evaluate",):
        assert (
            Trial(city, command, changes).unheeded_keys(patterns, conflicts=CONFLICTS.get(case, ""))
            == {}
        )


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
    assert Trial(city, "run", changes).unheeded_keys(patterns) == {}


def test_every_command_says_what_it_reads():
    assert set(COMMANDS) <= set(unused.READS)


def test_a_key_that_is_ignored_in_silence_is_caught(city, monkeypatch):
    monkeypatch.setitem(unused.READS, "evaluate", "*")
    trial = Trial(city, "evaluate", {})
    assert trial.unheeded_keys("model.reliability service.busy_minutes") == {
        "model.reliability": "silent"
    }


def test_a_refusal_is_not_taken_for_an_effect(city, monkeypatch):
    monkeypatch.setitem(VALUES, "demand.source", ["absent.csv"])
    assert Trial(city, "evaluate", {}).unheeded_keys("demand.source") == {
        "demand.source": "refused"
    }
