"""The two laws that scipy.stats lacks. They answer to the same method names as its frozen laws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ruinlib import checks
from ruinlib.numerics import Array
from ruinlib.numerics.markov import exponential_action

MOST_PHASES = 100


@dataclass(frozen=True, eq=False)
class PhaseType:
    """The time until a Markov chain leaves its phases.

    `initial` holds the starting probabilities. `generator` holds the rates between the phases; what a
    row lacks to sum to 0 is that phase's rate of leaving.
    """

    initial: Any
    generator: Any

    def __post_init__(self) -> None:
        initial = checks.array("initial", self.initial, dimensions=1)
        checks.count("the number of phases in initial", len(initial), most=MOST_PHASES)
        generator = checks.generator(self.generator, len(initial), "phase")
        if abs(initial.sum() - 1) > 1e-9:
            raise ValueError(f"initial must sum to 1, not {initial.sum():.12g}: divide it by its sum")
        rounding = 1e-12 * np.abs(generator.diagonal())
        if (generator.sum(axis=1) > rounding).any():
            raise ValueError("generator has a row that sums to more than 0: make its diagonal more negative")
        can_leave = generator.sum(axis=1) < -rounding
        for _ in range(len(initial) - 1):
            can_leave = can_leave | ((generator > 0) @ can_leave)
        if not can_leave.all():
            raise ValueError(
                f"generator never lets the chain leave from phase {np.argmin(can_leave)}: "
                "a row that it can reach must sum to less than 0"
            )
        checks.store(self, initial=initial / initial.sum(), generator=generator)

    @classmethod
    def _erlang(cls, shape: int, rate: float) -> "PhaseType":
        law = object.__new__(cls)  # valid as it stands, and the checks would be a tenth of a small solve
        checks.store(law, initial=np.eye(shape)[0], generator=(np.eye(shape, k=1) - np.eye(shape)) * rate)
        return law

    @cached_property
    def _exits(self) -> Array:
        return np.maximum(-self.generator.sum(axis=1), 0)

    def _at(self, x: Any, vector: Array, below: float) -> Array:
        x = np.asarray(x, dtype=float)
        times = np.nan_to_num(np.maximum(x, 0)).ravel()
        values = exponential_action(self.generator, vector, times) @ self.initial
        return np.where(x >= 0, values.reshape(x.shape), np.where(x < 0, below, np.nan))[()]

    def pdf(self, x: Any) -> Array:
        return self._at(x, self._exits, 0.0)

    def sf(self, x: Any) -> Array:
        return np.minimum(self._at(x, np.ones(len(self.initial)), 1.0), 1.0)

    def cdf(self, x: Any) -> Array:
        return 1 - self.sf(x)

    def mean(self) -> float:
        return float(np.linalg.solve(-self.generator.T, self.initial).sum())

    def support(self) -> tuple[float, float]:
        return 0.0, np.inf


@dataclass(frozen=True, eq=False, repr=False)
class Empirical:
    """The law that gives each of `values` its weight, or equal weights. Both are kept sorted by value."""

    values: Any
    weights: Any = None

    def __post_init__(self) -> None:
        values = checks.array("values", self.values, dimensions=1)
        weights = np.ones(len(values))
        if self.weights is not None:
            weights = checks.array("weights", self.weights, dimensions=1)
        if len(weights) != len(values):
            raise ValueError(f"weights must have one entry for each value: {len(values)}, not {len(weights)}")
        if not weights @ values > 0:
            raise ValueError("values must hold an amount above 0 whose entry in weights is above 0")
        order = np.argsort(values, kind="stable")
        order = order[weights[order] > 0]
        checks.store(self, values=values[order], weights=weights[order] / weights.sum())

    def __repr__(self) -> str:
        return f"Empirical({len(self.values)} values, mean {self.mean():.6g})"

    @cached_property
    def _tail(self) -> Array:
        return np.r_[1.0, np.cumsum(self.weights[:0:-1])[::-1], 0.0]

    def sf(self, x: Any) -> Array:
        return self._tail[np.searchsorted(self.values, x, side="right")]

    def cdf(self, x: Any) -> Array:
        return 1 - self.sf(x)

    def mean(self) -> float:
        return float(self.values @ self.weights)

    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])
