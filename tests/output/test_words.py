import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emsgeo.core.errors import InputError
from emsgeo.output.palette import scale_for
from emsgeo.output.report.parts import Column
from emsgeo.output.settings import OutputSettings
from emsgeo.output.words import column_for, percent, points


def test_rounding_never_makes_all_or_none():
    shares = [0, 0.0004, 0.5, 0.9996, 1]
    assert [percent(share) for share in shares] == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]
    assert [points(change) for change in (-0.0001, -0.02)] == ["0.0 points", "−2.0 points"]


def test_a_class_name_does_not_change_a_fields_format():
    heading = "Mean wait, minutes (fair_share, als)"
    assert column_for("wait_minutes_fair_share_als", ["als", "fair_share"]) == Column(
        heading, ".2f"
    )
    assert column_for("p_all_busy").format == ".1%"


@given(st.lists(st.integers(0, 40), min_size=1))
def test_a_scales_labels_are_true_of_its_classes(counts):
    values = np.array(counts, dtype=float)
    scale = scale_for(values, "")
    for value, step in zip(values, scale.classes(values), strict=True):
        ends = scale.labels[step].split("–")
        assert int(ends[0]) <= value <= int(ends[-1])


@pytest.mark.parametrize(
    ("tiles", "words"),
    [
        ("Esri.WorldGrayCanvs", 'Did you mean "Esri.WorldGrayCanvas"'),
        ("Thunderforest.Transport", "needs a key"),
        ("http://127.0.0.1/{z}/{x}/{y}.png", "Set tiles_attribution"),
    ],
)
def test_unusable_tiles_are_refused_before_any_work(tiles, words):
    with pytest.raises(InputError, match=words):
        OutputSettings(tiles=tiles)
