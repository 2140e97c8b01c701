import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from emsgeo.core.errors import InputError
from emsgeo.core.notices import collect_warnings
from emsgeo.places.demand import read_demand
from emsgeo.readers.coordinates import locate
from tests.readers.samples import assert_clean, refusal, table_of, told, zones_layer

PLACE = [[-122.45, 37.74]]


def position(columns, **options):
    return locate(table_of(**{name: [cell] for name, cell in columns.items()}), **options).lonlat()


@pytest.mark.parametrize(
    "columns",
    [
        {"lat": "37.74", "lon": "-122.45"},
        {"LONGITUDE": -122.45, "Latitude": 37.74},
        {"Lat (deg)": "37,740", "Lng (deg)": "-122,450"},
        {"station_lat": 37.74, "station_long": -122.45, "pop_x": 1, "pop_y": 2},
        {"INTPTLAT20": "+37.7400000", "INTPTLON20": "-122.4500000"},
        {"Breitengrad": "37,74", "Längengrad": "−122,45"},
        {"X": -122.45, "Y": 37.74},
        {"POINT_X": -122.45, "POINT_Y": 37.74},
        {"x": 548_000, "y": 4_177_000, "lon": -122.45, "lat": 37.74},
        {"lat": "37°44'24\"N", "lon": "122° 27′ W"},
        {"lat": "N 37.74", "lon": "237.55"},
        {"the_geom": "POINT (-122.45 37.74)"},
        {"wkt": "SRID=4326;point z(-122.45 37.74 12)"},
        {"Location": "(37.74, -122.45)"},
        {"where": "37,74; -122,45"},
        {"where": "-122.45 37.74"},
        {"where": "37°44'24\"N 122°27'0\"W"},
    ],
    ids=str,
)
def test_positions_are_found_unaided(columns):
    np.testing.assert_allclose(position(columns), PLACE)


def test_the_order_of_a_pair():
    assert position({"at": "(47.1, 9.5)"}).tolist() == [[9.5, 47.1]]
    assert position({"at": "[9.5, 47.1]"}).tolist() == [[9.5, 47.1]]
    assert position({"lon_lat": "9.5, 47.1"}).tolist() == [[9.5, 47.1]]
    assert position({"at": "(9.5, 47.1)"}, x="at").tolist() == [[9.5, 47.1]]


def test_x_and_y_override():
    assert position({"lat": -122.45, "lon": 37.74}, x="lat", y="lon").tolist() == PLACE


def test_a_table_without_positions():
    assert locate(table_of(id=["A"], pop_x=[1], pop_y=[2], late=[3], share=["1,5"])) is None


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"lat": -122.45, "lon": 37.74}, 'Set x = "lat" and y = "lon"'),
        ({"x": 548_000, "y": 4_177_000}, "Set crs"),
        ({"lat": "north", "lon": "1"}, '"lat" is not a coordinate in row 1'),
        ({"lat": "122°W", "lon": "37°N"}, "swapped"),
        ({"lat": "9°E", "lon": "47°N"}, "swapped"),
        ({"wkt": "POLYGON ((1 1, 2 2, 3"}, "not WKT"),
        ({"from_lat": 1, "from_lon": 1, "to_lat": 2, "to_lon": 2}, "several pairs"),
    ],
)
def test_unusable_positions_are_named(columns, cause):
    assert cause in refusal(position, columns)


def test_one_lost_decimal_mark_is_named_by_row():
    assert "row 3" in refusal(locate, table_of(lat=[47.1, 47.2, 473], lon=[9.5, 9.5, 9.5]))


@pytest.mark.parametrize("crs", [3857, 2056, 31467, "+proj=utm +zone=32 +units=us-ft"])
def test_every_crs_gives_the_same_place(crs):
    layer = zones_layer().to_crs(crs)
    assert_clean(read_demand(layer, weight="people"))
    plain = layer.assign(Easting=layer.geometry.x, Northing=layer.geometry.y).drop(
        columns="geometry"
    )
    assert_clean(read_demand(plain, weight="people", crs=layer.crs))


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "fgb"])
def test_a_layer_without_a_crs(tmp_path, suffix):
    path = tmp_path / f"zones.{suffix}"
    zones_layer().set_crs(None, allow_override=True).to_file(path)
    assert read_demand(path, weight="people").crs_assumed
    zones_layer().to_crs(2056).set_crs(None, allow_override=True).to_file(path)
    assert "Set crs" in refusal(read_demand, path)
    assert_clean(read_demand(path, weight="people", crs="EPSG:2056"))


