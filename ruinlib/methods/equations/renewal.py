"""The operator that steps from one claim to the next, for any law of inter-claim times, as a matrix on a mesh.

Let T be an inter-claim time, X a claim, δ the decay rate, b the top of the range, and U(t) the surplus after a time t
without claims, from U(0) = u. For a function V of the surplus,

    (𝒯V)(u) = E[e^(−δT) H(min(U(T), b))],    H(x) = E[V(x − X); X ≤ x].

So H is the value just before a claim. Both expectations are integrated by parts, against P(X > x) and K(t) = E[e^(−δT);
T > t]:

    H(x) = V(x) − V(0) P(X > x) − ∫₀ˣ V′(y) P(X > x − y) dy,
    (𝒯V)(u) = K(0) H(u) + ∫ K(t) dH(U(t)),  until U(t) = b.

In this form no density is needed, and 𝒯V − V is computed without subtracting nearly equal terms. If each level is
measured by the time that the surplus takes to climb to it, the second integral is a convolution too, even with
interest.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from functools import cache, cached_property

import numpy as np

from ruinlib.laws.expectations import beyond
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.terms import annuity, discounted_payoff, payoff_knots
from ruinlib.numerics import Array, Function, piecewise
from ruinlib.numerics.panels import Curve, Panels

MOST_NODES = 2500  # the matrices are dense
_STRIP = 192  # rows of a matrix that are multiplied at once; enough for BLAS to run at full speed
_FULLY_DISCOUNTED = 80  # δ·t, past which e^(−δt) is below the square of rounding
_PIECE = 1.5  # the largest |δ|·t across one piece of a table, so that e^(−δt) adds little to its degree


class Waits:
    """Expectations over an inter-claim time T. They do not depend on the mesh, so their tables are cached."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.process = domain, domain.problem.process
        self.law = self.process.waits
        self.tails, self.annuity_moment = cache(self._tails), cache(self._annuity_moment)

    def _tails(self, decay: complex) -> tuple[dict[complex, Array], complex]:
        """Return the tables of K's real and any imaginary part, keyed by their factors 1 and i; and 1 − K(0).

        The latter is integrated separately, since the subtraction would lose its digits when δ is small.
        """
        survival = self.law.survival_table
        if not decay:
            return {1: survival}, 0.0
        density = self._discounted(piecewise.derivative(survival), decay, decay)
        lost = decay * piecewise.integrals(self._discounted(survival, decay, decay)).sum()
        density[:, piecewise.FIRST_TERM :] *= -1
        tail = piecewise.from_the_right(density, beyond=0.0)
        tables: dict[complex, Array] = {1: tail.real.copy()}
        if np.iscomplexobj(tail):
            tables[1j] = np.c_[tail.real[:, : piecewise.FIRST_TERM], tail.imag[:, piecewise.FIRST_TERM :]]
        return tables, lost

    def _discounted(self, table: Array, rate: complex, decay: complex) -> Array:
        """Return the table times e^(−rate·t), in pieces that suit a product which falls like e^(−decay·t)·P(T > t)."""
        survival = self.law.survival_table
        end = min(survival[-1, piecewise.HIGH], _FULLY_DISCOUNTED / decay.real)
        edges = np.r_[survival[:, piecewise.LOW].clip(max=end), np.arange(0, end, _PIECE / abs(decay)), end]
        return piecewise.interpolate(lambda t: np.exp(-rate * t) * piecewise.evaluate(table, t), edges)

    def _annuity_moment(self, order: int, power: int) -> Array:
        """Return the table of s ↦ E[(∫ e^(−δt) dt from s to T)^power · (e^(−δT))^(order − power); T > s].

        Its slope is −power·e^(−δs) times that for order − 1 and power − 1.
        """
        discount = self.domain.problem.discount
        if not power:
            return self.tails(order * discount)[0][1]
        slope = self._discounted(self.annuity_moment(order - 1, power - 1), discount, order * discount)
        slope[:, piecewise.FIRST_TERM :] *= power
        return piecewise.from_the_right(slope, beyond=0.0)

    def lost(self, decay: float) -> float:
        """Return 1 − E[e^(−δT)]."""
        return float(self.tails(decay)[1].real)

    def dividends(self, u: Array, order: int, power: int) -> Array:
        """Return E[(discounted dividends before T)^power · (e^(−δT))^(order − power); the barrier is reached]."""
        discount, climb = self.domain.problem.discount, self._time_to_top(u)
        income = self.process.drift(self.domain.top)
        if discount and not self.law.has_masses:  # else the moment may be infinite, or jump at a node
            table = self.annuity_moment(order, power)
            return income**power * np.where(climb < table[-1, piecewise.HIGH], piecewise.evaluate(table, climb), 0)

        def paid(time_on_barrier: Array, _: Array) -> Array:
            dividends = income * annuity(discount, time_on_barrier)
            return dividends**power * np.exp((power - order) * discount * time_on_barrier)

        return np.exp(-order * discount * climb) * beyond(self.law, paid, climb, "moment")

    def payoff(self, u: Array) -> Array:
        """Return E[the discounted payoff at T; the barrier is reached]."""
        problem, climb = self.domain.problem, self._time_to_top(u)

        def paid(time_on_barrier: Array, _: Array) -> Array:
            return discounted_payoff(problem, problem.level, time_on_barrier)

        return np.exp(-problem.decay * climb) * beyond(self.law, paid, climb, "payoff", payoff_knots(problem))

    def _time_to_top(self, u: Array) -> Array:
        return self.process.time_to_reach(u, self.domain.top)


