"""The deterministic flow of the surplus between two claims, as kernels that all sampling methods share.

With the premium rate c and the force of interest r, a free surplus, which pays no dividends, grows from u to

    u + (c + r·u)(e^(rt) − 1)/r

in a time t. Once it meets the barrier it follows a curve b(t), and during this sojourn it pays dividends at the rate c
+ r·b − b′. The curve is a constant level, a rising barrier, or the surplus's own path through a smooth barrier's layer.

The last two are tabulated in `curves`, along with their discounted dividends. So no time steps are needed: a move takes
look-ups in the tables, and a search for the time at which the surplus meets the curve.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.barriers import SmoothBarrier
from ruinlib.methods.barrier_times import BarrierTimes
from ruinlib.methods.sampling import curves
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.numerics.elementary import exp_and_expm1
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.piecewise import HIGH, LOW, locate, value_and_slope, value_at
from ruinlib.problem import Problem

CONSTANT, RISING, SMOOTH = range(3)

_SHORTEST_TABLE = 1e-100  # a length of time, since a table needs some width
_MOST_ITERATIONS = 200  # enough for bisection alone
_MEETING_TOLERANCE = 4e-16  # relative, of the search for a meeting time: about two units in the last place
_WIDE_BRACKET = 1e3  # past this ratio of its ends, a bracket is halved in the logarithm
_LOST_SHARE = 1e-3  # a sojourn counts as lost if the table's end, or rounding, leaves less than this share of it
_LATE_START = 1e6  # a move that starts this many of its own durations into the table keeps too few digits
_SHORT_PIECE = 0.25  # of a time step: over a piece of its table as short as this, a barrier is far from straight


class Flow(NamedTuple):
    """How the surplus moves in one regime, in a form that kernels can read."""

    kind: int
    premium: float
    interest: float
    discount: float
    level: float  # of a constant barrier (infinite for none), or where a smooth one begins
    ceiling: float
    curve: Array  # a table of b(t)
    worth: Array  # a table of all dividends to come, discounted, for a surplus that stays on the curve from then on
    paying: Array  # the intervals of time in which a surplus on a rising barrier stays on it


def build_flow(problem: Problem, end: float, regime: int = 0, discount: float | None = None) -> Flow:
    """Return the flow in one regime up to the time `end`. The discount is the problem's, unless another is given."""
    process, barrier = problem.process, problem.barrier
    premium, interest = process.premium, float(process.rates[regime])
    if discount is None:
        discount = problem.discount
    kind = CONSTANT
    level = problem.level
    curve = worth = piecewise.constant(0.0)
    paying = np.zeros((0, 2))
    if barrier is not None and problem.rising:
        kind = RISING
        end = max(min(end, problem.ceiling_time), _SHORTEST_TABLE)
        times = BarrierTimes(problem, end)
        paying = times.paying(regime)
        curve = curves.rising_barrier(times)
    elif isinstance(barrier, SmoothBarrier) and process.drift(barrier._pays_from, regime) > 0:
        kind = SMOOTH
        level -= barrier.width
        curve = process.table_cache.made(
            curves.path_through_layer, barrier.level, barrier.width, problem.ceiling, premium, interest
        )
    if problem.paid.pays_dividends and kind != CONSTANT:
        worth = process.table_cache.made(curves.sojourn_dividends, curve, premium, interest, discount)
    return Flow(kind, premium, interest, discount, level, problem.ceiling, curve, worth, paying)


@hot
def advance(flow: Flow, u: float, t: float, time: float, pays: bool) -> tuple[float, float, float]:
    """Move the surplus u from the time t for a further `time` without a claim.

    Return the new surplus, the dividends discounted to t, and the delay until dividends begin, which is `time` if none
    are paid. If `pays` is false, the dividends are 0 and the delay is not to be relied on, which saves most of the
    work. A result at or above the ceiling means that the path was absorbed there.
    """
    if flow.kind == RISING:
        return _under_rising_barrier(flow, u, t, time, pays)
    free = grow(flow, u, time)
    if free < flow.level or flow.level == np.inf:  # with no barrier, the surplus may have overflowed
        return free, 0.0, time
    if flow.kind == CONSTANT:
        return _onto_constant_barrier(flow, u, time, pays)
    return _into_layer(flow, u, time, pays)


@kernel
def advance_all(flow: Flow, u: Array, t: Array, time: Array, pays: bool) -> Array:
    """Return the three results of `advance` for arrays, as the rows of one array."""
    found = np.empty((3, len(u)))
    for i in range(len(u)):
        found[0, i], found[1, i], found[2, i] = advance(flow, u[i], t[i], time[i], pays)
    return found


@hot
def next_bend(flow: Flow, t: float, until: float, step: float) -> float:
    """Return the next time after t at which a time step should end to follow a rising barrier, at most `until`.

    A piece of the barrier's table that is much shorter than `step` shows a breakpoint or a sharp bend. The result is
    the next edge of such a piece.
    """
    if flow.kind == RISING:
        for row in range(locate(flow.curve, t), len(flow.curve)):
            low, high = flow.curve[row, LOW], flow.curve[row, HIGH]
            if low >= until:
                break
            if high > t and high - low < _SHORT_PIECE * step:
                return low if low > t else min(high, until)
    return until


@hot
def annuity(rate: float, time: float) -> float:
    """Return ∫ e^(−rate·s) ds from 0 to `time`."""
    return -np.expm1(-rate * time) / rate if rate != 0 else time


