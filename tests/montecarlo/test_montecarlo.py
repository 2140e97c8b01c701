import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from emsgeo.core import progress
from emsgeo.core.errors import EmsgeoWarning, InputError
from emsgeo.domain.problem import Problem
from emsgeo.domain.service import CallClass
from emsgeo.models import MCLP, MEXCLP, MQMALP, QMALP, GoalProgram
from emsgeo.montecarlo import hits as montecarlo
from emsgeo.montecarlo.draws import FRESH, SOLVED, Draws
from emsgeo.montecarlo.hits import monte_carlo
from emsgeo.montecarlo.settings import MonteCarloSettings
from emsgeo.travel.model import TravelModel
from tests.cluster import dask_cluster
from tests.models.fleets import Town, erlang_need, fleets

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore:No zone has")]

WEIBULL = TravelModel(distribution="weibull", sd_minutes=2)
FEW = MonteCarloSettings(draws=12, fresh_draws=30, workers=1)


def test_on_paper():
    # Each site reaches only its own zone. The first is worth more, so it wins whenever it is in
    # time (chance 0.870077), and in half of the ties where neither is.
    minutes = [[6, np.nan], [np.nan, 6]]
    problem = Problem.from_matrix(minutes, weight=[3, 1], travel=TravelModel(cv=0.3))
    result = monte_carlo(problem, MCLP(stations=1), FEW.changed(draws=200, fresh_draws=1000))
    chance = 0.870077
    assert stats.binomtest(result.site_hits[0], 200, chance + (1 - chance) ** 2 / 2).pvalue > 0.01
    assert result.plan.stations == {"0": 1}
    score = result.best_on_average.objective
    assert score.low < 3 * chance < score.high
    assert score.high - score.low == pytest.approx(2 * 1.96 * 3 * 0.3362 / 1000**0.5, rel=0.1)
    table = result.hit_table()
    assert table["site_id"].tolist() == ["0", "1"]
    assert table["cumulative_share"].tolist() == [result.site_hits[0] / 200, 1]


@pytest.mark.parametrize(
    "travel", [WEIBULL, TravelModel(), TravelModel(delay_minutes=1.5, delay_sd_minutes=1)]
)
@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_draws_keep_each_pairs_chance_at_any_correlation(travel, correlation):
    problem = Problem.from_matrix([[5.0, 7.0]], travel=travel)
    draws = Draws.of(problem, MCLP(stations=1), correlation, seed=0)
    drawn = [draws.drawn(SOLVED, number) for number in range(500)]
    in_time = np.sum([one.in_reach() for one in drawn], axis=0)
    for count, chance in zip(in_time, problem.probability, strict=True):
        assert stats.binomtest(count, 500, chance).pvalue > 0.001
    if not travel.delay_sd_minutes:
        ranks = stats.spearmanr([one.times.minutes for one in drawn]).statistic
        assert ranks == pytest.approx(6 / np.pi * np.arcsin(correlation / 2), abs=0.1)


def test_equal_sites_share_the_hits():
    problem = Problem.from_matrix(np.full((3, 1), 1.0), travel=TravelModel(cv=0.1))
    hits = monte_carlo(problem, MCLP(stations=1), FEW.changed(draws=60)).site_hits
    assert stats.chisquare(hits).pvalue > 0.01


@pytest.mark.parametrize("seed", [0, 1])
def test_the_best_on_average_and_its_score_equal_enumeration(seed):
    town = Town(seed, travel=WEIBULL)
    model = QMALP(vehicles=3, max_vehicles_per_station=2)
    result = monte_carlo(town.problem, model, FEW)
    draws = Draws.of(town.problem, model, 0.0, seed=0)
    layouts = np.array([v for v in fleets(3, 6) if v.max() <= 2])

    busy = 0.75 / 3

    def value(vehicles, in_time):
        """The first free vehicle goes, in the order of the usual times."""
        total = 0.0
        for zone, weight in enumerate(town.weight):
            order = sorted(np.repeat(range(6), vehicles), key=lambda site: -chance[site, zone])
            total += sum(
                weight * (1 - busy) * busy**k * in_time[j, zone] for k, j in enumerate(order)
            )
        return total

    chance = WEIBULL.probability(town.minutes, 8)
    chosen = result.plan.layout.vehicles
    assert value(chosen, chance) == pytest.approx(max(value(v, chance) for v in layouts))
    drawn = (draws.drawn(FRESH, number).times for number in range(FEW.fresh_draws))
    fresh = [value(chosen, times.dense(times.minutes, fill=np.inf) <= 8) for times in drawn]
    assert result.best_on_average.objective.mean == pytest.approx(np.mean(fresh))
    assert result.mean_vehicles.sum() == pytest.approx(3)
    if result.gain_over_typical.mean:
        assert (result.plan.status, result.plan.bound) == ("feasible", None)
    result.plan.check()


