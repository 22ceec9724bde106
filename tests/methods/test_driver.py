import numpy as np
import pytest
from references import classical, paper04

import ruinlib as rl
from ruinlib.methods import Method
from ruinlib.problem import Estimate

psi = rl.ruin_probability
METHODS = [None, rl.Collocation(), rl.Simulation(2000, seed=1)]


@pytest.mark.parametrize("method", METHODS)
def test_a_remote_capital_among_near_ones(method):
    square = psi(classical(), [[0, 1], [1e9, 1]], method=method)
    assert square.value[0, 1] == square.value[1, 1] and 0 <= square.value[1, 0] < 1e-12


@pytest.mark.parametrize("method", METHODS)
def test_regimes_add_a_last_axis(method):
    regimes = classical(interest=rl.Regimes([0.01, 0.1, 0.2], [[-1, 1, 0], [0, -1, 1], [1, 0, -1]]))
    assert psi(regimes, [1, 2], horizon=2, method=method).value.shape == (2, 3)


def test_capital_above_the_barrier_is_paid_at_once():
    first, second = (rl.dividends(paper04(4), [4, 6], discount=0.03, moment=k).value for k in (1, 2))
    assert first[1] == pytest.approx(first[0] + 2) and second[1] == pytest.approx(second[0] + 4 * first[0] + 4)


def test_an_unreachable_tolerance_warns_and_the_error_stays_true():
    with pytest.warns(rl.AccuracyWarning):
        result = psi(classical(), 5, horizon=100, method=rl.Collocation(1e-16))
    assert result.error > 1e-16 and abs(result.value - 0.3452432192) < result.error + 1e-10


@pytest.mark.parametrize(("value", "fails"), [(1 + 1e-12, False), (1.01, True), (-1e-6, True)])
def test_a_value_outside_its_range_is_a_failed_solve_and_is_not_clipped(value, fails):
    class Fixed(Method):
        def _refusal(self, problem):
            return None

        def _solve(self, problem):
            return Estimate(np.full(problem.shape, value), np.full(problem.shape, 1e-11))

    if not fails:
        assert rl.ruin_probability(classical(), 1, method=Fixed()).value == 1
        return
    with pytest.warns(rl.AccuracyWarning, match="Fixed failed"):
        result = rl.ruin_probability(classical(), 1, method=Fixed())
    assert result.value == value and result.error >= 1
