"""Inversion of Laplace–Carson transforms by Euler summation (the method of Abate and Whitt).

The trapezoidal rule turns the inversion integral into an alternating series. Its partial sums swing around the
limit, so the last of them are averaged with binomial weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ruinlib.numerics import Array


@dataclass(frozen=True)
class Inversion:
    """f(time) ≈ Re Σ weights · C(rates), where C(s) = s ∫ e^(−st) f(t) dt.

    The sum is off by `aliasing`·f(3·time), and it magnifies rounding by aliasing^(−1/2).
    """

    time: float
    terms: int
    aliasing: float

    @property
    def rates(self) -> Array:
        damping = -np.log(self.aliasing) / 2
        return (damping + 1j * np.pi * np.arange(self.terms)) / self.time

    @property
    def weights(self) -> Array:
        return self._weights(self.terms)

    @property
    def shorter_weights(self) -> list[Array]:
        """The weights of sums that stop earlier. Their distance from the full sum estimates its error."""
        return [self._weights(used) for used in (self.terms * 7 // 8, self.terms * 3 // 4)]

    def _weights(self, used: int) -> Array:
        """For a sum of the first `used` terms, of which the last two thirds fade out."""
        k = np.arange(self.terms)
        fading = 2 * used // 3
        first_fading = used - fading
        # A term keeps the binomial weight of the partial sums that include it.
        kept = special.bdtrc(np.clip(k - first_fading, 0, fading), fading, 0.5)
        share = np.where(k < first_fading, 1.0, kept)
        share[0] = 0.5  # the trapezoidal rule's end
        return (-1.0) ** k * share / (self.rates * self.time * np.sqrt(self.aliasing))
