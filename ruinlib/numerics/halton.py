"""The points of `qmc.Halton`, which finds every digit of every point anew."""

import math

import numpy as np
from scipy.stats import qmc

from ruinlib.numerics import Array
from ruinlib.numerics.jit import kernel

_BITS = 54  # digits that weigh less do not show in a float


class Halton(qmc.Halton):
    """Coordinate j of point n mirrors the digits of n in the j-th prime base, each through a permutation of its own."""

    def __init__(self, d: int, *, scramble: bool, rng: np.random.Generator) -> None:
        super().__init__(d, scramble=False, rng=rng)
        self._worths = []  # of each digit at each place
        for base in self.base:
            places = np.arange(1, math.ceil(_BITS / math.log2(base)))
            digits = np.tile(np.arange(base), (len(places), 1))
            if scramble:
                digits = self.rng.permuted(digits, axis=1)
            self._worths.append(digits / float(base) ** places[:, None])

    def _random(self, n: int = 1, *, workers: int = 1) -> Array:
        coordinates = np.empty((self.d, n))
        for coordinate, worths in zip(coordinates, self._worths, strict=True):
            _fill(coordinate, worths, self.num_generated)
        return coordinates.T


@kernel
def _fill(coordinate: Array, worths: Array, first: int) -> None:
    """All but the last digit stay the same for a run of points, and the leading zeros for all of them."""
    places, base = worths.shape
    zeros_from = np.zeros(places + 1)
    for place in range(places - 1, 0, -1):
        zeros_from[place] = zeros_from[place + 1] + worths[place, 0]
    end = first + len(coordinate)
    for run in range(first // base, end // base + 1):
        rest, place, of_run = run, 1, 0.0
        while rest and place < places:
            of_run += worths[place, rest % base]
            rest, place = rest // base, place + 1
        of_run += zeros_from[place]
        for number in range(max(run * base, first), min((run + 1) * base, end)):
            coordinate[number - first] = worths[0, number - run * base] + of_run
