import pytest

from emsgeo.network import NetworkSettings
from emsgeo.network.sources.tags import is_barrier, read_road, station_kind


def tags(text):
    return dict(pair.split("=") for pair in text.split())


def speeds(text, **settings):
    return read_road(tags(text), NetworkSettings(**settings))[-2:]


@pytest.mark.parametrize(
    ("text", "forward", "backward"),
    [
        ("highway=primary", True, True),
        ("highway=primary oneway=yes", True, False),
        ("highway=primary oneway=true", True, False),
        ("highway=primary oneway=-1", False, True),
        ("highway=primary oneway=reversible", False, False),
        ("highway=primary oneway=alternating", True, True),
        ("highway=primary junction=roundabout", True, False),
        ("highway=primary junction=circular", True, False),
        ("highway=primary motor_vehicle:forward=no", False, True),
        ("highway=primary vehicle:backward=no", True, False),
        ("highway=primary access=no motorcar:backward=yes", False, True),
        ("highway=primary motor_vehicle:forward=no bus:forward=yes", True, True),
        ("highway=primary access:forward=no motor_vehicle=yes", True, True),
        ("highway=primary maxheight:backward=2.2", True, False),
        ("highway=motorway", True, False),
        ("highway=motorway oneway=no", True, True),
        ("highway=primary oneway=yes oneway:bicycle=no", True, False),
        ("highway=primary oneway=yes oneway:emergency=no", True, True),
        ("highway=primary oneway=yes oneway:psv=no", True, True),
        ("highway=primary oneway=yes busway:left=opposite_lane", True, True),
    ],
)
def test_directions(text, forward, backward):
    assert [speed > 0 for speed in speeds(text)] == [forward, backward]


@pytest.mark.parametrize(
    "text",
    [
        "highway=service service=emergency_access access=no",
        "highway=residential access=no emergency=yes",
        "highway=pedestrian emergency=designated",
        "highway=footway emergency=yes",
        "highway=busway access=no",
        "highway=service access=no psv=yes",
        "highway=tertiary motor_vehicle=no bus=designated",
        "highway=service service=driveway access=private",
        "highway=residential access=no motor_vehicle=destination",
        "highway=track tracktype=grade1",
        "highway=primary maxheight=3.5 maxwidth=2.3 width=0",
        "highway=primary maxheight=default",
        "highway=primary maxheight=12'6\"",
        "highway=primary maxheight=2|4",
        "highway=residential maxwidth=2 emergency=yes",
        "highway=pedestrian motor_vehicle=delivery",
    ],
)
def test_open_to_ambulances(text):
    assert min(speeds(text)) > 0


@pytest.mark.parametrize(
    "text",
    [
        "highway=footway",
        "highway=path access=yes",
        "highway=track",
        "highway=primary smoothness=impassable",
        "highway=primary maxheight=2,4 emergency=yes",
        "highway=primary maxheight:physical=220cm",
        "highway=primary maxheight=8'",
        "highway=primary maxwidth=6'6\"",
        "highway=service width=1.5m emergency=yes",
        "highway=steps emergency=yes",
        "highway=construction",
        "highway=bus_guideway bus=designated",
        "highway=service area=yes",
        "highway=residential access=no",
        "highway=residential access=yes motor_vehicle=no",
        "highway=residential emergency=no",
        "route=ferry motor_vehicle=yes",
    ],
)
def test_closed_to_ambulances(text):
    assert speeds(text) == (0, 0)


def test_speeds():
    assert speeds("highway=primary maxspeed=75 surface=mud") == (10, 10)
    assert speeds("highway=primary surface=asphalt;gravel") == (40, 40)
    assert speeds("highway=primary surface=cobblestone:flattened smoothness=very_bad") == (20, 20)
    assert speeds("highway=service surface=gravel") == (20, 20)
    assert speeds("highway=primary maxheight=2.5", vehicle_height_metres=2.4) == (55, 55)
    assert speeds("highway=primary width=2.3", vehicle_width_metres=2.4) == (0, 0)
    assert speeds("highway=primary maxspeed=70 maxspeed:backward=30") == (70, 30)
    assert speeds("highway=primary maxspeed=0") == (55, 55)
    assert speeds("highway=residential access=private") == (20, 20)
    assert speeds("highway=primary maxspeed=30", use_speed_limits=False) == (55, 55)


@pytest.mark.parametrize(
    ("text", "blocks"),
    [
        ("barrier=bollard", True),
        ("barrier=bollard bollard=removable", False),
        ("barrier=bollard access=yes vehicle=yes", False),
        ("barrier=bollard access=no vehicle=destination", False),
        ("barrier=chain access=permissive", False),
        ("barrier=chain access=private locked=yes", True),
        ("barrier=block motor_vehicle=agricultural;forestry", False),
        ("barrier=bollard motor_vehicle=emergency", False),
        ("barrier=bollard access=yes motor_vehicle=no", True),
        ("barrier=bollard motor_vehicle=yes motorcar=no", True),
        ("barrier=bollard foot=yes bicycle=yes", True),
        ("barrier=stile access=yes", True),
        ("barrier=block emergency=yes", False),
        ("barrier=gate access=private", False),
        ("barrier=gate emergency=no", True),
        ("barrier=toll_booth", False),
        ("barrier=guard_rail", True),
        ("barrier=chain", True),
        ("barrier=something_new", True),
        ("barrier=kerb", True),
        ("barrier=kerb kerb=lowered", False),
        ("barrier=gate access=no", True),
        ("barrier=gate access=no emergency=yes", False),
        ("barrier=lift_gate locked=yes", True),
        ("barrier=bus_trap bus=yes", True),
        ("barrier=height_restrictor maxheight=2.1", True),
        ("barrier=height_restrictor maxheight=3.2", False),
    ],
)
def test_barriers(text, blocks):
    assert is_barrier(tags(text), NetworkSettings()) == blocks


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("emergency=ambulance_station name=Bregaglia", "ambulance"),
        ("amenity=fire_station emergency=ambulance_station", "ambulance"),
        ("amenity=fire_station", "fire"),
        ("amenity=fire_station disused=yes", None),
        ("emergency=ambulance_station aeroway=heliport", None),
        ("emergency=ambulance_station name=Rettungshubschrauber", None),
        ("emergency=air_rescue_service", None),
        ("amenity=hospital emergency=yes", None),
    ],
)
def test_stations(text, kind):
    assert station_kind(tags(text)) == kind
