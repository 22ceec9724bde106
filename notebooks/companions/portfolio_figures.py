"""The figures of a portfolio's report. Each function draws one, and the notebook adds the caption."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator

import ruinlib as rl
from ruinlib.study import Notebook

if TYPE_CHECKING:
    from portfolio_analysis import Analysis

COLOURS = {
    "empirical": "black",
    "spliced": "C0",
    "lognormal": "C1",
    "gamma": "C2",
    "Weibull": "C4",
    "generalised Pareto": "C3",
}


def label_amounts(study: Analysis, ax: Axes, low: float, high: float) -> None:
    """Put four round amounts on a logarithmic axis, whose own labels collide if it is short."""
    ticks = [study.rounded_up(x, 2) for x in np.geomspace(low, high, 4)]
    ax.xaxis.set_minor_formatter("")
    ax.set_xticks(ticks, map(study.money, ticks))


def label_plainly(axis: Axis) -> None:
    """Write the numbers of a logarithmic axis in full, where matplotlib would typeset powers of ten."""
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
        axis.set_major_formatter("{x:,.12g}")
        axis.set_minor_formatter("")


def tails(study: Analysis) -> Axes:
    """Return the axes of the yearly number of claims above each amount: as seen, and under each law."""
    amounts, years, rate = study.history.amounts, study.history.years, study.history.rate
    ax = Notebook.axes()
    ranks = np.unique(np.geomspace(1, len(amounts), 150).astype(int))
    ax.loglog(amounts[-ranks], ranks / years, "k.", label="the claims", zorder=3)
    levels = np.geomspace(np.median(amounts), 10 * amounts[-1], 200)
    for name, law in study.uncapped_laws().items():
        style = {"linewidth": 2.4} if name == "spliced" else {"linewidth": 1, "linestyle": "--"}
        ax.loglog(levels, rate * law.sf(levels), color=COLOURS[name], label=name, **style)
    if study.fit.has_tail:
        ax.axvline(study.fit.tail_threshold, color="grey", linestyle=":", label="threshold")
    ax.set(xlabel="amount", ylabel="claims a year above the amount", xlim=levels[[0, -1]], ylim=(0.02 / years, rate))
    label_amounts(study, ax, levels[0], 5 * amounts[-1])
    label_plainly(ax.yaxis)
    ax.legend(loc="lower left")
    return ax


def thresholds(study: Analysis, refits: pd.DataFrame) -> Axes:
    """Return the left of two panels: the tail's shape and the capital, from the table of thresholds."""
    left, right = Notebook.axes(1, 2, sharex=True)
    if study.fit.has_tail:
        left.errorbar(refits.threshold, refits["shape"], 1.645 * refits.standard_error, fmt="o-", elinewidth=1)
        left.axhline(1, color="C3", linestyle="--", label="infinite mean from here up")
        right.plot(refits.threshold, refits.capital, "o-")
        right.axhspan(*study.capital_range, color="C0", alpha=0.12, label="the summary's 90% range")
        right.set(xscale="log", yscale="log" if refits.capital.min() > 0 else "linear")
        label_plainly(right.yaxis)
        for ax in (left, right):
            ax.axvline(study.fit.tail_threshold, color="grey", linestyle=":", label="threshold used")
            label_amounts(study, ax, *refits.threshold.iloc[[0, -1]])
            ax.legend()
    left.set(xlabel="threshold", ylabel="shape, with its 90% interval")
    right.set(xlabel="threshold", ylabel="required capital")
    return left


