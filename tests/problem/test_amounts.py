"""A payment that jumps exactly where a path lands. The truths are sums over the number of claims."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl
from ruinlib.tolerances import snapped

SAMPLERS = [rl.Simulation(40_000, seed=1), rl.Recursion(40, 2048, seed=1)]


def assert_near(found, truth):
    assert abs(found.value - truth) <= 5 * found.error + found.bias + 1e-12
    assert found.error < 0.01


@pytest.mark.parametrize("meant", [0.8, 20.0, 1 / 3, 7 / 12, 5 / 52, 123.456789, 0.0])
@pytest.mark.parametrize("rounding", [-3e-13, 3e-13])
def test_a_short_decimal_or_fraction_is_restored(meant, rounding):
    assert snapped(np.array([meant + rounding]), 1e-11) == meant


def test_no_amount_moves_by_more_than_the_slack():
    amounts = np.random.default_rng(1).uniform(0, 100, 10_000)
    assert np.abs(snapped(amounts, 1e-9, np.array([np.pi, 50.0])) - amounts).max() <= 1e-9


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("unit", [1.0, 0.1, np.pi])
@pytest.mark.parametrize(("compare", "most_claims"), [(np.greater_equal, 12), (np.greater, 11)])
def test_ending_the_year_with_ones_capital(compare, most_claims, unit, method):
    model, u = rl.RiskModel(premium=12 * unit, claims=unit, arrivals=10), 30 * unit
    found = rl.penalty_reward(model, u, horizon=1, reward=lambda x: compare(x, u), method=method)
    assert_near(found, stats.poisson(10).cdf(most_claims))


def test_a_named_jump_need_not_be_a_round_number():
    model, start = rl.RiskModel(premium=12 * np.pi, claims=np.pi, arrivals=10), 33 * np.pi
    arguments = {"horizon": 1, "reward": lambda x: x >= start, "breaks": [start], "method": SAMPLERS[0]}
    assert_near(rl.penalty_reward(model, 30 * np.pi, **arguments), stats.poisson(10).cdf(9))


@pytest.mark.parametrize("method", [SAMPLERS[0], rl.Recursion(300, 2048, seed=1)])
def test_a_deficit_that_is_always_a_tenth(method):
    model = rl.RiskModel(premium=0.1, claims=rl.Empirical([0, 0.2], [0.6, 0.4]), arrivals=rl.Empirical([1]))
    assert_near(rl.gerber_shiu(model, 0.3, penalty=lambda y, x: y >= 0.1, method=method), (2 / 3) ** 4)


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_path_ends_exactly_on_a_rising_barrier(method):
    model = rl.RiskModel(premium=2, claims=1, barrier=rl.LinearBarrier(20, 1))  # after a claim there is no time
    found = rl.penalty_reward(model, 20, horizon=0.5, reward=lambda x: x >= 20.5, method=method)
    assert_near(found, np.exp(-0.5))


@pytest.mark.parametrize(("claim", "level"), [(0.3, 0.2), (0.4, 0.3)])
def test_a_deficit_from_the_barrier(claim, level):
    model = rl.RiskModel(premium=1, claims=claim, barrier=rl.ConstantBarrier(level))
    assert_near(rl.gerber_shiu(model, level, penalty=lambda y, x: y >= 0.1), 1)
    assert_near(rl.gerber_shiu(model, level, penalty=lambda y, x: y > 0.1), 0)


def test_the_narrowest_band_is_found_where_the_path_without_claims_ends():
    model = rl.RiskModel(premium=1, claims=stats.expon())
    assert_near(rl.penalty_reward(model, 2, horizon=0.5, reward=lambda x: x == 2.5), np.exp(-0.5))


@pytest.mark.parametrize("limit", [0.7, 2, 2.3])
def test_ruin_by_a_claim_at_the_limit(limit):
    model = rl.RiskModel(premium=1.25, claims=rl.Layer(stats.expon(), limit=limit))
    assert_near(rl.gerber_shiu(model, 0, penalty=lambda y, x: x + y >= limit), limit * np.exp(-limit) / 1.25)


@pytest.mark.parametrize(
    ("features", "truth"),
    [
        ({}, np.exp(-2)),
        ({"barrier": rl.SmoothBarrier(6, 1)}, np.exp(-2)),
        ({"interest": rl.Regimes([0, 0.05], [[-1, 1], [2, -2]])}, [np.exp(-4), 0]),
        ({"arrivals": stats.gamma(12, scale=1 / 6)}, stats.gamma(12, scale=1 / 6).sf(2)),
    ],
)
@pytest.mark.filterwarnings("ignore:no equation could be solved")  # the budget of work may cut the paths
def test_a_reward_on_one_point_is_simulated_and_a_mesh_says_that_it_cannot_see_it(features, truth):
    ask = partial(rl.penalty_reward, rl.RiskModel(premium=1, claims=stats.expon(), **features), 1, horizon=2)
    found = ask(reward=lambda x: x == 3)
    assert isinstance(found.method, rl.Simulation)
    assert np.all(np.abs(found.value - truth) <= 5 * found.error + found.bias) and np.all(found.error < 0.01)
    with pytest.warns(rl.AccuracyWarning):
        found = ask(reward=lambda x: x == 3, method=rl.Collocation())
    assert np.all(np.abs(found.value - truth) <= found.error * (1 + 1e-12))


def test_a_step_where_the_path_without_claims_ends_keeps_its_digits():
    found = rl.penalty_reward(rl.RiskModel(premium=1, claims=stats.expon()), 1, horizon=2, reward=lambda x: x >= 3)
    assert abs(found.value - np.exp(-2)) <= found.error < 1e-9


def test_a_smooth_reward_that_is_least_where_the_path_without_claims_ends_keeps_its_digits():
    model = rl.RiskModel(premium=1, claims=stats.expon())
    found = rl.penalty_reward(model, 60, horizon=2, reward=lambda x: (x - 62) ** 2)
    assert abs(found.value - 8) <= found.error  # the second moment of the claims by then


@pytest.mark.parametrize(("reward", "truth"), [(lambda x: x == 3, 0.5), (lambda x: x > 3, 0), (lambda x: x >= 3, 0.5)])
def test_a_surplus_that_stands_still_on_a_jump(reward, truth):
    assert_near(rl.penalty_reward(rl.RiskModel(premium=0, claims=stats.expon()), 3, kill_rate=1, reward=reward), truth)


def test_a_reward_on_a_point_that_one_claim_leads_to():
    model = rl.RiskModel(premium=1, claims=rl.Mixture([1, stats.expon(50)], [0.5, 0.5]))
    assert_near(rl.penalty_reward(model, 3, horizon=2, reward=lambda x: x == 4), np.exp(-2))
    with pytest.warns(rl.AccuracyWarning):
        found = rl.penalty_reward(model, 3, horizon=2, reward=lambda x: x == 4, method=rl.Collocation(1e-3))
    assert abs(found.value - np.exp(-2)) <= found.error


class Levelling(rl.Barrier):
    """1 + t/2, up to 3."""

    def height(self, t):
        return np.minimum(1 + t / 2, 3)

    def slope_at(self, t):
        return 0.5 * (t < 4)


# Any claim ruins, so the first one decides.
UNDER_A_FLAT_STRETCH = rl.RiskModel(premium=1, claims=stats.uniform(5, 2), arrivals=0.5, barrier=Levelling())


@pytest.mark.parametrize("method", [None, *SAMPLERS])
@pytest.mark.parametrize(("compare", "truth"), [(np.greater_equal, np.exp(-2.4) / 1.2), (np.greater, 0)])
def test_a_penalty_that_jumps_where_the_barrier_is_flat(compare, truth, method):
    found = rl.gerber_shiu(UNDER_A_FLAT_STRETCH, 1, discount=0.1, penalty=lambda y, x: compare(x, 3), method=method)
    assert_near(found, truth)


def test_the_error_allows_for_the_place_of_a_barriers_corner():
    found = rl.dividends(UNDER_A_FLAT_STRETCH, 1, discount=0.1)  # at the rate 1/2 until t = 4, and then at 1
    assert abs(found.value - (1 + np.exp(-2.4)) / 1.2) <= found.error < 1e-9
