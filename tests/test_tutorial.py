"""The tutorial's commands and its edit, taken from the page and followed in order."""

import json
import os
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from emsgeo.app.cli import app

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text("utf-8")


def run(line):
    program, *arguments = shlex.split(line)
    if program == "cd":
        os.chdir(*arguments)
    else:
        done = CliRunner().invoke(app, arguments)
        assert (program, done.exit_code) == ("emsgeo", 0), done.output


def edit(study, changes):
    text, above = study.read_text("utf-8"), ""
    for change in changes:
        sign, line = change[0], change[1:]
        if sign == "+":
            text = text.replace(f"{above}\n", f"{above}\n{line}\n")
        above = line
    study.write_text(text, "utf-8")


def stated(words):
    """The share that the page gives after these words, which it rounds."""
    return pytest.approx(int(re.search(rf"{words} (\d+)%", PAGE)[1]) / 100, abs=0.015)


def test_the_tutorial_gives_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for kind, block in re.findall(r"```(sh|diff)\n(.*?)```", PAGE, re.DOTALL):
        if kind == "diff":
            edit(Path("study.toml"), block.splitlines())
        else:
            for line in block.splitlines():
                run(line)

    named = re.findall(r"`(\w+/\w+\.\w+)`", PAGE)
    assert named and all(Path(name).exists() for name in named)
    audit, today, plan = (
        json.loads(Path(folder, "summary.json").read_text("utf-8"))
        for folder in ("audit", "today", "plan")
    )
    assert audit["audit"]["targets"][0]["achieved"] == stated("About")
    assert today["simulation"]["on_time"] == stated("layout reaches about")
    assert plan["simulation"]["on_time"] == stated("plan reaches about")
    assert not any("in place of the calibration's" in warning for warning in plan["warnings"])
