import pytest

from benchmarks import auckland
from emsgeo.evaluation.evaluator import simulate


@pytest.mark.filterwarnings("ignore::emsgeo.EmsgeoWarning")
def test_auckland_agrees_with_the_recorded_run_of_jemss(shared_data):
    result = simulate(auckland.auckland(), auckland.SETTINGS)
    assert result.on_time == pytest.approx(0.569, abs=0.015)
    assert result.mean_response_minutes == pytest.approx(10.61, abs=0.3)
