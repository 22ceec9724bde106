"""Ties, which rounding must not decide.

Where a law has atoms, a surplus can land exactly on 0, a barrier or the ceiling, and a claim exactly on the horizon.
In tenths or months it then lands a hair to either side. So each comparison gives way by a hair: 0 is not ruin, the
barrier and the ceiling are reached, and the claim counts. The path itself is left as it is.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from ruinlib.numerics import Array
from ruinlib.numerics.jit import kernel
from ruinlib.problem import Process

_HAIR = 1e-10  # of a sum: the rounding of a million terms
_MOST_CLAIMS = 1e5  # a capital counts for at most so many, or its hair would spare the smaller ones

Time = TypeVar("Time", float, Array)


class Ties(NamedTuple):
    """Without atoms, nothing gives way."""

    money: float = 0.0  # by how much a surplus may miss a level, at time 0
    growth: float = 0.0  # of that in a unit of time, as the premiums add up
    stretch: float = 1.0  # a claim counts up to this times the horizon

    @classmethod
    def of(cls, process: Process, capital: float) -> "Ties":
        """For paths that start from at most this capital."""
        claims, waits = process.claims, process.waits
        if not (claims.has_masses or waits.has_masses):
            return cls()
        claim = claims.scale / float(claims.sf(0.0))  # a typical one of those above 0
        money = _HAIR * float(np.clip(capital, claim, _MOST_CLAIMS * claim))
        return cls(money, _HAIR * process.premium, 1 + _HAIR) if waits.has_masses else cls(money)


@kernel
def slack(ties: Ties, t: Time) -> Time:
    """By how much a surplus may miss a level at the time t."""
    return ties.money + ties.growth * t
