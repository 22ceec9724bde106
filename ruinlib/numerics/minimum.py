"""The least value of a function that is known only to an error, and may have corners and several dips."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ruinlib.numerics import Array

_MOST_DIPS = 3
_CLOSEST = 1e-9  # beside the place; a smooth dip is flat to rounding over more than this
_PROBE_GROWTH, _PROBES = 4, 16  # the distances tried around the best place shrink by this factor, so often
_STENCIL = 1e-3  # beside the place: wide enough to outweigh rounding, and exact to its fourth power


class Minimum(NamedTuple):
    place: float
    error: float  # within this of `place` lie all places that cannot be told from it
    value: float


def least(function: Callable[[float], tuple[float, float]], grid: Array) -> Minimum:
    """`function` gives a value and its error. The rising grid must hold its corners, and a point in each dip."""
    function = cache(function)
    values, errors = np.array([function(x) for x in grid]).T
    lower_neighbour = np.minimum(np.r_[np.inf, values[:-1]], np.r_[values[1:], np.inf])
    dips = [k for k in np.argsort(values) if values[k] <= lower_neighbour[k]][:_MOST_DIPS]
    rivals = [_bottom(function, grid[max(k - 1, 0) : k + 2], errors[k]) for k in dips]
    best = min(rivals, key=lambda x: function(x)[0])
    value, error = function(best)

    def is_worse(x: float) -> bool:
        return function(x)[0] - function(x)[1] > value + error

    untold = [x for x in (*grid, *rivals) if not is_worse(x)]
    low = _first_worse(is_worse, min(best, *untold), grid[0])
    high = _first_worse(is_worse, max(best, *untold), grid[-1])
    if grid[0] < best * (1 - 2 * _STENCIL) and best * (1 + 2 * _STENCIL) < grid[-1]:
        level = _where_level(function, best)
        best = level if low < level < high and not is_worse(level) else best
    return Minimum(float(best), float(max(best - low, high - best)), float(value))


def _bottom(function: Callable[[float], tuple[float, float]], around: Array, error: float) -> float:
    """Of a dip, by Brent's method. The grid's own points stay in the running, for a corner or an end may be best."""
    spread = np.ptp([function(x)[0] for x in around])
    if spread <= error:
        return min(around, key=lambda x: function(x)[0])
    can_be_told = (around[-1] - around[0]) * np.sqrt(error / spread) / _PROBE_GROWTH
    found = optimize.minimize_scalar(
        lambda x: function(x)[0],
        bounds=(around[0], around[-1]),
        options={"xatol": max(can_be_told, _CLOSEST * around[-1])},
    )
    return min([*around, found.x], key=lambda x: function(x)[0])


def _first_worse(is_worse: Callable[[float], bool], start: float, end: float) -> float:
    """On the way from `start` to `end`, to within a factor of its distance."""
    distances = (end - start) * float(_PROBE_GROWTH) ** np.arange(-_PROBES, 1)
    near, far = -1, len(distances) - 1
    while far - near > 1:
        middle = (near + far) // 2
        near, far = (near, middle) if is_worse(start + distances[middle]) else (middle, far)
    return start + distances[far]


def _where_level(function: Callable[[float], tuple[float, float]], x: float) -> float:
    """One of Newton's steps on the slope, which has twice the digits that comparing values has."""
    step = _STENCIL * x
    far_left, left, middle, right, far_right = (function(x + k * step)[0] for k in range(-2, 3))
    slope = (8 * (right - left) - (far_right - far_left)) / 12
    bend = left - 2 * middle + right
    return x - step * slope / bend if bend > 0 else x
