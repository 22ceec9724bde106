"""Where to put a constant barrier."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev as Series

from ruinlib import checks
from ruinlib.barriers import ConstantBarrier
from ruinlib.methods import Method, Simulation, choose
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import Array
from ruinlib.problem import Problem
from ruinlib.quantities import check_model, dividends
from ruinlib.result import Result


def optimal_barrier(model: RiskModel, u: Any, *, discount: float, method: Method | None = None) -> Result:
    """The constant barrier that gives the most discounted dividends from u, over all levels.

    `details["dividends"]` is that maximum. If the dividends are sampled, `error` spans the levels that
    the sample cannot tell from the best.
    """
    check_model(model)
    discount, capitals = checks.number("discount", discount, positive=True), checks.array("u", u)
    if not isinstance(model.barrier, ConstantBarrier | None):
        raise ValueError("optimal_barrier chooses a constant barrier: give it a model with barrier=None")
    if model._rates.max() >= discount:
        raise ValueError("no barrier is best unless discount exceeds the interest: waiting would cost nothing")
    trial = Problem(replace(model, barrier=ConstantBarrier(0.0)), np.zeros(1), discount, moment=1)
    chosen = choose(trial, method)
    if method is None and isinstance(chosen, Simulation):
        chosen = Simulation(20_000, seed=0)
    search = _LevelSearch(model, capitals, discount, chosen)
    best = np.array([search.best(k) for k in range(search.values.shape[1])]).reshape(*search.shape, 3)
    level, error, most = (best[..., k] if search.shape else float(best[k]) for k in range(3))
    return Result(level, error, 0 * level, chosen, {"dividends": most}, _limits=(0, math.inf))


class _LevelSearch:
    """Scan all levels that could be best; then refine around each peak of the scan."""

    def __init__(self, model: RiskModel, u: Array, discount: float, method: Method) -> None:
        self.model, self.u, self.discount, self.method = model, u, discount, method
        self.sampled = hasattr(method, "seed")
        self.shape = u.shape + ((len(model._rates),) if isinstance(model.interest, Regimes) else ())
        scale, highest = model._claims.scale, (model.ceiling or np.inf) * (1 - 1e-9)
        levels, found = [0.0], [self._dividends(0.0)]
        while levels[-1] < min(highest, 1e9 * scale) and not self._past_all_peaks(levels[-1], np.array(found)[:, 0]):
            levels.append(min(levels[-1] + max(scale / 5, (0.2 if self.sampled else 0.1) * levels[-1]), highest))
            found.append(self._dividends(levels[-1]))
        self.levels = np.array(levels)
        self.values, self.errors = np.swapaxes(found, 0, 1)

    def _dividends(self, level: float) -> Array:
        model = self.model._with(barrier=ConstantBarrier(level))
        result = dividends(model, self.u, discount=self.discount, method=self.method)
        return np.array([np.ravel(result.value), np.ravel(result.error + result.bias)])

    def _past_all_peaks(self, level: float, values: Array) -> bool:
        """Whether even a surplus without claims would reach any higher barrier too late to do better."""
        model, start, best = self.model, self.u.max(initial=0), values.max(axis=0)
        if level <= start or len(values) < 3:
            return False
        if model._diffuses or self.sampled:  # no such bound, or too costly to reach: wait for a long fall
            return bool((values[-3:] <= best / 2).all())
        interest = model._rates.max()
        income, first_income = model.premium + interest * level, model.premium + interest * start
        if not first_income:
            return True
        time = np.log(income / first_income) / interest if interest else (level - start) / income
        return bool(np.exp(-self.discount * time) * income / self.discount <= best.min(initial=np.inf))

    def best(self, k: int) -> tuple[float, float, float]:
        """The level, its error and the dividends, for one capital and regime."""
        levels, values = self.levels, self.values[:, k]
        padded = np.r_[-np.inf, values, -np.inf]
        around = np.r_[levels[0], levels, levels[-1]]
        if not values.max():
            return 0.0, 0.0, 0.0
        if self.sampled:
            top, close = values.argmax(), np.flatnonzero(values >= values.max() - 3 * self.errors[:, k].max())
            return (
                levels[top],
                max(levels[top] - around[close[0]], around[close[-1] + 2] - levels[top]),
                values[top],
            )
        peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & (values > 0.9 * values.max()))
        capital = np.repeat(self.u.ravel(), len(self.model._rates))[k]
        # The dividends bend sharply where the level passes the capital.
        cuts = [np.unique([around[j], np.clip(capital, around[j], around[j + 2]), around[j + 2]]) for j in peaks]
        return max((self._peak(k, *piece) for ends in cuts for piece in pairwise(ends)), key=lambda peak: peak[2])

    def _peak(self, k: int, low: float, high: float) -> tuple[float, float, float]:
        levels = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 15))) / 2
        values, errors = np.array([self._dividends(level)[:, k] for level in levels]).T
        series = Series.fit(levels, values, 14)

        def highest(curve: Series) -> float:
            roots = curve.deriv().roots()
            return max([low, high, *np.clip(roots[np.isreal(roots)].real, low, high)], key=curve)

        level = highest(series)
        error = 2 * abs(highest(series.truncate(12)) - level)
        if low < level < high:
            error += 20 * errors.max() / ((high - low) * abs(series.deriv(2)(level)))
        return float(level), float(error), float(series(level))
