"""Functions as tables of Chebyshev pieces: the form in which any function reaches a kernel.

A table has one row for each piece: its two ends, then its coefficients.
"""

import numpy as np

from ruinlib.numerics import Array, Function
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.quadrature import chebyshev_rule

TERMS = 16
_MOST_PIECES = 4000


def geometric(first: float, last: float, ratio: float = 2.0) -> Array:
    """Edges 0, first, first·ratio, …, last."""
    count = int(np.ceil(np.log(max(last / first, 1.0) / 1.2) / np.log(ratio)))
    return np.r_[0.0, first * ratio ** np.arange(count), last]


def constant(value: float) -> Array:
    return np.r_[0.0, 1.0, value, np.zeros(TERMS - 1)][None]


def tabulate(function: Function, edges: Array, rtol: float = 1e-13, atol: float = 0.0) -> Array:
    """Halve the pieces between `edges` until each matches the function."""
    nodes, to_coefficients = chebyshev_rule(TERMS)
    edges = np.unique(edges)
    low, high, before = edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf)
    narrowest = 1e-14 * (edges[1] - edges[0])
    done: list[Array] = []
    while len(low):
        values = function((low[:, None] + (high - low)[:, None] * nodes).ravel()).reshape(-1, TERMS)
        coefficients = values @ to_coefficients.T
        miss, size = np.abs(coefficients[:, -2:]).max(axis=1), np.abs(values).max(axis=1)
        # Where halving no longer helps a tiny miss, it is the function's own rounding.
        noise = (miss > 0.7 * before) & (miss < 1e-11 * size + 2e-16 * (size < 1e-4) * (atol > 0))
        noise |= miss * (high - low) < 1e-15 * np.abs(high) * np.ptp(values, axis=1)  # or that of x
        split = (miss > rtol * size + atol) & ~noise & (high - low > narrowest + 1e-14 * np.abs(high))
        if sum(map(len, done)) + 2 * split.sum() > _MOST_PIECES:
            if (miss[split] > 1e-9 * size[split] + 1e-15).any():
                raise ValueError(
                    "a function of the problem is too rough to tabulate: use one with fewer jumps, "
                    "or method=Simulation()"
                )
            split[:] = False
        done.append(np.column_stack([low, high, coefficients])[~split])
        middle = (low + high)[split] / 2
        low, high, before = np.r_[low[split], middle], np.r_[middle, high[split]], np.tile(miss[split], 2)
    table = np.concatenate(done)
    return table[np.argsort(table[:, 0])]


def integral(table: Array) -> float:
    """Over the whole table."""
    return float((table[:, 1] - table[:, 0]) @ table[:, 2::2] @ (1 / (1 - np.arange(0, TERMS, 2) ** 2.0)))


def breaks(table: Array) -> Array:
    """Where the tabulated function jumps or has a corner: the places that the halving closed in on."""
    width = np.r_[np.inf, table[:, 1] - table[:, 0], np.inf]
    narrow = (width[1:-1] <= width[:-2]) & (width[1:-1] <= width[2:]) & (width[1:-1] < 1e-4 * table[:, 1])
    found = table[narrow, 1]
    return found[np.diff(found, append=np.inf) > 1e-3 * found]


@hot
def locate(table: Array, x: float) -> int:
    """The row of x, by a bisection that has no branch to mispredict."""
    row, count = 0, len(table)
    while count > 1:
        half = count >> 1
        row += half * (x >= table[row + half, 0])
        count -= half
    return row


@hot
def value_and_slope(table: Array, x: float) -> tuple[float, float]:
    """Clenshaw's recurrence. Outside the table, the value at its nearer end."""
    row = locate(table, x)
    scale = 2 / (table[row, 1] - table[row, 0])
    t = min(max((x - table[row, 0]) * scale - 1, -1.0), 1.0)
    b1 = b2 = d1 = d2 = 0.0
    for k in range(TERMS + 1, 2, -1):
        d1, d2 = 2 * t * d1 + (2 * b1 - d2), d1
        b1, b2 = 2 * t * b1 + (table[row, k] - b2), b1
    return t * b1 - b2 + table[row, 2], (b1 + t * d1 - d2) * scale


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
    return _evaluate(table, np.array(x, dtype=float).ravel()).reshape(np.shape(x))
