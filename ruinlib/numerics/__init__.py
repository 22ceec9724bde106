"""Numerical tools that know nothing of insurance."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Function = Callable[..., Array]

EPSILON = 2.0**-52  # the rounding of one operation, relative to its result
TINY = 1e-300  # in place of 0 where that would be divided by, or asked for as a tolerance
HUGE = 1e150  # in place of infinity where that would be squared
