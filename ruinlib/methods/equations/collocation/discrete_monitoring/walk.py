"""The law of the maximal loss M over n checks, by Lindley's recursion.

With Y a period's loss, independent of Mₙ,

    Mₙ₊₁ = max(v·Mₙ + Y, 0) in law,    M₀ = 0,

where v is a period's discount factor. Each date is one convolution, by the FFT. The law is kept in two parts:
heavy atoms, which make ψ jump and so stay exactly where they are, and masses on a grid. With phase-type inter-claim
times, Mₙ has a law for each first phase, and the convolution is with a matrix of laws.

References:
    S. Asmussen and H. Albrecher (2010). Ruin Probabilities, 2nd edition. World Scientific.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ruinlib.laws.base import Atoms
from ruinlib.methods.equations.collocation.discrete_monitoring.counts import generating_by_phases
from ruinlib.methods.equations.collocation.discrete_monitoring.grid import (
    LOWEST,
    MARGIN,
    Circle,
    Masses,
    interpolate,
    shrinking,
    spread,
)
from ruinlib.methods.equations.collocation.discrete_monitoring.period import (
    MOST_PAIRS,
    NO_ATOMS,
    TIE,
    Period,
    chosen,
    gathered,
    joined,
    pairs,
)
from ruinlib.numerics import TINY, Array, Function

_MOST_ATOMS = 50_000  # each date sorts and spreads them all


@dataclass(frozen=True)
class Loss:
    """The law of a maximal loss. What its parts lack of 1 lies beyond all capitals."""

    atoms: Atoms
    masses: Masses
    step: float
    tie: float
    exact_cdf: Function = np.zeros_like  # of a continuous part that is kept off the grid

    @property
    def share_on_grid(self) -> float:
        on_grid = abs(self.masses.weights.sum())
        return float(on_grid / (on_grid + self.atoms.weights.sum() + TINY))

    def tail(self, u: Array) -> Array:
        """Return the probability that the loss exceeds u."""
        return 1 - self.atoms.weights.sum() + self.atoms.mass_above(u + self.tie) - self.continuous_cdf(u)

    def continuous_cdf(self, u: Array) -> Array:
        """Return the mass up to u outside the atoms. A node stands for its cell, so the error is of order step²."""
        return self.exact_cdf(u) + interpolate(np.cumsum(self.masses.weights), u / self.step - 0.5 - self.masses.first)


def _extent(period: Period, step: float, cells: int) -> tuple[int, int, int]:
    """Return the lowest node of a period's loss, the number of cells that its claims span, and the size of an FFT."""
    first = -int(period.most_gain / step) - MARGIN
    span = cells - first + MARGIN
    return first, span, fft.next_fast_len(span + cells + 2 * MARGIN, real=True)


def worst_loss_by_phases(period: Period, step: float, cells: int) -> Loss:
    """Return what `Walk.worst_loss` does, for phase-type inter-claim times and claims with a density."""
    chain, (first, span, size) = period.problem.process.chain, _extent(period, step, cells)
    circle = Circle.damped(span)
    claims = generating_by_phases(chain, period.problem.check_every, period.claim_change(circle, step, span))
    one_period = circle.masses(claims * circle.transform(spread(period.gain(step), step)), first, cells)
    transform = fft.rfft(one_period.weights, size)
    worst = np.ones((period.phases, 1))
    for _ in range(int(period.dates)):
        loss = fft.irfft((transform * fft.rfft(worst, size)).sum(axis=1), size)[:, : cells - first]
        worst = np.c_[loss[:, : 1 - first].sum(axis=1), loss[:, 1 - first :]]
    return Loss(joined(), Masses(first, chain.start[0] @ loss), step, 0.0)


