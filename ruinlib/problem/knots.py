"""The knots of a user's function: the points near which it jumps or changes quickly.

An adaptive quadrature or mesh can step over a narrow band, such as the indicator of a short interval, without
noticing it. So the function is first scanned on a fine geometric grid, and the knots that are found are given to
the quadrature or mesh. A penalty has two arguments, and is scanned along lines on which one of them is held
fixed. A "box" is a region that is bounded in both. The ranges and steps of the scans are empirical choices.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.laws import LawView
from ruinlib.numerics import EPSILON, TINY, Array, Function, piecewise
from ruinlib.tolerances import SAME_KNOT

NARROWEST_FOUND = 5e-4  # the step of a scan, and so the least width of a band that it finds, relative to its position
RARE = 1e-20  # nothing is looked for where the claims' tail probability is smaller
_SCANNED = 1e-3, 1e4  # the range of a scan, times a typical size
_NARROWEST_BOX, _BOXES_SCANNED = 0.005, (0.05, 20)  # the step and the range of a scan for boxes
_LONG_SIDE = 0.1  # a box with a side of this relative length is found even if the other is as narrow as a band
_ROUGH = 1e-6  # relative to the value; on a scan's steps, a smooth function's fourth difference is far less
_ODD = 1.0137  # keeps the scanned points off round numbers, where a function may have a value of its own
_LINES = _ODD * np.array([0.01, 0.6, 2.3])  # where one argument of a penalty is held while the other is scanned
_MOST_LINES = 12
_MOST_KNOTS = 300
_QUADRATURE_FLOOR = 1e-12  # the least relative error that is claimed for an expected penalty
NO_KNOTS = np.empty(0)


class PenaltyKnots(NamedTuple):
    """The knots of a penalty in the deficit, in the surplus before ruin, and in the claim that causes ruin."""

    deficits: Array = NO_KNOTS
    surpluses: Array = NO_KNOTS
    claims: Array = NO_KNOTS  # the sum of the two

    def rounding(self, law: LawView) -> float:
        """Return the relative error of the penalty's expectation under the law.

        The edges of a band of the penalty, or of a spike of the density, are rounded. That matters more the
        narrower it is.
        """
        narrowness = np.r_[_narrowness(np.unique(self.deficits)), _narrowness(np.unique(self.claims))]
        if not law.is_empirical and len(law.breakpoints) > 1:
            tail = law.sf(law.breakpoints)
            share_of_tail = -np.diff(tail) / np.maximum(tail[:-1], TINY)
            narrowness = np.r_[narrowness, share_of_tail * _narrowness(law.breakpoints)]
        return _QUADRATURE_FLOOR + 8 * EPSILON * narrowness.max(initial=0)


def _narrowness(edges: Array) -> Array:
    """Return the upper end over the width, for each interval between consecutive edges."""
    return edges[1:] / np.diff(edges)


def scan(function: Function, size: float, end: float, named: Array = NO_KNOTS) -> piecewise.Resolved:
    """Return the function from 0 to `end` as a piecewise Chebyshev series, checked on a fine geometric grid.

    `size` is a typical size of its argument, and `named` holds any breakpoints that the user gave.
    """
    first, last = min(_SCANNED[0] * size, end / 2) * _ODD, min(end, _SCANNED[1] * size)
    probes = np.exp(np.arange(np.log(first), np.log(last), NARROWEST_FOUND))
    probes = np.sort(np.r_[probes, between(named), named * (1 + SAME_KNOT), named * (1 - SAME_KNOT)])
    edges = piecewise.geometric(min(_ODD * size, end), end)
    typical = np.abs(function(edges[1:4])).max()
    return piecewise.resolve(function, edges, probes, rtol=1e-12, atol=1e-14 * typical + 1e-200)


def knots_of(function: Function, size: float, end: float, named: Array = NO_KNOTS) -> Array:
    """Return the knots that `scan` finds, together with the `named` ones.

    If there are too many, as for a function that oscillates for ever, only the named ones are returned, and the
    rest is left to adaptive bisection.
    """
    try:
        found = scan(function, size, min(end, max(_SCANNED[1] * size, 2 * named.max(initial=0))), named).knots()
    except piecewise.TooRough:
        return named
    return distinct(np.r_[found if len(found) <= _MOST_KNOTS else [], named])


def narrow_band_heights(function: Function, x: Array) -> Array:
    """Return the height of any spike at each x that is narrow enough for a scan to miss, and 0 where there is none."""

    def standing_out(width: float) -> Array:
        below, at, above = function(x * (1 + width * np.array([[-1], [0], [1]])))
        height = np.minimum(np.abs(at - below), np.abs(at - above))
        return np.where(height > np.abs(above - below) + _ROUGH * np.abs(at), height, 0.0)

    near, farther = standing_out(NARROWEST_FOUND), standing_out(4 * NARROWEST_FOUND)
    return np.where(near > farther / 2, near, 0.0)  # a smooth peak or a kink fades with the width


def between(knots: Array) -> Array:
    """Return the midpoints of consecutive knots."""
    knots = np.unique(knots)
    return (knots[1:] + knots[:-1]) / 2


def distinct(knots: Array) -> Array:
    """Return the knots above 0 in increasing order, with those that nearly coincide merged."""
    knots = np.unique(knots[knots > 0])
    return knots[np.diff(knots, prepend=0) > SAME_KNOT * knots]


def of_penalty(penalty: Function, claims: LawView, top: float, named: Array) -> PenaltyKnots:
    """Return the knots of a penalty, for surpluses up to `top`.

    Each argument is scanned along a few lines, and then along lines through the bands that were found in the
    other.
    """
    end, lines = claims.edges(RARE)[-1], claims.scale * _LINES
    top = min(top, end)

    def in_deficit(surplus: float) -> Array:
        return knots_of(lambda deficit: penalty(deficit, surplus), claims.scale, end, named)

    def in_surplus(deficit: float) -> Array:
        return knots_of(lambda surplus: penalty(deficit, surplus), claims.scale, top, named) if top else NO_KNOTS

    def through_bands(knots: Array) -> Array:
        inside = np.r_[between(knots), knots[-1:] * _ODD]
        return inside[:: len(inside) // _MOST_LINES + 1]

    by_surplus = {surplus: in_deficit(surplus) for surplus in np.minimum(lines, top)}
    if not any(map(len, by_surplus.values())) and not penalty(lines[:, None], lines).any():
        by_surplus |= {surplus: in_deficit(surplus) for surplus in _in_boxes(penalty, claims.scale, top)}
    deficits = distinct(np.concatenate(list(by_surplus.values())))
    for surplus in _through_thin_boxes(penalty, claims.scale, end, top, known=deficits):
        by_surplus[surplus] = in_deficit(surplus)
        deficits = distinct(np.r_[deficits, by_surplus[surplus]])
    surpluses = distinct(np.concatenate([in_surplus(deficit) for deficit in np.r_[lines, through_bands(deficits)]]))
    for deficit in _through_thin_boxes(lambda x, y: penalty(y, x), claims.scale, top, end, known=surpluses):
        surpluses = distinct(np.r_[surpluses, in_surplus(deficit)])
    by_surplus |= {surplus: in_deficit(surplus) for surplus in through_bands(surpluses)}
    deficits = np.concatenate(list(by_surplus.values()))
    sums = np.concatenate([surplus + knots for surplus, knots in by_surplus.items()])
    # A knot that is the same on several lines lies in the deficit. One that moves with the surplus lies in their sum.
    in_sum = _is_repeated(sums) & ~_is_repeated(deficits)
    return PenaltyKnots(distinct(deficits[~in_sum]), surpluses, distinct(np.r_[sums[~_is_repeated(deficits)], named]))


def _in_boxes(penalty: Function, size: float, top: float) -> Array:
    """Return a surplus in each box where the penalty is not 0. This serves a penalty that was 0 on every line."""
    amounts = _box_grid(size, _NARROWEST_BOX)
    surpluses = amounts[amounts < top]
    hits = np.flatnonzero(penalty(amounts[:, None], surpluses).any(axis=0))
    first_in_box = np.diff(hits, prepend=-2) > 1
    return surpluses[hits[first_in_box]][:_MOST_LINES]


def _through_thin_boxes(function: Function, size: float, end: float, last_line: float, known: Array) -> Array:
    """Return values of the second argument at which the function is rough in its first, away from the `known` knots."""
    amounts, lines = _box_grid(size, NARROWEST_FOUND), _box_grid(_ODD * size, np.log1p(_LONG_SIDE))
    amounts, lines = amounts[amounts < end], lines[lines < last_line]
    if not len(amounts[4:]) or not len(lines):
        return NO_KNOTS
    is_new = np.searchsorted(known, amounts[:-4] * (1 - SAME_KNOT)) == np.searchsorted(known, amounts[4:], "right")
    total = sum((function(amounts, line) for line in lines), np.zeros(len(amounts)))
    if not (_is_rough(total, _ROUGH / len(lines)) & is_new).any():  # most penalties need only this one look
        return NO_KNOTS
    found = []
    for line in lines:
        is_rough = _is_rough(function(amounts, line), _ROUGH)
        if (is_rough & is_new).any():
            found.append(line)
            is_new &= ~is_rough
    return np.array(found if len(found) <= _MOST_LINES else [])  # a place that moves with the line is no box


def _is_rough(values: Array, share: float) -> Array:
    """Return, for each run of five values, whether their fourth difference exceeds this share of the middle one."""
    return np.abs(np.diff(values, 4)) > share * np.abs(values[2:-2]) + TINY


def _box_grid(size: float, step: float) -> Array:
    first, last = np.log(_BOXES_SCANNED)
    return size * np.exp(np.arange(first, last, step))


def _is_repeated(knots: Array) -> Array:
    return np.isclose(knots[:, None], knots, rtol=SAME_KNOT, atol=0).sum(axis=1) > 1
