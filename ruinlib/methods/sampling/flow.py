"""The deterministic flow of the surplus between two claims, as kernels that all sampling methods share.

With the premium rate c and the force of interest r, a free surplus, which pays no dividends, grows from u to

    u + (c + r·u)(e^(rt) − 1)/r

in a time t. Higher up it follows a curve b(t), and pays out the part of its drift that exceeds b′. There are three
kinds of flow, by their curve:

- CONSTANT: the level of a constant barrier, on which the surplus stays until the next claim.
- RISING: a rising barrier, on which it stays while its drift exceeds the barrier's slope.
- AUTONOMOUS: from some level upwards, the solution of u′ = drift(u)·kept_share(u), with the two functions of `Process`.
  This serves any dynamics that do not depend on time, such as a threshold strategy, a premium p(u) and a smooth
  barrier's layer.

The last two are tabulated in `curves`, along with their discounted dividends. So no time steps are needed: a move takes
look-ups in the tables, and a search for the time at which the surplus meets the curve.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.methods.barrier_times import BarrierTimes
from ruinlib.methods.sampling import curves
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.numerics.elementary import exp_and_expm1
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.piecewise import FIRST_TERM, HIGH, LOW, locate, value_and_slope, value_at
from ruinlib.problem import Problem

CONSTANT, RISING, AUTONOMOUS = range(3)

_SHORTEST_TABLE = 1e-100  # a length of time, since a table needs some width
_MOST_ITERATIONS = 200  # enough for bisection alone
_MEETING_TOLERANCE = 4e-16  # relative, of the search for a meeting time: about two units in the last place
_WIDE_BRACKET = 1e3  # past this ratio of its ends, a bracket is halved in the logarithm
_LATE_START = 1e6  # a move that starts this many of its own durations into the table keeps too few digits
_SHORT_PIECE = 0.25  # of a time step: over a piece of its table as short as this, a barrier is far from straight


class Flow(NamedTuple):
    """How the surplus moves in one regime, in a form that kernels can read."""

    kind: int
    premium: float  # with the interest, it gives the drift of a free surplus
    interest: float
    volatility: float
    creeps: bool  # whether the diffusion can carry the surplus below 0
    discount: float
    level: float  # of a constant barrier (infinite for none), or where an autonomous path begins
    pays_from: float  # no dividends are paid below this surplus
    ceiling: float
    top: float  # the curve's last height
    top_speed: float  # of an autonomous path there; 0 if it stays
    top_payout: float  # the rate of dividends there
    curve: Array  # a table of b(t)
    worth: Array  # a table of all dividends to come, discounted, for a surplus that stays on the curve from then on
    paying: Array  # the intervals of time in which a surplus on a rising barrier stays on it


def flow_refusal(problem: Problem) -> str | None:
    """Return why no flow describes the problem, as the rest of a sentence about the method; or None if one does."""
    if problem.process.premium_function and (problem.rising or problem.paid.stops_on_barrier):
        other = "a rising barrier" if problem.rising else "a payoff on the barrier"
        return f"does not handle a premium that depends on the surplus together with {other}"
    return None


def build_flow(problem: Problem, end: float, regime: int = 0, discount: float | None = None) -> Flow:
    """Return the flow in one regime up to the time `end`. The discount is the problem's, unless another is given."""
    process = problem.process
    if discount is None:
        discount = problem.discount
    kind = CONSTANT
    level = top = problem.level
    top_speed = top_payout = 0.0
    curve = worth = piecewise.constant(0.0)
    paying = np.zeros((0, 2))
    strategy = problem.barrier or process.threshold
    pays_from = np.inf if strategy is None else strategy._pays_from
    free_up_to = 0.0 if process.premium_function else pays_from
    if problem.rising:
        kind = RISING
        end = max(min(end, problem.ceiling_time), _SHORTEST_TABLE)
        times = BarrierTimes(problem, end)
        paying = times.paying(regime)
        curve = curves.rising_barrier(times)
        top = float(piecewise.evaluate(curve, np.array(end)))
        top_payout = float(process.drift(top, regime))
    elif free_up_to < problem.top * (1 - 2 * curves.LEAST_GAP) and process.drift(free_up_to, regime) > 0:
        kind = AUTONOMOUS
        level = free_up_to
        curve, top, top_speed, top_payout = curves.autonomous_path(problem, regime, level)
    if problem.paid.pays_dividends and problem.has_strategy and kind != CONSTANT:
        worth = curves.sojourn_dividends(process, regime, curve, top_payout, discount)
    return Flow(
        kind=kind,
        premium=float(process.drift(0.0, regime)),
        interest=float(process.rates[regime]),
        volatility=float(process.by_regime("volatility", process.volatility)[regime]),
        creeps=bool(process.creeping[regime]),
        discount=discount,
        level=level,
        pays_from=pays_from,
        ceiling=problem.ceiling,
        top=top,
        top_speed=top_speed,
        top_payout=top_payout,
        curve=curve,
        worth=worth,
        paying=paying,
    )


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
    after, paid, wait = _along_path(flow, u, time, pays)
    return after, paid if after >= flow.pays_from else 0.0, wait  # lower down, the tables give only their rounding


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
    """Return the drift c + r·u of a free surplus. This is `Process.drift` in a form that kernels can call."""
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
                met = _meeting(flow.curve, u, drift(flow, u), flow.interest, now, start, stop)
                paid += np.exp(-flow.discount * (met - t)) * _paid_on_curve(flow, met, stop)
                wait = min(wait, met - t)
            u, now = height, stop
    return grow(flow, u, end - now), paid, wait


