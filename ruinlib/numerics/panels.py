"""Piecewise polynomials on a mesh of panels, and their convolution with a tabulated kernel."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from ruinlib.numerics import Array
from ruinlib.numerics.jit import kernel
from ruinlib.numerics.piecewise import TERMS, locate
from ruinlib.numerics.quadrature import gauss, radau

_BLOCK = 128


class Basis:
    """The Lagrange polynomials of some nodes in [0, 1]."""

    def __init__(self, nodes: Array) -> None:
        self.nodes, self.size = nodes, len(nodes)
        self.to_legendre = np.linalg.inv(legendre.legvander(2 * nodes - 1, self.size - 1))
        self._antiderivatives = legendre.legint(self.to_legendre, lbnd=-1) / 2
        self.weights = self.to_legendre[0]
        self.ends = self.at(np.array([0.0, 1.0]))
        self.integral = self.integral_to(nodes)
        self.derivative = 2 * legendre.legval(2 * nodes - 1, legendre.legder(self.to_legendre)).T

    def at(self, x: Array) -> Array:
        return legendre.legvander(2 * x - 1, self.size - 1) @ self.to_legendre

    def integral_to(self, x: Array) -> Array:
        return legendre.legvander(2 * x - 1, self.size) @ self._antiderivatives


@cache
def radau_basis(size: int) -> Basis:
    return Basis(radau(size))


@cache
def gauss_basis(size: int) -> Basis:
    return Basis(gauss(size)[0])


@dataclass(frozen=True)
class Panels:
    edges: Array
    basis: Basis

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def points(self) -> Array:
        """Every panel's nodes, then the last edge."""
        return np.append(self.edges[:-1, None] + self.widths[:, None] * self.basis.nodes, self.edges[-1])

    @cached_property
    def inner_points(self) -> Array:
        """The points, with those on an edge moved just inside their panel, past any jump at that edge."""
        points = self.points.copy()
        points[: -1 : self.basis.size] += np.minimum(1e-12 * self.edges[1:], 1e-3 * self.widths)
        return points

    def find(self, x: Array) -> tuple[Array, Array]:
        """The panel of each x, and its place in that panel from 0 to 1."""
        panel = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self) - 1)
        return panel, np.clip((x - self.edges[panel]) / self.widths[panel], 0, 1)

    def convolution(self, table: Array, targets: Array) -> Array:
        """∫ ℓ(y) k(x − y) dy over y ≤ x, for each target x (rows) and basis function ℓ (columns)."""
        nodes, weights = gauss((TERMS + self.basis.size) // 2)
        moments = _legendre_moments(self.edges, np.array(targets), table, self.basis.size, nodes, weights)
        return (moments.reshape(-1, self.basis.size) @ self.basis.to_legendre).reshape(len(targets), -1)


@kernel
def _legendre_moments(edges: Array, targets: Array, table: Array, size: int, nodes: Array, weights: Array) -> Array:
    """Gauss quadrature, cut at the panels' edges and the kernel's, so that it is exact on each piece."""
    panels, count = len(edges) - 1, 0
    moments, owners = np.zeros((len(targets) * panels, size)), np.empty(_BLOCK, np.int64)
    pieces, series = np.zeros((5, _BLOCK)), np.zeros((TERMS, _BLOCK))
    for i in range(len(targets)):
        for panel in range(panels):
            width = edges[panel + 1] - edges[panel]
            near, far = targets[i] - edges[panel + 1], targets[i] - edges[panel]
            if far <= 0:
                break
            for row in range(locate(table, max(near, 0.0)), len(table)):
                low, high = table[row, 0], table[row, 1]
                if low > far or near >= high:
                    break
                start, stop = max(low, near), min(high, far)
                # Far from the panel, x − y has lost the digits that tell its points apart.
                first = 1.0 if near >= low else (far - start) / width
                last = 0.0 if far <= high else (far - stop) / width
                pieces[0, count] = 2 * (start - low) / (high - low) - 1
                pieces[1, count] = 2 * (stop - start) / (high - low)
                pieces[2, count], pieces[3, count] = 2 * first - 1, 2 * (last - first)
                pieces[4, count] = (first - last) * width if near > width else stop - start
                for term in range(TERMS):
                    series[term, count] = table[row, 2 + term]
                owners[count], count = i * panels + panel, count + 1
                if count == _BLOCK:
                    _add_pieces(pieces, series, owners, nodes, weights, moments)
                    count = 0
    _add_pieces(pieces, series, owners[:count], nodes, weights, moments)
    return moments


@kernel
def _add_pieces(pieces: Array, series: Array, owners: Array, nodes: Array, weights: Array, moments: Array) -> None:
    """Integrate a block of pieces side by side, on vector instructions.

    A piece is a start and a span in the kernel's variable, the same in the panel's, and a length.
    """
    count, size = len(owners), moments.shape[1]
    t, new, old = np.empty(count), np.empty(count), np.empty(count)
    sums = np.zeros((size + 1, count))
    for q in range(len(nodes)):
        node, weight = nodes[q], weights[q]
        for p in range(count):
            t[p], new[p], old[p] = 2 * (pieces[0, p] + pieces[1, p] * node), 0.0, 0.0
        for term in range(TERMS - 1, 0, -3):  # Clenshaw's recurrence, three terms to a pass
            one, two, three = series[term], series[term - 1], series[term - 2]
            for p in range(count):
                a = t[p] * new[p] + (one[p] - old[p])
                b = t[p] * a + (two[p] - new[p])
                new[p], old[p] = t[p] * b + (three[p] - a), b
        for p in range(count):
            new[p] = (t[p] / 2 * new[p] - old[p] + series[0, p]) * weight * pieces[4, p]
        for p in range(count):
            t[p], old[p] = pieces[2, p] + pieces[3, p] * node, 0.0
        for k in range(0, size, 2):  # Legendre's, two to a pass
            even, odd = sums[k], sums[k + 1]
            rise, fall, next_rise, next_fall = (
                (2 * k + 1) / (k + 1),
                k / (k + 1),
                (2 * k + 3) / (k + 2),
                (k + 1) / (k + 2),
            )
            for p in range(count):
                a = new[p]
                b = rise * t[p] * a - fall * old[p]
                new[p], old[p] = next_rise * t[p] * b - next_fall * a, b
                even[p] += a
                odd[p] += b
    for p in range(count):
        for k in range(size):
            moments[owners[p], k] += sums[k, p]


@dataclass(frozen=True)
class Curve:
    """A continuous function with several components, held as its values at the edges and its slopes.

    `rises` (panel, node, component) is the slope times the panel's width.
    """

    panels: Panels
    edge_values: Array
    rises: Array

    def __call__(self, x: Array) -> Array:
        panel, place = self.panels.find(x)
        basis = self.panels.basis
        # From the smaller end, so that a decaying function keeps its relative accuracy.
        left, right = self.edge_values[panel], self.edge_values[panel + 1]
        integral, rises = basis.integral_to(place), self.rises[panel]
        from_left = left + np.einsum("xn,xnc->xc", integral, rises)
        from_right = right - np.einsum("xn,xnc->xc", basis.weights - integral, rises)
        return np.where((np.abs(right) < np.abs(left)) & (place > 0)[:, None], from_right, from_left)

    def roughness(self) -> Array:
        """What the last two terms of each panel's series add to the function."""
        basis = self.panels.basis
        return np.abs(basis.to_legendre[-2:] @ self.rises).max(axis=(1, 2)) / (2 * basis.size)

    def sizes(self) -> Array:
        """The function's size on each panel."""
        at_edges = np.abs(self.edge_values).max(axis=1)
        return np.maximum(at_edges[:-1], at_edges[1:])
