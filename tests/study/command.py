import json

from typer.testing import CliRunner

from emsgeo.app.cli import app


def emsgeo(*arguments, code=0):
    """Run the command line in this process; an exception other than an exit fails the test."""
    result = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def summary_of(command, study, *arguments, out="out"):
    folder = study.parent / out
    emsgeo(command, study, "--out", folder, *arguments)
    return json.loads((folder / "summary.json").read_text("utf-8"))


def refusal(command, study, *arguments):
    """The one message of a command that must exit with 2."""
    result = emsgeo(
        command, study, "--out", study.parent / "out", "--progress", "none", *arguments, code=2
    )
    assert result.stderr.startswith("error: ")
    return result.stderr


def settings(**values):
    """--set flags, with __ in place of the dot."""
    return [f"--set={key.replace('__', '.')}={value}" for key, value in values.items()]


def vehicles(summary):
    return {station["id"]: station["vehicles"] for station in summary["stations"]}
