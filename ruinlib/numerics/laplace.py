"""Inversion of Laplace–Carson transforms by Euler summation (the method of Abate and Whitt).

The trapezoidal rule turns the inversion integral into an alternating series. Its partial sums swing around the
limit, so the last of them are averaged with binomial weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ruinlib.numerics import Array

_FADE = 5.3  # erfc of this is 1e-13, so the fading starts and ends without a step
_SHORTER = 2 / 3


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


@dataclass(frozen=True)
class FineInversion:
    """f(t) ≈ Re Σ weights(t) · C(rates), for any t up to `span` that is not near 0.

    The trapezoidal step is `fineness` times finer than `Inversion`'s. The sum is still off by `aliasing` times a
    later value of f, but it magnifies rounding only by aliasing^(−1/(2·fineness)). The terms fade along an error
    function, which blurs f over about 36/`terms` of the span: a corner farther from t does no harm.
    """

    span: float
    terms: int  # of the step π/span; there are `fineness` rates for each
    aliasing: float
    fineness: int

    @property
    def rates(self) -> Array:
        damping = -np.log(self.aliasing) / 2
        return (damping + 1j * np.pi * np.arange(self.terms * self.fineness)) / (self.fineness * self.span)

    @property
    def highest_seen(self) -> float:
        """The frequency of which the sum keeps half."""
        return np.pi * self.terms / (2 * self.span)

    def weights(self, t: Array) -> tuple[Array, Array]:
        """With a row for each t: those of the sum, and those of its gap to a shorter sum.

        Take the modulus of the gap. Unlike the real part, it does not pass through 0 by chance.
        """
        rates = self.rates
        trapezoid = np.exp(np.outer(t, rates)) / (rates * self.fineness * self.span)
        trapezoid[:, 0] /= 2
        place = np.arange(len(rates)) / len(rates)
        kept, kept_by_shorter = (special.erfc(_FADE * (2 * place / end - 1)) / 2 for end in (1, _SHORTER))
        return trapezoid * kept, trapezoid * (kept - kept_by_shorter)
