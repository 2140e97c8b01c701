"""A saved calibration fills the settings that a study leaves out."""

import copy
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from emsgeo.calibration.applying import Offer, learnt_mix, offer_of, provenance_of
from emsgeo.calibration.stored import Calibration
from emsgeo.core.errors import InputError, collect_warnings, listed, warn
from emsgeo.domain.provenance import Provenance
from emsgeo.places.places import Demand
from emsgeo.study.settings.guesses import marked_guesses
from emsgeo.study.settings.reading import study_of, vary
from emsgeo.study.settings.schema import Study

_LONGEST_DELAY_MINUTES = 720
_TRANSPORT = ("transport_share", "handover_minutes", "handover_cv")
_SCENE = ("scene_minutes", "scene_cv")
# A key of the study, and the learnt keys that describe the same thing in another way. One of a
# section displaces those of every class too.
_DISPLACES = {
    "delay_minutes": ("delay_sd_minutes", "delays"),
    "delays": ("delay_minutes", "delay_sd_minutes"),
    **dict.fromkeys(
        ("distribution", "cv", "sd_minutes", "link_cv", "spread_factor", "spread_cap"),
        ("spread_quantiles",),
    ),
    "busy_minutes": (*_SCENE, *_TRANSPORT, "dispatch_from_road"),
    "scene_minutes": ("busy_minutes", "busy_cv", "travel_factor"),
    "siren": ("speed_factor",),
}
_LEARNT_KEYS = ("travel.", "service.", "demand.calls_per_hour")
_FOR_EVERY_CLASS = {*_SCENE, *_TRANSPORT, "spread_quantiles", "hourly_profile"}


def with_calibration(
    study: Study, calibration: Calibration, site_ids: Collection[str]
) -> tuple[Study, Provenance]:
    # What was only guessed gives way to what was measured.
    guessed = {k: v for k, v in marked_guesses(study).items() if k.startswith(_LEARNT_KEYS)}
    study = vary(study, dict.fromkeys(guessed))
    document = copy.deepcopy(study.document)
    written = document.get("classes", [])
    # A busy time from a log holds the transports already, and may be all that it gives.
    own_job = bool({"busy_minutes", "scene_minutes"} & study.service.model_fields_set)
    offer = offer_of(
        calibration,
        hospitals=study.simulation.hospitals is not None,
        matrix=study.travel.matrix is not None,
        site_ids=site_ids,
        class_names=[entry["name"] for entry in written],
    )
    if offer.service and "transport_share" not in offer.simulation and not own_job:
        _drop_transport(document)
    _drop_absurd_delay(offer, calibration)
    if "speed_factor" in offer.travel and document.get("travel", {}).pop("speed_factor", None):
        # A factor for rush hour slows the calibrated speeds, not the default ones.
        offer.travel["speed_factor"] *= study.travel.speed_factor
    if not written and calibration.service and len(offer.classes) > 1:
        document["classes"] = written = [{"name": name} for name in offer.classes]

    taken: dict[str, Any] = {}
    replaced: list[str] = []

    def fill(name: str, table: dict[str, Any], offered: dict[str, Any], off: set[str]) -> None:
        own = [key for key in table if {key, *_DISPLACES.get(key, ())} & offered.keys()]
        replaced.extend(f"{name}.{key}" for key in own)
        off = off.union(table, *(_DISPLACES.get(key, ()) for key in table))
        table.update(new := {key: value for key, value in offered.items() if key not in off})
        taken.update({f"{name}.{key}": value for key, value in new.items()})

    sections = {"travel": offer.travel, "service": offer.service, "simulation": offer.simulation}
    own_keys = {key for name in sections for key in document.get(name, {})}
    if "delay_minutes" in own_keys and all(
        "step" in row for row in offer.travel.get("delays", [{}])
    ):
        # The log shows only the turnout, so the study's delay is the call handling before it.
        taken["travel.delays"] = document["travel"].setdefault("delays", offer.travel.pop("delays"))
    displaced = set().union(*(_DISPLACES.get(key, ()) for key in own_keys))
    for name, offered in (
        sections | {"demand": {"calls_per_hour": calibration.calls_per_hour}}
    ).items():
        fill(name, document.setdefault(name, {}), offered, displaced)
    for entry in written:
        if "share" not in entry and entry["name"] not in offer.classes:
            raise InputError(
                f'The calibration has no class "{entry["name"]}". Give the class a share, or '
                f"name one of its classes: {listed(offer.classes) or 'it has none'}."
            )
        off = displaced | (own_keys & _FOR_EVERY_CLASS)
        fill(f"classes.{entry['name']}", entry, offer.classes.get(entry["name"], {}), off)
        if "delay_minutes" in entry and "travel.delays" in taken:
            rows = document["travel"]["delays"]
            rows[:] = [
                r for r in rows if r.get("step") or entry["name"] not in r.get("classes", ())
            ]
    learnt = {key.rpartition(".")[2] for key in taken}
    for key, value in guessed.items():
        section, _, name = key.partition(".")
        if not learnt & {name, *_DISPLACES.get(name, ())}:
            document[section][name] = value
        else:
            marks = document["study"]["guessed"]
            marks[:] = [mark for mark in marks if mark.partition("=")[0].strip() != key]
    if replaced:
        warn(f"The study's own {listed(replaced)} stand in place of the calibration's.")
    return study_of(document, study.path), provenance_of(calibration, taken, replaced)


