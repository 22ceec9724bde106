"""Paper 04: fixed-point iteration with an a-priori bound, and moments by its recursion."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruinlib import checks
from ruinlib.methods.base import Method, unhandled
from ruinlib.methods.equations.mesh import Domain, Solution, solve_adaptively
from ruinlib.methods.equations.renewal import MOST_NODES, Operator, Waits
from ruinlib.numerics import Array
from ruinlib.numerics.panels import Panels
from ruinlib.problem import Estimate, Problem


@dataclass(frozen=True)
class Iteration(Method):
    """Apply the one-claim operator to 0 until Banach's bound αⁿ·‖𝒯0‖/(1 − α) is below `tol`.

    Theorem 1 gives mean dividends and penalties, Theorem 2 `first_dividend`, and Theorem 3 higher moments.
    `error` is the bound plus the error of the mesh. `details` holds the `contraction` α, the `first_step`
    ‖𝒯0‖, and the `steps` that the bound asks for (for Theorem 3, those of its longest iteration).

    Attributes:
        steps: take exactly this many steps, whatever the bound.
        by_cycles: use Theorem 3 for the mean too.
    """

    tol: float = 1e-6
    steps: int | None = None
    by_cycles: bool = False

    def __post_init__(self) -> None:
        checks.store(self, tol=checks.number("tol", self.tol, positive=True))
        checks.flag("by_cycles", self.by_cycles)
        if self.steps is not None:
            checks.store(self, steps=checks.count("steps", self.steps))

    def _refusal(self, problem: Problem) -> str | None:
        process = problem.process
        if reason := unhandled(problem, ["a constant barrier", "higher moments"]):
            return reason
        if problem.barrier is None or not process.premium:
            return "needs a constant barrier and a premium above 0"
        if not problem.decay and process.claims.sf(problem.level) < 1e-13:
            stays_below = process.waits.sf(problem.level / process.premium) < 1e-13
            if problem.payoff is None or stays_below:
                return "has no contraction without a discount when claims (almost) never exceed the barrier"
        return None

    def _allowed_error(self) -> float:
        return self.tol if self.steps is None else math.inf

    def _solve(self, problem: Problem) -> Estimate:
        domain = Domain(problem, self.tol)
        waits = Waits(domain)

        def scheme(panels: Panels, final: bool) -> Solution:
            operator = Operator(waits, panels)
            if problem.moment > 1 or (problem.moment and self.by_cycles):
                return self._theorem_3(operator)
            stops = problem.payoff is not None
            change, source = operator.change(problem.decay, stops)
            if not problem.penalised:
                source = waits.payoff(panels.points) if stops else waits.dividends(panels.points, 1, 1)
            step = _Contraction(operator, change, problem.decay, stops)
            values, bound, details = step.iterate(source, self.tol, self.steps)
            after_claim = operator.curve(operator.after_claim(operator.unknowns(values)))
            return Solution(operator.curve(values), [after_claim], error=bound, details=details)

        return solve_adaptively(domain, scheme, min(self.tol, 1e-5) / 200, MOST_NODES)

    def _theorem_3(self, operator: Operator) -> Solution:
        """Cut the path into cycles that each end with a claim on the barrier, and expand the power of their sum."""
        problem, points = operator.domain.problem, operator.panels.points
        orders = range(1, problem.moment + 1)
        steps = {
            j: _Contraction(operator, operator.change(j * problem.decay, True)[0], j * problem.decay, True)
            for j in orders
        }
        sources = {(j, i): operator.waits.dividends(points, j, i) for j in orders for i in range(j + 1)}
        tol = self.tol
        while True:
            cycles = {key: steps[key[0]].iterate(source, tol, self.steps) for key, source in sources.items()}
            # Every term is positive and rises with its cycle's value, so the bounds carry through.
            low = _moment(operator, {key: values for key, (values, _, _) in cycles.items()})
            high = _moment(operator, {key: values + bound for key, (values, bound, _) in cycles.items()})
            if self.steps or tol < 1e-15 or (high - low <= 0.9 * self.tol * np.maximum(1, low)).all():
                break
            tol /= 100
        longest = max((details for _, _, details in cycles.values()), key=lambda details: details["steps"])
        gap = np.abs(operator.curve(high - low)(operator.domain.u)) if np.isfinite(high).all() else np.inf
        after_claim = operator.curve(operator.after_claim(operator.unknowns(low)))
        return Solution(operator.curve(low), [after_claim], error=gap, details=longest)


def _moment(operator: Operator, cycle: dict[tuple[int, int], Array]) -> Array:
    """(5.4) and (5.5), from cycle[j, i] = E[(first cycle's dividends)^i (its discount factor)^(j − i)]."""
    k = operator.domain.problem.moment
    later = {key: operator.after_claim(operator.unknowns(values))[-1] for key, values in cycle.items()}
    rest = [1.0]
    for j in range(1, k + 1):
        total = sum(math.comb(j, i) * later[j, i] * rest[j - i] for i in range(1, j + 1))
        rest.append(total / (1 - later[j, 0]) if later[j, 0] < 1 else np.inf)
    with np.errstate(invalid="ignore"):
        return np.sum([math.comb(k, i) * cycle[k, i] * rest[k - i] for i in range(k + 1)], axis=0)


class _Contraction:
    """The linear part of an operator, on values at the points, and the paper's constant α for it."""

    def __init__(self, operator: Operator, change: Array, decay: float, stops: bool) -> None:
        self.operator = operator
        identity = np.eye(len(change))
        self.matrix = identity + change @ operator.unknowns(identity)
        if stops:  # below (4.5)
            self.alpha = min(self._supremum(self.matrix.sum(axis=1)), 1 - 1e-16)
        else:  # below (3.4)
            problem = operator.domain.problem
            self.alpha = float(problem.process.claims.cdf(problem.level)) * (1 - operator.waits.lost(decay))

    def _supremum(self, values: Array) -> float:
        panels = self.operator.panels
        dense = panels.edges[:-1, None] + panels.widths[:, None] * np.linspace(0, 1, 200)
        return float(np.abs(self.operator.curve(values)(dense.ravel())).max())

    def _steps_for(self, first_step: float, tol: float) -> int:
        if not self.alpha or not first_step:
            return 1
        return max(math.ceil(math.log(tol * (1 - self.alpha) / first_step) / math.log(self.alpha)), 1)

    def iterate(self, source: Array, tol: float, steps: int | None) -> tuple[Array, float, dict[str, Any]]:
        """The iterate, its bound, and the bound's ingredients."""
        first_step = self._supremum(source)
        details = {
            "contraction": self.alpha,
            "first_step": first_step,
            "steps": self._steps_for(first_step, tol),
        }
        steps = steps or self._steps_for(first_step, 0.98 * tol)  # leaves room for the mesh's error
        values = np.zeros(len(source))
        if steps <= 5000:
            for _ in range(steps):
                values = self.matrix @ values + source
        else:  # the same iterate, by squaring
            power = self.matrix
            for bit in reversed(f"{steps:b}"):
                values = power @ values + source if bit == "1" else values
                power, source = power @ power, power @ source + source
        return values, self.alpha**steps * first_step / (1 - self.alpha), details
