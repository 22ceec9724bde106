"""The check by simulation: from each capital of the summary, the share of ruined paths should be the target."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import ruinlib as rl
from ruinlib.portfolio.pooling import pooled

if TYPE_CHECKING:
    from portfolio_analysis import Analysis

CLAIMS_A_PATH = 50  # what `paths` is meant for
LEAST_RUINS = 40  # that a simulation should expect to see
NEARLY_ALL = 0.995  # of the ruins within the horizon: a simulation may stop once so many have come
LONG_PATH = 5000  # claims: only with more is it worth looking for an earlier stop
MOST_CLAIMS = 4e8  # of one simulation, which then takes some seconds; a longer one is left out


def checked_capitals(study: Analysis) -> pd.DataFrame:
    """Return a row for each capital of the summary, with its check."""
    law = "spliced" if study.fit.has_tail else "empirical"
    cases = {law: study.model, "empirical": study.as_seen} if study.fit.has_tail else {law: study.model}
    if study.fit.needs_limit:
        cases |= {f"{law}, limit of {study.money(cap)}": study.insurer(cap) for cap in study.limits[1:]}
    if study.chosen_treaty:
        cases[f"{law}, with the treaty"] = study.net_insurer(study.chosen_treaty)
    rows = [{"law": name, **within_horizon(study, case)} for name, case in cases.items()]
    rows.append({"law": f"{law}, at one year's end", **at_year_end(study)})
    rows.append({"law": f"{law}, paying out all profit", **paying_out(study)})
    return pd.DataFrame(rows)


def within_horizon(study: Analysis, case: rl.RiskModel) -> dict[str, float]:
    """Return a model's capital, and the simulated probability of ruin from it."""
    found, span = study.capital(case), study.horizon
    while (quick := pooled(case, found.value, span)).arrivals * span > LONG_PATH:
        if study.ruin(case, found.value, span / 8).value < NEARLY_ALL * study.target_probability:
            break
        span /= 8
    return {"capital": found.value, "capital_error": found.error, **simulated(study, quick, found.value, span)}


def at_year_end(study: Analysis) -> dict[str, float]:
    """Return the capital for one year at a steady rate, and the simulated probability that it falls short."""
    found = study.year_end_capital(0.0)
    quick = pooled(replace(study.model, interest=0.0), found.value + max(study.expected_profit, 0), horizon=1)
    check = simulated(study, quick, found.value, 1.0, check_every=1)
    return {"capital": found.value, "capital_error": found.error, **check}


def paying_out(study: Analysis) -> dict[str, float]:
    """Return the least capital that can be its own barrier, and the simulated probability of ruin under it."""
    start = study.dividends.lowest_safe_level
    paying = replace(pooled(study.model, start, study.horizon), barrier=rl.ConstantBarrier(start))
    return {"capital": start, **simulated(study, paying, start, study.horizon)}


def simulated(study: Analysis, case: rl.RiskModel, start: float, span: float, **options: float) -> dict[str, float]:
    """Return the simulated probability of ruin from the capital `start` in `span` years, with its error."""
    claims = case.arrivals * span
    paths = min(study.paths, max(CLAIMS_A_PATH * study.paths / claims, LEAST_RUINS / study.target_probability))
    if paths * claims > max(MOST_CLAIMS, 2 * CLAIMS_A_PATH * study.paths):
        return dict.fromkeys(["simulated_ruin", "standard_error", "years_simulated"], np.nan)
    ruin = rl.ruin_probability(case, start, horizon=span, method=rl.Simulation(int(paths), study.seed), **options)
    return {"simulated_ruin": ruin.value, "standard_error": ruin.error, "years_simulated": span}
