"""The net profit condition and the adjustment coefficient (Lundberg's exponent).

For a claim X, an inter-claim time T, the premium rate c and the volatility σ, the adjustment coefficient is the
root R > 0 of Lundberg's equation

    E[e^(RX)] · E[e^(−(cR − σ²R²/2)·T)] = 1.

It bounds the probability of ruin from the capital u: ψ(u) ≤ e^(−Ru). The logarithm of the left side is convex and
vanishes at 0. Divided by R it is increasing and has no root at 0, so that form is bracketed and solved.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from functools import cache

import numpy as np
from scipy import optimize

from ruinlib.laws import LawView
from ruinlib.laws.exponential_moments import log_mgf, tail_rate
from ruinlib.numerics import EPSILON, TINY, markov
from ruinlib.problem.process import Process

_LARGEST_RATE = 1e12  # over the claims' scale; a larger exponent would rest on digits that the laws do not have
_SHORT_OF_THE_POLE = 1 - 1e-7  # keeps the search below the rate at which E[e^(RX)] becomes infinite
_NO_LOADING = 1e-9  # up to this, a loading that is within the error of the laws' means counts as 0


def net_profit(process: Process, surplus: float = 0.0) -> bool:
    """Return whether the mean income between claims exceeds the mean claim, by more than the error of either.

    The income includes the least interest on `surplus`. If the process is not plain, the condition must hold in the
    long run (`Process.averaged`), in each closed class of regimes.
    """
    if not process.is_plain:
        return all(net_profit(process.averaged(regimes)) for regimes in markov.closed_classes(process.switching))
    premium = process.least_drift(surplus)
    mean_wait = process.mean_wait if process.poisson else process.waits.mean
    error_estimate = 4 * EPSILON + 2 * process.error_estimate
    income, cost = premium * mean_wait if premium else 0.0, process.claims.mean
    if cost * (1 + _NO_LOADING) < income <= cost * (1 + error_estimate):
        raise ValueError(
            f"the laws' means are known only to the share {error_estimate:.1e}, which cannot tell whether the "
            "premium leaves a profit: raise the premium, or cap the claims with Layer"
        )
    return bool(income > cost * (1 + error_estimate))


def exponent(process: Process, surplus: float = 0.0) -> tuple[float, bool]:
    """Return the largest R with ψ(u) ≤ e^(−Ru) by Lundberg's argument, and whether it solves his equation.

    The income is held at the premium plus the least interest on `surplus`. Asset volatility and barriers are left
    out. R is 0 for a heavy tail, or if the net profit condition fails. A process that is not plain gets the bound
    of its `worst_case`.
    """
    if not process.is_plain:
        return exponent(process.worst_case(surplus))[0], False
    premium = process.least_drift(surplus)
    claims, arrivals = process.claims, process.arrivals
    no_drift = 2 * premium / process.volatility**2 if process.volatility else np.inf
    limit = min(tail_rate(claims) * _SHORT_OF_THE_POLE, _LARGEST_RATE / claims.scale, no_drift)
    if not limit or not net_profit(process, surplus):
        return 0.0, False

    @cache
    def excess(r: float) -> float:
        """Return ln E[e^(r·loss)] / r for the loss from one claim to the next. It increases with r."""
        drift = premium * r - (process.volatility * r) ** 2 / 2
        if drift <= 0:
            return log_mgf(claims, r) / r
        of_wait = log_mgf(arrivals, -drift) if isinstance(arrivals, LawView) else -np.log1p(drift / arrivals)
        return float(log_mgf(claims, r) + of_wait) / r

    high = min(limit, 1 / claims.scale)
    while excess(high) < 0:
        if high >= limit:
            return limit, False
        high = min(2 * high, limit)
    low = high / 2
    while excess(low) >= 0:
        if low < EPSILON * high:
            return 0.0, False
        low /= 4
    return optimize.brentq(excess, low, high, xtol=TINY, rtol=1e-14), True
