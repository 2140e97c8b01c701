import numpy as np
import pandas as pd
import pytest

import emsgeo
from emsgeo import CallClass, InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.travel.times import TravelTimes

ZONES = pd.DataFrame(
    {
        "id": ["a", "b", "c"],
        "lon": [8.0, 8.0001, 8.1],
        "lat": [50.0, 50.0, 50.0],
        "people": [100, 300, 600],
        "runs": [48, 24, 24],
        "urgent": [36, 6, None],
        "routine": [12, 18, None],
        "job": [30, 60, None],
    }
)
COLUMNS = {
    "weight": "people",
    "calls": "runs",
    "calls_period": "day",
    "class_shares": {"low": "routine", "high": "urgent"},
    "busy_minutes": "job",
    "crs": "EPSG:4326",
}
CLASSES = [CallClass(name="high", share=0.5, busy_minutes=60), CallClass(name="low", share=0.5)]


def problem_of(zones, classes=CLASSES):
    sites = emsgeo.read_sites(
        pd.DataFrame({"id": ["s", "t"], "bays": [2, None]}), max_vehicles="bays"
    )
    times = TravelTimes.from_dense(np.ones((2, len(zones))))
    with collect_warnings() as said:
        return emsgeo.build_problem(times, zones, sites, classes=classes, busy_minutes=20), said


def test_the_columns_reach_the_problem():
    problem, said = problem_of(emsgeo.read_demand(ZONES, **COLUMNS))
    assert problem.share == pytest.approx([0.1, 0.3, 0.6])
    assert problem.zone_calls_per_hour == pytest.approx([2, 1, 1])
    assert problem.zone_class_share[0] == pytest.approx([0.75, 0.25, 0.5])
    assert problem.classes[0].share == pytest.approx((36 + 6 + 12) / 96)
    assert "high 56.2%" in said[0]
    # The last zone has no time of its own: half of its calls take 60 minutes, and half take 20.
    assert problem.zone_busy_minutes == pytest.approx([30, 60, 40])
    # High calls stay three times as long as low ones, around the zone's own mean.
    assert problem.class_busy_minutes == pytest.approx(np.array([[36, 120, 60], [12, 40, 20]]))
    assert problem.site_room.tolist() == [2, np.inf]


def test_gathered_points_keep_their_calls_and_their_work():
    problem, _ = problem_of(emsgeo.read_demand(ZONES, cell_metres=2000, **COLUMNS))
    assert problem.zone_calls_per_hour == pytest.approx([3, 1])
    assert problem.zone_class_share[0] == pytest.approx([42 / 72, 0.5])
    assert problem.zone_busy_minutes == pytest.approx([40, 40])


def test_spread_zones_share_their_calls():
    calls = emsgeo.read_demand(ZONES, **COLUMNS).calls
    parts = calls.spread(np.array([0, 0, 1, 2]), np.array([0.25, 0.75, 1, 1]))
    assert parts.count.tolist() == [12, 36, 24, 24]
    assert parts.busy_minutes[:3].tolist() == [30, 30, 60]


def test_a_rate_that_is_given_stands_and_the_period_is_reported_as_unused():
    with pytest.warns(emsgeo.EmsgeoWarning, match="calls_period is not used"):
        assert emsgeo.read_demand(ZONES, calls_per_hour=8, **COLUMNS).calls_per_hour == 8


@pytest.mark.parametrize(
    ("change", "message"),
    [({"runs": 0}, "zero in all rows"), ({"job": 0}, "is 0 in"), ({"urgent": 0}, 'class "high"')],
)
def test_columns_that_cannot_be_meant_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        problem_of(emsgeo.read_demand(ZONES[:2].assign(**change), **COLUMNS))


def test_every_class_needs_its_column():
    with pytest.raises(InputError, match="one column for each class"):
        problem_of(emsgeo.read_demand(ZONES, **COLUMNS), classes=[CallClass(name="high", share=1)])
