"""Low-discrepancy sequences that scipy.stats.qmc lacks, and all sequences by name."""

import math
from abc import abstractmethod
from bisect import bisect_left
from functools import cache
from typing import Self

import numpy as np
from scipy.stats import qmc

from ruinlib.numerics import Array

SEQUENCES = ("random", "sobol", "halton", "faure", "niederreiter", "sqrt")
_MOST_DIMENSIONS = 5000
_PRIMES_BELOW = 50_000  # there are enough of them for that many dimensions
_INDEX_BITS = 32  # of a point's number
_BITS = 52  # of a coordinate: what a float holds exactly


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
        digits = int(_BITS / math.log2(base))
        k = np.arange(digits)
        # Pʲ has the entries C(column, row) · j^(column − row).
        pascal = np.array([[math.comb(column, row) % base for column in k] for row in k])
        powers = np.array([[pow(j, int(exponent), base) for exponent in k] for j in range(self.d)])
        above_diagonal = np.maximum(k - k[:, None], 0)
        self._matrices = pascal * powers[:, above_diagonal] % base
        self._shift = np.zeros((self.d, digits))
        if self.scramble:
            lower = np.tril(self.rng.integers(base, size=(self.d, digits, digits)))
            lower[:, k, k] = self.rng.integers(1, base, size=(self.d, digits))  # so that it has an inverse
            self._matrices = lower @ self._matrices % base
            self._shift += self.rng.integers(base, size=(self.d, digits))

    def _points(self, index: Array) -> Array:
        base, digits = self.base, self._shift.shape[1]
        index_digits = (index[:, None] // base ** np.arange(digits) % base).astype(float)
        numerators = np.zeros((len(index), self.d))
        for row in reversed(range(digits)):
            total = index_digits @ self._matrices[:, row].T + self._shift[:, row]
            digit = total - np.floor(total / base) * base  # much quicker than % on floats
            numerators += digit * base ** (digits - 1 - row)
        return numerators / base**digits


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
        rows = np.array([_niederreiter_rows(p) for p in _irreducible(self.d)])
        highest_first = np.arange(_INDEX_BITS)[::-1]
        matrices = ((rows[:, :, None] >> highest_first) & 1).astype(float)
        self._shift = np.zeros(self.d, dtype=np.int64)
        if self.scramble:
            below_diagonal = np.tril(self.rng.integers(2, size=(self.d, _BITS, _BITS), dtype=np.int8), -1)
            matrices = (matrices + below_diagonal @ matrices) % 2
            self._shift = self.rng.integers(2**_BITS, size=self.d)
        # With each column packed into an integer, adding columns mod 2 is an exclusive or.
        place_values = 2.0 ** np.arange(_BITS)[::-1]
        self._columns = (place_values @ matrices).astype(np.int64).T

    def _points(self, index: Array) -> Array:
        numerators = np.tile(self._shift, (len(index), 1))
        for bit in range(int(index.max(initial=0)).bit_length()):
            has_bit = (index >> bit) & 1 == 1
            numerators[has_bit] ^= self._columns[bit]
        return numerators * 2.0**-_BITS


def engine(name: str, d: int, scramble: bool, rng: np.random.Generator) -> qmc.QMCEngine:
    """The low-discrepancy sequence of that name."""
    engines = {"sobol": qmc.Sobol, "halton": qmc.Halton, "faure": Faure, "niederreiter": Niederreiter, "sqrt": Sqrt}
    return engines[name](d, scramble=scramble, rng=rng)


def draw(source: qmc.QMCEngine, count: int) -> Array:
    """The next points, in any number. Sobol's engine warns unless its first draw is a power of 2."""
    is_power_of_two = count & (count - 1) == 0
    if source.num_generated or is_power_of_two:
        return source.random(count)
    return np.vstack([source.random(1), source.random(count - 1)])


def skip(source: qmc.QMCEngine, count: int) -> None:
    """Pass over points. Halton's engine would compute and hold them all."""
    if isinstance(source, qmc.Halton):
        source.num_generated += count
    else:
        source.fast_forward(count)
