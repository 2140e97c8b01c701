"""emsgeo for QGIS: Processing forms that run the engine as a child process."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
