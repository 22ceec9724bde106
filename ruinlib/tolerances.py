"""Rounding and ties: when two amounts that floating point tells apart count as the same.

A surplus of 0.7 + 0.1 must earn a reward that starts at 0.8, though its last digit falls short. Such a tie has a
probability above 0 where a law has atoms, on a barrier, and on the path without claims. So comparisons give way by one
of the relative tolerances below, and the argument of a user's function is snapped to the round number beside it.
"""

import numpy as np

from ruinlib.numerics import EPSILON, Array

ROUNDING = 8 * EPSILON  # of a few operations
SAME_AMOUNT = 1e-14  # two amounts that came from the inputs by a short formula, such as 0.1·3 and 0.3
SAME_SUM = 1e-10  # two sums along a path, each of up to a million terms
SAME_KNOT = 1e-9  # two breakpoints of a function, which a search finds only to some digits
NO_TREND = 1e-15  # a growth rate r − κ²/2 this small, beside κ², is the rounding of 0
MOST_SUMMED_CLAIMS = 1e5  # a larger amount is given the slack of so many claims, lest that slack hide a claim
# Grids of round amounts, each as a divisor of the decimals and a least spacing in slacks. The later one wins.
# 819 = 9·7·13 gives thirds, months and weeks.
_GRIDS = (1, 10), (819, 100)


@np.errstate(all="ignore")
def snapped(amounts: Array, slack: Array | float, landmarks: Array | None = None) -> Array:
    """Return each amount, moved to a landmark within `slack` of it, or else to a short fraction or decimal that is.

    The landmarks are in increasing order.
    """
    rounded = amounts
    for divisor, spacing in _GRIDS:
        nearest = _on_grid(amounts, divisor, exponent=np.ceil(np.log10(divisor * spacing * slack)))
        rounded = np.where(np.abs(nearest - amounts) <= slack, nearest, rounded)
    if landmarks is not None and len(landmarks):
        nearest = landmarks[np.searchsorted((landmarks[1:] + landmarks[:-1]) / 2, amounts)]
        rounded = np.where(np.abs(nearest - amounts) <= slack, nearest, rounded)
    return rounded


def snapped_deficits(deficits: Array, slack: float, landmarks: Array) -> Array:
    """Return the deficits as `snapped` does, except that none becomes 0, where a penalty may have a pole."""
    rounded = snapped(deficits, slack, landmarks)
    return np.where(rounded > 0, rounded, deficits)


def each_snapped(amounts: Array) -> Array:
    """Return the amounts as `snapped` does, where each is off by no more than its own rounding."""
    return snapped(amounts, ROUNDING * amounts)


def _on_grid(amounts: Array, divisor: int, exponent: Array) -> Array:
    """The nearest multiple of 10^exponent/divisor. As one whole number over another, it is rounded as if typed."""
    numerator, denominator = 10.0 ** np.maximum(exponent, 0), divisor * 10.0 ** np.maximum(-exponent, 0)
    return np.round(amounts * denominator / numerator) * numerator / denominator
