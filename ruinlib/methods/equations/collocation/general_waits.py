"""The renewal equation V = 𝒯V + source, solved directly, for waits that are not phase-type."""

import math

import numpy as np

from ruinlib.methods.equations.mesh import Domain, Solution
from ruinlib.methods.equations.renewal import Operator, Waits
from ruinlib.numerics.panels import Curve, Panels
from ruinlib.problem import known


class RenewalScheme:
    def __init__(self, domain: Domain) -> None:
        self.domain, self.waits = domain, Waits(domain)
        problem = domain.problem
        self.ends_at_zero = np.isinf(domain.top) and (problem.decay > 0 or not known.ruin_is_certain(problem))

    def __call__(self, panels: Panels, final: bool) -> Solution:
        problem, points, size = self.domain.problem, panels.points, panels.basis.size
        operator = Operator(self.waits, panels)
        stops = problem.payoff is not None or bool(np.isfinite(problem.ceiling))
        after_barrier_claim, curves = [1.0], []
        for order in range(1, max(problem.moment, 1) + 1):
            matrix, source = operator.change(order * problem.decay, stops)
            if problem.payoff is not None:
                source = self.waits.payoff(points)
            for power in range(1, order + 1) if problem.moment else ():
                paid = self.waits.dividends(points, order, power)
                source = source + math.comb(order, power) * paid * after_barrier_claim[order - power]
            right = np.c_[-source, np.zeros(len(points))]
            if np.isinf(self.domain.top):
                # The influence of the far end needs its value fixed; certain ruin needs it free.
                fixed = np.vstack([matrix[:-1], operator.values[-1]])
                far_end = _solve(fixed, np.c_[np.r_[-source[:-1], 0], np.eye(len(points))[-1]])
                unknowns = far_end if self.ends_at_zero else np.c_[_solve(matrix, right)[:, 0], far_end[:, 1]]
            else:
                unknowns = _solve(matrix, right)
            edge_values = operator.values[::size] @ unknowns
            if self.ends_at_zero:  # summed from the far end, small values keep their digits
                edge_values[:, 0] = (operator.values[::size] - operator.values[-1]) @ unknowns[:, 0]
            rises = unknowns[1:].reshape(len(panels), size, 2)
            answer, influence = (Curve(panels, edge_values[:, [k]], rises[..., [k]]) for k in (0, 1))
            after_claim = answer(points)[:, 0] + operator.claim_effect @ unknowns[:, 0]
            after_barrier_claim.append(after_claim[-1])
            curves += [
                answer,
                operator.curve(after_claim + self.domain.ruin_cost(points) * problem.counts_ruin),
            ]
        return Solution(answer, curves, influence if np.isinf(self.domain.top) else None)


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    return np.linalg.solve(matrix / scale, right / scale)