class Operator:
    """The matrices of 𝒯 and its parts on one mesh.

    They act on a function's *unknowns*: its value at 0, followed by its scaled slopes at the nodes. A scaled slope is
    the derivative times the panel's width, as in `Curve`.
    """

    def __init__(self, waits: Waits, panels: Panels) -> None:
        self.waits, self.panels, self.domain = waits, panels, waits.domain
        basis, points = panels.basis, panels.points
        claims = self.domain.problem.process.claims
        self.widths = np.repeat(panels.widths, basis.size)  # of each node's panel
        self._growth_to_slopes = np.linalg.inv(basis.integral_to(np.r_[basis.nodes[1:], 1.0]))
        self.values = _values_matrix(panels)  # V at the points
        self.memory = np.zeros_like(self.values)  # the part of H − V at the points that cannot jump
        np.divide(panels.convolution(claims.survival_table, points), -self.widths, out=self.memory[:, 1:])
        self.claim_effect = self.memory.copy()  # all of H − V
        self.claim_effect[:, 0] = -claims.fast_sf(panels.inner_points)

    def scaled_slopes(self, at_points: Array, upper_ends: Array | None = None) -> Array:
        """Return the scaled slopes of the piecewise polynomial through values at the points (the first axis).

        A function that jumps at the edges also needs its limits at the panels' `upper_ends`.
        """
        count, size = len(self.panels), self.panels.basis.size
        if upper_ends is None:
            upper_ends = at_points[size::size]
        at_nodes = at_points[:-1].reshape(count, size, -1)
        past_first_node = np.concatenate([at_nodes[:, 1:], upper_ends.reshape(count, 1, -1)], axis=1)
        growth = past_first_node - at_nodes[:, :1]
        return (self._growth_to_slopes @ growth).reshape(-1, *at_points.shape[1:])

    def unknowns(self, at_points: Array) -> Array:
        """Return the unknowns of the continuous function that has these values at the points."""
        return np.concatenate([at_points[:1], self.scaled_slopes(at_points)])

    def curve(self, at_points: Array) -> Curve:
        """Return the continuous curve through these values at the points."""
        size = self.panels.basis.size
        return Curve(self.panels, at_points[::size, None], self.scaled_slopes(at_points).reshape(-1, size, 1))

    def after_claim(self, unknowns: Array) -> Array:
        """Return H at the points."""
        return self.values @ unknowns + self.claim_effect @ unknowns

    def change(self, decay: complex, stops: bool) -> tuple[Array, Array]:
        """Return the matrix of 𝒯V − V at the points, and the expected penalty at the first claim.

        If `stops`, a path that reaches the top before the claim counts for nothing.
        """
        tables, lost = self.waits.tails(decay)
        kept = 1 - lost  # K(0)
        parts = {factor: self._integral_ahead(table) for factor, table in tables.items()}
        ahead = parts[1] + 1j * parts[1j] if 1j in parts else parts[1]
        reaches = np.sum([factor * self._reaches_upper_edges(table) for factor, table in tables.items()], axis=0)
        reaches[-1, -1] = kept  # the last point is on the top already

        def expected(term: Function) -> Array:
            """Return 𝒯V for H = `term`. That may jump at an edge, so each panel takes its own one-sided limits."""
            size = self.panels.basis.size
            at_points, below_edges = term(self.panels.inner_points), term(self.panels.inner_ends)
            on_top = 0.0 if stops else at_points[-1]
            jumps = np.r_[at_points[size:-1:size], on_top] - below_edges
            at_points[-1] = below_edges[-1]  # the last point takes the last jump as all others do
            return kept * at_points + ahead @ self.scaled_slopes(at_points, below_edges) + reaches @ jumps

        # With H = V + memory − V(0)·P(X > x): K(0)·H − V, then the integral of H′ in its parts.
        matrix = kept * self.memory
        if lost:
            matrix -= lost * self.values
        for factor, part in parts.items():  # half the work of a complex product
            _add_product(matrix.real if factor == 1 else matrix.imag, part, self._memory_slopes)
        matrix[:, 1:] += ahead
        if stops:
            matrix -= np.outer(reaches[:, -1], self.values[-1] + self.memory[-1])
        matrix[:, 0] -= expected(self.domain.problem.process.claims.fast_sf)
        return matrix, expected(self.domain.ruin_cost)

    @cached_property
    def _memory_slopes(self) -> Array:
        return self.scaled_slopes(self.memory)

    @cached_property
    def _in_time(self) -> tuple[Panels, Array, Array]:
        """The panels and their points, measured by the time to climb to them from 0; and a matrix for each panel.

        That matrix maps the scaled slopes of H to dH(U(t))/dt at the panel's nodes in time.
        """
        process, panels = self.domain.problem.process, self.panels
        starts = panels.edges[:-1, None]
        timed = Panels(process.time_to_reach(0.0, panels.edges), panels.basis)
        climbed = process.drift(starts) * annuity(-process.rates[0], timed.widths[:, None] * panels.basis.nodes)
        speed = process.drift(starts + climbed) / panels.widths[:, None]
        to_slopes = panels.basis.at(climbed / panels.widths[:, None]) * speed[..., None]
        return timed, process.time_to_reach(0.0, panels.points), to_slopes

    def _integral_ahead(self, tail: Array) -> Array:
        """Return the matrix from the scaled slopes of H to ∫ K(t) dH(U(t))."""
        timed, times, to_slopes = self._in_time
        by_panel = timed.correlation(tail, times).reshape(len(times), len(timed), -1).swapaxes(0, 1)
        return (by_panel @ to_slopes).swapaxes(0, 1).reshape(len(times), -1)

    def _reaches_upper_edges(self, tail: Array) -> Array:
        """Return K at the time from each point (rows) to each panel's upper edge that lies ahead of it (columns)."""
        timed, times, _ = self._in_time
        climb = timed.edges[1:] - times[:, None]
        in_reach = (climb > 0) & (climb <= tail[-1, piecewise.HIGH])
        return np.where(in_reach, piecewise.evaluate(tail, climb), 0)

    def first_wait_weights(self) -> Array:
        """Return the weights at the nodes that integrate against P(cT > x), for a premium c and no interest."""
        timed, _, _ = self._in_time
        return self.domain.problem.process.premium * timed.correlation(self.waits.law.survival_table, np.zeros(1))[0]


