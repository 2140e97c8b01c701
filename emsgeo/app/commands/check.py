"""`emsgeo check`: read everything and report every problem at once, before any long work."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from emsgeo.core.errors import EmsgeoError, listed
from emsgeo.core.files.publishing import publishing
from emsgeo.core.notices import collect_warnings
from emsgeo.core.privacy import QuotingError
from emsgeo.domain.problem import Problem
from emsgeo.evaluation.evaluator import evaluate
from emsgeo.logs.call_log import read_call_log
from emsgeo.models.bases.siting import SitingModel
from emsgeo.network import Network
from emsgeo.output.gis.geofiles import write_layer
from emsgeo.places.on_roads import find_problem_points
from emsgeo.places.places import Demand, Places, Sites
from emsgeo.places.sites import read_sites
from emsgeo.readers.used_columns import collect_columns
from emsgeo.simulation import SimulationResult
from emsgeo.study.pipeline.assembling import stranded_zones
from emsgeo.study.pipeline.pipeline import FULL_MATRIX_PAIRS, Pipeline
from emsgeo.study.record import RESULT_FORMAT, input_files, write_json
from emsgeo.study.settings.document import read_document
from emsgeo.study.settings.resolver import resolve

_POINT_FIELDS = ["kind", "id", "severity", "reason", "snap_m", "lon", "lat"]
_HEAVY_USE = 0.7

T = TypeVar("T")


@dataclass
class Checkup:
    """What was read, and what is wrong with it."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    points: list[dict[str, Any]] = field(default_factory=list)

    _unquoted: dict[str, str] = field(default_factory=dict)  # errors as a file may have them

    def attempt(self, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except EmsgeoError as error:
            if str(error) not in self.errors:
                self.errors.append(str(error))
            if isinstance(error, QuotingError):
                self._unquoted[str(error)] = error.unquoted
            return None

    def mark(self, zones: Demand, rows: np.ndarray, reason: str, severity: str = "warning") -> None:
        """`zones` are as they may be shown. A confidential call marks its whole cell."""
        if zones.confidential and zones.parent and zones.parent_row is not None:
            rows, zones = np.unique(zones.parent_row[rows]), zones.parent
        if zones.lonlat is None:
            return
        for row in rows:
            values = ["zone", zones.ids[row], severity, reason, np.nan, *zones.lonlat[row]]
            self.points.append(dict(zip(_POINT_FIELDS, values, strict=True)))

    def to_dict(self, *, for_a_file: bool = False) -> dict[str, Any]:
        errors = [self._unquoted.get(e, e) for e in self.errors] if for_a_file else self.errors
        return {
            "facts": self.facts,
            "warnings": self.warnings,
            "errors": errors,
            "points": self.points,
        }

    def text(self) -> str:
        lines = [*self.facts, *(f"warning: {w}" for w in self.warnings)]
        lines += [f"error: {error}" for error in self.errors]
        verdict = f"errors: {len(self.errors)}, warnings: {len(self.warnings)}"
        return "\n".join([*lines, verdict if self.errors or self.warnings else "No problem found."])


def check_study(path: Path, out: Path | None, overrides: Mapping[str, Any]) -> Checkup:
    """Check a study. Problem points go to `out`, or else to `check/` beside the study."""
    checkup = Checkup()
    with collect_warnings() as warnings, collect_columns() as read:
        study, faults = resolve(read_document(path.absolute()), path.absolute(), overrides)
        checkup.errors += [f"{path.name}: {fault}" for _, fault in faults]
        faulty = {section for section, _ in faults}
        pipeline = Pipeline.open(study)
        roads = None if "network" in faulty else checkup.attempt(lambda: pipeline.roads)
        _check_inputs(checkup, pipeline, roads, faulty)
    checkup.facts += read.lines()
    checkup.warnings = warnings + checkup.warnings
    doubts = pd.DataFrame(roads.doubts if roads else [])
    if out is not None or checkup.points or len(doubts):
        folder = out or path.parent / "check"
        with publishing(folder, inputs=input_files(study, "check")) as staging:
            write_layer(_points_layer(checkup), staging / "problems.gpkg", layer="problems")
            if len(doubts):
                points = gpd.points_from_xy(doubts.lon, doubts.lat, crs=4326)
                write_layer(gpd.GeoDataFrame(doubts, geometry=points), staging / "junctions.gpkg")
            write_json(
                {"format": RESULT_FORMAT, **checkup.to_dict(for_a_file=True)},
                staging / "check.json",
            )
        checkup.facts.append(f"{len(checkup.points):,} problem points: {folder / 'problems.gpkg'}")
        if len(doubts):
            checkup.facts.append(f"{len(doubts):,} doubtful junctions: {folder / 'junctions.gpkg'}")
    return checkup


def _check_inputs(
    checkup: Checkup, pipeline: Pipeline, roads: Network | None, faulty: set[str]
) -> None:
    study = pipeline.study
    if roads:
        checkup.facts.append(roads.summary())
    elif study.names_roads or "network" in faulty:
        pipeline = replace(pipeline, given={"roads": None})  # The layers can still be checked.
    elif not study.travel.matrix and "travel" not in faulty:
        checkup.errors.append("The study has neither roads under [network] nor travel.matrix.")

    zones = sites = None
    if "demand" not in faulty and (roads or study.demand.source or study.travel.matrix):
        zones = checkup.attempt(lambda: pipeline.zones)
    as_read = study.sites.source and not study.sites.candidates
    if not {"sites", "today"} & faulty and (as_read or (zones and (roads or study.travel.matrix))):
        sites = checkup.attempt(lambda: pipeline.sites)
    for kind, places in (("zone", zones), ("site", sites)):
        if places:
            checkup.facts.append(_describe(kind, places))
            if roads:
                _check_snapping(checkup, pipeline, roads, kind, places)
    _check_other_files(checkup, pipeline)

    if zones and zones.calls_per_hour is None and not study.calibration.source:
        checkup.warnings.append(
            "[demand] has no calls_per_hour, which the simulation and the models that size a "
            "fleet need."
        )
    placed = (roads or study.travel.matrix) and not any(
        point["severity"] == "error" for point in checkup.points
    )
    if not (zones and sites and placed):
        return
    if roads and len(zones) * len(sites) > FULL_MATRIX_PAIRS:
        checkup.attempt(lambda: _check_pieces(checkup, pipeline, zones))
    elif problem := checkup.attempt(pipeline.problem):
        _check_reach(checkup, problem, pipeline.shown_zones)
        model = study.model
        if (
            isinstance(model, SitingModel)
            and "model" not in faulty
            and not study.stations_left_open
        ):
            checkup.attempt(lambda: (model.site_rules(problem), model.floor(problem)))
    if zones.calls_per_hour and faulty.isdisjoint(("service", "simulation", "classes", "study")):
        checkup.attempt(lambda: _check_load(checkup, pipeline, zones.calls_per_hour or 0))


def _describe(kind: str, places: Places) -> str:
    if places.geometry is None:
        where = "no coordinates"
    else:
        where = places.geometry.crs.name + (" (assumed)" if places.crs_assumed else "")
    text = f"{places.label}: {len(places):,} {kind}s, {where}"
    if isinstance(places, Demand):
        total = places.weight.sum()
        return f"{text}, total weight {total:{',.0f' if total >= 1000 else '.4g'}}"
    assert isinstance(places, Sites)  # nosec B101
    return f"{text}, {places.required.sum()} required"


def _check_snapping(
    checkup: Checkup, pipeline: Pipeline, roads: Network, kind: str, places: Places
) -> None:
    hidden = isinstance(places, Demand) and places.confidential
    if snapped := checkup.attempt(lambda: getattr(pipeline, f"snapped_{kind}s")):
        most = "" if hidden else f", {snapped.metres.max():,.0f} m at most"
        checkup.facts.append(
            f"{places.label}: {np.median(snapped.metres):,.0f} m from a road at the median{most}"
        )
    limit = (pipeline.study.demand if kind == "zone" else pipeline.study.sites).max_snap_metres
    points = find_problem_points(places, roads, max_snap_metres=limit)
    if not hidden:
        for one in points:
            values = [kind, one.id, one.severity, one.reason, one.metres, one.lon, one.lat]
            checkup.points.append(dict(zip(_POINT_FIELDS, values, strict=True)))
        return
    for fault in dict.fromkeys((one.reason, one.severity) for one in points):
        ids = [one.id for one in points if (one.reason, one.severity) == fault]
        checkup.mark(pipeline.shown_zones, np.flatnonzero(np.isin(places.ids, ids)), *fault)


def _check_other_files(checkup: Checkup, pipeline: Pipeline) -> None:
    study = pipeline.study
    if (hospitals := study.simulation.hospitals) and checkup.attempt(lambda: read_sites(hospitals)):
        checkup.facts.append(f"{Path(hospitals).name}: hospitals read")
    for source in dict.fromkeys(filter(None, [study.calibration.source, study.simulation.replay])):
        settings = study.calibration.changed(source=source)
        if log := checkup.attempt(partial(read_call_log, settings)):
            checkup.facts.append(f"{log.label}: {len(log):,} calls in {log.hours:,.0f} hours")
    if study.travel.demand_matrix and not Path(study.travel.demand_matrix).exists():
        checkup.errors.append(f"travel.demand_matrix: there is no {study.travel.demand_matrix}.")


def _check_load(checkup: Checkup, pipeline: Pipeline, rate: float) -> None:
    study, sites, today = pipeline.study, pipeline.sites, pipeline.today
    problem = pipeline.problem(only=[today]) if today else pipeline.problem(reach_minutes=1)
    load = rate * problem.queueing_service().busy_minutes / 60
    checkup.facts.append(f"load: {rate:.4g} calls an hour keep at least {load:.2f} vehicles busy")
    planned = getattr(study.model, "vehicles", None)
    stations = None if study.stations_left_open else getattr(study.model, "stations", None)
    cap = getattr(study.model, "max_vehicles_per_station", None)
    if sites.max_vehicles is not None or getattr(study.model, "max_vehicles_by_site", None):
        cap = None  # Some sites may hold more.
    fleets = {
        "model.vehicles": sum(planned.values()) if isinstance(planned, dict) else planned,
        "The most that the cap per station allows": stations * cap if stations and cap else None,
    }
    if today and sites.today:
        with collect_warnings():  # They are those of `emsgeo evaluate`.
            run = evaluate(
                problem, today, "full", pipeline.simulation, pipeline.replay()
            ).simulation
        _say_use(checkup, "Today's fleet", int(sites.today.counts.sum()), load, run)
    for name, vehicles in fleets.items():
        if vehicles:
            _say_use(checkup, name, vehicles, load, None)


def _say_use(
    checkup: Checkup, name: str, vehicles: int, load: float, run: SimulationResult | None
) -> None:
    """Without a simulation, the drive to the scene and the hours off duty are left out."""
    simulated = run.utilisation if run else None
    busy = load / vehicles if simulated is None else simulated
    least = "at least " * (simulated is None)
    use = f"{name}, {vehicles} vehicles, would be busy {least}{busy:.0%} of the time"
    if (overloaded := busy >= 1 or (run and run.overloaded)) or busy >= _HEAVY_USE:
        verdict = "it is overloaded" if overloaded else "many calls will wait"
        checkup.warnings.append(f"{use}: {verdict}. Check the call rate and busy time.")
    else:
        checkup.facts.append(f"load: {use[0].lower()}{use[1:]}")


def _check_pieces(checkup: Checkup, pipeline: Pipeline, zones: Demand) -> None:
    """Where routing would be long work, the pieces of the network tell who is cut off."""
    cut_off = np.flatnonzero(~np.isin(pipeline.snapped_zones.piece, pipeline.snapped_sites.piece))
    checkup.mark(pipeline.shown_zones, cut_off, "no site can reach it")
    if len(cut_off):
        names = listed(zones.ids[row] for row in cut_off)
        checkup.warnings.append(f"No site reaches these zones: {names}. Add a site near them.")


def _check_reach(checkup: Checkup, problem: Problem, zones: Demand) -> None:
    stranded = stranded_zones(problem)
    checkup.mark(zones, stranded, "no site can reach it")
    in_reach = np.zeros(problem.zone_count, bool)
    in_reach[problem.times.zone[problem.in_reach()]] = True
    standard = f"{problem.service.standard_minutes:g} minutes"
    far = np.setdiff1d(np.flatnonzero(~in_reach), stranded)
    checkup.mark(zones, far, f"no site is within {standard}")
    checkup.facts.append(
        f"reach: {problem.share[in_reach].sum():.1%} of the demand is within {standard} of some "
        f"site; {len(far):,} zones are further, and {len(stranded):,} cannot be reached"
    )


def _points_layer(checkup: Checkup) -> gpd.GeoDataFrame:
    rows = pd.DataFrame(checkup.points, columns=_POINT_FIELDS)
    rows = rows.astype(
        dict.fromkeys(_POINT_FIELDS[:4], str) | dict.fromkeys(_POINT_FIELDS[4:], float)
    )
    return gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(rows.lon, rows.lat), crs=4326)
