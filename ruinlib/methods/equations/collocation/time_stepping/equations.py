"""The equation in surplus and time, discretised in the surplus by the discontinuous Galerkin method.

The symbols are those of the package's docstring. Seen from a node that moves at the speed w, the equation is

    −dV/dt = (c + ru − w) ∂V/∂u + λ (E[V(u − X); X ≤ u] − V(u)) − δV + f.

The factor c + ru − w is called the relative drift. On each panel V is a polynomial through Gauss nodes, and it may jump
between panels. The drift term is upwinded: a panel depends on its neighbour only at an edge through which the surplus
leaves it. The claims' term is integrated by parts, so that it needs only P(X > x) and no density.

The value at the top of the range is one more unknown. Its equation depends on the kind of top:

- On the barrier it is the equation above, for a surplus that stays there. The drift term becomes a source of dividends,
  at the rate c + rb − b′.
- At the ceiling V is the reward.
- At the highest path without claims, V is its own limit from below.

A diffusion of variance s² adds ½·s²·∂²V/∂u², by the local discontinuous Galerkin method: the slope takes V from above
each edge, and the curvature takes the slope from below. On the barrier the slope is then the worth of a unit of
dividends, and if the diffusion can cause ruin, V(0) is the penalty.

V has a component for each state, which is a pair of a regime and a phase of the inter-claim time (`Process.chain`).
Then λ becomes a matrix.

References:
    J. S. Hesthaven and T. Warburton (2008). Nodal Discontinuous Galerkin Methods: Algorithms, Analysis, and
        Applications. Springer.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.equations.collocation.time_stepping.characteristics import Characteristic
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.convolution import legendre_moments
from ruinlib.numerics.panels import Basis
from ruinlib.problem import Problem, Process

_NEGLIGIBLE = 1e-14  # the error that `short_tail` may make in a probability, summed over all claims until the end
_TANGENT = 1e-9  # a relative drift this far below 0, beside the largest, is the rounding of 0
_PENALTY = 2  # times the nodes in a panel; its square must exceed the constant of the inverse inequality


class Motion(NamedTuple):
    """How the surplus moves within one step. Each array's first axes are the stage and the state."""

    relative_drift: Array  # by panel and place: at its lower edge, its nodes and its upper edge
    paid_out: Array  # by panel and node: the rate of dividends
    on_top: Array  # the drift relative to the top


class Equations(NamedTuple):
    """The system −dV/dt = operator·V − δV + source at the stages of one step. Each array's first axis is the stage."""

    basis: Basis
    operators: Array  # (stage, unknown, unknown), with an unknown for each point and state
    from_above: Array  # (stage, state, panel, node): the operator's factor on V just past the panel's upper edge
    sources: Array  # (stage, point, state)
    dividend_rates: Array  # (stage, point, state): the factor on the worth of a unit of dividends
    top_evolves: Array  # (stage, state); where it does not, its row is the constraint operator·V + source = 0


def short_tail(process: Process, end: float) -> Array:
    """Return a piecewise polynomial table of P(X > x) that is just accurate enough up to the time `end`.

    The law's own table keeps its relative accuracy far into the tail, which takes more pieces and slows every step.
    """
    claims, negligible = process.claims, _NEGLIGIBLE / max(end / process.mean_wait, 1)
    table = claims.survival_table
    table = table[np.abs(table[:, piecewise.FIRST_TERM :]).sum(axis=1) > negligible]
    if len(claims.breakpoints):  # the law's table already brackets them
        return table

    def allowed(x: Array) -> Array:
        """Return the absolute error allowed at x.

        It is looser below a typical claim. Such claims cause no ruin from a high surplus, so their error does not
        accumulate over time.
        """
        return np.where(x < claims.scale, _NEGLIGIBLE * claims.scale / x, negligible)

    edges = piecewise.geometric(claims.scale, table[-1, piecewise.HIGH], ratio=3)
    return min(table, piecewise.tabulate(claims.fast_sf, edges, 1e-12, allowed), key=len)


