"""How a wide matrix is laid out: which column holds ids, and whether they are sites or zones."""

import pandas as pd

from emsgeo.core.errors import InputError
from emsgeo.core.notices import warn
from emsgeo.places.matrix.columns import DESTINATIONS, ORIGINS
from emsgeo.places.matrix.ids import MatrixIds
from emsgeo.places.matrix.settings import MatrixRows, MatrixSettings
from emsgeo.readers.ids import is_row_counter, is_unnamed
from emsgeo.readers.table import Table, as_text, folded

_MOST_LABEL_COLUMNS = 8
_TIME_CELL = r"(?i)[-+]?[\d.,:' ]*(?:e[-+]?\d+)?|#?n/?a|nan|inf|null"


def is_wide(head: Table, sites: MatrixIds, zones: MatrixIds, settings: MatrixSettings) -> bool:
    if settings.time_column or (settings.site_column and settings.zone_column):
        if settings.matrix_rows:
            raise InputError("matrix_rows is for a wide matrix. Remove it, or the long one's keys.")
        return False
    if settings.matrix_rows:
        return True
    if head.find(*ORIGINS) and head.find(*DESTINATIONS):
        return False
    if any(name in sites or name in zones for name in head.names):
        return True
    # With no sites to look for in the header, it is known by its one row for each zone.
    corner = _find_corner(head, sites, zones)
    ids, after = head.frame[corner], head.names[head.names.index(corner) + 1 :]
    all_times = all(_holds_times(head, name) for name in after[-2:])
    return sites.open and all_times and ids.is_unique and zones.known_share(ids) > 0


def divide_header(
    head: Table, sites: MatrixIds, zones: MatrixIds, settings: MatrixSettings
) -> tuple[str, list[str]]:
    """The column of ids, and those of times. Counters and names beside them are neither."""
    named = settings.site_column or settings.zone_column
    corner = head.column(named) if named else _find_corner(head, sites, zones)
    others = [name for name in head.names if name not in sites and name not in zones]
    labels = others[:_MOST_LABEL_COLUMNS] + others[-1:]
    beside = {name for name in labels if is_unnamed(name) or not _holds_times(head, name)}
    columns = [name for name in head.names if name != corner and name not in beside]
    if not columns:
        raise InputError(f"{head.label} has one column only. Check its delimiter.")
    return corner, columns


def _find_corner(head: Table, sites: MatrixIds, zones: MatrixIds) -> str:
    others = [name for name in head.names if name not in sites and name not in zones]
    if len(others) < 2:
        return (others or head.names)[0]
    sites_down = sites.open and len(others) < len(head.names)

    def holds_ids(name: str) -> bool:
        values = head.frame[name]
        known = sites.known_share(values) or zones.known_share(values)
        return values.is_unique and bool(known or (sites_down and not _holds_times(head, name)))

    # Row numbers can be ids by chance, so they come last.
    labels = sorted(others[:_MOST_LABEL_COLUMNS], key=lambda name: is_row_counter(head, name))
    # So can times, which a leading place or a name such as "zone" sets apart from ids.
    leading = [n for n in others[:2] if n == others[0] or not any(c.isdigit() for c in n)]
    likely = (name for name in labels if name in leading or not _holds_times(head, name))
    return next(filter(holds_ids, likely), others[0])


def _holds_times(head: Table, name: str) -> bool:
    return bool(as_text(head.frame[name].head(200)).str.fullmatch(_TIME_CELL).mean() > 0.5)


def find_rows(
    head: Table,
    corner: str,
    columns: list[str],
    sites: MatrixIds,
    zones: MatrixIds,
    settings: MatrixSettings,
) -> MatrixRows:
    if settings.site_column or settings.zone_column:
        return "sites" if settings.site_column else "zones"
    down, across = head.frame[corner], pd.Series(columns, dtype="str")
    upright = sites.known_share(down) + zones.known_share(across)
    turned = zones.known_share(down) + sites.known_share(across)
    if sites.open:  # Then the header has every zone, or else it has the sites.
        upright = sum(name in zones for name in columns) / len(zones.ids)
        turned = min(zones.known_share(down), len(down) / len(zones.ids) if upright == 1 else 1)
    if turned != upright:
        return "zones" if turned > upright else "sites"
    if len(sites.ids) != len(zones.ids) and len(down) != len(across) and not sites.open:
        nearer = abs(len(across) - len(sites.ids)) < abs(len(across) - len(zones.ids))
        return "zones" if nearer else "sites"
    if folded(corner) in map(folded, DESTINATIONS) and sites.ids != zones.ids:
        return "zones"
    if folded(corner) not in map(folded, ORIGINS):
        warn(
            "matrix_direction_assumed",
            f"{head.label}: times are taken to run from each row to each column. "
            'To confirm it, set matrix_rows = "sites" under [travel].',
        )
    return "sites"
