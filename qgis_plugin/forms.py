"""Every form of the toolbox, from the engine's settings: `python -m qgis_plugin.forms`.

Users' models and scripts hold the algorithm ids and the input and output names. Never change one.
"""

import json
from collections.abc import Sequence
from typing import Any

import emsgeo
from emsgeo.app.running import COMMANDS
from emsgeo.core.errors import InputError
from emsgeo.models import REGISTRY, model_class
from emsgeo.models.bases.base import Model
from emsgeo.models.bases.siting import SitingModel
from emsgeo.montecarlo import hits as montecarlo
from emsgeo.study.settings.schema import SECTIONS
from qgis_plugin import form_results as results
from qgis_plugin.form_call_log import call_log_forms
from qgis_plugin.form_help import help_page
from qgis_plugin.form_inputs import Entry, section_inputs
from qgis_plugin.form_parts import (
    CLASSES,
    INPUTS_HELP,
    JUDGED,
    MAIN,
    MODEL_CHOICE,
    TARGETS,
    WITH_CALLS,
    any_of,
    inputs_of,
    make_form,
)
from qgis_plugin.form_preparation import preparation_forms

# The toolbox sorts its groups by name.
GROUPS = {
    "start": "1 Get started",
    "prepare": "2 Prepare data",
    "plan": "3 Plan stations",
    "test": "4 Test and compare",
}


def all_forms() -> dict[str, Any]:
    models = [model_class(name) for name in REGISTRY]
    return {
        "version": emsgeo.__version__,
        "groups": GROUPS,
        "sample": _sample(),
        "study": _study_file(),
        "algorithms": [
            *preparation_forms(models),
            *call_log_forms(),
            *map(_model, models),
            *_studies(models),
        ],
    }


def _model(model: type[Model]) -> Entry:
    own = section_inputs("model", model)
    counts = [entry["name"] for entry in own if entry["name"] in MODEL_CHOICE]
    form = make_form(
        model.name,
        model.title,
        "plan",
        [model.choose_when, INPUTS_HELP, f'In a study file, this is the model "{model.name}".'],
        sections=JUDGED,
        main=[*MAIN, *counts],
        needed=_needed_by(model),
        own=[*own, CLASSES | {"advanced": not model.uses_classes}],
        command="run",
        model=model.name,
        results=results.PLAN,
    )
    if not model.uses_site_capacity:
        form["inputs"] = [entry for entry in form["inputs"] if entry["name"] != "SITES_CAPACITY"]
    return form


def _needed_by(model: type[Model]) -> list[str]:
    """What the model cannot do without, be it only for want of another key."""
    takes_calls = {"reliability", "max_wait_minutes", "busy_fraction"} & set(model.model_fields)
    needed = list(WITH_CALLS if takes_calls else WITH_CALLS[:1])
    if model.uses_classes:
        needed.append("CLASSES")
    try:
        model()
    except InputError as error:
        counts = [name for name in MODEL_CHOICE[1:] if name[6:].lower() in str(error)]
        needed += counts[:1] if model.name != "goal" else []
    return needed


