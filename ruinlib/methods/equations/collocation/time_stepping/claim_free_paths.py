"""Tie handling for capitals whose path without claims ends on a breakpoint of the reward.

That path has a positive probability, so V(u, 0) has a breakpoint at such a capital too, and rounding would decide on
which side it is read. It is therefore read on a chosen side, and corrected by

    P(no claim by the horizon) · (the reward at the path's end − the reward there as the mesh represents it),

where the probability includes discounting and killing.
"""

from collections.abc import Callable

import numpy as np

from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import EPSILON, Array
from ruinlib.tolerances import ROUNDING, SAME_SUM

_NEAR = 1e-5  # relative; the position of a kink in the reward is not known much better


def claim_free_corrections(domain: Domain, top: float, on_mesh: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
    """Return each capital's shift into the panel where its value is read, and the correction; both are 0 without a tie.

    `top` is the highest surplus at the horizon. `on_mesh(x, shift)` is the mesh's interpolant of the reward at x, in
    the panel that holds x + shift.
    """
    problem, reward = domain.problem, domain.problem.paid.at_end
    if not len(domain.jumps_of_reward) or problem.chance_of_no_claim < EPSILON or problem.process.diffuses:
        return np.zeros(len(domain.u)), np.zeros(len(domain.u))
    end = problem.claim_free_ends.copy()
    at_breakpoint = np.isclose(end[:, None], domain.jumps_of_reward, rtol=_NEAR, atol=0).any(axis=1)
    is_tie = at_breakpoint & (ends_as_read(domain) < top)
    shift = np.where(is_tie, _shifts(domain), 0.0)
    end[end > top * (1 - ROUNDING)] = top
    return shift, np.where(is_tie, problem.chance_of_no_claim * (reward(end) - on_mesh(end, shift)), 0.0)


def ends_as_read(domain: Domain) -> Array:
    """Return the surplus at the horizon without claims, shifted to the side from which a jump there is read."""
    return domain.problem.claim_free_ends + _shifts(domain)


def _shifts(domain: Domain) -> Array:
    """Return small shifts: downwards, where no small claim can cross the jump, unless the capital has no room below."""
    size = SAME_SUM * domain.problem.claim_free_ends  # more than the width of a mesh's degenerate panels
    return np.where(domain.u > size, -size, size)
