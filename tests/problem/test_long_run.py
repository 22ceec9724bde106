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


def grown_on_the_barrier(interest, power):
    model = classical(interest=interest, barrier=rl.ConstantBarrier(2))
    return rl.first_dividend(model, 2, payoff=lambda surplus: surplus**power)


@pytest.mark.parametrize(("interest", "power"), [(1, 1), (1.1, 1), (0.6, 2)])
def test_a_payoff_that_grows_as_fast_as_claims_come_is_refused(interest, power):
    with pytest.raises(ValueError, match="no finite expectation"):
        grown_on_the_barrier(interest, power)


def test_one_that_grows_more_slowly_has_its_value():
    found = grown_on_the_barrier(0.9, 1)
    assert abs(found.value - (2 + 1.2) / (1 - 0.9)) <= found.error < 1e-9


@pytest.mark.slow
def test_a_regime_without_interest_does_not_make_a_penalty_infinite():
    def mean_deficit(lowest_rate):
        model = classical(2.4, stats.lomax(1.5), interest=rl.Regimes([lowest_rate, 0.1], [[-1, 1], [1, -1]]))
        return rl.gerber_shiu(model, 1, penalty=lambda deficit, _: deficit, method=rl.Collocation(1e-6)).value

    assert mean_deficit(0) == pytest.approx(mean_deficit(1e-9), rel=1e-5)


class Growing(rl.Barrier):
    def height(self, t):
        return 3 * np.exp(0.05 * t)

    def slope_at(self, t):
        return 0.05 * self.height(t)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("discount", [0.03, 0.05])
def test_dividends_that_grow_with_the_barrier_must_be_discounted_faster(discount, method):
    with pytest.raises(ValueError, match="grow with the barrier"):
        rl.dividends(classical(1.5, interest=0.1, barrier=Growing()), 1, discount=discount, method=method)


def test_with_a_faster_discount_they_have_their_value():
    # The claims are too small to matter, so the surplus stays on the barrier and pays 1.5 + (0.1 − 0.05)·3e^(0.05t).
    model = classical(1.5, stats.expon(scale=1e-6), interest=0.1, barrier=Growing())
    found = rl.dividends(model, 3, discount=0.08, method=rl.Simulation(100, seed=1))
    assert abs(found.value - (1.5 / 0.08 + 0.15 / 0.03)) <= 4 * found.error + found.bias < 3


def test_a_surplus_that_goes_in_circles_is_not_paid_for_the_ceiling():
    model = rl.RiskModel(premium=1, claims=1, arrivals=rl.Empirical([1]), ceiling=5)
    with pytest.raises(ValueError, match="never reach the ceiling"):
        rl.penalty_reward(model, 1, reward=np.positive)