@pytest.mark.parametrize("model", [GoalProgram(stations=2), MCLP(stations=2)])
def test_a_second_station_earns_nothing_by_luck(model):
    # Twins near the first zone are in time in 1 - 0.44² of draws, but the one sent in only 0.56.
    minutes = [[8, np.nan], [8, np.nan], [np.nan, 1]]
    problem = Problem.from_matrix(
        minutes, weight=[9, 1], travel=TravelModel(cv=0.3), calls_per_hour=1
    )
    result = monte_carlo(problem, model, FEW.changed(draws=40, fresh_draws=400))
    assert result.plan.layout.vehicles[2]
    share = result.best_on_average.share
    assert share.low < result.plan.expected_coverage < share.high


def test_the_goal_programs_own_plan_is_not_beaten_by_the_luck_of_few_draws():
    problem, model = Town(3, zones=30, sites=10, travel=WEIBULL).problem, GoalProgram(stations=3)
    result = monte_carlo(problem, model, FEW.changed(draws=3))
    assert result.plan.stations == model.solve(problem).stations
    assert result.gain_over_typical.mean == 0


def test_room_by_site_follows_its_site_when_the_draws_are_shuffled():
    problem = Town(2, travel=WEIBULL, site_room=[0, 1, 0, 1, 0, 1]).problem
    assert monte_carlo(problem, QMALP(vehicles=3), FEW).mean_vehicles.tolist() == [[0, 1] * 3]


def test_the_most_hit_plan_can_be_infeasible_and_the_best_never_is():
    # Sites 0 and 1 are each the best half of a layout, but together they are over the budget.
    minutes = np.where(np.eye(7), 7.0, np.nan)
    cost = np.array([3.0, 3, 1, 1, 1, 1, 1])
    problem = Problem.from_matrix(minutes, weight=[9, 9, 2, 2, 2, 2, 2], site_cost=cost)
    result = monte_carlo(problem, MCLP(stations=2, budget=4), FEW.changed(draws=60))
    assert result.most_hit.layout.stations.tolist() == [0, 1]
    assert not result.most_hit.feasible
    assert result.gain_over_most_hit.high < 0
    assert cost[result.plan.layout.stations].sum() == 4
    assert "not feasible" in result.summary()


def test_the_goal_programs_plan_gets_its_vehicles_at_the_typical_times():
    problem = Town(4, travel=WEIBULL, required=np.arange(6) == 5).problem
    result = monte_carlo(problem, GoalProgram(stations=2), FEW)
    assert result.site_hits[5] == FEW.draws
    plan = result.plan
    for site in plan.layout.stations:
        load = 0.75 * problem.share[plan.assignment == site].sum()
        assert plan.layout.vehicles[site] == erlang_need(load, 0.95)
    assert plan.problem.required.sum() == 1
    assert plan.objective == pytest.approx(plan.expected_coverage)
    assert result.best_on_average.objective.mean == pytest.approx(result.best_on_average.share.mean)


def test_hits_are_counted_by_vehicle_type():
    classes = (
        CallClass(name="critical", share=0.25, vehicles=("als",)),
        CallClass(name="other", share=0.75, standard_minutes=10),
    )
    problem = Town(5, travel=WEIBULL, classes=classes).problem
    result = monte_carlo(problem, MQMALP(vehicles={"als": 1, "bls": 3}), FEW)
    assert result.types == ("als", "bls")
    assert result.hits[0].sum() == FEW.draws
    assert result.most_hit.layout.counts.sum(axis=1).tolist() == [1, 3]
    record = json.loads(json.dumps(result.to_dict()))
    assert {row["vehicle_type"] for row in record["hits"]} == {"als", "bls"}


