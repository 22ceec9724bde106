"""Each path in the lanes must end as it does when it runs alone."""

import numpy as np
import pytest
from references import Saturating
from scipy import stats

import ruinlib as rl
from ruinlib.methods.sampling import simulation
from ruinlib.methods.sampling.simulation import simulator, timetable


class Stairs(rl.Barrier):
    def height(self, t):
        return 1 + np.minimum(np.floor(t / 2), 6)

    def slope_at(self, t):
        return 0 * t


class Waves(rl.Barrier):
    """In turn faster and slower than the income."""

    def height(self, t):
        return 1 + 1.2 * (t + np.sin(t))

    def slope_at(self, t):
        return 1.2 * (1 + np.cos(t))


BARRIERS = [rl.LogBarrier(1, 1), rl.LinearBarrier(0.5, 0.5), rl.PowerBarrier(0.5, 8, 2), Stairs(), Waves()]
BARRIERS += [rl.ConstantBarrier(0), rl.ConstantBarrier(2)]
QUESTIONS = {
    "dividends": lambda model, method: rl.dividends(model, 0.5, discount=0.5, moment=2, method=method),
    "after ruin": lambda model, method: rl.dividends(model, 0.5, discount=0.5, after_ruin=True, method=method),
    "ruin": lambda model, method: rl.ruin_probability(model, 0.5, horizon=12, method=method),
    "killing": lambda model, method: rl.penalty_reward(model, 0.5, reward=np.tanh, kill_rate=0.5, method=method),
}


def assert_same_paths(monkeypatch, model, question):
    """A sequence drives every claim of every path, so both kernels see the same draws."""
    monkeypatch.setattr(simulation, "_QUASI_CLAIMS", 64)
    outcomes, values = [], simulator.Simulator._values
    monkeypatch.setattr(simulator.Simulator, "_values", lambda self, out: outcomes.append(out) or values(self, out))
    for least_paths in (1, np.inf):
        monkeypatch.setattr(simulator, "FILLS_THE_LANES", least_paths)
        question(model, rl.Simulation(4096, 1, "sobol", threads=1))
    in_lanes, alone = np.hsplit(np.hstack(outcomes), 2)
    np.testing.assert_allclose(in_lanes, alone, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("barrier", BARRIERS, ids=lambda barrier: type(barrier).__name__)
@pytest.mark.parametrize(("interest", "ceiling"), [(0, None), (0.05, None), (0.05, 3.5)])
def test_lanes_agree_with_single_paths(monkeypatch, question, barrier, interest, ceiling):
    top = {"ceiling": ceiling} if ceiling else {}
    model = rl.RiskModel(premium=1.5, claims=stats.gamma(2, scale=0.5), interest=interest, barrier=barrier, **top)
    assert_same_paths(monkeypatch, model, QUESTIONS[question])


@pytest.mark.parametrize(("interest", "ceiling"), [(0, None), (1e-13, 4), (0.3, None)])
def test_lanes_agree_without_a_barrier(monkeypatch, interest, ceiling):
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), interest=interest, ceiling=ceiling)
    assert_same_paths(monkeypatch, model, QUESTIONS["killing"])


def test_lanes_stop_the_same_safe_paths(monkeypatch):
    model = rl.RiskModel(premium=4, claims=stats.expon(), barrier=rl.LinearBarrier(1, 2))
    assert_same_paths(monkeypatch, model, lambda model, method: rl.ruin_probability(model, 1, method=method))


@pytest.mark.parametrize("ceiling", [0.7 * 4, 100])
@pytest.mark.parametrize("barrier", [rl.LinearBarrier(0.7, 3.5), Saturating()], ids=["linear", "saturating"])
def test_lanes_settle_ties_alike(monkeypatch, barrier, ceiling):
    laws = {"claims": rl.Empirical([0, 0.7, 1.4]), "arrivals": rl.Empirical([0.1])}
    model = rl.RiskModel(premium=7, barrier=barrier, ceiling=ceiling, **laws)
    assert_same_paths(
        monkeypatch, model, lambda model, method: rl.ruin_probability(model, 0.7, horizon=2, method=method)
    )


def test_a_timetable_is_right_or_says_that_it_is_not():
    def function(t):
        return np.log(2 + t) + (t >= 3)

    table = timetable.tabulate(function, end=50, unit=1)
    t = np.r_[np.linspace(0, 49, 5001), np.nextafter(3, [0, 4])]
    value, slope = np.transpose([timetable.look_up(table, each) for each in t])
    known = ~np.isnan(value)
    assert np.all(known == (np.abs(t - 3) > 0.008))  # the width of a piece there
    assert value[known] == pytest.approx(function(t[known]), rel=2e-12)
    assert slope[known] == pytest.approx(1 / (2 + t[known]), rel=1e-7)
    assert timetable.look_up(table, 51.0)[0] == np.inf
