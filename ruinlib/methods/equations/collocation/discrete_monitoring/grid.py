"""Laws as masses at the multiples of a step, and their generating functions by the FFT.

A mass between two nodes is shared among the eight nearest, with the weights of Lagrange interpolation. Some shares are
negative, but the first seven moments are preserved. So a sum of very many claims needs no step as small as one claim.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from ruinlib.laws import LawView
from ruinlib.laws.base import Atoms
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.piecewise import HIGH
from ruinlib.numerics.quadrature import gauss

_NEAREST = np.arange(-3, 5)  # counted from the node at or below a point
_POWERS = np.arange(len(_NEAREST))
_SHARES = np.array(  # a row for each power of the point's place in its cell, and a column for each node
    [np.poly(np.delete(_NEAREST, k))[::-1] / np.delete(node - _NEAREST, k).prod() for k, node in enumerate(_NEAREST)]
).T
LOWEST = int(_NEAREST[0])  # the lowest node that gets a share of a mass above 0
MARGIN = 48  # cells; the shares of a sum of claims reach no farther from it
PADDING = 4  # a circle has so many times the nodes that are read from it
_DAMPING = 27.0  # aliasing is damped by e^(−27), and rounding grows by at most e^(27/PADDING)


class Masses(NamedTuple):
    """Weights at the nodes first, first + 1, …"""

    first: int
    weights: Array

    @property
    def nodes(self) -> Array:
        return self.first + np.arange(len(self.weights))


def spread(atoms: Atoms, step: float) -> Masses:
    """Return the atoms as masses on the grid."""
    cells = np.floor(atoms.values / step)
    places = atoms.values / step - cells
    moments = np.empty((len(_POWERS), len(cells)))
    moments[0] = atoms.weights
    for power in _POWERS[1:]:
        np.multiply(moments[power - 1], places, out=moments[power])
    return _shared(cells, moments)


def shrinking(last: int, interest: float) -> sparse.csc_array:
    """Return the matrix that multiplies an amount by e^(−interest). It maps the nodes 1, …, `last` to `LOWEST`, …"""
    cells, places = np.divmod(np.arange(1, last + 1) * np.exp(-interest), 1)
    shares = np.vander(places, len(_POWERS), increasing=True) @ _SHARES
    rows = cells.astype(int)[:, None] + _POWERS
    return sparse.csc_array((shares.ravel(), rows.ravel(), len(_POWERS) * np.arange(last + 1)))


def discounted(masses: Masses, interest: float) -> Masses:
    """Return the law of an amount with these masses, times e^(−interest·S) for a uniform S on (0, 1).

    The binary digits of S are independent, so each is one mixture of two laws. Once the remaining digits move no mass
    by more than a cell, a Gauss rule stands for them.
    """
    while interest * masses.nodes[-1] > 1:
        interest /= 2
        masses = _mixed(masses, interest * np.arange(2), np.full(2, 0.5))
    times, weights = gauss(len(_POWERS) // 2)
    return _mixed(masses, interest * times, weights) if interest else masses


def _mixed(masses: Masses, interests: Array, weights: Array) -> Masses:
    return spread(
        Atoms(np.outer(np.exp(-interests), masses.nodes).ravel(), np.outer(weights, masses.weights).ravel()), 1
    )


def spread_density(claims: LawView, step: float, cells: int) -> Masses:
    """Return the continuous part of the claims' law, capped at `cells`, as masses on the grid.

    By parts, E[share(X)] = share(0) + ∫ share′(x)·P(X > x) dx, which a pole of the density does not trouble. The first
    term is left out, so the mass at node 0 lacks the part's total mass. `Circle.change` does not depend on it.
    """
    table = claims.smooth_table
    if table is None:
        return Masses(0, np.zeros(1))
    ends = table[:, HIGH] / step
    end = cells if claims.tail.power else min(cells, ends[-1])
    edges = np.union1d(np.r_[np.arange(np.ceil(end)), end], ends[ends < end])
    cell, widths = np.floor(edges[:-1]), np.diff(edges)
    moments = np.zeros((len(_POWERS), len(cell)))
    for node, weight in zip(*gauss(len(_POWERS)), strict=True):
        places = edges[:-1] - cell + node * widths
        x = (cell + places) * step
        tail = piecewise.evaluate(table, x)
        if (far := x > table[-1, HIGH]).any():
            tail[far] = claims.sf(x[far]) - claims.masses.mass_above(x[far])
        term = weight * widths * tail
        for power in _POWERS[1:]:
            moments[power] += power * term
            term *= places
    return _shared(cell, moments)


def _shared(cells: Array, moments: Array) -> Masses:
    """Return masses on the grid, given each original mass's cell and its moments about the cell's lower end."""
    if not len(cells):
        return Masses(0, np.zeros(1))
    lowest = int(cells.min())
    nodes = _POWERS[:, None] + (cells.astype(int) - lowest)
    return Masses(lowest + _NEAREST[0], np.bincount(nodes.ravel(), (_SHARES.T @ moments).ravel()))


def interpolate(values: Array, places: Array) -> Array:
    """Return the Lagrange interpolant at `places` of values that are given at 0, 1, 2, …"""
    cells, within = np.divmod(places, 1)
    shares = np.vander(within, len(_POWERS), increasing=True) @ _SHARES
    return (shares * values[cells.astype(int)[:, None] + _NEAREST]).sum(axis=1)


@dataclass(frozen=True)
class Circle:
    """`size` points z on the circle of radius e^tilt, at which a generating function Σ mass·z^node is known."""

    size: int
    tilt: float

    @classmethod
    def damped(cls, nodes: int) -> "Circle":
        """Return a circle inside the unit circle, for reading so many nodes of a law that may go on far beyond them."""
        size = fft.next_fast_len(PADDING * nodes, real=True)
        return cls(size, -_DAMPING / size)

    @property
    def log_z(self) -> Array:
        return self.tilt - 2j * np.pi * np.arange(self.size // 2 + 1) / self.size

    def transform(self, masses: Masses) -> Array:
        """Return the generating function at the points z. Half of them suffice, by conjugate symmetry."""
        nodes = masses.nodes
        return fft.rfft(np.bincount(nodes % self.size, masses.weights * np.exp(self.tilt * nodes), self.size))

    def change(self, masses: Masses) -> Array:
        """Return Σ mass·(z^node − 1). Summing by parts keeps digits near z = 1, where many claims magnify errors."""
        first = min(masses.first, 0)
        weights = np.r_[np.zeros(masses.first - first), masses.weights]
        below, above = -np.cumsum(weights[: -first or 0]), np.cumsum(weights[:-first:-1])[::-1]
        return np.expm1(self.log_z) * self.transform(Masses(first, np.r_[below, above]))

    def masses(self, transform: Array, first: int, last: int) -> Masses:
        """Return the masses at the nodes from `first` to `last`, by inverting a generating function."""
        nodes = np.arange(first, last + 1)
        return Masses(first, fft.irfft(transform, self.size)[..., nodes % self.size] * np.exp(-self.tilt * nodes))
