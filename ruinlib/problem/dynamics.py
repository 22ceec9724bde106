"""How the surplus moves between claims. Every solver reads this, and none writes out the drift for itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ruinlib import checks
from ruinlib.barriers import Barrier, Threshold
from ruinlib.laws import LawView
from ruinlib.model import Regimes
from ruinlib.numerics import Array, Function, markov, piecewise
from ruinlib.problem import knots
from ruinlib.problem.trajectory import Trajectory, tabulate_slowness

_JUST_ABOVE_ZERO = 1e-100  # times the claims' scale: there κ(u)·u has its limit, though κ may have a pole
_NO_VARIANCE = 1e-20  # a variance at 0 below this share of that at a typical surplus counts as none
_FAR_SURPLUSES = np.geomspace(1e30, 1e60, 20)  # times the claims' scale
_LAST_SPAN = 1e10  # the growth of a premium p(u) is measured between surpluses in this ratio
_LINEAR = 1 - 1e-6  # a premium that grows like a higher power of u is proportional to it
HIGHEST_SURPLUS = 1e30  # times the claims' scale; a premium p(u) is not evaluated past it


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics:
    """Between claims, and below any barrier, the surplus U follows

        dU = speed(U, J) dt + √variance(U, J) dW.

    W is a Brownian motion, and the regime J is a Markov chain with the generator `switching`.

    Unless the dynamics are plain (`is_plain`), the numbers `premium` and `volatility` only give a scale, for meshes and
    first guesses. They are the largest over the regimes; for a function, `premium` is its value at a typical claim. A
    formula may rely on them only for the `features` that it was derived for.
    """

    premium: float
    claims: LawView  # their scale is the unit of the surplus
    interest: float | Regimes  # `Regimes` if the chain modulates anything at all
    volatility: float
    asset_volatility: float | Function
    barrier: Barrier | None
    threshold: Threshold | None = None  # it bounds no surplus, so it is no `barrier`
    premium_function: Function | None = None
    # Those of the "premium", the "arrivals" and the "volatility" that differ by regime.
    modulated: Mapping[str, Array] = field(default_factory=dict)

    @property
    def features(self) -> set[str]:
        """What keeps the dynamics from being plain, in the words that a refusal uses."""
        found = {f"regimes of the {name}" for name in self.modulated}
        if self.premium_function:
            found.add("a premium that depends on the surplus")
        return found | {self.threshold._feature} if self.threshold else found

    @property
    def is_plain(self) -> bool:
        """Whether the premium, the claim rate and the volatility are constant, and no threshold acts."""
        return not self.features

    def by_regime(self, name: str, otherwise: float) -> Array:
        """Return the "premium", "arrivals" or "volatility" in each regime; `otherwise` if it is not modulated."""
        return self.modulated[name] if name in self.modulated else np.full(len(self.rates), otherwise)

    @property
    def strategy(self) -> Barrier | None:
        """The barrier or the threshold."""
        return self.barrier or self.threshold

    @cached_property
    def first_level(self) -> float:
        """The barrier's height at time 0; infinite for none."""
        return np.inf if self.barrier is None else float(self.barrier.height(np.zeros(1))[0])

    # The regimes.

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

    def far_growth(self, regimes: Array) -> float:
        """Return the rate at which a very large surplus grows: the `mean_interest`, and the `premium_share`."""
        return self.mean_interest(regimes) + self.premium_share

    # The drift. A regime is an index, or an array of them that broadcasts with the surplus.

    def drift(self, surplus: Any, regime: Any = 0) -> Any:
        """Return p(u) + r·u, the rate at which the surplus u grows if no dividends are paid. A debt pays p(0)."""
        return self.premium_at(surplus, regime) + self.rates[regime] * surplus

    def premium_at(self, surplus: Any, regime: Any = 0) -> Any:
        """Return p(u)."""
        if self.premium_function:
            highest = HIGHEST_SURPLUS * self.claims.scale
            premium = self.premium_function(np.clip(surplus, 0, highest))
            return premium * np.maximum(surplus / highest, 1) ** self.premium_power
        return self.modulated["premium"][regime] if "premium" in self.modulated else self.premium

    @property
    def premium_share(self) -> float:
        """The limit of p(u)/u, which acts like interest on a large surplus."""
        far = HIGHEST_SURPLUS * self.claims.scale
        return float(self.premium_at(far) / far) if self.premium_power > _LINEAR else 0.0

    @cached_property
    def premium_power(self) -> float:
        """The power of u, from 0 to 1, like which the premium grows far out. That continues it past its last value."""
        if not self.premium_function:
            return 0.0
        earlier, last = self.premium_function(HIGHEST_SURPLUS * self.claims.scale * np.array([1 / _LAST_SPAN, 1]))
        return float(np.clip(np.log(last / earlier) / np.log(_LAST_SPAN), 0, 1))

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
        return 1.0 if self.strategy is None else self.strategy._kept_share(surplus, self.drift(surplus, regime))

    def speed(self, surplus: Any, regime: Any = 0) -> Any:
        """Return the part of the `drift` that is kept."""
        return self.drift(surplus, regime) * self.kept_share(surplus, regime)

    @cached_property
    def speed_knots(self) -> Array:
        """The surpluses near which a premium p(u) or a threshold makes the `speed` change quickly."""
        found = knots.NO_KNOTS if self.threshold is None else self.threshold._knots
        if self.premium_function:
            scale = self.claims.scale
            found = np.r_[found, knots.scan(self.premium_function, scale, HIGHEST_SURPLUS * scale).knots()]
        return knots.distinct(found)

    @property
    def fastest(self) -> int | None:
        """A regime whose drift is the largest at every surplus, or None if there is none."""
        premiums = self.by_regime("premium", self.premium)
        best = np.flatnonzero((premiums == premiums.max()) & (self.rates == self.rates.max()))
        return int(best[0]) if len(best) else None

    @np.errstate(over="ignore")
    def rise(self, start: Any, time: Any, regime: int = 0) -> Array:
        """Return what the surplus u gains in a time t with no claim and no barrier.

        For a constant premium c and no threshold, that is (c + r·u)(e^(rt) − 1)/r.
        """
        if path := self._trajectory(regime):
            at_start = path.time_at(start)
            return path.surplus_at(at_start + time) - path.surplus_at(at_start)
        return self.drift(start, regime) * time * special.exprel(self.rates[regime] * time)

    def flow(self, start: Any, time: Any, regime: int | None = None) -> Array:
        """Return the surplus after its `rise`. Without a regime, it is a bound that no switching can exceed."""
        if regime is None and (regime := self.fastest) is None:
            return replace(self, interest=float(self.rates.max()), modulated={}).flow(start, time)
        return start + self.rise(start, time, regime)

    def time_to_reach(self, start: Array | float, level: Array | float, regime: int = 0) -> Array:
        """Return the time in which the `flow` leads from `start` to a higher `level`."""
        if path := self._trajectory(regime):
            return path.time_at(np.asarray(level)) - path.time_at(np.asarray(start))
        interest = self.rates[regime]
        at_first_speed = np.asarray((level - start) / self.drift(start, regime))
        return np.log1p(interest * at_first_speed) / interest if interest else at_first_speed

    @cached_property
    def _trajectories(self) -> dict[int, Trajectory]:
        return {}

    def _trajectory(self, regime: int) -> Trajectory | None:
        """Return the tabulated path without claims, or None if it has a formula."""
        if (self.premium_function or self.threshold) and regime not in self._trajectories:
            free, scale = replace(self, barrier=None), self.claims.scale
            edges = np.r_[piecewise.geometric(scale, HIGHEST_SURPLUS * scale), self.speed_knots]
            self._trajectories[regime] = Trajectory(tabulate_slowness(lambda u: free.speed(u, regime), edges))
        return self._trajectories.get(regime)

    # The diffusion.

    @property
    def diffuses(self) -> bool:
        return bool(self.volatility or self.asset_volatility)

    def variance(self, u: Array, regime: Any = None) -> Array:
        """Return σ² + κ(u)²u², for the volatility σ and the asset volatility κ. Without a regime, σ is the largest."""
        volatility = self.volatility if regime is None else self.by_regime("volatility", self.volatility)[regime]
        if not callable(self.asset_volatility):
            return volatility**2 + (self.asset_volatility * u) ** 2
        u = np.maximum(np.abs(u), _JUST_ABOVE_ZERO * self.claims.scale)
        kappa = checks.vectorised("asset_volatility", self.asset_volatility, "u")(u)
        return volatility**2 + (kappa * u) ** 2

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
    def creeping(self) -> Array:
        """A mask of the regimes in which the diffusion can carry the surplus below 0."""
        by_volatility = self.by_regime("volatility", self.volatility) > 0
        if not callable(self.asset_volatility):
            return by_volatility
        at_zero, typical = self.variance(np.array([0.0, self.claims.scale]), self.by_regime("volatility", 0).argmin())
        return by_volatility | (at_zero > _NO_VARIANCE * typical)

    @property
    def creeps(self) -> bool:
        """Whether it can in any regime."""
        return bool(self.creeping.any())
