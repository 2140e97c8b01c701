"""Running a study: the work, then all of its files at once."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from emsgeo.app.outcome import Outcome
from emsgeo.app.unused import unused_lines, unused_settings
from emsgeo.core import progress
from emsgeo.core.errors import InputError, suggestion
from emsgeo.core.files.publishing import (
    SUMMARY,
    files_in,
    prepare_folder,
    publishing,
    refuse_overwriting,
)
from emsgeo.core.notices import collect_warnings, tell
from emsgeo.domain.provenance import error_sentence
from emsgeo.readers.used_columns import collect_columns
from emsgeo.study.pipeline.pipeline import Pipeline
from emsgeo.study.record import RESULT_FORMAT, input_files, plain, provenance, write_json
from emsgeo.study.settings.guesses import doubts_of, guesses_of
from emsgeo.study.settings.resolver import read_study

# Each command is the function of that name in this module of the package.
COMMANDS = {
    "run": "planning",
    "evaluate": "planning",
    "montecarlo": "planning",
    "fleet": "planning",
    "roster": "duty_planning",
    "posts": "duty_planning",
    "calibrate": "calibrating",
    "backtest": "calibrating",
    "audit": "calibrating",
    "sweep": "sweep",
    "compare": "compare",
    "alternatives": "questions",
    "closures": "questions",
}
_STAGES = ("network", "travel", "solve", "output")


def run_study(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    command: str = "run",
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Do what `emsgeo COMMAND STUDY --out OUT` does.

    Args:
        study: The study file.
        out: The folder for the results. Other files that are in the way are kept in its emsgeo-
            kept/.
        command: Any command that writes a folder of results, such as "evaluate" or "sweep".
        overrides: Settings that replace the file's, as in `{"model.stations": 9}`; None removes
            one.

    Returns:
        The content of summary.json.
    """
    return execute(Path(study), Path(out), command, overrides or {})[0]


def execute(
    path: Path, out: Path, command: str, overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], str]:
    """The summary, and a few lines for the terminal."""
    if command not in COMMANDS:
        raise InputError(f'There is no command "{command}". {suggestion(command, COMMANDS)}')
    with collect_warnings() as warnings, collect_columns() as read:
        # A new calibration starts from the defaults, not from the one that it may replace.
        study = read_study(path, overrides, learning=COMMANDS[command] == "calibrating")
        inputs = input_files(study, command)
        prepare_folder(out)
        refuse_overwriting((out / name for name in (SUMMARY, "result.gpkg")), inputs)
        pipeline = Pipeline.open(study)
        work = getattr(import_module(f"emsgeo.app.commands.{COMMANDS[command]}"), command)
        outcome: Outcome = work(pipeline)
        unused = unused_settings(pipeline, command, outcome.unused)
        taken, standard = study.provenance, study.service.standard_minutes
        guesses, doubts = ({}, []) if study.learning else (guesses_of(study), doubts_of(study))
        with publishing(out, inputs=inputs) as folder:
            with pipeline.timing("output"), progress.stage("Writing results"):
                outcome.write(folder, tuple(warnings))
            seconds = dict.fromkeys(_STAGES, 0.0) | pipeline.seconds
            summary = {
                "format": RESULT_FORMAT,
                "command": command,
                **outcome.record,
                "warnings": warnings,
                "notices": [vars(notice) for notice in (*doubts, *warnings)],
                "guessed": guesses,
                "unused_settings": unused,
                "columns": dict(read),
                "logs": {label: vars(account) for label, account in read.logs.items()},
                **({"from_calibration": taken.to_dict(standard)} if taken else {}),
                "seconds": {stage: round(spent, 3) for stage, spent in seconds.items()},
                "files": files_in(folder),
                **provenance(study, outcome.model_settings),
            }
            write_json(summary, folder / SUMMARY)
    tell(warnings)
    remarks = [*doubts, *read.lines(), *unused_lines(pipeline, command, unused)]
    if taken:
        remarks = [
            error_sentence(taken, standard),
            f"from the calibration: {'; '.join(taken.lines())}",
            *remarks,
        ]
    return plain(summary), "\n\n".join(filter(None, [outcome.text, "\n".join(remarks)]))
