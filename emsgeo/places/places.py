"""Zones and sites as they were read: ids, positions and the user's own columns."""

from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from emsgeo.core.arrays import Bools, Floats, Ints
from emsgeo.domain.layout import Layout
from emsgeo.places.zone_calls import ZoneCalls


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Places:
    """Rows in input order. A plain table has neither `geometry` nor `lonlat`."""

    label: str  # the file's name, for messages
    ids: tuple[str, ...]
    columns: pd.DataFrame  # the user's own, untouched
    geometry: gpd.GeoSeries | None = None  # points or polygons, in the layer's own CRS
    lonlat: Floats | None = None  # n × 2, WGS 84: the point that stands for each row
    xy_columns: tuple[str, str] | None = None  # the columns taken as x and y, if any
    crs_assumed: bool = False  # the file named no CRS, and its values look like degrees

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} from {self.label}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Demand(Places):
    """Where the calls come from."""

    weight: Floats
    calls_per_hour: float | None = None
    calls: ZoneCalls = field(default_factory=ZoneCalls)
    districts: tuple[str, ...] | None = None
    from_calls: bool = False  # read from a call log
    confidential: bool = False  # results show neither the columns nor the exact positions
    cell_metres: float | None = None  # the width of the hexagons that points were gathered into
    # The polygons that were spread over their streets, or the cells in which calls are shown;
    # and the one that each point is in.
    parent: "Demand | None" = None
    parent_row: Ints | None = None
    # The very array in `weight`, where no column was named for it. A log's calls replace it.
    _default_weight: Floats | None = None
    # For masking.py: each zone's row in its file, or for gathered ones their `headcounts`.
    _rows: Ints | None = None
    _headcounts: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sites(Places):
    """Where a station could stand."""

    required: Bools
    today: Layout | None = None
    cost: Floats | None = None
    capacity: Floats | None = None
    max_vehicles: Floats | None = None  # inf where a site has no limit of its own


def labels_of(places: Places) -> list[str]:
    """What a reader calls each row: its `name` where it has one, else its id."""
    named = [column for column in places.columns if str(column).strip().casefold() == "name"]
    if not named:
        return list(places.ids)
    names = places.columns[named[0]].astype("string").fillna("").str.strip()
    return [
        f"{name} ({key})" if name and repeated else name or key
        for key, name, repeated in zip(places.ids, names, names.duplicated(keep=False), strict=True)
    ]
