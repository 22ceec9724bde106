"""Minimisation of a costly function of one variable, whose values have errors and which may have several local minima.

A point x is certainly worse than the best point x* if f(x) − ε(x) > f(x*) + ε(x*), where ε is the error of f. Otherwise
the two are tied. A valley is a local minimum with the points that are tied with it, and a worse point on either side.

1. A rough version of the function, which is cheaper and has larger errors, is evaluated on a grid.
2. The lowest valleys are narrowed by parabolic interpolation, first with the rough version and then with the function.
3. The error of x* spans the valleys and grid points that are tied with it.

Values locate a smooth minimum only to about √ε. So where the function is known to be smooth, the last narrowing gives
way to the zero of an interpolating polynomial's slope, whose error is of the order of ε.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from ruinlib.numerics import EPSILON, TINY, Array

_MOST_VALLEYS = 3
_MOST_STEPS = 40  # in one valley; if they do not suffice, its width shows in the error
_ROUGHLY, _CLOSEST = 1e-2, 1e-9  # relative to x: the steps at which the two narrowings end
_AIMED_RISE, _SMALL_RISE = 3, 16  # of a valley's side over its bottom, in errors: what a probe aims at, and accepts
_MOST_MISSES = 2  # parabolas in a row that find nothing lower; the bottom is then taken for a breakpoint
_SPACING = 1e-2  # of the polynomial's points, relative to x
_REACHES = 3, 4, 5, 6  # the numbers of such points on either side that are tried in turn
_MARGIN = 4  # between the last terms of that polynomial and errors in its values, either of which may cause the other

Objective = Callable[[float], tuple[float, float]]  # from a place to the value there and its error


class Minimum(NamedTuple):
    place: float
    error: float  # within this of `place` lie all places that cannot be told from it
    value: float


class _Valley(NamedTuple):
    low: float
    place: float
    high: float
    value: float
    error: float  # of the value
    depth: float  # how much lower the function may be between the points that were tried

    @property
    def lowest(self) -> float:
        return self.value - self.error - self.depth


def least(function: Objective, grid: Array, rough: Objective | None = None, smooth: bool = False) -> Minimum:
    """Return the minimum of `function` between the ends of the grid.

    The grid must increase from 0 or more, and contain the function's jumps and a point near each local minimum.
    """
    function = cache(function)
    rough = cache(rough) if rough else function
    valleys: list[_Valley] = []
    for valley in _hopeful(_valleys(rough, grid)):
        to_beat = min((each.value + each.error for each in valleys), default=np.inf)
        valleys.append(_narrowed(rough, valley, _ROUGHLY, to_beat))
    valleys = [
        (smooth and _by_polynomial(function, valley.place, grid))
        or _narrowed(_with_rough_sides(function, rough, valley), valley, _CLOSEST)
        for valley in _hopeful(valleys)
    ]
    best = min(valleys, key=lambda valley: valley.value)
    highest = best.value + best.error
    tied = [valley for valley in valleys if valley.value - valley.error <= highest]
    low, high = min(valley.low for valley in tied), max(valley.high for valley in tied)
    for k, x in enumerate(grid):
        if not low <= x <= high and all(np.subtract(*version(x)) <= highest for version in (rough, function)):
            low, high = min(low, grid[max(k - 1, 0)]), max(high, grid[min(k + 1, len(grid) - 1)])
    return Minimum(float(best.place), float(max(best.place - low, high - best.place)), float(best.value))


def _valleys(function: Objective, grid: Array) -> list[_Valley]:
    """Return the valleys around the local minima of the grid, the lowest first."""
    values, errors = np.array([function(x) for x in grid]).T
    lower_neighbour = np.minimum(np.r_[np.inf, values[:-1]], np.r_[values[1:], np.inf])
    found: list[_Valley] = []
    for k in np.argsort(values, kind="stable"):
        if values[k] <= lower_neighbour[k] and not any(valley.low <= grid[k] <= valley.high for valley in found):
            found.append(_around(k, grid, values, errors))
    return found


def _hopeful(valleys: list[_Valley]) -> list[_Valley]:
    """Return the first few valleys that may hold the minimum."""
    highest = min(valley.value + valley.error for valley in valleys)
    return [valley for valley in valleys if valley.lowest <= highest][:_MOST_VALLEYS]


def _around(k: int, places: Array, values: Array, errors: Array) -> _Valley:
    """Return the valley from the nearest certainly worse point below `places[k]` to that above, or to the ends."""
    worse = np.flatnonzero(values - errors > values[k] + errors[k])
    below, above = worse[worse < k].max(initial=0), worse[worse > k].min(initial=len(places) - 1)
    depth = values[[below, above]].max() - values[k]
    return _Valley(places[below], places[k], places[above], values[k], errors[k], depth)


def _with_rough_sides(function: Objective, rough: Objective, valley: _Valley) -> Objective:
    """Return the function, but with its rough values at those sides of the valley that they show to be worse."""
    sides = [x for x in (valley.low, valley.high) if np.subtract(*rough(x)) > valley.value + valley.error]
    return lambda x: rough(x) if x in sides else function(x)


def _narrowed(function: Objective, valley: _Valley, closest: float, to_beat: float = np.inf) -> _Valley:
    """Return the valley, made about as narrow as the errors allow, or until it is seen to stay above `to_beat`.

    Each step tries the vertex of a parabola or, if that promises nothing, probes a side of the valley.
    """
    places, misses = np.unique([valley.low, valley.place, valley.high]), 0
    width = np.ptp(places)
    for _ in range(_MOST_STEPS):
        values, errors = np.array([function(x) for x in places]).T
        k = int(values.argmin())
        valley = _around(k, places, values, errors)
        if valley.lowest > to_beat:
            break
        least_step = closest * (valley.place or width)
        is_round = misses < _MOST_MISSES and 0 < k < len(places) - 1
        trial = _vertex(k, places, values, errors[k], least_step) if is_round else None
        if trial is not None:
            misses = 0 if function(trial)[0] < valley.value else misses + 1
        elif (trial := _probe(function, valley, places, least_step, 2 if is_round else 1)) is None:
            break
        elif sum(function(trial)) < valley.value - valley.error:
            misses = 0
        places = np.union1d(places, trial)
    return valley


def _vertex(k: int, places: Array, values: Array, error: float, least_step: float) -> float | None:
    """Return the lowest point of a parabola through `places[k]`, or None if it is hardly another or a lower one.

    The nearest points make the best parabola. If its vertex lies past a neighbour, the two neighbours make another.
    Positive values, such as small probabilities, may differ by large factors, so their logarithms are interpolated.
    """
    if values[k] > error:
        values, error = np.log(values), error / values[k]
    steps, rises = places - places[k], values - values[k]
    for pair in (np.argsort(np.abs(steps))[1:3], [k - 1, k + 1]):
        slopes = rises[pair] / steps[pair]
        bend = (slopes[1] - slopes[0]) / (steps[pair[1]] - steps[pair[0]])
        if bend > 0 and steps[k - 1] < (step := (steps[pair[0]] - slopes[0] / bend) / 2) < steps[k + 1]:
            return places[k] + step if abs(step) > least_step / 2 and bend * step**2 > error / _SMALL_RISE else None
    return None


def _probe(function: Objective, valley: _Valley, places: Array, least_step: float, power: int) -> float | None:
    """Return a place that may narrow a side of the valley, or None if both sides are near enough.

    The function is expected to rise like this power of the distance from the bottom.
    """
    inner = np.r_[valley.place, places[(places > valley.low) & (places < valley.high)]]
    tied = np.ptp(inner)
    for edge, side in ((inner.min(), valley.low), (inner.max(), valley.high)):
        gap, value = abs(side - edge), function(side)[0]
        rise = (value - valley.value) / (2 * valley.error + EPSILON * abs(value) + TINY)
        if gap > max(tied, 2 * least_step) and rise > _SMALL_RISE:
            step = max(gap * (_AIMED_RISE / rise) ** (1 / power), np.sqrt(tied * gap), least_step)
            return edge + np.sign(side - edge) * min(step, gap / 2)
    return None


def _by_polynomial(function: Objective, x: float, grid: Array) -> _Valley | None:
    """Return the minimum near x of an interpolating polynomial, or None if narrowing would locate it better.

    Its points are whole powers of one ratio, so that similar searches share them. The error is that of the slope over
    the curvature. The slope's error comes from the values' errors and from the polynomial's last two terms.
    """
    found = None
    for reach in _REACHES:
        if x <= 0:
            break
        places = np.exp(_SPACING * (np.round(np.log(x) / _SPACING) + np.arange(-reach, reach + 1)))
        if places[0] < grid[0] or places[-1] > grid[-1]:
            break
        values, errors = np.array([function(place) for place in places]).T
        series = Chebyshev.fit(places, values - values[reach], 2 * reach)
        roots = series.deriv().roots()
        roots = roots[np.isreal(roots)].real
        roots = roots[(roots > places[0]) & (roots < places[-1]) & (series.deriv(2)(roots) > 0)]
        if not len(roots):
            break
        x = min(roots, key=series)
        offset, factor = series.mapparms()
        of_terms = factor * chebyshev.chebval(offset + factor * x, chebyshev.chebder(np.eye(len(places))))
        of_values = np.linalg.solve(chebyshev.chebvander(offset + factor * places, 2 * reach).T, of_terms)
        errors += EPSILON * np.abs(values)
        last_terms, bend = np.abs(series.coef[-2:]).sum(), series.deriv(2)(x)
        error = np.abs(of_values) @ (errors + _MARGIN * last_terms) / bend
        if bend * error**2 < errors.max():
            found = _Valley(x - error, x, x + error, values[reach] + series(x), errors.max() + last_terms, 0.0)
            if last_terms < _MARGIN * errors.max() and places[1] < x < places[-2]:
                break
    return found
