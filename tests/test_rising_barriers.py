import random
from dataclasses import replace

import numpy as np
import pytest
import second_solver
from problems import Drawn
from references import EXP, ROWS, classical, erlang, paper01, paper02
from scipy import stats

import ruinlib as rl


class Saturating(rl.Barrier):
    def height(self, t):
        return 3 - 2 * np.exp(-t / 4)

    def slope_at(self, t):
        return np.exp(-t / 4) / 2


def agree(quantity, model, u, **asked):
    best = quantity(model, u, method=rl.Collocation(1e-6), **asked)
    sampled = quantity(model, u, method=rl.Simulation(40_000, seed=3), **asked)
    assert np.all(np.abs(best.value - sampled.value) <= 4 * sampled.error + sampled.bias + best.error)
    return best.value


def test_a_second_solver_confirms_ruin_with_erlang_claims_and_interest():
    found = second_solver.solve(erlang(3, 3), [1], 2, last_level=40, nodes=64, interest=0.03)
    assert found == pytest.approx(ROWS["02 Erlang ruin b=2"].values, abs=1e-9)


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


def test_a_barrier_above_the_ceiling_never_acts():
    model = paper02(5, ceiling=4)
    assert rl.dividends(model, 1, discount=0.1).value == 0
    assert rl.ruin_probability(model, 1).value == rl.ruin_probability(classical(1.5, ceiling=4), 1).value


@pytest.mark.parametrize("method", [None, rl.Simulation(100), rl.Recursion(5, 64)])
@pytest.mark.parametrize("model", [paper01(20), paper01(800), paper02(3, claims=stats.lomax(2))])
def test_ruin_is_exactly_certain_where_claims_exceed_the_barrier_infinitely_often(model, method):
    assert rl.ruin_probability(model, 2, method=method).value == 1


def test_ruin_is_not_certain_where_they_do_not():
    model = replace(paper01(3), claims=stats.expon(scale=0.4))
    assert 0 < rl.ruin_probability(model, 2, method=rl.Collocation(1e-5)).value < 0.1


def test_both_algorithms_and_both_kinds_of_start_estimate_the_same_iterate():
    def iterate(variant, start):
        return rl.dividends(
            paper01(1), 0.5, discount=0.1, method=rl.Recursion(4, 2**13, variant=variant, start=start, seed=1)
        )

    split, conditional = iterate("split", lambda u, b: u + b), iterate("conditional", lambda u, b: u + b)
    assert abs(split.value - conditional.value) < 6 * np.hypot(split.error, conditional.error)
    assert iterate("split", 2.0).value == pytest.approx(iterate("split", lambda u, b: 2 + 0 * u).value)


def test_a_barrier_whose_slope_is_wrong_is_refused():
    class Wrong(Saturating):
        def slope_at(self, t):
            return np.exp(-t / 4)

    with pytest.raises(ValueError, match="slope_at is not the derivative"):
        classical(1.5, EXP, barrier=Wrong())


def test_a_long_quiet_start_is_not_taken_for_convergence():
    model = replace(paper01(17), claims=stats.expon(scale=0.8))
    by_then = rl.ruin_probability(model, 17, horizon=1e8, method=rl.Collocation(1e-3))
    for_ever = rl.ruin_probability(model, 17, method=rl.Collocation(1e-2))
    assert for_ever.value + for_ever.error > by_then.value - by_then.error > 0.05


@pytest.mark.parametrize("seed", [2186, 2371])
def test_the_error_holds_where_a_finer_level_gains_little(seed):
    drawn = Drawn.of(random.Random(seed))
    found, finer = drawn.solve(rl.Collocation(1e-6)), drawn.solve(rl.Collocation(1e-8))
    assert (np.abs(found.value - finer.value) + finer.error <= found.error).all()
