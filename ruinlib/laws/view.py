"""`LawView`: a law as the methods read it. Each table or property is computed once, when it is first needed.

`LawView.tail` chooses how the tail is tabulated, and most else is derived from that table. The far tail has three
ranges. Up to the table's end, where x·P(X > x) is usually negligible, values come from the table. From there to
`reach`, they come from the density, or from a power law if the tail is still heavy. Past `reach` the density is about
to underflow or x is astronomically large, and `fades` says whether the law goes on.

The thresholds below are empirical margins, except where a reason is given.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ruinlib import checks
from ruinlib.laws.base import MOST_PHASES, Assembled, Atoms, LawLike, Phases, Tail
from ruinlib.laws.scipy_laws import as_law, truncation
from ruinlib.laws.tail import NEGLIGIBLE_TAIL, STEEP, checked_tail
from ruinlib.numerics import TINY, Array, piecewise, quantiles
from ruinlib.numerics.piecewise import HIGH, LOW

DEGENERATE_WIDTH = 1e-12  # mass in an interval of this relative width is taken for an atom
FEW_ATOMS = 12  # a mesh has room for the sums of this many atoms
_SAME_TAIL = 1e-12  # two laws whose tails agree to this relative error are taken to be the same
_CHECKED_LEVELS = np.array([0.9, 0.5, 0.1, 1e-4])  # where a law's own quantiles are compared with the table
_SOUND_QUANTILE = 1e-9  # the most by which a law's own quantile may miss its level
_RARE = 1e-6  # claims rarer than this do not count towards a typical size
_LEAST_DENSITY = 1e-280  # well clear of underflow
_FARTHEST_DENSITY = 1e140  # in units of the scale; its square is still finite
_MOST_SPIKE_KNOTS = 200  # bounds the size of meshes
_FAINT_ATOM = 1e-200  # a last atom with less mass suggests that the list was ended by underflow


class LawView:
    """A law on [0, ∞) with its checked tail, density, quantiles and other derived properties.

    Attributes:
        name: the argument that held the law, for error messages.
        given: the object that the user gave.
        law: the same as a `Law`.
        low, high: the ends of the support.
        atoms: the atoms if they hold all the mass, and otherwise None. See also `masses`.
        listed_to: the value past which one atom stands for a discrete tail too long to list; infinite if none does.
    """

    def __init__(self, name: str, given: LawLike | float) -> None:
        self.name, self.given, self.law = name, given, as_law(name, given)
        low, high = self.law.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{name} has arrays for parameters: give one law, with a number for each")
        if not low <= high or low == np.inf:
            raise ValueError(f"{name} has invalid parameters (its support is NaN): check its shape and scale")
        # Shifting and scaling a law that is truncated at 0 may round its lower end to just below 0.
        if -np.inf < low < 0 and -low < DEGENERATE_WIDTH * self.law.mean():
            low = 0.0
        if low < 0:
            raise checks.below_zero(name, low, f"Truncate it: write {name}={truncation(given)}")
        if not high and name in ("claims", "arrivals"):  # a component of a mixture may be always 0
            raise ValueError(f"{name} is always 0: use an amount or a law with some mass above 0")
        self.low, self.high = float(low), float(high)
        self.atoms = self.law._atoms()
        self.listed_to = self.law._listed_to()
        self._own_phases = self.law._phases()
        self._is_exact = bool(self.atoms or self._own_phases)  # its own formulas need no check

    @cached_property
    def _assembled(self) -> Assembled | None:
        return None if self._is_exact else self.law._assembled()

    @cached_property
    def masses(self) -> Atoms:
        """The law's known atoms, with equal values merged. Unlike `atoms`, it is set also beside a density."""
        if self._assembled:
            return self._assembled.masses
        return Atoms.merged(*self.atoms or ([], []))

    @property
    def felt_atoms(self) -> Array:
        """The values of the atoms above 0, without those so far out that only exponential moments depend on them."""
        values, weights = self.masses
        return values[(values > 0) & (weights + self.masses.mass_above(values) > NEGLIGIBLE_TAIL)]

    @property
    def has_masses(self) -> bool:
        """Whether the law has any known atom."""
        return bool(self.atoms or (self._assembled and len(self.masses.values)))

    @property
    def is_empirical(self) -> bool:
        """Whether the law has only atoms, or too many atoms to treat one by one."""
        return bool(self.atoms or (self._assembled and len(self.masses.values) > FEW_ATOMS))

    @property
    def smooth_table(self) -> Array | None:
        """The table of the tail without the known atoms, or None if the law has only atoms."""
        if self._assembled:
            return self._assembled.smooth_table
        return None if self.atoms else self.survival_table

    @cached_property
    def tail(self) -> Tail:
        """The tabulated tail: assembled from components, from the formula for atoms or phases, or else checked."""
        if self._assembled:
            return self._assembled.tail
        if self.atoms:
            values = np.unique(self.atoms.values[self.atoms.values > 0])
            table = np.zeros((len(values), piecewise.FIRST_TERM + piecewise.TERMS))
            table[1:, LOW], table[:, HIGH] = values[:-1], values
            table[:, piecewise.FIRST_TERM] = self.law.sf(table[:, LOW])
            return Tail(piecewise.Resolved(table, values), self.mean, 0.0)
        if self._own_phases:
            grid = piecewise.geometric(self.mean / 2, 1e30 * self.mean)
            end = np.argmax(self.law.sf(grid) * np.maximum(grid / self.mean, 1) < NEGLIGIBLE_TAIL)
            table = piecewise.tabulate(self.law.sf, grid[: end + 1], atol=TINY)
            return Tail(piecewise.Resolved(table, np.empty(0)), self.mean, 0.0)
        return checked_tail(self.name, self.law, self.low, self.high)

    @property
    def survival_table(self) -> Array:
        """P(X > x) in Chebyshev pieces, out to where x·P(X > x) is negligible."""
        return self.tail.survival.table

    @property
    def breakpoints(self) -> Array:
        """The points above 0 where the tail or one of its low derivatives jumps."""
        return self.tail.survival.breaks

    @cached_property
    def knots(self) -> Array:
        """The breakpoints and some points around each spike. Between them, the density varies smoothly."""
        if self.is_empirical:
            return self.breakpoints
        knots = self._assembled.knots if self._assembled else self.tail.survival.knots()
        if not len(knots):
            return self.breakpoints
        in_spikes = np.setdiff1d(knots[self.sf(knots) > _SAME_TAIL], self.breakpoints)
        return np.union1d(self.breakpoints, in_spikes[:: len(in_spikes) // _MOST_SPIKE_KNOTS + 1])

    @cached_property
    def mean(self) -> float:
        """E[X]: the law's own value for atoms and phase-type laws, and otherwise that of `tail`."""
        return float(self.law.mean()) if self._is_exact else self.tail.mean

    @property
    def error_estimate(self) -> float:
        """The estimated relative error of the mean, which stands for that of the tail."""
        return 0.0 if self._is_exact else self.tail.error_estimate

    @property
    def lost_from(self) -> float:
        """The point from which a tail that is known only as 1 − cdf is noise or extrapolated; otherwise infinite."""
        return np.inf if self._is_exact else self.tail.lost_from

    @cached_property
    def scale(self) -> float:
        """A typical size, which serves as the unit of meshes and tolerances.

        It is the mean for a law that has only atoms. Otherwise it is the upper quartile of the positive values or, if
        that is larger, about their mean without the rarest ones.
        """
        if self.atoms:
            return self.mean
        above_zero = float(self.sf(0.0)) if self.has_masses else 1.0  # claims of 0 do not count
        quartile, rare = self.isf(np.array([0.25, _RARE]) * above_zero)
        table = self.survival_table
        return float(max(quartile, piecewise.integrals(table)[table[:, HIGH] <= rare].sum() / above_zero))

    def edges(self, negligible: float = NEGLIGIBLE_TAIL) -> Array:
        """Return a first, geometric mesh for functions of the tail, out to where x·P(X > x) is negligible."""
        grid = piecewise.geometric(
            self.scale / 2, max(self.survival_table[-1, HIGH], min(self.reach, 1e76 * self.scale))
        )
        last_that_counts = np.flatnonzero(self.sf(grid) * np.maximum(grid / self.scale, 1) > negligible)[-1]
        end = min(grid[min(last_that_counts + 1, len(grid) - 1)], self.high)
        return np.unique(np.minimum(np.r_[grid, self.low], end))

    # The law's functions.

    def fast_sf(self, x: Array) -> Array:
        """Return P(X > x) from the table alone, and 0 past its end."""
        table = self.survival_table
        return np.where(x < table[-1, HIGH], np.clip(piecewise.evaluate(table, x), 0, 1), 0.0)

    @np.errstate(all="ignore")
    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x): exact for atoms and phase-type laws, and otherwise from the table or its extrapolation."""
        x = np.asarray(x, dtype=float)
        if self._is_exact:
            return self.law.sf(x)
        below_all = x < self.low if self.has_masses else x <= self.low
        tail = np.where(below_all, 1.0, self.fast_sf(x))
        if (far := self._is_far(x)).any():
            tail[far] = np.exp(self._far_log_sf(x[far]))
        return tail

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X ≤ x) as 1 − sf, so that its error is absolute."""
        return 1 - self.sf(x)

    @np.errstate(all="ignore")
    def log_sf(self, x: Array) -> Array:
        """Return ln P(X > x), also where the tail underflows if the law's log-density reaches that far."""
        logs, far = np.log(self.fast_sf(x)), self._is_far(x)
        if far.any():
            logs[far] = self._far_log_sf(x[far])
        return logs

    def _is_far(self, x: Array) -> Array:
        """Return whether each x is past the table's end but still inside the support."""
        return (x >= self.survival_table[-1, HIGH]) & (x < self.high)

    def _far_log_sf(self, x: Array) -> Array:
        """Return ln P(X > x) ≈ ln(x·f(x)/α), where the density f falls locally like x^(−α − 1).

        This is exact for a power tail, and the leading asymptotic term for a lighter one.
        """
        step = 1.001
        here, further = self.log_pdf(x), self.log_pdf(step * x)
        power = (here - further) / np.log(step) - 1
        return np.nan_to_num(here + np.log(x) - np.log(power), nan=-np.inf, neginf=-np.inf, posinf=-np.inf)

    @np.errstate(all="ignore")
    def pdf(self, x: Array) -> Array:
        """Return the density: the law's own where that agrees with the table, and elsewhere minus the tail's slope."""
        if self._is_exact:
            return self.law.pdf(x)
        density, own = np.zeros(np.shape(x)), (x >= max(self.low, self.tail.sound_from)) & (x <= self.high)
        if own.any():
            density[own] = np.nan_to_num(self.law.pdf(x[own]), posinf=0.0)
        if (from_table := ~own & (x >= self.low) & (x <= self.survival_table[-1, HIGH])).any():
            density[from_table] = np.maximum(-piecewise.evaluate(self._slope_table, x[from_table]), 0)
        if self.tail.power and (far := self._is_far(x)).any():
            density[far] = np.exp(self._log_power_density(x[far]))
        return density

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        """Return the log-density, from the law's own formula if it has one, since only that has digits far out."""
        if self._is_exact:
            return self.law._log_pdf(x)
        if "pdf" in self.law._formulas():
            logs = np.where((x >= self.low) & (x <= self.high), self.law._log_pdf(x), -np.inf)
        else:
            logs = np.log(self.pdf(x))
        return np.where(self._is_far(x), self._log_power_density(x), logs) if self.tail.power else logs

    @cached_property
    def _slope_table(self) -> Array:
        """The table of the tail's derivative, without the spikes that atoms leave in degenerate intervals."""
        slope = piecewise.derivative(self.survival_table)
        is_degenerate = slope[:, HIGH] - slope[:, LOW] < DEGENERATE_WIDTH * slope[:, HIGH]
        size = np.abs(slope[:, piecewise.FIRST_TERM :]).sum(axis=1)
        size_beside = np.interp(np.arange(len(size)), np.flatnonzero(~is_degenerate), size[~is_degenerate])
        slope[is_degenerate & (size > 100 * size_beside), piecewise.FIRST_TERM :] = 0  # an atom has no density
        return slope

    def _log_power_density(self, x: Array) -> Array:
        """Return the log-density of the power law that continues the tail past the table."""
        end, power = self.survival_table[-1:, HIGH], self.tail.power
        return np.log(power * piecewise.evaluate(self.survival_table, end) / end) - (power + 1) * np.log(x / end)

    @cached_property
    def fades(self) -> bool:
        """Whether the density continues past `reach`, as opposed to ending there."""
        if self.high < np.inf:
            return False
        has_far_density = self._is_exact or (self.tail.sound_from < np.inf and self.lost_from == np.inf)
        if not (has_far_density or self.tail.power):
            return False
        return self.reach > self.breakpoints.max(initial=0) * (1 + 2 * DEGENERATE_WIDTH)

    @cached_property
    def reach(self) -> float:
        """The upper end of a bounded support; otherwise about the last point where the density can be computed."""
        if self.high < np.inf:
            return self.high
        grid = np.union1d(piecewise.geometric(self.scale, _FARTHEST_DENSITY * self.scale), self.knots)
        for _ in range(3):  # refine the grid around the last point with a usable density
            last = np.flatnonzero(self.pdf(grid) * self.scale > _LEAST_DENSITY).max(initial=0)
            reach, grid = grid[last], np.linspace(grid[last], grid[min(last + 1, len(grid) - 1)], 33)
        return float(max(reach, self.breakpoints.max(initial=0) * (1 + DEGENERATE_WIDTH)))

    @cached_property
    def tail_power(self) -> float:
        """The index α of a tail like x^(−α), estimated at `reach`. It is large or infinite for a lighter tail."""
        if not self.fades:
            return np.inf
        near, far = self.log_pdf(self.reach * np.array([0.5, 1.0]))
        return float((near - far) / np.log(2) - 1) if near > far else np.inf

    @cached_property
    def faintest(self) -> tuple[float, float] | None:
        """A level just short of where a light tail underflows, and roughly the mass past it; or else None."""
        if self.has_faded_list and self.sf(self.masses.values[-2]) < _FAINT_ATOM:
            return float(self.masses.values[-2]), float(self.masses.weights[-1])
        if not self.fades or self.tail.power:
            return None
        level = self.reach - (self.reach - self.mean) / 100
        at_half, density = self.pdf(np.array([level / 2, level]))
        goes_on_as_a_power = density < at_half < STEEP * density
        return None if goes_on_as_a_power else (level, float(density * level))

    @property
    def has_faded_list(self) -> bool:
        """Whether the list of atoms ends only because their masses underflow."""
        return self.has_masses and self.masses.weights[-1] < _FAINT_ATOM

    # Quantiles.

    def ppf(self, q: Array) -> Array:
        """Return the x with P(X ≤ x) = q."""
        return self._quantiles(q, upper=False)

    def isf(self, q: Array) -> Array:
        """Return the x with P(X > x) = q."""
        return self._quantiles(q, upper=True)

    @np.errstate(all="ignore")
    def _quantiles(self, q: Array, upper: bool) -> Array:
        """Return the quantiles: from the atoms, from the law's own checked formula, or by inverting the table."""
        if self.atoms:
            return quantiles.quantiles(self.quantile_table, 1 - q if upper else q)
        own = self.law._quantiles(q, upper) if np.size(q) > len(_CHECKED_LEVELS) and self._has_quantiles else None
        if own is not None:  # it keeps its digits near the start of the support, where the table's are absolute
            return own
        levels = q if upper else 1 - q
        found = piecewise.invert_falling(self.survival_table, levels)
        return np.where(levels > self.sf(0.0), 0.0, found) if self.has_masses else found

    @cached_property
    def _has_quantiles(self) -> bool:
        """Whether the law has a quantile function of its own that agrees with the checked tail."""
        x = self.law._quantiles(_CHECKED_LEVELS, upper=True)
        return x is not None and bool(np.abs(self.sf(x) - _CHECKED_LEVELS).max() < _SOUND_QUANTILE)

    @cached_property
    def quantile_table(self) -> quantiles.Quantiles:
        """The table from which the sampling kernels draw, by inversion."""
        if self.atoms:
            return quantiles.from_atoms(*self.atoms)
        if not (self._assembled and self.has_masses):
            return quantiles.from_functions(self.ppf, self.isf, self.cdf)
        return quantiles.from_atoms_and_table(*self.masses, self._assembled.smooth_table)

    @cached_property
    def phases(self) -> Phases | None:
        """A phase-type representation, or None. An Erlang law under any name is recognised by its tail."""
        if self._own_phases or self.low > 0 or self.high < np.inf:
            return self._own_phases
        if np.isinf(self.mean) or len(self.breakpoints):
            return None
        probes, shapes = np.array([1.0, 0.3, 0.8, 1.3, 3.0, 10.0]), np.arange(1, MOST_PHASES + 1)
        tail = self.sf(probes * self.mean)
        nearest = int(shapes[np.abs(special.gammaincc(shapes, shapes) - tail[0]).argmin()])
        miss = np.abs(special.gammaincc(nearest, nearest * probes) - tail)
        is_erlang = (miss <= _SAME_TAIL * tail + NEGLIGIBLE_TAIL).all()
        return Phases.erlang(nearest, nearest / self.mean) if is_erlang else None
