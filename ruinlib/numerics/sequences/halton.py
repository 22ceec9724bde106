"""Halton's sequence, faster than `qmc.Halton`, which scrambles slowly and recomputes every digit of every point."""

import numpy as np
from scipy.stats import qmc

from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.table_cache import TableCache

_BITS = 54  # digits that weigh less do not show in a float
_RECENT = TableCache(32)  # a shuffle may take longer than the run that uses it, and runs with one seed share theirs


class Halton(qmc.Halton):
    """Coordinate j of point n is the radical inverse of n in the j-th prime base, with each digit permuted."""

    def __init__(self, d: int, *, scramble: bool, rng: np.random.Generator) -> None:
        super().__init__(d, scramble=False, rng=rng)
        self._bases = np.array(self.base)
        self._digits = np.ceil(_BITS / np.log2(self._bases)).astype(int) - 1
        self._shuffled = _RECENT.made(_shuffle, self._bases, self._digits, self.rng if scramble else None)

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        return _radical_inverses(self._bases, self._digits, self._shuffled, self.num_generated, n).T


def _shuffle(bases: Array, digits: Array, rng: np.random.Generator | None) -> Array:
    values = np.empty(bases @ digits, dtype=np.uint16)
    enough = 2 * bases @ digits  # a swap takes under 1.5 words on average
    words = np.empty(0, dtype=np.uint32) if rng is None else rng.integers(2**32, size=enough, dtype=np.uint32)
    _permute(values, bases, digits, words)
    return values


@hot
def _permute(values: Array, bases: Array, digits: Array, words: Array) -> None:
    """Fill `values` with a permutation for each digit of each base, one after another.

    They are Fisher–Yates shuffles driven by the random `words`, or identities if there are none.
    """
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


@kernel
def _radical_inverses(bases: Array, digits: Array, permutations: Array, first: int, count: int) -> Array:
    """Return a row for each base: the permuted digits of each point's index, reflected about the radix point."""
    coordinates = np.empty((len(bases), count))
    start = 0
    for j, base in enumerate(bases):
        own = permutations[start : start + base * digits[j]].reshape(digits[j], base)
        start += own.size
        of_lowest = own[0] / base
        done = 0
        while done < count:  # along a run of points, only the lowest digit changes
            higher, lowest = divmod(first + done, base)
            of_higher = _mirrored(higher, own)
            run = coordinates[j, done : done + base - lowest]
            for i, part in enumerate(of_lowest[lowest : lowest + len(run)]):
                run[i] = part + of_higher
            done += len(run)
    return coordinates


@hot
def _mirrored(higher: int, permutations: Array) -> float:
    """Return what all digits but the lowest add to the radical inverse. `permutations` has a row for each digit."""
    digits, base = permutations.shape
    total, unit = 0.0, 1 / base
    for place in range(1, digits):
        higher, digit = divmod(higher, base) if higher else (0, 0)
        unit /= base
        total += unit * permutations[place, digit]
    return total
