"""The algorithms behind `Collocation`. Its choice, refusals and default tolerance all come from `ALGORITHMS`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ruinlib.laws.view import FEW_ATOMS
from ruinlib.methods.equations import renewal
from ruinlib.methods.equations.algorithm import NINE_DIGITS, Algorithm, named, responsible, solve_by_first
from ruinlib.methods.equations.collocation import (
    discrete_monitoring,
    fitted_waits,
    pollaczek_khinchine,
    refusals,
    short_horizon,
    transform,
)
from ruinlib.methods.equations.collocation.general_waits import RenewalScheme
from ruinlib.methods.equations.collocation.horizon import Inverter
from ruinlib.methods.equations.collocation.phases import PhaseScheme
from ruinlib.methods.equations.collocation.time_stepping import solve_by_time_stepping
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import solve_adaptively
from ruinlib.numerics import Array
from ruinlib.problem import Estimate, Problem, expected_penalty

LOOSEST_TOL = 1e-3  # on a coarser mesh the error estimate would itself be unreliable
_MOST_ENTRIES = 3e7  # nodes times states squared, which bounds the memory of a sweep
_NODE_RANGE = 1500, 4000
_LOOSENING = 100  # the factor by which a tolerance that is out of reach gives way
_ROUGHEST_TOL = 2e-5  # under a barrier, all depends on the slope at one place among many breakpoints
_VERY_FEW_ATOMS = 4  # every sum of them that matters gets an edge of the mesh
_FEW_STEPS = 100  # a mean claim of more lattice steps is an amount in cents, rather than a whole number
_FEW_TERMS = 48  # of a Laplace inversion on the mesh, where each term is a solve
_MANY_CLAIMS = 5000  # so many add up the errors at an atom's breakpoints to more than 1e-9, on any affordable mesh
_FEW_PHASES = 8  # with more, an inversion is quicker from claim to claim
_TIME_STEPPING = "method of lines"
_FITTED_WAITS = "matrix-exponential approximation"


def solve(problem: Problem, tol: float) -> Estimate:
    """Return the estimate of the first algorithm that solves the problem."""
    if not problem.check_every:
        problem = short_horizon.without_top_out_of_reach(problem)
    return solve_by_first(ALGORITHMS, problem, min(tol, LOOSEST_TOL))


def most_nodes_by_phases(problem: Problem) -> int:
    """Return how many nodes a mesh may have, with a state for each regime and phase of the inter-claim time."""
    phases = problem.process.wait_phases
    assert phases is not None
    states = len(phases.initial) * len(problem.process.rates)
    return int(np.clip(_MOST_ENTRIES / states**2, *_NODE_RANGE))


def _is_classical(problem: Problem) -> bool:
    """Whether it asks for ultimate ruin in the Cramér–Lundberg model."""
    ultimate_ruin = problem.paid.is_ruin_indicator and problem.endless
    return ultimate_ruin and problem.process.poisson and problem.features() <= {"discrete claims"}


def _is_classical_with_many_atoms(problem: Problem) -> bool:
    claims = problem.process.claims
    return claims.is_empirical and _is_classical(problem) and len(claims.breakpoints) > FEW_ATOMS


def _invert_for_atoms(problem: Problem, tol: float) -> Estimate:
    """Loosen the tolerance until it is reached: with atoms, a mesh would do no better, and take far longer."""
    while tol < 2 * LOOSEST_TOL:
        if found := transform.solve_by_transform(problem, tol):
            return found
        tol *= _LOOSENING
    raise ValueError("Collocation cannot resolve the claims' atoms over this horizon: use method=Simulation()")


def _invert_if_quicker(problem: Problem, tol: float) -> Estimate | None:
    """The double inversion is quicker than a mesh where the inversion in time needs many terms."""
    needs_many_terms = len(problem.process.claims.breakpoints) or transform.terms_needed(problem, tol) > _FEW_TERMS
    if needs_many_terms and not short_horizon.replaces_transform(problem, tol):
        return transform.solve_by_transform(problem, tol)
    return None


def _tolerance_of_inversion(problem: Problem) -> float:
    claims = problem.process.claims
    step = claims.masses.lattice_step() if claims.atoms else None
    is_whole = step is not None and claims.mean < _FEW_STEPS * step
    return NINE_DIGITS if is_whole or not claims.is_empirical else refusals.ROUGH_TOL


def _tolerance_on_mesh(problem: Problem) -> float:
    """Nine digits, unless the breakpoints from the claims' atoms put them out of reach."""
    claims = problem.process.claims
    if not claims.has_masses:
        return NINE_DIGITS
    is_costly = problem.barrier or problem.process.wait_phases is None
    if expected_penalty.is_rough(problem) or (is_costly and len(claims.masses.values) > FEW_ATOMS):
        return _ROUGHEST_TOL
    has_few_atoms = not claims.is_empirical or len(claims.masses.values) <= _VERY_FEW_ATOMS
    return NINE_DIGITS if has_few_atoms and problem.horizon == np.inf else refusals.ROUGH_TOL


