"""Cities' own road layers. All the roads here are invented."""

import json
import math
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from emsgeo.app.commands.check import check_study
from emsgeo.app.commands.exports import export
from emsgeo.core.errors import InputError
from emsgeo.network import NetworkSettings, read_network, route
from emsgeo.network.sources.centrelines import overture
from emsgeo.network.sources.tags import read_road
from emsgeo.readers.used_columns import collect_columns
from tests.network.test_lines import BLOCK, there_and_back
from tests.network.towns import grid_lines, journey, layer, lonlat

SETTINGS = NetworkSettings()
AS_DRAWN, AGAINST, BOTH, CLOSED = [1, 3], [3, 1], [1, 1], [3, 3]
# A road, a bridge over it with a vertex in common, and the way round from one to the other.
OVERPASS = (
    [(-500, 0), (0, 0), (500, 0)],
    [(0, -500), (0, 0), (0, 500)],
    [(500, 0), (500, 500), (0, 500)],
)
SPLIT = (
    [(-500, 0), (0, 0)],
    [(0, 0), (500, 0)],
    [(0, -500), (0, 0)],
    [(0, 0), (0, 500)],
    OVERPASS[2],
)


def roads(*lines, **columns):
    return layer(*lines, kmh=[60] * len(lines), **columns)


def onto_the_bridge(network):
    return round(journey(network, (-500, 0), (0, 500))[1])


@pytest.mark.parametrize(
    ("columns", "km"),
    [
        *(({name: ["TF", "B"]}, AGAINST) for name in ("OneWayCode", "FLOW", "SENS", "X17")),
        ({"ONE_WAY_DI": ["FT", "<Null>"]}, AS_DRAWN),
        ({"is_oneway": [True, False]}, AS_DRAWN),
        ({"ONEWAY_DIR_CODE": [-1.0, 0.0]}, AGAINST),
        ({"oneway": [None, None], "DIR_TRAVEL": ["T", "B"]}, AGAINST),
        ({"directionality": ["in opposite direction", "both directions"]}, AGAINST),
        ({"directiona": ["inDirection", "bothDirections"]}, AS_DRAWN),
        ({"a": ["Against-Digitization", "Not One-Way"]}, AGAINST),
        ({"TRAFFICDIR": ["To-From", "None"]}, AGAINST),
        ({"SENS": ["Sens inverse", "Double sens"]}, AGAINST),
        ({"ONEWAY": ["Y", "N"], "ONEWAY_DIR": ["TF", ""]}, AGAINST),
        ({"ONEWAY": ["Y", "N"], "ONEWAY_DIR": ["WB", ""]}, AGAINST),
        ({"sens": ["Inverse", "Double"]}, AGAINST),
        ({"SENS": ["Direct", "NC"]}, AS_DRAWN),
        ({"sens_de_circulation": ["Sens direct", "Sans objet"]}, AS_DRAWN),
        ({"SENS_CIR": [-1, 0]}, AGAINST),
        ({"RIJRICHTNG": ["H", "O"], "ADMRICHTNG": ["T", "H"]}, AS_DRAWN),
        ({"rijrichtng": ["T", "B"]}, AGAINST),
        ({"AJOSUUNTA": [3, 2]}, AGAINST),
        ({"AJOSUUNTA": [4, 2]}, AS_DRAWN),
        ({"TRAFFICDIR": ["Same direction", "Unknown"]}, AS_DRAWN),
        ({"TRAFFICDIR": ["Direction contraire", "Bi-directionel"]}, AGAINST),
        ({"sentidoD": ["Único", "Doble"]}, AS_DRAWN),
        ({"SENSO_MARCIA": ["Senso unico", "Doppio senso"]}, AS_DRAWN),
        ({"Fahrtrichtung": ["gegen Digitalisierung", "beide"]}, AGAINST),
        ({"ONEWAY": ["E", None]}, AS_DRAWN),
        ({"ONEWAY": ["", "B"], "BIKE_TRAFDIR": ["TF", "FT"]}, BOTH),
        ({"UNITS": ["FT", "FT"], "St_PreDir": ["W", "N"], "Parity": ["B", "E"]}, BOTH),
    ],
)
def test_directions_are_found_by_their_values(columns, km, warned):
    assert there_and_back(read_network(roads(*BLOCK, **columns))) == km
    assert not warned


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"ONEWAY": ["FT", ""], "DIR_TRAVEL": ["T", "B"]}, "both mark one-way streets"),
        ({"ONEWAY": ["N", "N"], "FLOW": ["FT", "FT"]}, "both mark one-way streets"),
        ({"ONEWAY": ["Y", "N"], "ONEWAY_DIR": [2, 0]}, "direction_values"),
    ],
)
def test_directions_that_could_mean_two_things_stop_the_run(columns, message):
    with pytest.raises(InputError, match=message):
        read_network(roads(*BLOCK, **columns))


