"""The first answer of a run: today's fleet better placed, judged on the plan's own calls."""

from dataclasses import replace

import numpy as np

from emsgeo.app.commands import steps
from emsgeo.core import progress
from emsgeo.core.errors import EmsgeoError
from emsgeo.core.notices import collect_warnings, warn
from emsgeo.domain.plan import Plan
from emsgeo.models.bases.base import Model
from emsgeo.models.bases.siting import SitingModel
from emsgeo.output.findings import Findings
from emsgeo.simulation import SimulationResult
from emsgeo.simulation.workload import Workload
from emsgeo.study.pipeline.pipeline import Pipeline


def with_same_fleet(pipeline: Pipeline, model: Model, findings: Findings) -> Findings:
    """The findings with `same_fleet`, wherever today's layout was simulated."""
    today, today_run, plan = findings.before, findings.today_simulation, findings.plan
    if not (today and today_run and isinstance(model, SitingModel)):
        return findings
    from emsgeo.operations.fleet.same_fleet import fleet_rules_of, same_fleet_layouts

    def judged(own: Plan) -> tuple[Plan, SimulationResult]:
        is_today = np.array_equal(own.layout.counts, today.layout.counts)
        run = today_run if is_today else steps.simulated(pipeline, own)
        assert run is not None  # nosec B101
        return replace(own, method="heuristic"), run

    try:
        with (
            pipeline.timing("same_fleet"),
            collect_warnings(),  # They would only repeat the plan's.
            progress.stage("Placing today's fleet"),
            progress.listening(None),
        ):
            workload = Workload.of(plan.problem, pipeline.simulation, replay=pipeline.replay())
            rules = fleet_rules_of(model, plan)
            layouts, today_allowed = same_fleet_layouts(workload, rules, plan.layout)
            found = [judged(Plan.of_layout(plan.problem, layout)) for layout in layouts]
    except EmsgeoError as error:
        warn("same_fleet_failed", f"No better places were sought for today's fleet. {error}")
        return findings
    (first, run), stay = found[0], judged(today)
    if first.layout.vehicles.sum() > today.layout.vehicles.sum():
        found.insert(0, stay)
    elif today_allowed and not _clearly_better(run, today_run):
        found[0] = stay  # Nobody should move stations for a gain that may be chance.
    return replace(findings, same_fleet=found)


def _clearly_better(run: SimulationResult, than: SimulationResult) -> bool:
    return not run.overloaded and (than.overloaded or run.difference(than).low > 0)
