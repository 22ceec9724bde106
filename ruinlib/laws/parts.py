"""A law as a sum of atoms and of linearly mapped pieces of continuous laws, called stretches.

With atoms of mass p_k at a_k, the tail of such a law Y is

    P(Y > y) = Σ_{a_k > y} p_k + Σ weight·P(start < X ≤ end, bottom + slope·(X − start) > y),

where the second sum is over the stretches, each with its own source law X (see `Stretch`). This form is closed under
mixing, and under the nondecreasing piecewise linear maps of deductibles, limits and reinsurance treaties. So only the
laws that the user gave are checked, once each, and the atoms and breakpoints of the result are known without a search.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruinlib.laws.base import Atoms
from ruinlib.laws.tail import NEGLIGIBLE_TAIL
from ruinlib.laws.view import LawView
from ruinlib.numerics import Array, piecewise
from ruinlib.numerics.piecewise import HIGH

_POWER_RATIO = 1.5  # a polynomial fits a power to rounding on a piece whose ends have this ratio
_POWER_RANGE = 1e6  # a power tail is tabulated to at least this multiple of where it starts


class BrokenLine(NamedTuple):
    """A continuous, nondecreasing, piecewise linear function: values[k] + slopes[k]·(x − knots[k]) on piece k."""

    knots: Array  # the first is 0
    values: Array
    slopes: Array

    @classmethod
    def of(cls, *stretches: tuple[float, float]) -> "BrokenLine":
        """Return the function that starts at (0, 0) and has these (width, slope) pieces, up to an infinite one."""
        knots, values, slopes = [0.0], [0.0], []
        for width, slope in stretches:
            if not width:
                continue
            slopes.append(slope)
            if width == np.inf:
                break
            knots.append(knots[-1] + width)
            values.append(values[-1] + slope * width)
        return cls(np.array(knots), np.array(values), np.array(slopes))

    def __call__(self, x: Array | float) -> Array:
        k = np.searchsorted(self.knots, x, side="right") - 1
        past_knot = np.where(self.slopes[k] > 0, x - self.knots[k], 0.0)  # a flat end stays flat at infinity
        return self.values[k] + self.slopes[k] * past_knot


@dataclass(frozen=True)
class Stretch:
    """The part of a continuous law from `start` to `end`, mapped linearly onto the range from `bottom` to `top`.

    With the probability `weight`, X is drawn from `source`. If it lies between `start` and `end`, the result is Y =
    bottom + slope·(X − start).
    """

    source: LawView
    weight: float
    start: float
    end: float
    bottom: float
    top: float  # the image of `end`, stored so that rounding cannot move it off an atom
    slope: float

    def _draw_for(self, y: Array | float) -> Array:
        """Return the X that is mapped to y, or the nearer end of the stretch if none is."""
        return np.where(y < self.top, self.start + np.maximum(y - self.bottom, 0) / self.slope, self.end)

    def _given_by(self, x: Array) -> Array:
        """Return the images of those x that lie strictly inside the stretch."""
        y = self.bottom + self.slope * (x[(x > self.start) & (x < self.end)] - self.start)
        return y[y < self.top]

    def mass_above(self, y: Array | float) -> Array:
        """Return the stretch's contribution to P(Y > y)."""
        past_end = self.source.sf(np.array([self.end]))[0] if self.end < np.inf else 0.0
        x = self._draw_for(y)
        above = self.source.sf(x.ravel()).reshape(x.shape) - past_end
        return self.weight * np.where(x < self.end, np.maximum(above, 0), 0.0)

    def log_density(self, y: Array) -> Array:
        """Return the logarithm of `density`, also where that underflows."""
        inside = (y >= self.bottom) & (y <= self.top)
        logs = np.full(y.shape, -np.inf)
        logs[inside] = self.source.log_pdf(self._draw_for(y[inside])) + np.log(self.weight / self.slope)
        return logs

    def density(self, y: Array) -> Array:
        """Return the stretch's contribution to the density of Y."""
        inside = (y >= self.bottom) & (y <= self.top)
        density = np.zeros(y.shape)
        density[inside] = self.source.pdf(self._draw_for(y[inside])) * self.weight / self.slope
        return density

    @property
    def power(self) -> float:
        """The index of the power tail past `edges`, or 0 if the tail is negligible there."""
        return self.source.tail.power if self.end == np.inf else 0.0

    @cached_property
    def edges(self) -> Array:
        """A mesh on each piece of which `mass_above` is a polynomial, up to rounding."""
        edges = self.source.survival_table[:, HIGH]
        if self.source.tail.power:  # its table may end before the stretch does
            last = self.end if self.end < np.inf else _POWER_RANGE * self.start
            edges = np.r_[edges, piecewise.geometric(edges[-1], max(last, edges[-1]), _POWER_RATIO)]
        reaches_top = self.end <= edges.max()
        return np.unique(np.r_[0.0, self.bottom, self._given_by(edges), [self.top] * int(reaches_top)])

    @property
    def breakpoints(self) -> Array:
        """The images of the source's breakpoints, and the ends of the stretch."""
        ends = np.array([self.bottom, self.top])
        return np.r_[self._given_by(self.source.breakpoints), ends[(ends > 0) & (ends <= self.edges[-1])]]

    @property
    def spikes(self) -> Array:
        """The images of the source's knots that are no breakpoints."""
        return self._given_by(np.setdiff1d(self.source.knots, self.source.breakpoints))

    @cached_property
    def mean(self) -> float:
        """The stretch's contribution to E[Y]."""
        if self.start == self.source.low and self.end == self.source.high:
            return self.weight * (self.bottom + self.slope * (self.source.mean - self.start))
        table = piecewise.interpolate(self.mass_above, self.edges)
        return piecewise.integral_to_infinity(table, ends_there=not self.power)[0]

    @property
    def error_estimate(self) -> float:
        """The relative error of the stretch's mass. Without a sound density, the source's errors are absolute."""
        if self.source.tail.sound_from <= self.start:
            return self.source.error_estimate
        return self.source.error_estimate / self.source.sf(np.array([self.start]))[0]

    @property
    def lost_from(self) -> float:
        """The image of the source's `lost_from` if that lies strictly inside the stretch, and otherwise infinity.

        So it is also infinite if the source's tail is already lost at `start`. `error_estimate` covers that case, since
        it divides the source's error by a tail below 1e-10.
        """
        return float(self._given_by(np.array([self.source.lost_from])).min(initial=np.inf))

    def between(self, low: float, high: float) -> "Stretch | None":
        """Return the part of the stretch with Y between `low` and `high`, or None if its mass is negligible."""
        bottom, top = max(low, self.bottom), min(high, self.top)
        if bottom >= top:
            return None
        start, end = float(self._draw_for(bottom)), float(self._draw_for(top))
        part = replace(self, start=start, end=end, bottom=bottom, top=top)
        return part if part.mass_above(0.0) > NEGLIGIBLE_TAIL * self.weight else None


