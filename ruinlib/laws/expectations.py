"""The expectation of a function of the excess over a level, such as the penalty that a claim is expected to cause.

For a law with the density f and with atoms of mass p_k at a_k, a function w, and a level x,

    E[w(X − x, x); X > x] = ∫_0^∞ w(y, x)·f(x + y) dy + Σ_{a_k > x} p_k·w(a_k − x, x).

In the Gerber–Shiu function, x is the surplus before ruin, y the deficit and w the penalty.

The integral is computed by adaptive quadrature after the substitution y = y₀ + scale·(e^s − 1), which turns a power
tail into an exponential one. Here y₀ is the least possible excess and `scale` the law's typical size. The mesh brackets
every knot of f and of w. Three parts are out of the quadrature's reach, and are added separately:

- At a pole of f, the value of w there is subtracted from the integrand. It is added back times the mass that the
  checked tail gives.
- If w is singular at y = 0, the integrand is taken to be a power of s on a tiny first interval.
- Past the last point where f can be computed, the integrand is taken to decay exponentially in s.

If the quadrature or an extrapolation does not converge, the expectation is refused as infinite or nearly so. The
thresholds below are empirical margins.
"""

import numpy as np

from ruinlib.laws.base import Atoms
from ruinlib.laws.view import DEGENERATE_WIDTH, LawView
from ruinlib.numerics import EPSILON, Array, Function
from ruinlib.numerics.quadrature import integrate

_EDGES_IN_S = np.array([0, 0.3, 0.7, 1.5, 2.5, 4, 6, 10, 20, 48, 96, 200])  # the first mesh, before the knots
_SLOWEST_DECAY = 0.003  # in s; a slower integrand cannot be told from one that does not converge
_NEGLIGIBLE_REST = 1e-11  # relative to the integral
_FULL_ROW = 0.01  # a level x with a smaller P(X > x) gets a looser tolerance
_NO_MASS = 1e-280  # a smaller P(X > x) counts as 0
_NOTHING = 1e-200  # an integrand this small at the law's reach is negligible in any units
_PIECES_AT_ONCE = 40_000  # bounds the memory
_JUST_PAST = 1e-100  # in units of the scale: an excess that stands for 0
_FIRST_S = 1e-13  # below this, a singular integrand is taken to be a pure power
_UNRESOLVED = 1e-6  # a quadrature with a larger relative error estimate has met a singularity
_NEAR_POLE = 1e-3
_ON_A_POLE = 1e-9  # a knot within this relative distance of a pole coincides with it
_BULK = 0.999  # a level x with a larger P(X > x) lies below the bulk of the law
_SMALL_EXCESSES = np.array([1e-3, 0.03, 0.3])  # in units of the scale
_NONE = np.empty(0)


