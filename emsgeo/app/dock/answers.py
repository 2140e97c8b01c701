"""What the dock can ask. Each request names its study, so none depends on an earlier one."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from emsgeo.app.commands.check import check_study
from emsgeo.app.dock import figures, first_look
from emsgeo.app.running import execute
from emsgeo.app.what_if.stations import record_of, station_of, stations_of
from emsgeo.app.what_if.what_if import WhatIf
from emsgeo.core.errors import InfeasibleError, collect_warnings
from emsgeo.core.files import file_sha256
from emsgeo.core.files.publishing import SUMMARY
from emsgeo.output.findings import labels_of
from emsgeo.study.record import parts_of
from emsgeo.study.saved import read_stations
from emsgeo.study.settings.document import written_settings
from emsgeo.study.settings.reading import read_study
from emsgeo.study.settings.schema import SECTIONS, Study

Record = dict[str, Any]
_SCENARIO = "scenario.json"
_SEARCH_SECONDS = {"fleet": 20, "roster": 60}  # The engine does nothing else meanwhile.
# The headline says as much, or it would be said of every layout.
_UNSAID = ("Today's layout", "The roster was made for")


@dataclass(eq=False)
class _Opened:
    stamps: list[tuple]
    fingerprint: str
    what_if: WhatIf
    usual_warnings: set[str]  # those that today's layout has too
    today_simulated: float | None = None


class Answers:
    def __init__(self) -> None:
        self._opened: _Opened | None = None

    def describe(self, role: str, path: str, layer: str | None) -> Record:
        return first_look.describe(role, Path(path), layer)

    def calibrate(self, study: str, out: str) -> Record:
        """Only if the log, or what it is fitted to, has changed."""
        stamp = Path(out, "inputs.txt")
        fitted_to = ("network", "demand", "today", "sites", "calibration", "simulation")
        fingerprint = _fingerprint(read_study(study), fitted_to)
        known = stamp.is_file() and stamp.read_text("utf-8") == fingerprint
        if not (known and Path(out, "calibration.json").is_file()):
            stamp.unlink(missing_ok=True)
            execute(Path(study), Path(out), "calibrate", {})
            stamp.write_text(fingerprint, "utf-8")
        return {"warnings": json.loads(Path(out, SUMMARY).read_text("utf-8"))["warnings"]}

    def read(self, study: str, out: str, keep: str) -> Record:
        """The zones go into the folder `out`, and the roads, which last longer, into `keep`."""
        checkup = check_study(Path(study), Path(out, "check"), {})
        facts = [re.sub("^(load|reach):", _capital, f) for f in checkup.facts if out not in f]
        points = checkup.points + first_look.doubtful_junctions(Path(out, "check"))
        found = vars(checkup) | {"facts": facts, "points": points}
        if checkup.errors:
            return found
        opened = self._open(study)
        space = opened.what_if._space
        roads = Path(keep, f"roads-{_fingerprint(space.study, ['network'])[:8]}.gpkg")
        first_look.write_roads(space, roads)
        return found | {
            "warnings": [*space.doubts, *checkup.warnings],
            "inputs": opened.fingerprint,
            "today": [record_of(station) for station in opened.what_if.today],
            "values": first_look.values_in_use(space),
            "roads": roads,
            **first_look.write_base_layers(space, Path(out, "base.gpkg")),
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
        opened.what_if._overrides["output.title"] = title
        judged = self._scenario(opened, opened.what_if.save(out))
        judged["figures"]["change_margin"] = opened.what_if.simulate().change_margin
        return judged | {"stations": stations}

    def run(self, study: str, out: str, title: str, command: str, settings: Record) -> Record:
        opened = self._open(study)
        settings = {**settings, "output.title": title}
        limit, written = f"{command}.time_limit_seconds", opened.what_if._space.study.document
        if command in _SEARCH_SECONDS and limit not in written_settings(written):
            settings[limit] = _SEARCH_SECONDS[command]
        try:
            summary = execute(Path(study), Path(out), command, settings)[0]
        except InfeasibleError as error:
            # The dock has no field for it, and several sections have such a key.
            raise InfeasibleError(str(error).replace(" time_limit_seconds", f" {limit}")) from None
        return self._scenario(opened, summary)

    def compare(self, study: str, out: str, scenarios: list[str]) -> Record:
        plans = [str(Path(folder, _SCENARIO)) for folder in scenarios]
        execute(Path(study), Path(out), "compare", {"compare.plans": plans})
        return {}

    def _scenario(self, opened: _Opened, summary: Record) -> Record:
        space = opened.what_if._space
        names = dict(zip(space.sites.ids, labels_of(space.sites), strict=True))
        stations = [replace(one, name=names.get(one.id, "")) for one in stations_of(summary)]
        return {
            "inputs": opened.fingerprint,
            "stations": [record_of(one) for one in stations],
            "exact_positions": True,
            "figures": figures.of_summary(summary, space),
            "credits": figures.credits(space),
        }

    def _figures(self, study: str, stations: list[Record], method: Any) -> Record:
        opened = self._open(study)
        with collect_warnings() as warnings:
            found = method(self._at(study, stations).what_if)
        what_if = opened.what_if
        is_today = what_if.stations == what_if.today
        if is_today:
            opened.usual_warnings.update(warnings)
        if found.simulation:
            opened.today_simulated = found.today_on_time
        own = [w for w in warnings if w not in opened.usual_warnings and not w.startswith(_UNSAID)]
        record = figures.of_what_if(found, what_if._space, opened.today_simulated)
        return record | {"inputs": opened.fingerprint, "is_today": is_today, "warnings": own}

    def _at(self, study: str, stations: list[Record]) -> _Opened:
        """The dock keeps the history, so the what-if starts afresh each time."""
        opened = self._open(study)
        opened.what_if._start_from([station_of(record) for record in stations])
        return opened

    def _open(self, path: str) -> _Opened:
        opened = self._opened
        if opened and opened.what_if._space.study.path == Path(path):
            with suppress(OSError):
                if opened.stamps == _stamps(opened.what_if._space.study):
                    return opened
        study = read_study(path)
        stamps, self._opened = _stamps(study), None
        with collect_warnings() as usual:
            what_if = WhatIf.open(path)
            if what_if.today:
                what_if.estimate()
        self._opened = _Opened(stamps, _fingerprint(study), what_if, set(usual))
        return self._opened


def _capital(word: re.Match[str]) -> str:
    return word[0].capitalize()


def _stamps(study: Study) -> list[tuple]:
    """Quick to take, and different whenever the study or one of its files is."""
    named = study.named_files()
    text = named.pop("study").read_bytes()
    parts = [(part, part.stat()) for path in named.values() for part in parts_of(path)]
    return [(text,), *((part, stat.st_size, stat.st_mtime_ns) for part, stat in parts)]


def _fingerprint(study: Study, sections: Sequence[str] | None = None) -> str:
    """Of the settings and the files' content, and so the same wherever the project is copied."""
    document = {name: study.document.get(name, {}) for name in sections or study.document}
    for name, settings in SECTIONS.items():
        for key in set(settings.names_of_kind("path")).intersection(document.get(name) or ()):
            parts = parts_of(Path(getattr(getattr(study, name), key)))
            document[name] = {**document[name], key: [file_sha256(part) for part in parts]}
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
