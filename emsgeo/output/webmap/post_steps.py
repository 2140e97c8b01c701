"""The map's view of a posting table, a step for each number of free vehicles."""

from typing import Any

import numpy as np

from emsgeo.core.arrays import Ints
from emsgeo.domain.problem import Problem
from emsgeo.output.findings import Findings
from emsgeo.output.palette import CHANCE
from emsgeo.output.words import clipped


def urgent_standard_minutes(problem: Problem) -> float:
    own = problem.classes[0].standard_minutes if problem.classes else None
    return own or problem.service.standard_minutes


def post_steps(findings: Findings) -> list[dict[str, Any]]:
    """Each step's added post, and then the zones' colours and the share in reach."""
    assert findings.posts is not None  # nosec B101
    problem, zones = findings.plan.problem, findings.zones
    urgent = problem.for_class(problem.classes[0]) if problem.classes else problem
    in_time = urgent.probability_within(urgent_standard_minutes(problem))
    chance, steps = np.zeros(problem.zone_count), []
    for site in problem.site_positions(findings.posts.order).tolist():
        pairs = problem.times.row(site)
        np.maximum.at(chance, problem.times.zone[pairs], in_time[pairs])
        classes: Ints = CHANCE.classes(_by_drawn_zone(chance, zones.parent_row, problem.share))
        label = clipped(findings.site_labels[site], 28)
        steps.append(
            {"site": site, "label": label, "zones": classes, "reach": problem.share @ chance}
        )
    return steps


def _by_drawn_zone(chance: np.ndarray, parent_row: Ints | None, share: np.ndarray) -> np.ndarray:
    if parent_row is None:
        return chance
    weight = share + 1e-12
    return np.bincount(parent_row, weight * chance) / np.bincount(parent_row, weight)
