import numpy as np
import pytest
from convergence import order
from references import PAPER05_TABLE1, ROWS
from scipy import stats

import ruinlib as rl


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
