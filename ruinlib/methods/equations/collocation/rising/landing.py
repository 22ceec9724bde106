"""Capitals whose path without claims ends exactly on a jump of the reward.

The value jumps at such a capital, and rounding would pick the side. So the march reads it from one side, and the one
path that makes the difference is paid what the reward says at that very level.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import EPSILON, HUGE, Array
from ruinlib.problem.process import climbed

_ASIDE = 1e-10  # relative; past the slivers of a mesh
_DIGITS = 12
_ROUNDING = 8 * EPSILON


class Landing(NamedTuple):
    """Each has an entry for each capital, which is 0 where there is no jump."""

    shift: Array  # into the panel in which the value is read
    correction: Array


def landing(domain: Domain, top: float) -> Landing:
    """`top` is the highest surplus at the horizon."""
    problem, reward = domain.problem, domain.problem.paid.at_end
    if not len(domain.jumps_of_reward) or problem.chance_of_no_claim < EPSILON:
        return Landing(np.zeros(len(domain.u)), np.zeros(len(domain.u)))
    free_end = _ends(domain)
    end = np.minimum(_as_meant(free_end), top)
    end[end > top * (1 - _ROUNDING)] = top
    shift = np.where(domain.terms_jump_at(free_end) & (free_end < top * (1 + _ASIDE / 2)), _shifts(domain), 0.0)
    near, farther = (reward(np.minimum(end + steps * shift, top)) for steps in (1, 2))
    as_read = 2 * near - farther
    return Landing(shift, problem.chance_of_no_claim * (reward(end) - as_read))


def ends_as_read(domain: Domain) -> Array:
    """The surplus at the horizon without claims, on the side from which a jump there is read."""
    return _ends(domain) + _shifts(domain)


def _ends(domain: Domain) -> Array:
    with np.errstate(over="ignore"):
        return np.minimum(climbed(domain.problem.process, domain.u, np.array(domain.problem.horizon)), HUGE)


def _shifts(domain: Domain) -> Array:
    """Downwards, where no small claim can undo the jump; but there is no room below a capital of 0."""
    size = _ASIDE * _ends(domain)
    return np.where(domain.u > size, -size, size)


def _as_meant(amounts: Array) -> Array:
    """0.1 + 0.2 is 0.3."""
    rounded = np.array([float(f"{amount:.{_DIGITS}g}") for amount in amounts])
    return np.where(np.isclose(rounded, amounts, rtol=_ROUNDING, atol=0), rounded, amounts)
