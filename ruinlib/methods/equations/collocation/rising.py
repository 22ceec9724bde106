"""The equation in surplus and time under a rising barrier, for Poisson arrivals:

    V_t + (c + ru) V_u − (λ + δ) V + λ E[V(u − X); X ≤ u] + source = 0.

Discontinuous Galerkin panels in u, and Radau collocation backwards in t. The value on the barrier is one
more unknown, with the equation of a surplus that rides it.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ruinlib.methods.equations.collocation.moving_mesh import MovingMesh, Step
from ruinlib.methods.equations.mesh import Domain
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.extrapolation import geometric_tail
from ruinlib.numerics.panels import Basis, Panels, gauss_basis
from ruinlib.numerics.quadrature import radau
from ruinlib.problem import Estimate, known

# Nodes in a panel, stages in a step, growth of the steps, fineness of the panels.
_LEVELS = [
    (6, 3, 0.6, 1.5),
    (9, 5, 0.6, 1.5),
    (12, 6, 0.5, 1.5),
    (14, 7, 0.4, 1.2),
    (15, 7, 0.25, 0.8),
    (15, 7, 0.15, 0.5),
]
_MOST_UNKNOWNS = 3200
_LONGEST = 1e15

Ending = Callable[[Array], Estimate]


def solve_rising(domain: Domain, tol: float, without_barrier: Ending) -> Estimate:
    """Refine until two levels agree. `without_barrier` gives the values once the ceiling has taken over."""
    problem = domain.problem
    mesh = MovingMesh(domain, tol)
    end = problem.horizon if np.isfinite(problem.horizon) else problem.ceiling_time
    forgotten = (12 + np.log(1 / tol)) / problem.decay if problem.decay else np.inf
    closed = bool(np.isfinite(end) and (end <= forgotten or np.isfinite(problem.horizon)))
    if not closed:
        end = min(forgotten if problem.decay else 3000 * mesh.wait, end)
    march = _March(mesh, without_barrier if closed and np.isinf(problem.horizon) and problem.penalised else None)
    first, shorter = 0 if tol > 1e-7 else 1, (end, np.inf)
    while True:
        before, cut_off = march.run(mesh.steps(end, closed, *_LEVELS[first][2:]), closed, *_LEVELS[first][:2])
        if (cut_off <= tol / 8 * np.maximum(1, np.abs(before))).all() or closed or end >= _LONGEST * mesh.wait:
            break
        if problem.decay and end > 10 * forgotten:
            break
        if not problem.decay and not march.risk_to_come(end) and cut_off.max() > shorter[1] / 2:
            # The error of the mesh adds up over time, and now hides the tail. A finer mesh may show it.
            first, end, shorter = first + 1, shorter[0], (end, np.inf)
            if first == 3:
                before, _ = march.run(mesh.steps(end, closed, *_LEVELS[first][2:]), closed, *_LEVELS[first][:2])
                break
            continue
        shorter = end, cut_off.max()
        end *= 3 if problem.decay else max(30, min(end / mesh.wait, 1e4) / 30)
        if end >= problem.ceiling_time:
            end, closed = problem.ceiling_time, True
            march.ending = without_barrier if problem.penalised else None
    value, error = before, np.full(before.shape, np.inf)
    for size, stages, growth, fineness in _LEVELS[first + 1 :]:
        steps = mesh.steps(end, closed, growth, fineness)
        if np.isfinite(error).all() and max(len(step.offsets) for step in steps) * size * stages > _MOST_UNKNOWNS:
            break
        value, cut_off = march.run(steps, closed, size, stages)
        # Two levels may cross at one capital, so the probes beside it count too. Near a weak corner of V a level
        # gains little on the last, and the factor covers a gain as small as a fifth.
        gap = 4 * np.abs(value - before).max(axis=0)
        error, before = gap + cut_off[0] + 1e-13 * np.maximum(np.abs(value[0]), problem.penalised), value
        if (error <= np.maximum(tol * np.maximum(1, np.abs(value[0])), 2 * cut_off[0])).all():
            break
    return Estimate(value[0][:, None], error[:, None], details={"end_time": end})


class _March:
    def __init__(self, mesh: MovingMesh, ending: Ending | None) -> None:
        self.mesh, self.domain, self.problem, self.ending = mesh, mesh.domain, mesh.problem, ending

    def run(self, steps: list[Step], closed: bool, size: int, stages: int) -> tuple[Array, Array]:
        """Values at the capitals and at probes beside them (rows), and a bound on what the end left out.

        If the end is open, four columns start at the last four times, and show the limit.
        """
        basis, problem = gauss_basis(size), self.problem
        places = 1 - radau(stages)[::-1]
        derivative = Basis(np.r_[0, places]).derivative[1:]
        panels = Panels(self.mesh.edges(steps[-1], steps[-1].end)[0], basis)
        final, ending_error = self._final_values(panels.points)
        columns = 1 if closed else 4
        values = np.tile(final[None, :, None], (max(problem.moment, 1), 1, columns))
        for number, step in enumerate(reversed(steps)):
            start = Panels(self.mesh.edges(step, step.end)[0], basis)
            values = _interpolate(panels, values, start.points, keep_top=step.tracks[-1].kind == "barrier")
            if number < columns and not closed:
                values[..., columns - 1 - number] = self.domain.reward(start.points)
            panels, values = self._advance(step, places, derivative / (step.end - step.start), basis, values)
        spread = 0.15 * self.mesh.unit * np.array([[0.0], [-1.0], [1.0]])
        probes = np.clip(self.domain.u + spread, 0, panels.edges[-1])
        found = _interpolate(panels, values, probes.ravel(), keep_top=False)[-1].T.reshape(columns, *probes.shape)
        if closed:
            return found[0], np.full(probes.shape, ending_error)
        tail, doubt = geometric_tail(found)
        doubt = np.minimum(doubt, np.where(np.abs(found[-1] - found[-2]) < 1e-13, 1e-13, np.inf))
        alive = np.abs(1 - found[-1]) if problem.counts_ruin else np.maximum(np.abs(found[-1]), 1)
        return found[-1] + tail, np.maximum(doubt, alive * self.risk_to_come(steps[-1].end))

    def risk_to_come(self, end: float) -> float:
        """Roughly the chance of a later ruin, if that has not yet begun to fall and so cannot be extrapolated.

        Under a high, slow barrier nothing happens for a very long time, and that looks like convergence.
        """
        problem = self.problem
        if problem.decay or problem.barrier is None:
            return 0.0
        times = piecewise.geometric(end / 4, max(min(problem.ceiling_time, 1e250), end))[1:]
        falls = known.fall_logs(problem.process, problem.barrier, times[:-1])
        risks = np.exp(np.nan_to_num(falls, nan=-np.inf).max(axis=0)) * np.diff(times) / self.mesh.wait
        return min(risks[2:].sum(), 1.0) if risks[2:].sum() > 0.95 * risks.sum() else 0.0

    def _final_values(self, points: Array) -> tuple[Array, float]:
        if self.ending is None:
            return self.domain.reward(points), 0.0
        found = self.ending(points)
        return found.value[:, 0], float(found.error.max())

    def _advance(
        self, step: Step, places: Array, derivative: Array, basis: Basis, values: Array
    ) -> tuple[Panels, Array]:
        """One step back in time, for each moment in turn: a lower moment is the next one's source."""
        problem, count, stages = self.problem, values.shape[1], len(places)
        times = np.maximum(step.end - (step.end - step.start) * places, step.start)
        meshes, operators, sources, rates = zip(*(self._equation(step, t, basis) for t in times), strict=True)
        moves = np.ones(count)
        moves[-1] = step.tracks[-1].kind == "barrier"  # else the top's row is a constraint
        steady = linalg.block_diag(*operators)
        lower = np.full((stages, values.shape[2]), float(problem.moment > 0))
        advanced = []
        for order, later in enumerate(values, start=1):
            matrix = np.kron(derivative[:, 1:] + order * problem.decay * np.eye(stages), np.diag(moves)) - steady
            right = np.array(sources)[..., None] - derivative[:, :1, None] * (moves[:, None] * later)
            right[:, -1] += order * np.array(rates)[:, None] * lower
            scale = np.abs(matrix).max(axis=1, keepdims=True)
            solved = np.linalg.solve(matrix / scale, right.reshape(len(matrix), -1) / scale).reshape(right.shape)
            lower = solved[:, -1]
            advanced.append(solved[-1])
        return meshes[-1], np.array(advanced)

    def _equation(self, step: Step, t: float, basis: Basis) -> tuple[Panels, Array, Array, float]:
        """The mesh, operator, source and rate of dividends at one time, seen from the moving nodes."""
        domain, claims, arrival_rate = self.domain, self.problem.process.claims, 1 / self.mesh.wait
        edges, edge_speeds = self.mesh.edges(step, t)
        panels = Panels(edges, basis)
        points, widths, count, size = panels.points, panels.widths[:, None], len(panels), basis.size
        crossing = self.mesh.income(edges) - edge_speeds
        speed = crossing[:-1, None] + np.diff(crossing)[:, None] * basis.nodes

        each = np.eye(count)
        slopes = np.kron(each / widths, basis.derivative)
        # The jump at each edge, from 0 below the floor up to the top's own unknown.
        jumps = np.zeros((count + 1, len(points)))
        jumps[:-1, :-1] = np.kron(each, basis.ends[0])
        jumps[1:, :-1] -= np.kron(each, basis.ends[1])
        jumps[-1, -1] = 1

        distance = points[:, None] - edges
        operator = -arrival_rate * (np.where(distance >= 0, claims.fast_sf(distance), 0) @ jumps)
        operator[:, :-1] -= arrival_rate * panels.convolution(claims.survival_table, points) @ slopes
        operator[:-1, :-1] += speed.reshape(-1, 1) * slopes
        lifts = basis.ends / basis.weights
        from_above = (np.maximum(crossing[1:, None], 0) / widths * lifts[1])[..., None] * jumps[1:, None]
        from_below = (np.minimum(crossing[:-1, None], 0) / widths * lifts[0])[1:, :, None] * jumps[1:-1, None]
        operator[:-1] += from_above.reshape(count * size, -1)
        operator[size:-1] += from_below.reshape(-1, len(points))

        reward = domain.reward(points)
        source = arrival_rate * domain.ruin_cost(points) + self.problem.kill_rate * reward
        top = step.tracks[-1].kind
        if top == "barrier":
            return panels, operator, source, max(float(crossing[-1]), 0.0)
        operator[-1], source[-1] = (-jumps[-1], 0.0) if top == "drift" else (-np.eye(len(points))[-1], reward[-1])
        return panels, operator, source, 0.0


def _interpolate(panels: Panels, values: Array, x: Array, keep_top: bool) -> Array:
    """Values (moment, point, column) at other points."""
    panel, place = panels.find(x)
    by_panel = values[:, :-1].reshape(len(values), len(panels), panels.basis.size, -1)
    found = np.einsum("xn,mxnc->mxc", panels.basis.at(place), by_panel[:, panel])
    if keep_top:
        found[:, -1] = values[:, -1]
    return found
