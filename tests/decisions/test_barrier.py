import numpy as np
import pytest
from calibration.truths import lattice
from references import classical, paper04
from scipy import stats

import ruinlib as rl


@pytest.mark.parametrize("method", [None, rl.Collocation()])
def test_optimal_barrier_for_exponential_claims(method):
    result = rl.optimal_barrier(classical(1.5), 1, discount=0.05, method=method)
    assert abs(result.value - 5.13505492449) <= result.error + 1e-11 < 1e-6
    assert result.details["dividends"] == pytest.approx(4.29494026310, abs=1e-9)


def test_optimal_barrier_passes_over_a_local_maximum():
    result = rl.optimal_barrier(paper04(4), 0, discount=0.03)
    assert result.value == 0 and result.details["dividends"] == pytest.approx(1.07574, abs=1e-5)
    below, hump, above = (rl.dividends(paper04(2.30221 + shift), 0, discount=0.03).value for shift in (-1e-4, 0, 1e-4))
    assert below < hump > above and hump == pytest.approx(0.858268, abs=1e-6)


@pytest.mark.parametrize(
    ("claims", "premium"),
    [(stats.geom(0.3), 4.5), (rl.Empirical([1, 2, 3, 5, 8, 13], [0.4, 0.25, 0.15, 0.1, 0.06, 0.04]), 4)],
)
@pytest.mark.slow
def test_optimal_barrier_finds_the_highest_tooth(claims, premium):
    best = rl.optimal_barrier(classical(premium, claims), 0, discount=0.05)
    masses = np.diff(claims.cdf(np.arange(-1, 200)))
    truths = {level: float(lattice.dividends(masses, premium, 0.05, 0, level)) for level in np.arange(6, 17, 0.5)}
    assert abs(best.value - max(truths, key=truths.get)) <= best.error < 0.02
    assert best.details["dividends"] == pytest.approx(max(truths.values()), rel=2e-5)
