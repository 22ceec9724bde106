"""Inversion of Laplace–Carson transforms by Euler summation (the method of Abate and Whitt)."""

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
        return (-np.log(self.aliasing) / 2 + 1j * np.pi * np.arange(self.terms)) / self.time

    def _weights(self, used: int) -> Array:
        k = np.arange(self.terms)
        averaged = 2 * used // 3
        past = np.clip(k - (used - averaged), -1, averaged)
        taper = np.where(past < 0, 1.0, special.bdtrc(np.maximum(past, 0), averaged, 0.5))
        taper[0] = 0.5
        return (-1.0) ** k * taper / (self.rates * self.time * np.sqrt(self.aliasing))

    @property
    def weights(self) -> Array:
        return self._weights(self.terms)

    @property
    def shorter_weights(self) -> list[Array]:
        """The weights of sums that stop earlier. Their distance from the full sum estimates its error."""
        return [self._weights(used) for used in (self.terms * 7 // 8, self.terms * 3 // 4)]
