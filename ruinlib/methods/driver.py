"""The steps from a `Problem` to a `Result` that all methods share.

1. A capital above the dividend barrier is lowered to it, since the excess is paid out at once.
2. Values that are known without a solve are filled in, and a method solves for the other distinct capitals.
3. For dividends, the excess of step 1 is added.
4. The values are checked against their possible range and the method's tolerance, and given the shape of u.
"""

import math
from dataclasses import replace

import numpy as np

from ruinlib.methods.base import Method
from ruinlib.methods.choice import check_method, choose_with_reasons
from ruinlib.methods.equations.exact import Exact
from ruinlib.methods.sampling.simulation.budget import affordable, shared_budget
from ruinlib.model import Regimes
from ruinlib.numerics import Array
from ruinlib.problem import Dividends, Estimate, Problem
from ruinlib.problem.known import known_values, stopped_where_safe
from ruinlib.result import Result, warn

_MOST_ERRORS = 8  # standard errors by which a sampled value may leave its range; wide, since replicates may be few
_MOST_VALUES = 10**7  # each takes up to some hundreds of bytes on the way
_RANGE_SLACK = 1e-14  # the absolute rounding error by which any value may leave its range


def answer(problem: Problem, method: Method | None, offset: float = 0.0, factor: float = 1.0) -> Result:
    """Return the `Result` for offset + factor·(the problem's value).

    The capitals may have any shape, and may lie above the barrier.
    """
    capitals = problem.u.ravel()
    check_size(capitals.size * len(problem.process.rates))
    below_barrier = replace(problem, u=np.minimum(capitals, problem.process.first_level))
    lump_sum = capitals - below_barrier.u
    pays_lump_sum = problem.paid.pays_dividends and lump_sum.any()
    with shared_budget(problem.paid.power if pays_lump_sum else 1):
        found, method = _solve(below_barrier, method)
    if pays_lump_sum:
        found = _add_lump_sum(found, below_barrier, lump_sum, method)

    found = _check_range(found, problem, method)
    value, error, bias = offset + factor * found.value, abs(factor) * found.error, abs(factor) * np.asarray(found.bias)
    if offset:  # the sum is rounded
        error = np.where(error > 0, error + np.spacing(np.abs(value)), error)
    check_tolerance(method, value, error)

    details = dict(found.details)
    if "replicates" in details:
        details["replicates"] = shaped(offset + factor * details["replicates"], problem)
    if "surface" in details:
        drawn = np.clip(details["surface"]["value"], *problem.paid.limits)  # a picture, with no error of its own
        details["surface"] = details["surface"] | {"value": offset + factor * drawn}
    low, high = sorted(offset + factor * limit if factor else offset for limit in problem.paid.limits)
    trials = found.trials if (low, high) == (0, 1) else 0
    parts = [shaped(part, problem) for part in (value, error, bias)]
    return Result(parts[0], parts[1], parts[2], method, details, found.freedom, trials, (low, high))


def check_size(values: int) -> None:
    """Raise a ValueError if a call asks for so many values that they could exhaust the memory."""
    if values > _MOST_VALUES:
        raise ValueError(
            f"one call gives at most {_MOST_VALUES:,} values, over all capitals, horizons and regimes, not {values:,}: "
            "pass u in parts, or take a coarser grid and use np.interp"
        )


def shaped(values: Array, problem: Problem) -> Array | float:
    """Return values of shape (…, capitals, regimes) in the shape of u, with an axis of regimes only for `Regimes`."""
    regimes = values.shape[-1:] if isinstance(problem.process.interest, Regimes) else ()
    values = values.reshape(values.shape[:-2] + problem.u.shape + regimes)
    return values if values.ndim else float(values)


