"""Tabulate and check the tail of a law whose formulas cannot be taken on trust.

For a law with the density f, the table holds

    P(X > x) = ∫_x^∞ f(y) dy,   and the mean is   E[X] = ∫_0^∞ P(X > x) dx.

Neither of a law's own functions is reliable alone. Its `sf` is often 1 − cdf, which is rounding noise below 1e-16, or a
numerical integral, which fails far out. Its density keeps its relative accuracy there, but quadrature may miss a narrow
spike between two nodes, the mass at a pole (where f is unbounded), or an atom. A total mass of 1 shows that nothing was
missed. So `_Check.survival` proceeds as follows.

1. Evaluate f at probes on a geometric grid, and tabulate it where they find mass (`_density`). Every ordinary law needs
   only this step and the next.
2. Add up the masses of the pieces. At a pole at 0, the tiny first piece takes its mass from the law's own tail. If the
   total is 1, integrate f from the right, and compare the result with the law's own tail at three points
   (`_confirmed`). Otherwise repeat both steps with more probes (`_scans`).
3. If mass is still missing, the law's own tail stands in for the density up to the last place where the two disagree
   (`_spliced`), which may be everywhere (`_own_tail_alone`). If the law has no tail of its own, the missing mass must
   lie at a pole at an end of the support, or the law is refused (`_with_pole`).

`checked_tail` then computes the mean and the error estimate. A tail that is not negligible at the end of the table is
continued as a power of x. The thresholds below are empirical margins, except where a reason is given.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ruinlib.laws.base import Law, Tail
from ruinlib.numerics import EPSILON, TINY, Array, Function, piecewise
from ruinlib.numerics.piecewise import FIRST_TERM, HIGH, LOW, Resolved

NEGLIGIBLE_TAIL = 1e-32  # about the square of the rounding error, so that even small probabilities keep their digits
_FARTHEST = 1e76  # the largest end of a table, in typical sizes; its fourth power is still finite
_OCTAVES = np.arange(-330.0, 330.0) + 0.37  # log₂ of the probes; the offset keeps edges off round numbers
_FINER_SCANS = (64, 100), (4096, 40)  # probes per octave, and octaves on each side of 1
_MASS_TOLERANCE = 2e-13  # a density whose integral is this close to 1 has all its mass
_NOISE_OF_ONE = 1e-15  # the absolute rounding error of a tail that is computed as 1 − cdf
_AGREE = 1e-14  # two tails that are this close differ only by rounding
_LAST_TRUSTED = 1e-10  # at this level, 1 − cdf has five digits left
_FIRST_PIECE = 256  # a typical size over the width of the first piece
_GRADED = 1e-14  # the first piece is narrower by this factor if the density is not smooth at 0
_RTOL = 1e-13  # the relative tolerance of the density's table
_PER_LOG_X, _PER_LOG_DENSITY = 2.2, 0.36  # with so many pieces per unit of ln x and of ln f, powers and e^(−x) meet it
_BODY = 0.01  # the body of a law ends where its tail is this small
STEEP = 1000  # a tail that falls by a larger factor when x doubles is not taken for a power
_SAME_PLACE = 1e-9  # a breakpoint within this relative distance of an end of the support is that end
_CONTRADICTION = 1e-6  # a larger discrepancy is not put down to numerical integration


@np.errstate(all="ignore")
def checked_tail(name: str, law: Law, low: float, high: float) -> Tail:
    """Return the checked `Tail` of a law with the support [low, high]. Error messages call the law `name`.

    The error estimate adds up the mass that is unaccounted for, the errors of the mean from extrapolation and from
    rounded breakpoints, any gap to the law's own mean where the density was of no use, and the rounding of 1 − cdf.
    """
    try:
        check = _Check(name, law, low, high)
        survival, error_estimate = check.survival()
    except TypeError as cause:
        raise TypeError(
            f"{name} has a function that fails on a NumPy array ({cause}): write it with np.exp and the like, and "
            "not with the math module"
        ) from cause
    table, end = survival.table, survival.table[-1:, HIGH]
    in_table = piecewise.integrals(table).sum()
    mean, mean_error = piecewise.integral_to_infinity(table, ends_there=end[0] == high)
    at_end = piecewise.evaluate(table, end)[0]
    rounding = _NOISE_OF_ONE if at_end < 100 * piecewise.misses(table)[-1] else 0.0
    goes_on = end[0] < high and at_end > rounding + STEEP * NEGLIGIBLE_TAIL * in_table / end[0]
    power = 1 + piecewise.decays(table)[-1] if goes_on else 0.0
    error_estimate += (mean_error + _rounding_of_breakpoints(survival, mean)) / mean if mean < np.inf else 0.0
    if check.sound_from == np.inf and "mean" in check.formulas:  # the density could not confirm the tail
        gap = abs(mean / law.mean() - 1)
        error_estimate += 2 * gap if gap < _CONTRADICTION else 0.0
    lost_from = np.inf
    if check.ends_in_rounding:
        lost_from = 2 * end[0] if goes_on else piecewise.invert_falling(table, np.array([_NOISE_OF_ONE]))[0]
        error_estimate += EPSILON * lost_from / mean
    return Tail(survival, mean, error_estimate, check.sound_from, power if power > 0 else 0.0, lost_from)


def _rounding_of_breakpoints(survival: Resolved, mean: float) -> float:
    """Return an estimate of the absolute error in the mean that comes from rounding the breakpoints.

    The width of a narrow interval between two of them has a large relative error, and so has the mass in it.
    """
    breakpoints = survival.breaks
    if len(breakpoints) < 2:
        return 0.0
    masses = np.abs(np.diff(piecewise.evaluate(survival.table, breakpoints)))
    widths = np.diff(breakpoints)
    # A bound on E[|X − mean|] over each interval. Most of a wide interval's mass lies near its start.
    leverage = masses * np.abs(breakpoints[:-1] - mean) + np.minimum(masses * widths, mean)
    return float(leverage @ (4 * EPSILON * breakpoints[1:] / widths))


class _Check:
    """The check of one law. Besides the table, `survival` leaves two findings in attributes.

    Attributes:
        sound_from: as in `Tail`.
        ends_in_rounding: whether the table rests on 1 − cdf alone, and so had to be cut off early.
    """

    def __init__(self, name: str, law: Law, low: float, high: float) -> None:
        self.name, self.law, self.low, self.high = name, law, low, high
        self.formulas = law._formulas()
        self.sound_from = 0.0
        self.ends_in_rounding = False

    def survival(self) -> tuple[Resolved, float]:
        """Return the table of the tail and the mass that it cannot account for, by the module's steps 1 to 3."""
        density = None
        for probes in self._scans() if "pdf" in self.formulas else ():
            if not (density := self._density(probes) or density):
                continue
            masses, errors = self._masses(density), self._mass_errors(density)
            if errors[0] > _NOISE_OF_ONE and self.low == 0 and "sf" in self.formulas:  # a pole at 0
                masses[0], errors[0] = 1 - self._sf(density.table[:1, HIGH])[0], 0.0
            if abs(masses.sum() - 1) + errors.sum() < _MASS_TOLERANCE:
                return self._confirmed(self._integrated(density, masses))
        if "sf" in self.formulas:
            return self._spliced(density)
        return self._with_pole(density)

    # The density.

    def _pdf(self, x: Array) -> Array:
        """Return the law's density, with 0 in place of any value that is not finite."""
        density = np.asarray(self.law.pdf(x), dtype=float)
        return np.where(np.isfinite(density), density, 0.0)

    def _grid(self, octaves: Array) -> Array:
        """Return the points inside the support at the distances 2^octaves from either of its ends."""
        steps = 2.0**octaves
        points = np.concatenate([self.low + steps, self.high - steps])
        return np.unique(points[(points > self.low) & (points < self.high)])

    def _scans(self) -> Iterator[Array]:
        """Yield ever larger sets of probes at which to look for the density's mass."""
        first = self._grid(_OCTAVES)
        yield first
        if "sf" in self.formulas:
            with suppress(piecewise.TooRough):
                table = self._own_tail(self._own_edges(_MASS_TOLERANCE)).table
                yield np.unique(np.r_[first, (table[:, LOW] + table[:, HIGH]) / 2])
            return
        for points, octaves in _FINER_SCANS:
            fine = np.arange(-octaves, octaves, 1 / points) + _OCTAVES[0] % 1
            yield np.unique(np.r_[first, self._grid(fine)])

    def _density(self, probes: Array) -> Resolved | None:
        """Return the table of the density, or None if the probes find no mass or it is too rough to tabulate.

        A Riemann sum over the probes gives a rough tail, which sets the table's range and its tolerance.
        """
        masses = self._pdf(probes) * np.diff(probes, prepend=self.low)
        rough_tail = np.cumsum(masses[::-1])[::-1]
        if not len(probes) or not NEGLIGIBLE_TAIL < rough_tail[0] < np.inf:
            return None
        typical = probes[np.argmax(rough_tail < _BODY * rough_tail[0]) - 1] / 4
        negligible = NEGLIGIBLE_TAIL / np.maximum(probes / typical, 1)  # in the tail and in the mean
        last = np.flatnonzero(rough_tail > negligible)[-1]
        end = min(self.low + 2 * (probes[last] - self.low), self.high, _FARTHEST * typical)
        stops_dead = masses[last] > masses[last - 1] / STEEP and not masses[last + 1 : last + 2].any()
        if self.high == np.inf and stops_dead and rough_tail[last] < _NOISE_OF_ONE:  # its formula has overflowed
            end = min(end, probes[last - 1])
        past_each_probe = np.append(rough_tail[1:], 0).clip(negligible, 1)
        first = min(typical, end - self.low) / _FIRST_PIECE

        def atol(x: Array) -> Array:
            """Return an absolute error in the density at x that is mere rounding in the tail from x on.

            It is infinite on the first piece of a graded mesh, since no polynomial fits a pole.
            """
            rounding = _NOISE_OF_ONE * np.interp(x, probes, past_each_probe) / (x - self.low)
            return np.where(x > _GRADED * first, rounding, np.inf)

        edges = _first_mesh(self._pdf, atol, self.low, first, end)
        try:
            return piecewise.resolve(self._pdf, edges, probes[probes > _MASS_TOLERANCE * first], _RTOL, atol)
        except piecewise.TooRough:
            return None

    def _masses(self, density: Resolved) -> Array:
        """Return the mass of each piece, followed by the extrapolated mass beyond the table."""
        ends_there = density.table[-1, HIGH] == self.high
        beyond = 0.0 if ends_there else piecewise.power_tail(density.table)[0]
        return np.append(piecewise.integrals(density.table), beyond if beyond < 1 else 0.0)

    @staticmethod
    def _mass_errors(density: Resolved) -> Array:
        """Return an error estimate for the mass of each piece.

        Integration divides the last terms of a converged Chebyshev series by about the square of their degree.
        """
        table = density.table
        widths, miss = table[:, HIGH] - table[:, LOW], piecewise.misses(table)
        return miss * widths / np.where(_is_resolved(table), piecewise.TERMS**2, 1)

    def _integrated(self, density: Resolved, masses: Array) -> Resolved:
        """Return the tail, given the mass of each piece. An unresolved piece spreads its mass uniformly."""
        table = density.table.copy()
        uneven = (~_is_resolved(table) & (self._mass_errors(density) > _AGREE)) | (piecewise.integrals(table) <= 0)
        table[uneven, FIRST_TERM:] = np.eye(piecewise.TERMS)[0]
        table[:, FIRST_TERM:] *= (masses[:-1] / piecewise.integrals(table))[:, None]
        return self._from_zero(piecewise.from_the_right(table, masses[-1]), density.breaks)

    def _from_zero(self, table: Array, breaks: Array) -> Resolved:
        """Return the table extended by 1 below the support, with the support's ends among its breakpoints."""
        if self.low > 0:
            table = np.vstack([np.r_[0, self.low, piecewise.constant(1.0)[0, FIRST_TERM:]], table])
        ends = np.array([end for end in (self.low, table[-1, HIGH]) if end > 0 and end in (self.low, self.high)])
        at_an_end = (np.abs(breaks[:, None] - ends) <= _SAME_PLACE * ends).any(axis=1)
        return Resolved(table, np.union1d(ends, breaks[~at_an_end]))

    def _confirmed(self, survival: Resolved) -> tuple[Resolved, float]:
        """Return the integrated density, normalised to mass 1, and its error estimate.

        Raise ValueError if it contradicts the law's own tail near the levels 0.9, 0.5 and 0.1, where both should be
        right.
        """
        table = survival.table
        at_edges = piecewise.evaluate(table, table[:, LOW])
        total = at_edges[0] if self.low == 0 else at_edges[1]
        if "sf" in self.formulas:
            middles = (table[:, LOW] + table[:, HIGH]) / 2
            rows = np.abs(at_edges[:, None] - [0.9, 0.5, 0.1]).argmin(axis=0)
            x = middles[rows.clip(1, len(table) - 1)]  # the first piece may be a tiny one at a pole
            gap = np.abs(self.law.sf(x) - piecewise.evaluate(table, x))
            if gap.max() > _CONTRADICTION:
                raise ValueError(
                    f"{self.name} has a density and a distribution function that differ by {gap.max():.2g} at "
                    f"{x[gap.argmax()]:.6g}: mend one of them"
                )
        table[int(self.low > 0) :, FIRST_TERM:] /= total
        return survival, abs(total - 1) + _NOISE_OF_ONE

    def _with_pole(self, density: Resolved | None) -> tuple[Resolved, float]:
        """Return the tail and its error estimate, with the missing mass placed at poles at the support's ends.

        Raise ValueError unless the growth of the density towards those ends accounts for that mass.
        """
        total = 0.0
        if density:
            masses, table = self._masses(density), density.table
            rough_ends = [row for row in (0, len(table) - 1) if not _is_resolved(table)[row]]
            poles = {row: mass for row in rough_ends if (mass := self._mass_in_pole(table[row], row == 0))}
            masses[list(poles)] = list(poles.values())
            total = masses.sum()
            if abs(total - 1) < _CONTRADICTION:
                if len(poles) == 1:  # the rest can only be there
                    masses[list(poles)] += 1 - total
                return self._integrated(density, masses / masses.sum()), abs(masses.sum() - 1) + _MASS_TOLERANCE
        raise ValueError(
            f"{self.name} has a density that integrates to {total:.9g}, not to 1. Normalise it; or if it has a "
            "very narrow spike, define its `_cdf` too"
        )

    def _mass_in_pole(self, piece: Array, at_low_end: bool) -> float:
        """Return the mass of a piece at an end of the support, or 0 if the density has no integrable pole there.

        If f(d) is proportional to d^(a − 1) at the distance d from the end, the mass within d is d·f(d)/a. The exponent
        a is estimated from two distances.
        """
        width = piece[HIGH] - piece[LOW]
        distances = width * np.array([1.0, 1024.0])
        near, far = distances * self._pdf(self.low + distances if at_low_end else self.high - distances)
        power = np.log(far / near) / np.log(1024)
        return float(near / power) if 0 < power < 1 - _CONTRADICTION else 0.0

    # The law's own tail.

    def _sf(self, x: Array) -> Array:
        """Return the law's own tail, clipped to [0, 1], with 0 in place of NaN."""
        return np.clip(np.nan_to_num(self.law.sf(x)), 0, 1)

    def _own_edges(self, least: float) -> Array:
        """Return a geometric mesh from the start of the support to where the law's own tail falls below `least`."""
        x = np.unique(np.minimum(self.low + 2.0**_OCTAVES, self.high))
        x = x[x > self.low]
        tail = self._sf(x)
        end = x[np.argmax(tail < least)] if tail.min() < least else x[-1]
        typical = x[np.argmax(tail < _BODY)] / 4
        return np.minimum(self.low + piecewise.geometric(min(typical, end - self.low) / 2, end - self.low), end)

    def _own_tail(self, edges: Array) -> Resolved:
        """Return the table of the law's own tail, refined from these edges."""
        return piecewise.resolve(self._sf, edges, atol=_NOISE_OF_ONE)

    def _spliced(self, density: Resolved | None) -> tuple[Resolved, float]:
        """Return a table of the law's own tail joined to the integrated density, and its error estimate.

        The junction is the first edge from which the two agree and the density's masses are accurate.
        """
        if density is None:
            return self._own_tail_alone()
        integrated = self._integrated(density, self._masses(density).clip(0, 1))
        pieces = integrated.table[int(self.low > 0) :]
        edges = np.r_[pieces[:, LOW], pieces[-1, HIGH]]
        own = np.minimum.accumulate(self._sf(edges))
        gaps, error_estimates = np.abs(own - piecewise.evaluate(pieces, edges)), self._mass_errors(density)
        is_inaccurate = np.cumsum(error_estimates[::-1])[::-1] > _NOISE_OF_ONE
        is_unsound = (gaps[:-1] > _AGREE) | is_inaccurate
        first_sound = np.flatnonzero(is_unsound).max(initial=0) + 1
        if gaps[-1] > _AGREE or first_sound == len(pieces):
            return self._own_tail_alone()
        junction, coarse = edges[first_sound], self._own_edges(_MASS_TOLERANCE)
        # Distrust the density below the junction only if the unresolved pieces at its jumps cannot explain the gap.
        if gaps.max() > min(10 * error_estimates.sum(), _LAST_TRUSTED) + _MASS_TOLERANCE:
            self.sound_from = junction
        body = self._own_tail(np.r_[coarse[coarse < junction], junction])
        seen_before = np.isclose(body.breaks[:, None], density.breaks, rtol=_CONTRADICTION, atol=0).any(axis=1)
        breaks = np.r_[body.breaks[~seen_before], density.breaks]
        return self._from_zero(np.vstack([body.table, pieces[first_sound:]]), breaks), _AGREE

    def _own_tail_alone(self) -> tuple[Resolved, float]:
        """Return the table of the law's own tail, without help from the density, and its error estimate.

        A tail that takes positive values far below the rounding of 1 has a formula of its own, and is tabulated until
        it is negligible. Any other is taken to be 1 − cdf, and is cut off sooner unless the support ends first.
        """
        self.sound_from = np.inf
        edges, atol = self._own_edges(NEGLIGIBLE_TAIL), _NOISE_OF_ONE
        if 0 < self._sf(edges[-2:-1])[0] < _NOISE_OF_ONE / 100:
            atol = TINY
        elif edges[-1] < self.high:
            self.ends_in_rounding = True
            edges = self._own_edges(_LAST_TRUSTED)
            before, last = self._sf(edges[-2:])
            if last < before / STEEP:  # only a slow fall has to be cut while it has digits, to go on as a power
                edges = np.r_[edges, 2 * edges[-1] - self.low]
        own = piecewise.resolve(self._sf, edges, atol=atol)
        return self._from_zero(own.table, own.breaks), _AGREE


