"""Lines that share a vertex and still do not meet, as junction ids or levels tell."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.network.geometry import owners
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.centrelines.column_search import END_WORDS, Codes, column_pairs
from emsgeo.readers.table import Table, folded
from emsgeo.readers.used_columns import note_columns

_LEVEL_NAME = re.compile(r"^z|lev|lvl|^lv$|grade|layer|niveau|ebene")
_NODE_NAME = re.compile("node|junc|jnct|inters|knoten|noeud")
_NO_NODE_NAME = re.compile("^(x|y|lat|lon|lng)|coord|east|north|height|meas|mile")
_LINE_LEVEL_NAME = re.compile("z?(layer|level|lvl|lev)|niveau|possol|(is)?(bridge|tunnel)")
_NOT_SO = ["", "0", "n", "no", "f", "false", "none", "null"]
# An end this far from the others with its id has a wrong or stale id.
_STRAY_METRES = 10.0


class Topology(NamedTuple):
    """For each vertex, the id that it shares with those that it meets, and its level."""

    vertex_id: Ints
    level: Ints
    by_node_ids: bool = False
    by_end_levels: bool = False


def read_topology(
    table: Table,
    codes: Codes,
    settings: NetworkSettings,
    *,
    place: Ints,
    xy: Floats,
    start: Ints,
    row: Ints,
) -> Topology:
    """`place` numbers the positions, `xy` is in metres, and `row` is each line's in the table."""
    line = owners(start)
    rows, first = np.unique(row, return_index=True)
    last = np.append(first[1:], len(row)) - 1
    ends = np.concatenate([start[first], start[last + 1] - 1])
    is_end = np.zeros(len(place), dtype=bool)
    is_end[start[:-1]] = is_end[start[1:] - 1] = True

    def at_ends(columns: list[str]) -> pd.Series:
        return pd.concat([table.text(column).iloc[rows] for column in columns], ignore_index=True)

    vertex_id, nodes = place, []
    for pair, named in _node_pairs(table, settings):
        node = _node_ids(at_ends(pair), place[ends], xy[ends], named=named)
        if node is not None:
            node = _reconciled(table.label, pair, at_ends(pair), node, place[ends])
            # Lines meet at their ends alone. An end with no sound id meets what lies at its place.
            sound, at_place = node >= 0, np.arange(len(place))
            at_place[place[ends[sound]]] = node[sound] + 2 * len(place)
            vertex_id = np.where(is_end, at_place[place], np.arange(len(place)) + len(place))
            vertex_id[ends[sound]] = node[sound] + 2 * len(place)
            nodes = pair
            break
        problem = (
            f'{table.label}: the ids in "{pair[0]}" and "{pair[1]}" do not match the lines\' ends'
        )
        if settings.node_columns:
            raise InputError(f"{problem}. Check node_columns, and their order.")
        if named:
            warn("levels_unread", f"{problem}, so lines join wherever they share a vertex.")

    level: Ints = np.zeros(len(place), dtype=np.int64)
    levels = _end_level_pair(table, codes, settings)
    if levels:
        by_end = np.zeros((2, len(table)), dtype=np.int64)
        by_end[:, rows] = _level_codes(at_ends(levels)).reshape(2, -1)
        later = 2 * np.arange(len(line)) >= start[line] + start[line + 1] - 1
        level = by_end[later.astype(int), row[line]]
        # Where just two lines end, one road goes on, whatever levels they claim.
        through = np.bincount(vertex_id, np.where(is_end, 1, 2))[vertex_id] <= 2
        vertex_id = vertex_id * (level.max() + 1) + np.where(through, 0, level)
    line_levels = [] if levels else _line_level_columns(codes, table, settings)
    if line_levels:
        texts = [table.text(c).str.casefold().replace(_NOT_SO, "") for c in line_levels]
        level = _level_codes(pd.Series(map("|".join, zip(*texts, strict=True))))[row[line]]
        if not nodes:
            vertex_id = _part_crossings(vertex_id, level, xy, line, is_end)
    used = {"node_columns": nodes, "level_columns": levels or line_levels}
    note_columns(table.label, {key: " and ".join(names) for key, names in used.items()})
    return Topology(pd.factorize(vertex_id)[0], level, bool(nodes), bool(levels))


def _node_pairs(table: Table, settings: NetworkSettings) -> list[tuple[list[str], bool]]:
    """The pairs to try, and whether each is said to be of junctions."""
    if settings.node_columns is not None:
        pair = [table.column(name) for name in settings.node_columns]
        return [(pair, True)] if pair else []
    pairs = {
        (first, second): bool(_NODE_NAME.search(rest))
        for first, second, rest in column_pairs(table.names, END_WORDS)
        if not (_LEVEL_NAME.search(rest) or _NO_NODE_NAME.search(rest))
    }
    return [(list(pair), pairs[pair]) for pair in sorted(pairs, key=lambda pair: not pairs[pair])]


