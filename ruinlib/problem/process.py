"""The one view of a model that the methods read."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import stats

from ruinlib import checks
from ruinlib.barriers import Barrier
from ruinlib.laws import LawView, Phases
from ruinlib.model import Regimes, RiskModel, typical_wait
from ruinlib.numerics import Array, Function

_JUST_ABOVE_ZERO = 1e-100  # times the claims' scale: there κ(u)·u has its limit, though κ may have a pole
_NO_VARIANCE = 1e-20  # beside that at a typical surplus


@dataclass(frozen=True, eq=False)
class Process:
    """dU = (premium + rates[J]·U) dt + √variance(U) dW − claims − dividends, where the regime J moves by `switching`.

    `dataclasses.replace` keeps the laws' tables.
    """

    premium: float
    claims: LawView
    arrivals: float | LawView
    interest: float | Regimes
    volatility: float
    asset_volatility: float | Function
    barrier: Barrier | None
    ceiling: float  # infinite for none

    @classmethod
    def of(cls, model: RiskModel) -> "Process":
        if not isinstance(model, RiskModel):
            raise TypeError(f"model must be a RiskModel, not {model!r:.80}")
        claims, arrivals = model._views
        return cls(
            premium=model.premium,
            claims=claims,
            arrivals=arrivals,
            interest=model.interest,
            volatility=model.volatility,
            asset_volatility=model.asset_volatility,
            barrier=None if model.barrier is None else model.barrier._simplest(),
            ceiling=model.ceiling or np.inf,
        )

    @cached_property
    def waits(self) -> LawView:
        """For a Poisson rate, making this takes as long as a small solve. The next four do without it."""
        if isinstance(self.arrivals, LawView):
            return self.arrivals
        return _exponential_waits(self.arrivals)

    @cached_property
    def wait_phases(self) -> Phases | None:
        return self.arrivals.phases if isinstance(self.arrivals, LawView) else Phases.erlang(1, self.arrivals)

    @property
    def poisson(self) -> bool:
        return self.wait_phases is not None and len(self.wait_phases.initial) == 1

    @property
    def mean_wait(self) -> float:
        """The mean wait, or a typical one if the mean is infinite."""
        return typical_wait(self.arrivals)

    @property
    def shortest_wait(self) -> float:
        return self.arrivals.low if isinstance(self.arrivals, LawView) else 0.0

    @property
    def doubt(self) -> float:
        """The share by which the laws' tables may be wrong."""
        return self.claims.doubt + (self.arrivals.doubt if isinstance(self.arrivals, LawView) else 0.0)

    @property
    def rates(self) -> Array:
        """The force of interest in each regime."""
        return self.interest.rates if isinstance(self.interest, Regimes) else np.array([self.interest])

    @property
    def switching(self) -> Array:
        """The generator of the regimes."""
        return self.interest.generator if isinstance(self.interest, Regimes) else np.zeros((1, 1))

    @property
    def diffuses(self) -> bool:
        return bool(self.volatility or self.asset_volatility)

    def variance(self, u: Array) -> Array:
        """σ² + κ(u)²u²."""
        if not callable(self.asset_volatility):
            return self.volatility**2 + (self.asset_volatility * u) ** 2
        u = np.maximum(np.abs(u), _JUST_ABOVE_ZERO * self.claims.scale)
        kappa = checks.vectorised("asset_volatility", self.asset_volatility, "u")(u)
        return self.volatility**2 + (kappa * u) ** 2

    @cached_property
    def creeps(self) -> bool:
        """Whether the diffusion can carry the surplus below 0."""
        if not callable(self.asset_volatility):
            return bool(self.volatility)
        at_zero, typical = self.variance(np.array([0.0, self.claims.scale]))
        return bool(self.volatility or at_zero > _NO_VARIANCE * typical)

    @cached_property
    def first_level(self) -> float:
        """The barrier's height at time 0; infinite for none."""
        return np.inf if self.barrier is None else float(self.barrier.height(np.zeros(1))[0])


@lru_cache(maxsize=16)
def _exponential_waits(rate: float) -> LawView:
    return LawView("arrivals", stats.expon(scale=1 / rate))


def climbing_time(process: Process, start: Array | float, level: Array | float) -> Array:
    """From one surplus to a higher one, with no claim on the way."""
    interest = process.rates[0]
    at_first_speed = np.asarray((level - start) / (process.premium + interest * start))
    return np.log1p(interest * at_first_speed) / interest if interest else at_first_speed
