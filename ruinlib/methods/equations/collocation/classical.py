"""Ultimate ruin in the classical model, which needs no far end.

There survival from 0 is 1 − λμ/c. And survival from u is proportional to the chance of reaching any higher
level before ruin, which is a problem on a short range.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ruinlib.numerics import piecewise
from ruinlib.problem import Estimate, Problem


def is_classical(problem: Problem) -> bool:
    plain = problem.counts_ruin and not problem.decay and problem.process.poisson
    return plain and problem.features() <= {"empirical claims"}


def solve_classical(problem: Problem, tol: float, solve: Callable[[Problem, float], Estimate]) -> Estimate | None:
    """None where this would lose digits: for tiny probabilities, or a mean that the tail does not confirm."""
    process, claims = problem.process, problem.process.claims
    table = claims.survival_table
    half, last = table[-1, 1] * np.array([0.5, 1.0]) * claims.sf(table[-1, 1] * np.array([0.5, 1.0]))
    beyond = last / np.log2(half / last) if half > last > 0 else 0.0  # a power tail goes on past the table
    doubt = abs((piecewise.integral(table) + beyond) / claims.mean - 1) + 1e-15
    safe = 1 - claims.mean / (process.premium * process.mean_wait)
    if doubt > tol * safe / 10 or problem.u.max() > 1e4 * claims.scale:
        return None
    ceiling = max(problem.u.max(), claims.scale) * (1 + 1e-6)
    found = solve(replace(problem, process=replace(process, ceiling=ceiling), u=np.r_[0, problem.u]), tol * safe / 3)
    reach, reach_error = 1 - found.value, found.error
    survival = safe * reach[1:] / reach[0]
    error = survival * (reach_error[1:] / reach[1:] + reach_error[0] / reach[0] + doubt / safe)
    return Estimate(1 - survival, error, details=found.details) if (survival < 1 - 1e-4).all() else None
