"""Laws that are built from other laws: mixtures, layers, and the part of a claim that is retained under a treaty.

Each is reduced to atoms and pieces of continuous laws (see `parts`), from which its functions and tables follow.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from ruinlib import checks, display, snapshots
from ruinlib.laws.base import MOST_PHASES, Assembled, Atoms, Law, LawLike, Phases, Tail
from ruinlib.laws.parts import BrokenLine, Parts
from ruinlib.laws.view import DEGENERATE_WIDTH, LawView
from ruinlib.numerics import EPSILON, Array, piecewise
from ruinlib.numerics.piecewise import FIRST_TERM, LOW


@dataclass(frozen=True, eq=False)
class Composite(Law):
    """A law that is defined by its `Parts`, which a subclass gives in `_take_apart`."""

    @abstractmethod
    def _take_apart(self) -> Parts: ...

    @cached_property
    def _parts(self) -> Parts:
        return self._take_apart()

    @staticmethod
    def _parts_of(name: str, law: LawLike | float) -> Parts:
        """Return the parts of a component. Error messages call it `name`."""
        return law._parts if isinstance(law, Composite) else Parts.of(LawView(name, law))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # without the tables

    def sf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        tail = np.minimum(self._parts.atoms.mass_above(x) + self._smooth_sf(x), 1.0)
        return np.select([x >= 0, x < 0], [tail, 1.0], np.nan)[()]

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density of the continuous part."""
        x = np.asarray(x, dtype=float)
        return sum((each.density(x) for each in self._parts.stretches), np.zeros(x.shape))[()]

    def mean(self) -> float:
        atoms, stretches, _ = self._parts
        return float(atoms.values @ atoms.weights + sum(each.mean for each in stretches))

    def support(self) -> tuple[float, float]:
        atoms, stretches, _ = self._parts
        ends = np.r_[atoms.values, [each.bottom for each in stretches], [each.top for each in stretches]]
        return float(ends.min()), float(ends.max())

    def _smooth_sf(self, x: Array) -> Array:
        """Return the mass above x of the continuous part."""
        return sum((each.mass_above(x) for each in self._parts.stretches), np.zeros(x.shape))

    def _log_pdf(self, x: Array) -> Array:
        logs = [each.log_density(np.asarray(x, dtype=float)) for each in self._parts.stretches]
        return special.logsumexp(logs, axis=0) if logs else np.full(np.shape(x), -np.inf)

    def _atoms(self) -> Atoms | None:
        return None if self._parts.stretches else self._parts.atoms

    def _listed_to(self) -> float:
        return self._parts.listed_to

    def _phases(self) -> Phases | None:
        """Return the phases of a mixture of scaled phase-type laws, which is phase-type again; otherwise None."""
        atoms, stretches, _ = self._parts
        initials, generators, exits = [], [], []
        for each in stretches:
            is_whole = each.start == each.bottom == 0 and each.end == np.inf
            if len(atoms.values) or not is_whole or not (phases := each.source.phases):
                return None
            initials.append(each.weight * phases.initial)
            generators.append(phases.generator / each.slope)
            exits.append(phases.exits / each.slope)
        if not 0 < sum(map(len, initials)) <= MOST_PHASES:
            return None
        return Phases(np.concatenate(initials), linalg.block_diag(*generators), np.concatenate(exits))

    def _assembled(self) -> Assembled | None:
        return self._tables if self._parts.stretches else None

    @cached_property
    def _tables(self) -> Assembled:
        """The tables with and without the atoms, interpolated on the union of the components' meshes."""
        atoms, stretches, _ = self._parts
        smooth = piecewise.interpolate(self._smooth_sf, np.concatenate([each.edges for each in stretches]))
        table = piecewise.interpolate(self._smooth_sf, np.r_[smooth[:, :FIRST_TERM].ravel(), atoms.values])
        table[:, FIRST_TERM] += atoms.mass_above(table[:, LOW])

        steps = atoms.values[atoms.values > 0]
        inherited = np.unique(np.concatenate([each.breakpoints for each in stretches]))
        is_apart = (np.abs(inherited[:, None] - steps) > DEGENERATE_WIDTH * steps).all(axis=1)
        breakpoints = np.union1d(
            steps, inherited[is_apart & (np.diff(inherited, prepend=0) > DEGENERATE_WIDTH * inherited)]
        )
        error_estimate = max(each.error_estimate for each in stretches) + 8 * EPSILON
        power = min((each.power for each in stretches if each.power), default=0.0)
        lost_from = min(each.lost_from for each in stretches)
        tail = Tail(
            piecewise.Resolved(table, breakpoints), self.mean(), error_estimate, power=power, lost_from=lost_from
        )
        return Assembled(tail, atoms, smooth, np.concatenate([each.spikes for each in stretches]))


