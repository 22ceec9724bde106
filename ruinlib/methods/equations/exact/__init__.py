"""Matrix forms for phase-type claims and waits."""

from dataclasses import dataclass

import numpy as np

from ruinlib.laws import Phases
from ruinlib.methods.base import Method, unhandled
from ruinlib.methods.equations.exact import slabs
from ruinlib.methods.terms import payoff_by_phase
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.markov import exponential_action
from ruinlib.numerics.quadrature import gauss
from ruinlib.problem import Estimate, Problem, lundberg

_EPSILON = np.finfo(float).eps
_MOST_THIN_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Exact(Method):
    """Phase-type claims and waits, with a constant barrier, a ceiling or neither.

    The result is exact but for rounding, which `error` bounds. A penalty or payoff of the user's own is
    integrated numerically, to about 1e-11.
    """

    def _refusal(self, problem: Problem) -> str | None:
        process = problem.process
        if reason := unhandled(problem, ["a constant barrier", "a ceiling", "higher moments"]):
            return reason
        if process.claims.phases is None or process.wait_phases is None:
            return "needs phase-type claims and waits"
        if not process.premium:
            return "needs a premium above 0"
        if problem.penalty is not None:
            fluid = _Fluid(problem, problem.decay)
            if fluid.costly_range() / slabs.thin_limit(fluid.system) * fluid.system.size > _MOST_THIN_ENTRIES:
                return "cannot integrate a penalty over so many phases or such different scales"
        return None

    def _solve(self, problem: Problem) -> Estimate:
        at_barrier = None
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for order in range(1, problem.moment):
                at_barrier = _Fluid(problem, order * problem.decay).solve(np.empty(0), order, at_barrier)[1]
            fluid = _Fluid(problem, max(problem.moment, 1) * problem.decay)
            by_phase, _ = fluid.solve(problem.u, problem.moment, at_barrier)
        value = by_phase @ fluid.waits.initial
        # Rounding grows with the number of steps of the fastest phase that the answer spans.
        span = fluid.top if np.isfinite(fluid.top) else problem.u
        steps = len(fluid.system) + span / slabs.thin_limit(fluid.system)
        error = np.abs(value) * 4 * _EPSILON * steps * max(problem.moment, 1)
        if problem.penalty is not None or problem.payoff is not None:
            error += 1e-11 * np.abs(value) + fluid.cancellation
        return Estimate(value[:, None], error[:, None])


class _Fluid:
    """The surplus as a fluid: it rises at the premium rate in a wait, and falls at rate 1 in a claim."""

    def __init__(self, problem: Problem, decay: float) -> None:
        process = problem.process
        assert process.wait_phases and process.claims.phases
        self.problem, self.decay, self.premium = problem, decay, process.premium
        self.waits: Phases = process.wait_phases
        self.claims: Phases = process.claims.phases
        self.top = min(problem.level, problem.ceiling)
        self.cancellation = 0.0
        self.rising = n = len(self.waits.initial)
        self.leaving = decay * np.eye(n) - self.waits.generator
        self.to_claim = np.outer(self.waits.exits, self.claims.initial)
        self.system = np.zeros((n + len(self.claims.initial) + 1,) * 2)
        self.system[:n] = np.hstack([self.leaving, -self.to_claim, np.full((n, 1), -decay)]) / self.premium
        self.system[n:-1, :n] = np.outer(self.claims.exits, self.waits.initial)
        self.system[n:-1, n:-1] = self.claims.generator

    def costly_range(self) -> float:
        """The surplus up to which a claim's penalty counts."""
        reach = self.problem.process.claims.edges(1e-280 if np.isfinite(self.top) else 1e-40)[-1]
        return min(self.top, reach)

    def solve(self, u: Array, order: int, lower_moment: Array | None) -> tuple[Array, Array]:
        """The values by phase of the wait at each u, and at the top."""
        problem = self.problem
        top = self._top(order, lower_moment)
        falling = len(self.claims.initial)
        if problem.counts_ruin and np.isinf(self.top):
            ladder = self.claims.generator + np.outer(self.claims.exits, self.waits.initial @ top[0])
            return exponential_action(ladder, np.ones(falling), u) @ top[0].T, top[2]
        edges = np.unique(np.r_[0.0, u, self.top if np.isfinite(self.top) else 0.0])
        if problem.penalty is not None:
            reach = self.costly_range()
            cost = problem.ruin_cost_table(self.top, 1e-280 if np.isfinite(self.top) else 1e-40)
            thin = np.arange(0, reach, 0.99 * slabs.thin_limit(self.system))
            edges = np.unique(np.r_[edges, thin, reach, cost[cost[:, 0] < reach, 0]])
        stack = slabs.slabs(self.system, self.rising, np.diff(edges))
        gains = np.zeros(stack.up.killed.shape), np.zeros(stack.down.killed.shape)
        if problem.penalty is not None:
            cost_at_top = self._add_penalty(cost, edges[edges <= reach], stack, gains)
            if np.isfinite(problem.level):
                top = top[0], top[1], np.linalg.solve(self.leaving, self.waits.exits)[:, None] * cost_at_top
        values = slabs.sweep(stack, gains, top, np.full(falling, float(problem.counts_ruin)))
        return values[np.searchsorted(edges, u)], values[-1]

    def _top(self, order: int, lower_moment: Array | None) -> tuple[Array, Array, Array]:
        """What becomes of fluid that rises out of the top: see `slabs.sweep`."""
        problem, process = self.problem, self.problem.process
        ones = np.ones((self.rising, 1))
        if problem.payoff is not None:
            return 0 * self.to_claim, ones, payoff_by_phase(problem)[:, None]
        if np.isfinite(problem.ceiling):
            return 0 * self.to_claim, ones, 0 * ones
        if np.isfinite(problem.level):
            income = order * self.premium * (ones if lower_moment is None else lower_moment[:, None])
            stay = np.linalg.inv(self.leaving)
            return stay @ self.to_claim, stay @ ones * self.decay, stay @ income
        if process.poisson and not self.decay and lundberg.net_profit(process, self.premium):
            back = np.linalg.solve(-self.claims.generator.T, self.to_claim.T).T / self.premium
            return back, 1 - back.sum(keepdims=True), 0 * ones
        return *slabs.half_line(self.system, self.rising), 0 * ones

    def _add_penalty(self, cost: Array, edges: Array, stack: slabs.Slab, gains: tuple[Array, Array]) -> float:
        """Charge each claim its expected penalty as it starts, in the thin slabs between `edges`."""
        nodes, weights = gauss(12)
        n, count, widths = self.rising, len(edges) - 1, np.diff(edges)[:, None]
        costs = piecewise.evaluate(cost, edges[:-1, None] + widths * nodes)
        forcing = np.zeros((count, len(self.system)))
        for node, weight, at_node in zip(nodes, weights, costs.T, strict=True):
            step = slabs.thin_propagators(self.system, widths[:, 0] * (1 - node))
            forcing -= step[:, :, :n] @ self.waits.exits * (weight * widths * at_node[:, None] / self.premium)
        gains[0][:count] = -stack.up.through[:count] @ forcing[:, :n, None]
        gains[1][:count] = forcing[:, n:-1, None] - stack.down.back[:count] @ forcing[:, :n, None]
        if costs.min(initial=0) < 0 < costs.max(initial=0):
            self.cancellation = 1e-11 * np.abs(costs).max()
        return float(piecewise.evaluate(cost, np.array([self.top]))[0])
