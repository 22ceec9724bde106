"""What the insurer is."""

from __future__ import annotations

import numbers
from dataclasses import InitVar, dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks, display, snapshots
from ruinlib.barriers import Barrier, Threshold
from ruinlib.laws import LawLike, LawView
from ruinlib.numerics import Array, Function, markov
from ruinlib.numerics.table_cache import TableCache

MOST_REGIMES = 100
_CHECKED_SURPLUSES = np.r_[0, np.geomspace(1e-3, 1e6, 400)]  # times the claims' scale: where a premium p(u) is checked


@dataclass(frozen=True, eq=False, init=False)
class Regimes:
    """A rate that moves among several values as a Markov chain.

    It may be a model's `interest`, `premium`, `arrivals` (a Poisson rate) or `volatility`. One chain modulates them
    all, so each must have the same generator.

    Args:
        rates: the value in each regime.
        generator: entry (i, j) is the rate of moving from regime i to j. Each row sums to 0.

    A result then has a last axis for the starting regime.

    >>> interest = rl.Regimes([0.0, 0.1], [[-1, 1], [1, -1]])
    >>> model = rl.RiskModel(premium=1.2, claims=stats.expon(), interest=interest)
    >>> rl.ruin_probability(model, 2).value.round(3).tolist()
    [0.408, 0.395]
    """

    rates: Array
    generator: Array

    def __init__(self, rates: ArrayLike, generator: ArrayLike) -> None:
        rates = checks.array("rates", rates, dimensions=1)
        checks.count("the number of regimes in rates", len(rates), most=MOST_REGIMES)
        generator = checks.generator(generator, len(rates), "rate")
        sums = generator.sum(axis=1)
        off = np.abs(sums) > checks.TYPED_SUM * np.abs(generator).max(axis=1)
        if off.any():
            raise ValueError(
                f"each row of generator must sum to 0, but row {off.argmax()} sums to {sums[off][0]:.6g}: "
                "give the rates per unit of time of leaving its regime, not probabilities, "
                "and set its diagonal entry to minus the sum of the others"
            )
        checks.store(self, rates=rates, generator=generator - np.diag(sums))

    def __repr__(self) -> str:
        return display.as_call(self)

    @property
    def _long_run_means(self) -> Array:
        """The stationary mean of the rate in each closed class of regimes."""
        classes = markov.closed_classes(self.generator)
        return np.array([markov.stationary(self.generator[np.ix_(each, each)]) @ self.rates[each] for each in classes])


