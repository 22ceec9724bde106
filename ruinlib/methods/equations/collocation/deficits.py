"""The distribution of the deficit at ruin, for many amounts y on one mesh.

G(u, y) obeys the equation of the probability of ruin ψ (see `system.py`), with S(x) − S(x + y) in place of the claims'
survival function S(x) as the expected penalty. Only this source depends on y, so the mesh and the convolution are
shared. The functions S(x + y) of x are also nearly dependent: a few dozen span them all, and only those are solved for.

The mesh is fitted to ψ + G. That lies between ψ and 2ψ for every y, so none asks for digits that rounding has lost.
"""

from functools import cached_property

import numpy as np

from ruinlib.methods.equations.collocation import refusals
from ruinlib.methods.equations.collocation.algorithms import LOOSEST_TOL, most_nodes_by_phases
from ruinlib.methods.equations.collocation.phases import PhaseScheme
from ruinlib.methods.equations.collocation.system import System
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import Solution, solve_adaptively
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.numerics.panels import Curve, Panels
from ruinlib.problem import Estimate, Problem, knots
from ruinlib.tolerances import SAME_KNOT

_MOST_KNOTS = 12  # of the claims' law; each makes breakpoints for every amount
_MOST_EDGES = 64  # that the amounts add to one mesh, whose cost grows with the square of its size
_MOST_AMOUNTS = 256  # on one mesh, for one or two states; it bounds the memory
_SHARE = 0.25  # of the tolerance, since G is the difference of two larger values
_NEGLIGIBLE_SOURCE = 1e-12  # relative to S(x); a little above the noise of its table
_PAST_AN_ATOM = 1e-12  # relative; a claim that leaves a deficit of y but for rounding does not exceed it


def applies(problem: Problem) -> bool:
    """Return whether several amounts can share a mesh, for a problem whose payment is `Ruin`."""
    process, claims = problem.process, problem.process.claims
    if problem.rising or process.wait_phases is None or not process.premium:
        return False
    has_few_knots = len(claims.knots) <= _MOST_KNOTS and claims.listed_to == np.inf
    return has_few_knots and not (refusals.of_any_mesh(problem) or refusals.of_phases(problem))


def groups(problem: Problem, amounts: Array) -> list[Array]:
    """Return the amounts in groups, each of which is small enough for one mesh."""
    states, domain = len(problem.process.chain.regimes), Domain(problem, LOOSEST_TOL)
    edges = np.array([len(_breakpoints(domain, amount)) for amount in amounts])
    load = np.maximum(edges / _MOST_EDGES, max(states**2 / 4, 1) / _MOST_AMOUNTS)
    return np.split(amounts, np.flatnonzero(np.diff(np.ceil(load.cumsum()))) + 1)


def solve(problem: Problem, amounts: Array, tol: float) -> Estimate:
    """Return G and its error, shaped (capital, amount, regime)."""
    tol = _SHARE * min(tol, LOOSEST_TOL)
    domain = _SharedDomain(problem, tol, np.r_[amounts, np.inf])
    found = solve_adaptively(domain, _SharedScheme(domain), tol, most_nodes_by_phases(problem))
    value, error = (part.reshape(len(problem.u), len(amounts) + 1, -1) for part in (found.value, found.error))
    psi, psi_error = value[:, -1:] / 2, error[:, -1:] / 2
    of_sources = _NEGLIGIBLE_SOURCE * np.abs(psi) + problem.error_of_lost_tail
    return Estimate(value[:, :-1] - psi, error[:, :-1] + psi_error + of_sources, details=found.details)


def _breakpoints(domain: Domain, amount: float) -> Array:
    """Return the surpluses x at which S(x + amount) is not smooth, and their sums with a few claims."""
    of_source = domain.problem.process.claims.knots - amount
    found = np.add.outer(of_source[of_source > SAME_KNOT * domain.scale], domain.sums_of_claims).ravel()
    return knots.distinct(found[found < domain.top])


class _SharedDomain(Domain):
    """The domain for ψ + G, with a source for each of the `amounts`."""

    def __init__(self, problem: Problem, tol: float, amounts: Array) -> None:
        super().__init__(problem, tol)
        self.amounts, self.of_ruin = amounts, Domain(problem, tol)

    @property
    def deficit_knots(self) -> Array:
        return self.amounts

    def beyond(self, x: Array) -> Array:
        """Return S(x + y), with a column for each amount y."""
        claims = self.problem.process.claims
        sums = np.add.outer(x, self.amounts) * (1 + _PAST_AN_ATOM * claims.has_masses)
        return claims.fast_sf(np.minimum(sums.ravel(), claims.survival_table[-1, piecewise.HIGH])).reshape(sums.shape)

    @cached_property
    def breakpoints(self) -> Array:
        of_amounts = [_breakpoints(self.of_ruin, amount) for amount in self.amounts]
        return knots.distinct(np.concatenate([self.of_ruin.breakpoints, *of_amounts]))

    def terms_jump_at(self, x: Array) -> Array:
        jumps = np.subtract.outer(self.problem.process.claims.masses.values, self.amounts[:-1]).ravel()
        return super().terms_jump_at(x) | np.isclose(x[:, None], jumps, rtol=SAME_KNOT, atol=0).any(axis=1)

    @cached_property
    def total_ruin_cost(self) -> tuple[Array, float]:
        claims = self.problem.process.claims
        table = piecewise.from_the_right(claims.survival_table, beyond=0.0)
        stop_loss = piecewise.evaluate(table, np.minimum(np.r_[0, self.amounts[:-1]], table[-1, piecewise.HIGH]))
        return claims.mean + np.r_[stop_loss[0] - stop_loss[1:], claims.mean], 0.0


class _SharedScheme(PhaseScheme):
    """A `mesh.Scheme` whose answer is ψ + G, with a component for each amount and regime."""

    domain: _SharedDomain

    def __call__(self, panels: Panels, final: bool) -> Solution:
        system, rate, worth = System(self.domain, self.states, panels), np.array([self.problem.decay]), np.zeros((1, 1))
        tail = system.tail[:, None]
        shares = np.minimum(self.domain.beyond(panels.inner_points) / np.maximum(tail, TINY), 1)
        shapes, sizes, weights = np.linalg.svd(shares, full_matrices=False)
        rank = max(int(np.count_nonzero(sizes > _NEGLIGIBLE_SOURCE)), 1)
        sources = (tail * shapes[:, :rank] * sizes[:rank]).T[..., None] * self.states.claim_rates

        answer, influence = [], []
        of_ruin, of_sources = system.solve(rate, worth), system.solve(rate.repeat(rank), worth, sources)
        for ruin, by_source in zip(of_ruin, of_sources, strict=True):  # the values at the edges, and then the slopes
            larger_deficit = np.tensordot(weights[:rank].T, by_source[..., 0], 1)
            answer.append(np.concatenate(2 * ruin[..., 0] - larger_deficit, axis=-1))
            influence.append(np.tile(ruin[0, ..., 1], len(self.domain.amounts)))
        return self._solution([Curve(panels, *answer)], Curve(panels, *influence))
