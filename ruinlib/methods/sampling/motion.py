"""The results of `flow.advance` for many surpluses at once.

`advance` may search for the time at which a surplus meets the barrier, which is slow for millions of points. Here the
usual cases are reduced to functions of one variable, which are tabulated once and then looked up. The other cases go to
`advance` itself.

In a constant or an autonomous flow, the time plays no part. Under a rising barrier, the surplus u at the time t lies
on one characteristic: the path of a free surplus, which pays no dividends, that was 0 at some earlier time. That time
is called its birth, and t − birth is its age. The birth alone decides when the path meets the barrier, so one look-up
serves for all u and t.
"""

from functools import cached_property

import numpy as np

from ruinlib.methods.sampling.curves import FADED
from ruinlib.methods.sampling.flow import AUTONOMOUS, CONSTANT, RISING, Flow, advance_all
from ruinlib.methods.terms import annuity
from ruinlib.numerics import EPSILON, Array, Function, piecewise
from ruinlib.numerics.piecewise import HIGH, Lookup

_SURPLUS_TOLERANCE = 1e-13  # far below `tolerances.SAME_SUM`, so that a look-up does not decide a tie
_TOLERANCE = 1e-10  # of the look-ups of dividends and of times
_SMALL = 2.0**-12  # of its usual size: an argument is seldom smaller, so a look-up starts here
_FAIRLY_SMALL = 2.0**-7  # the same, where each value of the look-up needs a search
_MOST_LIVES = 500  # in units of 1/discount: the discount factor e^(−500) does not yet underflow
# The discount over a mean inter-claim time. With less, the dividends until the next claim would lose too many digits
# as a difference of two values of `all_dividends`.
_LEAST_DISCOUNT = 1e-3


