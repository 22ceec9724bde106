"""The points of `qmc.Halton`, which is slow to shuffle, and finds every digit of every point anew."""

import numpy as np
from scipy.stats import qmc

from ruinlib.numerics import Array
from ruinlib.numerics.jit import kernel

_BITS = 54  # digits that weigh less do not show in a float


class Halton(qmc.Halton):
    """Coordinate j of point n mirrors the digits of n in the j-th prime base, each through a permutation of its own."""

    def __init__(self, d: int, *, scramble: bool, rng: np.random.Generator) -> None:
        super().__init__(d, scramble=False, rng=rng)
        self._bases = np.array(self.base)
        self._digits = np.ceil(_BITS / np.log2(self._bases)).astype(int) - 1
        words = np.empty(0, dtype=np.uint32)
        if scramble:  # a swap takes under 1.5 words on average
            words = self.rng.integers(2**32, size=2 * self._bases @ self._digits, dtype=np.uint32)
        self._shuffled = _permutations(self._bases, self._digits, words)

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        return _radical_inverses(self._bases, self._digits, self._shuffled, self.num_generated, n).T


@kernel
def _permutations(bases: Array, digits: Array, words: Array) -> Array:
    """One for each digit of each base, end to end. Fisher and Yates's shuffle, if there are random `words`."""
    values = np.empty((bases * digits).sum(), dtype=np.uint16)
    start = used = 0
    for j in range(len(bases)):
        for _ in range(digits[j]):
            own = values[start : start + bases[j]]
            start += bases[j]
            for value in range(bases[j]):
                own[value] = value
            last, mask = bases[j] - 1, 2**16 - 1
            while last and used < len(words):
                while mask >> 1 >= last:
                    mask >>= 1
                drawn = words[used] & mask
                used += 1
                other = min(drawn, last)  # a draw that is too large swaps nothing, and is made again
                own[last], own[other] = own[other], own[last]
                last -= drawn <= last
    return values


@kernel
def _radical_inverses(bases: Array, digits: Array, permutations: Array, first: int, count: int) -> Array:
    """A row for each base: the permuted digits of each point's number, mirrored behind the point."""
    coordinates = np.empty((len(bases), count))
    start = 0
    for j, base in enumerate(bases):
        lowest, of_higher = base, 0.0
        for i in range(count):
            if lowest == base:  # only now do the higher digits change
                rest, lowest = divmod(first + i, base)
                of_higher, unit = 0.0, 1 / base
                for place in range(1, digits[j]):
                    rest, digit = divmod(rest, base) if rest else (0, 0)
                    unit /= base
                    of_higher += unit * permutations[start + place * base + digit]
            coordinates[j, i] = permutations[start + lowest] / base + of_higher
            lowest += 1
        start += base * digits[j]
    return coordinates