@hot
def lane_annuity(rate: float, time: float) -> float:
    """Return `annuity`, computed so that a loop over many paths can still use vector instructions."""
    _, change = exp_and_expm1(-rate * time)
    return change * (-1 / rate) if abs(rate) > TINY else time


@hot
def grow(flow: Flow, u: float, time: float) -> float:
    """Return the surplus after `time`, if nothing is paid out."""
    return u + drift(flow, u) * annuity(-flow.interest, time)


@hot
def drift(flow: Flow, u: float) -> float:
    """Return the drift c + r·u. This is `Process.drift` in a form that kernels can call."""
    return flow.premium + flow.interest * u


@hot
def _time_to_level(flow: Flow, u: float) -> float:
    """Return the time in which a free surplus grows from u to `flow.level`, or 0 if it is already that high."""
    if u >= flow.level:
        return 0.0
    at_first_speed = (flow.level - u) / drift(flow, u)
    return np.log1p(flow.interest * at_first_speed) / flow.interest if flow.interest != 0 else at_first_speed


@hot
def _onto_constant_barrier(flow: Flow, u: float, time: float, pays: bool) -> tuple[float, float, float]:
    """Return the results of `advance` for a surplus that reaches a constant barrier within `time`."""
    if not pays:
        return flow.level, 0.0, time
    wait = min(_time_to_level(flow, u), time)
    paid = np.exp(-flow.discount * wait) * drift(flow, flow.level) * annuity(flow.discount, time - wait)
    return flow.level, paid, wait


@hot
def _under_rising_barrier(flow: Flow, u: float, t: float, time: float, pays: bool) -> tuple[float, float, float]:
    """Return the results of `advance` under a rising barrier.

    In each interval of `flow.paying` the drift on the barrier exceeds the barrier's slope. So the surplus can meet the
    barrier only once in the interval, and then stays on it to the interval's end.
    """
    now, end = t, t + time
    paid = 0.0
    wait = time
    for k in range(locate(flow.paying, t), len(flow.paying)):
        start, stop = max(flow.paying[k, 0], now), min(flow.paying[k, 1], end)
        if start >= end:
            break
        if start >= stop:
            continue
        height = value_at(flow.curve, stop)
        if grow(flow, u, stop - now) > height:
            if pays:
                met = _meeting(flow.curve, u, flow.premium, flow.interest, now, start, stop)
                paid += np.exp(-flow.discount * (met - t)) * _paid_on_curve(flow, met, stop)
                wait = min(wait, met - t)
            u, now = height, stop
    return grow(flow, u, end - now), paid, wait


@hot
def _into_layer(flow: Flow, u: float, time: float, pays: bool) -> tuple[float, float, float]:
    """Return the results of `advance` for a surplus that is in a smooth barrier's layer, or enters it within `time`.

    `start` and `stop` are times along the tabulated path, which leaves the bottom of the layer at time 0.
    """
    wait = min(_time_to_level(flow, u), time)
    sojourn = time - wait
    table_end = flow.curve[-1, 1]
    if u >= value_at(flow.curve, table_end):
        return _standing_still(flow, u, time, pays)
    start = _time_on_curve(flow.curve, u) if u > flow.level else 0.0
    stop = min(start + sojourn, table_end)
    sojourn_is_lost = stop - start < _LOST_SHARE * sojourn and flow.ceiling == np.inf
    if sojourn_is_lost or start > _LATE_START * time:
        return _standing_still(flow, u, time, pays)
    paid = np.exp(-flow.discount * wait) * _paid_on_curve(flow, start, stop) if pays else 0.0
    if stop == table_end and flow.ceiling < np.inf:
        return flow.ceiling, paid, wait
    return value_at(flow.curve, stop), paid, wait


@hot
def _standing_still(flow: Flow, u: float, time: float, pays: bool) -> tuple[float, float, float]:
    """Return the results of `advance` so close to a smooth barrier's level that all income is paid out."""
    paid = drift(flow, u) * annuity(flow.discount, time) if pays else 0.0
    return u, paid, 0.0


@hot
def _paid_on_curve(flow: Flow, start: float, stop: float) -> float:
    """Return the dividends of a sojourn on the curve from `start` to `stop`, discounted to `start`."""
    after_stop = np.exp(-flow.discount * (stop - start)) * value_at(flow.worth, stop)
    return max(value_at(flow.worth, start) - after_stop, 0.0)


@hot
def _time_on_curve(curve: Array, u: float) -> float:
    """Return the time at which the curve passes u, which is when it meets a surplus that has no income."""
    return _meeting(curve, u, premium=0.0, interest=0.0, now=0.0, low=0.0, high=curve[-1, 1])


@kernel
def _meeting(curve: Array, u: float, premium: float, interest: float, now: float, low: float, high: float) -> float:
    """Return the time between `low` and `high` at which a free surplus, which is u at `now`, meets the curve.

    The search is Newton's method, safeguarded by bisection.
    """
    ends_above = premium != 0 or interest != 0  # with no income, it is the curve that passes the surplus
    t = low
    for _ in range(_MOST_ITERATIONS):
        free = u + (premium + interest * u) * annuity(-interest, t - now)
        height, slope = value_and_slope(curve, t)
        has_met = (free >= height) == ends_above
        if has_met:
            high = t
        else:
            low = t
        newton = t + (height - free) / (premium + interest * free - slope)
        if abs(height - free) <= _MEETING_TOLERANCE * abs(height) or high - low <= _MEETING_TOLERANCE * high:
            break
        if low < newton < high:
            t = newton
        elif high < _WIDE_BRACKET * low or low == 0:
            t = (low + high) / 2
        else:
            t = np.sqrt(low * high)
    return t
