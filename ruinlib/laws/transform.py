"""The Laplace transform of the tail, and the peaks of the characteristic function.

For complex z with Re z ≥ 0, the transform of the tail of X is

    Ŝ(z) = ∫_0^∞ e^(−zx)·P(X > x) dx,   so that   E[e^(−zX)] = 1 − z·Ŝ(z).

Quadrature would need ever more nodes as the integrand oscillates faster. But the tabulated tail is a polynomial on each
piece, so it can be integrated at a cost that does not depend on z: by the power series of the exponential where |z|
times the piece's width is small, and otherwise by parts, until the derivatives vanish. An atom of mass p at x adds p·(1
− e^(−zx))/z. Atoms are grouped in cells no wider than 2/|z|, each of which takes one power series.

A high peak of Re E[e^(−iωX)] at a frequency ω > 0 means that the claims lie near a lattice of span 2π/ω. Sums of claims
then cluster, and the solution has ripples that a mesh must resolve. `peaks` scans for such frequencies with a fast
Fourier transform (FFT), and refines the highest peaks with Ŝ.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, special

from ruinlib.laws.view import LawView
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.jit import hot, kernel
from ruinlib.numerics.piecewise import FIRST_TERM, HIGH, LOW, TERMS
from ruinlib.numerics.quadrature import gauss

_FADED = 45.0  # e^(−45) is far below rounding
_UNFELT = 1e-18  # a part of the tail this small is below rounding
_SLOW = 3.0  # up to this |z|·(half a piece's width), a power series loses fewer digits than integrating by parts
_PIECE_POWERS, _CELL_POWERS = 28, 19  # 3²⁸/28! and 1/19! are below rounding

_RARE = 0.02  # the scan for peaks is too coarse for this share of the claims, the largest ones
_SCAN_STEP = 0.35  # the change in phase per step of the largest other claim; a peak between two steps loses 1.5%
_CELL_PHASE = 0.5  # the largest phase that a cell of the scan spans; rounding to its middle loses 3%
_SCAN_LOSS = 1.05  # makes up for those two losses
_MOST_STEPS = 2**15
_TALL = 0.9  # a higher peak is refined, since a sum of many claims raises its height to a large power
_FLAT = 1e-6  # a smaller relative increase of the density is taken for noise
_THINNEST = 1e-9  # on a piece of smaller relative width, the tail's slope is rounding noise


def _piece_maps() -> tuple[Array, Array]:
    """Return two matrices that act on the Chebyshev coefficients of a polynomial p.

    The first gives the moments ∫ tᵏ/k!·p(t) dt over [−1, 1], and the second the derivatives of p at 1.
    """
    nodes, weights = gauss(_PIECE_POWERS)
    t, k = 2 * nodes - 1, np.arange(_PIECE_POWERS)
    moments = (2 * weights * chebyshev.chebvander(t, TERMS - 1).T) @ (t[:, None] ** k / special.factorial(k))
    derivatives = np.array([chebyshev.chebder(np.eye(TERMS), order).sum(axis=0) for order in range(TERMS)]).T
    return moments, derivatives


_TO_MOMENTS, _AT_UPPER_END = _piece_maps()
_AT_LOWER_END = _AT_UPPER_END * (-1.0) ** np.add.outer(np.arange(TERMS), np.arange(TERMS))


def tail_transform(law: LawView, z: Array) -> Array:
    """Return Ŝ(z) for each z ≠ 0 with Re z ≥ 0. Claims past the end of the table count as if they ended there."""
    z = np.asarray(z, dtype=complex)
    found = _sum_pieces(*_series_of_pieces(law), z)
    if law.has_masses:
        octaves = np.ceil(np.log2(np.abs(z)))
        for octave in np.unique(octaves):
            found[octaves == octave] += _sum_cells(*_cells(law, octave), z[octaves == octave])
    return found


@lru_cache(maxsize=32)  # a search for roots returns to the same few octaves
def _cells(law: LawView, octave: float) -> tuple[float, Array, Array, Array]:
    """Return the atoms in cells that suit every z with |z| ≤ 2^octave."""
    width = 2 / 2**octave
    count = len(np.unique(np.rint(law.masses.values / width)))
    return width, *_gather(*law.masses, width, count)


@lru_cache(maxsize=4)  # a search for roots asks for one law's transform a hundred times
def _series_of_pieces(law: LawView) -> tuple[Array, Array, Array, Array]:
    """Return the pieces that matter, with their moments and their derivatives at the lower and upper ends."""
    table = felt_pieces(law)
    terms = table[:, FIRST_TERM:]
    return table, terms @ _TO_MOMENTS, terms @ _AT_LOWER_END, terms @ _AT_UPPER_END


def felt_pieces(law: LawView) -> Array:
    """Return the table of the tail without its atoms, with a flat start merged and the negligible end dropped."""
    table = law.smooth_table
    if table is None:
        return piecewise.constant(0.0)[:0]
    variation = np.abs(table[:, FIRST_TERM + 1 :]).sum(axis=1)
    last_flat = max(int(np.argmax(np.cumsum(variation) > _UNFELT)) - 1, 0)
    weighted = table[:, FIRST_TERM] * np.maximum(table[:, HIGH] / law.scale, 1)
    last_felt = np.flatnonzero(weighted > _UNFELT).max(initial=last_flat)
    felt = table[last_flat : last_felt + 1].copy()
    felt[0, LOW] = 0.0
    return felt


@hot
def _series(coefficients: Array, row: int, x: complex) -> complex:
    """Return the power series with the coefficients in this row at x, by Horner's rule."""
    total = 0j
    for k in range(coefficients.shape[1] - 1, -1, -1):
        total = total * x + coefficients[row, k]
    return total


