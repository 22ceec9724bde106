"""The Pollaczek–Khinchine equation for claims with a density, by collocation.

With ψ the probability of ruin, S the claims' survival function, λ their intensity, c the premium rate and a = λ/c,

    ψ(u) = a ∫ᵤ^∞ S(x) dx + a ∫₀ᵘ ψ(y) S(u − y) dy.

This Volterra equation is solved at the Gauss nodes of a mesh. The error obeys the same equation, with the residual in
place of the first term. The kernel is positive, so solving once more for the residual's size bounds the error. While
that bound is too large, the panels with a large residual are split. So one solve on each mesh is enough, and the mesh
ends at the largest capital. Where a few rounds do not reach the tolerance, the caller turns to the general solver.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

import numpy as np

from ruinlib.laws import LawView
from ruinlib.laws.tail import NEGLIGIBLE_TAIL
from ruinlib.methods.equations.algorithm import NINE_DIGITS
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import GAP_MARGIN, split
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.panels import Panels, gauss_basis
from ruinlib.problem import Estimate, Problem, Process, knots
from ruinlib.tolerances import ROUNDING

# These are empirical choices.
_NODES = 16  # in each panel
_GRADING = 3.0  # the ratio of successive edges below the mean claim
_POLE_SHARE = 3e-3  # of a term u^p with 1 < p < 2, a panel that starts at 0 misses at most about this share
_SUMMED_CLAIMS = 5  # each further claim in a sum of breakpoints moves the jump of ψ two derivatives up
_MOST_BREAKPOINTS = 4  # more have too many sums
_MOST_PANELS, _MOST_ROUNDS = 48, 4  # so that a try which fails costs little
_SMALLEST = 1e-16  # a smaller probability need not keep its relative accuracy


def solve_for_density(problem: Problem, tol: float) -> Estimate | None:
    """Return ψ with its error, or None if the density has spikes or a relative error of tol is out of reach."""
    process, claims = problem.process, problem.process.claims
    end = max(problem.u[-1], claims.mean)
    outruns_table = claims.tail.power and end > claims.survival_table[-1, piecewise.HIGH]
    has_spikes = len(claims.knots) > len(claims.breakpoints) and Domain(problem, tol).has_breakpoints_inside_panels
    if outruns_table or has_spikes or len(claims.breakpoints) > _MOST_BREAKPOINTS:
        return None
    edges = _first_edges(claims, end, min(tol, NINE_DIGITS))  # the grading is cheaper than a further round
    for _ in range(_MOST_ROUNDS):
        if len(edges) > _MOST_PANELS:
            break
        panels = Panels(edges, gauss_basis(_NODES))
        ruin, residual, bound = _solve(process, panels)
        panel, place = panels.find(problem.u)
        node_below = np.maximum(panels.basis.nodes.searchsorted(place) - 1, 0)
        value, error = panels.basis.combine(ruin[panel], place), bound[panel, node_below]
        if (error <= tol * np.maximum(value, _SMALLEST)).all():
            return Estimate(value[:, None], error[:, None], details={"panels": len(panels)})
        # A residual counts once for each ladder epoch that falls into its panel.
        epochs = 1 + np.minimum(panels.widths / claims.mean, 1 / process.loading)
        allowed = tol * np.maximum(np.abs(ruin).min(axis=1), _SMALLEST) / (epochs * len(panels))
        edges = split(edges, residual / allowed)
        if len(edges) == len(panels.edges):
            break
    return None


def _first_edges(claims: LawView, end: float, tol: float) -> Array:
    """Return edges that double from the mean claim on, are graded towards 0, and include the sums of breakpoints.

    Near 0, ψ has a term like u·P(X ≤ u)/E[X]. The grading ends where that term is too small to matter, or where one
    polynomial of the claims' table reaches down to 0.
    """
    shares = _GRADING ** -np.arange(1.0, _MOST_PANELS)
    graded = claims.mean * shares
    matters = _POLE_SHARE * shares * (1 - claims.fast_sf(graded)) > tol
    graded = graded[: 1 + np.sum(matters & (graded > claims.survival_table[0, piecewise.HIGH]))]
    sums = claims.breakpoints
    for _ in range(_SUMMED_CLAIMS - 1 if len(sums) else 0):
        more = knots.distinct(np.add.outer(np.r_[0, sums], np.r_[0, claims.breakpoints]).ravel())
        sums = more if len(more) < _MOST_PANELS // 2 else sums
    inner = knots.distinct(np.concatenate([graded, piecewise.geometric(claims.mean, end), sums[sums < end]]))
    return np.concatenate([[0.0], inner[:-1], [end]])


def _solve(process: Process, panels: Panels) -> tuple[Array, Array, Array]:
    """Return ψ at the nodes, each panel's residual, and a bound on the error from each node to its panel's end."""
    claims, rate, nodes = process.claims, 1 / process.income_per_claim, panels.points[:-1]
    # A polynomial through Gauss nodes strays most at its panel's ends, where the equation is not asked to hold.
    points = np.concatenate([nodes, panels.edges])
    at_nodes, at_edges = slice(len(nodes)), slice(len(nodes), None)
    first_term = rate * _mean_excess(claims, points)
    kernel = panels.convolution(claims.survival_table, points)
    kernel *= rate
    solve = panels.volterra_solver(kernel[at_nodes])
    ruin = solve(first_term[at_nodes])

    right_side = first_term[at_edges] + kernel[at_edges] @ ruin.ravel()
    lower_ends, upper_ends = panels.basis.ends @ ruin.T
    residual = GAP_MARGIN * np.maximum(np.abs(lower_ends - right_side[:-1]), np.abs(upper_ends - right_side[1:]))
    # A tail that comes from the density keeps its relative accuracy. The error of any other, or of one that goes on
    # past the table, may all lie far out, where it affects every capital alike.
    is_relative = not (claims.tail.power or claims.tail.sound_from)
    affected = np.abs(right_side[:-1]) if is_relative else right_side[0]
    of_the_laws = 2 * (ROUNDING + process.error_estimate) * affected + GAP_MARGIN * NEGLIGIBLE_TAIL
    bound = np.abs(solve(np.repeat(residual + of_the_laws, _NODES)))
    return ruin, residual, np.maximum.accumulate(bound[:, ::-1], axis=1)[:, ::-1]


def _mean_excess(claims: LawView, x: Array) -> Array:
    """Return the stop-loss transform E[(X − x)₊], the integral of S from x to infinity."""
    table = claims.survival_table
    past_table = piecewise.power_tail(table)[0] if claims.tail.power else 0.0
    inside = x < table[-1, piecewise.HIGH]
    return np.where(inside, piecewise.evaluate(piecewise.from_the_right(table, past_table), x), past_table)
