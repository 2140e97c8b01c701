"""An invented town with a column or a file for everything that a study can name."""

import geopandas as gpd
import numpy as np
import pandas as pd
import tomli_w
from shapely import LineString

from emsgeo.study.settings.document import with_overrides
from tests.calibration.invented_log import DEGREES, invented_city

STUDY = {
    "network": {"source": "roads.gpkg"},
    "demand": {"source": "zones.csv", "weight": "people", "district": "side", "calls_per_hour": 2},
    "sites": {"source": "sites.csv", "vehicles": "fleet"},
    "travel": {"delay_minutes": 1},
    "service": {"standard_minutes": 4.5, "busy_minutes": 30},
    "model": {"stations": 2},
    "simulation": {"calls": 500},
}
# With these changes the study takes everything from its log.
LEARNT = dict.fromkeys(("demand.calls_per_hour", "travel.delay_minutes", "service.busy_minutes"))
LEARNT |= {"calibration.source": "steps.csv", "sites.vehicles": None}
CLASSES = [{"name": "high", "share": 0.4}, {"name": "low", "share": 0.6, "standard_minutes": 9}]
SITES = {"1": (3, 2), "2": (9, 2), "3": (1, 0), "4": (6, 3), "5": (11.1, 3.9)}


def write_little_city(folder):
    """Streets every 500 m over 6 km by 2 km, 12 zones, 5 sites, and a fortnight's log."""
    random = np.random.default_rng(1)

    def places(blocks, **columns):
        lon, lat = (DEGREES * np.array(list(blocks)) + [10, 0]).T
        return pd.DataFrame({**columns, "lon": lon, "lat": lat})

    def line(blocks):
        return LineString(places(blocks).to_numpy())

    lines = [line((x, y) for x in range(13)) for y in range(5)]
    lines += [line((x, y) for y in range(5)) for x in range(13)]
    roads = {"highway": ["primary", *["residential"] * 17], "other": 1 + np.arange(18) % 3}
    streets = gpd.GeoDataFrame(roads, geometry=lines, crs=4326)
    streets.to_file(folder / "roads.gpkg")
    streets.assign(highway="secondary").to_file(folder / "other_roads.gpkg")
    blocks = [(x, y) for x in (0.4, 2.5, 4.5, 7.5, 9.5, 11.6) for y in (0.8, 3.3)]
    zones = places(blocks, zone_id=[f"z{n}" for n in range(12)], side=[*"wwwwwweeeeee"])
    zones = zones.assign(people=random.integers(10, 99, 12), other=20 + random.permutation(12) * 5)
    sites = places(SITES.values(), site_id=list(SITES), fleet=[0, 1, 2, 1, 0], flag=[0, 0, 0, 0, 1])
    sites = sites.assign(other=[1, 2, 9, 8, 7], als=[0, 1, 1, 0, 0], bls=[0, 0, 1, 1, 0], room=150)

    def minutes(origins, column):
        pairs = origins.merge(zones, how="cross", suffixes=("_from", ""))
        apart = (pairs.lon_from - pairs.lon).abs() + (pairs.lat_from - pairs.lat).abs()
        table = {"site_id": pairs[column], "demand_id": pairs["zone_id"]}
        return pd.DataFrame({**table, "minutes": 0.5 + 0.8 * apart / DEGREES})

    log = invented_city(calls=400)[0]
    shifts = {"site_id": ["2", "3", "3"], "days": "all", "start": [0, 0, 8], "hours": [24, 24, 12]}
    tables = {
        "zones": zones,
        "sites": sites,
        "log": log.assign(Station=log["Unit"].str[-1]),
        "steps": with_transports(log.assign(Station=log["Unit"].str[-1])),
        "seconds": (pairs := minutes(sites, "site_id")).assign(
            minutes=0.1, slow=90 * pairs.minutes
        ),
        "hospitals": places([(12, 0)], id=["H"]),
        "stations": sites[sites.fleet > 0].assign(flag=[0, 1, 0]),
        "minutes": minutes(sites, "site_id"),
        "between": minutes(zones, "zone_id_from"),
        "roster": pd.DataFrame({**shifts, "vehicles": 2}),
        "other_zones": zones.assign(people=zones.other),
        "other_sites": sites.assign(fleet=sites.als),
        "census": pd.DataFrame({"zone_id": zones.zone_id, "homes": 5}),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    plan = '{"format": 1, "stations": [{"id": "1", "vehicles": 2}, {"id": "5", "vehicles": %d}]}'
    for number in (1, 2):
        (folder / f"plan{number}.json").write_text(plan % number)
    (folder / "study.toml").write_text(tomli_w.dumps(STUDY))
    return folder / "study.toml"


def with_transports(log):
    """Two patients in three leave the scene after 12 minutes, and reach hospital in 8 more."""
    left = (pd.to_datetime(log["On Scene"]) + pd.Timedelta(minutes=12)).where(log.index % 3 > 0)
    there = left + pd.Timedelta(minutes=8)
    return log.assign(**{"Left Scene": left, "At Hospital": there})


def document_with(changes):
    """The study with some keys replaced, and with whole lists such as "classes" put in."""
    lists = {key: value for key, value in changes.items() if "." not in key}
    return with_overrides(STUDY | lists, {k: v for k, v in changes.items() if k not in lists})
