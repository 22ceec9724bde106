"""The equation in surplus and time under a rising barrier, for Poisson arrivals:

    V_t + (c + ru) V_u − (λ + δ) V + λ E[V(u − X); X ≤ u] + source = 0.

Here it is written on discontinuous Galerkin panels, for all stages of a step in time at once. The value on the barrier
is one more unknown, with the equation of a surplus that rides it.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.equations.collocation.rising.moving_mesh import Track
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.convolution import legendre_moments
from ruinlib.numerics.panels import Basis
from ruinlib.problem.process import Process

_NEGLIGIBLE = 1e-14  # the chance of a claim that the short tail gets wrong, over the whole march


class Equations(NamedTuple):
    """Seen from the moving nodes, −dV/dt = operator·V − decay·V + source. Each array's first axis is the stage."""

    basis: Basis
    operators: Array
    from_above: Array  # (stage, panel, node): the operator's factor on V just past the panel's upper edge
    sources: Array
    dividend_rates: Array
    top_evolves: bool  # else its row is a constraint


def short_tail(process: Process, end: float) -> Array:
    """P(X > x) in fewer pieces than the law's own table, which keeps all its digits however small it gets."""
    claims, negligible = process.claims, _NEGLIGIBLE / max(end / process.mean_wait, 1)
    table = claims.survival_table
    table = table[np.abs(table[:, piecewise.FIRST_TERM :]).sum(axis=1) > negligible]
    if len(claims.corners):  # the law's table has closed in on them already
        return table

    def allowed(x: Array) -> Array:
        """Small claims cause no ruin from far up, so an error in them does not add up over time."""
        return np.where(x < claims.scale, _NEGLIGIBLE * claims.scale / x, negligible)

    edges = piecewise.geometric(claims.scale, table[-1, piecewise.HIGH], ratio=3)
    return min(table, piecewise.tabulate(claims.fast_sf, edges, 1e-12, allowed), key=len)


def assemble(domain: Domain, tail: Array, basis: Basis, edges: Array, crossing: Array, top: Track) -> Equations:
    """`edges` has a row for each stage, and `crossing` is the surplus's speed past each edge.

    Every term acts on V's slopes in the panels or on its jumps at the edges, since

        E[V(u − X); X ≤ u] − V(u) = −∫ P(X > u − y) dV(y).
    """
    problem, (stages, count), widths = domain.problem, edges[:, 1:].shape, np.diff(edges)[..., None]
    arrival_rate = 1 / problem.process.mean_wait
    points = np.hstack([(edges[:, :-1, None] + widths * basis.nodes).reshape(stages, -1), edges[:, -1:]])

    distance = points[..., None] - edges[:, None]
    on_jumps, is_below = np.zeros(distance.shape), distance >= 0
    on_jumps[is_below] = -arrival_rate * problem.process.claims.fast_sf(distance[is_below])
    # A panel feels the jump at an edge through which it is left.
    at_lower_end, at_upper_end = basis.ends / basis.weights
    upwards = np.maximum(crossing[:, 1:, None], 0) / widths * at_upper_end
    downwards = np.minimum(crossing[:, :-1, None], 0) / widths * at_lower_end
    _own(on_jumps[..., 1:], count)[..., 0] += upwards
    _own(on_jumps[..., :-1], count)[:, 1:, :, 0] += downwards[:, 1:]
    jumps = _jumps(basis, count)
    operators = on_jumps @ jumps

    speed = crossing[:, :-1, None] + np.diff(crossing)[..., None] * basis.nodes
    _own(operators[..., :-1], count)[:] += (speed / widths)[..., None] * basis.derivative
    slope_series = (basis.to_legendre @ basis.derivative)[:-1]
    per_width = np.repeat(arrival_rate / widths, basis.size, axis=2).reshape(stages, -1)
    for stage, operator in enumerate(operators):
        moments = legendre_moments(edges[stage], points[stage], tail, len(slope_series))
        operator[:, :-1] -= (moments @ slope_series).reshape(len(operator), -1) * per_width[stage]

    reward = problem.paid.at_end(points.ravel()).reshape(points.shape)
    sources = arrival_rate * domain.ruin_cost(points.ravel()).reshape(points.shape) + problem.kill_rate * reward
    if top.kind == "barrier":
        return Equations(basis, operators, upwards, sources, np.maximum(crossing[:, -1], 0), top_evolves=True)
    if top.kind == "drift":  # the top is no different from just below it
        operators[:, -1], sources[:, -1] = -jumps[-1], 0.0
    else:  # the ceiling pays its reward
        operators[:, -1, :-1], operators[:, -1, -1], sources[:, -1] = 0.0, -1.0, reward[:, -1]
    return Equations(basis, operators, upwards, sources, np.zeros(stages), top_evolves=False)


def _own(matrices: Array, count: int) -> Array:
    """A view of the columns that belong to each row's own panel, with the axes (stage, panel, node, column)."""
    stages, _, columns = matrices.shape
    return np.einsum("skakb->skab", matrices[:, :-1].reshape(stages, count, -1, count, columns // count))


def _jumps(basis: Basis, count: int) -> Array:
    """The matrix from the values to the jump at each edge.

    The first jump starts from 0 below the floor, and the last ends at the top's own unknown.
    """
    panel, columns = np.arange(count)[:, None], np.arange(count * basis.size).reshape(count, -1)
    jumps = np.zeros((count + 1, count * basis.size + 1))
    jumps[panel, columns] = basis.ends[0]
    jumps[panel + 1, columns] = -basis.ends[1]
    jumps[-1, -1] = 1
    return jumps
