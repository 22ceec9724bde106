"""The collocation scheme for inter-claim times that are not phase-type (the Sparre Andersen model).

Conditioning on the first claim gives an integral equation for the expected payment V(u) from the surplus u:

    V = 𝒯V + f.

Here (𝒯V)(u) is the expected discounted value of V just after the first claim, and f(u) is the expected discounted
payment up to and including that claim. `renewal.py` writes 𝒯 as a matrix on the mesh. An inter-claim time carries the
surplus up and a claim carries it down, so the matrix is dense, and the system is solved directly.

Moment k of the dividends has k times the discount, and its f holds the lower moments. For a finite horizon the equation
is solved at complex decay rates, and `horizon.py` inverts the resulting transform.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ruinlib.methods.equations import truncation_boundary
from ruinlib.methods.equations.collocation.horizon import Inverter
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import Solution
from ruinlib.methods.equations.renewal import Operator, Waits
from ruinlib.numerics import Array
from ruinlib.numerics.panels import Curve, Panels
from ruinlib.problem import known

# The mesh also resolves the value before a claim, but more loosely by this factor: the inter-claim time averages its
# error, which changes sign from node to node.
_AVERAGED = 1e-3


class RenewalScheme:
    """A `mesh.Scheme`: a call returns the solution on the given panels. A finite horizon needs an `inverter`."""

    def __init__(self, domain: Domain, inverter: Inverter | None = None) -> None:
        self.domain, self.problem, self.waits, self.inverter = domain, domain.problem, Waits(domain), inverter
        self.is_truncated = bool(np.isinf(domain.top))
        self.ends_at_zero = self.is_truncated and not (self.problem.endless and known.ruin_is_certain(self.problem))

    def __call__(self, panels: Panels, final: bool) -> Solution:
        problem, paid, points = self.problem, self.problem.paid, panels.points
        operator = Operator(self.waits, panels)
        if self.inverter:
            found = self.inverter(panels, partial(self._transforms, operator), final)
            return found if self.is_truncated else replace(found, influence=None)
        stops_at_top = paid.stops_on_barrier or problem.ceiling < np.inf
        after_barrier_claim = [1.0]  # each moment in turn, just after a claim that met the barrier
        curves = []
        for order in range(1, paid.power + 1):
            matrix, source = operator.change(order * problem.decay, stops_at_top)
            if paid.stops_on_barrier:
                source = self.waits.payoff(points)
            elif paid.pays_dividends:
                source = self._dividends(points, order, after_barrier_claim)
            unknowns = self._unknowns(operator, matrix, source)
            answer, influence = self._curves(operator, unknowns)
            after_claim = answer(points)[:, 0] + operator.claim_effect @ unknowns[:, 0]
            after_barrier_claim.append(after_claim[-1])
            if problem.process.claims.has_masses:  # the jumps are known, and need no finer mesh
                after_claim = answer(points)[:, 0] + operator.memory @ unknowns[:, 0]
            elif paid.is_ruin_indicator:
                after_claim = after_claim + self.domain.ruin_cost(points)
            curves += [answer, answer.plus(_AVERAGED, operator.curve(after_claim))]
        far_value = self._far_value(operator, unknowns) if self.domain.is_balanced else None
        return Solution(answer, curves, influence if self.is_truncated else None, far_value=far_value)

    def solve(self, operator: Operator, matrix: Array, source: Array) -> list[Curve]:
        """Return two curves: the V with matrix·V + source = 0, and the influence of the truncation boundary."""
        return self._curves(operator, self._unknowns(operator, matrix, source))

    def _far_value(self, operator: Operator, unknowns: Array) -> truncation_boundary.FarValue:
        """Return the correction at the truncation boundary, by `truncation_boundary.by_balance`.

        The balance is the integral over x of P(cT > x) times the value just before a claim meets the surplus x, for the
        premium rate c and an inter-claim time T.
        """
        before_claim = operator.after_claim(unknowns)[:-1]
        before_claim[:, 0] += self.domain.ruin_cost(operator.panels.inner_points)[:-1]
        of_answer, of_influence = operator.first_wait_weights() @ before_claim
        return truncation_boundary.by_balance(self.domain, of_answer, of_influence, operator.panels.edges)

    def _transforms(self, operator: Operator, rates: Array) -> tuple[Array, Array]:
        """Return the edge values and scaled slopes for each rate, as `horizon.Transforms` describes."""
        stops_at_top = self.problem.ceiling < np.inf
        found = [self.solve(operator, *operator.change(rate, stops_at_top)) for rate in rates]
        edge_values = [np.stack([curve.edge_values for curve in both], axis=-1) for both in found]
        scaled_slopes = [np.stack([curve.scaled_slopes for curve in both], axis=-1) for both in found]
        return np.array(edge_values), np.array(scaled_slopes)

    def _dividends(self, points: Array, order: int, later: list[float]) -> Array:
        """Return f for moment `order`, from the binomial expansion of (D + D′)^order.

        D is the discounted dividends before the first claim, and D′ those after it. The term without D belongs to 𝒯V.
        `later` holds the lower moments just after a claim that met the surplus on the barrier.
        """
        terms = [
            math.comb(order, power) * self.waits.dividends(points, order, power) * later[order - power]
            for power in range(1, order + 1)
        ]
        return np.sum(terms, axis=0)

    def _unknowns(self, operator: Operator, matrix: Array, source: Array) -> Array:
        """Return two columns of unknowns: the solution, and the influence of the truncation boundary."""
        right = np.c_[-source, np.zeros(len(source))]
        if not self.is_truncated:
            return _solve(matrix, right)
        # A fixed value at the boundary replaces the last equation. If ruin is certain, V does not tend to 0, so the
        # solution keeps that equation and only the influence uses the fixed value.
        fixed_right = np.vstack([right[:-1], [0.0, 1.0]])
        fixed = _solve(np.vstack([matrix[:-1], operator.values[-1]]), fixed_right)
        return fixed if self.ends_at_zero else np.c_[_solve(matrix, right)[:, 0], fixed[:, 1]]

    def _curves(self, operator: Operator, unknowns: Array) -> list[Curve]:
        panels, size = operator.panels, operator.panels.basis.size
        to_edges = operator.values[::size]
        edge_values = to_edges @ unknowns
        if self.ends_at_zero:  # summed down from the boundary, small values keep their relative accuracy
            edge_values[:, 0] = (to_edges - operator.values[-1]) @ unknowns[:, 0]
        scaled_slopes = unknowns[1:].reshape(len(panels), size, 2)
        return [Curve(panels, edge_values[:, [column]], scaled_slopes[..., [column]]) for column in (0, 1)]


def _solve(matrix: Array, right: Array) -> Array:
    """Return the solution of matrix·x = right, after equilibrating the rows."""
    row_size = np.abs(matrix).max(axis=1, keepdims=True)
    return np.linalg.solve(matrix / row_size, right / row_size)
