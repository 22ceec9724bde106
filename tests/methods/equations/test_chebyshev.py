import numpy as np
import pytest
from convergence import order
from numpy.polynomial import chebyshev
from references import PAPER05_TABLE1, ROWS
from scipy import stats

import ruinlib as rl
from ruinlib.methods.equations.chebyshev import system
from ruinlib.methods.equations.chebyshev.blocks import solve_blocks


def test_chebyshev_converges_faster_than_any_power_with_the_rational_map():
    degrees, truth = [30, 60, 120], ROWS["05 table 1"].values
    found = [ROWS["05 table 1"].solve(rl.Chebyshev(n, "rational", tol=10)).value for n in degrees]
    errors = np.abs(np.array(found) - truth).max(axis=1)
    assert 3 < order(degrees[:2], errors[:2]) < order(degrees[1:], errors[1:])


def test_chebyshev_warns_of_the_logarithmic_map_and_takes_a_map_of_ones_own():
    truth = ROWS["05 table 1"].values[3]
    with pytest.warns(rl.AccuracyWarning):
        drifting = rl.survival_probability(PAPER05_TABLE1, 10, method=rl.Chebyshev(200))
    assert 0.2 < abs(drifting.value - truth) <= drifting.error
    own = rl.survival_probability(PAPER05_TABLE1, 10, method=rl.Chebyshev(200, lambda v: np.tan(np.pi * v / 2)))
    assert abs(own.value - truth) <= own.error < 1e-4


@pytest.mark.parametrize(
    ("claims", "mapping"),
    [
        (stats.expon(scale=1e6), "logarithmic"),
        (stats.lognorm(1, scale=1e10), "rational"),
        (rl.Mixture([stats.expon(), stats.expon(scale=1e12)], [1 - 1e-13, 1e-13]), "rational"),
    ],
)
def test_claims_that_reach_past_the_last_point_show_in_the_error(claims, mapping):
    with pytest.warns(rl.AccuracyWarning):
        found = rl.ruin_probability(rl.RiskModel(loading=0.2, claims=claims), 0, method=rl.Chebyshev(mapping=mapping))
    assert abs(found.value - 1 / 1.2) <= found.error


def test_blocks_are_eliminated_as_in_the_whole_matrix():
    rng = np.random.default_rng(1)
    is_there = np.array([[1, 0, 1, 1], [1, 1, 0, 0], [0, 0, 1, 0], [0, 1, 0, 1]])
    blocks = is_there[:, :, None, None] * (rng.normal(size=(4, 4, 3, 3)) + 1j)
    sources = rng.normal(size=(4, 3))
    whole = np.linalg.solve(blocks.transpose(0, 2, 1, 3).reshape(12, 12), sources.ravel())
    rows = [{j: blocks[i, j] for j in np.flatnonzero(is_there[i])} for i in range(4)]
    assert solve_blocks(rows, list(sources)).ravel() == pytest.approx(whole, rel=1e-10)


@pytest.mark.parametrize("degree", [8, 9, 301])
def test_the_moments_and_the_derivative_are_numpys(degree):
    t, mass = np.random.default_rng(1).uniform([[-1], [0]], 1, (2, 37))
    assert system._moments(t, mass, degree) == pytest.approx(mass @ chebyshev.chebvander(t, degree), abs=1e-11)
    plain = np.vstack([2 * chebyshev.chebder(np.eye(degree + 1)), np.zeros(degree + 1)])
    assert system._differentiation(degree + 1) == pytest.approx(plain, rel=1e-13)
