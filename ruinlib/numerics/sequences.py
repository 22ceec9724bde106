"""Low-discrepancy sequences that scipy.stats.qmc lacks, and all sequences by name."""

import math
from abc import abstractmethod
from functools import cache
from typing import Any, Self

import numpy as np
from scipy.stats import qmc

from ruinlib.numerics import Array

SEQUENCES = ("random", "sobol", "halton", "faure", "niederreiter", "sqrt")
_MOST_DIMENSIONS = 5000
_INDEX_BITS = 32
_BITS = 52


@cache
def _primes() -> Array:
    is_prime = np.ones(50_000, dtype=bool)
    is_prime[:2] = False
    for k in range(2, 224):
        is_prime[k * k :: k] = False
    return np.flatnonzero(is_prime)


class _Indexed(qmc.QMCEngine):
    """A sequence whose n-th point can be computed on its own, so skipping is free."""

    def __init__(self, d: int, *, scramble: bool = True, rng: Any = None) -> None:
        super().__init__(d=d, rng=rng)
        if not 1 <= d <= _MOST_DIMENSIONS:
            raise ValueError(f"d must be from 1 to {_MOST_DIMENSIONS}, not {d}")
        self.scramble = scramble
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def _points(self, index: Array) -> Array: ...

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        if self.num_generated + n > 2**_INDEX_BITS:
            raise ValueError(f"the sequence ends after 2**{_INDEX_BITS} points: draw or skip fewer")
        return self._points(np.arange(self.num_generated, self.num_generated + n))

    def fast_forward(self, n: int) -> Self:
        if n < 0:
            raise ValueError(f"n must be 0 or more, not {n}; call reset() to go back")
        self.num_generated += n
        return self


class Sqrt(_Indexed):
    """The fractional parts of n·√p, with one prime p for each coordinate; randomised by a shift."""

    def _prepare(self) -> None:
        # In 64-bit fixed point, overflow takes the fractional part and loses no digits.
        steps = [math.isqrt(int(p) << 128) % 2**64 for p in _primes()[: self.d]]
        self._step = np.array(steps, dtype=np.uint64)
        self._shift = self.rng.integers(2**64 if self.scramble else 1, size=self.d, dtype=np.uint64)

    def _points(self, index: Array) -> Array:
        return ((index.astype(np.uint64)[:, None] * self._step + self._shift) >> np.uint64(11)) * 2.0**-53


class Faure(_Indexed):
    """Faure's (0, d)-sequence in the least prime base ≥ d; randomised by a linear scramble and a shift."""

    def _prepare(self) -> None:
        self.base = base = int(_primes()[np.searchsorted(_primes(), self.d)])
        digits = int(_BITS / math.log2(base))
        k = np.arange(digits)
        pascal = np.array([[math.comb(column, row) % base for column in k] for row in k])
        powers = np.array([[pow(j, int(e), base) for e in k] for j in range(self.d)])
        self._matrices = pascal * powers[:, np.maximum(k - k[:, None], 0)] % base
        self._shift = np.zeros((self.d, digits))
        if self.scramble:
            lower = np.tril(self.rng.integers(base, size=(self.d, digits, digits)))
            lower[:, k, k] = self.rng.integers(1, base, size=(self.d, digits))
            self._matrices = lower @ self._matrices % base
            self._shift += self.rng.integers(base, size=(self.d, digits))

    def _points(self, index: Array) -> Array:
        digits = self._shift.shape[1]
        index_digits = (index[:, None] // self.base ** np.arange(digits) % self.base).astype(float)
        points = np.zeros((len(index), self.d))
        for row in reversed(range(digits)):
            total = index_digits @ self._matrices[:, row].T + self._shift[:, row]
            points += (total - np.floor(total / self.base) * self.base) * self.base ** (digits - 1 - row)
        return points / self.base**digits


def _divide(dividend: int, divisor: int) -> tuple[int, int]:
    """Quotient and remainder of polynomials over GF(2), held as the bits of integers."""
    quotient = 0
    while (shift := dividend.bit_length() - divisor.bit_length()) >= 0:
        quotient |= 1 << shift
        dividend ^= divisor << shift
    return quotient, dividend


@cache
def _irreducible(count: int) -> tuple[int, ...]:
    found: list[int] = []
    candidate = 2
    while len(found) < count:
        small = 1 << ((candidate.bit_length() + 1) // 2)
        if all(_divide(candidate, factor)[1] for factor in found[:60] if factor < small):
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
        series = _divide(series, polynomial)[0]
        rows += [(series >> (k + 1)) % 2**_INDEX_BITS for k in range(degree)]
    return rows[:_BITS]


class Niederreiter(_Indexed):
    """Niederreiter's sequence in base 2; randomised by a linear scramble and a digital shift."""

    def _prepare(self) -> None:
        rows = np.array([_niederreiter_rows(p) for p in _irreducible(self.d)])
        matrices = (rows[:, :, None] >> np.arange(_INDEX_BITS)[::-1] & 1).astype(float)
        if self.scramble:
            lower = np.tril(self.rng.integers(2, size=(self.d, _BITS, _BITS), dtype=np.int8), -1)
            matrices = (matrices + lower @ matrices) % 2
        self._columns = (2.0 ** np.arange(_BITS)[::-1] @ matrices).astype(np.int64).T
        self._shift = self.rng.integers(2**_BITS if self.scramble else 1, size=self.d)

    def _points(self, index: Array) -> Array:
        points = np.tile(self._shift, (len(index), 1))
        for bit in range(int(index.max(initial=0)).bit_length()):
            points[index >> bit & 1 == 1] ^= self._columns[bit]
        return points * 2.0**-_BITS


def engine(name: str, d: int, scramble: bool, rng: np.random.Generator) -> qmc.QMCEngine:
    """The low-discrepancy sequence of that name."""
    engines = {"sobol": qmc.Sobol, "halton": qmc.Halton, "faure": Faure, "niederreiter": Niederreiter}
    return engines.get(name, Sqrt)(d, scramble=scramble, rng=rng)


def draw(source: qmc.QMCEngine, count: int) -> Array:
    """The next points, in any number. Sobol's engine warns unless its first draw is a power of 2."""
    if source.num_generated or count & (count - 1) == 0:
        return source.random(count)
    return np.vstack([source.random(1), source.random(count - 1)])


def skip(source: qmc.QMCEngine, count: int) -> None:
    """Pass over points. Halton's engine would compute and hold them all."""
    if isinstance(source, qmc.Halton):
        source.num_generated += count
    else:
        source.fast_forward(count)
