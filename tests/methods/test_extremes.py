"""Extreme parameters, each with the right value."""

import numpy as np
import pytest
from references import classical
from scipy import stats

import ruinlib as rl

psi = rl.ruin_probability
METHODS = [None, rl.Collocation(), rl.Simulation(2000, seed=1)]


@pytest.mark.parametrize("method", [rl.Exact(), rl.Collocation()])
def test_a_loading_of_a_thousandth(method):
    u = np.array([0, 10, 5000])
    assert psi(classical(1.001), u, method=method).value == pytest.approx(np.exp(-u * 0.001 / 1.001) / 1.001, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_zero_premium_over_a_finite_horizon(method):
    counts = np.arange(1, 60)
    truth = stats.poisson(3).pmf(counts) @ stats.gamma(counts).sf(2)
    result = psi(classical(0), 2, horizon=3, method=method)
    assert abs(result.value - truth) <= 4 * result.error


@pytest.mark.parametrize(("money", "time"), [(1e9, 1), (1e-6, 1), (1e6, 365)])
def test_units_change_nothing(money, time):
    def solve(m, t):
        model = rl.RiskModel(
            premium=2 * m / t,
            claims=stats.lognorm(1, scale=m),
            arrivals=1 / t,
            interest=0.02 / t,
            volatility=m / np.sqrt(t),
        )
        return psi(model, 3 * m, horizon=10 * t).value

    assert solve(money, time) == pytest.approx(solve(1, 1), abs=2e-9)


def test_tiny_probabilities_keep_their_digits_and_their_sign():
    assert psi(classical(2), 1000).value == pytest.approx(np.exp(-500) / 2, rel=1e-11, abs=0)
    assert psi(classical(2), 60, method=rl.Collocation()).value == pytest.approx(np.exp(-30) / 2, rel=1e-6, abs=0)
    assert (psi(classical(2), np.arange(30, 300), horizon=1).value >= 0).all()


@pytest.mark.parametrize("shape", [2.3, 4])
def test_a_penalty_whose_expectation_is_barely_finite(shape):
    claims = stats.lomax(shape)
    result = rl.gerber_shiu(classical(2, claims), 0, penalty=lambda deficit, _: deficit)
    assert abs(result.value - claims.moment(2) / (2 * 2)) <= result.error + 1e-15  # λ·E[X²]/(2c)
