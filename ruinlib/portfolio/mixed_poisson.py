"""The capital for one year when the claim rate itself is uncertain.

The year's rate is λG, where G is gamma distributed with mean 1 and the coefficient of variation v. The number of claims
is then negative binomial, and the year's total S of claims X has the Laplace transform

    E[e^(−zS)] = (1 + v²λ·(1 − E[e^(−zX)]))^(−1/v²).

One minus this is the Laplace–Carson transform of P(S > x), which `FineInversion` inverts on a grid of totals x.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ruinlib.laws.transform import tail_transform
from ruinlib.model import RiskModel
from ruinlib.numerics import Array
from ruinlib.numerics.laplace import FineInversion

_TERMS = 2**9, 2**11, 2**13  # tried in turn
_GRID = np.linspace(0.5, 1, 2**15 + 1)  # as shares of the largest total
_SETTLED = 1e-4  # of the largest total: an error that is small enough
_ALIASING = 1e-6  # of the probability
_GAP_MARGIN = 3  # at a kink, the error is twice the gap between two sums


class Capital(NamedTuple):
    value: float
    error: float


def year_end_capital(model: RiskModel, variation: float, probability: float) -> Capital:
    """Return the least capital that, with one year's premium, fails to pay that year's claims with this probability.

    The model has Poisson arrivals and a constant premium above 0, and `variation` is v.
    """
    assert isinstance(model.premium, float)
    totals = 2 * model.premium * _GRID
    for terms in _TERMS:
        while (found := _exceeding(model, variation, totals, terms, probability))[0][-1] > probability:
            totals = 2 * totals
        chance, error = found
        low, value, high = (_crossing(totals, chance + side * error, probability) for side in (-1, 0, 1))
        if high - low <= _SETTLED * totals[-1]:
            break
    return Capital(value - model.premium, max(value - low, high - value) + float(totals[1] - totals[0]))


def _exceeding(
    model: RiskModel, variation: float, totals: Array, terms: int, probability: float
) -> tuple[Array, Array]:
    """Return P(S > x) at each of the totals x, and its error."""
    claims, rate = model._views
    inversion = FineInversion(totals[-1], terms, _ALIASING * probability, fineness=3)
    exponent = rate * inversion.rates * tail_transform(claims, inversion.rates)  # λ·(1 − E[e^(−zX)])
    if variation:
        exponent = special.log1p(variation**2 * exponent) / variation**2
    weights = np.vstack(inversion.weights(np.zeros(1)))
    chance, gap = inversion.series(weights * -special.expm1(-exponent), totals)
    return chance.real, _GAP_MARGIN * np.abs(gap) + inversion.aliasing


def _crossing(totals: Array, chance: Array, probability: float) -> float:
    """Return the total at which the chance first falls to the probability, or the nearer end of the grid."""
    return float(np.interp(-probability, -np.minimum.accumulate(chance), totals))
