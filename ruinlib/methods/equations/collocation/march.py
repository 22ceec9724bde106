"""The equation in surplus and time under a rising barrier, for Poisson arrivals:

    V_t + (c + ru) V_u − (λ + δ) V + λ E[V(u − X); X ≤ u] + source = 0.

Discontinuous Galerkin panels in u, and Radau collocation backwards in t. The value on the barrier is one
more unknown, with the equation of a surplus that rides it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruinlib.methods.equations.collocation.hessenberg import solve_block_hessenberg
from ruinlib.methods.equations.collocation.moving_mesh import MovingMesh, Step
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.extrapolation import geometric_tail
from ruinlib.numerics.panels import Basis, Panels, gauss_basis
from ruinlib.numerics.quadrature import radau
from ruinlib.problem import Dividends, Estimate, Ruin, known

_OPEN_ENDS = 4  # so many end times show the limit of an open end
_PROBES = 0.15 * np.array([[0.0], [-1.0], [1.0]])  # a capital and its neighbours, in the mesh's unit
_SETTLED = 1e-13  # two end times that differ by less, beside the problem's size, agree to rounding
_SAME_TOP = 1e-10  # relative; the slivers of a mesh move its top by less
_LATEST = 1e250
_QUIET_START = 0.95  # if this share of the risk is still to come, it has not begun to fall


class Resolution(NamedTuple):
    nodes: int  # in a panel
    stages: int  # in a step of time
    growth: float  # of the steps, from one to the next
    fineness: float  # the smaller, the narrower the panels
    pieces: float = np.inf  # a panel spans at most so many pieces of the claims' table


class _Equation(NamedTuple):
    """At one time, seen from the moving nodes: −dV/dt = operator·V − decay·V + source."""

    panels: Panels
    operator: Array
    source: Array
    dividend_rate: float


class March:
    """Values have the axes (moment, point, end time)."""

    def __init__(self, mesh: MovingMesh, without_barrier: Callable[[Array], Estimate]) -> None:
        self.mesh, self.domain, self.problem = mesh, mesh.domain, mesh.problem
        self.without_barrier = without_barrier
        self.size = _size(self.domain)
        self._meshes: dict[tuple[float, Resolution], list[Step]] = {}

    def is_closed(self, end: float) -> bool:
        """Whether the values at this time are known."""
        return end in (self.problem.horizon, self.problem.ceiling_time)

    def _steps(self, end: float, resolution: Resolution) -> list[Step]:
        if (end, resolution) not in self._meshes:
            _, _, growth, fineness, pieces = resolution
            self._meshes[end, resolution] = self.mesh.steps(end, self.is_closed(end), growth, fineness, pieces)
        return self._meshes[end, resolution]

    def unknowns(self, end: float, resolution: Resolution) -> int:
        """In the largest step."""
        return max(len(step.offsets) for step in self._steps(end, resolution)) * resolution.nodes * resolution.stages

    def run(self, end: float, resolution: Resolution) -> tuple[Array, Array]:
        """Values at the capitals and at probes beside them (rows), and a bound on what the end left out."""
        steps, basis, closed = self._steps(end, resolution), gauss_basis(resolution.nodes), self.is_closed(end)
        places = 1 - radau(resolution.stages)[::-1]
        derivative = Basis(np.r_[0, places]).derivative[1:]
        panels = Panels(self.mesh.edges(steps[-1], end)[0], basis)
        final, final_error = self._final_values(end, panels.points)
        ends = 1 if closed else _OPEN_ENDS
        values = np.tile(final[None, :, None], (self.problem.paid.power, 1, ends))
        for number, step in enumerate(reversed(steps)):
            start = Panels(self.mesh.edges(step, step.end)[0], basis)
            same_top = abs(panels.edges[-1] - start.edges[-1]) <= _SAME_TOP * start.edges[-1]  # not at a barrier's step
            values = _interpolate(panels, values, start.points, keep_top=step.rides_barrier and same_top)
            if not closed and number < ends:  # one more march starts here
                values[..., ends - 1 - number] = self.problem.paid.at_end(start.points)
            panels, values = self._advance(step, places, derivative / (step.end - step.start), basis, values)

        probes = np.clip(self.domain.u + self.mesh.unit * _PROBES, 0, panels.edges[-1])
        highest_moment = _interpolate(panels, values, probes.ravel(), keep_top=False)[-1]
        by_end = highest_moment.T.reshape(ends, *probes.shape)
        return (by_end[0], np.full(probes.shape, final_error)) if closed else self._limit(by_end, end)

    def _final_values(self, end: float, points: Array) -> tuple[Array, float]:
        ceiling_takes_over = np.isinf(self.problem.horizon) and end == self.problem.ceiling_time
        if not ceiling_takes_over or isinstance(self.problem.paid, Dividends):
            return self.problem.paid.at_end(points), 0.0
        found = self.without_barrier(points)
        return found.value[:, 0], float(found.error.max())

    def _limit(self, by_end: Array, end: float) -> tuple[Array, Array]:
        last = by_end[-1]
        still_to_come, doubt = geometric_tail(by_end)
        rounding = _SETTLED * np.maximum(np.abs(last), self.size)
        doubt = np.where(np.abs(last - by_end[-2]) < rounding, np.minimum(doubt, rounding), doubt)
        at_stake = np.abs(1 - last) if isinstance(self.problem.paid, Ruin) else np.maximum(np.abs(last), self.size)
        return last + still_to_come, np.maximum(doubt, at_stake * self.risk_to_come(end))

    def risk_to_come(self, end: float) -> float:
        """Roughly the chance of a later ruin, if that has not yet begun to fall and so cannot be extrapolated.

        Under a high, slow barrier nothing happens for a very long time, and that looks like convergence.
        """
        problem = self.problem
        if problem.decay or problem.barrier is None:
            return 0.0
        times = piecewise.geometric(end / 4, max(min(problem.ceiling_time, _LATEST), end))[1:]
        log_falls = np.nan_to_num(known.fall_logs(problem.process, problem.barrier, times[:-1]), nan=-np.inf)
        risks = np.exp(log_falls.max(axis=0)) * np.diff(times) / problem.process.mean_wait
        after_end = risks[2:].sum()
        return min(after_end, 1.0) if after_end > _QUIET_START * risks.sum() else 0.0

    def _advance(
        self, step: Step, places: Array, derivative: Array, basis: Basis, values: Array
    ) -> tuple[Panels, Array]:
        """One step back in time, for each moment in turn: a lower moment is the next one's source."""
        problem, stages = self.problem, len(places)
        times = np.maximum(step.end - (step.end - step.start) * places, step.start)
        equations = [self._equation(step, t, basis) for t in times]
        operators = np.array([equation.operator for equation in equations])
        sources = np.array([equation.source for equation in equations])
        dividend_rates = np.array([equation.dividend_rate for equation in equations])
        evolves = np.ones(values.shape[1])
        evolves[-1] = 1.0 if step.rides_barrier else 0.0  # else the top's row is a constraint

        lower_moment = np.full((stages, values.shape[2]), 1.0 if isinstance(problem.paid, Dividends) else 0.0)
        advanced = []
        for order, later in enumerate(values, start=1):
            in_time = derivative[:, 1:] + order * problem.decay * np.eye(stages)
            right = sources[..., None] - derivative[:, :1, None] * (evolves[:, None] * later)
            right[:, -1] += order * dividend_rates[:, None] * lower_moment
            at_stages = _solve_stages(in_time, evolves, operators, right, basis.size)
            lower_moment = at_stages[:, -1]
            advanced.append(at_stages[-1])
        return equations[-1].panels, np.array(advanced)

    def _equation(self, step: Step, t: float, basis: Basis) -> _Equation:
        problem, claims = self.problem, self.problem.process.claims
        arrival_rate = 1 / problem.process.mean_wait
        edges, edge_speeds = self.mesh.edges(step, t)
        panels = Panels(edges, basis)
        points, (slopes, jumps) = panels.points, _slopes_and_jumps(panels)

        # E[V(u − X); X ≤ u] − V(u) = −∫ P(X > u − y) dV(y), over V's jumps and its slopes.
        distance = points[:, None] - edges
        operator = -arrival_rate * (np.where(distance >= 0, claims.fast_sf(distance), 0) @ jumps)
        operator[:, :-1] -= arrival_rate * panels.convolution(claims.survival_table, points) @ slopes
        crossing = self.mesh.income(edges) - edge_speeds
        _add_drift(operator, panels, crossing, slopes, jumps)

        reward = problem.paid.at_end(points)
        source = arrival_rate * self.domain.ruin_cost(points) + problem.kill_rate * reward
        if step.rides_barrier:
            return _Equation(panels, operator, source, max(float(crossing[-1]), 0.0))
        if step.tracks[-1].kind == "drift":  # the top is no different from just below it
            operator[-1], source[-1] = -jumps[-1], 0.0
        else:  # the ceiling pays its reward
            operator[-1], source[-1] = -np.eye(len(points))[-1], reward[-1]
        return _Equation(panels, operator, source, 0.0)


