"""A large portfolio in a form that is quick to simulate.

Claims that are tiny beside the capital matter only through their sum, which is nearly normal. So they are pooled into a
drift and a Brownian motion with the same mean and variance, and only the others are drawn one by one.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ruinlib.laws import Empirical
from ruinlib.model import RiskModel

_FEW_CLAIMS = 300  # in a path: so many are cheap to draw
_LEAST_GAIN = 4  # a path with a Brownian motion costs more for each claim, so pool only if it has this many times fewer
_SMALL = 0.01  # of the capital: the largest claim that may be pooled
_STEP = 1e-3  # amounts are rounded to a geometric grid with this relative step
_NEGLIGIBLE = 1e-6  # of the largest pooled claim: the grid's start
_RUINOUS = 100  # times the capital and all premiums: the grid's end, at which any larger claim is put


def pooled(model: RiskModel, capital: float, horizon: float) -> RiskModel:
    """Nearly the same risk of ruin with fewer claims, or the model itself if that would gain little.

    The model has Poisson arrivals and no volatility.
    """
    law: Any = model.claims
    rate: Any = model.arrivals
    premium: Any = model.premium
    if capital <= 0 or rate * horizon <= _LEAST_GAIN * _FEW_CLAIMS:
        return model
    first, last = np.log([_NEGLIGIBLE * _SMALL * capital, _RUINOUS * (capital + premium * horizon)])
    edges = np.exp(np.arange(first, last, _STEP))
    passing = rate * np.asarray(law.sf(edges))  # claims in a unit of time above each edge
    sizes = edges * np.exp(_STEP / 2)
    rates = np.maximum(passing - np.r_[passing[1:], 0.0], 0.0)

    affordable = np.cumsum(rates * sizes) < model.premium  # a model's premium cannot be negative
    small = (sizes <= _SMALL * capital) & (passing - rates >= _FEW_CLAIMS / horizon) & affordable
    large = ~small & (rates > 0)
    if _LEAST_GAIN * rates[large].sum() > rate:
        return model
    return replace(
        model,
        premium=model.premium - rates[small] @ sizes[small],
        volatility=np.sqrt(rates[small] @ sizes[small] ** 2),
        claims=Empirical(sizes[large], rates[large] / rates[large].sum()),
        arrivals=rates[large].sum(),
    )
