"""The operator that steps from one claim to the next, for any law of waits, as a matrix on a mesh.

With T the wait, X the claim, c the premium and b the top,

    (𝒯V)(u) = E[e^(−δT) H(min(u + cT, b))],    H(x) = E[V(x − X); X ≤ x].

Both expectations are integrated by parts, against P(X > x) and K(y) = E[e^(−δT); cT > y]:

    H(x) = V(x) − V(0) P(X > x) − ∫₀ˣ V′(y) P(X > x − y) dy,
    (𝒯V)(u) = K(0) H(u) + ∫ᵤᵇ H′(y) K(y − u) dy.

So no density is needed, and 𝒯V − V comes without a difference of nearly equal terms.
"""

from functools import cache

import numpy as np

from ruinlib.laws.expectations import beyond
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.terms import annuity, discounted_payoff
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.panels import Basis, Curve, Panels

MOST_NODES = 2500  # the matrices are dense
_FULLY_DISCOUNTED = 80  # δ·t, past which e^(−δt) is below `_NEGLIGIBLE_TAIL`
_NEGLIGIBLE_TAIL = 1e-30


class Waits:
    """Expectations over the wait. They do not depend on the mesh, so the tables are kept from one to the next."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.law = domain.problem.process.waits
        self.premium = domain.problem.process.premium
        self.tail_table = cache(self._tail_table)

    def _tail_table(self, decay: float) -> Array:
        """K, in Chebyshev pieces."""

        def tail(distance: Array) -> Array:
            time = distance / self.premium
            if not decay:
                return self.law.sf(time)
            return np.exp(-decay * time) * beyond(self.law, lambda excess, _: np.exp(-decay * excess), time)

        farthest = _FULLY_DISCOUNTED * self.premium / decay if decay else np.inf
        edges = np.minimum(self.premium * self.law.edges(), min(self.domain.top, farthest))
        return piecewise.tabulate(tail, edges, atol=_NEGLIGIBLE_TAIL)

    def lost(self, decay: float) -> float:
        """1 − E[e^(−δT)], which is 1 − K(0)."""
        return float(beyond(self.law, lambda wait, _: -np.expm1(-decay * wait), np.zeros(1))[0])

    def dividends(self, u: Array, order: int, power: int) -> Array:
        """E[(discounted dividends before T)^power · (e^(−δT))^(order − power); the barrier is reached]."""
        discount, climb = self.domain.problem.discount, self._time_to_top(u)

        def paid(time_on_barrier: Array, _: Array) -> Array:
            dividends = self.premium * annuity(discount, time_on_barrier)
            return dividends**power * np.exp((power - order) * discount * time_on_barrier)

        return np.exp(-order * discount * climb) * beyond(self.law, paid, climb, "moment")

    def payoff(self, u: Array) -> Array:
        """E[the discounted payoff at T; the barrier is reached]."""
        problem, climb = self.domain.problem, self._time_to_top(u)

        def paid(time_on_barrier: Array, _: Array) -> Array:
            return discounted_payoff(problem, problem.level, time_on_barrier)

        return np.exp(-problem.decay * climb) * beyond(self.law, paid, climb, "payoff")

    def _time_to_top(self, u: Array) -> Array:
        return (self.domain.top - u) / self.premium


class Operator:
    """Matrices that act on a function's *unknowns*: its value at 0, followed by its rises at the nodes.

    A rise is a slope times the panel's width, as in `Curve`.
    """

    def __init__(self, waits: Waits, panels: Panels) -> None:
        self.waits, self.panels, self.domain = waits, panels, waits.domain
        basis, points = panels.basis, panels.points
        claims = self.domain.problem.process.claims
        self.widths = np.repeat(panels.widths, basis.size)  # of each node's panel
        self._growth_to_rises = np.linalg.inv(basis.integral_to(np.r_[basis.nodes[1:], 1.0]))
        self.values = _values_matrix(panels)  # V at the points
        slope_by_tail = panels.convolution(claims.survival_table, points) / self.widths
        self.claim_effect = -np.c_[claims.fast_sf(points), slope_by_tail]  # H − V at the points

    def rises(self, at_points: Array, upper_ends: Array | None = None) -> Array:
        """The rises of the piecewise polynomial through values at the points (the first axis).

        A function that jumps at the edges also needs its limits at the panels' `upper_ends`.
        """
        count, size = len(self.panels), self.panels.basis.size
        if upper_ends is None:
            upper_ends = at_points[size::size]
        at_nodes = at_points[:-1].reshape(count, size, -1)
        past_first_node = np.concatenate([at_nodes[:, 1:], upper_ends.reshape(count, 1, -1)], axis=1)
        growth = past_first_node - at_nodes[:, :1]
        return (self._growth_to_rises @ growth).reshape(-1, *at_points.shape[1:])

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
        lost = self.waits.lost(decay)
        kept = 1 - lost  # K(0)
        tail = self.waits.tail_table(decay)
        ahead = self._integral_ahead(tail)
        reaches = self._reaches_upper_edges(tail, kept)

        # With H = V + claim_effect: K(0)·H − V, then the integral of H′ in its two parts.
        matrix = kept * self.claim_effect - lost * self.values
        matrix += ahead @ self.rises(self.claim_effect)
        matrix[:, 1:] += ahead
        if stops:
            after_claim_at_top = self.values[-1] + self.claim_effect[-1]
            matrix -= np.outer(reaches[:, -1], after_claim_at_top)

        # The same with the cost of ruin for H. It may jump at an edge, so each panel takes its own limits.
        size = self.panels.basis.size
        cost = self.domain.ruin_cost(self.panels.inner_points)
        below_edges = self.domain.ruin_cost(self.panels.inner_ends)
        on_top = 0.0 if stops else below_edges[-1]
        jumps = np.r_[cost[size:-1:size], on_top] - below_edges
        return matrix, kept * cost + ahead @ self.rises(cost, below_edges) + reaches @ jumps

    def _integral_ahead(self, tail: Array) -> Array:
        """The matrix from the rises of H to ∫ᵤᵇ H′(y) K(y − u) dy: a convolution on the mirrored mesh."""
        panels = self.panels
        mirror = Panels(-panels.edges[::-1], Basis(1 - panels.basis.nodes[::-1]))
        return mirror.convolution(tail, -panels.points)[:, ::-1] / self.widths

    def _reaches_upper_edges(self, tail: Array, kept: float) -> Array:
        """K(edge − u) for each point u (rows) and each panel's upper edge that lies ahead of it (columns)."""
        distance = self.panels.edges[1:] - self.panels.points[:, None]
        in_reach = (distance > 0) & (distance <= tail[-1, piecewise.HIGH])
        reaches = np.where(in_reach, piecewise.evaluate(tail, distance), 0)
        reaches[-1, -1] = kept  # the last point is on the top already
        return reaches


def _values_matrix(panels: Panels) -> Array:
    """From the unknowns to the values at the points: V(0), plus the panels below, plus a part of the point's own."""
    basis, count = panels.basis, len(panels)
    whole_panel = np.tile(basis.weights, (basis.size, 1))
    at_nodes = np.kron(np.tri(count, k=-1), whole_panel) + np.kron(np.eye(count), basis.integral)
    at_top = np.tile(basis.weights, count)
    return np.c_[np.ones(len(panels.points)), np.vstack([at_nodes, at_top])]
