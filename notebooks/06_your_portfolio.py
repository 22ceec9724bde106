# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your portfolio: from claims to capital and dividends
#
# With these claims, how likely is ruin within the horizon? How much capital keeps that chance under a target? And
# what can be paid out?
#
# This notebook answers from a file of claims. Without one it uses a small **synthetic** sample. For your own, run
# `ruinlib portfolio FILE --out DIR`, or set `claims_file` below. The summary and the assumptions are at the end.

# %% tags=["setup"]
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import ruinlib as rl
from ruinlib.portfolio import read_claims
from ruinlib.study import Notebook

# %% [markdown]
# ## Parameters
#
# Time is in years, and money is in the file's own unit. An empty text means "find it from the file".

# %% tags=["parameters"]
claims_file = ""  # empty for the synthetic sample
column = ""  # the name or position of the amounts
date_column = ""  # "none" reads no dates
sheet = ""  # of a spreadsheet
decimal = ""  # "." or ","
day_first = ""  # "true" or "false"
separator = ""  # one character, "tab", "space" or "none"
encoding = ""  # such as "cp1252"
skip_rows = ""  # row numbers, such as "12 40"
arrival_rate = 0.0  # claims a year; 0 takes it from the dates, or without dates takes the file as one year
loading = 0.2  # the premium is (1 + loading) times the mean yearly claims
horizon = 10.0  # in years
target_probability = 0.005  # of ruin within the horizon
interest = 0.0  # its force, per year
discount = 0.05  # its force, per year, for dividends
bootstraps = 60  # resamples behind the capital's range
paths = 200000  # fewer are used if each path has over 1,000 claims
seed = 6  # of all random draws

# %% tags=["setup"]
book = Notebook("06_your_portfolio", globals())
if not (loading > -1 and 0 < horizon < np.inf and 0 < target_probability < 1 and arrival_rate >= 0 and discount > 0):
    raise ValueError(
        "loading must be above -1, horizon finite and above 0, target_probability between 0 and 1, "
        "arrival_rate 0 or more, and discount above 0"
    )
path = Path(claims_file) if claims_file else book.data("synthetic_claims.csv")
data = read_claims(
    path,
    column=column or None,
    date_column={"": None, "none": False, "false": False}.get(date_column.lower(), date_column),
    sheet=sheet or None,
    decimal=decimal or None,
    day_first={"": None, "true": True, "false": False}.get(day_first.lower(), day_first),
    separator={"": None, "none": "", "tab": "\t", "space": " "}.get(separator, separator),
    encoding=encoding or None,
    skip_rows=[int(row) if row.isdecimal() else row for row in skip_rows.strip("[]").replace(",", " ").split()],
)
amounts = np.sort(data.amounts[data.amounts > 0])
if len(np.unique(amounts)) < 5:
    raise ValueError(f"{path.name} has fewer than 5 different amounts above 0, too few to fit a law: add more claims")

if arrival_rate:
    years, basis = len(data.amounts) / arrival_rate, "from the given arrival rate"
elif data.dates is None:
    years, basis = 1.0, "ASSUMED, because the file has no dates: set arrival_rate if that is wrong"
else:
    code, in_a_year = {"day": ("D", 365.25), "month": ("M", 12), "year": ("Y", 1)}[data.date_unit]
    years = (np.ptp(data.dates.astype(f"datetime64[{code}]").astype(int)) + 1) / in_a_year
    basis = f"from the first {data.date_unit} to the last"
rate = len(amounts) / years
premium = (1 + loading) * rate * amounts.mean()


