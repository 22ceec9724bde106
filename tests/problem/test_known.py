"""The cases that need no method."""

from dataclasses import replace

import numpy as np
import pytest
from references import PAPER05_TABLE1, classical, paper01, paper02, paper04
from scipy import stats

import ruinlib as rl

psi = rl.ruin_probability
METHODS = [None, rl.Collocation(), rl.Simulation(2000, seed=1)]


def test_a_barrier_above_the_ceiling_never_acts():
    model = paper02(5, ceiling=4)
    assert rl.dividends(model, 1, discount=0.1).value == 0
    assert rl.ruin_probability(model, 1).value == rl.ruin_probability(classical(1.5, ceiling=4), 1).value


@pytest.mark.parametrize("method", [None, rl.Simulation(100), rl.Recursion(5, 64)])
@pytest.mark.parametrize("model", [paper01(20), paper01(800), paper02(3, claims=stats.lomax(2))])
def test_ruin_is_exactly_certain_where_claims_exceed_the_barrier_infinitely_often(model, method):
    assert rl.ruin_probability(model, 2, method=method).value == 1


def test_ruin_is_not_certain_where_they_do_not():
    model = replace(paper01(3), claims=stats.expon(scale=0.4))
    assert 0 < rl.ruin_probability(model, 2, method=rl.Collocation(1e-5)).value < 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    [
        classical(0.8),
        classical(1),
        classical(0),
        classical(50, stats.lomax(0.9)),
        paper04(500),
        classical(1, volatility=1),
    ],
)
def test_certain_ruin_is_exactly_one(model, method):
    assert (psi(model, [0, 5, 1e9], method=method).value == 1).all()


@pytest.mark.parametrize("method", METHODS)
def test_horizon_zero(method):
    assert psi(classical(), 0, horizon=0, method=method).value == 0
    assert rl.penalty_reward(classical(), 3, reward=np.square, horizon=0, method=method).value == 9


def test_diffusion_ruins_at_once_from_zero_and_the_two_kinds_of_ruin_add_up():
    assert psi(PAPER05_TABLE1, 0).value == 1
    kinds = [rl.penalty_reward(PAPER05_TABLE1, 1, penalty=each).value for each in (lambda y: y == 0, lambda y: y > 0)]
    assert min(kinds) > 0 and sum(kinds) == pytest.approx(psi(PAPER05_TABLE1, 1).value, abs=2e-9)


class Bounded(rl.Barrier):
    def height(self, t):
        return 50 - 10 * np.exp(-t / 4)

    def slope_at(self, t):
        return 2.5 * np.exp(-t / 4)


class DoublyLogarithmic(rl.Barrier):
    def height(self, t):
        return 9 + np.log1p(np.log1p(t))

    def slope_at(self, t):
        return 1 / (1 + t) / (1 + np.log1p(t))


def invested_above_100(surplus):
    return 0.3 * np.maximum(surplus - 100, 0) / np.maximum(surplus, 100)


@pytest.mark.parametrize(
    "model",
    [
        classical(1.5, stats.uniform(0, 2), interest=0.05, barrier=Bounded()),
        classical(1.5, stats.uniform(0, 2), interest=0.05, barrier=DoublyLogarithmic()),
        classical(0.02, stats.weibull_min(0.8, scale=0.01), barrier=rl.LogBarrier(1, 1)),
        classical(1.5, stats.lognorm(0.03), interest=0.05, barrier=rl.LogBarrier(10, 1)),
        classical(1.5, interest=0.03, asset_volatility=invested_above_100),
        classical(0.9, asset_volatility=lambda surplus: 0.9 / np.sqrt(surplus)),
    ],
)
def test_ruin_is_certain_however_late_it_comes(model):
    assert psi(model, 1).value == 1


@pytest.mark.parametrize(
    "model",
    [
        classical(1.5, interest=0.06, asset_volatility=invested_above_100),
        classical(3, asset_volatility=lambda surplus: 0.5 / np.sqrt(surplus)),
    ],
)
def test_ruin_is_not_certain_if_the_trend_beats_the_volatility_far_out(model):
    assert 0.1 < psi(model, 1, method=rl.Collocation(1e-6)).value < 0.5


def earning_with_interest(barrier):
    """From 2/(e^0.1 − 1) − 10 = 9.017 on, the shortest wait earns the largest claim."""
    waits = stats.uniform(1, 1)
    return rl.RiskModel(premium=1, claims=stats.uniform(0, 2), arrivals=waits, interest=0.1, barrier=barrier)


@pytest.mark.parametrize("barrier", [None, rl.ConstantBarrier(30), rl.LinearBarrier(12, 1), rl.SmoothBarrier(30, 1)])
def test_interest_makes_high_capitals_safe(barrier):
    model = earning_with_interest(barrier)
    assert psi(model, 9.1).value == rl.gerber_shiu(model, 9.1, penalty=lambda y, x: y).value == 0
    with pytest.raises(ValueError, match=r"impossible from 9\.01"):
        rl.ruin_time(model, 9.1)


def test_ruin_below_the_safe_capitals_against_a_plain_simulation():
    rng, paths = np.random.default_rng(1), 200_000
    surplus, ruined = np.zeros(paths), np.zeros(paths, dtype=bool)
    for _ in range(40):
        before_claim = np.minimum((surplus + 10) * np.exp(0.1 * rng.uniform(1, 2, paths)) - 10, 30)
        surplus = before_claim - rng.uniform(0, 2, paths)
        ruined |= surplus < 0
    found = psi(earning_with_interest(rl.ConstantBarrier(30)), 0, method=rl.Collocation(1e-6))
    assert abs(found.value - ruined.mean()) < 4 * ruined.std() / np.sqrt(paths)


def test_ruin_is_certain_if_the_barrier_leaves_no_safe_capital():
    assert psi(earning_with_interest(rl.ConstantBarrier(11)), 11).value == 1


def test_a_rising_barrier_ends_the_risk_once_it_passes_the_largest_claim():
    model = rl.RiskModel(
        premium=2, claims=stats.uniform(), arrivals=rl.Empirical([1]), barrier=rl.LinearBarrier(0, 0.25)
    )
    found = psi(model, 0, method=rl.Simulation(20_000, seed=1))
    assert abs(found.value - (1 - 0.25 * 0.5 * 0.75)) < 4 * found.error


def test_a_risky_asset_makes_ruin_certain_under_a_barrier_though_each_wait_earns_any_claim():
    laws = {"claims": stats.uniform(), "arrivals": stats.uniform(1, 1)}
    assert psi(rl.RiskModel(premium=1.5, asset_volatility=0.1, barrier=rl.ConstantBarrier(3), **laws), 2).value == 1