def beyond(
    law: LawView, function: Function, x: Array, name: str = "penalty", excesses: Array = _NONE, amounts: Array = _NONE
) -> Array:
    """Return E[function(X − x, x); X > x] for each level x.

    `excesses` and `amounts` are the function's knots in X − x and in X. Error messages call the function `name`.
    """
    if law.atoms:
        return over_atoms(*law.atoms, function, x)
    amounts = np.union1d(law.knots, amounts)
    result = np.zeros(len(x))
    live = np.flatnonzero((law.sf(x) > _NO_MASS) & (x < law.reach))
    pieces = len(live) * (len(_EDGES_IN_S) + 2 * len(amounts) + 2 * len(excesses))
    for part in np.array_split(live, pieces // _PIECES_AT_ONCE + 1) if len(live) else ():
        result[part] = _Excess(law, function, x[part]).expectation(name, excesses, amounts)
    return result


def height_below_bulk(law: LawView, function: Function, x: Array, excesses: Array) -> Array:
    """Return the function's size at small excesses for each x below nearly all the mass, and 0 for any other x.

    From such a level a small excess is very rare, so the expectation may be no more than the rounding error of that
    size. The size therefore sets an absolute tolerance.
    """
    height, below = np.zeros(len(x)), law.fast_sf(x) > _BULK
    small = np.r_[law.scale * _SMALL_EXCESSES, excesses[:1] / 2]
    height[below] = np.abs(function(*np.broadcast_arrays(small[:, None], x[below]))).max(axis=0)
    return height


def over_atoms(values: Array, weights: Array, function: Function, x: Array) -> Array:
    """Return Σ weight·function(value − x, x) over the atoms above x, for each x."""
    result = np.zeros(len(x))
    for part in np.array_split(np.arange(len(x)), len(x) * len(values) // _PIECES_AT_ONCE + 1):
        excess = values - x[part, None]
        passes, terms = excess > 0, np.zeros(excess.shape)
        if passes.any():
            terms[passes] = function(excess[passes], np.repeat(x[part], passes.sum(axis=1)))
        result[part] = terms @ weights
    return result


def bracketing_edges(knots: Array) -> Array:
    """Return an edge just below and just above each knot, so that rounding cannot put a jump into a wide piece."""
    return np.outer(knots, [1 - DEGENERATE_WIDTH / 10, 1 + DEGENERATE_WIDTH / 10]).ravel()


class _Excess:
    """The module's integral for a batch of levels x. Arrays have a row for each level.

    Attributes:
        start: the least possible excess, y₀.
        poles: the ends of the support at which the density is unbounded.
        is_singular: whether the function grows as the excess tends to 0.
        at_low_pole, at_high_pole: the function's value at each pole, or 0. The first is subtracted from the function
            below `middle`, the centre of the support, and the second above it.
    """

    def __init__(self, law: LawView, function: Function, x: Array) -> None:
        self.law, self.function, self.x = law, function, x
        self.start = np.maximum(law.low - x, 0)
        self.middle = (law.low + law.high) / 2
        self.poles = [end for end, inward in ((law.low, 1), (law.high, -1)) if self._is_pole(end, inward)]
        near, nearer = np.abs(function(law.scale * np.array([[1e-6], [_FIRST_S]]), x))
        self.is_singular = (nearer > 1.01 * near) & (near > 0) & (self.start == 0)  # at an excess of 0
        self.at_low_pole, self.at_high_pole = self._at_pole(law.low), self._at_pole(law.high)
        self.at_low_pole[(x > law.low + _NEAR_POLE * law.scale) | self.is_singular] = 0  # it would only add rounding

    def _is_pole(self, end: float, inward: int) -> bool:
        """Return whether the density keeps growing towards this end of the support."""
        if end == np.inf:
            return False
        width = min(self.law.scale, self.law.high - self.law.low)
        near, nearer = self.law.pdf(end + inward * width * np.array([1e-6, 1e-9]))
        return bool(nearer > 1.01 * near and nearer * width > _NEAR_POLE)

    def _at_pole(self, end: float) -> Array:
        """Return the function's value where X is at this end, for each level; 0 if the end is no pole."""
        if end not in self.poles:
            return np.zeros(len(self.x))
        return np.array(self.function(np.maximum(end - self.x, _JUST_PAST * self.law.scale), self.x))

    def _s(self, excess: Array) -> Array:
        """Return the variable of integration s for each excess."""
        return np.log1p(np.maximum(excess - self.start[:, None], 0) / self.law.scale)

    def _integrand(self, s: Array, row: Array) -> Array:
        """Return the integrand in s, stacked with its absolute value."""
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
        """Return the expectation for each level, or raise ValueError if it does not converge."""
        law, x, rows = self.law, self.x, len(self.x)
        last = self._s(law.reach - x[:, None])
        amounts, excesses = bracketing_edges(np.r_[amounts, min(self.middle, law.reach)]), bracketing_edges(excesses)
        knots = np.c_[amounts - x[:, None], np.tile(excesses, (rows, 1))]
        edges = np.sort(np.minimum(np.c_[self._s(knots), np.tile(_EDGES_IN_S, (rows, 1)), last], last))
        if self.is_singular.any():  # the first interval is left to `_start`
            graded = np.tile(np.geomspace(_FIRST_S, _EDGES_IN_S[1], 30), (rows, 1))
            edges = np.sort(np.minimum(np.c_[edges, graded], last)).clip(min=_FIRST_S * self.is_singular[:, None])
        below_a_knot = x < law.knots.max(initial=0)
        shift = np.where(below_a_knot, x + self.start, 0) / law.scale
        height = height_below_bulk(law, self.function, x, excesses)
        (total, size), unresolved = integrate(self._integrand, edges, shift=shift, atol=EPSILON * height)
        atoms = self._atoms()
        at_atoms = over_atoms(*atoms, self.function, x)
        unconverged = unresolved > _UNRESOLVED * self._weight(size) + _NEGLIGIBLE_REST * (height + np.abs(at_atoms))
        # Where a jump meets a pole, rounding decides on which side the mass lies. Only a tiny range of x is affected.
        for pole in self.poles:
            unconverged &= ~(np.abs(x[:, None] + excesses - pole) < _ON_A_POLE * pole).any(axis=1)
        if unconverged.any() and (unresolved > self._rounding_of_jumps(knots))[unconverged].any():
            raise self._refusal(name)
        if self.is_singular.any():
            total = total + self._start(name, last[:, 0])
        if law.fades:
            total = total + self._rest(name, last, size)

        def smooth_above(level: Array) -> Array:
            return law.sf(level) - atoms.mass_above(level)

        above_middle = smooth_above(np.maximum(x, self.middle)) if law.high < np.inf else 0.0
        at_poles = self.at_low_pole * (smooth_above(x) - above_middle) + self.at_high_pole * above_middle
        return total + at_poles + at_atoms

    def _weight(self, size: Array) -> Array:
        """Return the size against which each row's error is judged.

        It is inflated for a level with little mass above it, which need not be as accurate and may lie too near the
        law's reach to be judged.
        """
        return size * np.maximum(1, _FULL_ROW / self.law.sf(self.x))

    def _rounding_of_jumps(self, knots: Array) -> Array:
        """Return the error allowed in each row for the rounding of the points where the function jumps.

        It is proportional to the function's largest value between two knots, however little mass lies there.
        """
        if not self.law.fades:  # the function may jump just where the support ends
            knots = np.c_[knots, np.full(len(knots), self.law.reach)]
        knots = np.sort(knots.clip(_JUST_PAST * self.law.scale, self.law.reach))
        heights = np.abs(self.function((knots[:, 1:] + knots[:, :-1]) / 2, self.x[:, None]))
        return _NEGLIGIBLE_REST * np.where(np.diff(knots) > DEGENERATE_WIDTH * knots[:, 1:], heights, 0).max(axis=1)

    def _refusal(self, name: str) -> ValueError:
        return ValueError(
            f"{name} has no finite expectation under the law of {self.law.name}, or only barely: "
            f"use a {name} that grows more slowly, or a lighter tail"
        )

    @np.errstate(all="ignore")
    def _start(self, name: str, last: Array) -> Array:
        """Return the integral over the first interval of each singular row, and 0 for the other rows.

        There the integrand is taken to be proportional to s^(a − 1), so its integral is s/a times its value at s.
        """
        s = np.minimum(_FIRST_S, last)[:, None] * [1 / 16, 1]
        nearer, near = (s * self._integrand(s, np.arange(len(s))[:, None])[0]).T
        power, counts = np.log(near / nearer) / np.log(16), self.is_singular & (near * nearer > 0)
        if (power[counts] < _SLOWEST_DECAY).any():
            raise self._refusal(name)
        return np.where(counts, near / power, 0.0)

    @np.errstate(all="ignore")
    def _rest(self, name: str, last: Array, size: Array) -> Array:
        """Return the integral past the law's reach, for an integrand that decays exponentially in s.

        Raise ValueError unless that part is negligible, or two estimates of the rate of decay agree on it.
        """
        step = last / 16
        first, second, third = self._integrand(last - step * [2, 1, 0], np.arange(len(last))[:, None])[0].T
        decay, decay_before = np.log([second / third, first / second]) / step[:, 0]
        rest = np.where(decay > _SLOWEST_DECAY, third / decay, np.inf)
        allowed = _NEGLIGIBLE_REST * self._weight(size)
        negligible = np.abs(third) <= _SLOWEST_DECAY * allowed + _NOTHING
        sure = np.abs(rest - third / decay_before) <= allowed
        if not (negligible | sure).all():
            raise self._refusal(name)
        return np.where(sure, rest, 0.0)

    def _atoms(self) -> Atoms:
        """Return the known atoms, or else the jumps of the tabulated tail that the density does not explain.

        A user's own law may have such a jump, for instance if it caps the claims.
        """
        law = self.law
        if law.has_masses:
            return law.masses
        breakpoints = np.setdiff1d(law.breakpoints, self.poles)
        below, above = breakpoints * (1 - DEGENERATE_WIDTH), breakpoints * (1 + DEGENERATE_WIDTH)
        fall = law.fast_sf(below) - law.fast_sf(above)
        is_atom = fall > 2 * (above - below) * (law.pdf(below) + law.pdf(above)) + DEGENERATE_WIDTH
        return Atoms(breakpoints[is_atom], fall[is_atom])
