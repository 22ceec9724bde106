"""Any law as one table of quantiles, so that one compiled kernel draws from all of them.

A uniform v is folded to q = min(v, 1 − v). The exponent and the top mantissa bits of q pick a cubic
piece, so the pieces shrink towards both tails. A law of atoms is held as its atoms, and drawn exactly.
"""

from typing import NamedTuple

import numpy as np

from ruinlib.numerics import Array, Function
from ruinlib.numerics.jit import hot, kernel

_OCTAVES = 53
_SMALLEST = 2.0 ** -(_OCTAVES + 1)
_LARGEST = 0.5 - 2.0**-54
_PLACES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2


class Quantiles(NamedTuple):
    rows: Array  # a cubic's coefficients; or an atom, the mass up to it, and a guide for the search
    bits: int  # log2 of the pieces in an octave; −1 for atoms


def _probabilities(bits: int, places: Array) -> Array:
    octave, piece = np.divmod(np.arange(_OCTAVES << bits), 1 << bits)
    return _SMALLEST * 2.0 ** octave[:, None] * (1 + (piece[:, None] + places) / (1 << bits))


def from_functions(ppf: Function, isf: Function, cdf: Function) -> Quantiles:
    """Tabulate a continuous law, more finely if its quantile function has a jump or a corner."""
    fit = np.linalg.inv(np.vander(_PLACES, increasing=True))
    for bits in (5, 8, 11):
        q = _probabilities(bits, _PLACES)
        values = np.stack([ppf(q), isf(q)])
        finite = np.isfinite(values)
        values[~finite] = values[finite].max()  # some laws' tails give out near 1e-16
        rows = (values - values[..., :1]) @ fit.T
        rows[..., 0] += values[..., 0]
        # A cubic overshoots where the quantiles jump; a line between the piece's ends cannot.
        rise = values[..., 3] - values[..., 0]
        wild = np.abs(rows[..., 3]) > np.abs(rise) / 2
        rows[wild] = 0
        rows[wild, 0], rows[wild, 1] = values[wild, 0], rise[wild]
        table = Quantiles(rows.reshape(-1, 4), bits)
        probes = _probabilities(bits, np.array([0.5]))[-(12 << bits) :, 0]
        v = np.r_[probes, 1 - probes]
        if np.average(np.abs(cdf(quantiles(table, v)) - v), weights=np.tile(probes, 2)) < 1e-8:
            break
    return table


def from_atoms(values: Array, weights: Array) -> Quantiles:
    """Tabulate sorted atoms whose weights add up to 1."""
    mass = np.cumsum(weights)
    mass[-1] = 2.0  # ends every search
    guide = np.searchsorted(mass, np.arange(len(values)) / len(values) * (1 - 1e-15))
    return Quantiles(np.column_stack([values, mass, guide, np.zeros(len(values))]), -1)


@hot
def piece_and_place(v: float, bits: int) -> tuple[np.uint64, float]:
    folded = np.float64(min(max(min(v, 1 - v), _SMALLEST), _LARGEST)).view(np.uint64)
    piece = (folded >> np.uint64(52 - bits)) - np.uint64((1022 - _OCTAVES) << bits)
    piece += np.uint64(_OCTAVES << bits) if v > 0.5 else np.uint64(0)
    mantissa = (folded << np.uint64(12 + bits)) >> np.uint64(12)
    return piece, np.uint64(mantissa | np.uint64(1023 << 52)).view(np.float64) - 1.0


@hot
def cubic(rows: Array, piece: np.uint64, place: float) -> float:
    return rows[piece, 0] + place * (rows[piece, 1] + place * (rows[piece, 2] + place * rows[piece, 3]))


@hot
def quantile(table: Quantiles, v: float) -> float:
    rows = table.rows
    if table.bits < 0:
        atom = int(rows[min(int(v * len(rows)), len(rows) - 1), 2])
        while rows[atom, 1] < v:
            atom += 1
        return rows[atom, 0]
    piece, place = piece_and_place(v, table.bits)
    return cubic(rows, piece, place)


@kernel
def _quantiles(table: Quantiles, v: Array) -> Array:
    values = np.empty(len(v))
    for i in range(len(v)):
        values[i] = quantile(table, v[i])
    return values


def quantiles(table: Quantiles, v: Array) -> Array:
    return _quantiles(table, np.array(v, dtype=float).ravel()).reshape(np.shape(v))
