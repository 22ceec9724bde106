"""Ruin under discrete monitoring (checks at fixed dates), and in the discrete-time model (fixed inter-claim times).

Let Yₖ be the loss in period k: a sum of claims, less the premium and any Brownian noise. Seen only at the ends of the
periods, the loss is a random walk, and the probability of ruin from the capital u is

    ψ(u) = P(M > u),    M = max over n ≥ 0 of (Y₁ + … + Yₙ),

where n stops at the horizon. So one law of M serves all capitals. `period.py` describes Y, and `grid.py` puts it on a
grid. M comes from Lindley's recursion up to a horizon (`walk.py`), and from the Wiener–Hopf factorisation without one
(`endless.py`). Claims on a lattice need only one grid (`lattice.py`), and others are extrapolated from several
(`refinement.py`). Up to a horizon, the recursion also takes interest or phase-type inter-claim times (`counts.py`).

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ruinlib.methods.base import unhandled
from ruinlib.methods.equations.collocation.discrete_monitoring import lattice
from ruinlib.methods.equations.collocation.discrete_monitoring.counts import fixed_wait
from ruinlib.methods.equations.collocation.discrete_monitoring.period import NEGLIGIBLE, Period, length_of
from ruinlib.methods.equations.collocation.discrete_monitoring.refinement import Refinement
from ruinlib.numerics import Array
from ruinlib.problem import Estimate, Problem
from ruinlib.tolerances import SAME_SUM

_LATTICE_TOL, _TOL = 1e-8, 1e-6
_AIM = 0.9  # of the tolerance; the rest is for rounding
_MOST_DATES = 20_000  # each is a convolution
_ERROR_FLOORS = 2e-11, 1e-12  # margins for the rounding of the damped FFT, and for that of each date
_FAR_PERIODS = 1000  # at so many times a period's premium and a claim, continuous monitoring may give close bounds
_MOST_PHASES = 6  # the work of a period's transform grows with their cube
_MOST_GROWTH = 20  # of money by the horizon; the grid must be so many times as long
_HANDLED = ["checks at fixed dates", "a finite horizon", "volatility"]
_ATOMS = ["claims with atoms", "discrete claims"]


def applies(problem: Problem) -> bool:
    """Return whether ruin is looked for at fixed dates, or can happen only at claims that come at fixed dates."""
    if problem.check_every:
        return True
    asks_for_ruin = problem.paid.is_ruin_indicator and not problem.decay
    return bool(asks_for_ruin and fixed_wait(problem.process) and not refusal(problem))


def refusal(problem: Problem) -> str | None:
    """Return the reason why this solver cannot take the problem, or None if it can."""
    process, context = problem.process, " with checks at fixed dates"
    if process.asset_volatility:
        return f"does not handle an asset volatility{context}"
    if _MOST_DATES < problem.horizon / length_of(problem) < np.inf:
        return f"handles at most {_MOST_DATES:,} checks before a finite horizon"
    if process.poisson:
        if process.rates.any() and process.rates.max() * problem.horizon > np.log(_MOST_GROWTH):
            return f"needs a horizon by which money grows at most {_MOST_GROWTH}-fold, for interest{context}"
        return unhandled(problem, [*_HANDLED, *_ATOMS, "interest"], context)
    if wait := fixed_wait(process):
        # Checks between two claims see nothing new, unless the surplus diffuses.
        every = problem.check_every
        if not (_is_multiple(every, wait) if every >= wait or process.diffuses else _is_multiple(wait, every or wait)):
            return "needs check_every to be a multiple of a fixed inter-claim time"
        return unhandled(problem, [*_HANDLED, *_ATOMS, "inter-claim times with atoms"], " with fixed inter-claim times")
    if not process.wait_phases or len(process.wait_phases.initial) > _MOST_PHASES or problem.endless:
        return (
            f"needs Poisson arrivals, fixed inter-claim times, or a horizon and at most {_MOST_PHASES} phases{context}"
        )
    return unhandled(problem, _HANDLED, f"{context} and phase-type inter-claim times")


def _is_multiple(time: float, unit: float) -> bool:
    return time > 0 and abs(time - unit * round(time / unit)) <= SAME_SUM * time


def default_tol(problem: Problem) -> float:
    """Return the default tolerance, which is tighter for claims on a lattice."""
    return _LATTICE_TOL if refusal(problem) is None and lattice.fits(Period(problem), problem.u) else _TOL


def solve(problem: Problem, tol: float, solve_unchecked: Callable[[Problem], Estimate]) -> Estimate:
    """Return ψ at the capitals, with its error.

    Each applicable algorithm in turn gets the capitals that still miss the tolerance, and the answer with the smaller
    error is kept. `solve_unchecked` solves a problem under continuous monitoring.
    """
    period, u = Period(problem), problem.u
    if not period.dates:  # the first claim comes after the horizon
        return Estimate(np.zeros(problem.shape), np.zeros(problem.shape))
    value, error = np.zeros(len(u)), np.where(u < period.far, np.inf, NEGLIGIBLE)

    def improve(way: Callable[[Array], tuple[Array, Array]], least_capital: float = 0.0) -> None:
        todo = (error > tol) & (u >= least_capital)
        if todo.any():
            new_value, new_error = way(u[todo])
            new_error = new_error + _rounding(period)
            value[todo] = np.where(new_error < error[todo], new_value, value[todo])
            error[todo] = np.minimum(new_error, error[todo])

    def by_bounds(u: Array) -> tuple[Array, Array]:
        return _between_unchecked(replace(problem, u=u), period.premium, solve_unchecked)

    has_bounds = problem.endless and problem.process.poisson and not period.noise
    if has_bounds and not period.exponent:
        improve(by_bounds, _FAR_PERIODS * (period.premium + period.claims.scale))
    if on_lattice := lattice.fits(period, u):
        improve(lambda u: lattice.ruin(period, u, tol))
    if problem.endless or not on_lattice:
        improve(Refinement(period, _AIM * tol).ruin)
    if has_bounds:
        improve(by_bounds)
    return Estimate(value[:, None], error[:, None])


def _between_unchecked(problem: Problem, premium: float, solve: Callable[[Problem], Estimate]) -> tuple[Array, Array]:
    """Return the midpoint of two bounds from continuous monitoring, and its error.

    A deficit of more than one period's premium lasts until the next check. So with ψ₀ the probability of ruin under
    continuous monitoring, ψ₀(u + premium) ≤ ψ(u) ≤ ψ₀(u).
    """
    capitals, places = np.unique(np.r_[problem.u, problem.u + premium], return_inverse=True)
    found = solve(replace(problem, u=capitals, check_every=0.0))
    most, least = found.value[places, 0].reshape(2, -1)
    return (most + least) / 2, np.abs(most - least) / 2 + found.error[places, 0].reshape(2, -1).max(axis=0)


def _rounding(period: Period) -> float:
    """Return the error from rounding and from the claims' table.

    A relative error in the table moves a sum of n claims by √n times that share of its standard deviation.
    """
    if period.dates < np.inf:
        dates, magnified = period.dates, np.sqrt(period.count * period.dates)
    else:
        dates = magnified = period.premium / period.profit
    return float(_ERROR_FLOORS[0] + _ERROR_FLOORS[1] * dates + period.claims.error_estimate * (1 + magnified))
