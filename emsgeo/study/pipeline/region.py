"""A study as the region in which a log is learnt from, and its calibration tried."""

from dataclasses import replace

from emsgeo.calibration.stored import Calibration
from emsgeo.calibration.trials import Region
from emsgeo.core.notices import collect_warnings
from emsgeo.domain.problem import Problem
from emsgeo.logs.call_log import CallLog
from emsgeo.simulation.settings import SimulationSettings
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.settings.learning import as_learnt


def region_of(pipeline: Pipeline, log: CallLog) -> Region:
    study, roads = pipeline.study, pipeline.roads
    zones = pipeline.zones if study.demand.source or (roads and not pipeline.given) else None
    sites = pipeline.sites if study.names_sites else None
    if zones:  # The classes and the jobs are the log's to tell.
        zones = replace(zones, calls=replace(zones.calls, class_shares={}, busy_minutes=None))
    given = {**pipeline.given, "roads": roads, "zones": zones, "sites": sites}

    def posed(calibration: Calibration) -> tuple[Problem, SimulationSettings]:
        learnt = replace(pipeline, study=as_learnt(study, calibration), given=given)
        with collect_warnings():  # A calibration that is still being fitted gives many false ones.
            _ = learnt.sites
        return learnt.problem(), learnt.simulation

    # Entries that only add to some learnt classes say nothing of their order.
    order = tuple(one.name for one in study.classes)
    is_list = any(key.startswith("classes.") and key.endswith(".share") for key in study.written)
    in_log = set(() if log.call_class is None else log.call_class) - {""}
    return Region(
        roads=roads,
        zones=zones,
        sites=sites,
        settings=study.simulation,
        class_order=order if is_list or in_log <= set(order) else (),
        posed=posed if zones and sites and (roads or study.travel.matrix) else None,
    )
