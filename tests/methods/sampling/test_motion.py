from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import exprel

import ruinlib as rl
from ruinlib.barriers import kept_share
from ruinlib.methods.sampling.flow import advance_all, build_flow
from ruinlib.methods.sampling.motion import Motion
from ruinlib.problem import Dividends, Problem, Process


class Parabola(rl.Barrier):
    def height(self, t):
        return 1 + t**2 / 10

    def slope_at(self, t):
        return t / 5


class Step(rl.Barrier):
    def height(self, t):
        return 1 + 0.1 * t + (t > 5)

    def slope_at(self, t):
        return 0.1 + 0 * t


class Refraction(rl.Barrier):
    """Dividends at the rate 0.6 above the surplus 2, written with the hooks that the solvers read."""

    _feature = "a smooth barrier"
    _pays_from = 2.0

    def __init__(self, cap=np.inf):
        self.cap = cap

    def height(self, t):
        return np.full(np.shape(t), self.cap)

    def slope_at(self, t):
        return 0 * t

    def _kept_share(self, surplus, income):
        return 1 - 0.6 * (surplus >= 2) / income


class PremiumJumps(Process):
    def drift(self, surplus, regime=0):
        return super().drift(surplus, regime) + 1.0 * (surplus > 3.3)


END = 40.0
BARRIERS = {
    "constant": rl.ConstantBarrier(3),
    "thin layer": rl.SmoothBarrier(3, 0.001),
    "wide layer": rl.SmoothBarrier(3, 2),
    "logarithm": rl.LogBarrier(1, 1),
    "root that outruns the premium at first": rl.PowerBarrier(0.1, 0.5, 2),
    "parabola that outruns it later": Parabola(),
    "step": Step(),
}


def flow_of(barrier, interest, ceiling=None):
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), interest=interest, barrier=barrier, ceiling=ceiling)
    return build_flow(Problem(Process.of(model), Dividends(), np.zeros(1), discount=0.3), END)


@pytest.mark.parametrize(("interest", "ceiling"), [(0, None), (0.1, None), (0.05, 2.5)])
@pytest.mark.parametrize("name", BARRIERS)
def test_the_lookups_agree_with_the_plain_flow(name, interest, ceiling):
    flow, rng = flow_of(BARRIERS[name], interest, ceiling), np.random.default_rng(1)
    motion = Motion(flow, mean_wait=1.0)
    t, time = np.r_[0, 1.1 * END * rng.random(2000) ** 3], rng.exponential(size=2001)
    u = np.minimum(BARRIERS[name].height(t), ceiling or np.inf) * np.minimum(1.1 * rng.random(2001), 1)
    surplus, paid, _ = advance_all(flow, u, t, time, True)
    _, to_come, wait = advance_all(flow, u, t, np.full(len(u), 130.0), True)
    assert motion.surplus(u, t, time) == pytest.approx(surplus, rel=1e-12)
    assert motion.dividends(u, t, time, motion.surplus(u, t, time)) == pytest.approx(paid, abs=1e-8)
    assert motion.all_dividends(u, t) == pytest.approx(to_come, rel=1e-9, abs=1e-12)
    assert motion.wait_for_barrier(u, t, 130.0) == pytest.approx(wait, abs=1e-7)


@pytest.mark.parametrize(("width", "interest"), [(0.001, 0), (2, 0.1), (3, 0.1)])
def test_the_path_through_a_layer_solves_its_equation(width, interest):
    def speed(t, u):
        return (1.5 + interest * u) * kept_share((3 - u) / width)

    times = width * np.geomspace(1e-3, 1e3, 13)
    path = solve_ivp(speed, (0, times[-1]), [3.0 - width], "DOP853", times, rtol=1e-13, atol=1e-15).y[0]
    flow = flow_of(rl.SmoothBarrier(3, width), interest)
    assert advance_all(flow, np.full(13, 3.0 - width), 0 * times, times, False)[0] == pytest.approx(path, abs=1e-11)


@pytest.mark.parametrize("cap", [np.inf, 5.0])
@pytest.mark.parametrize(("interest", "discount"), [(0, 0), (0, 0.3), (0.1, 0.05)])
def test_an_autonomous_path_takes_a_drift_that_jumps_with_or_without_a_bound(cap, interest, discount):
    process = Process.of(rl.RiskModel(premium=1.5, claims=stats.expon(), interest=interest))
    process = PremiumJumps(**vars(replace(process, barrier=Refraction(cap))))
    flow = build_flow(Problem(process, Dividends(), np.zeros(1), discount=discount), END)

    def by_hand(u, time):
        """Follow the linear equation of each band in turn, and then stand on the cap."""
        t = paid = 0.0
        for top, premium, payout in (2, 1.5, 0), (3.3, 0.9, 0.6), (cap, 1.9, 0.6):
            speed, gap = premium + interest * u, max(top - u, 0)
            stay = min(np.log1p(interest * gap / speed) / interest if interest else gap / speed, time - t)
            u += speed * stay * exprel(interest * stay)
            paid += payout * np.exp(-discount * t) * stay * exprel(-discount * stay)
            t += stay
        rest = time - t
        return u, paid + (2.5 + interest * u) * np.exp(-discount * t) * rest * exprel(-discount * rest)

    u, time = (each.ravel() for each in np.meshgrid([0, 1.9, 2, 2.7, 3.4, 4.9, 5], [1e-8, 0.05, 1, 7, 60]))
    surplus, paid = np.transpose([by_hand(*start) for start in zip(u, time, strict=True)])
    found = advance_all(flow, u, 0 * u, time, True)
    assert found[0] == pytest.approx(surplus, rel=1e-11)
    assert found[1] == pytest.approx(paid, abs=1e-8)
    motion = Motion(flow, mean_wait=1.0)
    assert motion.surplus(u, 0 * u, time) == pytest.approx(found[0], rel=1e-12)
    assert motion.dividends(u, 0 * u, time, found[0]) == pytest.approx(paid, abs=1e-8)
