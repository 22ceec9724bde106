"""Product integration: the moments of a tabulated function k against the Legendre polynomials of each panel,

    ∫ Pₙ(y) k(x − y) dy      over the y ≤ x in the panel,

where Pₙ is the Legendre polynomial of degree n, scaled to the panel, and x is a target point.

The range of each integral is split at the edges of the panels and of the table. On each piece both factors are
polynomials, so Gauss quadrature is exact. The pieces are gathered into blocks, so that the loops over them vectorise.

The integral over a target's own panel covers the table from its start, where the rows are often many and narrow. There
k may be replaced by its L² projection onto the polynomials, which has the same moments. Such a projection of the first
rows, called a head, is a single piece and serves many targets.
"""

from functools import cache
from math import comb

import numpy as np

from ruinlib.numerics import Array
from ruinlib.numerics.deferral import BLOCK, deferred, lanes
from ruinlib.numerics.jit import kernel
from ruinlib.numerics.piecewise import FIRST_TERM, HIGH, LOW, TERMS, locate
from ruinlib.numerics.quadrature import gauss

# What is kept of a piece: where it lies in the variable of the table's row, and in that of the panel, both of which
# run from −1 to 1; and its length.
_TABLE_START, _TABLE_SPAN, _PANEL_START, _PANEL_SPAN, _LENGTH = range(5)
_BODY = 0.02  # heads end before k falls to this share of its peak, for a steeper one would magnify rounding
_FEWEST_ROWS = 4  # between the ends of two heads


