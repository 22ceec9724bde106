"""The discrete laws of scipy.stats, as finite lists of atoms."""

from typing import Any

import numpy as np

from ruinlib import checks
from ruinlib.laws.base import Atoms
from ruinlib.laws.empirical import Empirical
from ruinlib.laws.tail import NEGLIGIBLE_TAIL
from ruinlib.numerics import Array

_MOST_LISTED = 2**18  # bounds the memory of the law's tables
_FIRST_LISTED = 256
_FAINTEST = 1e-280  # smaller masses are dropped; exponential moments depend on masses far below rounding
_MASS_TOLERANCE = 1e-7  # scipy's mass functions with large parameters may miss a total of 1 by this much
_MOST_UNLISTED = 1e-6  # the most mass that the last atom may stand for


class Discrete(Empirical):
    """A discrete law of scipy as an `Empirical` law.

    A tail that is too long to list is replaced by one last atom, which approximates its mass and preserves the mean.
    `listed_to` is then the last value that was listed, and is otherwise infinite.
    """

    listed_to: float

    @np.errstate(all="ignore")  # scipy finds the mean together with moments that may be infinite
    def __init__(self, name: str, source: Any) -> None:
        low, high = source.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{name} has arrays for parameters: give one law, with a number for each")
        if not low <= high:
            raise ValueError(f"{name} has invalid parameters (its support is NaN): check its shape")
        if low < 0:
            raise checks.below_zero(name, low, "Use a law on 0, 1, 2, …, or shift it with loc=")
        values, masses = _listed(source, low, high)
        goes_on = values[-1] < high and masses[-1] * len(masses) > NEGLIGIBLE_TAIL
        rest = 1 - masses.sum()
        if abs(rest) > (_MOST_UNLISTED if goes_on else _MASS_TOLERANCE) or (goes_on and not source.mean() < np.inf):
            raise ValueError(
                f"{name} has a mass of {rest:.2g} outside the {len(values):,} values that can be listed, or no "
                "finite mean: use a continuous law, or list the values that count with Empirical(values, weights)"
            )
        if not masses @ values:
            raise ValueError(f"{name} is always 0: use a law with some mass above 0")
        object.__setattr__(self, "listed_to", float(values[-1]) if goes_on else np.inf)
        if goes_on:
            values, masses = _with_rest(values, masses, float(source.mean()))
        super().__init__(values, np.where(masses > _FAINTEST, masses, 0.0))

    def _listed_to(self) -> float:
        return self.listed_to


def _listed(source: Any, low: float, high: float) -> Atoms:
    """Return the values and their masses, up to the end of the support, to underflow, or to `_MOST_LISTED` values."""
    family = getattr(source, "dist", source)
    if hasattr(family, "xk"):  # made with rv_discrete(values=...), whose values need not be whole
        return Atoms(family.xk + (low - family.xk[0]), family.pk)
    first = low + max(np.floor(source.median() - low - _MOST_LISTED / 2), 0)
    count = _FIRST_LISTED
    while True:
        values = first + np.arange(min(count, np.floor(high - first) + 1), dtype=float)
        masses = source.pmf(values)
        has_faded = masses[-1] < _FAINTEST and masses.sum() > 1 - _MASS_TOLERANCE
        if has_faded or values[-1] >= high or count >= _MOST_LISTED:
            return Atoms(values, masses)
        count *= 4


def _with_rest(values: Array, masses: Array, mean: float) -> Atoms:
    """Return the atoms with one more for the unlisted tail, placed so as to give the law's mean if possible.

    One minus the listed masses may have no digits left, so the tail's mass is extrapolated. If the masses fall like
    k^(−a), and the last one is p at n, those after it sum to about p·(n/(a − 1) − 1/2) by the trapezoidal rule.
    """
    halfway = len(values) // 2
    power = np.log(masses[halfway] / masses[-1]) / np.log(values[-1] / values[halfway])
    rest = masses[-1] * (values[-1] / (power - 1) - 0.5)
    place = max((mean - values @ masses) / rest, values[-1] + 1)
    if place > values[-1] * _MOST_LISTED:  # only the rounding of the mean puts it there
        place = values[-1] + 1
    return Atoms(np.r_[values, place], np.r_[masses, rest])
