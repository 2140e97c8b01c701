"""An invented town: 6 km of grid streets each way, nine square zones and five sites."""

from datetime import datetime, timedelta

import geopandas as gpd
import pandas as pd
from shapely import LineString, Point, box

CRS = "EPSG:32632"
WEST, SOUTH = 500_000, 5_000_000
ZONE_IDS = ["007", "06075.10", "NA", "Zoë", "東", "=1+1", "7", "z8", "z9"]
SITE_IDS = ["01", "02", "<b>3</b>", "04", "05"]
POPULATION = [900, 100, 400, 200, 1500, 300, 700, 50, 1100]


def at(east_km, north_km):
    return WEST + 1000 * east_km, SOUTH + 1000 * north_km


def write_town(folder):
    streets = [LineString([at(x, y) for x in range(7)]) for y in range(7)]
    streets += [LineString([at(x, y) for y in range(7)]) for x in range(7)]
    roads = gpd.GeoDataFrame({"speed_kmh": [35] * 14}, geometry=streets, crs=CRS)
    zones = gpd.GeoDataFrame(
        {"code": ZONE_IDS, "population": POPULATION, "a_long_field_name": list("abcdefghi")},
        geometry=[box(*at(x, y), *at(x + 2, y + 2)) for y in (0, 2, 4) for x in (0, 2, 4)],
        crs=CRS,
    )
    sites = gpd.GeoDataFrame(
        {"code": SITE_IDS, "ambulances": [2, 0, 0, 1, 1]},
        geometry=[Point(at(*km)) for km in ((1, 1), (5, 2), (3, 3), (1, 4), (5, 5))],
        crs=CRS,
    )
    for name, layer in (("roads", roads), ("zones", zones), ("sites", sites)):
        layer.to_file(folder / "town.gpkg", layer=name)
    roads.to_crs("EPSG:3857").to_file(folder / "roads in Mercator.shp")
    zones.assign(fid=ZONE_IDS).to_crs("EPSG:4326").to_file(folder / "zones.geojson")
    degrees = sites.to_crs("EPSG:4326").geometry
    table = pd.DataFrame({"code": ["01", "02", "03", "04", "05"], "x": degrees.x, "y": degrees.y})
    table.to_csv(folder / "sites.csv", index=False)
    _call_log(degrees).to_csv(folder / "calls.csv", index=False)


def _call_log(places):
    """Two calls an hour for a week, each of which holds its vehicle for about 40 minutes."""
    received = [datetime(2024, 1, 1) + timedelta(minutes=30 * n) for n in range(336)]
    after = {"began": 0, "sent": 0, "left": 1, "came": 6, "freed": 40}
    times = {name: [t + timedelta(minutes=m) for t in received] for name, m in after.items()}
    spot = [places.iloc[n % len(places)] for n in range(336)]
    return pd.DataFrame({**times, "lon": [p.x for p in spot], "lat": [p.y for p in spot]})
