"""The operator that steps from one claim to the next, for any law of waits, as a matrix on a mesh.

With T the wait, X the claim and b the barrier,

    (𝒯V)(u) = E[e^(−δT) H(min(u + cT, b))],    H(x) = E[V(x − X); X ≤ x].

Both expectations are integrated by parts, against P(X > x) and K(y) = E[e^(−δT); cT > y].
"""

from functools import cache

import numpy as np

from ruinlib.laws.expectations import beyond
from ruinlib.methods.equations.mesh import Domain
from ruinlib.methods.terms import annuity, discounted_payoff
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.panels import Basis, Curve, Panels

MOST_NODES = 2500


class Waits:
    """The waits' discounted tails, kept from one mesh to the next."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.law, self.premium = (
            domain,
            domain.problem.process.waits,
            domain.problem.process.premium,
        )
        self.tail_table = cache(self._tail_table)

    def _tail_table(self, decay: float) -> Array:
        def tail(distance: Array) -> Array:
            time = distance / self.premium
            if not decay:
                return self.law.sf(time)
            return np.exp(-decay * time) * beyond(self.law, lambda excess, _: np.exp(-decay * excess), time)

        end = min(self.domain.top, 80 * self.premium / decay if decay else np.inf)
        return piecewise.tabulate(tail, np.minimum(self.premium * self.law.edges(), end), 1e-13, 1e-30)

    def lost(self, decay: float) -> float:
        """1 − E[e^(−δT)]."""
        return float(beyond(self.law, lambda wait, _: -np.expm1(-decay * wait), np.zeros(1))[0])

    def dividends(self, u: Array, order: int, power: int) -> Array:
        """E[(discounted dividends before T)^power · (e^(−δT))^(order − power); the barrier is reached]."""
        discount, reach = self.domain.problem.discount, (self.domain.top - u) / self.premium

        def paid(time: Array, _: Array) -> Array:
            return (self.premium * annuity(discount, time)) ** power * np.exp((power - order) * discount * time)

        return np.exp(-order * discount * reach) * beyond(self.law, paid, reach, "moment")

    def payoff(self, u: Array) -> Array:
        problem, reach = self.domain.problem, (self.domain.top - u) / self.premium
        at_barrier = beyond(self.law, lambda time, _: discounted_payoff(problem, problem.level, time), reach, "payoff")
        return np.exp(-problem.decay * reach) * at_barrier


class Operator:
    """Matrices that act on a function given as its value at 0, followed by its rises at the nodes."""

    def __init__(self, waits: Waits, panels: Panels) -> None:
        self.waits, self.panels, self.domain = waits, panels, waits.domain
        basis, points, claims = panels.basis, panels.points, waits.domain.problem.process.claims
        self.widths = np.repeat(panels.widths, basis.size)
        self._difference = np.linalg.inv(basis.integral_to(np.r_[basis.nodes[1:], 1.0]))
        below = np.kron(np.tri(len(panels), k=-1), np.tile(basis.weights, (basis.size, 1)))
        within = np.kron(np.eye(len(panels)), basis.integral)
        self.values = np.c_[np.ones(len(points)), np.vstack([below + within, np.tile(basis.weights, len(panels))])]
        memory = panels.convolution(claims.survival_table, points) / self.widths
        self.claim_effect = -np.c_[claims.fast_sf(points), memory]  # H − V

    def rises(self, at_points: Array, upper_ends: Array | None = None) -> Array:
        """The rises of the piecewise polynomial through values at the points (the first axis)."""
        size = self.panels.basis.size
        inner = at_points[:-1].reshape(len(self.panels), size, -1)
        ends = (at_points[size::size] if upper_ends is None else upper_ends).reshape(len(self.panels), 1, -1)
        rises = self._difference @ (np.concatenate([inner[:, 1:], ends], axis=1) - inner[:, :1])
        return rises.reshape(-1, *at_points.shape[1:])

    def unknowns(self, at_points: Array) -> Array:
        return np.concatenate([at_points[:1], self.rises(at_points)])

    def curve(self, at_points: Array) -> Curve:
        size = self.panels.basis.size
        return Curve(self.panels, at_points[::size, None], self.rises(at_points).reshape(-1, size, 1))

    def after_claim(self, unknowns: Array) -> Array:
        """H at the points."""
        return (self.values + self.claim_effect) @ unknowns

    def change(self, decay: float, stops: bool) -> tuple[Array, Array]:
        """The matrix of 𝒯V − V at the points, and the expected penalty at the first claim.

        If `stops`, a wait that reaches the top counts for nothing.
        """
        panels, points, table = self.panels, self.panels.points, self.waits.tail_table(decay)
        mirror = Panels(-panels.edges[::-1], Basis(1 - panels.basis.nodes[::-1]))
        ahead = mirror.convolution(table, -points)[:, ::-1] / self.widths
        lost = self.waits.lost(decay)
        distance = panels.edges[1:] - points[:, None]
        reaches = np.where((distance > 0) & (distance <= table[-1, 1]), piecewise.evaluate(table, distance), 0)
        reaches[-1, -1] = 1 - lost
        matrix = (1 - lost) * self.claim_effect - lost * self.values + ahead @ self.rises(self.claim_effect)
        matrix[:, 1:] += ahead
        if stops:
            matrix -= np.outer(reaches[:, -1], self.values[-1] + self.claim_effect[-1])
        # The penalty may jump at an edge, so each panel takes its own limits.
        cost = self.domain.ruin_cost(panels.inner_points)
        upper = self.domain.ruin_cost(panels.edges[1:] - np.minimum(1e-12 * panels.edges[1:], 1e-3 * panels.widths))
        jumps = np.r_[cost[panels.basis.size : -1 : panels.basis.size], 0 if stops else upper[-1]] - upper
        return matrix, (1 - lost) * cost + ahead @ self.rises(cost, upper) + reaches @ jumps
