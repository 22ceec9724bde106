"""A mesh in surplus and time for a rising barrier, whose edges follow every line where V is not smooth."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from typing import Literal

import numpy as np
from scipy import optimize

from ruinlib.methods.equations.mesh import Domain
from ruinlib.methods.terms import annuity, paying_times
from ruinlib.numerics import Array, piecewise


@dataclass(frozen=True)
class Track:
    """A level that stands still, follows the barrier, or drifts as a surplus without claims does."""

    kind: Literal["fixed", "barrier", "drift"]
    level: float = 0.0
    time: float = 0.0  # when a drifting track is at `level`


@dataclass(frozen=True)
class Step:
    """The mesh between two times. Its edges are blend @ (the tracks' levels) + offsets."""

    start: float
    end: float
    tracks: list[Track]
    blend: Array
    offsets: Array


class MovingMesh:
    def __init__(self, domain: Domain, tol: float) -> None:
        self.domain, self.problem, self.tol = domain, domain.problem, tol
        process = domain.problem.process
        self.interest, self.wait = float(process.rates[0]), process.mean_wait
        self.corners = domain.corners()[:12]
        self.unit = min(domain.scale, max(2 * process.premium * self.wait, domain.scale / 20))
        # How finely to grade towards the floor, where a density's pole or a vanishing drift roughens V.
        claims = process.claims
        moment = piecewise.tabulate(lambda x: x * claims.sf(x), claims.edges(1e-9), 0.0, tol * domain.scale)
        self.finest = moment[0, 1]
        if self.interest and (self.problem.after_ruin or not process.premium):
            power = (1 / self.wait + self.problem.decay) / self.interest
            self.finest = min(self.finest, self.unit * tol ** (1 / (1 + power)) * 10)

    def level(self, track: Track, t: Array) -> tuple[Array, Array]:
        """The track's level and speed."""
        origin, barrier = self.domain.origin, self.problem.barrier
        if track.kind == "barrier":
            assert barrier is not None
            return barrier.height(t) - origin, barrier.slope_at(t)
        if track.kind == "fixed":
            return np.full(len(t), track.level), np.zeros(len(t))
        level = track.level + self.income(np.array(track.level)) * annuity(-self.interest, t - track.time)
        return level, self.income(level)

    def income(self, level: Array) -> Array:
        return self.problem.process.premium + self.interest * (level + self.domain.origin)

    def _at(self, track: Track, t: float) -> float:
        return float(self.level(track, np.array([t]))[0][0])

    def _to_tangency(self, t: float) -> tuple[float, float]:
        """How far, in time and in surplus, the barrier is from rising exactly as fast as income.

        There a drifting surplus only grazes it, and V has a singularity of power 3/2.
        """
        times = t + np.array([0, 1e-6]) * (t + 1e-3 * self.wait)
        level, speed = self.level(Track("barrier"), times)
        spare = self.income(level) - speed
        time = abs(spare[0]) * (times[1] - times[0]) / max(abs(spare[1] - spare[0]), 1e-100)
        return float(time), float(abs(spare[0]) * time / 2)

    def _periods(self, end: float) -> Iterator[tuple[float, float, Track]]:
        """The top of the surplus's range in each period."""
        problem, now = self.problem, 0.0
        barrier_end = min(end, problem.ceiling_time)
        for start, stop in [*paying_times(problem, self.interest, barrier_end), (barrier_end, barrier_end)]:
            if start > now:  # the barrier runs away, and the highest surplus drifts behind it
                top = Track("drift", self._at(Track("barrier"), now), now)
                if not now:  # any higher path below the barrier serves too, and a range of width 0 would not
                    room = (self._at(Track("barrier"), start) - self._at(top, start)) * np.exp(-self.interest * start)
                    top = Track("drift", top.level + min(room / 4, self.unit / 10))
                yield now, start, top
            if stop > start:
                yield start, stop, Track("barrier")
            now = stop
        if end > now:
            yield now, end, Track("fixed", problem.ceiling - self.domain.origin)

    def steps(self, end: float, closed: bool, growth: float, fineness: float) -> list[Step]:
        """Steps from 0 to `end`, in order. If `closed`, something happens at the end and steps shrink towards it."""
        periods = list(self._periods(end))
        fixed = [Track("fixed", level) for level in (0.0, *self.corners)]
        # A kink starts wherever the top changes its kind, and drifts down from there in reverse time.
        kinks = [Track("drift", self._at(top, stop), stop) for _, stop, top in periods[: None if closed else -1]]
        if end == self.problem.horizon:
            kinks += [Track("drift", level, end) for level in self.corners]
        for (start, stop, top), corner in product(periods, fixed[1:3]):
            if top.kind == "barrier":  # so does one where the barrier passes a corner
                kinks += [Track("drift", corner.level, t) for t in self._crossings(top, corner, start, stop)]
        steps: list[Step] = []
        for start, stop, top in periods:
            live = [kink for kink in kinks if start < kink.time < stop + 40 * self.wait]
            times = {start, stop}
            for one, other in combinations([top, *fixed, *live], 2):
                last = min([stop] + [track.time for track in (one, other) if track in live])
                times.update(self._crossings(one, other, start, last))
            events = np.array(sorted(times))
            events = events[np.diff(events, append=np.inf) > 1e-10 * events]
            for first, last in pairwise(events):
                middle, ceiling = (first + last) / 2, self._at(top, (first + last) / 2)
                inside = [
                    t
                    for t in fixed[1:] + [kink for kink in live if kink.time > middle]
                    if 0 < self._at(t, middle) < ceiling * (1 - 1e-9)
                ]
                tracks = [fixed[0], *sorted(inside, key=lambda track: self._at(track, middle)), top]
                for a, b in pairwise(self._times(first, last, start, top, closed or last < end, growth)):
                    steps.append(self._step(a, b, tracks, fineness, self._finest_at_top(top, a, stop)))
        return steps

    def _crossings(self, one: Track, other: Track, start: float, stop: float) -> list[float]:
        def gap(t: float) -> float:
            return self._at(one, t) - self._at(other, t)

        if np.sign(gap(start)) * np.sign(gap(stop)) >= 0:
            return []
        return [optimize.brentq(gap, start, stop, xtol=1e-300, maxiter=500)]

    def _finest_at_top(self, top: Track, t: float, period_end: float) -> float:
        if top.kind == "fixed":
            return np.inf
        if top.kind == "drift":
            distance = self._at(Track("barrier"), period_end) - self._at(top, period_end)
        else:
            distance = self._to_tangency(t)[1]
        return max(1.5 * distance, self.unit * np.sqrt(self.tol))

    def _times(self, first: float, last: float, origin: float, top: Track, closed: bool, growth: float) -> Array:
        """Times whose spacing grows geometrically from `origin`, and back from `last` if that is an event."""
        decay = max(self.problem.moment, 1) * self.problem.decay + self.interest
        quickest = min(1 / (1 / self.wait + decay), self.domain.scale / max(self.problem.process.premium, 1e-300) * 2)
        early = 2 * quickest + origin
        if top.kind == "barrier":
            early = min(early, max(self._to_tangency(origin)[0] / 2, min(quickest, origin) * self.tol**0.25))
        early = max(early, 1e-6 * quickest) - origin
        times = [last]
        while times[-1] > first:
            step = growth * (times[-1] + early) / (1 + growth)
            if closed:
                step = min(step, growth * (last - times[-1] + quickest) + 1e-13 * last)
            times.append(times[-1] - step if times[-1] - first > 1.2 * step else first)
        return np.array(times[::-1])

    def _step(self, start: float, end: float, tracks: list[Track], fineness: float, finest_at_top: float) -> Step:
        """Between two tracks, panels grow away from each; equal ones fill the changing middle."""
        gaps = np.diff([self.level(track, np.array([start, end]))[0] for track in tracks], axis=0)
        unit, ratio = self.unit * fineness, 1 + fineness
        blend, offsets = [], []
        for k, gap in enumerate(gaps):
            count = np.log(max(gap.min() / unit, 1)) / np.log(ratio)
            upper = lower = unit * (ratio ** np.arange(count + 2) - 1) / (ratio - 1)
            if k == 0:
                lower = _graded(lower, self.finest)
            if k == len(gaps) - 1:
                upper = _graded(upper, finest_at_top * fineness / 1.5)
            lower, upper = (side[side <= max(0.42 * gap.min(), 0)] for side in (lower, upper))
            widest = (gap.max() - lower[-1] - upper[-1]) / (unit + fineness * max(lower[-1], upper[-1]))
            shares = np.linspace(0, 1, int(np.clip(np.ceil(widest / 1.3), 1, 12)) + 1)[1:-1]
            blend += [k + np.r_[0 * lower, shares, 0 * upper[1:] + 1]]
            offsets += [lower, lower[-1] * (1 - shares) - upper[-1] * shares, -upper[:0:-1]]
        place = np.concatenate([*blend, [len(gaps)]])
        weights = np.maximum(1 - np.abs(place[:, None] - np.arange(len(tracks))), 0)
        return Step(start, end, tracks, weights, np.concatenate([*offsets, [0.0]]))

    def edges(self, step: Step, t: float) -> tuple[Array, Array]:
        """The edges and their speeds. Where two tracks meet, the panel between them keeps a sliver."""
        levels, speeds = np.array([self.level(track, np.array([t])) for track in step.tracks])[..., 0].T
        edges = step.blend @ levels + step.offsets
        widths = np.maximum(np.diff(edges), 1e-12 * (self.unit + edges[1:]))
        return np.r_[0, np.cumsum(widths)], step.blend @ speeds


def _graded(offsets: Array, finest: float) -> Array:
    """Cut the first panel into thirds, again and again, down to `finest`."""
    cuts = np.ceil(np.log(offsets[1] / min(finest, offsets[1])) / np.log(3))
    return np.r_[0, offsets[1] * 3.0 ** -np.arange(cuts, 0, -1), offsets[1:]]
