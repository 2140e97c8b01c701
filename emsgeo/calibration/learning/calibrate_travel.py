"""Routing the journeys of a call log, fitting travel on some days and testing it on the others."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emsgeo.calibration.learning.fitting import (
    Journeys,
    distance_bands,
    fit_travel,
    on_time_point,
    travel_model,
)
from emsgeo.calibration.stored import HeldOut, TravelFit
from emsgeo.core.arrays import Bools, Ints
from emsgeo.core.errors import InputError, listed
from emsgeo.core.notices import warn
from emsgeo.core.privacy import FEWEST_IN_GROUP, common_values
from emsgeo.logs.call_log import CallLog, RowCounts, Runs
from emsgeo.logs.responses import (
    HOME_AFTER_MINUTES,
    Responses,
    overlapping,
    unrounded,
)
from emsgeo.network import Network, route
from emsgeo.places.on_roads import snap_places
from emsgeo.places.places import Sites

FEWEST_RUNS = 30
_MOST_ROUTED = 60_000
_OFF_THE_ROADS_METRES = 500
# A route this short says nothing of speed: the call was at the station's door.
_SHORTEST_KM = 0.02


def calibrate_travel(
    responses: Responses, network: Network | None, sites: Sites | None, dropped: RowCounts
) -> tuple[TravelFit | None, HeldOut | None]:
    """The fit, and its test. Journeys that cannot be used are counted in `dropped`."""
    log = responses.log
    if log.runs is None:
        return None, None
    if network is None or sites is None:
        warn(
            "travel_fit_needs_roads",
            "Drive times are not fitted, because that needs roads, and the stations as sites.",
        )
        return None, None
    runs = _sampled(log.runs)
    journeys, usable = routed_runs(runs, network, sites, dropped)
    if responses.is_rounded("en_route", "on_scene"):
        journeys = replace(journeys, minutes=unrounded(journeys.minutes))
    if log.settings.travel_keep is None:
        urgent = _of_quickest_class(runs, journeys, usable)
        usable = _counting(urgent, usable, "not of the quickest class", dropped)
    at_home = ~(runs.rest_minutes < HOME_AFTER_MINUTES)
    if not overlapping(runs.rest_minutes) and (at_home & usable).sum() >= 3 * FEWEST_RUNS:
        usable = _counting(at_home, usable, "sent soon after its last job", dropped)
    test_days = _held_out_days(log, runs.day[usable])
    tested = np.isin(runs.day, test_days)
    held_out = journeys.take(usable & tested)
    usable = _counting(
        journeys.possible, usable & ~tested, "a speed that is impossible from its origin", dropped
    )
    if responses.drops_late:
        usable = _counting(~(runs.stay_minutes < 1), usable, '"on scene" pressed late', dropped)
    limits = log.settings.min_travel_minutes, log.settings.max_travel_minutes
    fitted = replace(journeys, minutes=journeys.minutes.clip(*limits)).take(usable)
    if len(fitted) < FEWEST_RUNS:
        lost = [f"{n:,} with {why}" for (purpose, why), n in dropped.items() if purpose == "travel"]
        lost += [f"{len(held_out):,} held out"] if len(held_out) else []
        fault = (
            f"{log.label} leaves {len(fitted)} journeys from stations to fit, and {FEWEST_RUNS} "
            f"are needed (left out: {'; '.join(lost) or 'none'})."
        )
        if log.settings.origin or log.settings.origin_pattern:
            raise InputError(
                f"{fault} Check the origins and travel_keep, or leave origin and origin_pattern "
                "out to calibrate the rest."
            )
        warn("travel_not_fitted", fault)
        return None, None
    fit = fit_travel(fitted)
    _doubt_speed(fit, fitted)
    if len(held_out) < 2 * FEWEST_IN_GROUP:
        if log.settings.held_out_days != ():
            warn(
                "travel_fit_untested",
                f"Only {len(held_out)} journeys fall on held-out days, too few to test the fit.",
            )
        return fit, None
    travel = travel_model(fit)
    longest = max(5, int(np.ceil(np.quantile(held_out.minutes, 0.95))))
    return fit, HeldOut(
        days=tuple(test_days.tolist()),
        runs=len(held_out),
        on_time=tuple(
            on_time_point(held_out, held_out.chance(travel, minutes), minutes)
            for minutes in range(1, longest + 1)
        ),
        by_distance=distance_bands(held_out, travel),
    )


def _sampled(runs: Runs) -> Runs:
    step = max(-(-len(runs.minutes) // _MOST_ROUTED), 1)
    return Runs(**{name: values[::step] for name, values in vars(runs).items()})


def _counting(good: Bools, among: Bools, reason: str, dropped: RowCounts) -> Bools:
    if count := int((among & ~good).sum()):
        dropped["travel", reason] = count
    return among & good


def _of_quickest_class(runs: Runs, journeys: Journeys, usable: Bools) -> Bools:
    """The runs of the main classes that are driven fastest, as with lights and siren."""
    pace = pd.Series(journeys.minutes / np.sqrt(journeys.km.clip(_SHORTEST_KM)))[usable]
    by_class = pace.groupby(runs.call_class[usable]).agg(["median", "size"])
    main = by_class[by_class["size"] >= max(3 * FEWEST_RUNS, 0.1 * len(pace))]["median"]
    if len(main) < 1:
        return usable
    return np.isin(runs.call_class, main.index[main <= 1.1 * main.min()])


def _doubt_speed(fit: TravelFit, journeys: Journeys) -> None:
    if fit.speed_factor >= 0.99 * journeys.fastest_factor:
        warn(
            "fitted_speed_capped",
            "Far calls are reached hardly later than near ones, so the fitted speed is held at "
            f"{fit.speed_factor:.2g} times the roads' own. Often the origin names the call's area "
            "rather than where the vehicle set off, or another vehicle arrived first.",
        )
    elif fit.speed_factor < 0.5:
        warn(
            "fitted_speed_odd",
            f"The fitted speeds are {fit.speed_factor:.2g} times the roads' own. Check that the "
            "vehicles really set off from the sites named, and the unit of the roads' speeds.",
        )
    # Only a journey that gets up to cruising speed says what that speed is.
    all_acceleration = 2 * np.sqrt(60 * journeys.km / fit.acceleration_kmh_per_minute)
    cruising = int((journeys.typical_minutes(travel_model(fit)) > 1.01 * all_acceleration).sum())
    if cruising < FEWEST_RUNS:
        warn(
            "few_long_journeys",
            f"Only {cruising} journeys are long enough to show the cruising speed, so forecasts "
            "for longer ones than the log's are uncertain. Export a longer period.",
        )


def routed_runs(
    runs: Runs, network: Network, sites: Sites, dropped: RowCounts
) -> tuple[Journeys, Bools]:
    """Every run with its route, and which of them can be used."""
    site = sites_of(runs.origin, sites)
    if len(unknown := runs.origin[site < 0]):
        common = sorted(common_values(pd.Series(unknown)))
        warn(
            "unknown_origins",
            f"{len(unknown):,} journeys start from origins that are not ids in {sites.label}"
            f"{f', such as {listed(common)}' if len(common) else ''}. They are left out of the "
            "travel fit.",
        )
    at_sites = snap_places(sites, network)
    cruising, km, metres = (np.full(len(site), np.nan) for _ in range(3))
    known = site >= 0
    if known.any():
        at_calls = network.snap(runs.lonlat)
        metres = at_calls.metres
        for origin in np.unique(site[known]):
            own = np.flatnonzero(site == origin)
            routes = route(network, at_sites[[origin]], at_calls[own])
            cruising[own[routes.target]], km[own[routes.target]] = routes.minutes, routes.km
    usable = np.ones(len(site), dtype=bool)
    tests: dict[str, Bools] = {
        "an origin that is not among the sites": known,
        f"a position over {_OFF_THE_ROADS_METRES} m from the roads": (
            metres <= _OFF_THE_ROADS_METRES
        ),
        "no route": np.isfinite(km),
        "a call at the station itself": km >= _SHORTEST_KM,
    }
    for reason, good in tests.items():
        usable = _counting(good, usable, reason, dropped)
    return Journeys(runs.minutes, cruising, km), usable


def sites_of(origins: np.ndarray | pd.Series, sites: Sites) -> Ints:
    """Each origin's site, by its exact id, else without case and leading zeros; -1 if none."""

    def loosely(name: str) -> str:
        return name.casefold().lstrip("0") or name[:1]

    exact = {name: position for position, name in enumerate(sites.ids)}
    loose: dict[str, int] = {}
    for name, position in exact.items():
        loose[loosely(name)] = -1 if loosely(name) in loose else position
    name_of, names = pd.factorize(origins)
    found = [exact.get(name, loose.get(loosely(name), -1)) for name in names]
    return np.array([*found, -1], dtype=np.int64)[name_of]  # A missing origin has the code -1.


def _held_out_days(log: CallLog, days: np.ndarray) -> np.ndarray:
    logged = np.unique(days)
    if log.settings.held_out_days is None:
        # Three has no factor in common with seven, so over weeks each weekday takes its turn.
        return logged[2::3] if len(logged) > 2 else logged[1:]
    wanted = np.unique(np.array(log.settings.held_out_days, dtype="datetime64[D]"))
    if len(absent := wanted[~np.isin(wanted, logged)]):
        warn(
            "held_out_days_empty",
            f"{log.label} has no usable journey on the held-out days {listed(absent)}.",
        )
    return wanted[np.isin(wanted, logged)]
