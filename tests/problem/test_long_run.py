"""Expectations that are infinite, and their finite neighbours."""

import numpy as np
import pytest
from references import classical
from scipy import stats

import ruinlib as rl

METHODS = [None, rl.Simulation(100, seed=1), rl.Recursion(5, 64, seed=1)]
HEAVY_WAITS = classical(1.5, arrivals=stats.lognorm(1), interest=0.05, barrier=rl.ConstantBarrier(3))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rest", "reward", "kill_rate"),
    [
        ({"arrivals": stats.weibull_min(1.5)}, np.square, 0.09),
        ({"arrivals": rl.Empirical([1])}, np.positive, 0.05),
        ({"asset_volatility": 0.2}, np.square, 0.13),
    ],
)
def test_a_reward_that_outgrows_the_killing_is_refused(rest, reward, kill_rate, method):
    with pytest.raises(ValueError, match="no finite expectation"):
        rl.penalty_reward(classical(1.5, interest=0.05, **rest), 3, reward=reward, kill_rate=kill_rate, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("power", "moment"), [(0.9, 1), (2, 2), (3.5, 4)])
def test_undiscounted_dividends_need_the_same_moment_of_a_wait(power, moment, method):
    model = classical(arrivals=stats.lomax(power), barrier=rl.ConstantBarrier(3))
    with pytest.raises(ValueError, match="no finite expectation"):
        rl.dividends(model, 1, discount=0, moment=moment, method=method)


@pytest.mark.parametrize("rate", [0.01, 1e-4])
def test_a_heavy_tail_has_no_exponential_moment(rate):
    model = classical(1.5, stats.lognorm(0.3))
    with pytest.raises(ValueError, match="grows exponentially"):
        rl.gerber_shiu(model, 0, penalty=lambda deficit, _: np.exp(rate * deficit))
    with pytest.raises(ValueError, match="grows exponentially"):
        rl.penalty_reward(model, 0, penalty=lambda deficit: np.exp(rate * deficit), horizon=5)


def test_a_payoff_after_a_heavy_wait_needs_a_discount_above_the_interest():
    with pytest.raises(ValueError, match="grows exponentially"):
        rl.first_dividend(HEAVY_WAITS, 3, payoff=np.positive, discount=0.04)
    found = rl.first_dividend(HEAVY_WAITS, 3, payoff=np.positive, discount=0.06)
    truth = stats.lognorm(1).expect(lambda t: 33 * np.exp(-0.01 * t) - 30 * np.exp(-0.06 * t))
    assert found.value == pytest.approx(truth, rel=1e-7)
