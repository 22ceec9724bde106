"""The adaptive solver: it picks the form of the equation that fits the problem."""

from dataclasses import dataclass, replace

import numpy as np

from ruinlib import checks
from ruinlib.methods.base import Method, unhandled
from ruinlib.methods.equations import renewal
from ruinlib.methods.equations.collocation.classical import is_classical, solve_classical
from ruinlib.methods.equations.collocation.general_waits import RenewalScheme
from ruinlib.methods.equations.collocation.ladder import solve_ladder
from ruinlib.methods.equations.collocation.phases import PhaseScheme
from ruinlib.methods.equations.collocation.rising import solve_rising
from ruinlib.methods.equations.mesh import Domain, solve_adaptively
from ruinlib.numerics import Array
from ruinlib.problem import Estimate, Problem

MOST_STATES = 100
_ANY_WAITS = ["a constant barrier", "a ceiling", "higher moments", "dividends after ruin"]
_ANY_BARRIER = [*_ANY_WAITS, "interest", "a finite horizon", "a reward"]


@dataclass(frozen=True)
class Collocation(Method):
    """Piecewise polynomials on a mesh that adapts until error ≤ tol·max(1, |value|)."""

    tol: float = 1e-9

    def __post_init__(self) -> None:
        checks.store(self, tol=checks.number("tol", self.tol, positive=True))

    def _allowed_error(self) -> float:
        return self.tol

    def _refusal(self, problem: Problem) -> str | None:
        process = problem.process
        if process.claims.atoms:
            if not is_classical(problem):
                return "handles empirical claims only for ultimate ruin with Poisson arrivals and nothing more"
            return None
        if problem.rising:
            if not process.poisson:
                return "needs Poisson arrivals under a rising barrier"
            return unhandled(problem, [*_ANY_BARRIER, "a rising barrier"], " under a rising barrier")
        if process.wait_phases is None:
            if not process.premium:
                return "needs a premium above 0 when the waits are not phase-type"
            return unhandled(problem, _ANY_WAITS, " when the waits are not phase-type")
        if len(process.wait_phases.initial) * len(process.rates) > MOST_STATES:
            return f"handles at most {MOST_STATES} states (regimes times phases of a wait)"
        if problem.after_ruin:
            return unhandled(problem, [*_ANY_BARRIER, "a smooth barrier"], " after ruin")
        return unhandled(problem, [*_ANY_BARRIER, "a smooth barrier", "regimes", "volatility"])

    def _solve(self, problem: Problem) -> Estimate:
        tol = min(self.tol, 1e-3)
        if problem.process.claims.atoms:
            return solve_ladder(problem, tol)
        found = solve_classical(problem, tol, _solve_on_mesh) if is_classical(problem) else None
        return found or _solve_on_mesh(problem, tol)


def _solve_on_mesh(problem: Problem, tol: float) -> Estimate:
    process, domain = problem.process, Domain(problem, tol)
    if problem.rising:

        def without_barrier(u: Array) -> Estimate:
            return _solve_on_mesh(replace(problem, process=replace(process, barrier=None), u=u), tol / 4)

        return solve_rising(domain, tol, without_barrier)
    if process.wait_phases is None:
        return solve_adaptively(domain, RenewalScheme(domain), tol, renewal.MOST_NODES)
    most_nodes = int(np.clip(3e7 / (len(process.wait_phases.initial) * len(process.rates)) ** 2, 1500, 4000))
    return solve_adaptively(domain, PhaseScheme(domain, tol), tol, most_nodes)