@dataclass(frozen=True, eq=False, init=False)
class Mixture(Composite):
    """The law that draws from laws[k] with the probability weights[k].

    Args:
        laws: any laws. A number stands for a claim of that size.
        weights: one for each law. They must sum to 1.

    >>> rl.Mixture([stats.expon(), rl.Empirical([10, 30])], [0.9, 0.1]).mean()
    2.9
    """

    laws: tuple[LawLike | float, ...]
    weights: Array

    def __init__(self, laws: Sequence[LawLike | float], weights: ArrayLike) -> None:
        if isinstance(laws, str) or not isinstance(laws, Sequence | np.ndarray):
            raise TypeError(f"laws must be a list of laws, as in Mixture([one, other], [0.9, 0.1]), not {laws!r:.80}")
        weights = checks.array("weights", weights, dimensions=1)
        if len(weights) != len(laws):
            raise ValueError(f"weights must have one entry for each law: {len(laws)}, not {len(weights)}")
        if abs(weights.sum() - 1) > checks.TYPED_SUM:
            raise ValueError(f"weights must sum to 1, not {weights.sum():.12g}: divide them by their sum")
        checks.store(self, laws=tuple(map(snapshots.snapshot, laws)), weights=weights / weights.sum())
        if not self.support()[1]:
            raise ValueError("laws must hold an amount above 0 whose entry in weights is above 0")

    def __repr__(self) -> str:
        return display.call("Mixture", {}, self.laws, self.weights)

    def _take_apart(self) -> Parts:
        return Parts.mixed([self._parts_of(f"laws[{k}]", law) for k, law in enumerate(self.laws)], self.weights)


@dataclass(frozen=True, eq=False)
class Layer(Composite):
    """The law of min((X − deductible)₊, limit): what a policy pays on a loss X. A loss that pays 0 still counts.

    Args:
        law: the law of the loss X.
        deductible: the part of each loss that is not paid.
        limit: the most that is paid on one loss.

    >>> paid = rl.Layer(stats.expon(), deductible=1, limit=2)
    >>> round(paid.mean(), 6), paid.support()
    (0.318092, (0.0, 2.0))
    """

    law: LawLike | float
    deductible: float = 0.0
    limit: float = math.inf

    def __post_init__(self) -> None:
        checks.store(
            self,
            law=snapshots.snapshot(self.law),
            deductible=checks.number("deductible", self.deductible),
            limit=checks.number("limit", self.limit, positive=True, infinite=True),
        )
        if not self.support()[1]:
            raise ValueError(f"no loss passes the deductible of {self.deductible:g}, so nothing is paid: lower it")

    def __repr__(self) -> str:
        return f"Layer({display.shown(self.law)}, deductible={self.deductible:g}, limit={self.limit:g})"

    def _take_apart(self) -> Parts:
        paid = BrokenLine.of((self.deductible, 0.0), (self.limit, 1.0), (math.inf, 0.0))
        return self._parts_of("law", self.law).through(paid)


@dataclass(frozen=True, eq=False)
class Bent(Composite):
    """The law of g(X), the part of a claim X that is retained under a treaty.

    g is piecewise linear with g(0) = 0. `stretches` holds its (width, slope) pieces, which are not `parts.Stretch`.
    """

    law: LawLike | float
    stretches: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, view: LawView, stretches: tuple[tuple[float, float], ...]) -> Bent:
        """Return the law of g(X) for a view of X, whose checked tables are reused."""
        bent = cls(view.given, stretches)
        whole = cls._parts_of("claims", view.law) if isinstance(view.law, Composite) else Parts.of(view)
        checks.store(bent, _parts=whole.through(BrokenLine.of(*stretches)))
        return bent

    def __repr__(self) -> str:
        return f"<the retained part of {display.shown(self.law)}, with mean {self.mean():.6g}>"

    def _take_apart(self) -> Parts:
        return self._parts_of("claims", self.law).through(BrokenLine.of(*self.stretches))
