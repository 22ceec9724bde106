"""The optimal retention of a quota-share or excess-of-loss treaty.

With the retention a, the insurer pays h(X) = a·X or min(X, a) of a claim X. Its premium rate c falls to

    c − (1 + θ)·E[X − h(X)]/E[W],

where θ is the reinsurer's loading and W an inter-claim time. The objective is the probability of ruin of that net
model, or minus its adjustment coefficient. It may have breakpoints and several local minima. So it is evaluated on a
grid of affordable retentions, and refined around the local minima by `numerics.minimum.least`. Ceding everything and
ceding nothing are considered separately. The sizes of the grid are empirical choices.
"""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from ruinlib import checks
from ruinlib.decisions.adjustment import adjustment_coefficient, check_plain
from ruinlib.decisions.trials import Trials
from ruinlib.laws.exponential_moments import tail_rate
from ruinlib.laws.view import FEW_ATOMS
from ruinlib.methods import Method
from ruinlib.methods.equations.exact import Exact
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import TINY, Array
from ruinlib.numerics.minimum import Minimum, least
from ruinlib.problem import Problem, Process, Ruin, lundberg
from ruinlib.reinsurance import ExcessOfLoss, QuotaShare, net_of, net_premium, price, spare_premium
from ruinlib.result import Result, warn

_SCANNED = 9  # retentions on the grid; of amounts, up to twice as many if they span a wide range
_SMALLEST = 1e-4  # of a claim: a retention this small stands for none
_RARE, _RAREST = 1e-4, 1e-12  # the tail probabilities of the claims at which the fine grid and the whole grid end
_SOME_PREMIUM = 1e-9  # so far above the retention that leaves no premium, where no equation could be solved
_FAR_SCANNED = 3
_CLAIMS_COVERED = 3  # ψ has breakpoints at the retentions u/1, u/2, …; the grid includes this many
_EXPONENT_ERROR = 1e-12  # the least relative error of the adjustment coefficient
_NEARLY_ALL = 1 - 1e-10  # the most that a treaty may take of a premium that must stay positive
_FAR_SURPLUSES = np.geomspace(1e20, 1e30, 50)  # times the claims' scale: where a premium p(u) shows its limit
_SURE = 0.997  # the confidence with which sampled values are told apart


def optimal_retention(
    model: RiskModel,
    u: float | None = None,
    *,
    treaty: type[QuotaShare] | type[ExcessOfLoss],
    loading: float,
    horizon: float = math.inf,
    method: Method | None = None,
) -> Result:
    """The retention with the least probability of ruin from u, or without u the largest adjustment coefficient.

    `error` spans the retentions that cannot be told from the best. `details` holds that `ruin_probability` or
    `adjustment_coefficient`, the `net_premium`, and a `note`. The note is also a warning. It says if it is best to
    cede nothing or everything, or if the best treaty leaves no profit, and is otherwise empty.

    Args:
        model: the insurer before the treaty, a `RiskModel`.
        u: the initial capital, one number. None maximises the adjustment coefficient.
        treaty: the class `QuotaShare`, for the share retained, or `ExcessOfLoss`, for an unlimited cover's retention.
        loading: the reinsurer's safety loading: the treaty costs (1 + loading) times the mean amount ceded.
        horizon: the last time at which ruin counts.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.

    Returns:
        A `Result` whose `value` is the best retention: a share for `QuotaShare`, an amount for `ExcessOfLoss`.

    >>> model = rl.RiskModel(premium=2.3, claims=stats.expon(scale=2))
    >>> best = rl.optimal_retention(model, treaty=rl.ExcessOfLoss, loading=0.3)
    >>> round(best.value, 5), round(best.details["adjustment_coefficient"], 7)
    (3.01658, 0.0869742)
    """
    if treaty not in (QuotaShare, ExcessOfLoss):
        raise TypeError(f"treaty must be the class QuotaShare or ExcessOfLoss, without brackets, not {treaty!r}")
    offer = _Offer(model, treaty, checks.number("loading", loading))
    horizon = checks.number("horizon", horizon, infinite=True)
    goal = _Adjustment(offer, horizon) if u is None else _Ruin(offer, checks.number("u", u), horizon, method)
    if offer.spare(0.0) >= 0 and not offer.process.diffuses:
        return goal.result(Minimum(0.0, 0.0, goal.without_risk))
    grid = offer.grid(goal.needs_profit, np.array([] if u is None else [u]))
    is_smooth = u is None and not offer.process.claims.has_masses
    with goal.searching():
        best = least(goal, grid, partial(goal, rough=True), is_smooth)
        reaches_all = best.place + best.error >= grid[-1]
        cedes_nothing = reaches_all and best.value + goal(best.place)[1] >= np.subtract(*goal(offer.all))
    if cedes_nothing:
        best = Minimum(offer.all, 0.0 if offer.all == math.inf else offer.all - best.place + best.error, best.value)
    elif best.place == grid[0] and offer.spare(0.0) >= 0:
        best = Minimum(0.0, best.place + best.error, best.value)
    elif best.place == grid[0]:
        best = best._replace(error=best.error + _SOME_PREMIUM * best.place)
    return goal.result(best)