def test_a_false_crs_can_be_overruled():
    layer = zones_layer().to_crs(2056).set_crs(4326, allow_override=True)
    assert "said to be in WGS 84" in refusal(read_demand, layer)
    demand, warnings = told(read_demand, layer, weight="people", crs=2056)
    assert_clean(demand)
    assert "as set" in warnings
    assert "no known coordinate system" in refusal(read_demand, layer, crs="Swiss")


def centres(*shapes, crs=4326):
    return told(read_demand, gpd.GeoDataFrame(geometry=list(shapes), crs=crs))


def test_a_polygon_has_the_same_centre_in_any_crs():
    triangle = gpd.GeoSeries([shapely.Polygon([(18, 69), (19, 69), (18, 70)])], crs=4326)
    found = [centres(*triangle.to_crs(crs), crs=crs)[0].lonlat for crs in (4326, 3857, 32634)]
    np.testing.assert_allclose(found, [found[0]] * 3, rtol=0, atol=1e-8)


def test_polygons_across_the_180th_meridian():
    west, east = shapely.box(179.9, -17, 180, -16.9), shapely.box(-180, -17, -179.7, -16.9)
    demand, _ = centres(shapely.MultiPolygon([west, east]), shapely.box(179.9, -17, -179.7, -16.9))
    np.testing.assert_allclose(demand.lonlat, [(-179.9, -16.95)] * 2, atol=1e-3)


def test_odd_shapes_are_used_or_repaired():
    ring = shapely.box(0, 0, 0.3, 0.3).difference(shapely.box(0.1, 0.1, 0.2, 0.2))
    bow_tie = shapely.Polygon([(1, 0), (1.1, 0.1), (1.1, 0), (1, 0.1)])
    line = shapely.LineString([(3, 0), (3.2, 0)])
    demand, warnings = centres(ring, bow_tie, shapely.MultiPoint([(2, 1, 500)]), line)
    assert demand.geometry.is_valid.all() and not demand.geometry.has_z.any()
    assert demand.geometry[1].area == pytest.approx(0.005)
    assert shapely.dwithin(demand.geometry.values, shapely.points(demand.lonlat), 1e-6).all()
    np.testing.assert_allclose(demand.lonlat[2:], [(2, 1), (3.1, 0)], atol=1e-4)
    assert "repaired in row 2" in warnings


def test_empty_geometry_is_named():
    assert "rows 2, 3" in refusal(
        read_demand,
        gpd.GeoDataFrame(geometry=[shapely.Point(1, 1), shapely.Point(), None], crs=4326),
    )


def in_degrees_minutes_seconds(tenths, sides):
    minutes, seconds = divmod(abs(tenths), 600)
    return f"{minutes // 60}°{minutes % 60}'{seconds / 10}\"{sides[tenths < 0]}"


@settings(max_examples=25)
@given(st.integers(-179 * 36_000, 179 * 36_000), st.integers(-89 * 36_000, 89 * 36_000))
def test_written_coordinates_read_back(east, north):
    lon, lat = f"{east / 36_000:.8f}", f"{north / 36_000:.8f}"
    for columns in (
        {"lon": lon.replace(".", ","), "lat": lat.replace(".", ",")},
        {
            "lon": in_degrees_minutes_seconds(east, "EW"),
            "lat": in_degrees_minutes_seconds(north, "NS"),
        },
        {"at": f"({lat}, {lon})"},
        {"at": f"POINT({lon} {lat})"},
    ):
        np.testing.assert_allclose(position(columns), [[float(lon), float(lat)]], atol=1e-8)


NEARLY = st.lists(
    st.sampled_from(
        [*"0179.,;-()[]°'\" NSEWe", "POINT", "POLYGON((", "SRID=1;", "nan", "inf", "1 1"]
    ),
    max_size=9,
).map("".join)


@settings(max_examples=80)
@given(NEARLY | st.text(max_size=5), NEARLY)
def test_any_text_gives_a_place_on_earth_or_our_error(first, second):
    for columns, options in (({"lat": first, "lon": second}, {}), ({"at": first}, {"y": "at"})):
        with collect_warnings():
            try:
                assert not (abs(position(columns, **options)) > (180, 90)).any()
            except InputError as error:
                assert str(error).endswith(".")
