"""The [network] section: where the roads come from, and how fast they are."""

from typing import Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from emsgeo.core.errors import InputError
from emsgeo.core.parameters import Parameters, option

OVERPASS_URL = "https://overpass-api.de/api"
NOMINATIM_URL = "https://nominatim.openstreetmap.org"
MARGIN_KM = 3.0
SLOWEST_KMH, FASTEST_KMH = 1.0, 200.0
HEIGHT_METRES, WIDTH_METRES = 2.7, 2.1  # of a van ambulance, without its mirrors
JOIN_METRES = 1.0
Heading = Literal["forward", "backward", "both", "closed"]


class NetworkSettings(Parameters):
    """Roads from a file, or downloaded from OpenStreetMap."""

    source: str | None = option(
        None, "An OpenStreetMap extract, a GraphML file or any line layer.", kind="path"
    )
    place: str | None = option(None, 'A place to download, such as "Porto, Portugal".')
    radius_km: float | None = option(
        None,
        "Download a circle of this radius around the place, as for a town that has no outline.",
        gt=0,
        le=100,
        advanced=True,
    )
    bbox: tuple[float, float, float, float] | None = option(
        None, "A box to download: west, south, east, north, in degrees."
    )
    boundary: str | None = option(None, "A polygon layer of the area to download.", kind="path")
    margin_km: float = option(
        MARGIN_KM, "Roads this far outside the area are downloaded too, for detours.", ge=0, le=100
    )
    layer: str | None = option(None, "The layer to read, if the file has several.", advanced=True)
    crs: str | None = option(
        None, 'The CRS of a file that names none, such as "EPSG:25832".', advanced=True
    )
    encoding: str | None = option(
        None, 'The code page of a layer that names none, such as "cp1251".', advanced=True
    )
    speeds: dict[str, float] = option(
        {},
        "Cruising km/h by road class, such as { residential = 30 }. "
        "These replace the defaults and any speeds in the data; 0 closes a class.",
        advanced=True,
    )
    use_speed_limits: bool = option(
        True, "Use OpenStreetMap's speed limits where they are mapped.", advanced=True
    )
    vehicle_height_metres: float = option(
        HEIGHT_METRES, "Roads with less headroom than this are closed.", ge=0, le=5, advanced=True
    )
    vehicle_width_metres: float = option(
        WIDTH_METRES, "Roads that are narrower than this are closed.", ge=0, le=4, advanced=True
    )
    class_column: str | None = option(
        None, "The column with the road class; by default it is looked for.", kind="column"
    )
    speed_column: str | None = option(
        None, "The column with the cruising speed; by default it is looked for.", kind="column"
    )
    speed_unit: Literal["kmh", "mph"] | None = option(
        None, "The unit of the speed column, if its name does not say.", advanced=True
    )
    direction_column: str | None = option(
        None, "The column that marks one-way streets; by default it is looked for.", kind="column"
    )
    direction_values: dict[str, Heading] = option(
        {},
        'What the direction column\'s values mean, such as { 1 = "forward", 2 = "backward", '
        '0 = "both", 9 = "closed" }. Forward is the way that the line is drawn.',
        advanced=True,
    )
    node_columns: list[str] | None = option(
        None,
        "The two columns with the ids of each line's first and last junction, or [] for none; "
        "by default they are looked for.",
        advanced=True,
    )
    level_columns: list[str] | None = option(
        None,
        "The two columns with the levels of each line's ends at overpasses, one column for "
        "whole lines, or [] for none; by default they are looked for.",
        advanced=True,
    )
    join_metres: float | None = option(
        None,
        f"A line that ends this near another is joined to it. By default {JOIN_METRES:g} m, "
        "or none in a layer that has junction ids.",
        ge=0,
        le=20,
        advanced=True,
    )
    sd_column: str | None = option(
        None,
        "The column with the standard deviation of each line's drive time, in minutes.",
        kind="column",
        advanced=True,
    )
    min_island_km: float | None = option(
        None,
        "Keep exactly those unconnected pieces that have this much road. "
        "By default islands are told from fragments by their size and distance.",
        ge=0,
        advanced=True,
    )
    buildings: bool = option(
        True, "Download buildings too; they weight the zones made without a layer.", advanced=True
    )
    refresh: bool = option(False, "Download again, even if a copy is stored.", advanced=True)
    overpass_url: str = option(OVERPASS_URL, "The Overpass server for roads.", advanced=True)
    nominatim_url: str = option(NOMINATIM_URL, "The Nominatim server for places.", advanced=True)

    @field_validator("speeds")
    @classmethod
    def _sensible_speeds(cls, speeds: dict[str, float]) -> dict[str, float]:
        for road_class, speed in speeds.items():
            if speed and not SLOWEST_KMH <= speed <= FASTEST_KMH:
                raise InputError(
                    f"{road_class} = {speed:g} is not a road speed. "
                    f"Give {SLOWEST_KMH:g} to {FASTEST_KMH:g} km/h, or 0 to close the class."
                )
        return speeds

    @field_validator("node_columns", "level_columns")
    @classmethod
    def _one_for_each_end(cls, names: list[str] | None, info: ValidationInfo) -> list[str] | None:
        if names and len(names) != 2 and (len(names) > 2 or info.field_name == "node_columns"):
            raise InputError('Give a column for each end, such as ["from", "to"].')
        return names

    @field_validator("bbox")
    @classmethod
    def _box_in_degrees(cls, box: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if box is not None:
            west, south, east, north = box
            if (
                not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 180)
                or west == east
            ):
                raise InputError(
                    f"{list(box)} is not a box. Give west, south, east, north in degrees, "
                    "such as [-8.69, 41.13, -8.55, 41.19]."
                )
        return box

    @field_validator("overpass_url", "nominatim_url")
    @classmethod
    def _web_address(cls, url: str) -> str:
        if not url.startswith(("http://", "https://")):
            raise InputError(f'"{url}" must start with http:// or https://.')
        return url

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        given = [key for key in ("source", "place", "bbox", "boundary") if getattr(self, key)]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each name the roads. Keep one of them.")
        if self.radius_km and given and not self.place:
            raise InputError(f"radius_km is for a place, not for a {given[0]}. Remove it.")
        return self
