"""What the report claims. Each test is a way in which a figure could mislead."""

import re
from dataclasses import replace

import numpy as np
import pytest

from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.service import CallClass
from emsgeo.operations.fleet.settings import FleetSettings
from emsgeo.operations.fleet.sizing import search_fleet
from emsgeo.output.gis.result_layers import result_layers
from emsgeo.output.results import write_results
from emsgeo.simulation import SimulationSettings
from emsgeo.travel.model import TravelModel
from tests.output import town
from tests.output.reading import charts, report, said

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")


def with_plan(found, **changes):
    return replace(found, plan=replace(found.plan, **changes))


def test_the_answer_is_the_simulated_share_with_the_promise_beside_it():
    found = town.simulated(town.findings())
    ours, today = found.simulation.on_time, found.today_simulation.on_time
    assert report(found).answer == (
        f"With 5 vehicles at 2 stations, {ours:.1%} of calls are reached within 1.5 minutes of "
        f"drive time, up from {today:.1%} with today's 3 vehicles at 2 stations."
    )
    text = said(found)
    assert "The model promises that 100.0% of demand is served in time." in text
    assert f"{100 * (1 - ours):.1f} points below the model's figure" in text
    curve = charts(found)[0]
    at_standard = [np.interp(1.5, curve.x, series.values) for series in curve.series]
    assert at_standard == pytest.approx([today, ours], abs=1e-9)
    assert list(curve.x_marks.values()) == [1.5]


def test_changes_gains_and_losses_are_counted():
    text = said(town.findings(vehicles=(0, 0, 0, 2)))
    assert "keeps none of today's 2 stations. It opens 1 station: Dogwood." in text
    assert "It closes 2 stations: Alder and Birch." in text
    assert "400 people gain 40.0% of all; all in East" in text
    assert "300 people lose 30.0% of all; all in West" in text
    assert "300 people see little change" in text
    assert "West 300 100.0% 0.0% −100.0 2.3 East 700 42.9% 100.0% +57.1 0.4" in text


def test_without_a_simulation_the_answer_names_its_condition():
    whole = report(town.findings(vehicles=(0, 1, 0, 2)))
    assert whole.answer.endswith("of drive time if a vehicle is free, up from 60.0% today.")
    assert "not simulated" in whole.cautions[0]
    curve = charts(town.findings())[0]
    assert [np.interp(1.5, curve.x, one.values) for one in curve.series] == pytest.approx([0.6, 1])


def test_plans_with_different_fleets_are_not_passed_off_as_equals():
    unequal = report(town.simulated(town.findings())).cautions
    assert unequal[0].startswith("The plan has 2 more vehicles than today")
    (equal,) = report(town.simulated(town.findings(vehicles=(0, 1, 0, 2)))).cautions
    assert equal.startswith("This forecast has not been back-tested")


def test_an_overloaded_plan_has_no_on_time_share():
    found = town.simulated(town.findings(vehicles=(0, 1, 0, 0), posing={"calls_per_hour": 3.0}))
    whole = report(found)
    assert "cannot keep up" in whole.answer
    assert "%" not in whole.answer
    assert whole.headlines[0].value == "Overloaded"
    assert "Mean response" not in said(found)
    assert "sim_on_time" not in result_layers(found)["demand"]


def test_an_overloaded_today_is_not_given_a_figure():
    posing = {"today": Layout.of([1, 0, 0, 0]), "calls_per_hour": 3.0}
    found = town.simulated(town.findings(posing=posing))
    assert report(found).answer.endswith("today's fleet cannot keep up with the calls.")
    assert re.search(r"Calls reached within 1.5 minutes – [\d.]+% –", said(found))


def test_placeholder_vehicles_are_not_reported_as_a_fleet():
    found = town.simulated(with_plan(town.findings(vehicles=(0, 1, 0, 1)), sizes_fleet=False))
    whole, text = report(found), said(found)
    assert whole.answer.startswith("With 2 stations, 100.0% of demand can be reached")
    assert "does not size the fleet" in whole.cautions[0]
    assert "Vehicles 3 2" not in text
    assert "fewer vehicle" not in text
    assert "just one vehicle at each station reached" in text


def test_zones_that_a_model_leaves_out_are_not_counted_as_losses():
    found = with_plan(town.findings(), assignment=np.array([-1, 1, -1, 3]))
    assert "0 people lose" in said(found)
    demand = result_layers(found)["demand"]
    assert demand["probability"].tolist() == [0, 1, 0, 1]
    assert demand["best_probability"].tolist() == [1, 1, 1, 1]


