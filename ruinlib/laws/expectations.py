"""E[function(X − x, x); X > x]: the expectation of a function of the excess over a level."""

import numpy as np

from ruinlib.laws.view import LawView
from ruinlib.numerics import TINY, Array, Function, piecewise
from ruinlib.numerics.quadrature import integrate

# The excess is start + scale·(e^s − 1), which turns a power tail into an exponential one.
_EDGES_IN_S = np.array([0, 0.3, 0.7, 1.5, 2.5, 4, 6, 10, 20, 48, 96, 200])
_SLOWEST_DECAY = 0.003  # in s; a slower integrand cannot be told from one that does not converge
_NEGLIGIBLE_REST = 1e-11  # beside the integral
_SURE_ROWS = 1e-40  # a level with less mass beyond it may lie too near the density's reach to be judged
_NO_MASS = 1e-280
_PIECES_AT_ONCE = 40_000  # bounds the memory
_JUST_PAST = 1e-100  # times the scale: an excess that stands for 0
_SLIVER = 1e-12  # mass in a piece this narrow, beside its place, is an atom
_NONE = np.empty(0)


def beyond(
    law: LawView, function: Function, x: Array, name: str = "penalty", excesses: Array = _NONE, amounts: Array = _NONE
) -> Array:
    """For each x. The function changes quickly near `excesses` of X − x and `amounts` of X, if anywhere.

    `name` is the function's, for errors to speak of.
    """
    if law.atoms:
        return _over_atoms(*law.atoms, function, x)
    amounts = np.union1d(law.marks, amounts)
    result = np.zeros(len(x))
    live = np.flatnonzero((law.sf(x) > _NO_MASS) & (x < law.reach))
    pieces = len(live) * (len(_EDGES_IN_S) + 2 * len(amounts) + 2 * len(excesses))
    for part in np.array_split(live, pieces // _PIECES_AT_ONCE + 1) if len(live) else ():
        result[part] = _Excess(law, function, x[part]).expectation(name, excesses, amounts)
    return result


def _over_atoms(values: Array, weights: Array, function: Function, x: Array) -> Array:
    return np.array([function(values[values > at] - at, at) @ weights[values > at] for at in x])


def _slivers(marks: Array) -> Array:
    """An edge on each side of a mark, so that no rounding puts its jump into a wide piece."""
    return np.outer(marks, [1 - _SLIVER / 10, 1 + _SLIVER / 10]).ravel()


class _Excess:
    """A row for each level x.

    Near a pole of the density no quadrature can count the mass. So the function's value there is taken out, which
    leaves an integrand without a pole, and is weighted with the mass that the checked tail gives.
    """

    def __init__(self, law: LawView, function: Function, x: Array) -> None:
        self.law, self.function, self.x = law, function, x
        self.start = np.maximum(law.low - x, 0)
        self.middle = (law.low + law.high) / 2
        self.at_low_pole, self.at_high_pole = self._at_pole(law.low, inward=1), self._at_pole(law.high, inward=-1)

    def _at_pole(self, end: float, inward: int) -> Array:
        """0 unless the density keeps growing towards that end."""
        law = self.law
        width = min(law.scale, law.high - law.low)
        near, nearer = law.pdf(end + inward * width * np.array([1e-6, 1e-10])) if end < np.inf else (0.0, 0.0)
        if nearer <= 1.01 * near or end * 1e-12 > width * 1e-10 * 100:
            return np.zeros(len(self.x))
        values = self.function(np.maximum(end - self.x, _JUST_PAST * law.scale), self.x)
        feels_it = self.x < end + 1e-3 * width if inward > 0 else True
        return np.where(feels_it, values, 0.0)

    def _s(self, excess: Array) -> Array:
        return np.log1p(np.maximum(excess - self.start[:, None], 0) / self.law.scale)

    def _integrand(self, s: Array, row: Array) -> Array:
        """The integrand, and its size."""
        law, row = self.law, np.broadcast_to(row, s.shape)
        excess = self.start[row] + law.scale * np.expm1(s)
        amount = self.x[row] + excess
        density = law.pdf(amount) * law.scale
        seen, values = density > 0, np.zeros(s.shape)
        row = row[seen]
        taken_out = np.where(amount[seen] < self.middle, self.at_low_pole[row], self.at_high_pole[row])
        values[seen] = (self.function(excess[seen], self.x[row]) - taken_out) * density[seen] * np.exp(s[seen])
        return np.stack([values, np.abs(values)])

    def expectation(self, name: str, excesses: Array, amounts: Array) -> Array:
        law, x, rows = self.law, self.x, len(self.x)
        last = self._s(law.reach - x[:, None])
        amounts, excesses = _slivers(np.r_[amounts, min(self.middle, law.reach)]), _slivers(excesses)
        marks = np.c_[amounts - x[:, None], np.tile(excesses, (rows, 1))]
        edges = np.sort(np.minimum(np.c_[self._s(marks), np.tile(_EDGES_IN_S, (rows, 1)), last], last))
        near_a_mark = x < law.marks.max(initial=0)
        (total, size), _ = integrate(self._integrand, edges, shift=np.where(near_a_mark, x + self.start, 0) / law.scale)
        if law.high == np.inf:
            total = total + self._rest(name, last, size)
        above_middle = law.sf(np.maximum(x, self.middle)) if law.high < np.inf else 0.0
        at_poles = self.at_low_pole * (law.sf(x) - above_middle) + self.at_high_pole * above_middle
        return total + at_poles + self._in_atoms()

    @np.errstate(all="ignore")
    def _rest(self, name: str, last: Array, size: Array) -> Array:
        """What lies past the density's reach, if the integrand falls exponentially in s."""
        step = last / 16
        first, second, third = self._integrand(last - step * [2, 1, 0], np.arange(len(last))[:, None])[0].T
        decay, decay_before = np.log([second / third, first / second]) / step[:, 0]
        rest = np.where(decay > _SLOWEST_DECAY, third / decay, np.inf)
        negligible = np.abs([second, third]).min(axis=0) <= _NEGLIGIBLE_REST * _SLOWEST_DECAY * size + TINY
        negligible &= np.abs(third) <= _NEGLIGIBLE_REST * size + TINY
        sure = np.abs(rest - third / decay_before) <= _NEGLIGIBLE_REST * size
        if (~(negligible | sure) & (self.law.sf(self.x) > _SURE_ROWS)).any():
            raise ValueError(
                f"{name} has no finite expectation under the law of {self.law.name}, or only barely: "
                f"use a {name} that grows more slowly, or a lighter tail"
            )
        return np.where(sure, rest, 0.0)

    def _in_atoms(self) -> Array:
        """A law written by hand may cap its claims, so that its tail jumps where its density shows nothing."""
        law, table = self.law, self.law.survival_table
        inner = law.corners[(law.corners > law.low) | (self.at_low_pole == 0).all()]
        corners = inner[(inner < law.high) | (self.at_high_pole == 0).all()]
        below, above = (law.fast_sf(corners * (1 + side * _SLIVER)) for side in (-1, 1))
        explained = 2 * _SLIVER * corners * sum(law.pdf(corners * (1 + side * _SLIVER)) for side in (-1, 1))
        is_atom = below - above > explained + _SLIVER * piecewise.evaluate(table, corners)
        if not is_atom.any():
            return np.zeros(len(self.x))
        return _over_atoms(corners[is_atom], (below - above)[is_atom], self.function, self.x)
