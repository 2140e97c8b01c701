"""Settings that are guesses. Results say so, and a calibration replaces them."""

from typing import Any

from emsgeo.core.errors import listed
from emsgeo.core.notices import Notice
from emsgeo.domain.service import ClassService
from emsgeo.study.settings.schema import Origin, Study
from emsgeo.travel.model import TravelModel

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


def guesses_of(study: Study) -> dict[str, Any]:
    """The marked guesses, and those that stand in for a figure that the study or its log lacks."""
    found = {
        key: study.written[key] for key in study.in_force if study.origins[key] == Origin.GUESS
    }
    if study.demand.calls_per_hour and not study.knows_job:
        found["service.busy_minutes"] = study.service.busy_minutes
    learnt_roster = study.is_learnt("simulation.roster")
    knows_fleet = study.today.vehicles or study.simulation.roster or learnt_roster
    if study.today.source and not knows_fleet:
        found["today.vehicles"] = 1
    if learnt_roster and study.learnt and "Posts" in dict(study.learnt.assumed):
        found["simulation.roster"] = _PLACED
    return found


def doubts_of(study: Study) -> list[Notice]:
    """What a reader must see before any figure."""
    found, usual = {}, study.travel_model
    if words := [_in_words(key, value) for key, value in guesses_of(study).items()]:
        found["guessed"] = f"Guessed, not measured: {'; '.join(words)}."
    if not (usual.delay_minutes or usual.delays or any(c.delay_minutes for c in study.classes)):
        found["drive_times_only"] = (
            "These are drive times: no time is allowed for call handling and turnout, so "
            "real response times are longer."
        )
    if apart := [one.call_class.name for one in study.class_services if _travels_apart(one, usual)]:
        found["classes_travel_apart"] = (
            f"Calls of class {listed(apart)} have their own speed or delay. Figures “if a vehicle "
            "is free” leave that out, so busy vehicles are not all that sets them apart from the "
            "simulated ones."
        )
    return [Notice(code, wording, "doubt") for code, wording in found.items()]


def notes_of(study: Study) -> list[str]:
    """The sentences at the top of a map or a report."""
    return [*study.study.notes, *doubts_of(study)]


def _travels_apart(served: ClassService, usual: TravelModel) -> bool:
    delay = float(served.travel.delay().mean - usual.delay().mean)
    return abs(served.speed - 1) > _ALIKE_SPEED or abs(delay) > _ALIKE_MINUTES


def _in_words(key: str, value: Any) -> str:
    if key == "today.vehicles" and value == 1:
        return "one vehicle at each of today's stations"
    if key == "simulation.roster" and value == _PLACED:
        return "where today's vehicles wait, for those to which the log gives no post"
    text = f"{value:g}" if isinstance(value, float) else value
    return _WORDS[key].format(text) if key in _WORDS else f"{key} = {text}"
