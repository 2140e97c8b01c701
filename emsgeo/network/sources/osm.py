"""OpenStreetMap data on its way to a network, from a file or from a download."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from emsgeo.core.arrays import Floats, Ints
from emsgeo.core.errors import InputError
from emsgeo.network.geometry import starts_of, take_runs
from emsgeo.network.network import OSM_CREDIT, Network, Station
from emsgeo.network.pieces import warn_of_pieces
from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.assembly import Lines, assemble, refuse_too_many_links
from emsgeo.network.sources.speeds import chosen_speeds, with_chosen_speeds
from emsgeo.network.sources.tags import Road, Tags, read_road, station_kind

# Every extract has loose ends at its edges; this share of them is no news.
USUAL_LOSS = 0.1


def incomplete_error(label: str, remark: str) -> InputError:
    """When Overpass gives up, it ends its answer properly, with a remark."""
    return InputError(
        f'{label} is incomplete: its server said "{remark}". '
        "Export a smaller area, or use an extract (.osm.pbf)."
    )


@dataclass
class OsmData:
    """Gathers roads, barriers, buildings and stations, a batch at a time."""

    settings: NetworkSettings
    label: str
    barriers: list[int] = field(default_factory=list)
    buildings: list[Floats] = field(default_factory=lambda: [np.empty((0, 2))])
    stations: dict[str, Station] = field(default_factory=dict)
    # For each open way.
    way_ids: list[int] = field(default_factory=list)
    roads: list[Road] = field(default_factory=list)
    counts: list[Ints] = field(default_factory=lambda: [np.empty(0, dtype=np.int64)])
    # For each of their nodes.
    node_ids: list[Ints] = field(default_factory=lambda: [np.empty(0, dtype=np.int64)])
    lonlat: list[Floats] = field(default_factory=lambda: [np.empty((0, 2))])

    def admit_way(self, way_id: int, tags: Tags) -> bool:
        """Note a way if it is open. The nodes of those admitted must follow, by `add_nodes`."""
        road = read_road(tags, self.settings)
        is_open = bool(road.forward_kmh or road.backward_kmh)
        if is_open:
            self.way_ids.append(way_id)
            self.roads.append(road)
        return is_open

    def add_nodes(self, counts: Ints, node_ids: Ints, lonlat: Floats) -> None:
        refuse_too_many_links(len(self.roads), self.label)
        self.counts.append(counts)
        self.node_ids.append(node_ids)
        self.lonlat.append(lonlat)

    def add_station(self, osm_id: str, tags: Tags, lon: float, lat: float) -> None:
        kind = station_kind(tags)
        if kind and np.isfinite(lon + lat):
            self.stations[osm_id] = Station(osm_id, tags.get("name", ""), kind, lon, lat)

    def network(self) -> Network:
        # In order of id and each way once, so that neither file order nor overlaps matter.
        ways = np.unique(self.way_ids, return_index=True)[1]
        vertices, start = take_runs(starts_of(np.concatenate(self.counts)), ways)
        node_ids = np.concatenate(self.node_ids)[vertices]
        table = pd.DataFrame(self.roads, columns=list(Road._fields)).iloc[ways]
        if len(table):
            table = with_chosen_speeds(table, chosen_speeds(self.settings, table["road_class"]))
        lines = Lines(
            lonlat=np.concatenate(self.lonlat)[vertices],
            vertex_id=node_ids,
            start=start,
            attributes=table,
            barrier=np.isin(node_ids, self.barriers),
        )
        network = assemble(lines, label=self.label, min_island_km=self.settings.min_island_km)
        warn_of_pieces(self.label, network.pieces, usual_loss=USUAL_LOSS, hint="")
        buildings = np.concatenate(self.buildings)
        buildings = buildings[np.isfinite(buildings).all(axis=1)]
        return replace(
            network,
            building_lonlat=np.unique(buildings @ [1, 1j]).view(float).reshape(-1, 2),
            stations=tuple(sorted(self.stations.values())),
            credit=OSM_CREDIT,
        )
