"""One application of the operator 𝒜 at sampled points: from just after a claim to just after the next.

With T the wait, U the surplus at its end, X the claim and δ the discount, the value is the fixed point of

    (𝒜g)(u, t) = E[what is paid up to and at the claim] + E[e^(−δT) g(U − X, t + T); X ≤ U].

Two uniform numbers give T and X, and so an unbiased estimate of the form

    gain + weight · g(u′, t′),

where the gain holds the dividends, penalty and reward of this step, averaged where that can be done.
The sources are named in `recursion`.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.barriers import ConstantBarrier
from ruinlib.methods.sampling.curves import FADED
from ruinlib.methods.sampling.flow import advance_all, build_flow
from ruinlib.methods.sampling.ties import Ties, slack
from ruinlib.methods.terms import discounted_payoff
from ruinlib.numerics import EPSILON, HUGE, TINY, Array, piecewise
from ruinlib.numerics.jit import kernel
from ruinlib.numerics.quantiles import Quantiles, quantile, quantiles
from ruinlib.problem import Dividends, FirstPayoff, Penalty, Problem, Ruin

HANDLED = frozenset(
    {
        "claims with atoms",
        "discrete claims",
        "empirical waits",
        "interest",
        "a finite horizon",
        "a reward",
        "dividends after ruin",
        "a constant barrier",
        "a smooth barrier",
        "a rising barrier",
        "a ceiling",
    }
)
_BELOW_ONE = 1 - EPSILON / 2  # the last float before 1
_LEAST_DEFICIT = 1e-12  # times the claims' scale: rounding must not give a penalty the deficit 0


class Moved(NamedTuple):
    """The estimate gain + weight·g(u, t), at each point."""

    gain: Array
    weight: Array
    u: Array
    t: Array


class ClaimStep:
    """The ways to sample the step, for times up to `last_time`."""

    def __init__(self, problem: Problem, last_time: float) -> None:
        process, paid = problem.process, problem.paid
        self.problem = problem
        self.claims, self.waits = process.claims, process.waits
        self.claim_table = self.claims.quantile_table
        self.flow = build_flow(problem, last_time)
        self.pays = isinstance(paid, Dividends)
        self.ties = Ties.of(process, problem.u[-1])

        # Roşca's (45): a Poisson wait of rate λ absorbs the discount if it is drawn at the rate λ + δ.
        # The mean of the dividends before the claim is then that of a flow discounted at this rate.
        self.tilted = process.poisson and not paid.has_reward and not isinstance(paid, FirstPayoff)
        self.tilted_rate = 1 / process.mean_wait + problem.decay
        if not self.tilted:
            self.wait_table = self.waits.quantile_table
        elif self.pays:
            self.until_claim = build_flow(problem, last_time, discount=self.tilted_rate)

        self.cost_table = None
        if isinstance(paid, Penalty) and not self.claims.has_masses:
            level = np.inf if problem.rising else problem.level
            self.cost_table = problem.ruin_cost_table(min(problem.ceiling, level))

    def expected_dividends(self, u: Array, t: Array) -> Array:
        """Roşca's p(u, b): the dividends before the next claim, where `conditional` does not sample them."""
        if not (self.tilted and self.pays):
            return np.zeros(len(u))
        _, dividends, _ = advance_all(self.until_claim, u, t, np.full(len(u), self._longest_wait()), pays=True)
        return dividends

    def chance_before_barrier(self, u: Array, t: Array) -> Array:
        """The share of the waits of `conditional` that end before the surplus meets the barrier."""
        _, _, wait = advance_all(self.flow, u, t, np.full(len(u), self._longest_wait()), pays=True)
        return -np.expm1(-self.tilted_rate * wait) if self.tilted else 1 - self.waits.fast_sf(wait)

    def conditional(self, u: Array, t: Array, for_wait: Array, for_claim: Array) -> Moved:
        """Draw the wait, and a claim that the surplus survives. The chance of that goes into the weight."""
        problem = self.problem
        if self.tilted:
            wait = _unit_exponential(for_wait) / self.tilted_rate
            weight = np.full(len(u), 1 - problem.decay / self.tilted_rate)
        else:
            wait = quantiles(self.wait_table, for_wait)
            weight = np.exp(-problem.decay * wait)
        gain, meets_claim, before = self._wait(u, t, wait, for_claim, pays=self.pays and not self.tilted)
        weight[~meets_claim] = 0
        ruin = self.claims.fast_sf(before + self._hair(t, wait) - problem.floor)
        if isinstance(problem.paid, Ruin | Penalty):
            gain += weight * self._ruin_cost(before, ruin, for_claim)
        after = _after_survived_claims(self.claim_table, before, ruin, for_claim, problem.floor)
        return Moved(gain, weight * (1 - ruin), after, t + wait)

    def uniform(self, u: Array, t: Array, for_wait: Array, for_claim: Array) -> Moved:
        """Draw a unit exponential wait and deficit, and a uniform claim. Ratios of densities are the weights."""
        problem = self.problem
        wait = _unit_exponential(for_wait)
        wait_ratio = self.waits.pdf(wait) * np.exp(wait)
        gain, meets_claim, before = self._wait(u, t, wait, for_claim, pays=self.pays)
        gain *= wait_ratio
        weight = wait_ratio * np.exp(-problem.decay * wait)
        weight[~meets_claim] = 0
        if isinstance(problem.paid, Ruin | Penalty):
            deficit = _unit_exponential(for_claim)
            penalty = 1.0 if isinstance(problem.paid, Ruin) else problem.paid.at_ruin(np.maximum(deficit, TINY), before)
            gain += weight * penalty * self.claims.pdf(before + deficit) * np.exp(deficit)
        largest_claim = before - problem.floor
        claim = for_claim * largest_claim
        return Moved(gain, weight * self.claims.pdf(claim) * largest_claim, before - claim, t + wait)

    def _hair(self, t: Array, wait: Array) -> Array | float:
        return slack(self.ties, t + wait) if self.ties.growth else self.ties.money

    def _longest_wait(self) -> float:
        return FADED / self.tilted_rate if self.tilted else float(quantiles(self.wait_table, np.ones(1))[0])

    def _ruin_cost(self, before: Array, ruin: Array, uniform: Array) -> Array:
        """E[penalty; the claim ruins], or for claims with atoms an estimate of it."""
        if isinstance(self.problem.paid, Ruin):
            return ruin
        if self.cost_table is not None:
            cost = piecewise.evaluate(self.cost_table, before)
            if isinstance(self.problem.barrier, ConstantBarrier):
                cost[before == self.problem.level] = self.problem.cost_on_barrier
            return cost
        ruinous_claim = quantiles(self.claim_table, 1 - ruin * uniform)
        deficit = np.maximum(ruinous_claim - before, _LEAST_DEFICIT * self.claims.scale)
        return ruin * self.problem.paid.at_ruin(deficit, before)

    def _wait(self, u: Array, t: Array, wait: Array, uniform: Array, pays: bool) -> tuple[Array, Array, Array]:
        """What the wait earns, whether the path lasts until the claim, and the surplus then."""
        problem = self.problem
        time = np.clip(problem.horizon - t, 0, wait)
        if self.ties.stretch > 1:
            time = np.where(t + wait <= problem.horizon * self.ties.stretch, wait, time)
        before, gain, _ = advance_all(self.flow, u, t, time, pays)
        hair = self._hair(t, time)
        before[before >= problem.ceiling - hair] = problem.ceiling
        meets_claim = (time == wait) & (before < problem.ceiling)
        before = self._capped(before)
        if isinstance(problem.paid, FirstPayoff):
            on_barrier = before >= problem.level - hair
            gain[on_barrier] = discounted_payoff(problem, u[on_barrier], wait[on_barrier])
            meets_claim &= ~on_barrier
        if problem.paid.has_reward:
            ended = ~meets_claim
            spared = np.exp(-problem.kill_rate * time)
            gain[ended] += spared[ended] * problem.paid.at_end(before[ended])
            if problem.kill_rate:
                killed_at = -np.log1p(-uniform * (1 - spared)) / problem.kill_rate  # given that it is in this wait
                surplus, _, _ = advance_all(self.flow, u, t, killed_at, pays=False)
                gain += (1 - spared) * problem.paid.at_end(self._capped(surplus))
        return gain, meets_claim, before

    def _capped(self, surplus: Array) -> Array:
        return np.minimum(surplus, min(self.problem.ceiling, HUGE))


def _unit_exponential(uniform: Array) -> Array:
    return -np.log1p(-np.minimum(uniform, _BELOW_ONE))


@kernel
def _after_survived_claims(claims: Quantiles, before: Array, ruin: Array, uniform: Array, floor: float) -> Array:
    """Roşca's (46): the claim is F⁻¹(uniform·F(before))."""
    after = np.empty(len(before))
    for i in range(len(before)):
        claim = quantile(claims, uniform[i] * (1 - ruin[i]))
        after[i] = max(before[i] - claim, floor)
    return after
