"""The number N of claims in a period: Poisson, fixed, or that of phase-type inter-claim times.

Each law gives its generating function E[(1 + change)^N]. With 1 + change the generating function of one claim, that is
the generating function of the period's total.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ruinlib.numerics import TINY, Array
from ruinlib.problem import Process
from ruinlib.problem.chain import Chain

_TAYLOR_TERMS, _TAYLOR_NORM = 10, 0.125  # the first term left out is below rounding


def fixed_wait(process: Process) -> float | None:
    """Return the inter-claim time if it is always the same, and otherwise None."""
    if process.poisson or not process.waits.atoms or len(process.waits.masses.values) > 1:
        return None
    return float(process.waits.masses.values[0])


class Poisson(NamedTuple):
    """A Poisson number of claims."""

    mean: float

    def log_generating(self, change: Array) -> Array:
        return self.mean * change

    def thinned(self, counts: Array, kept: Array | float, ignored: float) -> Array:
        """Return the probabilities of so many kept claims, given that all others are ignored ones.

        `kept` and `ignored` are the probabilities that a claim is of either kind.
        """
        return stats.poisson.pmf(counts, self.mean * kept)


class Fixed(NamedTuple):
    """A whole number of claims, the same in every period. Its methods are those of `Poisson`."""

    mean: float

    def log_generating(self, change: Array) -> Array:
        return special.xlog1py(self.mean, change)

    def thinned(self, counts: Array, kept: Array | float, ignored: float) -> Array:
        return stats.binom.pmf(counts, self.mean, kept / (kept + ignored + TINY))


def generating_by_phases(chain: Chain, length: float, change: Array) -> Array:
    """Return E[(1 + change)^N; the last phase | the first phase] for a period of this length, as (first, last, change).

    It is exp(length·(D₀ + D₁·(1 + change))), for the chain's rates D₀ without a claim and D₁ with one. All the
    exponentials are found together, by scaling and squaring, since SciPy would take them one at a time.
    """
    rates = (chain.without_claim + chain.with_claim)[..., None] + chain.with_claim[..., None] * change
    norm = length * np.abs(rates).sum(axis=1).max(initial=0)
    squarings = int(np.ceil(np.log2(max(norm / _TAYLOR_NORM, 1))))
    rates *= length / 2**squarings
    power = identity = np.eye(len(rates))[..., None]
    for term in range(_TAYLOR_TERMS, 0, -1):
        power = identity + _product(rates, power) / term
    for _ in range(squarings):
        power = _product(power, power)
    return power


def _product(left: Array, right: Array) -> Array:
    return np.einsum("ij...,jk...->ik...", left, right)