class Motion:
    """A flow with its look-ups. Each public method takes surpluses u at the times t, as arrays."""

    def __init__(self, flow: Flow, mean_wait: float) -> None:
        self.flow = flow
        self.mean_wait = mean_wait
        # Under most rising barriers a surplus pays from some time on, to the end of the flow's tables.
        self.pays_in_one_stretch = flow.kind == RISING and len(flow.paying) == 1

    def surplus(self, u: Array, t: Array, time: Array) -> Array:
        """Return the surplus after a further `time` without a claim. The arguments broadcast together."""
        flow = self.flow
        free = self._grown(u, time)
        if flow.kind == CONSTANT:
            return free if flow.level == np.inf else np.minimum(free, flow.level)
        if flow.kind == AUTONOMOUS:
            found, unusual = free, (u > flow.level) | np.isinf(free)
            joins = ((free > flow.level) & ~unusual).nonzero()
            found[joins] = self._on_path(free[joins] - flow.level)
        elif self.pays_in_one_stretch:
            end, last = t + time, flow.paying[0, 1]
            held = np.minimum(free, self._height(end))
            if end.max() <= last:
                return held
            found = np.where(t < last, held, free)
            unusual = np.broadcast_to((t < last) & (end > last), free.shape)
        else:
            found, unusual = free, np.full(free.shape, True)
        if unusual.any():
            places, (u, t, time) = _chosen(unusual, u, t, time)
            found[places] = advance_all(flow, u, t, time, False)[0]
        return found

    def dividends(self, u: Array, t: Array, time: Array, surplus: Array) -> Array:
        """Return the dividends over a further `time`, discounted to t. `surplus` is the surplus at its end."""
        discount = self.flow.discount
        paid = np.zeros(surplus.shape)
        pays_above = surplus if self.flow.kind == RISING else self.flow.level
        paying, (u, t, time, surplus) = _chosen(self._grown(u, time) > pays_above, u, t, time, surplus)
        looked_up = self._paths_are_tabulated if self.flow.kind == RISING else self.flow.ceiling == np.inf
        if looked_up and discount * self.mean_wait > _LEAST_DISCOUNT:
            afterwards = np.exp(-discount * time) * self.all_dividends(surplus, t + time)
            paid[paying] = np.maximum(self.all_dividends(u, t) - afterwards, 0)
        else:
            paid[paying] = advance_all(self.flow, u, t, time, True)[1]
        return paid

    def all_dividends(self, u: Array, t: Array) -> Array:
        """Return all future dividends, discounted to t, if no claim ever comes. The flow must have a discount."""
        flow = self.flow
        if flow.kind != RISING:
            return self._dividends_by_share(u / self._top)
        if not self._paths_are_tabulated:
            return self.all_dividends_directly(u, t)
        age = self._age(u)
        at_birth = self._log_dividends_by_birth(t - age - self._first_birth)
        return np.exp(at_birth + flow.discount * age) * (t < flow.paying[0, 1])

    def all_dividends_directly(self, u: Array, t: Array, lives: float = FADED) -> Array:
        """Return `all_dividends` over a time of lives/discount, without a look-up, which few surpluses do not need."""
        return advance_all(self.flow, u, t, np.full(len(u), lives / self.flow.discount), True)[1]

    def wait_for_barrier(self, u: Array, t: Array, longest: float) -> Array:
        """Return the time until dividends begin if no claim comes, or `longest` if that is less."""
        if not self._paths_are_tabulated:
            return advance_all(self.flow, u, t, np.full(len(u), longest), True)[2]
        age = self._age(u)
        wait = self.mean_wait * self._meeting_age_by_birth(t - age - self._first_birth) - age
        return np.where(t < self.flow.paying[0, 1], wait.clip(0, longest), longest)

    # A free surplus, which pays nothing out.

    def _drift(self, u: Array | float) -> Array | float:
        """Return `flow.drift` for an array."""
        return self.flow.premium + self.flow.interest * u if self.flow.interest else self.flow.premium

    def _grown(self, u: Array | float, time: Array) -> Array:
        """Return the free surplus after `time`."""
        with np.errstate(over="ignore", invalid="ignore"):
            return u + self._drift(u) * annuity(-self.flow.interest, time)

    def _age(self, u: Array, since: float = 0.0) -> Array:
        """Return the time in which a free surplus grows by u, from the level `since`."""
        interest, income = self.flow.interest, self._drift(since)
        return np.log1p(np.maximum(u * (interest / income), EPSILON - 1)) / interest if interest else u / income

    # In a constant or an autonomous flow the time plays no part.

    @cached_property
    def _on_path(self) -> Lookup:
        """A look-up of a surplus that joined the autonomous path, by a free surplus's excess over the path's start."""
        flow = self.flow

        def surplus(excess: Array) -> Array:
            start, t = np.full(len(excess), flow.level), np.zeros(len(excess))
            return advance_all(flow, start, t, self._age(excess, flow.level), False)[0]

        speed = float(self._drift(flow.level))
        return Lookup(
            surplus, _SMALL * speed * flow.curve[0, HIGH], speed * self.mean_wait / _SMALL, _SURPLUS_TOLERANCE
        )

    @property
    def _top(self) -> float:
        """The highest surplus, as a unit of money. If that is 0 or infinite, 1 is used."""
        return self.flow.top if 0 < self.flow.top < np.inf else 1.0

    @cached_property
    def _dividends_by_share(self) -> Lookup:
        """A look-up of `all_dividends` by u/`_top`, so that the breakpoint at the top falls between two cells."""
        return Lookup(lambda x: self.all_dividends_directly(x * self._top, np.zeros(len(x))), _SMALL, 1.0, _TOLERANCE)

    # Under a rising barrier. The module's docstring defines a path's birth and age.

    @cached_property
    def _height(self) -> Lookup:
        return Lookup.of_table(self.flow.curve, _SMALL * self.mean_wait, _SURPLUS_TOLERANCE)

    def _age_on_barrier(self, t: float) -> float:
        """Return the age of the free surplus that equals the barrier at the time t."""
        return float(self._age(piecewise.evaluate(self.flow.curve, np.array(t))))

    @cached_property
    def _paths_are_tabulated(self) -> bool:
        """Whether the look-ups by birth apply.

        They need a single interval in which dividends are paid, a positive premium, and no underflow of the dividends
        when they are discounted to the birth.
        """
        flow = self.flow
        if not (self.pays_in_one_stretch and flow.premium):
            return False
        return flow.discount * self._age_on_barrier(flow.paying[0, 1]) < _MOST_LIVES - FADED

    @cached_property
    def _first_birth(self) -> float:
        """The birth of the path that is on the barrier when dividends begin."""
        start = self.flow.paying[0, 0]
        return start - self._age_on_barrier(start)

    def _by_birth(self, function: Function, beyond: float) -> Lookup:
        """Return a look-up, by the birth, of function(u, t, age) at the path's first time in the paying interval.

        Births are counted from `_first_birth`. Those too late to meet the barrier have the value `beyond`.
        """
        start, stop = self.flow.paying[0]

        def of_birth(since_first: Array) -> Array:
            birth = self._first_birth + since_first
            age = np.maximum(start - birth, 0)
            return function(self._grown(0.0, age), np.maximum(birth, start), age)

        last = stop - self._age_on_barrier(stop) - self._first_birth
        return Lookup(of_birth, _FAIRLY_SMALL * self.mean_wait, last, 0.0, _TOLERANCE, beyond)

    @cached_property
    def _log_dividends_by_birth(self) -> Lookup:
        """A look-up of the logarithm of all of a path's dividends, discounted to its birth."""

        @np.errstate(divide="ignore")
        def log_dividends(u: Array, t: Array, age: Array) -> Array:
            return np.log(self.all_dividends_directly(u, t, _MOST_LIVES)) - self.flow.discount * age

        return self._by_birth(log_dividends, beyond=-np.inf)

    @cached_property
    def _meeting_age_by_birth(self) -> Lookup:
        """A look-up of the age at which a path meets the barrier, in mean inter-claim times."""
        longest = 2 * self._age_on_barrier(self.flow.paying[0, 1]) + self.mean_wait

        def meeting_age(u: Array, t: Array, age: Array) -> Array:
            wait = advance_all(self.flow, u, t, np.full(len(u), longest), True)[2]
            return np.where(wait < longest, age + wait, np.inf) / self.mean_wait

        return self._by_birth(meeting_age, beyond=np.inf)


def _chosen(where: Array, *arrays: Array) -> tuple[tuple[Array, ...], list[Array]]:
    """Return the indices at which a mask is true, and each array's entries there. Indices are quicker than a mask."""
    places = where.nonzero()
    whole = (each if each.shape == where.shape else np.broadcast_to(each, where.shape) for each in arrays)
    return places, [each[places] for each in whole]
