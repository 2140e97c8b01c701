"""What the dock can ask. Each request names its study, so none depends on an earlier one."""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from emsgeo.app.commands.check import check_study
from emsgeo.app.dock import figures, first_look
from emsgeo.app.running import execute
from emsgeo.app.what_if.what_if import WhatIf
from emsgeo.calibration.stored import Calibration
from emsgeo.core.errors import InputError
from emsgeo.core.files import file_sha256
from emsgeo.core.files.publishing import SUMMARY
from emsgeo.core.notices import collect_warnings
from emsgeo.places.places import labels_of
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.record import parts_of
from emsgeo.study.saved import read_stations, record_of, station_of, stations_of
from emsgeo.study.settings.document import matches, with_overrides
from emsgeo.study.settings.guesses import doubts_of
from emsgeo.study.settings.learning import learning_keys, measured_keys
from emsgeo.study.settings.resolver import read_study
from emsgeo.study.settings.schema import Study

Record = dict[str, Any]
_SCENARIO = "scenario.json"
_SEARCH_SECONDS = {"fleet": 20, "roster": 60}  # The engine does nothing else meanwhile.


@dataclass(eq=False)
class _Opened:
    stamps: list[tuple]
    fingerprint: str
    what_if: WhatIf
    usual_warnings: set[str]  # the wordings that today's layout has too
    today_simulated: float | None = None


class Answers:
    def __init__(self) -> None:
        self._opened: _Opened | None = None

    def describe(self, role: str, path: str, layer: str | None) -> Record:
        return first_look.describe(role, Path(path), layer)

    def calibrate(self, study: str, out: str) -> Record:
        """Only if the log, or what it is fitted to, has changed."""
        stamp, made = Path(out, "inputs.txt"), Path(out, "calibration.json")
        settings = read_study(study, learning=True)
        if not (stamp.is_file() and stamp.read_text("utf-8") == _fitted_to(settings, made)):
            stamp.unlink(missing_ok=True)
            execute(Path(study), Path(out), "calibrate", {})
            stamp.write_text(_fitted_to(settings, made), "utf-8")
        notices = json.loads(Path(out, SUMMARY).read_text("utf-8"))["notices"]
        return {
            "warnings": [notice["wording"] for notice in notices],
            "of_log": [
                notice["wording"] for notice in notices if notice["code"].startswith("log_")
            ],
        }

    def read(self, study: str, out: str, keep: str) -> Record:
        """The zones go into the folder `out`, and the roads, which last longer, into `keep`."""
        checkup = check_study(Path(study), Path(out, "check"), {})
        facts = [re.sub("^(load|reach):", _capital, f) for f in checkup.facts if out not in f]
        points = checkup.points + first_look.doubtful_junctions(Path(out, "check"))
        found = checkup.to_dict() | {"facts": facts, "points": points}
        if checkup.errors:
            return found
        opened = self._open(study)
        pipeline = opened.what_if._pipeline
        roads = Path(keep, f"roads-{_fingerprint(pipeline.study, 'network.*')[:8]}.gpkg")
        first_look.write_roads(pipeline, roads)
        return found | {
            "warnings": [*doubts_of(pipeline.study), *checkup.warnings],
            "inputs": opened.fingerprint,
            "today": [record_of(station) for station in opened.what_if.today],
            "values": first_look.values_in_use(pipeline),
            "roads": roads,
            **first_look.write_base_layers(pipeline, Path(out, "base.gpkg")),
        }

    def estimate(self, study: str, stations: list[Record]) -> Record:
        return self._figures(study, stations, WhatIf.estimate)

    def simulate(self, study: str, stations: list[Record]) -> Record:
        return self._figures(study, stations, WhatIf.simulate)

    def place(self, study: str, stations: list[Record], station: str) -> Record:
        what_if = self._at(study, stations).what_if
        what_if.move_to_best_place(station)
        return {"stations": [record_of(one) for one in what_if.stations]}

    def extend(
        self, study: str, stations: list[Record], count: int, vehicles: int, out: str, title: str
    ) -> Record:
        """Add stations one by one, and then let each move again now that the others stand."""
        what_if = self._at(study, stations).what_if
        added = [what_if.add(vehicles=vehicles) for _ in range(count)]
        for station in added[:-1]:
            what_if.move_to_best_place(station)
        return self.judge(study, out, title, [record_of(one) for one in what_if.stations])

    def judge(
        self,
        study: str,
        out: str,
        title: str,
        stations: list[Record] | None = None,
        scenario: str = "",
    ) -> Record:
        """Of these stations, or of an earlier scenario's."""
        if stations is None:
            stations = [record_of(one) for one in read_stations(Path(scenario, _SCENARIO))]
        opened = self._at(study, stations)
        judged = self._scenario(opened, opened.what_if._save(out, {"output.title": title}))
        judged["figures"]["change_margin"] = opened.what_if.simulate().change_margin
        return judged | {"stations": stations}

    def run(self, study: str, out: str, title: str, command: str, settings: Record) -> Record:
        opened = self._open(study)
        settings = {**settings, "output.title": title}
        limit = f"{command}.time_limit_seconds"
        if command in _SEARCH_SECONDS and limit not in opened.what_if._pipeline.study.written:
            settings[limit] = _SEARCH_SECONDS[command]
        return self._scenario(opened, execute(Path(study), Path(out), command, settings)[0])

    def compare(self, study: str, out: str, scenarios: list[str]) -> Record:
        plans = [str(Path(folder, _SCENARIO)) for folder in scenarios]
        execute(Path(study), Path(out), "compare", {"compare.plans": plans})
        return {}

    def _scenario(self, opened: _Opened, summary: Record) -> Record:
        pipeline = opened.what_if._pipeline
        names = dict(zip(pipeline.sites.ids, labels_of(pipeline.sites), strict=True))
        stations = [replace(one, name=names.get(one.id, "")) for one in stations_of(summary)]
        return {
            "inputs": opened.fingerprint,
            "stations": [record_of(one) for one in stations],
            "exact_positions": True,
            "figures": figures.of_summary(summary, pipeline),
            "credits": figures.credits(pipeline),
        }

    def _figures(self, study: str, stations: list[Record], method: Any) -> Record:
        with collect_warnings() as warnings:
            opened = self._at(study, stations)
            found = method(what_if := opened.what_if)
        is_today = what_if.stations == what_if.today
        if is_today:
            opened.usual_warnings.update(notice.wording for notice in warnings)
        if found.simulation:
            opened.today_simulated = found.today_on_time
        # The headline says that a roster was refitted.
        fresh = (one for one in warnings if not one.subjects and one.code != "roster_refitted")
        own = [notice for notice in fresh if notice.wording not in opened.usual_warnings]
        record = figures.of_what_if(found, what_if._pipeline, opened.today_simulated)
        return record | {"inputs": opened.fingerprint, "is_today": is_today, "warnings": own}

    def _at(self, study: str, stations: list[Record]) -> _Opened:
        """The dock keeps the history, so the what-if starts afresh each time."""
        opened = self._open(study)
        opened.what_if._start_from([station_of(record) for record in stations])
        return opened

    def _open(self, path: str) -> _Opened:
        opened = self._opened
        if opened and opened.what_if._pipeline.study.path == Path(path):
            with suppress(OSError):
                if opened.stamps == _stamps(opened.what_if._pipeline.study):
                    return opened
        study = read_study(path)
        stamps, self._opened = _stamps(study), None
        with collect_warnings() as usual:
            what_if = WhatIf(Pipeline.open(study))
            if what_if.today:
                what_if.estimate()
        self._opened = _Opened(stamps, _fingerprint(study), what_if, {n.wording for n in usual})
        return self._opened


