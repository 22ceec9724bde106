"""Whether an expectation over all time exists, and what a survivor then earns."""

import numpy as np

from ruinlib.numerics import TINY
from ruinlib.problem.known import ruin_is_certain
from ruinlib.problem.problem import Problem
from ruinlib.problem.process import climbing_time

_HUGE_SURPLUSES = np.array([1e50, 3e75, 1e100])  # times the claims' scale
_SAME_REWARD = 1e-12
_FAR_SURPLUS = 1e70  # times the claims' scale
_NEGLIGIBLE_COST = 1e-11


def check_penalty(problem: Problem) -> None:
    """A surplus that grows for ever is charged at every level on its way, and that sum must be finite too."""
    process, scale = problem.process, problem.process.claims.scale
    near = scale * np.array([0.0, 0.5, 1.0])
    typical_cost = np.abs(problem.ruin_cost(np.minimum(near, process.first_level))).max()  # may refuse it
    bounded = problem.barrier is not None or min(problem.ceiling, problem.horizon) < np.inf
    if bounded or not process.claims.fades:
        return
    # Two levels far out, but well short of where the density loses its digits.
    span = min(0.7 * (process.claims.reach - scale), _FAR_SURPLUS * scale)
    far = scale + span * np.array([min((scale / span) ** 0.3, 0.5), 1.0])
    rate_of_growth = process.premium / far + process.rates.min() + TINY
    claims_met_there = 1 / rate_of_growth / process.mean_wait
    if problem.decay and process.premium:  # what is left after a climb without claims
        claims_met_there *= np.exp(-problem.decay * climbing_time(process, 0.0, far))
    cost, later_cost = np.abs(problem.ruin_cost(far)) * claims_met_there
    dies_out = later_cost < cost / 2 or later_cost <= _NEGLIGIBLE_COST * typical_cost
    if not (dies_out or ruin_is_certain(problem)):
        raise ValueError(
            "penalty has no finite expectation over an infinite horizon, or only barely: add a discount or a "
            "horizon, or use a penalty that grows more slowly"
        )


def check_dividends(problem: Problem) -> None:
    if problem.discount or problem.barrier is None or problem.ceiling < np.inf:
        return
    if problem.rising or problem.paid.outlives_ruin or not ruin_is_certain(problem):
        raise ValueError("discount must be above 0 here: the dividends can go on for ever")


def final_reward(problem: Problem) -> float:
    """With no horizon and no killing, every survivor earns the same: the reward at the ceiling, or its limit."""
    if problem.ceiling < np.inf:
        return float(problem.paid.at_end(np.array([problem.ceiling]))[0])
    if ruin_is_certain(problem):
        return 0.0
    far = problem.paid.at_end(problem.process.claims.scale * _HUGE_SURPLUSES)
    stays_bounded = problem.barrier is not None and not problem.rising
    if stays_bounded or np.ptp(far) > _SAME_REWARD * max(1, abs(far[0])):
        raise ValueError("reward has no limit as time goes on: give a finite horizon or a kill_rate")
    return float(far[-1])
