"""One pass of backward time stepping, from an end time to 0, at one resolution.

In the reversed time s, the discretisation in `equations.py` gives the system

    dV/ds = A(s) V − δV + f(s),

where V holds the values at the moving nodes, A is the operator of drift and claims, δ the discount rate plus the
killing rate, and f the source. Within a step, V is the polynomial in s that starts from the known value V₀ and obeys
the equation at the m Radau points, or stages, the last of which ends the step:

    Σⱼ Dᵢⱼ Vⱼ − (Aᵢ − δ) Vᵢ = fᵢ − Dᵢ₀ V₀,    i, j = 1, …, m.

D is the differentiation matrix of that polynomial. This is the Radau IIA method. It is stable for steps of any length
and damps what a step does not resolve, so steps can grow geometrically to span very many claims.

Each step has its own panels, and the values are interpolated from one step's panels to the next one's. Where the last
step's polynomials were not converged, the next step's panels are split.

An end time is closed if V is known there, and open if it merely truncates an infinite horizon. For an open end, four
solutions are carried along together. They start at the late ends of the last four steps, and Aitken's extrapolation
gives their limit. Under a discount two suffice, and their gap is the error.

References:
    E. Hairer and G. Wanner (1996). Solving Ordinary Differential Equations II: Stiff and Differential-Algebraic
        Problems, 2nd edition. Springer.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ruinlib.methods.equations.collocation.time_stepping.claim_free_paths import claim_free_corrections
from ruinlib.methods.equations.collocation.time_stepping.equations import Equations, assemble, short_tail
from ruinlib.methods.equations.collocation.time_stepping.moving_mesh import MovingMesh, Step
from ruinlib.methods.equations.collocation.time_stepping.stages import solve_stages
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import GAP_MARGIN
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.numerics.extrapolation import geometric_tail
from ruinlib.numerics.panels import Basis, Panels, gauss_basis
from ruinlib.numerics.quadrature import radau
from ruinlib.problem import Estimate, known

_OPEN_ENDS = 4  # Aitken's extrapolation needs three end times, and its error estimate a fourth
_PROBES = 0.1513 * np.array([[0.0], [-1.0], [1.0]])  # offsets from a capital, in units of `MovingMesh.unit`
_SETTLED = 1e-13  # relative; the values from two end times that differ by less agree to rounding
_SAME_TOP = 1e-10  # relative; the panels' least widths move the top of a mesh by less
_BESIDE = 3e-12  # relative; a little more than the least width of a panel
_DEGENERATE_WIDTH = 3e-11  # in units of `MovingMesh.unit`; a narrower panel counts as degenerate
_DEGENERATE_ERROR = 1e-3  # a margin for rounding, as a share of a typical payment, if all panels are degenerate
_NOISE = 2e-13  # of V, relative to its largest value on a panel
_MOST_PARTS = 3  # into which one step splits a panel
_LARGEST_LOG = 200  # keeps an exponential finite
_CAPITALS_AT_ONCE = 5000  # bounds the memory
_LATEST = 1e250  # the latest time at which the risk of ruin is examined
_QUIET_START = 0.95  # if this share of the risk is still to come, it has not begun to fall


class Resolution(NamedTuple):
    """How finely the surplus and time are discretised."""

    nodes: int  # in a panel
    late_nodes: int  # the same after one mean inter-claim time; earlier claims average out most of a late error
    stages: int  # in a step of time
    growth: float  # each step is longer than its neighbour by about this share
    fineness: float  # the smaller, the narrower the panels
    pieces: float = np.inf  # a panel spans at most so many pieces of the claims' table
    roughness: float = np.inf  # in tolerances; a panel whose last Legendre terms are larger is split


class Stepper:
    """Carries V back in time over a `MovingMesh`.

    Arrays of values have the axes (moment, point, state, end time). The points are the nodes of
    all panels and then the top of the range.
    """

    def __init__(self, mesh: MovingMesh, without_barrier: Callable[[Array], Estimate]) -> None:
        self.mesh, self.domain, self.problem = mesh, mesh.domain, mesh.problem
        self.without_barrier = without_barrier
        self.size = _size(self.domain)
        self._tail = cache(partial(short_tail, self.problem.process))
        self.risk_to_come = cache(self._risk_to_come)
        self._meshes: dict[tuple[float, Resolution], list[Step]] = {}

    def is_closed(self, end: float) -> bool:
        """Return whether V is known at this time, so that stopping there truncates nothing."""
        return end in (self.problem.horizon, self.problem.ceiling_time)

    def _steps(self, end: float, resolution: Resolution) -> list[Step]:
        if (end, resolution) not in self._meshes:
            growth, fineness, pieces = resolution.growth, resolution.fineness, resolution.pieces
            self._meshes[end, resolution] = self.mesh.steps(end, self.is_closed(end), growth, fineness, pieces)
        return self._meshes[end, resolution]

    def _basis(self, step: Step, resolution: Resolution) -> Basis:
        return gauss_basis(resolution.nodes if step.start < self.mesh.wait else resolution.late_nodes)

    def unknowns(self, end: float, resolution: Resolution) -> int:
        """Return the size of the largest step's system. States count half, since a horizon needs few steps."""
        panels = max(len(step.offsets) for step in self._steps(end, resolution))
        return panels * resolution.nodes * resolution.stages * max(len(self.mesh.chain.regimes) // 2, 1)

    def run(self, end: float, resolution: Resolution) -> tuple[Array, Array]:
        """Return V at time 0, and an estimate of the error that comes from the end time and the values there.

        Both have the axes (probe, capital, starting regime). The probes are the capital, a point below and one above.
        """
        steps, closed = self._steps(end, resolution), self.is_closed(end)
        in_time = _time_basis(resolution.stages)
        tail = self._tail(end)

        # Set the values at the end time.
        panels = Panels(self.mesh.edges(steps[-1], np.array([end]))[0], self._basis(steps[-1], resolution))
        top = self.mesh.characteristics.at(steps[-1].characteristics[-1], end)
        below_top = np.minimum(_points_to_read(panels, self.mesh.unit)[:-1], top)
        final, final_error = self._final_values(end, np.r_[below_top, top])
        shift, correction = claim_free_corrections(self.domain, top, partial(_read, panels, final[:, 0]))
        ends = 1 if closed else 2 if self.problem.decay else _OPEN_ENDS
        values = final[..., None] + np.zeros((self.problem.paid.power, 1, len(self.mesh.chain.regimes), ends))

        # Step back to time 0. `times` holds a step's late end and then its stages.
        for number, step in enumerate(reversed(steps)):
            length, basis = step.end - step.start, self._basis(step, resolution)
            if number:
                asked = self._panels_asked(panels, values[..., -1], step.end, resolution.roughness, basis.size)
                step = self.mesh.halved(step, np.array([step.end]), panels.edges, asked)
            times = np.maximum(step.end - length * in_time.nodes, step.start)
            edges, motion = self.mesh.edges(step, times), self.mesh.motion(step, times[1:], basis.nodes)
            start = Panels(edges[0], basis)
            # The top stays the same unless the barrier jumps.
            same_top = abs(panels.edges[-1] - start.edges[-1]) <= _SAME_TOP * start.edges[-1]
            points = _points_to_read(start, self.mesh.unit)
            values = _interpolate(panels, values, points, keep_top=step.stays_on_barrier and same_top)
            if not closed and number < ends:  # the solution for the next earlier end time starts here
                values[..., ends - 1 - number] = self.problem.paid.at_end(start.points)[:, None]
            tops = self.mesh.tops(step, times[1:])
            equations = assemble(self.domain, tail, basis, edges[1:], motion, step.characteristics[-1], tops)
            panels, values = Panels(edges[-1], basis), self._advance(equations, in_time.derivative[1:] / length, values)

        if not steps[0].stays_on_barrier and panels.widths.max() < _DEGENERATE_WIDTH * self.mesh.unit:
            # A barrier from 0 that rises exactly as fast as the drift leaves a range of width 0.
            final_error += _DEGENERATE_ERROR * self.size

        blocks = (slice(k, k + _CAPITALS_AT_ONCE) for k in range(0, len(shift), _CAPITALS_AT_ONCE))
        found = [self._at_capitals(panels, values, self.domain.u[k], shift[k], correction[k], end) for k in blocks]
        value, truncation_error = (np.concatenate(parts, axis=1) for parts in zip(*found, strict=True))
        return value, truncation_error + final_error

    def _at_capitals(
        self, panels: Panels, values: Array, u: Array, shift: Array, correction: Array, end: float
    ) -> tuple[Array, Array]:
        """Return the results of `run` for some capitals, from the values at time 0 and the treatment of ties."""
        probes = np.clip(u + self.mesh.unit * _PROBES, 0, panels.edges[-1])
        probes[0] = _into_panel(panels, probes[0], shift)
        probes = _above_degenerate_panels(panels, probes, self.mesh.unit)
        by_regime = self.mesh.chain.start @ _interpolate(panels, values[-1:], probes.ravel(), keep_top=False)[0]
        by_end = np.moveaxis(by_regime, -1, 0).reshape(values.shape[-1], *probes.shape, -1) + correction[:, None]
        return (by_end[0], np.zeros(by_end.shape[1:])) if self.is_closed(end) else self._limit(by_end, end)

    def _panels_asked(self, panels: Panels, values: Array, t: float, roughness: float, nodes: int) -> Array:
        """Return how many panels below each edge would bring the last Legendre terms of V down to `roughness`.

        The terms are relative to the least value on the panel. That suits the capitals, since a surplus reaches a level
        with a far larger value only rarely. Values that the discount makes negligible count as larger. Narrow panels
        are left alone, since the mesh has graded them towards a known singularity.
        """
        by_panel = np.moveaxis(values[-1, :-1].reshape(len(panels), panels.basis.size, -1), 1, -1)
        last_terms = np.abs(by_panel @ panels.basis.to_legendre[-2:].T).max(axis=-1)
        at_capitals = np.abs(_interpolate(panels, values, self.domain.u[[0, -1]], keep_top=False)[-1]).min()
        # Long steps damp an error more slowly than the discount does, so only half of that rate is counted.
        negligible = max(min(self.size, 1.0), at_capitals, TINY) * np.exp(min(self.problem.decay * t / 2, _LARGEST_LOG))
        sizes = np.maximum(np.abs(by_panel).min(axis=-1), negligible)
        last_terms = np.maximum(last_terms - _NOISE * np.abs(by_panel).max(axis=-1), 0)
        excess = (last_terms / sizes).max(axis=-1) / (roughness * self.mesh.tol)
        parts = np.minimum(excess ** (1 / nodes), _MOST_PARTS) * (panels.widths > self.mesh.unit)
        return np.r_[0, parts.cumsum()]

    def _final_values(self, end: float, points: Array) -> tuple[Array, float]:
        """Return V at the end time, by point and state, and its error.

        V is the reward, or 0 without one. But if the barrier has just passed the ceiling and there is no horizon, V
        solves the problem without a barrier, in which no dividends are paid.
        """
        ceiling_takes_over = np.isinf(self.problem.horizon) and end == self.problem.ceiling_time
        if not ceiling_takes_over or self.problem.paid.pays_dividends:
            return self.problem.paid.at_end(points)[:, None], 0.0
        found = self.without_barrier(points)
        return found.value, float(found.error.max())

    def _limit(self, by_end: Array, end: float) -> tuple[Array, Array]:
        """Return the limit of the values as the end time grows, and an estimate of its error."""
        last = by_end[-1]
        if self.problem.decay:  # each later end gains many digits, so there is nothing to extrapolate
            return last, GAP_MARGIN * np.abs(last - by_end[-2])
        still_to_come, error_estimate = geometric_tail(by_end)
        rounding = _SETTLED * np.maximum(np.abs(last), self.size)
        error_estimate = np.where(
            np.abs(last - by_end[-2]) < rounding, np.minimum(error_estimate, rounding), error_estimate
        )
        at_stake = np.abs(1 - last) if self.problem.paid.is_ruin_indicator else np.maximum(np.abs(last), self.size)
        return last + still_to_come, np.maximum(error_estimate, at_stake * self.risk_to_come(end))

    def _risk_to_come(self, end: float) -> float:
        """Return a rough probability of ruin after `end` if that risk has not yet begun to fall, and otherwise 0.

        Under a high, slowly rising barrier nothing happens for a very long time. Extrapolation would mistake that for
        convergence.
        """
        problem = self.problem
        if problem.barrier is None:
            return 0.0
        times = piecewise.geometric(end / 4, max(min(problem.ceiling_time, _LATEST), end))[1:]
        log_falls = np.nan_to_num(known.fall_logs(problem.process, problem.barrier, times[:-1]), nan=-np.inf)
        risks = np.exp(log_falls.max(axis=0)) * np.diff(times) / problem.process.mean_wait
        after_end = risks[2:].sum()  # the times double from end/4, so two intervals precede the end
        return min(after_end, 1.0) if after_end > _QUIET_START * risks.sum() else 0.0

    def _advance(self, equations: Equations, derivative: Array, values: Array) -> Array:
        """Return the values one step earlier. `derivative` holds the rows of D for the stages.

        Moment k of the dividends is discounted at the rate kδ. Its source is k times the dividend rate
        times moment k − 1, so the moments are solved in increasing order.
        """
        problem, stages = self.problem, len(derivative)
        evolves = np.ones((*equations.sources.shape, 1))
        evolves[:, -1, :, 0] = equations.top_evolves
        lower_moment = np.full(1, 1.0 if problem.paid.pays_dividends else 0.0)
        advanced = []
        for order, later in enumerate(values, start=1):
            in_time = derivative[:, 1:] + order * problem.decay * np.eye(stages)
            right = equations.sources[..., None] - derivative[:, :1, None, None] * (evolves * later)
            right += order * equations.dividend_rates[..., None] * lower_moment
            at_stages = solve_stages(in_time, equations, right)
            lower_moment = at_stages
            advanced.append(at_stages[-1])
        return np.array(advanced)


@cache
def _time_basis(stages: int) -> Basis:
    """Return the polynomial basis of a step. Its nodes are the late end and the stages, as shares of the way back."""
    return Basis(np.r_[0, 1 - radau(stages)[::-1]])


def _size(domain: Domain) -> float:
    """Return a typical payment, in the problem's own units. Errors in smaller values are measured against it."""
    problem, paid, top = domain.problem, domain.problem.paid, domain.top
    if paid.pays_dividends:
        return domain.scale**paid.power
    if problem.horizon < np.inf:
        top = min(problem.top, problem.highest_surplus(problem.horizon) + domain.scale)
    levels = np.r_[0, domain.u, domain.scale, domain.jumps, domain.jumps + domain.scale]
    return float(np.abs(np.r_[domain.ruin_cost(levels), paid.at_end(np.minimum(levels, top))]).max())


def _points_to_read(panels: Panels, unit: float) -> Array:
    """Return the points at which to sample a function that may jump, one for each node and one for the top.

    A degenerate panel lies between two characteristics that meet. As it opens in reversed time, values flow in through
    its upper edge, so its nodes are sampled just above that edge.
    """
    upper_edges = panels.edges[1:]
    beside = _BESIDE * (unit + upper_edges)
    nodes = panels.points[:-1].reshape(len(panels), -1)
    nodes = np.where((panels.widths < beside)[:, None], (upper_edges + beside)[:, None], nodes)
    return np.r_[nodes.ravel(), upper_edges[-1]]


def _into_panel(panels: Panels, x: Array, shift: Array) -> Array:
    """Return the point nearest to x in the panel that holds x + shift."""
    panel, _ = panels.find(x + shift)
    return np.clip(x, panels.edges[panel], np.nextafter(panels.edges[panel + 1], 0))


def _read(panels: Panels, values: Array, x: Array, shift: Array) -> Array:
    """Return the interpolant of `values` at x, on the side of any jump to which `shift` points."""
    return _interpolate(panels, values[None], _into_panel(panels, x, shift), keep_top=False)[0]


def _above_degenerate_panels(panels: Panels, x: Array, unit: float) -> Array:
    """Return x, raised past any degenerate panels at the floor, in which rounding dominates the value."""
    first = np.argmax(panels.widths > _DEGENERATE_WIDTH * unit)
    return np.maximum(x, panels.edges[first])


def _interpolate(panels: Panels, values: Array, x: Array, keep_top: bool) -> Array:
    """Return the panels' polynomials at x. With `keep_top`, the last point keeps the top's own value instead."""
    panel, place = panels.find(x)
    by_panel = values[:, :-1].reshape(len(values), len(panels), panels.basis.size, -1)
    found = np.einsum("xn,mxnc->mxc", panels.basis.at(place), by_panel[:, panel])
    found = found.reshape(len(values), len(x), *values.shape[2:])
    if keep_top:
        found[:, -1] = values[:, -1]
    return found