@display.public_signature
@dataclass(frozen=True, kw_only=True, init=False)
class RiskModel(metaclass=display.PlainHelp):
    """A surplus U with dU = (premium + interest·U) dt + √(σ² + κ(U)²U²) dW − claims − dividends.

    Args:
        premium: income per unit of time: a number, `Regimes`, or a vectorised function p(u) > 0 of the surplus, which
            may jump.
        loading: the safety loading, in place of `premium`, which becomes (1 + loading) × mean claim / mean inter-claim
            time. At least −1.
        claims: the law of a claim's size: one of scipy.stats, such as `stats.gamma(2)`, or a `Law`, such as
            `Empirical(amounts)`.
        arrivals: a Poisson rate, `Regimes` of such rates, or the law of the inter-claim times.
        interest: the force of interest on the reserve, or `Regimes`.
        volatility: σ, of the Brownian motion that perturbs the surplus, or `Regimes`.
        asset_volatility: κ, of the return on the invested surplus: a number, or a vectorised function of the surplus.
        barrier: the dividend strategy, such as `ConstantBarrier(5)` or `Threshold(5, 0.2)`. None pays no dividends.
        ceiling: an absorbing upper barrier: a level at which the process stops, alive, and pays no more.

    A model is frozen, and keeps its own copy of each law and barrier. Change it with `dataclasses.replace`:

    >>> model = rl.RiskModel(premium=3, claims=stats.expon(scale=2))
    >>> dataclasses.replace(model, interest=0.05).interest
    0.05

    The premium stays unless you give a new `premium` or `loading`, also in a model that was made with a loading.
    So other claims or arrivals change the loading. To keep it, name it:

    >>> model = rl.RiskModel(loading=0.5, claims=stats.expon(scale=2))
    >>> stressed = dataclasses.replace(model, arrivals=1.2)
    >>> stressed.premium, round(stressed.loading, 6)
    (3.0, 0.25)
    >>> dataclasses.replace(model, arrivals=2, loading=model.loading).premium
    6.0
    """

    premium: float | Regimes | Function
    claims: LawLike
    arrivals: float | Regimes | LawLike = 1.0
    interest: float | Regimes = 0.0
    volatility: float | Regimes = 0.0
    asset_volatility: float | Function = 0.0
    barrier: Barrier | None = None
    ceiling: float | None = None
    # `replace` passes on the old premium beside a new loading. It passes this too, which tells that from giving both.
    _old_premium: InitVar[object] = property(lambda model: model.premium)

    def __init__(
        self,
        *,
        premium: float | Regimes | Function | None = None,
        loading: float | None = None,
        claims: LawLike,
        arrivals: float | Regimes | LawLike = 1.0,
        interest: float | Regimes = 0.0,
        volatility: float | Regimes = 0.0,
        asset_volatility: float | Function = 0.0,
        barrier: Barrier | None = None,
        ceiling: float | None = None,
        _old_premium: object = None,
    ) -> None:
        if premium is None and loading is None:
            raise TypeError("a model needs premium or loading: give one of them, such as loading=0.2")
        if loading is not None and premium is not None and premium is not _old_premium:
            raise TypeError("give premium or loading, not both: the loading sets the premium")
        checks.store(
            self,
            premium=snapshots.snapshot(premium)
            if loading is None
            else 0.0,  # a loading needs the laws, so they are checked first
            claims=snapshots.snapshot(claims),
            arrivals=snapshots.snapshot(arrivals),
            interest=interest,
            volatility=volatility,
            asset_volatility=snapshots.snapshot(asset_volatility),
            barrier=snapshots.snapshot(barrier),
            ceiling=ceiling,
        )
        self.__post_init__(_old_premium)
        if loading is not None:
            checks.store(self, premium=_loaded_premium(loading, self._views[0], self._mean_wait))
        self._check_premium()

    def __post_init__(self, _old_premium: object = None) -> None:
        if not (callable(self.premium) or isinstance(self.premium, Regimes)):
            checks.store(self, premium=checks.number("premium", self.premium))
        for name in ("interest", "volatility"):
            if not isinstance(getattr(self, name), Regimes):
                checks.store(self, **{name: checks.number(name, getattr(self, name))})
        if isinstance(self.arrivals, numbers.Real):
            checks.store(self, arrivals=checks.number("arrivals", self.arrivals, positive=True))
        elif isinstance(self.arrivals, list | tuple | np.ndarray):
            raise TypeError(
                "arrivals must not be a list: write rl.Regimes(rates, generator) for rates that switch, "
                "or rl.Empirical(times) for observed inter-claim times"
            )
        self._check_regimes()
        claims, arrivals = self._views  # making a view checks its law
        if callable(self.asset_volatility):
            checks.vectorised("asset_volatility", self.asset_volatility, "u")(claims.scale * np.array([0.5, 1, 2]))
        else:
            checks.store(self, asset_volatility=checks.number("asset_volatility", self.asset_volatility))
        if self.barrier is not None:
            if not isinstance(self.barrier, Barrier):
                raise TypeError(f"barrier must be a Barrier, such as ConstantBarrier(level), not {self.barrier!r}")
            self.barrier._check(typical_wait(arrivals))
        if self.ceiling is not None:
            checks.store(self, ceiling=checks.number("ceiling", self.ceiling, positive=True, infinite=True))

    def _check_regimes(self) -> None:
        """Refuse chains that differ, and claims that stop for ever."""
        for (name, one), (other_name, other) in pairwise(self._regimes.items()):
            same_size = one.generator.shape == other.generator.shape
            if not (same_size and np.allclose(one.generator, other.generator, rtol=checks.TYPED_SUM, atol=0)):
                raise ValueError(
                    f"{name} and {other_name} have Regimes with different generators, but one chain modulates them "
                    "all: give both the same generator. For independent chains, list each pair of regimes as one"
                )
        if isinstance(self.arrivals, Regimes) and not self.arrivals._long_run_means.all():
            raise ValueError("arrivals has regimes that bring no claim and are never left: give them a rate above 0")

    def _check_premium(self) -> None:
        """Refuse a premium that varies and is not positive, and a dividend rate that reaches the premium."""
        threshold = self.barrier if isinstance(self.barrier, Threshold) else None
        least = self.premium
        if isinstance(least, Regimes):
            if not least.rates.all():
                raise ValueError(f"premium must be positive in every regime, but is 0 in regime {least.rates.argmin()}")
            least = least.rates.min()
        elif callable(least):
            premium, surpluses = premium_function(least), self._views[0].scale * _CHECKED_SURPLUSES
            least = premium(surpluses + (threshold.level if threshold else 0.0)).min()
            premium(surpluses)
        if threshold and threshold.rate >= least:
            raise ValueError(
                f"the Threshold's dividend rate of {threshold.rate:g} reaches the premium of {least:g}: lower the "
                "rate, or use ConstantBarrier(level) to pay out all income"
            )

    @property
    def loading(self) -> float:
        """The safety loading: the share by which the mean premium exceeds the mean claims per unit of time."""
        if callable(self.premium):
            raise ValueError("a premium that depends on the surplus has no single loading: evaluate it at a surplus")
        premium = _long_run_mean("premium", self.premium) if isinstance(self.premium, Regimes) else self.premium
        return premium * self._mean_wait / self._views[0].mean - 1

    @property
    def _mean_wait(self) -> float:
        if isinstance(self.arrivals, Regimes):
            return 1 / _long_run_mean("arrivals", self.arrivals)
        arrivals = self._views[1]
        return arrivals.mean if isinstance(arrivals, LawView) else 1 / arrivals

    @property
    def _regimes(self) -> dict[str, Regimes]:
        """The arguments that the chain modulates, by name."""
        return {each.name: value for each in fields(self) if isinstance(value := getattr(self, each.name), Regimes)}

    @cached_property
    def _views(self) -> tuple[LawView, float | LawView]:
        """Of the claims and the arrivals. They are kept, so that a second question reuses their tables.

        A Poisson rate stays a number, and one that is modulated becomes its long-run mean.
        """
        claims, arrivals = LawView("claims", self.claims), self.arrivals
        if isinstance(arrivals, Regimes):
            return claims, float(arrivals._long_run_means.mean())
        return claims, arrivals if isinstance(arrivals, float | int) else LawView("arrivals", arrivals)

    @cached_property
    def _table_cache(self) -> TableCache:
        return TableCache()

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # without the tables

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(snapshots.same(getattr(self, field.name), getattr(other, field.name)) for field in fields(self))

    def __hash__(self) -> int:
        return hash(tuple(snapshots.hash_key(getattr(self, field.name)) for field in fields(self)))

    def __repr__(self) -> str:
        return display.as_call(self, defaults=False)


