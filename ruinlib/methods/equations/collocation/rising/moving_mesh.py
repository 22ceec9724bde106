"""A mesh in surplus and time for a rising barrier, whose edges follow every line where V is not smooth."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize

from ruinlib.methods.barrier_times import INSTANT, BarrierTimes
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.terms import annuity
from ruinlib.numerics import TINY, Array, piecewise

_MOST_CORNERS = 12  # of the data, that get a track
_CROSSED_CORNERS = 2  # so many of them start a kink where the barrier passes; later ones are too weak
_KINK_LIFE = 40  # mean waits: a path with no claim for so long is rarer than rounding
_LAYER_WAITS = 3
_BRIEF = 1e-7  # beside the time: the kink from the start of so short a period serves for its end too
_SAME_LEVEL = 1e-9
_SLIVER = 1e-12  # the least width of a panel, beside its place
_GRADED_SHARE = 0.42  # of the gap between two tracks, on each side
_MOST_MIDDLE_PANELS = 12
_SHARP = 0.3  # beside its position: a piece of the claims' table this narrow follows a peak of their density
_PEAK_REACH = 3  # times its position: under a higher barrier, the panels at a peak stand still
_STEP_IN_BEND = 1.5  # times the growth: the share of a bend, or of a peak, that one step may span


@dataclass(frozen=True)
class Track:
    """A level that stands still, follows the barrier, or drifts as a surplus without claims does."""

    kind: Literal["fixed", "barrier", "drift"]
    level: float = 0.0
    time: float = 0.0  # when a drifting track is at `level`
    grazes: bool = False  # whether it only touches the barrier then, which makes V singular just above it


_BARRIER = Track("barrier")


class Period(NamedTuple):
    start: float
    stop: float
    top: Track  # of the surplus's range

    @property
    def length(self) -> float:
        return self.stop - self.start


@dataclass(frozen=True)
class Step:
    """The mesh between two times. Its edges are blend @ (the tracks' levels) + offsets."""

    start: float
    end: float
    tracks: list[Track]
    blend: Array
    offsets: Array

    @property
    def rides_barrier(self) -> bool:
        return self.tracks[-1] == _BARRIER


class MovingMesh:
    def __init__(self, domain: Domain, tol: float) -> None:
        self.domain, self.problem, self.tol = domain, domain.problem, tol
        process = domain.problem.process
        self.interest, self.wait = float(process.rates[0]), process.mean_wait
        self.corners = [Track("fixed", level) for level in domain.corners[:_MOST_CORNERS]]
        # The width of a first panel: what two waits earn, within limits.
        self.unit = float(np.clip(2 * process.premium * self.wait, domain.scale / 20, domain.scale))
        claims = process.claims
        edges = np.r_[claims.edges(1e-9), claims.corners]
        like_value = piecewise.tabulate(lambda x: x * claims.sf(x), edges, 0.0, tol * claims.scale)
        self.claim_edges = np.r_[0, like_value[:, piecewise.HIGH]]  # V is about as smooth between them as this is
        low, high = like_value[:, : piecewise.FIRST_TERM].T
        was_halved = ~(np.isin(low, edges) & np.isin(high, edges))
        self.peaks = np.c_[low, high][was_halved & (high - low < _SHARP * high)]
        self.finest = self._finest_at_floor()
        self._barrier_times: dict[float, BarrierTimes] = {}

    def _finest_at_floor(self) -> float:
        """There a density's pole or a vanishing drift roughens V."""
        problem, first_piece = self.problem, self.claim_edges[1]
        if not self.interest or (problem.process.premium and not problem.paid.outlives_ruin):
            return first_piece
        power = (1 / self.wait + problem.decay) / self.interest  # V rises from the floor like this power
        return min(first_piece, 10 * self.unit * self.tol ** (1 / (1 + power)))

    # Tracks.

    def income(self, level: Array) -> Array:
        return self.problem.process.premium + self.interest * (level + self.domain.origin)

    def _level_and_speed(self, track: Track, t: Array) -> tuple[Array, Array]:
        if track.kind == "barrier":
            barrier = self.problem.barrier
            assert barrier is not None
            return barrier.height(t) - self.domain.origin, barrier.slope_at(t)
        if track.kind == "fixed":
            return np.full(len(t), track.level), np.zeros(len(t))
        level = track.level + self.income(np.array(track.level)) * annuity(-self.interest, t - track.time)
        return level, self.income(level)

    def _at(self, track: Track, t: float) -> float:
        return float(self._level_and_speed(track, np.array([t]))[0][0])

    def _crossings(self, one: Track, other: Track, start: float, stop: float) -> list[float]:
        def gap(t: float) -> float:
            return self._at(one, t) - self._at(other, t)

        if np.sign(gap(start)) * np.sign(gap(stop)) >= 0:
            return []
        return [optimize.brentq(gap, start, stop, xtol=TINY, maxiter=500)]

    def _to_tangency(self, t: float) -> tuple[float, float]:
        """How far, in time and in surplus, the barrier is from rising exactly as fast as income.

        There a drifting surplus only grazes it, and V has a singularity of power 3/2.
        """
        moment = 1e-6 * (t + self.wait / 1000)
        level, speed = self._level_and_speed(_BARRIER, np.array([t, t + moment]))
        spare, spare_later = self.income(level) - speed
        time = abs(spare) * moment / max(abs(spare_later - spare), 1e-100)
        return float(time), float(abs(spare) * time / 2)

    def _layer(self, t: float) -> float:
        """From this far below the barrier, a surplus catches up with it in a few waits. V bends within that."""
        level, speed = self._level_and_speed(_BARRIER, np.array([t]))
        return _LAYER_WAITS * self.wait * abs(float((self.income(level) - speed)[0]))

    def _time_to_double(self, t: float) -> float:
        """In which the barrier rises by its own height, and by its layer."""
        (level,), (speed,) = self._level_and_speed(_BARRIER, np.array([t]))
        return float((level + self._layer(t)) / speed) if speed > 0 else np.inf

    def _ends_grazing(self, period: Period) -> bool:
        """Whether the barrier gathers speed until it just outruns the income."""
        return period.top == _BARRIER and self._to_tangency(period.stop)[0] < INSTANT * period.stop

    def _time_to_pass_peak(self, t: float) -> float:
        """In which the barrier drags the panels across a piece at a peak of the claims' density."""
        (level,), (speed,) = self._level_and_speed(_BARRIER, np.array([t]))
        low, high = self.peaks[level < _PEAK_REACH * self.peaks[:, 1]].T
        distance = ((high - low) * np.maximum(level / high, 1)).min(initial=np.inf)
        return float(distance / speed) if speed > 0 else np.inf

    # Steps in time.

    def steps(self, end: float, closed: bool, growth: float, fineness: float, pieces: float) -> list[Step]:
        """Steps from 0 to `end`, in order. If `closed`, something happens at the end and steps shrink towards it."""
        if end not in self._barrier_times:
            self._barrier_times[end] = BarrierTimes(self.problem, min(end, self.problem.ceiling_time))
        barrier = self._barrier_times[end]
        periods = list(self._periods(barrier, end))
        kinks = self._kinks(periods, closed)
        steps = []
        for period in periods:
            live = [kink for kink in kinks if self._is_live(kink, period)]
            for first, last in pairwise(self._events(period, live)):
                tracks = self._tracks_at((first + last) / 2, period.top, live)
                times = self._times(first, last, period, closed or last < end, growth, barrier)
                for start, stop in pairwise(times):
                    step = self._step(start, stop, tracks, fineness, self._finest_at_top(period, start))
                    steps.append(self._fit_to_claims(step, pieces))
        return steps

    def _periods(self, barrier: BarrierTimes, end: float) -> Iterator[Period]:
        problem, now = self.problem, 0.0
        for start, stop in [*barrier.paying(self.interest), (barrier.end, barrier.end)]:
            if start > now:
                yield Period(now, start, self._left_behind(now, start))
            if stop > start:
                yield Period(start, stop, _BARRIER)
            now = stop
        if end > now:
            yield Period(now, end, Track("fixed", problem.ceiling - self.domain.origin))

    def _left_behind(self, start: float, stop: float) -> Track:
        """While the barrier runs away, the highest surplus drifts behind it."""
        top = Track("drift", self._at(_BARRIER, start), start)
        if start > 0:
            return top
        # Any higher path below the barrier serves too, and a range of width 0 would not.
        room = (self._at(_BARRIER, stop) - self._at(top, stop)) * np.exp(-self.interest * stop)
        return Track("drift", top.level + min(room / 4, self.unit / 10))

    def _kinks(self, periods: list[Period], closed: bool) -> list[Track]:
        """A kink starts wherever the top changes its kind, bends or passes a corner. In reverse time it drifts down."""
        changes = periods if closed else periods[:-1]
        # A top that drifts is itself the kink from the period before.
        changes = [period for period in changes if period.top.kind != "drift" and period.length > _BRIEF * period.stop]
        kinks = [Track("drift", self._at(p.top, p.stop), p.stop, self._ends_grazing(p)) for p in changes]
        if periods[-1].stop == self.problem.horizon:
            kinks += [Track("drift", corner.level, self.problem.horizon) for corner in self.corners]
        for (start, stop, top), corner in product(periods, self.corners[:_CROSSED_CORNERS]):
            if top == _BARRIER:
                kinks += [Track("drift", corner.level, t) for t in self._crossings(top, corner, start, stop)]
        return kinks

    def _is_live(self, kink: Track, period: Period) -> bool:
        """Whether it is above the floor in this period, and has not yet been worn down by claims or the discount."""
        wear = max(kink.time - period.stop, 0) / self.wait + self.problem.decay * kink.time
        return period.start < kink.time and wear < _KINK_LIFE and self._at(kink, min(kink.time, period.stop)) > 0

    def _events(self, period: Period, kinks: list[Track]) -> Array:
        """The period's ends, and the times at which two tracks meet."""
        times = {period.start, period.stop}
        for one, other in combinations([period.top, Track("fixed"), *self.corners, *kinks], 2):
            if one.kind == other.kind:  # they run side by side
                continue
            last = min([period.stop] + [track.time for track in (one, other) if track in kinks])
            times.update(self._crossings(one, other, period.start, last))
        events = np.array(sorted(times))
        return events[np.diff(events, append=np.inf) > INSTANT * events]

    def _tracks_at(self, t: float, top: Track, kinks: list[Track]) -> list[Track]:
        """From the floor to the top."""
        highest = self._at(top, t) * (1 - _SAME_LEVEL)
        present = self.corners + [kink for kink in kinks if kink.time > t]
        inside = [track for track in present if 0 < self._at(track, t) < highest]
        return [Track("fixed"), *sorted(inside, key=lambda track: self._at(track, t)), top]

    def _times(
        self, first: float, last: float, period: Period, ends_in_event: bool, growth: float, barrier: BarrierTimes
    ) -> Array:
        """Times whose spacing grows geometrically from the period's start, and back from any event at `last`."""
        problem = self.problem
        rate = 1 / self.wait + problem.paid.power * problem.decay + self.interest
        quickest = min(1 / rate, 2 * self.domain.scale / max(problem.process.premium, TINY))
        # A step is a share of the time since an origin, which lies this far before the period.
        lead = quickest + period.start
        near_tangency = min(quickest, period.start or np.inf, period.length) * self.tol**0.25
        if period.top == _BARRIER:
            to_change = min(self._to_tangency(period.start)[0] / 2, self._time_to_double(period.start) / 5)
            lead = min(lead, max(to_change, near_tangency if period.start else 0.0))
        origin = period.start - max(lead, 1e-6 * quickest)
        lag = near_tangency if last == period.stop and self._ends_grazing(period) else quickest
        times = [last]
        while (now := times[-1]) > first:
            step = growth * (now - origin) / (1 + growth)
            if ends_in_event:
                step = min(step, growth * (last - now + lag) + 1e-13 * last)
            if period.top == _BARRIER:
                time_scale = min(barrier.time_scale(now), self._time_to_pass_peak(now))
                step = max(min(step, _STEP_IN_BEND * growth * time_scale), _BRIEF * now)
            times.append(now - step if now - first > 1.2 * step else first)
        return np.array(times[::-1])

    # Panels in surplus.

    def _finest_at_top(self, period: Period, t: float) -> float:
        if period.top.kind == "fixed":
            return np.inf
        if period.top.kind == "drift":
            to_singularity = self._at(_BARRIER, period.stop) - self._at(period.top, period.stop)
        else:
            to_singularity = min(self._to_tangency(t)[1], self._layer(t))
        return max(to_singularity, self.unit * np.sqrt(self.tol) / 1.5)

    def _step(self, start: float, end: float, tracks: list[Track], fineness: float, finest_at_top: float) -> Step:
        """Between two tracks, panels grow away from each; equal ones fill the changing middle."""
        gaps = np.diff([self._level_and_speed(track, np.array([start, end]))[0] for track in tracks], axis=0)
        unit, ratio = self.unit * fineness, 1 + fineness
        places, offsets = [], []  # place k + s lies the share s of the way from track k to the next
        for k, gap in enumerate(gaps):
            count = np.log(max(gap.min() / unit, 1)) / np.log(ratio)
            growing = unit * (ratio ** np.arange(count + 2) - 1) / (ratio - 1)
            lower = _graded(growing, self.finest) if k == 0 else growing
            if tracks[k].grazes:
                lower = _graded(growing, unit * self.tol ** (1 / 3))
            upper = _graded(growing, finest_at_top * fineness) if k == len(gaps) - 1 else growing
            lower, upper = (side[side <= max(_GRADED_SHARE * gap.min(), 0)] for side in (lower, upper))
            next_width = unit + fineness * max(lower[-1], upper[-1])
            needed = np.ceil((gap.max() - lower[-1] - upper[-1]) / (1.3 * next_width))
            shares = np.linspace(0, 1, int(np.clip(needed, 1, _MOST_MIDDLE_PANELS)) + 1)[1:-1]
            places += [np.full(len(lower), k), k + shares, np.full(len(upper) - 1, k + 1)]
            offsets += [lower, lower[-1] * (1 - shares) - upper[-1] * shares, -upper[:0:-1]]
        place = np.concatenate([*places, [len(gaps)]])
        blend = np.maximum(1 - np.abs(place[:, None] - np.arange(len(tracks))), 0)
        return Step(start, end, tracks, blend, np.concatenate([*offsets, [0.0]]))

    def _fit_to_claims(self, step: Step, pieces: float) -> Step:
        """Halve the panels that span more than so many pieces of the claims' table."""
        levels = np.array([self._level_and_speed(track, np.array([step.start, step.end]))[0] for track in step.tracks])
        blend, offsets = step.blend, step.offsets
        while True:
            pieces_below = np.interp(blend @ levels + offsets[:, None], self.claim_edges, range(len(self.claim_edges)))
            wide = np.flatnonzero(np.diff(pieces_below, axis=0).max(axis=1) > pieces)
            if not len(wide):
                return Step(step.start, step.end, step.tracks, blend, offsets)
            blend, offsets = (np.insert(a, wide + 1, (a[wide] + a[wide + 1]) / 2, axis=0) for a in (blend, offsets))

    def edges(self, step: Step, times: Array) -> tuple[Array, Array]:
        """The edges and their speeds, in a row for each time. Between two tracks that meet, a panel keeps a sliver."""
        levels, speeds = np.array([self._level_and_speed(track, times) for track in step.tracks]).transpose(1, 2, 0)
        edges = levels @ step.blend.T + step.offsets
        widths = np.maximum(np.diff(edges), _SLIVER * (self.unit + edges[:, 1:]))
        return np.hstack([np.zeros((len(times), 1)), widths.cumsum(axis=1)]), speeds @ step.blend.T


def _graded(offsets: Array, finest: float) -> Array:
    """Cut the first panel into thirds, again and again, down to `finest`."""
    cuts = np.ceil(np.log(offsets[1] / min(finest, offsets[1])) / np.log(3))
    return np.r_[0, offsets[1] * 3.0 ** -np.arange(cuts, 0, -1), offsets[1:]]
