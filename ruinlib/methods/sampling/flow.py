"""The surplus between two claims, without time steps: the kernel that all sampling methods share."""

import math
from typing import NamedTuple

import numpy as np
from scipy import integrate as ode

from ruinlib.barriers import SmoothBarrier, kept_share
from ruinlib.methods.terms import paying_times
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.piecewise import value_and_slope, value_at
from ruinlib.numerics.quadrature import integrate
from ruinlib.problem import Problem

CONSTANT, RISING, SMOOTH = range(3)


class Flow(NamedTuple):
    """The surplus rides a curve while it pays: a rising barrier, or its own path through a smooth one."""

    kind: int
    premium: float
    interest: float
    discount: float
    pays: bool  # whether dividends are wanted
    level: float  # of a constant barrier (infinite for none), or where a smooth one begins
    ceiling: float
    curve: Array
    worth: Array  # of all dividends to come, for a surplus that rides the curve from then on
    paying: Array  # the intervals of time in which a surplus on the curve stays on it


def build_flow(problem: Problem, end: float, regime: int = 0, discount: float | None = None) -> Flow:
    """The flow up to the time `end`."""
    process, barrier = problem.process, problem.barrier
    interest, discount = float(process.rates[regime]), problem.discount if discount is None else discount
    kind, level, curve, paying = CONSTANT, problem.level, piecewise.constant(0.0), np.zeros((0, 2))
    if barrier is not None and problem.rising:
        end = max(min(end, problem.ceiling_time), 1e-100)
        edges = piecewise.geometric(min(process.mean_wait, end), end)
        kind, paying = RISING, paying_times(problem, interest, end)
        with np.errstate(over="ignore"):
            curve = piecewise.tabulate(
                lambda t: np.minimum(barrier.height(t), 1e200), edges, 1e-14, 1e-16 * process.claims.scale
            )
    elif isinstance(barrier, SmoothBarrier) and process.premium + interest * (level - barrier.width) > 0:
        kind, level, curve = SMOOTH, level - barrier.width, _through_layer(problem, barrier, interest)
    worth = piecewise.constant(0.0)
    if problem.moment and kind != CONSTANT:
        worth = _worth(curve, process.premium, interest, discount)
    return Flow(
        kind,
        process.premium,
        interest,
        discount,
        problem.moment > 0,
        level,
        problem.ceiling,
        curve,
        worth,
        paying,
    )


def _through_layer(problem: Problem, barrier: SmoothBarrier, interest: float) -> Array:
    """The one path that every surplus follows once it enters the layer, against the time since then."""
    premium, level, width = problem.process.premium, barrier.level, barrier.width
    unit = width / (premium + interest * level)

    # The gap to the level closes like a power of time, so the logarithms of both make a near straight line.
    def closing(log_time: float, log_gap: Array) -> list[float]:
        share = math.exp(min(log_gap[0], 1.0))
        speed = (premium + interest * (level - width * share)) * kept_share(share)
        return [-speed / (width * share) * unit * math.exp(log_time)]

    def reaches_ceiling(log_time: float, log_gap: Array) -> float:
        return level - width * math.exp(log_gap[0]) - min(problem.ceiling, 2 * level)

    reaches_ceiling.terminal = True  # type: ignore[attr-defined]
    path = ode.solve_ivp(
        closing,
        (0, 60),
        [0.0],
        "DOP853",
        dense_output=True,
        events=reaches_ceiling,
        rtol=1e-13,
        atol=1e-13,
        max_step=2,
    )
    end = unit * np.expm1(path.t[-1])
    edges = piecewise.geometric(min(unit / 4, end), end)
    return piecewise.tabulate(lambda t: level - width * np.exp(path.sol(np.log1p(t / unit))[0]), edges, 1e-13)


def _worth(curve: Array, premium: float, interest: float, discount: float) -> Array:
    """∫ e^(−δ(s − t)) (c + r·b − b′) ds over s > t, by parts. Without a discount, only up to a constant."""

    def worth(t: Array) -> Array:
        def rate(s: Array, row: Array) -> Array:
            height = piecewise.evaluate(curve, t[row] + s if discount else s)
            return np.exp(-discount * s) * (premium + (interest - discount) * height)

        if not discount:
            return piecewise.evaluate(curve, t) - integrate(rate, np.c_[0 * t, t])[0][0]
        edges = np.tile(np.array([0, 1, 4, 12, 40]) / discount, (len(t), 1))
        edges = np.sort(np.c_[edges, np.minimum(curve[-1, 1] - t, edges[:, -1])])
        return piecewise.evaluate(curve, t) + integrate(rate, edges)[0][0]

    return piecewise.tabulate(worth, np.r_[0, curve[:, 1]], 1e-12, 1e-13 * np.abs(worth(curve[:1, 1]))[0])


