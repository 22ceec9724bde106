"""The surplus process as the methods read it: its dynamics between claims, and its laws."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special, stats

from ruinlib import checks
from ruinlib.barriers import Barrier
from ruinlib.laws import LawView, Phases
from ruinlib.model import Regimes, RiskModel, typical_wait
from ruinlib.numerics import Array, Function, markov, piecewise
from ruinlib.numerics.table_cache import TableCache
from ruinlib.problem import knots
from ruinlib.problem.chain import Chain

_JUST_ABOVE_ZERO = 1e-100  # times the claims' scale: there κ(u)·u has its limit, though κ may have a pole
_NO_VARIANCE = 1e-20  # a variance at 0 below this share of that at a typical surplus counts as none
_FAR_SURPLUSES = np.geomspace(1e30, 1e60, 20)  # times the claims' scale
_SEARCHED_WAITS = 1e-12, 1e200  # the range searched for a barrier's passage, in mean inter-claim times
_CEILING_MARGIN = 1e-12  # relative to the ceiling; more than the error of the barrier's tables
_AROUND_CEILING = 1 - 1e-9, 1 - 1e-15, 1 + _CEILING_MARGIN
_AT_ONCE = 0.02  # a barrier that really reaches the ceiling covers the last digits in this share of the time so far
_A_WHILE = 1e-9  # a barrier stays at the ceiling if passing it takes more than this share of the time so far
_NARROWED, _NARROWINGS = 256, 7  # a bracket shrinks so much, so often, to two neighbouring floats


@dataclass(frozen=True, eq=False)
class Process:
    """The surplus U, which follows

        dU = (premium + rates[J]·U) dt + √variance(U) dW − claims − dividends.

    W is a Brownian motion, and the regime J is a Markov chain with the generator `switching`. A copy made by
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
    table_cache: TableCache  # the model's own
    fitted_phases: Phases | None = None  # a matrix-exponential law that stands in for the inter-claim times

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
            ceiling=_ceiling(model, typical_wait(arrivals)),
            table_cache=model._table_cache,
        )

    # The dynamics between claims. A regime is an index, or an array of them that broadcasts with the surplus.

    def drift(self, surplus: Any, regime: Any = 0) -> Any:
        """Return c + r·u, the rate at which the surplus u grows if no dividends are paid."""
        return self.premium + self.rates[regime] * surplus

    def least_drift(self, surplus: Any) -> Any:
        """Return the least `drift` over the regimes."""
        return self._drift_by_regime(surplus).min(axis=-1)

    def most_drift(self, surplus: Any) -> Any:
        """Return the largest `drift` over the regimes."""
        return self._drift_by_regime(surplus).max(axis=-1)

    def _drift_by_regime(self, surplus: Any) -> Array:
        return self.drift(np.expand_dims(surplus, -1), np.arange(len(self.rates)))

    def kept_share(self, surplus: Any, regime: Any = 0) -> Array | float:
        """Return the share of the `drift` that is not paid out while the surplus is below the barrier's height."""
        return 1.0 if self.barrier is None else self.barrier._kept_share(surplus, self.drift(surplus, regime))

    @np.errstate(over="ignore")
    def rise(self, start: Any, time: Any, regime: Any = 0) -> Array:
        """Return (c + r·u)(e^(rt) − 1)/r, what the surplus u gains in a time t with no claim and no dividends."""
        return self.drift(start, regime) * time * special.exprel(self.rates[regime] * time)

    def flow(self, start: Any, time: Any, regime: Any = None) -> Array:
        """Return the surplus after its `rise`. Without a regime, it is that of the highest interest."""
        return start + self.rise(start, time, self.rates.argmax() if regime is None else regime)

    def time_to_reach(self, start: Array | float, level: Array | float, regime: int = 0) -> Array:
        """Return the time in which the `flow` leads from `start` to a higher `level`."""
        interest = self.rates[regime]
        at_first_speed = np.asarray((level - start) / self.drift(start, regime))
        return np.log1p(interest * at_first_speed) / interest if interest else at_first_speed

    @property
    def income_per_claim(self) -> float:
        """The premium that is earned in a mean inter-claim time."""
        return self.premium * self.mean_wait

    @property
    def loading(self) -> float:
        """The share by which that income exceeds the mean claim."""
        return self.income_per_claim / self.claims.mean - 1

    # The laws.

    @cached_property
    def waits(self) -> LawView:
        """The law of the inter-claim times.

        For a Poisson rate, building it takes as long as a small solve, so the properties below avoid it.
        """
        if isinstance(self.arrivals, LawView):
            return self.arrivals
        return _exponential_waits(self.arrivals)

    @cached_property
    def wait_phases(self) -> Phases | None:
        if self.fitted_phases:
            return self.fitted_phases
        return self.arrivals.phases if isinstance(self.arrivals, LawView) else Phases.erlang(1, self.arrivals)

    @cached_property
    def chain(self) -> Chain:
        """The chain of regimes and phases, for inter-claim times that are phase-type."""
        assert self.wait_phases
        return Chain.of(self.switching, self.wait_phases)

    @cached_property
    def poisson(self) -> bool:
        return self.wait_phases is not None and len(self.wait_phases.initial) == 1

    @property
    def mean_wait(self) -> float:
        """The mean inter-claim time, or a typical one if the mean is infinite."""
        return typical_wait(self.arrivals)

    @property
    def shortest_wait(self) -> float:
        return self.arrivals.low if isinstance(self.arrivals, LawView) else 0.0

    @property
    def wait_tail_power(self) -> float:
        """The order below which the inter-claim times have finite moments."""
        return np.inf if self.wait_phases else self.waits.tail_power

    @property
    def error_estimate(self) -> float:
        """The relative error of the laws' tables."""
        return self.claims.error_estimate + (
            self.arrivals.error_estimate if isinstance(self.arrivals, LawView) else 0.0
        )

    @cached_property
    def rates(self) -> Array:
        """The force of interest in each regime."""
        return self.interest.rates if isinstance(self.interest, Regimes) else np.array([self.interest])

    @property
    def switching(self) -> Array:
        """The generator of the regimes."""
        return self.interest.generator if isinstance(self.interest, Regimes) else np.zeros((1, 1))

    def mean_interest(self, regimes: Array) -> float:
        """Return the stationary mean of the interest within a closed class of regimes."""
        return float(markov.stationary(self.switching[np.ix_(regimes, regimes)]) @ self.rates[regimes])

    @property
    def diffuses(self) -> bool:
        return bool(self.volatility or self.asset_volatility)

    def variance(self, u: Array) -> Array:
        """Return σ² + κ(u)²u², for the volatility σ and the asset volatility κ."""
        if not callable(self.asset_volatility):
            return self.volatility**2 + (self.asset_volatility * u) ** 2
        u = np.maximum(np.abs(u), _JUST_ABOVE_ZERO * self.claims.scale)
        kappa = checks.vectorised("asset_volatility", self.asset_volatility, "u")(u)
        return self.volatility**2 + (kappa * u) ** 2

    def variance_knots(self, top: float) -> Array:
        """Return the surpluses up to `top` near which the variance changes quickly."""
        if not callable(self.asset_volatility) or not top:
            return knots.NO_KNOTS
        return knots.knots_of(self.variance, self.claims.scale, top)

    @cached_property
    @np.errstate(all="ignore")
    def far_asset_volatility(self) -> float:
        """The least κ at very large surpluses; 0 if κ decays there, or is not defined."""
        if not callable(self.asset_volatility):
            return self.asset_volatility
        surpluses = self.claims.scale * _FAR_SURPLUSES
        try:
            kappas = np.sqrt(self.variance(surpluses) - self.volatility**2) / surpluses
        except ValueError:
            return 0.0
        return float(kappas.min()) if kappas[-1] > kappas[0] / 2 else 0.0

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