def _tolerance_in_time(problem: Problem) -> float:
    """Six digits where a diffusion or several states multiply the work, or very many claims add up an atom's errors."""
    process = problem.process
    lifetime = min(problem.horizon, problem.ceiling_time, 1 / problem.decay if problem.decay else np.inf)
    is_plain = process.poisson and not problem.features() & {"regimes", "volatility"}
    is_plain = is_plain and not (process.claims.has_masses and _MANY_CLAIMS < lifetime / process.mean_wait < np.inf)
    return max(_tolerance_on_mesh(problem), NINE_DIGITS if is_plain else refusals.ROUGH_TOL)


def _goes_from_claim_to_claim(problem: Problem) -> bool:
    phases = problem.process.wait_phases
    if phases is None:
        return True
    return problem.horizon < np.inf and len(phases.initial) > _FEW_PHASES and not refusals.of_general_waits(problem)


def _refusal_on_mesh(problem: Problem) -> str | None:
    return responsible(_ON_A_MESH, problem).refusal(problem)


def _needs_fitted_waits(problem: Problem) -> bool:
    is_refused = problem.process.wait_phases is None and _refusal_on_mesh(problem) is not None
    return is_refused and fitted_waits.can_fit(problem)


def _with_fitted_waits(problem: Problem, tol: float) -> Estimate:
    found = fitted_waits.solve(problem, tol, partial(solve_by_first, _ON_A_MESH, tol=tol / 2))
    return replace(found, details=found.details | {"solver": _FITTED_WAITS})


def _step_in_time(domain: Domain, tol: float) -> Estimate:
    problem = domain.problem

    def without_barrier(u: Array) -> Estimate:
        free = replace(problem, process=replace(problem.process, barrier=None), u=u)
        below_ceiling = Domain(free, tol / 4)
        scheme = PhaseScheme(below_ceiling)
        scheme.states.start = np.eye(len(scheme.states.regimes))  # an inter-claim time may be under way
        return solve_adaptively(below_ceiling, scheme, tol / 4, most_nodes_by_phases(free))

    return named(solve_by_time_stepping(domain, tol, without_barrier), _TIME_STEPPING)


def _inverter(domain: Domain, tol: float) -> Inverter | None:
    problem = domain.problem
    if problem.horizon == np.inf:
        return None
    return Inverter(domain, tol, transform.terms_needed(problem, tol) if problem.process.poisson else 0)


def _from_claim_to_claim(domain: Domain, tol: float) -> Estimate:
    inverter = _inverter(domain, tol)
    most_nodes = renewal.MOST_NODES // 3 if inverter else renewal.MOST_NODES
    return solve_adaptively(domain, RenewalScheme(domain, inverter), tol, most_nodes)


def _by_phases(domain: Domain, tol: float) -> Estimate:
    scheme = PhaseScheme(domain, _inverter(domain, tol))
    return solve_adaptively(domain, scheme, tol, most_nodes_by_phases(domain.problem))