def _studies(models: Sequence[type[Model]]) -> list[Entry]:
    siting = [model for model in models if issubclass(model, SitingModel)]

    def study(
        name: str,
        title: str,
        help: Sequence[str],
        among: Sequence[type[Model]] = (),
        outputs: Sequence[Entry] = (),
        needed: Sequence[str] = (),
        main: Sequence[str] = (),
    ) -> Entry:
        return make_form(
            name,
            title,
            "test",
            help,
            sections=[*JUDGED, *(["fleet"] if name in ("sweep", "roster") else [])],
            main=[*MAIN, *(MODEL_CHOICE[:2] if among else ()), *main],
            needed=["NETWORK_SOURCE", *needed],
            at_hand=["MODEL_VEHICLES", "MODEL_RELIABILITY"],
            own=inputs_of(name) if name in SECTIONS else [],
            extra=[*(any_of(among) if among else [CLASSES]), TARGETS],
            results=outputs
            or [
                results.table("table", title, f"tables/{name}.csv"),
                results.REPORT,
                results.ANSWER,
            ],
        )

    return [
        study(
            "evaluate",
            "Evaluate a layout",
            [
                "Simulates calls, to find the share that today's stations and vehicles, or a "
                "saved plan's, reach in time. Nothing is optimised.",
                "Pick the column of today's vehicles, or the summary.json in a plan's folder.",
            ],
            needed=WITH_CALLS,
            outputs=results.PLAN,
        ),
        study(
            "fleet",
            "Smallest fleet",
            [
                "Searches for the fewest vehicles, and their stations, that reach a target share "
                "of calls in time; or for the best layout of a given fleet.",
                "The search is a heuristic. Its answer is confirmed by simulation.",
                INPUTS_HELP,
            ],
            main=["FLEET_TARGET_SHARE", "FLEET_VEHICLES", "TARGETS"],
            needed=WITH_CALLS,
            outputs=results.PLAN,
        )
        | {"group": "plan"},
        study(
            "roster",
            "Plan the shifts",
            [
                "Chooses the shifts that meet your targets with the fewest vehicle-hours, or does "
                "the best with the hours that you have.",
                "It needs the calls by hour: give a calibration, or an hourly profile.",
            ],
            main=["FLEET_TARGET_SHARE", "SIMULATION_HOURLY_PROFILE", "TARGETS"],
            needed=WITH_CALLS,
            outputs=results.ROSTER,
        )
        | {"group": "plan"},
        study(
            "posts",
            "Plan the posts",
            [
                "Makes a posting table, which says where free vehicles should wait, and compares "
                "it with staying at home and with coverage move-up.",
                "Pick the column of today's vehicles, or the summary.json in a plan's folder.",
            ],
            main=["POSTS_MAX_MOVES_PER_SHIFT"],
            needed=WITH_CALLS,
            outputs=results.POSTS,
        )
        | {"group": "plan"},
        study(
            "montecarlo",
            "Monte Carlo",
            [
                "Draws the drive times many times and solves the model for each draw, to show "
                "which sites are chosen again and again.",
                "The layers show how often each site was chosen, and the plan that is best on "
                "average.",
            ],
            [model for model in models if model.name in montecarlo.MODELS],
            results.PLAN_WITH_HITS,
        ),
        study(
            "sweep",
            "Sweep a setting",
            [
                "Plans once for each value of a setting, and draws the trade-off curve.",
                "Write the setting as in a study file: model.stations, model.vehicles, "
                "fleet.vehicles, service.standard_minutes, study.demand_factor or "
                "travel.speed_factor.",
            ],
            models,
            needed=["SWEEP_SETTING", "SWEEP_VALUES"],
        ),
        study(
            "compare",
            "Compare plans",
            [
                "Sets saved plans and today's layout side by side on the same simulated calls.",
                'To keep a plan, name a "Folder for all the files" when you make it. Pick the '
                "summary.json of each such folder here, with the layers that it was made from.",
            ],
            needed=["COMPARE_PLANS"],
        ),
        study(
            "alternatives",
            "Next-best layouts",
            ["Lists the best few layouts, for when a site falls through."],
            siting,
            main=["ALTERNATIVES_WITHOUT"],
        ),
        study(
            "closures",
            "Which closure hurts least",
            [
                "Closes each of today's stations in turn, and ranks them by the harm done.",
                "Pick the column of today's vehicles.",
            ],
            siting,
            needed=["SITES_VEHICLES"],
        ),
    ]


def _sample() -> Entry:
    return {
        "id": "sample",
        "title": "Load the sample city",
        "group": "start",
        "help": [
            "Adds the roads, zones and candidate sites of Coquimbo and La Serena, Chile.",
            "Try them in the goal program, with population as the weight, 4.5 calls per hour, "
            "ambulances as today's vehicles and 8 stations.",
            "Roads © OpenStreetMap contributors (ODbL); zones from AequilibraE. The sites, "
            "today's vehicles, the call rate and the call log are invented.",
        ],
        "results": results.SAMPLE,
    }


def _study_file() -> Entry:
    commands = ["run", "evaluate", "fleet", "montecarlo", "sweep", "compare"]
    commands += ["alternatives", "closures", "calibrate"]
    commands += [name for name in COMMANDS if name not in commands]
    return {
        "id": "study",
        "title": "Run a study file",
        "group": "start",
        "help": [
            "Runs a study file, such as one that another form saved, and loads its layers.",
            "A command that makes no layers leaves its report in the results viewer and its "
            "tables in the folder.",
        ],
        "inputs": [
            {
                **{"name": "STUDY", "type": "file", "label": "Study file", "required": True},
                **{"filter": "Study files (*.toml)", "help": "Its paths are relative to it."},
            },
            {
                **{"name": "COMMAND", "type": "choice", "label": "Command"},
                **{
                    "options": {name: name for name in commands},
                    "help": "What to do with the study. By default, what the form that saved it "
                    "did; else run, which makes a plan.",
                },
            },
            {
                **{"name": "SET", "type": "texts", "label": "Settings to change"},
                "help": "Such as model.stations=9; service.standard_minutes=10",
            },
        ],
        "results": results.PLAN_WITH_HITS,
    }


if __name__ == "__main__":
    forms = all_forms()
    pages = {f["id"]: help_page(f) for f in (forms["sample"], forms["study"], *forms["algorithms"])}
    print(json.dumps(forms | {"help_pages": pages}))
