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

With regimes, each has characteristics of its own. The mesh follows those of the slowest and the fastest, between which
the others lie. A diffusion smooths every kink, and lets the surplus reach the barrier however fast that rises.

Time is divided into periods, in each of which the top of the range is one such curve. All levels are measured from
`Domain.origin`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, pairwise, product
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize

from ruinlib.methods.barrier_times import INSTANT, BarrierTimes
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import TINY, Array
from ruinlib.problem import knots

# These limits and thresholds are empirical choices.
MOST_CHARACTERISTICS = 12  # at most so many breakpoints of the data are followed
_CROSSED_BREAKPOINTS = 2  # the lowest so many start a kink where the barrier passes them; higher ones are too weak
_FAINT = 1e-12  # a breakpoint x with P(X > x) below this is not followed
_COPIES = 3  # how often claims copy a jump of the reward; each copy is smoother than the last
_REFLECTIONS, _FEW_KINKS = 3, 4  # so many generations of reflected kinks are followed, from so many kinks
_LIFE_MARGIN = 1.5  # a kink is dropped for the whole of the step in which it fades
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
    regime: int = 0  # whose drift it follows
    age: float = 0.0  # the time for which the kinks that caused it have already faded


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

    def __init__(self, domain: Domain, unit: float, tol: float) -> None:
        self.life = -np.log(tol) * _LIFE_MARGIN  # of a kink, in mean inter-claim times
        self.domain, self.problem, self.unit = domain, domain.problem, unit
        self.process, self.wait = self.problem.process, self.problem.process.mean_wait
        assert self.process.fastest is not None
        self.fastest = self.process.fastest
        self.slowest = int(self.process.drift(np.full(1, domain.scale), np.arange(len(self.process.rates))).argmin())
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
        """Return the drift of the surplus at a level of the mesh, in the fastest regime."""
        return self.process.drift(level + self.domain.origin, self.fastest)

    def _path(self, level: float, time: float = 0.0) -> Characteristic:
        """Return the path without claims through this level and time, in the fastest regime."""
        return Characteristic("drift", level, time, regime=self.fastest)

    def level_and_speed(self, characteristic: Characteristic, t: Array) -> tuple[Array, Array]:
        """Return the curve's level and its derivative at the times t."""
        if characteristic.kind == "barrier":
            barrier = self.problem.barrier
            assert barrier is not None
            return barrier.height(t) - self.domain.origin, barrier.slope_at(t)
        if characteristic.kind == "fixed":
            return np.full(len(t), characteristic.level), np.zeros(len(t))
        origin, regime = self.domain.origin, characteristic.regime
        rise = self.process.rise(characteristic.level + origin, t - characteristic.time, regime)
        return characteristic.level + rise, self.process.speed(characteristic.level + origin + rise, regime)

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
        for start, stop in [*barrier.paying(self.fastest), (barrier.end, barrier.end)]:
            if start > now:
                is_reached = self.process.diffuses and start - now > BRIEF * start  # unless the barrier jumps
                yield Period(now, start, BARRIER if is_reached else self._left_behind(now, start, start == end))
            if stop > start:
                yield Period(start, stop, BARRIER)
            now = stop
        if end > now:
            yield Period(now, end, Characteristic("fixed", problem.ceiling - self.domain.origin))

    def _steady_top(self) -> Characteristic:
        """Return the top without a rising barrier: a path above all capitals, or the ceiling or barrier it meets."""
        problem = self.problem
        above_all = self._path(problem.u.max() + self.unit / 10)
        if self.at(above_all, problem.horizon) < problem.top:
            return above_all
        return Characteristic("fixed", problem.ceiling) if problem.ceiling < np.inf else BARRIER

    def _left_behind(self, start: float, stop: float, for_good: bool) -> Characteristic:
        """Return the top while the barrier outruns the drift: the path without claims that leaves it at `start`."""
        top = self._path(self.at(BARRIER, start), start)
        if start > 0:
            return top
        # Start a little higher, lest the range have the width 0. Any path that ends below the barrier serves.
        room = (self.at(BARRIER, stop) - self.at(top, stop)) * np.exp(-self.process.rates.max() * stop)
        if for_good and self.problem.ceiling == np.inf:  # then the barrier never acts
            room = np.inf
        return self._path(top.level + min(room / 4, self.unit / 10))

    def kinks(self, periods: list[Period], closed: bool) -> list[Characteristic]:
        """Return the paths without claims that carry a kink, each from its `time` backwards.

        The module's docstring lists where they start. The end time starts one only if it is `closed`, with V known
        there.
        """
        if self.process.diffuses:
            return []
        changes = periods if closed else periods[:-1]
        # A top that drifts is itself the kink from the period before.
        changes = [period for period in changes if period.top.kind != "drift" and period.length > BRIEF * period.stop]
        kinks = [replace(self._path(self.at(p.top, p.stop), p.stop), grazes=self.ends_grazing(p)) for p in changes]
        if periods[-1].stop == self.problem.horizon:
            kinks += self._from_final_breakpoints(periods[-1].top)
        reflected = [kink for kink in kinks if kink.time == self.problem.horizon or len(kinks) <= _FEW_KINKS]
        kinks += [  # claims at a breakpoint of their law copy the others too, as they do those from the horizon
            self._path(kink.level + claim, kink.time)
            for kink, claim in product(reflected, self.process.claims.breakpoints[:_CROSSED_BREAKPOINTS])
            if kink.time < self.problem.horizon
        ]
        for _ in range(_REFLECTIONS):
            reflected = self._reflected(periods, reflected)
            kinks += reflected
            reflected = reflected[:_FEW_KINKS]
        for (start, stop, top), fixed in product(periods, self.breakpoints[:_CROSSED_BREAKPOINTS]):
            if top == BARRIER:
                kinks += [self._path(fixed.level, t) for t in self._crossings(top, fixed, start, stop)]
        slower = [replace(kink, grazes=False, regime=self.slowest) for kink in kinks if self.slowest != self.fastest]
        return kinks + slower

    def _from_final_breakpoints(self, top: Characteristic) -> list[Characteristic]:
        """Return the kinks that start at the horizon, apart from the top's own.

        They start at the breakpoints below the top and at the copies that claims make (`_with_copies`). A copy above
        the top is kept, because it may enter the range at an earlier time.
        """
        horizon, breakpoints = self.problem.horizon, self._levels
        highest = self.at(top, horizon)
        breakpoints = breakpoints[breakpoints < highest * (1 - _SAME_LEVEL)]
        levels = self._with_copies(breakpoints if top.kind == "drift" else np.r_[breakpoints, highest])
        return [self._path(level, horizon) for level in levels if abs(level - highest) > _SAME_LEVEL * highest]

    def _reflected(self, periods: list[Period], kinks: list[Characteristic]) -> list[Characteristic]:
        """Return the weaker kinks that start on the top at the times when `kinks` reach the floor.

        Claims lead to the floor from every level, so at such a time V is rough in t at every level, the top included.
        A level at which the speed jumps starts such a kink too.
        """
        inner = [Characteristic("fixed", level - self.domain.origin) for level in self.process.speed_knots[:_FEW_KINKS]]
        return [
            replace(self._path(self.at(source, t), t), age=kink.age + kink.time - t)
            for (start, stop, top), kink in product(periods, kinks)
            for source in (top, *inner)
            if source.kind != "drift" and start < kink.time
            for t in self._crossings(kink, FLOOR, start, min(stop, kink.time))
        ]

    def _faded_before(self, characteristic: Characteristic) -> float:
        """Return the time before which claims and discounting leave less of a kink than the tolerance."""
        life = self.life - self.problem.decay * characteristic.time
        return characteristic.time + characteristic.age - life * self.wait

    def turns(self, barrier: BarrierTimes | None) -> Array:
        """Return the times at which the barrier starts or ceases to outrun the slowest regime's drift."""
        return np.unique(barrier.paying(self.slowest)) if barrier else np.empty(0)

    def is_live(self, kink: Characteristic, start: float, stop: float) -> bool:
        """Return whether the kink is above the floor at some time from `start` to `stop` at which it has not faded."""
        last = min(kink.time, stop)
        return max(start, self._faded_before(kink)) < last and self.at(kink, last) > 0

    def events(self, period: Period, kinks: list[Characteristic], turns: Array) -> Array:
        """Return the times at which the set or the order of the curves changes, and the period's ends, in order.

        A change of sign shows a crossing only where there is at most one. Two regimes' paths cross again below the
        floor, and a slow regime's path may cross the barrier once between any two `turns`.
        """
        times = {period.start, period.stop}

        @cache
        def crossings(one: Characteristic, other: Characteristic) -> list[float]:
            own = [curve for curve in (one, other) if curve in kinks]
            first = max([period.start, *map(self._faded_before, own)])
            last = min([period.stop] + [kink.time for kink in own])
            if FLOOR not in (one, other):
                first = max([first, *(t for kink in own for t in crossings(FLOOR, kink))])
            cuts = [first, *turns[(first < turns) & (turns < last)], last] if first < last else []
            return [t for start, stop in pairwise(cuts) for t in self._crossings(one, other, start, stop)]

        for one, other in combinations([period.top, FLOOR, *self.breakpoints, *kinks], 2):
            if (one.kind, one.regime) != (other.kind, other.regime):  # such curves never cross
                times.update(crossings(one, other))
        for curve, fixed in product([period.top, *kinks], self.breakpoints):
            if self._displaces(curve):
                times.update(crossings(curve, Characteristic("fixed", fixed.level + _GIVES_WAY * self.unit)))
        events = np.array(sorted(times))
        return events[np.diff(events, append=np.inf) > INSTANT * events]

    def present(
        self, start: float, stop: float, top: Characteristic, kinks: list[Characteristic]
    ) -> list[Characteristic]:
        """Return the curves that have an edge in a step between two events, from the floor to the top."""
        t = (start + stop) / 2
        highest = self.at(top, t) * (1 - _SAME_LEVEL)
        present = [kink for kink in kinks if kink.time > t and self._faded_before(kink) <= start]
        present += [fixed for fixed in self.breakpoints if not self._gives_way(fixed, [*present, top], t)]
        inside = [characteristic for characteristic in present if 0 < self.at(characteristic, t) < highest]
        return [FLOOR, *sorted(inside, key=lambda characteristic: self.at(characteristic, t)), top]

    def _gives_way(self, fixed: Characteristic, others: list[Characteristic], t: float) -> bool:
        """Return whether a fixed level loses its edge, because a curve that `_displaces` it is just above it."""
        gaps = [self.at(other, t) - fixed.level for other in others if self._displaces(other)]
        return any(0 < gap < _GIVES_WAY * self.unit for gap in gaps)

    def _displaces(self, characteristic: Characteristic) -> bool:
        """Return whether rounding would decide the values in a thin panel just below the curve.

        Below a path without claims, the drift carries no surplus out of it. With a diffusion, its slope is lost.
        """
        return characteristic.kind == "drift" or self.process.diffuses

    def _with_copies(self, breakpoints: Array) -> Array:
        """Return the levels and their sums with the breakpoints of the claims' law, unless those are too many.

        If V has a kink at x and the claims' law has a breakpoint at a, then V has a weaker kink at x + a.
        """
        for _ in range(_COPIES if self.reward_jumps else 1):
            more = knots.distinct(np.add.outer(breakpoints, np.r_[0, self.problem.process.claims.breakpoints]).ravel())
            breakpoints = more if len(more) <= 2 * MOST_CHARACTERISTICS else breakpoints
        return breakpoints
