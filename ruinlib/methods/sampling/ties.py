"""Tie handling along sampled paths, so that rounding does not decide a comparison.

Where a law has atoms, a surplus can equal 0, a barrier or the ceiling exactly, and a claim can fall exactly on the
horizon. With amounts in tenths or times in months, rounding puts it slightly to either side. So each comparison has a
tolerance, based on `tolerances.SAME_SUM`. Within it, a surplus of 0 is not ruined, the barrier and the ceiling are
reached, and the claim counts. The path itself is left as it is.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from ruinlib.numerics import Array
from ruinlib.numerics.jit import kernel
from ruinlib.problem import Process
from ruinlib.tolerances import MOST_SUMMED_CLAIMS, SAME_SUM

Time = TypeVar("Time", float, Array)


class Ties(NamedTuple):
    """The tolerances of comparisons along a path. The defaults, for laws without atoms, make them exact."""

    money: float = 0.0  # by how much a surplus may miss a level, at time 0
    growth: float = 0.0  # the increase of `money` in a unit of time, as the premiums add up
    stretch: float = 1.0  # a claim counts up to this times the horizon

    @classmethod
    def of(cls, process: Process, capital: float) -> "Ties":
        """Return the tolerances for paths that start from at most this capital."""
        claims, waits = process.claims, process.waits
        if not (claims.has_masses or waits.has_masses):
            return cls()
        claim = claims.scale / float(claims.sf(0.0))  # a typical one of those above 0
        money = SAME_SUM * float(np.clip(capital, claim, MOST_SUMMED_CLAIMS * claim))
        growth = SAME_SUM * float(process.most_drift(0.0))
        return cls(money, growth, 1 + SAME_SUM) if waits.has_masses else cls(money)


@kernel
def slack(ties: Ties, t: Time) -> Time:
    """Return the amount by which a surplus may miss a level at the time t, and still count as on it."""
    return ties.money + ties.growth * t
