"""When a sampled path may be stopped, and a bound on the bias that this causes.

With an infinite horizon, a path may never end. Two rules truncate it, each leaving out about a share ε of the value's
scale.

1. Under a force of discount δ, every path stops at the time log(m/ε)/δ, where m is the order of the moment.
2. If only ruin is paid for, a path stops once its surplus u is so high that the probability of later ruin ψ(u) is about
ε. That level comes from Lundberg's inequality

    ψ(u) ≤ e^(−R·(u − a)),

where R is the adjustment coefficient for the constant premium rate c + r·a. Here c is the premium rate, r the least
force of interest, and a ≥ 0 a base level, above which the drift is at least that rate. Under a rising barrier the rule
applies only once the barrier too is high enough. Where there is no such R, `power_bound` may serve. A threshold, a
premium p(u) and regimes are allowed for by `lundberg.bound`. The capital injections still to come are at most the
integral of the bound from u on, if a = 0 and there is no barrier.

The size of a user's penalty, reward or payoff is found by probing it. So for these the bounds are estimates.

References:
    S. Asmussen and H. Albrecher (2010), Ruin Probabilities, 2nd edition, World Scientific: Lundberg's inequality.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruinlib.laws.expectations import beyond
from ruinlib.laws.exponential_moments import log_mgf
from ruinlib.methods.sampling.power_bound import PowerBound, power_bound
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.problem import Payment, Problem, known, lundberg
from ruinlib.problem.knots import between, knots_of

# Times, in mean inter-claim times.
_LONGEST = 1e9  # tables of a rising barrier reach this far
_LATEST_SAFE_TIME = 1e6  # a later one would be of no use to a simulation
_SOON = 0.1  # few paths are stopped before this
_END_OF_RISK = 1e60  # the risks of later claims are not summed
_PAYOFF_WAITS = np.linspace(0, 5, 21)  # where a payoff's size is probed

# Times, in mean lifetimes: units of 1/rate, for the rate of killing or of discount.
_LONGEST_LIFE = 50  # e^(−50) is less than one path in any run
_LONG_LIFE = 10  # up to which a reward's size is probed
_DISCOUNT_EDGES = np.array([0, 1, 2, 4, 8, 16])  # between which a rising barrier is bounded by a constant

_BOUND_TOLERANCE = 1e-9  # relative
_RISK_GRID_RATIO = 1.1  # fine enough that the barrier rises little from one time to the next
_TRIAL_BASES = 2.0 ** np.arange(-4, 4)  # times the surplus whose interest pays for typical claims
_PREMIUM_BASES = 4.0 ** np.arange(7)  # times the claims' scale, for a premium p(u) that is low near 0
_DRIFT_PROBES = 200  # evenly spaced surpluses at which a premium p(u) is probed
_RARE_CLAIM = 1e-9  # a penalty's size is probed up to a claim this rare
_USUAL_CLAIMS = 100  # a penalty's usual size is probed up to the largest of so many
_PENALTY_PROBES = 16  # evenly spaced surpluses at which a penalty is probed
_SMALL_SHARES = 2.0 ** -np.arange(5, 20)  # further probes, ever closer to 0, where a penalty may have a pole
_MOST_BANDS = 100  # the most intervals between knots that are probed, in each argument
_PAST_KNOT = 1.001  # times the last knot: where a function that steps there is probed
_LARGEST_LOG_GROWTH = 200  # of a surplus under interest, so that it stays finite


class _ExponentialBound(NamedTuple):
    """Lundberg's bound on the probability of ruin just after a claim: ψ(u) ≤ e^(−rate·(u − base))."""

    rate: float
    base: float

    def level(self, chance: float) -> float:
        """Return the surplus from which the probability of ruin is at most `chance`."""
        return self.base + np.log(1 / chance) / self.rate