def _values_matrix(panels: Panels) -> Array:
    """Return the matrix from the unknowns to the values at the points, which adds the integral of V′ to V(0)."""
    basis, count = panels.basis, len(panels.points)
    matrix = np.zeros((count, count))
    matrix[:, 0] = 1
    for first in range(0, count - 1, basis.size):
        past, slopes = first + basis.size, slice(1 + first, 1 + first + basis.size)
        matrix[first:past, slopes] = basis.integral
        matrix[past:, slopes] = basis.weights
    return matrix


def _add_product(total: Array, left: Array, right: Array) -> None:
    """Add left·right to `total`, strip by strip, without the zeros at the sides of each strip.

    An inter-claim time only raises the surplus and a claim only lowers it, so the factors are triangular or banded.
    """
    for first in range(0, len(right), _STRIP):
        strip = slice(first, first + _STRIP)
        rows, columns = _nonzero_rows(left[:, strip]), _nonzero_rows(right[strip].T)
        total[rows, columns] += left[rows, strip] @ right[strip, columns]


def _nonzero_rows(matrix: Array) -> slice:
    """Return the slice from the first row that is not 0 to the last; all rows if there is none."""
    mask = np.asarray(matrix.any(axis=1))
    return slice(mask.argmax(), len(mask) - mask[::-1].argmax())
