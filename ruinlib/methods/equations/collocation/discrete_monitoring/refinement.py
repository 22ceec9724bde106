"""Discrete monitoring for any claims, by Richardson extrapolation over grids whose step h is halved.

A grid's value ψₕ has an error of order h², so ψₕ + (ψₕ − ψ₂ₕ)/3 is more accurate. Three grids give two such values, and
their gap estimates the error. Terms are added for what all three grids would miss alike: light atoms, and clusters of
sums that are finer than a cell. The constants are empirical choices.
"""

from functools import cached_property, partial

import numpy as np

from ruinlib.laws.transform import Peaks, peaks
from ruinlib.methods.equations.collocation.discrete_monitoring.endless import MOST_NODES, Endless
from ruinlib.methods.equations.collocation.discrete_monitoring.grid import MARGIN
from ruinlib.methods.equations.collocation.discrete_monitoring.lattice import unit_of
from ruinlib.methods.equations.collocation.discrete_monitoring.period import MOST_PAIRS, Period
from ruinlib.methods.equations.collocation.discrete_monitoring.walk import Loss, Walk, worst_loss_by_phases
from ruinlib.numerics import Array
from ruinlib.numerics.parallel import in_blocks

_FIRST_CELLS, _MOST_CELLS = (256, 4096), 2**20
_MOST_WORK = 1e8  # cells times dates, on one grid: some seconds
_WORK_WITH_JUMPS = 4  # times as much, for a cell
_PAIRS_PER_CELL = 8  # the third grid then takes about as long as the atoms do
_BLUR = 4  # cells, by which one date blurs the end of the grid
# In steps; two grids may agree at one capital by chance, so their gap is taken around it.
_NEARBY = np.arange(-4, 5) * 0.7
_SAFETY = 2  # at a kink of ψ the error only halves with the step, and is as large as the gap
_SHORTER = 2  # if the largest capitals need too many cells, those this much smaller go on without them
_LIGHT = 0.05  # of the tolerance, over √dates: the grid may blur so light an atom
_BLURRED = 5 * _LIGHT  # of the tolerance, for those that lie too near a capital for any grid to part them
_MOST_SHARPENING = 200  # dates
_TALL = 0.5  # lower peaks of the claims' spectrum leave no ripple that the grids would all miss
_HIGHEST_PHASE = 3000  # peaks are sought up to this frequency times a large claim