def money(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


# %% [markdown]
# ## What was read

# %% tags=["table:input"]
facts = {
    "file": path.name + " (synthetic)" * (not claims_file),
    "column of amounts": str(data.column),
    "column of dates": "none"
    if data.dates is None
    else f"{data.date_column}: {data.dates.min()} to {data.dates.max()}",
    "claims": f"{len(data.amounts):,}, of which {len(data.amounts) - len(amounts):,} are 0",
    "mean and largest": f"{data.amounts.mean():,.10g} and {amounts[-1]:,.10g}",
    "years covered": f"{years:.4g}, {basis}",
    "claims above 0, a year": f"{rate:,.5g}",
    "premium a year": money(premium),
    **{f"note {k}": note for k, note in enumerate(data.notes, start=1)},
}
book.table("input", {"item": list(facts), "value": list(facts.values())}, "Check these first", keys=["item"])

# %% [markdown]
# A claim of 0 costs nothing, so from here on we count only the others.
#
# ## Which law fits the tail?
#
# Ruin comes from the largest claims, and the file holds few of them. The empirical law allows no claim above the
# largest so far, which flatters the insurer. So we also fit laws by maximum likelihood. If the smallest claim is not
# small beside the median, the file seems cut off at a threshold, and we fit the excess over it.
#
# AIC judges all claims alike, and a lower one is better. The *tail AIC* scores the same fits on the largest tenth of
# the claims, and asks of the rest only how many there are. Laws within 2 of the best cannot be told apart, and of
# those we take the one with the heaviest tail.

# %% tags=["setup"]
FAMILIES = {
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "Weibull": stats.weibull_min,
    "generalised Pareto": stats.genpareto,
}
cut_off = amounts[0] > 0.25 * np.median(amounts)
threshold = max(amounts[0] - (amounts.mean() - amounts[0]) / min(len(amounts), 1000), 0) if cut_off else 0.0


def fit(name: str, sample: np.ndarray) -> object:
    excess = sample - threshold
    unit = np.median(excess)  # scipy's optimiser starts from numbers near 1
    shape, _, scale = FAMILIES[name].fit(excess / unit, floc=0)
    if name == "generalised Pareto" and shape < 0:  # that would put a hard cap on claims
        shape, scale = 0.0, excess.mean() / unit
    return FAMILIES[name](shape, loc=threshold, scale=scale * unit)


fits = {name: fit(name, amounts) for name in FAMILIES}
aic = {name: 4 - 2 * law.logpdf(amounts).sum() for name, law in fits.items()}
tail_start = np.unique(amounts[amounts <= np.quantile(amounts, 0.9)])[-1]
below, above = amounts[amounts <= tail_start], amounts[amounts > tail_start]
tail_aic = {name: 4 - 2 * (len(below) * law.logcdf(tail_start) + law.logpdf(above).sum()) for name, law in fits.items()}
plausible = [name for name in fits if tail_aic[name] <= min(tail_aic.values()) + 2]
chosen = max(plausible, key=lambda name: fits[name].isf(1e-4))
laws = {"empirical": rl.Empirical(amounts), **fits}
models = {
    name: rl.RiskModel(premium=premium, claims=law, arrivals=rate, interest=interest) for name, law in laws.items()
}
COLOURS = dict(zip(laws, ("black", "C0", "C1", "C2", "C3"), strict=True))
solver = rl.Collocation(min(1e-6, target_probability / 1000))
sampler = rl.Simulation(int(np.clip(1000 * paths / (rate * horizon), min(paths, 20 / target_probability), paths)), seed)


@cache
def capital(name: str) -> rl.Result:
    method = sampler if name == "empirical" else solver
    return rl.required_capital(models[name], probability=target_probability, horizon=horizon, method=method)


# %% tags=["table:fits", "figure:tails"]
rows = [{"law": "empirical", "mean": amounts.mean(), "quantile_99": np.quantile(amounts, 0.99)}]
rows += [
    {
        "law": name,
        "mean": law.mean(),
        "quantile_99": law.ppf(0.99),
        "AIC_above_best": aic[name] - min(aic.values()),
        "tail_AIC_above_best": tail_aic[name] - min(tail_aic.values()),
    }
    for name, law in fits.items()
]
book.table("fits", rows, f"The fitted laws, above a threshold of {money(threshold)}", keys=["law"], digits=4)

left, right = book.axes(1, 2)
shown = np.unique(len(amounts) - np.geomspace(1, len(amounts), 120).astype(int))
levels = np.unique(np.quantile(amounts, 1 - np.geomspace(1, min(5 / len(amounts), 0.5), 40)))
levels = levels[levels < amounts[-1]]
left.loglog(amounts[[0, -1]], amounts[[0, -1]], color="black", linewidth=1)
right.plot(levels, [(amounts[amounts > x] - x).mean() for x in levels], "k.", label="the claims")
right.set_ylim(0, 2 * right.get_ylim()[1])
beyond = np.geomspace(1e-9, 1, 2000)
for name, law in fits.items():
    left.loglog(amounts[shown], law.ppf((shown + 0.5) / len(amounts)), ".", color=COLOURS[name], markersize=3.5)
    excess = np.trapezoid(law.isf(np.outer(np.maximum(law.sf(levels), 1e-290), beyond)), beyond) - levels
    right.plot(levels, excess, color=COLOURS[name], label=name)
left.set(xlabel="observed claim", ylabel="fitted quantile", title="QQ plot", ylim=(amounts[0] / 2, None))
right.set(xlabel="level", ylabel="mean excess over the level", title="Mean excess")
left.figure.legend(loc="outside upper center", ncols=5)
book.figure(
    "tails",
    left,
    "A law whose dots fall below the line at the right understates the large claims. A rising mean excess marks a "
    "heavy tail.",
)
book.say(f"We go on with the {chosen} law. Check its tail in the plots.")

# %% [markdown]
# ## Ruin and capital
#
# The surplus starts from the capital, earns the premium and any interest, and drops at each claim. Ruin means that it
# falls below 0 at any moment, not only at a year's end.

# %% tags=["figure:sample_paths"]
span = min(horizon, 500 / rate)
ax = rl.sample_paths(models["empirical"], capital(chosen).value, horizon=span, paths=5, seed=seed).plot(book.axes())
ax.set_xlabel("years")
book.figure("sample_paths", ax, "Five futures from the required capital, with claims drawn from the file.")

# %% tags=["figure:ruin"]
(left, right), start = book.axes(1, 2, sharey=True), capital(chosen).value
u, times = np.linspace(0, 1.5 * start + 5 * amounts.mean(), 80), horizon * np.array([0.03, 0.1, 0.25, 0.5, 1])
thin = min(start, capital("empirical").value) / 2
for name, model in models.items():
    method, floor = (sampler, 3 / sampler.paths) if name == "empirical" else (solver, 10 * solver.tol)
    style = {"color": COLOURS[name], "linewidth": 2.4 if name == chosen else 1.2}
    risk = rl.ruin_probability(model, u, horizon=horizon, method=method).value
    left.semilogy(u, np.where(risk > floor, risk, np.nan), label=name, **style)
    if name in ("empirical", chosen):
        risk = np.array([rl.ruin_probability(model, thin, horizon=t, method=method).value for t in times])
        right.semilogy(times, np.where(risk > floor, risk, np.nan), "o-", **style)
left.axhline(target_probability, color="grey", linestyle="--", label="target")
right.axhline(target_probability, color="grey", linestyle="--")
left.set(
    xlabel="capital", ylabel="probability of ruin", title=f"Within {horizon:g} years", ylim=(target_probability / 50, 1)
)
right.set(xlabel="horizon in years", title=f"From a capital of {money(thin)}")
left.locator_params("x", nbins=5)
left.figure.legend(loc="outside upper center", ncols=6)
book.figure("ruin", left, "Where a curve on the left crosses the dashed line is the capital that its law requires.")

# %% [markdown]
# The table gives that capital. For each fitted law it comes from the deterministic solver, and a simulation from that
# capital checks it: `simulated ruin` should be the target, within about two standard errors.

# %% tags=["table:capital"]
rows = []
for name, model in models.items():
    check = rl.ruin_probability(model, capital(name).value, horizon=horizon, method=replace(sampler, seed=seed + 1))
    found = {"capital": capital(name).value, "capital_error": capital(name).error}
    rows.append({"law": name, **found, "simulated_ruin": check.value, "standard_error": check.error})
book.table(
    "capital",
    rows,
    f"The capital that keeps ruin within {horizon:g} years under {100 * target_probability:g}%",
    keys=["law"],
    digits=4,
)

# %% [markdown]
# ### How sure is that figure?
#
# The numerical error is tiny beside the doubt about the law. We resample the claims and their number, fit the chosen
# law again, and find the capital again, while the premium stays as it is.


# %% tags=["setup"]
@cache
def resampled_capitals() -> np.ndarray:
    rng, found = np.random.default_rng(seed), []
    u = np.r_[0, (capital(chosen).value + amounts.mean()) * np.geomspace(1e-2, 1e3, 300)]
    for _ in range(bootstraps):
        count = max(rng.poisson(len(amounts)), 5)
        model = replace(models[chosen], claims=fit(chosen, rng.choice(amounts, count)), arrivals=count / years)
        risk = rl.ruin_probability(model, u, horizon=horizon, method=rl.Collocation(target_probability / 100)).value
        found.append(np.interp(-target_probability, np.maximum.accumulate(-risk), u, right=np.inf))
    return np.sort(found)


def capital_interval() -> np.ndarray:
    return np.quantile(resampled_capitals(), [0.05, 0.95], method="closest_observation")


# %% tags=["figure:bootstrap"]
ax = book.axes()
ax.step(resampled_capitals(), np.arange(1, bootstraps + 1) / bootstraps, where="post", label=f"{bootstraps} resamples")
ax.axvline(capital(chosen).value, color="black", label="from the file")
ax.set(xlabel="required capital", ylabel="share of resamples that need less")
ax.legend()
book.figure(
    "bootstrap", ax, f"The doubt in the fit of the {chosen} law. It leaves out the doubt about which law is right."
)

# %% [markdown]
# ## Dividends
#
# Start from the required capital, and pay out everything above a barrier. A low barrier pays early and ruins soon. Any
# fixed barrier makes ruin certain in the end, so the risk within the horizon is the price to watch.


# %% tags=["setup"]
def with_barrier(level: float) -> rl.RiskModel:
    return replace(models[chosen], barrier=rl.ConstantBarrier(level))


@cache
def policy(level: float) -> dict[str, float]:
    paid = rl.dividends(with_barrier(level), capital(chosen).value, discount=discount, method=solver)
    risk = rl.ruin_probability(with_barrier(level), capital(chosen).value, horizon=horizon, method=solver)
    return {
        "barrier": level,
        "dividends": paid.value,
        "dividends_error": paid.error,
        "ruin": risk.value,
        "ruin_error": risk.error,
    }


@cache
def best_level() -> float | None:
    """None if the reserve earns as much as the discount, so that waiting costs nothing."""
    if interest >= discount:
        return None
    return rl.optimal_barrier(models[chosen], capital(chosen).value, discount=discount, method=solver).value


# %% tags=["table:dividends", "figure:dividends"]
unit = max(capital(chosen).value, best_level() or 0, amounts.mean())
levels = sorted({*(unit * np.array([0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2, 3])), *filter(None, [best_level()])})
policies, (left, right) = pd.DataFrame(map(policy, levels)), book.axes(1, 2)
book.table("dividends", policies, f"Expected discounted dividends, and ruin within {horizon:g} years", digits=4)
left.plot(policies.barrier, policies.dividends, "o-")
right.semilogy(policies.barrier, policies.ruin.clip(lower=solver.tol), "o-")
right.axhline(target_probability, color="grey", linestyle="--", label="target")
for ax, label in ((left, "expected discounted dividends"), (right, f"probability of ruin in {horizon:g} years")):
    if best_level() is not None:
        ax.axvline(best_level(), color="C1", label="most dividends")
    ax.set(xlabel="barrier", ylabel=label)
    ax.locator_params("x", nbins=5)
right.legend()
book.figure("dividends", left, "What each barrier pays, and the risk that it brings.")
level = best_level() or unit
few = rl.Simulation(int(np.clip(sampler.paths * horizon * discount / 40, 200, 20000)), seed)
check = rl.dividends(with_barrier(level), capital(chosen).value, discount=discount, method=few)
book.say(
    f"At a barrier of {money(level)} the dividends are {money(policy(level)['dividends'])}. Simulation gives "
    f"{money(check.value)}, with a standard error of {money(check.error)}."
)

# %% [markdown]
# ## Summary

# %% tags=["table:summary"]
low, high = capital_interval()
goal = f"ruin within {horizon:g} years under {100 * target_probability:g}%"
lines = {
    "Claims a year, and their mean": f"{rate:,.4g} of {money(amounts.mean())}",
    f"Premium a year, with a loading of {100 * loading:g}%": money(premium),
    f"Capital that keeps {goal} ({chosen} claims)": money(capital(chosen).value),
    "Its 90% range, given how few claims were seen": f"{money(low)} to {money(high)}",
    "The same capital if no claim can exceed those seen": money(capital("empirical").value),
}
if best_level() is not None:
    lines["Barrier that pays the most"] = money(best_level())
    lines["Its expected discounted dividends"] = money(policy(best_level())["dividends"])
    lines[f"Its probability of ruin within {horizon:g} years"] = f"{100 * policy(best_level())['ruin']:.3g}%"
book.table("summary", {"question": list(lines), "answer": list(lines.values())}, "For the decision", keys=["question"])
whose = "these claims" if claims_file else "the synthetic sample"
text = f"""For {whose}, a capital of {money(capital(chosen).value)}
keeps {goal}, with {chosen} claims. The doubt in that fit puts it between {money(low)} and {money(high)} (90%)."""
if capital("empirical").value > 1.1 * capital(chosen).value:
    text += f" **The claims as seen need {money(capital('empirical').value)}, so this law's tail looks too light.**"
if basis.startswith("ASSUMED"):
    text += " **The file has no dates, so it was taken to cover one year.**"
book.say(text, headline=True)

# %% [markdown]
# ## What these figures assume
#
# - Claims arrive one at a time, as a Poisson process with a steady rate. There are no storms that bring many at once.
# - Amounts are independent and follow one law. The file's amounts are not adjusted for inflation or growth.
# - Each claim is paid in full at once. There is no reinsurance, no expense, no tax and no run-off.
# - The premium never changes, and interest is certain.
# - The file is complete for its period. If it holds only large claims, so do the premium and the capital here.
#
# This is a model, and not a regulatory capital calculation.
