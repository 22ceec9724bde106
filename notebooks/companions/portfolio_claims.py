"""A file of claims: what was read, the period that it covers, and plain laws to compare with the fitted one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ruinlib.portfolio import Claims
from ruinlib.portfolio.experience import UNITS, Experience, seems_cut_off
from ruinlib.portfolio.fitting.thresholds import stands_out
from ruinlib.portfolio.grouping import grouped
from ruinlib.portfolio.settings import read_as_set
from ruinlib.study import Notebook

FEWEST_IN_PILE = 8  # fewer equal amounts may be chance
FAMILIES = {
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "Weibull": stats.weibull_min,
    "generalised Pareto": stats.genpareto,
}


@dataclass(frozen=True, eq=False)
class History:
    """The claims of one file. A claim of 0 costs nothing, so only the others are counted.

    Attributes:
        name: the file's name.
        is_synthetic: whether it is the sample that comes with the package.
        data: everything that was read.
        experience: the claims over time, or None without dates.
        amounts: those above 0, after any inflation, in rising order.
        arrival_rate, inflation: as the user gave them; 0 if not given.
    """

    name: str
    is_synthetic: bool
    data: Claims
    experience: Experience | None
    amounts: np.ndarray
    arrival_rate: float
    inflation: float

    @property
    def is_dated(self) -> bool:
        """Whether dates were read."""
        return self.experience is not None

    @property
    def years(self) -> float:
        """The length of the period: from the given rate, or else from the dates, or else 1."""
        if self.arrival_rate:
            return len(self.data.amounts) / self.arrival_rate
        return self.years_dated if self.is_dated else 1.0

    @property
    def pile(self) -> float:
        """The highest amount that many of the largest claims share, as at a policy limit, or 0 if there is none."""
        values, counts = np.unique(self.data.amounts, return_counts=True)
        from_here_on = np.cumsum(counts[::-1])[::-1]
        is_large = from_here_on < len(self.data.amounts) / 5
        piles = is_large & (counts >= FEWEST_IN_PILE) & (counts > from_here_on / 2)
        return max((float(values[k]) for k in np.flatnonzero(piles) if stands_out(counts, k)), default=0.0)

    @property
    def years_dated(self) -> float:
        """The length of the period that the dates span."""
        return self.experience.end - self.experience.start

    @property
    def basis(self) -> str:
        """Where `years` comes from, in words."""
        if self.arrival_rate:
            return "from the given arrival rate"
        if self.is_dated:
            return f"from the first {self.data.date_unit} to the last"
        return "ASSUMED, because the file has no dates: set arrival_rate if that is wrong"

    @property
    def rate(self) -> float:
        """The number of claims above 0 in a year."""
        return len(self.amounts) / self.years

    @property
    def period(self) -> str:
        """The first and the last date of a dated file, in words."""
        first, last = np.sort(self.data.dates)[[0, -1]].astype(f"datetime64[{UNITS[self.data.date_unit]}]")
        return f"{first} to {last}"

    @property
    def reporting_threshold(self) -> float | None:
        """The least amount as read, if the file seems to leave out smaller ones."""
        reported = self.data.amounts[self.data.amounts > 0]
        return reported.min() if seems_cut_off(reported) else None

    def by_year(self) -> pd.DataFrame:
        """Return a row for each calendar year, or a single row without dates."""
        if self.is_dated:
            return self.experience.by_year()
        return pd.DataFrame({"year": ["no dates"], "claims": [len(self.amounts)]})

    @cached_property
    def plain_laws(self) -> dict[str, Any]:
        """Each family fitted to all claims by maximum likelihood, above a reporting threshold if there seems one."""
        amounts, laws = self.amounts, {}
        just_below = amounts[0] - (amounts.mean() - amounts[0]) / min(len(amounts), 1000)
        origin = max(just_below, 0) if seems_cut_off(amounts) else 0.0
        unit = np.median(amounts - origin)  # the optimiser starts from numbers near 1
        values, counts = grouped(*np.unique((amounts - origin) / unit, return_counts=True))
        for name, family in FAMILIES.items():
            form, scale = likeliest(family, values, counts)
            laws[name] = family(form, loc=origin, scale=scale * unit)
        return laws


def likeliest(family: stats.rv_continuous, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the shape and the scale of greatest likelihood. Both are above 0, so no law puts a cap on claims."""

    def misfit(logs: np.ndarray) -> float:
        shape, scale = np.exp(logs)
        return -np.average(family.logpdf(values, shape, scale=scale), weights=counts)

    options = {"initial_simplex": [[0, 0], [-0.5, 0], [0, 0.5]], "xatol": 1e-6, "fatol": 1e-10}
    with np.errstate(all="ignore"):
        return np.exp(optimize.minimize(misfit, [0, 0], method="Nelder-Mead", options=options).x)


def read(parameters: Mapping[str, Any]) -> History:
    """Return the claims of the file that the notebook's parameters name, or of the synthetic sample."""
    claims_file, arrival_rate, inflation = (parameters[name] for name in ("claims_file", "arrival_rate", "inflation"))
    path = Path(claims_file) if claims_file else Notebook.data("synthetic_claims.csv")
    data = read_as_set(path, parameters)
    if inflation and data.dates is None:
        raise ValueError(f"inflation needs the claims' dates, and none were read from {path.name}: set date_column")
    experience = None if data.dates is None else Experience.of(data.amounts, data.dates, data.date_unit, inflation)
    amounts = np.sort(experience.amounts if experience else data.amounts[data.amounts > 0])
    if len(np.unique(amounts)) < 5:
        raise ValueError(
            f"{path.name} has fewer than 5 different amounts above 0, too few to fit a law: add more claims"
        )
    return History(path.name, not claims_file, data, experience, amounts, arrival_rate, inflation)
