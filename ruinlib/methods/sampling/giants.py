"""Claims that are too rare to be drawn, yet so large that they move the value. No spread of a sample shows them."""

import numpy as np

from ruinlib.numerics import Array, piecewise
from ruinlib.problem import Estimate, Penalty, Problem
from ruinlib.result import warn

_SURELY_DRAWN = 10  # claims that are expected so often in a run show in its spread
_GIANT = 10  # times the largest claims that are surely drawn; an ordinary tail stays well below


def warn_of_giants(problem: Problem, found: Estimate, points: int) -> None:
    """Only a penalty or a reward can grow with a claim."""
    claims, paid = problem.process.claims, problem.paid
    if not isinstance(paid, Penalty):
        return
    lifetime = min(problem.horizon, 1 / problem.decay if problem.decay else np.inf)
    per_path = max(lifetime / problem.process.mean_wait, 1) if lifetime < np.inf else 1
    largest_seen = claims.isf(np.array([min(_SURELY_DRAWN / (points * per_path), 0.5)]))
    chance = claims.sf(largest_seen * _GIANT)
    if not chance[0]:
        return
    mean_excess = piecewise.evaluate(piecewise.from_the_right(claims.survival_table, 0.0), largest_seen * _GIANT)
    giant = largest_seen * _GIANT + mean_excess / chance
    effect = per_path * chance * _change_by(giant, paid, problem.u)
    if (effect[:, None] > found.error + found.bias).any():
        warn(
            f"claims of about {giant[0]:.3g} are too rare to show in the sample, yet may move the value by "
            f"{effect.max():.2g}, which `error` leaves out: use more paths or points"
        )


def _change_by(claim: Array, paid: Penalty, u: Array) -> Array:
    """Roughly, in what a path from each capital is paid."""
    ruins = claim > u
    after = np.where(ruins, paid.at_ruin(np.where(ruins, claim - u, claim), u), paid.at_end(np.maximum(u - claim, 0)))
    return np.abs(after - paid.at_end(u))
