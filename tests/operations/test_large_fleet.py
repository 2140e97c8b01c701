import numpy as np

import emsgeo
from emsgeo.evaluation import scoring
from emsgeo.operations.fleet import moves


def test_among_many_stations_the_search_does_far_less_work_and_loses_little(monkeypatch):
    random = np.random.default_rng(0)
    minutes = 40 * np.linalg.norm(random.random((40, 1, 2)) - random.random((80, 2)), axis=2)
    problem = emsgeo.Problem.from_matrix(minutes, calls_per_hour=8)
    score, calls = scoring.Scorer.score, []
    monkeypatch.setattr(scoring.Scorer, "score", lambda *a: calls.append(1) or score(*a))
    monkeypatch.setattr(moves, "_FRUITLESS_RESTARTS", 6)

    def search():
        calls.clear()
        settings = emsgeo.FleetSettings(vehicles=20, time_limit_seconds=1e6)
        result = emsgeo.search_fleet(problem, settings, emsgeo.SimulationSettings(calls=5_000))
        assert not result.timed_out
        return result.plan.promised_share, len(calls)

    thorough, thorough_work = search()
    monkeypatch.setattr(moves, "_MANY_STATIONS", 5)
    monkeypatch.setattr(moves, "_WIDE_EFFORT", 400_000)
    quick, quick_work = search()
    assert quick > thorough - 0.01
    assert quick_work < 0.6 * thorough_work
