"""Backward time stepping (the method of lines), for a rising barrier or a short horizon.

Let V(u, t) be the expected payment still to come, discounted to the time t, when the surplus is then u. With Poisson
arrivals it obeys the partial integro-differential equation

    ∂V/∂t + (c + ru) ∂V/∂u − (λ + δ) V + λ E[V(u − X, t); X ≤ u] + f(u) = 0,    0 ≤ u < b(t).

Here c is the premium rate, r the force of interest, λ the claim intensity, X a claim, δ the discount rate plus the
killing rate, and b the barrier. The source f(u) is λ E[penalty; X > u] plus the killing rate times the reward. A
surplus on the barrier stays there while c + rb > b′, and pays the difference as dividends. The penalty is paid at
ruin. Regimes, phases of the inter-claim time and a diffusion extend the equation (`equations.py`).

The reward is a function of the surplus, paid if the horizon, the killing or the ceiling comes before ruin. We
want V(u, 0) at the given initial surpluses, called capitals.

A rising barrier makes the coefficients depend on time, so a Laplace transform in time does not help. V is instead
carried back to 0 from an end time at which it is known or no longer matters:

1. Choose the end time (`_find_end`): the horizon, the time at which the barrier passes the ceiling (the absorbing upper
   barrier), or a time so late that the rest can be extrapolated.
2. Find the curves in the (u, t) plane along which V is not smooth (`characteristics.py`).
3. Cut time into steps and the surplus into panels, whose edges move with those curves (`moving_mesh.py`). V is then
   smooth inside each panel and step, so polynomials of high degree converge quickly.
4. Discretise in u by the discontinuous Galerkin method, which leaves linear differential equations in t
   (`equations.py`).
5. Integrate these backwards by the implicit Radau IIA method (`stepper.py`). Each step is one linear system
   (`stages.py`).
6. Repeat at finer resolutions until two agree (`solve_by_time_stepping`).

References:
    H. Albrecher and R. Kainhofer (2002). Risk theory with a nonlinear dividend barrier. Computing 68(4), 289–311.
    J. S. Hesthaven and T. Warburton (2008). Nodal Discontinuous Galerkin Methods: Algorithms, Analysis, and
        Applications. Springer.
    E. Hairer and G. Wanner (1996). Solving Ordinary Differential Equations II: Stiff and Differential-Algebraic
        Problems, 2nd edition. Springer.
"""

from collections.abc import Callable

import numpy as np

from ruinlib.methods.equations.collocation.time_stepping.moving_mesh import MovingMesh
from ruinlib.methods.equations.collocation.time_stepping.stepper import Resolution, Stepper
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import GAP_MARGIN
from ruinlib.numerics import Array
from ruinlib.problem import Estimate, Problem, lundberg

# From coarse to fine. These settings, and the margins and error floors below, are empirical choices.
_RESOLUTIONS = [
    Resolution(nodes=6, late_nodes=5, stages=3, growth=0.6, fineness=1.5),
    Resolution(nodes=8, late_nodes=7, stages=4, growth=0.66, fineness=1.5, roughness=10),
    Resolution(nodes=11, late_nodes=9, stages=5, growth=0.6, fineness=1.5, pieces=2, roughness=10),
    Resolution(nodes=13, late_nodes=11, stages=6, growth=0.58, fineness=1.5, pieces=1.6, roughness=10),
    Resolution(nodes=15, late_nodes=12, stages=7, growth=0.52, fineness=1.4, pieces=1.4, roughness=1),
    Resolution(nodes=16, late_nodes=14, stages=8, growth=0.4, fineness=1.1, pieces=1.1, roughness=0.1),
    Resolution(nodes=16, late_nodes=15, stages=8, growth=0.18, fineness=0.55, pieces=0.75, roughness=0.1),
    Resolution(nodes=16, late_nodes=16, stages=8, growth=0.09, fineness=0.4, pieces=0.6, roughness=0.1),
]
_SERVES_DOWN_TO = 1e-4, 1e-7, 1e-8  # at or below each of these tolerances, one more resolution is skipped
_FINEST_SEARCH = 4  # the index of the finest resolution that the search for the end time uses
_MOST_UNKNOWNS = 8000  # in one time step
# End times, in mean inter-claim times: the range of a first guess, the guess with no Lundberg exponent, and a limit.
_FIRST_ENDS, _HEAVY_END, _LONGEST = (30, 3e5), 3000, 1e15
_END_MARGIN = 1.5  # a factor on the guess, because the error is judged from earlier end times
_PAST_DISCOUNT = 2.5  # the same under a discount, which long steps apply more slowly than it acts
_END_SHARE = 1 / 8  # the share of the tolerance that truncating time may use
_STEPPING_ERROR_FLOOR = 1e-13  # relative; the rounding that accumulates over the steps
_REWARD_ERROR_FLOOR = 3e-12  # relative; the panels' least width shifts the levels at which a reward is read
_BREAK_ERROR_FLOOR = 8e-11  # relative, for each power of the payment; a barrier's breakpoints are only bracketed
_LIFT = 2e-11  # the total width of a mesh whose panels are all degenerate, in units of `MovingMesh.unit`