def _solve(problem: Problem, method: Method | None) -> tuple[Estimate, Method]:
    """Return the estimate at every capital, and the method, which solves for distinct capitals of unknown value."""
    value, known = known_values(problem)
    zeros = np.zeros(problem.shape)
    if known.all():
        settled = Estimate(value, zeros, zeros, {"solver": "known value"})
        return settled, Exact() if method is None else check_method(method)
    distinct, places = _distinct(problem.u[~known])
    rest = stopped_where_safe(replace(problem, u=distinct))
    found, method = _solve_distinct(rest, method)
    if not np.isfinite(found.value).all() or np.isinf(found.error).any():
        raise ValueError(
            f"{type(method).__name__} found no finite value: the expectation is infinite or too large for "
            "floating point. Add a discount or a horizon, or lower the barrier, the moment or the penalty"
        )

    if not method._samples and (lost := rest.error_of_lost_tail):
        found = replace(found, error=found.error + lost)

    def merged(solved: Array, where_known: Array) -> Array:
        in_order = solved.take(places, axis=-2)
        if len(places) == len(known):
            return in_order
        whole = np.broadcast_to(where_known, solved.shape[:-2] + problem.shape).copy()
        whole[..., ~known, :] = in_order
        return whole

    details = dict(found.details)
    if "replicates" in details:
        details["replicates"] = merged(details["replicates"], value)
    error, bias = (merged(part + np.zeros(rest.shape), zeros) for part in (found.error, found.bias))
    return replace(found, value=merged(found.value, value), error=error, bias=bias, details=details), method


def _solve_distinct(problem: Problem, method: Method | None) -> tuple[Estimate, Method]:
    """Return the estimate and its method. A simulation that was not named has a budget, and says why it ran."""
    chosen, reasons = choose_with_reasons(problem, method)
    if method is not None or not chosen._samples:
        return chosen._solve(problem), chosen
    chosen = affordable(problem)
    found = chosen._solve(problem)
    return replace(found, details={**found.details, "fallback": reasons}), chosen


def _distinct(capitals: Array) -> tuple[Array, Array]:
    """Return the distinct capitals in increasing order, and the index of each given capital among them."""
    if (capitals[1:] > capitals[:-1]).all():
        return capitals, np.arange(len(capitals))
    return np.unique(capitals, return_inverse=True)


def _add_lump_sum(found: Estimate, problem: Problem, lump: Array, method: Method) -> Estimate:
    """Return the estimate of E[(lump + D)^k] from that of E[D^k], where D is the discounted dividends from the barrier.

    The binomial theorem needs the lower moments of D too, so they are solved for here.
    """
    above, k = lump > 0, problem.paid.power
    parts = np.array([found.value, found.error, found.bias])
    parts[0] += lump[:, None] ** k
    for order in range(1, k):
        paid = Dividends(order, problem.paid.outlives_ruin, problem.paid.reflects)
        lower, _ = _solve(replace(problem, paid=paid, u=problem.u[above]), method)
        weight = math.comb(k, order) * lump[above, None] ** (k - order)
        parts[:, above] += weight * np.array([lower.value, lower.error, lower.bias])
    value, error, bias = parts
    details = dict(found.details)
    if "replicates" in details:
        details["replicates"] = details["replicates"] + value - found.value
    return replace(found, value=value, error=error, bias=bias, details=details)


def _check_range(found: Estimate, problem: Problem, method: Method) -> Estimate:
    """Return the estimate, clipped to the payment's possible range.

    If a value lies farther outside than its error explains, the solve has failed. Then nothing is clipped, the errors
    are enlarged, and a warning is given.
    """
    nearest = np.clip(found.value, *problem.paid.limits)
    excess = np.abs(found.value - nearest)
    if not excess.any():
        return found
    noise = _MOST_ERRORS * found.error if method._samples else np.minimum(found.error, method._allowed_error())
    failed = excess > noise + found.bias + _RANGE_SLACK
    if not failed.any():
        return replace(found, value=nearest)
    low, high = problem.paid.limits
    warn(
        f"{type(method).__name__} failed: it gave {found.value[failed][0]:.6g}, but the value must lie from {low:g} "
        f"to {high:g}. Try another method or setting"
    )
    unknown = excess + (high - low if high < np.inf else np.abs(found.value).max())
    return replace(found, error=np.maximum(found.error, unknown))


def check_tolerance(method: Method, value: Array, error: Array, unit: float = 1.0) -> None:
    """Warn if an error exceeds the method's tolerance times max(`unit`, |value|)."""
    tolerance = method._allowed_error()
    if (error > tolerance * np.maximum(unit, np.abs(value))).any():
        warn(
            f"{type(method).__name__} reached an error of {error.max():.1e}, not its tolerance of "
            f"{tolerance:g}. The result's `error` says so; raise `tol`, or try another method or setting"
        )
