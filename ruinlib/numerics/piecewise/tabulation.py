"""Adaptive construction of a table, a piecewise Chebyshev approximation of a function f.

On each piece, f is interpolated by Σₖ cₖ·Tₖ at `TERMS` Chebyshev nodes. The error estimate, called `miss` in the code,
is the larger of the last two |cₖ|. `tabulate` bisects a piece until

    miss ≤ rtol·(the largest |f| at its nodes) + atol,

or until rounding prevents any gain. Bisection detects a jump wherever it lies, because the nodes on its two sides
differ. It cannot detect a band or a spike that lies between two nodes. `resolve` therefore compares the table with f at
further points, the probes. It also reports the breakpoints of f, which show as places where the pieces became very
narrow. The thresholds for noise and narrowness are empirical choices.

References:
    L. N. Trefethen (2013). Approximation Theory and Approximation Practice. SIAM.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ruinlib.numerics import Array, Function
from ruinlib.numerics.deferral import deferred
from ruinlib.numerics.piecewise.tables import FIRST_TERM, HIGH, LOW, TERMS, evaluate, misses
from ruinlib.numerics.quadrature import chebyshev_rule

_LONGEST_LAST_STEP = 1.2  # times the ratio; the last step may stretch this far, to avoid a very short interval
_MOST_PIECES = 4000
_MOST_PIECES_UNMERGED = 60_000  # each breakpoint takes about 50 pieces, until `resolve` merges them
_NARROWEST = 1e-14  # the least width of a piece relative to its position: its nodes are then a few roundings apart
_LOOSE_RTOL, _LOOSE_ATOL = 1e-9, 1e-15  # the tolerances when the pieces run out; the first also serves at the probes
_NO_GAIN = 0.7  # bisection has not helped a piece that keeps this share of its error estimate
_NOISE_OF_VALUES = 1e-11  # the most, relative to its size, that a function is taken to lose by rounding
_NOISE_OF_X = 1e-15  # relative; the slope carries it into the values
_CLOSED_IN = 1e-4  # a piece that holds a breakpoint is at least this narrow, relative to its position
_SHARP = 30  # it is also this many times narrower than some piece within `_FEW_PLACES` rows of it
_FEW_PLACES = 12
_NARROW = 0.05  # a piece this narrow, relative to its position, indicates that the function changes quickly
_MOST_ROUNDS = 6

Tolerance = float | Callable[[Array], Array]  # an absolute tolerance may be a function of x


class TooRough(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "a function of the problem is too rough to tabulate: use one with fewer jumps, or method=Simulation()"
        )


class Resolved(NamedTuple):
    """A table, and the breakpoints that were found while it was built."""

    table: Array
    breaks: Array  # where the function or a low derivative jumps

    def knots(self) -> Array:
        """Return the points that a mesh needs: the breakpoints, and the ends of narrow pieces away from them."""
        low, high = self.table[:, LOW], self.table[:, HIGH]
        narrow = (high - low < _NARROW * high) & (high - low > _CLOSED_IN**2 * high)
        if not narrow.any():
            return np.unique(self.breaks)
        gap_to_break = np.abs(high[:, None] - self.breaks).min(axis=1, initial=np.inf)
        follows_break = gap_to_break < 4 * (high - low)
        return np.unique(np.r_[self.breaks, self.table[narrow & ~follows_break, :FIRST_TERM].ravel()])


def geometric(first: float, last: float, ratio: float = 2.0) -> Array:
    """Return the edges 0, first, first·ratio, first·ratio², …, last."""
    span = max(last / first, 1.0)
    count = int(np.ceil(np.log(span / _LONGEST_LAST_STEP) / np.log(ratio)))
    return np.concatenate([[0.0], first * ratio ** np.arange(count), [last]])


def interpolate(function: Function, edges: Array) -> Array:
    """Return a table with one piece between each two edges, without refinement. The function may be complex."""
    edges = np.unique(edges)
    nodes = (1 - np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)) / 2  # none lies on an edge
    values = function(edges[:-1, None] + np.diff(edges)[:, None] * nodes)
    terms = np.linalg.solve(chebyshev.chebvander(2 * nodes - 1, TERMS - 1), values.T).T
    return np.ascontiguousarray(np.column_stack([edges[:-1], edges[1:], terms]))  # each layout needs its own kernels


def tabulate(
    function: Function,
    edges: Array,
    rtol: float = 1e-13,
    atol: Tolerance = 0.0,
    most_pieces: int = _MOST_PIECES,
) -> Array:
    """Return a table, by bisecting the pieces between `edges` until each has an error below rtol·(its size) + atol.

    If that would take more than `most_pieces`, looser tolerances are accepted. If those fail too, `TooRough` is raised.
    """
    nodes, to_coefficients = chebyshev_rule(TERMS)
    edges = np.unique(edges)
    low, high = edges[:-1], edges[1:]
    narrowest_at_zero = _NARROWEST * (edges[1] - edges[0])
    miss_before = np.full(len(low), np.inf)
    done: list[Array] = []
    while len(low):
        width = high - low
        values = function((low[:, None] + width[:, None] * nodes).ravel()).reshape(-1, TERMS)
        pieces = np.column_stack([low, high, values @ to_coefficients.T])
        least_width = narrowest_at_zero + _NARROWEST * np.abs(high)
        atols = np.full(len(high), _at(atol, high), dtype=float)
        miss, size, split = _judge(pieces, values.astype(float), miss_before, least_width, float(rtol), atols)
        if sum(map(len, done)) + 2 * split.sum() > most_pieces:
            if (miss[split] > _LOOSE_RTOL * size[split] + _LOOSE_ATOL * size.max()).any():
                raise TooRough
            split[:] = False

        done.append(pieces[~split])
        middle = (low + high)[split] / 2
        low, high = np.concatenate([low[split], middle]), np.concatenate([middle, high[split]])
        miss_before = np.concatenate([miss[split], miss[split]])
    table = np.concatenate(done)
    return table[np.argsort(table[:, LOW])]


@deferred(lambda pieces, *_: len(pieces), most=3000)
def _judge(
    pieces: Array, values: Array, miss_before: Array, least_width: Array, rtol: float, atol: Array
) -> tuple[Array, Array, Array]:
    """Return each piece's error estimate, its largest |value|, and whether bisection is needed and would help."""
    miss, size, split = np.empty(len(pieces)), np.empty(len(pieces)), np.empty(len(pieces), dtype=np.bool_)
    for k, piece in enumerate(pieces):
        lowest, highest, width = np.inf, -np.inf, piece[HIGH] - piece[LOW]
        for value in values[k]:
            lowest, highest = np.minimum(lowest, value), np.maximum(highest, value)
        miss[k], size[k] = max(abs(piece[-2]), abs(piece[-1])), max(-lowest, highest)
        rounding_of_values = _NO_GAIN * miss_before[k] < miss[k] < _NOISE_OF_VALUES * size[k]
        rounding_of_x = miss[k] * width < _NOISE_OF_X * abs(piece[HIGH]) * (highest - lowest)
        can_gain = width > least_width[k] and not (rounding_of_values or rounding_of_x)
        split[k] = can_gain and miss[k] > rtol * size[k] + atol[k]
    return miss, size, split


