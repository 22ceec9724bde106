"""One sampled application of the integral operator 𝒜, from just after a claim to just after the next.

Let u be the surplus at the time t, T the inter-claim time, U the surplus at its end, X the claim, and δ the force of
discount plus any rate of exponential killing. Conditioning on the next claim shows that the value is the fixed point of

    (𝒜g)(u, t) = E[what is paid up to and at the claim] + E[e^(−δT) g(U − X, t + T); X ≤ U].

Two uniform numbers give T and X, and so an unbiased estimate of the form

    gain + weight · g(u′, t′),

where (u′, t′) is the state after the claim, and the gain holds the dividends, penalty and reward of this step.

`conditional` reduces the variance by taking expectations where it can. It draws X given X ≤ U, and puts the probability
of that into the weight. Where the payment allows, it also tilts Poisson arrivals of rate λ: T is drawn at the rate λ +
δ, and the constant λ/(λ + δ) replaces e^(−δT). `uniform` is importance sampling from fixed laws.

References:
    A. V. Roşca, Theoretical aspects and simulation of a generalized surplus process with a logarithmic barrier, section
        4.1: `conditional`.
    M. Preischl, S. Thonhauser and R. F. Tichy, Integral equations, quasi-Monte Carlo methods and risk modelling,
        arXiv:1707.03655: `uniform`.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ruinlib.barriers import ConstantBarrier
from ruinlib.laws import LawView
from ruinlib.methods.sampling.curves import FADED
from ruinlib.methods.sampling.flow import build_flow
from ruinlib.methods.sampling.motion import Motion
from ruinlib.methods.sampling.ties import Ties, slack
from ruinlib.methods.terms import discounted_payoff
from ruinlib.numerics import HUGE, TINY, Array, Function
from ruinlib.numerics.elementary import exp_and_expm1, log
from ruinlib.numerics.jit import kernel
from ruinlib.numerics.piecewise import HIGH, Lookup, middles
from ruinlib.numerics.quantiles import Quantiles, coefficients, cubic, piece_and_place, quantile, quantiles
from ruinlib.problem import Problem
from ruinlib.problem.payment_ties import claims_may_meet_a_jump, snapped_payment

HANDLED = frozenset(
    {
        "claims with atoms",
        "discrete claims",
        "inter-claim times with atoms",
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
_LAW_TOLERANCE = 1e-9  # relative, of a look-up; the claims are drawn less exactly than this
_SMALL = 2.0**-16  # times a law's scale: where its look-ups start
_FAINT = 1e-22  # a tail probability so small that a look-up may miss it
_NEVER_ZERO = 2.0**-60  # keeps an exponential draw finite, should rounding make its uniform number 1
_LEAST_DEFICIT = 1e-12  # times the claims' scale: rounding must not give a penalty the deficit 0


class Moved(NamedTuple):
    """The terms of the estimate gain + weight·g(u, t) at each point, where (u, t) is the state after the claim."""

    gain: Array
    weight: Array
    u: Array
    t: Array


class ClaimStep:
    """The ways to sample the operator, for times up to `last_time`.

    Only `conditional` can use tilted inter-claim times, so `uniform` needs `may_tilt=False`.
    """

    def __init__(self, problem: Problem, last_time: float, may_tilt: bool = True) -> None:
        process, paid = problem.process, problem.paid
        self.problem, self.paid = problem, snapped_payment(problem)
        self.claims, self.waits = process.claims, process.waits
        self.claim_table = self.claims.quantile_table
        self.pays = paid.pays_dividends
        self.ties = Ties.of(process, problem.u[-1])

        # Roşca's (45): an exponential inter-claim time of rate λ absorbs the discount if drawn at the rate λ + δ.
        # The mean of the dividends before the claim is then that of a flow discounted at this rate.
        self.tilted = may_tilt and process.poisson and not paid.has_reward and not paid.stops_on_barrier
        self.tilted_rate = 1 / process.mean_wait + problem.decay
        self.averages_dividends = self.tilted and self.pays  # otherwise any dividends are part of the sampled gain
        self.flow = build_flow(problem, last_time, discount=self.tilted_rate if self.tilted else None)
        self.motion = process.table_cache.made(Motion, self.flow, process.mean_wait)
        self.may_end_in_wait = (
            min(problem.horizon, problem.ceiling) < np.inf or paid.has_reward or paid.stops_on_barrier
        )

        self.claim_tail = quick_tail(self.claims)
        self.cost = None
        if paid.has_penalty_function and not claims_may_meet_a_jump(problem):  # interpolation would blur a tie
            self.cost = Lookup.of_table(
                problem.ruin_cost_table(problem.top), _SMALL * self.claims.scale, _LAW_TOLERANCE
            )

    def expected_dividends(self, u: Array, t: Array) -> Array:
        """Return Roşca's p(u, b), the expected discounted dividends before the next claim.

        This holds only if the step `averages_dividends`, and its gains then leave them out.
        """
        return self.motion.all_dividends(u, t)

    def chance_before_barrier(self, u: Array, t: Array) -> Array:
        """Return the probability that an inter-claim time drawn by `conditional` ends before the barrier is met."""
        wait = self.motion.wait_for_barrier(u, t, self._longest_wait())
        return -np.expm1(-self.tilted_rate * wait) if self.tilted else 1 - self.waits.fast_sf(wait)

    def conditional(self, u: Array, t: Array, for_wait: Array, for_claim: Array) -> Moved:
        """Return a step whose claim is drawn given survival. The probability of survival goes into the weight.

        `for_wait` and `for_claim` are the uniform numbers for the inter-claim time and the claim. The arguments
        broadcast together, so that many capitals can share the work on their times and points.
        """
        problem = self.problem
        weight: Array | float
        if self.tilted:
            wait = _exponential(for_wait, self.tilted_rate)
            weight = 1 - problem.decay / self.tilted_rate
        else:
            wait = quantiles(self.waits.quantile_table, for_wait)
            weight = np.exp(-problem.decay * wait)
        gain, meets_claim, before = self._until_claim(u, t, wait, for_claim, pays=self.pays and not self.tilted)
        weight = weight * meets_claim
        ruin = self.claim_tail(before + (self._tie_slack(t, wait) - problem.floor))
        if for_claim.shape != before.shape:
            for_claim = np.broadcast_to(for_claim, before.shape).copy()
        found = _survive_claims(self.claim_table, before.ravel(), ruin.ravel(), for_claim.ravel(), problem.floor)
        survival, after = (each.reshape(before.shape) for each in found)
        if problem.paid.pays_at_ruin:
            gain += weight * self._ruin_cost(before, ruin, for_claim)
        return Moved(gain, weight * survival, after, t + wait)

    def uniform(self, u: Array, t: Array, for_wait: Array, for_claim: Array) -> Moved:
        """Return a step by importance sampling, with likelihood ratios as the weights.

        The inter-claim time and the deficit at ruin are drawn from the unit exponential law. The claim is uniform over
        the amounts that the surplus survives.
        """
        problem = self.problem
        wait = _exponential(for_wait)
        wait_ratio = self._wait_density(wait) / (1 - for_wait + _NEVER_ZERO)
        gain, meets_claim, before = self._until_claim(u, t, wait, for_claim, pays=self.pays)
        gain *= wait_ratio
        weight = wait_ratio * np.exp(-problem.decay * wait) * meets_claim
        if problem.paid.pays_at_ruin:
            deficit = _exponential(for_claim)
            penalty = 1.0 if problem.paid.is_ruin_indicator else problem.paid.at_ruin(np.maximum(deficit, TINY), before)
            gain += weight * penalty * self._claim_density(before + deficit) / (1 - for_claim + _NEVER_ZERO)
        largest_claim = before - problem.floor
        claim = for_claim * largest_claim
        return Moved(gain, weight * self._claim_density(claim) * largest_claim, before - claim, t + wait)

    def _tie_slack(self, t: Array, wait: Array) -> Array | float:
        """Return the amount by which the surplus at the time t + wait may miss a level and still count as on it."""
        return slack(self.ties, t + wait) if self.ties.growth else self.ties.money

    def _longest_wait(self) -> float:
        """Return an inter-claim time that `conditional` practically never exceeds."""
        return FADED / self.tilted_rate if self.tilted else float(quantiles(self.waits.quantile_table, np.ones(1))[0])

    @cached_property
    def _claim_density(self) -> Function:
        return quick_density(self.claims)

    @cached_property
    def _wait_density(self) -> Function:
        return quick_density(self.waits)

    def _ruin_cost(self, before: Array, ruin: Array, uniform: Array) -> Array:
        """Return E[penalty; the claim causes ruin] at the surpluses `before`, where ruin has the probabilities `ruin`.

        Without a table of this expectation, it is estimated from one claim that is drawn given ruin.
        """
        if self.problem.paid.is_ruin_indicator:
            return ruin
        if self.cost is not None:
            cost = self.cost(before)
            if isinstance(self.problem.barrier, ConstantBarrier):
                return np.where(before == self.problem.level, self.problem.cost_on_barrier, cost)
            return cost
        ruinous_claim = quantiles(self.claim_table, 1 - ruin * uniform)
        deficit = np.maximum(ruinous_claim - before, _LEAST_DEFICIT * self.claims.scale)
        return ruin * self.paid.at_ruin(deficit.ravel(), before.ravel()).reshape(before.shape)

    def _until_claim(
        self, u: Array, t: Array, wait: Array, uniform: Array, pays: bool
    ) -> tuple[Array, Array | bool, Array]:
        """Return the gain before the claim, whether the path lasts until the claim, and the surplus just before it.

        The horizon, the ceiling or a payoff on the barrier may end the path first. The gain includes the dividends only
        if `pays` is true. `uniform` draws the time of killing, at which a reward is paid.
        """
        problem = self.problem
        time = wait
        if problem.horizon < np.inf:
            time = np.minimum(np.maximum(problem.horizon - t, 0), wait)
            if self.ties.stretch > 1:
                time = np.where(t + wait <= problem.horizon * self.ties.stretch, wait, time)
        before = self.motion.surplus(u, t, time)
        gain = self.motion.dividends(u, t, time, before) if pays else np.zeros(before.shape)
        if not self.may_end_in_wait:
            return gain, True, self._capped(before)
        tie_slack = self._tie_slack(t, time)
        at_ceiling = before >= problem.ceiling - tie_slack
        meets_claim = (time == wait) & ~at_ceiling
        before = self._capped(np.where(at_ceiling, problem.ceiling, before) if self.ties.money else before)
        if problem.paid.stops_on_barrier:
            on_barrier = before >= problem.level - tie_slack
            u, wait = np.broadcast_arrays(u, wait)
            gain[on_barrier] = discounted_payoff(replace(problem, paid=self.paid), u[on_barrier], wait[on_barrier])
            meets_claim &= ~on_barrier
        if problem.paid.has_reward:
            ended = ~meets_claim
            spared = np.exp(-problem.kill_rate * time)
            gain[ended] += spared[ended] * self.paid.at_end(before[ended])
            if problem.kill_rate:
                killed_at = -np.log1p(-uniform * (1 - spared)) / problem.kill_rate  # given killing within `time`
                surplus = self.motion.surplus(u, t, killed_at)
                gain += (1 - spared) * self.paid.at_end(self._capped(surplus))
        return gain, meets_claim, before

    def _capped(self, surplus: Array) -> Array:
        """Return the surplus, limited to the ceiling and kept finite where interest may overflow it."""
        top = min(self.problem.ceiling, HUGE)
        return surplus if top == HUGE and not self.flow.interest else np.minimum(surplus, top)


def quick_tail(law: LawView) -> Function:
    """Return the function x ↦ P(X > x), for x ≥ 0, in a form that is quick at millions of points."""
    if mean := law.quantile_table.exponential_mean:
        return partial(_decay, 1.0, 1 / mean)
    return Lookup(law.fast_sf, _SMALL * law.scale, law.survival_table[-1, HIGH], _LAW_TOLERANCE, _FAINT, beyond=0.0)


def quick_density(law: LawView) -> Function:
    """Return the law's density as a function, for x ≥ 0, in a form that is quick at millions of points."""
    if mean := law.quantile_table.exponential_mean:
        return partial(_decay, 1 / mean, 1 / mean)
    table = law.survival_table
    return Lookup(law.pdf, _SMALL * law.scale, table[-1, HIGH], _LAW_TOLERANCE, probes=middles(table))


