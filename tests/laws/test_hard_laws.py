"""Laws that strain the methods, each with the right value."""

import numpy as np
import pytest
from references import classical
from scipy import stats

import ruinlib as rl

psi = rl.ruin_probability


def test_claims_of_infinite_mean_over_a_finite_horizon_and_with_interest():
    model = classical(5, stats.lomax(0.8), interest=0.1)
    best, sampled = (psi(model, 10, horizon=5, method=method) for method in (None, rl.Simulation(10**5, 1)))
    assert abs(best.value - sampled.value) < 4 * sampled.error
    assert best.value < psi(model, 10, method=rl.Collocation(1e-6)).value < 1


@pytest.mark.parametrize(
    "law",
    [
        rl.PhaseType([0.3, 0, 0.7, 0, 0], np.diag([-1.0, -1, -5, -5, -5]) + np.diag([1.0, 0, 5, 5], 1)),
        rl.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [2, 0, -3]]),
    ],
    ids=["mixture of Erlang laws, with repeated eigenvalues", "complex eigenvalues"],
)
@pytest.mark.parametrize("role", ["claims", "arrivals"])
def test_awkward_phase_type_laws(law, role):
    model = classical(1.3 * law.mean() ** (1 if role == "claims" else -1), **{role: law})
    exact, solved, sampled = (
        psi(model, [0, 4], method=m) for m in (rl.Exact(), rl.Collocation(), rl.Simulation(40_000, 1))
    )
    assert (np.abs(exact.value - solved.value) <= exact.error + solved.error).all()
    assert (np.abs(exact.value - sampled.value) <= 4 * sampled.error + sampled.bias).all()


@pytest.mark.parametrize(
    "claims", [stats.gamma(0.3), stats.weibull_min(0.6), stats.pareto(2.5), stats.uniform(1, 1), stats.triang(0.3)]
)
def test_rough_densities_agree_with_simulation(claims):
    model = classical(1.3 * claims.mean(), claims, barrier=rl.ConstantBarrier(3 * claims.mean()))
    best, sampled = (
        rl.dividends(model, claims.mean(), discount=0.1, method=m) for m in (None, rl.Simulation(10**5, 1))
    )
    assert abs(best.value - sampled.value) < 4 * sampled.error + sampled.bias


def test_a_tail_whose_mean_is_barely_finite():
    assert psi(classical(13, stats.lomax(1.1)), [0, 100]).value[0] == pytest.approx(10 / 13, abs=1e-9)


@pytest.mark.parametrize(("cap", "loading"), [(1e6, 0.1), (1e12, 1e-4), (1e15, 0.1), (1e20, 0.5)])
def test_a_far_end_of_the_support_leaves_the_profit(cap, loading):
    found = rl.ruin_probability(rl.RiskModel(loading=loading, claims=stats.truncpareto(2.5, cap)), 0)
    assert abs(found.value - 1 / (1 + loading)) <= found.error <= 1e-9
