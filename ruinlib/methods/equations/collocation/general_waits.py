"""For waits that are not phase-type: the renewal equation V = 𝒯V + source, solved directly."""

import math

import numpy as np

from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import Solution
from ruinlib.methods.equations.renewal import Operator, Waits
from ruinlib.numerics import Array
from ruinlib.numerics.panels import Curve, Panels
from ruinlib.problem import Dividends, FirstPayoff, Ruin, known


class RenewalScheme:
    def __init__(self, domain: Domain) -> None:
        self.domain, self.problem, self.waits = domain, domain.problem, Waits(domain)
        self.has_far_end = bool(np.isinf(domain.top))
        self.ends_at_zero = self.has_far_end and (self.problem.decay > 0 or not known.ruin_is_certain(self.problem))

    def __call__(self, panels: Panels, final: bool) -> Solution:
        problem, paid, points = self.problem, self.problem.paid, panels.points
        operator = Operator(self.waits, panels)
        stops_at_top = isinstance(paid, FirstPayoff) or problem.ceiling < np.inf
        after_barrier_claim = [1.0]  # each moment in turn, just after a claim that met the barrier
        curves = []
        for order in range(1, paid.power + 1):
            matrix, source = operator.change(order * problem.decay, stops_at_top)
            if isinstance(paid, FirstPayoff):
                source = self.waits.payoff(points)
            elif isinstance(paid, Dividends):
                source = self._dividends(points, order, after_barrier_claim)
            unknowns = self._unknowns(operator, matrix, source)
            answer, influence = self._curves(operator, unknowns)
            after_claim = answer(points)[:, 0] + operator.claim_effect @ unknowns[:, 0]
            after_barrier_claim.append(after_claim[-1])
            if isinstance(paid, Ruin):
                after_claim = after_claim + self.domain.ruin_cost(points)
            curves += [answer, operator.curve(after_claim)]
        return Solution(answer, curves, influence if self.has_far_end else None)

    def _dividends(self, points: Array, order: int, later: list[float]) -> Array:
        """The terms of (dividends before the first claim + those after it)^order that hold some of the former."""
        terms = [
            math.comb(order, power) * self.waits.dividends(points, order, power) * later[order - power]
            for power in range(1, order + 1)
        ]
        return np.sum(terms, axis=0)

    def _unknowns(self, operator: Operator, matrix: Array, source: Array) -> Array:
        """Two columns: the solution, and the effect of a unit of value at the far end."""
        right = np.c_[-source, np.zeros(len(source))]
        if not self.has_far_end:
            return _solve(matrix, right)
        # The last equation gives way to a fixed value there. Certain ruin needs that value free.
        fixed_right = np.vstack([right[:-1], [0.0, 1.0]])
        fixed = _solve(np.vstack([matrix[:-1], operator.values[-1]]), fixed_right)
        return fixed if self.ends_at_zero else np.c_[_solve(matrix, right)[:, 0], fixed[:, 1]]

    def _curves(self, operator: Operator, unknowns: Array) -> list[Curve]:
        panels, size = operator.panels, operator.panels.basis.size
        to_edges = operator.values[::size]
        edge_values = to_edges @ unknowns
        if self.ends_at_zero:  # summed from the far end, small values keep their digits
            edge_values[:, 0] = (to_edges - operator.values[-1]) @ unknowns[:, 0]
        rises = unknowns[1:].reshape(len(panels), size, 2)
        return [Curve(panels, edge_values[:, [column]], rises[..., [column]]) for column in (0, 1)]


def _solve(matrix: Array, right: Array) -> Array:
    row_size = np.abs(matrix).max(axis=1, keepdims=True)
    return np.linalg.solve(matrix / row_size, right / row_size)
