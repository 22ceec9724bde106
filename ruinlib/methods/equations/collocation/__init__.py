"""The reference solver: piecewise polynomials that satisfy the problem's equation at their nodes.

With Poisson arrivals at the rate λ, claims X and the decay rate δ (discounting plus killing), the expected payment
V(u) from the surplus u obeys the integro-differential equation

    ½·s²(u)·V″ + (c + r·u)·V′ − (λ + δ)·V + λ·E[V(u − X); X ≤ u] + f(u) = 0.

Here s² is the variance of the diffusion, c the premium rate, r the force of interest, and f what is paid per unit of
time. For the probability of ruin, f(u) = λ·P(X > u).

`algorithms.py` lists the forms of that equation, and picks the one that fits. docs/collocation.md derives them all.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
    H. Brunner (2004). Collocation Methods for Volterra Integral and Related Functional Differential Equations.
        Cambridge University Press.
"""

from dataclasses import dataclass, replace

from ruinlib import checks
from ruinlib.methods.base import Method
from ruinlib.methods.equations.algorithm import responsible
from ruinlib.methods.equations.collocation import algorithms
from ruinlib.problem import Estimate, Problem
from ruinlib.problem.payment_ties import reward_on_a_point


@dataclass(frozen=True)
class Collocation(Method):
    """Piecewise polynomials on a mesh that adapts until error ≤ tol·max(1, |value|).

    `error` is the gap between two resolutions, plus what the truncation boundary and any Laplace inversion leave.
    `details` holds the name of the `solver` that ran, and the number of `panels`, or under a rising barrier the
    `end_time` of the backward time stepping.

    Args:
        tol: the error to reach. If it is missed, an `AccuracyWarning` says so.

    >>> model = rl.RiskModel(premium=1.1, claims=stats.lomax(2))
    >>> round(rl.ruin_probability(model, 10, method=rl.Collocation(1e-10)).value, 9)
    0.62712795
    """

    tol: float = 1e-9

    def __post_init__(self) -> None:
        checks.store(self, tol=checks.number("tol", self.tol, positive=True))

    def _allowed_error(self) -> float:
        return self.tol

    def _refusal(self, problem: Problem) -> str | None:
        return responsible(algorithms.ALGORITHMS, problem).refusal(problem)

    def _solve(self, problem: Problem) -> Estimate:
        found = algorithms.solve(problem, self.tol)
        return replace(found, error=found.error + reward_on_a_point(problem))


def default_tolerance(problem: Problem) -> float:
    """Return the error that is in reach for this problem, which `method=None` asks for."""
    return responsible(algorithms.ALGORITHMS, problem).default_tolerance(problem)
