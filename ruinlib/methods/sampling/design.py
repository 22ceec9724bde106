"""What the sampling methods share: their settings, their points, and the mean with its standard error."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from ruinlib import checks
from ruinlib.methods.base import Method
from ruinlib.numerics import Array, sequences
from ruinlib.problem import Estimate

REPLICATES = 8  # enough for a standard error; more would shorten each run of the sequence
_MOST_THREADS = 4096  # more is surely a slip


class SamplingMethod(Method):
    """A method that averages over points. Each declares these settings as fields, in an order of its own."""

    sequence: str
    scramble: bool
    seed: int | None
    threads: int | None

    _samples = True

    def __post_init__(self) -> None:
        checks.choice("sequence", self.sequence, sequences.SEQUENCES)
        checks.flag("scramble", self.scramble)
        if self.seed is not None:
            checks.store(self, seed=checks.count("seed", self.seed, least=0))
        if self.threads is not None:
            checks.store(self, threads=checks.count("threads", self.threads, most=_MOST_THREADS))


@dataclass(frozen=True)
class Chunk:
    """The points that one thread works on at a time."""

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
        method: SamplingMethod,
        points: int,
        dimensions: int,
        chunk_size: int,
        skip: int = 0,
        replicates: int = REPLICATES,
    ) -> None:
        self.method = method
        self.dimensions = dimensions
        self.chunk_size = chunk_size
        self.skip = skip
        self.pseudo_random = method.sequence == "random"
        randomised = self.pseudo_random or method.scramble
        self.entropy = np.random.SeedSequence(method.seed if randomised else 0).entropy
        replicates = min(replicates, points) if randomised else 1
        each, left_over = divmod(points, replicates)
        self.replicate_sizes = [each + 1 if k < left_over else each for k in range(replicates)]

    def __len__(self) -> int:
        return sum(math.ceil(size / self.chunk_size) for size in self.replicate_sizes)

    def __iter__(self) -> Iterator[Chunk]:
        for replicate, total in enumerate(self.replicate_sizes):
            engine = None if self.pseudo_random else self._engine(replicate)
            for number, start in enumerate(range(0, total, self.chunk_size)):
                size = min(self.chunk_size, total - start)
                seed = np.random.SeedSequence(self.entropy, spawn_key=(replicate, number))
                quasi = np.empty((size, 0)) if engine is None else sequences.draw(engine, size)
                yield Chunk(replicate, size, seed, quasi)

    def _engine(self, replicate: int) -> qmc.QMCEngine:
        rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(replicate,)))
        engine = sequences.engine(self.method.sequence, self.dimensions, bool(self.method.scramble), rng)
        if self.skip:
            sequences.skip(engine, self.skip)
        return engine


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
        deviations = ((values - mean[..., None]) ** 2).sum(axis=-1)
        return cls(chunk.replicate, chunk.size, mean, deviations, bias.mean(axis=-1))


def combine(tallies: Iterable[Tally], design: Design, shape: tuple[int, int], *, independent: bool) -> Estimate:
    """Merge the chunks in order, so that the bits do not depend on the threads.

    If each point gives an `independent` value, their spread tells the error. Otherwise only the replicates' does.
    """
    sums = np.zeros((len(design.replicate_sizes), *shape))
    mean, deviations, bias = np.zeros((3, *shape))
    count = 0
    for tally in tallies:
        shift = tally.mean - mean
        between_means = shift**2 * count * tally.size / (count + tally.size)
        deviations += tally.deviations + between_means
        count += tally.size
        mean += shift * tally.size / count
        sums[tally.replicate] += tally.mean * tally.size
        bias += tally.bias * tally.size
    replicates = sums / np.array(design.replicate_sizes)[:, None, None]
    freedom = count - 1 if independent else len(replicates) - 1
    if not freedom:
        error = np.full(shape, np.nan)
    elif independent:
        error = np.sqrt(deviations / (count * freedom))
    else:
        error = replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
    return Estimate(sums.sum(axis=0) / count, error, bias / count, {"replicates": replicates}, freedom)