def test_the_user_says_what_codes_mean(warned):
    coded = roads(*BLOCK, RIJRICHTNG=[2, 0])
    assert there_and_back(read_network(coded)) == BOTH and "RIJRICHTNG" in warned[0]
    for meaning, km in (("backward", AGAINST), ("forward", AS_DRAWN), ("closed", CLOSED)):
        options = {"direction_column": "rijrichtng", "direction_values": {"2": meaning}}
        assert there_and_back(read_network(coded, **options)) == km


def test_a_town_with_no_one_way_street_names_the_columns_that_might_hold_them(warned):
    lines = grid_lines(12, 12)
    town = roads(*lines, KOD=np.resize([2, 2, 3, 4], len(lines)))
    read_network(town, direction_column="")
    assert not warned
    read_network(town)
    assert "every road is two-way" in warned[0] and "KOD" in warned[0]


@pytest.mark.parametrize(
    ("columns", "options", "kmh", "warning"),
    [
        ({"MAXSPEED": [55, 25]}, {"speed_unit": "mph"}, [88.51, 40.23], None),
        ({"class": ["primary"] * 2, "maxspeed": [30, 0]}, {"speed_unit": "mph"}, [48.28, 55], None),
        ({"SPEED_LIMI": ["55", "25"]}, {"speed_unit": "mph"}, [88.51, 40.23], None),
        ({"POSTED_SPD": [55, 50], "u": ["MPH", "km/h"]}, {}, [88.51, 50], None),
        ({"SPEED_CAT": [2, 7], "VIT_MOY": [70, 30]}, {"speed_unit": "kmh"}, [70, 30], None),
        ({"class": ["primary"] * 2}, {"speed_unit": "mph"}, [55, 55], "no column has speeds"),
        ({"class": ["primary"] * 2, "SPEED_CAT": [2, 7]}, {}, [55, 55], "SPEED_CAT may hold"),
        ({"FUNC": ["Major Arterial", "Collector"]}, {}, [55, 45], "going by their names"),
        ({"FUNC": ["Major Arterial", "Collector"]}, {"speeds": {"road": 33}}, [33, 33], None),
        ({"class": ["Unknown"] * 2, "function": ["A Road", "Local Road"]}, {}, [55, 40], "going"),
        ({"code": ["S1200", "S1400"], "surface": ["Gravel", "Paved"]}, {}, [40, 40], None),
    ],
)
def test_speeds_and_classes_are_found_by_their_values(columns, options, kmh, warning, warned):
    network = read_network(layer(*BLOCK, **columns), **options)
    assert network.speed_kmh == pytest.approx(kmh, abs=0.01)
    assert [warning in message for message in warned] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("place", "limits", "miles"),
    [
        ((-101, 41), [25, 45], True),
        ((-79.4, 43.7), [40, 50], False),
        ((-1.5, 53), [30, 40], True),
        ((-6.3, 53.3), [30, 50], False),
        ((8, 50), [25, 45], False),
    ],
)
def test_a_unit_is_guessed_from_values_and_place_and_said_to_be(place, limits, miles, warned):
    lines = layer(*BLOCK, SpeedLimit=limits)
    network = read_network(lines.set_geometry(lines.translate(place[0] - 10, place[1])))
    assert network.speed_kmh == pytest.approx(np.multiply(limits, 1.609344 if miles else 1))
    assert "Set speed_unit" in warned[0]


def test_a_speed_for_each_direction():
    network = read_network(layer(*BLOCK, speed_ab=[0, 60], speed_ba=[50, 30]), speed_unit="kmh")
    assert journey(network, (1000, 0), (0, 0)) == pytest.approx((1.2, 1))
    assert journey(network, (0, 0), (1000, 0)) == pytest.approx((6, 3))


