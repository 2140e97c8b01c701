import ast
import pickle
from collections import Counter
from pathlib import Path

import pytest

import emsgeo
from emsgeo.core.notices import collect_warnings, muted, note, warn, warnings_about


def test_every_notice_has_a_code_of_its_own():
    codes = [
        ast.literal_eval(node.args[0])
        for path in Path(emsgeo.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("warn", "note")
    ]
    assert len(codes) > 150 and all(code.isidentifier() for code in codes)
    assert not [code for code, times in Counter(codes).items() if times > 1]


def test_repeats_are_gathered_under_their_subjects():
    with collect_warnings() as said:
        note("idle", "Not used.", keys=["a"])
        for subject in ("North", "South", "North"):
            with warnings_about(subject):
                warn("late", "Calls wait.")
                note("idle", "Not used.")
    assert said == ["Not used.", "North, South: Calls wait."]
    assert (said[0].severity, said[0].facts) == ("note", {"keys": ["a"]})
    assert vars(pickle.loads(pickle.dumps(said[1]))) == vars(said[1])


def test_notices_are_muted_by_code_and_keep_it_as_python_warnings():
    with pytest.warns(emsgeo.EmsgeoWarning) as said, muted("one"):
        warn("one", "First.")
        warn("two", "Second.")
    assert [warning.message.args[0].code for warning in said] == ["two"]
