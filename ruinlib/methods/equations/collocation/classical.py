"""Ultimate ruin in the classical model, which needs no far end.

There survival from 0 is 1 − λμ/c. And survival from u is proportional to the chance of reaching any higher
level before ruin, which is a problem on a short range.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ruinlib.problem import Estimate, Problem, Ruin

_LONGEST_RANGE = 1e4  # times the claims' scale
_SMALLEST_RUIN = 1e-4  # below this, 1 − survival would have too few digits of its own
_ABOVE_CAPITALS = 1 + 1e-6


def is_classical(problem: Problem) -> bool:
    plain = isinstance(problem.paid, Ruin) and problem.endless and problem.process.poisson
    return plain and problem.features() <= {"empirical claims"}


def solve_classical(problem: Problem, tol: float, solve: Callable[[Problem, float], Estimate]) -> Estimate | None:
    """None where this would lose digits: for tiny probabilities, or a mean that the tail does not confirm."""
    process, claims = problem.process, problem.process.claims
    survival_from_zero = 1 - claims.mean / (process.premium * process.mean_wait)
    doubt = (claims.doubt + 1e-15) / survival_from_zero
    if doubt > tol / 10 or problem.u.max() > _LONGEST_RANGE * claims.scale:
        return None
    stopped = replace(process, ceiling=max(problem.u.max(), claims.scale) * _ABOVE_CAPITALS)
    found = solve(replace(problem, process=stopped, u=np.r_[0, problem.u]), tol * survival_from_zero / 3)
    reach = 1 - found.value
    relative_error = found.error / reach
    survival = survival_from_zero * reach[1:] / reach[0]
    error = survival * (relative_error[1:] + relative_error[0] + doubt)
    return Estimate(1 - survival, error, details=found.details) if (survival < 1 - _SMALLEST_RUIN).all() else None