def _at(atol: Tolerance, x: Array) -> Array | float:
    return atol(x) if callable(atol) else atol


def resolve(
    function: Function, edges: Array, probes: Array | None = None, rtol: float = 1e-13, atol: Tolerance = 0.0
) -> Resolved:
    """Return a table that is also checked at the increasing `probes`, and the function's breakpoints.

    Each breakpoint is enclosed in a very narrow interval, with pieces of ordinary width beside it.
    """
    probes = np.empty(0) if probes is None else probes[(probes > edges.min()) & (probes < edges.max())]
    table = _through(function, edges, probes, rtol, atol)
    closed_in = _closed_in(table)
    breaks = (table[closed_in, LOW] + table[closed_in, HIGH]) / 2
    if len(closed_in):
        # Start again with edges that bracket each breakpoint, which saves the many pieces that bisection left around
        # it. The old midpoints serve as probes, so that no feature is lost.
        lows = table[np.maximum(closed_in - 1, 0), LOW]
        highs = table[np.minimum(closed_in + 1, len(table) - 1), HIGH]
        middles = (table[:, LOW] + table[:, HIGH]) / 2
        table = _through(function, np.r_[edges, lows, highs], middles, rtol, atol)
    if len(table) > _MOST_PIECES:
        raise TooRough
    return Resolved(table, breaks)


def _through(function: Function, edges: Array, probes: Array, rtol: float, atol: Tolerance) -> Array:
    """Return a table that matches the function at the probes, or the last attempt after `_MOST_ROUNDS`.

    The first of each run of probes where the table is wrong becomes an edge, so that the nodes near it detect the
    feature.
    """
    values = function(probes) if len(probes) else probes
    for _ in range(_MOST_ROUNDS):
        table = tabulate(function, edges, rtol, atol, _MOST_PIECES_UNMERGED)
        sizes = np.abs(table[:, FIRST_TERM:]).sum(axis=1)
        by_piece = 100 * (misses(table) + _at(atol, table[:, HIGH])) + _LOOSE_RTOL * sizes
        allowed = by_piece[np.searchsorted(table[:, LOW], probes, side="right") - 1]
        missed = np.abs(evaluate(table, probes) - values) > allowed
        if not missed.any():
            break
        first_of_run = missed & ~np.r_[False, missed[:-1]]
        edges = np.r_[edges, probes[first_of_run]]
    return table


def _closed_in(table: Array) -> Array:
    """Return the indices of the rows that hold a breakpoint.

    These rows are much narrower than those nearby. Of several adjacent ones, that with the largest error estimate is
    taken.
    """
    widths = table[:, HIGH] - table[:, LOW]
    candidates = np.flatnonzero(widths < _CLOSED_IN * table[:, HIGH])
    if not len(candidates):
        return candidates
    around = np.lib.stride_tricks.sliding_window_view(np.pad(widths, _FEW_PLACES, "edge"), 2 * _FEW_PLACES + 1)
    around = around[candidates]
    narrowest = widths[candidates] <= 1.5 * around[:, _FEW_PLACES - 2 : _FEW_PLACES + 3].min(axis=1)
    rows = candidates[narrowest & (_SHARP * widths[candidates] < around.max(axis=1))]
    places = np.split(rows, np.flatnonzero(np.diff(table[rows, LOW]) > 4 * widths[rows[1:]]) + 1)
    miss = misses(table)
    return np.array([place[miss[place].argmax()] for place in places if len(place)], dtype=int)
