"""Time and memory at the usual size and at ten times that. Each run has a process of its own."""

import resource
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import ruinlib as rl
from benchmarks.measure import best_time, duration, header, in_new_process, loaded, paper05, row
from benchmarks.workloads import paper03


def _read(rows: int) -> Callable[[], Any]:
    from ruinlib.portfolio import read_claims

    folder, rng = tempfile.TemporaryDirectory(), np.random.default_rng(1)
    dates = np.datetime64("2000-01-01") + rng.integers(7000, size=rows)
    lines = (
        f"{date};{amount:.2f} €\n".replace(".", ",")
        for date, amount in zip(dates, rng.lognormal(7, 1, rows), strict=True)
    )
    Path(folder.name, "claims.csv").write_text("date;amount\n" + "".join(lines), encoding="utf-8")
    return lambda: read_claims(Path(folder.name, "claims.csv"))


def _empirical(count: int) -> rl.Result:
    law = rl.Empirical(np.random.default_rng(1).lognormal(size=count))
    return rl.ruin_probability(rl.RiskModel(premium=1.2 * law.mean(), claims=law), np.linspace(0, 100, 101))


def _simulated(paths: int, horizon: float) -> rl.Result:
    return rl.ruin_probability(loaded("exponential"), 5, horizon=horizon, method=rl.Simulation(paths, 1))


def _dividends(law: str, level: float) -> rl.Result:
    return rl.dividends(loaded(law, barrier=rl.ConstantBarrier(level)), level / 2, discount=0.03)


# What grows: its usual size, and a function from a size to the work.
CASES: dict[str, tuple[int, Callable[[int], Callable[[], Any]]]] = {
    "paths of `Simulation` (70 claims each)": (1_500_000, lambda n: lambda: _simulated(n, 100)),
    "horizon of `Simulation`": (100, lambda n: lambda: _simulated(200_000, n)),
    "points of `Recursion`": (32_768, lambda n: lambda: paper03(rl.Recursion(100, n, seed=1))),
    "values of u, `Collocation`": (
        1000,
        lambda n: lambda: rl.ruin_probability(loaded("lognormal"), np.linspace(0, 50, n)),
    ),
    "horizon, `Collocation`": (100, lambda n: lambda: rl.ruin_probability(loaded("lognormal"), 5, horizon=n)),
    "barrier level, `Collocation`": (50, lambda n: lambda: _dividends("lognormal", n)),
    "barrier level, `Exact`": (50, lambda n: lambda: _dividends("Erlang", n)),
    "regimes of paper 05's model": (5, lambda n: lambda: paper05(n)),
    "empirical claims, ultimate ruin": (10_000, lambda n: lambda: _empirical(n)),
    "rows for `read_claims`": (100_000, _read),
}


def peak_megabytes() -> float:
    if (status := Path("/proc/self/status")).exists():  # on Linux, getrusage counts the parent's peak too
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(name: str, size: int) -> None:
    print(best_time(CASES[name][1](size), 1)[0], peak_megabytes())


def run() -> None:
    header("what grows", "size", "time", "ten times the size", "peak memory")
    for name, (size, _) in CASES.items():
        code = "from benchmarks.growth import measure; measure({!r}, {})"
        small, large = (list(map(float, in_new_process(code.format(name, n)).split())) for n in (size, 10 * size))
        row(name, f"{size:,}", duration(small[0]), duration(large[0]), f"{small[1]:.0f} → {large[1]:.0f} MB")
