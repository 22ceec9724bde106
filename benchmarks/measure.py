"""Timing, tables, and the models that several parts share. Each call builds its model anew."""

import subprocess
import sys
from collections.abc import Callable
from timeit import timeit
from typing import Any

import numpy as np
from scipy import stats

import ruinlib as rl

CAPITALS = np.linspace(0, 50, 1000)
LAWS: dict[str, tuple[Callable[[], Any], float]] = {  # each with its mean
    "exponential": (stats.expon, 1.0),
    "Erlang": (lambda: stats.gamma(2, scale=0.5), 1.0),
    "`PhaseType`": (lambda: rl.PhaseType([1, 0], [[-2, 2], [0, -2]]), 1.0),  # the same law
    "lognormal": (lambda: stats.lognorm(1), np.exp(0.5)),
    "gamma": (lambda: stats.gamma(2.5), 2.5),
}


def best_times(*works: Callable[[], Any], rounds: int) -> list[tuple[float, Any]]:
    """Each work's shortest run after one that compiles, and its result. They take turns, so a busy spell hits all."""
    results = [work() for work in works]
    times = [[timeit(work, number=1) for work in works] for _ in range(rounds)]
    return list(zip(np.min(times, axis=0), results, strict=True))


def best_time(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    return best_times(work, rounds=repeats)[0]


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    row(*names)
    print("|" + "---|" * len(names))


def compare(work: str, ours: float, baseline: float, target: float, errors: str) -> None:
    ratio = float(baseline / ours)
    row(
        work,
        duration(ours),
        duration(baseline),
        f"{ratio:,.2f}" if ratio < 100 else f"{ratio:,.0f}",
        f"{target:.3g}" + " **missed**" * (ratio < target),
        errors,
    )


def in_new_process(code: str) -> str:
    return subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True).stdout


def loaded(name: str, **rest: Any) -> rl.RiskModel:
    """One claim per unit of time, and a loading of 20%."""
    law, mean = LAWS[name]
    return rl.RiskModel(premium=1.2 * mean, claims=law(), **rest)


def paper04(method: Any = None) -> np.ndarray:
    laws = {"claims": stats.gamma(2, scale=0.5), "arrivals": stats.gamma(2, scale=0.5)}
    models = [rl.RiskModel(premium=1.1, barrier=rl.ConstantBarrier(b), **laws) for b in range(11)]
    return np.concatenate(
        [
            rl.dividends(model, np.arange(b + 1), discount=0.03, moment=moment, method=method).value
            for b, model in enumerate(models)
            for moment in (1, 2, 3)
        ]
    )


def paper05(regimes: int) -> rl.Result:
    """Table 2's model, with a chain that steps between evenly spaced rates."""
    steps = 2 * (np.eye(regimes, k=1) + np.eye(regimes, k=-1))
    model = rl.RiskModel(
        premium=1,
        claims=stats.lognorm(1, scale=np.exp(0.5)),
        arrivals=1 / 3,
        volatility=0.5,
        asset_volatility=lambda u: 0.9 / np.sqrt(u),
        interest=rl.Regimes(np.linspace(0.01, 0.09, regimes), steps - np.diag(steps.sum(axis=1))),
    )
    return rl.penalty_reward(model, [1, 10, 15, 20, 25], reward=np.ones_like, kill_rate=0.05)