@pytest.mark.parametrize(
    ("columns", "options", "km"),
    [
        *(
            ({"RoadClass": [name, "Local"]}, {}, CLOSED)
            for name in (
                "Walkway",
                "Stairway",
                "Bike Path or Trail",
                "Ferry Route",
                "Major Railway",
            )
        ),
        ({"RoadClass": ["Walkway", "Local"]}, {"speeds": {"walkway": 50}}, BOTH),
        ({"RoadClass": [6, 1]}, {"speeds": {"6": 0}}, CLOSED),
        ({"class": ["standard_gauge", "primary"], "subtype": ["rail", "road"]}, {}, CLOSED),
        ({"STATUS": ["Proposed", "Built"]}, {}, CLOSED),
        ({"nature": ["Escalier", "Route à 1 chaussée"]}, {}, CLOSED),
        ({"NATURE": ["Chemin", "Rond-point"]}, {}, CLOSED),
        ({"nature": ["Chemin", "Rond-point"]}, {"speeds": {"Chemin": 50}}, BOTH),
        ({"clase": ["Camino", "Pasaje"]}, {}, BOTH),
        ({"generique": ["Chemin", "Rue"]}, {}, BOTH),
        (
            {"nature": ["Bretelle"] * 2, "ACCES_VL": ["Physiquement impossible", "Libre"]},
            {},
            CLOSED,
        ),
        ({"etat_de_l_objet": ["En projet", "En service"]}, {}, CLOSED),
        ({"BST_CODE": ["FP", "RB"]}, {}, CLOSED),
        ({"BST_CODE": ["VD", "RB"], "road_class": ["primary"] * 2}, {}, CLOSED),
        ({"OBJEKTART": ["1m Weg", "4m Strasse"]}, {}, CLOSED),
        ({"OBJART_TXT": ["AX_WegPfadSteig", "AX_Strassenachse"]}, {}, CLOSED),
        ({"claseD": ["Senda", "Urbano"]}, {}, CLOSED),
        ({"typeVeg": ["gangOgSykkelveg", "enkelBilveg"]}, {}, CLOSED),
        ({"LINKKITYYP": [21, 3]}, {}, CLOSED),
        ({"ROADCLASS": ["Winter", "Local / Street"]}, {}, CLOSED),
        ({"AR_EMERVEH": ["N", "Y"], "FERRY_TYPE": ["H", "H"]}, {}, CLOSED),
        ({"FEATTYP": [4130, 4110]}, {}, CLOSED),
        ({"FERRY": ["Y", "N"]}, {}, CLOSED),
        ({"NAME": ["Ferry", "Railroad"], "MEDIAN_TYPE": ["Rail", ""]}, {}, BOTH),
    ],
)
def test_what_is_no_road_is_closed_whatever_its_speed(columns, options, km, warned):
    assert there_and_back(read_network(roads(*BLOCK, **columns), **options)) == km
    assert any("left out 1 of 2" in message for message in warned) == (km == CLOSED)


@pytest.mark.parametrize(
    ("columns", "kmh"),
    [
        ({"nature": ["Type autoroutier", "Route à 1 chaussée"]}, [40, 100]),
        ({"objektart": ["6m Strasse", "Zufahrt"]}, [20, 45]),
        ({"LINKKITYYP": [4, 3]}, [40, 70]),
    ],
)
def test_national_classes_give_speeds_and_say_so(columns, kmh, warned):
    assert sorted(set(read_network(layer(*BLOCK, **columns)).links()["speed_kmh"])) == kmh
    assert "its classes get these km/h" in warned[0]


@pytest.mark.parametrize(
    ("side_street", "joined", "named"), [((50, 2), True, "ids 50, 2 lie"), ((99, 50), False, "99")]
)
def test_ids_that_disagree_with_the_drawing_are_named(side_street, joined, named, warned):
    lines = [*([(100 * n, 0), (100 * n + 100, 0)] for n in range(12)), [(100, 0), (100, 90)]]
    first, last = [*range(1, 13), side_street[0]], [*range(2, 14), side_street[1]]
    network = read_network(roads(*lines, FromNode=first, ToNode=last))
    assert journey(network, (0, 0), (100, 90))[1] == pytest.approx(0.1 + 0.09 * joined, rel=0.02)
    assert warned[0].code == "node_ids_disagree" and named in warned[0]


