"""The moments of the time of ruin τ, given that ruin occurs.

From the capital u, the moment of order k is

    E[τᵏ | τ < ∞] = Mₖ(u)/ψ(u),      Mₖ(u) = E[τᵏ; τ < ∞],

where ψ = M₀ is the probability of ruin. `time_moments` solves for the Mₖ by collocation, each from those of lower
order. This module checks that ruin is possible and that the moment is finite, which a numerical solution on a truncated
domain cannot show. It then forms the quotient and its error. Time is measured in mean inter-claim times until the
result is returned.
"""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.methods import Method
from ruinlib.methods.choice import check_method
from ruinlib.methods.driver import check_tolerance, shaped
from ruinlib.methods.equations.collocation import Collocation, time_moments
from ruinlib.model import RiskModel
from ruinlib.numerics import EPSILON, Array, markov, piecewise
from ruinlib.problem import Problem, Process, Ruin, known, lundberg
from ruinlib.problem.process import SETTLED
from ruinlib.result import Result
from ruinlib.tolerances import NO_TREND

MOST_MOMENT = 8  # each takes a solve, and multiplies the errors of those before it
_EMPIRICAL_TOL = 1e-4  # empirical claims give each moment a breakpoint at every observed amount
_APART = 16  # capitals that differ by this factor may get separate meshes; an empirical choice
_BARELY = 1e-6  # about the accuracy to which the index of a power tail is known
_FARTHEST = 1e76  # times the claims' scale; this lies past the truncation boundary of any mesh
_LIGHT_POWER = 100  # a tail with a larger index is taken as negligible beyond its table
_ERROR_PER_ORDER = 1e-13  # the relative rounding error allowed for each equation of the recursion
_LEFT_OUT_MARGIN = 10  # a safety factor, since a sum over octaves approximates the integral only roughly


def ruin_time(model: RiskModel, u: ArrayLike, *, moment: int = 1, method: Method | None = None) -> Result:
    """E[τ^moment | τ < ∞], with τ the time of ruin. A moment that is infinite raises a ValueError that says why.

    Args:
        model: the insurer, a `RiskModel`. Its barrier, if any, must not rise.
        u: the initial capital: a number, or an array of any shape.
        moment: the order of the moment, from 1 for the mean up to 8.
        method: None, or `Collocation` with a tolerance of your own.

    Returns:
        A `Result` whose `value` is that moment of the time of ruin, given ruin, with its `error`. It is shaped like u;
        with `Regimes`, it has a last axis for the starting regime.

    >>> round(rl.ruin_time(rl.RiskModel(premium=1.2, claims=stats.expon()), 5).value, 6)
    25.833333
    """
    process, order = Process.of(model), checks.count("moment", moment, most=MOST_MOMENT)
    problem = Problem(process, Ruin(), checks.array("u", u))
    if method is None:
        method = Collocation(_EMPIRICAL_TOL) if process.claims.is_empirical else Collocation()
    if not isinstance(method, Collocation):
        raise ValueError(f"{type(check_method(method)).__name__} does not give the time of ruin: leave `method` out")
    capitals = np.minimum(problem.u.ravel(), process.first_level)
    if known.ruin_is_impossible(problem):
        raise ValueError(
            "ruin is impossible in this model, so it has no time: "
            "the income between any two claims covers the largest claim"
        )
    if (capitals >= process.ceiling).any():
        raise ValueError(f"ruin is impossible from the ceiling of {process.ceiling:g}, so it has no time: lower u")
    if (capitals >= (safe := known.safe_capital(problem))).any():
        raise ValueError(
            f"ruin is impossible from {safe:g} on, where the income between any two claims covers "
            "the largest claim: lower u"
        )
    problem = known.stopped_where_safe(problem)
    if reason := time_moments.refusal(problem):
        raise ValueError(f"ruin_time {reason}. Use ruin_probability with an array of horizons for the law of the time")

    value, error = np.zeros((2, len(capitals), len(process.rates)))
    takes_time = (capitals > 0) | (not process.creeping.all())
    if takes_time.any():
        if reason := _why_infinite(problem, order):
            raise ValueError(f"moment {order} of the time of ruin is infinite: {reason}")
        distinct, places = np.unique(capitals[takes_time], return_inverse=True)
        found = _in_groups(replace(problem, u=distinct), order, method.tol)
        value[takes_time], error[takes_time] = (part[places] for part in found)
    unit = process.mean_wait**order
    check_tolerance(method, value * unit, error * unit, unit)
    parts = [shaped(part * unit, problem) for part in (value, error, np.zeros(value.shape))]
    return Result(
        parts[0], parts[1], parts[2], method, {"solver": "collocation of the moment equations"}, _limits=(0, math.inf)
    )


