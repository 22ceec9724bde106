"""The short cuts for certain ruin, finiteness and truncation, where the premium that is kept depends on the surplus."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl

WITH_INTEREST = rl.RiskModel(premium=1, interest=0.1, claims=stats.expon())
AS_PREMIUM = replace(WITH_INTEREST, interest=0, premium=lambda u: 1 + 0.1 * u)
QUESTIONS = {
    "claims without a mean": lambda model: rl.ruin_probability(replace(model, claims=stats.lomax(0.8)), 2),
    "a deficit with a heavy tail": lambda model: rl.gerber_shiu(
        replace(model, claims=stats.lomax(1.9)), 2, penalty=lambda deficit, _: deficit, discount=0
    ),
    "a reward that is barely finite": lambda model: rl.penalty_reward(model, 2, reward=lambda x: x, kill_rate=0.12),
}


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.slow
def test_a_premium_that_grows_like_the_surplus_is_interest(name):
    found, known = QUESTIONS[name](AS_PREMIUM), QUESTIONS[name](WITH_INTEREST)
    assert abs(found.value - known.value) <= found.error + known.error < 1e-8


def test_a_reward_that_such_a_premium_makes_infinite_is_refused():
    with pytest.raises(ValueError, match=r"it grows at the rate 0\.1,"):
        rl.penalty_reward(AS_PREMIUM, 2, reward=lambda x: x, kill_rate=0.05)


def dipping(start, end):
    return rl.RiskModel(premium=lambda u: np.where((start < u) & (u < end), 0.5, 1.5), claims=stats.expon())


@pytest.mark.parametrize(("start", "end"), [(6, 8), (7, 300), (100, 133)])
def test_a_distant_stretch_with_a_loss_sends_the_surplus_back(start, end):
    """Survival has a slope proportional to exp(∫(1/p − 1))/p(u), which integrates in closed form."""
    at_start, at_end = np.exp(-start / 3), np.exp(end - start - start / 3)
    total = 1 + 2 * (1 - at_start) + 2 * (at_end - at_start) + 2 * at_end
    found = rl.ruin_probability(dipping(start, end), 0)
    assert abs(found.value - (1 - 1 / total)) <= found.error + 1e-15 < 1e-9


def test_such_a_stretch_out_of_reach_of_floating_point_is_refused():
    with pytest.raises(ValueError, match="add a discount or a horizon"):
        rl.ruin_probability(dipping(2000, 3000), 0)


def test_the_second_moment_above_a_threshold_does_not_feel_the_truncation():
    """With injections, a threshold at 0 pays an annuity that is certain."""
    model = replace(WITH_INTEREST, interest=0.017, barrier=rl.Threshold(0, 0.5))
    found = rl.dividends(model, 0, discount=0.125, moment=2, injections=True)
    assert abs(found.value - 16) <= found.error < 1e-8
