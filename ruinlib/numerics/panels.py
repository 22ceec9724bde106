"""Piecewise polynomials on a mesh, the building blocks of the collocation methods.

The mesh has edges a₀ < a₁ < … < aₘ. Panel p is the interval from aₚ to aₚ₊₁, of width hₚ. A `Basis` holds the Lagrange
polynomials ℓⱼ of n nodes ξⱼ in [0, 1], and `Panels` puts a copy of it on each panel. A `Curve` is the function

    v(aₚ + hₚ·ξ) = v(aₚ) + Σⱼ sₚⱼ ∫ ℓⱼ(η) dη over η from 0 to ξ,      0 ≤ ξ ≤ 1,

where sₚⱼ = hₚ·v′(aₚ + hₚ·ξⱼ) is the scaled slope at node j. Its derivative may jump at an edge, so a solution with
breakpoints is approximated well if they are among the edges.

Convolutions with a tabulated function k use product integration: each ℓⱼ is integrated against k, and k is not merely
sampled at the nodes. So the mesh has to resolve only the solution, even where k is narrow or jumps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.polynomial import legendre

from ruinlib.numerics import Array
from ruinlib.numerics.convolution import legendre_moments
from ruinlib.numerics.deferral import deferred, lanes
from ruinlib.numerics.jit import kernel
from ruinlib.numerics.parallel import in_blocks
from ruinlib.numerics.piecewise import interpolate
from ruinlib.numerics.quadrature import gauss, radau

_SLOPE_ROUNDING = 1e-12  # the rounding allowed in a scaled slope at a panel's end, relative to the function's size
_PAST_A_JUMP = 1e-12  # relative to the edge: a jump that was put on an edge is taken to lie closer to it than this
_MOST_NUDGE = 1e-3  # of a panel's width, so that a nudged point stays well short of the next node
_BLOCK_ROWS = 512  # so many rows of moments stay in the processor's cache


class Basis:
    """The Lagrange polynomials ℓⱼ of some nodes in [0, 1]. Every array has a column for each j.

    Attributes:
        to_legendre: the coefficients of ℓⱼ in the Legendre polynomials of [0, 1].
        weights: the integral of ℓⱼ over [0, 1], which is the quadrature weight of node j.
        ends: ℓⱼ at 0 and at 1.
        integral: the integral of ℓⱼ from 0 to each node.
        derivative: the derivative of ℓⱼ at each node.
    """

    def __init__(self, nodes: Array) -> None:
        self.nodes, self.size = nodes, len(nodes)
        self.to_legendre = np.linalg.inv(legendre.legvander(2 * nodes - 1, self.size - 1))
        self._antiderivatives = legendre.legint(self.to_legendre, lbnd=-1) / 2
        self.weights = self.to_legendre[0]
        self.ends = self.at(np.array([0.0, 1.0]))
        self.integral = self.integral_to(nodes)
        self.derivative = 2 * legendre.legval(2 * nodes - 1, legendre.legder(self.to_legendre)).T

    @cached_property
    def mirrored(self) -> "Basis":
        """The basis of the nodes reflected about 1/2, in increasing order."""
        return Basis(1 - self.nodes[::-1])

    def at(self, x: Array) -> Array:
        """Return ℓⱼ(x), with j along a new last axis."""
        return _legendre_values(x, self.size) @ self.to_legendre

    def integral_to(self, x: Array) -> Array:
        """Return the integral of ℓⱼ from 0 to x, with j along a new last axis."""
        return _legendre_values(x, self.size + 1) @ self._antiderivatives

    def combine(self, at_nodes: Array, x: Array) -> Array:
        """Return, for each i, the value at x[i] of the polynomial that takes the values at_nodes[i] at the nodes."""
        return np.einsum("xn,xn->x", self.at(x), at_nodes)


def _legendre_values(x: Array, count: int) -> Array:
    """Return the first `count` Legendre polynomials of [0, 1] at x, along a new last axis."""
    return _by_recurrence(np.array(x, dtype=float).ravel(), count).T.reshape(*np.shape(x), count)


@deferred(lambda x, count: count * (1000 + len(x)), most=2e7)
def _by_recurrence(x: Array, count: int) -> Array:
    """Return Pₙ(t) at t = 2x − 1 in row n, from (n + 1)·Pₙ₊₁ = (2n + 1)·t·Pₙ − n·Pₙ₋₁."""
    values = np.ones((count, len(x)))
    for n in range(count - 1):
        of_last, of_before = (2 * n + 1) / (n + 1), n / (n + 1)
        before, last, following = values[max(n - 1, 0)], values[n], values[n + 1]
        for i in lanes(len(x)):
            following[i] = of_last * (2 * x[i] - 1) * last[i] - of_before * before[i]
    return values


@kernel
def _substitute_upwards(convolution: Array, inverses: Array, source: Array) -> Array:
    """Return the v with v = source + convolution·v, shaped (panel, node), by block forward substitution.

    The matrix is block lower triangular, because the integral at a node covers only its own panel and those below it.
    `inverses` holds the inverse of I − B for each diagonal block B.
    """
    count, size, _ = inverses.shape
    solution = np.zeros(count * size)
    for panel in range(count):
        first = panel * size
        for node in range(size):
            known = source[first + node]
            for below in range(first):
                known += convolution[first + node, below] * solution[below]
            for other in range(size):
                solution[first + other] += inverses[panel, other, node] * known
    return solution.reshape(count, size)


@cache
def radau_basis(size: int) -> Basis:
    """Return the basis of `size` Radau nodes."""
    return Basis(radau(size))


@cache
def gauss_basis(size: int) -> Basis:
    """Return the basis of `size` Gauss–Legendre nodes."""
    nodes, _ = gauss(size)
    return Basis(nodes)


@dataclass(frozen=True)
class Panels:
    """A mesh: the intervals between `edges`, each with a copy of `basis` that is scaled to its width."""

    edges: Array
    basis: Basis

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def points(self) -> Array:
        """The nodes of all panels in increasing order, followed by the last edge."""
        nodes = self.edges[:-1, None] + self.widths[:, None] * self.basis.nodes
        return np.concatenate([nodes.ravel(), self.edges[-1:]])

    @cached_property
    def inner_points(self) -> Array:
        """The `points`, with each panel's first node moved up slightly, past any jump at the panel's lower edge."""
        points = self.points.copy()
        points[: -1 : self.basis.size] += self._nudges
        return points

    @property
    def inner_ends(self) -> Array:
        """Each panel's upper edge, moved down slightly, so that it lies before any jump at that edge."""
        return self.edges[1:] - self._nudges

    @property
    def _nudges(self) -> Array:
        return np.minimum(_PAST_A_JUMP * self.edges[1:], _MOST_NUDGE * self.widths)

    def find(self, x: Array) -> tuple[Array, Array]:
        """Return the index of the panel of each x, and its local coordinate in that panel, clipped to [0, 1]."""
        panel = self.edges[1:-1].searchsorted(x, side="right")
        place = (x - self.edges[panel]) / self.widths[panel]
        return panel, np.minimum(np.maximum(place, 0.0), 1.0)

    def convolution(self, table: Array, targets: Array) -> Array:
        """Return the matrix of ∫ ℓ(y) k(x − y) dy over y ≤ x, where k is the function in `table`.

        It has a row for each x in `targets`, and a column for each basis function ℓ of each panel.
        """
        moments = legendre_moments(self.edges, targets, table, self.basis.size)
        for first in range(0, len(moments), _BLOCK_ROWS):  # in place, since fresh memory is slow to come by
            block = moments[first : first + _BLOCK_ROWS]
            block[:] = block @ self.basis.to_legendre
        return moments.reshape(len(targets), -1)

    def volterra_solver(self, convolution: Array) -> Callable[[Array], Array]:
        """Return a function that solves the discretised Volterra equation v = source + convolution·v.

        It takes the source at all nodes, and returns v shaped (panel, node). The diagonal blocks are inverted only
        once.
        """
        count, size = len(self), self.basis.size
        blocks, panel = convolution.reshape(count, size, count, size), np.arange(count)
        inverses = np.linalg.inv(np.eye(size) - blocks[panel, :, panel])
        return partial(_substitute_upwards, convolution, inverses)

    def correlation(self, table: Array, origins: Array) -> Array:
        """Return the matrix of ∫ ℓ(y) k(y − x) dy over y ≥ x, with a row for each x in `origins`.

        This is `convolution` on the mirrored mesh.
        """
        mirror = Panels(-self.edges[::-1], self.basis.mirrored)
        return mirror.convolution(table, -origins)[:, ::-1]

    def projection(self, table: Array) -> Array:
        """Return the table of the L² projection of a tabulated function onto the polynomials of each panel.

        The projection has the same moments on each panel as the function, up to the degree of the basis. The formula
        needs orthogonal ℓⱼ, which Gauss and Radau nodes give.
        """
        moments = self.correlation(table, np.zeros(1)).reshape(len(self), -1)
        at_nodes = moments / np.outer(self.widths, self.basis.weights)
        return interpolate(lambda x: at_nodes @ self.basis.at((x[0] - self.edges[0]) / self.widths[0]).T, self.edges)


