"""The time steps, and within each the panels in the surplus, whose edges follow the characteristics.

Time is first cut at the events of `Characteristics`, between which the curves keep their order. Each such interval is
cut into steps that grow geometrically, away from the start of the period and back from the next event, since V changes
fastest near both.

Within a step, each edge is a fixed weighted mean of two neighbouring curves plus a fixed offset. Panels are narrow
beside each curve, where V has boundary layers or singularities, and widen geometrically away from it.

The mesh is built in advance from the problem's data, and `Stepper` only splits its panels. Its constants are empirical
choices, and comparing two resolutions checks the result.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import pairwise

import numpy as np

from ruinlib.methods.barrier_times import BarrierTimes
from ruinlib.methods.equations.collocation.time_stepping.characteristics import (
    BARRIER,
    BRIEF,
    Characteristic,
    Characteristics,
    Period,
)
from ruinlib.methods.equations.collocation.time_stepping.claim_free_paths import ends_as_read
from ruinlib.methods.equations.collocation.time_stepping.equations import Motion
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import TINY, Array, piecewise

_FINEST_AT_REWARD = 0.01  # the panel above a reward's jump, in units of `MovingMesh.unit`
_FINEST_AT_CAPITAL = 1e-8  # the same, at the least, where a capital's path without claims ends just above the jump
_LAG_IN_PANELS = 10  # the last step spans so many of the finest panels at a reward's jump
_USUAL_GROWTH, _USUAL_FINENESS = 0.6, 1.5  # the settings of the coarsest resolutions
_SHORT_STRETCH = 0.02  # a share of the shortest time scale; over less, one step is exact to rounding
_LEADS_TO_CHANGE = 5  # no later step damps the first one's error, so that is short beside any change of the barrier
_SMOOTH_BELOW = 4  # claims carry roughness upwards, so below a curve the panels widen this much faster
_TO_FLOOR = 3  # V is rough at the floor, so a panel is at most so many times as wide as it is far from there
_LEAST_WIDTH = 1e-12  # relative to its position; a panel that is held at this width is called degenerate
_GRADED_SHARE = 0.42  # the share of the gap between two curves that graded panels may fill, on each side
_MOST_MIDDLE_PANELS = 12
_SHARP = 0.3  # relative to its position; so narrow a piece of the claims' table indicates a peak of their density
_PEAK_REACH = 3  # once the barrier is so many times as high as a peak, the panels at the peak stand still
_STEP_IN_BEND = 1.5  # times `growth`, the share of a bend of the barrier, or of a peak, that one step may span


@dataclass(frozen=True)
class Step:
    """The mesh between two times. At any time its edges are blend @ (the characteristics' levels) + offsets."""

    start: float
    end: float
    characteristics: list[Characteristic]
    blend: Array
    offsets: Array

    @property
    def stays_on_barrier(self) -> bool:
        return self.characteristics[-1] == BARRIER


class MovingMesh:
    """Builds the steps for any end time and resolution.

    Attributes:
        unit: the scale of length, to which the panels beside a characteristic are proportional.
        claim_edges: the edges of a piecewise polynomial fit to x·P(X > x), which stands in for V's smoothness.
        peaks: the pieces of that fit, as rows (low, high), that lie at a sharp peak of the claims' density.
        finest: the width that resolves V at the floor.
    """

    def __init__(self, domain: Domain, tol: float) -> None:
        self.domain, self.problem, self.tol = domain, domain.problem, tol
        process = domain.problem.process
        self.interest, self.wait = float(process.rates.max()), process.mean_wait
        self.chain = process.chain
        self.fastest_phase = -self.chain.without_claim.diagonal().min()
        # The premium earned in two mean sojourns of the fastest phase, kept near the claims' scale.
        self.unit = float(np.clip(2 * process.premium / self.fastest_phase, domain.scale / 20, domain.scale))
        self.characteristics = Characteristics(domain, self.unit, tol)
        claims = process.claims
        edges = np.r_[claims.edges(1e-9), claims.breakpoints]
        proxy = piecewise.tabulate(lambda x: x * claims.sf(x), edges, 0.0, tol * claims.scale)
        self.claim_edges = np.r_[0, proxy[:, piecewise.HIGH]]
        low, high = proxy[:, : piecewise.FIRST_TERM].T
        was_halved = ~(np.isin(low, edges) & np.isin(high, edges))
        self.peaks = np.c_[low, high][was_halved & (high - low < _SHARP * high)]
        self.finest = self._finest_at_floor()
        self._barrier_times = cache(partial(BarrierTimes, self.problem))

    def _finest_at_floor(self) -> float:
        """Return the width that resolves V at the floor, where a pole of the density or a drift of 0 makes it rough."""
        problem, first_piece = self.problem, self.claim_edges[1]
        if problem.process.creeps:
            return min(first_piece, self.domain.finest_at_zero())
        if not self.interest or (problem.process.premium and not problem.paid.outlives_ruin):
            return first_piece
        power = (1 / self.wait + problem.decay) / self.interest  # V rises from the floor like this power
        return min(first_piece, 10 * self.unit * self.tol ** (1 / (1 + power)))

    @cached_property
    def finest_at_reward(self) -> float:
        """The width that resolves V just above a jump of the reward, where it varies as P(X > x) does near 0."""
        claims = self.problem.process.claims
        edges = np.r_[claims.edges(1e-9), claims.breakpoints]
        first_piece = piecewise.tabulate(claims.sf, edges, 0.0, self.tol)[0, piecewise.HIGH]
        # A capital whose path without claims ends there needs V itself, and not only its mean.
        above = np.subtract.outer(ends_as_read(self.domain), self.domain.jumps_of_reward)
        at_capitals = max(above[above > 0].min(initial=np.inf) / 3, _FINEST_AT_CAPITAL * self.unit)
        return min(self.finest, max(first_piece, min(_FINEST_AT_REWARD * self.unit, at_capitals)))

    def _time_to_pass_peak(self, t: float) -> float:
        """Return the time in which the rising barrier moves the panels across one piece at a peak of the density."""
        (level,), (speed,) = self.characteristics.level_and_speed(BARRIER, np.array([t]))
        low, high = self.peaks[level < _PEAK_REACH * self.peaks[:, 1]].T
        distance = ((high - low) * np.maximum(level / high, 1)).min(initial=np.inf)
        return float(distance / speed) if speed > 0 else np.inf

    def barrier_breaks(self, end: float) -> bool:
        """Return whether a rising barrier has a breakpoint or a quick bend by the time `end`."""
        return self.problem.rising and len(self._barrier_times(min(end, self.problem.ceiling_time)).knots) > 0

    # Steps in time.

    def steps(self, end: float, closed: bool, growth: float, fineness: float, pieces: float) -> list[Step]:
        """Return the steps from 0 to `end`, in order.

        If `closed`, V has known values at the end, and the steps shrink towards it. `Resolution` describes the last
        three arguments.
        """
        barrier = self._barrier_times(min(end, self.problem.ceiling_time)) if self.problem.rising else None
        periods = list(self.characteristics.periods(barrier, end))
        kinks, turns = self.characteristics.kinks(periods, closed), self.characteristics.turns(barrier)
        steps = []
        for period in periods:
            live = [kink for kink in kinks if self.characteristics.is_live(kink, period.start, period.stop)]
            for first, last in pairwise(self.characteristics.events(period, live, turns)):
                # V changes quickly just before an event, unless that only reorders edges at which V is nearly smooth.
                around = last * (1 - BRIEF), last * (1 + BRIEF)
                is_sharp = last == period.stop or any(self.characteristics.is_live(kink, *around) for kink in live)
                times = self._times(first, last, period, is_sharp and (closed or last < end), growth, barrier)
                for start, stop in pairwise(times):
                    characteristics = self.characteristics.present(start, stop, period.top, live)
                    step = self._step(start, stop, characteristics, fineness, self._finest_at_top(period, start))
                    steps.append(self._fit_to_claims(step, pieces))
        return steps

    def _times(
        self,
        first: float,
        last: float,
        period: Period,
        ends_in_event: bool,
        growth: float,
        barrier: BarrierTimes | None,
    ) -> Array:
        """Return the boundaries of the steps from `first` to `last`, in order.

        They are laid out backwards. A step is limited to about `growth` times each of these: the time since an origin
        just before the period; the time until `last` plus a lag, if that is an event; and the time over which the
        barrier bends.
        """
        problem = self.problem
        rate = self.fastest_phase + problem.paid.power * problem.decay + self.interest
        quickest = min(1 / rate, 2 * self.domain.scale / max(problem.process.premium, TINY))
        # A step is a share of the time since an origin, which lies this far before the period.
        lead = quickest + period.start
        near_tangency = min(quickest, period.start or np.inf, period.length) * self.tol**0.25
        if period.top == BARRIER:
            to_change = min(
                self.characteristics.to_tangency(period.start)[0] / 2,
                self.characteristics.time_to_double(period.start) / 5,
            )
            longest = lead if period.start else max(lead, self._time_scale_at_start(last))
            lead = min(longest, max(to_change, near_tangency if period.start else 0.0))
        origin = period.start - max(lead, 1e-6 * quickest)
        lag = near_tangency if last == period.stop and self.characteristics.ends_grazing(period) else quickest
        if last == problem.horizon and self.characteristics.reward_jumps:
            lag *= np.clip(_LAG_IN_PANELS * self.finest_at_reward / self.unit, self.tol**0.25, 1)
        # Two resolutions with the same steps would share their error, so the finer ones split even a short interval.
        longest = max(last - first, _SHORT_STRETCH * quickest) * growth / _USUAL_GROWTH
        times = [last]
        while (now := times[-1]) > first:
            step = min(growth * (now - origin) / (1 + growth), longest)
            if ends_in_event:
                step = min(step, growth * (last - now + lag) + 1e-13 * last)
            if barrier and period.top == BARRIER:
                time_scale = min(barrier.time_scale(now), self._time_to_pass_peak(now))
                step = max(min(step, _STEP_IN_BEND * growth * time_scale), BRIEF * now)
            times.append(now - step if now - first > 1.2 * step else first)
        return np.array(times[::-1])

    def _time_scale_at_start(self, first_event: float) -> float:
        """Return the time over which V changes near time 0, which need not be short however many claims there are.

        It is set by the barrier's relative growth, by discounting and interest, and by the first event.
        """
        problem = self.problem
        if problem.endless:
            return 0.0
        (level,), (speed,) = self.characteristics.level_and_speed(BARRIER, np.zeros(1))
        changes = speed / max(level, self.unit) + 1 / first_event
        return 1 / (problem.paid.power * problem.decay + self.interest + _LEADS_TO_CHANGE * changes)

    # Panels in surplus.

    def _follow(self, characteristics: list[Characteristic], times: Array) -> Array:
        """Return the curves' levels and speeds, in an array with the axes (level or speed, curve, time)."""
        return np.stack(
            [self.characteristics.level_and_speed(characteristic, times) for characteristic in characteristics], axis=1
        )

    def _finest_at_top(self, period: Period, t: float) -> float:
        """Return the width that resolves V just below the top, or infinity if V is smooth there."""
        if period.top.kind == "fixed" or (period.top.kind == "drift" and not self.problem.rising):
            return np.inf
        if period.top.kind == "drift":
            to_singularity = self.characteristics.at(BARRIER, period.stop) - self.characteristics.at(
                period.top, period.stop
            )
        else:
            to_singularity = min(self.characteristics.to_tangency(t)[1], self.characteristics.layer(t))
        return max(to_singularity, self.unit * np.sqrt(self.tol) / 1.5)

    def _carries_reward(self, characteristic: Characteristic) -> bool:
        """Return whether the curve starts at the horizon and may carry a jump of the reward."""
        return (
            self.characteristics.reward_jumps
            and characteristic.kind == "drift"
            and characteristic.time == self.problem.horizon
        )

    def _step(
        self, start: float, end: float, characteristics: list[Characteristic], fineness: float, finest_at_top: float
    ) -> Step:
        """Return one step's mesh. Between two curves, panels grow away from each, and equal ones fill the middle.

        The graded panels move rigidly with their curve, so only those in the middle stretch.
        """
        levels = self._follow(characteristics, np.array([start, end]))[0]
        gaps = np.diff(levels, axis=0)
        unit = self.unit * fineness
        closer = (fineness / _USUAL_FINENESS) ** 3  # or the finer resolutions would share their error at a pole
        places, offsets = [], []  # place k + s lies the share s of the way from curve k to the next
        for k, gap in enumerate(gaps):
            growing = _growing(unit, 1 + fineness, gap.min())
            lower = _graded(growing, max(self.finest * closer, _TO_FLOOR * levels[k].min()))
            if self._carries_reward(characteristics[k]):
                lower = _graded(growing, self.finest_at_reward * closer)
            if characteristics[k].grazes:
                lower = _graded(growing, unit * self.tol ** (1 / 3))
            finest_above = finest_at_top * fineness if k == len(gaps) - 1 else np.inf
            upper = _graded(_growing(unit, 1 + _SMOOTH_BELOW * fineness, gap.min()), finest_above)
            lower, upper = (side[side <= max(_GRADED_SHARE * gap.min(), 0)] for side in (lower, upper))
            next_width = unit + fineness * max(lower[-1], upper[-1])
            if upper[-1] < unit:  # the gap has cut the grading short
                next_width = min(next_width, finest_above + fineness * upper[-1])
            needed = np.ceil((gap.max() - lower[-1] - upper[-1]) / (1.3 * next_width))
            shares = np.linspace(0, 1, int(np.clip(needed, 1, _MOST_MIDDLE_PANELS)) + 1)[1:-1]
            places += [np.full(len(lower), k), k + shares, np.full(len(upper) - 1, k + 1)]
            offsets += [lower, lower[-1] * (1 - shares) - upper[-1] * shares, -upper[:0:-1]]
        place = np.concatenate([*places, [len(gaps)]])
        blend = np.maximum(1 - np.abs(place[:, None] - np.arange(len(characteristics))), 0)
        return Step(start, end, characteristics, blend, np.concatenate([*offsets, [0.0]]))

    def _fit_to_claims(self, step: Step, pieces: float) -> Step:
        """Return the step with its panels halved until none spans more than `pieces` intervals of `claim_edges`."""
        counts = np.arange(len(self.claim_edges)) / pieces
        return self.halved(step, np.array([step.start, step.end]), self.claim_edges, counts)

    def halved(self, step: Step, times: Array, levels: Array, panels_below: Array) -> Step:
        """Return the step with its panels halved until they are as dense as asked, at each of the times.

        `panels_below` is the number of panels, not necessarily whole, that are asked for below each of the `levels`.
        """
        curves, _ = self._follow(step.characteristics, times)
        blend, offsets = step.blend, step.offsets
        while True:
            asked = np.diff(np.interp(blend @ curves + offsets[:, None], levels, panels_below), axis=0)
            wide = np.flatnonzero(asked.max(axis=1) > 1)
            if not len(wide):
                return replace(step, blend=blend, offsets=offsets)
            blend, offsets = (np.insert(a, wide + 1, (a[wide] + a[wide + 1]) / 2, axis=0) for a in (blend, offsets))

    def edges(self, step: Step, times: Array) -> Array:
        """Return the edges, with a row for each time. Where two curves meet, the panels keep a least width."""
        edges = self._follow(step.characteristics, times)[0].T @ step.blend.T + step.offsets
        widths = np.maximum(np.diff(edges), _LEAST_WIDTH * (self.unit + edges[:, 1:]))
        return np.hstack([np.zeros((len(times), 1)), widths.cumsum(axis=1)])

    def motion(self, step: Step, times: Array, nodes: Array) -> Motion:
        """Return the surplus's speed relative to the moving mesh, and the dividends that it pays.

        Both are taken without the least widths, because dividing by so small a width would magnify any change in them.
        """
        process, regimes = self.problem.process, self.chain.regimes[:, None, None]
        levels, speeds = self._follow(step.characteristics, times)
        edges, edge_speeds = levels.T @ step.blend.T + step.offsets + self.domain.origin, speeds.T @ step.blend.T
        places = np.r_[0, nodes, 1]
        x, mesh_speed = (
            each[:, None, :-1, None] + np.diff(each)[:, None, :, None] * places for each in (edges, edge_speeds)
        )
        # Where the speed jumps at an edge, each panel takes its limit from its own side.
        knots = np.r_[-np.inf, process.speed_knots, np.inf]
        above = np.searchsorted(knots, x.mean(axis=-1, keepdims=True))
        x = np.clip(x, knots[above - 1] * (1 + _LEAST_WIDTH), knots[above] * (1 - _LEAST_WIDTH))
        drift = process.drift(x, regimes)
        speed = drift * process.kept_share(x, regimes)
        on_top = process.drift(edges[:, -1:], regimes[:, 0, 0]) - edge_speeds[:, -1:]
        return Motion(speed - mesh_speed, (drift - speed)[..., 1:-1], on_top)

    def tops(self, step: Step, times: Array) -> Array:
        """Return the top's level at each time, without the least widths. One that rises from a jump is put past it."""
        level, speed = self.characteristics.level_and_speed(step.characteristics[-1], times)
        beside = _LEAST_WIDTH * (self.unit + level)
        leaves_jump = (speed > 0) & (np.abs(level[:, None] - self.domain.jumps) < beside[:, None]).any(axis=1)
        return level + beside * leaves_jump


def _growing(first: float, ratio: float, span: float) -> Array:
    """Return the offsets of panels whose widths grow by `ratio` from `first`, until they cover the span."""
    count = np.log(max(span / first, 1)) / np.log(ratio)
    return first * (ratio ** np.arange(count + 2) - 1) / (ratio - 1)


def _graded(offsets: Array, finest: float) -> Array:
    """Return the offsets with the first panel cut at a third of its width, repeatedly, until it is at most `finest`."""
    cuts = np.ceil(np.log(offsets[1] / min(finest, offsets[1])) / np.log(3))
    return np.r_[0, offsets[1] * 3.0 ** -np.arange(cuts, 0, -1), offsets[1:]]
