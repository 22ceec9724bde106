import pytest
from references import classical, paper04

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
