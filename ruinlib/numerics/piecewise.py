"""Functions as tables of Chebyshev pieces: the form in which any function reaches a kernel.

A table has one row for each piece: its two ends, then its coefficients.
"""

import numpy as np

from ruinlib.numerics import Array, Function
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.quadrature import chebyshev_means, chebyshev_rule

LOW, HIGH, FIRST_TERM = range(3)  # a table's columns
TERMS = 16  # the convolution takes all but the first in threes

_LONGEST_LAST_STEP = 1.2  # times the ratio; stretching a mesh's last step this far spares it a sliver
_MOST_PIECES = 4000
_NARROWEST = 1e-14  # a piece's width beside its position: its nodes are then a few roundings apart
_LOOSE_RTOL, _LOOSE_ATOL = 1e-9, 1e-15  # what will do when the pieces run out
_NO_GAIN = 0.7  # halving has not helped a piece that keeps this share of its miss
_NOISE_OF_VALUES = 1e-11  # the most, relative to its size, that a function is taken to lose by rounding
_NOISE_OF_X = 1e-15  # relative; the slope carries it into the values
_SMALL_VALUE, _NOISE_OF_ONE = 1e-4, 2e-16  # a small value may be 1 − (nearly 1), and so have the rounding of 1
_CLOSED_IN = 1e-4  # only a break makes a piece this narrow, beside its position
_SAME_BREAK = 1e-3  # two breaks this close, beside their position, are one


def geometric(first: float, last: float, ratio: float = 2.0) -> Array:
    """Edges 0, first, first·ratio, …, last."""
    span = max(last / first, 1.0)
    count = int(np.ceil(np.log(span / _LONGEST_LAST_STEP) / np.log(ratio)))
    return np.r_[0.0, first * ratio ** np.arange(count), last]


def constant(value: float) -> Array:
    """The table of a constant function."""
    return np.r_[0.0, 1.0, value, np.zeros(TERMS - 1)][None]


def tabulate(function: Function, edges: Array, rtol: float = 1e-13, atol: float = 0.0) -> Array:
    """Halve the pieces between `edges` until each misses the function by less than rtol·(its size) + atol."""
    nodes, to_coefficients = chebyshev_rule(TERMS)
    edges = np.unique(edges)
    low, high = edges[:-1], edges[1:]
    narrowest_at_zero = _NARROWEST * (edges[1] - edges[0])
    miss_before = np.full(len(low), np.inf)
    done: list[Array] = []
    while len(low):
        width = high - low
        values = function((low[:, None] + width[:, None] * nodes).ravel()).reshape(-1, TERMS)
        coefficients = values @ to_coefficients.T
        miss = np.abs(coefficients[:, -2:]).max(axis=1)
        size = np.abs(values).max(axis=1)

        rounding_of_values = (miss > _NO_GAIN * miss_before) & (miss < _noise(size, atol))
        rounding_of_x = miss * width < _NOISE_OF_X * np.abs(high) * np.ptp(values, axis=1)
        can_halve = width > narrowest_at_zero + _NARROWEST * np.abs(high)
        split = (miss > rtol * size + atol) & can_halve & ~(rounding_of_values | rounding_of_x)
        if sum(map(len, done)) + 2 * split.sum() > _MOST_PIECES:
            _check_near_enough(miss[split], size[split])
            split[:] = False

        done.append(np.column_stack([low, high, coefficients])[~split])
        middle = (low + high)[split] / 2
        low, high = np.r_[low[split], middle], np.r_[middle, high[split]]
        miss_before = np.tile(miss[split], 2)
    table = np.concatenate(done)
    return table[np.argsort(table[:, LOW])]


def _noise(size: Array, atol: float) -> Array:
    """The largest miss that may be the function's own rounding."""
    relative = _NOISE_OF_VALUES * size
    if atol > 0:
        return np.where(size < _SMALL_VALUE, relative + _NOISE_OF_ONE, relative)
    return relative


def _check_near_enough(miss: Array, size: Array) -> None:
    if (miss > _LOOSE_RTOL * size + _LOOSE_ATOL).any():
        raise ValueError(
            "a function of the problem is too rough to tabulate: use one with fewer jumps, or method=Simulation()"
        )


def integral(table: Array) -> float:
    """Over the whole table."""
    widths = table[:, HIGH] - table[:, LOW]
    even_terms = table[:, FIRST_TERM::2]
    return float(widths @ even_terms @ chebyshev_means(TERMS))


def breaks(table: Array) -> Array:
    """Where the tabulated function jumps or has a corner: the places that the halving closed in on."""
    widths = table[:, HIGH] - table[:, LOW]
    padded = np.r_[np.inf, widths, np.inf]
    narrowest_around = (widths <= padded[:-2]) & (widths <= padded[2:])
    found = table[narrowest_around & (widths < _CLOSED_IN * table[:, HIGH]), HIGH]
    gap_to_next = np.diff(found, append=np.inf)
    return found[gap_to_next > _SAME_BREAK * found]


@hot
def locate(table: Array, x: float) -> int:
    """The row of x, by bisection."""
    row, count = 0, len(table)
    while count > 1:
        half = count >> 1
        row += half * (x >= table[row + half, LOW])  # a product, for a branch here would often be mispredicted
        count -= half
    return row


@hot
def value_and_slope(table: Array, x: float) -> tuple[float, float]:
    """By Clenshaw's recurrence b, and its derivative d. Outside the table, those at its nearer end."""
    row = locate(table, x)
    scale = 2 / (table[row, HIGH] - table[row, LOW])
    t = min(max((x - table[row, LOW]) * scale - 1, -1.0), 1.0)
    b1 = b2 = d1 = d2 = 0.0
    for column in range(FIRST_TERM + TERMS - 1, FIRST_TERM, -1):
        d1, d2 = 2 * t * d1 + (2 * b1 - d2), d1
        b1, b2 = 2 * t * b1 + (table[row, column] - b2), b1
    value = t * b1 - b2 + table[row, FIRST_TERM]
    slope = (b1 + t * d1 - d2) * scale
    return value, slope


@hot
def value_at(table: Array, x: float) -> float:
    return value_and_slope(table, x)[0]


@kernel
def _evaluate(table: Array, x: Array) -> Array:
    values = np.empty(len(x))
    for i in range(len(x)):
        values[i] = value_at(table, x[i])
    return values


def evaluate(table: Array, x: Array) -> Array:
    """`value_at` for an array of any shape."""
    return _evaluate(table, np.array(x, dtype=float).ravel()).reshape(np.shape(x))
