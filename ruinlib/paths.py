"""Single paths of the surplus, for pictures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ruinlib import checks
from ruinlib.methods.sampling.flow import advance, build_flow
from ruinlib.methods.sampling.simulation import diffusion
from ruinlib.methods.sampling.simulation.kernels import RUINED
from ruinlib.model import RiskModel
from ruinlib.numerics import Array
from ruinlib.numerics.quantiles import quantiles
from ruinlib.problem import Dividends, Problem, Process

_GRID = 400
_MOST_POINTS = 5_000_000


@dataclass(frozen=True, eq=False)
class SamplePath:
    """One path. Each claim appears as two points at the same time, before and after it.

    Attributes:
        dividends: the total paid up to each time, without discount.
        barrier: the barrier's height at each time, or None.
        ruin_time: None if the path survived.
    """

    times: Array
    surplus: Array
    dividends: Array
    barrier: Array | None
    ruin_time: float | None


class SamplePaths(tuple[SamplePath, ...]):
    """A tuple of paths that can draw itself."""

    def plot(self, ax: Any = None) -> Any:
        """Draw on matplotlib axes, marking the barrier, dividends and ruin. Returns the axes."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots()[1]
        longest = max(self, key=lambda path: path.times[-1])
        if longest.barrier is not None:
            ax.plot(longest.times, longest.barrier, "--", color="black", linewidth=1, label="barrier")
        for path in self:
            ax.plot(
                path.times,
                path.surplus,
                color="#0072B2",
                linewidth=1,
                alpha=max(len(self) ** -0.4, 0.3),
                label="surplus",
            )
            paid = np.flatnonzero(np.diff(path.dividends) > 1e-12 * path.dividends[-1])
            if len(paid):
                runs = np.split(paid, np.flatnonzero(np.diff(paid) > 1) + 1)
                index = np.concatenate([[*run, run[-1] + 1, -1] for run in runs])
                surplus = np.where(index < 0, np.nan, path.surplus[index])
                ax.plot(path.times[index], surplus, color="#E69F00", linewidth=3, label="dividends paid")
            if path.ruin_time is not None:
                ax.plot(path.ruin_time, path.surplus[-1], "X", color="#D55E00", markersize=8, label="ruin")
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.set(xlabel="time", ylabel="surplus")
        once = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
        ax.legend(once.values(), once.keys())
        return ax


def sample_paths(model: RiskModel, u: float, *, horizon: float, paths: int = 1, seed: int | None = None) -> SamplePaths:
    """Paths from the capital u until ruin, the ceiling or the horizon. With `Regimes`, they start in the first."""
    process = Process.of(model)
    u, horizon, paths = checks.number("u", u), checks.number("horizon", horizon), checks.count("paths", paths)
    switches = -process.switching.min()
    if paths * (_GRID + horizon * (3 / process.mean_wait + switches)) > _MOST_POINTS:
        raise ValueError(f"these paths would have over {_MOST_POINTS:,} points: lower `paths` or `horizon`")
    rng = np.random.default_rng(None if seed is None else checks.count("seed", seed, least=0))
    walker = _Walker(Problem(process, Dividends(), np.zeros(1)), horizon, rng)
    return SamplePaths(walker.path(u) for _ in range(paths))


class _Walker:
    def __init__(self, problem: Problem, horizon: float, rng: np.random.Generator) -> None:
        self.problem, self.model, self.horizon, self.rng = problem, problem.process, horizon, rng
        self.flows = [build_flow(problem, horizon, regime) for regime in range(len(self.model.rates))]
        self.world = diffusion.build_environment(problem, horizon) if self.model.diffuses else None

    def _draw(self, law: Any) -> float:
        return float(quantiles(law.quantile_table, self.rng.random(1))[0])

    def _stay(self, regime: int) -> float:
        rate = -self.model.switching[regime, regime]
        return self.rng.exponential(1 / rate) if rate else np.inf

    def path(self, start: float) -> SamplePath:
        model, ceiling = self.model, self.model.ceiling
        u = start if model.barrier is None else min(start, float(model.barrier.height(np.zeros(1))[0]))
        t, paid, regime, ruined = 0.0, start - u, 0, False
        points = [(t, start, 0.0)] + [(t, u, paid)] * (paid > 0)
        claim_time, switch_time = self._draw(model.waits), self._stay(regime)
        while t < self.horizon and u < ceiling and not ruined:
            until, flow = (
                min(t + self.horizon / _GRID, claim_time, switch_time, self.horizon),
                self.flows[regime],
            )
            if self.world is None:
                after, dividends, first = advance(flow, u, t, until - t)
                if 0 < first < until - t:  # the corner where the surplus meets the barrier
                    points.append((t + first, advance(flow, u, t, first)[0], paid))
            else:
                noise = self.rng.standard_normal(), self.rng.random(), 1 - self.rng.random()
                fate, after, dividends = diffusion.noisy_step(self.world, flow, u, t, until - t, *noise)
                after, ruined = max(after, 0.0), fate == RUINED
            t, u, paid = until, min(after, ceiling), paid + dividends
            points.append((t, u, paid))
            if t == switch_time:
                rates = np.maximum(model.switching[regime], 0)
                regime = int(self.rng.choice(len(rates), p=rates / rates.sum()))
                switch_time = t + self._stay(regime)
            if t == claim_time and u < ceiling and not ruined:
                u -= self._draw(model.claims)
                points.append((t, u, paid))
                claim_time, ruined = t + self._draw(model.waits), u < 0
        times, surplus, total = np.array(points).T
        barrier = None if model.barrier is None else model.barrier.height(times)
        return SamplePath(times, surplus, total, barrier, t if ruined else None)
