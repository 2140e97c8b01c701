import pandas as pd
import pytest

from emsgeo.travel import routed
from tests.study.command import refusal, settings, summary_of


def column(summary, name):
    return [row[name] for row in summary["rows"]]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_equals_its_runs(matrix_study, workers):
    summary = summary_of("sweep", matrix_study, "--values", "1..3", "--workers", workers)
    assert column(summary, "objective") == pytest.approx([0.7, 1, 1])
    single = summary_of("run", matrix_study, out="single")
    assert column(summary, "on_time")[1] == single["simulation"]["on_time"]
    table = pd.read_csv(matrix_study.parent / "out" / "tables" / "sweep.csv")
    assert table.stations.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("setting", "values", "figure", "expected"),
    [
        ("service.standard_minutes", "3,8", "objective", [0.6, 1]),
        ("travel.speed_factor", "0.375,1", "objective", [0.6, 1]),
        ("study.demand_factor", "1,2", "vehicles", [4, 5]),
        ("fleet.vehicles", "2,3", "vehicles", [2, 3]),
        ("model.name", "goal,mclp", "objective", [1, 100]),
    ],
)
def test_any_setting_can_be_swept(matrix_study, setting, values, figure, expected):
    flags = ["--setting", setting, "--values", values, "--workers", 1]
    assert column(summary_of("sweep", matrix_study, *flags), figure) == pytest.approx(expected)


def test_a_value_without_a_plan_is_a_row_that_says_why(matrix_study):
    flags = ["--setting", "model.max_vehicles_per_station", "--workers", 1]
    summary = summary_of("sweep", matrix_study, *flags, "--values", "1,2")
    assert column(summary, "status") == ["no plan", "optimal"]
    assert "max_vehicles_per_station" in column(summary, "remark")[0]
    assert "No value gave a plan" in refusal("sweep", matrix_study, *flags, "--values", "1")


def test_a_sweep_routes_once(road_study, monkeypatch):
    routed_to, route = [], routed.route

    def counting(network, origins, targets, **options):
        routed_to.append(len(targets))
        return route(network, origins, targets, **options)

    monkeypatch.setattr(routed, "route", counting)
    flags = ["--setting", "travel.speed_factor", "--values", "0.6,0.8,1", "--workers", 1]
    coverage = column(summary_of("sweep", road_study, *flags), "objective")
    assert routed_to == [16]
    assert coverage[0] < coverage[1] < coverage[2]


def test_compared_layouts_meet_the_same_calls(matrix_study):
    planned = summary_of("run", matrix_study, out="plan")
    summary_of("evaluate", matrix_study, out="same")
    plans = [f"--plan={matrix_study.parent / name}" for name in ("plan", "same")]
    summary = summary_of("compare", matrix_study, *plans)
    assert column(summary, "plan") == ["Today", "plan", "same"]
    assert column(summary, "expected_coverage") == pytest.approx([0.6, 1, 0.6])
    assert column(summary, "on_time")[1] == planned["simulation"]["on_time"]
    assert column(summary, "change")[2] == 0
    assert summary["answer"].startswith("“plan” reaches the most")


def test_alternatives_come_in_order_until_there_are_no_more(matrix_study):
    summary = summary_of("alternatives", matrix_study)
    assert column(summary, "objective") == pytest.approx([1, 0.9, 0.6])
    assert any("only 2 alternatives" in warning for warning in summary["warnings"])
    summary = summary_of("alternatives", matrix_study, "--without", "007", "--count", 1)
    assert [set(layout) for layout in column(summary, "layout")] == [{"A", "007"}, {"A", "B"}]


@pytest.mark.parametrize(("model", "scale"), [("goal", 1), ("mclp", 100)])
def test_the_gentlest_closure(matrix_study, model, scale):
    (matrix_study.parent / "sites.csv").write_text("site,fleet\nA,2\nB,2\n007,2\n")
    summary = summary_of("closures", matrix_study, *settings(model__name=model))
    assert column(summary, "site_id")[1:] == ["B", "A", "007"]
    assert column(summary, "objective")[1:] == pytest.approx([scale, 0.9 * scale, 0.6 * scale])
    assert set(column(summary, "vehicles")) == {6}
    assert summary["answer"].startswith("Closing B hurts least")
