from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import ruinlib as rl
from ruinlib.decisions import trials
from ruinlib.methods import answer

EXPONENTIAL = rl.RiskModel(premium=7, claims=stats.expon())
CHAIN = [[-0.25, 0.25], [0.75, -0.75]]


def true_loading(u, probability):
    """From ψ(u) = e^(−θu/(1 + θ))/(1 + θ), for claims of mean 1."""
    return optimize.brentq(lambda x: np.exp(-u * x / (1 + x)) / (1 + x) - probability, 0, 1e7, xtol=1e-15, rtol=1e-15)


@pytest.mark.parametrize("method", [None, rl.Collocation()])
def test_the_reference_loading_takes_few_solves(method, monkeypatch):
    solved = []
    monkeypatch.setattr(trials, "answer", lambda problem, how: solved.append(problem) or answer(problem, how))
    found = rl.required_loading(EXPONENTIAL, 10, probability=0.01, method=method)
    assert abs(found.value - 0.689414167649) <= found.error + 5e-13 < 1e-9
    assert isinstance(found.value, float) and len(solved) <= 12


def test_capitals_and_targets_broadcast_in_any_units():
    model, capitals, targets = (
        rl.RiskModel(premium=0, claims=stats.expon(scale=50), arrivals=12),
        [0, 5],
        [[1e-6], [0.5]],
    )
    found = rl.required_loading(model, 50 * np.array(capitals), probability=targets)
    truth = np.vectorize(true_loading)(capitals, targets)
    assert (abs(found.value - truth) <= found.error + 1e-15 * truth).all() and (found.error < 1e-9 * truth).all()


def test_a_short_horizon_needs_a_negative_loading_or_no_premium():
    found = rl.required_loading(EXPONENTIAL, 10, probability=0.01, horizon=[0, 2, 4, np.inf])
    assert found.value[0] == found.value[1] == -1 < found.value[2] < 0 < found.value[3]
    psi = rl.ruin_probability(replace(EXPONENTIAL, loading=found.value[2]), 10, horizon=4)
    assert psi.value == pytest.approx(0.01, abs=1e-9)


def test_premiums_by_regime_scale_together():
    premiums, arrivals = np.array([1.3, 1.8]), rl.Regimes([0.75, 2], CHAIN)
    model = rl.RiskModel(premium=rl.Regimes(3 * premiums, CHAIN), arrivals=arrivals, claims=stats.gamma(2, scale=0.5))
    found = rl.required_loading(model, 5, probability=[0.149390738402, 0.206744320288])  # the reference values of ψ
    assert np.diag(found.value) == pytest.approx(premiums @ [0.75, 0.25] / 1.0625 - 1, abs=1e-9)


def test_a_threshold_counts_and_its_rate_bounds_the_premium():
    model = rl.RiskModel(premium=9, claims=stats.gamma(2.5, scale=0.4), barrier=rl.Threshold(4, 0.3))
    assert rl.required_loading(model, 2, probability=0.352328425494).value == pytest.approx(0.5, abs=1e-9)
    least = rl.required_loading(model, 2, probability=0.5, horizon=0)
    assert 0 < least.value + 0.7 <= least.error + 1e-15 < 1e-5


def test_a_sampled_loading_has_an_error_that_spans_the_truth():
    found = rl.required_loading(EXPONENTIAL, 2, probability=0.2, method=rl.Simulation(4000, seed=1))
    assert abs(found.value - true_loading(2, 0.2)) <= found.error < 0.2


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({"barrier": rl.ConstantBarrier(4)}, {}, "under this barrier ruin is certain"),
        ({"barrier": rl.ConstantBarrier(4)}, {"horizon": 10}, "no loading is enough: even with"),
        ({"volatility": 0.5}, {"u": 0}, "a diffusion ruins"),
        ({"premium": lambda u: 2 + u}, {}, "depends on the surplus"),
        ({"claims": stats.lomax(0.9)}, {}, "finite means"),
        ({}, {"probability": 5}, "between 0 and 1"),
        ({}, {"u": [1, 2], "probability": [0.1, 0.2, 0.3]}, "do not broadcast"),
    ],
)
def test_required_loading_names_what_it_refuses(changes, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        rl.required_loading(replace(EXPONENTIAL, **changes), **{"u": 3, "probability": 0.01, **arguments})
