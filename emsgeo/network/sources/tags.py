"""What OpenStreetMap's tags mean for an ambulance."""

import math
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

from emsgeo.network.settings import NetworkSettings
from emsgeo.network.sources.obstacles import (
    HEIGHT_KEYS,
    ROUGHNESS_KEYS,
    WIDTH_KEYS,
    parse_metres,
    rough_kmh,
)
from emsgeo.network.sources.speeds import CLASS_KMH, class_speed, parse_speed_limit

Tags = Mapping[str, str]

# Closed unless a tag lets an ambulance in.
PATH_CLASSES = frozenset({"track", "pedestrian", "cycleway", "footway", "path", "bridleway"})
ROAD_CLASSES = frozenset(CLASS_KMH) - PATH_CLASSES
NEVER_CLASSES = frozenset(
    """steps corridor elevator escalator platform bus_stop bus_guideway construction proposed
    planned abandoned disused razed no raceway escape services rest_area via_ferrata
    ladder""".split()  # noqa: SIM905
)
MOTORWAY_CLASSES = frozenset({"motorway", "motorway_link"})

# From the most specific mode to the most general; the first that is tagged decides.
MOTOR_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
PRIVILEGED_KEYS = ("emergency", "ambulance", "psv", "bus")
SIDES = ("forward", "backward")
# These may be tagged for one direction alone, as in motor_vehicle:forward.
_SIDED_KEYS = (*MOTOR_KEYS, *PRIVILEGED_KEYS, *HEIGHT_KEYS, "maxwidth", "maxspeed")
_FOR_SIDE = {side: {f"{key}:{side}": key for key in _SIDED_KEYS} for side in SIDES}
_ONE_SIDED = frozenset(key for keys in _FOR_SIDE.values() for key in keys)
# Every key that `read_road` goes by, but for the class and the name.
ROAD_KEYS = (
    *_SIDED_KEYS,
    *sorted(_ONE_SIDED),
    *ROUGHNESS_KEYS,
    *WIDTH_KEYS,
    *("area", "impassable", "junction", "service", "status", "tunnel"),
    *("busway", "busway:left", "busway:right"),
    *("oneway", "oneway:emergency", "oneway:motor_vehicle", "oneway:vehicle"),
    *("oneway:bus", "oneway:psv"),
)
_ALLOWED = frozenset(
    {"yes", "designated", "official", "permissive", "destination", "delivery", "customers"}
)
_RESTRICTED = frozenset({"private", "permit", "residents", "agricultural", "forestry"})
_RESTRICTED_KMH = 20.0

# Any other barrier is taken to be fixed.
_OPEN_BARRIERS = frozenset(
    """no entrance arch sally_port cattle_grid border_control checkpoint toll_booth
    height_restrictor gate lift_gate swing_gate sliding_gate sliding_beam bump_gate
    hampshire_gate""".split()  # noqa: SIM905
)
# On these, a general access=yes speaks of walkers and cyclists.
_NO_WAY_FOR_CARS = frozenset(
    """stile horse_stile kissing_gate turnstile full-height_turnstile wicket_gate cycle_barrier
    motorcycle_barrier wall fence hedge ditch""".split()  # noqa: SIM905
)
_MOVABLE_BOLLARDS = frozenset({"rising", "removable", "foldable", "flexible"})
_AIR_NAMES = re.compile(
    r"helicopt|helikopt|hélicopt|helicópt|elicott|elisoccorso|hubschrauber|heliport|helipad"
    r"|air ambulance|air rescue|luftrettung|flugrettung|flugwacht|luftambulan|\brega\b|\bhems\b",
    re.IGNORECASE,
)


class Road(NamedTuple):
    """One row of `Lines.attributes`."""

    road_class: str
    name: str
    limited: bool
    rough_kmh: float  # the most that its surface allows
    forward_kmh: float
    backward_kmh: float


CLOSED = Road("", "", False, math.inf, 0.0, 0.0)


def read_road(tags: Tags, settings: NetworkSettings) -> Road:
    road_class = tags.get("highway", "")
    if road_class not in CLASS_KMH or tags.get("area") == "yes":
        return CLOSED
    if _ONE_SIDED.isdisjoint(tags):
        speeds = [_speed(tags, settings)] * 2
    else:
        speeds = [_speed(_seen_from(side, tags), settings) for side in SIDES]
    if not any(speeds):
        return CLOSED
    rough = rough_kmh(tags)
    forward, backward = (
        min(speed, rough) * is_open
        for speed, is_open in zip(speeds, _directions(tags), strict=True)
    )
    limited = road_class in MOTORWAY_CLASSES or tags.get("tunnel") == "yes"
    name = tags.get("name") or tags.get("ref", "")
    return Road(road_class, name, limited, rough, forward, backward)


def _seen_from(side: str, tags: Tags) -> Tags:
    own = {plain: tags[key] for key, plain in _FOR_SIDE[side].items() if tags.get(key)}
    return {**tags, **own}


