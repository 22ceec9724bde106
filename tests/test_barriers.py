import numpy as np
import pytest
from references import EXP, Saturating, classical
from scipy import integrate

import ruinlib as rl


def test_a_barrier_whose_slope_is_wrong_is_refused():
    class Wrong(Saturating):
        def slope_at(self, t):
            return np.exp(-t / 4)

    with pytest.raises(ValueError, match="slope_at is not the derivative"):
        classical(1.5, EXP, barrier=Wrong())


BARRIERS = [
    rl.ConstantBarrier(2),
    rl.SmoothBarrier(2, 0.5),
    rl.LinearBarrier(2, 0.3),
    rl.PowerBarrier(2, 0.5, 3),
    rl.LogBarrier(2, 4),
]


def test_every_barrier_of_ours_is_listed():
    exported = (getattr(rl, name) for name in rl.__all__)
    ours = {kind for kind in exported if isinstance(kind, type) and issubclass(kind, rl.Barrier)}
    assert ours - {rl.Barrier, rl.Threshold} == set(map(type, BARRIERS))  # see test_further_models.py for the latter


@pytest.mark.parametrize("barrier", BARRIERS, ids=repr)
def test_its_slope_adds_up_to_its_height_and_two_methods_agree_on_it(barrier):
    risen, _ = integrate.quad(barrier.slope_at, 0, 7)
    assert barrier.height(np.array(7.0)) - barrier.height(np.array(0.0)) == pytest.approx(risen)
    model = classical(1.5, barrier=barrier)
    solved, sampled = (
        rl.dividends(model, 1, discount=0.3, method=m) for m in (rl.Collocation(1e-5), rl.Simulation(20_000, 1))
    )
    assert abs(solved.value - sampled.value) < 4 * sampled.error + sampled.bias
