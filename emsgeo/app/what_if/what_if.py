"""Trying changes to a layout one at a time, with the study kept in memory."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, Self

from emsgeo.app.running import run_study
from emsgeo.app.what_if.figures import Option, WhatIfFigures, figures_of
from emsgeo.core import progress
from emsgeo.core.arrays import Floats
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.notices import collect_warnings, warnings_about
from emsgeo.domain.layout import Layout
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.evaluator import Effort
from emsgeo.models.bases.planner_rules import StationRules
from emsgeo.operations.fleet.best_place import promising_sites
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.pipeline.placing import DECIMALS
from emsgeo.study.record import RESULT_FORMAT, write_json
from emsgeo.study.saved import (
    PlacedStation,
    deployment_of,
    read_stations,
    record_of,
)
from emsgeo.study.settings.resolver import read_study

_SHORTLIST = 10


class WhatIf:
    """A layout whose stations can be moved, added and closed anywhere on a study's roads.

    Make one with `WhatIf.open`. A change routes only from the station that moved, and one that is
    refused leaves the layout as it was. `simulate` gives the figures of `emsgeo evaluate`.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._lean = pipeline, replace(pipeline, lean=True)
        today = pipeline.today.stations if pipeline.today else ()
        self._today = tuple(PlacedStation(**vars(station)) for station in today)
        self._history = [self._today]
        self._as_today = self._place(self._today) if self._today else None
        self._option = self._as_today

    @classmethod
    def open(
        cls,
        study: str | os.PathLike[str],
        *,
        plan: str | os.PathLike[str] | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> Self:
        """Read a study, and start from today's stations.

        Args:
            study: The study file.
            plan: A saved result's summary.json, or its folder, to start from instead.
            overrides: Settings in place of the file's, as in `{"service.standard_minutes": 9}`.

        Returns:
            The what-if, which has no stations if neither the study nor a plan gives any.
        """
        what_if = cls(Pipeline.open(read_study(study, overrides)))
        if plan is not None:
            what_if.stations = read_stations(plan)
        return what_if

    def __repr__(self) -> str:
        return f"<WhatIf: {len(self.stations)} stations, {len(self._history) - 1} changes>"

    @property
    def today(self) -> tuple[PlacedStation, ...]:
        """Today's stations, against which every change is measured."""
        return self._today

    @property
    def stations(self) -> tuple[PlacedStation, ...]:
        """The layout as it stands. Assigning to it is one change, which can be undone."""
        return self._history[-1]

    @stations.setter
    def stations(self, stations: Sequence[PlacedStation]) -> None:
        stations = tuple(stations)
        if len({one.id for one in stations}) < len(stations):
            raise InputError("Two stations have the same id. Give each its own.")
        if stations != self.stations:
            self._option = self._as_today if stations == self._today else self._place(stations)
        self._history.append(stations)

    def move(self, station: str, *, lon: float, lat: float) -> None:
        """Move a station, with its vehicles, their shifts and their turnout.

        Args:
            station: Its id.
            lon: Degrees east, in WGS 84.
            lat: Degrees north.
        """
        self._need_coordinates()
        self.stations = self._with(station, lon=_rounded(lon), lat=_rounded(lat))

    def add(
        self,
        *,
        lon: float | None = None,
        lat: float | None = None,
        vehicles: int | Mapping[str, int] = 1,
    ) -> str:
        """Open a station.

        Args:
            lon: Degrees east, in WGS 84. Without a position it goes to the best place.
            lat: Degrees north.
            vehicles: Its vehicles: a number, or a number for each type.

        Returns:
            Its id.
        """
        self._need_coordinates()
        if (lon is None) != (lat is None):
            raise InputError("Give both lon and lat, or neither to have the best place found.")
        taken = {*self._pipeline.sites.ids, *(one.id for one in self.stations)}
        key = next(key for key in (f"New {n}" for n in count(1)) if key not in taken)
        new = self._staffed(PlacedStation(key, _rounded(lon), _rounded(lat), vehicles, key))
        if lon is None:
            found = self._best(new, self.stations, None)
            if found is None:
                raise InputError("Every site with room is taken or excluded. Give lon and lat.")
            new = found
        self.stations = (*self.stations, new)
        return key

    def close(self, station: str) -> None:
        """Close a station, and take its vehicles out of service.

        Args:
            station: Its id.
        """
        self.stations = self._without(station)

    def set_vehicles(self, station: str, vehicles: int | Mapping[str, int]) -> None:
        """Change how many vehicles a station has.

        Args:
            station: Its id.
            vehicles: A number, or a number for each type; at least one in all.
        """
        self._staffed(replace(self._find(station), vehicles=vehicles))
        self.stations = self._with(station, vehicles=vehicles)

    def move_to_best_place(self, station: str) -> PlacedStation:
        """Move a station to the candidate site where it gains most, with the others as they are.

        A quick measure ranks the free sites that the study allows, and `estimate` judges ten. So
        the place is a good one, but not proven the best. It stays put if none of them is better.

        Args:
            station: Its id.

        Returns:
            The station, where it now stands.
        """
        now = self._find(station)
        best = self._best(now, self._without(station), self._need_stations()) or now
        self.stations = self._with(station, lon=best.lon, lat=best.lat)
        return best

    def undo(self) -> None:
        """Take back the last change, if there is one."""
        if len(self._history) > 1:
            self._history.pop()
            same = self.stations == self._today
            self._option = self._as_today if same else self._place(self.stations)

    def estimate(self) -> WhatIfFigures:
        """Judge the layout at once, by the approximate hypercube model.

        Where the study has what that model lacks, such as shifts, 30,000 calls are simulated.

        Returns:
            Its figures, and their change from today's estimate.
        """
        return self._figures("estimate")

    def simulate(self) -> WhatIfFigures:
        """Judge the layout by simulation, on the calls that every layout of this study meets.

        Returns:
            Its figures, and their change from today's. Without a call rate they are those of a
            vehicle that is always free.
        """
        return self._figures("full")

    def save(self, out: str | os.PathLike[str]) -> dict[str, Any]:
        """Write what `emsgeo evaluate` does for this layout: a saved plan, with map and report.

        Args:
            out: The folder.

        Returns:
            The content of its summary.json.
        """
        return self._save(out, {})

    def _save(self, out: str | os.PathLike[str], flags: Mapping[str, Any]) -> dict[str, Any]:
        self._need_stations()
        study, stations = self._pipeline.study, [record_of(one) for one in self.stations]
        record = {"format": RESULT_FORMAT, "stations": stations, "exact_positions": True}
        with tempfile.TemporaryDirectory() as folder:
            plan = Path(folder, "what-if.json")
            write_json(record, plan)
            overrides = {**study.flags, **flags, "evaluate.plan": str(plan)}
            return run_study(study.path, out, command="evaluate", overrides=overrides)

    def _start_from(self, stations: Sequence[PlacedStation]) -> None:
        if stations:
            self.stations = stations
        else:
            self._history, self._option = [()], None
        del self._history[:-1]

    def _figures(self, effort: Effort) -> WhatIfFigures:
        option, today = self._need_stations(), None
        if self._as_today:
            with warnings_about(self._as_today.deployment.name):
                today = self._as_today.evaluated(effort)
        return figures_of(option.evaluated(effort), today)

    def _place(self, stations: Sequence[PlacedStation]) -> Option:
        name = "Today's layout" if stations is self._today else "The what-if"
        return Option(*self._lean.placed(deployment_of(stations, name)))

    def _need_stations(self) -> Option:
        if self._option is None:
            raise InputError("The what-if has no stations. Add one, or name today's in the study.")
        return self._option

    def _need_coordinates(self) -> Floats:
        sites = self._pipeline.sites
        if sites.lonlat is None:
            raise InputError(f"{sites.label} has no coordinates, so no station can be placed.")
        return sites.lonlat

    def _find(self, key: str) -> PlacedStation:
        by_id = {one.id: one for one in self.stations}
        if key not in by_id:
            raise InputError(f'There is no station "{key}". {suggestion(str(key), by_id)}')
        return by_id[key]

    def _with(self, key: str, **changes: Any) -> list[PlacedStation]:
        old = self._find(key)
        return [replace(old, **changes) if one is old else one for one in self.stations]

    def _without(self, key: str) -> list[PlacedStation]:
        old = self._find(key)
        return [one for one in self.stations if one is not old]

    def _staffed(self, station: PlacedStation) -> PlacedStation:
        if not record_of(station)["vehicles"]:
            raise InputError(f"{station.id} would have no vehicles. Give it one, or close it.")
        return station

    def _best(
        self, station: PlacedStation, others: Sequence[PlacedStation], now: Option | None
    ) -> PlacedStation | None:
        """The station at the best of the free sites, if that is better than it does `now`."""
        study, best = self._pipeline.study, None
        lonlat = self._need_coordinates()
        with collect_warnings():
            rest, layout = self._candidates, Layout.of([0] * len(lonlat))
            if others:
                rest = (option := self._place(others)).problem()
                layout = option.deployment.layout(rest.site_ids)
            rules = [one for one in (study.model, study.fleet) if isinstance(one, StationRules)]
            vehicles = sum(station.by_type.values())
            ranked = promising_sites(self._candidates, rules, rest, layout, vehicles)
            places = lonlat[ranked].round(DECIMALS).tolist()
            taken = [[one.lon, one.lat] for one in (*others, station)]
            shortlist = [place for place in places if place not in taken][:_SHORTLIST]
            most = _worth(now) if now else (-1.0, -1.0)
            with progress.stage("Trying sites", total=len(shortlist)) as advance:
                for lon, lat in shortlist:
                    there = replace(station, lon=lon, lat=lat)
                    with progress.listening(None):
                        worth = _worth(self._place([*others, there]))
                    if worth > most:
                        best, most = there, worth
                    advance(1)
        return best

    @cached_property
    def _candidates(self) -> Problem:
        reach = self._pipeline.reach_minutes(
            lambda travel, limit: travel.reach_minutes(limit, 0.01)
        )
        return self._pipeline.problem(reach_minutes=reach, simulated=False)


def _worth(option: Option) -> tuple[float, float]:
    """Overloaded layouts go by what they would reach if a vehicle were free."""
    free = option.deployment.plan(option.problem()).objective
    return round(option.evaluated("estimate").on_time or 0.0, 9), round(free, 9)


def _rounded(degrees: float | None) -> float | None:
    """As summary.json has it, so that the saved plan is this very layout."""
    return None if degrees is None else round(float(degrees), DECIMALS)
