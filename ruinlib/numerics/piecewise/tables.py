"""Evaluation and calculus for tables, which are piecewise Chebyshev series.

A table is an array with one row for each piece: its ends a and b, then `TERMS` coefficients cₖ. On that piece

    f(x) = Σₖ cₖ·Tₖ(t),      t = 2(x − a)/(b − a) − 1,

where Tₖ is the Chebyshev polynomial of degree k. The rows are in increasing order. A table ends at a finite point, so
integrals to infinity extrapolate the function as a power of x.

References:
    L. N. Trefethen (2013). Approximation Theory and Approximation Practice. SIAM.
"""

import numpy as np
from numpy.polynomial import chebyshev

from ruinlib.numerics import Array
from ruinlib.numerics.deferral import deferred
from ruinlib.numerics.jit import hot
from ruinlib.numerics.quadrature import chebyshev_means

LOW, HIGH, FIRST_TERM = range(3)  # a table's columns
TERMS = 16  # the convolution's kernel takes the terms after the first in groups of three

_DERIVATIVE = np.vstack([chebyshev.chebder(np.eye(TERMS)), np.zeros(TERMS)])
_FROM_THE_RIGHT = -chebyshev.chebint(np.eye(TERMS), lbnd=1)
_FROM_THE_RIGHT[TERMS - 2] += _FROM_THE_RIGHT[TERMS]  # the extra term is aliased to this one at the nodes
_MEANS = chebyshev_means(TERMS)
_LEAST_DECAY = 1e-9  # a tail x^(−1 − d) with a smaller d is taken for 1/x, whose integral is infinite


def constant(value: float) -> Array:
    """Return the table of a constant function."""
    return np.r_[0.0, 1.0, value, np.zeros(TERMS - 1)][None]


def misses(table: Array) -> Array:
    """Return an estimate of each piece's truncation error: the larger modulus of its last two coefficients."""
    return np.abs(table[:, -2:]).max(axis=1)


def _half_widths(table: Array) -> Array:
    return (table[:, HIGH] - table[:, LOW])[:, None] / 2


def derivative(table: Array) -> Array:
    """Return the table of the derivative within each piece."""
    return np.c_[table[:, :FIRST_TERM], table[:, FIRST_TERM:] @ _DERIVATIVE.T / _half_widths(table)]


def integrals(table: Array) -> Array:
    """Return the integral over each piece."""
    return (table[:, HIGH] - table[:, LOW]) * (table[:, FIRST_TERM::2] @ _MEANS)


def from_the_right(table: Array, beyond: float) -> Array:
    """Return the table of x ↦ `beyond` + the integral from x to the table's end.

    The pieces are summed from the right, so that a small tail keeps its relative accuracy.
    """
    terms = table[:, FIRST_TERM:] @ _FROM_THE_RIGHT[:TERMS].T * _half_widths(table)
    terms[:, 0] += np.concatenate([[beyond], integrals(table)[:0:-1]]).cumsum()[::-1]
    return np.hstack([table[:, :FIRST_TERM], terms])


@np.errstate(all="ignore")
def decays(table: Array) -> Array:
    """Return two estimates of the d for which the function decays like x^(−1 − d).

    They come from two adjacent intervals, of which the second ends where the table does. The intervals are long, so
    that rounding matters little, but stay far from the body of the function, where it exceeds 1% of its maximum. Their
    length is an empirical choice.
    """
    sizes = np.abs(table[:, FIRST_TERM])
    end, body = table[-1, HIGH], table[sizes > sizes.max() / 100, HIGH].max(initial=table[0, HIGH])
    stretch = max((end / body) ** 0.15, 1.5)
    x = end / stretch ** np.array([2.0, 1.0, 0.0])
    weighted = x * evaluate(table, x)
    return np.log(weighted[:-1] / weighted[1:]) / np.log(stretch)