def _decay(first: float, rate: float, x: Array) -> Array:
    """Return first·e^(−rate·x), for an array of any shape."""
    return _flat_decay(first, rate, x.ravel()).reshape(x.shape)


@kernel
def _flat_decay(first: float, rate: float, x: Array) -> Array:
    values = np.empty(len(x))
    for i in range(len(x)):
        factor, _ = exp_and_expm1(-rate * x[i])
        values[i] = first * factor
    return values


def _exponential(uniform: Array, rate: float = 1.0) -> Array:
    """Return exponential draws of this rate, by inversion of the uniform numbers."""
    return _scaled_logs((1 - uniform + _NEVER_ZERO).ravel(), -1 / rate).reshape(uniform.shape)


@kernel
def _scaled_logs(x: Array, factor: float) -> Array:
    """Return factor·log(x), computed in place."""
    for i in range(len(x)):
        x[i] = factor * log(x[i])
    return x


@kernel
def _survive_claims(claims: Quantiles, before: Array, ruin: Array, uniform: Array, floor: float) -> tuple[Array, Array]:
    """Return the probability of survival p = 1 − ruin, and the surplus after the claim F⁻¹(uniform·p).

    F is the claims' distribution function. This is the change of variables in Roşca's (46).
    """
    count = len(before)
    survival, claim, pieces = np.empty(count), np.empty(count), np.empty(count, dtype=np.uint64)
    for i in range(count):
        survival[i] = min(max(1 - ruin[i], 0.0), 1.0)
    if len(claims.atoms):
        for i in range(count):
            claim[i] = quantile(claims, uniform[i] * survival[i])
    else:  # `quantile` in two loops, of which the first runs on vector instructions
        for i in range(count):
            pieces[i], claim[i] = piece_and_place(uniform[i] * survival[i], claims.bits)
        for i in range(count):
            claim[i] = cubic(coefficients(claims.rows, pieces[i]), claim[i])
    after = claim
    for i in range(count):
        after[i] = max(before[i] - claim[i], floor)
    return survival, after
