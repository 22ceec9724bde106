"""Lundberg's exponent: the R > 0 with E[e^(R·(loss from one claim to the next))] = 1, so that ψ(u) ≤ e^(−Ru)."""

from functools import cache

import numpy as np
from scipy import optimize

from ruinlib.laws import LawView
from ruinlib.laws.expectations import growth, tail_rate
from ruinlib.numerics import EPSILON, TINY
from ruinlib.problem.process import Process

_LARGEST_EXPONENT = 500  # e^(R·claim) stays finite


def net_profit(process: Process, premium: float) -> bool:
    """Whether a mean wait earns more than a mean claim costs, by more than rounding."""
    mean_wait = process.mean_wait if process.poisson else process.waits.mean
    return bool(premium) and premium * mean_wait > process.claims.mean * (1 + 2 * EPSILON)


def exponent(process: Process, premium: float) -> tuple[float, bool]:
    """The largest R with ψ(u) ≤ e^(−Ru) by Lundberg's argument, and whether it solves his equation.

    Interest, asset volatility and barriers are left out. R is 0 for a heavy tail or no net profit.
    """
    claims, arrivals = process.claims, process.arrivals
    limit = _largest_rate(process, premium)
    if not limit or not net_profit(process, premium):
        return 0.0, False

    @cache
    def excess(r: float) -> float:
        """ln E[e^(r·loss)] / r, which rises with r."""
        drift = premium * r - (process.volatility * r) ** 2 / 2
        waits = growth(arrivals, -drift) if isinstance(arrivals, LawView) else -drift / (arrivals + drift)
        return float(np.log1p(growth(claims, r)) + np.log1p(max(waits, 1e-16 - 1))) / r

    high = min(limit, 1 / claims.scale)
    while excess(high) < 0:
        if high >= limit:
            return limit, False
        high = min(2 * high, limit)
    low = high / 2
    while excess(low) >= 0:
        if low < 1e-15 * high:
            return 0.0, False
        low /= 4
    return optimize.brentq(excess, low, high, xtol=TINY, rtol=1e-14), True


def _largest_rate(process: Process, premium: float) -> float:
    """Up to which Lundberg's equation can be evaluated."""
    claims = process.claims
    overflow = _LARGEST_EXPONENT / claims.high if np.isfinite(claims.high) else 1e4 / claims.scale
    no_drift = 2 * premium / process.volatility**2 if process.volatility else np.inf
    return min(tail_rate(claims) * (1 - 1e-7), overflow, no_drift)