def premium_function(given: Function) -> Function:
    """Return the user's premium p(u), wrapped so that every call checks that it is positive."""
    vectorised = checks.vectorised("premium", given, "u")

    def premium(u: Array) -> Array:
        rates = vectorised(u)
        if (rates <= 0).any():
            where = np.argmin(rates)
            raise ValueError(
                f"premium must be positive at every surplus, but is {rates.flat[where]:g} at {np.ravel(u)[where]:g}: "
                "bound it from below, as in np.maximum(…, 0.1)"
            )
        return rates

    return premium


def _long_run_mean(name: str, regimes: Regimes) -> float:
    means = regimes._long_run_means
    if np.ptp(means) > checks.TYPED_SUM * means.max():
        raise ValueError(f"{name} has regimes that never meet, so there is no single loading: work with the premium")
    return float(means[0])


def _loaded_premium(loading: float, claims: LawView, mean_wait: float) -> float:
    if np.ndim(loading):
        raise TypeError(f"loading must be one number, such as 0.2, not {loading!r:.80}")
    share = float(checks.array("loading", loading, signed=True))
    if share < -1:
        raise ValueError(f"loading must be -1 or more, or the premium would be negative, not {share}")
    if not np.isfinite(claims.mean):
        raise ValueError(
            "loading needs claims with a finite mean: give premium in its place, or use Layer(claims, limit=…)"
        )
    if not np.isfinite(mean_wait):
        raise ValueError("loading needs arrivals with a finite mean inter-claim time: give premium in its place")
    return checks.number("the premium that this loading gives", (1 + share) * claims.mean / mean_wait)


def typical_wait(arrivals: float | LawView) -> float:
    """Return the mean inter-claim time, or a typical one if the mean is infinite."""
    if not isinstance(arrivals, LawView):
        return 1 / arrivals
    return arrivals.mean if np.isfinite(arrivals.mean) else arrivals.scale
