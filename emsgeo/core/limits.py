"""Sizes beyond which a job is refused before it takes the memory."""

from emsgeo.core.errors import InputError

MAX_PAIRS = 200_000_000
MAX_FLEET_PAIRS = 30_000_000
MAX_ROAD_LINKS = 10_000_000
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_DOWNLOAD_KM2 = 25_000
MAX_RASTER_CELLS = 400_000_000


def refuse_over(size: float, limit: float, what: str, remedy: str) -> None:
    """Raise if `size` of `what` (a plural noun) is over `limit`."""
    if size > limit:
        raise InputError(f"{size:,.0f} {what} is over the limit of {limit:,.0f}. {remedy}")


def refuse_large_fleet_search(sites: int, zones: int) -> None:
    """It needs every route, so the counts tell before anything is routed."""
    what = "pairs of zone and site in a fleet search"
    refuse_over(sites * zones, MAX_FLEET_PAIRS, what, "Use larger zones or fewer sites.")
