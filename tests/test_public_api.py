"""The interface can be found out from an editor and from help(), without the manual."""

import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import emsgeo
from emsgeo.core.parameters import Parameters
from emsgeo.queueing import hypercube
from emsgeo.study.settings.schema import SECTIONS

ROOT = Path(__file__).parents[1]


def public_things():
    for module in (emsgeo, emsgeo.models, emsgeo.queueing, hypercube):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


SETTINGS = {
    where: thing
    for where, thing in public_things()
    if isinstance(thing, type) and issubclass(thing, Parameters)
}


@pytest.mark.parametrize("kind", dict.fromkeys([*SETTINGS.values(), *SECTIONS.values()]))
def test_help_describes_every_key(kind):
    shown = " ".join(pydoc.getdoc(kind).split())
    for key, field in kind.model_fields.items():
        assert field.description
        assert f"{key} (" in shown
        assert " ".join(field.description.split()) in shown


def public_functions():
    for where, thing in public_things():
        if inspect.isfunction(thing):
            yield where, thing
        for base in thing.__mro__ if inspect.isclass(thing) else ():
            for name in vars(base) if base.__module__.startswith("emsgeo") else ():
                member = None if name.startswith(("_", "model_")) else getattr(base, name)
                if inspect.isfunction(member) or inspect.ismethod(member):
                    yield f"{base.__name__}.{name}", member


def left_unsaid(function):
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    described = " ".join(re.findall(r"^    (\S[^:\n]*): \S", text.partition("Args:")[2], re.M))
    names = [name for name in signature.parameters if name != "self"]
    unsaid = [name for name in names if name not in re.findall(r"\w+", described)]
    if signature.return_annotation is not None and not re.search(r"Returns:\s+\S", text):
        unsaid.append("the result")
    return unsaid if text else ["everything"]


def test_every_public_function_describes_its_parameters_and_result():
    unsaid = {where: left_unsaid(function) for where, function in public_functions()}
    assert {where: names for where, names in unsaid.items() if names} == {}


def test_a_docstring_that_leaves_something_out_is_noticed():
    def drive(km, kmh) -> float:
        """Minutes at a speed in kmh.

        Args:
            km: The distance.
        """

    assert left_unsaid(drive) == ["kmh", "the result"]


def test_the_types_that_public_functions_return_are_public():
    def names(kind):
        if isinstance(kind, str):
            return {name for name in re.findall(r"\b(?<!\.)[A-Z]\w+", kind) if name != "None"}
        own = getattr(kind, "__module__", "").startswith("emsgeo")
        return {kind.__name__} if own else set().union(*map(names, get_args(kind)))

    functions = [thing for _, thing in public_things() if inspect.isfunction(thing)]
    returned = set().union(*(names(f.__annotations__["return"]) for f in functions))
    assert {"Network", "Demand"} <= returned
    assert returned - {where.rpartition(".")[2] for where, _ in public_things()} == set()


def test_a_type_checker_knows_every_name_and_key(tmp_path):
    pytest.importorskip("mypy")
    lines = ["import emsgeo.queueing.hypercube", *(where for where, _ in public_things())]
    lines += ["emsgeo.read_netwrok  # attr-defined", "emsgeo.models.Goal  # attr-defined"]
    lines += ["emsgeo.models.GoalProgram(stations='x')  # arg-type"]
    for where, kind in SETTINGS.items():
        needed = [key for key, field in kind.model_fields.items() if field.is_required()]
        given = "".join(f"{key}=eval(''), " for key in needed)
        lines += [f"{where}({given})", f"{where}({given}statoins='x')  # call-arg"]
        lines += [f"{where}()  # call-arg"] * bool(needed)
    script = tmp_path / "script.py"
    script.write_text("\n".join(lines), encoding="utf-8")
    # From the root, so that the cache of the project's own check is used.
    done = subprocess.run(
        [sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True
    )
    faults = re.findall(r"script\.py:(\d+): error: .*\[([\w-]+)\]$", done.stdout, re.MULTILINE)
    found = {f"{lines[int(number) - 1].partition('  #')[0]}  # {code}" for number, code in faults}
    assert found == {line for line in lines if "#" in line}, done.stdout + done.stderr