def solve_by_time_stepping(domain: Domain, tol: float, without_barrier: Callable[[Array], Estimate]) -> Estimate:
    """Return V(u, 0) at the capitals, with its error, from two successive resolutions that agree.

    The error is the gap between them times a margin, plus the error of truncating time, plus rounding. Refinement also
    stops, with the tolerance unmet, when it would not help or cost too much. `without_barrier` returns the values at
    given surpluses, by state, once the barrier has passed the ceiling and no longer acts.
    """
    stepper = Stepper(MovingMesh(domain, tol), without_barrier)
    end, first, before = _find_end(stepper, tol)
    value, error = before, np.full(before.shape, np.inf)
    smallest_size = 0.0 if domain.problem.paid.pays_dividends else stepper.size
    rounding = _REWARD_ERROR_FLOOR if len(domain.jumps_of_reward) else _STEPPING_ERROR_FLOOR
    if stepper.mesh.barrier_breaks(end):
        rounding += _BREAK_ERROR_FLOOR * domain.problem.paid.power
    for resolution in _RESOLUTIONS[first + 1 :]:
        if np.isfinite(error).all() and stepper.unknowns(end, resolution) > _MOST_UNKNOWNS:
            break
        value, truncation_error = stepper.run(end, resolution)
        # Two resolutions may agree at one capital by chance, so the gap is also taken at a probe on each side.
        gap = GAP_MARGIN * np.abs(value - before).max(axis=0)
        error = gap + truncation_error[0] + rounding * np.maximum(np.abs(value[0]), smallest_size)
        error += _error_of_least_widths(stepper, value[0])
        meets_tolerance = error <= _allowed(stepper, tol, value[0])
        mostly_rounding = end >= _LONGEST * stepper.mesh.wait  # it grows with time, and on a finer mesh
        not_worth_refining = (error <= 2 * truncation_error[0]) | mostly_rounding
        if (meets_tolerance | not_worth_refining).all():
            break
        before = value
    return Estimate(value[0], error, details={"end_time": end})


def _error_of_least_widths(stepper: Stepper, value: Array) -> Array | float:
    """Return the error that comes from keeping every panel at a least width.

    That width shifts the levels at which a reward is read. It also lifts a barrier that starts at 0, so that slightly
    less is paid in dividends.
    """
    problem, lift = stepper.problem, _LIFT * stepper.mesh.unit
    if problem.paid.has_reward:
        return _REWARD_ERROR_FLOOR * np.abs(value)
    if not problem.paid.pays_dividends or problem.level > lift:
        return 0.0
    power = problem.paid.power
    return power * lift * np.abs(value) ** (1 - 1 / power)


def _allowed(stepper: Stepper, tol: float, value: Array) -> Array:
    """Return the error to aim for: tol times the value or a typical payment, but at most tol·max(1, |value|)."""
    return tol * np.maximum(min(stepper.size, 1.0), np.abs(value))


def _first_end(problem: Problem, tol: float) -> float:
    """Return a first guess of the end time for an undiscounted problem, from the Lundberg exponent R.

    Ruin near the time t needs a fall from the barrier, with a probability of about e^(−R·b(t)), or a surplus that has
    stayed low, with about e^(−R·profit·t/4). The guess is the time after which the larger of these, summed over all
    later claims, is within the tolerance. `_find_end` then checks it.
    """
    assert problem.barrier is not None
    process, wait = problem.process, problem.process.mean_wait
    rate, _ = lundberg.exponent(process)
    if not rate:
        return _HEAVY_END * wait
    times = wait * np.geomspace(*_FIRST_ENDS, 100)
    profit = process.premium - process.claims.mean / wait
    with np.errstate(over="ignore"):
        falls = np.exp(-rate * np.minimum(problem.barrier.height(times), profit * times / 4))
    risk_after = np.cumsum((falls * np.gradient(times) / wait)[::-1])[::-1]
    return _END_MARGIN * float(times[risk_after > _END_SHARE * tol].max(initial=times[0]))


def _find_end(stepper: Stepper, tol: float) -> tuple[float, int, Array]:
    """Return an end time, the index of the resolution that tested it, and the values that this resolution gave.

    Unless V is known at the end time, that time is moved out until the truncation error is small or a limit is reached.
    """
    problem, wait = stepper.problem, stepper.problem.process.mean_wait
    # By this time the discount factor is tol·e^(−12), where 12 is a margin.
    discounted_away = (12 + np.log(1 / tol)) / problem.decay if problem.decay else np.inf
    if np.isfinite(problem.horizon):
        end = problem.horizon
    elif np.isfinite(problem.ceiling_time) or problem.decay:
        end = min(problem.ceiling_time, _PAST_DISCOUNT * discounted_away)
    else:
        end = _first_end(problem, tol)
    level = sum(tol <= least for least in _SERVES_DOWN_TO)
    shorter_end, earlier_truncation_error = end, np.inf
    while True:
        value, truncation_error = stepper.run(end, _RESOLUTIONS[level])
        is_enough = (truncation_error <= _END_SHARE * _allowed(stepper, tol, value)).all()
        gives_up = end >= _LONGEST * wait or end > 20 * discounted_away or level == _FINEST_SEARCH
        if stepper.is_closed(end) or is_enough or gives_up:
            return end, level, value
        if (
            not problem.decay
            and not stepper.risk_to_come(end)
            and truncation_error.max() > earlier_truncation_error / 2
        ):
            # A later end did not halve the error, so discretisation error dominates. Go back, with a finer mesh.
            level, end, earlier_truncation_error = level + 1, shorter_end, np.inf
            continue
        shorter_end, earlier_truncation_error = end, truncation_error.max()
        factor = 3 if problem.decay else max(30, min(end / wait, 1e4) / 30)
        end = min(end * factor, problem.ceiling_time)
