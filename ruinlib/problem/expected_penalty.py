"""The expected penalty of a claim, as a function of the surplus that the claim meets.

For a claim X and a penalty w(deficit, surplus before ruin), this is

    ω(x) = E[w(X − x, x); X > x],

the inhomogeneous term of the Gerber–Shiu equation. The code calls it `ruin_cost`. Each value takes a quadrature
(`laws.expectations.beyond`), and a solver needs many. So this module tabulates ω as a piecewise Chebyshev series,
and estimates the errors that rounding leaves in it.

References:
    H. U. Gerber and E. S. W. Shiu (1998). On the time value of ruin. North American Actuarial Journal 2(1), 48–78.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ruinlib.laws.base import Atoms
from ruinlib.laws.expectations import bracketing_edges, height_below_bulk, over_atoms
from ruinlib.laws.view import DEGENERATE_WIDTH
from ruinlib.numerics import EPSILON, TINY, Array, piecewise
from ruinlib.problem.knots import NO_KNOTS, between, distinct
from ruinlib.tolerances import ROUNDING

if TYPE_CHECKING:
    from ruinlib.problem.problem import Problem

TYPICAL_DEFICITS = np.array([0.03, 0.3, 3.0])  # where a penalty is sampled, times the claims' scale
_SUM_ROUNDING = 1e-14  # the rounding of a quadrature sum, relative to its terms; an empirical choice
_MOST_KINKS = 300  # with more, the table finds them by adaptive bisection
_MOST_PROBES = 2000  # bounds the work, since each probe takes a quadrature
_LEAST_TAIL = 1e-200  # the density still has digits a little past it
_SHORT_OF_REACH = 1e-14  # nearer to where a power tail underflows, ω would lack the claims beyond that point
_LOST_COST = 1e-11  # the share of the penalty's expectation that may come from claims whose density underflows
_LEAST_LOADING = 1e-3  # keeps the number of ladder epochs finite when the loading is near 0
_SHORTEST_TABLE = 1e-9  # times the claims' scale
MOST_RESOLVED_ATOMS = 110  # with more, the breakpoints that each makes in ω are too many for a mesh
_ATOMS_AT_ONCE = 32  # balances the work of tabulating a group of atoms against that of adding the groups' tables
_GROUP_RTOL = 1e-8  # far below what a mesh reaches with so many atoms
_MOST_GROUP_PIECES = 20_000  # a penalty with a singular slope takes about 50 for each atom


def at_rest(problem: Problem, level: float) -> float:
    """Return ω(level) for a surplus that rests exactly there, as on a barrier.

    The penalty may jump at that very point, which a table cannot show. If the claims have atoms, the deficit is
    snapped, so that rounding does not decide on which side of a jump it falls.
    """
    paid, claims = problem.paid, problem.process.claims
    if paid.has_penalty and claims.has_masses:
        paid = paid.snapped(ROUNDING * (level + claims.scale), landmarks=None)
    return float(paid.ruin_cost(claims, np.array([level]))[0])


def is_rough(problem: Problem) -> bool:
    """Return whether ω is a sum over so many atoms that its table lists only the breakpoints of the heavy ones."""
    paid, claims = problem.paid, problem.process.claims
    has_many_atoms = claims.atoms is not None and len(claims.felt_atoms) > MOST_RESOLVED_ATOMS
    return paid.has_penalty_function and paid.has_penalty and has_many_atoms


def relative_error(problem: Problem) -> float:
    """Return the relative error of the quadrature for ω, or 0 if the user gave no penalty function."""
    if is_rough(problem):
        return _GROUP_RTOL
    return problem.paid.penalty_knots.rounding(problem.process.claims) if problem.paid.has_penalty_function else 0.0


def _lost_penalty(problem: Problem) -> float:
    """Return the size of the penalty for the least claim whose tail probability is lost in rounding; 0 if none is."""
    claim = problem.process.claims.lost_from
    if claim == np.inf:
        return 0.0
    surplus = np.minimum(claim * np.array([0.0, 0.5, 0.9]), problem.top)
    return float(np.abs(problem.paid.at_ruin(claim - surplus, surplus)).max())


def error_of_lost_tail(problem: Problem) -> float:
    """Return the error in the value from claims whose tail probability is lost in rounding.

    The error of the claims' mean then comes from very large claims, which ruin any capital. It enters once at
    each ladder epoch (each new minimum of the surplus), and with the loading θ there are about 1 + 1/θ of those.
    """
    lost_penalty = _lost_penalty(problem)
    if not lost_penalty:
        return 0.0
    process = problem.process
    ladder_epochs = 1 + 1 / max(abs(process.loading), _LEAST_LOADING)
    return process.claims.error_estimate * lost_penalty * ladder_epochs


def tabulate(problem: Problem, top: float, negligible: float) -> piecewise.Resolved:
    """Return ω as a piecewise Chebyshev series, with the breakpoints that were found.

    The table runs from 0 to `top`, or to where the claims' tail falls below `negligible` if that comes first. It
    goes further into the tail if `top` is infinite and ω is not yet negligible there.
    """
    claims = problem.process.claims
    if problem.paid.has_penalty_function and not problem.paid.has_penalty:
        return piecewise.Resolved(piecewise.constant(0.0), NO_KNOTS)
    knots = problem.paid.penalty_knots
    # ω changes quickly at a knot in the surplus, and where a claim at one of its knots leaves a deficit at a knot.
    differences = np.subtract.outer(np.r_[claims.knots, knots.claims], np.r_[0, knots.deficits]).ravel()
    probes = between(np.r_[0, knots.surpluses, differences[differences > 0]])
    probes = probes[probes < top][:: len(probes) // _MOST_PROBES + 1]
    size = np.abs(problem.ruin_cost(np.r_[np.minimum(claims.scale * np.array([0.0, 0.5, 1.0]), top), probes])).max()
    if problem.paid.has_penalty_function:
        _check_faintest_claims(problem, top, size)

    if is_rough(problem):
        end = min(max(top, _SHORTEST_TABLE * claims.scale), 2 * claims.masses.values[-1])
        heavy = claims.masses.values[claims.masses.weights > 1 / MOST_RESOLVED_ATOMS]
        return piecewise.Resolved(_summed_table(problem, claims.masses, end), _kinks(problem, heavy, end))

    reach = claims.edges(negligible)[-1:]
    if np.isinf(top) and abs(problem.ruin_cost(reach)[0]) * reach[0] > 100 * EPSILON * size * claims.scale:
        negligible = _LEAST_TAIL  # the penalty grows nearly as fast as the tail falls
        if claims.fades and claims.faintest is None:  # the table ends early, and goes on as a power
            top = _SHORT_OF_REACH * claims.reach
    edges = np.minimum(claims.edges(negligible), max(top, _SHORTEST_TABLE * claims.scale))
    kinks = np.subtract.outer(np.r_[claims.breakpoints, knots.claims], np.r_[0, knots.deficits]).ravel()
    if len(kinks) <= _MOST_KINKS:  # to find each by bisection would take far longer
        known = distinct(np.r_[kinks, knots.surpluses])
        edges = np.r_[edges, bracketing_edges(known[known * (1 + DEGENERATE_WIDTH / 10) < edges[-1]])]
    cancelled, lost = _cancelled_cost(problem), _SUM_ROUNDING * _lost_penalty(problem)

    def atol(x: Array) -> Array:
        below_bulk = _SUM_ROUNDING * height_below_bulk(claims, problem.paid.at_ruin, x, knots.deficits)
        return size * negligible + _LEAST_TAIL + cancelled * claims.fast_sf(x) + below_bulk + lost

    table, breaks = piecewise.resolve(problem.ruin_cost, edges, probes, rtol=knots.rounding(claims), atol=atol)
    end = table[-1, piecewise.HIGH]
    if end < top and (end == claims.high or negligible > _LEAST_TAIL):
        table = np.vstack([table, np.r_[end, 2 * end, np.zeros(piecewise.TERMS)]])
    return piecewise.Resolved(table, breaks)


def _kinks(problem: Problem, amounts: Array, end: float) -> Array:
    """Return the surpluses below `end` at which the penalty for a claim of one of these amounts is not smooth."""
    knots = problem.paid.penalty_knots
    kinks = np.r_[np.subtract.outer(amounts, np.r_[0, knots.deficits]).ravel(), knots.surpluses]
    return distinct(kinks[(kinks > 0) & (kinks < end)])


def _summed_table(problem: Problem, atoms: Atoms, end: float) -> Array:
    """Return the table of these atoms' part of ω, from 0 to `end`.

    Each atom adds pieces to the table and a term to every value. So halving the atoms, and adding the two tables,
    avoids a work that would grow with the square of their number.
    """
    if len(atoms.values) > _ATOMS_AT_ONCE:
        halves = zip(np.array_split(atoms.values, 2), np.array_split(atoms.weights, 2), strict=True)
        lower, upper = (_summed_table(problem, Atoms(*half), end) for half in halves)
        edges = np.r_[lower[:, piecewise.LOW], upper[:, piecewise.LOW], end]
        return piecewise.interpolate(lambda x: piecewise.evaluate(lower, x) + piecewise.evaluate(upper, x), edges)

    def within_pieces(x: Array) -> Array:
        """Return the sum at the nodes of some pieces, whose ends take the limit from inside."""
        x = x.reshape(-1, piecewise.TERMS)
        low, high = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
        nudge = np.minimum(DEGENERATE_WIDTH / 10 * high, (high - low) / 2)
        return over_atoms(*atoms, problem.paid.at_ruin, np.clip(x, low + nudge, high - nudge).ravel())

    edges = np.r_[0, _kinks(problem, atoms.values, end), end]
    size = np.abs(over_atoms(*atoms, problem.paid.at_ruin, (edges[1:] + edges[:-1]) / 2)).max()
    return piecewise.tabulate(within_pieces, edges, _GROUP_RTOL, _GROUP_RTOL * size, _MOST_GROUP_PIECES)


def _check_faintest_claims(problem: Problem, top: float, typical_cost: float) -> None:
    """Raise ValueError if the penalty is so large that claims too rare for floating point would still count."""
    process, claims = problem.process, problem.process.claims
    if claims.faintest is None:
        return
    claim, mass = claims.faintest
    surplus = (claim - claims.scale) * np.array([0.0, 0.5, 1.0])
    fastest_income = process.most_drift(claim) + TINY
    soonest = np.maximum(surplus - problem.u.max(), 0) / fastest_income
    in_reach = (surplus <= top) & (soonest <= problem.horizon)
    surplus, soonest = surplus[in_reach], soonest[in_reach]
    costs = np.abs(problem.paid.at_ruin(claim - surplus, surplus)) * mass * np.exp(-problem.decay * soonest)
    if costs.max() * claim > _LOST_COST * typical_cost * claims.scale + _LEAST_TAIL:
        raise ValueError(
            "penalty has no finite expectation under the law of claims, or only barely: use a penalty that "
            "grows more slowly, or a lighter tail"
        )


def _cancelled_cost(problem: Problem) -> float:
    """Return the absolute rounding error in the expectation of a penalty of both signs, which may cancel to 0."""
    deficits = problem.process.claims.scale * TYPICAL_DEFICITS
    penalties = problem.paid.at_ruin(deficits, np.full(len(deficits), deficits[0]))
    return _SUM_ROUNDING * max(min(penalties.max(), -penalties.min()), 0.0)
