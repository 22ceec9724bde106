"""Tables of the curve b(t) that a surplus follows while it pays dividends, and of those dividends' present value.

Throughout, a(u) is the drift `Process.drift`, k(u) the share `Process.kept_share` of it that is not paid out, and δ the
force of discount. Nothing is assumed of their form. The tables are those of `numerics.piecewise`, which the kernels of
`flow` can read.
"""

import math

import numpy as np

from ruinlib.methods.barrier_times import INSTANT, BarrierTimes
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.piecewise import FIRST_TERM, HIGH, LOW
from ruinlib.numerics.quadrature import integrate
from ruinlib.problem import Problem, Process
from ruinlib.problem.dynamics import HIGHEST_SURPLUS
from ruinlib.problem.trajectory import Trajectory, tabulate_slowness

FADED = 40  # e^(−40) is below rounding, so nothing counts after this many mean lifetimes 1/δ
_FADING_EDGES = np.array([0, 1, 4, 12, FADED])  # in mean lifetimes: pieces that grow as the integrand decays
LEAST_GAP = 2e-14  # relative, to a level that the surplus only tends to: so close to it, the surplus stands still
_NEAR = 0.01  # times the problem's amounts: the width of a table that is hardly needed
_FAR = 1e8  # times the problem's amounts: the table of an unbounded path that pays ends where W keeps half its digits

# Each table is asked for a digit less than the one that it is made from. The floors are for values near 0.
_BARRIER_TOLERANCE, _BARRIER_FLOOR = 1e-14, 1e-16
_PATH_TOLERANCE = 1e-13
_WORTH_TOLERANCE, _WORTH_FLOOR = 1e-12, 1e-13


def rising_barrier(times: BarrierTimes) -> Array:
    """Return a table of the barrier's height from time 0 to `times.end`.

    The last instant has a piece of its own, because the barrier may jump there.
    """
    edges = np.r_[times.edges[times.edges < times.end], times.end * (1 - INSTANT / 2), times.end]
    table = piecewise.tabulate(times.height, edges, _BARRIER_TOLERANCE, _BARRIER_FLOOR * times.process.claims.scale)
    # A polynomial through a jump would overshoot, so a piece of negligible length keeps the height at its start.
    instants = table[:, LOW] > (1 - INSTANT) * table[:, HIGH]
    table[instants, FIRST_TERM:] = 0
    table[instants, FIRST_TERM] = times.height(table[instants, LOW])
    return table


def autonomous_path(problem: Problem, regime: int, start: float) -> tuple[Array, float, float, float]:
    """Return a table of the path u′ = a(u)·k(u) from u(0) = `start`, its last surplus, and there its speed and payout.

    The equation is autonomous, so this one path serves for every surplus above `start`. The time to reach u is
    ∫ du / (a·k), and the path is its inverse. The speed a·k may jump, and must be positive below `problem.top`.

    The path ends in one of three ways. The absorbing upper barrier stops it, and nothing more is paid. Or a dividend
    barrier holds it, and the whole drift is paid out. Or it has no bound. Then the table ends at a surplus
    past which the path keeps its premium and its dividend rate a·(1 − k).
    """
    process = problem.process

    def speed(u: Array) -> Array:
        return process.drift(u, regime) * process.kept_share(u, regime)

    scale = process.claims.scale
    knots = np.r_[process.speed_knots, [] if problem.barrier is None else problem.barrier._knots]
    top = problem.top if problem.top < np.inf else _end_of_table(problem, start)
    edges = np.r_[piecewise.geometric(scale, top), knots]
    if not speed(np.array([top]))[0] > 0:
        gaps = piecewise.geometric(LEAST_GAP * top, top - start)
        edges, top = np.r_[edges, top - gaps[:-1]], top * (1 - LEAST_GAP)
    slowness = tabulate_slowness(speed, np.r_[start, edges].clip(start, top))
    curve = process.table_cache.made(Trajectory, slowness).curve

    last_speed = speed(np.array([top]))[0] if problem.top == np.inf else 0.0
    payout = process.drift(top, regime) - last_speed if problem.ceiling == np.inf else 0.0
    return curve, float(top), float(last_speed), float(payout)


def _end_of_table(problem: Problem, start: float) -> float:
    """Return the surplus up to which a path that has no bound is tabulated."""
    process, scale = problem.process, problem.process.claims.scale
    if process.threshold and not process.premium_function:  # the formula for the rest is exact, and much quicker
        return start + _NEAR * max(scale, start)
    far = _FAR * max(scale, problem.u[-1], process.threshold.level if process.threshold else start)
    return far if problem.paid.pays_dividends and problem.has_strategy else max(far, HIGHEST_SURPLUS * scale)


def sojourn_dividends(process: Process, regime: int, curve: Array, last_payout: float, discount: float) -> Array:
    """Return a table of W(t), the discounted dividends of a surplus that stays on the curve b from the time t on.

        W(t) = ∫ e^(−δ(s − t)) (a(b) − b′) ds = b(t) + ∫ e^(−δ(s − t)) (a(b) − δ·b) ds,    both over s > t.

    The second form comes from integration by parts, and needs no derivative. Past the curve's end, dividends are paid
    at the rate `last_payout`. Without a discount the integral diverges. But only differences of W are used, so minus
    the integral over s < t then takes its place.
    """

    def integrand(s: Array) -> Array:
        height = piecewise.evaluate(curve, s)
        return process.drift(height, regime) - discount * height

    table = piecewise.interpolate(integrand, curve[:, :FIRST_TERM])
    return process.table_cache.made(_tabulate_worth, curve, table, last_payout, discount)


def _tabulate_worth(curve: Array, integrand: Array, last_payout: float, discount: float) -> Array:
    """Return the table of `sojourn_dividends`, given one of a(b) − δ·b."""
    starts, ends = curve[:, LOW], curve[:, HIGH]

    def within_piece(t: Array, until: Array) -> Array:
        lags = np.minimum(_FADING_EDGES / discount if discount else np.array([0, np.inf]), (until - t)[:, None])
        last = np.nextafter(until, 0)  # the next piece may start with a step

        def discounted(lag: Array, row: Array) -> Array:
            return np.exp(-discount * lag) * piecewise.evaluate(integrand, np.minimum(t[row] + lag, last[row]))

        return integrate(discounted, lags, shift=t)[0][0]

    # The integral from each edge on.
    pieces = within_piece(starts, ends)
    from_edge = -np.cumsum(np.r_[0, pieces])
    if discount:
        from_edge[-1] = last_payout / discount - piecewise.evaluate(curve, ends[-1])
        for k in reversed(range(len(curve))):
            from_edge[k] = pieces[k] + math.exp(-discount * (ends[k] - starts[k])) * from_edge[k + 1]

    def integral(t: Array) -> Array:
        k = np.searchsorted(starts, t, side="right") - 1
        if not discount:
            return from_edge[k] - within_piece(starts[k], t)
        return within_piece(t, ends[k]) + np.exp(-discount * (ends[k] - t)) * from_edge[k + 1]

    def worth(t: Array) -> Array:
        return piecewise.evaluate(curve, t) + integral(t)

    size = abs(worth(ends[:1])[0])

    def floor(t: Array) -> Array:
        return _WORTH_FLOOR * (size + piecewise.evaluate(curve, t))

    return piecewise.tabulate(worth, np.r_[0, ends], _WORTH_TOLERANCE, floor)
