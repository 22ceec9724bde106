"""What the kernels share: when a path ends, where its first draws come from, and what is kept of it."""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.sampling.ties import Ties
from ruinlib.numerics import Array
from ruinlib.numerics.jit import hot

# A path's fate.
GOES_ON = -1
RUINED = 0
ALIVE = 1  # at its last time, or at the ceiling
SAFE = 2  # so high that it was stopped
ON_BARRIER = 3  # when a claim came, if that ends it
ENDLESS = 4  # given up after too many claims


class Rules(NamedTuple):
    floor: float
    pays: bool  # whether dividends are wanted
    stops_on_barrier: bool
    safe_level: float
    safe_time: float
    most_claims: int
    ties: Ties
    check_every: float  # 0 for a constant watch


class Lead(NamedTuple):
    """The first waits and claims, from a quasi-random sequence: a row for each path, which may be empty."""

    waits: Array
    claims: Array


class Outcomes(NamedTuple):
    """How each path ended."""

    fate: Array
    time: Array
    surplus: Array  # at ruin, that just before it; on the barrier, that had nothing been paid out
    deficit: Array
    dividends: Array  # discounted to time 0


def blank_outcomes(paths: int) -> Outcomes:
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
    return u >= rules.safe_level and t >= rules.safe_time