@dataclass(frozen=True)
class Curve:
    """A continuous, vector-valued piecewise polynomial, held as its values at the edges and its slopes at the nodes."""

    panels: Panels
    edge_values: Array  # (edge, component)
    scaled_slopes: Array  # (panel, node, component): the slope times the panel's width

    def __call__(self, x: Array) -> Array:
        """Return the values at x, shaped (x, component)."""
        return in_blocks(self._at, x)

    def _at(self, x: Array) -> Array:
        panel, place = self.panels.find(x)
        basis, scaled_slopes = self.panels.basis, self.scaled_slopes[panel]
        left, right = self.edge_values[panel], self.edge_values[panel + 1]
        integral = basis.integral_to(place)
        from_left = left + np.einsum("xn,xnc->xc", integral, scaled_slopes)
        from_right = right - np.einsum("xn,xnc->xc", basis.weights - integral, scaled_slopes)
        # Integrate from the end with the smaller value, so that a decaying function keeps its relative accuracy.
        use_right = (np.abs(right) < np.abs(left)) & (place > 0)[:, None]
        return np.where(use_right, from_right, from_left)

    def roughness(self) -> Array:
        """Return an estimate of each panel's truncation error, from the slope's last two Legendre coefficients."""
        basis = self.panels.basis
        last_terms = np.abs(basis.to_legendre[-2:] @ self.scaled_slopes).max(axis=(1, 2))
        return last_terms / (2 * basis.size)  # integrating Pₙ divides it by about 2n

    def kinks(self) -> Array:
        """Return, for each panel, the jump of the slope at its upper edge times the distance from its last node to
        there.

        The equation is not imposed between the last node and the edge. So this is a residual, which can reveal a
        feature that lies between the nodes. It is 0 for the last panel.
        """
        basis, widths = self.panels.basis, self.panels.widths[:, None]
        at_lower, at_upper = np.moveaxis(basis.ends @ self.scaled_slopes, 1, 0) / widths
        rounding = _SLOPE_ROUNDING * self.sizes()[:, None] / widths  # large in a very narrow panel
        jumps = np.maximum(np.abs(at_upper[:-1] - at_lower[1:]) - rounding[1:], 0) * widths[:-1]
        return np.r_[jumps.max(axis=1) * (1 - basis.nodes[-1]), 0.0]

    def plus(self, factor: Array | float, other: "Curve") -> "Curve":
        """Return this curve plus `factor` times another on the same mesh."""
        return Curve(
            self.panels,
            self.edge_values + factor * other.edge_values,
            self.scaled_slopes + factor * other.scaled_slopes,
        )

    def sizes(self) -> Array:
        """Return, for each panel, the largest absolute value of any component at its two edges."""
        at_edges = np.abs(self.edge_values).max(axis=1)
        return np.maximum(at_edges[:-1], at_edges[1:])
