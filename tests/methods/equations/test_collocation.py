import random
from dataclasses import replace

import numpy as np
import pytest
from convergence import order
from problems import Drawn
from references import (
    LOGNORMAL_CLAIMS,
    classical,
    paper01,
    paper04,
)
from scipy import stats

import ruinlib as rl
from ruinlib.methods.equations.collocation.phases import PhaseScheme
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics.panels import Panels, radau_basis
from ruinlib.problem import Dividends, Problem, Process


def test_a_long_quiet_start_is_not_taken_for_convergence():
    model = replace(paper01(17), claims=stats.expon(scale=0.8))
    by_then = rl.ruin_probability(model, 17, horizon=1e8, method=rl.Collocation(1e-3))
    for_ever = rl.ruin_probability(model, 17, method=rl.Collocation(1e-2))
    assert for_ever.value + for_ever.error > by_then.value - by_then.error > 0.05


@pytest.mark.parametrize("seed", [2186, 2371])
@pytest.mark.slow
def test_the_error_holds_where_a_finer_level_gains_little(seed):
    drawn = Drawn.of(random.Random(seed))
    found, finer = drawn.solve(rl.Collocation(1e-6)), drawn.solve(rl.Collocation(1e-8))
    assert (np.abs(found.value - finer.value) + finer.error <= found.error).all()


@pytest.mark.parametrize("nodes", [2, 3, 4])
def test_collocation_has_the_order_of_its_panels(nodes):
    u = np.linspace(0, 4, 201)
    truth = rl.dividends(paper04(4), u, discount=0.03, method=rl.Exact()).value
    scheme = PhaseScheme(Domain(Problem(Process.of(paper04(4)), Dividends(), u, 0.03), 1e-9))
    counts = [8, 16, 32]
    found = [scheme(Panels(np.linspace(0, 4, n + 1), radau_basis(nodes)), True).answer(u)[:, 0] for n in counts]
    assert order(counts, np.abs(np.array(found) - truth).max(axis=1)) > nodes + 0.6


@pytest.mark.parametrize("claims", [LOGNORMAL_CLAIMS.claims, stats.lomax(1.5), stats.gamma(0.3), stats.beta(0.5, 0.5)])
def test_the_short_range_and_the_far_end_agree_on_classical_ruin(claims):
    model, u = classical(1.3 * claims.mean(), claims), claims.mean() * np.array([0, 0.4, 3])
    short = rl.ruin_probability(model, u)
    far = rl.ruin_probability(model, np.r_[u, 1e6 * claims.mean()])
    assert (np.abs(short.value - far.value[:3]) <= short.error + far.error[:3]).all()
    assert abs(far.value[0] - 1 / 1.3) <= far.error[0]


@pytest.mark.parametrize("claims", [stats.gamma(0.01), stats.gamma(0.5), stats.weibull_min(0.2), stats.gamma(2.5)])
def test_under_a_barrier_at_zero_the_first_claim_ruins_however_small(claims):
    model = rl.RiskModel(premium=2, claims=claims, barrier=rl.ConstantBarrier(0))
    for found, truth in [(rl.dividends(model, 0, discount=0.1), 2 / 1.1), (rl.ruin_time(model, 0), 1)]:
        assert abs(found.value - truth) <= found.error < 1e-9


def test_a_barrier_at_zero_warns_where_the_table_cannot_follow_a_pole():
    model = rl.RiskModel(premium=2, claims=stats.beta(0.1, 0.1), barrier=rl.ConstantBarrier(0))
    with pytest.warns(rl.AccuracyWarning):
        found = rl.dividends(model, 0, discount=0.1)
    assert abs(found.value - 2 / 1.1) <= found.error


def test_the_error_holds_under_a_barrier_that_rises_from_zero():
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), barrier=rl.LinearBarrier(0, 1))
    found = rl.dividends(model, 0, discount=5000)
    assert abs(found.value - 9.9980005332e-5) <= found.error < 1e-10  # Gerber's series, to 80 digits
