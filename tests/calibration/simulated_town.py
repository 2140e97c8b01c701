"""An invented town whose log, and whose future, both come from the tests' plain simulator."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

import emsgeo
from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.roster import Roster
from emsgeo.simulation.calls import draw_calls
from emsgeo.simulation.workload import Workload
from tests.network.towns import grid_town, lonlat
from tests.simulation.plain_simulator import PlainSimulator

MINUTES = np.array([8, 10, 12, 15])
EVENTS = [
    "received",
    "dispatched",
    "en_route",
    "on_scene",
    "left_scene",
    "at_hospital",
    "available",
]
STATIONS = {
    "A": (2000, 2000),
    "B": (6000, 5000),
    "C": (10_000, 2000),
    "D": (3000, 7000),
    "E": (11_000, 7000),
    "F": (7000, 1000),
}
TODAY = {"A": 3, "B": 3, "C": 2, "D": 2, "E": 2}
# Station E moves to F, and two vehicles go.
CHANGED = {"A": 2, "B": 2, "C": 2, "D": 2, "F": 2}
GROWTH = 1.3
TRAVEL = {
    "speed_factor": 0.9,
    "routine_speed_factor": 0.7,
    "delays": [
        {"minutes": 1.5, "sd_minutes": 1.0},
        {"minutes": 2.5, "sd_minutes": 2.5, "classes": ["routine"]},
        {"step": "turnout", "minutes": 1.0, "sd_minutes": 0.5},
        {"step": "turnout", "minutes": 2.0, "sd_minutes": 0.8, "hours": [23, 6]},
    ],
}
CLASSES = (
    emsgeo.CallClass(name="urgent", share=0.6, scene_minutes=18, transport_share=0.8),
    emsgeo.CallClass(name="routine", share=0.4, scene_minutes=14, transport_share=0.5, siren=False),
)
BY_HOUR = np.arange(24)
OPERATION = {
    "transport_share": 0.7,
    "handover_minutes": 20,
    "handover_cv": 0.5,
    "hourly_profile": tuple(1 - 0.4 * np.cos((BY_HOUR - 3) * np.pi / 12)),
    "hourly_speeds": tuple(np.where(np.isin(BY_HOUR, (7, 8, 16, 17)), 0.8, 1.0)),
}


@dataclass
class SimulatedTown:
    folder: Path
    operation: dict = field(default_factory=dict)  # further [simulation] keys
    by_day_only: tuple = ()  # stations whose last vehicle works from 08:00 to 20:00
    calls_per_hour: float = 5.0

    def __post_init__(self):
        self.roads = grid_town(13, 9, spacing_m=1000, speed_kmh=50)
        x, y = np.meshgrid(np.arange(500, 12_000, 1000), np.arange(0, 8001, 1000))
        weight = 0.3 + np.exp(-((x - 5000) ** 2 + (y - 3000) ** 2) / 3000**2).ravel()
        points = _table(np.column_stack([x.ravel(), y.ravel()]))
        self.zones = emsgeo.read_demand(points)
        self._true_zones = replace(self.zones, weight=weight)
        self.sites = emsgeo.read_sites(_table([*STATIONS.values()]).assign(id=[*STATIONS]), id="id")
        self.hospitals = str(self.folder / "hospitals.csv")
        _table([(5000, 4000), (10_000, 5000)]).to_csv(self.hospitals, index=False)

    def layout(self, vehicles):
        return Layout.of([vehicles.get(site, 0) for site in STATIONS])

    def true_service(self, vehicles, growth=1.0):
        settings = emsgeo.SimulationSettings(hospitals=self.hospitals, **OPERATION | self.operation)
        problem = emsgeo.build_problem(
            self.roads,
            replace(self._true_zones, calls_per_hour=self.calls_per_hour * growth),
            self.sites,
            scene_minutes=15,
            scene_cv=0.6,
            travel=emsgeo.TravelModel(**TRAVEL),
            classes=CLASSES,
            simulation=settings,
        )
        if self.by_day_only:
            hours = np.outer(self.layout(TODAY).vehicles, np.ones(168, int))
            dark = (np.arange(168) - 8) % 24 >= 12
            hours -= np.outer(np.isin([*STATIONS], self.by_day_only), dark)
            roster = Roster.of_hours(hours, [*STATIONS])
            problem = replace(problem, roster=roster.fitted_to(self.layout(vehicles), [*STATIONS]))
        return problem, settings

    def played(self, vehicles, count, growth=1.0, seed=1):
        problem, settings = self.true_service(vehicles, growth)
        workload = Workload.of(problem, settings)
        calls = draw_calls(workload, seed=seed, count=count)
        shifts = problem.roster.shifts if problem.roster else ()
        simulator = PlainSimulator(workload.problem, self.layout(vehicles), settings, calls, shifts)
        simulator.run()
        return simulator

    def log(self, count, seed=1):
        """Today's service, as its dispatch system would export it."""
        simulator = self.played(TODAY, count, seed=seed)
        calls, rows = simulator.calls, []
        for call, own in simulator.records.items():
            arrived = own.dispatched + own.turnout + own.travel
            left = arrived + calls.stay_minutes[call] + 0 * own.to_hospital
            times = (calls.minutes[call], own.dispatched, own.dispatched + own.turnout, arrived)
            names = (call, own.vehicle.number, [*STATIONS][own.vehicle.home])
            place = (CLASSES[calls.call_class[call]].name, *self.zones.lonlat[calls.zone[call]])
            rows.append((*names, *place, *times, left, left + own.to_hospital, own.clear))
        log = pd.DataFrame(
            rows, columns=["call_id", "unit", "station", "priority", "lon", "lat", *EVENTS]
        )
        for event in EVENTS:
            moments = pd.Timestamp("2024-01-01") + pd.to_timedelta(log[event], unit="min")
            log[event] = moments.dt.round("s")
        return log

    def truth(self, vehicles, count, growth=1.0):
        """The share of calls within each of MINUTES."""
        simulator = self.played(vehicles, count, growth, seed=2)
        response = simulator.response_minutes()[simulator.calls.warm_up :]
        return (response[:, None] <= MINUTES).mean(axis=0)

    def calibrated(self, log, **keys):
        read = emsgeo.read_call_log(log, emsgeo.CalibrationSettings(**keys))
        own = emsgeo.SimulationSettings(hospitals=self.hospitals)
        return emsgeo.calibrate(read, self.roads, self.zones, self.sites, simulation=own)

    def forecast(self, calibration, vehicles, growth=1.0):
        own = emsgeo.SimulationSettings(hospitals=self.hospitals)
        places = self.roads, self.zones, self.sites
        problem, settings = emsgeo.calibrated_problem(calibration, *places, simulation=own)
        problem = replace(problem, calls_per_hour=problem.calls_per_hour * growth)
        result = emsgeo.simulate(Plan.of_layout(problem, self.layout(vehicles)), settings)
        return np.interp(MINUTES, result.curve_minutes, result.curve_share)


def _table(metres):
    return pd.DataFrame(lonlat(*metres), columns=["lon", "lat"])
