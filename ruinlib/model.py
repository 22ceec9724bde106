"""What the insurer is."""

import copy
import numbers
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ruinlib import checks
from ruinlib.barriers import Barrier, check_barrier
from ruinlib.law import Law
from ruinlib.laws import PhaseType
from ruinlib.numerics import Array

MOST_REGIMES = 100


@dataclass(frozen=True, eq=False)
class Regimes:
    """A force of interest that moves among `rates` as a Markov chain with this `generator`."""

    rates: Any
    generator: Any

    def __post_init__(self) -> None:
        rates = checks.array("rates", self.rates, dimensions=1)
        checks.count("the number of regimes in rates", len(rates), most=MOST_REGIMES)
        generator = checks.generator(self.generator, len(rates), "rate")
        sums = generator.sum(axis=1)
        off = np.abs(sums) > 1e-9 * np.abs(generator).max(axis=1)
        if off.any():
            raise ValueError(
                f"each row of generator must sum to 0, but row {off.argmax()} sums to {sums[off][0]:.6g}: "
                "set its diagonal entry to minus the sum of the others"
            )
        checks.store(self, rates=rates, generator=generator - np.diag(sums))


@dataclass(frozen=True, kw_only=True)
class RiskModel:
    """A surplus U with dU = (premium + interest·U) dt + √(σ² + κ(U)²U²) dW − claims − dividends.

    Attributes:
        premium: income per unit of time.
        claims: the law of a claim's size.
        arrivals: a Poisson rate, or the law of the waits between claims.
        interest: the force of interest on the reserve, or `Regimes`.
        volatility: σ.
        asset_volatility: κ, a number or a vectorised function of the surplus.
        barrier: the dividend barrier.
        ceiling: a level at which the process stops, alive, and pays no more.
    """

    premium: float
    claims: Any
    arrivals: Any = 1.0
    interest: float | Regimes = 0.0
    volatility: float = 0.0
    asset_volatility: Any = 0.0
    barrier: Barrier | None = None
    ceiling: float | None = None

    def __post_init__(self) -> None:
        checks.store(
            self,
            premium=checks.number("premium", self.premium),
            volatility=checks.number("volatility", self.volatility),
        )
        if isinstance(self.arrivals, numbers.Real):
            checks.store(self, arrivals=checks.number("arrivals", self.arrivals, positive=True))
        _ = self._claims, isinstance(self.arrivals, float) or self._waits  # reading a law checks it
        if not isinstance(self.interest, Regimes):
            checks.store(self, interest=checks.number("interest", self.interest))
        if callable(self.asset_volatility):
            self._variance(self._claims.scale * np.array([0.5, 1.0, 2.0]))
        else:
            checks.store(self, asset_volatility=checks.number("asset_volatility", self.asset_volatility))
        if self.barrier is not None:
            check_barrier(self.barrier, self._mean_wait)
        if self.ceiling is not None:
            checks.store(self, ceiling=checks.number("ceiling", self.ceiling, positive=True, infinite=True))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # without cached tables

    def _with(self, **limits: Any) -> "RiskModel":
        """The model with another barrier or ceiling. Unlike dataclasses.replace, it keeps the laws' tables."""
        other = copy.copy(self)
        vars(other).update(vars(self), **limits)
        return other

    @cached_property
    def _claims(self) -> Law:
        return Law("claims", self.claims)

    @cached_property
    def _waits(self) -> Law:
        poisson = isinstance(self.arrivals, float)
        return Law("arrivals", stats.expon(scale=1 / self.arrivals) if poisson else self.arrivals)

    @cached_property
    def _wait_phases(self) -> PhaseType | None:
        if isinstance(self.arrivals, float):
            return PhaseType._erlang(1, self.arrivals)
        return self._waits.phase_type

    @property
    def _poisson(self) -> bool:
        return self._wait_phases is not None and len(self._wait_phases.initial) == 1

    @cached_property
    def _mean_wait(self) -> float:
        """The mean wait, or a typical one if the mean is infinite."""
        if isinstance(self.arrivals, float):
            return 1 / self.arrivals
        return self._waits.mean if np.isfinite(self._waits.mean) else self._waits.scale

    @property
    def _rates(self) -> Array:
        return self.interest.rates if isinstance(self.interest, Regimes) else np.array([self.interest])

    @property
    def _switching(self) -> Array:
        return self.interest.generator if isinstance(self.interest, Regimes) else np.zeros((1, 1))

    @property
    def _diffuses(self) -> bool:
        return bool(self.volatility or self.asset_volatility)

    def _variance(self, u: Array) -> Array:
        """σ² + κ(u)²u², taken just above 0 where κ may have a pole."""
        kappa = self.asset_volatility
        if callable(kappa):
            u = np.maximum(np.abs(u), 1e-100 * self._claims.scale)
            kappa = checks.vectorised("asset_volatility", kappa, "u")(u)
        return self.volatility**2 + (kappa * u) ** 2

    @cached_property
    def _creeps(self) -> bool:
        """Whether the diffusion can carry the surplus below 0."""
        if not callable(self.asset_volatility):
            return bool(self.volatility)
        at_zero, typical = self._variance(np.array([0.0, self._claims.scale]))
        return bool(self.volatility or at_zero > 1e-20 * typical)
