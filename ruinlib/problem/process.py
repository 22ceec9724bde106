"""The surplus process as the methods read it: its dynamics, its laws, and what follows from both."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import stats

from ruinlib.barriers import Barrier, Threshold
from ruinlib.laws import LawView, Phases
from ruinlib.model import Regimes, RiskModel, premium_function, typical_wait
from ruinlib.numerics import Array, markov, piecewise
from ruinlib.numerics.table_cache import TableCache
from ruinlib.problem.chain import Chain
from ruinlib.problem.dynamics import HIGHEST_SURPLUS, Dynamics
from ruinlib.tolerances import SAME_SUM

SETTLED = np.geomspace(1e6, HIGHEST_SURPLUS, 50)  # times the claims' scale; where p(u) is taken to show its limit
_SURVEYED = np.r_[0, np.geomspace(1e-3, HIGHEST_SURPLUS, 2000)]  # the same; where its least value is sought
_STILL_DIPPING = 1e12  # the same; a loss so far out is for good, or comes back for ever
_SEARCHED_WAITS = 1e-12, 1e200  # the range searched for a barrier's passage, in mean inter-claim times
_CEILING_MARGIN = 1e-12  # relative to the ceiling; more than the error of the barrier's tables
_AROUND_CEILING = 1 - 1e-9, 1 - 1e-15, 1 + _CEILING_MARGIN
_AT_ONCE = 0.02  # a barrier that really reaches the ceiling covers the last digits in this share of the time so far
_A_WHILE = 1e-9  # a barrier stays at the ceiling if passing it takes more than this share of the time so far
_NARROWED, _NARROWINGS = 256, 7  # a bracket shrinks so much, so often, to two neighbouring floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Process(Dynamics):
    """The surplus U, which moves by its `Dynamics` and falls by the claims.

    A copy made by `dataclasses.replace` keeps the laws' tables. If the claim rate is modulated, `arrivals` is its
    long-run mean, and `pace` gives it in each regime.
    """

    arrivals: float | LawView
    ceiling: float  # infinite for none
    table_cache: TableCache  # the model's own
    fitted_phases: Phases | None = None  # a matrix-exponential law that stands in for the inter-claim times

    @classmethod
    def of(cls, model: RiskModel) -> "Process":
        if not isinstance(model, RiskModel):
            raise TypeError(f"model must be a RiskModel, not {model!r:.80}")
        claims, arrivals = model._views
        regimes, strategy = model._regimes, model.barrier
        function = premium_function(model.premium) if callable(model.premium) else None
        interest = model.interest
        if regimes and not isinstance(interest, Regimes):
            chain = next(iter(regimes.values())).generator
            interest = Regimes(np.full(len(chain), interest), chain)
        barrier = None if strategy is None or isinstance(strategy, Threshold) else strategy
        return cls(
            premium=float(function(np.array([claims.scale]))[0]) if function else _largest(model.premium),
            claims=claims,
            arrivals=arrivals,
            interest=interest,
            volatility=_largest(model.volatility),
            asset_volatility=model.asset_volatility,
            barrier=None if barrier is None else barrier._simplest(),
            ceiling=_ceiling(barrier, model.ceiling or np.inf, typical_wait(arrivals)),
            table_cache=model._table_cache,
            threshold=strategy if isinstance(strategy, Threshold) and strategy.rate else None,
            premium_function=function,
            modulated={name: each.rates for name, each in regimes.items() if name != "interest" and np.ptp(each.rates)},
        )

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
        return Chain.of(self.switching, self.wait_phases, self.pace)

    @property
    def pace(self) -> Array:
        """The claim rate in each regime, as a multiple of that of `wait_phases`."""
        return self.by_regime("arrivals", 1 / self.mean_wait) / (1 / self.mean_wait)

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

    def last_dip(self, top: float) -> tuple[float, float]:
        """Return the ends of the last stretch below `top` that makes a mean loss, and lies above one with a profit.

        Both are 0 if there is no such stretch, or no last one.
        """
        if not (self.premium_function or self.threshold):
            return 0.0, 0.0
        surpluses = np.minimum(self.claims.scale * _SURVEYED, top)
        income = self.speed(surpluses[:, None], np.arange(len(self.rates))) * self.mean_wait
        start = end = 0.0
        for regimes in markov.closed_classes(self.switching):
            shares = markov.stationary(self.switching[np.ix_(regimes, regimes)])
            profits = (income - self.claims.mean * self.pace)[:, regimes] @ shares > 0
            dips = np.maximum.accumulate(profits) & ~profits
            start = max(start, surpluses[1:][dips[1:] & ~dips[:-1]].max(initial=0))
            end = max(end, surpluses[1:][dips[:-1]].max(initial=0))
        return (start, end) if end < _STILL_DIPPING * self.claims.scale else (0.0, 0.0)

    # Plain processes that stand for one that is not.

    def averaged(self, regimes: Array) -> "Process":
        """Return the plain process without interest whose premium and claim rate are those of the long run.

        They are stationary means within a closed class of regimes, at a surplus far above every threshold. A premium
        p(u) that has not settled there counts with its largest value, unless its limit falls short of the claims.
        """
        if self.is_plain:
            return replace(self, interest=0.0)
        shares, far = markov.stationary(self.switching[np.ix_(regimes, regimes)]), self.claims.scale * SETTLED
        no_interest = replace(self, interest=Regimes(0 * self.rates, self.switching), barrier=None)
        far = far + self.speed_knots.max(initial=0)
        premiums = no_interest.speed(far[:, None], np.flatnonzero(regimes)) @ shares
        pace = self.pace[regimes] @ shares
        limit = premiums[len(far) // 2 :].max()
        falls_short = limit < pace * self.claims.mean / self.mean_wait * (1 - SAME_SUM)
        arrivals = self.arrivals if isinstance(self.arrivals, LawView) else self.arrivals * pace
        return self._plain(limit if falls_short else premiums.max(), arrivals)

    def least_speeds(self, base: float) -> Array:
        """Return the least speed above `base` in each regime, without a barrier."""
        near_knots = np.outer(self.speed_knots, [1 - SAME_SUM, 1 + SAME_SUM]).ravel()
        above = np.r_[base + self.claims.scale * _SURVEYED, near_knots[near_knots > base]]
        return replace(self, barrier=None).speed(above[:, None], np.arange(len(self.rates))).min(axis=0)

    def worst_case(self, base: float) -> "Process":
        """Return the plain process with the least speed above `base`, and the largest claim rate and volatility."""
        premium = self.least_speeds(base).min()
        return self._plain(
            premium, self.arrivals if isinstance(self.arrivals, LawView) else self.arrivals * self.pace.max()
        )

    def _plain(self, premium: float, arrivals: float | LawView) -> "Process":
        plain = replace(self, interest=0.0, threshold=None, premium_function=None, modulated={})
        return replace(plain, premium=float(premium), arrivals=arrivals)


def _largest(rate: Any) -> float:
    return float(rate.rates.max()) if isinstance(rate, Regimes) else rate


def _ceiling(barrier: Barrier | None, ceiling: float, wait: float) -> float:
    """Return the model's ceiling, lowered slightly if a barrier rises exactly to it and stays there.

    Rounding could otherwise keep the surplus from ever reaching it. A barrier that only tends to the ceiling also
    gets there in floating point, but is told apart by the long time that it takes over the last digits.
    """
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