@hot
def annuity(rate: float, time: float) -> float:
    return -np.expm1(-rate * time) / rate if rate != 0 else time


@hot
def grow(flow: Flow, u: float, time: float) -> float:
    """The surplus after `time`, if nothing is paid out."""
    return u + (flow.premium + flow.interest * u) * annuity(-flow.interest, time)


@hot
def _time_to(flow: Flow, u: float, level: float) -> float:
    if u >= level:
        return 0.0
    time = (level - u) / (flow.premium + flow.interest * u)
    return np.log1p(flow.interest * time) / flow.interest if flow.interest != 0 else time


@kernel
def _meeting(curve: Array, u: float, premium: float, interest: float, now: float, low: float, high: float) -> float:
    """When a surplus that is u at `now` meets the curve, between `low` and `high`: Newton with bisection."""
    t, overtakes = low, premium != 0 or interest != 0  # else the curve rises to a fixed level
    for _ in range(200):
        free = u + (premium + interest * u) * annuity(-interest, t - now)
        height, slope = value_and_slope(curve, t)
        if (free >= height) == overtakes:
            high = t
        else:
            low = t
        after = t + (height - free) / (premium + interest * free - slope)
        if abs(height - free) <= 4e-16 * abs(height) or high - low <= 4e-16 * high:
            break
        t = after if low < after < high else (low + high) / 2 if high < 1e3 * low or low == 0 else np.sqrt(low * high)
    return t


@hot
def _paid_on_curve(flow: Flow, start: float, stop: float) -> float:
    """The dividends of a ride on the curve, discounted to its start."""
    return max(
        value_at(flow.worth, start) - np.exp(-flow.discount * (stop - start)) * value_at(flow.worth, stop),
        0.0,
    )


@hot
def advance(flow: Flow, u: float, t: float, time: float) -> tuple[float, float, float]:
    """From u at t: the surplus `time` later, the dividends discounted to t, and the wait for the first.

    The wait is `time` if none are paid or wanted. A surplus at or past the ceiling was stopped by it.
    """
    paid, first = 0.0, time
    if flow.kind == RISING:
        now, end = t, t + time
        for k in range(len(flow.paying)):
            start, stop = max(flow.paying[k, 0], now), min(flow.paying[k, 1], end)
            if start >= stop:
                continue
            height = value_at(flow.curve, stop)
            if grow(flow, u, stop - now) > height:
                if flow.pays:
                    met = _meeting(flow.curve, u, flow.premium, flow.interest, now, start, stop)
                    paid += np.exp(-flow.discount * (met - t)) * _paid_on_curve(flow, met, stop)
                    first = min(first, met - t)
                u, now = height, stop
        return grow(flow, u, end - now), paid, first
    free = grow(flow, u, time)
    if free < flow.level or not free < np.inf and flow.level == np.inf:
        return free, paid, first
    if flow.kind == CONSTANT:
        if flow.pays:
            first = min(_time_to(flow, u, flow.level), time)
            rate = flow.premium + flow.interest * flow.level
            paid = np.exp(-flow.discount * first) * rate * annuity(flow.discount, time - first)
        return flow.level, paid, first
    first, last = min(_time_to(flow, u, flow.level), time), flow.curve[-1, 1]
    top = value_at(flow.curve, last)
    if u >= top:  # no income is kept
        return u, (flow.premium + flow.interest * u) * annuity(flow.discount, time), 0.0
    start = _meeting(flow.curve, u, 0.0, 0.0, 0.0, 0.0, last) if u > flow.level else 0.0
    stop = min(start + (time - first), last)
    if stop - start < 1e-3 * (time - first) and flow.ceiling == np.inf or start > 1e6 * time:
        # So close to the level that the clock has lost its digits; there the surplus barely moves.
        return u, (flow.premium + flow.interest * u) * annuity(flow.discount, time), 0.0
    if flow.pays:
        paid = np.exp(-flow.discount * first) * _paid_on_curve(flow, start, stop)
    return flow.ceiling if stop == last and flow.ceiling < np.inf else value_at(flow.curve, stop), paid, first


@kernel
def advance_all(flow: Flow, u: Array, t: Array, time: Array) -> Array:
    """`advance` for arrays. The rows are its three results."""
    found = np.empty((3, len(u)))
    for i in range(len(u)):
        found[0, i], found[1, i], found[2, i] = advance(flow, u[i], t[i], time[i])
    return found
