"""The net profit condition and the adjustment coefficient (Lundberg's exponent).

For a claim X, an inter-claim time T, the premium rate c and the volatility σ, the adjustment coefficient is the
root R > 0 of Lundberg's equation

    E[e^(RX)] · E[e^(−(cR − σ²R²/2)·T)] = 1.

It bounds the probability of ruin from the capital u: ψ(u) ≤ e^(−Ru). The logarithm of the left side is convex and
vanishes at 0. Divided by R it is increasing and has no root at 0, so that form is bracketed and solved.

With regimes, let D₀ and D₁ hold the rates at which the `Chain` moves without and with a claim. Then R is the root of
the dominant eigenvalue of

    K(R) = D₀ + E[e^(RX)]·D₁ − diag(cR − σ²R²/2),

which is convex too. If K(r)h ≤ 0 for a positive vector h, then h(J)·e^(−rU) is a supermartingale, where J is the
chain's state. So ψ(u) ≤ C·e^(−ru), with C = max h / min h.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import optimize

from ruinlib.laws import LawView
from ruinlib.laws.exponential_moments import log_mgf, tail_rate
from ruinlib.model import Regimes
from ruinlib.numerics import EPSILON, TINY, Array, markov
from ruinlib.problem.process import Process

_LARGEST_RATE = 1e12  # over the claims' scale; a larger exponent would rest on digits that the laws do not have
_SHORT_OF_THE_POLE = 1 - 1e-7  # keeps the search below the rate at which E[e^(RX)] becomes infinite
_SHORT_OF_THE_ROOT = 0.99  # there −K has a positive inverse, even if some regimes never meet
_LARGEST_LOG = 200  # of E[e^(RX)], so that K stays finite far past the root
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
    out. R is 0 for a heavy tail, or if the net profit condition fails. A threshold or a premium p(u) counts with its
    least speed above `surplus`. With regimes the inequality has a constant, which `bound` gives; if the inter-claim
    times are not phase-type, they get the exponent of the `worst_case`.
    """
    if _has_matrix_form(process):
        rate, solves = _modulated_exponent(_slowest(process, surplus))
        return rate, solves and not (process.threshold or process.premium_function)
    if not process.is_plain:
        return exponent(process.worst_case(surplus))[0], False
    premium = process.least_drift(surplus)
    claims, arrivals = process.claims, process.arrivals
    no_drift = 2 * premium / process.volatility**2 if process.volatility else np.inf
    limit = min(_largest_rate(claims), no_drift)
    if not limit or not net_profit(process, surplus):
        return 0.0, False

    def excess(r: float) -> float:
        """Return ln E[e^(r·loss)] / r for the loss from one claim to the next. It increases with r."""
        drift = premium * r - (process.volatility * r) ** 2 / 2
        if drift <= 0:
            return log_mgf(claims, r) / r
        of_wait = log_mgf(arrivals, -drift) if isinstance(arrivals, LawView) else -np.log1p(drift / arrivals)
        return float(log_mgf(claims, r) + of_wait) / r

    return _root(excess, limit, claims.scale)


def bound(process: Process, surplus: float = 0.0) -> tuple[float, float]:
    """Return r and C such that the probability of a fall by x to below `surplus` is at most C·e^(−rx), or r = 0."""
    rate, _ = exponent(process, surplus)
    if not (rate and _has_matrix_form(process)):
        return rate, 1.0
    rate *= _SHORT_OF_THE_ROOT
    matrix = _matrix(_slowest(process, surplus), rate)
    weights = np.linalg.solve(-matrix, np.ones(len(matrix)))
    return rate, float(weights.max() / weights.min())


def _has_matrix_form(process: Process) -> bool:
    return not process.is_plain and len(process.rates) > 1 and process.wait_phases is not None


def _slowest(process: Process, surplus: float) -> Process:
    """Return the process without interest whose premium in each regime is the least speed there above `surplus`."""
    modulated = {**process.modulated, "premium": process.least_speeds(surplus)}
    no_interest = Regimes(0 * process.rates, process.switching)
    return replace(process, interest=no_interest, threshold=None, premium_function=None, modulated=modulated)


def _modulated_exponent(process: Process) -> tuple[float, bool]:
    limit = _largest_rate(process.claims)
    if not limit or not net_profit(process):
        return 0.0, False
    return _root(lambda r: np.linalg.eigvals(_matrix(process, r)).real.max() / r, limit, process.claims.scale)


def _matrix(process: Process, r: float) -> Array:
    """Return K(r)."""
    chain = process.chain
    premiums, volatilities = process.modulated["premium"], process.by_regime("volatility", process.volatility)
    drifts = premiums * r - (volatilities * r) ** 2 / 2
    of_claim = np.exp(min(log_mgf(process.claims, r), _LARGEST_LOG))
    return chain.without_claim + of_claim * chain.with_claim - np.diag(drifts[chain.regimes])


def _largest_rate(claims: LawView) -> float:
    return min(tail_rate(claims) * _SHORT_OF_THE_POLE, _LARGEST_RATE / claims.scale)


def _root(increasing: Callable[[float], float], limit: float, scale: float) -> tuple[float, bool]:
    """Return the function's root and True; or, if it has none between 0 and `limit`, the nearer end and False."""
    excess = cache(increasing)
    high = min(limit, 1 / scale)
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
