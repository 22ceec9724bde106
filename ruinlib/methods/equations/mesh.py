"""The adaptive mesh on which a scheme solves an equation in the surplus.

The range is cut into panels, and on each the solution's derivative is a polynomial through Radau nodes.

1. Solve with 3 − log₁₀(tol) nodes on each panel, but from 7 to 15.
2. Split the panels on which the last Legendre terms, or the jump of the derivative at the upper edge, are too large.
   Move any truncation boundary out while its error still matters. Repeat from step 1 until the mesh stays the same.
3. Solve with three more nodes on each panel, which gives the value. Its error is estimated from the gap between the two
   solves, the jumps of the derivative, the truncation boundary, and the errors of the scheme and the laws.
4. If that exceeds the tolerance, halve every panel and start again, for as long as this gains enough.

The gap shows the error where the solution is smooth. The jumps of the derivative are a residual at the panels' upper
edges, where the equation was not imposed. docs/collocation.md has more detail.

References:
    H. Brunner (2004). Collocation Methods for Volterra Integral and Related Functional Differential Equations.
        Cambridge University Press.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ruinlib.methods.equations import truncation_boundary
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import TINY, Array
from ruinlib.numerics.panels import Curve, Panels, radau_basis
from ruinlib.problem import Estimate
from ruinlib.tolerances import ROUNDING

# Near a weak singularity a finer solve gains little on a coarser one. This factor on their gap covers a gain
# as small as a fifth.
GAP_MARGIN = 4
# With breakpoints inside panels, an error that meets the tolerance with this margin needs no check on a halved mesh.
# In 94 random problems with atoms that qualified, halving changed the value by at most 3.5 times the error.
_UNHALVED_MARGIN = 30
_EXTRA_DEGREE = 3
_LEAST_GAIN = 1.5  # a halving of all panels that gains less has stalled
_MILD_EXCESS = 8  # where V is smooth, the last Legendre terms overstate the error by more, so this starts no round
_MOST_ROUNDS = 40
_FARTHEST = 1e68  # the farthest truncation boundary, in typical claims; it is well inside their table
_FIRST_STRETCH, _MOST_STRETCH = 16.0, 1e6  # factors by which the truncation boundary moves out in one round
_FAR_RATIO = 2.5  # roughly the ratio of the widths of successive panels that extend the range
_FAR_SHARE = 0.1  # of the tolerance, for the truncation error
_FAR_LARGER = 1e3  # values that differ by this factor get separate estimates of the residual
_NARROWEST_PANEL = 1e-11  # relative to its position; the nodes of a narrower panel would round together


@dataclass(frozen=True)
class Solution:
    """What a scheme found on one mesh."""

    answer: Curve  # a component for each regime, or for each source and regime
    others: list[Curve] = field(default_factory=list)  # what else the mesh must resolve
    influence: Curve | None = None  # of the value assumed at the truncation boundary, if there is no top
    error: Array | float = 0.0  # at the capitals: the scheme's own, in addition to the mesh's
    details: dict[str, Any] = field(default_factory=dict)
    far_value: truncation_boundary.FarValue | None = None  # if the scheme knows how to correct that value


Scheme = Callable[[Panels, bool], Solution]  # the flag is true for the final, finer solve


def solve_adaptively(domain: Domain, scheme: Scheme, tol: float, most_nodes: int) -> Estimate:
    """Return the values at the capitals and their errors, from the mesh that gave the least error.

    The mesh is not refined beyond `most_nodes` nodes, so the error may exceed `tol`.
    """
    degree = int(np.clip(3 - np.log10(tol), 7, 15))
    most_edges = most_nodes / (degree + _EXTRA_DEGREE)
    refiner, edges = _Refiner(domain, tol), domain.first_edges()
    best: Estimate | None = None
    before_halving: Array | None = None
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        coarse, truncation_error = _correct_truncation(domain, scheme(Panels(edges, radau_basis(degree)), False))
        finer, is_short = refiner.refine(edges, coarse, truncation_error)
        if len(edges) < len(finer) <= most_edges and rounds_left:
            edges = finer
            continue

        fine, truncation_error = _correct_truncation(
            domain, scheme(Panels(edges, radau_basis(degree + _EXTRA_DEGREE)), True)
        )
        value = fine.answer(domain.u)
        if is_short and domain.problem.paid.has_penalty_function and (truncation_error > np.abs(value)).any():
            truncation_error = np.full(truncation_error.shape, np.inf)  # the expectation grows with the range
        mesh_error = _gap(coarse.answer, fine.answer, domain) + refiner.residual(fine) + truncation_error
        other_error = fine.error + domain.error_estimate * np.abs(value) + domain.least_error
        if domain.has_breakpoints_inside_panels:  # a higher degree gains too little there to show the error
            if before_halving is not None:
                mesh_error += GAP_MARGIN * np.abs(value - before_halving)
            elif _is_fine_enough(value, _UNHALVED_MARGIN * mesh_error, other_error, tol):
                mesh_error *= _UNHALVED_MARGIN
            elif 2 * len(edges) <= most_edges and rounds_left:
                before_halving, edges = value, _halved(edges)
                continue
            else:
                mesh_error *= 2
            before_halving = value
        error = mesh_error + other_error
        stalled = best is not None and error.max() > best.error.max() / _LEAST_GAIN
        if best is None or error.max() < best.error.max():
            best = Estimate(value, error, details={"panels": len(edges) - 1, **fine.details})
        if stalled or 2 * len(edges) > most_edges or _is_fine_enough(value, mesh_error, other_error, tol):
            break
        edges = _halved(edges)
    assert best is not None
    return best


def _is_fine_enough(value: Array, mesh_error: Array, other_error: Array | float, tol: float) -> bool:
    """Return whether every value meets the tolerance, or has an error that a finer mesh would hardly reduce."""
    allowed = tol * np.maximum(1, np.abs(value))
    meets_tolerance = mesh_error + other_error <= allowed
    not_worth_refining = mesh_error <= other_error / 4
    return bool((meets_tolerance | not_worth_refining).all())


class _Refiner:
    """Decides which panels to split, and how far to move the truncation boundary."""

    def __init__(self, domain: Domain, tol: float) -> None:
        self.domain, self.stretch = domain, _FIRST_STRETCH
        # Aim at a relative error even for small values, except in a Laplace inversion, whose rounding is absolute.
        inverts = np.isfinite(domain.problem.horizon)
        self.aim = max(tol, 1e-10 if inverts else 1e-14)
        self.smallest_share = 1.0 if inverts else 1e-16

    def _smallest(self, answer: Curve) -> float:
        """Return the smallest size of a value for which relative accuracy is sought."""
        return max(np.abs(answer(self.domain.u)).min(), self.smallest_share * _peak(self.domain, answer))

    def residual(self, solution: Solution) -> Array:
        """Return the error at the capitals that the unexplained jumps of the derivative may cause together."""
        domain, smallest = self.domain, self._smallest(solution.answer)
        sizes = np.maximum(np.abs(solution.answer(domain.u)), smallest)
        kinks = np.where(_may_jump(domain, solution.answer.panels.edges), 0.0, solution.answer.kinks())

        def share(least: float) -> float:
            return _relative(domain, replace(solution, others=[]), least, lambda _: kinks).sum()

        shares = np.full(sizes.shape, share(smallest))
        # Rounding noise where the solution is tiny must not count as a relative error of a far larger value.
        least = smallest * _FAR_LARGER
        while (larger := (sizes > least) & (shares > self.aim)).any():
            shares[larger] = share(least)
            least *= _FAR_LARGER
        return shares * sizes

    def refine(self, edges: Array, solution: Solution, truncation_error: Array) -> tuple[Array, bool]:
        """Return the refined edges, and whether the truncation boundary of `solution` was too near."""
        domain, smallest = self.domain, self._smallest(solution.answer)
        at_capitals = np.abs(solution.answer(domain.u))

        may_jump = _may_jump(domain, edges)

        def local_errors(curve: Curve) -> Array:
            return np.maximum(curve.roughness(), np.where(may_jump, 0.0, curve.kinks()))

        # A finer mesh cannot reduce an error of the scheme's own.
        aim = max(self.aim, float(np.min(solution.error)) / smallest / GAP_MARGIN)
        excess = _relative(domain, solution, smallest, local_errors) / aim
        is_short = bool((truncation_error > _FAR_SHARE * self.aim * np.maximum(at_capitals, smallest)).any())
        is_mild = excess.max() <= _MILD_EXCESS and not domain.has_breakpoints_inside_panels
        finer = edges if is_mild and not is_short else split(edges, excess)
        if is_short and edges[-1] < _FARTHEST * domain.scale:
            count = int(np.log(self.stretch) / np.log(_FAR_RATIO))
            finer = np.r_[finer, np.geomspace(edges[-1], edges[-1] * self.stretch, count + 1)[1:]]
            breakpoints = domain.breakpoints
            finer = np.union1d(finer, breakpoints[(breakpoints > edges[-1]) & (breakpoints < finer[-1])])
            self.stretch = min(self.stretch**2, _MOST_STRETCH)
        return finer, is_short


def _panels_to_capitals(domain: Domain, curve: Curve) -> int:
    """Return the number of panels, from the first, that it takes to hold all capitals."""
    return int(curve.panels.find(domain.u)[0].max()) + 1


def _peak(domain: Domain, curve: Curve) -> float:
    """Return the curve's largest size up to the top, or without a top up to the largest capital."""
    last = len(curve.panels) if np.isfinite(domain.top) else _panels_to_capitals(domain, curve)
    return max(float(curve.sizes()[:last].max()), TINY)


