"""Make the sample city from AequilibraE's Coquimbo model. It was run once; see README.md.

pip download --no-deps aequilibrae==1.7.2
python sample_shapefiles/convert.py aequilibrae-1.7.2-*.whl
"""

import sys
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from emsgeo.core.notices import collect_warnings
from emsgeo.network import read_network

FOLDER = Path(__file__).parent
UTM = "EPSG:32719"
SITE_COUNT = 60

# Everything from here to the functions is invented.
# Today's stations crowd the two old centres, as if the suburbs had grown since: lon, lat, ALS, BLS.
TODAY = [
    (-71.250, -29.903, 1, 2),
    (-71.245, -29.925, 1, 1),
    (-71.245, -29.872, 0, 1),
    (-71.338, -29.955, 1, 2),
    (-71.330, -29.975, 1, 1),
    (-71.290, -29.965, 0, 1),
]
HOSPITALS = {
    "North Hospital (invented)": (-71.243, -29.915),
    "South Hospital (invented)": (-71.322, -29.972),
}


def read_model(wheel: Path) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(wheel) as package,
        zipfile.ZipFile(package.open("aequilibrae/reference_files/coquimbo.zip")) as model,
    ):
        database = model.extract("project_database.sqlite", folder)
        return gpd.read_file(database, layer="links"), gpd.read_file(database, layer="zones")


def make_roads(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    links = links[links["link_type"] != "centroid_connector"]
    roads = gpd.GeoDataFrame(
        {
            "highway": links["link_type"],
            "name": links["name"],
            "oneway": links["direction"].map({0: "no", 1: "yes", -1: "-1"}),
            "maxspeed": links["speed_ab"].astype("Int64").astype("str"),
        },
        geometry=links.geometry,
    )
    # Without the few fragments and one-way stubs, the sample reads with no warning.
    with collect_warnings():
        network = read_network(roads)
    xy, row = shapely.get_coordinates(roads.geometry, return_index=True)
    lost = row[network.snap(xy).metres > 0.3]
    return roads[~np.isin(np.arange(len(roads)), lost)]


def make_zones(zones: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    lon, lat = shapely.get_coordinates(zones.representative_point()).T
    district = np.select(
        [lat > -29.892, lon < -71.305, lat > -29.94], ["North", "West", "Centre"], "South"
    )
    return gpd.GeoDataFrame(
        {
            "zone_id": [f"Z{number:03}" for number in zones["zone_id"]],
            "population": zones["population"].round().astype("int32"),
            "district": [f"{name} (invented)" for name in district],
        },
        geometry=zones.geometry,
    )


def make_sites(roads: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Corners of named two-way streets: today's six, then each that most shortens people's way."""
    streets = roads[(roads["oneway"] == "no") & roads["name"].notna()]
    corners = gpd.GeoSeries(shapely.get_point(streets.geometry.to_numpy(), 0), crs=roads.crs)
    corner_xy = _metres(corners)
    today_xy = _metres(gpd.GeoSeries(shapely.points([row[:2] for row in TODAY]), crs=roads.crs))
    chosen = [int(_km(corner_xy, xy).argmin()) for xy in today_xy]

    # A zone's people are taken to live along its streets.
    zone = gpd.sjoin_nearest(corners.to_crs(UTM).to_frame("geometry"), zones.to_crs(UTM))
    zone = zone[~zone.index.duplicated()]
    people = (zone["population"] / zone.groupby("zone_id")["zone_id"].transform("size")).to_numpy()
    gap = np.min([_km(corner_xy, corner_xy[corner]) for corner in chosen], axis=0)
    names = streets["name"].to_numpy()
    options = np.arange(0, len(streets), 8)
    option_km = np.array([_km(corner_xy, corner_xy[corner]) for corner in options])
    while len(chosen) < SITE_COUNT:
        saving = np.maximum(gap**2 - option_km**2, 0) @ people
        saving[np.isin(names[options], names[chosen])] = 0
        chosen.append(int(options[saving.argmax()]))
        gap = np.minimum(gap, _km(corner_xy, corner_xy[chosen[-1]]))

    fleet = np.zeros((SITE_COUNT, 2), dtype="int32")
    fleet[: len(TODAY)] = [row[2:] for row in TODAY]
    # Land is dearer near a centre; a station that already stands only needs refitting.
    centre_km = np.minimum(*(_km(corner_xy[chosen], today_xy[row]) for row in (0, 3)))
    cost = np.where(fleet.any(axis=1), 150, 400 + 500 * np.exp(-centre_km / 4))
    sites = gpd.GeoDataFrame(
        {
            "name": names[chosen],
            "ambulances": fleet.sum(axis=1, dtype="int32"),
            "als": fleet[:, 0],
            "bls": fleet[:, 1],
            "cost": cost.round(-1).astype("int32"),
            "note": "invented",
        },
        geometry=corners.iloc[chosen].to_numpy(),
        crs=roads.crs,
    )
    sites = sites.iloc[np.argsort(-sites.geometry.y.to_numpy())].reset_index(drop=True)
    sites.insert(0, "site_id", [f"S{number:02}" for number in range(1, SITE_COUNT + 1)])
    return sites


def make_hospitals() -> gpd.GeoDataFrame:
    table = pd.DataFrame({"hosp_id": ["H1", "H2"], "name": list(HOSPITALS)})
    return gpd.GeoDataFrame(table, geometry=shapely.points(list(HOSPITALS.values())), crs=4326)


def _metres(points: gpd.GeoSeries) -> np.ndarray:
    return shapely.get_coordinates(points.to_crs(UTM))


def _km(points: np.ndarray, point: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points - point, axis=1) / 1000


def main(wheel: Path) -> None:
    links, model_zones = read_model(wheel)
    roads, zones = make_roads(links), make_zones(model_zones)
    layers = {"roads": roads, "zones": zones}
    layers |= {"sites": make_sites(roads, zones), "hospitals": make_hospitals()}
    for name, layer in layers.items():
        layer.to_file(FOLDER / f"{name}.shp", index=False, encoding="UTF-8", RESIZE="YES")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
