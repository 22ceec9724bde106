from dataclasses import replace

import numpy as np
import pytest
import second_solver
from references import ROWS, Saturating, classical, erlang, paper01, paper02
from scipy import integrate, optimize, stats

import ruinlib as rl


def agree(quantity, model, u, **asked):
    best = quantity(model, u, method=rl.Collocation(1e-6), **asked)
    sampled = quantity(model, u, method=rl.Simulation(40_000, seed=3), **asked)
    assert np.all(np.abs(best.value - sampled.value) <= 4 * sampled.error + sampled.bias + best.error)
    return best.value


@pytest.mark.slow
def test_a_second_solver_confirms_ruin_with_erlang_claims_and_interest():
    found = second_solver.solve(erlang(3, 3), [1], 2, last_level=40, nodes=64, interest=0.03)
    assert found == pytest.approx(ROWS["02 Erlang ruin b=2"].values, abs=1e-9)


@pytest.mark.slow
def test_a_second_solver_confirms_dividends_with_other_claims():
    found = second_solver.solve(erlang(2, 2), [0, 1.5], 1.5, last_level=22, nodes=40, discount=0.1)
    assert rl.dividends(paper02(1.5, claims=erlang(2, 2)), [0, 1.5], discount=0.1).value == pytest.approx(
        found, abs=1e-8
    )


def test_a_linear_barrier_against_a_series_of_exponentials():
    """Each term e^(sb)·[(1 + r)e^(ru) − (1 + q)e^(qu)] solves the equation; the next cancels its slope at u = b."""
    c, a, u, b = 1.5, 0.25, 1, 2
    lundberg = 1 - 1 / c
    ruin, exponent, slope = np.exp(-lundberg * u) / c, -lundberg, -lundberg / c
    for _ in range(30):
        r = np.roots([c - a, c - a + a * exponent - 1, a * exponent]).max()
        s = exponent - r
        q = a * s / (c * r)
        weight = -slope / (r * (1 + r))
        ruin += weight * ((1 + r) * np.exp(r * u + s * b) - (1 + q) * np.exp(q * u + s * b))
        exponent, slope = s + q, -weight * q * (1 + q)
    result = ROWS["linear ruin"].solve()
    assert abs(result.value - ruin) <= result.error
    assert ROWS["linear ruin"].values[0] == pytest.approx(ruin, abs=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        paper02(0),
        classical(1.5, barrier=rl.LinearBarrier(1, 2), interest=0.1),
        replace(paper01(1), interest=0),
        classical(1.5, barrier=Saturating()),
        paper02(1, claims=stats.uniform(0, 2)),
        paper02(1, claims=stats.gamma(0.5, scale=2), ceiling=3),
    ],
    ids=["infinite slope", "outruns until interest catches up", "no interest", "own barrier", "uniform", "pole"],
)
def test_dividends_agree_with_simulation_on_below_and_above_the_barrier(model):
    level = float(model.barrier.height(np.zeros(1))[0])
    value = agree(rl.dividends, model, [level / 2, level, level + 1], discount=0.2)
    assert value[2] == pytest.approx(value[1] + 1) and value[0] > 0


def test_second_moment_and_finite_horizon():
    agree(rl.dividends, paper01(1), [0.5, 2], discount=0.2, moment=2)
    agree(rl.ruin_probability, paper02(0), 0, horizon=5)


def test_a_barrier_that_always_outruns_the_income_changes_nothing():
    model = classical(1.5, barrier=rl.LinearBarrier(1, 2))
    assert rl.dividends(model, 1, discount=0.1).value == pytest.approx(0, abs=1e-12)
    assert rl.ruin_probability(model, 1).value == pytest.approx(np.exp(-1 / 3) / 1.5, abs=1e-9)


def test_a_level_of_800_acts_as_a_constant_barrier():
    constant = replace(paper01(800), barrier=rl.ConstantBarrier(800))
    value = agree(rl.dividends, paper01(800), 799, discount=0.2)
    assert value == pytest.approx(rl.dividends(constant, 799, discount=0.2).value, rel=1e-6)


@pytest.mark.slow
def test_a_thin_layer_under_a_low_barrier():
    """Any claim ruins. The surplus meets the barrier late, and then rides it with a spare income of 0.032·t − 0.06."""
    barrier = rl.LinearBarrier(2, 1.6)
    model = rl.RiskModel(premium=1.5, claims=stats.expon(100), barrier=barrier, interest=0.02)
    meets = optimize.brentq(lambda t: 77 * np.expm1(0.02 * t) - 1.6 * t, 1, 10, xtol=1e-14)
    truth = np.exp(-1.1 * meets) * ((0.032 * meets - 0.06) / 1.1 + 0.032 / 1.1**2)
    found = rl.dividends(model, 2, discount=0.1)
    assert abs(found.value - truth) <= found.error


def test_the_error_allows_for_slivers_under_a_smooth_reward():
    model = rl.RiskModel(premium=1.5, claims=stats.expon(4), barrier=rl.LinearBarrier(2, 0.5))
    found = rl.penalty_reward(model, 1, horizon=2, reward=np.positive, penalty=np.positive)
    # Any claim ruins. The surplus is 1 + 1.5·t until t = 1, and then 2 + 0.5·t.
    deficit = integrate.quad(lambda t: np.exp(-t) * (5 - min(1 + 1.5 * t, 2 + 0.5 * t)), 0, 2, points=[1])[0]
    assert abs(found.value - (deficit + 3 * np.exp(-2))) <= found.error
