"""Thresholds, premiums that vary, modulated arrivals, injections and horizons.

The reference values come from scale functions and closed forms at 20 to 40 digits, and are good to their last digit.
"""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl

GAMMA = rl.RiskModel(premium=1.5, claims=stats.gamma(2.5, scale=0.4))
THRESHOLD, BARRIER = replace(GAMMA, barrier=rl.Threshold(4, 0.3)), replace(GAMMA, barrier=rl.ConstantBarrier(4))
EXPONENTIAL = rl.RiskModel(premium=1.5, claims=stats.expon())
CHAIN = [[-0.25, 0.25], [0.75, -0.75]]
MODULATED = rl.RiskModel(
    premium=rl.Regimes([1.3, 1.8], CHAIN), arrivals=rl.Regimes([0.75, 2], CHAIN), claims=stats.gamma(2, scale=0.5)
)
U = [0, 2, 4]
REFERENCES = {
    "threshold, dividends": (
        lambda: rl.dividends(THRESHOLD, U, discount=0.05),
        [1.419669596285, 3.413521077707, 4.712022330983],
    ),
    "threshold, ruin": (lambda: rl.ruin_probability(THRESHOLD, U), [0.708192983376, 0.352328425494, 0.207631583546]),
    "injections, dividends": (
        lambda: rl.dividends(BARRIER, U, discount=0.05, injections=True),
        [9.038600604352, 10.090405560746, 11.828845518280],
    ),
    "injections": (
        lambda: rl.capital_injections(BARRIER, U, discount=0.05),
        [1.828845518280, 1.104859356163, 0.964970751719],
    ),
    "a premium that jumps": (
        lambda: rl.ruin_probability(replace(EXPONENTIAL, premium=lambda u: np.where(u < 3, 1.6, 1.2)), [0, 3, 10]),
        [0.733250929770, 0.433003719079, 0.134838754088],
    ),
    "a smooth premium": (
        lambda: rl.ruin_probability(replace(EXPONENTIAL, premium=lambda u: 1.1 + 1 / (1 + u)), [0, 5, 20]),
        [0.725987201327, 0.310088982210, 0.043583747001],
    ),
    "regimes, ruin": (
        lambda: rl.ruin_probability(MODULATED, [0, 5]),
        [[0.710975399454, 0.820664412294], [0.149390738402, 0.206744320288]],
    ),
    "regimes, dividends": (
        lambda: rl.dividends(replace(MODULATED, barrier=rl.ConstantBarrier(4)), 2, discount=0.05),
        [4.544704435581, 3.687835624819],
    ),
    "a penalty by a horizon": (lambda: rl.gerber_shiu(EXPONENTIAL, 2, discount=0.05, horizon=10), 0.265471093744),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_values_are_met_to_nine_digits(name):
    solve, truth = REFERENCES[name]
    found = solve()
    assert np.all(np.abs(found.value - np.array(truth)) <= found.error + 1e-12)
    assert np.all(found.error <= 1e-9 * np.maximum(found.value, 1))


def test_dividends_by_a_horizon():
    found = rl.dividends(replace(EXPONENTIAL, barrier=rl.ConstantBarrier(5)), 5, discount=0.05, horizon=[0, 20])
    assert found.value == pytest.approx([0, 7.33976271], abs=1e-8)


def test_a_premium_that_grows_with_the_surplus_is_interest():
    asked = {"u": [0, 3], "discount": 0.1, "horizon": 4, "moment": 2}
    by_premium = rl.dividends(replace(BARRIER, premium=lambda u: 1.5 + 0.05 * u), **asked)
    by_interest = rl.dividends(replace(BARRIER, interest=0.05), **asked)
    assert np.all(np.abs(by_premium - by_interest) <= by_premium.error + by_interest.error)


def test_a_threshold_ruins_as_a_lower_premium_does():
    lower = replace(GAMMA, premium=lambda u: np.where(u < 4, 1.5, 1.2), volatility=0.5)
    one, other = (rl.ruin_probability(model, U) for model in (replace(THRESHOLD, volatility=0.5), lower))
    assert np.all(np.abs(one - other) <= one.error + other.error)


@pytest.mark.parametrize("barrier", [rl.ConstantBarrier(4), rl.Threshold(3, 0.4), rl.LinearBarrier(4, 0.2)])
def test_dividends_less_injections_are_the_profit_that_did_not_stay(barrier):
    model, horizon = replace(GAMMA, barrier=barrier), 10
    paid = rl.dividends(model, 2, discount=0, horizon=horizon, injections=True)
    injected = rl.capital_injections(model, 2, discount=0, horizon=horizon)
    kept = 2 + (1.5 - 1) * horizon - paid.value + injected.value
    paths = rl.sample_paths(model, 2, horizon=horizon, paths=4000, seed=1, injections=True)
    last_surplus = [path.surplus[-1] for path in paths]
    assert abs(kept - np.mean(last_surplus)) < 4 * stats.sem(last_surplus) < injected.value


def test_a_volatility_in_only_one_regime():
    """Regimes that never switch are separate models."""
    both = rl.ruin_probability(replace(THRESHOLD, volatility=rl.Regimes([0, 0.7], np.zeros((2, 2)))), U)
    each = np.transpose([rl.ruin_probability(replace(THRESHOLD, volatility=sigma), U).value for sigma in (0, 0.7)])
    assert np.all(np.abs(both - each) <= both.error + 1e-9)


@pytest.mark.parametrize(
    ("changes", "is_certain"),
    [
        ({"barrier": rl.Threshold(4, 0.5)}, True),
        ({"barrier": rl.Threshold(4, 0.49)}, False),
        ({"premium": lambda u: np.where(u < 50, 3, 0.9)}, True),
        ({"premium": lambda u: np.where(u < 5, 0.5, 1.2)}, False),
        ({"premium": lambda u: 1 - 1e-7 + 2 / (1 + u)}, True),
        ({"premium": rl.Regimes([0.8, 1.5], CHAIN)}, True),
        ({"premium": rl.Regimes([0.8, 2], CHAIN)}, False),
        ({"arrivals": rl.Regimes([0.5, 5], CHAIN)}, True),
        ({"arrivals": rl.Regimes([0, 5], CHAIN)}, False),
    ],
)
def test_the_long_run_decides_whether_ruin_is_certain(changes, is_certain):
    found = rl.ruin_probability(replace(EXPONENTIAL, **changes), 10)
    assert np.all(found.value == 1) if is_certain else np.all(found.value < 0.99)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"premium": lambda u: 2 - u}, "premium must be positive at every surplus"),
        ({"premium": rl.Regimes([0, 2], CHAIN)}, "positive in every regime"),
        ({"barrier": rl.Threshold(4, 1.5)}, "reaches the premium"),
        ({"barrier": rl.Threshold(4, 1), "premium": lambda u: np.where(u < 9, 2, 1)}, "reaches the premium of 1"),
        ({"barrier": rl.Threshold(4, 1.3), "premium": rl.Regimes([1.3, 2], CHAIN)}, "reaches the premium of 1.3"),
        ({"premium": rl.Regimes([1, 2], CHAIN), "interest": rl.Regimes([0, 1], [[-1, 1], [1, -1]])}, "different gen"),
        ({"arrivals": rl.Regimes([1, 0], [[-1, 1], [0, 0]])}, "bring no claim"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(GAMMA, **changes)


def test_the_loading_of_regimes_is_that_of_the_long_run():
    assert MODULATED.loading == pytest.approx((0.75 * 1.3 + 0.25 * 1.8) / (0.75 * 0.75 + 0.25 * 2) - 1)
    assert replace(MODULATED, loading=0.2).premium == pytest.approx(1.2 * 1.0625)


@pytest.mark.parametrize("model", [THRESHOLD, MODULATED])
def test_the_models_can_be_pickled(model):
    assert rl.ruin_probability(pickle.loads(pickle.dumps(model)), 1) == rl.ruin_probability(model, 1)


@pytest.mark.parametrize(
    ("slip", "mend"),
    [
        (lambda: replace(GAMMA, arrivals=[35, 55]), r"Regimes\(rates, generator\).*Empirical\(times\)"),
        (lambda: rl.Regimes([35, 55], [[0.9, 0.1], [0.3, 0.7]]), "not probabilities"),
        (lambda: rl.gerber_shiu(GAMMA, 1, penalty=lambda deficit: deficit), "Give it just these arguments"),
    ],
)
def test_a_likely_slip_gets_its_own_mend(slip, mend):
    with pytest.raises((TypeError, ValueError), match=mend):
        slip()
