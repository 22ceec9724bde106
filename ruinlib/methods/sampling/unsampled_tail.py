"""Warnings about the unsampled tail: claims and paths that are too rare to be drawn, yet change the value.

A sample's standard error cannot show them. So these heuristic checks estimate their effect from the laws, as a
probability times a change in the payment, or look for payments that have no bound.
"""

import numpy as np

from ruinlib.laws import LawView
from ruinlib.methods.sampling.design import are_few
from ruinlib.numerics import Array, Function, piecewise
from ruinlib.problem import Estimate, Payment, Problem
from ruinlib.result import warn

_SURELY_DRAWN = 10  # claims that are expected so often in a run show in its spread
_OUTLIER_RATIO = 10  # times the largest claims that are surely drawn; an ordinary tail stays well below
_SLICES = 30  # of the tail; together they hold all but 2^(−30) of its probability
_STANDARD_ERRORS = 2  # a margin: the effect of the tail just past the largest draw is reported only above so many
_NEAR, _FAR = np.geomspace(1, 10, 20), np.geomspace(10, 100, 20)  # times a usual surplus
_GROWTH = 2  # an empirical choice: a function that grows by more from `_NEAR` to `_FAR` counts as unbounded


def warn_of_unsampled_tail(problem: Problem, found: Estimate, points: int, pays_on_draws: bool = False) -> None:
    """Warn if claims that are too rare to be drawn may change the value by more than its error and bias.

    Only a penalty or a reward can grow with a claim, so nothing else is checked. A method that `pays_on_draws`
    evaluates the penalty at sampled claims. A steep penalty may then also get its mean from claims just past the
    largest drawn.
    """
    if not problem.paid.has_penalty_function:
        return
    lifetime = min(problem.horizon, 1 / problem.decay if problem.decay else np.inf)
    per_path = max(lifetime * problem.process.pace.max() / problem.process.mean_wait, 1) if lifetime < np.inf else 1
    searches = [(_outlying_claims, 1), (_undrawn_tail, _STANDARD_ERRORS)] if pays_on_draws else [(_outlying_claims, 1)]
    for search, errors in searches:
        sizes, chances = search(problem.process.claims, points * per_path)
        changes = np.array([_change_by(size, problem.paid, problem.u) for size in sizes[:, None]])
        effect = per_path * chances @ changes
        if len(sizes) and (effect[:, None] > errors * found.error + found.bias).any():
            warn(
                f"claims of about {sizes[0]:.3g} or more are too rare to show in the sample, yet may move the value "
                f"by {effect.max():.2g}, which `error` leaves out: use more paths or points"
            )
            return


def _outlying_claims(claims: LawView, draws: float) -> tuple[Array, Array]:
    """Return the mean size and the probability of the claims far above those that are surely drawn.

    Each is an array with one entry, or with none if there are no such claims.
    """
    least = _OUTLIER_RATIO * claims.isf(np.array([min(_SURELY_DRAWN / draws, 0.5)]))
    chance = claims.sf(least)
    if not chance[0]:
        return np.empty(0), np.empty(0)
    mean_excess = piecewise.evaluate(piecewise.from_the_right(claims.survival_table, 0.0), least)
    return least + mean_excess / chance, chance


def _undrawn_tail(claims: LawView, draws: float) -> tuple[Array, Array]:
    """Return a middle claim size and the probability for each slice of the tail that is expected once in `draws`.

    Each slice has half the probability of the one before.
    """
    chances = 0.5 ** np.arange(1, _SLICES + 1) / draws
    return claims.isf(1.5 * chances), chances


def _change_by(claim: Array, paid: Payment, u: Array) -> Array:
    """Return roughly how much one claim of this size, at time 0, changes the payment from each capital."""
    ruins = claim > u
    after = np.where(ruins, paid.at_ruin(np.where(ruins, claim - u, claim), u), paid.at_end(np.maximum(u - claim, 0)))
    return np.abs(after - paid.at_end(u))


def warn_of_early_claims(problem: Problem, found: Estimate, points: int) -> None:
    """Warn if the points may miss the claims that come before the surplus is back on a barrier that does not rise.

    If nearly every claim finds the surplus on the barrier, all points agree, and the standard error is too small.
    """
    process = problem.process
    if problem.barrier is None or problem.rising or not process.premium:
        return
    climb = process.time_to_reach(0.0, problem.level)
    chance = 1 - process.waits.sf(np.array([climb]))[0]
    if chance * points < _SURELY_DRAWN and (chance * np.abs(found.value) > found.error + found.bias).any():
        warn(
            f"only a share of {chance:.1g} of the claims can come before the surplus is back on the barrier. The "
            "points may miss them, which `error` leaves out: use more points, or Collocation"
        )


def warn_of_long_tail(problem: Problem, hits: Array, points: int, weighted: bool = False) -> None:
    """Warn if the payments have no bound and a few points carry their spread, since larger ones may not have come up.

    `hits` counts those points, and is 0 if all agree. `weighted` payments, which include likelihood ratios, have no
    bound whatever the problem.
    """
    too_few = (hits > 0) & are_few(hits, points)
    if too_few.any() and (weighted or _has_no_bound(problem)):
        warn(
            "a few paths carry the whole spread of the payments, so the value may be far larger than `error` allows, "
            "or infinite: use more paths or points, a method that does not sample, or payments that grow more slowly"
        )


def _has_no_bound(problem: Problem) -> bool:
    """Return whether a path can be paid arbitrarily much, by lasting long or by a run of good returns."""
    process, paid = problem.process, problem.paid
    if paid.pays_dividends:
        return problem.endless and not problem.rising
    if paid.reflects:
        return problem.endless
    usual_surplus = max(problem.u[-1], process.claims.scale, process.income_per_claim)
    if paid.stops_on_barrier:
        return _keeps_growing(paid.on_barrier, problem.level + usual_surplus)
    climbs_for_ever = problem.top == np.inf and (problem.horizon == np.inf or process.diffuses)
    return paid.has_reward and climbs_for_ever and _keeps_growing(paid.at_end, usual_surplus)


def _keeps_growing(function: Function, surplus: float) -> bool:
    """Return whether the function's magnitude still grows at 10 to 100 times this surplus, or cannot be evaluated."""
    try:
        near, far = (np.abs(function(surplus * multiples)).max() for multiples in (_NEAR, _FAR))
    except ValueError:  # it has overflowed
        return True
    return bool(far > _GROWTH * near)
