"""The claims over time: the period they cover, their value in the latest money, and whether the years are alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from ruinlib.numerics import Array

UNITS = {"day": "D", "month": "M", "year": "Y"}
_SIGNIFICANCE = 0.01  # of each test; there are three, and a false alarm should be rare
_LEAST_TREND = 0.01  # a year: in a large file a smaller trend is significant, but changes no decision
_LEAST_SHARE = 0.25  # of a year: a shorter stub at either end says little about its year
_LEAST_EXPECTED = 3  # claims a year, for the chi-squared law to hold
_STEEPEST = 5.0  # the largest yearly change in the logarithm of the rate that is tried
_CUT_OFF = 0.25  # a smallest claim above this share of the median points to a reporting threshold


@dataclass(frozen=True, eq=False)
class Experience:
    """Dated claims. Times are in calendar years, so the middle of 2020 is 2020.5.

    Attributes:
        amounts: those above 0, in the money of the last day, month or year.
        times: the middle of each claim's day, month or year.
        ends: the end of each claim's day, month or year.
        start, end: of the period, which runs from the first day, month or year to the end of the last.
    """

    amounts: Array
    times: Array
    ends: Array
    start: float
    end: float

    @classmethod
    def of(cls, amounts: Array, dates: Array, date_unit: str, inflation: float = 0.0) -> "Experience":
        """Each amount grows by the factor 1 + inflation for each year up to the last date."""
        periods = dates.astype(f"datetime64[{UNITS[date_unit]}]")
        starts, ends = _in_years(periods), _in_years(periods + 1)
        times = (starts + ends) / 2
        indexed = amounts * (1 + inflation) ** (times.max() - times)
        return cls(indexed[amounts > 0], times[amounts > 0], ends[amounts > 0], float(starts.min()), float(ends.max()))

    def by_year(self) -> pd.DataFrame:
        """A row for each calendar year, also for one without claims. `covered` is its share inside the period."""
        years = np.arange(np.floor(self.start), np.ceil(self.end)).astype(int)
        groups = pd.Series(self.amounts).groupby(self.times.astype(int))
        table = groups.agg(claims="size", median="median", largest="max", total="sum").reindex(years)
        table = table.fillna({"claims": 0, "total": 0}).astype({"claims": int})
        table.insert(0, "covered", np.minimum(years + 1, self.end) - np.maximum(years, self.start))
        return table.rename_axis("year").reset_index()

    def warnings(self) -> list[str]:
        """A sentence or two for each way in which the years are less alike than the model takes them to be."""
        years = self.by_year()
        years = years[years.covered >= _LEAST_SHARE]
        if len(years) < 2:
            return []
        counts, covered = years.claims.to_numpy(), years.covered.to_numpy()
        share_of_counts = self.amounts.mean() ** 2 / np.mean(self.amounts**2)
        return _count_warnings(years.year.to_numpy(), counts, covered, share_of_counts) + self._amount_warnings()

    def rate_variation(self, about_trend: bool) -> float:
        """The coefficient of variation of the yearly claim rate; 0 unless the counts spread more than Poisson's.

        A mixed Poisson count with the mean m and this coefficient v has the variance m + v²m². A clear trend is taken
        out first if `about_trend`; otherwise it counts as spread around the average year.
        """
        years = self.by_year()
        years = years[years.covered >= _LEAST_SHARE]
        if len(years) < 2:
            return 0.0
        counts, covered = years.claims.to_numpy(), years.covered.to_numpy()
        _, on_trend, is_clear = _count_trend(years.year.to_numpy(), counts, covered)
        steady = covered * counts.sum() / covered.sum()
        spread, is_wide = _spread(counts, on_trend, 2) if about_trend and is_clear else _spread(counts, steady, 1)
        return float(np.sqrt((spread - 1) / counts.mean())) if is_wide else 0.0

    def replay(self, premium: float, limit: float, interest: float) -> pd.Series:
        """The premiums less the claims so far, as they fell, each cut at the limit and discounted to the start.

        The index is the time: the start, and the end of each day, month or year that has a claim. The order within such
        a period is not known, so the surplus may have been lower in between.
        """
        paid = pd.Series(np.minimum(self.amounts, limit) * np.exp(-interest * (self.times - self.start)))
        claims = paid.groupby(self.ends).sum().cumsum()
        elapsed = claims.index.to_numpy() - self.start
        gains = premium * elapsed * special.exprel(-interest * elapsed) - claims
        return pd.concat([pd.Series({self.start: 0.0}), gains])

    def full_years(self, limit: float) -> pd.Series:
        """The claims of each calendar year that lies wholly within the period, each cut at the limit."""
        years = np.arange(np.ceil(self.start), np.floor(self.end)).astype(int)
        totals = pd.Series(np.minimum(self.amounts, limit)).groupby(self.times.astype(int)).sum()
        return totals.reindex(years, fill_value=0.0)

    def latest_cost(self, limit: float, without_largest: bool = False) -> float:
        """The yearly claims in the last third of the period, each cut at the limit."""
        years = np.ceil((self.end - self.start) / 3)
        latest = np.minimum(self.amounts[self.times > self.end - years], limit)
        return float((latest.sum() - without_largest * latest.max(initial=0)) / years)

    def _amount_warnings(self) -> list[str]:
        if not (np.ptp(self.times) and np.ptp(self.amounts)):
            return []
        line = stats.linregress(self.times, np.log(self.amounts))
        least = 0.0 if seems_cut_off(self.amounts) else _LEAST_TREND  # a fixed cut-off hides most of a trend
        if not (line.pvalue < _SIGNIFICANCE and abs(line.slope) >= least):
            return []
        advice = (
            "Old claims then understate new ones, and the capital is too low: set or raise `inflation`."
            if line.slope > 0
            else "Check `inflation`, and whether recent claims are fully developed."
        )
        return [f"**The amounts show a trend:** the typical claim {_change(line.slope)}. {advice}"]


def seems_cut_off(amounts: Array) -> bool:
    """Whether the amounts above 0 seem to be only those over a reporting threshold."""
    return bool(amounts.min() > _CUT_OFF * np.median(amounts))


def _in_years(periods: Array) -> Array:
    year = periods.astype("datetime64[Y]")
    first, following, day = (each.astype("datetime64[D]") for each in (year, year + 1, periods))
    return 1970 + year.astype(int) + (day - first) / (following - first)


def _change(slope: float) -> str:
    return f"{'rises' if slope > 0 else 'falls'} by {abs(np.expm1(slope)):.1%} a year"


def _count_warnings(years: Array, counts: Array, covered: Array, share_of_counts: float) -> list[str]:
    """`share_of_counts` is the part of the variance of a year's total that comes from the number of claims."""
    slope, on_trend, is_clear = _count_trend(years, counts, covered)
    steady = covered * counts.sum() / covered.sum()
    found = []
    if is_clear:
        found.append(
            f"**The number of claims shows a trend:** over the whole period it {_change(slope)}. The year {years[-1]} "
            f"had a rate of {counts[-1] / covered[-1]:,.0f}, against a mean of {counts.sum() / covered.sum():,.0f}. "
            "Set `arrival_rate` to the number that you expect."
        )
    spread, is_wide = _spread(counts, on_trend, fitted=2) if is_clear else _spread(counts, steady, fitted=1)
    if is_wide:
        widening = np.sqrt(1 + (spread - 1) * share_of_counts)
        found.append(
            f"**The yearly counts spread more than Poisson arrivals allow:** their variance"
            f"{' about the trend' if is_clear else ''} is {spread:,.1f} times as large. Clusters or a varying rate "
            f"would raise the standard deviation of a year's total by {widening - 1:.0%}."
        )
    rates = counts / covered
    if rates[-1] < rates[-2] / 2 and stats.poisson.cdf(counts[-1], steady[-1]) < _SIGNIFICANCE:
        found.append(
            f"**The last year, {years[-1]}, has only {counts[-1]:,} claims.** If it is not fully reported, the rate is "
            "too low and its variation too high: set `arrival_rate` and `rate_variation`."
        )
    return found


