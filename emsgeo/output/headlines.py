"""The answer, the headline figures and the cautions, which the map and the report share."""

from collections.abc import Sequence

import numpy as np

from emsgeo.core.week import HOURS_PER_WEEK
from emsgeo.domain.provenance import error_sentence
from emsgeo.network import Network
from emsgeo.output.findings import Findings
from emsgeo.output.first_answer import further_sentence, same_fleet_headlines, same_fleet_sentence
from emsgeo.output.plan_summary import (
    LayoutSummary,
    PlanSummary,
    counts_drive_time,
    has_other_standards,
)
from emsgeo.output.report.duties import posts_sentence
from emsgeo.output.report.parts import Headline
from emsgeo.output.settings import OutputSettings
from emsgeo.output.words import calls_of_class, counted, number, percent, points, shown
from emsgeo.places.places import Demand

_PEOPLE_COLUMNS = {"population", "pop", "people", "inhabitants", "residents"}


def title_of(findings: Findings, settings: OutputSettings) -> str:
    usual = "Today's ambulance service" if findings.judges_today else "Ambulance station plan"
    return settings.title or usual


def credits_of(findings: Findings, settings: OutputSettings) -> list[str]:
    return with_road_credit([*findings.credits, *settings.credits], findings.roads)


def with_road_credit(credits: Sequence[str], network: Network | None) -> list[str]:
    roads = network.credit if network is not None else ""
    credited = any(
        roads in text or ("OpenStreetMap" in text and "OpenStreetMap" in roads) for text in credits
    )
    return list(dict.fromkeys(credits if credited or not roads else [*credits, f"Roads: {roads}"]))


def weight_unit(zones: Demand, settings: OutputSettings) -> str | None:
    """What the weights count, if the settings or the weight column's name tell."""
    for name, values in zones.columns.items():
        named = str(name).strip().casefold() in _PEOPLE_COLUMNS
        if named and np.array_equal(values.to_numpy(), zones.weight):
            return settings.weight_unit or "people"
    return settings.weight_unit


def within(findings: Findings) -> str:
    return f"within {number(findings.plan.problem.service.standard_minutes)} minutes"


def on_time_words(findings: Findings) -> str:
    """What the simulation counts as on time, which may differ by class."""
    run = findings.simulation or findings.today_simulation
    minutes = run.standard_minutes if run else None
    return f"within {number(minutes)} minutes" if minutes else "in time"


def answer(findings: Findings) -> str:
    """What today's fleet can do, where that is known, and on a second line what the plan does."""
    summary = findings.summary
    if findings.posts:
        return posts_sentence(findings.posts)
    if not summary.same_fleet:
        return plan_sentence(findings)
    own, sized = summary.own, findings.plan.sizes_fleet
    first = same_fleet_sentence(summary, _clocked(findings, on_time_words(findings)))
    result = f"reaches {percent(own.on_time)}" if own.on_time is not None else "cannot keep up"
    if not findings.fleet_simulation:
        result = f"puts {percent(own.coverage)} of demand {within(findings)} of a free vehicle"
    rest = f"With {own.resources(vehicles=sized)}, {summary.plan_name} {result}."
    return f"{first}\n{further_sentence(summary)}{rest}"


def plan_sentence(findings: Findings) -> str:
    """The plan's result in one sentence, by the best measure that the findings allow."""
    summary = findings.summary
    own, today, sized = summary.own, summary.today, findings.plan.sizes_fleet
    ours = own.resources(vehicles=sized)
    text = f"With today's {ours}, " if findings.judges_today else f"With {ours}, "
    if own.on_time is not None:
        text += f"{percent(own.on_time)} of calls are reached "
        text += _clocked(findings, on_time_words(findings))
    elif findings.fleet_simulation:
        return f"{text}the service cannot keep up: some calls wait longer and longer."
    else:
        text += f"{percent(own.coverage)} of demand can be reached "
        text += f"{_clocked(findings, within(findings))} if a vehicle is free"
    if today is None:
        return f"{text}."
    # The answer is often quoted alone, so it must say when today has less to work with.
    theirs = today.resources(vehicles=sized)
    when = "today" if ours == theirs else f"with today's {theirs}"
    if not own.steady:
        return f"{text}, {_trend(own.coverage - today.coverage)} {percent(today.coverage)} {when}."
    if summary.comparable(today) and (change := own.change_from(today)):
        trend = _trend(change.value if change.beyond_noise else 0)
        return f"{text}, {trend} {shown(today.on_time, '.1%')} {when}."
    overloaded = today.simulation and not today.steady
    return f"{text}; today's fleet cannot keep up with the calls." if overloaded else f"{text}."


