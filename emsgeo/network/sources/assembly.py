"""From the lines of any source to links between junctions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emsgeo.core import limits
from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.network.geometry import (
    VERTEX_DEGREES,
    line_km,
    owners,
    position_keys,
    starts_of,
    take_runs,
)
from emsgeo.network.network import Network
from emsgeo.network.pieces import sort_pieces


@dataclass(frozen=True, eq=False)
class Lines:
    """Roads as a source gives them. They join wherever they have a vertex id in common.

    `attributes` has a row for each line: road_class, name, limited, and forward_kmh and
    backward_kmh, 0 where closed. It may have sd_minutes with sd_share, and either km or stretch
    to replace the length of the geometry.
    """

    lonlat: Floats  # NaN where the position is missing; the line is cut there
    vertex_id: Ints
    start: Ints
    attributes: pd.DataFrame
    barrier: Bools | None = None  # vertices that no vehicle passes


@dataclass(frozen=True, eq=False)
class _Links:
    lonlat: Floats
    start: Ints
    ends: Ints  # links × 2 junction ids
    attributes: pd.DataFrame

    def take(self, rows: Ints, backwards: Bools | None = None) -> "_Links":
        vertices, start = take_runs(self.start, rows, backwards)
        ends, attributes = self.ends[rows], self.attributes.iloc[rows].reset_index(drop=True)
        if backwards is not None:
            ends[backwards] = ends[backwards, ::-1]
            forward, backward = attributes["forward_kmh"], attributes["backward_kmh"]
            attributes = attributes.assign(
                forward_kmh=np.where(backwards, backward, forward),
                backward_kmh=np.where(backwards, forward, backward),
            )
        return _Links(self.lonlat[vertices], start, ends, attributes)


def refuse_too_many_links(count: int, label: str) -> None:
    limits.refuse_over(
        count,
        limits.MAX_ROAD_LINKS,
        f"road links in {label}",
        "Cut the roads to the study area first, with `osmium extract` or Clip in QGIS.",
    )


def assemble(lines: Lines, *, label: str, min_island_km: float | None) -> Network:
    links = _merge_twins(_split(lines, label))
    links, junction_lonlat = _number_junctions(links)
    table = links.attributes
    km = line_km(links.lonlat, links.start)
    if "stretch" in table:
        km = km * table["stretch"].to_numpy()
    if "km" in table:
        km = np.where(table["km"].isna(), km, table["km"])
    piece, pieces = sort_pieces(
        junction_lonlat,
        links.ends,
        km,
        two_way=table["backward_kmh"].to_numpy() > 0,
        street=~table["road_class"].isin(["service", "track"]).to_numpy(),
        min_island_km=min_island_km,
    )
    kept = np.flatnonzero(piece >= 0)
    links = links.take(kept)
    junctions, ends = np.unique(links.ends, return_inverse=True)
    table = links.attributes
    return Network(
        label=label,
        junction_lonlat=junction_lonlat[junctions],
        from_junction=ends[:, 0].astype(np.int32),
        to_junction=ends[:, 1].astype(np.int32),
        km=km[kept],
        speed_kmh=table["forward_kmh"].to_numpy(dtype=float),
        reverse_speed_kmh=table["backward_kmh"].to_numpy(dtype=float),
        road_class=_shared_text(table["road_class"]),
        name=_shared_text(table["name"]),
        limited_access=table["limited"].to_numpy(dtype=bool),
        piece=piece[kept].astype(np.int32),
        sd_minutes=table["sd_minutes"].to_numpy() if "sd_minutes" in table else None,
        sd_share=table["sd_share"].to_numpy() if "sd_share" in table else None,
        vertex_lonlat=links.lonlat,
        vertex_start=links.start,
        pieces=pieces,
    )


def _split(lines: Lines, label: str) -> _Links:
    """Cut the open lines at shared vertices, barriers and missing positions."""
    table = lines.attributes
    line = owners(lines.start)
    is_open = (table["forward_kmh"] + table["backward_kmh"]).to_numpy() > 0
    repeated = np.zeros(len(line), dtype=bool)
    repeated[1:] = (np.diff(lines.vertex_id) == 0) & (np.diff(line) == 0)
    vertex = np.flatnonzero(is_open[line] & ~repeated)
    placed = np.isfinite(lines.lonlat[vertex].sum(axis=1))
    joined = placed[:-1] & placed[1:] & (np.diff(line[vertex]) == 0)
    if not joined.any():
        raise InputError(
            f"{label} has no roads that an ambulance can drive on. Check that it is the right "
            "file or area, and that an extract holds the nodes of its ways."
        )
    has_next, has_previous = np.append(joined, False), np.append(False, joined)
    used = has_next | has_previous
    vertex, has_next, has_previous = vertex[used], has_next[used], has_previous[used]

    node = pd.factorize(lines.vertex_id[vertex])[0]
    barrier = np.zeros(len(vertex), bool) if lines.barrier is None else lines.barrier[vertex]
    junction = (np.bincount(node)[node] > 1) | ~has_next | ~has_previous | barrier
    first, last = np.flatnonzero(junction & has_next), np.flatnonzero(junction & has_previous)
    refuse_too_many_links(len(first), label)
    start = starts_of(last - first + 1)
    along = np.arange(start[-1]) + np.repeat(first - start[:-1], np.diff(start))
    ends = np.column_stack([node[first], node[last]])
    blocked = np.column_stack([barrier[first], barrier[last]])
    ends[blocked] = len(node) + np.arange(blocked.sum())

    lonlat, source = lines.lonlat[vertex[along]], line[vertex[first]]
    table = table.iloc[source].reset_index(drop=True)
    if "sd_minutes" in table:
        km = line_km(lonlat, start)
        share = km / np.bincount(source, km)[source]
        table = table.assign(
            sd_minutes=table["sd_minutes"] * share, sd_share=table["sd_share"] * share
        )
    return _Links(lonlat, start, ends, table)


def _merge_twins(links: _Links) -> _Links:
    """Make one link of those that lie on each other, as a street's two directions often do.

    Otherwise a point would snap to just one direction.
    """
    tail, head = links.ends.T
    keys = position_keys(links.lonlat)
    second, last_but_one = keys[links.start[:-1] + 1], keys[links.start[1:] - 2]
    flipped = (tail > head) | ((tail == head) & (second > last_but_one))
    shape = np.add.reduceat(keys, links.start[:-1])
    table = links.attributes
    identity = pd.DataFrame(
        {"low": np.minimum(tail, head), "high": np.maximum(tail, head)}
        | {"x": shape.real, "y": shape.imag}
        | {key: table[key].fillna(-1).round(7) for key in ("km", "stretch") if key in table}
    )
    twin = identity.groupby(list(identity), sort=False).ngroup().to_numpy()
    first = np.unique(twin, return_index=True)[1]
    opposed = flipped != flipped[first][twin]
    speeds = table[["forward_kmh", "backward_kmh"]].to_numpy(dtype=float, copy=True)
    speeds[opposed] = speeds[opposed, ::-1]
    fastest = np.zeros((len(first), 2))
    np.maximum.at(fastest, twin, speeds)
    table = table.assign(forward_kmh=fastest[twin, 0], backward_kmh=fastest[twin, 1])
    merged = _Links(links.lonlat, links.start, links.ends, table)
    return merged.take(first, backwards=fastest[:, 0] == 0)


def _number_junctions(links: _Links) -> tuple[_Links, Floats]:
    """Number the junctions from 0, and part the vertices that coincide but do not join.

    A few millimetres let the geometry alone say what joins, so that the links can be saved as
    plain lines and read again.
    """
    at_ends = np.column_stack([links.start[:-1], links.start[1:] - 1])
    ends, junctions = pd.factorize(links.ends.ravel())
    identity = np.arange(len(links.lonlat)) + len(junctions)
    identity[at_ends.ravel()] = ends
    _, first, identity = np.unique(identity, return_index=True, return_inverse=True)
    lonlat = links.lonlat[first]
    place = pd.factorize(position_keys(lonlat))[0]
    shared = np.flatnonzero(np.bincount(place)[place] > 1)
    rank = pd.Series(shared).groupby(place[shared]).cumcount().to_numpy()
    lonlat[shared, 1] += 3 * VERTEX_DEGREES * rank
    parted = _Links(lonlat[identity], links.start, ends.reshape(-1, 2), links.attributes)
    return parted, lonlat[: len(junctions)]


def _shared_text(column: pd.Series) -> np.ndarray:
    codes, values = pd.factorize(column.fillna(""))
    return np.asarray(values, dtype=object)[codes]
