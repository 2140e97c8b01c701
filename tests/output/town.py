"""An invented town of 4 km by 1 km, small enough to check on paper.

Four square zones stand in a row, with a site in the middle of each. Roads run every 500 m at
60 km/h with no acceleration, so a kilometre takes a minute, and the standard is 1.5 minutes.
"""

from dataclasses import replace
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from emsgeo.domain.layout import Layout
from emsgeo.domain.plan import Plan
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service
from emsgeo.evaluation.evaluator import simulate
from emsgeo.models import MCLP
from emsgeo.montecarlo.hits import monte_carlo
from emsgeo.montecarlo.settings import MonteCarloSettings
from emsgeo.output.findings import Findings
from emsgeo.places.places import Demand, Sites
from emsgeo.simulation import SimulationSettings
from emsgeo.travel.model import TravelModel
from tests.network.towns import grid_town, lonlat

HOSTILE = (
    "</script><script>window.hacked=1</script>",
    "`${window.hacked=1}` \\1 $x^$ \"'",
    "{{ 7*7 }} {% raw %} <!-- 東京",
    "=1+1<img src=x onerror=window.hacked=1>",
)
WEIGHT = np.array([100.0, 200.0, 300.0, 400.0])
CENTRES = lonlat(*[(500 + 1000 * n, 500) for n in range(4)])
MINUTES = np.abs(np.subtract.outer(np.arange(4.0), np.arange(4.0)))


@cache
def roads():
    return grid_town(9, 3)


def zones(**changes):
    corners = [lonlat((1000 * n, 0), (1000 * n + 1000, 1000)).ravel() for n in range(4)]
    own = {
        "label": "zones.gpkg",
        "ids": ("007", "NA", "06075.10", "-4"),
        "columns": pd.DataFrame({"population": WEIGHT}),
        "geometry": gpd.GeoSeries([shapely.box(*corner) for corner in corners], crs=4326),
        "lonlat": CENTRES,
        "weight": WEIGHT,
        "districts": ("West", "West", "East", "East"),
    }
    return Demand(**own | changes)


def sites(**changes):
    own = {
        "label": "sites.gpkg",
        "ids": ("A", "B", "C", "D"),
        "columns": pd.DataFrame({"name": ["Alder", "Birch", "Cedar", "Dogwood"]}),
        "geometry": gpd.GeoSeries(shapely.points(CENTRES), crs=4326),
        "lonlat": CENTRES,
        "required": np.zeros(4, bool),
    }
    return Sites(**own | changes)


def problem(demand, places, minutes=MINUTES, **changes):
    own = {
        "travel": TravelModel(distribution="fixed", acceleration_kmh_per_minute=0),
        "service": Service(standard_minutes=1.5, busy_minutes=30),
        "calls_per_hour": 2.0,
        "today": Layout.of([2, 1, 0, 0]),
        "districts": demand.districts,
    }
    return Problem.from_matrix(
        minutes, weight=demand.weight, zone_ids=demand.ids, site_ids=places.ids, **own | changes
    )


def plan(posed, vehicles=(0, 2, 0, 3), **changes):
    """By default it closes A, keeps B and opens D, which reaches everybody in time."""
    given = Plan.of_layout(posed, Layout.of(vehicles))
    own = {"model": "goal", "method": "exact", "bound": given.objective}
    return replace(given, **own | changes)


def findings(demand=None, places=None, *, vehicles=(0, 2, 0, 3), posing=(), **more):
    demand, places = demand or zones(), places or sites()
    chosen = plan(problem(demand, places, **dict(posing)), vehicles)
    return Findings(**{"plan": chosen, "zones": demand, "sites": places} | more)


def simulation(chosen):
    return simulate(chosen, SimulationSettings(calls=20_000))


def simulated(found):
    today = simulation(found.before) if found.before else None
    return replace(found, simulation=simulation(found.plan), today_simulation=today)


def drawn_findings():
    """One station, chosen on 20 draws of the travel times."""
    found = findings(posing={"travel": TravelModel(cv=0.5)})
    settings = MonteCarloSettings(draws=20, fresh_draws=20, workers=1)
    result = monte_carlo(found.plan.problem, MCLP(stations=1), settings)
    return replace(found, plan=result.plan, montecarlo=result)


def hostile_findings():
    named = pd.DataFrame({"name": HOSTILE})
    demand = zones(ids=HOSTILE, columns=named.assign(**{HOSTILE[3]: 1}), districts=HOSTILE)
    words = {"notes": HOSTILE[:2], "warnings": HOSTILE, "credits": HOSTILE}
    return simulated(findings(demand, sites(ids=HOSTILE, columns=named), roads=roads(), **words))


def spread_zones():
    """The four zones as points of two polygons, beside a third that got no point."""
    shapes = zones().geometry
    halves = [shapes[:2].union_all(), shapes[2:].union_all(), shapes.translate(0, 0.02)[0]]
    parent = zones(
        ids=("west", "east", "empty"),
        columns=pd.DataFrame({"note": list("abc")}),
        geometry=gpd.GeoSeries(halves, crs=4326),
        lonlat=shapely.get_coordinates(shapely.centroid(halves)),
        weight=np.array([300.0, 700.0, 0.0]),
        districts=None,
    )
    return zones(
        geometry=sites().geometry,
        columns=pd.DataFrame(index=range(4)),
        districts=None,
        parent=parent,
        parent_row=np.array([0, 0, 1, 1]),
    )
