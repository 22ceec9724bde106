"""Notebook 06 up to its summary and input table, run in this process on files whose answers are known."""

import re
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ruinlib as rl
from ruinlib.study import Notebook
from ruinlib.study.cli import main
from ruinlib.study.inputs.collection import Source

SOURCE = Path(__file__).parents[2] / "notebooks/06_your_portfolio.py"
YEARS = 10


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Gives the notebook's variables, with `said` for the summary's paragraphs and `shown` for its tables."""

    def run(amounts, years=None, is_dated=True, **settings):
        years = 2011 + np.arange(len(amounts)) % YEARS if years is None else years
        columns = {"year": years, "amount": amounts} if is_dated else {"amount": amounts}
        pd.DataFrame(columns).to_csv(tmp_path / "claims.csv", index=False)
        found = types.SimpleNamespace(said=[], shown={})
        monkeypatch.setattr(Notebook, "say", lambda _, text, **__: found.said.append(" ".join(text.split())))
        monkeypatch.setattr(Notebook, "table", lambda _, name, rows, *__, **___: found.shown.update({name: rows}))
        opening = SOURCE.read_text(encoding="utf-8").partition('# %% tags=["table:years"]')[0]
        for cell in re.split(r"(?m)^(?=# %%)", opening):
            exec(cell, vars(found))
            if cell.startswith('# %% tags=["parameters"]'):
                vars(found).update(claims_file=str(tmp_path / "claims.csv"), bootstraps=2, paths=20000, **settings)
        return found

    return run


def lomax(shape, size=400):
    """The law's own quantiles, in a mixed order, so that the fit has no sampling error to speak of."""
    amounts = stats.lomax(1 / shape, scale=1000).ppf((np.arange(size) + 0.5) / size)
    return np.random.default_rng(0).permutation(amounts).round(2)


def assert_simulation_confirms(found):
    checks = found.study.checked_capitals
    assert (abs(checks.simulated_ruin - 0.005) < 4 * checks.standard_error).all()


@pytest.mark.slow
def test_a_tail_with_an_infinite_mean_asks_for_a_limit_in_the_headline(report):
    found = report(lomax(1.2))
    assert found.said[0].startswith("**The capital depends on the largest possible claim.")
    assert "Set `limit`" in found.said[0] and "the mean claim is infinite" in found.said[0]
    capitals = [found.study.capital(found.study.insurer(cap)).value for cap in found.study.limits]
    assert len(capitals) == 3 and all(np.diff(capitals) > 0)
    assert all(found.study.money(each) in found.said[0] for each in capitals)
    assert_simulation_confirms(found)


@pytest.mark.slow
def test_a_limit_and_a_threshold_are_used_as_given(report):
    amounts = lomax(1.2)
    found = report(amounts, limit=50_000.0, tail_threshold=3000.0)
    assert found.said[0].startswith("**A capital of") and "limit of 50,000" in found.said[0]
    assert found.study.model.claims.support()[1] == 50_000
    assert found.study.model.premium == pytest.approx(1.2 * np.minimum(amounts, 50_000).sum() / YEARS)
    assert (found.study.fit.tail_threshold, found.study.fit.tail_count) == (3000, (amounts > 3000).sum())
    assert_simulation_confirms(found)


def test_a_treaty_costs_its_loaded_recoveries_and_saves_capital(report):
    found = report(lomax(0.4), retention=5000.0, treaty_limit=20_000.0, reinsurer_loading=0.3)
    recoveries = 40 * 1000 / 1.5 * (6**-1.5 - 26**-1.5)  # the true law's survival function, from 5,000 to 25,000
    assert found.study.price(5000) == pytest.approx(1.3 * recoveries, rel=0.1)  # the fitted shape is a little under 0.4
    assert found.study.net_insurer(5000).premium == pytest.approx(found.study.model.premium - found.study.price(5000))
    assert found.study.capital(found.study.net_insurer(5000)).value < found.study.capital(found.study.model).value
    assert any("up to 20,000 of the part of each claim above 5,000" in text for text in found.said)
    assert_simulation_confirms(found)


