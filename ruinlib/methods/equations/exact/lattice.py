"""Ruin by a horizon for Poisson claims that are whole multiples of one amount, by Seal's formula.

In units of that amount, let S(t) be the claims so far. A ruined surplus is either below 0 at the horizon T, or has
climbed back through 0 for a last time. It can do so only at a time t = (j − u)/c, when S(t) is the whole number j:

    ψ(u, T) = P(S(T) > u + cT) + Σⱼ P(S(t) = j) · φ(T − t).

Here φ(s) = E[(cs − S(s))₊]/(cs) is the chance of surviving a time s from 0 (Takács). Each term is a sum over the
number of claims. Nothing is subtracted, so that small probabilities keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ruinlib.numerics import EPSILON, TINY, Array
from ruinlib.numerics.jit import hot, kernel
from ruinlib.problem import Estimate, Problem, Ruin

_MOST_WORK = 2e9  # multiplications, for all capitals
_EXP_WORK = 20
_MOST_LEVELS = 2_000_000  # bounds the memory
_ON_A_LEVEL = 1e-10  # a surplus this close to 0, in steps, is 0
_SPREADS, _EXTRA_CLAIMS = 14, 60  # more claims than the mean and so many spreads have a chance below 1e-40


class _Lattice(NamedTuple):
    """Money counts in steps, and time in mean waits for a claim above 0."""

    sizes: Array
    masses: Array
    u: Array
    premium: float
    horizon: float

    @property
    def top(self) -> int:
        """The largest sum of claims that any capital survives."""
        return int((self.u.max() + self.premium * self.horizon) * (1 + EPSILON) + _ON_A_LEVEL)

    @property
    def most_claims(self) -> int:
        return min(int(self.horizon + _SPREADS * math.sqrt(self.horizon)) + _EXTRA_CLAIMS, self.top // self.sizes[0])


def _lattice(problem: Problem) -> _Lattice | None:
    process = problem.process
    if not (process.claims.atoms and (step := process.claims.masses.lattice_step())):
        return None
    values, weights = process.claims.masses
    above_zero = values > 0
    rate = weights[above_zero].sum() / process.mean_wait
    sizes, masses = np.rint(values[above_zero] / step).astype(np.int64), weights[above_zero] / weights[above_zero].sum()
    return _Lattice(sizes, masses, problem.u / step, process.premium / step / rate, problem.horizon * rate)


def applies(problem: Problem) -> bool:
    plain = isinstance(problem.paid, Ruin) and not problem.decay and problem.process.poisson
    if not (plain and problem.features() == {"empirical claims", "a finite horizon"} and (on := _lattice(problem))):
        return False
    crossings = len(on.u) * (on.premium * on.horizon + 1)
    work = on.most_claims * (on.top * float((on.sizes <= on.top).sum() + 2) + 2 * _EXP_WORK * crossings)
    return max(on.top, crossings) < _MOST_LEVELS and work < _MOST_WORK


def solve(problem: Problem) -> Estimate:
    on = _lattice(problem)
    assert on
    tops = np.floor((on.u + on.premium * on.horizon) * (1 + EPSILON) + _ON_A_LEVEL).astype(np.int64)
    value = _seal(on.sizes, on.masses, on.u, tops, on.premium, on.horizon, on.most_claims)
    too_many = special.pdtrc(on.most_claims, on.horizon)
    all_of_those_ruin = (on.most_claims + 1) * on.sizes[0] > tops
    value += too_many * all_of_those_ruin
    # A Poisson mass is the exponential of a difference of terms as large as this.
    largest_term = (on.most_claims + 10) * math.log(on.most_claims + 10) + on.horizon + np.abs(np.log(value + TINY))
    error = 4 * EPSILON * largest_term * value + 2 * too_many * ~all_of_those_ruin + TINY
    return Estimate(value[:, None], error[:, None])


@hot
def _poisson(count: int, log_factorial: float, mean: float, log_mean: float) -> float:
    return math.exp(count * log_mean - mean - log_factorial) if count else math.exp(-mean)


@kernel
def _seal(sizes: Array, masses: Array, u: Array, tops: Array, premium: float, horizon: float, most: int) -> Array:
    """With up to `most` claims. For each capital, `tops` has the largest sum that is not ruin at the horizon."""
    levels, crossings = tops.max() + 1, int(premium * horizon) + 2
    first = np.floor(u).astype(np.int64) + 1  # the level of each capital's first crossing
    times = np.minimum((first - u).reshape(-1, 1) + np.arange(crossings), premium * horizon) / max(premium, TINY)
    left = np.maximum(horizon - times, 0.0)
    log_times, log_left = np.log(times), np.log(left)
    at_zero, survives, ends_ruined = np.zeros(times.shape), np.zeros(times.shape), np.zeros(len(u))

    law, past_top = np.zeros(levels), 0.0  # of the sum of n claims
    law[0] = 1.0
    for n in range(most + 1):
        log_factorial = math.lgamma(n + 1)
        up_to = np.cumsum(law)
        shortfall = np.cumsum(up_to) - up_to  # E[(k − sum)₊] at each level k
        from_on = np.cumsum(law[::-1])[::-1]
        by_horizon = _poisson(n, log_factorial, horizon, math.log(horizon))
        for i in range(len(u)):
            ends_ruined[i] += by_horizon * (past_top + (from_on[tops[i] + 1] if tops[i] + 1 < levels else 0.0))
            for k in range(tops[i] + 1 - first[i]):
                if law[first[i] + k] > 0:
                    at_zero[i, k] += law[first[i] + k] * _poisson(n, log_factorial, times[i, k], log_times[i, k])
                earned = premium * left[i, k]
                level = min(int(earned), levels - 1)
                if up_to[level] > 0:
                    share = (shortfall[level] + (earned - level) * up_to[level]) / earned if level else up_to[0]
                    survives[i, k] += share * _poisson(n, log_factorial, left[i, k], log_left[i, k])
        law, past_top = _with_one_more(law, from_on, past_top, sizes, masses)
    return ends_ruined + (at_zero * survives).sum(axis=1)


@kernel
def _with_one_more(law: Array, from_on: Array, past_top: float, sizes: Array, masses: Array) -> tuple[Array, float]:
    """The law of a sum after one more claim, and its mass past the last level."""
    after = np.zeros(len(law))
    for k in range(len(sizes)):
        room = max(len(law) - sizes[k], 0)
        moved = after[len(law) - room :]
        for level in range(room):
            moved[level] += masses[k] * law[level]
        past_top += masses[k] * from_on[room]
    return np.where(after > TINY, after, 0.0), past_top  # numbers near underflow are slow