def _on_fixed_mesh(solve_there: Callable[[Domain, float], Estimate], problem: Problem, tol: float) -> Estimate:
    """Over a short horizon, time stepping competes with the fixed mesh, and the likelier to succeed goes first."""
    domain = Domain(problem, tol)
    if not short_horizon.can_step_in_time(domain, tol):
        return solve_there(domain, tol)
    ways = [solve_there, _step_in_time]
    first_way, second_way = ways[::-1] if short_horizon.has_kink_near_horizon(domain) else ways
    first = first_way(domain, tol)
    good_enough = tol * (_LOOSENING if len(domain.jumps_of_reward) else 1)  # a second try would take minutes
    if (first.error <= good_enough * np.maximum(1, np.abs(first.value))).all():
        return first
    return min(first, second_way(domain, tol), key=lambda found: found.error.max())


_ON_A_MESH = (
    Algorithm(
        _TIME_STEPPING,
        "a rising barrier; it also competes with the next two over a horizon so short that there may be no claim",
        applies=lambda problem: problem.rising,
        solve=lambda problem, tol: _step_in_time(Domain(problem, tol), tol),
        refusal=lambda problem: refusals.of_any_mesh(problem) or refusals.of_time_stepping(problem),
        default_tolerance=_tolerance_in_time,
    ),
    Algorithm(
        "collocation of the renewal equation",
        f"inter-claim times that are not phase-type, or that have over {_FEW_PHASES} phases and a horizon",
        applies=_goes_from_claim_to_claim,
        solve=partial(_on_fixed_mesh, _from_claim_to_claim),
        refusal=lambda problem: refusals.of_any_mesh(problem) or refusals.of_general_waits(problem),
        default_tolerance=_tolerance_on_mesh,
    ),
    Algorithm(
        "collocation of the integro-differential equation",
        "all other problems, whose arrivals are Poisson or phase-type",
        applies=lambda _: True,
        solve=partial(_on_fixed_mesh, _by_phases),
        refusal=lambda problem: refusals.of_any_mesh(problem) or refusals.of_phases(problem),
        default_tolerance=_tolerance_on_mesh,
    ),
)
ALGORITHMS = (
    Algorithm(
        "random-walk convolution",
        "discrete monitoring (`check_every`), and ruin with fixed inter-claim times",
        applies=discrete_monitoring.applies,
        solve=lambda problem, tol: discrete_monitoring.solve(problem, tol, partial(solve, tol=tol)),
        refusal=discrete_monitoring.refusal,
        default_tolerance=discrete_monitoring.default_tol,
    ),
    Algorithm(
        "Pollaczek–Khinchine equation on a lattice",
        f"ultimate ruin in the Cramér–Lundberg model, for claims with over {FEW_ATOMS} atoms",
        applies=_is_classical_with_many_atoms,
        solve=pollaczek_khinchine.solve_for_atoms,
        default_tolerance=lambda _: refusals.ROUGH_TOL,
    ),
    Algorithm(
        "Pollaczek–Khinchine equation by collocation",
        "the same for claims with a density, if a few dozen panels reach the tolerance",
        applies=lambda problem: not problem.process.claims.has_masses and _is_classical(problem),
        solve=pollaczek_khinchine.solve_for_density,
        may_decline=True,
    ),
    Algorithm(
        "double Laplace inversion",
        "ruin by a horizon in that model, perhaps with a volatility, for claims with atoms",
        applies=lambda problem: problem.process.claims.has_masses and transform.applies(problem),
        solve=_invert_for_atoms,
        default_tolerance=_tolerance_of_inversion,
    ),
    Algorithm(
        "double Laplace inversion",
        "the same for claims with a density, where it is quicker than a mesh",
        applies=transform.applies,
        solve=_invert_if_quicker,
        may_decline=True,
    ),
    Algorithm(
        _FITTED_WAITS,
        "inter-claim times with a smooth density, where the rows below would need them to be phase-type",
        applies=_needs_fitted_waits,
        solve=_with_fitted_waits,
        refusal=lambda problem: _refusal_on_mesh(fitted_waits.first_fitted(problem)),
        default_tolerance=lambda problem: max(refusals.ROUGH_TOL, _tolerance_on_mesh(problem)),
    ),
    *_ON_A_MESH,
)
