"""A bound on the probability of ruin by Markov's inequality, for a surplus that earns interest.

Unlike Lundberg's bound, it needs no exponential moment of the claims. Let Z(t) be what 1 invested at time 0 has grown
to, Xₖ the claim at the time Tₖ, σ the volatility and W a Brownian motion. Ruin from the capital u needs a discounted
loss L above u, where

    L = Σ Xₖ / Z(Tₖ) + the largest fall of ∫ σ dW / Z.

So the probability of ruin is ψ(u) ≤ E[Lᵖ] / uᵖ for any power p > 0. With the force of interest r and the asset
volatility κ, E[Z(t)⁻ᵖ] = e^(−θt), where θ = p·(r − (p + 1)κ²/2). So the moments of the terms fall geometrically, by the
factor q = E[e^(−θT)] for each claim, where T is an inter-claim time. For p ≤ 1 the p-th moment of a sum is at most the
sum of the moments. For larger p the same holds for their p-th roots, by Minkowski's inequality.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.laws import LawView
from ruinlib.laws.expectations import beyond
from ruinlib.laws.exponential_moments import log_mgf
from ruinlib.numerics import TINY, Array
from ruinlib.problem import Process

_POWERS = 2.0 ** (np.arange(4, -9, -1) / 2)  # from 4 to 1/16
_LARGEST_LOG = 500  # a moment counts as infinite if the power nearly overflows within the claims' range
_HIGHEST_LEVEL = 1e29  # times the claims' scale: a simulation's table of the variance ends just above


class PowerBound(NamedTuple):
    """A bound on the probability of ruin just after a claim: ψ(u) ≤ moment / u^power."""

    power: float
    moment: float

    def level(self, chance: float) -> float:
        """Return the surplus from which the probability of ruin is at most `chance`."""
        return float(np.float64(self.moment / chance) ** (1 / self.power))

    def chance(self, u: Array) -> Array:
        """Return the bound at the surpluses u, capped at 1."""
        return (self.level(1.0) / np.maximum(u, self.level(1.0))) ** self.power


@np.errstate(over="ignore")
def power_bound(process: Process, chance: float) -> PowerBound | None:
    """Return the bound, among the trial powers, that falls to `chance` at the lowest surplus.

    Return None if there is no interest, if the asset volatility is a function, or if that surplus is out of reach.
    """
    if not process.rates.any() or callable(process.asset_volatility):
        return None
    bounds = (PowerBound(p, _loss_moment(process, p, process.asset_volatility)) for p in _POWERS)
    best = min(bounds, key=lambda bound: bound.level(chance))
    return best if best.level(chance) < _HIGHEST_LEVEL * process.claims.scale else None


def _loss_moment(process: Process, p: float, kappa: float) -> float:
    """Return a bound on E[Lᵖ], which may be infinite."""
    factor, theta = _decay_bound(process.switching, p * (process.rates - (p + 1) * kappa**2 / 2))
    if theta <= 0:
        return np.inf
    root = 1 / max(p, 1)
    log_q = log_mgf(process.waits, -theta / process.pace.max())  # no regime brings claims faster
    of_claims = _moment(process.claims, p) ** root / max(np.expm1(-root * log_q), TINY)  # the sum over qᵏ, k ≥ 1

    # Given Z, the noise's largest fall in a span of time is at most a normal variable N, and E|N|ᵖ ≤ max(p, 1)^(p/2).
    span = 1 / (process.rates.max() + kappa**2)
    variance = process.volatility**2 * span * np.exp((max(p, 2) + 1) * kappa**2 * span)
    of_noise = (max(p, 1) * variance) ** (root * p / 2) / -np.expm1(-root * theta * span)
    return float(factor * (of_claims + of_noise) ** (1 / root))


def _decay_bound(switching: Array, rates: Array) -> tuple[float, float]:
    """Return C and θ with E[exp(−∫ rates[J(s)] ds over 0 < s < t)] ≤ C·e^(−θt), where J is the regime.

    θ is the least rate if that is positive. Otherwise θ and C come from the Perron–Frobenius eigenvalue and eigenvector
    of switching − diag(rates), and θ need not be positive.
    """
    if rates.min() > 0:
        return 1.0, float(rates.min())
    roots, vectors = np.linalg.eig(switching - np.diag(rates))
    largest = roots.real.argmax()
    vector = np.abs(vectors[:, largest])
    return float(vector.max() / (vector.min() + TINY)), float(-roots.real[largest])


def _moment(claims: LawView, p: float) -> float:
    """Return an upper bound on the claims' moment E[Xᵖ], which may be infinite."""
    if p <= 1 and claims.mean < np.inf:
        return claims.mean**p  # by Jensen's inequality
    if p * np.log(claims.reach / claims.scale) > _LARGEST_LOG:
        return np.inf
    try:
        return float(beyond(claims, lambda x, _: (x / claims.scale) ** p, np.zeros(1))[0] * claims.scale**p)
    except ValueError:  # it is infinite
        return np.inf
