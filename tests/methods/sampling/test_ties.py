"""Exact ties, in units that floating point cannot hold."""

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl

UNITS = [(1, 1), (0.1, 1 / 12), (0.7, 0.1), (1e6 / 3, 0.7)]
METHODS = [rl.Simulation(4000, 1), rl.Simulation(4096, 1, "sobol"), rl.Recursion(30, 2048, seed=1)]
IDLE = rl.Regimes([0, 0], [[-1, 1], [1, -1]])


def walk(money, time, **more):
    """Each wait earns 1, and each claim takes 0 or 2."""
    claims = rl.Empirical([0, 2 * money], [0.6, 0.4])
    return rl.RiskModel(premium=money / time, claims=claims, arrivals=rl.Empirical([time]), **more)


def ruin_of_walk(u, steps, barrier=99, ceiling=99):
    ruin = np.zeros(100)
    for _ in range(steps):
        before = np.minimum(np.arange(100) + 1, barrier)
        ruin = np.where(before >= ceiling, 0, 0.6 * ruin[before] + 0.4 * np.where(before < 2, 1, ruin[before - 2]))
    return ruin[u]


def agrees(result, truth):
    return np.all(np.abs(result.value - truth) <= 5 * result.error + result.bias)


@pytest.mark.parametrize(("money", "time"), UNITS)
@pytest.mark.parametrize(("method", "interest"), [*((method, 0) for method in METHODS), (METHODS[0], IDLE)])
def test_zero_is_not_ruin_the_horizon_counts_and_the_ceiling_is_reached(money, time, method, interest):
    for top in ({}, {"barrier": 3}, {"ceiling": 3}):
        scaled = {name: 3 * money if name == "ceiling" else rl.ConstantBarrier(3 * money) for name in top}
        model = walk(money, time, interest=interest, **scaled)
        assert agrees(rl.ruin_probability(model, money, horizon=6 * time, method=method), ruin_of_walk(1, 6, **top))


@pytest.mark.parametrize("method", METHODS)
def test_a_barrier_that_is_reached_at_a_claim_is_reached(method):
    model = rl.RiskModel(premium=0.7, claims=stats.expon(), arrivals=rl.Empirical([1]), barrier=rl.ConstantBarrier(0.8))
    assert rl.first_dividend(model, 0.1, method=method).value == pytest.approx(1)


@pytest.mark.parametrize(("money", "time"), UNITS[1:3])
@pytest.mark.parametrize("more", [{}, {"ceiling": 1e9}, {"interest": IDLE}])
def test_the_last_of_ten_thousand_claims_decides(money, time, more):
    model = rl.RiskModel(premium=money / time, claims=rl.Empirical([2 * money]), arrivals=rl.Empirical([time]), **more)
    found = rl.ruin_probability(model, [9999 * money, 10_000 * money], horizon=10_000 * time, method=rl.Simulation(8))
    assert (found.value.T == [1, 0]).all()


@pytest.mark.parametrize("method", METHODS)
def test_without_a_premium_ruin_takes_one_claim_more_than_the_capital(method):
    model = rl.RiskModel(premium=0, claims=rl.Empirical([0.1]))
    assert agrees(rl.ruin_probability(model, 0.3, horizon=3, method=method), stats.poisson(3).sf(3))


@pytest.mark.parametrize(("money", "time"), UNITS)
def test_a_sample_path_survives_zero_and_meets_the_claim_at_the_horizon(money, time):
    model = rl.RiskModel(premium=money / time, claims=rl.Empirical([2 * money]), arrivals=rl.Empirical([time]))
    for steps in (3, 7, 30):
        horizon = steps * time
        assert rl.sample_paths(model, steps * money, horizon=horizon)[0].ruin_time is None
        assert rl.sample_paths(model, (steps - 1) * money, horizon=horizon)[0].ruin_time == horizon


def test_a_wait_that_earns_just_the_largest_claim_makes_ruin_impossible():
    model = rl.RiskModel(premium=0.3, claims=rl.Empirical([0.1 * 3]), arrivals=rl.Empirical([1]))
    assert rl.ruin_probability(model, 0).value == 0


def test_grid_iteration_says_that_it_smooths_a_lattice():
    with pytest.warns(rl.AccuracyWarning, match="jumps"):
        rl.gerber_shiu(walk(1, 1, barrier=rl.ConstantBarrier(3)), 1, discount=0.1, method=rl.GridIteration(64))
