"""Sampling by inversion, X = F⁻¹(v), from a table of quantiles, so that one compiled kernel serves every law.

Here F is the distribution function and v is uniform on (0, 1). It is folded to q = min(v, 1 − v). The floating-point
exponent of q (its octave) and the top bits of its mantissa select a cubic piece. So no search is needed, and the pieces
shrink towards both tails. Where F⁻¹ jumps, the piece is a step instead, so that no draw falls into a gap in the law's
support. Atoms are held separately, found through a guide table, and drawn exactly.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array, Function, piecewise
from ruinlib.numerics.deferral import deferred
from ruinlib.numerics.elementary import BIAS, MANTISSA_BITS
from ruinlib.numerics.jit import hot

_HEAD_BITS = 64 - MANTISSA_BITS  # of a float: its sign and exponent
_OCTAVES = 53  # below 1/2; a uniform float comes no closer to 1 than that
_SMALLEST = 2.0 ** -(_OCTAVES + 1)
_LARGEST = 0.5 - _SMALLEST
_FIRST_EXPONENT = BIAS - (_OCTAVES + 1)  # that of _SMALLEST
PLACES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # Chebyshev's, where a cubic is fitted
_TRIED_BITS = 5, 8, 11  # coarsest first, for a small table stays in the cache
_PROBED_OCTAVES = 12  # they hold all but 0.03% of the mass
_PROBED_PLACES = np.array([0.001, 0.5, 0.999])  # a jump may lie outside the `PLACES`
_STEP = np.inf  # in place of a cubic's last coefficient; the others are then the two values and the place between
_CLOSE_ENOUGH = 1e-8  # a table's mean error in probability: far below the noise of any simulation
_SAME_MEAN = 1e-12  # relative

# The columns of a table of atoms: P(X < value), P(X ≤ value), the atoms' part of the former, and a search's start.
_VALUE, _MASS_BELOW, _MASS_UP_TO, _IN_ATOMS_BELOW, _GUIDE = range(5)
_NO_ATOMS, _NO_CUBICS = np.empty((0, 5)), np.empty((0, 4))
_BEYOND_ONE = 2.0  # a mass that ends every search
_ROUNDED_DOWN = 1 - 1e-15  # rounding must not carry a guide past its atom


class Quantiles(NamedTuple):
    rows: Array  # a cubic's coefficients or a step, for the lower half of the law and then the upper
    bits: int  # log2 of the pieces in an octave
    atoms: Array = _NO_ATOMS
    smooth_mass: float = 1.0  # what the atoms leave; `rows` holds the law of that part
    exponential_mean: float = 0.0  # if the law is exponential, so that a logarithm can stand in for the rows


def from_functions(ppf: Function, isf: Function, cdf: Function) -> Quantiles:
    """Return the table of a continuous law. It is finer if the quantile function has a breakpoint."""
    for bits in _TRIED_BITS:
        q = _probabilities(bits, PLACES)
        values = np.stack([ppf(q), isf(q)])
        finite = np.isfinite(values)
        values[~finite] = values[finite].max()  # some laws' tails give out near 1e-16
        rows = fit_cubics(values)
        _put_steps(rows, values, bits, cdf)
        table = Quantiles(rows.reshape(-1, 4), bits, exponential_mean=_exponential_mean(q, values))
        if _mean_error(table, cdf) < _CLOSE_ENOUGH:
            break
    return table


def _exponential_mean(q: Array, values: Array) -> float:
    """Return the mean of the exponential law with these lower and upper quantiles, or 0 if there is none."""
    means = values / -np.stack([np.log1p(-q), np.log(q)])
    return float(means[0, -1, -1]) if np.ptp(means) < _SAME_MEAN * means.max() else 0.0


def _probabilities(bits: int, places: Array) -> Array:
    """Return the q of each piece (rows) at these places in it (columns)."""
    pieces_in_octave = 1 << bits
    octave, piece = np.divmod(np.arange(_OCTAVES * pieces_in_octave), pieces_in_octave)
    octave_start = _SMALLEST * 2.0 ** octave[:, None]
    return octave_start * (1 + (piece[:, None] + places) / pieces_in_octave)


def fit_cubics(values: Array) -> Array:
    """Return the coefficients, lowest power first, of the cubic through each four values at the `PLACES`."""
    first = values[..., 0]
    fit = np.linalg.inv(np.vander(PLACES, increasing=True))
    rows = (values - first[..., None]) @ fit.T
    rows[..., 0] += first
    return rows


def _put_steps(rows: Array, values: Array, bits: int, cdf: Function) -> None:
    """Replace by a step each cubic that oscillates because the quantiles jump, giving each side its correct mass."""
    first, last = values[..., 0], values[..., -1]
    wild = np.abs(rows[..., 3]) > np.abs(last - first) / 2
    is_upper, piece = np.nonzero(wild)
    if not len(piece):
        return
    below_jump = cdf((first[wild] + last[wild]) / 2)
    q = np.where(is_upper, 1 - below_jump, below_jump)
    start, end = _probabilities(bits, np.array([0.0, 1.0]))[piece].T
    rows[wild] = np.c_[first[wild], last[wild], (q - start) / (end - start), np.full(len(q), _STEP)]


def _mean_error(table: Quantiles, cdf: Function) -> float:
    """Return the mean of |cdf(quantile(v)) − v|, sampled in the middle of the pieces and near their ends."""
    q = _probabilities(table.bits, _PROBED_PLACES)[-(_PROBED_OCTAVES << table.bits) :].ravel()
    v = np.r_[q, 1 - q]
    return float(np.average(np.abs(cdf(quantiles(table, v)) - v), weights=np.tile(q, 2)))


def from_atoms(values: Array, weights: Array) -> Quantiles:
    """Return the table of sorted atoms whose weights add up to 1."""
    atoms = _atom_rows(values, weights, smooth_below=np.zeros(len(values)))
    atoms[:, _MASS_BELOW] = 0.0  # nothing lies between them
    return Quantiles(_NO_CUBICS, 0, atoms, 0.0)


def from_atoms_and_table(values: Array, weights: Array, smooth_tail: Array) -> Quantiles:
    """Return the table of sorted atoms and a continuous part, whose mass above x is the table `smooth_tail`."""
    mass = float(piecewise.evaluate(smooth_tail, np.zeros(1))[0])

    def isf(q: Array) -> Array:
        return piecewise.invert_falling(smooth_tail, mass * q)

    def cdf(x: Array) -> Array:
        return 1 - piecewise.evaluate(smooth_tail, x) / mass

    smooth = from_functions(lambda q: isf(1 - q), isf, cdf)
    # A last row, which is never drawn, leads the search to what lies above all atoms.
    atoms = _atom_rows(np.r_[values, np.inf], np.r_[weights, 0.0], np.r_[mass * cdf(values), _BEYOND_ONE])
    return Quantiles(smooth.rows, smooth.bits, atoms, mass)


def _atom_rows(values: Array, weights: Array, smooth_below: Array) -> Array:
    """Return the table of n atoms. The guide in row k is the row at which the search for v ≥ k/n starts."""
    n, in_atoms = len(values), np.cumsum(weights)
    rows = np.zeros((n, _GUIDE + 1))
    rows[:, _VALUE] = values
    rows[1:, _IN_ATOMS_BELOW] = in_atoms[:-1]
    rows[:, _MASS_BELOW] = smooth_below + rows[:, _IN_ATOMS_BELOW]
    rows[:, _MASS_UP_TO] = smooth_below + in_atoms
    rows[-1, _MASS_UP_TO] = _BEYOND_ONE
    rows[:, _GUIDE] = np.searchsorted(rows[:, _MASS_UP_TO], np.arange(n) / n * _ROUNDED_DOWN)
    return rows


@hot
def one_to_two(word: np.uint64) -> float:
    """Return the float in [1, 2) whose mantissa is the top of the word."""
    mantissa = word >> np.uint64(_HEAD_BITS)
    return np.uint64(mantissa | np.uint64(BIAS << MANTISSA_BITS)).view(np.float64)


@hot
def piece_and_place(v: float, bits: int) -> tuple[np.uint64, float]:
    """Return the row for v, and its local coordinate from 0 to 1. Both are read off the bits of q."""
    q = min(max(min(v, 1 - v), _SMALLEST), _LARGEST)
    word = np.float64(q).view(np.uint64)
    piece = (word >> np.uint64(MANTISSA_BITS - bits)) - np.uint64(_FIRST_EXPONENT << bits)
    piece += np.uint64(_OCTAVES << bits) if v > 0.5 else np.uint64(0)
    rest_of_mantissa = word << np.uint64(_HEAD_BITS + bits)
    return piece, one_to_two(rest_of_mantissa) - 1.0


@hot
def coefficients(rows: Array, piece: np.uint64) -> tuple[float, float, float, float]:
    return rows[piece, 0], rows[piece, 1], rows[piece, 2], rows[piece, 3]


@hot
def cubic(row: tuple[float, float, float, float], place: float) -> float:
    a, b, c, d = row
    if d == _STEP:
        return a if place < c else b
    return a + place * (b + place * (c + place * d))


@hot
def quantile(table: Quantiles, v: float) -> float:
    """Return the quantile of level v."""
    atoms = table.atoms
    if len(atoms):
        guiding_row = min(int(v * len(atoms)), len(atoms) - 1)
        atom = int(atoms[guiding_row, _GUIDE])
        while atoms[atom, _MASS_UP_TO] < v:
            atom += 1
        if v >= atoms[atom, _MASS_BELOW]:
            return atoms[atom, _VALUE]
        v = (v - atoms[atom, _IN_ATOMS_BELOW]) / table.smooth_mass
    piece, place = piece_and_place(v, table.bits)
    return cubic(coefficients(table.rows, piece), place)


@deferred(lambda table, v: len(v), most=25_000)
def _quantiles(table: Quantiles, v: Array) -> Array:
    values = np.empty(len(v))
    for i in range(len(v)):
        values[i] = quantile(table, v[i])
    return values


def quantiles(table: Quantiles, v: Array) -> Array:
    """Return `quantile` for each element of an array of any shape."""
    return _quantiles(table, np.array(v, dtype=float).ravel()).reshape(np.shape(v))
