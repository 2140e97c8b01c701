"""A study's settings, in sentences."""

import json
from typing import TYPE_CHECKING, Any

from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass
from emsgeo.models import REGISTRY, model_class
from emsgeo.models.bases.base import Model
from emsgeo.output.plan_summary import has_other_standards
from emsgeo.output.words import counted, joined, number, percent

if TYPE_CHECKING:
    from emsgeo.simulation.result import SimulationResult


def assumptions_of(
    problem: Problem, simulation: "SimulationResult | None" = None
) -> list[tuple[str, str]]:
    """A name and a sentence for each thing that the figures rest on."""
    service, travel = problem.service, problem.travel
    delay = "No time is allowed for call handling and turnout."
    if minutes := float(travel.delay().mean):
        delay = f"That includes {_minutes(minutes)}, on average, for call handling and turnout."
    standard = _minutes(service.standard_minutes)
    due = f"Arrival within {standard} of the call."
    if has_other_standards(problem):
        due = f"Arrival within each class's own standard; for a free vehicle, within {standard}."
    rows = [
        ("On time", f"{due} {delay}"),
        ("Drive time", _travel(problem)),
        ("Demand", _demand(problem)),
    ]
    if problem.calls_per_hour is not None:
        classes = ", over all the classes" if problem.classes[1:] else ""
        rows.append(("Busy time", f"A call holds a vehicle for {_busy(problem, None, classes)}."))
    rows += [(f"Class: {own.name}", _call_class(problem, own)) for own in problem.classes]
    if taken := problem.provenance:
        rows.append((f"Learnt from {taken.source}", f"{'; '.join(taken.lines())}."))
    sites = f"{counted(problem.site_count, 'site')} could hold a station"
    if problem.required.any():
        sites += f", and {problem.required.sum():,} of them must"
    rows.append(("Sites", f"{sites}."))
    if simulation:
        rows.append(("Simulation", _simulation(problem, simulation)))
    return rows


def rules_of(plan: Plan) -> list[tuple[str, str]]:
    """The model and the limits it was given, under their names in the study file."""
    fields = model_class(plan.model).model_fields if plan.model in REGISTRY else {}
    tuning = set(Model.model_fields)
    for name, field in fields.items():
        extra: Any = field.json_schema_extra
        if extra["advanced"] and plan.settings.get(name) == field.default:
            tuning.add(name)
    given = [
        f"{name} = {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for name, value in plan.settings.items()
        if name not in tuning and value not in (None, [], {})
    ]
    return [("Model", f"{plan.model}, with {joined(given, most=20)}.")] if given else []


def _minutes(value: float) -> str:
    return "1 minute" if value == 1 else f"{number(value)} minutes"


def _busy(problem: Problem, call_class: CallClass | None, among: str = "") -> str:
    service = problem.queueing_service(call_class)
    text = f"{_minutes(service.busy_minutes)} on average{among}"
    if service.travel_factor:
        text += f", plus {number(service.travel_factor)} times the drive time"
    return text


def _demand(problem: Problem) -> str:
    zones = counted(problem.zone_count, "demand point")
    rate = problem.calls_per_hour
    if rate is None:
        return f"{zones}. No call rate was given, so nothing here allows for busy vehicles."
    basis = "their weight" if problem.call_weight is None else "their own calls"
    return (
        f"{number(rate)} calls an hour, or {number(24 * rate)} a day, shared among {zones} by "
        f"{basis}."
    )


def _travel(problem: Problem) -> str:
    travel = problem.travel
    family = travel.distribution.replace("weibull", "Weibull")
    if travel.spread_quantiles:
        spread = "Drive times vary as the given quantiles say."
    elif travel.distribution == "fixed":
        spread = "A journey always takes the same time."
    elif travel.link_cv is not None or problem.times.sd_minutes is not None:
        spread = f"Each drive time varies ({family}), with a spread of its own."
    elif travel.cv is not None:
        spread = f"Drive times vary ({family}) by {travel.cv:.0%} of their mean."
    elif travel.sd_minutes is not None:
        spread = f"Drive times vary ({family}) by {_minutes(travel.sd_minutes)}."
    else:
        spread = f"Drive times vary ({family}), and short ones most in proportion."
    if travel.speed_factor != 1:
        spread += f" Speeds are {travel.speed_factor:.0%} of the usual ones."
    if travel.routine_speed_factor != 1:
        spread += (
            f" Without a siren, vehicles drive at {travel.routine_speed_factor:.0%} of the speed."
        )
    if travel.off_road_kmh:
        spread += f" Off the road they make {number(travel.off_road_kmh)} km/h."
    roaming = problem.job.stepped.any() and problem.dispatch_from_road
    return f"Vehicles set off from {'wherever they are' if roaming else 'their stations'}. {spread}"


def _call_class(problem: Problem, call_class: CallClass) -> str:
    service = call_class.service(problem.service)
    share = problem.zone_class_share[problem.classes.index(call_class)] @ problem.call_share
    text = f"{percent(share, 0)} of calls, due within {_minutes(service.standard_minutes)}"
    if call_class.delay_minutes is not None:
        text += f", with {_minutes(call_class.delay_minutes)} to take the call"
    if problem.calls_per_hour is not None:
        text += f", holding a vehicle for {_busy(problem, call_class)}"
    if not call_class.siren:
        text += ", driven to without a siren"
    if call_class.diverts_from:
        text += f", taking vehicles on their way to {joined(call_class.diverts_from)} calls"
    if call_class.vehicles:
        text += f", answered by {joined(call_class.vehicles)}"
    if call_class.max_wait_minutes:
        text += f", with a mean wait of at most {_minutes(call_class.max_wait_minutes)}"
    return f"{text}."


def _simulation(problem: Problem, simulation: "SimulationResult") -> str:
    settings = simulation.settings
    timing = "at random and at a steady rate, with no busy hours"
    if settings.replay:
        timing = "as in the call log"
    elif settings.hourly_profile or any(own.hourly_profile for own in problem.classes):
        timing = "at random, at a rate that follows the hour"
    who = (
        "Each station serves only its own zones."
        if simulation.fixed_centres
        else "The nearest free vehicle goes."
    )
    busy = "waits its turn" if settings.when_all_busy == "queue" else "is lost, and counts as late"
    text = f"{simulation.calls:,} calls arrive {timing}. {who} A call that finds none free {busy}."
    if settings.transport_share:
        text += f" {percent(settings.transport_share, 0)} of calls go on to the nearest hospital."
    features = {
        "Crews work the roster's shifts.": simulation.vehicle_hours_per_week
        < HOURS_PER_WEEK * simulation.vehicles - 1e-6,
        f"Crews take a break of {_minutes(settings.break_minutes)}.": settings.break_minutes,
        "Some vehicles are reserved or only sometimes there.": settings.availability,
        "Speeds follow the hour.": settings.hourly_speeds,
        "The map of demand changes with the hour.": settings.periods and not settings.replay,
        "Free vehicles move up to other posts.": simulation.moves_per_shift,
    }
    return " ".join([text, *(sentence for sentence, holds in features.items() if holds)])
