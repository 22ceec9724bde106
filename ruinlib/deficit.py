"""The distribution of the deficit at ruin, which is also called the probability and severity of ruin.

It is the Gerber–Shiu function of the penalty 1{deficit ≤ y}. Where `collocation.deficits` applies, the amounts y share
their work. Any other amount takes a solve of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.methods import Method, answer
from ruinlib.methods.choice import check_method
from ruinlib.methods.driver import check_size
from ruinlib.methods.equations.collocation import Collocation, default_tolerance, deficits
from ruinlib.methods.horizons import Part, checked_horizons, gathered
from ruinlib.methods.sampling.simulation.budget import shared_budget
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import Array
from ruinlib.problem import Problem, Process, Ruin, known
from ruinlib.problem.payments import DeficitUpTo
from ruinlib.result import Result


def deficit_distribution(
    model: RiskModel, u: ArrayLike, y: ArrayLike, *, discount: float = 0.0, method: Method | None = None
) -> Result:
    """G(u, y) = E[e^(−discount·τ); τ < ∞, deficit ≤ y], with τ the time of ruin.

    Args:
        model: the insurer, a `RiskModel`.
        u: the initial capital: a number, or an array of any shape.
        y: the largest deficit that counts: a number, or an array that broadcasts with u. 0 gives ruin by diffusion
            alone, and infinity all ruin.
        discount: the force of discount: ruin at time t counts e^(−discount·t) times.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes an accurate one that applies. A
            sampling method uses one seed for all y.

    Returns:
        A `Result` whose `value` is G(u, y), with its `error`. It is shaped like u and y, broadcast together; with
        `Regimes`, it has a last axis for the starting regime. Divide by the value at y = ∞ for the law given ruin.

    >>> model = rl.RiskModel(premium=2, claims=stats.lognorm(1))
    >>> rl.deficit_distribution(model, 0, [1, 5]).value.round(8).tolist()
    [0.38078915, 0.73526314]
    """
    problem = Problem(Process.of(model), Ruin(), checks.array("u", u), checks.number("discount", discount))
    amounts = checked_horizons(y, problem.u.shape, "u", name="y")
    if not amounts.size:
        return answer(problem, method)
    check_size(amounts.size * len(problem.process.rates))
    capitals = np.broadcast_to(np.minimum(problem.u, problem.process.first_level), amounts.shape).ravel()
    method = None if method is None else _seeded(check_method(method))
    found = gathered(list(_parts(replace(problem, u=capitals), amounts.ravel(), method)))

    def shaped(values: ArrayLike, axis: int = 0) -> Array:
        shape = np.shape(values)
        return np.reshape(values, shape[:axis] + amounts.shape + shape[axis + 1 :])

    numbers = found.value, found.error, found.bias
    value, error, bias = (part if part.ndim else float(part) for part in map(shaped, numbers))
    details = {key: shaped(each, axis=1) if key == "replicates" else each for key, each in found.details.items()}
    return replace(found, value=value, error=error, bias=bias, details=details)


def _seeded(method: Method) -> Method:
    """Return the method, with a fresh seed if it takes one and has none."""
    if getattr(method, "seed", 0) is not None:
        return method
    return replace(method, seed=int(np.random.default_rng().integers(2**62)))  # type: ignore[type-var]


def _parts(problem: Problem, amounts: Array, method: Method | None) -> Iterator[Part]:
    """Yield results that together cover each pair of a capital and an amount once."""

    def alone(places: Array, amount: float) -> Part:
        is_all_ruin = amount == np.inf and not (method and method._samples)  # sampled, it must keep the same paths
        paid = Ruin() if is_all_ruin else DeficitUpTo.of(amount)
        return places, answer(replace(problem, paid=paid, u=problem.u[places]), method)

    # These values are the same for every amount.
    _, settled = known.known_values(replace(problem, paid=DeficitUpTo.of(np.inf)))
    if settled.any():
        yield alone(settled, np.inf)
    left = ~settled
    if not problem.process.creeps and (impossible := left & (amounts == 0)).any():
        # Only a diffusion leaves no deficit. So the value is 0, as it is when no time passes.
        yield impossible, answer(replace(problem, u=problem.u[impossible], horizon=0.0), method)
        left = left & ~impossible
    if isinstance(method, Collocation | None) and (amounts[left] < np.inf).any():
        for places, result in _on_shared_meshes(problem, amounts, left, method):
            yield places, result
            left = left & ~places
    remaining = np.unique(amounts[left])
    with shared_budget(max(len(remaining), 1)):
        parts = [alone(left & (amounts == amount), amount) for amount in remaining]
    yield from parts


def _on_shared_meshes(problem: Problem, amounts: Array, wanted: Array, method: Collocation | None) -> Iterator[Part]:
    """Yield the results for those of the `wanted` places at which a shared mesh reaches the tolerance."""
    if not deficits.applies(problem):
        return
    method = method or Collocation(default_tolerance(replace(problem, paid=DeficitUpTo.of(np.inf))))
    regimes = slice(None) if isinstance(problem.process.interest, Regimes) else 0
    for group in deficits.groups(problem, np.unique(amounts[wanted])):
        places = wanted & np.isin(amounts, group)
        capitals, rows = np.unique(problem.u[places], return_inverse=True)
        found = deficits.solve(replace(problem, u=capitals), group, method.tol)
        value, error = (part[rows, np.searchsorted(group, amounts[places])] for part in (found.value, found.error))
        accurate = (error <= method.tol).all(axis=1)
        places[np.flatnonzero(places)] = accurate
        if accurate.any():
            value, error = np.clip(value[accurate, regimes], 0, 1), error[accurate, regimes]
            details = {"solver": "collocation on a shared mesh"}
            yield places, Result(value, error, np.zeros(value.shape), method, details, _limits=(0, 1))
