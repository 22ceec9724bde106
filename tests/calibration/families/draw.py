"""Random parameters, rounded so that a problem is easy to type again."""

import numpy as np


class Draw:
    def __init__(self, seed):
        self.seed, self._random = seed, np.random.default_rng(seed)

    def between(self, low, high):
        return float(f"{self._random.uniform(low, high):.4g}")

    def log(self, low, high):
        return float(f"{np.exp(self._random.uniform(np.log(low), np.log(high))):.4g}")

    def whole(self, low, high):
        return int(self._random.integers(low, high + 1))

    def one_of(self, *options):
        return options[self.whole(0, len(options) - 1)]

    def profit(self):
        """1 + a positive loading."""
        return 1 + self.log(0.02, 3)

    def any_loading(self):
        """1 + a loading that may be negative, 0, nearly 0 or large."""
        nearly = 1 + self.one_of(-1, 1) * self.log(1e-4, 0.02)
        return self.one_of(self.profit(), self.profit(), self.between(0.4, 1), nearly, nearly, self.log(4, 50), 1.0)

    def band(self, low, high):
        """One that starts in this range, and is at least 0.1% of its position wide."""
        start = self.log(low, high)
        return start, start * (1 + self.log(1e-3, 0.1))

    def masses(self, largest):
        """Of the whole numbers from 0."""
        counts = self._random.integers(0, 5, largest + 1)
        counts[-1] += 1
        return (counts / counts.sum()).tolist()
