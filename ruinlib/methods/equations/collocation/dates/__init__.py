"""Ruin at fixed dates, for Poisson arrivals without interest.

Seen only at its checks, the loss is a random walk whose step is a compound Poisson sum less the premium. With M the
worst loss at any check, ψ(u) = P(M > u). So one law of M serves all capitals.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ruinlib.methods.base import unhandled
from ruinlib.methods.equations.collocation.dates import lattice
from ruinlib.methods.equations.collocation.dates.period import NEGLIGIBLE, Period
from ruinlib.methods.equations.collocation.dates.refinement import Refinement
from ruinlib.numerics import Array
from ruinlib.problem import Estimate, Problem

_LATTICE_TOL, _TOL = 1e-8, 1e-6
_MOST_DATES = 20_000  # each is a convolution
_ROUNDING = 2e-11, 1e-12  # of the damped FFT, and of each date
_FAR_PERIODS = 1000  # from so many periods' premiums and claims, a check may differ little from a constant watch
_HANDLED = ["checks at fixed dates", "a finite horizon", "claims with atoms", "empirical claims", "volatility"]


def refusal(problem: Problem) -> str | None:
    process = problem.process
    if not process.poisson:
        return "needs Poisson arrivals for checks at fixed dates"
    if process.asset_volatility:
        return "does not handle an asset volatility with checks at fixed dates"
    if _MOST_DATES < problem.horizon / problem.check_every < np.inf:
        return f"handles at most {_MOST_DATES:,} checks before a finite horizon"
    return unhandled(problem, _HANDLED, " with checks at fixed dates")


def default_tol(problem: Problem) -> float:
    return _LATTICE_TOL if refusal(problem) is None and lattice.fits(Period(problem), problem.u) else _TOL


def solve(problem: Problem, tol: float, solve_unchecked: Callable[[Problem], Estimate]) -> Estimate:
    period, u = Period(problem), problem.u
    value, error = np.zeros(len(u)), np.full(len(u), NEGLIGIBLE)
    todo = u < period.far
    on_lattice = lattice.fits(period, u)
    if problem.endless and not on_lattice and not period.noise:
        far = todo & (u > _FAR_PERIODS * (period.premium + period.claims.scale))
        if far.any():
            value[far], error[far] = _between_unchecked(replace(problem, u=u[far]), period.premium, solve_unchecked)
            todo &= ~far | (error > tol)
    if todo.any():
        found = lattice.ruin(period, u[todo], tol) if on_lattice else Refinement(period, 0.9 * tol).ruin(u[todo])
        value[todo], error[todo] = found
        error[todo] += _rounding(period)
    return Estimate(value[:, None], error[:, None])


def _between_unchecked(problem: Problem, premium: float, solve: Callable[[Problem], Estimate]) -> tuple[Array, Array]:
    """A check sees every fall below minus one period's premium, so ψ(u + premium) ≤ checked ψ(u) ≤ ψ(u)."""
    capitals, places = np.unique(np.r_[problem.u, problem.u + premium], return_inverse=True)
    found = solve(replace(problem, u=capitals, check_every=0.0))
    most, least = found.value[places, 0].reshape(2, -1)
    return (most + least) / 2, np.abs(most - least) / 2 + found.error[places, 0].reshape(2, -1).max(axis=0)


def _rounding(period: Period) -> float:
    """With the doubt in the claims' table, which moves a sum of n claims by √n times that share of its spread."""
    if period.dates < np.inf:
        dates, magnified = period.dates, np.sqrt(period.count * period.dates)
    else:
        dates = magnified = period.premium / period.profit
    return float(_ROUNDING[0] + _ROUNDING[1] * dates + period.claims.doubt * (1 + magnified))
