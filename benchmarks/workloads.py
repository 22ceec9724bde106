"""Sampling that the release can do too. As a script, it times one piece with whichever ruinlib it imports."""

import json
import sys
import time
from collections.abc import Callable

from scipy import stats

import ruinlib as rl


def paper01(method: object = None) -> rl.Result:
    """The first dividends of its Table 2."""
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), interest=0.1, barrier=rl.LogBarrier(1, 1))
    return rl.dividends(model, 0.5, discount=0.1, method=method)


def paper03(method: object = None) -> rl.Result:
    """Its discounted time of ruin."""
    model = rl.RiskModel(premium=2, claims=stats.expon(scale=1.25), barrier=rl.SmoothBarrier(3, 0.001))
    return rl.gerber_shiu(model, 1.2, discount=0.05, method=method)


def _ruin(paths: int, **features: float) -> rl.Result:
    model = rl.RiskModel(premium=2, claims=stats.lognorm(1), **features)
    return rl.ruin_probability(model, 5, horizon=100, method=rl.Simulation(paths, 1))


WORK: dict[str, Callable[[], rl.Result]] = {
    "`Simulation`, ψ(5) by t = 100": lambda: _ruin(10**6),
    "`Simulation`, the same with a volatility": lambda: _ruin(10**5, volatility=0.5),
    "`Simulation`, paper 01's dividends": lambda: paper01(rl.Simulation(10**6, 1)),
    "`Recursion`, paper 01's dividends": lambda: paper01(rl.Recursion(seed=1)),
    "`Recursion`, paper 03's example": lambda: paper03(rl.Recursion(seed=1)),
}


def measure(name: str, least_seconds: float = 2.0) -> dict[str, float]:
    """The shortest run, after one that compiles."""
    found, times = WORK[name](), []
    while sum(times) < least_seconds:
        start = time.process_time()
        WORK[name]()
        times.append(time.process_time() - start)
    return {"seconds": min(times), "value": found.value, "error": found.error}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
