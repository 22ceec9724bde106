"""Bad input names the argument, and requests past a limit are refused at once."""

import numpy as np
import pytest
from references import classical, paper01, paper04
from scipy import stats

import ruinlib as rl

psi = rl.ruin_probability
CASES = {
    "premium must be a finite number": lambda: classical(np.nan),
    "premium must be a number": lambda: classical("1.2"),
    "arrivals must be a finite number above 0": lambda: classical(arrivals=-1),
    "interest must be": lambda: classical(interest=-0.1),
    "volatility must be": lambda: classical(volatility=-1),
    "claims has mass below 0": lambda: classical(claims=stats.norm(5)),
    "claims has mass .*claim = premium - gain.*Truncate": lambda: classical(claims=stats.uniform(-3, 5)),
    "claims has mass .*claim = premium - gain.*loc=": lambda: classical(claims=stats.randint(-3, 5)),
    "values has mass .*claim = premium - gain": lambda: rl.Empirical([-1, 0, 2]),
    "arrivals has mass below 0": lambda: classical(arrivals=stats.norm(5)),
    "claims has invalid parameters": lambda: classical(claims=stats.gamma(-1)),
    "claims lacks its shape": lambda: classical(claims=stats.gamma),
    "claims must be a law such as": lambda: classical(claims="gamma"),
    r"write claims=rl.Empirical\(amounts\)": lambda: classical(claims=[1, 2, 3]),
    "claims is always 0": lambda: classical(claims=0),
    "mass below 0.*shift it": lambda: classical(claims=stats.skellam(2, 1)),
    "that can be listed": lambda: classical(claims=stats.randint(1, 10**8)),
    "too long to list": lambda: psi(classical(3, claims=stats.zipf(3)), 1e6),
    "limit must be a number above 0": lambda: rl.Layer(stats.expon(), limit=-1),
    "deductible must be a finite": lambda: rl.Layer(stats.expon(), -1),
    "no loss passes the deductible": lambda: rl.Layer(stats.uniform(), 2),
    "weights must sum to 1, not 0.7": lambda: rl.Mixture([1, 2], [0.5, 0.2]),
    "one entry for each law": lambda: rl.Mixture([1, 2], [1]),
    r"laws\[1\] has mass below 0": lambda: rl.Mixture([1, stats.norm()], [0.5, 0.5]),
    "retained must be a share from 0 to 1": lambda: rl.QuotaShare(70),
    "retention must be": lambda: rl.ExcessOfLoss(-1),
    "more than the premium": lambda: rl.reinsure(classical(), rl.QuotaShare(0.1), loading=1),
    "cedes everything": lambda: rl.reinsure(classical(), rl.ExcessOfLoss(0), loading=0),
    "infinite mean: give it a limit": lambda: rl.reinsure(
        classical(claims=stats.lomax(0.9)), rl.ExcessOfLoss(5), loading=0
    ),
    "without brackets": lambda: rl.optimal_retention(classical(), treaty=rl.QuotaShare(1), loading=0.3),
    "every retention leaves no profit": lambda: rl.optimal_retention(classical(1), treaty=rl.QuotaShare, loading=1),
    "heavy tail": lambda: rl.optimal_retention(classical(claims=stats.lomax(2)), treaty=rl.QuotaShare, loading=1),
    "barrier must be a Barrier": lambda: classical(barrier=3),
    "level must be": lambda: rl.ConstantBarrier(-1),
    "width must be at most level": lambda: rl.SmoothBarrier(1, 2),
    "row 1 sums to": lambda: rl.Regimes([0, 0.1], [[-1, 1], [1, -2]]),
    "generator must be 2 by 2": lambda: rl.Regimes([0, 0.1], [[0]]),
    "initial must sum to 1": lambda: rl.PhaseType([0.5, 0.2], -np.eye(2)),
    "never lets the chain leave": lambda: rl.PhaseType([1, 0], [[-1, 1], [1, -1]]),
    "values must be finite and 0 or more": lambda: rl.Empirical([1, -2]),
    "u must be finite and 0 or more, not nan": lambda: psi(classical(), np.nan),
    "u must be finite and 0 or more, not -1": lambda: psi(classical(), [1, -1]),
    "horizon must be": lambda: psi(classical(), 1, horizon=-1),
    "discount must be a finite": lambda: rl.gerber_shiu(classical(), 1, discount=np.nan),
    "needs a model with a barrier": lambda: rl.dividends(classical(), 1, discount=0.1),
    "discount must be above 0 under a rising": lambda: rl.dividends(paper01(1), 1, discount=0),
    "discount must be above 0 here": lambda: rl.dividends(
        rl.RiskModel(premium=2, claims=1, arrivals=rl.Empirical([1]), barrier=rl.ConstantBarrier(3)), 1, discount=0
    ),
    "values has masked entries": lambda: rl.Empirical(np.ma.masked_greater([1.0, 2, 999], 100)),
    "moment must be a whole number": lambda: rl.dividends(paper04(1), 1, discount=0.1, moment=1.5),
    "penalty must take NumPy arrays": lambda: rl.gerber_shiu(classical(), 1, penalty=lambda y, x: 1 if y > 1 else 0),
    "penalty returned NaN": lambda: rl.gerber_shiu(classical(), 1, penalty=lambda y, x: np.log(y - 1)),
    "penalty has no finite expectation": lambda: rl.gerber_shiu(
        classical(claims=stats.lomax(2)), 1, discount=0.1, penalty=lambda y, x: y**2, method=rl.Simulation(100)
    ),
    "no finite expectation over an infinite horizon": lambda: rl.gerber_shiu(
        classical(claims=stats.lomax(2)), 1, penalty=lambda y, x: y
    ),
    "reward has no limit": lambda: rl.penalty_reward(classical(), 1, reward=lambda u: u),
    r"write Exact\(\)": lambda: psi(classical(), 1, method=rl.Exact),
    "Exact does not handle interest.*can solve this: Collocation, Simulation": lambda: psi(
        classical(interest=0.1), 1, method=rl.Exact()
    ),
    "give a finite horizon": lambda: psi(classical(claims=stats.lomax(2)), 1, method=rl.Simulation(100)),
    "sequence must be one of": lambda: rl.Simulation(sequence="sobel"),
    "paths must be a whole number": lambda: rl.Simulation(0),
    "tol must be": lambda: rl.Collocation(0),
    "degree must be a whole number from 8 to 1,000": lambda: rl.Chebyshev(10**6),
    "mapping must rise": lambda: rl.Chebyshev(50, lambda v: v),
    "depth must be a whole number from 1 to 100,000": lambda: rl.Recursion(10**9),
    "cannot finish at depth 40": lambda: rl.Recursion(40, variant="split"),
    "number of regimes": lambda: rl.Regimes(np.zeros(10**5), None),
    "number of phases": lambda: rl.PhaseType(np.ones(10**5), None),
    "lower `paths` or `horizon`": lambda: rl.sample_paths(classical(), 1, horizon=1e12),
}


@pytest.mark.parametrize("message", CASES)
def test_refusal(message):
    with pytest.raises((ValueError, TypeError), match=message):
        CASES[message]()


def test_a_horizon_with_a_unit_of_its_own_is_refused():
    with pytest.raises(TypeError, match="horizon must be a number in the model's unit"):
        rl.ruin_probability(paper01(1), 1, horizon=np.timedelta64(3, "Y"))
