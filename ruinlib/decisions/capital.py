"""How much capital to hold."""

import math
from dataclasses import replace

import numpy as np

from ruinlib import checks, lundberg
from ruinlib.methods import Method, Simulation, choose
from ruinlib.methods.simulation import serves_all_capitals
from ruinlib.model import Regimes, RiskModel
from ruinlib.problem import Problem
from ruinlib.quantities import check_model, ruin_probability
from ruinlib.result import Result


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
