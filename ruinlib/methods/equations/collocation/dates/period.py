"""The loss from one check to the next: a compound Poisson sum of claims, less the premium and the noise."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import stats

from ruinlib.laws.base import Atoms
from ruinlib.methods.equations.collocation.dates.grid import Circle, spread, spread_density
from ruinlib.numerics import Array
from ruinlib.problem import Problem, lundberg

TIE = 1e-13  # beside the amounts that were summed: a surplus this near to 0 is 0, and so no ruin
MOST_PAIRS = 200_000  # of atoms, in one exact convolution
NEGLIGIBLE = 1e-13  # a probability
_WIDEST_NOISE = 8.5  # standard deviations
NO_ATOMS = Atoms(np.empty(0), np.empty(0))


class Period:
    def __init__(self, problem: Problem) -> None:
        process, length = problem.process, problem.check_every
        self.problem, self.claims = problem, process.claims
        self.dates = float(np.rint(problem.horizon / length))
        self.count = length / process.mean_wait  # of claims, on average
        self.premium = process.premium * length
        self.noise = process.volatility * np.sqrt(length)
        self.most_gain = self.premium + _WIDEST_NOISE * self.noise
        self.exponent = lundberg.exponent(process, process.premium)[0]
        self.far = -np.log(NEGLIGIBLE) / self.exponent if self.exponent else np.inf  # ψ is negligible from here on
        values, weights = self.claims.masses
        self.atoms = Atoms(values[values > 0], weights[values > 0])
        self.chance_above_zero = float(self.claims.sf(0.0))

    def with_premium(self, premium: float) -> "Period":
        process = replace(self.problem.process, premium=premium / self.problem.check_every)
        return Period(replace(self.problem, process=process))

    @property
    def profit(self) -> float:
        return self.premium - self.count * self.claims.mean

    def reach(self, capital: float, dates: float) -> float:
        """A loss above this is not made good in time, or is too rare to count."""
        return min(capital + (dates - 1) * self.most_gain, max(capital, self.far))

    def gain(self, step: float) -> Atoms:
        """Minus the premium and the noise. The trapezoidal rule stands for the normal law."""
        if not self.noise:
            return Atoms(np.array([-self.premium]), np.ones(1))
        spacing = min(step / self.noise, 0.5)
        normal = spacing * np.arange(-(_WIDEST_NOISE // spacing), _WIDEST_NOISE // spacing + 1)
        return Atoms(self.noise * normal - self.premium, spacing * stats.norm.pdf(normal))

    def log_claims_transform(self, circle: Circle, step: float, cells: int) -> Array:
        """ln of the generating function of the sum of the claims, each capped at so many cells."""
        density = spread_density(self.claims, step, cells)
        return self.count * (circle.change(density) + circle.change(spread(self._capped(step * cells), step)))

    def _capped(self, cap: float) -> Atoms:
        return Atoms(np.minimum(self.atoms.values, cap), self.atoms.weights)

    # Sums of a few claims that all lie in atoms make ψ jump. They are listed, since a grid would blur them.

    def _chance(self, claims: int) -> float:
        """That a period has so many claims above 0, and that all of them lie in atoms."""
        in_atoms = self.count * self.atoms.weights.sum()
        return float(stats.poisson.pmf(claims, in_atoms) * np.exp(in_atoms - self.count * self.chance_above_zero))

    @cached_property
    def listed(self) -> list[Atoms]:
        """The sums of 0, 1, 2, … such claims with their chances, for as long as they are few and count."""
        if self.noise:
            return []
        sums, total = Atoms(np.zeros(1), np.ones(1)), self.atoms.weights.sum()
        found = [Atoms(sums.values, sums.weights * self._chance(0))]
        while total and (len(found) == 1 or sum(len(each.values) for each in found) * len(self.atoms[0]) < MOST_PAIRS):
            chance = self._chance(len(found))
            if chance < NEGLIGIBLE and len(found) > self.count * total:
                break
            sums = gathered(pairs(sums, Atoms(self.atoms.values, self.atoms.weights / total)), TIE * sums.values[-1])
            found.append(Atoms(sums.values, sums.weights * chance))
        return found if sum(each.weights.sum() for each in found) > NEGLIGIBLE else []

    def listed_transform(self, circle: Circle, step: float, cells: int) -> Array:
        """The part of that generating function that `listed` stands for."""
        total = np.zeros(circle.size // 2 + 1, dtype=complex)
        if self.listed:
            one_claim = circle.transform(spread(self._capped(step * cells), step)) / (self.atoms.weights.sum() or 1)
            for sums in reversed(self.listed):
                total = total * one_claim + sums.weights.sum()
        return total


def pairs(one: Atoms, other: Atoms) -> Atoms:
    """The atoms of a sum, in no order."""
    return Atoms(np.add.outer(one.values, other.values).ravel(), np.outer(one.weights, other.weights).ravel())


def joined(*parts: Atoms) -> Atoms:
    return Atoms(*(np.concatenate(column) for column in zip(NO_ATOMS, *parts, strict=True)))


def chosen(atoms: Atoms, which: Array) -> Atoms:
    return Atoms(atoms.values[which], atoms.weights[which])


def gathered(atoms: Atoms, tie: float) -> Atoms:
    """In order, and as one where only rounding parts them."""
    values, weights = chosen(atoms, np.argsort(atoms.values, kind="stable"))
    is_new = np.diff(values, prepend=-np.inf) > tie
    return Atoms(values[is_new], np.bincount(np.cumsum(is_new) - 1, weights).astype(float))
