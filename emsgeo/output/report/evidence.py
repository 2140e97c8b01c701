"""How far a plan can be trusted: its proof, and the model's promise beside the simulation."""

from collections.abc import Iterator

import pandas as pd

from emsgeo.domain.plan import OPTIMALITY_GAP, Plan
from emsgeo.output import headlines
from emsgeo.output.findings import Findings
from emsgeo.output.report.parts import Column, Heading, Part, ReportTable
from emsgeo.output.words import column_for, number, percent, shown


def how_sure(findings: Findings) -> Iterator[Part]:
    plan = findings.plan
    yield Heading("How sure this is")
    yield _proof(findings)
    yield _simulated_check(findings)
    if plan.method == "given" and not plan.figures:
        return
    values = {"objective": plan.objective, "bound": plan.bound, **plan.figures}
    columns = {name: column_for(name, findings.qualifiers) for name in plan.figures}
    spec = ".2%" if "share" in plan.objective_unit and plan.objective <= 1 else ""
    columns["objective"] = Column(f"Objective: {plan.objective_unit}", spec)
    columns["bound"] = Column("No plan can do better than", spec)
    known = {name: value for name, value in values.items() if value is not None}
    words = [(columns[name].heading, shown(known[name], columns[name].format)) for name in known]
    yield ReportTable(
        name="model",
        title=f"The model's own figures ({plan.model})",
        rows=pd.DataFrame({"figure": list(known), "value": list(known.values())}),
        page_rows=pd.DataFrame(words, columns=["figure", "value"]),
        columns={"figure": Column("Figure"), "value": Column("Value", "s")},
    )


def _proof(findings: Findings) -> str:
    plan = findings.plan
    if findings.montecarlo:
        return (
            "This layout did best on average over many draws of the drive times, among the "
            "layouts tried. That does not prove it the best possible."
        )
    if plan.method == "given":
        return "This layout was judged as it stands. No search was made for a better one."
    if plan.status == "optimal":
        return (
            "This plan is proven the best: among the candidate sites and under the rules given, no "
            "other scores better on the model's measure. Another measure may favour another plan."
        )
    if plan.gap is None:
        return "A search found this plan. It gives no proof, so a better plan may exist."
    if plan.gap <= OPTIMALITY_GAP:
        return (
            "No plan scores better on the model's first goal. Time ran out before its later goal "
            "was proven, so a plan that is as good on the first may do better on that one."
        )
    return (
        "This is the best plan found, but it is not proven the best. What is proven is that on the "
        f"model's measure it is within {percent(plan.gap, 2)} of the best possible."
    )


def _simulated_check(findings: Findings) -> str:
    plan, simulation = findings.plan, findings.simulation
    promise, comparable = _promise(plan), findings.summary.own.promise_is_comparable
    if plan.promised_share is not None and not comparable:
        promise += (
            f"That counts every call {headlines.within(findings)}, so it cannot be compared with "
            "a simulation, which goes by each class's own standard. "
        )
    if not plan.sizes_fleet:
        trial = ""
        if simulation:
            outcome = "could not keep up"
            if simulation.on_time is not None:
                outcome = f"reached {percent(simulation.on_time)} of calls in time"
            trial = f" A simulation with just one vehicle at each station {outcome}."
        return f"{promise}It does not say how many vehicles the stations need.{trial}"
    if simulation is None:
        needs = ", which needs a call rate" if plan.problem.calls_per_hour is None else ""
        return f"{promise}That has not been checked by simulation{needs}."
    if simulation.on_time is None:
        return (
            f"{promise}The simulation does not bear that out: calls arrive faster than the "
            "vehicles can finish them, so the queue grows without end and no average would mean "
            "anything. The service needs more vehicles."
        )
    low, high = simulation.intervals["on_time"]
    text = (
        f"{promise}In a simulation of {simulation.calls:,} calls, in which vehicles are sometimes "
        f"busy, {percent(simulation.on_time)} were reached {headlines.on_time_words(findings)} "
        f"(95% interval: {percent(low)} to {percent(high)})."
    )
    if comparable and plan.promised_share is not None and not low <= plan.promised_share <= high:
        apart = 100 * (round(simulation.on_time, 3) - round(plan.promised_share, 3))
        if abs(apart) >= 0.05:
            side = "above" if apart > 0 else "below"
            text += f" That is {number(round(abs(apart), 1))} points {side} the model's figure."
    return (
        f"{text} Plan on the simulated figure. Its interval allows for chance, but not for errors "
        "in the assumptions below."
    )


def _promise(plan: Plan) -> str:
    if plan.promised_share is None:
        return "The model promises no share of calls in time. "
    if plan.users_travel:
        return (
            f"The model promises that {percent(plan.promised_share)} of demand has a station near "
            "enough; it limits the wait there, but does not count it against the standard. "
        )
    if plan.method == "given" and plan.model == "layout":
        return f"Drive times alone promise {percent(plan.promised_share)} in time. "
    return f"The model promises that {percent(plan.promised_share)} of demand is served in time. "
