"""Waits that are not phase-type, with interest or a horizon."""

import numpy as np
import pytest
from references import classical
from scipy import integrate, special, stats

import ruinlib as rl
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.renewal import Waits
from ruinlib.problem import Dividends, Problem, Process

ALMOST_POISSON = stats.weibull_min(1 + 1e-10)  # near enough for nine digits, and not taken for an Erlang law


def test_interest_against_segerdahls_formula():
    c, r, u = 1.1, 0.05, np.array([0, 5, 20])
    truth = special.gammaincc(1 / r, c / r + u) / special.gammaincc(1 / r + 1, c / r)
    result = rl.ruin_probability(classical(c, arrivals=ALMOST_POISSON, interest=r), u)
    assert result.value == pytest.approx(truth, abs=1e-9) and isinstance(result.method, rl.Collocation)


def test_a_horizon_against_prabhus_value():
    result = rl.ruin_probability(classical(arrivals=ALMOST_POISSON), 5, horizon=100)
    assert result.value == pytest.approx(0.3452432192, abs=1e-9) and isinstance(result.method, rl.Collocation)


def test_dividends_with_interest_against_a_plain_simulation():
    c, r, b, discount, paths, rng = 1.3, 0.08, 3.0, 0.2, 200_000, np.random.default_rng(1)
    u, t, paid = np.ones(paths), np.zeros(paths), np.zeros(paths)
    for _ in range(80):
        wait = rng.weibull(1.5, paths)
        climb = np.minimum(np.log((c + r * b) / (c + r * np.maximum(u, 0))) / r, wait)
        paid += (
            (u >= 0)
            * (c + r * b)
            * np.exp(-discount * t)
            * (np.exp(-discount * climb) - np.exp(-discount * wait))
            / discount
        )
        u = np.where(u >= 0, (u + c / r) * np.exp(r * climb) - c / r - rng.exponential(size=paths), -1)
        t += wait
    model = classical(c, arrivals=stats.weibull_min(1.5), interest=r, barrier=rl.ConstantBarrier(b))
    result = rl.dividends(model, 1, discount=discount, method=rl.Collocation())
    assert abs(result.value - paid.mean()) < 4 * paid.std() / np.sqrt(paths)


@pytest.mark.parametrize("waits", [stats.gamma(0.5), stats.uniform(0.5, 2), stats.lomax(0.8)])
@pytest.mark.parametrize("discount", [0.001, 2])
@pytest.mark.slow
def test_dividends_before_the_first_claim_against_quadrature(waits, discount):
    c, b, u = 1.5, 3, np.array([0, 2.5, 3])
    model = classical(c, arrivals=waits, barrier=rl.ConstantBarrier(b))
    found = Waits(Domain(Problem(Process.of(model), Dividends(), u, discount), 1e-9)).dividends

    def plain(climb, order, power):
        def paid(log_time):
            time = np.exp(log_time)  # on the barrier
            dividends = -c * np.expm1(-discount * time) / discount
            return dividends**power * np.exp((power - order) * discount * time) * waits.pdf(climb + time) * time

        ends = np.log(np.clip(np.subtract(waits.support(), climb), 1e-30, 1e30))
        return np.exp(-order * discount * climb) * integrate.quad(paid, *ends, epsabs=0, epsrel=1e-12, limit=200)[0]

    for order, power in [(1, 1), (2, 0), (3, 1), (3, 3)]:
        assert found(u, order, power) == pytest.approx([plain(s, order, power) for s in (b - u) / c], rel=1e-10)
