"""The arrays that the compiled loop reads and writes.

A *post* is a site in use. A *place* is a post or, numbered after them, a waypoint. A *pool* is
one station's vehicles of one type. Times between places are with a siren.
"""

from typing import NamedTuple

import numpy as np

from emsgeo.core.arrays import Bools, Floats, Ints

# A free vehicle stands or drives, and can be sent. A returning one drives, and cannot.
OFF_DUTY, FREE, ON_A_JOB, RETURNING, ON_BREAK = range(5)
STAY_HOME, COVERAGE, TABLE = range(3)
KM, MOVES, OVERTIME_MINUTES, DIVERSIONS = range(4)

# Times between places are whole numbers, which lets the search along a route use vector code.
TICKS_PER_MINUTE = 100
NO_ROUTE_TICKS = 2**28
PLACE_BITS = 13
ROUTE_STEPS = 32  # a vehicle is placed to the nearest of this many parts of its route
SPREAD_LOG_RANGE = 10.0

VEHICLE = np.dtype(
    [
        *((name, np.int32) for name in ("state", "pool", "post", "origin", "target", "end_place")),
        ("call", np.int64),
        # Its drive: `lead` minutes to reach the origin, then on to the target.
        *((name, np.float64) for name in ("sets_off", "arrives", "lead", "km", "end_lead")),
        *((name, np.float64) for name in ("wakes", "shift_ends", "break_due")),
        ("ticks", np.int32),  # from the origin to the target
        ("draws_row", np.int32),
        ("needs_post", np.bool_),
    ],
    align=True,
)
CLOCK = np.dtype(
    [
        *((name, np.int64) for name in ("arrived", "asleep", "lines", "shift", "offered")),
        *((name, np.float64) for name in ("now", "next_offer")),
    ]
)


class CallArrays(NamedTuple):
    order: Ints  # by `ready`
    ready: Floats  # when call handling ends
    zone: Ints
    line: Ints
    stay_minutes: Floats
    to_hospital_minutes: Floats  # NaN unless the patient is taken
    handover_minutes: Floats
    travel_luck: Floats
    turnout_luck: Floats
    warm_up: int


class Geography(NamedTuple):
    post_minutes: Floats  # zones × posts
    post_km: Floats  # as those, or empty
    post_sd: Floats  # as those, or empty
    waypoints: np.ndarray  # zones × waypoints × minutes, km and perhaps the sd
    ticks_from: np.ndarray  # places × places
    ticks_to: np.ndarray  # its transpose
    place_km: np.ndarray
    zone_place: Ints  # -1 where it is not known
    zone_exit_minutes: Floats
    hospital_place: Ints  # per zone; -1 where it is not known
    hospital_km: Floats
    under_way: Ints  # room for a list of vehicles
    passed: Ints  # a memo of the places found along routes


class Driving(NamedTuple):
    class_speed: Floats
    hour_speed: Floats
    routine_speed: float
    # By the logarithm of the typical time, or of the cv where pairs have their own: a journey is
    # typical × scale × exp(shape × luck), or × the gamma quantile at luck. Empty if certain.
    shape_and_scale: Floats
    luck_is_factor: Bools  # by class: its journey is typical × luck
    turnout_row: Ints  # classes × hours × (posts, then the road); -1 for none
    turnout_minutes: Floats  # a table of quantiles for each row


class DispatchRules(NamedTuple):
    line_class: Ints
    eligible: Bools  # lines × pools
    answerable: Bools  # by line
    diverts: Bools  # classes × classes
    stepped: Bools  # by class
    travel_factor: float
    charge_typical: bool
    calls_queue: bool
    from_road: bool
    available_share: Floats  # (classes, then any class) × pools
    availability_draws: np.ndarray  # a row for each vehicle that is only sometimes available


class Shifts(NamedTuple):
    pool_post: Ints
    pool_first: Ints  # each pool's first vehicle, and then their number
    # The week's changes, in order. One of no length ends the pool's shifts that are over.
    change_minute: Floats
    change_pool: Ints
    change_length: Floats
    break_minutes: float
    break_after_minutes: float


class Posting(NamedTuple):
    policy: int
    wanted: Ints  # number free × posts
    cell_calls: Floats
    chance: Floats  # posts × cells: of being free and in time
    scratch: Floats
    counts: Ints


class EventQueue(NamedTuple):
    head: Ints  # by line
    tail: Ints
    behind: Ints  # by call
    waiting_lines: Ints
    asleep: Ints  # the vehicles with an event to come, the soonest last
    wake_minutes: Floats


class Played(NamedTuple):
    """What became of each call. One that was never answered has vehicle -1 and times of 0."""

    vehicle: Ints
    wait_minutes: Floats  # from the end of call handling until its vehicle was sent
    turnout_minutes: Floats
    travel_minutes: Floats
    typical_minutes: Floats  # of that drive, with a siren at the usual speed
    to_hospital_minutes: Floats
    held_minutes: Floats  # for how long it kept its vehicle
    from_road: Bools  # its vehicle was not at a post
    queued: Bools  # it found no vehicle
    totals: Floats  # pools × KM, MOVES, OVERTIME_MINUTES and DIVERSIONS, after the warm-up
    aborted_minutes: Floats  # pools × hours: spent on the way to calls that were then left
