import numpy as np
import pytest
from references import classical, paper04
from scipy import stats

import ruinlib as rl


def test_required_capital_inverts_the_closed_form():
    result = rl.required_capital(classical(1.2), probability=0.005)
    assert abs(result.value - 6 * np.log(200 / 1.2)) <= result.error < 1e-7
    assert rl.required_capital(classical(2), probability=0.6).value == 0


@pytest.mark.parametrize("model", [classical(0.9), classical(1.1, stats.lomax(2), interest=0.02)])
def test_required_capital_at_a_finite_horizon(model):
    best, sampled = (
        rl.required_capital(model, probability=0.01, horizon=10, method=m) for m in (None, rl.Simulation(10**5, 1))
    )
    assert rl.ruin_probability(model, best.value, horizon=10).value == pytest.approx(0.01, abs=1e-8)
    assert abs(best.value - sampled.value) < 4 * sampled.error < 0.2 * best.value


@pytest.mark.parametrize(("model", "horizon"), [(classical(1), np.inf), (paper04(4), np.inf), (paper04(4), 50)])
def test_no_capital_is_enough(model, horizon):
    with pytest.raises(ValueError, match="no capital is enough"):
        rl.required_capital(model, probability=0.005, horizon=horizon)
