"""Papers 01 to 03: the operator applied `depth` times, as one integral over a cube."""

from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from ruinlib import checks
from ruinlib.methods.base import Method, unhandled
from ruinlib.methods.sampling.claim_step import HANDLED, ClaimStep, Moved
from ruinlib.methods.sampling.cutoff import Cutoff
from ruinlib.methods.sampling.design import REPLICATES, Chunk, Design, Tally, check_sampling, combine
from ruinlib.numerics import Array
from ruinlib.numerics.parallel import in_order
from ruinlib.problem import Estimate, Problem

MOST_DEPTH = 100_000
MOST_SPLIT_DEPTH = 20
MOST_SPLIT_WORK = 2**34
_QUASI_DIMENSIONS = 256


@dataclass(frozen=True)
class Recursion(Method):
    """Estimate (𝒜^depth start)(u) from `points` points, counted over all replicates.

    `bias` bounds the distance from there to the fixed point. `details` holds the `replicates`' estimates.
    The first 256 coordinates of a point come from `sequence`, and any others are pseudo-random.

    Attributes:
        variant: "conditional" draws each claim given survival (paper 01's Algorithm 8). "split" also
            follows both the waits that end before the barrier and those that end on it (Algorithm 7).
            "uniform" is paper 03's substitution, whose weights have a large variance.
        scramble: False gives one plain run of the sequence, whose `error` is NaN.
        skip: how many points to drop from the start of the sequence.
        start: a number, or a function of the surplus and the barrier's height (u, b). For
            `survival_probability` it stands for the probability of ruin.
        replicates: how many independent randomisations share the points.
    """

    depth: int = 100
    points: int = 2**15
    sequence: str = "sobol"
    variant: str = "conditional"
    scramble: bool = True
    skip: int = 0
    start: Any = 0.0
    seed: int | None = None
    replicates: int = REPLICATES
    threads: int | None = None

    _samples = True

    def __post_init__(self) -> None:
        check_sampling(self)
        checks.choice("variant", self.variant, ("conditional", "split", "uniform"))
        checks.store(
            self,
            depth=checks.count("depth", self.depth, most=MOST_DEPTH),
            points=checks.count("points", self.points, most=2**29),
            skip=checks.count("skip", self.skip, least=0, most=2**29),
            replicates=checks.count("replicates", self.replicates, most=10_000),
        )
        if not callable(self.start):
            checks.store(self, start=float(checks.array("start", [self.start], dimensions=1, signed=True)[0]))
        if self.variant == "split" and (self.depth > MOST_SPLIT_DEPTH or self.points << self.depth > MOST_SPLIT_WORK):
            raise ValueError(
                f"variant 'split' follows points·2^depth branches, which cannot finish at depth {self.depth}: keep "
                f"depth ≤ {MOST_SPLIT_DEPTH} and the product ≤ 2^34, or use variant='conditional'"
            )

    def _refusal(self, problem: Problem) -> str | None:
        if self.variant != "uniform":
            return unhandled(problem, HANDLED)
        dense = set(HANDLED) - {"empirical claims", "empirical waits", "dividends after ruin"}
        return unhandled(problem, dense, " in its 'uniform' variant")

    def _solve(self, problem: Problem) -> Estimate:
        cutoff = Cutoff(problem, 1e-12)
        step = ClaimStep(problem, cutoff.last_time)
        if self.variant == "uniform":  # it samples the dividends, like everything else
            step.flow = step.flow._replace(pays=problem.moment > 0)
        per_level = 4 if self.variant == "split" else 2
        size = max(2**17 >> self.depth, 1) if self.variant == "split" else 8192
        dimensions = min(per_level * self.depth, _QUASI_DIMENSIONS)
        design = Design(self, self.points, dimensions, min(size, 8192), self.skip, self.replicates)

        # Small replicates go together, because each level of the recursion has a fixed cost.
        together, chunks = max(min(size, 4096) // design.sizes[0], 1), iter(design)

        def work(batch: list[Chunk], stop: Array) -> list[Tally]:
            whole = replace(batch[0], size=sum(c.size for c in batch), quasi=np.vstack([c.quasi for c in batch]))
            found = np.array([self._follow(step, cutoff, whole, u, stop) for u in problem.u])
            parts = np.split(found[:, None], np.cumsum([chunk.size for chunk in batch[:-1]], dtype=int), axis=-1)
            return [Tally.of(chunk, part[:, :, 0], part[:, :, 1]) for chunk, part in zip(batch, parts, strict=True)]

        batches = iter(lambda: list(islice(chunks, together)), [])
        tallies = in_order(work, batches, -(-len(design) // together), self.threads)
        found = combine(chain.from_iterable(tallies), design, problem.shape)
        # Where no point gained anything, a rare one that does may still be missing.
        unseen = (found.value == 0) & (found.error == 0)
        return replace(found, error=np.where(unseen, 2 * cutoff.resolution(self.points), found.error))

    def _follow(self, step: ClaimStep, cutoff: Cutoff, chunk: Chunk, start: float, stop: Array) -> tuple[Array, Array]:
        """All terms of the sum in one pass along each point's path; and a bound on the terms left out."""
        rng, quasi = np.random.default_rng(chunk.stream(0)), iter(np.ascontiguousarray(chunk.quasi.T))
        total, weight = np.zeros(chunk.size), np.ones(chunk.size)
        u, t = np.full(chunk.size, start), np.zeros(chunk.size)

        def coordinate() -> Array:
            values = next(quasi, None)
            return np.tile(rng.random(chunk.size) if values is None else values, len(u) // chunk.size)

        def by_point(values: Array) -> Array:
            return values.reshape(-1, chunk.size).sum(axis=0)

        for _ in range(self.depth):
            if stop[0] or not weight.any():
                break
            if self.variant != "uniform":
                total += by_point(weight * step.expected_dividends(u, t))
            if self.variant == "split":
                early = step.chance_before_barrier(u, t)
                before = step.conditional(u, t, early * coordinate(), coordinate())
                after = step.conditional(u, t, early + (1 - early) * coordinate(), coordinate())
                moved = Moved(*np.concatenate([before, after], axis=1))
                weight = np.r_[weight * early, weight * (1 - early)]
            else:
                moved = getattr(step, self.variant)(u, t, coordinate(), coordinate())
            total += by_point(weight * moved.gain)
            weight, u, t = weight * moved.weight, moved.u, moved.t

        guess = self._start_values(step.problem, u, t)
        bound = cutoff.remainder(u, t)
        signed = step.problem.penalty is not None or step.problem.reward is not None or step.problem.payoff is not None
        miss = bound + np.abs(guess) if signed else np.maximum(np.abs(guess), np.abs(bound - guess))
        return total + by_point(weight * guess), by_point(weight * miss)

    def _start_values(self, problem: Problem, u: Array, t: Array) -> Array:
        if not callable(self.start):
            return np.full(len(u), self.start)
        barrier = problem.process.barrier
        height = np.full(len(u), np.inf) if barrier is None else barrier.height(t)
        return checks.vectorised("start", self.start, "u, b")(u, height)
