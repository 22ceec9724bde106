"""What stopping a path leaves out."""

import numpy as np
import pytest
from scipy import integrate, stats

import ruinlib as rl
from ruinlib.methods.sampling.power_bound import power_bound
from ruinlib.problem import Process


@pytest.mark.parametrize("claims", [stats.gamma(0.003), rl.Empirical([0, 1, 3], [0.99, 0.007, 0.003])])
def test_mostly_tiny_claims_do_not_stop_a_path_early(claims):
    model = rl.RiskModel(premium=1.5 * claims.mean(), claims=claims)
    found = rl.ruin_probability(model, 0, method=rl.Simulation(1000, 1))
    assert abs(found.value - 2 / 3) < 4 * found.error


def test_the_bias_of_a_cut_depth_covers_a_narrow_band_in_the_surplus():
    def band(_, x):
        return 1.0 * ((x > 2) & (x < 2.01))

    model = rl.RiskModel(premium=1.2, claims=stats.expon())
    found = rl.gerber_shiu(model, 0, penalty=band, method=rl.Recursion(1, 2**15, seed=1))
    assert found.interval()[1] > (np.exp(-2) - np.exp(-2.01)) / 1.2


@pytest.mark.parametrize("interest", [0.1, rl.Regimes([0, 0.3], [[-1, 1], [1, -1]])])
@pytest.mark.parametrize("claims", [stats.lognorm(1), stats.lomax(0.8)])
def test_a_heavy_tail_with_interest_and_general_waits_gets_a_value(claims, interest):
    model = rl.RiskModel(premium=3, claims=claims, arrivals=stats.weibull_min(1.5), interest=interest, volatility=0.5)
    ever, late = (rl.ruin_probability(model, 8, horizon=t, method=rl.Simulation(1000, 1)) for t in (np.inf, 150))
    assert np.all(np.abs(ever.value - late.value) < 4 * np.hypot(ever.error, late.error))
    assert np.all(ever.bias - ever.details["step_bias"] < ever.error / 10)


def test_markovs_bound_holds_for_a_perpetuity():
    """With no premium, ruin is when the discounted claims pass u. Their sum is gamma, of shape λ/r."""
    process = Process.of(rl.RiskModel(premium=0, claims=stats.expon(), interest=0.5))
    bound = power_bound(process, 1e-4)
    moment = integrate.quad(lambda x: x**bound.power * stats.gamma(2).pdf(x), 0, np.inf)[0]
    assert moment <= bound.moment < 100 * moment
