"""Fewer distinct amounts for a large file, because a solver's work grows with their number.

Amounts that lie within the same 2% are merged at their mean. That keeps the mean claim, and lowers the second moment by
less than 1 part in 10,000. The largest amounts stay apart, since each of them may decide a ruin by itself.
"""

import numpy as np

from ruinlib.numerics import Array

_WIDTH = 0.02  # of a group, in the logarithm of the amounts
_KEPT_APART = 300


def grouped(values: Array, counts: Array) -> tuple[Array, Array]:
    """Return the groups' means and counts, for distinct rising amounts with these counts."""
    with np.errstate(divide="ignore"):  # an amount of 0 is a group of its own
        cells = np.floor(np.log(values) / _WIDTH)
    begins_group = np.r_[True, cells[1:] > cells[:-1]]
    begins_group[-_KEPT_APART:] = True
    firsts = np.flatnonzero(begins_group)
    totals = np.add.reduceat(counts, firsts)
    means = np.add.reduceat(counts * values, firsts) / totals
    return means.clip(values[firsts], np.maximum.reduceat(values, firsts)), totals  # so a lone amount is not rounded
