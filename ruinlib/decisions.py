"""Decisions that follow from the quantities: how much capital to hold, and where to put the barrier."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev as Series

from ruinlib import checks, lundberg
from ruinlib.barriers import ConstantBarrier
from ruinlib.methods import Method, Simulation, choose
from ruinlib.methods.simulation import serves_all_capitals
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import Array
from ruinlib.problem import Problem
from ruinlib.quantities import check_model, dividends, ruin_probability
from ruinlib.result import Result


def adjustment_coefficient(model: RiskModel) -> float:
    """The R > 0 with E[e^(R·(loss from one claim to the next))] = 1, so that ψ(u) ≤ e^(−Ru)."""
    check_model(model)
    if model._rates.any() or model.asset_volatility or model.barrier is not None or model.ceiling is not None:
        raise ValueError(
            "the adjustment coefficient belongs to a model without interest, asset_volatility, barrier or "
            "ceiling: remove them with dataclasses.replace"
        )
    if not lundberg.tail_rate(model._claims):
        raise ValueError("no adjustment coefficient exists: the claims have a heavy tail. Use ruin_probability")
    if not lundberg.net_profit(model, model.premium):
        raise ValueError("no adjustment coefficient exists without a net profit: raise the premium")
    rate, solves = lundberg.exponent(model, model.premium)
    if not solves:
        raise ValueError(
            f"no adjustment coefficient exists: Lundberg's equation has no root up to {rate:.6g}, past which "
            "the claims' exponential moments end or overflow. Use ruin_probability"
        )
    return float(rate)


def required_capital(
    model: RiskModel, *, probability: float, horizon: float = math.inf, method: Method | None = None
) -> Result:
    """The least capital whose probability of ruin by the horizon is at most `probability`."""
    check_model(model)
    if not 0 < checks.number("probability", probability) < 1:
        raise ValueError(f"probability must lie between 0 and 1, such as 0.005 for 0.5%, not {probability}")
    problem = Problem(model, np.zeros(1), horizon=checks.number("horizon", horizon, infinite=True))
    if np.isinf(horizon) and not model.ceiling and lundberg.ruin_is_certain(problem):
        raise ValueError("no capital is enough: ruin is certain in this model. Give a finite horizon")
    chosen = choose(problem, method)
    # Where each capital costs a run of its own, the search takes more rounds of fewer.
    cheap = not hasattr(chosen, "seed") or (isinstance(chosen, Simulation) and serves_all_capitals(problem))
    found = [_capital(problem, probability, method, regime, 1025 if cheap else 9) for regime in range(problem.shape[1])]
    value, error, bias = np.array([numbers for numbers, _ in found]).T
    parts = [part if isinstance(model.interest, Regimes) else float(part[0]) for part in (value, error, bias)]
    return replace(
        found[0][1],
        value=parts[0],
        error=parts[1],
        bias=parts[2],
        details={},
        _trials=0,
        _limits=(0, math.inf),
    )


def _capital(
    problem: Problem, target: float, method: Method | None, regime: int, points: int
) -> tuple[tuple[float, float, float], Result]:
    model, scale = problem.model, problem.model._claims.scale
    most = min(problem.level, model.ceiling or np.inf, 1e30 * scale)
    low, high = 0.0, min(256 * scale, most)
    for _ in range(60):
        grid = np.sinh(np.linspace(np.arcsinh(low / scale), np.arcsinh(high / scale), points)) * scale
        grid[-1] = high
        result = ruin_probability(model, grid, horizon=problem.horizon, method=method)
        psi, error, bias = (
            np.reshape(part, (points, -1))[:, regime] for part in (result.value, result.error, result.bias)
        )
        margin = 3 * np.nan_to_num(error) + bias
        if not low and psi[0] <= target:
            return (
                0.0,
                0.0 if psi[0] + margin[0] <= target else grid[np.argmax(psi + margin <= target)] / 3,
                0.0,
            ), result
        if psi[-1] + margin[-1] > target and (high < most or psi[-1] > target):
            if high >= most:
                raise ValueError(
                    f"no capital is enough: from {high:.6g}, and from any more, the probability of ruin is "
                    f"{psi[-1]:.6g}. Raise `probability` or the barrier, or shorten the horizon"
                )
            if margin[-1] > target and psi[-1] < target / 100:
                break
            high = min(high * 32 if not low else 3 * high - 2 * low, most)
            continue
        if low and psi[0] - margin[0] <= target:
            low = max(3 * low - 2 * high, 0.0)
            continue
        first = max(int(np.argmax(psi - margin <= target)) - 1, 0)
        last = int(np.flatnonzero(psi + margin > target)[-1]) + 1 if psi[-1] + margin[-1] <= target else points - 1
        last = min(last, points - 1)
        slope = (psi[first] - psi[last]) / (grid[last] - grid[first])
        bend = np.abs(np.diff(psi[max(first - 1, 0) : last + 2], 2)).max(initial=0) / 4
        noise = error[first : last + 1].max()
        if bend <= noise or last - first > points // 3 or grid[last] - grid[first] < 1e-6 * grid[last]:
            value = np.interp(-target, np.maximum.accumulate(-psi), grid)
            sampled = bool(result._freedom)
            return (
                value,
                (noise + bend * (not sampled)) / slope,
                bias[first : last + 1].max() / slope,
            ), result
        low, high = grid[first], grid[last]
    raise ValueError(
        f"{type(result.method).__name__} cannot tell a probability of {target:g} from its own error: "
        "raise `probability`, or pass a method with more paths or a smaller tol"
    )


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
