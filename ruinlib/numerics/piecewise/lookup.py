"""A fast approximation of a function that is evaluated millions of times.

The floating-point exponent of x and the top five bits of its mantissa index a narrow cell, so no search is needed. On
each cell the function is replaced by its interpolant of degree 7 at Chebyshev nodes. In a cell where that is not
accurate enough, as at a jump, the function itself is called.
"""

import numpy as np

from ruinlib.numerics import Array, Function
from ruinlib.numerics.jit import hot
from ruinlib.numerics.piecewise.tables import HIGH, LOW, evaluate

_PLACE_BITS = 47  # of the mantissa's 52, which leaves 32 cells in an octave
_MOST_CELLS = 64 * 32  # 64 octaves
_TERMS = 8
_NODES = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS) / 2  # Chebyshev nodes on [−1/2, 1/2]
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))


class Lookup:
    """A callable that returns function(x) to within rtol·|function(x)| + atol, quickly for x from `low` > 0 to `high`.

    The accuracy is checked only at the ends of each cell and at the `probes`, so a narrow spike must contain a probe.
    `beyond` is the function's value past `high`, if that is constant.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        function: Function,
        low: float,
        high: float,
        rtol: float,
        atol: float = 0.0,
        beyond: float = np.nan,
        probes: Array | None = None,
    ) -> None:
        self.function = function
        first, last = np.array([low, max(low, high)]).view(np.int64) >> _PLACE_BITS
        if last > first + _MOST_CELLS:
            last, beyond = first + _MOST_CELLS, np.nan
        edges = (np.arange(first, last + 2) << _PLACE_BITS).view(float)
        starts, widths = edges[:-1, None], np.diff(edges)[:, None]
        values = function((starts + widths * (0.5 + _NODES)).ravel()).reshape(-1, _TERMS)

        # The first and the last row stand for all x outside the cells. A row of NaN defers to the function.
        self.row_offset = int(first) - 1
        self.rows = np.zeros((len(values) + 2, _TERMS))
        self.rows[1:-1] = (values - values[:, :1]) @ _TO_POWERS.T  # so that a constant stays exact
        self.rows[:, 0] += np.r_[np.nan, values[:, 0], beyond]

        x = np.r_[edges[:-1], np.nextafter(edges[1:], 0), [] if probes is None else probes]
        x = x[(x >= edges[0]) & (x < edges[-1])]
        exact = function(x)
        close = np.abs(_polynomials(self.rows, self.row_offset, x)[0] - exact) <= rtol * np.abs(exact) + atol
        self.rows[np.searchsorted(edges, x[~close], side="right")] = np.nan

    @classmethod
    def of_table(cls, table: Array, low: float, rtol: float) -> "Lookup":
        """Return the lookup that approximates `evaluate` on this table."""
        end = table[-1, HIGH]
        last_value = float(evaluate(table, np.array([np.inf]))[0])
        return cls(lambda x: evaluate(table, x), low, end, rtol, beyond=last_value, probes=middles(table))

    def __call__(self, x: Array) -> Array:
        flat = np.asarray(x, dtype=float).ravel()
        values, complete = _polynomials(self.rows, self.row_offset, flat)
        if not complete:
            missing = np.isnan(values).nonzero()
            values[missing] = self.function(flat[missing])
        return values.reshape(x.shape)


def middles(table: Array) -> Array:
    """Return the midpoints of the pieces. They make good probes, since they cluster at each narrow feature."""
    return (table[:, LOW] + table[:, HIGH]) / 2


def _polynomials(rows: Array, row_offset: int, x: Array) -> tuple[Array, bool]:
    """Return the value at each x of the polynomial of its cell, and whether none of the values is NaN."""
    values = np.empty(len(x))
    return values, _fill(values, np.empty(len(x), dtype=np.uint32), rows, row_offset, x.view(np.int64))


@hot
def _fill(values: Array, row_of: Array, rows: Array, row_offset: int, words: Array) -> bool:
    # Two loops, because the first runs on vector instructions and table look-ups do not.
    for i in range(len(words)):
        row_of[i] = min(max((words[i] >> _PLACE_BITS) - row_offset, 0), len(rows) - 1)
        values[i] = (words[i] & (2**_PLACE_BITS - 1)) * 2.0**-_PLACE_BITS - 0.5
    for i in range(len(words)):
        row, place, value = row_of[i], values[i], rows[row_of[i], _TERMS - 1]
        for power in range(_TERMS - 2, -1, -1):
            value = value * place + rows[row, power]
        values[i] = value
    missing = 0
    for i in range(len(words)):
        missing += np.isnan(values[i])
    return missing == 0
