"""Settings that are guesses. Results say so, and a calibration replaces them."""

from typing import Any

from emsgeo.calibration.stored import Calibration
from emsgeo.core.errors import listed
from emsgeo.domain.service import CallClass
from emsgeo.study.settings.document import parse_value, written_settings
from emsgeo.study.settings.schema import Study

_PLACED = "posts assumed"
# A class that differs by less than this is not worth a note.
_ALIKE_SPEED, _ALIKE_MINUTES = 0.05, 0.5
_WORDS = {
    "travel.delay_minutes": "{} min for call handling and turnout",
    "service.busy_minutes": "{} min for which a call holds a vehicle",
    "service.standard_minutes": "a standard of {} min",
    "demand.calls_per_hour": "{} calls an hour",
    "demand.weight": 'the column "{}" as the demand',
    "demand.district": 'the column "{}" as the districts',
    "sites.vehicles": 'the column "{}" as today\'s vehicles',
    "sites.required": 'the column "{}" as the sites that must be open',
    "sites.cost": 'the column "{}" as the costs',
    "today.vehicles": 'the column "{}" as today\'s vehicles',
    "today.required": 'the column "{}" as the stations that must stay',
    "model.stations": "{} stations",
}


def marked_guesses(study: Study) -> dict[str, Any]:
    """The settings that [study] guessed marks, and that still have the value marked."""
    written, found = written_settings(study.document), {}
    for mark in study.study.guessed:
        key, equals, value = (part.strip() for part in mark.partition("="))
        if key in written and (not equals or written[key] in (value, parse_value(value))):
            found[key] = written[key]
    return found


def guesses_of(study: Study, calibration: Calibration | None, *, rostered: bool) -> dict[str, Any]:
    """The marked guesses, and those that stand in for a figure that the study or its log lacks."""
    found = marked_guesses(study)
    services = [own.service(study.service) for own in study.classes] or [study.service]
    told = {"busy_minutes", "scene_minutes"}
    if study.demand.calls_per_hour and not all(told & own.model_fields_set for own in services):
        found["service.busy_minutes"] = study.service.busy_minutes
    if study.today.source and not (study.today.vehicles or rostered):
        found["today.vehicles"] = 1
    learnt_roster = rostered and study.simulation.roster is None
    if learnt_roster and calibration and "Posts" in dict(calibration.assumed):
        found["simulation.roster"] = _PLACED
    return found


def doubts_of(study: Study, guesses: dict[str, Any]) -> list[str]:
    """Sentences that a reader must see before any figure."""
    words = [_in_words(key, value) for key, value in guesses.items()]
    notes = [f"Guessed, not measured: {'; '.join(words)}."] if words else []
    delays = [study.travel.delay().mean, *(own.delay_minutes for own in study.classes)]
    if not (any(delays) or study.travel.delays):
        notes.append(
            "These are drive times: no time is allowed for call handling and turnout, so "
            "real response times are longer."
        )
    if apart := [own.name for own in study.classes if _travels_apart(own, study)]:
        notes.append(
            f"Calls of class {listed(apart)} have their own speed or delay. Figures “if a vehicle "
            "is free” leave that out, so busy vehicles are not all that sets them apart from the "
            "simulated ones."
        )
    return notes


def _travels_apart(own: CallClass, study: Study) -> bool:
    usual = study.travel.travel_model()
    delay = float(own.travel(usual).delay().mean - usual.delay().mean)
    return abs(own.speed(usual) - 1) > _ALIKE_SPEED or abs(delay) > _ALIKE_MINUTES


def _in_words(key: str, value: Any) -> str:
    if key == "today.vehicles" and value == 1:
        return "one vehicle at each of today's stations"
    if key == "simulation.roster" and value == _PLACED:
        return "where today's vehicles wait, for those to which the log gives no post"
    text = f"{value:g}" if isinstance(value, float) else value
    return _WORDS[key].format(text) if key in _WORDS else f"{key} = {text}"