def _node_ids(texts: pd.Series, place: Ints, xy: Floats, *, named: bool) -> Ints | None:
    """Each end's junction, or -1. None unless equal ids do lie at one place, as a rule."""
    node = pd.factorize(texts)[0]
    middle = pd.DataFrame(xy).groupby(node).transform("median").to_numpy()
    sound = (np.hypot(*(xy - middle).T) <= _STRAY_METRES) & (texts != "").to_numpy()
    meets = np.bincount(place)[place] > 1
    shares = np.bincount(node)[node] > 1
    if sound.mean() < 0.9 or (meets.any() and shares[meets].mean() < 0.5):
        return None
    if not named and (not shares.any() or texts.str.fullmatch(r"-?\d+[.,]\d*[1-9]").any()):
        return None
    return np.where(sound, node, -1)


def _reconciled(label: str, pair: list[str], texts: pd.Series, node: Ints, place: Ints) -> Ints:
    """Name the ids that disagree with the drawing, and drop those that were swapped."""
    stray = (node < 0) & (texts != "").to_numpy()
    named_at = np.bincount(place, (node >= 0) | stray)[place]
    alone = (node >= 0) & ~texts.duplicated(keep=False).to_numpy() & (named_at > 1)
    # Its line's other id is wrong, so this one cannot be trusted to part it from a junction.
    swapped = alone & np.roll(stray, len(node) // 2)
    said = []
    if stray.any():
        said.append(
            f"Ends with the ids {listed(texts[stray | swapped].unique())} lie away from the others "
            "with that id, or are swapped, so they join as drawn."
        )
    if (parted := alone & ~swapped).any():
        said.append(
            f"Ends with the ids {listed(texts[parted])} touch other lines but share no id with "
            "them, so they are not joined."
        )
    if said:
        warn(
            "node_ids_disagree",
            f'{label}: "{pair[0]}" and "{pair[1]}" disagree with the drawing. {" ".join(said)} '
            "Correct the ids, or set node_columns = [] to go by the drawing alone.",
        )
    return np.where(swapped, -1, node)


def _end_level_pair(table: Table, codes: Codes, settings: NetworkSettings) -> list[str]:
    if settings.level_columns is not None:
        return [
            table.column(name)
            for name in settings.level_columns
            if len(settings.level_columns) == 2
        ]
    for first, second, rest in column_pairs(list(codes), END_WORDS):
        counts = codes[first].add(codes[second], fill_value=0)
        # Most ends are on the ground. Heights in metres or feet have no such commonest value.
        fractions = counts.index.str.fullmatch(r"-?\d+[.,]\d*[1-9]").any()
        if _LEVEL_NAME.search(rest) and counts.max() >= counts.sum() / 3 and not fractions:
            return [first, second]
    return []


def _line_level_columns(codes: Codes, table: Table, settings: NetworkSettings) -> list[str]:
    if settings.level_columns is not None:
        return [table.column(name) for name in settings.level_columns]
    return [
        column
        for column, counts in codes.items()
        if _LINE_LEVEL_NAME.fullmatch(folded(column))
        and len(counts) > 1
        # A drawing's "Layer" holds names, and says nothing of height.
        and (
            re.search("bridge|tunnel", folded(column))
            or counts.index.str.fullmatch(r"[+-]?\d?").all()
        )
    ]


def _level_codes(texts: pd.Series) -> Ints:
    """An empty level is the commonest one."""
    if (texts != "").mean() > 0.5 and texts.str.fullmatch(r"-?\w+").mean() > 0.9:
        texts = texts.replace("", texts.mode()[0])
    return pd.factorize(texts.replace("", "0"))[0]


def _part_crossings(vertex_id: Ints, level: Ints, xy: Floats, line: Ints, is_end: Bools) -> Ints:
    """A bridge's ends meet the ground, so levels part only lines that pass through each other."""
    levels = pd.Series(level).groupby(vertex_id).transform("nunique").to_numpy()
    arms = np.bincount(vertex_id, np.where(is_end, 1, 2))[vertex_id]
    suspects = np.flatnonzero((levels > 1) & (arms >= 4))
    vertex_id, unused = vertex_id.copy(), vertex_id.max() + 1
    for _, group in pd.Series(suspects).groupby(vertex_id[suspects]):
        vertices = group.to_numpy()
        around = sorted(
            (np.arctan2(*(xy[other] - xy[vertex])), level[vertex])
            for vertex in vertices
            for other in (vertex - 1, vertex + 1)
            if 0 <= other < len(line) and line[other] == line[vertex]
        )
        order = np.array([arm_level for _, arm_level in around])
        for one in np.unique(order):
            if ((order == one) != np.roll(order == one, 1)).sum() >= 4:
                vertex_id[vertices[level[vertices] == one]] = unused
                unused += 1
    return vertex_id
