"""The methods, and the choice among them."""

from typing import Any

from ruinlib.methods.base import Method
from ruinlib.methods.chebyshev import Chebyshev
from ruinlib.methods.collocation import Collocation
from ruinlib.methods.exact import Exact
from ruinlib.methods.grid_iteration import GridIteration
from ruinlib.methods.iteration import Iteration
from ruinlib.methods.recursion import Recursion
from ruinlib.methods.simulation import Simulation
from ruinlib.problem import Problem

METHODS: tuple[type[Method], ...] = (
    Exact,
    Collocation,
    Simulation,
    Iteration,
    Recursion,
    GridIteration,
    Chebyshev,
)


def check_method(method: Any) -> Method:
    if isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"method must be an object, not a class: write {method.__name__}()")
    if not isinstance(method, Method):
        raise TypeError(f"method must be None or a method such as Simulation(seed=1), not {method!r}")
    return method


def choose(problem: Problem, method: Method | None) -> Method:
    """The given method if it can solve the problem, or for None the best that can."""
    # Empirical claims put a corner in the solution at every amount, so nine digits are out of reach.
    best = [Exact(), Collocation(1e-6) if problem.model._claims.atoms else Collocation(), Simulation()]
    reasons = []
    for candidate in best if method is None else [check_method(method)]:
        reason = candidate._refusal(problem)
        if reason is None:
            return candidate
        reasons.append(f"{type(candidate).__name__} {reason}.")
    able = [kind.__name__ for kind in METHODS if kind()._refusal(problem) is None]
    advice = f"Methods that can solve this: {', '.join(able)}." if able else "No other method can solve this."
    raise ValueError(" ".join([*reasons, advice]))
