"""Work that the first release can do too. As a script, it times one piece with whichever ruinlib it imports."""

import json
import os
import sys
import time
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import stats

import ruinlib as rl
from ruinlib import portfolio

CLAIMS_A_YEAR = 1000


def rising_ruin(claims: object, barrier: rl.Barrier) -> rl.Result:
    return rl.ruin_probability(rl.RiskModel(premium=1.5, claims=claims, barrier=barrier), 0.5)


def paper01(method: object = None) -> rl.Result:
    """The first dividends of its Table 2."""
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), interest=0.1, barrier=rl.LogBarrier(1, 1))
    return rl.dividends(model, 0.5, discount=0.1, method=method)


def paper03(method: object = None) -> rl.Result:
    """Its discounted time of ruin."""
    model = rl.RiskModel(premium=2, claims=stats.expon(scale=1.25), barrier=rl.SmoothBarrier(3, 0.001))
    return rl.gerber_shiu(model, 1.2, discount=0.05, method=method)


@cache
def amounts() -> np.ndarray:
    """Those of the file that RUINLIB_CLAIMS names; without one, a skewed sample of the same size as a real file."""
    if path := os.environ.get("RUINLIB_CLAIMS"):
        return np.asarray(portfolio.read_claims(path).amounts)
    return stats.lomax(2.5).rvs(5000, random_state=0)


def ten_years() -> rl.Result:
    """From a capital of two standard deviations of a year's claims."""
    values = amounts()
    premium = 1.05 * CLAIMS_A_YEAR * values.mean()
    model = rl.RiskModel(premium=premium, claims=rl.Empirical(values), arrivals=CLAIMS_A_YEAR)
    return rl.ruin_probability(model, 2 * np.sqrt(CLAIMS_A_YEAR * np.mean(values**2)), horizon=10)


def plain(claims: object, **asked: object) -> rl.Result:
    return rl.ruin_probability(rl.RiskModel(premium=1.2 * claims.mean(), claims=claims), **asked)


_CAPITALS = np.linspace(0, 50, 1000)
_LINE, _ROOT = rl.LinearBarrier(1, 0.5), rl.PowerBarrier(1, 0.5, 2)
_AS_BEFORE = 1 / 1.2

# Each with the ratio to reach.
WORK: dict[str, tuple[Callable[[], rl.Result], float]] = {
    "ultimate ruin under a linear barrier, exponential claims": (lambda: rising_ruin(stats.expon(), _LINE), 10),
    "ultimate ruin under a linear barrier, gamma claims": (lambda: rising_ruin(stats.gamma(2.5, 0, 0.4), _LINE), 10),
    "ultimate ruin under a parabolic barrier, exponential claims": (lambda: rising_ruin(stats.expon(), _ROOT), 10),
    "ultimate ruin under a parabolic barrier, gamma claims": (lambda: rising_ruin(stats.gamma(2.5, 0, 0.4), _ROOT), 10),
    "`Recursion`, paper 01's dividends": (lambda: paper01(rl.Recursion(seed=1, threads=1)), 3),
    "`Recursion`, paper 03's example": (lambda: paper03(rl.Recursion(seed=1, threads=1)), 3),
    "`Simulation`, paper 01's dividends": (lambda: paper01(rl.Simulation(10**6, 1, threads=1)), 3),
    "ruin within ten years for a list of amounts": (ten_years, 50),
    "`Collocation`, paper 01's dividends": (paper01, _AS_BEFORE),
    "`Collocation`, paper 03's example": (paper03, _AS_BEFORE),
    "ψ at 1,000 capitals, lognormal claims": (lambda: plain(stats.lognorm(1), u=_CAPITALS), _AS_BEFORE),
    "ψ(5) by t = 100, lognormal claims": (lambda: plain(stats.lognorm(1), u=5, horizon=100), _AS_BEFORE),
}


def measure(name: str, least_seconds: float = 2.0) -> dict[str, float]:
    """The shortest run, after one that compiles."""
    work, _ = WORK[name]
    found, times = work(), []
    while sum(times) < least_seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "value": float(np.max(found.value)), "error": float(np.max(found.error))}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
