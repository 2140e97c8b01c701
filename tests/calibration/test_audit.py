"""The audit of an invented log whose figures can be worked out on paper."""

import re

import numpy as np
import pandas as pd
import pytest

import emsgeo
from emsgeo.core.errors import InputError
from emsgeo.output.report.audit_report import write_audit_report

pytestmark = pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")


@pytest.fixture(scope="module")
def frame():
    """Two weeks with a call every half hour. Two units take turns, on jobs of 45 minutes."""
    number = np.arange(14 * 48)
    received = pd.Timestamp("2024-01-22 00:00:07") + pd.to_timedelta(30 * number, unit="min")
    far = number % 4 == 3
    steps = {"dispatched": 1, "en_route": 3, "on_scene": np.where(far, 13, 7)}
    steps |= {"left_scene": 16, "at_hospital": 21, "available": 46}
    return pd.DataFrame(
        {
            "call_id": [f"SECRET{n}" for n in number],
            "unit": np.where(number % 2, "M2", "M1"),
            "station": np.where(number % 2, "02", "01"),
            "first_due": np.where(far, "1", np.where(number % 2, "2", "1")),
            "priority": np.where(far, "low", "high"),
            "district": np.where(number == 5, "7 Secret Lane", np.where(far, "<b>Hills", "Town")),
            "lon": np.where(number == 5, 10.54321, 10 + 0.05 * far),
            "lat": 50.0,
            "received": received,
            **{step: received + pd.to_timedelta(m, unit="min") for step, m in steps.items()},
        }
    )


@pytest.fixture(scope="module")
def result(frame):
    targets = [
        emsgeo.Target(share=0.9, minutes=8),
        emsgeo.Target(share=0.9, minutes=4, classes=["high"], clock="en_route"),
        emsgeo.Target(mean_minutes=11, districts=["<b>Hills"], clock="dispatched"),
    ]
    return emsgeo.audit(emsgeo.read_call_log(frame), targets)


def test_the_figures_are_those_on_paper(result):
    expected = {
        "calls_per_day": 48,
        "call_handling_median": 1,
        "turnout_p90": 2,
        "travel_median": 4,
    }
    expected |= {"response_p90": 13, "handover_median": 25, "transport_share": 1}
    expected |= {"first_due_share": 0.75, "utilisation": 0.75}
    assert {key: result.figures[key] for key in expected} == pytest.approx(expected, rel=0.01)
    targets = result.tables["targets"]
    assert list(zip(targets["achieved"], targets["met"], strict=True)) == [
        (0.75, False),
        (1, True),
        (12, False),
    ]
    levels = result.tables["simultaneous"]["share_of_time"]
    assert levels.tolist() == pytest.approx([0, 0.5, 0.5], abs=0.002)
    assert (result.tables["calls_by_hour"].drop(columns="hour") == 2).all(axis=None)
    assert set(result.tables["targets_by_month"]["month"]) == {"2024-01", "2024-02"}


@pytest.mark.drawn
def test_no_file_shows_a_single_call_and_text_stays_text(result, tmp_path):
    paths = write_audit_report(result, tmp_path)
    assert {"report.html", "tables.xlsx"} <= {path.name for path in paths}
    texts = [path.read_text() for path in paths if path.suffix != ".xlsx"]
    assert not re.search("SECRET|Secret|10\\.54", re.sub('base64,[^"]*', "", "".join(texts)))
    assert "<b>Hills" not in texts[0] and "&lt;b&gt;Hills" in texts[0]
    assert not re.search('(src|href)="http', texts[0])
    assert all(table["calls"].min() >= 10 for table in result.tables.values() if "calls" in table)


@pytest.mark.parametrize(
    "columns",
    [["received"], ["received", "on_scene"], ["dispatched", "available", "lon", "lat", "station"]],
)
def test_a_thin_log_gives_a_report_that_says_what_is_missing(frame, tmp_path, columns):
    write_audit_report(emsgeo.audit(emsgeo.read_call_log(frame[columns].head(60))), tmp_path)
    assert "missing for want of columns" in (tmp_path / "report.html").read_text()


def test_an_outage_is_among_the_faults(frame):
    faults = emsgeo.audit(emsgeo.read_call_log(frame.drop(range(100, 124)))).tables["faults"]
    assert faults.set_index("fault")["count"]["Hours with no calls where many were due"] == 12


def test_a_target_for_a_class_that_the_log_lacks_is_refused(frame):
    with pytest.raises(InputError, match="It has: high, low"):
        emsgeo.audit(emsgeo.read_call_log(frame), [emsgeo.Target(mean_minutes=8, classes=["red"])])
