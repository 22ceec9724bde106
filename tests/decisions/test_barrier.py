from dataclasses import replace

import numpy as np
import pytest
from calibration.truths import barriers, lattice
from references import classical, paper04
from scipy import stats

import ruinlib as rl
from ruinlib.decisions import trials
from ruinlib.methods import answer


@pytest.mark.parametrize("method", [None, rl.Collocation()])
def test_optimal_barrier_for_exponential_claims(method):
    result = rl.optimal_barrier(classical(1.5), 1, discount=0.05, method=method)
    assert abs(result.value - 5.13505492449) <= result.error + 1e-11 < 1e-6
    assert result.details["dividends"] == pytest.approx(4.29494026310, abs=1e-9)


def test_optimal_barrier_passes_over_a_local_maximum():
    result = rl.optimal_barrier(paper04(4), 0, discount=0.03)
    assert result.value == 0 and result.details["dividends"] == pytest.approx(1.07574, abs=1e-5)
    below, hump, above = (rl.dividends(paper04(2.30221 + shift), 0, discount=0.03).value for shift in (-1e-4, 0, 1e-4))
    assert below < hump > above and hump == pytest.approx(0.858268, abs=1e-6)


@pytest.mark.parametrize(
    ("claims", "premium"),
    [(stats.geom(0.3), 4.5), (rl.Empirical([1, 2, 3, 5, 8, 13], [0.4, 0.25, 0.15, 0.1, 0.06, 0.04]), 4)],
)
@pytest.mark.slow
def test_optimal_barrier_finds_the_highest_tooth(claims, premium):
    best = rl.optimal_barrier(classical(premium, claims), 0, discount=0.05)
    masses = np.diff(claims.cdf(np.arange(-1, 200)))
    truths = {level: float(lattice.dividends(masses, premium, 0.05, 0, level)) for level in np.arange(6, 17, 0.5)}
    assert abs(best.value - max(truths, key=truths.get)) <= best.error < 0.02
    assert best.details["dividends"] == pytest.approx(max(truths.values()), rel=2e-5)


def test_a_busy_insurer_needs_few_solves(monkeypatch):
    levels = []
    monkeypatch.setattr(trials, "answer", lambda problem, how: levels.append(problem.level) or answer(problem, how))
    best = rl.optimal_barrier(rl.RiskModel(premium=1100, claims=stats.expon(), arrivals=1000), 3, discount=0.05)
    assert abs(best.value - float(barriers.optimal_level(1.1, 5e-5))) <= best.error < 1e-6
    assert len(levels) < 40


def test_each_capital_and_regime_has_its_own_best_level():
    regimes = rl.Regimes([0, 0.04], [[-0.2, 0.2], [0.2, -0.2]])
    model, capitals = rl.RiskModel(premium=1.5, claims=stats.expon(), interest=regimes), np.array([0.5, 20])
    best = rl.optimal_barrier(model, capitals, discount=0.06)
    assert best.value.shape == (2, 2)
    for (row, regime), level in np.ndenumerate(best.value):
        models = (replace(model, barrier=rl.ConstantBarrier(level + step)) for step in (-1e-3, 0, 1e-3))
        below, at, above = (rl.dividends(each, capitals[row], discount=0.06).value[regime] for each in models)
        assert below < at > above and at == pytest.approx(best.details["dividends"][row, regime], rel=1e-9)


def test_sampled_dividends_give_an_error_that_spans_the_optimum():
    best = rl.optimal_barrier(classical(1.5), 1, discount=0.05, method=rl.Simulation(4000, seed=1))
    assert abs(best.value - 5.13505492449) <= best.error < 6 and "fallback" not in best.details


@pytest.mark.slow
def test_a_search_that_must_simulate_is_seeded_and_says_why():
    waits = rl.Empirical([0.5, 1.5])
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), arrivals=waits, volatility=0.3, asset_volatility=0.1)
    with pytest.warns(rl.AccuracyWarning, match="budget of work") as seen:
        first, second = (rl.optimal_barrier(model, 1, discount=0.1) for _ in range(2))
    assert len(seen) == 2 and "Collocation" in first.details["fallback"]
    assert first.value == second.value and first.details["dividends"] == second.details["dividends"]
