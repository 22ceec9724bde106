"""One application of the papers' operator at sampled points: from just after a claim to just after the next.

    (𝒜g)(u, t) = gain + weight · g(u′, t′),

where the gain holds the dividends, penalty and reward of this step, averaged where that can be done.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.sampling.flow import advance_all, build_flow
from ruinlib.methods.terms import discounted_payoff
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.jit import kernel
from ruinlib.numerics.quantiles import Quantiles, quantile, quantiles
from ruinlib.problem import Problem

HANDLED = [
    *(
        "empirical claims",
        "empirical waits",
        "interest",
        "a finite horizon",
        "a reward",
        "dividends after ruin",
    ),
    *("a constant barrier", "a smooth barrier", "a rising barrier", "a ceiling"),
]
_BELOW_ONE = 1 - 2.0**-53


class Moved(NamedTuple):
    gain: Array
    weight: Array
    u: Array
    t: Array


class ClaimStep:
    def __init__(self, problem: Problem, last_time: float) -> None:
        self.problem, process = problem, problem.process
        self.claims, self.waits = process.claims, process.waits
        self.claim_table = self.claims.quantile_table
        # Paper 01's (45): Poisson waits absorb the discount, and the dividends before the claim are exact.
        self.tilted = process.poisson and problem.reward is None and problem.payoff is None
        self.tilted_rate = 1 / process.mean_wait + problem.decay
        self.flow = build_flow(problem, last_time)
        if self.tilted:
            if problem.moment:
                self.until_claim = build_flow(problem, last_time, discount=self.tilted_rate)
            self.flow = self.flow._replace(pays=False)
        else:
            self.wait_table = self.waits.quantile_table
        self.cost = None
        if problem.penalty is not None and not self.claims.atoms:
            self.cost = problem.ruin_cost_table(min(problem.ceiling, np.inf if problem.rising else problem.level))

    def expected_dividends(self, u: Array, t: Array) -> Array:
        """Paper 01's p(u, b), where the step does not sample them."""
        if not (self.tilted and self.problem.moment):
            return np.zeros(len(u))
        return advance_all(self.until_claim, u, t, np.full(len(u), 40 / self.tilted_rate))[1]

    def chance_before_barrier(self, u: Array, t: Array) -> Array:
        """The share of the sampled waits that end before the surplus meets the barrier."""
        span = 40 / self.tilted_rate if self.tilted else float(quantiles(self.wait_table, np.ones(1))[0])
        wait = advance_all(self.flow._replace(pays=True), u, t, np.full(len(u), span))[2]
        return -np.expm1(-self.tilted_rate * wait) if self.tilted else 1 - self.waits.fast_sf(wait)

    def conditional(self, u: Array, t: Array, first: Array, second: Array) -> Moved:
        """Draw the wait from `first`, and from `second` a claim that the surplus survives."""
        if self.tilted:
            wait = -np.log1p(-np.minimum(first, _BELOW_ONE)) / self.tilted_rate
            weight = np.full(len(u), 1 - self.problem.decay / self.tilted_rate)
        else:
            wait = quantiles(self.wait_table, first)
            weight = np.exp(-self.problem.decay * wait)
        gain, goes_on, before = self._wait(u, t, wait, second)
        weight *= goes_on
        ruin = self.claims.fast_sf(before - self.problem.floor)
        if self.problem.penalised:
            gain += weight * self._ruin_cost(before, ruin, second)
        after = _after_claims(self.claim_table, before, ruin, second, self.problem.floor)
        return Moved(gain, weight * (1 - ruin), after, t + wait)

    def _ruin_cost(self, before: Array, ruin: Array, uniform: Array) -> Array:
        if self.problem.penalty is None:
            return ruin
        if self.cost is not None:
            return piecewise.evaluate(self.cost, before)
        claim = quantiles(self.claim_table, 1 - ruin * uniform)  # one that ruins
        return ruin * self.problem.penalty(np.maximum(claim - before, 1e-12 * self.claims.scale), before)

    def uniform(self, u: Array, t: Array, first: Array, second: Array) -> Moved:
        """Paper 03's substitution: a unit exponential wait and deficit, a uniform claim, and densities as weights."""
        problem = self.problem
        wait, deficit = (-np.log1p(-np.minimum(v, _BELOW_ONE)) for v in (first, second))
        density = self.waits.pdf(wait) * np.exp(wait)
        gain, goes_on, before = self._wait(u, t, wait, second)
        weight = density * np.exp(-problem.decay * wait) * goes_on
        gain *= density
        if problem.penalised:
            penalty = 1.0 if problem.penalty is None else problem.penalty(np.maximum(deficit, 1e-300), before)
            gain += weight * penalty * self.claims.pdf(before + deficit) * np.exp(deficit)
        claim = second * (before - problem.floor)
        return Moved(gain, weight * self.claims.pdf(claim) * (before - problem.floor), before - claim, t + wait)

    def _wait(self, u: Array, t: Array, wait: Array, spare: Array) -> tuple[Array, Array, Array]:
        """What the wait earns, whether a claim ends it, and the surplus then."""
        problem = self.problem
        time = np.clip(problem.horizon - t, 0, wait)
        before, gain, _ = advance_all(self.flow, u, t, time)
        goes_on = (time == wait) & (before < problem.ceiling)
        before = np.minimum(before, min(problem.ceiling, 1e150))
        if problem.payoff is not None:
            met = before >= problem.level
            gain[met] = discounted_payoff(problem, u[met], wait[met])
            goes_on &= ~met
        if problem.reward is not None:
            spared = np.exp(-problem.kill_rate * time)
            gain[~goes_on] += spared[~goes_on] * problem.reward(before[~goes_on])
            if problem.kill_rate:
                killed_at = -np.log1p(-spare * (1 - spared)) / problem.kill_rate
                surplus = np.minimum(advance_all(self.flow, u, t, killed_at)[0], min(problem.ceiling, 1e150))
                gain += (1 - spared) * problem.reward(surplus)
        return gain, goes_on, before


@kernel
def _after_claims(table: Quantiles, before: Array, ruin: Array, uniform: Array, floor: float) -> Array:
    after = np.empty(len(before))
    for i in range(len(before)):
        after[i] = max(before[i] - quantile(table, uniform[i] * (1 - ruin[i])), floor)
    return after