def _count_trend(years: Array, counts: Array, covered: Array) -> tuple[float, Array, bool]:
    """A Poisson regression of the counts on the year: its slope, its expected counts, and whether it is clear."""
    ages = years - np.average(years, weights=counts + 1)

    def expected(slope: float) -> Array:
        return counts.sum() * special.softmax(slope * ages + np.log(covered))

    def deviance(means: Array) -> float:
        return 2 * special.kl_div(counts, means).sum()

    slope = optimize.minimize_scalar(lambda each: deviance(expected(each)), bounds=(-_STEEPEST, _STEEPEST)).x
    gain = deviance(expected(0.0)) - deviance(expected(slope))
    spread, is_wide = _spread(counts, expected(slope), fitted=2)
    # Counts that spread widely anyway make a slope more easily by chance.
    chance = stats.f.sf(gain / spread, 1, len(counts) - 2) if is_wide else stats.chi2.sf(gain / max(spread, 1), 1)
    return slope, expected(slope), bool(chance < _SIGNIFICANCE and abs(slope) >= _LEAST_TREND)


def _spread(counts: Array, expected: Array, fitted: int) -> tuple[float, bool]:
    """The counts' variance over that of Poisson counts, and whether it is clearly above 1."""
    freedom = len(counts) - fitted
    if freedom < 1 or expected.mean() < _LEAST_EXPECTED:
        return 1.0, False
    pearson = ((counts - expected) ** 2 / np.maximum(expected, 1)).sum()  # a near-empty year must not decide alone
    return pearson / freedom, bool(stats.chi2.sf(pearson, freedom) < _SIGNIFICANCE)
