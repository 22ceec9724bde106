"""Laws that strain the methods, each with the right value."""

import numpy as np
import pytest
from references import classical
from scipy import special, stats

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


@pytest.mark.parametrize(
    ("law", "mean"),
    [(stats.burr12(c, d), d * special.beta(d - 1 / c, 1 + 1 / c)) for c, d in [(75, 0.017), (200, 0.02), (1000, 0.002)]]
    + [(stats.mielke(k, s), k / s * special.beta((k + 1) / s, 1 - 1 / s)) for k, s in [(90, 1.5), (200, 2.5)]],
)
def test_a_formula_that_overflows_does_not_end_the_tail(law, mean):
    result = psi(classical(1.25 * mean, law), 0)
    assert abs(result.value - 0.8) <= result.error + 1e-13 and result.error < 1e-9


@pytest.mark.parametrize("method", [None, rl.Recursion(40, 1024, seed=1)])
def test_claims_past_the_overflow_cause_ruin(method):
    found = psi(classical(5.8, stats.burr12(75, 0.017)), 2e4, horizon=10, method=method)
    # One claim does it, and meets a surplus that has moved by a few parts in 10,000.
    assert found.value == pytest.approx(10 * 2e4 ** (-75 * 0.017), rel=2e-3, abs=4 * found.error)


@pytest.mark.parametrize("slow", [1e-5, 1e-12])
def test_a_stiff_phase_type_law_keeps_its_digits(slow):
    law = rl.PhaseType([1, 0], [[-1, slow], [0, -slow]])
    assert law.sf(1 / slow) == pytest.approx(slow / (1 - slow) / np.e, rel=1e-13, abs=0)
    found = rl.gerber_shiu(classical(2.5, law), 0, penalty=lambda deficit, _: np.ones_like(deficit))
    assert abs(found.value - 0.8) <= found.error < 1e-9


@pytest.mark.parametrize("claims", [stats.gamma(1e7, scale=1e-7), stats.invgamma(1e7), stats.ncx2(3, 1e5)])
def test_a_spike_whose_formulas_lose_digits_keeps_an_honest_error(claims):
    found = rl.ruin_probability(rl.RiskModel(premium=1.25 * claims.mean(), claims=claims), 0)
    assert abs(found.value - 0.8) <= found.error < 1e-9
