"""Low-discrepancy sequences that scipy.stats.qmc lacks or draws slowly, and all sequences by name."""

import math
from abc import abstractmethod
from bisect import bisect_left
from functools import cache
from typing import Self

import numpy as np
from scipy.stats import qmc

from ruinlib.numerics import Array
from ruinlib.numerics.halton import Halton
from ruinlib.numerics.jit import kernel

SEQUENCES = ("random", "sobol", "halton", "faure", "niederreiter", "sqrt")
_MOST_DIMENSIONS = 5000
_PRIMES_BELOW = 50_000  # there are enough of them for that many dimensions
_INDEX_BITS = 32  # of a point's number
_BITS = 52  # of a coordinate: what a float holds exactly
_SOBOL_BITS = 30  # of a coordinate, and of a point's number


@cache
def _primes() -> Array:
    is_prime = np.ones(_PRIMES_BELOW, dtype=bool)
    is_prime[:2] = False
    for k in range(2, math.isqrt(_PRIMES_BELOW) + 1):
        is_prime[k * k :: k] = False
    return np.flatnonzero(is_prime)


class _Indexed(qmc.QMCEngine):
    """A sequence whose n-th point can be computed on its own, so skipping is free."""

    def __init__(self, d: int, *, scramble: bool = True, rng: int | np.random.Generator | None = None) -> None:
        super().__init__(d=d, rng=rng)
        if not 1 <= d <= _MOST_DIMENSIONS:
            raise ValueError(f"d must be from 1 to {_MOST_DIMENSIONS}, not {d}")
        self.scramble = scramble
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None:
        """Make what `_points` needs, and draw the randomisation."""

    @abstractmethod
    def _points(self, index: Array) -> Array:
        """The points with these numbers, as rows."""

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        if self.num_generated + n > 2**_INDEX_BITS:
            raise ValueError(f"the sequence ends after 2**{_INDEX_BITS} points: draw or skip fewer")
        return self._points(np.arange(self.num_generated, self.num_generated + n))

    def fast_forward(self, n: int) -> Self:
        """Pass over the next n points."""
        if n < 0:
            raise ValueError(f"n must be 0 or more, not {n}; call reset() to go back")
        self.num_generated += n
        return self


class Sqrt(_Indexed):
    """The sequence whose n-th point is (n·√2, n·√3, n·√5, …) mod 1, as an engine of `scipy.stats.qmc`.

    Args:
        d: the dimension, at most 5,000.
        scramble: add one random shift to all points, mod 1.
        rng: a seed or a generator for that shift.

    >>> rl.Sqrt(2, scramble=False).random(3).round(3).tolist()
    [[0.0, 0.0], [0.414, 0.732], [0.828, 0.464]]
    """

    def _prepare(self) -> None:
        # In 64-bit fixed point, overflow takes the fractional part and loses no digits.
        one = 2**64
        steps = [math.isqrt(int(p) * one**2) % one for p in _primes()[: self.d]]
        self._step = np.array(steps, dtype=np.uint64)
        self._shift = np.zeros(self.d, dtype=np.uint64)
        if self.scramble:
            self._shift = self.rng.integers(one, size=self.d, dtype=np.uint64)

    def _points(self, index: Array) -> Array:
        fixed_point = index.astype(np.uint64)[:, None] * self._step + self._shift
        kept = 53  # bits; any more could round up to 1
        return (fixed_point >> np.uint64(64 - kept)) * 2.0**-kept


@cache
def _faure_matrices(d: int, base: int) -> Array:
    """Pʲ for each coordinate j. Its entries are C(column, row) · j^(column − row)."""
    k = np.arange(int(_BITS / math.log2(base)))
    pascal = np.array([[math.comb(column, row) % base for column in k] for row in k])
    powers = np.array([[pow(j, int(exponent), base) for exponent in k] for j in range(d)])
    above_diagonal = np.maximum(k - k[:, None], 0)
    return pascal * powers[:, above_diagonal] % base


@kernel
def _digital_points(matrices: Array, shift: Array, index_digits: Array, base: int) -> Array:
    """A row for each coordinate, whose digits are (matrix · the index's digits + shift) mod the base."""
    (d, digits), (used, count) = shift.shape, index_digits.shape
    coordinates, total = np.zeros((d, count)), np.empty(count)
    for j in range(d):
        for row in range(digits):
            total[:] = shift[j, row]
            for column in range(used):
                for i in range(count):
                    total[i] += matrices[j, row, column] * index_digits[column, i]
            for i in range(count):
                digit = total[i] - np.floor(total[i] / base) * base  # much quicker than % on floats
                coordinates[j, i] = coordinates[j, i] * base + digit
    coordinates /= base**digits
    return coordinates


