"""What the simulation kernels share: the rules that end a path, its quasi-random draws, and its outcome."""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.sampling.ties import Ties
from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot

# A path's fate.
GOES_ON = -1
RUINED = 0
ALIVE = 1  # it reached its end time or the absorbing upper barrier
SAFE = 2  # it was stopped early, at a surplus from which little remains to be paid
ON_BARRIER = 3  # a claim found it on the barrier, and `stops_on_barrier` is set
ENDLESS = 4  # it was given up after too many claims


class Rules(NamedTuple):
    """When a path ends, in a form that kernels can read.

    Attributes:
        floor: a surplus below this is ruined. It is −∞ where a claim cannot end the path.
        pays: whether dividends are to be computed.
        stops_on_barrier: whether the path ends at the first claim that finds the surplus on the barrier.
        safe_level: a path is stopped as SAFE if a claim leaves it at or above this level, from `safe_time` on.
        safe_time: see `safe_level`.
        most_claims: a path with this many claims is given up as ENDLESS.
        ties: the tolerances of comparisons, where a distribution has atoms.
        check_every: the time between monitoring dates, or 0 for continuous monitoring.
    """

    floor: float
    pays: bool
    stops_on_barrier: bool
    safe_level: float
    safe_time: float
    most_claims: int
    ties: Ties
    check_every: float


class Lead(NamedTuple):
    """The leading inter-claim times and claim sizes of each path, from low-discrepancy points.

    Each array has a row for each path. Crude Monte Carlo has no columns, and all later draws are pseudo-random.
    """

    waits: Array
    claims: Array


class Outcomes(NamedTuple):
    """How each path ended."""

    fate: Array
    time: Array
    surplus: Array  # if RUINED, the surplus just before ruin; if ON_BARRIER, what it would be without dividends
    deficit: Array  # with capital injections, the sum of all deficits, discounted to time 0
    dividends: Array  # discounted to time 0


def blank_outcomes(paths: int) -> Outcomes:
    """Return outcomes of zeros, for a kernel to fill."""
    fate, time, surplus, deficit, dividends = np.zeros((5, paths))
    return Outcomes(fate, time, surplus, deficit, dividends)


@hot
def record(out: Outcomes, path: int, fate: int, time: float, surplus: float, deficit: float, dividends: float) -> None:
    out.fate[path] = fate
    out.time[path] = time
    out.surplus[path] = surplus
    out.deficit[path] = deficit
    out.dividends[path] = dividends


@hot
def is_safe(rules: Rules, u: float, t: float) -> bool:
    """Return whether so little remains to be paid from the surplus u at the time t that the path may be stopped."""
    return u >= rules.safe_level and t >= rules.safe_time
