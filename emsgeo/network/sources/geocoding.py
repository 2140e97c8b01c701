"""From a place's name to its outline: of a town or district, never of a school named after it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import requests
import shapely
from pyproj import Geod
from shapely.geometry import mapping, shape

from emsgeo.core.errors import InputError, listed
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.services import USER_AGENT, FailedTryError, json_of, with_retries

Result = dict[str, Any]

# Nominatim files these under "place" too.
_PREMISES = ("house", "houses", "square", "farm", "plot", "city_block", "allotments")


class Match(NamedTuple):
    outline: shapely.Geometry
    name: str
    kind: str


def geocode(place: str, settings: NetworkSettings) -> Match:
    import osmnx

    def narrow(response: requests.Response, **_: Any) -> None:
        """osmnx takes the first outline of any kind, so it is shown only the chosen one."""
        if response.is_redirect:
            return
        results = json_of(response)
        if not isinstance(results, list) or not all(isinstance(one, dict) for one in results):
            raise FailedTryError("its answer was not a list of places", ())
        response._content = json.dumps([_choose(place, results, settings.radius_km)]).encode()

    def ask() -> Match:
        with _osmnx_settings(
            nominatim_url=settings.nominatim_url,
            use_cache=False,
            http_user_agent=USER_AGENT,
            http_referer=USER_AGENT,
            requests_timeout=60,
            # Left to itself, osmnx would try a busy server for ever.
            requests_kwargs=osmnx.settings.requests_kwargs | {"hooks": {"response": narrow}},
        ):
            try:
                found = osmnx.geocode_to_gdf(place).iloc[0]
            except (KeyError, TypeError, AttributeError):
                raise FailedTryError("its answer could not be understood", ()) from None
        return Match(found.geometry, str(found.get("display_name", place)), found["kind"])

    return with_retries(ask, "Nominatim", settings.nominatim_url)


def _choose(place: str, results: list[Result], radius_km: float | None) -> Result:
    ranked = sorted(results, key=lambda one: -(one.get("importance") or 0))
    places = [one for one in ranked if _is_place(one)]
    if not places:
        others = listed((_described(one) for one in ranked), most=3)
        found = f"only as {others}, and not as a town or district" if ranked else "nowhere"
        raise InputError(
            f'Nominatim finds "{place}" {found}. Check the spelling and add the country, '
            "name its municipality, or give a bbox, a boundary or a local extract as source."
        )
    best = places[0]
    centre = float(best["lon"]), float(best["lat"])
    if radius_km:
        kind = f"{radius_km:g} km around its centre"
        return best | {"geojson": mapping(_circle(*centre, radius_km)), "kind": kind}
    for one in places:
        # A lesser match may be the same town's boundary, or a namesake far away.
        if "Polygon" in one.get("geojson", {}).get("type", "") and (
            one is best or shapely.intersects_xy(shape(one["geojson"]), *centre)
        ):
            return one | {"kind": _kind(one)}
    raise InputError(
        f'Nominatim finds "{place}" only as a point, with no outline: {_described(best)}. '
        "Set radius_km = 5 or so to plan for a circle around it, name its municipality, "
        "or give a bbox or a boundary."
    )


def _is_place(result: Result) -> bool:
    group = result.get("class") or result.get("category") or "place"
    return group == "boundary" or (group == "place" and result.get("type") not in _PREMISES)


def _kind(result: Result) -> str:
    kind = str(result.get("type", "place")).replace("_", " ")
    return (
        f"{kind} boundary" if "boundary" in (result.get("class"), result.get("category")) else kind
    )


def _described(result: Result) -> str:
    return f'"{result.get("display_name", "")}" ({_kind(result)})'


def _circle(lon: float, lat: float, radius_km: float) -> shapely.Polygon:
    bearings = np.arange(0.0, 360, 3)
    centre = np.full(len(bearings), lon), np.full(len(bearings), lat)
    lons, lats, _ = Geod(ellps="WGS84").fwd(*centre, bearings, np.full(120, 1000 * radius_km))
    return shapely.Polygon(np.column_stack([lons, lats]))


@contextmanager
def _osmnx_settings(**values: Any) -> Iterator[None]:
    """osmnx is configured through globals, which the user's own code may rely on."""
    from osmnx import settings

    before = {name: getattr(settings, name) for name in values}
    vars(settings).update(values)
    try:
        yield
    finally:
        vars(settings).update(before)
