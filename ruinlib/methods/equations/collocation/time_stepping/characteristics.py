"""The curves in the (surplus, time) plane along which V is not smooth.

Between claims the surplus follows du/dt = c + ru, where c is the premium rate and r the force of interest. These paths
are the characteristics of the equation. A discontinuity of V or of a derivative, called a kink here, propagates
backwards in time along one. It fades as it goes, in proportion to the probability of no claim. Kinks start

- on the top of the range, wherever the barrier has a breakpoint, starts to outrun the drift, or passes the ceiling;
- at the horizon, on the top and on each breakpoint of the data, such as a jump of the reward;
- where the barrier passes a breakpoint of the data;
- on the top, at the time when another kink reaches the floor (the lower end of the range).

Breakpoints of the claims' law or of the penalty also make V rough at fixed levels. The mesh puts an edge on each of
these curves, so `Characteristic` stands for fixed levels and the barrier too.

Time is divided into periods, in each of which the top of the range is one such curve. All levels are measured from
`Domain.origin`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize

from ruinlib.methods.barrier_times import INSTANT, BarrierTimes
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.terms import annuity
from ruinlib.numerics import TINY, Array
from ruinlib.problem import knots

# These limits and thresholds are empirical choices.
MOST_CHARACTERISTICS = 12  # at most so many breakpoints of the data are followed
_CROSSED_BREAKPOINTS = 2  # the lowest so many start a kink where the barrier passes them; higher ones are too weak
_FAINT = 1e-12  # a breakpoint x with P(X > x) below this is not followed
_COPIES = 3  # how often claims copy a jump of the reward; each copy is smoother than the last
_REFLECTIONS, _FEW_KINKS = 3, 4  # so many generations of reflected kinks are followed, from so many kinks
_KINK_LIFE = 40  # in mean inter-claim times; e^(−40) is below rounding
_LAYER_CLAIMS = 3  # the mean inter-claim times that define the boundary layer below the barrier
BRIEF = 1e-7  # relative to the time; the kink from the start of so short a period serves for its end too
_SAME_LEVEL = 1e-9  # relative
_GIVES_WAY = 1e-4  # in units of `MovingMesh.unit`; see `_gives_way`


@dataclass(frozen=True)
class Characteristic:
    """A curve that a mesh edge follows: a fixed level, the barrier, or a path without claims ("drift")."""

    kind: Literal["fixed", "barrier", "drift"]
    level: float = 0.0
    time: float = 0.0  # when a path without claims is at `level`
    grazes: bool = False  # whether it is tangent to the barrier then, which makes V singular just above it


FLOOR, BARRIER = Characteristic("fixed"), Characteristic("barrier")


class Period(NamedTuple):
    """An interval of time in which one curve is the top of the surplus's range."""

    start: float
    stop: float
    top: Characteristic

    @property
    def length(self) -> float:
        return self.stop - self.start


def significant_breakpoints(domain: Domain) -> Array:
    """Return the domain's breakpoints, except those far out in an unbounded claims' tail that no reward causes."""
    claims, breakpoints = domain.problem.process.claims, domain.breakpoints
    is_faint = (claims.sf(breakpoints) < _FAINT) & (claims.high == np.inf)
    return breakpoints[~is_faint | np.isin(breakpoints, domain.jumps_of_reward)]