class Refinement:
    """The sequence of grids for one period's law and one tolerance."""

    def __init__(self, period: Period, tol: float) -> None:
        self.period, self.tol = period, tol
        self.endless = Endless(period, tol / 10) if period.dates == np.inf else None
        self.dates = 1
        if not self.endless:
            self.dates = int(period.dates)
        elif len(period.listed) > 1:  # more dates leave the endless law as it is, but put its atoms in their places
            heaviest = max(sums.weights.max(initial=0) for sums in period.listed[1:])
            fading = np.log(max(heaviest / tol, 1)) / (period.count * period.chance_above_zero)
            self.dates = min(int(fading) + 2, _MOST_SHARPENING)

    def ruin(self, u: Array) -> tuple[Array, Array]:
        """Return ψ and its error. A capital that no grid could serve gets 0.5 ± 0.5."""
        value, error = np.full(len(u), 0.5), np.full(len(u), 0.5)
        todo, step = np.ones(len(u), dtype=bool), self._first_step(u.max())
        losses: list[Loss] = []
        while todo.any():
            largest = u[todo].max()
            if len(losses) > 2 and not self._affordable(step, largest):
                todo &= u < largest / _SHORTER
                continue
            loss, error_estimate = self._worst_loss(step, largest)
            if error_estimate >= 1:  # no circle was long enough, and a finer grid allows only shorter ones
                break
            losses = [*losses[-2:], loss]
            if len(losses) > 2:
                value[todo], error[todo] = in_blocks(partial(self._extrapolated, losses), u[todo]).T
                error[todo] += 2 * error_estimate
                todo &= error > self.tol
            step /= 2
        return value, error

    def _first_step(self, capital: float) -> float:
        """Return a power of 2 times the premium, so that a period without claims soon leads from node to node."""
        period = self.period
        base = period.premium or period.claims.scale
        listed = sum(len(sums.values) for sums in period.listed)  # a grid with fewer cells would be no quicker
        cells = np.clip(listed, *_FIRST_CELLS)
        if period.claims.atoms and len(period.listed) == 2:  # with one claim a period, the work is in pairs of claims
            cells = max(cells, min(listed**2, MOST_PAIRS) // _PAIRS_PER_CELL)
        step = max(period.reach(capital, self.dates) + period.most_gain, base) / cells
        if self.endless:  # the factors need the walk's own scale
            step = min(step, max(period.most_gain / 4, capital * 64 / _MOST_CELLS))
        return float(base * 2 ** np.floor(np.log2(step / base)))

    def _cells(self, step: float, capital: float) -> int:
        gain = self.period.most_gain if self.endless else 0.0
        return (
            int((self.period.reach(capital, self.dates) + gain) / step) + 2 * MARGIN + int(_BLUR * np.sqrt(self.dates))
        )

    def _affordable(self, step: float, capital: float) -> bool:
        cells = self._cells(step, capital)
        if self.endless and self.endless.nodes(step, cells) > MOST_NODES:
            return False
        cells = (cells + int(self.period.most_gain / step)) * self.period.phases
        too_fine = step < self.period.claims.scale / _MOST_CELLS**2
        work = cells * self.dates * (_WORK_WITH_JUMPS if len(self.period.listed) > 1 else 1)
        return cells * self.period.phases <= _MOST_CELLS and work <= _MOST_WORK and not too_fine

    def _worst_loss(self, step: float, capital: float) -> tuple[Loss, float]:
        """Return the law of the maximal loss on one grid, and the error of any Wiener–Hopf factorisation in it."""
        cells = self._cells(step, capital)
        if self.period.phases > 1:
            return worst_loss_by_phases(self.period, step, cells), 0.0
        start, error_estimate = self.endless.worst_loss(step, cells) if self.endless else (None, 0.0)
        light = _LIGHT * self.tol / np.sqrt(self.dates)
        return Walk(self.period, step, cells, light).worst_loss(self.dates, start), error_estimate

    def _extrapolated(self, losses: list[Loss], u: Array) -> Array:
        """Return ψ and its error as two columns, from the laws on three successive grids."""
        step = losses[-1].step
        around = np.abs(u[:, None] + step * _NEARBY)
        coarse, middle, fine = (loss.tail(around.ravel()).reshape(around.shape) for loss in losses)
        before, value = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
        density = np.abs(losses[-1].continuous_cdf(u + step) - losses[-1].continuous_cdf(u)) / step
        error = _SAFETY * np.abs(value - before).max(axis=1) + density * self._ripple(losses[-1])
        if len(self.period.listed) > 1:
            error += np.clip(fine.max(axis=1), 0, _BLURRED * self.tol)
        return np.c_[value[:, len(_NEARBY) // 2], error]

    def _ripple(self, loss: Loss) -> float:
        """Return how far, in money, the grid may move sums of claims that cluster more finely than it resolves."""
        period, (frequencies, heights) = self.period, self._peaks
        unseen = (frequencies * loss.step > 1) & (heights > _TALL)
        frequencies, heights = frequencies[unseen], heights[unseen]
        left = period.generating(heights - 1) * np.exp(-((period.noise * frequencies) ** 2) / 2)
        if (
            period.claims.atoms and len(period.listed) > 1
        ):  # the listed sums are exact, but those of two periods may not be
            above_zero, counts = period.chance_above_zero, np.arange(len(period.listed))[:, None]
            unlisted = 1 - period.counts.thinned(counts, above_zero * heights, max(1 - above_zero, 0)).sum(axis=0)
            left *= np.maximum(unlisted, left * loss.share_on_grid if self.dates > 1 else 0.0)
        elif period.listed:  # and sums that hold a claim with a density ripple only if the others do not hide it
            left = np.maximum(left - sum(sums.weights.sum() for sums in period.listed), 0)
        unit = 0.0 if period.listed else unit_of(period) or 0.0
        return max(_SAFETY * float(np.linalg.norm(2 * left / frequencies)), unit / 2)

    @cached_property
    def _peaks(self) -> Peaks:
        claims, above_zero = self.period.claims, self.period.chance_above_zero
        large = claims.isf(np.array([0.02 * above_zero]))[0]
        return peaks(claims, _HIGHEST_PHASE / large, _TALL)
