"""From a history of claims to a model, its capital and its treaties.

Each answer is computed when it is first asked for, and then kept. So a sweep pays only for the tables that it wants.
"""

import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import ruinlib as rl
from ruinlib.numerics.parallel import Progress
from ruinlib.portfolio import ClaimsFit, fit_claims, mixed_poisson
from ruinlib.portfolio.grouping import grouped
from ruinlib.study import Notebook

if TYPE_CHECKING:
    from portfolio_claims import History
    from portfolio_dividends import Dividends

RETURN_PERIODS = (1, 3, 10)  # years between the claims that pass a retention
EXAMPLE_VARIATION = 0.1  # of the yearly claim rate, to show what it would change if nothing is known of it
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
        return self.fitted(self.limit or np.inf)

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
        threshold = threshold or self.tail_threshold
        return fit_claims(self.history.amounts, tail_threshold=threshold or None, limit=cap, group=True)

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
        return replace(self.model, claims=rl.Empirical(*grouped(*np.unique(self.paid, return_counts=True))))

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
        """A quicker method, for ranges and barriers. The error that it reaches is mostly far below its tolerance."""
        return rl.Collocation(self.target_probability / 10)

    def solved(self, quantity: Callable[..., rl.Result], solver: rl.Collocation, **arguments: Any) -> rl.Result:
        """Return the quantity by the solver, or by simulation if it refuses, as it may when few claims are expected."""
        try:
            return quantity(**arguments, method=solver)
        except ValueError:
            return quantity(**arguments, method=rl.Simulation(self.paths, self.seed + 2))  # apart from the check's

    def ruin(self, case: rl.RiskModel, u: ArrayLike, horizon: ArrayLike) -> rl.Result:
        """Return a model's probability of ruin by the quicker method, for one or more capitals or horizons."""
        return self.solved(rl.ruin_probability, self.rough_solver, model=case, u=u, horizon=horizon)

    @cached_method
    def capital(self, case: rl.RiskModel) -> rl.Result:
        """Return the capital that keeps a model's ruin within the horizon to the target."""
        goal = {"probability": self.target_probability, "horizon": self.horizon}
        return self.solved(rl.required_capital, self.solver, model=case, **goal)

    def rough_capital(self, case: rl.RiskModel, share: float = 1.0) -> float:
        """Return the same by the quicker method, for a share of the target. It keeps no model, which may be large."""
        goal = {"probability": share * self.target_probability, "horizon": self.horizon}
        return self.solved(rl.required_capital, self.rough_solver, model=case, **goal).value

    @property
    def required(self) -> float:
        """The capital of the summary's model."""
        return self.capital(self.model).value

    @cached_property
    def variation(self) -> float:
        """The coefficient of variation of the yearly claim rate: as given, or as the yearly counts show it, or 0."""
        history = self.history
        if self.rate_variation or not history.is_dated:
            return self.rate_variation
        return history.experience.rate_variation(about_trend=bool(history.arrival_rate))

    @cached_method
    def year_end_capital(self, variation: float) -> mixed_poisson.Capital:
        """Return the capital for one year's end, if the year's claim rate has this coefficient of variation."""
        return mixed_poisson.year_end_capital(self.model, variation, self.target_probability)

    @property
    def shown_variation(self) -> float:
        """That variation, or an example if the file is too short to show any; 0 if it shows that there is none."""
        is_tested = self.history.is_dated and self.history.years_dated >= 2
        return self.variation or (0.0 if is_tested else EXAMPLE_VARIATION)

    @property
    def needs_steady_rate(self) -> bool:
        """Whether that varying rate needs more capital for one year than a steady one does for the horizon."""
        varying, steady = (self.year_end_capital(each).value for each in (self.shown_variation, 0.0))
        return varying > max(self.required, steady)

    @property
    def rate_decides(self) -> bool:
        """Whether it does, and the variation is no mere example."""
        return bool(self.variation) and self.needs_steady_rate

    @cached_property
    def share_in_first_week(self) -> float:
        """The share of the ruins from the required capital that come within a week."""
        soon, ever = self.ruin(self.model, self.required, [min(WEEK, self.horizon), self.horizon]).value
        return soon / max(ever, self.solver.tol)

    @cached_property
    def resampled_capitals(self) -> np.ndarray:
        """The capital for each bootstrap resample of the claims and of their rate, in rising order."""
        history = self.history
        laws = self.fitted(self.largest).resampled(self.bootstraps, self.seed)
        counts = np.random.default_rng(self.seed + 1).gamma(len(history.amounts), size=self.bootstraps)
        rates = np.full(self.bootstraps, history.rate) if history.arrival_rate else counts / history.years
        capitals = []
        with closing(Progress(self.bootstraps, "resampling")) as progress:
            for law, rate in zip(laws, rates, strict=True):
                capitals.append(self.rough_capital(replace(self.model, claims=law, arrivals=rate)))
                progress.finished += 1
                progress.show()
        return np.sort(capitals)

    @property
    def capital_range(self) -> np.ndarray:
        """The 5% and 95% points of those capitals."""
        return np.quantile(self.resampled_capitals, [0.05, 0.95], method="weibull")

    @property
    def tail_is_too_light(self) -> bool:
        """Whether the file's claims as seen need twice the capital of the fitted law."""
        return bool(self.capital(self.as_seen).value > 2 * self.required)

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

    @property
    def worst_fall(self) -> float:
        """The same from the worst date on which to start, in the money of the file's first date."""
        return float((self.replay.cummax() - self.replay).max())

    @cached_property
    def is_refuted(self) -> bool:
        """Whether the history needed more than the required capital, and the model all but rules that out."""
        if not self.history.is_dated or self.replay_capital <= self.required:
            return False
        return self.ruin(self.past_model, self.replay_capital, self.history.years_dated).value < self.refuting_chance

    @property
    def is_rejected(self) -> bool:
        """Whether the file or the stated variation shows that the required capital is too low."""
        return self.is_refuted or self.tail_is_too_light or self.rate_decides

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

    # The parts that have companions of their own.

    @cached_property
    def dividends(self) -> "Dividends":
        """The dividend barriers."""
        return Notebook.companion("portfolio_dividends").Dividends(self)

    @cached_property
    def checked_capitals(self) -> pd.DataFrame:
        """A row for each capital of the summary, with its check by simulation."""
        return Notebook.companion("portfolio_checks").checked_capitals(self)


def analyse(parameters: Mapping[str, Any]) -> Analysis:
    """Read the claims, and return their analysis under the notebook's parameters."""
    history = Notebook.companion("portfolio_claims").read(parameters)
    return Analysis(history, **{each.name: parameters[each.name] for each in fields(Analysis)[1:] if each.init})
