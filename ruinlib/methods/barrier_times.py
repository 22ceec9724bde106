"""Where a rising barrier changes quickly, and when a surplus on it pays dividends.

A barrier never falls, so a step or a ramp, however narrow, shows in its height at the nodes on either side. An adaptive
piecewise polynomial table of the height therefore finds them all, where a scan of the slope would not.
"""

from functools import partial

import numpy as np
from scipy import optimize

from ruinlib.barriers import Barrier
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.numerics.piecewise import FIRST_TERM, HIGH, LOW
from ruinlib.problem import Problem

INSTANT = 1e-12  # relative to the time; the table brackets a step of the barrier more tightly than this

_HIGHEST = 1e200  # a barrier that overflows is cut off here, where sums of it are still finite
_FIRST_PIECE = 4.0493827  # in mean inter-claim times; not round, since a step exactly on an edge would be missed
_PAST_THE_END = 1 + 1e-6  # so that a step at the very end is seen too
_TOLERANCE, _FLOOR = 1e-13, 1e-15  # of the table; the floor is for heights near 0
_NARROW = 0.16  # relative to its position; a barrier that grows steadily has no piece this narrow
_AT_BREAKPOINT = 1e-6  # relative to its position; only a breakpoint makes a piece this narrow
_AFTERMATH = 3  # a margin; until so many times the last knot, a bend may still be dying away
_FIRST_SCANNED = 1e-13  # of the first piece: at time 0 itself the slope may be infinite
_SCANNED = np.linspace(0, 1, 64, endpoint=False)  # places in each piece; four for each root that it could have


class BarrierTimes:
    """The problem's rising barrier up to the time `end`.

    Attributes:
        edges: the times between which the barrier is a polynomial, to the table's tolerance.
        knots: those of them that bound a breakpoint or a quick bend.
    """

    def __init__(self, problem: Problem, end: float) -> None:
        assert problem.barrier is not None
        self.barrier: Barrier = problem.barrier
        self.process, self.end = problem.process, end
        wait, scale = self.process.mean_wait, self.process.claims.scale
        last = max(end * _PAST_THE_END, INSTANT * wait)
        first_edges = piecewise.geometric(min(_FIRST_PIECE * wait, last), last)
        table = piecewise.resolve(self.height, first_edges, rtol=_TOLERANCE, atol=_FLOOR * scale).table
        self.edges = np.r_[0, table[:, HIGH]]
        share = 1 - table[:, LOW] / table[:, HIGH]
        bends = np.abs(table[:, FIRST_TERM + 2 :]).max(axis=1) > _TOLERANCE * table[:, FIRST_TERM]
        is_feature = (share < _AT_BREAKPOINT) | (
            bends & (share < _NARROW)
        )  # a straight piece may just lie beside a break
        self.knots = np.unique(table[is_feature, :FIRST_TERM])
        is_quick = bends & (table[:, HIGH] < max(first_edges[1], _AFTERMATH * self.knots.max(initial=0)))
        self._time_scales = np.where(is_quick, np.diff(self.edges), np.inf)

    def time_scale(self, t: float) -> float:
        """Return the time over which the barrier bends just before t, or infinity if it has no quick bend there."""
        return float(self._time_scales[np.searchsorted(self.edges, t) - 1])

    @np.errstate(over="ignore")
    def height(self, t: Array) -> Array:
        """Return the barrier's height, capped so that sums of it stay finite."""
        return np.minimum(self.barrier.height(t), _HIGHEST)

    def paying(self, regime: int) -> Array:
        """Return the intervals, as rows, in which the drift exceeds the barrier's slope. None has a knot inside."""
        first = _FIRST_SCANNED * self.edges[1]
        cuts = np.unique(np.r_[0, self.knots, self._sign_changes(regime, first), self.end])
        if self._outruns(regime, np.zeros(1), np.array([first]))[0]:  # it steps up at once
            cuts = np.union1d(cuts, first)
        cuts = cuts[cuts <= self.end]
        start, stop = cuts[:-1], cuts[1:]
        pays = (self._dividend_rate(regime, (start + stop) / 2) > 0) & ~self._outruns(regime, start, stop)
        return np.c_[start, stop][pays]

    @np.errstate(all="ignore")
    def _dividend_rate(self, regime: int, t: Array) -> Array:
        """Return c + r·b(t) − b′(t), the dividend rate on the barrier b. It is negative where b outruns the drift."""
        return np.nan_to_num(self.process.drift(self.height(t), regime) - self.barrier.slope_at(t))

    def _sign_changes(self, regime: int, first: float) -> list[float]:
        """Return the times at which the dividend rate changes its sign."""
        in_pieces = self.edges[:-1, None] + np.diff(self.edges)[:, None] * _SCANNED
        times = np.unique(np.r_[first, in_pieces.ravel()[1:], self.edges[-1]])
        rate = partial(self._dividend_rate, regime)
        return [
            optimize.brentq(lambda t: rate(np.array([t]))[0], times[k], times[k + 1], xtol=TINY, maxiter=500)
            for k in np.flatnonzero(np.diff(rate(times) > 0))
        ]

    @np.errstate(over="ignore")
    def _outruns(self, regime: int, start: Array, stop: Array) -> Array:
        """Return whether the barrier rises by more than all income. This detects a step, which the slope misses."""
        before, after = self.height(start), self.height(stop)
        most_income = self.process.drift(after, regime) * (stop - start)
        return after - before > most_income + _TOLERANCE * after
