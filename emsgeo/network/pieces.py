"""Telling real islands from stray fragments and one-way traps."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.core.errors import listed
from emsgeo.core.notices import warn
from emsgeo.network.geometry import to_xyz

# A piece this long, or this large beside the main one, is no fragment wherever it lies.
_LARGE_KM = 50.0
_LARGE_SHARE = 0.25
# A smaller one is an island if it has some streets and the other roads are too far to serve it.
_ISLAND_KM = 1.0
_ISLAND_LINKS = 8
_ISLAND_GAP_KM = 0.4


class Piece(NamedTuple):
    """Roads that all reach each other, or roads that were left out together."""

    kept: bool
    reason: Literal["main", "island", "fragment", "trap"]
    km: float
    links: int
    lon: float  # of one of its junctions
    lat: float


def sort_pieces(
    junction_lonlat: Floats,
    ends: Ints,
    km: Floats,
    *,
    two_way: Bools,
    street: Bools,
    min_island_km: float | None,
) -> tuple[Ints, tuple[Piece, ...]]:
    """Each link's piece, or -1 for a link to leave out, and a description of all the pieces."""
    tail, head = ends.T
    arcs = np.concatenate([ends, ends[two_way, ::-1]])
    size = len(junction_lonlat)
    weak, strong = _components(arcs, size, "weak"), _components(arcs, size, "strong")
    if not (strong[tail] == strong[head]).any():
        warn(
            "all_roads_one_way",
            "Every road is one-way and none leads back, so many journeys are impossible.",
        )
        strong = weak
    group = np.where(strong[tail] == strong[head], strong[tail], -1)
    kept = _choose(junction_lonlat, ends, km, group, street, weak, min_island_km)

    number = np.full(size + 1, -1)
    number[kept] = np.arange(len(kept))
    piece = number[group]
    if len(kept) > 1:
        # One-way roads from one kept piece to another are real routes.
        inside = np.flatnonzero(number[strong] >= 0)
        source, sink = _nearest(arcs, size, inside), _nearest(arcs[:, ::-1], size, inside)
        joining = (piece < 0) & (source[tail] >= 0) & (sink[head] >= 0)
        piece[joining] = number[strong[source[tail[joining]]]]

    pieces = [
        Piece(True, "island" if row else "main", *figures)
        for row, figures in enumerate(_measure(piece, km, junction_lonlat[tail]))
    ]
    dropped = np.flatnonzero(piece < 0)
    loose = _components(ends[dropped], size, "weak")[tail[dropped]]
    _, first, loose = np.unique(loose, return_index=True, return_inverse=True)
    attached = np.isin(weak[tail[dropped[first]]], weak[tail[piece >= 0]])
    measured = _measure(loose, km[dropped], junction_lonlat[tail[dropped]])
    left_out = [
        Piece(False, "trap" if trap else "fragment", *figures)
        for trap, figures in zip(attached, measured, strict=True)
    ]
    return piece, (*pieces, *sorted(left_out, key=lambda piece: -piece.km))


def describe_pieces(pieces: Sequence[Piece]) -> list[str]:
    kept = [piece for piece in pieces if piece.kept]
    lines = ["All the kept roads are connected."]
    if len(kept) > 1:
        lines = [f"The roads form {len(kept)} separate pieces: {listed(map(_located, kept))}."]
    for reason, noun in (("fragment", "unconnected fragments"), ("trap", "one-way dead ends")):
        found = [piece for piece in pieces if piece.reason == reason]
        if found:
            lines.append(
                f"Left out as {noun}: {len(found):,}, with {sum(p.km for p in found):,.2f} km; "
                f"the longest is {_located(found[0])}."
            )
    return lines


def warn_of_pieces(label: str, pieces: Sequence[Piece], *, usual_loss: float, hint: str) -> None:
    """Say so if the roads are in several pieces, or more than `usual_loss` was left out."""
    connection, *losses = describe_pieces(pieces)
    if sum(piece.kept for piece in pieces) > 1:
        warn(
            "road_islands", f"{label}: {connection} Each needs stations of its own. {hint}".strip()
        )
    total = sum(piece.km for piece in pieces)
    loss = sum(piece.km for piece in pieces if not piece.kept) / (total or 1)
    if loss > usual_loss:
        share = f"{loss:.1%}" if loss >= 0.001 else "under 0.1%"
        warn(
            "road_pieces_unused",
            f"{label}: the roads fall into pieces, and {share} of their length is not used. "
            + " ".join(filter(None, [*losses, hint, "Set min_island_km to keep smaller pieces."])),
        )


def _choose(
    junction_lonlat: Floats,
    ends: Ints,
    km: Floats,
    group: Ints,
    street: Bools,
    weak: Ints,
    min_island_km: float | None,
) -> list[int]:
    """The groups to keep, longest first."""
    inside = group >= 0
    length = np.bincount(group[inside], km[inside])
    street_km = np.bincount(group[inside], (km * street)[inside])
    street_links = np.bincount(group[inside], street[inside])
    landmass = np.zeros(len(length), dtype=np.int64)
    landmass[group[inside]] = weak[ends[inside, 0]]
    present = np.unique(group[inside])
    main, *others = present[np.argsort(-length[present], kind="stable")].tolist()

    kept, reached = [main], {landmass[main]}
    trees: list[Any] = []
    for other in others:
        large = length[other] >= _LARGE_SHARE * length[main] or street_km[other] >= _LARGE_KM
        if landmass[other] in reached:
            keep = large and length[other] >= (min_island_km or 0)
        elif min_island_km is not None:
            keep = length[other] >= min_island_km
        elif large or street_km[other] < _ISLAND_KM or street_links[other] < _ISLAND_LINKS:
            keep = large
        else:
            from scipy.spatial import cKDTree

            trees += [
                cKDTree(to_xyz(junction_lonlat[np.unique(ends[group == known])]))
                for known in kept[len(trees) :]
            ]
            xyz = to_xyz(junction_lonlat[np.unique(ends[group == other])])
            gaps = np.min([tree.query(xyz)[0] for tree in trees], axis=0)
            keep = np.median(gaps) > _ISLAND_GAP_KM
        if keep:
            kept.append(other)
            reached.add(landmass[other])
    return kept


def _matrix(arcs: Ints, size: int) -> object:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(arcs)), tuple(arcs.T.astype(np.int32))), shape=(size, size))


def _components(arcs: Ints, size: int, connection: str) -> Ints:
    from scipy.sparse.csgraph import connected_components

    return connected_components(_matrix(arcs, size), connection=connection)[1]


def _nearest(arcs: Ints, size: int, sources: Ints) -> Ints:
    """The source that reaches each junction first; negative if none does."""
    from scipy.sparse.csgraph import dijkstra

    graph = _matrix(arcs, size)
    return dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)[2]


def _measure(label: Ints, km: Floats, lonlat: Floats) -> list[tuple[float, int, float, float]]:
    counted = np.flatnonzero(label >= 0)
    _, first, links = np.unique(label[counted], return_index=True, return_counts=True)
    length = np.bincount(label[counted], km[counted])
    lon, lat = lonlat[counted[first]].T
    return list(zip(length.tolist(), links.tolist(), lon.tolist(), lat.tolist(), strict=True))


def _located(piece: Piece) -> str:
    return f"{piece.km:,.2f} km near latitude {piece.lat:.4f} longitude {piece.lon:.4f}"