@kernel
def _sum_pieces(table: Array, moments: Array, at_lower_end: Array, at_upper_end: Array, z: Array) -> Array:
    """Return the transform of the piecewise polynomial in `table` at each z."""
    found = np.zeros_like(z)
    for i in range(len(z)):
        for row in range(len(table)):
            low, high = table[row, LOW], table[row, HIGH]
            if z[i].real * low > _FADED:
                break
            half = (high - low) / 2
            w = z[i] * half
            if w.real**2 + w.imag**2 < _SLOW**2:
                found[i] += half * np.exp(-z[i] * (low + half)) * _series(moments, row, -w)
            else:  # integrate by parts until the polynomial's derivatives vanish
                lower = np.exp(-z[i] * low) * _series(at_lower_end, row, 1 / w)
                upper = np.exp(-z[i] * high) * _series(at_upper_end, row, 1 / w)
                found[i] += (lower - upper) / z[i]
    return found


@kernel
def _gather(values: Array, weights: Array, width: float, count: int) -> tuple[Array, Array, Array]:
    """Group sorted atoms in `count` cells, and return the cells' centres, masses and moments.

    The moments are Σ weight·dᵏ/k! for k ≥ 1, where d is an atom's distance from the centre in units of the width.
    """
    centres, masses = np.zeros(count), np.zeros(count)
    moments = np.zeros((count, _CELL_POWERS))
    cell = -1
    for i in range(len(values)):
        centre = np.rint(values[i] / width) * width
        if cell < 0 or centre != centres[cell]:
            cell += 1
            centres[cell] = centre
        masses[cell] += weights[i]
        term, distance = weights[i], (values[i] - centre) / width
        for k in range(_CELL_POWERS):
            term *= distance / (k + 1)
            moments[cell, k] += term
    return centres, masses, moments


@kernel
def _sum_cells(width: float, centres: Array, masses: Array, moments: Array, z: Array) -> Array:
    """Return the atoms' part of Ŝ at each z.

    The term (1 − e^(−zx))/z of an atom at x is its value at the cell's centre plus a power series in the distance.
    """
    found, mass_from = np.zeros_like(z), np.cumsum(masses[::-1])[::-1]
    for i in range(len(z)):
        to_centres, from_centres = 0j, 0j
        for cell in range(len(centres)):
            if z[i].real * centres[cell] > _FADED:
                to_centres += mass_from[cell]
                break
            at_centre = np.exp(-z[i] * centres[cell])
            to_centres += masses[cell] * (1 - at_centre)
            from_centres += at_centre * _series(moments, cell, -z[i] * width)
        found[i] = to_centres / z[i] + from_centres * width
    return found


