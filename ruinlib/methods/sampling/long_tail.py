"""Payments without a bound. If few points carry their spread, the mean may lie with larger ones that never came up."""

import numpy as np

from ruinlib.methods.sampling.design import are_few
from ruinlib.numerics import Array, Function
from ruinlib.problem import Dividends, FirstPayoff, Problem
from ruinlib.result import warn

_NEAR, _FAR = np.geomspace(1, 10, 20), np.geomspace(10, 100, 20)  # times a usual surplus
_GROWTH = 2


def warn_of_long_tail(problem: Problem, hits: Array, points: int) -> None:
    """`hits` is the number of points that carry the spread, and 0 if all agree."""
    too_few = (hits > 0) & are_few(hits, points)
    if too_few.any() and _has_no_bound(problem):
        warn(
            "a few paths carry the whole spread of the payments, so the value may be far larger than `error` allows, "
            "or infinite: use more paths or points, a method that does not sample, or payments that grow more slowly"
        )


def _has_no_bound(problem: Problem) -> bool:
    """Whether a path can be paid ever more, by lasting long or by a run of good returns."""
    process, paid = problem.process, problem.paid
    if isinstance(paid, Dividends):
        return not problem.discount and not problem.rising
    usual_surplus = max(problem.u[-1], process.claims.scale, process.premium * process.mean_wait)
    if isinstance(paid, FirstPayoff):
        return _keeps_growing(paid.payoff, problem.level + usual_surplus)
    has_top = problem.ceiling < np.inf or (problem.barrier is not None and not problem.rising)
    climbs_for_ever = not has_top and (problem.horizon == np.inf or process.diffuses)
    return paid.has_reward and climbs_for_ever and _keeps_growing(paid.at_end, usual_surplus)


def _keeps_growing(function: Function, surplus: float) -> bool:
    try:
        near, far = (np.abs(function(surplus * multiples)).max() for multiples in (_NEAR, _FAR))
    except ValueError:  # it has overflowed
        return True
    return bool(far > _GROWTH * near)
