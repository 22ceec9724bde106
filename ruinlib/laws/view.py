"""The one view of a law that the methods read. It computes each fact or table once, when first asked."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import elementwise

from ruinlib.laws.base import MOST_PHASES, LawLike, Phases
from ruinlib.laws.scipy_laws import as_law
from ruinlib.numerics import Array, Function, piecewise, quantiles

NEGLIGIBLE_TAIL = 1e-32  # the square of rounding: even small probabilities keep their digits
_FARTHEST = 1e76  # times the scale; its fourth power is still finite
_SAME_CORNER = 1e-3  # a corner this close to an end of the support is that end
_SAME_TAIL = 1e-12  # two laws whose tails agree to this share are one law


class LawView:
    """`name` is the argument that held the law, for errors to speak of."""

    def __init__(self, name: str, given: LawLike) -> None:
        self.name, self.law = name, as_law(name, given)
        low, high = self.law.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{name} has arrays for parameters: give one law, with a number for each")
        if not low <= high or low == np.inf:
            raise ValueError(f"{name} has invalid parameters (its support is NaN): check its shape and scale")
        if low < 0:
            raise ValueError(f"{name} has mass below 0, from {low:g}: use a law on [0, ∞), or truncate it")
        self.low, self.high = float(low), float(high)
        self.atoms = self.law._atoms()

    @np.errstate(all="ignore")
    def sf(self, x: ArrayLike) -> Array:
        return np.clip(np.nan_to_num(self.law.sf(np.asarray(x, dtype=float))), 0, 1)

    @np.errstate(all="ignore")
    def cdf(self, x: ArrayLike) -> Array:
        return self.law.cdf(x)

    @np.errstate(all="ignore")
    def pdf(self, x: Array) -> Array:
        return np.nan_to_num(self.law.pdf(x), posinf=0.0)

    @np.errstate(all="ignore")
    def log_sf(self, x: Array) -> Array:
        """Beyond underflow, where the law allows it."""
        return self.law._log_sf(x)

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        return self.law._log_pdf(x)

    @np.errstate(all="ignore")
    def ppf(self, q: Array) -> Array:
        """The x with P(X ≤ x) = q."""
        own = self.law._quantiles(q, upper=False)
        return self._invert(self.cdf, q) if own is None else own

    @np.errstate(all="ignore")
    def isf(self, q: Array) -> Array:
        """The x with P(X > x) = q."""
        own = self.law._quantiles(q, upper=True)
        return self._invert(lambda x: -self.sf(x), -q) if own is None else own

    def _invert(self, rising: Function, target: Array) -> Array:
        grid = np.minimum(self.low + np.r_[0, 2.0 ** np.arange(-120, 200)], self.high)
        above = np.searchsorted(np.maximum.accumulate(rising(grid)), target).clip(1, len(grid) - 1)
        bracket = grid[above - 1], grid[above]
        root = elementwise.find_root(lambda x, y: rising(x) - y, bracket, args=(target,), tolerances={"xrtol": 1e-13})
        return np.where(root.success, root.x, grid[above])

    @cached_property
    @np.errstate(all="ignore")
    def mean(self) -> float:
        mean = float(self.law.mean())
        return mean if mean > 0 else np.inf  # scipy may give NaN for an infinite mean

    @cached_property
    def landmarks(self) -> Array:
        """Five quantiles, from far left to far right, that show where the mass lies."""
        return np.r_[self.ppf(np.array([1e-9, 0.25, 0.75])), self.isf(np.array([1e-2, 1e-9]))]

    @cached_property
    def scale(self) -> float:
        """A typical size, also where the mean is infinite."""
        return self.mean if self.atoms else float(self.landmarks[2])

    @cached_property
    def corners(self) -> Array:
        """Where the density jumps or bends sharply, apart from 0."""
        if self.atoms:
            return np.array([])
        ends = np.array([end for end in (self.low, self.high) if 0 < end < np.inf])
        inner = [x for x in piecewise.breaks(self.survival_table) if (np.abs(ends - x) > _SAME_CORNER * x).all()]
        return np.unique(np.r_[ends, inner])

    @cached_property
    def phases(self) -> Phases | None:
        """The law's phases, if it is phase-type or is an Erlang law under any name."""
        if own := self.law._phases():
            return own
        if self.low > 0 or self.high < np.inf or np.isinf(self.mean):
            return None
        probes, shapes = np.array([1.0, 0.3, 0.8, 1.3, 3.0, 10.0]), np.arange(1, MOST_PHASES + 1)
        tail = self.sf(probes * self.mean)
        nearest = int(shapes[np.abs(special.gammaincc(shapes, shapes) - tail[0]).argmin()])
        miss = np.abs(special.gammaincc(nearest, nearest * probes) - tail)
        return Phases.erlang(nearest, nearest / self.mean) if (miss <= _SAME_TAIL * tail).all() else None

    @cached_property
    def quantile_table(self) -> quantiles.Quantiles:
        """The form in which a sampling kernel draws from the law."""
        if self.atoms:
            return quantiles.from_atoms(*self.atoms)
        return quantiles.from_functions(self.ppf, self.isf, self.cdf)

    def edges(self, negligible: float = NEGLIGIBLE_TAIL) -> Array:
        """A first mesh for functions of the tail, out to where x·P(X > x) is negligible."""
        grid = piecewise.geometric(self.scale / 2, _FARTHEST * self.scale)
        last_that_counts = np.flatnonzero(self.sf(grid) * np.maximum(grid / self.scale, 1) > negligible)[-1]
        end = min(grid[min(last_that_counts + 1, len(grid) - 1)], self.high)
        return np.unique(np.minimum(np.r_[grid, self.low], end))

    @cached_property
    def survival_table(self) -> Array:
        """P(X > x) in Chebyshev pieces. It counts as 0 past the table's end."""
        return piecewise.tabulate(self.sf, self.edges(), rtol=1e-13, atol=1e-200)

    def fast_sf(self, x: Array) -> Array:
        """`sf` from its table."""
        if self.atoms:
            return self.law.sf(x)
        table = self.survival_table
        return np.where(x < table[-1, 1], np.clip(piecewise.evaluate(table, x), 0, 1), 0.0)
