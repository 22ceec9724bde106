"""Tie handling for paths that end exactly on a jump of the penalty, reward or payoff.

Where such a tie has a probability above 0, rounding must not decide what the path earns. Sampling methods
therefore snap the arguments of the user's functions, and methods on a mesh refuse what they cannot represent, or
add it to their error.
"""

import numpy as np

from ruinlib.numerics import EPSILON, HUGE, Array
from ruinlib.problem.expected_penalty import TYPICAL_DEFICITS
from ruinlib.problem.knots import distinct, narrow_band_heights
from ruinlib.problem.payments import Payment
from ruinlib.problem.problem import Problem
from ruinlib.tolerances import MOST_SUMMED_CLAIMS, SAME_SUM, each_snapped

_SLACK = 1e-11  # the tolerance for a tie, relative to the amounts that a path adds up
_JUMP = 1e-6  # a relative change in a payment that a nudge of SAME_SUM does not explain
_MOST_SUMS = 1000  # bounds the work of listing sums of atoms


def snapped_payment(problem: Problem) -> Payment:
    """Return the problem's payment, with its arguments snapped to round amounts and landmarks if ties can occur."""
    paid = problem.paid
    may_end_on_a_point = paid.has_reward and (problem.horizon < np.inf or problem.rising)
    has_function = paid.has_penalty_function or paid.stops_on_barrier
    if has_function and (may_end_on_a_point or claims_may_meet_a_jump(problem)):
        return paid.snapped(_slack(problem), _landmarks(problem, paid.breaks))
    return paid


def claims_may_meet_a_jump(problem: Problem) -> bool:
    """Return whether a law has atoms, or the surplus may rest on a jump of the penalty, as on a flat barrier."""
    paid, process = problem.paid, problem.process
    if process.claims.has_masses or (not process.poisson and process.waits.has_masses):
        return True
    jumps_in_surplus = len(paid.penalty_knots.surpluses) > 0
    return jumps_in_surplus and (problem.rising or not process.premium)


def hidden_from_a_mesh(problem: Problem) -> str | None:
    """Return why a piecewise polynomial cannot represent the value, or None if it can.

    Such a polynomial takes the limit from above at each jump, so it misses a value that holds at a single point.
    """
    process, paid = problem.process, problem.paid
    if not paid.has_penalty_function or process.volatility or process.premium or process.rates.all():
        return None
    scale = process.claims.scale
    x = problem.u + np.array([[0.0], [SAME_SUM], [_JUMP]]) * (problem.u + scale)
    penalties = [paid.at_ruin(np.full(x.shape, scale * deficit), x) for deficit in TYPICAL_DEFICITS]
    at, above, farther = np.hstack([paid.at_end(x), *penalties])
    if (np.abs(above - at) > np.abs(farther - above) + _JUMP * np.abs(at)).any():
        return "cannot tell what a surplus earns that stands still on a jump of the penalty or reward"
    return None


def reward_on_a_point(problem: Problem) -> Array:
    """Return, as a column over the capitals, a bound on the expected reward from spikes that a mesh may not see.

    At the horizon the surplus has atoms: at the end of the path without claims in each regime, less any sum of the
    claims' atoms. The reward has a spike at such a point if a nudge to either side moves it the same way. A plain step
    is no spike.
    """
    process = problem.process
    chance = 1.0 if process.claims.has_masses else problem.chance_of_no_claim
    if not problem.paid.has_reward or problem.horizon == np.inf or process.creeping.all() or chance < EPSILON:
        return np.zeros((len(problem.u), 1))
    by_regime = [process.flow(problem.u, problem.horizon, regime) for regime in range(len(process.rates))]
    claim_free = each_snapped(np.minimum(np.column_stack(by_regime), HUGE))
    ends = np.subtract.outer(claim_free, _sums(process.claims.felt_atoms, claim_free.max()))
    heights, inside = np.zeros(ends.shape), (ends > 0) & (ends < problem.top)
    heights[inside] = narrow_band_heights(snapped_payment(problem).at_end, ends[inside])
    return chance * heights.max(axis=(1, 2))[:, None]


def _sums(atoms: Array, highest: float) -> Array:
    """Return 0 and the sums of a few atoms, up to `highest`."""
    sums = np.zeros(1)
    while len(sums) * len(atoms) < _MOST_SUMS:
        more = np.r_[0.0, distinct(np.r_[sums[1:], np.add.outer(sums, atoms).ravel()])]
        if len(more := more[more <= highest]) == len(sums):
            break
        sums = more
    return sums


def _slack(problem: Problem) -> float:
    """Return the absolute tolerance within which two amounts on a path count as a tie."""
    claim = problem.process.claims.scale
    earned = problem.process.premium * problem.horizon if problem.horizon < np.inf else 0.0
    return _SLACK * float(np.clip(problem.u.max() + earned, claim, MOST_SUMMED_CLAIMS * claim))


def _landmarks(problem: Problem, named: Array) -> Array:
    """Return the levels, in order, that need not be round numbers but at which a user may well let a payment jump."""
    levels = [named, problem.u, np.array([problem.level, problem.ceiling])]
    if problem.horizon < np.inf:
        levels.append(problem.claim_free_ends)
        if problem.barrier is not None:
            levels.append(each_snapped(problem.barrier.height(np.array([problem.horizon]))))
    found = np.unique(np.concatenate(levels))
    return found[np.isfinite(found)]