class Walk:
    """Lindley's recursion on the nodes up to `cells`. An atom of at most the weight `light` moves to the grid."""

    def __init__(self, period: Period, step: float, cells: int, light: float) -> None:
        self.step, self.cells, self.light, self.period = step, cells, light, period
        self.tie = TIE * (step * cells + period.premium)
        self.first, span, self.size = _extent(period, step, cells)
        self.shrinking = shrinking(cells - 1, period.interest) if period.interest else None

        circle = Circle.damped(span)
        unlisted = np.exp(period.log_claims_transform(circle, step, span)) - period.listed_transform(circle, step, span)
        unlisted *= circle.transform(spread(period.gain(step), step))
        self.unlisted = self._transform(circle.masses(unlisted, self.first, cells))
        # `quiet` is the period with no claim.
        listed = [Atoms(sums.values - period.premium, sums.weights) for sums in period.listed]
        self.quiet, self.jumps = joined(*listed[:1]), gathered(joined(*listed[1:]), self.tie)
        self.jumps, light_jumps = self._heavy_and_light(self.jumps)
        self.unlisted += self._spread(light_jumps)
        self.not_quiet = self.unlisted + self._spread(self.jumps)
        self.whole = self.not_quiet + self._spread(self.quiet)
        # The share of an atom that is still in atoms a period later. A grid that would blur `quiet` never takes over.
        self.lasting = joined(self.quiet, self.jumps).weights.sum() if step <= period.premium or not listed else 1.0

    def worst_loss(self, dates: int, start: Array | None = None) -> Loss:
        """Return the law after so many dates, from M = 0 or from the masses `start` at the nodes 0, 1, 2, …

        The last maximum with 0 is not taken, since it does not change P(M > u) for u ≥ 0.
        """
        period = self.period
        start = np.ones(1) if start is None else start
        loss = Loss(joined(), Masses(0, start), self.step, self.tie)
        for left in range(dates, 0, -1):
            atoms, masses = self._positive_part(loss)  # with interest, the only atom is that at 0
            add = self._add_period if self.lasting ** (left - 1) > self.light else self._add_on_grid
            loss = add(atoms, self._discounted(masses))
        if period.is_one_smooth_claim:
            # A jump of the density is a kink of ψ, which a grid would round. It comes from the atom at 0 alone.
            at_zero, rest = atoms.weights[0], self._add_on_grid(NO_ATOMS, masses)
            return replace(rest, exact_cdf=lambda u: at_zero * period.claims.cdf(u + period.premium))
        return loss

    def _positive_part(self, loss: Loss) -> tuple[Atoms, Masses]:
        """Return the atoms and masses of max(loss, 0). The first atom is that at 0."""
        above, node_one = loss.atoms.values > self.tie, 1 - loss.masses.first
        at_zero = loss.atoms.weights[~above].sum() + loss.masses.weights[:node_one].sum()
        atoms = joined(Atoms(np.zeros(1), np.array([at_zero])), chosen(loss.atoms, above))
        return atoms, Masses(1, loss.masses.weights[node_one:])

    def _discounted(self, masses: Masses) -> Masses:
        """Return the masses of v·M from those of M above 0."""
        if self.shrinking is None or not len(masses.weights):
            return masses
        return Masses(LOWEST, self.shrinking @ masses.weights)

    def _add_on_grid(self, atoms: Atoms, masses: Masses) -> Loss:
        """Return what `_add_period` does, with no atoms. That serves if they would fade before the last date."""
        return self._loss(NO_ATOMS, (self._transform(masses) + self._spread(atoms)) * self.whole)

    def _add_period(self, atoms: Atoms, masses: Masses) -> Loss:
        """Return the law of the sum of this law and one period's loss."""
        transform = self._transform(masses) * self.whole
        # Only the heaviest atoms meet each jump exactly.
        is_exact = atoms.weights * self.jumps.weights.max(initial=0) > self.light
        most = max(MOST_PAIRS // max(len(self.jumps.values), 1), 1)
        if is_exact.sum() > most:
            is_exact[np.argsort(-atoms.weights)[most:]] = False
        exact, others = chosen(atoms, is_exact), chosen(atoms, ~is_exact)
        transform += self._spread(exact) * self.unlisted + self._spread(others) * self.not_quiet
        sums, light = self._heavy_and_light(
            gathered(joined(pairs(atoms, self.quiet), pairs(exact, self.jumps)), self.tie)
        )
        return self._loss(sums, transform + self._spread(light))

    def _loss(self, atoms: Atoms, transform: Array) -> Loss:
        weights = fft.irfft(transform, self.size)
        weights = np.concatenate([weights[self.first :], weights[: self.cells]])
        return Loss(atoms, Masses(self.first, weights), self.step, self.tie)

    def _heavy_and_light(self, atoms: Atoms) -> tuple[Atoms, Atoms]:
        """Return the atoms below the grid's end in two parts: those to keep exact, and those to move to the grid."""
        atoms = chosen(atoms, atoms.values < self.step * self.cells)
        least = self.light
        if len(atoms.values) > _MOST_ATOMS:
            least = max(least, np.partition(atoms.weights, -_MOST_ATOMS)[-_MOST_ATOMS])
        return chosen(atoms, atoms.weights > least), chosen(atoms, atoms.weights <= least)

    def _spread(self, atoms: Atoms) -> Array | float:
        """Return the FFT of the atoms, once they are spread on the grid."""
        if not atoms.values.any():  # at most the atom at 0, which needs no FFT
            return float(atoms.weights.sum())
        return self._transform(spread(atoms, self.step))

    def _transform(self, masses: Masses) -> Array:
        return fft.rfft(np.bincount(masses.nodes % self.size, masses.weights, self.size))