def assemble(
    domain: Domain, tail: Array, basis: Basis, edges: Array, motion: Motion, top: Characteristic, tops: Array
) -> Equations:
    """Return the equations at all stages of one step.

    `tail` is a table of P(X > x). `edges` has the axes (stage, edge).
    `tops` is the level of the characteristic `top` at each stage.
    """
    problem, process, chain = domain.problem, domain.problem.process, domain.problem.process.chain
    stages, count = edges[:, 1:].shape
    widths = np.diff(edges)[..., None]
    points = np.hstack([(edges[:, :-1, None] + widths * basis.nodes).reshape(stages, -1), edges[:, -1:]])
    jumps = _jumps(basis, count)
    by_claim = _claim(domain, tail, basis, edges, points, jumps)
    by_motion, from_above = _drift(basis, widths, motion.relative_drift, jumps)

    points[:, -1] = tops
    cost, reward = (term(points.ravel()).reshape(*points.shape, 1) for term in (domain.ruin_cost, problem.paid.at_end))
    cost[:, -1, 0] = domain.cost_on_top(tops)
    sources = cost * chain.claim_rates + problem.kill_rate * reward
    if process.diffuses:
        diffusion = _diffusion(problem, basis, widths, points, jumps)
        by_motion += diffusion.matrices[:, None]
        from_above += diffusion.from_above[:, None]
        sources[:, : basis.size] += diffusion.from_floor[..., None]

    # `by_claim` includes −V(u), which adding `with_claim` to the generator cancels.
    operators = by_claim[:, :, None, :, None] * chain.with_claim[:, None]
    np.einsum("spiqi->sipq", operators)[:] += by_motion
    np.einsum("spipj->spij", operators)[:] += chain.without_claim + chain.with_claim

    # The top's own equation holds only for a surplus that stays on the barrier. Otherwise a constraint replaces it.
    on_top = np.maximum(motion.on_top, 0) * (top.kind == "barrier")
    evolves = (motion.on_top > -_TANGENT * np.abs(motion.relative_drift).max()) & (top.kind == "barrier")
    constraint, given = -jumps[-1], np.zeros(1)  # V does not jump at the top
    if top.kind == "fixed":  # the ceiling pays its reward
        constraint, given = -np.eye(len(jumps.T))[-1], reward[:, -1]
    elif top.kind == "barrier" and process.diffuses:
        constraint, on_top[:], evolves[:] = -diffusion.slope_at_top[:, None], 1.0, False
    operators[:, -1] *= evolves[..., None, None]
    np.einsum("siqi->siq", operators[:, -1])[:] += ~evolves[..., None] * constraint
    sources[:, -1] = np.where(evolves, sources[:, -1], given)
    dividend_rates = np.dstack([motion.paid_out.reshape(*on_top.shape, -1), on_top]).swapaxes(1, 2)
    unknowns = sources[0].size
    return Equations(basis, operators.reshape(stages, unknowns, unknowns), from_above, sources, dividend_rates, evolves)


def _drift(basis: Basis, widths: Array, relative_drift: Array, jumps: Array) -> tuple[Array, Array]:
    """Return the matrices of (relative drift)·∂V/∂u, and each node's factor on the jump at its panel's upper edge.

    Both are by stage and state. Besides the derivative of its own polynomial, a panel gets the jump at each edge
    through which the surplus leaves it. The inverse of the diagonal mass matrix spreads that jump over the nodes.
    """
    count, widths = widths.shape[1], widths[:, None]
    at_lower_end, at_upper_end = basis.ends / basis.weights
    upwards = np.maximum(relative_drift[..., -1:], 0) / widths * at_upper_end
    downwards = np.minimum(relative_drift[..., :1], 0) / widths * at_lower_end
    on_jumps = np.zeros((*relative_drift.shape[:2], *jumps.T.shape))
    _own(on_jumps[..., 1:], count)[..., 0] = upwards
    _own(on_jumps[..., :-1], count)[..., 1:, :, 0] = downwards[..., 1:, :]
    matrices = (on_jumps.reshape(-1, len(jumps)) @ jumps).reshape(*on_jumps.shape[:-1], -1)
    _own(matrices[..., :-1], count)[:] += (relative_drift[..., 1:-1] / widths)[..., None] * basis.derivative
    return matrices, upwards