def test_a_short_search_on_each_draw_is_said_to_be_unproven():
    problem, model = Town(7, travel=WEIBULL).problem, QMALP(vehicles=3)
    with pytest.warns(EmsgeoWarning, match="12 draws are good but not proven"):
        searched = monte_carlo(problem, model.changed(method="heuristic"), FEW)
    proven = monte_carlo(problem, model, FEW)
    assert (searched.unproven_draws, proven.unproven_draws) == (12, 0)
    assert searched.best_on_average.objective == proven.best_on_average.objective


def test_draws_with_no_plan_are_counted_and_said():
    problem = Problem.from_matrix([[7.5]], districts=("all",))
    with pytest.warns(EmsgeoWarning, match="have no feasible plan"):
        result = monte_carlo(problem, MCLP(stations=1, district_floor=1), FEW)
    assert 0 < result.solved_draws == result.site_hits[0] < FEW.draws


def test_what_cannot_be_drawn_is_refused():
    problem = Town(0).problem
    with pytest.raises(InputError, match="not with mexclp"):
        monte_carlo(problem, MEXCLP(vehicles=2), FEW)
    with pytest.raises(InputError, match="capacities"):
        monte_carlo(replace(problem, site_capacity=np.full(6, 50.0)), MCLP(stations=2), FEW)
    short = replace(problem.times, cutoff_minutes=np.full(6, 9.0))
    with pytest.raises(InputError, match="Monte Carlo needs longer"):
        monte_carlo(replace(problem, times=short), MCLP(stations=2), FEW)


def after_draws(share, action):
    """A listener that acts once, when this share of the draws is solved."""
    pending = [action]

    def listener(name, done, ended):
        if name == "Solving the draws" and not ended and done >= share and pending:
            pending.pop()()

    return progress.listening(listener)


@pytest.fixture(scope="module")
def study():
    problem, model = Town(6, travel=WEIBULL).problem, QMALP(vehicles=4)
    settings = FEW.changed(draws=30, correlation=0.3)
    return problem, model, settings, monte_carlo(problem, model, settings).to_dict()


def test_an_interrupted_run_resumes_and_other_content_starts_afresh(study, tmp_path, monkeypatch):
    problem, model, settings, expected = study
    solve, calls = montecarlo.solve_draw, itertools.count()
    monkeypatch.setattr(montecarlo, "solve_draw", lambda *a: (next(calls), solve(*a))[1])

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), after_draws(0.5, interrupt):
        monte_carlo(problem, model, settings, checkpoint_folder=tmp_path)
    assert monte_carlo(problem, model, settings, checkpoint_folder=tmp_path).to_dict() == expected
    assert next(calls) == settings.draws

    (file,) = tmp_path.iterdir()
    file.write_text(file.read_text().replace("true", "false", 1))
    with pytest.warns(EmsgeoWarning, match="damaged"):
        monte_carlo(problem, model, settings.changed(draws=2), checkpoint_folder=tmp_path)

    one = settings.changed(draws=1)
    heavier = replace(problem, weight=problem.weight + 1)
    monte_carlo(heavier, model, one, checkpoint_folder=tmp_path)
    monte_carlo(problem, model.changed(reliability=0.9), one, checkpoint_folder=tmp_path)
    monte_carlo(problem, model, one.changed(seed=1), checkpoint_folder=tmp_path)
    assert len(list(tmp_path.iterdir())) == 4


def test_two_processes_give_the_same_result_as_one(study):
    problem, model, settings, expected = study
    assert monte_carlo(problem, model, settings.changed(workers=2)).to_dict() == expected


def test_a_dask_cluster_gives_the_same_result_though_a_worker_is_stopped(study, tmp_path):
    problem, model, settings, expected = study
    with dask_cluster(tmp_path, workers=2) as (address, workers):
        with after_draws(0.2, workers[0].kill):
            result = monte_carlo(problem, model, settings.changed(scheduler=address))
        assert workers[0].wait(10) != 0
        assert workers[1].poll() is None
    assert result.to_dict() == expected