class Peaks(NamedTuple):
    """The local maxima of Re E[e^(−iωX)] for ω > 0. The heights err on the high side."""

    frequencies: Array
    heights: Array


def peaks(law: LawView, highest: float, least_height: float) -> Peaks:
    """Return the peaks below the frequency `highest`. If the scan must stop sooner, a last peak stands for the rest.

    For a law without atoms, the scan ends at the frequency past which no peak can reach `least_height`.
    """
    variation, share = (np.inf, 1.0) if law.has_masses else _density_variation(law)
    if not variation:
        return Peaks(np.empty(0), np.empty(0))
    large = piecewise.invert_falling(law.survival_table, np.array([_RARE * share * law.sf(0.0)]))[0]
    step = _SCAN_STEP / large
    needed = min(highest, variation / (least_height * share)) / step  # for |E[e^(−iωX)]| ≤ variation/ω
    steps = int(min(needed, _MOST_STEPS)) + 2

    # Round the claims to cells for the FFT. Those above twice `large` are taken to be in phase.
    cells = fft.next_fast_len(int(2 * np.pi * steps / _CELL_PHASE), real=True)
    width = 2 * np.pi / (step * cells)
    edges = (np.arange(int(2 * large / width) + 2) + 0.5) * width
    tail = law.sf(edges) if law.atoms else law.fast_sf(edges)
    scan = fft.rfft(-np.diff(tail, prepend=1.0), cells)[: steps + 1].real
    at = 1 + np.flatnonzero((scan[1:-1] > scan[:-2]) & (scan[1:-1] >= scan[2:]) & (scan[1:-1] > 0))
    frequencies, heights = at * step, scan[at] * _SCAN_LOSS + tail[-1]
    if (tall := heights > _TALL).any():
        heights[tall] = _refined_heights(law, frequencies[tall], step) + 2 * tail[-1]
    if needed > _MOST_STEPS:
        later = law.masses.weights.sum() + _density_variation(law)[0] / (steps * step) if law.has_masses else None
        height = variation / (share * steps * step) if later is None else later
        frequencies, heights = np.r_[frequencies, steps * step], np.r_[heights, height]
    return Peaks(frequencies, np.minimum(heights, 1))


def _density_variation(law: LawView) -> tuple[float, float]:
    """Return twice the total increase of the density, and the mass from its first increase on.

    Both are 0 for a density that only decreases, since sums of such claims do not cluster.
    """
    table = law.smooth_table
    if table is None:
        return 0.0, 0.0
    wide = table[table[:, HIGH] - table[:, LOW] > _THINNEST * table[:, HIGH]]
    x = np.r_[np.linspace(wide[:, LOW], wide[:, HIGH], 4, endpoint=False).T.ravel(), table[-1, HIGH]]
    tail = piecewise.evaluate(table, x)
    density = -np.diff(tail) / np.diff(x)
    rounding = 1e-13 * np.abs(tail[:-1]) / np.diff(x)
    increments = np.diff(density)
    real = increments > _FLAT * np.abs(density[1:]) + rounding[1:] + rounding[:-1]
    share = tail[real.argmax()]
    return (2 * increments[real].sum(), share) if real.any() and share > 1e-12 else (0.0, 0.0)


def _refined_heights(law: LawView, frequencies: Array, step: float) -> Array:
    """Return the heights of the peaks within a step of these frequencies, by successive parabolic interpolation."""
    for spread in step / 8.0 ** np.arange(3):
        z = 1j * (frequencies + spread * np.array([[-1], [0], [1]]))
        left, middle, right = 1 - (z * tail_transform(law, z.ravel()).reshape(z.shape)).real
        bend = np.maximum(2 * middle - left - right, np.abs(right - left) / 2 + 1e-16)
        shift = (right - left) / (2 * bend)
        frequencies = frequencies + spread * shift
    return middle + bend * shift**2
