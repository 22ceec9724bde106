"""Which method solves a problem."""

from collections.abc import Iterator

from ruinlib.methods.base import Method
from ruinlib.methods.equations.chebyshev import Chebyshev
from ruinlib.methods.equations.collocation import Collocation, default_tolerance
from ruinlib.methods.equations.exact import Exact
from ruinlib.methods.equations.iteration import Iteration
from ruinlib.methods.sampling.grid_iteration import GridIteration
from ruinlib.methods.sampling.recursion import Recursion
from ruinlib.methods.sampling.simulation import Simulation
from ruinlib.methods.sampling.simulation.budget import UNCUT
from ruinlib.problem import Problem
from ruinlib.problem.payment_ties import reward_on_a_point

METHODS: tuple[type[Method], ...] = (Exact, Collocation, Simulation, Iteration, Recursion, GridIteration, Chebyshev)


def check_method(method: Method) -> Method:
    """Return `method`, or raise a TypeError if it is not an instance of a method."""
    if isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"method must be an object, not a class: write {method.__name__}()")
    if not isinstance(method, Method):
        raise TypeError(f"method must be None or a method such as Simulation(seed=1), not {method!r}")
    return method


def _defaults(problem: Problem) -> Iterator[Method]:
    """Yield the methods that are tried when none is given, the most accurate first."""
    yield Exact()
    yield Collocation(default_tolerance(problem))
    yield UNCUT


def choose(problem: Problem, method: Method | None) -> Method:
    """Return the given method, or for None the first default that can solve the problem.

    If it cannot be solved so, a ValueError gives the reasons and names the methods that can solve it.
    """
    return choose_with_reasons(problem, method)[0]


def choose_with_reasons(problem: Problem, method: Method | None) -> tuple[Method, str]:
    """Return what `choose` does, and the reasons why the defaults before it cannot solve the problem."""
    candidates = _defaults(problem) if method is None else [check_method(method)]
    reasons: list[str] = []
    for candidate in candidates:
        reason = candidate._refusal(problem)
        if method is None and isinstance(candidate, Collocation) and reward_on_a_point(problem).any():
            reason = reason or "would miss a reward that is paid on a single point"
        if reason is None:
            return candidate, " ".join(reasons)
        reasons.append(f"{type(candidate).__name__} {reason}.")
    able = [kind.__name__ for kind in METHODS if kind()._refusal(problem) is None]
    advice = f"Methods that can solve this: {', '.join(able)}." if able else "No other method can solve this."
    raise ValueError(" ".join([*reasons, advice]))
