"""Markov's bound on ruin, for a surplus that earns interest. It needs no exponential moment of the claims.

Let Z(t) be what 1 invested at time 0 has grown to. Ruin from u needs a discounted loss L above u, where

    L = Σ Xₖ / Z(Tₖ) + the largest fall of ∫ σ dW / Z,

so ψ(u) ≤ E[Lᵖ] / uᵖ for any power p. With interest r and asset volatility κ, E[Z(t)⁻ᵖ] = e^(−θt), where
θ = p·(r − (p + 1)κ²/2). So the terms' moments fall geometrically, by q = E[e^(−θ·wait)] for each claim. For p ≤ 1
the moment of a sum is at most the sum of the moments, and for larger p that holds for their p-th roots (Minkowski).
"""

from typing import NamedTuple

import numpy as np

from ruinlib.laws import LawView
from ruinlib.laws.expectations import beyond
from ruinlib.laws.exponential_moments import log_mgf
from ruinlib.numerics import TINY, Array
from ruinlib.problem import Process

_POWERS = 2.0 ** (np.arange(4, -9, -1) / 2)  # from 4 to 1/16
_LARGEST_LOG = 500  # a power that overflows within the density's reach has no finite mean
_HIGHEST_LEVEL = 1e29  # times the claims' scale: a simulation's table of the variance ends just above


class PowerBound(NamedTuple):
    """ψ(u) ≤ moment / u^power just after a claim."""

    power: float
    moment: float

    def level(self, chance: float) -> float:
        """From where ruin has at most this chance."""
        return float(np.float64(self.moment / chance) ** (1 / self.power))

    def chance(self, u: Array) -> Array:
        return (self.level(1.0) / np.maximum(u, self.level(1.0))) ** self.power


@np.errstate(over="ignore")
def power_bound(process: Process, chance: float) -> PowerBound | None:
    """The bound that falls to this chance at the lowest level, if a path can get there."""
    if not process.rates.any() or callable(process.asset_volatility):
        return None
    bounds = (PowerBound(p, _loss_moment(process, p, process.asset_volatility)) for p in _POWERS)
    best = min(bounds, key=lambda bound: bound.level(chance))
    return best if best.level(chance) < _HIGHEST_LEVEL * process.claims.scale else None


def _loss_moment(process: Process, p: float, kappa: float) -> float:
    """A bound on E[Lᵖ]."""
    factor, theta = _fading(process.switching, p * (process.rates - (p + 1) * kappa**2 / 2))
    if theta <= 0:
        return np.inf
    root = 1 / max(p, 1)
    log_q = log_mgf(process.waits, -theta)
    of_claims = _moment(process.claims, p) ** root / max(np.expm1(-root * log_q), TINY)  # the sum over qᵏ, k ≥ 1

    # Given Z, the noise's largest fall in a span of time is at most a normal variable N, and E|N|ᵖ ≤ max(p, 1)^(p/2).
    span = 1 / (process.rates.max() + kappa**2)
    variance = process.volatility**2 * span * np.exp((max(p, 2) + 1) * kappa**2 * span)
    of_noise = (max(p, 1) * variance) ** (root * p / 2) / -np.expm1(-root * theta * span)
    return float(factor * (of_claims + of_noise) ** (1 / root))


def _fading(switching: Array, rates: Array) -> tuple[float, float]:
    """C and θ with E[e^(−∫ rate of the regime)] ≤ C·e^(−θt): by the least rate, or else by Perron's root."""
    if rates.min() > 0:
        return 1.0, float(rates.min())
    roots, vectors = np.linalg.eig(switching - np.diag(rates))
    largest = roots.real.argmax()
    vector = np.abs(vectors[:, largest])
    return float(vector.max() / (vector.min() + TINY)), float(-roots.real[largest])


def _moment(claims: LawView, p: float) -> float:
    """At least E[Xᵖ]."""
    if p <= 1 and claims.mean < np.inf:
        return claims.mean**p  # by Jensen's inequality
    if p * np.log(claims.reach / claims.scale) > _LARGEST_LOG:
        return np.inf
    try:
        return float(beyond(claims, lambda x, _: (x / claims.scale) ** p, np.zeros(1))[0] * claims.scale**p)
    except ValueError:  # it is infinite
        return np.inf
