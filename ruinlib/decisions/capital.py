"""How much capital to hold: solve ψ on a grid of capitals, and narrow the grid around the target."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ruinlib import checks
from ruinlib.methods import Method, answer, choose
from ruinlib.methods.sampling.simulation import Simulation, serves_all_capitals
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import Array
from ruinlib.problem import Problem, Process, Ruin, known
from ruinlib.result import Result

_FIRST_RANGE, _WIDEST_RANGE = 256, 1e30  # times the claims' scale
_MANY_CAPITALS, _FEW_CAPITALS = 1025, 9  # where one run serves them all, and where each costs a run
_MOST_ROUNDS = 60
_SURE = 3  # errors by which ψ must clear the target
_NARROWEST = 1e-6  # relative width of a bracket; a line's error across it is the square of that


def required_capital(
    model: RiskModel,
    *,
    probability: float,
    horizon: float = math.inf,
    method: Method | None = None,
    check_every: float | None = None,
) -> Result:
    """The least capital u with ψ(u) ≤ probability.

    Args:
        model, horizon, method, check_every: as for `ruin_probability`.
        probability: the target, such as 0.005 for 0.5%.

    >>> model = rl.RiskModel(premium=1.2, claims=stats.expon())
    >>> round(rl.required_capital(model, probability=0.005).value, 4)
    30.696
    """
    process = Process.of(model)
    if not 0 < checks.number("probability", probability) < 1:
        raise ValueError(f"probability must lie between 0 and 1, such as 0.005 for 0.5%, not {probability}")
    problem = Problem(process, Ruin(), np.zeros(1), horizon=checks.number("horizon", horizon, infinite=True))
    problem = problem.checked(check_every)
    if problem.endless and not model.ceiling and known.ruin_is_certain(problem):
        raise ValueError("no capital is enough: ruin is certain in this model. Give a finite horizon")
    chosen = choose(problem, method)
    one_run = not chosen._samples or (isinstance(chosen, Simulation) and serves_all_capitals(problem))
    points = _MANY_CAPITALS if one_run else _FEW_CAPITALS
    found = [_capital(problem, probability, method, regime, points) for regime in range(len(process.rates))]
    if not isinstance(model.interest, Regimes):
        return found[0]
    value, error, bias = np.array([(each.value, each.error, each.bias) for each in found]).T
    return replace(found[0], value=value, error=error, bias=bias)


@dataclass(frozen=True)
class _Scan:
    """ψ at a grid of capitals, from one starting regime."""

    capitals: Array
    psi: Array
    error: Array
    bias: Array
    result: Result

    @property
    def margin(self) -> Array:
        return _SURE * np.nan_to_num(self.error) + self.bias

    def capital(self, value: float, error: float, bias: float) -> Result:
        """A capital, as a result of the scan's method."""
        numbers = {"value": float(value), "error": float(error), "bias": float(bias)}
        return replace(self.result, **numbers, details={}, _trials=0, _limits=(0, math.inf))  # type: ignore[arg-type]


def _scan(problem: Problem, method: Method | None, regime: int, low: float, high: float, points: int) -> _Scan:
    """The capitals are even up to the claims' scale, and geometric beyond."""
    scale = problem.process.claims.scale
    capitals = np.sinh(np.linspace(np.arcsinh(low / scale), np.arcsinh(high / scale), points)) * scale
    capitals[-1] = high
    result = answer(replace(problem, u=capitals), method)
    psi, error, bias = (np.reshape(part, (points, -1))[:, regime] for part in (result.value, result.error, result.bias))
    return _Scan(capitals, psi, error, bias, result)


def _capital(problem: Problem, target: float, method: Method | None, regime: int, points: int) -> Result:
    scale = problem.process.claims.scale
    most = min(problem.level, problem.process.ceiling, _WIDEST_RANGE * scale)
    low, high = 0.0, min(_FIRST_RANGE * scale, most)
    for _ in range(_MOST_ROUNDS):
        scan = _scan(problem, method, regime, low, high, points)
        psi = scan.psi
        surely_enough, surely_short = psi + scan.margin <= target, psi - scan.margin > target
        if low == 0 and psi[0] <= target:
            return scan.capital(0.0, scan.capitals[surely_enough.argmax()] / _SURE, 0.0)
        if high >= most and psi[-1] > target:
            raise ValueError(
                f"no capital is enough: from {high:.6g}, and from any more, the probability of ruin is "
                f"{psi[-1]:.6g}. Raise `probability` or the barrier, or shorten the horizon"
            )
        if high < most and not surely_enough[-1]:
            if scan.margin[-1] > target and psi[-1] < target / 100:
                break  # the method's error, and not the capital, is in the way
            high = min(high + 2 * (high - low) if low else 32 * high, most)
        elif low > 0 and not surely_short[0]:
            low = max(low - 2 * (high - low), 0.0)
        else:
            first = max(int(surely_short.argmin()) - 1, 0)
            last = min(int(np.flatnonzero(~surely_enough)[-1]) + 1, points - 1)
            if found := _interpolated(scan, target, first, last):
                return found
            low, high = scan.capitals[first], scan.capitals[last]
    raise ValueError(
        f"{type(scan.result.method).__name__} cannot tell a probability of {target:g} from its own error: "
        "raise `probability`, or pass a method with more paths or a smaller tol"
    )


def _interpolated(scan: _Scan, target: float, first: int, last: int) -> Result | None:
    """The capital between two places of the grid, or None if a narrower grid would tell it better."""
    capitals, psi, bracket = scan.capitals, scan.psi, slice(first, last + 1)
    width = capitals[last] - capitals[first]
    bend = np.abs(np.diff(psi[max(first - 1, 0) : last + 2], 2)).max(initial=0) / 4  # a line's error, doubled
    noise = scan.error[bracket].max()
    cannot_narrow = last - first > len(capitals) // 3 or width < _NARROWEST * capitals[last]
    if not (bend <= noise or cannot_narrow):
        return None
    value = np.interp(-target, np.maximum.accumulate(-psi), capitals)
    slope = (psi[first] - psi[last]) / width
    error = noise if scan.result.method._samples else noise + bend
    return scan.capital(value, error / slope, scan.bias[bracket].max() / slope)