def ruin(study: Analysis) -> Axes:
    """Return the left of two panels: the probability of ruin against the capital, and against the horizon."""
    start, horizon, target = study.required, study.horizon, study.target_probability

    def resolved(model: rl.RiskModel, u: np.ndarray | float, until: np.ndarray | float) -> np.ndarray:
        risk = study.ruin(model, u, until)
        return np.where(risk.value > 2 * risk.error, risk.value, np.nan)

    left, right = Notebook.axes(1, 2, sharey=True)
    u = np.linspace(0, 1.5 * start + 5 * study.paid.mean(), 40)
    times = horizon * np.array([0.03, 0.1, 0.25, 0.5, 0.75, 1])
    law = "spliced" if study.fit.has_tail else "empirical"
    for name, case in ({"empirical": study.as_seen} | {law: study.model}).items():
        left.semilogy(u, resolved(case, u, horizon), color=COLOURS[name], label=name)
    right.semilogy(times, resolved(study.model, start, times), "o-", color=COLOURS[law])
    for ax in (left, right):
        ax.axhline(target, color="grey", linestyle="--", label="target")
    left.set(xlabel="capital", ylabel="probability of ruin", title=f"Within {horizon:g} years")
    right.set(xlabel="horizon in years", title=f"From a capital of {study.money(start)}", ylim=(target / 50, 1))
    label_plainly(left.yaxis)
    left.locator_params("x", nbins=5)
    left.legend()
    return left


def replay(study: Analysis) -> Axes:
    """Return the axes of the year-end capital against the claim rate's variation, and with dates of the replay too."""
    *past, ax = Notebook.axes(1, 2) if study.history.is_dated else [Notebook.axes()]
    variations = np.linspace(0, max(0.3, 1.25 * study.variation), 7)
    ax.plot(variations, [study.year_end_capital(each).value for each in variations], "o-", label="for one year")
    ax.axhline(study.required, color="grey", linestyle="--", label=f"for {study.horizon:g} years, at a steady rate")
    if study.variation:
        ax.axvline(study.variation, color="black", linestyle=":", label="the summary's variation")
    ax.set(xlabel="coefficient of variation of the yearly claim rate", ylabel="required capital", ylim=(0, None))
    ax.legend()
    for left in past:
        draw_history(study, left)
    return ax


def draw_history(study: Analysis, ax: Axes) -> None:
    """Draw the surplus that the file's own claims would have left from the required capital."""
    surplus = study.required + study.replay
    ax.plot(surplus.index, surplus, label="the claims as they fell")
    ax.plot(surplus.idxmin(), surplus.min(), "o", color="C3", label="the lowest point")
    bottom = (surplus.cummax() - surplus).idxmax()
    ax.axvspan(surplus.loc[:bottom].idxmax(), bottom, color="C3", alpha=0.1, label="the worst fall")
    ax.axhline(0, color="grey", linestyle="--", label="ruin")
    ax.xaxis.get_major_locator().set_params(integer=True, nbins=6)
    ax.set(xlabel="year", ylabel="surplus, discounted to the start" if study.interest else "surplus")
    ax.legend()


def bootstrap(study: Analysis) -> Axes:
    """Return the axes of the distribution function of the resampled capitals."""
    ax, capitals = Notebook.axes(), study.resampled_capitals
    ax.ecdf(capitals, label=f"{study.bootstraps} resamples")
    ax.axvspan(*study.capital_range, color="C0", alpha=0.12, label="90% range")
    ax.axvline(study.required, color="black", label="from the file")
    ax.set(xlabel="required capital", ylabel="share of resamples that need less")
    ax.set_xscale("log" if capitals[-1] > 10 * capitals[0] > 0 else "linear")
    label_plainly(ax.xaxis)
    ax.legend(loc="lower right")
    return ax


def dividends(study: Analysis, policies: pd.DataFrame) -> Axes:
    """Return the left of two panels: the dividends and the probability of ruin, from the table of barriers."""
    left, right = Notebook.axes(1, 2)
    left.plot(policies.barrier, policies.dividends, "o-")
    right.semilogy(policies.barrier, policies.ruin.where(policies.ruin > 3 * policies.ruin_error), "o-")
    right.axhline(study.target_probability, color="grey", linestyle="--", label="target")
    highest_broken = np.max(policies.barrier[policies.target == "BROKEN"].to_numpy(), initial=0)
    labels = "expected discounted dividends", f"probability of ruin in {study.horizon:g} years"
    for ax, label in zip((left, right), labels, strict=True):
        ax.axvspan(0, highest_broken, color="C3", alpha=0.1, label="breaks the target")
        ax.axvline(study.dividends.advice.barrier, color="black", label="the summary's barrier")
        ax.set(xlabel="barrier", ylabel=label, xlim=(0, 1.05 * policies.barrier.max()))
        ax.locator_params("x", nbins=5)
    label_plainly(right.yaxis)
    right.legend()
    return left