def test_a_streets_suffix_is_not_its_class():
    lines = grid_lines(3, 2)
    suffixes = ["Trail", "Walkway", "Steps", "Ferry", "Alley", "St", "Ave"]
    assert len(read_network(roads(*lines, ST_TYPE=suffixes))) == len(lines)


@pytest.mark.parametrize(
    ("lines", "columns", "km"),
    [
        (OVERPASS, {"start_node": list("wse"), "end_node": list("enn")}, 2),
        (OVERPASS, {"source": [1, 3, 2], "target": [2, 4, 4]}, 2),
        (OVERPASS, {"FROM_INTER": [1, 3, 2], "TO_INTERSE": [2, 4, 4]}, 2),
        (OVERPASS, {"FromAddr_L": [1, 1, 101], "ToAddr_L": [99, 99, 199]}, 1),
        (OVERPASS, {"layer": [None, 1, None]}, 2),
        (OVERPASS, {"Layer": ["ROADS", "STREETS", "ROADS"]}, 1),
        (SPLIT, {"BRIDGE": list("NNYYN")}, 2),
        (SPLIT, {"BRIDGE": list("NYNYN")}, 1),
        (SPLIT, {"F_ZLEV": [0, 0, 0, 1, 0], "T_ZLEV": [0, 0, 1, 0, 0]}, 2),
        (SPLIT, {"FRM_LVL_CO": [13, 13, 13, 17, 13], "TO_LVL_COD": [13, 13, 17, 13, 13]}, 2),
        (SPLIT, {"F_ELEV": [3.1, 4.2, 2.5, 4.3, 5.5], "T_ELEV": [4.2, 5.5, 4.3, 6.1, 6.1]}, 1),
        (
            SPLIT,
            {"startNode": list("wcsce"), "endNode": list("cecnn")}
            | {"startGradeSeparation": [0, 0, 0, 1, 0], "endGradeSeparation": [0, 0, 1, 0, 0]},
            2,
        ),
    ],
)
def test_overpasses(lines, columns, km):
    network = read_network(roads(*lines, **columns))
    assert onto_the_bridge(network) == onto_the_bridge(read_network(network.links())) == km
    plain = read_network(roads(*lines, **columns), node_columns=[], level_columns=[])
    assert onto_the_bridge(plain) == 1


def test_columns_of_any_name_can_be_levels_or_ids():
    lines = roads(*SPLIT, p=[0, 0, 0, 1, 0], q=[0, 0, 1, 0, 0])
    assert onto_the_bridge(read_network(lines, level_columns=["p", "q"])) == 2
    with pytest.raises(InputError, match="do not match the lines' ends"):
        read_network(lines, node_columns=["p", "q"])


def test_heights_alone_part_nothing_but_are_named(tmp_path, warned):
    lines = roads(*OVERPASS)
    lines.set_geometry(shapely.force_3d(lines.geometry, [0, 6, 0])).to_file(tmp_path / "z.gpkg")
    network = read_network(tmp_path / "z.gpkg")
    assert onto_the_bridge(network) == 1 and "different heights" in warned[0]
    assert [doubt[1:] for doubt in network.doubts] == [(True, 6, 10, 0)]


@pytest.mark.parametrize("seed", range(6))
def test_a_sloppily_drawn_town_routes_like_a_clean_one(seed, warned):
    """Avenues have no vertex at their junctions, and every street's end is off by up to 30 cm."""
    random = np.random.default_rng(seed)
    clean = grid_lines(5, 4, 300)
    streets = [np.add(line, random.uniform(-0.2, 0.2, (2, 2))) for line in clean[:16]]
    avenues = [[(x, 0), (x, 900)] for x in range(0, 1500, 300)]
    sloppy = roads(*streets, *avenues).to_crs([4326, 32632, 3857][seed % 3])
    points = lonlat(*random.uniform(0, 900, (30, 2)))
    first, second = (
        route(network, network.snap(points), network.snap(points)).dense()
        for network in (read_network(roads(*clean)), read_network(sloppy))
    )
    np.testing.assert_allclose(second, first, atol=0.004)
    assert len(warned) == 1 and "within 1 m are joined" in warned[0]


