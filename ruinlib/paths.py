"""Single paths of the surplus, for pictures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ruinlib import checks
from ruinlib.laws import LawView
from ruinlib.methods.sampling.flow import Flow, advance, build_flow, next_bend
from ruinlib.methods.sampling.simulation.environment import Environment, build_environment
from ruinlib.methods.sampling.simulation.noise import noisy_step
from ruinlib.methods.sampling.simulation.rules import RUINED
from ruinlib.methods.sampling.ties import Ties, slack
from ruinlib.model import RiskModel
from ruinlib.numerics import Array
from ruinlib.numerics.quantiles import quantiles
from ruinlib.problem import Dividends, Problem, Process

if TYPE_CHECKING:  # importing the library must not load matplotlib
    from matplotlib.axes import Axes

_STEPS = 400  # up to the horizon, so that a curve looks smooth
_POINTS_PER_CLAIM = 3  # before it, after it, and where the barrier is met
_MOST_POINTS = 5_000_000  # bounds the memory
_NO_DIVIDEND = 1e-12  # a rise this small, beside the total, is rounding
_FADING, _FAINTEST = 0.4, 0.3  # the opacity of n paths is n^(−0.4), so that a crowd shows its density
_BLUE, _ORANGE, _RED = "#0072B2", "#E69F00", "#D55E00"  # safe for the colour-blind


@dataclass(frozen=True, eq=False)
class SamplePath:
    """One path, as `sample_paths` gives it. Each claim appears as two points at the same time, before and after it.

    Args:
        times: from 0 to the end of the path.
        surplus: at each time.
        dividends: the total paid up to each time, without discount.
        barrier: the barrier's height at each time, or None.
        ruin_time: None if the path survived.

    >>> model = rl.RiskModel(premium=1, claims=rl.Empirical([5]), arrivals=rl.Empirical([2]))
    >>> path = rl.sample_paths(model, 1, horizon=10)[0]
    >>> path.ruin_time, path.surplus[-2:].round(6).tolist()
    (2.0, [3.0, -2.0])
    """

    times: Array
    surplus: Array
    dividends: Array
    barrier: Array | None
    ruin_time: float | None


class SamplePaths(tuple[SamplePath, ...]):
    """A tuple of paths that can draw itself.

    >>> model = rl.RiskModel(premium=1.2, claims=stats.expon())
    >>> len(rl.sample_paths(model, 5, horizon=10, paths=3))
    3
    """

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the paths, marking the barrier, dividends and ruin. Returns the axes.

        Args:
            ax: the matplotlib axes to draw on. None makes a new figure.

        >>> from matplotlib.figure import Figure
        >>> paths = rl.sample_paths(rl.RiskModel(premium=1.2, claims=stats.expon()), 5, horizon=10)
        >>> paths.plot(Figure().subplots()).get_ylabel()
        'surplus'
        """
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots()
        longest = max(self, key=lambda path: path.times[-1])
        if longest.barrier is not None:
            ax.plot(longest.times, longest.barrier, "--", color="black", linewidth=1, label="barrier")
        opacity = max(len(self) ** -_FADING, _FAINTEST)
        for path in self:
            _draw(ax, path, opacity)
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.set(xlabel="time", ylabel="surplus")
        handles, labels = ax.get_legend_handles_labels()
        one_per_label = dict(zip(labels, handles, strict=True))
        ax.legend(one_per_label.values(), one_per_label.keys())
        return ax


def _draw(ax: "Axes", path: SamplePath, opacity: float) -> None:
    ax.plot(path.times, path.surplus, color=_BLUE, linewidth=1, alpha=opacity, label="surplus")
    paying_steps = np.flatnonzero(np.diff(path.dividends) > _NO_DIVIDEND * path.dividends[-1])
    if len(paying_steps):
        runs = np.split(paying_steps, np.flatnonzero(np.diff(paying_steps) > 1) + 1)
        gap = -1  # in place of an index: a NaN there breaks the line between two runs
        points = np.concatenate([[*run, run[-1] + 1, gap] for run in runs])
        surplus = np.where(points == gap, np.nan, path.surplus[points])
        ax.plot(path.times[points], surplus, color=_ORANGE, linewidth=3, label="dividends paid")
    if path.ruin_time is not None:
        ax.plot(path.ruin_time, path.surplus[-1], "X", color=_RED, markersize=8, label="ruin")


