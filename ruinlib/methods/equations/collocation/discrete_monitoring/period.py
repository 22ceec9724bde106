"""The loss from one check to the next: a sum of claims, less the premium and the noise.

With interest, every amount is discounted to the start of the period.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from ruinlib.laws.base import Atoms
from ruinlib.methods.equations.collocation.discrete_monitoring.counts import (
    Fixed,
    Poisson,
    fixed_wait,
    generating_by_phases,
)
from ruinlib.methods.equations.collocation.discrete_monitoring.grid import Circle, discounted, spread, spread_density
from ruinlib.numerics import Array
from ruinlib.problem import Problem, lundberg
from ruinlib.tolerances import SAME_SUM

TIE = 1e-13  # relative to the amounts that were summed; a surplus this near to 0 is 0, and so is not ruined
MOST_PAIRS = 200_000  # of atoms, in one exact convolution
NEGLIGIBLE = 1e-13  # a probability
_MOST_LISTED_CLAIMS = 2000  # in one sum
_WIDEST_NOISE = 8.5  # standard deviations
NO_ATOMS = Atoms(np.empty(0), np.empty(0))


def length_of(problem: Problem) -> float:
    """Return the time between the dates that matter. With fixed inter-claim times, only a claim can bring ruin."""
    return max(problem.check_every, fixed_wait(problem.process) or 0.0)


class Period:
    """The law of one period's loss.

    Attributes:
        dates: the number of checks, which is infinite without a horizon.
        count: the mean number of claims in a period.
        phases: the number of phases of an inter-claim time; 1 if the periods are independent.
        counts: the law of the number of claims, if the periods are independent.
        interest: the force of interest times the length of a period.
        premium: the premium of a period.
        noise: the standard deviation of a period's Brownian increment.
        most_gain: the most that the surplus gains in a period, but for a negligible probability.
        exponent: the Lundberg exponent, or 0 if there is none.
        far: the capital from which ψ is negligible, by Lundberg's inequality.
        atoms: the claims' atoms above 0.
    """

    def __init__(self, problem: Problem) -> None:
        process, length = problem.process, length_of(problem)
        self.problem, self.claims = problem, process.claims
        self.dates = float(np.floor(problem.horizon / length * (1 + SAME_SUM)))
        self.count = length / process.mean_wait
        self.phases = len(process.wait_phases.initial) if process.wait_phases else 1
        self.counts = Fixed(round(self.count)) if fixed_wait(process) else Poisson(self.count)
        self.interest = float(process.rates[0] * length)
        self.premium = process.premium * length * special.exprel(-self.interest)
        self.noise = process.volatility * np.sqrt(length * special.exprel(-2 * self.interest))
        self.most_gain = self.premium + _WIDEST_NOISE * self.noise
        self.exponent = lundberg.exponent(process)[0]
        self.far = -np.log(NEGLIGIBLE) / self.exponent if self.exponent else np.inf
        values, weights = self.claims.masses
        # All claims above `fatal` ruin every capital, so the least of them can stand for the others.
        self.fatal = 2 * self._most_surplus(problem.u.max(initial=0), self.dates) if self.dates < np.inf else np.inf
        values = np.minimum(values, values[values > self.fatal].min(initial=np.inf))
        self.atoms = Atoms.merged(values[values > 0], weights[values > 0])
        self.chance_above_zero = float(self.claims.sf(0.0))

    def with_premium(self, premium: float) -> "Period":
        """Return the same period with another premium per period."""
        process = replace(self.problem.process, premium=premium / length_of(self.problem))
        return Period(replace(self.problem, process=process))

    @property
    def profit(self) -> float:
        return self.premium - self.count * self.claims.mean

    @property
    def is_one_smooth_claim(self) -> bool:
        """Whether the loss is exactly one claim with a density, less the premium."""
        is_one = isinstance(self.counts, Fixed) and self.counts.mean == 1
        return is_one and not (self.noise or self.claims.has_masses)

    def reach(self, capital: float, dates: float) -> float:
        """Return the largest loss that must be kept. A larger one is not made good in time, or is too rare to count."""
        return min(self._most_surplus(capital, dates - 1), max(capital, self.far))

    def _most_surplus(self, capital: float, dates: float) -> float:
        """Return the surplus after so many periods with the `most_gain`."""
        annuity = dates * special.exprel(-self.interest * dates) / special.exprel(-self.interest)
        return float((capital + annuity * self.most_gain) * np.exp(self.interest * dates))

    def gain(self, step: float) -> Atoms:
        """Return the law of minus the premium and the noise. The trapezoidal rule discretises the normal law."""
        if not self.noise:
            return Atoms(np.array([-self.premium]), np.ones(1))
        spacing = min(step / self.noise, 0.5)
        normal = spacing * np.arange(-(_WIDEST_NOISE // spacing), _WIDEST_NOISE // spacing + 1)
        return Atoms(self.noise * normal - self.premium, spacing * stats.norm.pdf(normal))

    def log_claims_transform(self, circle: Circle, step: float, cells: int) -> Array:
        """Return the logarithm of the generating function of a period's claims, each capped at `cells`."""
        return self.counts.log_generating(self.claim_change(circle, step, cells))

    def claim_change(self, circle: Circle, step: float, cells: int) -> Array:
        """Return the generating function of one claim, less 1. The claim is capped, at `cells` or beyond."""
        cells = int(np.ceil(cells * np.exp(self.interest)))
        parts = spread_density(self.claims, step, cells), spread(self._capped(step * cells), step)
        return np.sum([circle.change(discounted(part, self.interest)) for part in parts], axis=0)

    def generating(self, change: Array) -> Array:
        """Return E[(1 + change)^N] for the number N of claims and a real change, from the phase where it is largest."""
        if self.phases == 1:
            return np.exp(self.counts.log_generating(change))
        return generating_by_phases(self.problem.process.chain, self.problem.check_every, change).sum(1).max(0)

    def _capped(self, cap: float) -> Atoms:
        return Atoms(np.minimum(self.atoms.values, cap), self.atoms.weights)

    # Sums of a few claims that all lie in atoms make ψ jump. They are listed, since a grid would blur them.
    # Interest blurs them itself, and leaves only the period with no claim.

    def _chances(self, claims: Array) -> Array:
        """Return the probabilities that a period has so many claims above 0, and that all of them lie in atoms."""
        in_atoms, at_zero = 0.0 if self.interest else self.atoms.weights.sum(), max(1 - self.chance_above_zero, 0)
        none_elsewhere = self.generating(np.array(np.clip(in_atoms - self.chance_above_zero, -1, 0)))
        return self.counts.thinned(claims, in_atoms, at_zero) * none_elsewhere

    @cached_property
    def listed(self) -> list[Atoms]:
        """The sums of 0, 1, 2, … such claims with their probabilities, while they are few and not negligible."""
        if self.noise or self.phases > 1:
            return []
        chances = self._chances(np.arange(_MOST_LISTED_CLAIMS))
        if chances.max() < NEGLIGIBLE:
            return []
        claim = Atoms(self.atoms.values, self.atoms.weights / self.atoms.weights.sum())
        sums = [Atoms(np.zeros(1), np.ones(1))]
        while chances[len(sums) :].sum() > NEGLIGIBLE:
            work = max(len(sums[-1].values) * len(claim.values), sum(len(each.values) for each in sums))
            if len(sums) > 1 and work > MOST_PAIRS:
                break
            more = pairs(sums[-1], claim)
            more = chosen(more, more.values <= self.fatal)
            sums.append(gathered(more, TIE * more.values.max(initial=0)))
        if chances[: len(sums)].max() < NEGLIGIBLE:
            return []
        return [Atoms(each.values, each.weights * chance) for each, chance in zip(sums, chances, strict=False)]

    def listed_transform(self, circle: Circle, step: float, cells: int) -> Array:
        """Return the part of the claims' generating function that `listed` stands for."""
        if not self.listed:
            return np.zeros(1)
        claim = circle.transform(spread(self._capped(step * cells), step)) / (self.atoms.weights.sum() or 1)
        return np.polyval(self._chances(np.arange(len(self.listed)))[::-1], claim)


def pairs(one: Atoms, other: Atoms) -> Atoms:
    """Return the atoms of the sum of two independent amounts, unsorted."""
    return Atoms(np.add.outer(one.values, other.values).ravel(), np.outer(one.weights, other.weights).ravel())


def joined(*parts: Atoms) -> Atoms:
    return Atoms(*(np.concatenate(column) for column in zip(NO_ATOMS, *parts, strict=True)))


def chosen(atoms: Atoms, which: Array) -> Atoms:
    return Atoms(atoms.values[which], atoms.weights[which])


def gathered(atoms: Atoms, tie: float) -> Atoms:
    """Return the atoms in order, with those within `tie` of their neighbour merged."""
    values, weights = chosen(atoms, np.argsort(atoms.values, kind="stable"))
    is_new = np.diff(values, prepend=-np.inf) > tie
    return Atoms(values[is_new], np.bincount(np.cumsum(is_new) - 1, weights).astype(float))