def _capital(word: re.Match[str]) -> str:
    return word[0].capitalize()


def _stamps(study: Study) -> list[tuple]:
    """Quick to take, and different whenever the study or one of its files is."""
    parts = [(part, part.stat()) for path in study.files.values() for part in parts_of(path)]
    # The first is the study itself, which the dock rewrites even when nothing in it has changed.
    inputs = ((path, stat.st_size, stat.st_mtime_ns) for path, stat in parts[1:])
    return [(study.path.read_bytes(),), *inputs]


def _fitted_to(study: Study, calibration: Path) -> str:
    """The fingerprint of all that a stored calibration depends on; empty if it is unreadable."""
    try:
        measured = measured_keys(study, Calibration.load(calibration))
    except InputError:
        return ""
    urgency = [*(one.name for one in study.classes), *(study.calibration.classes or ())]
    return _fingerprint(study, " -".join([learning_keys(study), *measured])) + repr(urgency)


def _fingerprint(study: Study, patterns: str | None = None) -> str:
    """Of the settings and the files' content, and so the same wherever the project is copied."""
    keys = [key for key in study.written if matches(key, patterns or "*")]
    files: dict[str, list[str]] = {}
    for name, path in study.files.items():
        if (key := name if name in keys else name.rpartition(".")[0]) in keys:  # one of a list
            files.setdefault(key, []).extend(map(file_sha256, parts_of(path)))
    # Stored scenarios hold that of the whole study, which must therefore keep its form.
    part = {key: study.written[key] for key in keys} | files
    settings = part if patterns else with_overrides(study.document, files)
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()