def _size(domain: Domain) -> float:
    """A typical payment, in the problem's own units. Errors in smaller values are measured against it."""
    paid = domain.problem.paid
    if isinstance(paid, Dividends):
        return domain.scale**paid.power
    levels = np.r_[0, domain.u, domain.scale, domain.jumps]
    return float(np.abs(np.r_[domain.ruin_cost(levels), paid.at_end(np.minimum(levels, domain.top))]).max())


def _solve_stages(in_time: Array, evolves: Array, operators: Array, right: Array, nodes: int) -> Array:
    """V with evolves·Σⱼ in_time[i, j]·V[j] − operators[i]·V[i] = right[i], for each stage i."""
    stages, points, _ = operators.shape
    stage, point = np.arange(stages), np.arange(points)
    row_size = np.abs(operators).max(axis=2) + np.outer(np.abs(in_time).max(axis=1), evolves)
    matrix = np.zeros((points, stages, points, stages))  # the stages run fastest, so that a panel is one block
    matrix[:, stage, :, stage] = -operators / row_size[..., None]
    matrix[point, :, point, :] += (evolves / row_size).T[..., None] * in_time
    by_point = (right / row_size[..., None]).swapaxes(0, 1).reshape(points * stages, -1)
    found = solve_block_hessenberg(matrix.reshape(len(by_point), -1), by_point, block=nodes * stages)
    return found.reshape(points, stages, -1).swapaxes(0, 1)