@np.errstate(all="ignore")
def evaluate_with_tail(table: Array, x: Array) -> Array:
    """Return the values at x. Past the table's end, an integrable tail continues as a power, and any other is 0."""
    end = table[-1, HIGH]
    values = evaluate(table, np.minimum(x, end))
    if (past := x > end).any():
        decay = decays(table)[-1]
        values[past] *= (end / x[past]) ** (1 + decay) if decay > 0 else 0.0
    return values


def power_tail(table: Array) -> tuple[float, float]:
    """Return the integral from the table's end to infinity of a power-law tail, and an estimate of its error.

    The estimate is the difference between the results for the two exponents of `decays`.
    """
    last = table[-1, HIGH] * evaluate(table, table[-1:, HIGH])[0]
    decay_before, decay = decays(table)
    if not np.isfinite(decay):  # the values at the end are 0, or only rounding noise
        return 0.0, float(abs(last))
    if decay <= _LEAST_DECAY:
        return float(np.sign(last) * np.inf), np.inf
    rest = last / decay
    return float(rest), float(abs(rest - last / decay_before) if decay_before > 0 else abs(rest))


def integral_to_infinity(table: Array, ends_there: bool) -> tuple[float, float]:
    """Return the integral from the table's start to infinity, and an error estimate for the part past the table.

    Unless the function `ends_there`, or is negligible there, it is continued past the table as a power.
    """
    pieces = integrals(table)
    at_end = abs(evaluate(table, table[-1:, HIGH])[0]) * table[-1, HIGH]
    if ends_there or at_end < 1e-20 * np.abs(pieces).sum():
        return float(pieces.sum()), 0.0
    rest, error_estimate = power_tail(table)
    return float(pieces.sum() + rest), error_estimate


@hot
def locate(table: Array, x: float) -> int:
    """Return the index of the row that contains x, by bisection."""
    row, count = 0, len(table)
    while count > 1:
        half = count >> 1
        row += half * (x >= table[row + half, LOW])  # a product, for a branch here would often be mispredicted
        count -= half
    return row


@hot
def value_and_slope(table: Array, x: float) -> tuple[float, float]:
    """Return the value and the derivative at x. Outside the table, they are those at its nearer end.

    The variables b follow Clenshaw's recurrence, and the variables d follow its derivative.
    """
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


@deferred(lambda table, x: len(x), most=8000)
def _evaluate(table: Array, x: Array) -> Array:
    values = np.empty(len(x))
    for i in range(len(x)):
        values[i] = value_at(table, x[i])
    return values


def evaluate(table: Array, x: Array) -> Array:
    """Return `value_at` for each element of an array of any shape."""
    return _evaluate(np.ascontiguousarray(table), np.array(x, dtype=float).ravel()).reshape(np.shape(x))


@deferred(lambda table, rows, *_: len(rows), most=100)
def _bisect(table: Array, rows: Array, levels: Array, low: Array, high: Array) -> None:
    """Narrow each bracket in its row of the table. All take each step in turn, so that the processor overlaps them."""
    is_open = True
    while is_open:
        is_open = False
        for i in range(len(rows)):
            middle = (low[i] + high[i]) / 2
            if low[i] < middle < high[i] and high[i] - low[i] > 1e-16 * table[rows[i], HIGH]:
                is_above = value_at(table[rows[i] : rows[i] + 1], middle) > levels[i]
                low[i], high[i] = (middle, high[i]) if is_above else (low[i], middle)
                is_open = True


def invert_falling(table: Array, levels: Array) -> Array:
    """Return, for each level, the least x at which a non-increasing function is at most that level, by bisection."""
    flat = np.array(levels, dtype=float).ravel()
    at_upper_ends = np.minimum.accumulate(table[:, FIRST_TERM:].sum(axis=1))
    rows = np.searchsorted(-at_upper_ends[:-1], -flat)
    high = table[rows, HIGH]
    _bisect(np.ascontiguousarray(table), rows, flat, table[rows, LOW], high)
    return high.reshape(np.shape(levels))