class Cutoff:
    """Stop every path at `time`, and sooner one that is above `safe_level` after `safe_time`.

    Each rule leaves out about `share` of the value's scale.
    """

    def __init__(self, problem: Problem, share: float) -> None:
        self.problem = problem
        self.share = share
        self.time = problem.horizon
        if problem.discount:
            self.time = min(self.time, np.log(problem.paid.power / share) / problem.discount)
        if problem.paid.pays_dividends:
            self.time = min(self.time, problem.ceiling_time)
        self.safe_level = np.inf
        self.safe_time = 0.0
        if np.isinf(problem.horizon) and self._exponential_bound is not None:
            self.safe_level = self._exponential_bound.level(share)
            times, risk = self._barrier_risk
            self.safe_time = times[np.argmax(risk < share)] if risk[-1] < share else np.inf
        elif self._power_bound is not None:
            self.safe_level = self._power_bound.level(self._risk_left_out)

    @property
    def ends(self) -> bool:
        """Whether every path ends, either by a truncation rule or by an event of the problem itself."""
        problem = self.problem
        can_be_safe = self.safe_level < np.inf and self.safe_time < np.inf
        if self.time < np.inf or can_be_safe or problem.ceiling < np.inf or problem.kill_rate:
            return True
        return problem.paid.stops_on_barrier or (not problem.rising and known.ruin_is_certain(problem))

    @property
    def last_time(self) -> float:
        """A time that no path passes."""
        return min(self.time, self._lives(_LONGEST_LIFE), _LONGEST * self.problem.process.mean_wait)

    def remainder(self, u: Array, t: Array, after_claim: bool = True) -> Array:
        """Return a bound on the magnitude of the value still to come from the surplus u at time t, discounted to t.

        The bounds on the probability of ruin hold just after a claim, so they are used only if `after_claim` is true.
        """
        if self.problem.paid.pays_dividends:
            return self._dividends_to_come(u, t)
        if not len(u):
            return np.zeros(0)
        if self.problem.paid.reflects:
            return self._injections_to_come(u, t, after_claim)
        size = np.full(len(u), self._payment_size)
        if self.problem.paid.has_reward:
            return size + self._reward_size(u)
        if after_claim and self._power_bound is not None:
            return size * self._power_bound.chance(u)
        bound = self._exponential_bound
        if bound is None or not after_claim:
            return size
        times, risk = self._barrier_risk
        before_barrier = np.exp(-bound.rate * np.maximum(u - bound.base, 0))
        after_barrier = risk[np.searchsorted(times, t, side="right") - 1]
        return size * np.minimum(before_barrier + after_barrier, 1)

    def largest_point(self, points: int) -> float:
        """Return an estimate of the most that one of `points` paths could be paid.

        If a penalty is large only in a narrow interval, this is far more than its mean.
        """
        paid, u = self.problem.paid, self.problem.u[-1:]
        if not paid.has_penalty_function:
            return float(self.remainder(u, np.zeros(1), after_claim=False)[0] ** paid.power)
        at_ruin = max(self.usual_payment(points), self._penalty_in_bands(paid))
        return at_ruin + (float(self._reward_size(u)[0]) if paid.has_reward else 0.0)

    def usual_payment(self, points: int) -> float:
        """Return the size of the payment that ends a path, for a surplus that has not climbed unusually high.

        It may exceed the highest capital by about the largest of `points` claims.
        """
        problem = self.problem
        if not problem.paid.has_penalty_function:
            return self._payment_size
        largest_claim = problem.process.claims.isf(np.array([1 / (points + 1)]))[0]
        return self._penalty_size(problem.paid, problem.u[-1] + max(largest_claim, problem.process.claims.scale))

    def _lives(self, count: float) -> float:
        """Return `count` times the mean time to killing, or infinity if there is no killing."""
        return count / self.problem.kill_rate if self.problem.kill_rate else np.inf

    # The probability of later ruin.

    @property
    def _only_at_ruin(self) -> bool:
        return self.problem.paid.pays_only_at_ruin

    @cached_property
    def _power_bound(self) -> PowerBound | None:
        """The bound from Markov's inequality, or None if there is none or another rule ends the paths."""
        problem = self.problem
        grows_for_ever = problem.endless and problem.barrier is None and problem.ceiling == np.inf
        if not (self._only_at_ruin and grows_for_ever) or self._exponential_bound is not None:
            return None
        return power_bound(problem.process, self._risk_left_out)

    @cached_property
    def _risk_left_out(self) -> float:
        """The probability of ruin that the power bound may leave out.

        It is less than `share` where a heavy tail makes a late ruin cost far more than a usual one.
        """
        usual = self.usual_payment(_USUAL_CLAIMS)
        return self.share * usual / self._payment_size if 0 < usual < self._payment_size else self.share

    @cached_property
    def _exponential_bound(self) -> _ExponentialBound | None:
        """Lundberg's bound with the lowest safe level among the trial bases, or None if none applies."""
        problem, process = self.problem, self.problem.process
        only_injections = problem.paid.injection_cost and problem.barrier is None
        if not (self._only_at_ruin or only_injections) or problem.top < np.inf or process.asset_volatility:
            return None
        interest = process.rates.min()
        bases = [0.0]
        if interest and self._only_at_ruin:
            bases.extend(process.claims.scale / process.mean_wait / interest * _TRIAL_BASES)
        if process.premium_function and self._only_at_ruin:
            bases.extend(process.claims.scale * _PREMIUM_BASES)
        bounds = []
        for base in bases:
            rate, constant = lundberg.bound(process, base)
            if rate:
                bounds.append(_ExponentialBound(rate, base + np.log(constant) / rate))
        return min(bounds, key=lambda bound: bound.level(self.share), default=None)

    @cached_property
    def _barrier_risk(self) -> tuple[Array, Array]:
        """A grid of times, and for each a bound on the probability of ruin after a later visit to the barrier.

        A visit ends with a claim X, after which Lundberg's bound applies again. So the probability is at most the sum,
        over the claims to come, of E[e^(rate·X)]·e^(−rate·(barrier − base)).
        """
        process, barrier = self.problem.process, self.problem.barrier
        bound = self._exponential_bound
        if barrier is None or bound is None:
            return np.zeros(1), np.zeros(1)
        edges = piecewise.geometric(process.mean_wait, _END_OF_RISK * process.mean_wait, _RISK_GRID_RATIO)
        times = edges[:-1]
        with np.errstate(over="ignore"):
            from_barrier = np.exp(-bound.rate * (barrier.height(times) - bound.base))
            per_claim = np.exp(log_mgf(process.claims, bound.rate)) * from_barrier
        claims_between = 1 + np.diff(edges) * process.pace.max() / process.mean_wait
        risk = np.cumsum((per_claim * claims_between)[::-1])[::-1]  # from each time on
        soon = times < _LATEST_SAFE_TIME * process.mean_wait
        return times[soon], risk[soon]

    # The size of what is paid.

    @cached_property
    def _payment_size(self) -> float:
        """The magnitude of the one payment that ends a path, which is 1 for a probability of ruin."""
        problem, paid = self.problem, self.problem.paid
        if paid.stops_on_barrier:
            wait = problem.process.mean_wait * _PAYOFF_WAITS
            surplus = np.r_[problem.level + problem.process.most_drift(0.0) * wait, _in_bands(paid.payoff_knots)]
            return float(np.abs(paid.on_barrier(surplus[surplus >= problem.level])).max())
        return self._penalty_size(paid) if paid.has_penalty_function else 1.0

    def _penalty_size(self, paid: Payment, highest: float = np.inf) -> float:
        """Return the largest mean of |penalty| given ruin, over surpluses up to `highest` and near any knots."""
        problem, claims = self.problem, self.problem.process.claims
        top = min(highest, problem.top, claims.high, claims.edges(_RARE_CLAIM)[-1])
        x = np.r_[np.linspace(0, top, _PENALTY_PROBES, endpoint=False), top * _SMALL_SHARES]
        knots = paid.penalty_knots
        leaves_deficit_at_knot = np.subtract.outer(claims.knots, np.r_[knots.deficits, _in_bands(knots.deficits)])
        near_knots = np.r_[_in_bands(knots.surpluses), _in_bands(knots.claims), _thinned(leaves_deficit_at_knot)]
        x = np.r_[x, near_knots[near_knots < problem.top]]

        def size(deficit: Array, before: Array) -> Array:
            return np.abs(paid.at_ruin(deficit, before))

        cost = beyond(claims, size, x, excesses=knots.deficits, amounts=knots.claims)
        by_claim = float((cost / np.maximum(claims.sf(x), TINY)).max())
        by_diffusion = abs(problem.creeping_penalty) if problem.process.creeps else 0.0
        return max(by_claim, by_diffusion)

    def _penalty_in_bands(self, paid: Payment) -> float:
        """Return the largest |penalty| at a typical claim size and in the intervals between the penalty's knots."""
        typical = self.problem.process.claims.scale
        surplus = np.r_[min(typical, self.problem.level), _in_bands(paid.penalty_knots.surpluses)][:, None]
        deficit = np.r_[typical, _in_bands(paid.penalty_knots.deficits)] + np.zeros_like(surplus)
        deficit, surplus = np.broadcast_arrays(np.c_[deficit, _in_bands(paid.penalty_knots.claims) - surplus], surplus)
        return float(np.abs(paid.at_ruin(deficit[deficit > 0], surplus[deficit > 0])).max())

    @cached_property
    def _reward_in_bands(self) -> float:
        """The largest |reward| at 0 and in the intervals between its knots, as high as a surplus may get."""
        problem, paid = self.problem, self.problem.paid
        scale = problem.process.claims.scale
        highest = max(float(self._highest(problem.u[-1:])[0]), scale)
        x = _in_bands(knots_of(paid.at_end, scale, highest, paid.breaks))
        return float(np.abs(paid.at_end(np.r_[0.0, x[x <= highest]])).max())

    def _reward_size(self, u: Array) -> Array:
        """Return the largest |reward| at 0, between its knots, at u, and as high as a surplus from u may get."""
        sizes = np.abs([self.problem.paid.at_end(x) for x in (u, self._highest(u))])
        return np.maximum(sizes.max(axis=0), self._reward_in_bands)

    def _highest(self, u: Array) -> Array:
        """Return a generous estimate of how high the drift can carry a surplus from u before the horizon or killing."""
        problem, process = self.problem, self.problem.process
        span = min(problem.horizon, self._lives(_LONG_LIFE))
        if process.premium_function:
            return process.flow(u, min(span, self.last_time))
        log_growth = min(process.rates.max() * span, _LARGEST_LOG_GROWTH)
        return (u + process.most_drift(0.0) * span) * np.exp(log_growth)

    @cached_property
    def _mean_height(self) -> piecewise.Lookup:
        """A look-up, by the time t, of the barrier's mean height from t on, with the discount as the weight.

        Each interval is given the height at its end, which errs on the high side.
        """
        problem = self.problem
        weights = -np.diff(np.exp(-_DISCOUNT_EDGES))

        def height(t: Array) -> Array:
            assert problem.barrier is not None
            later = t[:, None] + _DISCOUNT_EDGES[1:] / problem.discount
            return np.minimum(problem.barrier.height(later), problem.ceiling) @ weights

        return piecewise.Lookup(height, _SOON * problem.process.mean_wait, self.last_time, _BOUND_TOLERANCE)

    def _dividends_to_come(self, u: Array, t: Array) -> Array:
        """Return a bound on the dividends to come: the whole drift on the barrier, plus a term for the diffusion."""
        problem, process = self.problem, self.problem.process
        if problem.barrier is not None and not problem.endless:
            span, height = self._span(t), self._height(t)
            from_income = (self._most_income(height) + self._passed_across(height)) * span
            from_noise = np.sqrt(process.variance(height) * span)
            return np.where(t < problem.ceiling_time, from_income + from_noise, 0.0)
        if problem.rising:
            return process.most_drift(problem.ceiling) * np.maximum(problem.ceiling_time - t, 0)
        rate = process.threshold.rate if process.threshold else self._most_income(problem.level)
        if not problem.endless:
            return rate * self._span(t)
        if process.threshold:  # no path is cut, so a scale will do: the claims in which a fair walk meets the ceiling
            claims_to_come = (1 + problem.ceiling / process.claims.scale) ** 2
        else:  # each claim causes ruin with at least the probability that it exceeds the barrier
            claims_to_come = 1 / max(float(process.claims.sf(problem.level)), TINY)
        return np.full(len(u), rate * process.mean_wait * claims_to_come)

    def _injections_to_come(self, u: Array, t: Array, after_claim: bool) -> Array:
        """Return a bound on the injections to come: Lundberg's, or else all claims and a term for the diffusion."""
        problem, process, bound = self.problem, self.problem.process, self._exponential_bound
        if after_claim and bound is not None:
            return np.exp(-bound.rate * (u - bound.base)) / bound.rate
        # Only a discount stops a path otherwise. The next claim may come at once.
        claims = -1 / np.expm1(log_mgf(process.waits, -problem.discount / process.pace.max()))
        from_noise = np.sqrt(process.variance(np.zeros(1)) / problem.discount)
        from_barrier = 0.0 if problem.barrier is None else self._passed_across(self._height(t)) / problem.discount
        return np.full(len(u), claims * process.claims.mean) + from_noise + from_barrier

    def _span(self, t: Array) -> Array:
        """Return a bound on the discounted time that remains after t."""
        problem = self.problem
        return np.clip(problem.horizon - t, 0, 1 / problem.discount if problem.discount else np.inf)

    def _height(self, t: Array) -> Array:
        """Return the barrier's height over that time, erring on the high side."""
        problem = self.problem
        assert problem.barrier is not None
        if problem.discount:
            return self._mean_height(t)
        return np.minimum(problem.barrier.height(np.full(len(t), problem.horizon)), problem.ceiling)

    def _most_income(self, height: Array | float) -> Array:
        """Return the largest drift up to the barrier's height. With a premium p(u), the barrier does not rise."""
        process, level = self.problem.process, self.problem.level
        if not process.premium_function:
            return process.most_drift(height)
        probes = np.r_[np.linspace(0, level, _DRIFT_PROBES), _in_bands(process.speed_knots).clip(max=level)]
        return process.most_drift(probes).max()

    def _passed_across(self, height: Array) -> Array | float:
        """Return σ²/2b, the rate at which a diffusion turns injections into dividends on a barrier of height b."""
        process = self.problem.process
        if not (self.problem.paid.reflects and process.creeps):
            return 0.0
        return process.variance(height) / (2 * height)


def _in_bands(knots: Array) -> Array:
    """Return a point in each interval between neighbouring knots, and one past the last, thinned if there are many."""
    return _thinned(np.r_[between(knots), knots[-1:] * _PAST_KNOT])


def _thinned(points: Array) -> Array:
    """Return the distinct positive points in increasing order, thinned to at most `_MOST_BANDS`."""
    points = np.unique(points[points > 0])
    return points[:: len(points) // _MOST_BANDS + 1]
