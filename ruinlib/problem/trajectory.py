"""The path between claims of a surplus whose speed is any positive function of it.

The equation u′ = a(u) is autonomous, so one path serves for every starting point. It passes the level u at the time

    τ(u) = ∫ dx / a(x),

and is the inverse of that function. Both are tabulated, so the speed may jump.
"""

import numpy as np

from ruinlib.numerics import Array, Function, piecewise
from ruinlib.numerics.piecewise import FIRST_TERM, HIGH, LOW

_TIME_TOLERANCE, _PATH_TOLERANCE = 1e-14, 1e-13  # the second table is made from the first, and gets a digit less


def tabulate_slowness(speed: Function, edges: Array) -> Array:
    """Return a table of dt/du, from the first of the edges to the last."""
    return piecewise.tabulate(lambda u: 1 / speed(u), edges, _TIME_TOLERANCE)


class Trajectory:
    """The path that starts at time 0 where the table `slowness` does. Before that, it keeps its first speed.

    Attributes:
        curve: a table of the surplus against time.
    """

    def __init__(self, slowness: Array) -> None:
        # Against −u the time is an integral from the right, which keeps the digits of a short one.
        signs = (-1) ** np.arange(piecewise.TERMS)
        mirrored = np.c_[-slowness[:, [HIGH, LOW]], slowness[:, FIRST_TERM:] * signs][::-1]
        self._time = time = np.ascontiguousarray(piecewise.from_the_right(mirrored, 0.0))
        edges = np.r_[0, piecewise.evaluate(time, time[:, LOW])]
        self.curve = piecewise.tabulate(lambda t: -piecewise.invert_falling(time, t), edges, _PATH_TOLERANCE)
        self._start, self._first_slowness = slowness[0, LOW], piecewise.evaluate(slowness, slowness[0, LOW])

    def time_at(self, surplus: Array) -> Array:
        """Return τ(u)."""
        before_start = np.minimum(surplus - self._start, 0) * self._first_slowness
        return piecewise.evaluate(self._time, -np.asarray(surplus)) + before_start

    def surplus_at(self, time: Array) -> Array:
        """Return the inverse of `time_at`. Past the end of the table, the surplus stands still."""
        return piecewise.evaluate(self.curve, time) + np.minimum(time, 0) / self._first_slowness
