"""The required loading: the least safety loading θ with ψ(u) ≤ p, for the probability of ruin ψ and a target p.

ψ does not increase with the premium. As in `capital_search`, a premium is certainly too small ("short") if ψ exceeds p
by more than its error, and certainly enough if ψ is below p by as much. The answer lies between two such premiums, and
that bracket gives its error. Here each premium costs a solve, so Brent's method chooses them one at a time.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ruinlib import checks
from ruinlib.decisions.capital import checked_targets, unwrapped
from ruinlib.decisions.capital_search import cannot_tell
from ruinlib.decisions.trials import Trials
from ruinlib.methods import Method
from ruinlib.methods.horizons import checked_horizons, gathered
from ruinlib.methods.sampling.simulation.budget import shared_budget
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import TINY, Array
from ruinlib.problem import Problem, Process, Ruin, known
from ruinlib.result import Result

# The premiums for a first bracket: by how much they exceed the least that is allowed, in mean claims per unit of time.
_UPWARDS, _DOWNWARDS = (1.25, 2.0, 4.0, 16.0, 256.0, 1e5, 1e9), (1.0, 0.5, 0.1)
_JUST_ABOVE = 1e-6  # in the same unit, for a model whose premium must exceed that least one
_NARROWEST = 1e-11  # relative to the premium: a bracket that is narrow enough
_OVERSHOOT = 1.5  # of a step past the distance that a slope predicts
_SURE = 0.997  # the confidence with which a sampled ψ is told from the target


def required_loading(
    model: RiskModel,
    u: ArrayLike,
    *,
    probability: ArrayLike,
    horizon: ArrayLike = math.inf,
    method: Method | None = None,
) -> Result:
    """The least safety loading with ψ(u) ≤ probability.

    It may be negative over a horizon, or with interest. If every premium is enough, it is −1; under a `Threshold`, it
    is then the loading at which the premium just exceeds the dividend rate.

    Args:
        model: the insurer, a `RiskModel`. Its own premium is ignored, but premiums by regime keep their proportions.
        u: the initial capital: a number, or an array of any shape.
        probability: the target, such as 0.005 for 0.5%; or an array.
        horizon: the last time at which ruin counts: a number, or an array.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.

    Returns:
        A `Result` whose `value` is the loading, and whose `error` spans the loadings that cannot be told from it. It is
        shaped like u, the probability and the horizon, broadcast together; with `Regimes`, it has a last axis for the
        starting regime.

    >>> round(rl.required_loading(rl.RiskModel(premium=1, claims=stats.expon()), 10, probability=0.01).value, 8)
    0.68941417
    """
    process, capitals, targets = _without_loading(model), checks.array("u", u), checked_targets(probability)
    try:
        shape = np.broadcast_shapes(capitals.shape, targets.shape)
    except ValueError:
        raise ValueError(
            f"u has shape {capitals.shape} and probability has shape {targets.shape}, which do not broadcast. For a "
            "table with a row for each u, pass np.reshape(u, (-1, 1))"
        ) from None
    if not capitals.size:
        raise ValueError("u must not be empty")
    capitals, targets, horizons = np.broadcast_arrays(capitals, targets, checked_horizons(horizon, shape, "u"))
    searches = [
        (
            (capitals == capital) & (horizons == time),
            _Search(Problem(process, Ruin(), np.array(capital), 0, time), method),
        )
        for capital, time in sorted(set(zip(capitals.flat, horizons.flat, strict=True)))
    ]
    with shared_budget(len(searches)):
        return unwrapped(gathered([(places, search.loadings(targets[places])) for places, search in searches]))


def _without_loading(model: RiskModel) -> Process:
    """Return the model's process with a mean premium that equals the mean claims per unit of time."""
    process = Process.of(model)
    if process.premium_function:
        raise ValueError("a premium that depends on the surplus has no single loading: give the model a constant one")
    outgo = process.claims.mean / model._mean_wait
    if not 0 < outgo < math.inf:
        raise ValueError("a loading needs claims and inter-claim times with finite means: cap them, as with Layer")
    if "premium" in process.modulated:
        return _scaled(process, 1 / (1 + model.loading))
    return replace(process, premium=outgo)


def _scaled(process: Process, factor: float) -> Process:
    """Return the process with its premium in every regime multiplied by the factor."""
    modulated = {name: rates * factor if name == "premium" else rates for name, rates in process.modulated.items()}
    return replace(process, premium=process.premium * factor, modulated=modulated)