def headlines(findings: Findings) -> list[Headline]:
    """The large figures under the answer."""
    summary, own = findings.summary, plan_headlines(findings)
    if not summary.moving_helps:
        return own
    first = same_fleet_headlines(summary, _clocked(findings, on_time_words(findings)))
    resources = summary.own.resources(vehicles=findings.plan.sizes_fleet)
    return [*first, Headline(own[0].value, f"{own[0].label}, in {summary.plan_name}", resources)]


def plan_headlines(findings: Findings) -> list[Headline]:
    summary = findings.summary
    found = [*_service_headlines(findings), _resource_headline(summary)]
    if summary.one_more:
        gain, simulated = summary.gain_of(summary.one_more)
        added = summary.one_more.vehicles - summary.own.vehicles
        detail = "if a vehicle is free"
        if simulated:
            detail = f"with {fleet_change(added)}" if added else "with the same fleet"
        found.append(Headline(points(gain), "from one more station", detail))
    return found


def fleet_change(added: int) -> str:
    if not added:
        return "the same number of vehicles"
    return counted(abs(added), f"{'more' if added > 0 else 'fewer'} vehicle")


def cautions(findings: Findings) -> list[str]:
    """What a reader must know so as not to misread the headline."""
    plan, before, simulation = findings.plan, findings.before, findings.fleet_simulation
    found = list(simulation.overloads[:3]) if simulation else []
    if simulation and (missed := [own for own in simulation.targets if own.met is False]):
        misses = (f"{own.target.describe()} ({own.achieved})" for own in missed[:3])
        found.append(f"{counted(len(missed), 'target')} missed: {'; '.join(misses)}.")
    if not plan.sizes_fleet:
        found.append(
            "This model picks sites and does not size the fleet. Vehicles are sometimes busy, so "
            "expect fewer calls to be reached in time than shown."
        )
    elif simulation is None:
        found.append(
            "This layout was not simulated. Vehicles are sometimes busy, so expect fewer calls to "
            "be reached in time than shown."
        )
    if today := findings.summary.today:
        found += _unlike_today(findings.summary, today)
    standard = plan.problem.service.standard_minutes
    if has_other_standards(plan.problem) or plan.layout.typed:
        found.append(
            f"The figures for a free vehicle count any vehicle {within(findings)}. They do not "
            "tell classes of call or types of vehicle apart, as the simulated ones do."
        )
    if plan.users_travel and simulation:
        found.append(_separate_queues(findings))
    if plan.method != "given" and plan.status != "optimal" and not findings.montecarlo:
        room = ""
        if plan.gap and plan.gap >= 5e-5:
            room = f" On the model's own measure it is within {percent(plan.gap, 2)} of the best."
        found.append(f"This plan is the best found, but is not proven the best possible.{room}")
    layouts = [layout.layout for layout in (plan, before) if layout]
    cutoff = min(
        plan.problem.times.cutoff_minutes[own.stations].min(initial=np.inf) for own in layouts
    )
    if cutoff < plan.problem.travel.reach_minutes(standard, 0.06) and np.isfinite(cutoff):
        found.append(
            f"Routes were followed for {number(cutoff)} minutes. Zones further from a station "
            "count as never reached in time, which understates the shares."
        )
    provenance = plan.problem.provenance
    if provenance and provenance.tested_days:
        return [error_sentence(provenance, standard), *found]
    return [*found, error_sentence(provenance, standard)] if findings.simulated else found


