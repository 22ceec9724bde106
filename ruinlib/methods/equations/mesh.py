"""The adaptive mesh on which the deterministic methods solve an equation in the surplus."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ruinlib.barriers import SmoothBarrier
from ruinlib.methods.terms import annuity
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.extrapolation import geometric_tail
from ruinlib.numerics.panels import Curve, Panels, radau_basis
from ruinlib.problem import Estimate, Problem

_MOST_ROUNDS = 40
_FARTHEST = 1e68


class Domain:
    """The range of the surplus, shifted so that it starts at 0, and the problem's terms on it."""

    def __init__(self, problem: Problem, tol: float) -> None:
        process = problem.process
        self.problem, self.scale = problem, process.claims.scale
        self.origin = 0.0
        if problem.after_ruin:
            # From this far down, the climb back takes so long that discounting leaves nothing.
            wait = np.log(1e3 / min(tol, 1e-9)) / problem.discount
            self.origin = max(problem.floor, -process.premium * float(annuity(process.rates[0], np.array(wait))))
        self.top = max(min(problem.level, problem.ceiling) - self.origin, 1e-14 * self.scale)
        self.u = problem.u - self.origin
        self._cost: Array | None = None
        if problem.penalty is not None:
            self._cost = problem.ruin_cost_table(np.inf if problem.rising else self.top)

    def ruin_cost(self, x: Array) -> Array:
        if self._cost is not None:
            return piecewise.evaluate(self._cost, x)
        return self.problem.process.claims.fast_sf(x) * self.problem.penalised

    def reward(self, x: Array) -> Array:
        return np.zeros(len(x)) if self.problem.reward is None else self.problem.reward(x)

    def corners(self) -> Array:
        """Where the solution is known to be less smooth: at the data's jumps, and sums of a few claims."""
        law = np.r_[0.0, self.problem.process.claims.corners[:3]]
        found = [(law[:, None, None] + law[:, None] + law).ravel(), self.problem.process.claims.corners]
        if self._cost is not None:
            found.append(piecewise.breaks(self._cost))
        if self.problem.reward is not None:
            edges = piecewise.geometric(self.scale, 1e4 * max(self.scale, self.u.max()))
            size = np.abs(self.reward(edges[:4])).max()
            found.append(piecewise.breaks(piecewise.tabulate(self.reward, edges, 1e-10, 1e-12 * size)))
        corners = np.unique(np.concatenate(found))
        return corners[(np.diff(corners, prepend=0) > 1e-9 * corners) & (corners > 1e-9 * self.scale)]

    def first_edges(self) -> Array:
        """Panels that double in width away from 0 and from the top, starting at the model's finest scale."""
        process, barrier = self.problem.process, self.problem.barrier
        first = last = self.scale / 2
        if process.creeps:
            speed = process.premium + np.sqrt(process.variance(np.zeros(1))[0] / process.mean_wait)
            first = min(first, max(process.variance(np.zeros(1))[0] / speed, 1e-12 * self.scale))
        corners = self.corners()
        if np.isinf(self.top):
            edges = piecewise.geometric(first, max(16 * self.u.max(), 256 * self.scale, 2 * corners.max(initial=0)))
        else:
            last = min(last, max(process.premium * process.mean_wait, 1e-3 * last))
            edges = piecewise.geometric(min(first, self.top / 2), self.top / 2)
            edges = np.r_[edges, self.top - piecewise.geometric(min(last, self.top / 2), self.top / 2)]
            if isinstance(barrier, SmoothBarrier):
                corners = np.r_[corners, self.top - barrier.width * 2.0 ** -np.arange(8)]
            if not isinstance(process.arrivals, float):
                corners = np.r_[corners, self.top - process.premium * process.waits.corners]
        end = edges.max()
        corners = np.unique(corners[(corners > 0) & (corners < end * (1 - 1e-12))])
        apart = np.abs(edges[:, None] - corners).min(axis=1, initial=np.inf) > 1e-6 * edges
        return np.unique(np.r_[0.0, edges[apart], corners, end])


@dataclass(frozen=True)
class Solution:
    """What a scheme found on one mesh."""

    answer: Curve  # a component for each regime
    others: list[Curve] = field(default_factory=list)  # what else the mesh must resolve
    influence: Curve | None = None  # of the value assumed at the far end, if there is no top
    error: Array | float = 0.0  # at the capitals, beside the mesh's
    details: dict[str, Any] = field(default_factory=dict)


Scheme = Callable[[Panels, bool], Solution]  # the flag marks the final, finer solve


