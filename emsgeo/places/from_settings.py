"""From the [demand] and [sites] sections to zones and sites: read, spread or made."""

from typing import TYPE_CHECKING

from emsgeo.core.errors import InputError
from emsgeo.places.candidates import make_sites
from emsgeo.places.demand import demand_from
from emsgeo.places.grid import make_zones
from emsgeo.places.on_roads import on_these_roads
from emsgeo.places.places import Demand, Sites
from emsgeo.places.settings import DemandSettings, SitesSettings
from emsgeo.places.sites import sites_from
from emsgeo.places.spreading import spread_demand
from emsgeo.places.today import TodaySettings, as_stations, joined_sites

if TYPE_CHECKING:
    from emsgeo.network import Network


def load_demand(settings: DemandSettings, network: "Network | None") -> Demand:
    if settings.source is None:
        return make_zones(
            _roads_for(network, "Making zones", "set source under [demand]"),
            calls_per_hour=settings.calls_per_hour,
            max_zones=settings.max_zones,
            cell_metres=settings.cell_metres,
            grid_weight=settings.grid_weight,
        )
    demand = demand_from(settings.source, settings, network, positions_optional=network is None)
    if not settings.spread:
        return demand
    return spread_demand(
        demand,
        _roads_for(network, "Spreading demand over streets", "remove spread under [demand]"),
        max_zones=settings.max_zones,
        cell_metres=settings.cell_metres,
    )


def load_sites(
    settings: SitesSettings,
    network: "Network | None",
    demand: Demand | None,
    today: TodaySettings | None = None,
    in_matrix: Sites | None = None,
) -> Sites:
    """Today's stations, then the given candidates, then the made ones, which need the `demand`."""

    def read(own: SitesSettings) -> Sites:
        assert own.source is not None  # nosec B101
        in_area = on_these_roads(network)
        return sites_from(own.source, own, positions_optional=network is None, in_area=in_area)

    sites = read(settings) if settings.source else in_matrix
    if today and today.source:
        if settings.vehicles:
            raise InputError(
                "[today] and vehicles under [sites] both give today's fleet. Keep one."
            )
        stations = as_stations(read(SitesSettings(**today.model_dump())))
        if sites is in_matrix and stations.lonlat is not None:
            sites = None  # The matrix's sites have no place on the stations' map.
        sites = joined_sites(stations, sites) if sites else stations
    if sites and not settings.candidates and (settings.source or network is None):
        return sites
    otherwise = "remove candidates" if sites else "set source"
    made = make_sites(
        _roads_for(network, "Making candidate sites", f"{otherwise} under [sites]"),
        demand,
        candidates=settings.candidates,
        osm_stations=settings.osm_stations,
    )
    return joined_sites(sites, made, made=True) if sites else made


def _roads_for(network: "Network | None", purpose: str, otherwise: str) -> "Network":
    if network is None:
        raise InputError(f"{purpose} needs roads. Give them under [network], or {otherwise}.")
    return network