def _speed(tags: Tags, settings: NetworkSettings) -> float:
    access = _access(tags, tags["highway"])
    if access == "closed" or not _fits(tags, settings):
        return 0.0
    text = tags.get("maxspeed") if settings.use_speed_limits else None
    speed = class_speed(tags["highway"], parse_speed_limit(text) if text else None)
    # Gated and private roads lead to their own addresses, but make poor short cuts.
    return min(speed, _RESTRICTED_KMH) if access == "restricted" else speed


def _fits(tags: Tags, settings: NetworkSettings) -> bool:
    # A signed width is a rule, which a way for buses or ambulances waives. A height is a bridge.
    signed = ("maxwidth",) if "maxwidth" in tags and not _is_privileged(tags) else ()
    for keys, metres in (
        (HEIGHT_KEYS, settings.vehicle_height_metres),
        (WIDTH_KEYS + signed, settings.vehicle_width_metres),
    ):
        for key in keys:
            if key in tags and parse_metres(tags[key]) < metres:
                return False
    return True


def _access(tags: Tags, road_class: str) -> Literal["open", "restricted", "closed"]:
    emergency = tags.get("ambulance") or tags.get("emergency")
    if emergency == "no" or tags.get("impassable") == "yes" or tags.get("status") == "impassable":
        return "closed"
    if _is_privileged(tags):
        return "open"
    key, values = _motor_access(tags)
    if road_class in PATH_CLASSES:
        # A general access=yes on a footpath speaks of walkers.
        admitted = key in ("motorcar", "motor_vehicle") and values & _ALLOWED
        paved_track = road_class == "track" and tags.get("tracktype") == "grade1"
        return "open" if admitted or (paved_track and "no" not in values) else "closed"
    if road_class == "busway" or values & (_ALLOWED | {"psv", "bus", "emergency"}):
        return "open"
    if values & {"no", "military", "foot"}:
        return "closed"
    return "restricted" if values & _RESTRICTED else "open"


def _motor_access(tags: Tags) -> tuple[str | None, set[str]]:
    """The most specific key that speaks of a car, and its values."""
    key = next((key for key in MOTOR_KEYS if key in tags), None)
    return key, set(tags[key].replace(" ", "").split(";")) if key else set()


def _is_privileged(tags: Tags) -> bool:
    """Whether the way is meant for emergency vehicles or for buses."""
    return (
        any(tags.get(key) in _ALLOWED for key in PRIVILEGED_KEYS)
        or tags.get("emergency") == "private"
        or tags.get("service") == "emergency_access"
        or tags.get("access") == "emergency"
    )


def _directions(tags: Tags) -> tuple[bool, bool]:
    oneway = (
        tags.get("oneway:emergency")
        or tags.get("oneway:motor_vehicle")
        or tags.get("oneway:vehicle")
        or tags.get("oneway", "")
    ).casefold()
    bus_contraflow = "no" in (
        tags.get("oneway:bus"),
        tags.get("oneway:psv"),
    ) or "opposite_lane" in (
        tags.get("busway"),
        tags.get("busway:left"),
        tags.get("busway:right"),
    )
    if bus_contraflow or oneway in ("no", "false", "0", "alternating"):
        return True, True
    if oneway in ("-1", "reverse"):
        return False, True
    if oneway == "reversible":  # It runs one way for hours at a time, so neither can be counted on.
        return False, False
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    return True, not (implied or oneway in ("yes", "true", "1"))


def is_barrier(tags: Tags, settings: NetworkSettings) -> bool:
    """Whether a node stops an ambulance. Gates open, unless they are locked or closed to all."""
    kind = tags.get("barrier")
    if kind is None:
        return False
    if tags.get("emergency") == "no" or not _fits(tags, settings):
        return True
    if kind in ("bus_trap", "sump_buster"):  # A bus straddles these, but a van does not.
        return tags.get("emergency") not in _ALLOWED
    if _is_privileged(tags):
        return False
    if kind in _OPEN_BARRIERS:
        return tags.get("locked") == "yes" or _access(tags, "road") == "closed"
    if kind == "kerb" and (
        tags.get("kerb") in ("lowered", "flush", "rolled", "no")
        or tags.get("highway") == "crossing"
    ):
        return False
    key, values = _motor_access(tags)
    admitted = bool(values & (_ALLOWED | _RESTRICTED | {"psv", "bus", "emergency"}))
    if key in ("vehicle", "access") and (kind in _NO_WAY_FOR_CARS or tags.get("locked") == "yes"):
        admitted = False
    return not (admitted or tags.get("bollard") in _MOVABLE_BOLLARDS)


def is_building(tags: Tags) -> bool:
    return tags.get("building", "no") != "no"


def station_kind(tags: Tags) -> Literal["ambulance", "fire"] | None:
    """What kind of station for road vehicles this is, if any."""
    if tags.get("disused") == "yes" or tags.get("abandoned") == "yes":
        return None
    if "ambulance_station" in (tags.get("emergency"), tags.get("amenity")):
        flies = (
            tags.get("aeroway") in ("helipad", "heliport", "hangar", "aerodrome")
            or tags.get("air_rescue_service", "no") != "no"
            or tags.get("ambulance_station") in ("air", "helicopter")
            or _AIR_NAMES.search(" ".join(tags.get(key, "") for key in ("name", "operator")))
        )
        if not flies:
            return "ambulance"
    return "fire" if tags.get("amenity") == "fire_station" else None