@hot
def _along_path(flow: Flow, u: float, time: float, pays: bool) -> tuple[float, float, float]:
    """Return the results of `advance` for a surplus that is on the autonomous path, or joins it within `time`.

    `start` and `stop` are times along the path, which leaves `flow.level` at time 0 and reaches `flow.top` at `end`.
    """
    if u >= flow.top:
        return _past_top(flow, u, time), flow.top_payout * annuity(flow.discount, time) if pays else 0.0, 0.0
    start = _time_on_curve(flow.curve, u) if u > flow.level else 0.0
    if start > _LATE_START * time:
        return _euler_step(flow, u, start, time, pays)
    wait = min(_time_to_level(flow, u), time)
    stop, end = start + (time - wait), flow.curve[-1, HIGH]
    paid = 0.0
    if pays:
        paid = _paid_on_curve(flow, start, min(stop, end))
        if stop > end:
            paid += np.exp(-flow.discount * (end - start)) * flow.top_payout * annuity(flow.discount, stop - end)
        paid *= np.exp(-flow.discount * wait)
    return value_at(flow.curve, stop) if stop < end else _past_top(flow, flow.top, stop - end), paid, wait


@hot
def _past_top(flow: Flow, u: float, time: float) -> float:
    """Return the surplus after `time` beyond the autonomous path's table, where only interest changes its speed."""
    if flow.top_speed == 0:
        return u
    return u + (flow.top_speed + flow.interest * (u - flow.top)) * annuity(-flow.interest, time)


@hot
def _euler_step(flow: Flow, u: float, start: float, time: float, pays: bool) -> tuple[float, float, float]:
    """Return the results of `advance` from the path's slope at `start`, and its rate of dividends δ·W − W′ there."""
    _, speed = value_and_slope(flow.curve, start)
    worth, change = value_and_slope(flow.worth, start)
    paid = max(flow.discount * worth - change, 0.0) * annuity(flow.discount, time) if pays else 0.0
    return min(u + speed * time, flow.top), paid, 0.0


@hot
def _paid_on_curve(flow: Flow, start: float, stop: float) -> float:
    """Return the dividends of a sojourn on the curve from `start` to `stop`, discounted to `start`."""
    after_stop = np.exp(-flow.discount * (stop - start)) * value_at(flow.worth, stop)
    return max(value_at(flow.worth, start) - after_stop, 0.0)


@hot
def _time_on_curve(curve: Array, u: float) -> float:
    """Return the time at which the curve passes u, which is when it meets a surplus that has no income.

    A piece's first Chebyshev coefficient is a mean of its values, so bisection on these leaves two pieces to search.
    """
    below, above = 0, len(curve) - 1
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if curve[middle, FIRST_TERM] <= u else (below, middle)
    return _meeting(curve, u, income=0.0, interest=0.0, now=0.0, low=curve[below, LOW], high=curve[above, HIGH])


@kernel
def _meeting(curve: Array, u: float, income: float, interest: float, now: float, low: float, high: float) -> float:
    """Return the time between `low` and `high` at which a free surplus meets the curve.

    At the time `now` the surplus is u and its drift is `income`. The search is Newton's method, safeguarded by
    bisection.
    """
    ends_above = income != 0  # with no income, it is the curve that passes the surplus
    t = low
    for _ in range(_MOST_ITERATIONS):
        free = u + income * annuity(-interest, t - now)
        height, slope = value_and_slope(curve, t)
        has_met = (free >= height) == ends_above
        if has_met:
            high = t
        else:
            low = t
        newton = t + (height - free) / (income + interest * (free - u) - slope)
        if abs(height - free) <= _MEETING_TOLERANCE * abs(height) or high - low <= _MEETING_TOLERANCE * high:
            break
        if low < newton < high:
            t = newton
        elif high < _WIDE_BRACKET * low or low == 0:
            t = (low + high) / 2
        else:
            t = np.sqrt(low * high)
    return t
