"""Inter-claim times that are not phase-type, replaced by matrix-exponential laws.

The equations for phase-type inter-claim times use only that the tail is α·exp(Gt)·1, and not that α and G hold
probabilities and rates. So they also serve the fits of `laws/matrix_exponential.py`, with all the features that they
handle. The problem is solved for ever closer fits, and the steps between the last three values show the error.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ruinlib.laws.matrix_exponential import Fit, fits
from ruinlib.methods.equations.collocation.refusals import MOST_STATES, ROUGH_TOL
from ruinlib.numerics import TINY, Array
from ruinlib.problem import Estimate, Problem

_COMPARED = 3  # two values may agree by chance, but three hardly do
_FIRST_DISTANCE = 30000  # of the first fit, times the tolerance; the next is usually within the tolerance
_EXACT = 1e-12  # a closer fit differs from the law only by rounding, as when the law is matrix-exponential itself
_SENSITIVITY = 1e4  # a margin for the relative change of a value, per unit of such a fit's distance
_SLOWEST_RATIO = 0.9  # of two successive steps, beyond which the first of them is taken to be small by chance


def can_fit(problem: Problem) -> bool:
    """Return whether the inter-claim times need a fit, and have enough that are close."""
    if problem.process.wait_phases is not None or problem.paid.stops_on_barrier or problem.rising:
        return False
    usable = _usable_fits(problem, ROUGH_TOL)
    return any(fit.distance < (ROUGH_TOL if len(usable) >= _COMPARED else _EXACT) for fit in usable)


def first_fitted(problem: Problem) -> Problem:
    """Return the problem with a rough fit, which has the same features as with any other."""
    return _fitted(problem, _usable_fits(problem, ROUGH_TOL)[0])


def solve(problem: Problem, tol: float, solve_fitted: Callable[[Problem], Estimate], unit: float = 1.0) -> Estimate:
    """Return the estimate for the first fit whose own error is below tol·max(unit, |value|), or else for the last."""
    usable, values = _usable_fits(problem, tol), []
    for index, fit in enumerate(usable):
        found = solve_fitted(_fitted(problem, fit))
        values.append(found.value)
        if fit.distance < _EXACT:
            of_fit = _SENSITIVITY * fit.distance * np.abs(found.value)
            break
        if len(values) >= _COMPARED:
            of_fit = _error(values, usable[index - 1].distance / usable[index - 2].distance)
            left = tol * np.maximum(unit, np.abs(found.value)) - found.error
            if (of_fit <= np.where(left > 0, left, found.error)).all():
                break
    return Estimate(found.value, found.error + of_fit, details={**found.details, "phases": len(fit.phases.initial)})


def _usable_fits(problem: Problem, tol: float) -> list[Fit]:
    """Return the fits that are worth a solve at this tolerance, and do not make too many states."""
    process = problem.process
    small = [fit for fit in fits(process.waits) if len(fit.phases.initial) * len(process.rates) <= MOST_STATES]
    too_rough = sum(fit.distance > _FIRST_DISTANCE * tol for fit in small[:-_COMPARED])
    return small[too_rough:]


def _fitted(problem: Problem, fit: Fit) -> Problem:
    return replace(problem, process=replace(problem.process, fitted_phases=fit.phases))


def _error(values: list[Array], expected_ratio: float) -> Array:
    """Return the error of the last value: the last step, or what the step before leads one to expect of it.

    If the steps fall slowly, as for a high moment of a heavy tail, it is twice the sum of those still to come.
    """
    before, last = np.abs(np.diff(values[-_COMPARED:], axis=0))
    ratio = np.minimum(last / (before + TINY), _SLOWEST_RATIO)
    return np.maximum(last * np.maximum(2 * ratio / (1 - ratio), 1), expected_ratio * before)
