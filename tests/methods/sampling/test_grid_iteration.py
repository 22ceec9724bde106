import math

import numpy as np
import pytest
from convergence import order
from references import ROWS, paper02
from scipy import stats

import ruinlib as rl
from ruinlib.methods.sampling.grid_iteration.grid import Grid
from ruinlib.problem import Dividends, Problem, Process


def test_grid_iteration_converges_with_its_grid_and_its_sweeps():
    row, lines = ROWS["02 Exp V b=1"], [6, 9, 14]
    errors = [np.abs(row.solve(rl.GridIteration(2**15, n, n, seed=1)).value - row.values).max() for n in lines]
    assert order(lines, errors) > 2
    limit, few, many = (row.solve(rl.GridIteration(256, 8, 8, sweeps, seed=1)) for sweeps in (None, 5, 400))
    assert many.value == pytest.approx(limit.value, abs=1e-9)
    assert (few.value < limit.value - 0.1).all() and (limit.value - few.value < few.bias).all()


def test_the_surface_is_of_the_quantity_that_was_asked():
    result = rl.survival_probability(paper02(1, ceiling=4), 1, method=rl.GridIteration(256, 8, 8, seed=1))
    assert result.details["surface"]["value"][0, -1] == pytest.approx(result.value)


def test_the_bias_covers_the_corners_that_atoms_make():
    def scale_function(x):
        return sum((-(x - n) / 1.2) ** n / math.factorial(n) * np.exp(0.875 * (x - n)) for n in range(int(x) + 1))

    truth = scale_function(1) / (0.875 * scale_function(2.5) - scale_function(1.5) / 1.2)
    model = rl.RiskModel(premium=1.2, claims=1, barrier=rl.ConstantBarrier(2.5))
    found = rl.dividends(model, 1, discount=0.05, method=rl.GridIteration(32768, seed=3))
    assert abs(found.value - truth) < found.bias + 4 * found.error < 0.1 * truth


def test_spread_weights_interpolate_a_cubic_in_the_angle_times_a_quadratic_in_the_row():
    barrier, rng = rl.LinearBarrier(1, 0.5), np.random.default_rng(1)
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), barrier=barrier)
    grid = Grid(Problem(Process.of(model), Dividends(), np.zeros(1), discount=0.1), end=10, capitals=9, levels=40)

    def surface(u, t):
        angle, row = np.arccos(np.clip(1 - 2 * u / barrier.height(t), -1, 1)), np.log1p(t / grid.time_unit)
        return (angle**3 - 2 * angle + 1) * (row**2 + 3 * row + 1)

    t, weight = 10 * rng.random((2, 1, 50)), rng.random((2, 3, 50))
    u, onto = barrier.height(t) * rng.random(weight.shape), np.zeros((2, 3, *grid.u.shape))
    grid.spread(onto, weight, u, t, from_rows=np.zeros(2, dtype=int))
    by_nodes = np.tensordot(onto, surface(grid.u, grid.times[:, None]))
    assert by_nodes == pytest.approx((weight * surface(u, t)).sum(axis=-1), rel=1e-7)