class _Diffusion(NamedTuple):
    """The term ½·s²·∂²V/∂u². Each array's first axis is the stage."""

    matrices: Array
    from_above: Array  # as in `Equations`
    from_floor: Array  # what the condition at 0 adds to the source, at each node of the first panel
    slope_at_top: Array  # the row that gives ∂V/∂u there


def _diffusion(problem: Problem, basis: Basis, widths: Array, points: Array, jumps: Array) -> _Diffusion:
    """Return the term of the diffusion. Its value at 0 is imposed weakly, by a penalty that keeps the scheme stable."""
    process, (stages, count, _) = problem.process, widths.shape
    upwards = np.ones((stages, 1, count, basis.size + 2))
    slope, slope_from_above = (part[:, 0] for part in _drift(basis, widths, upwards, jumps))
    downwards, _ = _drift(basis, widths, -upwards, jumps)
    half_variance = process.variance(points)[..., None] / 2
    matrices = -half_variance * (downwards[:, 0] @ slope)

    # Within a panel, the curvature of the slope's part that comes from above.
    lift = basis.ends[0] / basis.weights
    own_curvature = (basis.derivative + np.outer(lift, basis.ends[0])) / widths[..., None]
    if not problem.paid.reflects:
        own_curvature[:, 0] = basis.derivative / widths[:, :1]
    from_above = (
        half_variance[:, :-1].reshape(widths.shape[:2] + (-1,)) * (own_curvature @ slope_from_above[..., None])[..., 0]
    )

    from_floor = half_variance[:, : basis.size, 0] * lift / widths[:, 0]
    if problem.paid.reflects:  # the slope at 0 is minus the cost of a unit of capital
        matrices[:, : basis.size] += from_floor[..., None] * (basis.ends[0] @ slope[:, : basis.size])[:, None]
        from_floor *= problem.paid.injection_cost
    else:
        from_floor *= process.creeps * (_PENALTY * basis.size) ** 2 / widths[:, 0]
        matrices[:, : basis.size] -= from_floor[..., None] * jumps[0]
        from_floor *= problem.creeping_penalty if process.creeps else 0.0
    return _Diffusion(matrices, from_above, from_floor, basis.ends[1] @ slope[:, -1 - basis.size : -1])


def _claim(domain: Domain, tail: Array, basis: Basis, edges: Array, points: Array, jumps: Array) -> Array:
    """Return the matrices of E[V(u − X); X ≤ u] − V(u) = −∫ P(X > u − y) dV(y), where y runs over [0, u].

    V is taken as 0 below the floor, or as V(0) with capital injections. The measure dV has an atom at each edge,
    the jump, and a density in each panel.
    """
    distance = points[..., None] - edges[:, None]
    on_jumps, is_below = np.zeros(distance.shape), distance >= 0
    is_below[..., 0] = not domain.problem.paid.reflects
    on_jumps[is_below] = -domain.problem.process.claims.fast_sf(distance[is_below])
    matrices = (on_jumps.reshape(-1, len(jumps)) @ jumps).reshape(*on_jumps.shape[:-1], -1)
    slope_series = (basis.to_legendre @ basis.derivative)[:-1]
    per_width = np.repeat(1 / np.diff(edges), basis.size, axis=1)
    for stage in range(len(matrices)):
        moments = legendre_moments(edges[stage], points[stage], tail, len(slope_series))
        matrices[stage, :, :-1] -= (moments @ slope_series).reshape(points.shape[1], -1) * per_width[stage]
    return matrices


def _own(matrices: Array, count: int) -> Array:
    """Return a writable view of each panel's diagonal block, with the axes (stage, state, panel, node, column)."""
    stages, states, _, columns = matrices.shape
    return np.einsum("sikakb->sikab", matrices[:, :, :-1].reshape(stages, states, count, -1, count, columns // count))


def _jumps(basis: Basis, count: int) -> Array:
    """Return the matrix that takes the values to the jump of V at each edge.

    The first jump starts from 0 below the floor, and the last ends at the top's own unknown.
    """
    panel, columns = np.arange(count)[:, None], np.arange(count * basis.size).reshape(count, -1)
    jumps = np.zeros((count + 1, count * basis.size + 1))
    jumps[panel, columns] = basis.ends[0]
    jumps[panel + 1, columns] = -basis.ends[1]
    jumps[-1, -1] = 1
    return jumps