def solve_adaptively(domain: Domain, scheme: Scheme, tol: float, most_nodes: int) -> Estimate:
    """Refine and extend the mesh until two degrees agree. Their difference is the error."""
    degree = int(np.clip(3 - np.log10(tol), 7, 15))
    # Small values get their own digits, except in a Laplace inversion, whose rounding is absolute.
    smallest = 1e-16 if np.isinf(domain.problem.horizon) else 1.0
    aim = max(tol, 1e-14 if np.isinf(domain.problem.horizon) else 1e-10)
    edges, stretch = domain.first_edges(), 16.0
    best: Estimate | None = None
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        coarse, cut_off = _close_far_end(domain, scheme(Panels(edges, radau_basis(degree)), False))
        at_u = np.abs(coarse.answer(domain.u))
        floor = max(at_u.min(), smallest * _peak(domain, coarse.answer))
        finer = _split(edges, _roughness(domain, coarse, floor) / aim)
        short = (cut_off > 0.1 * aim * np.maximum(at_u, floor)).any()
        if short and edges[-1] < _FARTHEST * domain.scale:
            count = int(np.log(stretch) / np.log(2.5))
            finer = np.r_[finer, np.geomspace(edges[-1], edges[-1] * stretch, count + 1)[1:]]
            stretch = min(stretch**2, 1e6)
        if len(finer) > len(edges) and len(finer) * (degree + 3) <= most_nodes and rounds_left:
            edges = finer
            continue
        fine, cut_off = _close_far_end(domain, scheme(Panels(edges, radau_basis(degree + 3)), True))
        if short and domain.problem.penalty is not None and (cut_off > at_u).any():
            cut_off = cut_off * np.inf  # it grows with the range
        value = fine.answer(domain.u)
        error = _difference(coarse.answer, fine.answer, domain.u) + cut_off + fine.error
        stalled = best is not None and error.max() > best.error.max() / 3
        if best is None or error.max() < best.error.max():
            best = Estimate(value, error, details={"panels": len(edges) - 1, **fine.details})
        met = (error - fine.error <= np.maximum(tol * np.maximum(1, np.abs(value)) - fine.error, fine.error / 4)).all()
        if met or stalled or 2 * len(edges) * (degree + 3) > most_nodes:
            break
        edges = np.sort(np.r_[edges, (edges[1:] + edges[:-1]) / 2])
    assert best is not None
    return best


def _peak(domain: Domain, curve: Curve) -> float:
    """The curve's largest size up to the top, or without a top up to the largest capital."""
    last = len(curve.panels) if np.isfinite(domain.top) else curve.panels.find(domain.u)[0].max() + 1
    return max(float(curve.sizes()[:last].max()), 1e-300)


def _close_far_end(domain: Domain, solution: Solution) -> tuple[Solution, Array]:
    """Improve the value assumed at the far end, and bound what is still wrong with it at the capitals."""
    answer, influence, problem = solution.answer, solution.influence, domain.problem
    if influence is None:
        return solution, np.zeros(problem.shape)
    probes = answer.panels.edges[-1] / np.array([64.0, 16.0, 4.0, 1.0])
    values = answer(probes)[:, 0] - domain.reward(probes)
    if problem.decay or np.isfinite(problem.horizon) or values[-1]:
        beyond = domain.reward(probes[-1] * 4.0 ** np.arange(3))
        doubt = 30 * np.abs(values[2] - values[3]) + np.ptp(beyond)
    else:
        tail, doubt = geometric_tail(values)
        answer = Curve(
            answer.panels,
            answer.edge_values - tail * influence.edge_values,
            answer.rises - tail * influence.rises,
        )
    return replace(solution, answer=answer), doubt * np.abs(influence(domain.u))


def _roughness(domain: Domain, solution: Solution, floor: float) -> Array:
    """Each panel's unresolved part, relative to the size that matters there."""
    relative = floor / _peak(domain, solution.answer)
    rough = np.max(
        [
            curve.roughness() / np.maximum(curve.sizes(), relative * _peak(domain, curve) + 1e-300)
            for curve in (solution.answer, *solution.others)
        ],
        axis=0,
    )
    if solution.influence is not None:
        # An error far out reaches the capitals only as often as the surplus gets there.
        reach = np.abs(solution.influence.edge_values).max(axis=1) + 1e-300
        last = solution.answer.panels.find(domain.u)[0].max() + 1
        sizes = np.maximum(solution.answer.sizes()[last:], floor)
        growth = np.maximum(sizes / max(solution.answer.sizes()[last - 1], floor), 1)
        rough[last:] *= np.minimum(reach[last] / reach[last:-1] * growth, 1)
    return rough


def _split(edges: Array, excess: Array) -> Array:
    """Cut up the panels whose roughness is in excess; those at the two ends geometrically, for a singularity."""
    widths = np.diff(edges)
    cuts = [edges]
    for k in np.flatnonzero((excess > 1) & (widths > 1e-11 * edges[1:])):
        shares = np.array([0.5]) if excess[k] < 1e3 else np.array([0.25, 0.5, 0.75])
        if k in (0, len(widths) - 1) and excess[k] > 30:
            shares = 3.0 ** -np.arange(1, min(np.log10(excess[k]), 4) + 1)
            shares = shares if k == 0 else 1 - shares
        cuts.append(edges[k] + widths[k] * shares)
    return np.unique(np.concatenate(cuts))


def _difference(coarse: Curve, fine: Curve, u: Array) -> Array:
    """The largest gap on each capital's panel, since at one point two curves may cross; plus rounding."""
    panels = fine.panels
    points = panels.points[:-1]
    gap = np.abs(fine(points) - coarse(points)).reshape(len(panels), -1).max(axis=1)
    rounding = 8 * np.finfo(float).eps * len(panels) * fine.sizes()
    # Near a weak singularity the higher degree gains little, and the factor covers a gain as small as a fifth.
    return np.repeat((4 * gap + rounding)[panels.find(u)[0], None], fine.rises.shape[-1], axis=1)
