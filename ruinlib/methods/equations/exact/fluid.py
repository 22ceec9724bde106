"""A problem stated as a fluid model: its system matrix, its upper boundary condition and its penalties.

The equations and the symbols α, A, a, β, B, b, c and δ are those of this package's docstring.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ruinlib.laws import Phases
from ruinlib.methods.equations.exact import first_passage
from ruinlib.methods.equations.exact.first_passage import Gains, Top
from ruinlib.methods.terms import payoff_by_phase
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.markov import exponential_form
from ruinlib.numerics.parallel import in_blocks
from ruinlib.numerics.quadrature import gauss
from ruinlib.problem import Problem, lundberg
from ruinlib.tolerances import ROUNDING

QUADRATURE_ERROR = 1e-11  # relative, of an integral of the user's penalty or payoff
# The claims' tail probability below which a penalty is left out. Under a barrier the surplus is exposed to ruin again
# and again, so far rarer claims count.
_NEGLIGIBLE_UNDER_A_TOP, _NEGLIGIBLE_WITHOUT = 1e-280, 1e-40
_SURELY_THIN = 0.99  # of the thin limit, so that rounding leaves no strip above it
_FEW_CAPITALS = 1000  # each of so many is the edge of a strip
_NODES = 12  # of the Gauss rule in a thin strip


class Values(NamedTuple):
    at_capitals: Array  # at the start of an inter-claim time
    at_top: Array  # by phase of the inter-claim time
    cancellation: Array | float = 0.0  # the absolute error from terms of both signs, such as those of a penalty


class Fluid:
    """The fluid model for the moment of this `order`.

    `lower_moment` is the moment of one order less on the barrier, by phase of the inter-claim time.
    """

    def __init__(self, problem: Problem, order: int = 1, lower_moment: Array | None = None) -> None:
        process = problem.process
        assert process.wait_phases and process.claims.phases
        self.problem = problem
        self.order, self.lower_moment = order, lower_moment
        self.decay = order * problem.decay
        self.premium = process.premium
        self.waits: Phases = process.wait_phases
        self.claims: Phases = process.claims.phases
        self.rising, self.falling = len(self.waits.initial), len(self.claims.initial)  # numbers of phases
        self.top = min(problem.level, problem.ceiling)
        self.has_top = self.top < np.inf
        self.negligible_tail = _NEGLIGIBLE_UNDER_A_TOP if self.has_top else _NEGLIGIBLE_WITHOUT
        self.leaving = self.decay * np.eye(self.rising) - self.waits.generator  # δ − A
        self.to_claim = np.outer(self.waits.exits, self.claims.initial)  # a β
        self.system = self._system()
        self.thin_limit = first_passage.thin_limit(self.system)

    def _system(self) -> Array:
        """Return the matrix of the equations for v and w. Discounting is a move to a last, absorbing state."""
        up, down, killed = first_passage.parts(self.rising)
        size = self.rising + self.falling + 1
        system = np.zeros((size, size))
        system[up, up] = self.leaving / self.premium
        system[up, down] = -self.to_claim / self.premium
        system[up, killed] = -self.decay / self.premium
        system[down, up] = np.outer(self.claims.exits, self.waits.initial)
        system[down, down] = self.claims.generator
        return system

    def costly_range(self) -> float:
        """Return the surplus above which the expected penalty of a claim is left out."""
        largest_claim = self.problem.process.claims.edges(self.negligible_tail)[-1]
        return min(self.top, largest_claim)

    def solve(self, u: Array) -> Values:
        """Return the values at the capitals `u`, and at the highest level that was needed."""
        paid, top = self.problem.paid, self._above_the_top()
        if paid.is_ruin_indicator and not self.has_top:
            return Values(self._ruin_by_ladder(u, top.back), at_top=top.gain)
        # Many capitals share the edges of thin strips, so that the sweep does not need a strip for each.
        thin = _SURELY_THIN * self.thin_limit
        starts = u if len(u) <= _FEW_CAPITALS else np.minimum(np.floor(u / thin) * thin, u)
        edges = np.unique(np.r_[0.0, starts, self.top if self.has_top else 0.0])
        cost, cancellation = None, 0.0
        if paid.has_penalty_function:
            cost = self.problem.ruin_cost_table(self.top, self.negligible_tail)
            edges, values, cancellation = self._solve_with_penalty(cost, edges, top)
        else:
            stack = first_passage.first_passage(self.system, self.rising, np.diff(edges))
            at_ruin = np.ones(self.falling) if paid.is_ruin_indicator else np.zeros(self.falling)
            values = first_passage.sweep(stack, Gains.none(stack), top, at_ruin)
        value, rounding = in_blocks(partial(self._from_edges, edges, values, cost), u).T
        return Values(value, values[-1, : self.rising], cancellation + rounding)

    def _from_edges(self, edges: Array, values: Array, cost: Array | None, u: Array) -> Array:
        """Return two columns: the value at each capital, by a thin step from the edge below, and its rounding."""
        below = np.searchsorted(edges, u, side="right") - 1
        low, initial = edges[below], self.waits.initial
        steps = first_passage.thin_propagators(self.system, u - low)[:, : self.rising]
        terms = np.einsum("i,uij->uj", initial, steps) * values[below]
        value = terms.sum(axis=1)
        rounding = ROUNDING * np.abs(terms).sum(axis=1) * (u > low)
        if cost is not None:
            charged = (low < u) & (u <= self.costly_range())
            value[charged] += self._forcing(cost, low[charged], u[charged])[0][:, : self.rising] @ initial
        return np.c_[value, rounding]

    def _ruin_by_ladder(self, u: Array, back: Array) -> Array:
        """Return α·Ψ·exp((B + b·α·Ψ)·u)·1, where Ψ is `back`.

        The phase in which each new minimum is reached is a terminating Markov chain, indexed by the depth below
        the start. Ruin is the event that this chain lasts to the depth u.
        """
        first_low = self.waits.initial @ back
        resumed = np.outer(self.claims.exits, first_low)
        form = partial(exponential_form, first_low, self.claims.generator + resumed, np.ones(self.falling))
        return in_blocks(form, u)

    def _above_the_top(self) -> Top:
        """Return the upper boundary condition that the problem calls for."""
        problem = self.problem
        if problem.paid.stops_on_barrier:
            return self._stopping(payoff_by_phase(problem)[:, None])
        if problem.ceiling < np.inf:
            return self._stopping(np.zeros((self.rising, 1)))
        if problem.level < np.inf:
            return self._barrier()
        return self._half_line()

    def _stopping(self, gain: Array) -> Top:
        """Return the condition at a level where the path ends and collects `gain`."""
        return Top(back=np.zeros(self.to_claim.shape), lost=np.ones((self.rising, 1)), gain=gain)

    def _barrier(self) -> Top:
        """Return the condition at a dividend barrier, where the fluid stays until the next claim.

        Meanwhile the k-th moment grows at the rate k·c times the (k − 1)-th moment.
        """
        ones = np.ones((self.rising, 1))
        income = np.zeros((self.rising, 1))
        if self.problem.paid.pays_dividends:
            lower_moment = ones if self.lower_moment is None else self.lower_moment[:, None]
            income = self.order * self.premium * lower_moment
        time_in_phases = np.linalg.inv(self.leaving)  # discounted
        return Top(
            back=time_in_phases @ self.to_claim, lost=time_in_phases @ ones * self.decay, gain=time_in_phases @ income
        )

    def _half_line(self) -> Top:
        """Return the condition without a barrier: the fluid returns from above by the matrix Ψ, or never."""
        process, nothing = self.problem.process, np.zeros((self.rising, 1))
        if process.poisson and not self.decay and lundberg.net_profit(process):
            # The classical ladder height has a closed form: (λ/c)·β·(−B)⁻¹.
            back = np.linalg.solve(-self.claims.generator.T, self.to_claim.T).T / self.premium
            return Top(back, lost=1 - back.sum(keepdims=True), gain=nothing)
        back, lost = first_passage.half_line(self.system, self.rising)
        return Top(back, lost, gain=nothing)

    def _solve_with_penalty(self, cost: Array, edges: Array, top: Top) -> tuple[Array, Array, float]:
        """Return finer edges, (v, w) there, and the cancellation error, if each claim is charged `cost` as it starts.

        All strips are thin where that penalty counts, so that one Gauss rule integrates it over each.
        """
        reach = self.costly_range()
        cost_edges = cost[:, piecewise.LOW]
        thin_edges = np.arange(0, reach, _SURELY_THIN * self.thin_limit)
        edges = np.unique(np.r_[edges, thin_edges, reach, cost_edges[cost_edges < reach]])
        stack = first_passage.first_passage(self.system, self.rising, np.diff(edges))
        charged = edges[edges <= reach]
        forcing, cancellation = self._forcing(cost, charged[:-1], charged[1:])
        if self.problem.level < np.inf:
            claim_comes = np.linalg.solve(self.leaving, self.waits.exits)  # discounted
            top = Top(top.back, top.lost, gain=claim_comes[:, None] * self.problem.cost_on_barrier)
        values = first_passage.sweep(stack, Gains.of_forcing(stack, forcing), top, bottom=np.zeros(self.falling))
        return edges, values, cancellation

    def _forcing(self, cost: Array, lower: Array, upper: Array) -> tuple[Array, float]:
        """Return what the expected penalty `cost` adds to (v, w) across each thin strip, and its cancellation error.

        The cost puts −a·cost(x)/c into v′, so this is −∫ exp(system·(upper edge − x)) a·cost(x)/c dx.
        """
        nodes, weights = gauss(_NODES)
        widths = upper - lower
        costs = piecewise.evaluate(cost, lower[:, None] + widths[:, None] * nodes)
        forcing = np.zeros((len(widths), len(self.system)))
        for node, weight, at_node in zip(nodes, weights, costs.T, strict=True):
            to_upper_edge = first_passage.thin_propagators(self.system, widths * (1 - node))
            charge = weight * widths * at_node / self.premium
            forcing -= to_upper_edge[:, :, : self.rising] @ self.waits.exits * charge[:, None]
        changes_sign = costs.min(initial=0) < 0 < costs.max(initial=0)
        return forcing, QUADRATURE_ERROR * np.abs(costs).max() if changes_sign else 0.0