def _slopes_and_jumps(panels: Panels) -> tuple[Array, Array]:
    """Matrices from the values: to the slope at each node, and to the jump at each edge.

    The first jump starts from 0 below the floor, and the last ends at the top's own unknown.
    """
    basis, nodes = panels.basis, len(panels.points) - 1
    panel, columns = np.arange(len(panels))[:, None], np.arange(nodes).reshape(len(panels), -1)
    slopes = np.zeros((nodes, nodes))
    slopes[columns[:, :, None], columns[:, None]] = basis.derivative / panels.widths[:, None, None]
    jumps = np.zeros((len(panels) + 1, nodes + 1))
    jumps[panel, columns] = basis.ends[0]
    jumps[panel + 1, columns] = -basis.ends[1]
    jumps[-1, -1] = 1
    return slopes, jumps


def _add_drift(operator: Array, panels: Panels, crossing: Array, slopes: Array, jumps: Array) -> None:
    """`crossing` is the surplus's speed past each edge. A panel feels the jump at an edge through which it is left."""
    basis, widths, columns = panels.basis, panels.widths[:, None], operator.shape[1]
    speed = crossing[:-1, None] + np.diff(crossing)[:, None] * basis.nodes
    operator[:-1, :-1] += speed.reshape(-1, 1) * slopes
    at_lower_end, at_upper_end = basis.ends / basis.weights
    upwards = np.maximum(crossing[1:, None], 0) / widths * at_upper_end
    downwards = np.minimum(crossing[:-1, None], 0) / widths * at_lower_end
    operator[:-1] += (upwards[..., None] * jumps[1:, None]).reshape(-1, columns)
    operator[basis.size : -1] += (downwards[1:, :, None] * jumps[1:-1, None]).reshape(-1, columns)


def _interpolate(panels: Panels, values: Array, x: Array, keep_top: bool) -> Array:
    panel, place = panels.find(x)
    by_panel = values[:, :-1].reshape(len(values), len(panels), panels.basis.size, -1)
    found = np.einsum("xn,mxnc->mxc", panels.basis.at(place), by_panel[:, panel])
    if keep_top:
        found[:, -1] = values[:, -1]
    return found