@pytest.mark.parametrize(
    ("gap", "columns", "options", "joined"),
    [
        (0.5, {}, {}, True),
        (0.5, {}, {"join_metres": 0}, False),
        (3, {}, {}, False),
        (3, {}, {"join_metres": 4}, True),
        (0.5, {"class": ["motorway", "residential", "residential"]}, {}, False),
        (0.5, {"class": ["motorway", "motorway_link", "residential"]}, {}, True),
        (0.5, {"bridge": ["yes", "no", "no"]}, {}, False),
        (0, {"fnode": list("wcn"), "tnode": list("ene")}, {}, False),
    ],
)
def test_a_dead_end_beside_a_road(gap, columns, options, joined):
    lines = [(-500, 0), (500, 0)], [(0, gap), (0, 500)], OVERPASS[2][::-1]
    network = read_network(roads(*lines, **columns), **options)
    assert onto_the_bridge(network) == (1 if joined else 2)
    (doubt,) = network.doubts
    assert (doubt.joined, doubt.metres) == (joined, pytest.approx(gap, abs=0.02))


def test_a_saved_network_keeps_its_gaps_but_a_new_line_joins_it():
    lines = [(-500, 0), (500, 0)], [(0, 0.5), (0, 500)], OVERPASS[2]
    links = read_network(roads(*lines), join_metres=0).links()
    assert onto_the_bridge(read_network(links)) == 2
    drawn = layer([(-250, 0.3), (-250, 500), (-0.2, 500)], road_class=["primary"])
    assert onto_the_bridge(read_network(pd.concat([links, drawn], ignore_index=True))) == 1


def segments(path, lines=BLOCK, **first):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": lonlat(*line).tolist()},
            "properties": {"subtype": "road", "class": "primary", "access_restrictions": None}
            | {
                "connectors": [
                    {"connector_id": str(line[0]), "at": 0.0},
                    {"connector_id": str(line[-1]), "at": 1.0},
                ]
            }
            | (first if line is lines[0] else {}),
        }
        for line in lines
    ]
    frame = gpd.GeoDataFrame.from_features(features, crs=4326)
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    elif path.suffix == ".gpkg":
        nested = [name for name in frame if name not in ("subtype", "class", "geometry")]
        text = {name: frame[name].map(json.dumps, na_action="ignore") for name in nested}
        frame.assign(**text).to_file(path)
    else:
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return read_network(path)


def denied(**when):
    return {"access_type": "denied"} | ({"when": when} if when else {})


@pytest.mark.parametrize("suffix", [".geojson", ".parquet", ".gpkg"])
@pytest.mark.parametrize(
    ("rules", "km"),
    [
        (
            [denied(heading="forward"), {"access_type": "allowed", "when": {"mode": ["car"]}}],
            AGAINST,
        ),
        ([denied(heading="backward", mode=["hgv"]), denied(during="Su")], BOTH),
        ([denied(), {"access_type": "allowed", "when": {"mode": ["emergency"]}}], BOTH),
        ([denied(mode=["motor_vehicle"]) | {"between": [0.4, 0.6]}], CLOSED),
        (
            [
                denied(
                    vehicle=[
                        {
                            "dimension": "height",
                            "comparison": "greater_than",
                            "value": 7,
                            "unit": "ft",
                        }
                    ]
                )
            ],
            CLOSED,
        ),
    ],
)
def test_overtures_access_rules(tmp_path, suffix, rules, km):
    assert there_and_back(segments(tmp_path / f"s{suffix}", access_restrictions=rules)) == km


@pytest.mark.parametrize("kind", ["track", "residential"])
@pytest.mark.parametrize(
    ("when", "value", "kmh"),
    [
        ({"using": ["to_farm"]}, "agricultural", {"track": 0, "residential": 20}),
        ({"using": ["to_farm", "for_forestry"]}, "forestry", {"track": 0, "residential": 20}),
        ({"recognized": ["as_private"]}, "private", {"track": 0, "residential": 20}),
        ({"using": ["at_destination"]}, "destination", {"track": 15, "residential": 40}),
    ],
)
def test_overtures_access_for_some_is_openstreetmaps(kind, when, value, kmh):
    rule = {"access_type": "allowed", "when": when | {"mode": ["motor_vehicle"]}}
    ours = read_road(overture._tags(kind, "", {"access_restrictions": [rule]}, 0.5), SETTINGS)
    assert ours == read_road({"highway": kind, "motor_vehicle": value}, SETTINGS)
    assert ours.forward_kmh == kmh[kind]


def test_an_exception_for_farmers_leaves_a_street_one_way(tmp_path):
    farmers = {"access_type": "allowed", "when": {"heading": "backward", "using": ["to_farm"]}}
    rules = [denied(heading="backward"), farmers]
    assert there_and_back(segments(tmp_path / "s.geojson", access_restrictions=rules)) == AS_DRAWN


