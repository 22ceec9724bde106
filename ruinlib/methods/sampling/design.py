"""What the sampling methods share: their points, and the mean with its standard error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruinlib import checks
from ruinlib.numerics import Array, sequences
from ruinlib.problem import Estimate

REPLICATES = 8


def check_sampling(method: Any) -> None:
    """Check the settings that sampling methods have in common."""
    checks.choice("sequence", method.sequence, sequences.SEQUENCES)
    checks.flag("scramble", method.scramble)
    if method.seed is not None:
        checks.store(method, seed=checks.count("seed", method.seed, least=0))
    if method.threads is not None:
        checks.store(method, threads=checks.count("threads", method.threads, most=4096))


@dataclass(frozen=True)
class Chunk:
    replicate: int
    size: int
    seed: np.random.SeedSequence
    quasi: Array  # the leading coordinates of each point; the rest are pseudo-random

    def stream(self, number: int) -> np.random.SeedSequence:
        """One of the chunk's independent seeds, the same each time that it is asked for."""
        return np.random.SeedSequence(self.seed.entropy, spawn_key=(*self.seed.spawn_key, number))


class Design:
    """Points in chunks that do not depend on the number of threads.

    A randomised sequence is shared out over independent replicates, whose spread gives the error.
    """

    def __init__(
        self,
        method: Any,
        points: int,
        dimensions: int,
        chunk: int,
        skip: int = 0,
        replicates: int = REPLICATES,
    ) -> None:
        self.method, self.dimensions, self.chunk, self.skip = method, dimensions, chunk, skip
        self.random = method.sequence == "random"
        self.plain = not (self.random or method.scramble)
        self.entropy = np.random.SeedSequence(0 if self.plain else method.seed).entropy
        replicates = 1 if self.plain else min(replicates, points)
        self.sizes = [points // replicates + (k < points % replicates) for k in range(replicates)]

    def __len__(self) -> int:
        return sum(-(-size // self.chunk) for size in self.sizes)

    def __iter__(self) -> Iterator[Chunk]:
        for replicate, total in enumerate(self.sizes):
            engine = None
            if not self.random:
                rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(replicate,)))
                engine = sequences.engine(self.method.sequence, self.dimensions, not self.plain, rng)
                if self.skip:
                    sequences.skip(engine, self.skip)
            for number, start in enumerate(range(0, total, self.chunk)):
                size = min(self.chunk, total - start)
                seed = np.random.SeedSequence(self.entropy, spawn_key=(replicate, number))
                yield Chunk(
                    replicate,
                    size,
                    seed,
                    np.empty((size, 0)) if engine is None else sequences.draw(engine, size),
                )


@dataclass(frozen=True)
class Tally:
    """A chunk's mean, sum of squared deviations and mean bound on the bias, for each capital and regime."""

    replicate: int
    size: int
    mean: Array
    deviations: Array
    bias: Array

    @classmethod
    def of(cls, chunk: Chunk, values: Array, bias: Array) -> "Tally":
        """From arrays whose last axis runs over the chunk's points."""
        mean = values.mean(axis=-1)
        return cls(
            chunk.replicate,
            chunk.size,
            mean,
            ((values - mean[..., None]) ** 2).sum(axis=-1),
            bias.mean(axis=-1),
        )


def combine(tallies: Iterator[Tally], design: Design, shape: tuple[int, int]) -> Estimate:
    """Merge the chunks in order, so that the bits do not depend on the threads."""
    sums, count = np.zeros((len(design.sizes), *shape)), 0
    mean, deviations, bias = np.zeros((3, *shape))
    for tally in tallies:
        shift = tally.mean - mean
        deviations += tally.deviations + shift**2 * count * tally.size / (count + tally.size)
        count += tally.size
        mean += shift * tally.size / count
        sums[tally.replicate] += tally.mean * tally.size
        bias += tally.bias * tally.size
    replicates = sums / np.array(design.sizes)[:, None, None]
    freedom = count - 1 if design.random else len(replicates) - 1
    if not freedom:
        error = np.full(shape, np.nan)
    elif design.random:
        error = np.sqrt(deviations / (count * freedom))
    else:
        error = replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
    return Estimate(sums.sum(axis=0) / count, error, bias / count, {"replicates": replicates}, freedom)