def _drop_transport(document: dict[str, Any]) -> None:
    simulation = document.get("simulation", {})
    keys = [key for key in ("hospitals", *_TRANSPORT) if simulation.pop(key, None) is not None]
    for entry in document.get("classes", []):
        keys += [f"{entry['name']}.{k}" for k in _TRANSPORT if entry.pop(k, None) is not None]
    if keys:
        warn(
            f"{listed(keys)} under [simulation] {'are' if keys[1:] else 'is'} not used: the "
            "calibration's jobs already hold any time at hospital, and it would count twice. A "
            "log with left_scene and at_hospital tells the steps apart."
        )


def _drop_absurd_delay(offer: Offer, calibration: Calibration) -> None:
    if offer.travel.get("delay_minutes", 0) > _LONGEST_DELAY_MINUTES:
        warn(
            f"The calibration's delay of {offer.travel.pop('delay_minutes'):,.0f} minutes comes "
            f"from wrong dates in {calibration.source}, and is not used. Calibrate again."
        )
        del offer.travel["delay_sd_minutes"]


def with_calibrated_weights(zones: Demand, study: Study, calibration: Calibration) -> Demand:
    """The zones with the log's calls. A weight of the study's own still says what to cover."""
    if zones.calls.count is not None or (study.demand.weight and calibration.service is None):
        key = "weight" if zones.calls.count is None else "calls"
        warn(
            f'Calls are shared among the zones by "{getattr(study.demand, key)}". To share them '
            f"as the calibration's log did, remove {key} from [demand]."
        )
        return zones
    if (weight := calibration.zone_weights(zones.ids)) is None:
        return zones
    calls, mix = zones.calls, learnt_mix(calibration.service, zones.ids)
    shares = {own.name: own.share for own in study.classes}
    as_learnt = mix.keys() == shares.keys() and all(
        abs(np.average(mix[name], weights=weight) - share) < 0.005 for name, share in shares.items()
    )
    if mix and as_learnt and not calls.class_shares:
        calls = replace(calls, class_shares=mix)
    if study.demand.weight is None:
        return replace(zones, weight=weight, calls=calls)
    return replace(zones, calls=replace(calls, count=weight))


@contextmanager
def without_weight_warnings(quiet: bool = True) -> Iterator[None]:
    """Read zones without being told that their weights are a guess, when a log replaces them."""
    with collect_warnings() as said:
        yield
    for message in said:
        if not (quiet and any(s in message for s in ("every row counts 1", "assumed to follow"))):
            warn(message)
