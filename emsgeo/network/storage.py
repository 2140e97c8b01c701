"""A network in the cache, together with what reading it told the user."""

import json
from collections.abc import Callable
from dataclasses import fields

import numpy as np
import shapely

from emsgeo.core.notices import Notice, collect_warnings, tell
from emsgeo.network import cache
from emsgeo.network.network import Doubt, Network, Station
from emsgeo.network.pieces import Piece
from emsgeo.readers.used_columns import UsedColumns, collect_columns, note_columns

_TEXT_FIELDS = ("road_class", "name")


def cached_network(key: str, build: Callable[[], Network]) -> Network:
    """The stored network, else a new one. Either way the user gets the same warnings."""
    arrays = cache.load(key)
    messages: list[Notice] = []
    columns = UsedColumns()
    try:
        if arrays is None:
            with collect_warnings() as messages, collect_columns() as columns:
                network = build()
            cache.save(key, _pack(network, messages, columns))
        else:
            network, messages, columns = _unpack(arrays)
    finally:
        tell(messages)
        for label, used in columns.items():
            note_columns(label, used)
    return network


def _pack(network: Network, messages: list[Notice], columns: UsedColumns) -> dict[str, np.ndarray]:
    values = {field.name: getattr(network, field.name) for field in fields(network)}
    values |= {name: values[name].tolist() for name in _TEXT_FIELDS}
    values["boundary"] = shapely.to_wkb(network.boundary, hex=True)
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    rest = {name: value for name, value in values.items() if name not in arrays}
    text = json.dumps(rest | {"notices": [*map(vars, messages)], "columns": columns})
    return arrays | {"json": np.frombuffer(text.encode(), dtype=np.uint8)}


def _unpack(arrays: dict[str, np.ndarray]) -> tuple[Network, list[Notice], UsedColumns]:
    rest = json.loads(arrays.pop("json").tobytes())
    messages, columns = [Notice(**one) for one in rest.pop("notices")], rest.pop("columns")
    rest |= {name: np.array(rest[name], dtype=object) for name in _TEXT_FIELDS}
    rest["pieces"] = tuple(Piece(*piece) for piece in rest["pieces"])
    rest["stations"] = tuple(Station(*station) for station in rest["stations"])
    rest["doubts"] = tuple(Doubt(*doubt) for doubt in rest["doubts"])
    rest["boundary"] = shapely.from_wkb(rest["boundary"])
    return Network(**rest | arrays), messages, columns
