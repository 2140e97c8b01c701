"""Joining lines that nearly meet, and listing the junctions that a person should look at."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.notices import warn
from emsgeo.network.geometry import between, owners, starts_of
from emsgeo.network.network import Doubt
from emsgeo.network.sources.assembly import Lines
from emsgeo.network.sources.centrelines.levels import Topology

DOUBT_METRES = 5.0
_TOUCH_METRES = 0.1
_STOREY_METRES = 3.0

JOINED = "a line ends just short of or on another"
APART = "a line ends near another without joining it"
CROSSING = "lines cross without joining"
MOTORWAY = "a street joins a motorway that it crosses"
HEIGHTS = "lines join at different heights"


def join_near_misses(
    lines: Lines, xy: Floats, topology: Topology, *, movable: Bools, metres: float, reach: float
) -> tuple[Lines, list[Doubt]]:
    """Join the ends of `movable` lines to lines within `metres`; list dead ends within `reach`."""
    node, level, line = lines.vertex_id, topology.level, owners(lines.start)
    is_open, table = _is_open(lines), lines.attributes
    step = np.flatnonzero((np.diff(line) == 0) & is_open[line[1:]] & (np.diff(node) != 0))
    length = np.append(np.hypot(*np.diff(xy, axis=0).T) * (np.diff(line) == 0), 0)
    size = (node.max() + 1,) * 2

    def neighbours(steps: Ints) -> sparse.csr_array:
        one_way = sparse.csr_array((np.ones(len(steps)), (node[steps], node[steps + 1])), size)
        return one_way + one_way.T

    dead = (np.diff(neighbours(step).indptr) == 1)[node]
    tips = np.concatenate([lines.start[:-1], lines.start[1:] - 1])
    is_tip = np.isin(np.arange(len(node)), tips)
    tips = tips[(is_open & movable)[line[tips]]]
    tips = tips[np.unique(node[tips], return_index=True)[1]]
    shapes, points = shapely.linestrings(xy, indices=line), shapely.points(xy[tips])
    radius = np.where(dead[tips], reach, max(metres, _TOUCH_METRES))
    tip, target = shapely.STRtree(np.where(is_open, shapes, None)).query(points, "dwithin", radius)
    if len(tip):
        # A line that the end is on, or reaches by one short step, is joined already.
        on = sparse.csr_array((np.ones(len(node)), (node, line)), (size[0], len(shapes)))
        near = on + neighbours(step[length[step] <= reach]) @ on
        new = np.ravel(near[node[tips[tip]], target]) == 0
        tip, target = tip[new], target[new]
    if not len(tip):
        return lines, []

    end, gap = tips[tip], shapely.distance(points[tip], shapes[target])
    travelled = np.append(0, np.cumsum(length))
    along = travelled[lines.start[target]] + shapely.line_locate_point(shapes[target], points[tip])
    before = np.searchsorted(travelled, along, side="right") - 1
    before = before.clip(lines.start[target], lines.start[target + 1] - 2)
    share = ((along - travelled[before]) / np.maximum(length[before], 1e-9)).clip(0, 1)
    vertex = before + (share > 0.5)
    at_vertex = np.hypot(*(xy[vertex] - xy[end]).T) <= max(metres, _TOUCH_METRES)
    end_to_end = at_vertex & is_tip[vertex]

    limited = table["limited"].to_numpy(dtype=bool)
    slip = table["road_class"].str.endswith("_link").to_numpy(dtype=bool)
    goes_on = end_to_end & dead[end] & dead[vertex]
    # A bridge's end meets the ground, unless levels are given for the ends themselves.
    same_level = (level[end] == level[vertex]) | goes_on
    same_level |= end_to_end & dead[end] & (not topology.by_end_levels)
    overhead = (limited[target] != limited[line[end]]) & ~slip[line[end]] & ~slip[target]
    overhead &= ~(end_to_end & (dead[end] | dead[vertex]))
    meant = dead[end] | end_to_end | (gap <= _TOUCH_METRES)
    join = (gap <= metres) & (metres > 0) & same_level & meant & ~overhead
    settled = np.isin(node[end], np.append(node[end[join]], node[vertex[join & at_vertex]]))
    apart = ~settled & (dead[end] | (same_level & ~overhead & (not topology.by_node_ids)))

    links = np.flatnonzero(join & at_vertex)
    pairs = sparse.csr_array((np.ones(len(links)), (node[end[links]], node[vertex[links]])), size)
    node = connected_components(pairs, directed=False)[1][node].astype(np.int64)
    # Two dead ends that face each other are one place.
    facing = dead[vertex] & (np.hypot(*(xy[vertex] - xy[end]).T) <= reach) & apart
    place = np.where(facing, np.minimum(node[end], node[vertex]), node[end])
    doubts = []
    for chosen, reason in ((join, JOINED), (apart, APART)):
        rows = np.flatnonzero(chosen)[np.argsort(gap[chosen], kind="stable")]
        rows = rows[np.sort(np.unique(place[rows], return_index=True)[1])]
        doubts += _doubts(lines.lonlat[end[rows]], reason, gap[rows])

    cuts = np.flatnonzero(join & ~at_vertex)
    cuts = cuts[np.lexsort((share[cuts], before[cuts]))]
    at = before[cuts] + 1
    feet = between(lines.lonlat[at - 1], lines.lonlat[at], share[cuts])
    lonlat, node = np.insert(lines.lonlat, at, feet, axis=0), np.insert(node, at, node[end[cuts]])
    counts = np.diff(lines.start) + np.bincount(target[cuts], minlength=len(shapes))
    return replace(lines, lonlat=lonlat, vertex_id=node, start=starts_of(counts)), doubts


def unjoined_crossings(lines: Lines, xy: Floats, level: Ints) -> list[Doubt]:
    """Between streets on one level. A motorway crosses others as a matter of course."""
    line, table = owners(lines.start), lines.attributes
    street = _is_open(lines) & ~table["limited"].to_numpy(dtype=bool)
    street &= ~table["road_class"].str.endswith("_link").to_numpy(dtype=bool)
    shapes = np.where(street, shapely.linestrings(xy, indices=line), None)
    one, other = shapely.STRtree(shapes).query(shapes, "crosses")
    alike = (one < other) & (level[lines.start[one]] == level[lines.start[other]])
    one, other = one[alike], other[alike]
    spots, pair = shapely.get_coordinates(
        shapely.intersection(shapes[one], shapes[other]), return_index=True
    )
    if not len(spots):
        return []
    from scipy.spatial import cKDTree

    # Overshoots and shared vertices have been dealt with.
    known = np.bincount(lines.vertex_id)[lines.vertex_id] > 1
    known[lines.start[:-1]] = known[lines.start[1:] - 1] = True
    far = cKDTree(xy[known]).query(spots)[0] > 1
    crossed = one[pair[far]]
    share = shapely.line_locate_point(shapes[crossed], shapely.points(spots[far]))
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T) * (np.diff(line) == 0)))
    at = travelled[lines.start[crossed]] + share
    lonlat = np.column_stack([np.interp(at, travelled, axis) for axis in lines.lonlat.T])
    return _doubts(lonlat, CROSSING, np.zeros(len(at)))


def unlikely_junctions(lines: Lines, heights: Floats | None, *, stated: bool) -> list[Doubt]:
    """Shared vertices that look like overpasses. Neither sign is sure enough to part them."""
    line, node, kind = owners(lines.start), lines.vertex_id, lines.attributes["road_class"]
    arms = 2.0 * _is_open(lines)[line]
    arms[np.append(lines.start[:-1], lines.start[1:] - 1)] /= 2
    first = np.unique(node, return_index=True)[1]
    doubts = []
    if not stated:
        motorway = (kind == "motorway").to_numpy()
        street = ~motorway & ~kind.str.endswith("_link").to_numpy(dtype=bool)
        street &= (lines.attributes["backward_kmh"] > 0).to_numpy()  # A ramp is one-way.
        crossing = np.all([np.bincount(node, arms * k[line]) >= 2 for k in (motorway, street)], 0)
        at = first[crossing[node[first]]]
        doubts += _doubts(lines.lonlat[at], MOTORWAY, np.zeros(len(at)))
    if heights is not None and not stated:
        by_node = pd.Series(np.where(arms > 0, heights, np.nan)).groupby(node)
        rise = (by_node.max() - by_node.min()).to_numpy()
        at = (rise > _STOREY_METRES) & (np.bincount(node, arms)[node[first]] >= 4)
        doubts += _doubts(lines.lonlat[first[at]], HEIGHTS, rise[at])
    return doubts


def warn_of_doubts(label: str, doubts: list[Doubt], *, lines: int, metres: float) -> None:
    counts = Counter(doubt.reason for doubt in doubts)
    if counts[CROSSING] <= lines / 10:  # as many as a town's bridges could be
        del counts[CROSSING]
    example = {doubt.reason: doubt for doubt in reversed(doubts)}
    fixes = {
        JOINED: f"those within {metres:g} m are joined, as join_metres says",
        APART: "join_metres sets how near is near enough",
        CROSSING: 'to make them share a vertex, use "Split with lines" in QGIS',
        MOTORWAY: "if it is an overpass, set level_columns or remove the shared vertex",
        HEIGHTS: "if it is an overpass, set level_columns or remove the shared vertex",
    }
    found = [
        f"At {count:,} place{'s' * (count > 1)}, such as latitude {example[reason].lat:.5f} "
        f"longitude {example[reason].lon:.5f}, {reason}; {fixes[reason]}."
        for reason, count in counts.items()
    ]
    if found:
        warn(
            "doubtful_junctions",
            f"{label} has doubtful junctions, which the data check maps. {' '.join(found)}",
        )


def _is_open(lines: Lines) -> Bools:
    return (lines.attributes["forward_kmh"] + lines.attributes["backward_kmh"]).to_numpy() > 0


def _doubts(lonlat: Floats, reason: str, metres: Floats) -> list[Doubt]:
    joined = reason not in (APART, CROSSING)
    return [
        Doubt(reason, joined, round(gap, 3), lon, lat)
        for (lon, lat), gap in zip(lonlat.tolist(), metres.tolist(), strict=True)
    ]
