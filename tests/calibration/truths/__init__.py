"""Values from formulas alone: nothing here imports the library.

Throughout, c is the premium, claims arrive at rate 1, and exponential claims have mean 1. Other rates and means are a
change of units. A truth is a number good to about 1e-12, or an `Approximate` one.
"""

from typing import NamedTuple

import mpmath

mp = mpmath.mp.clone()
mp.dps = 40


class Approximate(NamedTuple):
    value: float
    error_estimate: float


def bisect(f, low, high):
    """Where f turns from negative to positive. Neither end is evaluated."""
    low, high = mp.mpf(low), mp.mpf(high)
    while high - low > 1e-17 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if f(middle) < 0 else (low, middle)
    return (low + high) / 2
