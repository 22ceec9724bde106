"""Draw error against time."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import ruinlib as rl
from benchmarks import baselines
from benchmarks.measure import CAPITALS, best_time, loaded
from benchmarks.workloads import paper01, paper03
from ruinlib.study.results import figures

OUT = Path("build/error_against_time.svg")


def _lognormal(method: Any) -> rl.Result:
    return rl.ruin_probability(loaded("lognormal"), CAPITALS, method=method)


def _curve(ax: Any, label: str, solve: Callable[[Any], rl.Result], methods: Iterable[Any]) -> None:
    """A sampling method is shown by its standard error, another by its distance from a finer solution."""
    truth, points = solve(rl.Collocation(1e-12 if solve is _lognormal else 1e-11)).value, []
    for method in methods:
        seconds, found = best_time(lambda method=method: solve(method), 2)
        points.append((seconds, found.error if hasattr(method, "seed") else np.abs(found.value - truth).max() + 1e-16))
    ax.loglog(*np.transpose(points), "o-", label=label)


def run() -> None:
    axes, tolerances = figures.new_axes(1, 3, sharex=True, sharey=True), [rl.Collocation(10.0**-k) for k in (3, 6, 9)]
    for ax, solve in zip(axes, (_lognormal, paper01, paper03), strict=True):
        _curve(ax, "Collocation", solve, tolerances)
    truth = _lognormal(rl.Collocation(1e-12)).value
    if runs := baselines.actuar([("lnorm", 0.2, CAPITALS[-1], steps, 0, 1) for steps in (500, 1500, 5000, 15_000)]):
        axes[0].loglog(
            *np.transpose([(time, np.abs(values - truth).max()) for time, values in runs]),
            "o-",
            label="actuar",
        )
    _curve(axes[1], "Simulation", paper01, [rl.Simulation(10**k, 1) for k in (4, 5, 6)])
    _curve(
        axes[2],
        "the paper's estimator",
        paper03,
        [rl.Recursion(60, 4**k, "random", "uniform", seed=1) for k in (5, 7, 9)],
    )
    for ax, solve in zip(axes[1:], (paper01, paper03), strict=True):
        _curve(ax, "Recursion", solve, [rl.Recursion(80, 4**k, seed=1) for k in (5, 7, 9)])
    for ax, title in zip(axes, ("ψ, lognormal claims", "Paper 01's V", "Paper 03's example"), strict=True):
        ax.set(title=title, xlabel="seconds")
        ax.legend()
    axes[0].set_ylabel("error")
    OUT.parent.mkdir(exist_ok=True)
    OUT.write_bytes(figures.render(axes[0].figure, ["svg"])["svg"])
    print(f"Wrote {OUT}")