class _Offer:
    """One kind of treaty at one loading. A retention runs from 0 to `all`, at which nothing is ceded."""

    def __init__(self, model: RiskModel, treaty: type[QuotaShare] | type[ExcessOfLoss], loading: float) -> None:
        self.model, self.process, self.treaty, self.loading = model, Process.of(model), treaty, loading
        self.all = 1.0 if treaty is QuotaShare else math.inf
        if self.process.claims.mean == math.inf:
            raise ValueError("no treaty has a price, for the claims have an infinite mean: cap them with Layer")
        # What the premium offers, after a threshold's dividends: where it is least, and far out.
        share, free = 1 if self.process.is_plain else _NEARLY_ALL, replace(self.process, interest=0.0, barrier=None)
        self.affordable = share * float(spare_premium(self.process).min())
        self.lasting = share * float(free.speed(free.claims.scale * _FAR_SURPLUSES).max())

    def cost(self, retention: float) -> float:
        """Return the treaty's price for a unit of time."""
        return float(price(self.model, self.treaty(retention), self.loading))

    def spare(self, retention: float) -> float:
        """Return the least premium rate that is left after paying for the treaty and a threshold's dividends."""
        return self.affordable - self.cost(retention)

    def profit(self, retention: float) -> float:
        """Return the profit per unit of time in the long run. The treaty lowers it only by the reinsurer's loading."""
        outgo = self.process.claims.mean / self.process.mean_wait
        return self.lasting - outgo - self.cost(retention) * self.loading / (1 + self.loading)

    def net(self, retention: float) -> RiskModel:
        """Return the model net of reinsurance."""
        return net_of(self.model, self.treaty(retention), self.cost(retention))

    def grid(self, needs_profit: bool, capitals: Array) -> Array:
        """Return increasing retentions, from the least feasible one to one that cedes almost nothing.

        A feasible retention leaves a `spare` premium of at least 0, and such a profit too if `needs_profit`.
        """
        claims = self.process.claims

        def spare(retention: float) -> float:
            return min(self.spare(retention), self.profit(retention) if needs_profit else math.inf)

        if self.treaty is QuotaShare:
            smallest, rare, rarest = _SMALLEST, 1.0, 1.0
        else:
            rare, rarest = claims.isf(np.array([_RARE, _RAREST]) * claims.sf(0.0))
            smallest, rare = _SMALLEST * claims.scale, min(max(rare, *2 * capitals, 0), rarest)
        if spare(smallest) < 0:
            if spare(rarest) <= 0:
                raise ValueError("every retention leaves no profit, so none is best: raise the premium")
            smallest = optimize.brentq(spare, smallest, rarest, xtol=TINY, rtol=1e-12, maxiter=500)
            smallest *= 1 if needs_profit else 1 + _SOME_PREMIUM
        rare = max(rare, min(2 * smallest, rarest))
        if self.treaty is QuotaShare:  # even steps in the mean of the share and its logarithm, each scaled to 0…1
            shares = np.geomspace(smallest, 1, _SCANNED**2)
            position = np.linspace(0, 1, len(shares)) + (shares - smallest) / (1 - smallest)
            return np.interp(np.linspace(0, 2, _SCANNED), position, shares)
        near = np.geomspace(smallest, rare, int(np.clip(np.log2(rare / smallest) + 2, _SCANNED, 2 * _SCANNED)))
        of_claims = claims.breakpoints if len(claims.breakpoints) <= FEW_ATOMS else np.empty(0)  # many are all weak
        breakpoints = np.r_[np.outer(capitals, 1 / np.arange(1, _CLAIMS_COVERED + 1)).ravel(), of_claims]
        far = np.geomspace(rare, rarest, _FAR_SCANNED) if rarest > rare else near
        return np.unique(np.r_[near, far, breakpoints[(breakpoints > smallest) & (breakpoints < rarest)]])