def test_separate_queues_are_not_compared_with_stations_that_help_each_other():
    found = town.simulated(with_plan(town.findings(), users_travel=True))
    assert "today" not in report(found).answer
    assert "not simulated under the same rules" in said(found)
    assert f"reaches {found.today_simulation.on_time:.1%} in time" in report(found).cautions[-2]


def test_better_sites_with_too_few_vehicles_are_not_sold_as_a_gain():
    posing = {"today": Layout.of([0, 6, 0, 0]), "calls_per_hour": 3.0}
    found = town.simulated(town.findings(vehicles=(0, 1, 0, 1), posing=posing))
    assert "down from" in report(found).answer
    assert "400 people gain" in said(found)
    assert "the plan reaches fewer calls in time than today's layout does" in said(found)


def test_the_most_urgent_class_is_not_hidden_in_the_average():
    red = CallClass(name="red", share=0.2, standard_minutes=0.5)
    found = town.findings(posing={"classes": (red, CallClass(name="green", share=0.8))})
    found = town.simulated(found)
    headline = report(found).headlines[1]
    assert headline.label == "of red calls in time"
    assert headline.value == f"{found.simulation.by_class.on_time[0]:.1%}"
    assert "do not tell classes of call or types of vehicle apart" in said(found)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": 0.9, "bound": 1.0}, "within 10.00% of the best possible"),
        ({"bound": None, "method": "heuristic"}, "no proof, so a better plan may exist"),
        ({"later_goals_proven": False}, "before its later goal was proven"),
    ],
)
def test_an_unproven_plan_is_never_called_the_best(changes, words):
    assert "This plan is proven the best" in said(town.findings())
    found = with_plan(town.findings(), **changes)
    assert "This plan is proven the best" not in said(found)
    assert words in said(found)
    assert "not proven the best possible" in report(found).cautions[-1]


def test_todays_layout_is_not_compared_with_itself():
    found = town.findings()
    found = replace(found, plan=Plan.of_layout(found.plan.problem, found.plan.problem.today))
    assert report(found).answer.startswith("With today's 3 vehicles at 2 stations, 60.0%")
    assert "What changes" not in said(found)


def test_routes_that_were_cut_short_are_owned_up_to():
    found = town.findings(posing={"travel": TravelModel(cv=0.5)})
    assert not any("Routes" in caution for caution in report(found).cautions)
    times = replace(found.plan.problem.times, cutoff_minutes=np.full(4, 1.5))
    found = with_plan(found, problem=replace(found.plan.problem, times=times))
    assert report(found).cautions[-1].startswith("Routes were followed for 1.5 minutes")


def test_one_more_station_comes_with_its_vehicles():
    found = town.findings(vehicles=(0, 3, 0, 0))
    found = replace(found, one_more=town.plan(found.plan.problem, (0, 3, 0, 2)))
    assert report(found).headlines[-1].value == "+40.0 points"
    assert "The station to add is Dogwood. It takes 2 more vehicles." in said(found)
    found = replace(town.simulated(found), one_more_simulation=town.simulation(found.one_more))
    gain = found.one_more_simulation.on_time - found.simulation.on_time
    headline = report(found).headlines[-1]
    assert (headline.value, headline.detail) == (
        f"{100 * gain:+.1f} points",
        "with 2 more vehicles",
    )


def test_the_fleet_searchs_trail_is_drawn_against_its_target():
    found = town.findings()
    settings = FleetSettings(target_share=0.9), SimulationSettings(calls=20_000)
    result = search_fleet(found.plan.problem, *settings)
    found = replace(found, plan=result.plan, simulation=result.simulation, fleet=result)
    assert f"reaches 90.0% in time has {result.vehicles} vehicles" in said(found)
    trail = charts(found)[0]
    assert list(trail.x) == [step.vehicles for step in result.trail]
    assert list(trail.y_marks.values()) == [0.9]


@pytest.mark.solver
def test_monte_carlo_gets_its_hit_layer_and_chart(tmp_path):
    found = town.drawn_findings()
    hits = result_layers(found)["hits"]
    assert hits["hits"].sum() == 20
    chart = charts(found)[0]
    assert chart.labels[0] == hits["label"][hits["hits"].idxmax()] == "Cedar"
    assert list(chart.cumulative.values)[-1] == pytest.approx(1)
    assert "This plan is proven the best" not in said(found)
    write_results(found, tmp_path)
    assert "Chosen in" in (tmp_path / "map.html").read_text(encoding="utf-8")
