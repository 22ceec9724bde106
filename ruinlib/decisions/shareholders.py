"""What a constant barrier b is worth to the shareholders, and bounds on that between two levels.

The value J(u; b) is the expected discounted dividends V(u; b), less any penalty at ruin or cost of injections. Until
the surplus reaches a lower level a, it does not matter which of the two is the barrier. So for u ≤ a ≤ b,

    J(u; b) = J(u; a) + ρ(u; a)·(J(a; b) − J(a; a)),

where ρ = V(u; a)/V(a; a) is the discounted probability of reaching a. Only J(a; b) is not known from the solves at a.
It is at most the dividends of an insurer without claims, plus any reward at ruin. Without injections, and for a premium
that does not depend on the surplus, V(b; b) rises with b, so that a solve at a higher level gives a closer bound.

With regimes or renewal arrivals, the values from a also depend on the state in which it is reached. The bound then
takes the least favourable regime, and an inter-claim time that has just begun; the latter is an approximation.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ruinlib import checks
from ruinlib.barriers import ConstantBarrier
from ruinlib.decisions.trials import Trials
from ruinlib.methods import Method
from ruinlib.numerics import TINY, Array, Function
from ruinlib.problem import Dividends, Payment, Problem, long_run
from ruinlib.problem.dynamics import HIGHEST_SURPLUS
from ruinlib.problem.payments import Injections
from ruinlib.quantities import checked_penalty

_SURE = 1.5  # the standard errors of each by which two sampled values must differ
_TAILS = np.geomspace(0.99, 1e-12, 40)  # the tail probabilities of the claims at which a penalty is surveyed
_NEAR, _FAR = np.geomspace(1e-3, 1e5, 2000), np.geomspace(1e5, HIGHEST_SURPLUS, 200)  # times the claims' scale
BESIDE = 1 - 1e-9, 1 + 1e-9  # the two sides of a jump


class ShareholderValue:
    """J as a function of the level. Arrays have an entry for each case, which is a capital and a starting regime.

    J is the dividends less `price` times the payment `cost`, if there is one.
    """

    def __init__(
        self, problem: Problem, method: Method | None, penalty: Function | None, injection_cost: float | None
    ) -> None:
        self.problem, self.process = problem, problem.process
        self.capitals = np.repeat(problem.u.ravel(), len(self.process.rates))
        self.trials = Trials(self._problem_at, method)
        self.cost: Payment | None = None
        self.price, self.part_names, self.penalties = 1.0, ["maximum", "dividends"], np.zeros(1)
        if penalty is not None and injection_cost is not None:
            raise ValueError("give penalty or injection_cost, not both: with injections there is no ruin")
        if penalty is not None:
            self.cost = checked_penalty(problem, penalty)
            self.penalties = _surveyed_penalties(replace(problem, paid=self.cost))
            self.part_names.append("penalty")
        elif injection_cost is not None:
            self.cost, self.price = Injections(), checks.number("injection_cost", injection_cost)
            if self.price < 1:
                raise ValueError(
                    f"injection_cost must be 1 or more, such as 1.3 for a charge of 30%, not {self.price:g}: "
                    "it would pay to inject capital only to take it out again"
                )
            long_run.check_injections(replace(self._problem_at(self.process.claims.scale), paid=self.cost))
            self.problem = replace(problem, paid=Dividends(injections=True))
            self.part_names.append("injections")

    def _problem_at(self, level: float) -> Problem:
        process = replace(self.process, barrier=ConstantBarrier(float(level)))
        return replace(self.problem, process=process, u=np.r_[self.problem.u.ravel(), level])

    def _solved(self, level: float, rough: bool = True, paid: Payment | None = None) -> Array:
        """Return the dividends, or what is `paid`, and the errors as two rows: by case, and then from the barrier."""
        result = self.trials(level, rough, paid)
        error = np.nan_to_num(result.error) * (_SURE if result.method._samples else 1) + result.bias
        return np.array([np.ravel(result.value), np.ravel(error)])

    def _net(self, level: float, rough: bool = True) -> Array:
        """Return J in the same form."""
        dividends = self._solved(level, rough)
        return (
            dividends + self._solved(level, rough, self.cost) * [[-self.price], [self.price]]
            if self.cost
            else dividends
        )

    def __call__(self, level: float, rough: bool = True) -> Array:
        """Return J under a barrier at `level` and its errors, as two rows."""
        return self._net(level, rough)[:, : self.capitals.size]

    def parts(self, level: float, value: float, case: int) -> list[float]:
        """Return the figures that `part_names` names, for a case whose J at this level is `value`."""
        if self.cost is None:
            return [value + 0.0] * 2
        cost = self._solved(level, False, self.cost)[0, case]
        return [value + 0.0, max(value + self.price * cost, 0.0), cost]

    def most_between(self, low: float, high: float) -> Array:
        """Return a bound on J under any level from `low` to `high`, which may be infinite."""
        cases = self.capitals.size
        from_low = self._most_dividends(low, high) - self.penalties.min(initial=0)
        dividends, (values, errors) = self._solved(low), self._net(low)
        least = max(dividends[0, cases:].min(), TINY)
        reach = np.minimum(dividends[:, :cases].sum(axis=0), least) / least
        gain = reach * max(from_low - (values - errors)[cases:].min(), 0)
        # The error counts only up to the gain, so that a scan ends where the barrier is out of reach.
        below = values[:cases] + gain + np.minimum(errors[:cases], gain)
        return np.where(self.capitals < low, below, self.capitals - low + from_low)

    def _most_dividends(self, low: float, high: float) -> float:
        """Return a bound on the dividends from `low`, less any injections, under a level from there to `high`.

        Without claims, holding the surplus at x earns its drift, and forgoes the discount on x − low.
        """
        process, discount = self.process, self.problem.discount
        if high < np.inf and not (process.premium_function or self.problem.paid.reflects):
            return float(self._solved(high)[:, self.capitals.size :].sum(axis=0).max())
        x = np.r_[low, self._surveyed[(self._surveyed > low) & (self._surveyed <= high)]]
        by_noise = np.sqrt(process.variance(np.array([low]))[0] / (2 * discount))
        return float((process.most_drift(x) / discount - (x - low)).max() + by_noise)

    def height_of_jumps(self, low: float, high: float, probability: float) -> Array:
        """Return a high guess at how much J jumps between two levels, if the claims' atoms there have this probability.

        A claim of that size no longer ruins an insurer on the barrier, which keeps its value at 0 and the penalty.
        """
        cases, dividends = self.capitals.size, np.maximum(self._solved(low), self._solved(high))[0]
        at_stake = dividends[cases:].max() + 2 * np.abs(self.penalties).max()
        return probability * at_stake / self._least_income * dividends[:cases]

    @cached_property
    def _least_income(self) -> float:
        return max(self.process.worst_case(0.0).income_per_claim, TINY)

    @cached_property
    def _surveyed(self) -> Array:
        """The surpluses at which a premium p(u) is looked at, in increasing order; none for any other premium."""
        if not self.process.premium_function:
            return np.empty(0)
        return np.union1d(self.process.claims.scale * np.r_[_NEAR, _FAR], np.outer(self.process.speed_knots, BESIDE))

    @cached_property
    def premium_turns(self) -> Array:
        """The levels beside the knots of a premium p(u), and at its peaks and troughs. J may have a peak near each."""
        if not self.process.premium_function:
            return np.empty(0)
        premiums = self.process.premium_function(self._surveyed)
        moves = np.flatnonzero(~np.isclose(premiums[1:], premiums[:-1], rtol=1e-12, atol=0))
        turns = moves[1:][np.diff(np.diff(premiums)[moves] > 0)]
        return np.union1d(self._surveyed[turns], np.outer(self.process.speed_knots, BESIDE))


def _surveyed_penalties(problem: Problem) -> Array:
    """Return the mean penalty of a claim that ruins, from surpluses across the claims' range.

    They are followed by the penalties of an atom of the claims that only just ruins, and of any creeping.
    """
    claims = problem.process.claims
    surpluses, atoms = np.unique(np.r_[0, claims.isf(_TAILS), claims.knots]), claims.masses.values
    surpluses = surpluses[claims.sf(surpluses) > 0]
    means, before = problem.ruin_cost(surpluses) / claims.sf(surpluses), atoms[atoms > 0] * BESIDE[0]
    barely = problem.paid.at_ruin(atoms[atoms > 0] - before, before) if len(before) else before
    return np.r_[means, barely, [problem.creeping_penalty] if problem.process.creeps else []]