def legendre_moments(edges: Array, targets: Array, table: Array, size: int) -> Array:
    """Return the moments, with a row for each pair of target and panel, and a column for each degree below `size`."""
    edges, targets, table = (np.ascontiguousarray(each, dtype=float) for each in (edges, targets, table))
    heights = np.abs(table[:, FIRST_TERM])
    in_body = (heights >= _BODY * heights.max()) & (table[:, HIGH] < (edges[1:] - edges[:-1]).max())
    rows = np.flatnonzero(in_body).max(initial=0) if size <= TERMS else 0
    step = max(int(rows / np.sqrt(len(targets) / 2 + 1)), _FEWEST_ROWS)  # this balances the heads' cost and their use
    heads = _heads(table, table[step - 1 : rows : step, HIGH])
    return _cut_and_integrate(edges, targets, table, heads, step, size, *gauss((TERMS + size) // 2))


@cache
def _to_series() -> Array:
    """Return the matrix from the moments on a panel of width 1 to the Chebyshev series of the projection in x − y."""
    matrix, a = np.zeros((TERMS, TERMS)), [comb(2 * j, j) / 4**j for j in range(TERMS)]
    for n in range(TERMS):
        for j in range(n + 1):  # Pₙ(cos θ) = Σⱼ aⱼ·aₙ₋ⱼ·cos((n − 2j)θ)
            matrix[abs(n - 2 * j), n] += (-1) ** n * (2 * n + 1) * a[j] * a[n - j]
    return matrix


def _heads(table: Array, ends: Array) -> Array:
    """Return a row like the table's for each end, with the projection of k on the range from the table's start."""
    heads = np.empty((len(ends), table.shape[1]))
    heads[:, LOW], heads[:, HIGH] = table[0, LOW], ends
    for head in heads:
        panel = np.array([0.0, head[HIGH] - head[LOW]])
        (moments,) = _cut_and_integrate(panel, head[HIGH:FIRST_TERM], table, heads[:0], 1, TERMS, *gauss(TERMS))
        head[FIRST_TERM:] = _to_series() @ moments / panel[1]
    return heads


@deferred(lambda edges, targets, table, *_: 300 + len(targets) * (len(edges) + len(table)), most=120_000)
def _cut_and_integrate(
    edges: Array, targets: Array, table: Array, heads: Array, step: int, size: int, nodes: Array, weights: Array
) -> Array:
    """Return the moments. Head j stands for the first (j + 1)·step rows of the table."""
    panels = len(edges) - 1
    moments = np.zeros((len(targets) * panels, size))
    pieces = np.zeros((_LENGTH + 1, BLOCK))
    series = np.zeros((TERMS, BLOCK))  # of k on each piece
    owners = np.empty(BLOCK, np.int64)  # each piece's row of `moments`
    head_terms, terms = heads[:, FIRST_TERM:], table[:, FIRST_TERM:]
    count = 0
    for i in range(len(targets)):
        for panel in range(panels):
            width = edges[panel + 1] - edges[panel]
            near, far = targets[i] - edges[panel + 1], targets[i] - edges[panel]  # the range of x − y
            if far <= 0:
                break
            head = min(locate(table, far) // step, len(heads)) - 1 if near <= table[0, LOW] else -1
            first_row = locate(table, max(near, 0.0)) if head < 0 else (head + 1) * step - 1
            for row in range(first_row, len(table)):
                is_head = head >= 0 and row == first_row
                low, high = heads[head, LOW] if is_head else table[row, LOW], table[row, HIGH]
                if low > far or near >= high:
                    break
                start, stop = max(low, near), min(high, far)
                pieces[_TABLE_START, count] = 2 * (start - low) / (high - low) - 1
                pieces[_TABLE_SPAN, count] = 2 * (stop - start) / (high - low)
                # Far from the panel, x − y has lost the digits that tell its points apart. So its ends are set
                # exactly, and the length is taken from its width.
                first = 1.0 if near >= low else (far - start) / width
                last = 0.0 if far <= high else (far - stop) / width
                pieces[_PANEL_START, count] = 2 * first - 1
                pieces[_PANEL_SPAN, count] = 2 * (last - first)
                pieces[_LENGTH, count] = (first - last) * width if near > width else stop - start
                for term in lanes(TERMS):
                    series[term, count] = head_terms[head, term] if is_head else terms[row, term]
                owners[count] = i * panels + panel
                count += 1
                if count == BLOCK:
                    _add_pieces(pieces, series, owners, nodes, weights, moments)
                    count = 0
    _add_pieces(pieces, series, owners[:count], nodes, weights, moments)
    return moments


@kernel
def _add_pieces(pieces: Array, series: Array, owners: Array, nodes: Array, weights: Array, moments: Array) -> None:
    """Add a block's integrals to `moments`. Each innermost loop runs over the pieces, so that it vectorises."""
    count, size = len(owners), moments.shape[1]
    t = np.empty(count)
    new, old = np.empty(count), np.empty(count)  # the last two terms of a recurrence
    sums = np.zeros((size + 1, count))  # a row to spare, for an odd size
    for q in range(len(nodes)):
        node, weight = nodes[q], weights[q]

        # k at the node, by Clenshaw's recurrence, three terms to a pass. Here t is twice the table's variable.
        for p in lanes(count):
            t[p] = 2 * (pieces[_TABLE_START, p] + pieces[_TABLE_SPAN, p] * node)
            new[p] = old[p] = 0.0
        for term in range(TERMS - 1, 0, -3):
            one, two, three = series[term], series[term - 1], series[term - 2]
            for p in lanes(count):
                a = t[p] * new[p] + (one[p] - old[p])
                b = t[p] * a + (two[p] - new[p])
                new[p], old[p] = t[p] * b + (three[p] - a), b
        for p in lanes(count):
            value = t[p] / 2 * new[p] - old[p] + series[0, p]
            new[p] = value * weight * pieces[_LENGTH, p]

        # That times each monic Pₙ, by Pₙ₊₁ = t Pₙ − n²/(4n² − 1) Pₙ₋₁, two to a pass. Now t is the panel's variable.
        for p in lanes(count):
            t[p] = pieces[_PANEL_START, p] + pieces[_PANEL_SPAN, p] * node
            old[p] = 0.0
        for n in range(0, size, 2):
            even, odd = sums[n], sums[n + 1]
            of_before, next_of_before = n * n / (4 * n * n - 1), (n + 1) * (n + 1) / ((2 * n + 1) * (2 * n + 3))
            for p in lanes(count):
                a = new[p]
                b = t[p] * a - of_before * old[p]
                even[p] += a
                odd[p] += b
                new[p], old[p] = t[p] * b - next_of_before * a, b
    leading = 1.0  # the highest coefficient of Pₙ
    for n in range(size):
        for p in lanes(count):
            sums[n, p] *= leading
        leading *= (2 * n + 1) / (n + 1)
    for p in range(count):
        for n in lanes(size):
            moments[owners[p], n] += sums[n, p]