def _in_groups(problem: Problem, order: int, tol: float) -> tuple[Array, Array]:
    """Return the moment and its error at the increasing capitals of the problem.

    One mesh may not reach the tolerance for capitals that lie far apart. They are then split into groups, recursively.
    """
    u = problem.u
    is_low = u < u[-1] / _APART
    can_split = is_low.any() and u[-1] > _APART * problem.process.claims.scale
    try:
        value, error = _given_ruin(problem, order, tol)
        if not can_split or (error <= tol * np.maximum(value, 1)).all():
            return value, error
    except ValueError:
        if not can_split:
            raise
    low, high = (_in_groups(replace(problem, u=u[group]), order, tol) for group in (is_low, ~is_low))
    return np.r_[low[0], high[0]], np.r_[low[1], high[1]]


def _given_ruin(problem: Problem, order: int, tol: float) -> tuple[Array, Array]:
    """Return Mₖ/ψ for k = `order`, with time in mean inter-claim times, and its error."""
    problem, left_out = _with_far_claims(problem, order)
    psi = time_moments.solve_moment(problem, 0, tol)
    if (too_rare := ~(psi.value > 2 * psi.error)).any():
        capital = problem.u[too_rare.any(axis=1)][0]
        raise ValueError(f"ruin from {capital:g} is impossible, or its probability is lost in its error: lower u")
    found = time_moments.solve_moment(problem, order, tol)
    takes_time = (problem.u[:, None] > 0) | ~problem.process.creeping
    if not (found.error < found.value)[takes_time].all():
        raise ValueError(
            f"moment {order} of the time of ruin cannot be computed: it may be infinite, or rest on a very heavy "
            "tail of claims or inter-claim times. Lower the moment, the capital or any barrier"
        )
    value = takes_time * found.value / psi.value
    from_quotient = (found.error + value * psi.error) / (psi.value - psi.error)
    return value, from_quotient + value * (left_out[:, None] + order * _ERROR_PER_ORDER)


def _with_far_claims(problem: Problem, order: int) -> tuple[Problem, Array]:
    """Return the problem with a longer table of the claims' tail, and each capital's relative truncation error.

    Claims that are too rare to matter for ψ may cause a ruin so late that it matters for the moments. So a power tail
    is extrapolated. The error compares E[X^(k + 1)] over the claims X beyond the table with that over the claims above
    the capital, where k is the order.
    """
    process, claims, u = problem.process, problem.process.claims, problem.u
    table, power = claims.survival_table, claims.tail_power
    end, far = table[-1, piecewise.HIGH], min(claims.reach, _FARTHEST * claims.scale)
    has_top = min(problem.level, problem.ceiling) < np.inf
    if has_top or process.rates.all() or power > _LIGHT_POWER or known.ruin_is_certain(problem):
        return problem, np.zeros(len(u))
    at_end = -np.diff(claims.log_pdf(end * np.array([1.0, 2.0])))[0] / np.log(2) - 1
    if far > 2 * end and abs(at_end - power) < _BARELY:
        edges = end * 1.5 ** np.arange(np.log(far / end) / np.log(1.5))
        last = piecewise.evaluate(table, edges[:1])
        more = piecewise.interpolate(lambda x: last * (x / edges[0]) ** -power, edges)
        claims, end = copy(claims), edges[-1]
        claims.tail = claims.tail._replace(survival=claims.tail.survival._replace(table=np.vstack([table, more])))

    def log_weight(x: Array) -> Array:
        """Return ln(x^(k + 1)·P(X > x)), which is roughly the logarithm of E[X^(k + 1)] over one octave at x."""
        return (order + 1) * np.log(x) + claims.log_sf(x)

    beyond = np.logaddexp.reduce(log_weight(piecewise.geometric(1.0, _FARTHEST)[1:] * end))
    within = [np.logaddexp.reduce(log_weight(piecewise.geometric(x + claims.scale, 2 * (x + end))[1:])) for x in u]
    left_out = _LEFT_OUT_MARGIN * np.exp(np.minimum(beyond - np.array(within), 0))
    return replace(problem, process=replace(process, claims=claims)), left_out


