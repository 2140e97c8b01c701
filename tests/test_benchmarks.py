from dataclasses import replace

import numpy as np

from benchmarks.harness import HEADER, Measurement, Row, measure_peer, table_line

ROW = Row(
    work="sums",
    ours=Measurement(7, seconds=2, cpu_seconds=2, peak_mb=50),
    peer=Measurement(7, seconds=10, cpu_seconds=10, peak_mb=80),
    agrees=True,
    target_ratio=5,
)


def test_a_row_passes_only_if_all_of_it_holds():
    assert ROW.passed
    for change in ({"target_ratio": 6}, {"agrees": False}, {"target_met": False}, {"peer": None}):
        assert not replace(ROW, **change).passed
        assert "**no**" in table_line(replace(ROW, **change))


def test_a_line_fits_the_header():
    assert "| 5× |" in table_line(ROW)
    assert {line.count("|") for line in [*HEADER.splitlines(), table_line(ROW)]} == {13}


def test_work_is_done_in_a_child_whose_memory_is_its_own():
    held_by_parent = np.ones(25_000_000)
    measured = measure_peer(eval, "lambda: 6 * 7")
    assert measured.answer == 42
    assert 1 < measured.peak_mb < held_by_parent.nbytes / 2**20
