"""When to use time stepping for a horizon so short that a path may have no claim.

Where that path meets a barrier, a ceiling or a breakpoint, the value has a kink or a jump as a function of the horizon.
Laplace inversion converges slowly near one, but the mesh of `time_stepping/` follows it with an edge. The thresholds
here are empirical choices.
"""

from dataclasses import replace

import numpy as np

from ruinlib.barriers import ConstantBarrier
from ruinlib.methods.equations.collocation.time_stepping.characteristics import (
    MOST_CHARACTERISTICS,
    significant_breakpoints,
)
from ruinlib.methods.equations.domain import Domain
from ruinlib.problem import Problem
from ruinlib.tolerances import SAME_AMOUNT

_STEPPED_FEATURES = {
    *("a finite horizon", "interest", "a constant barrier", "a ceiling", "a reward"),
    *("dividends by a horizon", "higher moments", "dividends after ruin", "capital injections"),
    *("a threshold strategy", "a premium that depends on the surplus"),
}
_STEPPED_WITH_REGIMES = {
    *_STEPPED_FEATURES - {"a reward", "dividends after ruin"},
    "regimes",
    "regimes of the premium",
    "regimes of the arrivals",
}
_NEAR = 2.5  # a kink within this factor of the horizon slows an inversion
_FAINT = 0.01  # a share of the tolerance; a smaller kink does not slow it
_MOST_PHASES = 8  # the work grows with their cube
_AT_BREAKPOINT = 1e-3  # relative; a path that ends this near a breakpoint counts as ending on it


def without_top_out_of_reach(problem: Problem) -> Problem:
    """Return the problem without its constant barrier and ceiling, if no path meets them by the horizon.

    This is done only for a probability of ruin, because a penalty or a reward need not be defined above them.
    """
    process = problem.process
    if problem.horizon == np.inf or problem.top == np.inf or process.diffuses:
        return problem
    if not (problem.paid.is_ruin_indicator and isinstance(problem.barrier, ConstantBarrier | None)):
        return problem
    if problem.highest_surplus(problem.horizon) > problem.top * (1 + SAME_AMOUNT):
        return problem
    return replace(problem, process=replace(process, barrier=None, ceiling=np.inf))


def can_step_in_time(domain: Domain, tol: float) -> bool:
    """Return whether a path without claims matters at this tolerance, and time stepping handles the problem."""
    problem, process = domain.problem, domain.problem.process
    handled = _STEPPED_WITH_REGIMES if len(process.rates) > 1 else _STEPPED_FEATURES
    if problem.horizon == np.inf or not process.premium or not problem.features() <= handled:
        return False
    if process.wait_phases is None or len(process.chain.regimes) > _MOST_PHASES or process.fastest is None:
        return False
    return problem.chance_of_no_claim > _FAINT * tol and len(significant_breakpoints(domain)) <= MOST_CHARACTERISTICS


def has_kink_near_horizon(domain: Domain) -> bool:
    """Return whether a path without claims meets the top or a jump of the data at a time near the horizon."""
    problem, process = domain.problem, domain.problem.process
    # With interest, the claims' breakpoints leave further kinks, weak ones, that no edge can follow.
    is_weak = process.rates.any() and len(process.claims.breakpoints) and not problem.paid.has_reward
    levels = np.r_[problem.top, process.speed_knots, [] if is_weak else domain.jumps]
    lowest, highest = process.premium * problem.horizon / _NEAR, problem.highest_surplus(_NEAR * problem.horizon)
    if not process.is_plain:  # the premium is then only a scale
        lowest = min(float(process.flow(0.0, problem.horizon / _NEAR, k)) for k in range(len(process.rates)))
    if len(process.rates) > 1 and process.is_plain and not problem.paid.pays_dividends:  # switching blurs a weak kink
        return False
    if len(domain.jumps_of_reward):  # these slow an inversion from farther away, and even out of reach
        lowest, highest = lowest / _NEAR, np.inf
        if len(process.claims.breakpoints):  # claims at a breakpoint of their law copy them
            levels = np.add.outer(levels, np.r_[0, domain.breakpoints]).ravel()
    return bool(((lowest < levels) & (levels < highest)).any())


def replaces_transform(problem: Problem, tol: float) -> bool:
    """Return whether time stepping should replace the double Laplace inversion.

    That inversion hardly converges where a path without claims ends on a breakpoint of the claims' law.
    """
    if not np.isclose(
        problem.claim_free_ends[:, None], problem.process.claims.breakpoints, rtol=_AT_BREAKPOINT, atol=0
    ).any():
        return False
    domain = Domain(problem, tol)
    return can_step_in_time(domain, tol) and has_kink_near_horizon(domain)
