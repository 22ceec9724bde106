"""The law of a list of amounts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.laws.base import Atoms, Law
from ruinlib.numerics import Array


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Empirical(Law):
    """The law with P(X = values[k]) = weights[k] / Σ weights. Both are kept sorted by value.

    Args:
        values: amounts of 0 or more.
        weights: one for each value. None gives them equal weights.

    >>> rl.Empirical([1, 2, 5], weights=[2, 1, 1])
    Empirical(3 values, mean 2.25)
    """

    values: Array
    weights: Array

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        values = checks.array("values", values, dimensions=1, signed=True)
        if values.min() < 0:
            raise checks.below_zero("values", values.min(), "The values must be finite and 0 or more")
        weights = np.ones(len(values)) if weights is None else checks.array("weights", weights, dimensions=1)
        if len(weights) != len(values):
            raise ValueError(f"weights must have one entry for each value: {len(values)}, not {len(weights)}")
        if not weights @ values > 0:
            raise ValueError(
                "values must hold an amount above 0 whose entry in weights is above 0. "
                "For claims of 0 in a Mixture, write the number 0"
            )
        order = np.argsort(values, kind="stable")
        order = order[weights[order] > 0]
        checks.store(self, values=values[order], weights=weights[order] / weights.sum())

    def __repr__(self) -> str:
        return f"Empirical({len(self.values)} values, mean {self.mean():.6g})"

    def sf(self, x: ArrayLike) -> Array:
        return self._tail[np.searchsorted(self.values, np.asarray(x), side="right")]

    def pdf(self, x: ArrayLike) -> Array:
        """Return 0, since all the mass lies in atoms."""
        return np.zeros(np.shape(x))

    def mean(self) -> float:
        return float(self.values @ self.weights)

    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def _atoms(self) -> Atoms:
        return Atoms(self.values, self.weights)

    @cached_property
    def _tail(self) -> Array:
        """The weight of the values from each one on, summed from the largest so that small tails keep their digits."""
        from_second_on = np.cumsum(self.weights[:0:-1])[::-1]
        return np.r_[1.0, from_second_on, 0.0]
