"""The required capital: the least u ≥ 0 with ψ(u) ≤ p, for the probability of ruin ψ and a target p.

For a deterministic method, `capital_search` brackets it. For a sampling method, `capital_scan` reads it off a grid.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.decisions.capital_scan import scanned_capitals
from ruinlib.decisions.capital_search import bracketed_capitals
from ruinlib.methods import Method, choose
from ruinlib.methods.horizons import by_horizon, checked_horizons, gathered
from ruinlib.methods.sampling.simulation.budget import shared_budget
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import Array
from ruinlib.problem import Problem, Process, Ruin, known
from ruinlib.result import Result

_SAMPLED_GRIDS = 2  # that share a budget of simulated work; a scan needs from one to four


def required_capital(
    model: RiskModel,
    *,
    probability: ArrayLike,
    horizon: ArrayLike = math.inf,
    method: Method | None = None,
    check_every: float | None = None,
) -> Result:
    """The least capital u with ψ(u) ≤ probability.

    Args:
        model: the insurer, a `RiskModel`.
        probability: the target, such as 0.005 for 0.5%; or an array, which broadcasts with `horizon`.
        horizon: the last time at which ruin counts: a number, or an array.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.
        check_every: discrete monitoring: ruin counts only at multiples of this time. None monitors continuously.

    Returns:
        A `Result` whose `value` is the capital, with its `error`. It is shaped like the probability and the horizon,
        broadcast together; with `Regimes`, it has a last axis for the starting regime.

    >>> model = rl.RiskModel(premium=1.2, claims=stats.expon())
    >>> round(rl.required_capital(model, probability=0.005).value, 4)
    30.696
    >>> rl.required_capital(model, probability=[0.05, 0.005], horizon=[[10], [np.inf]]).value.round(1).tolist()
    [[8.1, 13.7], [16.9, 30.7]]
    """
    problem, targets = Problem(Process.of(model), Ruin(), np.zeros(1)), checked_targets(probability)
    horizons = checked_horizons(horizon, targets.shape, "probability")
    targets, groups = np.broadcast_to(targets, horizons.shape), by_horizon(problem, horizons, check_every)
    if any(each.endless and not model.ceiling and known.ruin_is_certain(each) for _, each in groups):
        raise ValueError("no capital is enough: ruin is certain in this model. Give a finite horizon")
    with shared_budget(_SAMPLED_GRIDS * len(groups)):
        return unwrapped(gathered([(places, _capitals(each, targets[places], method)) for places, each in groups]))


def checked_targets(probability: ArrayLike) -> Array:
    """Return the validated targets for the probability of ruin."""
    targets = checks.array("probability", probability)
    if len(bad := targets[(targets <= 0) | (targets >= 1)]):
        raise ValueError(f"probability must lie between 0 and 1, such as 0.005 for 0.5%, not {bad[0]:g}")
    if not targets.size:
        raise ValueError("probability must not be empty")
    return targets


def unwrapped(found: Result) -> Result:
    """Return the result with floats in place of arrays that have no axis."""
    if np.ndim(found.value):
        return found
    return replace(found, value=float(found.value), error=float(found.error), bias=float(found.bias))


def _capitals(problem: Problem, targets: Array, method: Method | None) -> Result:
    """Return the required capitals for one horizon. All targets and starting regimes share their solves."""
    distinct, places = np.unique(targets, return_inverse=True)
    regimes = len(problem.process.rates)
    goals = [(target, regime) for target in distinct for regime in range(regimes)]
    chosen = choose(problem, method)
    find = scanned_capitals if chosen._samples else bracketed_capitals
    numbers, result = find(problem, goals, method)
    by_target = np.reshape(numbers, (len(distinct), regimes, 3))[places]
    if not isinstance(problem.process.interest, Regimes):
        by_target = by_target[:, 0]
    value, error, bias = np.moveaxis(by_target, -1, 0)
    details = {name: text for name, text in result.details.items() if name == "fallback"}
    return replace(result, value=value, error=error, bias=bias, details=details, _trials=0, _limits=(0, math.inf))
