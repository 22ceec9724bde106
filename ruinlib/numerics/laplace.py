"""Numerical inversion of Laplace–Carson transforms by the Fourier-series method of Abate and Whitt.

The Laplace–Carson transform of f is C(s) = s ∫ e^(−st) f(t) dt over t > 0. For real s it is E[f(T)], where T is an
exponential time of rate s. The trapezoidal rule with the step π/t turns Bromwich's inversion integral into

    f(t) ≈ (e^a / t) Σₖ (−1)ᵏ Re[C(sₖ)/sₖ],      sₖ = (a + iπk)/t,      k = 0, 1, 2, …,

in which the term k = 0 is halved. The damping a > 0 sets the discretisation (aliasing) error, which is about
e^(−2a)·f(3t). A larger a lowers that error, but the factor e^a magnifies every error in C.

The series converges slowly, and its partial sums oscillate around the limit. `Inversion` therefore averages the last
partial sums with binomial weights, which is Euler summation. `FineInversion` takes a finer step and a smooth filter, so
that one set of values of C serves many times t. Both give only the points sₖ and the weights; the caller evaluates C.

References:
    J. Abate and W. Whitt (1995). Numerical inversion of Laplace transforms of probability distributions.
    ORSA Journal on Computing 7(1), 36–43.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ruinlib.numerics import Array

_FADE = 5.3  # erfc of this is about 1e-13, so the filter goes from 1 to 0 with no noticeable jump at either end
FEW_TIMES = 64  # for more, a series is summed by the fast Fourier transform, which costs about as much as so many
_TAYLOR_TERMS = 22  # (π/2)²²/22! is below rounding
_SHORTER = 2 / 3  # the share of the terms in the shorter sum that estimates the error; an empirical choice


@dataclass(frozen=True)
class Inversion:
    """Euler summation for one time: f(time) ≈ Re Σ weights · C(rates).

    Attributes:
        time: the time t at which f is wanted.
        terms: the number of terms of the series.
        aliasing: e^(−2a). The discretisation error is about aliasing·f(3·time), and errors in C are magnified by
            aliasing^(−1/2).
    """

    time: float
    terms: int
    aliasing: float

    @property
    def rates(self) -> Array:
        """The complex points sₖ at which the transform is needed."""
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
        """Return the weights of a sum of the first `used` terms, with Euler summation over the last two thirds."""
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
    """A filtered Fourier series: f(t) ≈ Re Σ weights(t) · C(rates), for any t up to `span` that is not near 0.

    The trapezoidal step is `fineness` times finer than that of `Inversion`. The discretisation error is still
    `aliasing` times a later value of f, but errors in C are magnified only by aliasing^(−1/(2·fineness)). The terms are
    multiplied by a filter in the shape of erfc. This smooths f over about 36/`terms` of the span, so a breakpoint of f
    that lies farther than that from t does no harm.
    """

    span: float
    terms: int  # of the step π/span; there are `fineness` rates for each
    aliasing: float
    fineness: int

    @property
    def rates(self) -> Array:
        """The complex points at which the transform is needed."""
        damping = -np.log(self.aliasing) / 2
        return (damping + 1j * np.pi * np.arange(self.terms * self.fineness)) / (self.fineness * self.span)

    @property
    def highest_seen(self) -> float:
        """The angular frequency at which the filter is 1/2."""
        return np.pi * self.terms / (2 * self.span)

    def weights(self, t: Array) -> tuple[Array, Array]:
        """Return the weights of the sum, and those of its difference from a shorter sum, with a row for each t.

        To estimate the error, take the modulus of that difference. Unlike its real part, it does not vanish by chance.
        """
        rates = self.rates
        trapezoid = np.exp(np.outer(t, rates)) / (rates * self.fineness * self.span)
        trapezoid[:, 0] /= 2
        place = np.arange(len(rates)) / len(rates)
        kept, kept_by_shorter = (special.erfc(_FADE * (2 * place / end - 1)) / 2 for end in (1, _SHORTER))
        return trapezoid * kept, trapezoid * (kept - kept_by_shorter)

    def series(self, coefficients: Array, t: Array) -> Array:
        """Return Σₖ coefficients[j, k]·e^(rates[k]·t), with a row for each j and a column for each t.

        But for a common factor this is a Fourier series. For many t, the fast Fourier transform gives its derivatives
        on a grid, and Taylor's series leads from the nearest grid point to each t. That is exact but for rounding.
        """
        rates = self.rates
        if len(t) <= FEW_TIMES:
            return coefficients @ np.exp(np.outer(rates, t))
        size = fft.next_fast_len(2 * len(rates))
        spacing = 2 * self.fineness * self.span / size
        nearest = np.rint(t / spacing).astype(int)
        offset, turn = t / spacing - nearest, 1j * rates.imag * spacing
        sums = np.zeros((len(coefficients), len(t)), dtype=complex)
        for order in reversed(range(_TAYLOR_TERMS)):  # Horner's rule
            sums *= offset / (order + 1)
            sums += fft.ifft(coefficients * turn**order, size, norm="forward").take(nearest, axis=1)
        return sums * np.exp(rates[0].real * t)