class Characteristics:
    """The curves of one problem, and their geometry. `unit` is the mesh's scale of length, `MovingMesh.unit`."""

    def __init__(self, domain: Domain, unit: float) -> None:
        self.domain, self.problem, self.unit = domain, domain.problem, unit
        self.interest, self.wait = float(self.problem.process.rates[0]), self.problem.process.mean_wait
        self.reward_jumps = len(domain.jumps_of_reward) > 0
        self._levels = significant_breakpoints(domain)[:MOST_CHARACTERISTICS]
        self.breakpoints = [Characteristic("fixed", level) for level in self._fixed_breakpoints()]

    def _fixed_breakpoints(self) -> Array:
        """Return the levels at which V is rough at all times. A reward causes some if it is also paid at a killing."""
        if self.problem.kill_rate and self.reward_jumps:
            return self._with_copies(self._levels)
        if len(self.problem.process.claims.breakpoints):
            return self._levels
        return np.setdiff1d(self._levels, self.domain.jumps_of_reward)

    # The geometry of the curves.

    def income(self, level: Array) -> Array:
        """Return the drift of the surplus at a level of the mesh."""
        return self.problem.process.drift(level + self.domain.origin)

    def level_and_speed(self, characteristic: Characteristic, t: Array) -> tuple[Array, Array]:
        """Return the curve's level and its derivative at the times t."""
        if characteristic.kind == "barrier":
            barrier = self.problem.barrier
            assert barrier is not None
            return barrier.height(t) - self.domain.origin, barrier.slope_at(t)
        if characteristic.kind == "fixed":
            return np.full(len(t), characteristic.level), np.zeros(len(t))
        level = characteristic.level + self.income(np.array(characteristic.level)) * annuity(
            -self.interest, t - characteristic.time
        )
        return level, self.income(level)

    def at(self, characteristic: Characteristic, t: float) -> float:
        """Return the curve's level at one time."""
        return float(self.level_and_speed(characteristic, np.array([t]))[0][0])

    def _crossings(self, one: Characteristic, other: Characteristic, start: float, stop: float) -> list[float]:
        """Return a time at which the curves cross if their order differs at `start` and `stop`, else an empty list."""

        def gap(t: float) -> float:
            return self.at(one, t) - self.at(other, t)

        if np.sign(gap(start)) * np.sign(gap(stop)) >= 0:
            return []
        return [optimize.brentq(gap, start, stop, xtol=TINY, maxiter=500)]

    def to_tangency(self, t: float) -> tuple[float, float]:
        """Return the distances, in time and in surplus, to the point where the barrier's slope equals the drift.

        A path without claims is tangent to the barrier there, and V has a singularity of power 3/2. The distances come
        from extrapolating the dividend rate linearly.
        """
        moment = 1e-6 * (t + self.wait / 1000)
        level, speed = self.level_and_speed(BARRIER, np.array([t, t + moment]))
        spare, spare_later = self.income(level) - speed
        time = abs(spare) * moment / max(abs(spare_later - spare), 1e-100)
        return float(time), float(abs(spare) * time / 2)

    def layer(self, t: float) -> float:
        """Return the width of V's boundary layer: how far the drift moves relative to the barrier in a few claims."""
        level, speed = self.level_and_speed(BARRIER, np.array([t]))
        return _LAYER_CLAIMS * self.wait * abs(float((self.income(level) - speed)[0]))

    def time_to_double(self, t: float) -> float:
        """Return the time in which the barrier, at its present slope, rises by its height plus its boundary layer."""
        (level,), (speed,) = self.level_and_speed(BARRIER, np.array([t]))
        return float((level + self.layer(t)) / speed) if speed > 0 else np.inf

    def ends_grazing(self, period: Period) -> bool:
        """Return whether the period ends at a tangency, where the barrier's slope has grown to equal the drift."""
        return period.top == BARRIER and self.to_tangency(period.stop)[0] < INSTANT * period.stop

    # Which curves the mesh follows.

    def periods(self, barrier: BarrierTimes | None, end: float) -> Iterator[Period]:
        """Yield the periods from 0 to `end`, in order.

        The top is the barrier while a surplus on it pays dividends, a path without claims while the barrier outruns the
        drift, and the ceiling once the barrier has passed that.
        """
        if barrier is None:
            yield Period(0.0, end, self._steady_top())
            return
        problem, now = self.problem, 0.0
        for start, stop in [*barrier.paying(0), (barrier.end, barrier.end)]:
            if start > now:
                yield Period(now, start, self._left_behind(now, start, for_good=start == end))
            if stop > start:
                yield Period(start, stop, BARRIER)
            now = stop
        if end > now:
            yield Period(now, end, Characteristic("fixed", problem.ceiling - self.domain.origin))

    def _steady_top(self) -> Characteristic:
        """Return the top without a rising barrier: a path above all capitals, or the ceiling or barrier it meets."""
        problem = self.problem
        above_all = Characteristic("drift", problem.u.max() + self.unit / 10)
        if self.at(above_all, problem.horizon) < problem.top:
            return above_all
        return Characteristic("fixed", problem.ceiling) if problem.ceiling < np.inf else BARRIER

    def _left_behind(self, start: float, stop: float, for_good: bool) -> Characteristic:
        """Return the top while the barrier outruns the drift: the path without claims that leaves it at `start`."""
        top = Characteristic("drift", self.at(BARRIER, start), start)
        if start > 0:
            return top
        # Start a little higher, lest the range have the width 0. Any path that ends below the barrier serves.
        room = (self.at(BARRIER, stop) - self.at(top, stop)) * np.exp(-self.interest * stop)
        if for_good and self.problem.ceiling == np.inf:  # then the barrier never acts
            room = np.inf
        return Characteristic("drift", top.level + min(room / 4, self.unit / 10))

    def kinks(self, periods: list[Period], closed: bool) -> list[Characteristic]:
        """Return the paths without claims that carry a kink, each from its `time` backwards.

        The module's docstring lists where they start. The end time starts one only if it is `closed`, with V known
        there.
        """
        changes = periods if closed else periods[:-1]
        # A top that drifts is itself the kink from the period before.
        changes = [period for period in changes if period.top.kind != "drift" and period.length > BRIEF * period.stop]
        kinks = [Characteristic("drift", self.at(p.top, p.stop), p.stop, self.ends_grazing(p)) for p in changes]
        if periods[-1].stop == self.problem.horizon:
            kinks += self._from_final_breakpoints(periods[-1].top)
        reflected = [kink for kink in kinks if kink.time == self.problem.horizon or len(kinks) <= _FEW_KINKS]
        for _ in range(_REFLECTIONS):
            reflected = self._reflected(periods, reflected)
            kinks += reflected
            reflected = reflected[:_FEW_KINKS]
        for (start, stop, top), fixed in product(periods, self.breakpoints[:_CROSSED_BREAKPOINTS]):
            if top == BARRIER:
                kinks += [Characteristic("drift", fixed.level, t) for t in self._crossings(top, fixed, start, stop)]
        return kinks

    def _from_final_breakpoints(self, top: Characteristic) -> list[Characteristic]:
        """Return the kinks that start at the horizon, apart from the top's own.

        They start at the breakpoints below the top and at the copies that claims make (`_with_copies`). A copy above
        the top is kept, because it may enter the range at an earlier time.
        """
        horizon, breakpoints = self.problem.horizon, self._levels
        highest = self.at(top, horizon)
        breakpoints = breakpoints[breakpoints < highest * (1 - _SAME_LEVEL)]
        levels = self._with_copies(breakpoints if top.kind == "drift" else np.r_[breakpoints, highest])
        return [
            Characteristic("drift", level, horizon) for level in levels if abs(level - highest) > _SAME_LEVEL * highest
        ]

    def _reflected(self, periods: list[Period], kinks: list[Characteristic]) -> list[Characteristic]:
        """Return the weaker kinks that start on the top at the times when `kinks` reach the floor.

        Claims lead to the floor from every level, so at such a time V is rough in t at every level, the top included.
        """
        return [
            Characteristic("drift", self.at(top, t), t)
            for (start, stop, top), kink in product(periods, kinks)
            if top.kind != "drift" and start < kink.time
            for t in self._crossings(kink, FLOOR, start, min(stop, kink.time))
        ]

    def is_live(self, kink: Characteristic, period: Period) -> bool:
        """Return whether the kink is above the floor in this period, and not yet damped by claims or discounting."""
        damping = max(kink.time - period.stop, 0) / self.wait + self.problem.decay * kink.time
        return period.start < kink.time and damping < _KINK_LIFE and self.at(kink, min(kink.time, period.stop)) > 0

    def events(self, period: Period, kinks: list[Characteristic]) -> Array:
        """Return the times at which the set or the order of the curves changes, and the period's ends, in order."""
        times = {period.start, period.stop}
        for one, other in combinations([period.top, FLOOR, *self.breakpoints, *kinks], 2):
            if one.kind == other.kind:  # curves of one kind never cross
                continue
            last = min(
                [period.stop] + [characteristic.time for characteristic in (one, other) if characteristic in kinks]
            )
            times.update(self._crossings(one, other, period.start, last))
        for characteristic, fixed in product([period.top, *kinks], self.breakpoints):
            if characteristic.kind == "drift":
                just_above = Characteristic("fixed", fixed.level + _GIVES_WAY * self.unit)
                last = min(period.stop, characteristic.time) if characteristic in kinks else period.stop
                times.update(self._crossings(characteristic, just_above, period.start, last))
        events = np.array(sorted(times))
        return events[np.diff(events, append=np.inf) > INSTANT * events]

    def present(self, t: float, top: Characteristic, kinks: list[Characteristic]) -> list[Characteristic]:
        """Return the curves that have an edge at the time t, from the floor to the top."""
        highest = self.at(top, t) * (1 - _SAME_LEVEL)
        present = [kink for kink in kinks if kink.time > t]
        present += [fixed for fixed in self.breakpoints if not self._gives_way(fixed, [*present, top], t)]
        inside = [characteristic for characteristic in present if 0 < self.at(characteristic, t) < highest]
        return [FLOOR, *sorted(inside, key=lambda characteristic: self.at(characteristic, t)), top]

    def _gives_way(self, fixed: Characteristic, others: list[Characteristic], t: float) -> bool:
        """Return whether a fixed level loses its edge, because a path without claims is just above it.

        The drift carries no surplus out of the thin panel between them, so rounding would decide its values.
        """
        gaps = [self.at(characteristic, t) - fixed.level for characteristic in others if characteristic.kind == "drift"]
        return any(0 < gap < _GIVES_WAY * self.unit for gap in gaps)

    def _with_copies(self, breakpoints: Array) -> Array:
        """Return the levels and their sums with the breakpoints of the claims' law, unless those are too many.

        If V has a kink at x and the claims' law has a breakpoint at a, then V has a weaker kink at x + a.
        """
        for _ in range(_COPIES if self.reward_jumps else 1):
            more = knots.distinct(np.add.outer(breakpoints, np.r_[0, self.problem.process.claims.breakpoints]).ravel())
            breakpoints = more if len(more) <= 2 * MOST_CHARACTERISTICS else breakpoints
        return breakpoints
