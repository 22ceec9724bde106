"""The period, inflation, and the tests of whether the years are alike."""

import numpy as np
import pytest
from scipy import stats

from ruinlib.portfolio.experience import Experience, seems_cut_off

YEARS = np.arange(10)
COUNT_TREND, SPREAD, AMOUNT_TREND = "number of claims shows a trend", "more than Poisson", "amounts show a trend"


def days(*dates):
    return np.array(dates, dtype="datetime64[D]")


def history(random, rates, growth=0.0, inflation=0.0):
    """Lognormal claims, dated by their year."""
    ages = np.repeat(np.arange(len(rates)), random.poisson(rates))
    amounts = random.lognormal(size=len(ages)) * (1 + growth) ** ages
    dates = (np.datetime64("2010") + ages).astype("datetime64[D]")
    return Experience.of(amounts, dates, "year", inflation)


def kinds(experience):
    return {kind for kind in (COUNT_TREND, SPREAD, AMOUNT_TREND) if kind in " ".join(experience.warnings())}


@pytest.mark.parametrize(("unit", "years"), [("day", 1 + 45 / 365), ("month", 1 + 59 / 365), ("year", 2)])
def test_the_period_ends_with_the_last_day_month_or_year(unit, years):
    experience = Experience.of(np.array([1.0, 0.0]), days("2020-01-01", "2021-02-14"), unit)
    assert (experience.start, experience.end) == pytest.approx((2020, 2020 + years))
    assert experience.amounts.tolist() == [1.0]


def test_inflation_brings_each_claim_to_the_last_date():
    dates = days("2022-01-01", "2020-01-01", "2021-01-01")
    assert Experience.of(np.full(3, 100.0), dates, "year", 0.1).amounts == pytest.approx([100, 121, 110])


def test_a_year_without_claims_has_its_row_and_a_part_of_a_year_its_share():
    dates = days("2020-07-02", "2020-08-01", "2022-12-31")
    table = Experience.of(np.array([1.0, 3.0, 5.0]), dates, "day").by_year()
    assert table[["year", "claims", "total"]].to_numpy().tolist() == [[2020, 2, 4], [2021, 0, 0], [2022, 1, 5]]
    assert table.covered.tolist() == pytest.approx([0.5, 1, 1])


def test_alike_years_seldom_warn():
    random, runs = np.random.default_rng(1), 200
    alarms = sum(bool(history(random, np.full(10, 40)).warnings()) for _ in range(runs))
    assert alarms <= stats.binom.ppf(0.999, runs, 0.03)  # three tests at 1%


def test_parts_of_years_are_no_trend_or_spread():
    dates = np.repeat(np.arange("2019-09-01", "2022-06-01", dtype="datetime64[D]"), 5)
    assert Experience.of(np.random.default_rng(1).lognormal(size=len(dates)), dates, "day").warnings() == []


@pytest.mark.parametrize(
    ("rates", "growth", "found"),
    [
        (200 * 1.1**YEARS, 0.0, {COUNT_TREND}),
        (200 * 0.9**YEARS, 0.0, {COUNT_TREND}),
        ([200, 400], 0.0, {COUNT_TREND}),
        ([100, 300, 150, 400, 120, 250, 90, 380, 200, 210], 0.0, {SPREAD}),
        (np.full(10, 200), 0.08, {AMOUNT_TREND}),
        ([500], 0.0, set()),
    ],
)
def test_each_departure_gets_its_own_warning(rates, growth, found):
    assert kinds(history(np.random.default_rng(2), rates, growth)) == found


def test_a_trend_is_measured_and_the_right_inflation_removes_it():
    rates = np.full(10, 20_000)  # the slope's standard error is 0.08%
    (warning,) = history(np.random.default_rng(3), rates, growth=0.08).warnings()
    assert float(warning.split("rises by ")[1].split("%")[0]) == pytest.approx(8, abs=0.3)
    assert history(np.random.default_rng(3), rates, growth=0.08, inflation=0.08).warnings() == []


def test_a_reporting_threshold_is_seen():
    amounts = np.random.default_rng(4).lognormal(size=1000)
    assert seems_cut_off(amounts[amounts > 2]) and not seems_cut_off(amounts)
