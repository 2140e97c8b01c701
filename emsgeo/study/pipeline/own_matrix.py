"""A study's own matrix, which may also be the only list of its sites."""

from pathlib import Path

import numpy as np
import pandas as pd

from emsgeo.core.errors import InputError
from emsgeo.places.matrix.reading import matrix_from
from emsgeo.places.matrix.settings import MatrixSettings
from emsgeo.places.places import Demand, Places, Sites
from emsgeo.readers.ids import is_unnamed
from emsgeo.readers.table import as_text
from emsgeo.travel.times import TravelTimes


def read_own_matrix(
    source: Path, origins: Places | None, zones: Demand, settings: MatrixSettings
) -> tuple[TravelTimes, tuple[str, ...]]:
    """The times and their origins' ids. With no `origins` they are those that the matrix names."""
    between = isinstance(origins, Demand)
    ids = origins.ids if origins else None, zones.ids
    try:
        return matrix_from(source, *ids, settings, between_zones=between)
    except InputError as error:
        # Tables that all came from pandas may be keyed by its nameless row numbers alone.
        counted = _counter_or_ids(origins) if origins else None, _counter_or_ids(zones)
        if counted == ids:
            raise
        try:
            return matrix_from(source, *counted, settings, between_zones=between)
        except InputError:
            raise error from None


def _counter_or_ids(places: Places) -> tuple[str, ...]:
    first = list(places.columns)[:1]
    return (
        tuple(as_text(places.columns[first[0]])) if first and is_unnamed(first[0]) else places.ids
    )


def sites_named(ids: tuple[str, ...], source: Path) -> Sites:
    columns = pd.DataFrame({"site_id": ids})
    return Sites(label=source.name, ids=ids, columns=columns, required=np.zeros(len(ids), bool))
