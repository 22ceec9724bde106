"""The tables of a portfolio's report. Each function returns the rows of one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import optimize

import ruinlib as rl

if TYPE_CHECKING:
    from portfolio_analysis import Analysis


def summary(study: Analysis) -> dict[str, list[str]]:
    """Return the questions of the decision, and their answers as text."""
    money, percent, fit, model = study.money, study.percent, study.fit, study.model
    is_conditional = fit.needs_limit or not fit.has_tail
    condition = f", IF no claim can exceed {money(model.claims.support()[1])}" if is_conditional else ""
    if study.is_refuted or study.tail_is_too_light:
        condition += ", in a model that the file REFUTES"
    elif study.needs_steady_rate:
        condition += ", IF the claim rate is steady"
    lines = {
        f"Capital that keeps {study.goal}{condition}": money(study.required),
        "Its 90% range": " to ".join(money(end, digits=2) for end in study.capital_range),
    }
    for cap in study.limits[1:] if fit.needs_limit else ():
        lines[f"The same capital with a limit of {money(cap)}"] = money(study.capital(study.insurer(cap)).value)
    lines |= {
        "The same capital with the file's own claims and no fitted tail": money(study.capital(study.as_seen).value),
        "Capital for one year, checked only at its end": money(study.year_end_capital(0.0).value),
    }
    if variation := study.shown_variation:
        question = f"The same {'with' if study.variation else 'IF there were'} a claim rate that varies by"
        lines[f"{question} {percent(variation)} from year to year"] = money(study.year_end_capital(variation).value)
    if study.history.is_dated:
        lines["Capital needed in a replay of the file's own claims"] = money(study.replay_capital)
        lines["The same replay from the worst date"] = money(study.worst_fall)
    lines |= {
        "Claims a year, and their mean": f"{money(study.history.rate)} of {money(study.paid.mean())}",
        f"Premium a year, with a loading of {percent(study.loading)} on the file's claims": money(model.premium),
        "Expected claims a year under the fitted law": money(study.expected_claims),
    }
    if kept := study.chosen_treaty:
        lines[f"Price a year of a treaty with a retention of {money(kept)}"] = money(study.price(kept))
        lines["Capital with that treaty"] = money(study.capital(study.net_insurer(kept)).value)
    start, level, worth, ruin = study.dividends.advice
    lines |= {
        "Capital from which dividends can start, without a treaty": money(start),
        f"{'Lowest' if study.interest >= study.discount else 'Best'} barrier that keeps the target": money(level),
        "Its expected discounted dividends": money(worth),
        f"Its probability of ruin within {study.horizon:g} years": percent(ruin),
    }
    return {"question": list(lines), "answer": list(lines.values())}


def what_was_read(study: Analysis) -> dict[str, list[str]]:
    """Return the facts about the file that a user should check, and the reader's notes."""
    history, data = study.history, study.history.data
    indexed = f"{study.percent(history.inflation)} a year, up to the last date"
    facts = {
        "file": f"{history.name} (synthetic)" if history.is_synthetic else history.name,
        "column of amounts": str(data.column),
        "column of dates": f"{data.date_column}: {history.period}" if history.is_dated else "none",
        "claims": f"{len(data.amounts):,}, of which {len(data.amounts) - len(history.amounts):,} are 0",
        "mean and largest": f"{data.amounts.mean():,.10g} and {data.amounts.max():,.10g}",
        "years covered": f"{history.years:.4g}, {history.basis}",
        "claims above 0, a year": f"{history.rate:,.5g}",
        "inflation": indexed if history.inflation else "none: amounts are as read",
        "premium a year": study.money(study.model.premium),
        **{f"note {k}": note for k, note in enumerate(data.notes, start=1)},
    }
    return {"item": list(facts), "value": list(facts.values())}


def fits(study: Analysis) -> list[dict[str, object]]:
    """Return a row for each law: its mean, a high quantile, its two AICs, and the large claims that it expects."""
    amounts, plain = study.history.amounts, study.history.plain_laws
    tail_start = amounts[amounts <= np.quantile(amounts, 0.9)][-1]
    below, above = amounts[amounts <= tail_start], amounts[amounts > tail_start]
    aic = pd.Series({name: 4 - 2 * law.logpdf(amounts).sum() for name, law in plain.items()})
    censored = {name: len(below) * law.logcdf(tail_start) + law.logpdf(above).sum() for name, law in plain.items()}
    tail_aic = 4 - 2 * pd.Series(censored)
    rows = []
    for name, law in {"empirical": rl.Empirical(amounts), **study.uncapped_laws()}.items():
        row = {
            "law": name,
            "mean": law.mean(),
            "quantile_99": optimize.brentq(lambda x, law=law: law.sf(x) - 0.01, 0, 1e9 * amounts[-1], maxiter=500),
            "AIC_above_best": (aic - aic.min()).get(name),
            "tail_AIC_above_best": (tail_aic - tail_aic.min()).get(name),
        }
        for rank in (10, 30, 100):
            row[f"above_{rank}th"] = len(amounts) * float(law.sf(amounts[-rank - 1])) if rank < len(amounts) else None
        rows.append(row)
    return rows


def thresholds(study: Analysis) -> pd.DataFrame:
    """Return the tail's fit and the capital at each candidate threshold; no rows if there is no tail."""
    rows = []
    for threshold, needed in study.capitals_by_threshold.items():
        refit = study.fitted(study.largest, threshold)
        rows.append((threshold, refit.tail_count, refit.tail_shape, refit.tail_shape_error, needed))
    return pd.DataFrame(rows, columns=["threshold", "claims_above", "shape", "standard_error", "capital"], dtype=float)


def limits(study: Analysis) -> list[dict[str, float]]:
    """Return the premium, the expected claims and the capital under each limit on a claim."""
    return [
        {
            "limit": cap,
            "premium": study.insurer(cap).premium,
            "expected_claims": study.yearly_claims(cap),
            "capital": study.capital(study.insurer(cap)).value,
        }
        for cap in dict.fromkeys([*study.limits, study.largest])
    ]


def treaties(study: Analysis) -> list[dict[str, float]]:
    """Return the yearly flows of money and the capital: without a treaty, and then for each retention, falling."""
    profit = study.expected_profit
    rows = [{"retention": np.inf, "price": 0.0, "recoveries": 0.0, "profit": profit, "capital": study.required}]
    for kept in study.retentions[::-1]:
        flows = {
            "price": study.price(kept),
            "recoveries": study.recoveries(kept),
            "profit": profit - study.margin(kept),
        }
        rows.append({"retention": kept, **flows, "capital": study.capital(study.net_insurer(kept)).value})
    return rows


def dividends(study: Analysis) -> pd.DataFrame:
    """Return the dividends and the probability of ruin for barriers on both sides of the best safe one."""
    start, best, _, _ = study.dividends.advice
    rows = []
    for level in sorted({best, *(study.rounded_up(share * best, 2) for share in (0.25, 0.5, 0.75, 1.5, 2))}):
        value, ruin = study.dividends.value(level, start), study.dividends.ruin(level, start)
        found = {"dividends": value.value, "dividends_error": value.error, "ruin": ruin.value, "ruin_error": ruin.error}
        rows.append({"barrier": level, **found, "target": "kept" if ruin <= study.target_probability else "BROKEN"})
    return pd.DataFrame(rows)


def further_capital(study: Analysis) -> list[dict[str, float]]:
    """Return the best safe barrier from the summary's capital, and from the least that can pay out all profit."""
    payouts = study.dividends
    return [payouts.policy(start)._asdict() for start in sorted({payouts.advice.capital, payouts.lowest_safe_level})]
