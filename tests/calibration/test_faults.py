"""Calls that were once wrong in silence, refused, slow or short of digits.

The right values are from closed forms or from inversion at 30 digits; those with an error are from simulation.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl
from calibration.judge import LEVEL, SAMPLERS
from calibration.problem import Band, Power
from ruinlib import RiskModel as M
from ruinlib import gerber_shiu as gs
from ruinlib import ruin_probability as psi

pytestmark = pytest.mark.filterwarnings("error")
E, ONE = stats.expon(), rl.Empirical([1])


class TwoExponentials(stats.rv_continuous):
    def _pdf(self, x):
        return 1.5 * np.exp(-3 * x) + 3.5 * np.exp(-7 * x)


@dataclass(frozen=True)
class Step(rl.Barrier):
    def height(self, t):
        return np.where(t < 3, 2.0, 5.0)

    def slope_at(self, t):
        return np.zeros_like(t, dtype=float)


@dataclass(frozen=True)
class Ramp(rl.Barrier):
    def height(self, t):
        return np.interp(t, [3, 3.01], [2, 5])

    def slope_at(self, t):
        return np.where((t >= 3) & (t < 3.01), 300.0, 0.0)


def check(result, right, *, error_estimate=0.0, error=1e-9):
    """`right` is exact, or a string good to its last digit. `error` is the most allowed, relative above 1."""
    if isinstance(right, str):
        error_estimate += 10.0 ** -len(right.partition(".")[2])
    right = float(right)
    assert result.error + result.bias <= error * max(1, right)
    sampled = isinstance(result.method, SAMPLERS)
    low, high = result.interval(LEVEL) if sampled else (result.value - result.error, result.value + result.error)
    assert low - error_estimate - 1e-15 * right <= right <= high + error_estimate + 1e-15 * right


def mielke():
    claims = stats.mielke(10.4, 4.6)
    return psi(M(premium=1.2 * claims.mean(), claims=claims), 0)


def narrow_mixture():
    claims = stats.Mixture([stats.Uniform(a=0, b=2), stats.Uniform(a=10, b=10.005)], weights=[0.9, 0.1])
    return gs(M(premium=3, claims=claims), 0, discount=0.05)


def narrow_reward():
    return rl.penalty_reward(M(premium=1100, claims=E, arrivals=1000), 500, horizon=1, reward=Band(600, 610))


ROWS = {
    "mielke": (mielke, Fraction(5, 6)),
    "pdf alone": (
        lambda: psi(M(premium=1, arrivals=3, claims=TwoExponentials(a=0)()), 2),
        (24 * np.exp(-2) + np.exp(-12)) / 35,
    ),
    "fisk ruin": (lambda: psi(M(premium=5, claims=stats.fisk(1.3)), 10), "0.565955701853"),
    "fisk deficit": (lambda: gs(M(premium=1.8, claims=stats.fisk(2.2)), 0, penalty=Power(1)), "2.815902737949"),
    "narrow penalty": (lambda: gs(M(premium=1.2, claims=E), 2, penalty=Band(3, 3.05)), "0.00144986765492"),
    "narrow reward": (narrow_reward, "0.0887812092409"),
    "spike": (lambda: psi(M(premium=1.2, claims=stats.lognorm(3e-4)), 2.5), "0.3666765703074"),
    "narrow mixture": (narrow_mixture, "0.5689261799585"),
    "uniform ripples": (lambda: psi(M(premium=1.2, claims=stats.uniform(0.9, 0.2)), 0, horizon=30), "0.8216615746079"),
    "gamma ripples": (
        lambda: psi(M(premium=1.2, claims=stats.gamma(100, scale=0.01)), 0, horizon=25),
        "0.8179182754051",
    ),
    "rate 1e5": (lambda: psi(M(premium=90000, claims=E, arrivals=1e5), 5e5, horizon=50), "0.501072319357"),
    "rate 1e4": (lambda: psi(M(premium=9000, claims=E, arrivals=1e4), 5e4, horizon=50), "0.503390631114"),
    "asset risk": (lambda: psi(M(premium=1.2, claims=E, interest=0.0201, asset_volatility=0.2), 5), "0.979169855952"),
    "deficit past a spike": (
        lambda: gs(M(premium=1.2, claims=stats.lognorm(0.001)), 0, penalty=Band(1, np.inf)),
        "0.0003326603445",
    ),
    "lomax deficit": (lambda: gs(M(premium=12 / 11, claims=stats.lomax(2.1)), 0, penalty=Power(1)), Fraction(25, 3)),
    "triangle": (lambda: gs(M(premium=0.52, claims=stats.triang(0.3)), 0, penalty=Band(0.4, np.inf)), Fraction(18, 91)),
    "thirty phases": (
        lambda: psi(M(premium=1.2, claims=E, arrivals=stats.gamma(30, scale=1 / 30)), 3, horizon=25),
        "0.222215582186",
    ),
    "index near 1": (lambda: psi(M(premium=24, claims=stats.lomax(1.05)), 1e8), "0.666236475488"),
    "growing reward": (
        lambda: rl.penalty_reward(M(premium=1.2, claims=E, interest=0.1), 100, reward=np.square, horizon=50),
        "229323056.218",
    ),
}


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.slow
def test_nine_digits(name):
    call, right = ROWS[name]
    check(call(), right)


def test_a_tail_that_scipy_integrates():
    model = M(premium=1.1, claims=stats.geninvgauss(2.5, 0.31622, scale=0.062836))
    check(psi(model, 4, horizon=4), "0.0853", error_estimate=3 * 0.0003)


def test_a_barrier_that_steps():
    result = psi(M(premium=1.5, claims=E, barrier=Step()), 1, horizon=10, method=rl.Simulation(seed=1))
    check(result, "0.6408", error_estimate=3 * 0.0002, error=1e-3)


@pytest.mark.parametrize("method", [None, rl.Simulation(seed=1)], ids=["default", "simulation"])
def test_a_barrier_with_a_steep_ramp(method):
    result = rl.dividends(M(premium=1.5, claims=E, barrier=Ramp()), 1, discount=0.1, method=method)
    check(result, "2.512", error_estimate=3 * 0.002, error=2e-3)


def test_whole_claims_at_a_loading_near_0():
    result = psi(M(premium=1.001, claims=ONE), [100, 500])
    assert abs(result.value[0] - 0.8182944856578) <= result.error[0] + 1e-13
    assert result.error[0] <= 1e-6


@pytest.mark.slow
def test_claims_that_are_nearly_all_tiny():
    model = M(premium=0.012, claims=stats.gamma(0.01))
    check(psi(model, 8, method=rl.Simulation(20000, seed=1)), "0.0647385092", error=3e-3)


def test_the_adjustment_coefficient_of_those_claims():
    model = M(premium=0.012, claims=stats.gamma(0.01))
    assert rl.adjustment_coefficient(model) == pytest.approx(0.310966101541, rel=1e-9)


def test_an_adjustment_coefficient_past_the_rounding_of_its_equation():
    model = M(premium=110, claims=stats.truncnorm(-20, np.inf, 100, 5), arrivals=ONE)
    assert rl.adjustment_coefficient(model) == pytest.approx(0.8, rel=1e-9)


def test_a_surplus_of_exactly_0_is_not_ruin():
    model = M(premium=0.1, claims=rl.Empirical([0, 0.2], [0.6, 0.4]), arrivals=ONE)
    check(psi(model, 0.1), Fraction(4, 9), error=3e-3)


# No formula is known for the last three. Their values are from truths/simulated.py.


def test_ultimate_ruin_with_a_heavy_tail_renewal_waits_and_interest():
    model = M(premium=2.2, claims=stats.lognorm(1), arrivals=stats.weibull_min(1.5), interest=0.05)
    check(psi(model, 3), "0.3478", error_estimate=4 * 0.0011, error=2e-3)


def test_ultimate_ruin_with_empirical_claims_and_asset_volatility():
    model = M(premium=2, claims=rl.Empirical([1, 2]), interest=0.1, asset_volatility=0.2)
    check(psi(model, 3), "0.2110", error_estimate=4 * 0.0009, error=3e-3)


def test_dividends_under_a_logarithmic_barrier():
    model = M(premium=2, claims=stats.lognorm(0.5), interest=0.01, barrier=rl.LogBarrier(2, 1))
    check(rl.dividends(model, 1, discount=0.1), "4.1871", error_estimate=4 * 0.0086)