def _correct_truncation(domain: Domain, solution: Solution) -> tuple[Solution, Array]:
    """Return the solution corrected at the truncation boundary, and the truncation error left at the capitals."""
    answer, influence = solution.answer, solution.influence
    if influence is None:
        return solution, np.zeros(answer(domain.u).shape)
    ways = [solution.far_value] if solution.far_value else []
    if answer.panels.edges[-1] >= domain.past_all_features:
        ways.append(truncation_boundary.by_probes(domain, answer, influence))
    best, components = min(ways, key=lambda way: np.max(way.error_estimate)), answer.edge_values.shape[1]
    change, error_estimate = (np.repeat(by_source, components // np.size(by_source)) for by_source in best)
    return replace(solution, answer=answer.plus(change, influence)), error_estimate * np.abs(influence(domain.u))


def _relative(domain: Domain, solution: Solution, smallest: float, local_errors: Callable[[Curve], Array]) -> Array:
    """Return each panel's largest local error over all curves, relative to the curve's size there.

    That size has a floor, which is `smallest` for the answer and in proportion for the other curves.
    """
    answer = solution.answer
    share = smallest / _peak(domain, answer)
    by_curve = [
        local_errors(curve) / np.maximum(curve.sizes(), share * _peak(domain, curve) + TINY)
        for curve in (answer, *solution.others)
    ]
    relative = np.max(by_curve, axis=0)
    if solution.influence is not None:
        # An error far out reaches the capitals only as often as the surplus gets there.
        last = _panels_to_capitals(domain, answer)
        influence = np.abs(solution.influence.edge_values).max(axis=1) + TINY
        chance_to_reach = influence[last] / influence[last:-1]
        sizes = np.maximum(answer.sizes(), smallest)
        growth = np.maximum(sizes[last:] / sizes[last - 1], 1)
        relative[last:] *= np.minimum(chance_to_reach * growth, 1)
    return relative


def _may_jump(domain: Domain, edges: Array) -> Array | bool:
    """Return whether a term of the equation may jump at each upper edge, which explains a jump of the derivative."""
    return domain.has_too_many_atoms or domain.terms_jump_at(edges[1:])


def split(edges: Array, excess: Array) -> Array:
    """Return the edges after splitting each panel whose local error is `excess` > 1 times what is allowed.

    A very rough panel at either end is graded geometrically, as suits a singularity. The thresholds are empirical.
    """
    widths, cuts = np.diff(edges), [edges]
    for k in np.flatnonzero((excess > 1) & (widths > _NARROWEST_PANEL * edges[1:])):
        if k in (0, len(widths) - 1) and excess[k] > 30:
            thirds = 3.0 ** -np.arange(1, min(np.log10(excess[k]), 4 if k else 6) + 1)
            places = thirds if k == 0 else 1 - thirds
        else:
            places = np.array([0.5] if excess[k] < 1000 else [0.25, 0.5, 0.75])
        cuts.append(edges[k] + widths[k] * places)
    return np.unique(np.concatenate(cuts))


def _halved(edges: Array) -> Array:
    """Return the edges with every panel halved, and the first graded towards 0, where there may be a singularity."""
    return np.unique(np.r_[edges, (edges[1:] + edges[:-1]) / 2, edges[1] / 2.0 ** np.arange(2, 9)])


def _gap(coarse: Curve, fine: Curve, domain: Domain) -> Array:
    """Return the error at the capitals that the gap between two solves suggests, plus rounding.

    The largest gap on a capital's whole panel is taken, since the two curves may cross at the capital itself.
    """
    panels, regimes = fine.panels, fine.scaled_slopes.shape[-1]
    nodes = panels.points[:-1]
    gap = np.abs(fine(nodes) - coarse(nodes)).reshape(len(panels), -1).max(axis=1)
    rounding = ROUNDING * len(panels) * fine.sizes()
    by_panel = GAP_MARGIN * gap + rounding
    return np.repeat(by_panel[panels.find(domain.u)[0], None], regimes, axis=1)
