"""The simulation on which `method=None` falls back: its seed, its reason and its budget of work."""

import warnings

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl
from ruinlib.methods import affordable, choice, shared_budget
from ruinlib.methods.sampling.simulation import budget
from ruinlib.problem import Dividends, Problem, Process

MODEL = rl.RiskModel(premium=1.5, claims=stats.expon(), barrier=rl.ConstantBarrier(5))


@pytest.fixture(autouse=True)
def no_equations(monkeypatch):
    """Let the equations refuse everything, so that they can still serve as the truth when they are named."""

    class Unable(rl.Exact):
        def _refusal(self, problem):
            return "is switched off"

    monkeypatch.setattr(choice, "_defaults", lambda problem: [Unable(), budget.UNCUT])


def paths_for(model, u, solves=1, discount=0.05):
    with warnings.catch_warnings(action="ignore"), shared_budget(solves):
        return affordable(Problem(Process.of(model), Dividends(), np.array(u, dtype=float), discount)).paths


def test_a_cheap_problem_gets_all_paths_a_seed_and_a_reason():
    result = rl.ruin_probability(rl.RiskModel(premium=1.5, claims=stats.expon()), 1, horizon=1)
    assert result.method == rl.Simulation(10**6, seed=0)
    assert result.details["fallback"] == "Unable is switched off."


def test_cut_paths_warn_and_are_the_same_on_any_number_of_threads(monkeypatch):
    results = []
    for threads in "13":
        monkeypatch.setenv("RUINLIB_THREADS", threads)
        with pytest.warns(rl.AccuracyWarning, match=r"method=rl.Simulation\(1_000_000, seed=0\)"), shared_budget(20):
            results.append(rl.dividends(MODEL, 1, discount=0.05))
    first, second = results
    assert (first.value, first.error, first.method) == (second.value, second.error, second.method)
    assert first.value == rl.dividends(MODEL, 1, discount=0.05, method=rl.Simulation(first.method.paths, seed=0)).value
    assert abs(first.value - rl.dividends(MODEL, 1, discount=0.05, method=rl.Exact()).value) < 4 * first.error


def test_a_named_simulation_has_no_budget():
    with shared_budget(1e9):
        result = rl.dividends(MODEL, 1, discount=0.05, method=rl.Simulation(1000, seed=1))
    assert result.method.paths == 1000 and "fallback" not in result.details


def test_capitals_and_solves_share_the_budget():
    one = paths_for(MODEL, [2], solves=5)
    assert one / 20 < paths_for(MODEL, np.linspace(1, 3, 10), solves=5) < one / 5
    assert one / 20 < paths_for(MODEL, [2], solves=50) < one / 5


def test_the_pilot_sees_that_paths_end_early():
    long, short = (
        rl.RiskModel(premium=150, arrivals=100, claims=stats.expon(), barrier=rl.ConstantBarrier(b)) for b in (60, 2)
    )
    assert paths_for(short, [2]) > 100 * paths_for(long, [50])


def test_horizons_share_the_budget_and_warn_once():
    with pytest.warns(rl.AccuracyWarning) as caught, shared_budget(20):
        result = rl.ruin_probability(MODEL, 2, horizon=[1, 10, 30])
    assert len(caught) == 1 and "fallback" in result.details
    low, high = result.interval(0.9999)
    truth = rl.ruin_probability(MODEL, 2, horizon=[1, 10, 30], method=rl.Collocation()).value
    assert ((low < truth) & (truth < high)).all()


def test_a_few_long_paths_allow_for_an_early_ruin():
    model = rl.RiskModel(premium=30_000, arrivals=20_000, claims=stats.expon(), barrier=rl.ConstantBarrier(100))
    with pytest.warns(rl.AccuracyWarning, match=r"only \d\d? paths"):
        result = rl.dividends(model, 10, discount=0.2)
    assert abs(result.value - rl.dividends(model, 10, discount=0.2, method=rl.Exact()).value) < 3 * result.error


def test_too_many_capitals_are_refused():
    with pytest.raises(ValueError, match="times the budget of work. Ask for fewer capitals"):
        rl.dividends(MODEL, np.linspace(0, 5, 50_000), discount=0.05)
    with pytest.raises(ValueError, match="at most 100,000"):
        rl.dividends(MODEL, np.linspace(0, 5, 10**6), discount=0.05, method=rl.Simulation(10))
