"""Auckland, with the rules of the recorded run of JEMSS (Ridler, Mason and Raith)."""

from typing import Any

import emsgeo
from benchmarks.harness import SHARED_DATA
from emsgeo.domain.targets import Target

FOLDER = SHARED_DATA / "auckland"
JEMSS_ON_TIME, JEMSS_MEAN_MINUTES = 0.569, 10.61
SETTINGS = emsgeo.SimulationSettings(
    hospitals=str(FOLDER / "hospitals.csv"), transport_share=0.8, handover_minutes=12, handover_cv=1
)
CLASSES = (
    emsgeo.CallClass(name="high", share=0.57, diverts_from=("medium", "low")),
    emsgeo.CallClass(name="medium", share=0.245),
    emsgeo.CallClass(name="low", share=0.185, standard_minutes=20, siren=False),
)


def auckland(
    calls_per_day: float = 280, targets: tuple[Target, ...] = (), **travel: Any
) -> emsgeo.Plan:
    """Today's 16 ambulances at their stations."""
    rules: dict[str, Any] = {"distribution": "fixed", "acceleration_kmh_per_minute": 0}
    rules |= {"delay_minutes": 50 / 60, "routine_speed_factor": 0.7, "off_road_kmh": 47}
    sites = emsgeo.read_sites(FOLDER / "stations.csv", id="id", vehicles="ambulances")
    problem = emsgeo.build_problem(
        emsgeo.read_network(FOLDER / "roads.parquet"),
        emsgeo.read_demand(FOLDER / "demand.csv", id="id", calls_per_hour=calls_per_day / 24),
        sites,
        scene_minutes=12,
        travel=emsgeo.TravelModel(**rules | travel),
        classes=CLASSES,
        targets=targets,
        simulation=SETTINGS,
        cache=True,
    )
    assert sites.today is not None
    return emsgeo.Plan.of_layout(problem, sites.today)
