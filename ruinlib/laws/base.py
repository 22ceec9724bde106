"""The interface `Law`, and the records in which a law's atoms, phases and tabulated tail are kept."""

from __future__ import annotations

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import display
from ruinlib.numerics import Array
from ruinlib.numerics.piecewise import Resolved
from ruinlib.tolerances import SAME_AMOUNT

MOST_PHASES = 100  # a chosen limit on the order of a phase-type law
_MOST_STEPS = 10**6  # lattice steps up to the largest atom; any amounts would lie on a much finer lattice by chance


class LawLike(Protocol):
    """A `Law`, or a law of scipy.stats, frozen or new-style."""

    def cdf(self, x: ArrayLike, /) -> Array: ...

    def mean(self) -> float: ...

    def support(self) -> tuple[float, float]: ...


class Atoms(NamedTuple):
    """The values that have a positive probability, in increasing order, and those probabilities."""

    values: Array
    weights: Array

    @classmethod
    def merged(cls, values: ArrayLike, weights: ArrayLike) -> Atoms:
        """Return the atoms in increasing order, with the weights of equal values added up."""
        distinct, places = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        return cls(distinct, np.bincount(places, weights, len(distinct)).astype(float))

    def lattice_step(self) -> float | None:
        """Return the span: the largest amount of which every value is a whole multiple, up to rounding.

        Return None if there is none with fewer than `_MOST_STEPS` steps up to the largest value.
        """
        values = self.values[self.values > 0]
        step = values[0]
        while step * _MOST_STEPS > values[-1]:
            multiples = values / step
            is_off = np.abs(multiples - np.rint(multiples)) > SAME_AMOUNT * values[-1] / step
            if not is_off.any():
                return float(values[-1] / np.rint(multiples[-1]))
            parts = Fraction(multiples[is_off][0]).limit_denominator(int(step * _MOST_STEPS / values[-1])).denominator
            if parts == 1:
                break
            step /= parts
        return None

    def mass_above(self, x: Array) -> Array:
        """Return the mass of the atoms above x, summed from the largest so that small tails keep their digits."""
        from_each_on = np.r_[np.cumsum(self.weights[::-1])[::-1], 0.0]
        return from_each_on[np.searchsorted(self.values, x, side="right")]


class Tail(NamedTuple):
    """A tabulated tail P(X > x), and how far it can be trusted.

    Attributes:
        survival: the table of Chebyshev pieces, and the breakpoints.
        mean: E[X], which may be infinite.
        error_estimate: the relative error of the mean. It stands for the error of the whole table.
        sound_from: the point from which the law's own density agrees with the table; infinite if there is none.
        power: α, if the tail continues like x^(−α) past the table; 0 if it is negligible there.
        lost_from: the point from which a tail that is known only as 1 − cdf is not to be trusted. It is twice the
            table's end if the tail is extrapolated from there, and otherwise where the tail falls to rounding noise.
            It is infinite for any other tail.
    """

    survival: Resolved
    mean: float
    error_estimate: float
    sound_from: float = 0.0
    power: float = 0.0
    lost_from: float = np.inf


class Assembled(NamedTuple):
    """The tables of a law that is made of checked laws, and so needs no check of its own."""

    tail: Tail
    masses: Atoms
    smooth_table: Array  # the tail without the atoms
    knots: Array  # those of the components; a narrow piece of the joint table may only show where two meshes overlap


class Phases(NamedTuple):
    """A phase-type representation, the time to absorption of a Markov chain.

    The tail is P(X > x) = initial · exp(generator·x) · 1.
    """

    initial: Array
    generator: Array
    exits: Array  # the rate of absorption from each phase

    @classmethod
    def erlang(cls, shape: int, rate: float) -> Phases:
        """Return the representation of the sum of `shape` independent exponential times with this rate."""
        initial, moves = _in_a_row(shape)
        return cls(initial, rate * moves, rate * initial[::-1])


@cache
def _in_a_row(count: int) -> tuple[Array, Array]:
    """Return the initial vector and generator of `count` phases, each of which leads to the next at rate 1."""
    each = np.eye(count)
    each.flags.writeable = False
    return each[0], np.eye(count, k=1) - each


class Law(ABC):
    """A law on [0, ∞), with the method names of scipy's frozen laws.

    For one of your own, define `sf`, `pdf`, `mean` and `support`. The first two take and return arrays.

    >>> class Lindley(rl.Law):
    ...     def sf(self, x):
    ...         return (1 + x / 2) * np.exp(-x)
    ...     def pdf(self, x):
    ...         return (1 + x) * np.exp(-x) / 2
    ...     def mean(self):
    ...         return 1.5
    ...     def support(self):
    ...         return 0, np.inf
    >>> round(rl.ruin_probability(rl.RiskModel(premium=2, claims=Lindley()), 0).value, 8)
    0.75
    """

    @abstractmethod
    def sf(self, x: Array) -> Array:
        """Return the tail P(X > x)."""

    @abstractmethod
    def pdf(self, x: Array) -> Array:
        """Return the density at x."""

    @abstractmethod
    def mean(self) -> float:
        """Return E[X], which may be infinite."""

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """Return the lower and the upper end of the support."""

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x)."""
        x, (low, high) = np.asarray(x, dtype=float), self.support()
        return np.where(x < low, 0.0, 1 - self.sf(np.minimum(x, high)))[()]

    def __repr__(self) -> str:
        return display.as_call(self)

    # Optional hooks. A law with more structure overrides some of them, and `LawView` then uses that structure.

    def _atoms(self) -> Atoms | None:
        """Return the atoms if they hold all the mass, and otherwise None."""
        return None

    def _listed_to(self) -> float:
        """Return the value past which one atom stands for a discrete tail too long to list; infinity if none does."""
        return np.inf

    def _assembled(self) -> Assembled | None:
        """Return the tables of a law that is built from checked laws, and otherwise None."""
        return None

    def _phases(self) -> Phases | None:
        """Return a phase-type representation, or None if none is known."""
        return None

    def _quantiles(self, q: Array, upper: bool) -> Array | None:
        """Return the x with P(X ≤ x) = q, or with P(X > x) = q if `upper`; or None to have the table inverted."""
        return None

    def _log_pdf(self, x: Array) -> Array:
        """Return the log-density. A formula of its own can reach past the underflow of the density."""
        return np.log(self.pdf(x))

    def _formulas(self) -> set[str]:
        """Return those of "pdf", "sf" and "mean" that the law has a formula for, and does not derive numerically."""
        return {"pdf", "sf"}
