"""The [demand] and [sites] sections of a study."""

from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from emsgeo.core.errors import InputError
from emsgeo.core.parameters import option
from emsgeo.readers.table_settings import PlacesSettings

RasterValues = Literal["counts", "density"]
CallsPeriod = Literal["hour", "day", "week", "year"]

FAR_METRES = 500.0
MAX_SNAP_METRES = 5000.0
MAX_ZONES = 3000
MAX_SITES = 300


class DemandSettings(PlacesSettings):
    """Where the calls come from."""

    _of_the_source = ("join", "raster_values", "band", "class_shares")
    source: Path | None = option(
        None,
        "Zones as points, polygons or a table, a call log, or a population raster. "
        "Without it, a hexagon grid is weighted by buildings, else by streets.",
        kind="path",
    )
    id: str | None = option(None, "Column that names each zone.", kind="column")
    weight: str | None = option(
        None, "Column of population or calls. Without it, every row counts 1.", kind="column"
    )
    calls_per_hour: float | None = option(
        None,
        "The whole region's calls an hour, shared among the zones by calls, else by weight.",
        gt=0,
    )
    calls: str | None = option(
        None,
        "Column of each zone's calls, where weight is people: plans then cover the weight, and "
        "vehicles are loaded by the calls.",
        kind="column",
        advanced=True,
    )
    calls_period: CallsPeriod | None = option(
        None, "The time that the column of calls spans, in place of calls_per_hour.", advanced=True
    )
    class_shares: dict[str, str] | None = option(
        None,
        'For each class, the column of its calls or its share in each zone, as { high = "c1", '
        'low = "c2" }. A zone with none has the shares of [[classes]].',
        advanced=True,
    )
    busy_minutes: str | None = option(
        None,
        "Column of the mean time for which a call in each zone holds a vehicle; empty is the "
        "service's. Classes keep their proportions.",
        kind="column",
        advanced=True,
    )
    district: str | None = option(
        None, "Column that groups zones into districts, for reports and floors.", kind="column"
    )
    spread: bool = option(
        False, "Spread each large polygon's demand over its streets instead of one centre."
    )
    call_id: str | None = option(
        None,
        "In a call log, the column of call numbers; rows that share one count once.",
        kind="column",
        advanced=True,
    )
    join: Path | None = option(
        None,
        "A table of figures, such as a census table, to join to the zones.",
        kind="path",
        advanced=True,
    )
    join_on: str | None = option(
        None,
        "The zones' column of keys for the join, if it is not found unaided.",
        kind="column",
        advanced=True,
    )
    join_id: str | None = option(
        None, "The joined table's column of keys, likewise.", advanced=True
    )
    join_layer: str | None = option(
        None, "The joined table's sheet or zipped file, if it has several.", advanced=True
    )
    drop_unjoined: bool = option(
        False, "Leave out the zones that the joined table has no row for.", advanced=True
    )
    max_zones: int = option(
        MAX_ZONES,
        "About the most zones to make for a grid, from a raster or by spreading.",
        ge=1,
        advanced=True,
    )
    cell_metres: float | None = option(
        None,
        "Width of a made zone, in place of max_zones. Points in source are gathered into "
        "hexagons of this width.",
        ge=10,
        advanced=True,
    )
    grid_weight: Literal["auto", "buildings", "streets"] = option(
        "auto",
        "What weights the grid; auto takes buildings where they are mapped widely enough.",
        advanced=True,
    )
    raster_values: RasterValues | None = option(
        None, "Whether a raster's cells hold people or people per km².", advanced=True
    )
    band: int | None = option(None, "The raster's band, where it has several.", ge=1, advanced=True)
    max_snap_metres: float = option(
        MAX_SNAP_METRES, "A zone further than this from any road is an error.", gt=0, advanced=True
    )
    confidential: bool | None = option(
        None,
        "Whether results show the rows only in groups of ten or more, without their columns. By "
        "default they do if the rows seem to be single calls. false also lets a replay write its "
        "table of calls.",
        advanced=True,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.confidential and self.source is None:
            raise InputError(
                "There is no source for confidential to describe. Set it, or remove it."
            )
        if self.confidential and self.spread:
            raise ValueError("confidential is for points, and spread for polygons. Remove one.")
        if not self.join and (
            self.join_on or self.join_id or self.join_layer or self.drop_unjoined
        ):
            raise InputError("The keys of a join need a table. Set join, or remove them.")
        if self.calls_period and not self.calls:
            raise InputError("calls_period describes a column. Set calls to it, or remove it.")
        return self


class SitesSettings(PlacesSettings):
    """Where a station could stand, and what stands there today."""

    source: Path | None = option(
        None,
        "Candidate sites as points, polygons or a table. "
        "Without it, well-spread junctions and the stations found in OpenStreetMap.",
        kind="path",
    )
    id: str | None = option(None, "Column that names each site.", kind="column")
    required: str | None = option(
        None, "Yes/no column of the sites that must be open.", kind="column"
    )
    vehicles: str | dict[str, str] | None = option(
        None,
        "Column of today's vehicles at each site, or such a column for each vehicle type.",
        kind="column",
    )
    cost: str | None = option(
        None, "Column of what each site costs to open.", kind="column", advanced=True
    )
    capacity: str | None = option(
        None,
        "Column of the most demand that a site can take, in units of weight; empty is no limit.",
        kind="column",
        advanced=True,
    )
    max_vehicles: str | None = option(
        None,
        "Column of the most vehicles that each site can hold; empty leaves it to "
        "max_vehicles_per_station.",
        kind="column",
        advanced=True,
    )
    candidates: int | None = option(
        None,
        f"How many sites to make, besides any in source. Without a source, up to {MAX_SITES} are "
        "made, by area.",
        ge=1,
        advanced=True,
    )
    osm_stations: bool = option(
        True,
        "Among made sites, include the ambulance and fire stations found in OpenStreetMap.",
        advanced=True,
    )
    max_snap_metres: float = option(
        MAX_SNAP_METRES, "A site further than this from any road is an error.", gt=0, advanced=True
    )
