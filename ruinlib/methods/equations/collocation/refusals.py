"""What the algorithms on a mesh cannot solve.

Each function returns the reason, as the end of a sentence that starts with "Collocation", or None if there is none.
"""

import numpy as np

from ruinlib.laws.view import FEW_ATOMS
from ruinlib.methods.base import unhandled
from ruinlib.methods.equations.collocation import transform
from ruinlib.methods.equations.collocation.horizon import MOST_TERMS
from ruinlib.methods.equations.domain import MOST_BREAKPOINTS
from ruinlib.problem import Problem
from ruinlib.problem.payment_ties import hidden_from_a_mesh

MOST_STATES = 100
_MOST_STEPPED_STATES = 12  # the work of a step in time grows with their cube
ROUGH_TOL = 1e-6  # what is in reach where the claims' atoms leave more breakpoints than a mesh can follow
_MOST_EMPIRICAL_TERMS = 100  # with more, the solves on a mesh with so many breakpoints take minutes
_ALWAYS_HANDLED = [
    "claims with atoms",
    "discrete claims",
    "a constant barrier",
    "a ceiling",
    "higher moments",
    "dividends after ruin",
    "interest",
]
_HANDLED_WITH_PHASES = [*_ALWAYS_HANDLED, "a finite horizon", "a reward", "dividends by a horizon"]
# Both the mesh and time stepping handle these, except for dividends after ruin.
_BEFORE_RUIN = [
    *("regimes", "regimes of the premium", "regimes of the arrivals", "volatility"),
    *("a premium that depends on the surplus", "a threshold strategy", "capital injections"),
]


def of_any_mesh(problem: Problem) -> str | None:
    return (_of_atoms(problem) if problem.process.claims.has_masses else None) or hidden_from_a_mesh(problem)


def of_time_stepping(problem: Problem) -> str | None:
    process, context = problem.process, " under a rising barrier"
    if process.wait_phases is None:
        return f"needs phase-type inter-claim times{context}"
    if process.fastest is None:
        return f"needs a regime that has both the highest premium and the highest interest{context}"
    if len(process.chain.regimes) > _MOST_STEPPED_STATES:
        return f"handles at most {_MOST_STEPPED_STATES} states (regimes times phases of an inter-claim time){context}"
    if {
        "regimes",
        "a reward",
        "a finite horizon",
    } <= problem.features():  # it may jump where a path without claims ends
        return f"does not handle a reward at the horizon with regimes{context}"
    handled = [*_HANDLED_WITH_PHASES, "a rising barrier"]
    if problem.paid.outlives_ruin:
        return unhandled(problem, handled, f" after ruin{context}")
    return unhandled(problem, [*handled, *_BEFORE_RUIN], context)


def of_general_waits(problem: Problem) -> str | None:
    context = " when the inter-claim times are not phase-type"
    if not problem.process.premium:
        return f"needs a premium above 0{context}"
    if problem.paid.outlives_ruin and "interest" in problem.features():
        return f"does not handle dividends after ruin with interest{context}"
    handled = list(_ALWAYS_HANDLED)
    if problem.horizon < np.inf and not len(problem.process.waits.breakpoints):  # each would be a kink in time
        handled.append("a finite horizon")
    return unhandled(problem, handled, context)


def of_phases(problem: Problem) -> str | None:
    if reason := of_states(problem):
        return reason
    if problem.paid.outlives_ruin:
        return unhandled(problem, [*_HANDLED_WITH_PHASES, "a smooth barrier"], " after ruin")
    return unhandled(problem, [*_HANDLED_WITH_PHASES, *_BEFORE_RUIN, "a smooth barrier", "regimes of the volatility"])


def of_states(problem: Problem) -> str | None:
    phases = problem.process.wait_phases
    if phases is not None and len(phases.initial) * len(problem.process.rates) > MOST_STATES:
        return f"handles at most {MOST_STATES} states (regimes times phases of an inter-claim time)"
    return None


def _of_atoms(problem: Problem) -> str | None:
    """Every atom, and every sum of them, is a breakpoint of the solution. Over a horizon, each also moves with time."""
    process, claims = problem.process, problem.process.claims
    if not (process.premium or process.volatility):  # a surplus that stands still can land on 0
        return "needs a premium above 0 for claims with atoms"
    if claims.is_empirical and (problem.rising or problem.paid.outlives_ruin):
        return "does not handle discrete claims under a rising barrier, or after ruin"
    if len(claims.masses.values) > FEW_ATOMS and process.wait_phases is None:
        return f"needs phase-type inter-claim times for claims with over {FEW_ATOMS} atoms"
    if len(claims.felt_atoms) > MOST_BREAKPOINTS and problem.paid.has_penalty_function:
        context = f"for claims with over {MOST_BREAKPOINTS} atoms"
        if problem.rising or not claims.atoms:
            return f"does not handle a penalty or reward {context}, beside a density or under a rising barrier"
        if problem.paid.has_reward and (problem.horizon < np.inf or problem.kill_rate):
            return f"handles a reward only at a ceiling {context}"
    if problem.horizon < np.inf:
        most_terms = _MOST_EMPIRICAL_TERMS if claims.is_empirical else MOST_TERMS
        if not process.poisson or transform.terms_needed(problem, ROUGH_TOL) > most_terms:
            return "cannot follow the breakpoints that these claims' atoms make over a horizon"
    return None