def test_overtures_limits_hold_for_their_stretch_and_heading(tmp_path):
    limits = [
        {"max_speed": {"value": 60, "unit": "km/h"}},
        {"max_speed": {"value": 20, "unit": "mph"}, "between": [0, 0.25]},
        {"max_speed": {"value": 30, "unit": "km/h"}, "when": {"heading": "backward"}},
    ]
    network = segments(tmp_path / "s.parquet", speed_limits=limits, names={"primary": "High St"})
    assert journey(network, (0, 0), (1000, 0))[0] == pytest.approx(0.75 + 15 / 32.18688)
    assert journey(network, (1000, 0), (0, 0))[0] == pytest.approx(2)
    assert "High St" in network.name and "Overture" in network.credit


def test_overtures_segments_meet_at_connectors_alone(tmp_path):
    assert onto_the_bridge(segments(tmp_path / "a.geojson", OVERPASS)) == 2
    lines = [(-500, 0), (500, 0)], [(0, 0), (0, 500)]
    middle = [{"connector_id": "(0, 0)", "at": 0.5}]
    assert onto_the_bridge(segments(tmp_path / "b.geojson", lines, connectors=middle)) == 1
    with pytest.raises(InputError, match="GeoParquet"):
        segments(tmp_path / "c.geojson", access_restrictions='[{"access_type": "den')


def test_the_columns_are_told_and_the_doubts_mapped_even_from_the_cache(tmp_path, cache_folder):
    lines = [(-500, 0), (500, 0)], [(0, 3), (0, 500)], OVERPASS[2]
    roads(*lines, FLOW=["B", "B", "B"]).to_file(tmp_path / "r.gpkg")
    (tmp_path / "study.toml").write_text('[network]\nsource = "r.gpkg"\n')
    for _ in range(2):
        with collect_columns() as used:
            read_network(tmp_path / "r.gpkg")
        assert used["r.gpkg"]["direction_column"] == "FLOW"
    check_study(tmp_path / "study.toml", None, {})
    found = gpd.read_file(tmp_path / "check" / "junctions.gpkg")
    assert found["joined"].tolist() == [False]
    assert math.dist(found.geometry[0].coords[0], lonlat((0, 3))[0]) < 1e-7


def test_a_download_or_a_shapefile_that_was_cut_short_is_refused(tmp_path):
    document = json.loads(roads(*BLOCK).to_json())
    for cut in ({"exceededTransferLimit": True}, {"properties": {"exceededTransferLimit": True}}):
        (tmp_path / "r.geojson").write_text(json.dumps(document | cut))
        with pytest.raises(InputError, match="cut the download short"):
            read_network(tmp_path / "r.geojson")
    (tmp_path / "r.geojson").write_text(json.dumps(document | {"exceededTransferLimit": False}))
    assert len(read_network(tmp_path / "r.geojson")) == 2
    roads(*BLOCK).to_file(tmp_path / "r.shp")
    (tmp_path / "r.shp").write_bytes((tmp_path / "r.shp").read_bytes()[:-20])
    with pytest.raises(InputError, match="its header states"):
        read_network(tmp_path / "r.shp")


@pytest.mark.parametrize(
    ("case", "minutes"),
    {
        "ferry_and_rail_driven": 7.92,
        "gap_2cm_unjoined": 3.06,
        "mph_maxspeed_ignores_unit": 0.90,
        "oneway_column_not_found": 5.28,
        "oneway_flag_reversed": 5.28,
        "oneway_words_refused": 5.28,
        "osm_directional_access": 7.92,
        "overpass_node_ids_joined": 7.60,
        "overpass_zlevel_joined": 7.60,
        "overture_oneway_and_limits": 9.85,
        "speed_column_not_found": 0.57,
        "t_junction_unjoined": 2.79,
        "walkway_driven": 7.88,
    }.items(),
)
def test_the_reference_cases(shared_data, tmp_path, case, minutes):
    folder = shutil.copytree(shared_data.parent / "cases" / case, tmp_path / "case")
    export(folder / "study.toml", tmp_path / "times.csv", "matrix", {})
    assert pd.read_csv(tmp_path / "times.csv")["minutes"][0] == pytest.approx(minutes, abs=0.006)
