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
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{ratio(seconds)} s"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    row(*names)
    print("|" + "---|" * len(names))


def ratio(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:,.0f}"


def target(reached: float, goal: float | None) -> str:
    return "" if goal is None else f"{goal:.3g}" + " **missed**" * (not reached >= goal)


def compare(work: str, ours: float, baseline: float, goal: float | None = None, *notes: str) -> None:
    row(work, duration(ours), duration(baseline), ratio(baseline / ours), target(baseline / ours, goal), *notes)


def in_new_process(code: str) -> str:
    return subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True).stdout


def loaded(name: str, **rest: Any) -> rl.RiskModel:
    """One claim per unit of time, and a loading of 20%."""
    law, mean = LAWS[name]
    return rl.RiskModel(premium=1.2 * mean, claims=law(), **rest)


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