class _Search:
    """The search for one capital and horizon, over x = 1 + θ. All targets and starting regimes share its solves."""

    def __init__(self, problem: Problem, method: Method | None) -> None:
        self.problem, process = problem, problem.process
        self.trials = Trials(self._problem_at, method, horizon_tol=0.0)
        self.tried: dict[float, Array] = {}  # ψ, and the ends of its interval, as three rows with a column by regime
        rate = process.threshold.rate if process.threshold else 0.0
        self.floor = rate / process.by_regime("premium", process.premium).min()
        self.least = self.floor + (_JUST_ABOVE if rate or "premium" in process.modulated else 0.0)
        if process.creeps and problem.horizon and not problem.u:
            raise ValueError("no loading is enough: a diffusion ruins a capital of 0 at once. Give u above 0")
        if problem.endless and known.ruin_is_certain(self._problem_at(self.floor + _UPWARDS[-1])):
            cause = "under this barrier" if problem.barrier else "with this asset_volatility"
            raise ValueError(f"no loading is enough: {cause} ruin is certain in the end. Give a finite horizon")

    def _problem_at(self, x: float) -> Problem:
        return replace(self.problem, process=_scaled(self.problem.process, x))

    def loadings(self, targets: Array) -> Result:
        """Return the result for these targets."""
        regimes = range(len(self.problem.process.rates))
        with self.trials.running("trying loadings"):
            found = np.array([[self._root(target, regime) for regime in regimes] for target in targets])
        method = self.trials.method_near(found[0, 0, 0])
        x, error = np.moveaxis(found if isinstance(self.problem.process.interest, Regimes) else found[:, 0], -1, 0)
        return Result(x - 1, error, 0 * x, method, self.trials.details, _limits=(-1, math.inf))

    def _psi(self, x: float, regime: int) -> Array:
        """Return ψ and the two ends of its interval."""
        if x not in self.tried:
            result = self.trials(x)
            ends = np.where(np.isnan(result.error), result.value, result.interval(_SURE))
            self.tried[x] = np.reshape([result.value, *ends], (3, -1))
        return self.tried[x][:, regime]

    def _excess(self, x: float, target: float, regime: int) -> float:
        """Return ln(ψ/target), which is positive if x is short and negative if it is enough; or 0 if it is neither."""
        psi, low, high = self._psi(x, regime)
        return 0.0 if low <= target < high else math.log(max(psi, high - psi, TINY) / target) or -TINY

    def _bracket(self, target: float, regime: int) -> tuple[float, float]:
        """Return the largest x so far that is short, or else the `floor`, and the least that is enough, or infinity."""
        high = min((x for x in self.tried if self._excess(x, target, regime) < 0), default=math.inf)
        return max(
            (x for x in self.tried if x < high and self._excess(x, target, regime) > 0), default=self.floor
        ), high

    def _first_bracket(self, target: float, regime: int) -> tuple[float, float]:
        """Return the `_bracket` after raising x until it is enough, and lowering it until it is short."""
        for step in _UPWARDS:
            excess = self._excess(x := self.floor + step, target, regime)
            psi, _, most = self._psi(x, regime)
            if excess < 0:
                break
            if not excess and most - psi > target:
                raise cannot_tell(self.trials.method_near(x), target)
        else:
            raise ValueError(
                f"no loading is enough: even with one of {x - 1:.3g}, the probability of ruin from {self.problem.u:g} "
                f"is {psi:.6g}. Raise `probability`, the capital or any barrier, or shorten the horizon"
            )
        for x in (*(self.floor + step for step in _DOWNWARDS), self.least):
            if self._bracket(target, regime)[0] == self.floor:
                self._psi(x, regime)
        return self._bracket(target, regime)

    def _root(self, target: float, regime: int) -> tuple[float, float]:
        """Return the least x that is enough, and its error."""
        low, high = self._first_bracket(target, regime)
        if high == self.least:
            return high, high - low
        x = optimize.brentq(self._excess, max(low, self.least), high, (target, regime), _NARROWEST, _NARROWEST)
        low, high = self._bracket(target, regime)
        if self._excess(x, target, regime):  # the bracket has closed, perhaps on a jump of ψ
            return high, high - low

        # ψ cannot be told from the target at x. So step out on each side until it can, first as far as its slope says.
        _, least, most = self._psi(x, regime)
        slope = (self._psi(max(low, self.least), regime)[0] - self._psi(high, regime)[0]) / (high - low)
        for side, overlap in ((-1, target - least), (1, most - target)):
            step = _OVERSHOOT * overlap / max(slope, TINY) + _NARROWEST * x
            while max(low, self.least) < x + side * step < high and not self._excess(x + side * step, target, regime):
                step *= 2
        low, high = self._bracket(target, regime)
        near = sorted(each for each in self.tried if low <= each <= high)
        x = float(np.interp(-target, np.maximum.accumulate([-self._psi(each, regime)[0] for each in near]), near))
        return x, max(x - low, high - x)
