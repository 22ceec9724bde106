"""Sample paths of the surplus process, recorded point by point for plotting and inspection."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ruinlib import checks
from ruinlib.methods.sampling.flow import flow_refusal
from ruinlib.methods.sampling.simulation.environment import build_environment
from ruinlib.methods.sampling.ties import Ties
from ruinlib.model import RiskModel
from ruinlib.numerics import Array
from ruinlib.paths.drawing import draw
from ruinlib.paths.walk import Plan, walk_all
from ruinlib.problem import Dividends, Problem, Process

if TYPE_CHECKING:  # importing the library must not load matplotlib
    from matplotlib.axes import Axes

_STEPS = 400  # up to the horizon, so that a curve looks smooth
_POINTS_PER_CLAIM = 3  # before it, after it, and where the barrier is met
_MOST_POINTS = 20_000_000  # bounds the memory, at 40 bytes a point
_TOO_MANY = f"these paths would have over {_MOST_POINTS:,} points: lower `paths` or `horizon`"


@dataclass(frozen=True, eq=False)
class SamplePath:
    """One path, as `sample_paths` gives it. Each claim appears as two points at the same time, before and after it.

    Args:
        times: from 0 to the end of the path.
        surplus: at each time.
        dividends: the total paid up to each time, without discount.
        barrier: the barrier's height at each time, or None.
        ruin_time: None if the path survived.
        injections: the total capital injected up to each time, without discount; None unless it was asked for.
        threshold: the level of a `Threshold`, or None.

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
    injections: Array | None = None
    threshold: float | None = None

    def __repr__(self) -> str:
        end = "survives to" if self.ruin_time is None else "is ruined at"
        injected = "" if self.injections is None else f", after injections of {self.injections[-1]:.6g}"
        return (
            f"<SamplePath of {len(self.times)} points that {end} time {self.times[-1]:.6g}, "
            f"with surplus {self.surplus[-1]:.6g} and dividends {self.dividends[-1]:.6g}{injected}>"
        )


class SamplePaths(tuple[SamplePath, ...]):
    """A tuple of `SamplePath` objects that can draw itself, as `sample_paths` returns it.

    Args:
        iterable: the paths.

    >>> model = rl.RiskModel(premium=1.2, claims=stats.expon())
    >>> len(rl.sample_paths(model, 5, horizon=10, paths=3))
    3
    """

    def __repr__(self) -> str:
        ruined = sum(path.ruin_time is not None for path in self)
        return f"<SamplePaths: {ruined} of {len(self)} ruined; plot() draws them>"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the paths, showing the barrier or threshold, dividends, injections and ruin.

        Of more than 50 paths it draws the first five, over the median and the bands that hold the middle 50%, 80% and
        98% of all. There a ruined path counts as 0, and the legend says how many were ruined.

        Args:
            ax: the matplotlib axes to draw on. None makes a new figure.

        Returns:
            The axes.

        >>> from matplotlib.figure import Figure
        >>> paths = rl.sample_paths(rl.RiskModel(premium=1.2, claims=stats.expon()), 5, horizon=10)
        >>> paths.plot(Figure().subplots()).get_ylabel()
        'surplus'
        """
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots()
        draw(ax, self)
        return ax


def sample_paths(
    model: RiskModel, u: float, *, horizon: float, paths: int = 1, seed: int | None = None, injections: bool = False
) -> SamplePaths:
    """Paths of the surplus until ruin, the absorbing upper barrier or the horizon.

    With `Regimes`, they start in the first.

    Args:
        model: the insurer, a `RiskModel`.
        u: the capital at time 0. Any part above the barrier is paid out at once.
        horizon: the time at which a path that survives ends.
        paths: how many paths to simulate.
        seed: gives the same paths each time. None takes a fresh one.
        injections: the shareholders make good each deficit at once, so the surplus is reflected at 0 and never ruined.

    Returns:
        `SamplePaths`: a tuple with a `SamplePath` for each path, which `plot()` draws.

    >>> model = rl.RiskModel(premium=1.5, claims=stats.expon(), barrier=rl.ConstantBarrier(3))
    >>> paths = rl.sample_paths(model, 2, horizon=20, paths=5, seed=1)
    >>> float(max(path.surplus.max() for path in paths).round(6))
    3.0
    """
    process = Process.of(model)
    u = checks.number("u", u)
    horizon = checks.number("horizon", horizon)
    paths = checks.count("paths", paths)
    problem = Problem(process, Dividends(injections=checks.flag("injections", injections)), np.zeros(1))
    if reason := flow_refusal(problem):
        raise ValueError(f"sample_paths {reason}: use a constant premium, or a barrier that does not rise")
    fastest_switching = -process.switching.min()
    points_per_time = _POINTS_PER_CLAIM / process.mean_wait + fastest_switching
    expected_points = paths * (_STEPS + horizon * points_per_time)
    if expected_points > _MOST_POINTS:
        raise ValueError(_TOO_MANY)
    seeds = np.random.SeedSequence(None if seed is None else checks.count("seed", seed, least=0))
    claims, waits = process.claims.quantile_table, process.waits.quantile_table
    plan = Plan(u, process.first_level, horizon, horizon / _STEPS, claims, waits, Ties.of(process, u))
    world = build_environment(problem, horizon)

    ends, ruined = np.zeros(paths, dtype=int), np.zeros(paths, dtype=bool)
    points = np.empty((4, int(expected_points)))
    while not walk_all(plan, world, np.random.default_rng(seeds), points, ends, ruined):
        if points.shape[1] > _MOST_POINTS:
            raise ValueError(_TOO_MANY)
        points = np.empty((4, 2 * points.shape[1]))  # the same paths again, with more room
    return SamplePaths(_split(points, ends, ruined, problem))


def _split(points: Array, ends: Array, ruined: Array, problem: Problem) -> Iterator[SamplePath]:
    """Yield the paths. Each gets a copy of its columns, so that keeping one does not keep all in memory."""
    barrier, threshold = problem.process.barrier, problem.process.threshold
    level = None if threshold is None else threshold.level
    for start, end, is_ruined in zip([0, *ends[:-1]], ends, ruined, strict=True):
        times, surplus, dividends, injected = points[:, start:end].copy()
        heights = None if barrier is None else barrier.height(times)
        ruin_time = float(times[-1]) if is_ruined else None
        injections = injected if problem.paid.reflects else None
        yield SamplePath(times, surplus, dividends, heights, ruin_time, injections, level)