def _first_mesh(pdf: Function, atol: Function, low: float, first: float, end: float) -> Array:
    """Return edges from `low` to `end` on which the density f needs little bisection, for each round is a slow call.

    The edges are equally spaced in a weighted sum of ln(x − low) and the total variation of ln f. The error of a
    polynomial of degree n grows like the n-th power of the width, so the pieces are wider where `atol` allows more
    error than `_RTOL`. The first piece has the width `first`, unless f behaves like a fractional power at 0, as at a
    pole. Then the mesh is graded towards 0, for as long as it meets mass.
    """
    distances = piecewise.geometric(_GRADED * first, end - low, ratio=1.1)[1:]
    density, log_x = pdf(low + distances), np.log(distances)
    power = np.log(density[1] / density[0]) / (log_x[1] - log_x[0])
    is_smooth = low > 0 or abs(power - np.rint(power)) < _CONTRADICTION
    has_mass = density * distances > _NOISE_OF_ONE
    start = np.searchsorted(distances, first) if is_smooth else max(np.argmax(has_mass) - 1, 0)

    x, density = low + distances[start:], density[start:]
    allowed = atol(x)
    fineness = np.clip(_RTOL * density / allowed, _RTOL, 1) ** (1 / (piecewise.TERMS - 2))
    variation = np.abs(np.diff(np.log(np.maximum(density, TINY))))
    steps = (_PER_LOG_X * np.diff(log_x[start:]) + _PER_LOG_DENSITY * variation) * np.minimum(
        fineness[1:], fineness[:-1]
    )
    count = np.r_[0, np.cumsum(steps)]  # of the pieces up to each x
    inner = np.interp(np.linspace(0, count[-1], int(count[-1]) + 1, endpoint=False), count, x)
    return np.r_[low, inner, end]


def _is_resolved(table: Array) -> Array:
    """Return, for each piece, whether the last terms of its Chebyshev series are small beside the whole series."""
    return piecewise.misses(table) <= _CONTRADICTION * np.abs(table[:, FIRST_TERM:]).sum(axis=1)
