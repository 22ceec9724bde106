"""When a sampled path may be stopped, and a bound on what that leaves out."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruinlib.laws.expectations import beyond
from ruinlib.laws.exponential_moments import log_mgf
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.problem import Dividends, FirstPayoff, Penalty, Problem, Ruin, known, lundberg

# Times, in mean waits.
_LONGEST = 1e9  # tables of a rising barrier reach this far
_LATEST_SAFE_TIME = 1e6  # a later one would be of no use to a simulation
_END_OF_RISK = 1e60  # the risks of later claims are not summed
_PAYOFF_WAITS = np.linspace(0, 5, 21)  # where a payoff's size is probed

# Times, in mean lives under killing or a discount.
_LONGEST_LIFE = 50  # e^(−50) is less than one path in any run
_LONG_LIFE = 10  # up to which a reward's size is probed
_DISCOUNT_EDGES = np.array([0, 1, 2, 4, 8, 16])  # between which a rising barrier is bounded by a constant

_RISK_GRID_RATIO = 1.1  # fine enough that the barrier rises little from one time to the next
_TRIAL_BASES = 2.0 ** np.arange(-4, 4)  # times the surplus whose interest pays for typical claims
_RARE_CLAIM = 1e-9  # a penalty's size is probed up to a claim this rare
_PENALTY_PROBES = 16  # evenly spaced, and then
_SMALL_SHARES = 2.0 ** -np.arange(5, 20)  # ever closer to 0, where a penalty may have a pole
_LARGEST_LOG_GROWTH = 200  # of a surplus under interest, so that it stays finite


class _ExponentialBound(NamedTuple):
    """ψ(u) ≤ e^(−rate·(u − base)) just after a claim."""

    rate: float
    base: float

    def level(self, chance: float) -> float:
        """From where ruin has at most this chance."""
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
        if isinstance(problem.paid, Dividends):
            self.time = min(self.time, problem.ceiling_time)
        self.safe_level = np.inf
        self.safe_time = 0.0
        if np.isinf(problem.horizon) and self._exponential_bound is not None:
            self.safe_level = self._exponential_bound.level(share)
            times, risk = self._barrier_risk
            self.safe_time = times[np.argmax(risk < share)] if risk[-1] < share else np.inf

    @property
    def ends(self) -> bool:
        """Whether every path ends, by a rule or of itself."""
        problem = self.problem
        can_be_safe = self.safe_level < np.inf and self.safe_time < np.inf
        if self.time < np.inf or can_be_safe or problem.ceiling < np.inf or problem.kill_rate:
            return True
        return isinstance(problem.paid, FirstPayoff) or (not problem.rising and known.ruin_is_certain(problem))

    @property
    def last_time(self) -> float:
        """A time that no path passes."""
        return min(self.time, self._lives(_LONGEST_LIFE), _LONGEST * self.problem.process.mean_wait)

    def remainder(self, u: Array, t: Array, after_claim: bool = True) -> Array:
        """A bound on the size of the value still to come from the surplus u at time t, discounted to t."""
        if isinstance(self.problem.paid, Dividends):
            return self._dividends_to_come(u, t)
        size = np.full(len(u), self._payment_size)
        if self.problem.paid.has_reward:
            return size + self._reward_size(u)
        bound = self._exponential_bound
        if bound is None or not after_claim:
            return size
        times, risk = self._barrier_risk
        before_barrier = np.exp(-bound.rate * np.maximum(u - bound.base, 0))
        after_barrier = risk[np.searchsorted(times, t, side="right") - 1]
        return size * np.minimum(before_barrier + after_barrier, 1)

    def unseen_error(self, paths: int) -> float:
        """The error to report where all paths agree: a rare one that differs may still be missing."""
        return 2 * self.resolution(paths)

    def resolution(self, paths: int) -> float:
        """What one path more or less could change."""
        size = self.remainder(self.problem.u[-1:], np.zeros(1), after_claim=False)[0]
        return float(size**self.problem.paid.power / paths)

    def _lives(self, count: float) -> float:
        """The length of so many mean times to killing."""
        return count / self.problem.kill_rate if self.problem.kill_rate else np.inf

    # The chance of ruin still to come.

    @cached_property
    def _exponential_bound(self) -> _ExponentialBound | None:
        """Lundberg's bound with the lowest safe level. Above any base, interest acts as a higher premium."""
        problem, process = self.problem, self.problem.process
        only_at_ruin = isinstance(problem.paid, Ruin | Penalty) and not problem.paid.has_reward
        stays_bounded = problem.ceiling < np.inf or (problem.barrier is not None and not problem.rising)
        if not only_at_ruin or stays_bounded or process.asset_volatility:
            return None
        interest = process.rates.min()
        bases = [0.0]
        if interest:
            bases.extend(process.claims.scale / process.mean_wait / interest * _TRIAL_BASES)
        bounds = []
        for base in bases:
            rate, _ = lundberg.exponent(process, process.premium + interest * base)
            if rate:
                bounds.append(_ExponentialBound(rate, base))
        return min(bounds, key=lambda bound: bound.level(self.share), default=None)

    @cached_property
    def _barrier_risk(self) -> tuple[Array, Array]:
        """Times, and a bound on the chance of ruin after a later visit to the barrier.

        A visit ends with a claim X, which starts a new descent; so the chance is at most the sum, over the
        claims to come, of E[e^(rate·X)]·e^(−rate·(barrier − base)).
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
        claims_between = 1 + np.diff(edges) / process.mean_wait
        risk = np.cumsum((per_claim * claims_between)[::-1])[::-1]  # from each time on
        soon = times < _LATEST_SAFE_TIME * process.mean_wait
        return times[soon], risk[soon]

    # The size of what is paid.

    @cached_property
    def _payment_size(self) -> float:
        """Of the one payment that ends a path."""
        problem, paid = self.problem, self.problem.paid
        if isinstance(paid, FirstPayoff):
            wait = problem.process.mean_wait * _PAYOFF_WAITS
            return float(np.abs(paid.payoff(problem.level + problem.process.premium * wait)).max())
        return self._penalty_size(paid) if isinstance(paid, Penalty) else 1.0

    def _penalty_size(self, paid: Penalty) -> float:
        """The largest mean penalty, given ruin, over a range of surpluses."""
        problem, claims = self.problem, self.problem.process.claims
        level = np.inf if problem.rising else problem.level
        top = min(problem.ceiling, level, claims.high, claims.edges(_RARE_CLAIM)[-1])
        x = np.r_[np.linspace(0, top, _PENALTY_PROBES, endpoint=False), top * _SMALL_SHARES]
        cost = beyond(claims, lambda deficit, before: np.abs(paid.at_ruin(deficit, before)), x)
        by_claim = float((cost / np.maximum(claims.sf(x), TINY)).max())
        by_diffusion = abs(problem.creeping_penalty) if problem.process.creeps else 0.0
        return max(by_claim, by_diffusion)

    def _reward_size(self, u: Array) -> Array:
        """The largest reward at 0, at u, and as high as a surplus from u may get."""
        problem, process = self.problem, self.problem.process
        span = min(problem.horizon, self._lives(_LONG_LIFE))
        log_growth = min(process.rates.max() * span, _LARGEST_LOG_GROWTH)
        highest = (u + process.premium * span) * np.exp(log_growth)
        return np.abs([problem.paid.at_end(x) for x in (np.zeros(len(u)), u, highest)]).max(axis=0)

    def _dividends_to_come(self, u: Array, t: Array) -> Array:
        """At most all the income of a surplus on the barrier, and what the diffusion adds."""
        problem, process = self.problem, self.problem.process
        assert problem.barrier is not None
        premium, interest = process.premium, process.rates.max()
        if problem.discount:
            later = t[:, None] + _DISCOUNT_EDGES[1:] / problem.discount
            weights = -np.diff(np.exp(-_DISCOUNT_EDGES))
            height = np.minimum(problem.barrier.height(later), problem.ceiling) @ weights
            from_income = (premium + interest * height) / problem.discount
            from_noise = np.sqrt(process.variance(height) / problem.discount)
            return np.where(t < problem.ceiling_time, from_income + from_noise, 0.0)
        if problem.rising:
            return (premium + interest * problem.ceiling) * np.maximum(problem.ceiling_time - t, 0)
        # Each claim ruins with at least the chance that it exceeds the barrier.
        claims_to_come = 1 / max(float(process.claims.sf(problem.level)), TINY)
        return np.full(len(u), (premium + interest * problem.level) * process.mean_wait * claims_to_come)