class _Goal:
    """An objective. Called with a retention, it returns the value to be minimised and its error.

    `without_risk` is its value when everything is ceded.
    """

    offer: _Offer
    method: Method = Exact()
    needs_profit = True
    without_risk: float

    def searching(self) -> AbstractContextManager[None]:
        """Return the context in which the objective is evaluated."""
        return nullcontext()

    def figure(self, value: float) -> dict[str, float | str]:
        """Return the entry of `details` that reports this value of the objective."""
        raise NotImplementedError

    def result(self, best: Minimum) -> Result:
        """Return the `Result` for a minimum, and warn if it is an extreme retention or leaves no profit."""
        offer, note = self.offer, ""
        if best.place == offer.all:
            note = "it is best to cede nothing: at this loading, no treaty does better than none"
        elif best.place == 0:
            note = "it is best to cede everything: the premium pays for a treaty that takes all the claims"
        elif offer.profit(best.place) <= 0:
            note = "the best treaty leaves no profit: it only puts ruin off"
        if note:
            warn(note, UserWarning)
        premium = net_premium(offer.model, offer.cost(best.place))
        details = {**self.figure(best.value), "net_premium": premium, "note": note}
        return Result(best.place, best.error, 0.0, self.method, details, _limits=(0, offer.all))


class _Adjustment(_Goal):
    without_risk = -math.inf

    def __init__(self, offer: _Offer, horizon: float) -> None:
        self.offer = offer
        if horizon < math.inf:
            raise ValueError("the adjustment coefficient has no horizon: give a capital u, or leave horizon out")
        if features := offer.process.features:
            raise ValueError(f"optimal_retention has no adjustment coefficient for {min(features)}: give a capital u")
        check_plain(offer.model)
        if offer.treaty is QuotaShare and offer.spare(0.0) < 0 and not tail_rate(offer.process.claims):
            adjustment_coefficient(offer.model)  # a share of a heavy tail is heavy, and this says so

    def __call__(self, retention: float, rough: bool = False) -> tuple[float, float]:
        net = Process.of(self.offer.net(retention))
        rate, _ = lundberg.exponent(net)
        loading = abs(net.loading)
        return -rate, rate * (_EXPONENT_ERROR + net.error_estimate / max(loading, _EXPONENT_ERROR))

    def figure(self, value: float) -> dict[str, float | str]:
        return {"adjustment_coefficient": -value}


class _Ruin(_Goal):
    without_risk = 0.0

    def __init__(self, offer: _Offer, u: float, horizon: float, method: Method | None) -> None:
        process = offer.process
        if isinstance(process.interest, Regimes):
            raise ValueError(
                "optimal_retention needs one rate of interest and no other Regimes: each regime would have its own "
                "optimum. Compare treaties with reinsure"
            )
        self.offer, self.trials = offer, Trials(self._problem_at, method)
        self.problem = Problem(process, Ruin(), np.array(u), horizon=horizon)
        self.needs_profit = horizon == math.inf and not process.rates.any() and process.ceiling == math.inf
        if horizon == math.inf and self.problem.barrier is not None and not self.problem.rising:
            raise ValueError("no retention is best: under this barrier ruin is certain in the end. Give a horizon")

    def searching(self) -> AbstractContextManager[None]:
        return self.trials.running("trying retentions")

    def result(self, best: Minimum) -> Result:
        if best.error or best.place:  # ceding everything may need no solve
            self.method = self.trials.method_near(best.place)
        return super().result(best)

    def _problem_at(self, retention: float) -> Problem:
        return replace(self.problem, process=Process.of(self.offer.net(retention)))

    def __call__(self, retention: float, rough: bool = False) -> tuple[float, float]:
        result = self.trials(retention, rough)
        low, high = result.interval(_SURE)
        return float(result.value), float(high - low) / 2

    def figure(self, value: float) -> dict[str, float | str]:
        return {"ruin_probability": value, **self.trials.details}
