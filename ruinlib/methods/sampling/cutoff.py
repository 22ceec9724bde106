"""When a sampled path may be stopped, and a bound on what that leaves out."""

from functools import cached_property

import numpy as np

from ruinlib.laws.expectations import beyond, growth
from ruinlib.numerics import Array, piecewise
from ruinlib.problem import Problem, known, lundberg

_LONGEST = 1e9  # mean waits: tables of a rising barrier reach this far


class Cutoff:
    """Stop every path at `time`, and sooner one that is above `safe_level` after `safe_time`.

    Each rule leaves out about `share` of the value's scale.
    """

    def __init__(self, problem: Problem, share: float) -> None:
        self.problem, self.share = problem, share
        self.time, self.safe_level, self.safe_time = problem.horizon, np.inf, 0.0
        if problem.discount:
            self.time = min(self.time, np.log(max(problem.moment, 1) / share) / problem.discount)
        if problem.moment:
            self.time = min(self.time, problem.ceiling_time)
        if np.isinf(problem.horizon) and self._exponential_bound:
            rate, base = self._exponential_bound
            self.safe_level = base + np.log(1 / share) / rate
            times, risk = self._barrier_risk
            self.safe_time = times[np.argmax(risk < share)] if risk[-1] < share else np.inf

    @property
    def ends(self) -> bool:
        """Whether every path ends, by a rule or of itself."""
        problem = self.problem
        if np.isfinite([self.time, problem.ceiling, self.safe_level + self.safe_time]).any() or problem.kill_rate:
            return True
        return problem.payoff is not None or (not problem.rising and known.ruin_is_certain(problem))

    @property
    def last_time(self) -> float:
        """A time that no path passes."""
        killed = 50 / self.problem.kill_rate if self.problem.kill_rate else np.inf
        return min(self.time, killed, _LONGEST * self.problem.process.mean_wait)

    @cached_property
    def _exponential_bound(self) -> tuple[float, float] | None:
        """(R, x) with ψ(u) ≤ e^(−R(u − x)) after a claim. Above x, interest acts as a higher premium."""
        problem, process = self.problem, self.problem.process
        bounded = np.isfinite(problem.ceiling) or (problem.barrier is not None and not problem.rising)
        if not problem.penalised or problem.reward is not None or process.asset_volatility or bounded:
            return None
        interest, bounds = process.rates.min(), []
        bases = (
            [0.0]
            if not interest
            else [0.0, *(process.claims.scale / process.mean_wait / interest * 2.0 ** np.arange(-4, 4))]
        )
        for base in bases:
            if rate := lundberg.exponent(process, process.premium + interest * base)[0]:
                bounds.append((rate, base))
        return min(bounds, key=lambda bound: bound[1] + np.log(1 / self.share) / bound[0], default=None)

    @cached_property
    def _barrier_risk(self) -> tuple[Array, Array]:
        """Times, and a bound on the chance of ruin after a later visit to the barrier.

        A visit ends with a claim, which starts a new descent; so the chance is at most the sum, over the
        claims to come, of E[e^(RX)]·e^(−R(b − x)).
        """
        process, barrier = self.problem.process, self.problem.barrier
        if barrier is None or self._exponential_bound is None:
            return np.zeros(1), np.zeros(1)
        rate, base = self._exponential_bound
        times = piecewise.geometric(process.mean_wait, 1e60 * process.mean_wait, 1.1)
        with np.errstate(over="ignore"):
            each = (1 + growth(process.claims, rate)) * np.exp(-rate * (barrier.height(times[:-1]) - base))
        risk = np.cumsum((each * (1 + np.diff(times) / process.mean_wait))[::-1])[::-1]
        soon = times[:-1] < 1e6 * process.mean_wait
        return times[:-1][soon], risk[soon]

    @cached_property
    def penalty_size(self) -> float:
        """The largest mean penalty, given ruin by a claim, over a range of surpluses."""
        problem, claims = self.problem, self.problem.process.claims
        if problem.payoff is not None:
            wait = problem.process.mean_wait * np.linspace(0, 5, 21)
            return float(np.abs(problem.payoff(problem.level + problem.process.premium * wait)).max())
        if (penalty := problem.penalty) is None:
            return 1.0
        top = min(problem.ceiling, np.inf if problem.rising else problem.level, claims.high, claims.edges(1e-9)[-1])
        x = np.r_[np.linspace(0, top, 16, endpoint=False), top * 2.0 ** -np.arange(5, 20)]
        sizes = beyond(claims, lambda *state: np.abs(penalty(*state)), x) / np.maximum(claims.sf(x), 1e-300)
        return max(float(sizes.max()), abs(problem.creeping_penalty) if problem.process.creeps else 0.0)

    def remainder(self, u: Array, t: Array, after_claim: bool = True) -> Array:
        """A bound on the size of the value still to come from the surplus u at time t, discounted to t."""
        problem = self.problem
        if problem.moment:
            return self._dividends_to_come(u, t)
        size = np.full(len(u), self.penalty_size)
        if problem.reward is not None:
            span = min(problem.horizon, 10 / problem.kill_rate if problem.kill_rate else np.inf)
            reach = (u + problem.process.premium * span) * np.exp(min(problem.process.rates.max() * span, 200))
            return size + np.abs([problem.reward(x) for x in (0 * u, u, reach)]).max(axis=0)
        if not after_claim or self._exponential_bound is None:
            return size
        (rate, base), (times, risk) = self._exponential_bound, self._barrier_risk
        later = risk[np.searchsorted(times, t, side="right") - 1]
        return size * np.minimum(np.exp(-rate * np.maximum(u - base, 0)) + later, 1)

    def resolution(self, paths: int) -> float:
        """What one path more or less could change."""
        size = self.remainder(self.problem.u[-1:], np.zeros(1), after_claim=False)[0]
        return float(size ** max(self.problem.moment, 1) / paths)

    def _dividends_to_come(self, u: Array, t: Array) -> Array:
        """At most all the income of a surplus on the barrier, and what the diffusion adds."""
        problem, process, barrier = self.problem, self.problem.process, self.problem.barrier
        assert barrier is not None
        interest = process.rates.max()
        if problem.discount:
            spans = np.array([0, 1, 2, 4, 8, 16])
            heights = np.minimum(barrier.height(t[:, None] + spans[1:] / problem.discount), problem.ceiling)
            height = heights @ -np.diff(np.exp(-spans))
            bound = (process.premium + interest * height) / problem.discount + np.sqrt(
                process.variance(height) / problem.discount
            )
            return np.where(t < problem.ceiling_time, bound, 0.0)
        if problem.rising:
            return (process.premium + interest * problem.ceiling) * np.maximum(problem.ceiling_time - t, 0)
        # Each claim ruins with at least the chance that it exceeds the barrier.
        claims_to_come = 1 / max(float(process.claims.sf(problem.level)), 1e-300)
        return np.full(len(u), (process.premium + interest * problem.level) * process.mean_wait * claims_to_come)