def sample_paths(model: RiskModel, u: float, *, horizon: float, paths: int = 1, seed: int | None = None) -> SamplePaths:
    """Paths of the surplus until ruin, the ceiling or the horizon. With `Regimes`, they start in the first.

    Args:
        model: the insurer.
        u: the capital at time 0. Any part above the barrier is paid out at once.
        horizon: the last time.
        paths: how many.
        seed: gives the same paths each time. None takes a fresh one.

    >>> model = rl.RiskModel(premium=1.5, claims=stats.expon(), barrier=rl.ConstantBarrier(3))
    >>> paths = rl.sample_paths(model, 2, horizon=20, paths=5, seed=1)
    >>> float(max(path.surplus.max() for path in paths).round(6))
    3.0
    """
    process = Process.of(model)
    u = checks.number("u", u)
    horizon = checks.number("horizon", horizon)
    paths = checks.count("paths", paths)
    fastest_switching = -process.switching.min()
    points_per_time = _POINTS_PER_CLAIM / process.mean_wait + fastest_switching
    if paths * (_STEPS + horizon * points_per_time) > _MOST_POINTS:
        raise ValueError(f"these paths would have over {_MOST_POINTS:,} points: lower `paths` or `horizon`")
    rng = np.random.default_rng(None if seed is None else checks.count("seed", seed, least=0))
    problem = Problem(process, Dividends(), np.zeros(1))
    flows = [build_flow(problem, horizon, regime) for regime in range(len(process.rates))]
    world = build_environment(problem, horizon) if process.diffuses else None
    ties = Ties.of(process, u)
    return SamplePaths(_Walk(process, flows, world, ties, rng).run(u, horizon) for _ in range(paths))


class _Walk:
    """One path in the making. Unlike a simulation's kernel, it keeps every point on the way."""

    def __init__(
        self, process: Process, flows: list[Flow], world: Environment | None, ties: Ties, rng: np.random.Generator
    ) -> None:
        self.process = process
        self.flows = flows
        self.world = world
        self.ties = ties
        self.rng = rng
        self.t = self.u = self.paid = 0.0
        self.regime = 0
        self.ruined = False
        self.points: list[tuple[float, float, float]] = []

    def run(self, capital: float, horizon: float) -> SamplePath:
        process = self.process
        self._start(capital)
        claim_time = self._draw_claim_time(horizon)
        switch_time = self._draw_stay()
        longest_step = horizon / _STEPS
        while (self.t < horizon or claim_time == horizon) and self._goes_on():
            self._move(min(self.t + longest_step, claim_time, switch_time, horizon))
            if self.t == switch_time:
                self._switch()
                switch_time = self.t + self._draw_stay()
            if self.t == claim_time and self._goes_on():
                self._pay_claim()
                claim_time = self._draw_claim_time(horizon)
        times, surplus, dividends = np.array(self.points).T
        barrier = None if process.barrier is None else process.barrier.height(times)
        return SamplePath(times, surplus, dividends, barrier, self.t if self.ruined else None)

    def _goes_on(self) -> bool:
        return self.u < self.process.ceiling and not self.ruined

    def _hair(self) -> float:
        return slack(self.ties, self.t) if self.ties.growth else self.ties.money

    def _mark(self) -> None:
        self.points.append((self.t, self.u, self.paid))

    def _start(self, capital: float) -> None:
        self.u = capital
        self._mark()
        if capital > self.process.first_level:
            self.u = self.process.first_level
            self.paid = capital - self.u
            self._mark()

    def _move(self, until: float) -> None:
        flow = self.flows[self.regime]
        if self.world is not None:
            until = next_bend(flow, self.t, until, self.world.step)
        step = until - self.t
        if self.world is None or not step:
            pays = True  # not by keyword, which slows each call of a kernel
            after, dividends, wait = advance(flow, self.u, self.t, step, pays)
            if 0 < wait < step:  # the corner where the surplus meets the barrier
                corner, _, _ = advance(flow, self.u, self.t, wait, pays)
                self.points.append((self.t + wait, corner, self.paid))
        else:
            normal = self.rng.standard_normal()
            for_low, for_high = self.rng.random(), 1 - self.rng.random()
            fate, after, dividends = noisy_step(self.world, flow, self.u, self.t, step, normal, for_low, for_high)
            after = max(after, 0.0)
            self.ruined = fate == RUINED
        self.t = until
        self.u = self.process.ceiling if after + self._hair() >= self.process.ceiling else after
        self.paid += dividends
        self._mark()

    def _pay_claim(self) -> None:
        self.u -= self._draw(self.process.claims)
        self.ruined = self.u + self._hair() < 0
        if not self.ruined:
            self.u = max(self.u, 0.0)
        self._mark()

    def _switch(self) -> None:
        rates = np.maximum(self.process.switching[self.regime], 0)
        self.regime = int(self.rng.choice(len(rates), p=rates / rates.sum()))

    def _draw(self, law: LawView) -> float:
        return float(quantiles(law.quantile_table, self.rng.random(1))[0])

    def _draw_claim_time(self, horizon: float) -> float:
        """One that only rounding keeps off the horizon is put on it."""
        time = self.t + self._draw(self.process.waits)
        return horizon if horizon / self.ties.stretch <= time <= horizon * self.ties.stretch else time

    def _draw_stay(self) -> float:
        rate = -self.process.switching[self.regime, self.regime]
        return self.rng.exponential(1 / rate) if rate else np.inf