def _ceiling(model: RiskModel, wait: float) -> float:
    """Return the model's ceiling, lowered slightly if a barrier rises exactly to it and stays there.

    Rounding could otherwise keep the surplus from ever reaching it. A barrier that only tends to the ceiling also
    gets there in floating point, but is told apart by the long time that it takes over the last digits.
    """
    barrier, ceiling = model.barrier, model.ceiling or np.inf
    if barrier is None or ceiling == np.inf:
        return ceiling
    nearly, reached, passed = (time_to_pass(barrier, ceiling * share, wait) for share in _AROUND_CEILING)
    arrives = 0 < reached < np.inf and nearly >= reached * (1 - _AT_ONCE)
    stays = passed > reached * (1 + _A_WHILE)
    return ceiling * (1 - _CEILING_MARGIN) if arrives and stays else ceiling


@np.errstate(over="ignore")
def time_to_pass(barrier: Barrier, level: float, wait: float) -> float:
    """Return the last time before the barrier is above the level: 0 if it starts above, and infinity if it never is.

    A barrier that jumps over the level has not yet jumped at that time. `wait` is a typical inter-claim time.
    """
    times = piecewise.geometric(*(wait * waits for waits in _SEARCHED_WAITS))
    above = np.flatnonzero(barrier.height(times) > level)
    if not len(above) or above[0] == 0:
        return 0.0 if len(above) else np.inf
    before, after = times[above[0] - 1], times[above[0]]
    for _ in range(_NARROWINGS):
        times = np.linspace(before, after, _NARROWED + 1)
        first_above = 1 + np.argmax(barrier.height(times[1:]) > level)
        before, after = times[first_above - 1], times[first_above]
    return float(before or after)


@lru_cache(maxsize=16)
def _exponential_waits(rate: float) -> LawView:
    return LawView("arrivals", stats.expon(scale=1 / rate))
