"""Terms of the equations that more than one method needs."""

import numpy as np
from scipy import optimize

from ruinlib.laws import LawView, PhaseType
from ruinlib.laws.expectations import beyond
from ruinlib.numerics import Array
from ruinlib.problem import Problem


def annuity(rate: float, time: Array) -> Array:
    """∫ e^(−rate·s) ds from 0 to `time`."""
    with np.errstate(over="ignore"):
        return -np.expm1(-rate * time) / rate if rate else time


def discounted_payoff(problem: Problem, start: Array | float, wait: Array) -> Array:
    """The payoff on the surplus that grows from `start`, with no barrier, for `wait`."""
    assert problem.payoff is not None
    rate = problem.process.rates[0]
    factor = np.exp(-problem.decay * wait)
    counts = factor > 1e-100  # the payoff may overflow beyond
    surplus = start + (problem.process.premium + rate * start) * annuity(-rate, np.where(counts, wait, 0.0))
    return np.where(counts, factor * problem.payoff(np.minimum(surplus, 1e150)), 0.0)


def payoff_by_phase(problem: Problem) -> Array:
    """The value of `first_dividend` on the barrier, for each phase of the wait."""
    waits = problem.process.wait_phases
    assert waits is not None
    rests = (LawView("arrivals", PhaseType(start, waits.generator)) for start in np.eye(len(waits.initial)))
    return np.concatenate(
        [
            beyond(rest, lambda wait, _: discounted_payoff(problem, problem.level, wait), np.zeros(1), "payoff")
            for rest in rests
        ]
    )


def paying_times(problem: Problem, interest: float, end: float) -> Array:
    """The intervals up to `end`, as rows, in which income outruns a rising barrier."""
    barrier, process = problem.barrier, problem.process
    assert barrier is not None

    def spare(t: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(process.premium + interest * barrier.height(t) - barrier.slope_at(t))

    if not end:
        return np.zeros((0, 2))
    first = 1e-13 * min(end, process.mean_wait)
    times = np.unique(
        np.r_[np.geomspace(first, end, 2000), np.linspace(first, min(end, 500 * process.mean_wait), 2000)]
    )
    pays = spare(times) > 0
    turns = [
        optimize.brentq(lambda t: spare(np.array([t]))[0], times[k], times[k + 1], xtol=1e-300)
        for k in np.flatnonzero(np.diff(pays))
    ]
    return np.array([0.0] * int(pays[0]) + turns + [end] * int(pays[-1])).reshape(-1, 2)
