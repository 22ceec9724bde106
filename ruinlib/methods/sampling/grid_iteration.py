"""Paper 02: the operator swept over a grid in surplus and barrier level, with sampled quadrature."""

from dataclasses import dataclass, replace

import numpy as np

from ruinlib import checks
from ruinlib.methods.base import Method, unhandled
from ruinlib.methods.sampling.claim_step import HANDLED, ClaimStep
from ruinlib.methods.sampling.cutoff import Cutoff
from ruinlib.methods.sampling.design import REPLICATES, Chunk, Design, Tally, check_sampling, combine
from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.parallel import in_order
from ruinlib.problem import Estimate, Problem

_MOST_ENTRIES = 2e7


@dataclass(frozen=True)
class GridIteration(Method):
    """Sweep the operator over a (u, b) grid, with cubic interpolation in u and quadratic in b.

    Each node integrates over one wait and one claim with the same `points`, counted over all replicates.
    `bias` is the change from a run with two thirds of the grid and half the points, plus a bound on what
    the grid's last level and the sweeps leave out. `details` holds the `replicates`' estimates and the
    `surface`: arrays `u`, `b` and `value` with a row for each level of the barrier.

    Attributes:
        capitals, levels: the numbers of grid lines in u and in b.
        sweeps: sweep this often, starting from 0. None gives the limit of the sweeps.
    """

    points: int = 2**12
    capitals: int = 32
    levels: int = 48
    sweeps: int | None = None
    sequence: str = "sobol"
    scramble: bool = True
    seed: int | None = None
    threads: int | None = None

    _samples = True

    def __post_init__(self) -> None:
        check_sampling(self)
        checks.store(
            self,
            points=checks.count("points", self.points, least=2 * REPLICATES, most=2**20),
            capitals=checks.count("capitals", self.capitals, least=6, most=256),
            levels=checks.count("levels", self.levels, least=6, most=512),
        )
        if (self.capitals * self.levels) ** 2 > _MOST_ENTRIES and self.sweeps is not None:
            raise ValueError("with `sweeps`, capitals·levels must be at most 4,400: use a smaller grid, or sweeps=None")
        if self.sweeps is not None:
            checks.store(self, sweeps=checks.count("sweeps", self.sweeps, most=100_000))

    def _refusal(self, problem: Problem) -> str | None:
        if reason := unhandled(problem, set(HANDLED) - {"a reward", "a smooth barrier"}):
            return reason
        if problem.barrier is None or np.isinf(problem.floor):
            return "needs a barrier, and interest if dividends go on after ruin, to bound its grid"
        if problem.rising and np.isinf(_last_time(problem, Cutoff(problem, 1e-5))):
            return "has no rule for its last barrier level here (give a finite horizon, a discount or a ceiling)"
        return None

    def _solve(self, problem: Problem) -> Estimate:
        cutoff = Cutoff(problem, 1e-5)
        end = _last_time(problem, cutoff)
        step = ClaimStep(problem, 2 * end)
        fine = self._run(_Grid(step, cutoff, end, self.capitals, self.levels), self.points)
        coarse = self._run(_Grid(step, cutoff, end, self.capitals * 2 // 3, self.levels * 2 // 3), self.points // 2)
        return replace(fine, bias=fine.bias + np.abs(fine.value - coarse.value).max())

    def _run(self, grid: "_Grid", points: int) -> Estimate:
        # One chunk for each replicate: the fixed point is not an average over points.
        design = Design(self, points, 2, points)
        surfaces = {}

        def work(chunk: Chunk, stop: Array) -> Tally:
            square = chunk.quasi if chunk.quasi.size else np.random.default_rng(chunk.seed).random((chunk.size, 2))
            surfaces[chunk.replicate] = both = grid.solve(square, self.sweeps, stop)
            value, left_out = grid.at_start(both)
            return Tally(chunk.replicate, chunk.size, value, 0 * value, np.abs(left_out))

        tallies = list(in_order(work, design, len(design), self.threads))
        design.random = False  # only the replicates' spread tells the error
        found = combine(iter(tallies), design, grid.problem.shape)
        value = np.mean([surfaces[k][..., 0] for k in sorted(surfaces)], axis=0)
        surface = {"u": grid.u, "b": np.broadcast_to(grid.heights[:, None], grid.u.shape), "value": value}
        return replace(found, details={**found.details, "surface": surface})


def _last_time(problem: Problem, cutoff: Cutoff) -> float:
    if not problem.rising:
        return problem.horizon if np.isfinite(problem.horizon) else problem.process.mean_wait
    if np.isfinite(problem.horizon):
        return problem.horizon
    safe = cutoff.safe_time if np.isfinite(cutoff.safe_level) else np.inf
    killed = np.log(1 / cutoff.share) / problem.kill_rate if problem.kill_rate else np.inf
    return max(min(cutoff.time, killed, problem.ceiling_time, safe), 1e-9 * problem.process.mean_wait)


class _Grid:
    """Rows at times that spread geometrically; in each, capitals that crowd towards 0 and the barrier."""

    def __init__(self, step: ClaimStep, cutoff: Cutoff, end: float, capitals: int, levels: int) -> None:
        self.step, self.cutoff, self.problem, self.end = step, cutoff, step.problem, end
        problem = step.problem
        steady = not problem.rising and np.isinf(problem.horizon)
        self.unit = 2 * problem.process.mean_wait
        self.spacing = np.log1p(end / self.unit) / (levels - 1)
        self.times = np.zeros(1) if steady else self.unit * np.expm1(self.spacing * np.arange(levels))
        # Past the ceiling's time nothing changes, so the last row repeats itself; else the rows end.
        self.repeats = steady or (np.isinf(problem.horizon) and end >= problem.ceiling_time)
        if not steady:
            self.times[-1] = end
        self.heights = self._height(self.times)
        shares = (1 - np.cos(np.linspace(0, np.pi, capitals))) / 2
        self.u = problem.floor + np.outer(self.heights - problem.floor, shares)

    def _height(self, t: Array) -> Array:
        assert self.problem.barrier is not None
        return np.clip(self.problem.barrier.height(t), 1e-12 * self.step.claims.scale, self.problem.ceiling)

    def _column(self, u: Array, t: Array) -> Array:
        share = np.clip((u - self.problem.floor) / (self._height(t) - self.problem.floor), 0, 1)
        return np.arccos(1 - 2 * share) / np.pi * (self.u.shape[1] - 1)

    def _row(self, row: int, square: Array) -> tuple[Array, Array]:
        """A row's gains, and its weights on the nodes of this and the later rows."""
        capitals, count = self.u.shape[1], len(square)
        times = np.full(capitals, self.times[row])
        gain = self.step.expected_dividends(self.u[row], times)
        weights = np.zeros((capitals, len(self.times) - row, capitals))
        for part in np.array_split(square, count // 1024 + 1):
            first, second = np.tile(part, (capitals, 1)).T
            moved = self.step.conditional(np.repeat(self.u[row], len(part)), np.repeat(times, len(part)), first, second)
            gain += moved.gain.reshape(capitals, -1).sum(axis=1) / count
            later = np.log1p(moved.t / self.unit) / self.spacing - row
            _spread(weights, moved.weight / count, self._column(moved.u, moved.t), later)
        return gain, weights.reshape(capitals, -1)

    def solve(self, square: Array, sweeps: int | None, stop: Array) -> Array:
        """The surface (row, capital), with a last axis for the value and a bound on what was left out."""
        rows, capitals = self.u.shape
        bound = self.cutoff.remainder(self.u.ravel(), np.repeat(self.times, capitals)).reshape(rows, capitals)
        values = np.stack([0 * bound, bound], axis=-1)
        if np.isfinite(self.problem.horizon):
            values[-1] = 0
        equations = []
        for row in reversed(range(rows if self.repeats else rows - 1)):
            if stop[0]:
                break
            gain, weights = self._row(row, square)
            gains = np.c_[gain, 0 * gain]
            if sweeps is not None:
                equations.append((row, gains, weights))
                continue
            # Time only moves on, so the sweeps' limit can be found row by row, from the last.
            known = gains + weights[:, capitals:] @ values[row + 1 :].reshape(-1, 2)
            values[row] = np.linalg.solve(np.eye(capitals) - weights[:, :capitals], known)
        for _ in range(sweeps or 0):
            before = values.copy()
            for row, gains, weights in equations:
                values[row] = gains + weights @ before[row:].reshape(-1, 2)
            if stop[0]:
                break
        return values

    def at_start(self, values: Array) -> Array:
        u = self.problem.u
        weights = np.zeros((len(u), 1, self.u.shape[1]))
        _spread(weights, np.ones(len(u)), self._column(u, 0 * u), 0 * u)
        return (weights[:, 0] @ values[0]).T[..., None]


@hot
def _lagrange(x: float, node: int, count: int) -> float:
    value = 1.0
    for other in range(count):
        if other != node:
            value *= (x - other) / (node - other)
    return value


@kernel
def _spread(weights: Array, weight: Array, column: Array, row: Array) -> None:
    """Share each point's weight among the nodes around it. Equal runs of points belong to each first index."""
    owners, rows, columns = weights.shape
    each, order = len(weight) // owners, min(3, rows)
    across = np.empty(4)
    for i in range(len(weight)):
        place = min(max(row[i], 0.0), rows - 1.0)
        first_row, first_column = min(int(place), rows - order), min(max(int(column[i]) - 1, 0), columns - 4)
        for b in range(4):
            across[b] = weight[i] * _lagrange(column[i] - first_column, b, 4)
        for a in range(order):
            share = _lagrange(place - first_row, a, order)
            for b in range(4):
                weights[i // each, first_row + a, first_column + b] += share * across[b]