class Parts(NamedTuple):
    """The atoms and stretches of one law."""

    atoms: Atoms
    stretches: list[Stretch]
    listed_to: float  # as in `LawView`

    @classmethod
    def of(cls, law: LawView) -> "Parts":
        """Return the parts of a law that is not composite: its atoms, or one stretch over its whole support."""
        if law.atoms:
            return cls(law.masses, [], law.listed_to)
        return cls(law.masses, [Stretch(law, 1.0, law.low, law.high, law.low, law.high, 1.0)], np.inf)

    @classmethod
    def mixed(cls, laws: list["Parts"], weights: Array) -> "Parts":
        """Return the parts of the mixture of these laws."""
        drawn = [(law, weight) for law, weight in zip(laws, weights, strict=True) if weight]
        values = np.concatenate([law.atoms.values for law, _ in drawn])
        masses = np.concatenate([weight * law.atoms.weights for law, weight in drawn])
        stretches = [replace(each, weight=weight * each.weight) for law, weight in drawn for each in law.stretches]
        return cls(Atoms.merged(values, masses), stretches, min(law.listed_to for law, _ in drawn))

    def through(self, line: BrokenLine) -> "Parts":
        """Return the parts of the law of line(X). Where the line is flat, the mass of a stretch becomes an atom."""
        values, masses, stretches = list(line(self.atoms.values)), list(self.atoms.weights), []
        for low, high, slope in zip(line.knots, np.r_[line.knots[1:], np.inf], line.slopes, strict=True):
            for part in filter(None, (each.between(low, high) for each in self.stretches)):
                bottom, top = float(line(part.bottom)), float(line(part.top))
                if slope:
                    stretches.append(replace(part, bottom=bottom, top=top, slope=slope * part.slope))
                else:
                    values.append(bottom)
                    masses.append(float(part.mass_above(0.0)))
        listed_to = float(line(self.listed_to))
        hides_the_unlisted = listed_to == line(np.inf)
        return Parts(Atoms.merged(values, masses), stretches, np.inf if hides_the_unlisted else listed_to)
