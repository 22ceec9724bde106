"""Quantities for an array of horizons.

Each distinct horizon takes one solve, for all its capitals. If there are many horizons and the probability of ruin is
smooth in the horizon t, only some are solved, and the rest are interpolated by a polynomial in ln t.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.methods.driver import check_size
from ruinlib.methods.equations.collocation import Collocation
from ruinlib.methods.sampling.simulation.budget import shared_budget
from ruinlib.numerics import Array
from ruinlib.problem import Problem
from ruinlib.result import Result

_MANY_HORIZONS = 24  # interpolation to full accuracy needs about this many solves, so fewer horizons gain nothing
_FORECASTS = 4  # this many successive predictions must be accurate, since one may be so by chance
_MISS_MARGIN = 3  # a safety factor: the terms that a polynomial omits add up to a few times the first
_SMOOTH_IN_TIME = {"a finite horizon", "interest", "regimes", "volatility"}

Solver = Callable[[Problem], Result]
Part = tuple[Array, Result]  # a mask, and the result at its places


def checked_horizons(horizon: ArrayLike, shape: tuple[int, ...], partner: str, name: str = "horizon") -> Array:
    """Return the validated horizons, broadcast with the argument named `partner`, which has this shape."""
    given = np.asarray(horizon, dtype=object)
    horizons = np.reshape([checks.number(name, each, infinite=True) for each in given.flat], given.shape)
    try:
        horizons = np.broadcast_to(horizons, np.broadcast_shapes(shape, horizons.shape))
    except ValueError:
        raise ValueError(
            f"{partner} has shape {shape} and {name} has shape {horizons.shape}, which do not broadcast. For a "
            f"table with a row for each {partner}, pass np.reshape({partner}, (-1, 1))"
        ) from None
    if not horizons.size and given.ndim:
        raise ValueError(f"{partner} and {name} must not be empty")
    return horizons


def by_horizon(problem: Problem, horizons: Array, check_every: float | None = None) -> list[tuple[Array, Problem]]:
    """Return a mask of `horizons` and a problem for each distinct horizon.

    Under discrete monitoring, horizons with the same last monitoring date count as one.
    """
    posed = {time: replace(problem, horizon=float(time)).checked(check_every) for time in np.unique(horizons)}
    ends = np.array([each.horizon for each in posed.values()])[np.searchsorted(list(posed), horizons)]
    distinct = {each.horizon: each for each in posed.values()}
    return [(ends == end, each) for end, each in distinct.items()]


def over_horizons(solve: Solver, problem: Problem, horizon: ArrayLike, check_every: float | None = None) -> Result:
    """Return the result for a horizon or an array of them, given a `solve` for problems with one horizon."""
    if not np.asarray(horizon, dtype=object).ndim:
        return solve(replace(problem, horizon=checks.number("horizon", horizon, infinite=True)).checked(check_every))
    horizons = checked_horizons(horizon, problem.u.shape, "u")
    check_size(horizons.size * len(problem.process.rates))
    capitals, groups = np.broadcast_to(problem.u, horizons.shape), by_horizon(problem, horizons, check_every)
    smooth = [each for _, each in groups if _is_smooth_in_time(each)]
    distinct = np.unique(capitals)
    curves: dict[float, Result] = {}
    is_table = len(distinct) * len(groups) <= capitals.size  # and not a list of pairs

    def result(places: Array, each: Problem) -> Result:
        if each.horizon not in curves:
            return solve(replace(each, u=capitals[places]))
        found, rows = curves[each.horizon], np.searchsorted(distinct, capitals[places])
        value, error, bias = (np.asarray(part)[rows] for part in (found.value, found.error, found.bias))
        return replace(found, value=value, error=error, bias=bias)

    with shared_budget(len(groups)):
        if len(smooth) > _MANY_HORIZONS and is_table:
            curves.update(_along_time(solve, [replace(each, u=distinct) for each in smooth]))
        return gathered([(places, result(places, each)) for places, each in groups])


def gathered(parts: Sequence[Part]) -> Result:
    """Return one result that combines the parts.

    Its method is that of the part with the largest error, among the sampled parts if there are any.
    """
    results = [result for _, result in parts]
    lead = max(results, key=lambda each: (_is_sampled(each), np.max(each.error)))

    def whole(pieces: Sequence[ArrayLike]) -> Array:
        values = np.empty(parts[0][0].shape + np.shape(pieces[0])[1:])
        for (places, _), piece in zip(parts, pieces, strict=True):
            values[places] = piece
        return values

    # If any part is sampled, `error` means a standard error, so the error of a deterministic part moves to `bias`.
    bounds = [_is_sampled(lead) and not _is_sampled(each) for each in results]
    errors = [each.error * (not bound) for each, bound in zip(results, bounds, strict=True)]
    biases = [each.bias + each.error if bound else each.bias for each, bound in zip(results, bounds, strict=True)]
    details = {key: lead.details[key] for key in ("solver", "fallback") if key in lead.details}
    if "replicates" in lead.details:
        count = len(lead.details["replicates"])
        runs = [each.details.get("replicates", [each.value] * count) for each in results]
        details["replicates"] = np.array([whole(run) for run in zip(*runs, strict=True)])
    value = whole([each.value for each in results])
    trials = min((each._trials for each in results if _is_sampled(each)), default=lead._trials)  # the widest interval
    return replace(lead, value=value, error=whole(errors), bias=whole(biases), details=details, _trials=trials)


def _is_sampled(result: Result) -> bool:
    return result.method._samples and bool(np.any(result.error))


def _is_smooth_in_time(problem: Problem) -> bool:
    """Return whether the value is known to be smooth in the horizon.

    A breakpoint of a law, or a barrier that the surplus reaches at a fixed time, would give it a kink.
    """
    process = problem.process
    plain = problem.paid.is_ruin_indicator and 0 < problem.horizon < np.inf and problem.features() <= _SMOOTH_IN_TIME
    return plain and not len(process.claims.breakpoints) and process.wait_phases is not None


def _along_time(solve: Solver, problems: list[Problem]) -> dict[float, Result]:
    """Return results by horizon, solving at some horizons and interpolating in ln t at the others.

    The horizons are solved in Leja order: the next one maximises the product of its distances to the earlier ones. The
    error of an interpolated value is that of the solves, carried through the Lagrange basis, plus a multiple of the
    largest recent prediction error. The value is accepted once that meets the tolerance. At worst, every horizon is
    solved once. If a method other than `Collocation` answers, the remaining horizons are left to the caller.
    """
    logs = np.log([each.horizon for each in problems])
    x = 4 * (logs - logs[0]) / (np.ptp(logs) or 1)  # on this length, products of distances stay near 1
    solved: dict[int, Result] = {}
    lagrange, distance, misses = np.zeros((len(x), 0)), np.ones(len(x)), []
    results: dict[float, Result] = {}
    forecast, k = np.zeros(len(x)), len(x) - 1
    while True:
        found = solved[k] = results[problems[k].horizon] = solve(problems[k])
        if not isinstance(found.method, Collocation):
            return results
        misses.append(np.abs(found.value - forecast[k]))
        newest = distance / distance[k]  # 1 at this horizon, and 0 at the earlier ones
        lagrange = np.c_[lagrange - np.outer(newest, lagrange[k]), newest]
        forecast = np.tensordot(lagrange, [each.value for each in solved.values()], 1)
        error = np.tensordot(np.abs(lagrange), [each.error for each in solved.values()], 1)
        error += _MISS_MARGIN * np.max(misses[-_FORECASTS:], axis=0)
        for each, value, off in zip(problems, np.clip(forecast, 0, 1), error, strict=True):
            if len(solved) > 2 * _FORECASTS and each.horizon not in results and off.max() <= found.method.tol:
                results[each.horizon] = replace(found, value=value, error=off)
        distance = distance * (x - x[k])
        if len(results) == len(problems) or not distance.any():
            return results
        k = int(np.abs(distance).argmax())
