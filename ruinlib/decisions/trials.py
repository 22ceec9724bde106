"""The solves of a search over models, such as one for each barrier level or retention.

A search needs a few dozen solves, and full accuracy only near its optimum. So each can be asked for roughly. If no
method is named and no equation can be solved, the solves share a budget of simulated work.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np

from ruinlib.methods import Method, answer, choose
from ruinlib.methods.equations.collocation import Collocation
from ruinlib.methods.sampling.simulation.budget import shared_budget
from ruinlib.numerics.parallel import Progress
from ruinlib.problem import Payment, Problem
from ruinlib.result import AccuracyWarning, Result

_ROUGH_TOL = 1e-3
_HORIZON_TOL = 1e-7  # over a horizon, further digits are expensive, and hardly move an optimum
_DENSE_TOL = 1e-6  # the same for discrete claims without phases, where each sum of atoms widens a dense matrix
_SHARES = 12  # of a single call's budget; a search takes about twice as many solves
_ENOUGH_PATHS = 20_000  # for one solve of a search


class Trials:
    """The results of the problems `problem_at(x)`, each solved at most once roughly and once in full.

    `details` says why no equation could be solved, if that was so for any of them.
    """

    def __init__(
        self, problem_at: Callable[[float], Problem], method: Method | None, horizon_tol: float = _HORIZON_TOL
    ) -> None:
        self.problem_at, self.given, self.horizon_tol = problem_at, method, horizon_tol
        self.details: dict[str, str] = {}
        self._plans: dict[tuple[float, Payment | None], tuple[Problem, Method | None]] = {}
        self._results: dict[tuple[float, Payment | None, Method | None], Result] = {}

    @contextmanager
    def running(self, description: str) -> Iterator[None]:
        """Open the block within which all solves are made. It shows their count if they take long."""
        with closing(Progress(None, description)) as self._progress, shared_budget(_SHARES, _ENOUGH_PATHS):
            yield

    def __call__(self, x: float, rough: bool = False, paid: Payment | None = None) -> Result:
        """Return the result at x, for the problem's own payment unless another is `paid`.

        A `rough` result is cheaper if the method allows, and its error says how good it is.
        """
        if (x, paid) not in self._plans:
            problem = self.problem_at(x)
            problem = replace(problem, paid=paid) if paid else problem
            self._plans[x, paid] = problem, _default(problem, self.horizon_tol) if self.given is None else self.given
        problem, method = self._plans[x, paid]
        if rough and isinstance(method, Collocation):
            method = Collocation(max(method.tol, _ROUGH_TOL))
        if (x, paid, method) not in self._results:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # a search allows for each error
                self._results[x, paid, method] = result = answer(problem, method)
            if "fallback" in result.details:
                self.details["fallback"] = result.details["fallback"]
            self._progress.finished += 1
            self._progress.show()
        return self._results[x, paid, method]

    def method_near(self, x: float) -> Method:
        """Return the method for full solves of the problem that was tried nearest to x."""
        nearest = min(self._plans, key=lambda tried: abs(tried[0] - x) if tried[0] != x else 0.0)
        return self._plans[nearest][1] or self._results[*nearest, None].method


def _default(problem: Problem, horizon_tol: float) -> Method | None:
    """Return the default method for one solve of a search, or None to leave it to the simulation's budget."""
    default = choose(replace(problem, u=np.unique(np.minimum(problem.u, problem.level))), None)
    if isinstance(default, Collocation) and problem.process.claims.atoms and problem.process.wait_phases is None:
        return Collocation(max(default.tol, _DENSE_TOL))
    if isinstance(default, Collocation) and problem.horizon < np.inf:
        return Collocation(max(default.tol, horizon_tol))
    return None if default._samples else default
