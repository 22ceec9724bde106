"""The dividend barrier that pays most among those that keep the target for ruin."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import optimize

import ruinlib as rl

if TYPE_CHECKING:
    from portfolio_analysis import Analysis

LEFT_FOR_DIVIDENDS = 0.1  # the share of the target probability that paying dividends may use up
NO_GAIN = 1e-3  # if twice the barrier lowers the probability of ruin by a smaller share, no higher one helps


class Policy(NamedTuple):
    """A capital, the best barrier that keeps the target from it, and that barrier's value and probability of ruin."""

    capital: float
    barrier: float
    dividends: float
    ruin: float


class Dividends:
    """The barriers for one portfolio. `ruin` and `value` keep their answers, since each takes a solve."""

    def __init__(self, study: Analysis) -> None:
        self.study = study
        self.ruin, self.value = cache(self._ruin), cache(self._value)

    def with_barrier(self, level: float) -> rl.RiskModel:
        """Return the model that pays out all above the level."""
        return replace(self.study.model, barrier=rl.ConstantBarrier(level))

    def _ruin(self, level: float, start: float) -> rl.Result:
        """Return the probability of ruin within the horizon under a barrier, from the capital `start`."""
        return self.study.ruin(self.with_barrier(level), start, self.study.horizon)

    def _value(self, level: float, start: float) -> rl.Result:
        """Return the expected discounted dividends under a barrier, from the capital `start`."""
        return rl.dividends(self.with_barrier(level), start, discount=self.study.discount, method=rl.Collocation(1e-3))

    def excess_risk(self, level: float, start: float) -> float:
        """Return the logarithm of the probability of ruin, with its error added, over the target."""
        ruin = self.ruin(level, start)
        return np.log(max(ruin.value + ruin.error, self.study.solver.tol) / self.study.target_probability)

    def is_safe(self, level: float, start: float) -> bool:
        """Return whether a barrier keeps the target from the capital `start`, beyond the solver's error."""
        return self.excess_risk(level, start) <= 0

    @cached_property
    def capital(self) -> float:
        """A little more than the required capital, which leaves a share of the target for the risk of paying out."""
        study = self.study
        return study.rounded_up(max(study.rough_capital(study.model, 1 - LEFT_FOR_DIVIDENDS), study.paid.mean()), 3)

    @cached_property
    def lowest_safe_level(self) -> float:
        """The least capital at which the insurer can pay out all that it earns, and still meet the target."""
        study = self.study
        low = high = max(study.required, study.paid.mean() / 2)
        while not self.is_safe(high, high):
            low, high = high, 2 * high
        if low < high:
            high = optimize.brentq(lambda level: self.excess_risk(level, level), low, high, xtol=1e-3 * high)
        level = study.rounded_up(high, 3)
        while not self.is_safe(level, level):
            level = study.rounded_up(1.0001 * level, 3)
        return level

    @cached_property
    def richest_level(self) -> float:
        """The barrier that pays most, whatever its risk, among those that are not below the capital.

        If the reserve earns as much as the discount, waiting costs nothing and none is best: then it is the lowest.
        """
        study, start = self.study, self.capital
        if study.interest >= study.discount:
            return start
        highest = 2 * start + max(study.expected_profit, 0) / (study.discount - study.interest)
        levels = np.geomspace(start, highest, 7)

        def loss(log_level: float) -> float:
            return -self.value(np.exp(log_level), start).value

        best = np.argmax([self.value(level, start).value for level in levels])
        bounds = np.log(levels[[max(best - 1, 0), min(best + 1, len(levels) - 1)]])
        peak = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 0.03})
        return study.rounded_up(np.exp(peak.x), 2) if -peak.fun > self.value(start, start).value else start

    def policy(self, start: float) -> Policy:
        """Return the best barrier that keeps the target from the capital `start`.

        Past the richest level, a higher barrier is safer and pays less. So it is the lowest safe one from there on.
        If the error of the probabilities hides every safe one, the policy starts from more capital.
        """
        level = max(self.richest_level, start)
        lowest = self.lowest_safe_level
        if start < lowest and (level < lowest or not self.is_safe(level, start)):
            level = self._safe_level_above(max(level, lowest), start)
        if level == np.inf:
            return self.policy(self.study.rounded_up(1.1 * start, 3))
        return Policy(start, level, self.value(level, start).value, self.ruin(level, start).value)

    def _safe_level_above(self, unsafe: float, start: float) -> float:
        """Return the lowest barrier above an unsafe one that keeps the target, to within 1%; or else infinity."""
        rounded_up = self.study.rounded_up
        while not self.is_safe(level := rounded_up(2 * unsafe, 2), start):
            if self.ruin(level, start).value > (1 - NO_GAIN) * self.ruin(unsafe, start).value:
                return np.inf
            unsafe = level
        while level > 1.01 * unsafe and (middle := rounded_up(np.sqrt(unsafe * level), 3)) < level:
            unsafe, level = (unsafe, middle) if self.is_safe(middle, start) else (middle, level)
        return level

    @cached_property
    def advice(self) -> Policy:
        """The policy of the summary."""
        return self.policy(self.capital)
