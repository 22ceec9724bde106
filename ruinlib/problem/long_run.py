"""Whether an expectation over an infinite horizon is finite, and what a survivor then earns.

A solver that truncates the problem could return a finite number for an infinite expectation. So each `check_`
function probes the user's function at very large arguments, and raises ValueError if it grows too fast. These are
numerical tests and not proofs: the probes and the thresholds are empirical choices.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ruinlib import checks
from ruinlib.barriers import Barrier
from ruinlib.laws import LawView
from ruinlib.laws.exponential_moments import has_heavy_tail
from ruinlib.numerics import HUGE, TINY, Array, Function
from ruinlib.numerics.markov import closed_classes
from ruinlib.problem.known import is_doomed, ruin_is_certain
from ruinlib.problem.payments import Ruin
from ruinlib.problem.problem import Problem
from ruinlib.problem.process import Process
from ruinlib.tolerances import SAME_AMOUNT

_HUGE_SURPLUSES = np.array([1e50, 3e75, 1e100])  # times the claims' scale
_SAME_REWARD = 1e-12
_FAR_SURPLUS = 1e70  # times the claims' scale
_NEGLIGIBLE_COST = 1e-11
FORGOTTEN = 1e-100  # a payoff that is discounted by more counts for nothing, and might overflow
_LOST_PAYOFF = 1e-14
_DOUBLINGS = 2.0 ** np.arange(60)
_NEARLY_TWICE = 1.99  # the increments of ln f double with the argument if f is exponential
_POWER_PROBES = np.array([1e20, 1e25, 1e30])  # times the claims' scale
_SAME_POWER = 1e-6
# Divided by the interest; what grows more slowly than e^(interest·t) is still finite then.
_LATE_TIMES = np.array([400.0, 500.0, 600.0])
_SAME_RATE = 0.01


@np.errstate(all="ignore")
def check_exponential_growth(name: str, function: Function, law: LawView) -> None:
    """Raise ValueError if the function grows exponentially and the law has a heavy tail.

    A quadrature could miss this, because the integral may begin to diverge only after the density has
    underflowed.
    """
    if law.high < np.inf or law.phases:
        return
    try:
        logs = np.log(np.abs(function(law.scale * _DOUBLINGS)) + np.zeros_like(_DOUBLINGS))
    except (ValueError, TypeError, IndexError, ArithmeticError):  # it need not be defined so far out
        return
    overflows = np.flatnonzero(~(logs < np.inf))
    if not len(overflows) or overflows[0] < 3:
        return
    earlier_step, last_step = np.diff(logs[overflows[0] - 3 : overflows[0]])
    if last_step >= _NEARLY_TWICE * earlier_step > 1 and has_heavy_tail(law):
        raise ValueError(
            f"{name} has no finite expectation: it grows exponentially, and the law of {law.name} has a heavy tail. "
            f"Use a {name} that grows more slowly, or a lighter tail"
        )


def check_penalty(problem: Problem) -> None:
    """Raise ValueError if the penalty has no finite expectation.

    A surplus that grows for ever risks a penalty at every level on its way, and the sum of those must be finite
    too.
    """
    process, scale = problem.process, problem.process.claims.scale
    near = scale * np.array([0.0, 0.5, 1.0])
    typical_cost = np.abs(problem.ruin_cost(np.minimum(near, process.first_level))).max()  # may refuse it
    bounded = problem.barrier is not None or min(problem.ceiling, problem.horizon) < np.inf
    if bounded or not process.claims.fades:
        return
    # Two levels far out, but well short of where the density loses its digits.
    span = min(0.7 * (process.claims.reach - scale), _FAR_SURPLUS * scale)
    far = scale + span * np.array([min((scale / span) ** 0.3, 0.5), 1.0])
    premium = process.premium_at(far)
    rate_of_growth = premium / far + min(map(process.mean_interest, closed_classes(process.switching))) + TINY
    claims_met_there = 1 / rate_of_growth / process.mean_wait
    if problem.decay and process.premium:  # what is left after a climb without claims
        claims_met_there *= np.exp(-problem.decay * process.time_to_reach(0.0, far))
    cost, later_cost = np.abs(problem.ruin_cost(far)) * claims_met_there
    dies_out = later_cost < cost / 2 or later_cost <= _NEGLIGIBLE_COST * typical_cost
    if not (dies_out or ruin_is_certain(problem)):
        raise ValueError(
            "penalty has no finite expectation over an infinite horizon, or only barely: add a discount or a "
            "horizon, or use a penalty that grows more slowly"
        )


def check_injections(problem: Problem) -> None:
    """Raise ValueError if the capital injections have no finite expectation."""
    if np.isinf(problem.process.claims.mean):
        raise ValueError("the injections have no finite expectation, because the claims have none: cap them with Layer")
    process = problem.process
    is_ever_doomed = any(is_doomed(process, regimes) for regimes in closed_classes(process.switching))
    if (
        problem.endless
        and problem.ceiling == np.inf
        and (is_ever_doomed or ruin_is_certain(replace(problem, paid=Ruin())))
    ):
        raise ValueError("discount must be above 0 here, or the horizon finite: injections are needed again and again")
    check_penalty(problem)


def check_payoff(problem: Problem, payoff: Function) -> None:
    """Raise ValueError if the payoff has no finite expectation.

    Under interest, even a linear payoff grows exponentially with the inter-claim time.
    """
    process, interest = problem.process, problem.process.rates[0] + problem.process.premium_share
    surplus_after = partial(process.flow, problem.level)

    def discounted(wait: Array) -> Array:
        return payoff(surplus_after(wait)) * np.exp(-problem.discount * wait)

    check_exponential_growth("payoff", discounted, process.waits)
    # No method follows the payoff past this time, so what it still gains there must not count.
    forgotten = -np.log(FORGOTTEN) / problem.discount if problem.discount else np.inf
    last = min(float(process.time_to_reach(problem.level, HUGE)), forgotten)
    if not interest or last > process.waits.reach:
        return
    checked = checks.vectorised("payoff", payoff, "surplus")
    waits = np.array([0.0, min(process.mean_wait, last / 2), last / 2, last])
    at_once, typical, halfway, at_last = checked(surplus_after(waits))
    lost = abs(at_last - halfway) * np.exp(-problem.discount * last) * process.waits.sf(waits[-1:])[0]
    if lost > _LOST_PAYOFF * (max(abs(at_once), abs(typical)) or 1):
        raise ValueError(
            "payoff has no finite expectation, or only barely, because interest lets it grow as fast as long "
            "inter-claim times become rare: raise the discount, or use a payoff that grows more slowly"
        )


def check_dividends(problem: Problem) -> None:
    """Raise ValueError if the dividends may have no finite expectation."""
    if not problem.has_strategy or min(problem.ceiling, problem.horizon) < np.inf:
        return
    if problem.discount:
        if problem.barrier is not None:
            _check_growing_dividends(problem, problem.barrier)
        return
    if problem.rising or problem.barrier is None:
        strategy = "a rising barrier" if problem.rising else "a threshold strategy"
        raise ValueError(
            f"discount must be above 0 under {strategy}, or the horizon finite: no method bounds the late dividends"
        )
    if problem.paid.outlives_ruin or not ruin_is_certain(problem):
        raise ValueError("discount must be above 0 here: the dividends can go on for ever")
    process = problem.process
    earns = process.least_drift(problem.level) > 0
    if earns and process.wait_tail_power <= problem.paid.power + _SAME_POWER:
        raise ValueError(
            f"moment {problem.paid.power} of the dividends has no finite expectation, because that of an inter-claim "
            "time is infinite: add a discount, or use arrivals with a lighter tail"
        )


@np.errstate(all="ignore")
def _check_growing_dividends(problem: Problem, barrier: Barrier) -> None:
    """Raise ValueError if interest keeps the surplus on an exponential barrier that outgrows the discount."""
    interest = min(map(problem.process.far_growth, closed_classes(problem.process.switching)))
    if not problem.rising or interest <= problem.discount:
        return
    times = _LATE_TIMES / interest
    earlier, later = np.diff(np.log(barrier.height(times))) / np.diff(times)
    is_exponential = later > earlier * (1 - _SAME_RATE)
    if is_exponential and problem.discount * (1 - _SAME_POWER) <= later < interest:
        raise ValueError(
            f"the dividends have no finite expectation: they grow with the barrier, at the rate {later:.4g}, and the "
            f"discount is only {problem.discount:g}. Raise the discount, or use a slower barrier"
        )


def check_reward(problem: Problem) -> None:
    """Raise ValueError if the reward grows at least as fast as the path is killed.

    With the interest r and the asset volatility κ, the mean of a reward like U^p grows at the rate p·r + p(p −
    1)κ²/2.
    """
    process = problem.process
    if not problem.kill_rate or problem.barrier is not None or min(problem.ceiling, problem.horizon) < np.inf:
        return
    interest = process.rates.min() + process.premium_share
    if not (interest or process.far_asset_volatility):
        return
    power = _far_power(problem.paid.at_end, process.claims.scale)
    by_noise = power * (power - 1) * process.far_asset_volatility**2 / 2
    growth = power * interest + by_noise
    if power > 0 and growth >= problem.kill_rate * (1 - _SAME_POWER):
        raise ValueError(
            f"reward has no finite expectation: it grows at the rate {growth:.4g}, and kill_rate is only "
            f"{problem.kill_rate:g}. Raise kill_rate, or give a horizon"
        )


@np.errstate(all="ignore")
def _far_power(function: Function, scale: float) -> float:
    """Return the p of a function that goes like x^p far out, and 0 for any other."""
    x = scale * _POWER_PROBES
    try:
        earlier, later = np.diff(np.log(np.abs(function(x)))) / np.diff(np.log(x))
    except ValueError:  # it has overflowed
        return 0.0
    return float(later) if abs(later - earlier) < _SAME_POWER else 0.0


def final_reward(problem: Problem) -> float:
    """Return what every survivor earns without a horizon or killing: the reward at the ceiling, or its limit."""
    if problem.ceiling < np.inf:
        if _goes_in_circles(problem.process):
            raise ValueError(
                "each claim takes just what was earned since the last, so the surplus may never reach the ceiling: "
                "give a finite horizon or a kill_rate"
            )
        return float(problem.paid.at_end(np.array([problem.ceiling]))[0])
    if ruin_is_certain(problem):
        return 0.0
    far = problem.paid.at_end(problem.process.claims.scale * _HUGE_SURPLUSES)
    if problem.top < np.inf or np.ptp(far) > _SAME_REWARD * max(1, abs(far[0])):
        raise ValueError(
            "reward has no limit as time goes on, or nears it too slowly: give a finite horizon or a kill_rate"
        )
    return float(far[-1])


def _goes_in_circles(process: Process) -> bool:
    """Return whether the surplus is the same after every claim."""
    if process.diffuses or process.rates.any() or process.claims.low < process.claims.high:
        return False
    earnings = process.premium * np.array([process.shortest_wait, process.mean_wait])
    return bool(np.allclose(earnings, process.claims.high, rtol=SAME_AMOUNT, atol=0))
