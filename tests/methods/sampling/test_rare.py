"""Intervals where few points carry the value."""

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl

CLASSICAL = rl.RiskModel(premium=2, claims=stats.expon())
DISCOUNT = 0.2
FALLING, RISING = np.sort(np.roots([2, 1 - DISCOUNT, -DISCOUNT]))  # of Lundberg's equation


def discounted_ruin(u, barrier=200):
    roots = np.array([FALLING, RISING])
    weights = np.linalg.solve([roots * np.exp(roots * barrier), 2 * roots - 1 - DISCOUNT], [0, -1])
    return weights @ np.exp(roots * u)


def misses(solve, truth, runs=30):
    return sum(not low <= truth <= high for low, high in (solve(seed).interval() for seed in range(runs)))


@pytest.mark.parametrize("u", [9, 20])
@pytest.mark.parametrize(
    "method",
    [
        lambda seed: rl.Simulation(1000, seed),
        lambda seed: rl.Simulation(1024, seed, "sqrt"),
        lambda seed: rl.Recursion(40, 512, "sqrt", seed=seed),
    ],
)
def test_rare_discounted_ruin_is_covered(u, method):
    assert misses(lambda s: rl.gerber_shiu(CLASSICAL, u, discount=DISCOUNT, method=method(s)), discounted_ruin(u)) <= 5


def test_a_grid_covers_rare_ruin():
    model = rl.RiskModel(premium=2, claims=stats.expon(), barrier=rl.ConstantBarrier(16))

    def solve(seed):
        return rl.gerber_shiu(model, 15, discount=DISCOUNT, method=rl.GridIteration(512, seed=seed))

    assert misses(solve, discounted_ruin(15, 16)) <= 5


def test_a_narrow_band_that_no_path_meets_is_covered():
    def band(y, _):
        return 1.0 * ((y > 3) & (y < 3.01))

    truth = np.exp(-1 / 2) / 2 * (np.exp(-3) - np.exp(-3.01))
    assert misses(lambda s: rl.gerber_shiu(CLASSICAL, 1, penalty=band, method=rl.Simulation(500, s)), truth, 3) == 0


@pytest.mark.parametrize(("money", "time"), [(100, 1), (0.01, 1), (1, 3), (1, 0.01)])
def test_the_uniform_variant_warns_in_other_units(money, time):
    claims, barrier = stats.expon(scale=money), rl.ConstantBarrier(3 * money)
    model = rl.RiskModel(premium=2 * money / time, claims=claims, arrivals=1 / time, barrier=barrier)
    with pytest.warns(rl.AccuracyWarning, match="variance"):
        rl.gerber_shiu(model, money, discount=0.05 / time, method=rl.Recursion(2, 64, variant="uniform"))


def test_the_uniform_variant_warns_where_paths_climb_high():
    with pytest.warns(rl.AccuracyWarning, match="variance"):
        rl.ruin_probability(
            rl.RiskModel(premium=1.2, claims=stats.expon()), 1, method=rl.Recursion(2, variant="uniform")
        )


def test_a_heavy_deficit_keeps_a_useful_error():
    model = rl.RiskModel(premium=2, claims=stats.lomax(2.5), interest=0.05)
    found = rl.gerber_shiu(model, 5, penalty=lambda y, _: y, method=rl.Simulation(10_000, 1))
    assert found.error + found.bias < found.value / 3


@pytest.mark.parametrize("method", [rl.Simulation(10_000, seed=1), rl.Recursion(30, 4096, seed=1)], ids=str)
def test_a_giant_claim_that_no_point_draws_is_not_left_out_in_silence(method):
    """It lowers the mean surplus by 0.6."""
    model = rl.RiskModel(premium=2, claims=rl.Empirical([1, 1e5], [1 - 2e-6, 2e-6]))
    with pytest.warns(rl.AccuracyWarning, match="too rare to show.*by 0.6,"):
        rl.penalty_reward(model, 1e6, reward=np.positive, horizon=3, method=method)


def test_a_steep_penalty_that_rests_on_undrawn_claims_warns():
    """The mean of deficit²⁰ comes from claims near 20, and the largest drawn is near 12."""
    model = rl.RiskModel(premium=1.4, claims=stats.expon())
    with pytest.warns(rl.AccuracyWarning, match="too rare to show"):
        rl.gerber_shiu(model, 0, penalty=lambda y, _: y**20, method=rl.Simulation(10**5, seed=1))


def paid_until_the_first_claim(arrivals, method, moment=1):
    model = rl.RiskModel(premium=1, claims=stats.expon(), arrivals=arrivals, barrier=rl.ConstantBarrier(0))
    return rl.dividends(model, 0, discount=0, moment=moment, method=method)


def grown_surplus(kill_rate, seed):
    model = rl.RiskModel(premium=1, claims=stats.expon(), interest=0.05)
    return rl.penalty_reward(model, 1000, reward=np.positive, kill_rate=kill_rate, method=rl.Simulation(10**4, seed))


@pytest.mark.parametrize(
    "solve",
    [
        lambda seed: paid_until_the_first_claim(stats.lomax(1.3), rl.Simulation(10**4, seed)),
        lambda seed: paid_until_the_first_claim(stats.lomax(1.3), rl.Recursion(2, 4096, seed=seed)),
        lambda seed: paid_until_the_first_claim(1, rl.Simulation(10**4, seed), moment=8),
        lambda seed: grown_surplus(0.06, seed),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_mean_that_lies_with_a_few_long_paths_warns(solve, seed):
    with pytest.warns(rl.AccuracyWarning, match="a few paths"):
        solve(seed)


def test_a_reward_that_grows_slowly_enough_does_not():
    found = grown_surplus(0.5, seed=1)
    assert abs(found.value - 1000 * 0.5 / 0.45) < 4 * found.error


def test_dividends_that_lie_with_a_few_large_weights_warn():
    model = rl.RiskModel(premium=50, claims=stats.expon(), barrier=rl.ConstantBarrier(3))
    with pytest.warns(rl.AccuracyWarning, match="a few paths"):
        rl.dividends(model, 1, discount=0.1, method=rl.Recursion(points=1024, variant="uniform", seed=1))


@pytest.mark.parametrize("method", [rl.Recursion(20, 256, seed=0), rl.GridIteration(256, seed=0)])
def test_claims_before_a_low_barrier_are_not_missed_in_silence(method):
    model = rl.RiskModel(premium=1.2, claims=stats.expon(), barrier=rl.ConstantBarrier(0.001))
    with pytest.warns(rl.AccuracyWarning, match="back on the barrier"):
        rl.dividends(model, 0, discount=0.1, method=method)
