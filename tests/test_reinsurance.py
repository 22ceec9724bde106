"""Treaties, and the best of them. The values with twelve digits come from scale functions."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from calibration.truths import capped
from scipy import stats

import ruinlib as rl

LOGNORMAL = rl.RiskModel(loading=0.2, claims=stats.lognorm(1))
EXPONENTIAL = rl.RiskModel(loading=0.15, claims=stats.expon(scale=2))
XL, QUOTA = rl.ExcessOfLoss, rl.QuotaShare


def test_an_unlimited_cover():
    net = pickle.loads(pickle.dumps(rl.reinsure(LOGNORMAL, XL(4), loading=0.35)))
    assert net.premium == pytest.approx(1.64752147882, abs=1e-11)
    ruin = rl.ruin_probability(net, [2, 5, 20])
    assert ruin.value == pytest.approx([0.675751606878, 0.460595286966, 0.067241773019], abs=1e-11)
    paid = rl.dividends(replace(net, barrier=rl.ConstantBarrier(9.5)), [2, 5], discount=0.03)
    assert paid.value == pytest.approx([3.35823711456, 6.10752446398], abs=1e-10)


def test_a_limited_cover():
    net = rl.reinsure(rl.RiskModel(loading=0.25, claims=stats.lomax(3, scale=2)), XL(2, 6), loading=0.4)
    assert net.premium == pytest.approx(0.956, abs=1e-13)
    assert rl.ruin_probability(net, [1, 10]).value == pytest.approx([0.668909146834, 0.151502015853], abs=1e-11)


def test_treaties_stack_and_count_the_rate_of_claims():
    model = rl.RiskModel(premium=60, claims=stats.expon(scale=4), arrivals=stats.gamma(2, scale=0.05))
    net = rl.reinsure(rl.reinsure(model, QUOTA(0.5), loading=0.1), XL(2), loading=1)
    assert net.premium == pytest.approx(60 - 22 - 40 / np.e)
    assert net.claims.sf([1, 2]) == pytest.approx([np.exp(-0.5), 0])


def test_a_share_of_phase_type_claims_is_solved_exactly():
    result = rl.ruin_probability(rl.reinsure(EXPONENTIAL, QUOTA(0.5), loading=0.2), 3)
    assert isinstance(result.method, rl.Exact) and result.value == pytest.approx(np.exp(-3 / 11) / 1.1)


def test_a_treaty_that_leaves_no_profit_says_so():
    with pytest.warns(UserWarning, match="leaves no profit"):
        assert rl.ruin_probability(rl.reinsure(EXPONENTIAL, QUOTA(0.4), loading=0.3), 50) == 1


def test_the_largest_adjustment_coefficient():
    best = rl.optimal_retention(EXPONENTIAL, treaty=XL, loading=0.3)
    assert best.value == pytest.approx(3.01657737725, abs=1e-9) and best.error < 1e-4
    assert best.details["adjustment_coefficient"] == pytest.approx(0.0869741537036, abs=1e-12)


def test_the_share_with_the_least_ruin():
    best = rl.optimal_retention(EXPONENTIAL, 60, treaty=QUOTA, loading=0.2)
    assert abs(best.value - capped.best_share(1.15, 0.2, 30)) <= best.error < 1e-5


@pytest.mark.parametrize(
    ("model", "u", "horizon", "loading"),
    [
        (LOGNORMAL, 10, np.inf, 0.35),
        (LOGNORMAL, 3, np.inf, 0.45),
        (rl.RiskModel(loading=0.2, claims=rl.Empirical([1, 4, 30], [0.8, 0.19, 0.01])), 8, np.inf, 0.5),
        (replace(LOGNORMAL, arrivals=30, loading=0.2), 25, 5, 0.35),
    ],
    ids=["smooth", "near the capital", "atoms", "a horizon"],
)
@pytest.mark.slow
def test_no_retention_of_a_scan_does_better(model, u, horizon, loading):
    best = rl.optimal_retention(model, u, treaty=XL, loading=loading, horizon=horizon)
    for retention in np.geomspace(2.5, 100, 25):
        other = rl.ruin_probability(rl.reinsure(model, XL(retention), loading=loading), u, horizon=horizon)
        assert best.details["ruin_probability"] <= other.value + other.error


@pytest.mark.parametrize(
    ("u", "treaty", "loading", "retention", "note"),
    [
        (None, QUOTA, 0.6, 1, "cede nothing"),
        (0, XL, 0.6, np.inf, "cede nothing"),
        (5, QUOTA, 0.1, 0, "cede everything"),
        (None, XL, 0.1, 0, "cede everything"),
    ],
)
def test_an_optimum_at_an_end_says_so(u, treaty, loading, retention, note):
    with pytest.warns(UserWarning, match=note):
        best = rl.optimal_retention(EXPONENTIAL, u, treaty=treaty, loading=loading)
    assert best.value == retention and best.error < 1e-5 and note in best.details["note"]


def test_over_a_short_horizon_the_best_treaty_may_leave_no_profit():
    with pytest.warns(UserWarning, match="leaves no profit"):
        best = rl.optimal_retention(EXPONENTIAL, 4, treaty=QUOTA, loading=0.5, horizon=3)
    assert best.value < 0.7 and best.details["net_premium"] >= 0
