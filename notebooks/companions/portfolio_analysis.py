"""From a history of claims to a model, its capital, its treaties and its dividends.

Each answer is computed when it is first asked for, and then kept. So a sweep pays only for the tables that it wants.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import optimize

import ruinlib as rl
from ruinlib.portfolio import ClaimsFit, fit_claims, mixed_poisson
from ruinlib.portfolio.pooling import pooled

if TYPE_CHECKING:
    from portfolio_claims import History

CLAIMS_A_PATH = 50  # what `paths` is meant for
LEAST_RUINS = 40  # that a simulation should expect to see
NEARLY_ALL = 0.995  # of the ruins within the horizon: a simulation may stop once so many have come
RETURN_PERIODS = (1, 3, 10)  # years between the claims that pass a retention
LEFT_FOR_DIVIDENDS = 0.1  # the share of the target probability that paying dividends may use up
WEEK = 1 / 52
MOST_CEDED = 0.1  # of the claims: a small portfolio's retentions are raised until no more pass them


def cached_method(method: Callable[..., Any]) -> Callable[..., Any]:
    """Return the method with a cache that lives only as long as its object."""

    @wraps(method)
    def cached(self: "Analysis", *arguments: object) -> Any:
        key = method.__name__, arguments
        if key not in self.answers:
            self.answers[key] = method(self, *arguments)
        return self.answers[key]

    return cached


@dataclass(frozen=True, eq=False)
class Analysis:
    """The working behind the summary. The fields after `history` are the notebook's parameters of the same names."""

    history: "History"
    limit: float
    tail_threshold: float
    loading: float
    horizon: float
    target_probability: float
    retention: float
    treaty_limit: float
    reinsurer_loading: float
    interest: float
    discount: float
    bootstraps: int
    paths: int
    seed: int
    rate_variation: float
    answers: dict[tuple, Any] = field(default_factory=dict, init=False, repr=False)

    example_variation = 0.1  # of the yearly claim rate, to show what it would change if nothing is known of it
    refuting_chance = 0.01  # a history that the model gives a smaller chance refutes it

    # Numbers as the summary, the tables and the figures all show them.

    @staticmethod
    def money(value: float, digits: int = 3) -> str:
        """Return an amount to so many significant digits."""
        return f"{float(f'{value:.{digits}g}'):,.15g}" if np.isfinite(value) else "infinite"

    @staticmethod
    def percent(share: float) -> str:
        """Return a share as a percentage of three significant digits."""
        return f"{float(f'{100 * share:.3g}'):g}%"

    @staticmethod
    def rounded_up(value: float, digits: int) -> float:
        """Return the least number of so many significant digits that is not below the value."""
        unit = 10.0 ** (np.floor(np.log10(value)) - digits + 1)
        return float(f"{np.ceil(value / unit) * unit:.{digits}g}")

    @property
    def goal(self) -> str:
        """The target, in words that follow "the capital that keeps"."""
        return f"ruin within {self.horizon:g} years under {self.percent(self.target_probability)}"

    # The model. A tail that needs a limit is shown under a few, and the working goes on with the lowest.

    @cached_property
    def fit(self) -> ClaimsFit:
        """The fit under the user's own limit and threshold."""
        return fit_claims(self.history.amounts, tail_threshold=self.tail_threshold or None, limit=self.limit or None)

    @cached_property
    def limits(self) -> list[float]:
        """Three limits on a claim to compare: around the given one, or else above the largest claim."""
        if 0 < self.limit < np.inf:
            return [self.limit / 2, self.limit, 2 * self.limit]
        return [factor * self.rounded_up(1.5 * self.history.amounts[-1], 1) for factor in (1, 5, 25)]

    @property
    def largest(self) -> float:
        """The limit on a claim that the working assumes, which may be infinite."""
        return self.limits[0] if self.fit.needs_limit else self.limit or np.inf

    @cached_property
    def paid(self) -> np.ndarray:
        """The file's amounts, each cut at that limit."""
        return np.minimum(self.history.amounts, self.largest)

    @cached_method
    def fitted(self, cap: float, threshold: float = 0.0) -> ClaimsFit:
        """Return the fit under a limit, with the tail from `threshold` or else as the user set it."""
        return fit_claims(self.history.amounts, tail_threshold=threshold or self.tail_threshold or None, limit=cap)

    @cached_method
    def insurer(self, cap: float) -> rl.RiskModel:
        """Return the model under a limit. Its premium is the loaded mean of the file's claims under that limit."""
        rate = self.history.rate
        premium = (1 + self.loading) * rate * np.minimum(self.history.amounts, cap).mean()
        return rl.RiskModel(premium=premium, claims=self.fitted(cap).law, arrivals=rate, interest=self.interest)

    def yearly_claims(self, cap: float) -> float:
        """Return the expected claims of a year under the fitted law and a limit."""
        return self.history.rate * self.insurer(cap).claims.mean()

    @property
    def model(self) -> rl.RiskModel:
        """The model on which the summary rests."""
        return self.insurer(self.largest)

    @cached_property
    def as_seen(self) -> rl.RiskModel:
        """The same model with the file's own claims, and no fitted tail."""
        return replace(self.model, claims=rl.Empirical(self.paid))

    @cached_property
    def expected_claims(self) -> float:
        """The model's expected claims of a year."""
        return self.yearly_claims(self.largest)

    @property
    def expected_profit(self) -> float:
        """The premium less those claims."""
        return self.model.premium - self.expected_claims

    def uncapped_laws(self) -> dict[str, Any]:
        """Return the spliced law, if there is a tail, and the plain laws, all without a limit."""
        return ({"spliced": self.fitted(np.inf).law} if self.fit.has_tail else {}) | self.history.plain_laws

    # The capital and its range.

    @property
    def solver(self) -> rl.Collocation:
        """The method behind each capital that is quoted."""
        return rl.Collocation(self.target_probability / 1000)

    @property
    def rough_solver(self) -> rl.Collocation:
        """A quicker method, for the many capitals behind a range."""
        return rl.Collocation(self.target_probability / 50)

    @cached_method
    def capital(self, case: rl.RiskModel) -> rl.Result:
        """Return the capital that keeps a model's ruin within the horizon to the target."""
        return rl.required_capital(case, probability=self.target_probability, horizon=self.horizon, method=self.solver)

    def rough_capital(self, case: rl.RiskModel, share: float = 1.0) -> float:
        """Return the same by the quicker method, for a share of the target. It keeps no model, which may be large."""
        probability = share * self.target_probability
        return rl.required_capital(case, probability=probability, horizon=self.horizon, method=self.rough_solver).value

    @property
    def required(self) -> float:
        """The capital of the summary's model."""
        return self.capital(self.model).value

    @cached_property
    def year_end_model(self) -> rl.RiskModel:
        """The model for one year: without interest, and with tiny claims pooled."""
        return pooled(replace(self.model, interest=0.0), self.model.premium, horizon=1)

    @cached_property
    def year_end_capital(self) -> rl.Result:
        """The capital that meets the target at the end of one year."""
        return rl.required_capital(self.year_end_model, probability=self.target_probability, horizon=1, check_every=1)

    @cached_property
    def variation(self) -> float:
        """The coefficient of variation of the yearly claim rate: as given, or as the yearly counts show it, or 0."""
        history = self.history
        if self.rate_variation or not history.is_dated:
            return self.rate_variation
        return history.experience.rate_variation(about_trend=bool(history.arrival_rate))

    @cached_method
    def mixed_capital(self, variation: float) -> float:
        """Return the capital for one year's end, if the year's claim rate has this coefficient of variation."""
        return mixed_poisson.year_end_capital(self.model, variation, self.target_probability).value

    @cached_property
    def share_in_first_week(self) -> float:
        """The share of the ruins from the required capital that come within a week."""
        spans = [min(WEEK, self.horizon), self.horizon]
        soon, ever = rl.ruin_probability(self.model, self.required, horizon=spans, method=self.solver).value
        return soon / max(ever, self.solver.tol)

    @cached_property
    def resampled_capitals(self) -> np.ndarray:
        """The capital for each bootstrap resample of the claims and of their rate, in rising order."""
        history = self.history
        laws = self.fitted(self.largest).resampled(self.bootstraps, self.seed)
        counts = np.random.default_rng(self.seed + 1).gamma(len(history.amounts), size=self.bootstraps)
        rates = np.full(self.bootstraps, history.rate) if history.arrival_rate else counts / history.years
        cases = (replace(self.model, claims=law, arrivals=rate) for law, rate in zip(laws, rates, strict=True))
        return np.sort([self.rough_capital(case) for case in cases])

    @property
    def capital_range(self) -> np.ndarray:
        """The 5% and 95% points of those capitals."""
        return np.quantile(self.resampled_capitals, [0.05, 0.95], method="weibull")

    @cached_property
    def capitals_by_threshold(self) -> dict[float, float]:
        """The capital for each candidate threshold of the tail."""
        thresholds = sorted({*self.fit.thresholds, self.fit.tail_threshold}) if self.fit.has_tail else []
        cases = {each: replace(self.model, claims=self.fitted(self.largest, each).law) for each in thresholds}
        return {each: self.rough_capital(case) for each, case in cases.items()}

    # The replay of a dated file. Its premium is for the file's own volume, whatever rate is expected.

    @cached_property
    def past_model(self) -> rl.RiskModel:
        """The model with the file's own claim rate, and the premium for that rate."""
        if not self.history.arrival_rate:
            return self.model
        rate = len(self.paid) / self.history.years_dated
        return replace(self.model, arrivals=rate, premium=self.model.premium * rate / self.history.rate)

    @cached_property
    def replay(self) -> pd.Series:
        """The premiums less the claims so far, by calendar time."""
        return self.history.experience.replay(self.past_model.premium, self.largest, self.interest)

    @property
    def replay_capital(self) -> float:
        """The least capital with which the file's own claims would have caused no ruin."""
        return abs(self.replay.min())

    @cached_property
    def is_refuted(self) -> bool:
        """Whether the history needed more than the required capital, and the model all but rules that out."""
        if not self.history.is_dated or self.replay_capital <= self.required:
            return False
        span = self.history.years_dated
        chance = rl.ruin_probability(self.past_model, self.replay_capital, horizon=span, method=self.solver)
        return chance.value < self.refuting_chance

    # The check by simulation.

    def simulated(self, case: rl.RiskModel, start: float, span: float, **options: float) -> dict[str, float]:
        """Return the simulated probability of ruin from the capital `start` in `span` years, with its error."""
        affordable = max(CLAIMS_A_PATH * self.paths / (case.arrivals * span), LEAST_RUINS / self.target_probability)
        sampler = rl.Simulation(int(min(self.paths, affordable)), self.seed)
        ruin = rl.ruin_probability(case, start, horizon=span, method=sampler, **options)
        return {"simulated_ruin": ruin.value, "standard_error": ruin.error, "years_simulated": span}

    @cached_method
    def checked(self, case: rl.RiskModel) -> dict[str, float]:
        """Return a model's capital, and the simulated probability of ruin from it."""
        found, span = self.capital(case), self.horizon
        quick = pooled(case, found.value, span)
        if quick.arrivals * span > 20 * CLAIMS_A_PATH:
            spans = self.horizon / 2.0 ** np.arange(10)
            ruin = rl.ruin_probability(case, found.value, horizon=spans, method=self.solver).value
            span = spans[ruin >= NEARLY_ALL * ruin[0]].min()
            quick = pooled(case, found.value, span)
        return {"capital": found.value, "capital_error": found.error, **self.simulated(quick, found.value, span)}

    @cached_property
    def checked_capitals(self) -> pd.DataFrame:
        """A row for each capital of the summary, with its check."""
        law = "spliced" if self.fit.has_tail else "empirical"
        cases = {law: self.model, "empirical": self.as_seen} if self.fit.has_tail else {law: self.model}
        if self.fit.needs_limit:
            cases |= {f"{law}, limit of {self.money(cap)}": self.insurer(cap) for cap in self.limits[1:]}
        if self.chosen_treaty:
            cases[f"{law}, with the treaty"] = self.net_insurer(self.chosen_treaty)
        rows = [{"law": name, **self.checked(case)} for name, case in cases.items()]

        found = self.year_end_capital
        check = self.simulated(self.year_end_model, found.value, 1.0, check_every=1)
        rows.append({"law": f"{law}, at one year's end", "capital": found.value, "capital_error": found.error, **check})

        start = self.lowest_safe_level
        paying = replace(pooled(self.model, start, self.horizon), barrier=rl.ConstantBarrier(start))
        check = self.simulated(paying, start, self.horizon)
        return pd.DataFrame([*rows, {"law": f"{law}, paying out all profit", "capital": start, **check}])

    # Treaties. Each is known by its retention.

    def recoveries(self, kept: float) -> float:
        """Return what the reinsurer expects to pay in a year."""
        return (
            self.history.rate * rl.Layer(self.model.claims, deductible=kept, limit=self.treaty_limit or np.inf).mean()
        )

    def price(self, kept: float) -> float:
        """Return the treaty's yearly price."""
        return (1 + self.reinsurer_loading) * self.recoveries(kept)

    def margin(self, kept: float) -> float:
        """Return the price less the expected recoveries."""
        return self.reinsurer_loading * self.recoveries(kept)

    @cached_property
    def retentions(self) -> list[float]:
        """Any given retention, and the affordable ones that are passed about once in each return period."""
        law, levels = self.model.claims, np.geomspace(self.paid[0] / 2, 100 * self.paid[-1], 2000)
        chances = min(1 / self.history.rate, MOST_CEDED) / np.array(RETURN_PERIODS)
        found = {self.rounded_up(levels[law.sf(levels) >= chance][-1], 2) for chance in chances}
        top = law.support()[1]
        found = {kept for kept in found if kept < top} or {self.rounded_up(top / 2, 2)}
        return sorted({kept for kept in found if self.price(kept) < self.model.premium} | ({self.retention} - {0}))

    @cached_property
    def chosen_treaty(self) -> float | None:
        """The given retention, or else the lowest that leaves half of the expected profit, or else the highest."""
        if self.retention:
            return self.retention if self.retention < self.model.claims.support()[1] else None
        modest = [kept for kept in self.retentions if self.margin(kept) <= self.expected_profit / 2]
        return min(modest, default=max(self.retentions, default=None))

    @cached_method
    def net_insurer(self, kept: float) -> rl.RiskModel:
        """Return the model after the treaty and its price."""
        treaty = rl.ExcessOfLoss(kept, self.treaty_limit or np.inf)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*leaves no profit")  # the summary and the table say so
            return rl.reinsure(self.model, treaty, loading=self.reinsurer_loading)

    # Dividends.

    def with_barrier(self, level: float) -> rl.RiskModel:
        """Return the model that pays out all above the level."""
        return replace(self.model, barrier=rl.ConstantBarrier(level))

    @cached_method
    def barrier_ruin(self, level: float, start: float) -> rl.Result:
        """Return the probability of ruin within the horizon under a barrier, from the capital `start`."""
        coarse = rl.Collocation(self.target_probability / 10)  # under a lower barrier, ruin is far above the target
        method = self.rough_solver if level >= start else coarse
        return rl.ruin_probability(self.with_barrier(level), start, horizon=self.horizon, method=method)

    @cached_property
    def lowest_safe_level(self) -> float:
        """The least capital at which the insurer can pay out all that it earns, and still meet the target."""

        def excess_risk(level: float) -> float:
            ruin = self.barrier_ruin(level, level)
            return np.log(max(ruin.value + ruin.error, self.solver.tol) / self.target_probability)

        high = max(self.required, self.paid.mean())
        while excess_risk(high) > 0:
            high *= 2
        if excess_risk(high / 2) <= 0:
            return self.rounded_up(high / 2, 3)
        level = self.rounded_up(optimize.brentq(excess_risk, high / 2, high, xtol=1e-3 * high), 3)
        while excess_risk(level) > 0:
            level = self.rounded_up(1.0001 * level, 3)
        return level

    @cached_property
    def dividend_capital(self) -> float:
        """A little more than the required capital, which leaves a share of the target for the risk of paying out."""
        return self.rounded_up(max(self.rough_capital(self.model, 1 - LEFT_FOR_DIVIDENDS), self.paid.mean()), 3)

    @cached_method
    def payout(self, level: float, start: float) -> rl.Result:
        """Return the expected discounted dividends under a barrier, from the capital `start`."""
        return rl.dividends(self.with_barrier(level), start, discount=self.discount, method=rl.Collocation(1e-3))

    @cached_property
    def richest_level(self) -> float:
        """The barrier that pays most, whatever its risk, among those that are not below the capital.

        If the reserve earns as much as the discount, waiting costs nothing and none is best: then it is the lowest.
        """
        start = self.dividend_capital
        if self.interest >= self.discount:
            return start
        highest = 2 * start + max(self.expected_profit, 0) / (self.discount - self.interest)
        logs = np.linspace(0, np.log(highest / start), 7)

        def loss(log_ratio: float) -> float:
            return -self.payout(start * np.exp(log_ratio), start).value

        best = np.argmin([loss(each) for each in logs])
        bounds = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
        peak = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 0.03})
        return self.rounded_up(start * np.exp(peak.x), 2) if peak.fun < loss(0.0) else start

    def is_safe(self, level: float, start: float) -> bool:
        """Return whether a barrier keeps the target from the capital `start`, beyond the solver's error."""
        ruin = self.barrier_ruin(level, start)
        return ruin.value + ruin.error <= self.target_probability

    @cached_method
    def best_safe_level(self, start: float) -> float:
        """Return the barrier that pays most among those that keep the target from the capital `start`.

        Past the richest level, a higher barrier is safer and pays less. So it is the lowest safe one from there on.
        """
        level = max(self.richest_level, start)
        if start >= self.lowest_safe_level or self.is_safe(level, start):
            return level
        unsafe, level = level, self.rounded_up(2 * max(level, self.lowest_safe_level), 2)
        while not self.is_safe(level, start):
            unsafe, level = level, 2 * level
        while level > 1.05 * unsafe and (middle := self.rounded_up(np.sqrt(unsafe * level), 2)) < level:
            unsafe, level = (unsafe, middle) if self.is_safe(middle, start) else (middle, level)
        return level

    def policy(self, start: float) -> dict[str, float]:
        """Return the best safe barrier from a capital, with its dividends and its probability of ruin."""
        level = self.best_safe_level(start)
        worth, ruin = self.payout(level, start).value, self.barrier_ruin(level, start).value
        return {"capital": start, "barrier": level, "dividends": worth, "ruin": ruin}