@pytest.mark.slow
def test_inflation_brings_claims_to_the_last_year_and_ends_the_warning_of_a_trend(report):
    in_last_years_money = np.sort(lomax(0.2))  # each year then gets nearly the same amounts
    nominal = in_last_years_money / 1.2 ** (YEARS - 1 - np.arange(400) % YEARS)
    assert any("amounts show a trend" in text for text in report(nominal).said)
    found = report(nominal, inflation=0.2)
    assert found.history.amounts == pytest.approx(in_last_years_money)
    assert not any("trend" in text for text in found.said)


@pytest.mark.slow
def test_dropped_rows_and_too_few_claims_are_in_the_summary(report):
    found = report([*lomax(0.2, size=30), -200, -30], drop="negative")
    assert len(found.history.amounts) == 30
    assert "too few, or too alike, to fit a tail" in found.said[0]
    assert any(text.startswith("**Dropped** 2 rows") and "-230" in text for text in found.said)


@pytest.mark.parametrize(
    "name", ["limit", "retention", "treaty_limit", "tail_threshold", "inflation", "rate_variation"]
)
def test_a_parameter_out_of_range_is_named(report, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        report(lomax(0.2), **{name: -2.0})


def test_late_years_that_outgrow_the_premium_are_named(report):
    amounts = lomax(0.1) * 1.15 ** (np.arange(400) % YEARS)
    latest = amounts[np.arange(400) % YEARS >= 6].sum() / 4
    found = report(amounts)
    assert f"cost more than the premium:** {found.study.money(latest)} a year" in " ".join(found.said)
    gains = np.r_[0, (1.2 * amounts.sum() / YEARS - amounts.reshape(-1, YEARS).sum(axis=0)).cumsum()]
    worst = max(gains[k] - gains[k:].min() for k in range(YEARS))
    assert f"needed 0 from the start, and {found.study.money(worst)} from the worst date" in found.said[0]
    assert "'amount' alone, with no inflation, for the average year from 2011 to 2020" in found.said[2]


def test_a_history_that_refutes_the_model_is_said_first(report):
    counts = np.array([300, 320, 310, 100, 90, 110, 100, 95, 105, 100])
    amounts, years = lomax(0.1, counts.sum()), np.repeat(2011 + np.arange(YEARS), counts)
    found = report(amounts, years)
    by_year = pd.Series(amounts).groupby(years).sum()
    needed = (by_year - 1.2 * by_year.mean()).cumsum().max()
    assert found.study.replay_capital == pytest.approx(needed) and needed > 5 * found.study.required
    assert found.said[0].startswith("**The file's own history refutes the model")
    assert found.study.money(needed) in found.said[0] and "3 of its 10 full years" in found.said[0]
    assert found.study.money(needed) in found.shown["summary"]["answer"]
    assert found.study.variation == pytest.approx(np.sqrt(counts.var(ddof=1) - counts.mean()) / counts.mean())
    one_year = found.study.money(found.study.year_end_capital(found.study.variation).value)
    assert found.said[1].startswith(f"**One year alone needs a capital of {one_year},**")
    assert found.said[2].startswith("**Only at a steady claim rate**") and "do not act on them" in found.said[-1]
    assert found.shown["summary"]["question"][0].endswith("in a model that the file REFUTES")


def test_dividends_start_near_the_required_capital_and_keep_the_target(report):
    found = report(lomax(0.2, 1000))
    study, payouts = found.study, found.study.dividends
    start, barrier, value, chance = payouts.advice
    assert found.said[0].startswith("**A capital of") and not study.variation
    assert study.required < start < 1.1 * study.required < payouts.lowest_safe_level
    sampling = rl.Simulation(40_000, seed=1)
    paying = payouts.with_barrier(barrier)
    ruin = rl.ruin_probability(paying, start, horizon=study.horizon, method=sampling)
    assert chance <= 0.005 and abs(ruin - chance) < 4 * ruin.error
    worth = rl.dividends(paying, start, discount=study.discount, method=rl.Simulation(2000, seed=1))
    assert abs(worth - value) < 4 * worth.error + payouts.value(barrier, start).error
    assert not payouts.is_safe(0.98 * barrier, start) or barrier == payouts.richest_level


@pytest.mark.slow
def test_a_large_portfolio_without_dates_is_told_that_its_rate_decides(report):
    said = " ".join(report(lomax(0.01, 2000), is_dated=False, loading=2.0).said)
    assert "The capital is below the largest claim in the file" in said and "falls in the first week" in said
    assert "set `rate_variation`" in said


def test_a_capital_that_a_varying_rate_would_dwarf_says_so(report):
    found = report(lomax(0.1, 3000), is_dated=False)
    assert found.said[0].endswith("**but only at a steady claim rate**.")
    varying = found.study.money(found.study.year_end_capital(0.1).value)
    assert f"would need {varying}" in found.said[1] and varying in found.shown["summary"]["answer"]


@pytest.mark.slow
def test_the_command_writes_every_figure_for_a_file_without_dates(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("ruinlib.study.running.progress._BETWEEN_LINES", 0.5)
    pd.DataFrame({"amount": lomax(0.3)}).to_csv(tmp_path / "claims.csv", index=False)
    assert main(["portfolio", str(tmp_path / "claims.csv"), "--out", str(tmp_path), "--set", "bootstraps=3"]) == 0
    drawn = {path.stem for path in (tmp_path / "report/figures/06_your_portfolio").glob("*.pdf")}
    assert drawn == set(Source.find("06").promised("figure"))
    assert re.search(r"at cell [1-9]\d* of \d+", capsys.readouterr().err)


@pytest.mark.slow
def test_a_pile_of_claims_at_a_policy_limit_is_named(report):
    amounts = np.sort(lomax(0.3))
    amounts[-16:-2] = 5300
    said = " ".join(report(np.random.default_rng(0).permutation(amounts)).said)
    assert "**14 large claims are exactly 5,300.**" in said and "set `limit`" in said


def test_an_outlier_that_the_tail_does_not_follow_is_said_first(report):
    amounts = np.r_[stats.gamma(2).ppf((np.arange(5000) + 0.5) / 5000), 500.0]
    found = report(amounts, is_dated=False)
    assert found.said[0].startswith("**The file's own claims need more than the fitted tail")
    assert found.study.money(found.study.capital(found.study.as_seen).value) in found.said[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"arrival_rate": 3.0, "horizon": 1.0},
        pytest.param({"interest": 0.03}, marks=pytest.mark.slow),
        pytest.param({"arrival_rate": 3.0, "horizon": 1.0, "interest": 0.03}, marks=pytest.mark.slow),
    ],
)
def test_what_the_solver_refuses_for_few_claims_is_simulated(report, settings):
    found = report(lomax(0.2, size=30), is_dated=False, **settings)
    checks = found.study.checked_capitals
    assert (checks.simulated_ruin < 0.005 + 6 * checks.standard_error).all()  # a simulated capital has an error too
    assert 0.001 < found.study.dividends.advice.ruin <= 0.005


@pytest.mark.slow
def test_a_large_file_gives_small_models_and_bounded_simulations(report):
    amounts = lomax(0.01, 300_000)
    study = report(amounts, is_dated=False).study
    assert len(np.unique(amounts)) > 5000 and len(study.as_seen.claims.values) < 1000
    assert study.as_seen.claims.mean() == pytest.approx(amounts[amounts > 0].mean(), rel=1e-12)
    *simulated, paying_out = study.checked_capitals.itertuples()
    assert all(row.simulated_ruin < 0.005 + 4 * row.standard_error for row in simulated)
    assert np.isnan(paying_out.simulated_ruin)


def test_the_plain_laws_are_the_likeliest(report):
    amounts = lomax(0.3)
    for law in report(amounts).history.plain_laws.values():
        shape, _, scale = law.dist.fit(amounts, floc=0)
        assert law.logpdf(amounts).sum() > law.dist.logpdf(amounts, shape, scale=scale).sum() - 1e-3