def _why_infinite(problem: Problem, order: int) -> str | None:
    """Return the reason why the moment is infinite, as the end of an error message, or None if none is found."""
    process = problem.process
    wait_power = process.wait_tail_power
    if known.ruin_is_certain(problem) and wait_power <= order + _BARELY:
        return f"so is moment {order} of an inter-claim time. Use arrivals with a lighter tail"
    if min(problem.level, problem.ceiling) < np.inf:
        return None
    for regimes in markov.closed_classes(process.switching):
        rates, kappa = process.rates[regimes], process.far_asset_volatility
        if kappa:
            if abs(process.far_growth(regimes) - kappa**2 / 2) <= NO_TREND * kappa**2:
                return "at interest = asset_volatility²/2 the surplus has no trend. Change either, or add a barrier"
        elif not rates.any() and (reason := _in_the_long_run(process, regimes, order)):
            return reason
    return None


def _in_the_long_run(process: Process, regimes: Array, order: int) -> str | None:
    """Return what `_without_interest` says of the mean premium and claim rate, at a large surplus in this closed class.

    A premium p(u) is replaced by its least and by its largest value there. A ValueError is raised if these two leave
    the answer open.
    """
    wait_power = process.wait_tail_power
    if not process.premium_function:
        return _without_interest(process.averaged(regimes), order, wait_power)
    far = process.premium_function(process.claims.scale * SETTLED)
    slow, fast = (replace(process, premium_function=None, premium=p).averaged(regimes) for p in (far.min(), far.max()))
    reason, if_fast = (_without_interest(each, order, wait_power) for each in (slow, fast))
    is_unbounded = far.max() > 2 * far.min()  # the surplus may then outgrow a heavy tail
    if reason != if_fast or lundberg.net_profit(slow) != lundberg.net_profit(fast) or (reason and is_unbounded):
        raise ValueError(
            f"ruin_time cannot tell whether moment {order} is finite, for a premium that depends on the surplus and "
            "has no limit, or one at a loading of 0. Add a barrier, or give a part that grows like u as interest"
        )
    return reason


def _without_interest(process: Process, order: int, wait_power: float) -> str | None:
    """Return the reason why the moment is infinite in a model without interest, or None.

    Under the net profit condition the surplus grows linearly in the time t, and a late ruin takes one claim X of that
    size. So P(t < τ < ∞) is of the order of ∫ P(X > s) ds over s > t, and moment k needs E[X^(k + 1)] < ∞. Inter-claim
    times whose tail has an index β < 1 bring only about t^β claims by the time t, and then it needs E[X^(k + β)] < ∞.
    `wait_power` is that index. At a loading of 0, every moment is infinite.
    """
    if lundberg.net_profit(process) or (wait_power <= 1 and process.premium):
        power, needed = process.claims.tail_power, order + min(wait_power, 1)
        if power > needed + _BARELY:
            return None
        return (
            f"it needs moment {needed:.4g} of the claims, but their tail falls like x^(-{power:.4g}). "
            "Lower the moment, or limit the claims with Layer"
        )
    income = process.income_per_claim
    if income >= process.claims.mean * (1 - 4 * EPSILON - 2 * process.error_estimate):
        return "at a loading of 0 the surplus has no trend. Change the premium, or add a barrier"
    return None
