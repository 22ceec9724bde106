"""The capital for one year when the claim rate itself is uncertain.

The year's rate is λG, where G is gamma distributed with mean 1 and the coefficient of variation v. The number of claims
is then negative binomial, and the year's total S of claims X has the generating function

    E[z^S] = (1 + v²λ·(1 − E[z^X]))^(−1/v²).

The claims are put on a grid in a way that keeps their mean, and the fast Fourier transform inverts this formula.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ruinlib.laws import LawView
from ruinlib.model import RiskModel
from ruinlib.numerics import Array, piecewise

_CELLS = 2**17
_PADDING, _DAMPING = 4, 24.0  # totals that wrap round the padded grid are damped by e^(−24)


class Capital(NamedTuple):
    value: float
    error: float


def year_end_capital(model: RiskModel, variation: float, probability: float) -> Capital:
    """Return the least capital that, with one year's premium, fails to pay that year's claims with this probability.

    The model has Poisson arrivals and a constant premium, and `variation` is v. The error is the change from a grid
    with half as many cells, plus one cell.
    """
    claims, rate = model._views
    assert isinstance(rate, float) and isinstance(model.premium, float)
    top = 2 * max(model.premium, claims.scale)
    while (coarse := _quantile(claims, rate, variation, probability, top, _CELLS // 2)) > 0.9 * top:
        top *= 2
    fine = _quantile(claims, rate, variation, probability, top, _CELLS)
    return Capital(max(fine - model.premium, 0.0), abs(fine - coarse) + top / _CELLS)


def _quantile(claims: LawView, rate: float, variation: float, probability: float, top: float, cells: int) -> float:
    """Return the total that is exceeded with this probability, or `top` if that is less."""
    step, size = top / cells, _PADDING * cells
    # The mean of P(X > x) over each cell is the tail of a law on the grid that has the same mean.
    tail = _limited_mean_by_cell(claims, step * np.arange(size + 1)) / step
    damping = np.exp(-_DAMPING * np.arange(size) / size)
    one_minus_z = -np.expm1(-(_DAMPING + 2j * np.pi * np.arange(size // 2 + 1)) / size)
    expected = rate * one_minus_z * fft.rfft(tail * damping)  # λ·(1 − E[z^X])
    log_transform = -special.log1p(variation**2 * expected) / variation**2 if variation else -expected
    masses = fft.irfft(np.exp(log_transform))[:cells] / damping[:cells]
    return float(np.interp(1 - probability, np.maximum.accumulate(np.cumsum(masses)), step * (np.arange(cells) + 0.5)))


def _limited_mean_by_cell(claims: LawView, edges: Array) -> Array:
    """Return the integral of P(X > x) between each two edges."""
    return -np.diff(piecewise.evaluate(piecewise.from_the_right(claims.survival_table, 0.0), edges))
