"""The grid in surplus and time on which `GridIteration` works, and interpolation between its nodes."""

import numpy as np

from ruinlib.methods.barrier_times import BarrierTimes
from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot, kernel
from ruinlib.problem import Problem

_COLUMN_NODES, _ROW_NODES = 4, 3  # cubic in the surplus, and quadratic in time
_EVEN_WAITS = 2  # the rows are about evenly spaced for this many mean waits, and then spread geometrically
_LOWEST_HEIGHT = 1e-12  # times the claims' scale: a row needs some width, though the barrier starts at 0
_MOST_MISSED_RISE = 0.02  # times the claims' scale: if the rows miss more, two grids no longer show the bias


class Grid:
    """A row for each time up to `end`; in each, capitals that crowd towards the floor and the barrier."""

    def __init__(self, problem: Problem, end: float, capitals: int, levels: int) -> None:
        self.problem = problem
        self.time_unit = _EVEN_WAITS * problem.process.mean_wait
        self.spacing = np.log1p(end / self.time_unit) / (levels - 1)
        no_horizon = np.isinf(problem.horizon)
        steady = no_horizon and not problem.rising
        if steady:
            self.times = np.zeros(1)
        else:
            self.times = self.time_unit * np.expm1(self.spacing * np.arange(levels))
            self.times[-1] = end
        # Past the ceiling's time nothing changes, so the last row stands for all later times.
        self.last_row_repeats = steady or (no_horizon and end >= problem.ceiling_time)
        self.heights = self._height(self.times)
        if problem.rising:
            self._check_rows_follow_barrier(end)
        shares = (1 - np.cos(np.linspace(0, np.pi, capitals))) / 2
        self.u = problem.floor + np.outer(self.heights - problem.floor, shares)

    def spread(self, onto: Array, weight: Array, u: Array, t: Array, first_row: int = 0) -> None:
        """Add to `onto` the weights on the nodes that interpolate several sums Σ weight·g(u, t).

        Its axes are (sums, rows from `first_row` on, capitals). Those of `weight` and `u` are (terms, sums), and all
        sums share the times `t` of their terms.
        """
        floor = self.problem.floor
        cosine = 1 - (u - floor) * (2 / (self._height(t) - floor))[:, None]
        angle = np.arccos(cosine.clip(-1, 1))
        row = np.log1p(t / self.time_unit) / self.spacing - first_row
        _spread(onto, weight, angle * ((self.u.shape[1] - 1) / np.pi), row)

    def at_start(self, values: Array) -> Array:
        """From values at the nodes to those at the problem's capitals, at time 0."""
        u = self.problem.u
        weights = np.zeros((len(u), 1, self.u.shape[1]))
        self.spread(weights, np.ones((1, len(u))), u[None], np.zeros(1))
        return weights[:, 0] @ values[0]

    def _check_rows_follow_barrier(self, end: float) -> None:
        """Interpolation between the rows smears a step, and on every grid alike."""
        marks = BarrierTimes(self.problem, end).marks
        missed = np.abs(self._height(marks) - np.interp(marks, self.times, self.heights))
        too_quick = missed * np.exp(-self.problem.decay * marks) > _MOST_MISSED_RISE * self.problem.process.claims.scale
        if too_quick.any():
            raise ValueError(
                f"GridIteration cannot follow the barrier's sudden change near time {marks[too_quick][0]:.3g}: use "
                "Collocation, Simulation or Recursion, or more `levels` if it is not a step"
            )

    def _height(self, t: Array) -> Array:
        problem = self.problem
        assert problem.barrier is not None
        lowest = _LOWEST_HEIGHT * problem.process.claims.scale
        return np.minimum(np.maximum(problem.barrier.height(t), lowest), problem.ceiling)


@hot
def _lagrange(x: float, node: int, count: int) -> float:
    """The polynomial that is 1 at `node`, and 0 at the others of 0, 1, …, count − 1."""
    value = 1.0
    for other in range(count):
        if other != node:
            value *= (x - other) / (node - other)
    return value


@hot
def _cubic_shares(x: float) -> tuple[float, float, float, float]:
    """`_lagrange` for each of four nodes, written out."""
    low, high = x * (x - 1), (x - 2) * (x - 3)
    return (1 - x) * high * (1 / 6), x * high / 2, (3 - x) * low / 2, (x - 2) * low * (1 / 6)


@kernel
def _spread(onto: Array, weight: Array, column: Array, row: Array) -> None:
    """Share each term's weight among the nodes around its fractional column and row."""
    sums, rows, columns = onto.shape
    row_nodes = min(_ROW_NODES, rows)
    first_column, across = np.empty(sums, dtype=np.uint64), np.empty((sums, _COLUMN_NODES))
    for term in range(len(row)):
        for k in range(sums):
            first = min(max(int(column[term, k]) - 1, 0), columns - _COLUMN_NODES)
            first_column[k] = first
            shares = _cubic_shares(column[term, k] - first)
            for b in range(_COLUMN_NODES):
                across[k, b] = weight[term, k] * shares[b]
        place = min(max(row[term], 0.0), rows - 1.0)
        first_row = min(int(place), rows - row_nodes)
        for a in range(row_nodes):
            share = _lagrange(place - first_row, a, row_nodes)
            for k in range(sums):
                for b in range(_COLUMN_NODES):
                    onto[k, np.uint64(first_row + a), first_column[k] + np.uint64(b)] += share * across[k, b]