def _separate_queues(findings: Findings) -> str:
    plan, today = findings.plan, findings.today_simulation
    text = "In this model each station serves only its own zones, with no help from neighbours."
    if unassigned := float(plan.problem.share @ (plan.assignment < 0)):
        text += f" {percent(unassigned)} of demand has no station, and counts as late."
    if findings.before and today and not today.fixed_centres and today.on_time is not None:
        text += (
            " Today's layout, run so that the nearest free vehicle goes, reaches "
            f"{percent(today.on_time)} in time."
        )
    return text


def _unlike_today(summary: PlanSummary, today: LayoutSummary) -> list[str]:
    own = summary.own
    added, opened = own.vehicles - today.vehicles, own.stations - today.stations
    differences = []
    if own.hours or today.hours:
        added, (ours, theirs) = (
            0,
            (one.hours or HOURS_PER_WEEK * one.vehicles for one in (own, today)),
        )
        if more := round(ours - theirs):
            differences.append(
                f"{abs(more):,} {'more' if more > 0 else 'fewer'} vehicle-hours a week"
            )
    if added and own.plan.sizes_fleet:
        differences.append(fleet_change(added))
    if opened:
        differences.append(counted(abs(opened), f"{'more' if opened > 0 else 'fewer'} station"))
    if not differences:
        return []
    name = summary.plan_name.capitalize() if summary.same_fleet else "The plan"
    text = f"{name} has {' and '.join(differences)} than today, so the two differ in cost."
    if summary.comparable(today) and added and not has_other_standards(own.plan.problem):
        travel = points(own.coverage - today.coverage)
        text += f" If vehicles were never busy, the change would be {travel}."
    return [text]


def _service_headlines(findings: Findings) -> list[Headline]:
    simulation, today, before = findings.simulated, findings.simulated_today, findings.before
    coverage = Headline(
        percent(findings.after.objective),
        f"in reach {_clocked(findings, within(findings))}, if a vehicle is free",
        f"today {percent(before.objective)}" if before else "",
    )
    if simulation is None or simulation.on_time is None:
        overloaded = Headline("Overloaded", "no on-time share can be given")
        return [overloaded, coverage] if findings.fleet_simulation else [coverage]
    detail = "simulated"
    if today and today.on_time is not None:
        detail = f"simulated; today {percent(today.on_time)}"
    label = f"of calls {_clocked(findings, on_time_words(findings))}"
    found = [Headline(percent(simulation.on_time), label, detail)]
    if simulation.by_class and len(simulation.by_class.names) > 1:
        # A good overall share can hide a poor one for the calls that matter most.
        detail = (
            f"today {shown(today.by_class.on_time[0], '.1%')}" if today and today.by_class else ""
        )
        label = f"of {calls_of_class(simulation.by_class.names[0])} in time"
        return [*found, Headline(shown(simulation.by_class.on_time[0], ".1%"), label, detail)]
    if simulation.p90_response_minutes is None or not (today or findings.one_more):
        found.append(coverage)
    if simulation.p90_response_minutes is not None:
        earlier = today.p90_response_minutes if today else None
        found.append(
            Headline(
                f"{simulation.p90_response_minutes:.1f} min",
                "response time, for 9 calls in 10",
                "" if earlier is None else f"today {earlier:.1f} min",
            )
        )
    return found


def _resource_headline(summary: PlanSummary) -> Headline:
    own, today = summary.own, summary.today
    value, _, label = own.resources(vehicles=own.plan.sizes_fleet).partition(" ")
    fleet = f"{today.vehicles:,} at " if today and own.plan.sizes_fleet else ""
    if today and (own.hours or today.hours):
        hours = today.hours or HOURS_PER_WEEK * today.vehicles
        fleet = f"{hours:,.0f}{'' if own.hours else ' hours a week'} at "
    return Headline(value, label, f"today {fleet}{today.stations:,}" if today else "")


def _clocked(findings: Findings, words: str) -> str:
    """A headline must not pass a drive time off as a response time."""
    if not counts_drive_time(findings.plan.problem):
        return words
    return f"{words} of drive time" if words.endswith("minutes") else f"{words} by drive time"


def _trend(change: float) -> str:
    if abs(change) < 0.0005:
        return "about the same as"
    return "up from" if change > 0 else "down from"
