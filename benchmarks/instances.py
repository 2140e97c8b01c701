"""The published instances under the reference data folder, as problems."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from emsgeo.domain.problem import Problem
from emsgeo.domain.service import Service

_EARTH_RADIUS_METRES = 6_378_100


def pmed(data: Path, number: int) -> tuple[Problem, int]:
    """An OR-Library graph, and its number of stations."""
    (nodes, _, stations), *edges = np.loadtxt(data / f"instances/pmed/pmed{number}.txt", dtype=int)
    lengths = np.zeros((nodes, nodes))
    for first, second, length in edges:  # Of a repeated edge the last counts.
        lengths[first - 1, second - 1] = lengths[second - 1, first - 1] = length
    return Problem.from_matrix(shortest_path(lengths)), int(stations)


def pmed_optimum(data: Path, number: int, column: str) -> float:
    """The published optimum; the column is "p_median" or "p_center"."""
    with (data / "instances/pmed/optima.csv").open() as file:
        optima = {row["instance"]: float(row[column]) for row in csv.DictReader(file)}
    return optima[f"pmed{number}"]


def sjc(data: Path, points: int, radius: float) -> Problem:
    """São José dos Campos, with metres as minutes."""
    places = np.loadtxt(data / f"instances/sjc/SJC{points}.txt", skiprows=1)
    weight = np.loadtxt(data / f"instances/sjc/demand-SJC{points}.dat")
    service = Service(standard_minutes=radius)
    return Problem.from_matrix(cdist(places, places), weight=weight, service=service)


def new_york(data: Path) -> Problem:
    """Manhattan's blocks at a radius of 400 m, with great-circle metres as minutes."""
    text = (data / "instances/new_york/points.txt").read_text()
    places, demand = text.split("NODE_COORD_SECTION")[1].split("EOF")[0].split("DEMAND_SECTION")
    lat, lon = np.radians(np.array(places.split(), dtype=float).reshape(-1, 2)).T
    across = np.cos(lat[:, None]) * np.cos(lat) * np.sin((lon[:, None] - lon) / 2) ** 2
    haversine = np.sin((lat[:, None] - lat) / 2) ** 2 + across
    metres = 2 * _EARTH_RADIUS_METRES * np.arcsin(np.sqrt(haversine))
    weight = np.array(demand.split(), dtype=float)
    return Problem.from_matrix(metres, weight=weight, service=Service(standard_minutes=400))


def san_francisco(data: Path, *, metres_per_minute: float = 1, **fields: Any) -> Problem:
    """spopt's table of 16 stores and 205 tracts."""
    table = pd.read_csv(data / "instances/san_francisco_205x16.csv", dtype={"DestinationName": str})
    metres = table.pivot(index="name", columns="DestinationName", values="distance")
    return Problem.from_matrix(
        metres.to_numpy() / metres_per_minute,
        weight=table.groupby("DestinationName")["demand"].first()[metres.columns],
        zone_ids=list(metres.columns),
        site_ids=list(metres.index),
        **fields,
    )
