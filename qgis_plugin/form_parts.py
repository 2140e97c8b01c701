"""What the forms are made of: their shared fields, and one form put together."""

from collections.abc import Sequence
from typing import Any

from emsgeo.domain.service import CallClass
from emsgeo.domain.targets import Target
from emsgeo.models.bases.base import Model
from emsgeo.study.settings.schema import SECTIONS, STUDY_FORMAT
from qgis_plugin.form_inputs import Entry, merged, rows_input, section_inputs
from qgis_plugin.form_layout import arranged

CITY = ("network", "demand", "sites", "today", "travel", "service", "study")
JUDGED = (*CITY, "simulation", "output")
PLACES = ("NETWORK_SOURCE", "DEMAND_SOURCE", "DEMAND_WEIGHT")
MAIN = (
    *PLACES,
    "DEMAND_CALLS_PER_HOUR",
    "SITES_SOURCE",
    "SITES_VEHICLES",
    "STUDY_CALIBRATION",
    "SERVICE_STANDARD_MINUTES",
    "TRAVEL_DELAY_MINUTES",
    "SERVICE_BUSY_MINUTES",
)
WITH_CALLS = ("NETWORK_SOURCE", "DEMAND_CALLS_PER_HOUR")
MODEL_CHOICE = ("MODEL_NAME", "MODEL_STATIONS", "MODEL_VEHICLES")

INPUTS_HELP = (
    "Pick the roads and give the calls per hour. Without zones, a grid is made; without sites, "
    "candidates are spread over the roads. Pick the column of today's vehicles to see what "
    "changes. Rest the pointer on a field to read about it."
)
CLASSES = rows_input(
    "classes",
    CallClass,
    "Classes of call",
    "A row for each class, the most urgent first. Only the name and the share are needed; the "
    "shares add up to 1. Put a semicolon between vehicle types.",
    width=8,
)
TARGETS = rows_input(
    "targets",
    Target,
    "Response-time targets",
    "A row for each target: a share and its minutes, or mean minutes alone. Put a semicolon "
    "between classes or districts. The clock is received, dispatched or en_route.",
    width=7,
)


def make_form(
    name: str,
    title: str,
    group: str,
    help: Sequence[str],
    *,
    sections: Sequence[str],
    main: Sequence[str],
    own: Sequence[Entry] = (),
    extra: Sequence[Entry] = (),
    required: Sequence[str] = (),
    needed: Sequence[str] = ("NETWORK_SOURCE",),
    at_hand: Sequence[str] = (),
    **more: Any,
) -> Entry:
    """`main` names what the form should open with; `form_layout` settles what finds room.

    `at_hand` are further inputs that count as its own. What is `needed` may be given in another
    way too, which what is `required` may not.
    """
    shared = [entry for section in sections if section in SECTIONS for entry in inputs_of(section)]
    entries = {entry["name"]: dict(entry) for entry in (*own, *extra, *shared)}
    for key, entry in entries.items():
        if key in required:
            entry["required"] = True
        elif key in needed:
            entry["needed"] = True
    inputs = arranged(list(entries.values()), main, [*(entry["name"] for entry in own), *at_hand])
    identity = {"id": name, "title": title, "group": group, "help": list(help)}
    return {**identity, "command": name, "study_format": STUDY_FORMAT, "inputs": inputs, **more}


def inputs_of(name: str) -> list[Entry]:
    return section_inputs(name, SECTIONS[name])


def any_of(models: Sequence[type[Model]], default: str | None = "goal") -> list[Entry]:
    """A choice of model, with the settings of them all."""
    choice = {
        **{"name": "MODEL_NAME", "section": "model", "key": "name", "label": "Model"},
        **{"type": "choice", "options": {model.name: model.name for model in models}},
        **{"default": default, "required": default is not None},
        "help": " ".join(f"{model.name}: {model.title}." for model in models),
    }
    return [choice, *merged(section_inputs("model", model) for model in models), CLASSES]
