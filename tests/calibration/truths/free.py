"""The surplus at a time t, so far from 0 that ruin can be ignored."""

import numpy as np
from scipy import special

from calibration.truths import Approximate


def poisson(mean):
    """The counts that matter and their weights, by ratios, which keep their digits at a large mean."""
    spread = 10 * np.sqrt(mean) + 25
    n = np.arange(max(0, int(mean - spread)), int(mean + spread))
    weights = np.cumprod(np.r_[1, mean / n[1:]])
    return n, weights / weights.sum()


def moment(claims, c, u, t, power, interest=0.0, volatility=0.0):
    """The first or second moment, from Campbell's cumulants."""
    once, twice = (t * special.exprel(k * interest * t) for k in (1, 2))
    mean = u * np.exp(interest * t) + (c - claims.mean) * once
    return mean if power == 1 else mean**2 + (claims.second + volatility**2) * twice


def between(shape, c, u, t, low, high):
    """P(low < surplus < high) by the compound Poisson–gamma law, for claims of mean 1."""
    n, weights = poisson(t)

    def claims_below(x):
        return weights @ np.where(n > 0, special.gammainc(n * shape, shape * x), 1) if x > 0 else 0.0

    return Approximate(claims_below(u + c * t - low) - claims_below(u + c * t - high), 1e-12)
