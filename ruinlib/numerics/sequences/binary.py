"""The digital sequences in base 2: Niederreiter's and Sobol's.

The bits of coordinate j of point n are Cⱼ·(the bits of n) mod 2, for a generating matrix Cⱼ. Sobol's points are taken
in Gray-code order, as in scipy. Scrambling multiplies Cⱼ by a random lower triangular matrix and adds a digital shift.
"""

from bisect import bisect_left
from functools import cache

import numpy as np
from scipy.stats import qmc

from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.sequences.indexed import BITS, INDEX_BITS, Indexed

_SOBOL_BITS = 30  # of a coordinate, and of a point's number


def _divide(dividend: int, divisor: int) -> tuple[int, int]:
    """Return the quotient and remainder of polynomials over GF(2), held as the bits of integers."""
    quotient = 0
    while (shift := dividend.bit_length() - divisor.bit_length()) >= 0:
        quotient |= 1 << shift
        dividend ^= divisor << shift
    return quotient, dividend


@cache
def _irreducible(count: int) -> tuple[int, ...]:
    """Return the first irreducible polynomials over GF(2), by trial division."""
    found: list[int] = []
    candidate = 0b10  # the polynomial x
    while len(found) < count:
        degree = candidate.bit_length() - 1
        past_half_the_degree = 1 << (degree // 2 + 1)
        factors = found[: bisect_left(found, past_half_the_degree)]
        remainders = (_divide(candidate, factor)[1] for factor in factors)
        if all(remainders):
            found.append(candidate)
        candidate += 1
    return tuple(found)


@cache
def _niederreiter_rows(polynomial: int) -> list[int]:
    """Row (q, k) of a generating matrix holds the Laurent series of x^(degree − 1 − k) / polynomial^(q + 1)."""
    degree = polynomial.bit_length() - 1
    rows: list[int] = []
    series = 1 << (INDEX_BITS + degree)
    while len(rows) < BITS:
        series, _ = _divide(series, polynomial)
        rows += [(series >> (k + 1)) % 2**INDEX_BITS for k in range(degree)]
    return rows[:BITS]


@cache
def _niederreiter_columns(d: int) -> Array:
    """Return each coordinate's generating matrix, with a column packed into an integer."""
    rows = np.array([_niederreiter_rows(p) for p in _irreducible(d)])
    highest_first = np.arange(INDEX_BITS)[::-1]
    matrices = (rows[:, :, None] >> highest_first) & 1
    return 2 ** np.arange(BITS)[::-1] @ matrices


class Niederreiter(Indexed):
    """Niederreiter's sequence in base 2, as an engine of `scipy.stats.qmc`.

    The bits of coordinate j of the n-th point are Cⱼ · (the bits of n, lowest first) mod 2. The rows of Cⱼ are
    Laurent series of xᵏ/pⱼ(x)^q, where pⱼ is the j-th irreducible polynomial over GF(2).

    Args:
        d: the dimension, at most 5,000.
        scramble: multiply the bits by a random lower triangular matrix, and add random bits.
        rng: a seed or a generator for those.

    >>> rl.Niederreiter(2, scramble=False).random(4).tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.25, 0.75], [0.75, 0.25]]
    """

    def _prepare(self) -> None:
        columns = _niederreiter_columns(self.d)
        self._shift = np.zeros(self.d, dtype=np.int64)
        if self.scramble:
            mixing = self.rng.integers(2, size=(self.d, BITS, BITS), dtype=np.int8)
            columns = _mixed(columns, mixing.view(np.uint8))
            self._shift = self.rng.integers(2**BITS, size=self.d)
        self._columns = columns.T  # a row for each bit, as pickled engines hold them

    def _points(self, index: Array) -> Array:
        return _binary_points(np.ascontiguousarray(self._columns.T), self._shift, index, BITS)


@cache
def _sobol_columns(d: int, count: int) -> Array:
    """Return the first columns of each generating matrix. Column k is point 2^(k + 1) − 1 of scipy's sequence."""
    source = qmc.Sobol(d, scramble=False, bits=_SOBOL_BITS)
    source.random(1)
    columns = np.zeros((d, count), dtype=np.int64)
    for k in range(count):
        columns[:, k] = source.fast_forward(2**k - 1).random(1)[0] * 2**_SOBOL_BITS
    return columns


class Sobol(Indexed):
    """The same points as `qmc.Sobol`, scrambled and drawn faster."""

    def _prepare(self) -> None:
        self._shift = np.zeros(self.d, dtype=np.int64)
        if self.scramble:
            shift_bits = self.rng.integers(2, size=(self.d, _SOBOL_BITS), dtype=np.uint32)
            self._shift = shift_bits @ 2 ** np.arange(_SOBOL_BITS)
            self._mixing = self.rng.integers(2, size=(self.d, _SOBOL_BITS, _SOBOL_BITS), dtype=np.uint32)

    def _points(self, index: Array) -> Array:
        columns = _sobol_columns(self.d, int(index.max(initial=0)).bit_length())
        if self.scramble:
            columns = _mixed(columns, self._mixing.astype(np.uint8))
        gray_code = index ^ (index >> 1)
        return _binary_points(columns, self._shift, gray_code, _SOBOL_BITS)


@kernel
def _mixed(columns: Array, mixing: Array) -> Array:
    """Return L·C mod 2 for each coordinate's matrix C, where L has ones on its diagonal and `mixing` below it."""
    d, bits, _ = mixing.shape
    mixed = columns.copy()
    for j in range(d):
        for source in range(bits):
            below_diagonal = 0
            for row in range(source + 1, bits):
                below_diagonal = 2 * below_diagonal + mixing[j, row, source]
            for k in range(columns.shape[1]):
                mixed[j, k] ^= below_diagonal * ((columns[j, k] >> (bits - 1 - source)) & 1)
    return mixed


def _binary_points(columns: Array, shift: Array, index: Array, bits: int) -> Array:
    """Return (shift + C·(the bits of each index) mod 2) / 2^bits as rows, with each coordinate contiguous in memory.

    A column of C is packed into an integer, so adding columns mod 2 is an exclusive or.
    """
    coordinates = np.empty((len(columns), len(index)))
    low_bits = min(len(index).bit_length() // 2 + 2, columns.shape[1])
    high, low = index >> low_bits, (index & (2**low_bits - 1)).astype(np.uint32)
    starts = np.concatenate([[0], np.flatnonzero(high[1:] != high[:-1]) + 1, [len(index)]])
    if len(index):
        _fill_binary(
            coordinates, columns, shift, starts, high, low, low_bits, np.zeros(2**low_bits, np.int64), 2.0**-bits
        )
    return coordinates.T


@hot
def _fill_binary(
    coordinates: Array,
    columns: Array,
    shift: Array,
    starts: Array,
    high: Array,
    low: Array,
    low_bits: int,
    of_low: Array,
    unit: float,
) -> None:
    """Fill `coordinates`. The low bits' term comes from a table, and the high bits' is shared by a run of points."""
    for j in range(len(columns)):
        for bit in range(low_bits):
            for k in range(1 << bit):
                of_low[(1 << bit) + k] = of_low[k] ^ columns[j, bit]
        for run in range(len(starts) - 1):
            of_high = shift[j]
            for bit in range(low_bits, columns.shape[1]):
                of_high ^= columns[j, bit] * ((high[starts[run]] >> (bit - low_bits)) & 1)
            for i in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
                coordinates[j, i] = (of_high ^ of_low[low[i]]) * unit
