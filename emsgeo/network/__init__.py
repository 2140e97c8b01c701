"""Roads: reading and downloading them, snapping points to them, and routing on them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from emsgeo.network.loading import download_network, load_network, read_network
    from emsgeo.network.network import Network, Station
    from emsgeo.network.pieces import Piece
    from emsgeo.network.routing.routes import Routes, route
    from emsgeo.network.settings import NetworkSettings
    from emsgeo.network.snapping import Snapped
    from emsgeo.network.sources.graphs import network_from_graph

__all__ = [
    "Network",
    "NetworkSettings",
    "Piece",
    "Routes",
    "Snapped",
    "Station",
    "download_network",
    "load_network",
    "network_from_graph",
    "read_network",
    "route",
]

# Lightest first, so that asking for the settings does not import the GIS libraries.
_MODULES = (
    "settings",
    "snapping",
    "pieces",
    "network",
    "routing.routes",
    "loading",
    "sources.graphs",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in _MODULES:
            module = import_module(f"{__name__}.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
