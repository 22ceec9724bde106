"""What the sampling methods share: their settings, their points, and the mean with its standard error.

In crude Monte Carlo, the n points give independent values, and the standard error is s/√n, where s is their sample
standard deviation. The points of a low-discrepancy sequence are not independent. So randomised quasi-Monte Carlo runs m
independent randomisations of the sequence, called replicates, and applies the same formula to their m means.

For a rare event, few points differ from the rest, and s itself is unreliable. With dᵢ the deviation of point i from the
mean, the effective number of such points is

    hits = (Σ dᵢ²)² / Σ dᵢ⁴,

which for the indicator of a rare event is about the number of its occurrences. If it is small, the error is enlarged.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from ruinlib import checks
from ruinlib.methods.base import Method
from ruinlib.numerics import TINY, Array, sequences
from ruinlib.problem import Estimate

REPLICATES = 8  # enough for a standard error; more would shorten each run of the sequence
_FEW_POINTS = 30  # a rule of thumb: fewer hits do not give a mean that is close to normal
_SMALL_SHARE = 1 / 30  # of the points; more than this are not rare, however small the run
# The unsampled hits that one standard error allows for. A 95% interval then allows for about four, and an event that is
# expected four times is missed in e^(−4) ≈ 2% of runs.
UNSEEN_POINTS = 2
_NO_SPREAD = 1e-14  # a deviation this small, beside the value, is the rounding of equal values
_MOST_THREADS = 4096  # more is surely a mistake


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
        """Return one of the chunk's independent seeds, which is the same each time that it is asked for."""
        return np.random.SeedSequence(self.seed.entropy, spawn_key=(*self.seed.spawn_key, number))


class Design:
    """The points of a run, in chunks that do not depend on the number of threads.

    Pseudo-random or scrambled points are divided among independent replicates. An unscrambled sequence has only one.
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
                quasi = np.empty((size, 0)) if engine is None else engine.random(size)
                yield Chunk(replicate, size, seed, quasi)

    def _engine(self, replicate: int) -> qmc.QMCEngine:
        """Return the generator of one replicate's low-discrepancy points, past any that are skipped."""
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
    peak: Array  # √Σ deviation⁴, which is close to `deviations` if one point carries them
    bias: Array

    @classmethod
    def of(cls, chunk: Chunk, values: Array, bias: Array) -> "Tally":
        """Return the tally of `values` and `bias`, whose last axis runs over the chunk's points."""
        mean = values.mean(axis=-1)
        squares = (values - mean[..., None]) ** 2
        deviations = squares.sum(axis=-1)
        squares *= 1 / (deviations[..., None] + TINY)  # as shares, whose squares cannot overflow
        peak = deviations * np.sqrt(np.einsum("...i,...i", squares, squares))
        return cls(chunk.replicate, chunk.size, mean, deviations, peak, bias.mean(axis=-1))


def combine(
    tallies: Iterable[Tally], design: Design, shape: tuple[int, int], *, independent: bool
) -> tuple[Estimate, Array]:
    """Return the estimate from all chunks, and its effective number of hits, which is 0 if all points agree.

    The chunks are merged in order, so that the result does not depend on the threads. If the points' values are
    `independent`, the standard error comes from their spread, and otherwise from that of the replicates. It is NaN if
    there is no degree of freedom.
    """
    sums = np.zeros((len(design.replicate_sizes), *shape))
    mean, deviations, peak, bias = np.zeros((4, *shape))
    count = 0
    for tally in tallies:
        shift = tally.mean - mean
        between_means = shift**2 * count * tally.size / (count + tally.size)
        deviations += tally.deviations + between_means
        peak = np.hypot(peak, np.hypot(tally.peak, between_means / np.sqrt(tally.size)))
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
    all_agree = np.sqrt(deviations / count) <= _NO_SPREAD * np.abs(mean)
    with np.errstate(invalid="ignore"):  # the driver refuses a value that has overflowed
        hits = np.where(all_agree, 0.0, (deviations / (peak + TINY)) ** 2)
    return Estimate(sums.sum(axis=0) / count, error, bias / count, {"replicates": replicates}, freedom), hits


def are_few(hits: Array, points: int) -> Array:
    """Return where the hits are too few, in a run of so many points, for the standard error to be trusted."""
    return hits < min(_FEW_POINTS, max(_SMALL_SHARE * points, 1))


def allow_for_unseen(found: Estimate, hits: Array, points: int, largest_point: Callable[[int], float]) -> Estimate:
    """Return the estimate with a larger error wherever the hits are few, since large values may not have been drawn.

    `largest_point(points)` is the most that one point could give. The effect on the mean of `UNSEEN_POINTS` such
    values is added to the error in quadrature.
    """
    rare = are_few(hits, points)
    if not rare.any():
        return found
    unseen = UNSEEN_POINTS * largest_point(points) / points
    return replace(found, error=np.where(rare, np.hypot(found.error, unseen), found.error))
