"""A large portfolio in a form that is quick to simulate.

Claims that are small beside the capital matter only through their sum. So they are pooled: a drift and fewer claims of
one size take their place, and give that sum the same mean, variance and skewness.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ruinlib.laws import Empirical
from ruinlib.model import RiskModel

_FEW_CLAIMS = 1000  # in a path: so many are cheap to draw
_SMALL = 0.05  # of the capital: the largest claim that may be pooled
_TINY = 0.005  # of the capital and of the sum's standard deviation: the skewness of smaller claims hardly matters
_STEP = 1e-3  # amounts are rounded to a geometric grid with this relative step
_NEGLIGIBLE = 1e-7  # of the largest pooled claim: the grid's start
_RUINOUS = 100  # times the capital and all premiums: the grid's end, at which any larger claim is put


def pooled(model: RiskModel, capital: float, horizon: float) -> RiskModel:
    """Return a model with nearly the same risk of ruin and fewer claims, or this one if that would gain little.

    The model has Poisson arrivals and a constant premium.
    """
    law: Any = model.claims
    rate: Any = model.arrivals
    premium: Any = model.premium
    if capital <= 0 or rate * horizon <= _FEW_CLAIMS:
        return model
    first, last = np.log([_NEGLIGIBLE * _SMALL * capital, _RUINOUS * (capital + premium * horizon)])
    edges = np.exp(np.arange(first, last, _STEP))
    passing = rate * np.asarray(law.sf(edges))  # claims in a unit of time above each edge
    sizes = edges * np.exp(_STEP / 2)
    rates = np.maximum(passing - np.r_[passing[1:], 0.0], 0.0)

    affordable = np.cumsum(rates * sizes) < premium  # a model's premium cannot be negative
    small = (sizes <= _SMALL * capital) & affordable
    if rates[small].sum() < rate / 2:
        return model
    mean, variance, third = (rates[small] @ sizes[small] ** power for power in (1, 2, 3))
    size = max(third / variance, _TINY * min(capital, np.sqrt(variance * horizon)))
    sizes, rates = np.r_[size, sizes[~small]], np.r_[variance / size**2, rates[~small]]
    return replace(
        model, premium=premium - mean + variance / size, claims=Empirical(sizes, rates), arrivals=rates.sum()
    )