class Faure(_Indexed):
    """Faure's (0, d)-sequence in the least prime base ≥ d, as an engine of `scipy.stats.qmc`.

    The digits of coordinate j of the n-th point are Pʲ · (the digits of n, lowest first) mod the base, where
    j counts from 0 and P is Pascal's triangle as an upper triangular matrix.

    Args:
        d: the dimension, at most 5,000.
        scramble: multiply the digits by a random lower triangular matrix, and add random digits.
        rng: a seed or a generator for those.

    >>> rl.Faure(2, scramble=False).random(4).tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.25, 0.75], [0.75, 0.25]]
    """

    def _prepare(self) -> None:
        self.base = base = int(_primes()[np.searchsorted(_primes(), self.d)])
        self._matrices = _faure_matrices(self.d, base)
        digits = self._matrices.shape[1]
        k = np.arange(digits)
        self._shift = np.zeros((self.d, digits))
        if self.scramble:
            lower = np.tril(self.rng.integers(base, size=(self.d, digits, digits)))
            lower[:, k, k] = self.rng.integers(1, base, size=(self.d, digits))  # so that it has an inverse
            self._matrices = lower @ self._matrices % base
            self._shift += self.rng.integers(base, size=(self.d, digits))

    def _points(self, index: Array) -> Array:
        place_values = self.base ** np.arange(self._shift.shape[1])
        index_digits = index // place_values[place_values <= index.max(initial=0), None] % self.base
        matrices = np.ascontiguousarray(self._matrices, dtype=float)
        return _digital_points(matrices, self._shift, index_digits.astype(float), self.base).T


def _divide(dividend: int, divisor: int) -> tuple[int, int]:
    """Quotient and remainder of polynomials over GF(2), held as the bits of integers."""
    quotient = 0
    while (shift := dividend.bit_length() - divisor.bit_length()) >= 0:
        quotient |= 1 << shift
        dividend ^= divisor << shift
    return quotient, dividend


@cache
def _irreducible(count: int) -> tuple[int, ...]:
    """The first irreducible polynomials over GF(2), by trial division."""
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
    series = 1 << (_INDEX_BITS + degree)
    while len(rows) < _BITS:
        series, _ = _divide(series, polynomial)
        rows += [(series >> (k + 1)) % 2**_INDEX_BITS for k in range(degree)]
    return rows[:_BITS]


@cache
def _niederreiter_columns(d: int) -> Array:
    """Each coordinate's generating matrix, with a column packed into an integer."""
    rows = np.array([_niederreiter_rows(p) for p in _irreducible(d)])
    highest_first = np.arange(_INDEX_BITS)[::-1]
    matrices = (rows[:, :, None] >> highest_first) & 1
    return 2 ** np.arange(_BITS)[::-1] @ matrices


class Niederreiter(_Indexed):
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
        self._columns = _niederreiter_columns(self.d)
        self._shift = np.zeros(self.d, dtype=np.int64)
        if self.scramble:
            mixing = self.rng.integers(2, size=(self.d, _BITS, _BITS), dtype=np.int8)
            self._columns = _mixed(self._columns, mixing.view(np.uint8))
            self._shift = self.rng.integers(2**_BITS, size=self.d)

    def _points(self, index: Array) -> Array:
        return _binary_points(self._columns, self._shift, index, _BITS)


@cache
def _sobol_columns(d: int, count: int) -> Array:
    """The first columns of each generating matrix. Point 2^(k + 1) − 1 of scipy's sequence is column k itself."""
    source = qmc.Sobol(d, scramble=False, bits=_SOBOL_BITS)
    source.random(1)
    columns = np.zeros((d, count), dtype=np.int64)
    for k in range(count):
        columns[:, k] = source.fast_forward(2**k - 1).random(1)[0] * 2**_SOBOL_BITS
    return columns


class _Sobol(_Indexed):
    """The points of `qmc.Sobol`, which takes longer to scramble and draw them than a recursion takes to use them."""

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
    """L·C mod 2 for each coordinate's matrix C, where L has ones on its diagonal and `mixing` below it."""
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
    """(shift + C·(the bits of each index) mod 2) / 2^bits, as rows. One coordinate of all points lies together.

    A column of C is packed into an integer, so adding columns mod 2 is an exclusive or.
    """
    coordinates = np.empty((len(columns), len(index)))
    low_bits = min(len(index).bit_length() // 2 + 2, columns.shape[1])
    _fill_binary(coordinates, columns, shift, index, low_bits, 2.0**-bits)
    return coordinates.T


@kernel
def _fill_binary(coordinates: Array, columns: Array, shift: Array, index: Array, low_bits: int, unit: float) -> None:
    """The part of the low bits is looked up. That of the high bits serves a whole run of points."""
    starts = [i for i in range(len(index)) if i == 0 or index[i] >> low_bits != index[i - 1] >> low_bits]
    starts.append(len(index))
    low = (index & (2**low_bits - 1)).astype(np.uint32)
    of_low = np.zeros(2**low_bits, dtype=np.int64)
    for j in range(len(columns)):
        for bit in range(low_bits):
            for k in range(1 << bit):
                of_low[(1 << bit) + k] = of_low[k] ^ columns[j, bit]
        for run in range(len(starts) - 1):
            of_high = shift[j]
            for bit in range(low_bits, columns.shape[1]):
                of_high ^= columns[j, bit] * ((index[starts[run]] >> bit) & 1)
            for i in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
                coordinates[j, i] = (of_high ^ of_low[low[i]]) * unit


def engine(name: str, d: int, scramble: bool, rng: np.random.Generator) -> qmc.QMCEngine:
    """The low-discrepancy sequence of that name."""
    engines = {"sobol": _Sobol, "halton": Halton, "faure": Faure, "niederreiter": Niederreiter, "sqrt": Sqrt}
    return engines[name](d, scramble=scramble, rng=rng)


def skip(source: qmc.QMCEngine, count: int) -> None:
    """Pass over points. Halton's engine would compute and hold them all."""
    if isinstance(source, qmc.Halton):
        source.num_generated += count
    else:
        source.fast_forward(count)
