"""Treaties that share each claim with a reinsurer, and the insurer that is left."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ruinlib import checks
from ruinlib.laws.composite import Bent
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import Array, Function
from ruinlib.problem import Process, lundberg
from ruinlib.result import warn

_COST_ROUNDING = 1e-13  # the share by which a treaty's computed cost may exceed the premium and still count as equal


class Treaty(ABC):
    @property
    @abstractmethod
    def shares(self) -> tuple[tuple[float, float], ...]:
        """For each band of a claim, from 0 up: its width, and the share of it that the insurer keeps."""


@dataclass(frozen=True)
class QuotaShare(Treaty):
    """The insurer keeps the same share of every claim.

    Args:
        retained: that share, from 0 to 1.

    >>> model = rl.RiskModel(premium=3, claims=stats.expon(scale=2))
    >>> rl.reinsure(model, rl.QuotaShare(0.75), loading=1).premium
    2.0
    """

    retained: float

    def __post_init__(self) -> None:
        checks.store(self, retained=checks.number("retained", self.retained))
        if self.retained > 1:
            raise ValueError(f"retained must be a share from 0 to 1, such as 0.7 for 70%, not {self.retained:g}")

    @property
    def shares(self) -> tuple[tuple[float, float], ...]:
        return ((math.inf, self.retained),)


@dataclass(frozen=True)
class ExcessOfLoss(Treaty):
    """Of each claim X, the reinsurer pays min((X − retention)₊, limit).

    Args:
        retention: what the insurer pays first.
        limit: the most that the reinsurer pays on one claim. Any rest falls back on the insurer.

    >>> model = rl.RiskModel(premium=9, claims=rl.Empirical([1, 10]))
    >>> rl.reinsure(model, rl.ExcessOfLoss(2, limit=5), loading=0.5).claims.support()
    (1.0, 5.0)
    """

    retention: float
    limit: float = math.inf

    def __post_init__(self) -> None:
        checks.store(
            self,
            retention=checks.number("retention", self.retention, infinite=True),
            limit=checks.number("limit", self.limit, positive=True, infinite=True),
        )

    @property
    def shares(self) -> tuple[tuple[float, float], ...]:
        return (self.retention, 1.0), (self.limit, 0.0), (math.inf, 1.0)


def reinsure(model: RiskModel, treaty: QuotaShare | ExcessOfLoss, *, loading: float) -> RiskModel:
    """The insurer with the claims that it retains, and its premium less the treaty's price.

    The price is (1 + loading) times the mean amount ceded in a unit of time. It comes off a premium p(u) at every
    surplus, and in each regime it follows that regime's claim rate. A treaty that leaves no profit warns.

    Args:
        model: the insurer before the treaty.
        treaty: what is ceded: a `QuotaShare` or an `ExcessOfLoss`.
        loading: the reinsurer's safety loading, such as 0.35 for 35%.

    Returns:
        A new `RiskModel`, net of reinsurance.

    >>> model = rl.RiskModel(premium=1.2 * np.exp(0.5), claims=stats.lognorm(1))
    >>> net = rl.reinsure(model, rl.ExcessOfLoss(4), loading=0.35)
    >>> round(net.premium, 6), round(rl.ruin_probability(net, 20).value, 6)
    (1.647521, 0.067242)
    """
    if not isinstance(treaty, Treaty):
        raise TypeError(f"treaty must be one such as ExcessOfLoss(retention) or QuotaShare(retained), not {treaty!r}")
    process, cost = Process.of(model), price(model, treaty, loading)
    if np.isinf(cost).any():
        raise ValueError(f"{treaty} has no price, for the ceded claims have an infinite mean: give it a limit")
    _check_price(process, treaty, cost)
    if not Bent.of(process.claims, treaty.shares).support()[1]:
        raise ValueError(f"{treaty} cedes everything, so that no claims are left to model: retain some")
    net = net_of(model, treaty, cost)
    if np.any(cost) and not lundberg.net_profit(Process.of(net)):
        income = (
            f"of {net.premium:.6g}"
            if process.is_plain and isinstance(net.premium, float)
            else "that is kept in the long run"
        )
        warn(
            f"{treaty} leaves no profit: the net premium {income} does not exceed the mean retained claims. Retain "
            "more, or lower the loading",
            UserWarning,
        )
    return net


def price(model: RiskModel, treaty: Treaty, loading: float) -> float | Array:
    """Return the treaty's price for a unit of time; by regime if the claim rate is modulated."""
    process, loading = Process.of(model), checks.number("loading", loading)
    ceded = Bent.of(process.claims, tuple((width, 1 - kept) for width, kept in treaty.shares))
    cost = (1 + loading) * ceded.mean() / (process.mean_wait if process.poisson else process.waits.mean)
    return cost * process.pace if "arrivals" in process.modulated and cost < math.inf else cost


def spare_premium(process: Process) -> Array:
    """Return, by regime, the least over all surpluses of the premium less a threshold's dividends."""
    if process.premium_function:
        return np.full(len(process.rates), replace(process, interest=0.0).worst_case(0.0).premium)
    return process.by_regime("premium", process.premium) - (process.threshold.rate if process.threshold else 0.0)


def _check_price(process: Process, treaty: Treaty, cost: float | Array) -> None:
    """Raise ValueError if the premium cannot pay this price. Only a plain process may be left with no premium."""
    if process.premium_function and np.ndim(cost):
        raise ValueError(
            "reinsure cannot take a premium that depends on the surplus together with regimes of the arrivals: the net "
            "premium would depend on both. Make one of them constant"
        )
    spare, costs = np.broadcast_arrays(spare_premium(process), cost)
    worst = np.argmax(costs - spare)
    may_take_all = process.is_plain
    if costs[worst] > spare[worst] * (1 + _COST_ROUNDING if may_take_all else 1 - _COST_ROUNDING):
        where = f" in regime {worst}" if np.ptp(costs - spare) else ""
        least = "least " if process.premium_function else ""
        left = " that the Threshold's dividend rate leaves" if process.threshold else ""
        raise ValueError(
            f"{treaty} costs {costs[worst]:.6g}{where}, {'more than' if may_take_all else 'no less than'} the {least}"
            f"premium of {spare[worst]:.6g}{left}, and leaves no profit: retain more, or lower the loading"
        )


@dataclass(frozen=True)
class NetPremium:
    """A premium p(u) less a treaty's price. Unlike a closure, it can be pickled and compared."""

    gross: Function
    price: float

    def __call__(self, u: Array) -> Array:
        return self.gross(u) - self.price


def net_premium(model: RiskModel, cost: float | Array) -> float | Regimes | Function:
    """Return the model's premium less this price."""
    if callable(model.premium):
        return NetPremium(model.premium, float(cost))
    if isinstance(model.premium, Regimes):
        return Regimes(model.premium.rates - cost, model.premium.generator)
    if np.ndim(cost):
        return Regimes(model.premium - cost, Process.of(model).switching)
    return max(model.premium - float(cost), 0.0)


def net_of(model: RiskModel, treaty: Treaty, cost: float | Array) -> RiskModel:
    """Return the model with the retained claims and the `net_premium`."""
    return replace(model, premium=net_premium(model, cost), claims=Bent.of(Process.of(model).claims, treaty.shares))
