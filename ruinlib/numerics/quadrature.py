"""Many adaptive integrals at once, and the fixed rules behind the solvers."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ruinlib.numerics import Array, Function

_MOST_PIECES = 400_000


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def radau(count: int) -> Array:
    """Radau nodes on [0, 1), the first of them at 0."""
    nodes = np.sort(legendre.legroots([0] * (count - 1) + [1, 1]).real)
    nodes[0] = -1
    return (nodes + 1) / 2


@cache
def chebyshev_rule(count: int) -> tuple[Array, Array]:
    """Chebyshev extrema on [0, 1], and the matrix from values there to coefficients.

    The ends are moved just inside: a jump next to an edge is seen, and a singular edge is not touched.
    """
    nodes = -np.cos(np.pi * np.arange(count) / (count - 1)) * (1 - 4e-15)
    return (nodes + 1) / 2, np.linalg.inv(chebyshev.chebvander(nodes, count - 1))


def integrate(integrand: Function, edges: Array, rtol: float = 1e-13) -> tuple[Array, Array]:
    """One integral for each row of `edges`, halving its pieces until they are resolved.

    `integrand(x, row)` returns values shaped like x, or with a leading axis of components, of which
    the first steers. Returns the integrals, shaped (components, rows), and an error for each row.
    """
    nodes, to_coefficients = chebyshev_rule(25)
    even = np.arange(0, 25, 2)
    weights = (1 / (1 - even**2.0)) @ to_coefficients[even]
    rows = len(edges)
    row = np.repeat(np.arange(rows), edges.shape[1] - 1)
    low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    row, low, high = row[high > low], low[high > low], high[high > low]
    total, error, size = np.zeros((1, rows)), np.zeros(rows), np.zeros(rows)
    for rounds_left in range(60, -1, -1):
        width = high - low
        values = integrand(low[:, None] + width[:, None] * nodes, row[:, None])
        values = values if values.ndim == 3 else values[None]
        pieces = values @ weights * width
        magnitude = np.abs(values[0]) @ weights * width
        unresolved = np.abs(values[0] @ to_coefficients[-3:].T).max(axis=1, initial=0) * width
        split = unresolved > rtol * (size + np.bincount(row, magnitude, rows))[row]
        split &= width > 4e-16 * np.abs(high)
        if not rounds_left or split.sum() > _MOST_PIECES:
            split[:] = False
        total = total + np.array([np.bincount(row[~split], piece[~split], rows) for piece in pieces])
        error += np.bincount(row[~split], unresolved[~split], rows)
        size += np.bincount(row[~split], magnitude[~split], rows)
        if not split.any():
            break
        middle = (low + high)[split] / 2
        row, low, high = np.tile(row[split], 2), np.r_[low[split], middle], np.r_[middle, high[split]]
    return total, error
