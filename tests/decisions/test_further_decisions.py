"""Capital and reinsurance for thresholds, premiums that vary and modulated arrivals."""

import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import ruinlib as rl


def falling(u):
    return 1.1 + 1 / (1 + u)


CHAIN = [[-0.25, 0.25], [0.75, -0.75]]
THRESHOLD = rl.RiskModel(premium=1.5, claims=stats.gamma(2.5, scale=0.4), barrier=rl.Threshold(4, 0.3))
FALLING = rl.RiskModel(premium=falling, claims=stats.expon())
MODULATED = rl.RiskModel(
    premium=rl.Regimes([1.3, 1.8], CHAIN), arrivals=rl.Regimes([0.75, 2], CHAIN), claims=stats.gamma(2, scale=0.5)
)


@pytest.mark.parametrize(
    ("model", "psi", "capital"),
    [(THRESHOLD, 0.352328425494, 2), (FALLING, 0.043583747001, 20), (MODULATED, 0.206744320288, 5)],
)
def test_required_capital_inverts_the_reference_values(model, psi, capital):
    found = rl.required_capital(model, probability=psi)
    assert abs(np.ravel(found.value)[-1] - capital) <= np.max(found.error) + 2e-10 < 1e-6


def test_no_capital_is_enough_if_a_threshold_takes_the_profit():
    with pytest.raises(ValueError, match="ruin is certain"):
        rl.required_capital(replace(THRESHOLD, barrier=rl.Threshold(4, 0.6)), probability=0.01)


def test_the_price_comes_off_a_premium_that_varies():
    net = pickle.loads(pickle.dumps(rl.reinsure(FALLING, rl.QuotaShare(0.8), loading=0.25)))
    by_hand = rl.RiskModel(premium=lambda u: falling(u) - 0.25, claims=stats.expon(scale=0.8))
    assert rl.ruin_probability(net, 3).value == pytest.approx(rl.ruin_probability(by_hand, 3).value, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "premiums"), [({}, [1.15, 1.4]), ({"premium": 2}, [1.85, 1.6]), ({"arrivals": 1}, [1.1, 1.6])]
)
def test_the_price_follows_each_regime(changes, premiums):
    net = rl.reinsure(replace(MODULATED, **changes), rl.QuotaShare(0.9), loading=1)
    assert net.premium.rates == pytest.approx(premiums)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (THRESHOLD, "premium of 1.2 that the Threshold's dividend rate leaves"),
        (FALLING, "least premium of 1.1"),
        (MODULATED, "costs 2.6 in regime 1"),
        (replace(MODULATED, premium=falling), "together with regimes of the arrivals"),
    ],
)
def test_a_price_that_cannot_be_paid_is_refused(model, cause):
    with pytest.raises(ValueError, match=cause):
        rl.reinsure(model, rl.QuotaShare(0.5), loading=1.6)


def test_a_treaty_warns_if_it_leaves_no_profit_above_a_threshold():
    with pytest.warns(UserWarning, match="leaves no profit"):
        rl.reinsure(THRESHOLD, rl.QuotaShare(0.5), loading=0.5)


def test_the_best_retention_for_a_falling_premium_lies_just_above_the_last_profit():
    def psi(share):
        """ψ(10) = ∫₁₀^∞ g/(1 + ∫₀^∞ g) for exponential claims, where g(x) = exp(∫₀ˣ 1/p − x/share)/p(x)."""
        c = 1.1 - 1.25 * (1 - share)

        def g(x):
            return np.exp(x / c - x / share) * (1 + c * x / (1 + c)) ** (-1 / c**2) / (c + 1 / (1 + x))

        pieces = [integrate.quad(g, *ends, epsabs=1e-15)[0] for ends in pairwise([0, *np.geomspace(10, 1e8, 15)])]
        return sum(pieces[1:]) / (1 + sum(pieces))

    truth = optimize.minimize_scalar(psi, bounds=(0.6, 0.61), options={"xatol": 1e-8})
    best = rl.optimal_retention(FALLING, 10, treaty=rl.QuotaShare, loading=0.25)
    assert abs(best.value - truth.x) <= best.error < 1e-4
    assert best.details["ruin_probability"] == pytest.approx(truth.fun, abs=1e-9)


def test_the_best_retention_under_a_threshold_beats_its_neighbours():
    model = replace(THRESHOLD, claims=stats.expon())
    best = rl.optimal_retention(model, 10, treaty=rl.QuotaShare, loading=0.25)
    below, at, above = (
        rl.ruin_probability(rl.reinsure(model, rl.QuotaShare(best.value + step), loading=0.25), 10).value
        for step in (-1e-3, 0, 1e-3)
    )
    assert below > at < above and at == pytest.approx(best.details["ruin_probability"], abs=1e-9)


@pytest.mark.parametrize(
    ("model", "u", "cause"),
    [
        (MODULATED, 5, "no other Regimes"),
        (MODULATED, None, "regimes of the"),
        (FALLING, None, "depends on the surplus"),
    ],
)
def test_optimal_retention_names_what_it_refuses(model, u, cause):
    with pytest.raises(ValueError, match=cause):
        rl.optimal_retention(model, u, treaty=rl.QuotaShare, loading=0.25)
