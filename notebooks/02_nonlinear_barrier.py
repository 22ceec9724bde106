# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Sampling methods for a non-linear barrier
#
# Under a barrier that rises like a root of time, there is no closed form for survival or dividends. Which sampling
# method should one use, and what do low-discrepancy points gain?
#
# H. Albrecher, R. Kainhofer and R. F. Tichy (*Simulation methods in ruin models with non-linear dividend barriers*)
# describe that comparison. Our copy is their extended abstract, which has no parameters and no numbers. So **the
# settings here are our own, and nothing is scored**. We measure every error against a deterministic solver.
#
# **Finding.** Well-spread points gain most where the integral has few dimensions and a smooth integrand: in the grid
# iteration, less in the recursion, and least in direct simulation.

# %%
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import ruinlib as rl
from ruinlib.study import Notebook

# %% [markdown]
# ## Parameters

# %% tags=["parameters"]
premium = 1.5
arrivals = 1.0
alpha = 0.5
m = 2.0
discount = 0.1
ceiling = 4.0
u = 0.5
level = 1.0
claims = {"law": "expon", "scale": 1.0}  # the light case, without interest
interest_claims = {"law": "gamma", "a": 3.0, "scale": 0.3333333333333333}  # the case with interest
interest = 0.03
heavy_claims = {"law": "lomax", "c": 3.0, "scale": 2.0}  # the heavy case, without interest
heavy_horizon = 50.0  # for its survival without a ceiling
sequences = ["random", "halton", "sobol", "faure", "niederreiter"]
points = 256  # in each of 8 replicates of the comparison
sizes = [32, 128, 512, 2048]  # the same, for the orders of convergence
depth = 80
long_depth = 320  # for survival without a ceiling
grid = [14, 18]  # lines in u and in b
seed = 2

# %%
book = Notebook("02_nonlinear_barrier", globals())
CASES = {
    "light": (book.law(claims), 0.0),
    "interest": (book.law(interest_claims), interest),
    "heavy": (book.law(heavy_claims), 0.0),
}
PROBLEMS = list(product(CASES, ("no", "yes"), ("survival", "dividends")))
METHODS = ("simulation", "recursion", "grid")


@cache
def model(case: str, capped: str = "no", b: float = level) -> rl.RiskModel:
    law, rate = CASES[case]
    barrier, top = rl.PowerBarrier(b, alpha, m), ceiling if capped == "yes" else None
    return rl.RiskModel(
        premium=premium, claims=law, arrivals=book.law(arrivals), interest=rate, barrier=barrier, ceiling=top
    )


@cache
def solve(case: str, capped: str, quantity: str, method: object = rl.Collocation(1e-6)) -> rl.Result:
    if quantity == "dividends":
        return rl.dividends(model(case, capped), u, discount=discount, method=method)
    horizon = heavy_horizon if (case, capped) == ("heavy", "no") else np.inf
    return rl.survival_probability(model(case, capped), u, horizon=horizon, method=method)


# %% [markdown]
# ## The model
#
# Claims arrive as a Poisson process, and everything above
#
# $$b_t = \left(b^m + t/\alpha\right)^{1/m}$$
#
# is paid out. In a second model the process stops, alive, when it reaches a ceiling. A low barrier can rise faster
# than the premium comes in; the surplus then falls behind it, and no dividends are paid.

# %% tags=["figure:sample_paths"]
ax = rl.sample_paths(model("light"), u, horizon=30, paths=8, seed=seed).plot(book.axes())
book.figure("sample_paths", ax, "Eight paths. Most are ruined early, while the barrier is low.")

# %% [markdown]
# We take three laws of claims, each with and without the ceiling. With a heavy tail and no ceiling, a path is never
# safe enough to stop, so there the sampling methods need a horizon for survival.

# %% tags=["table:references"]
rows = [
    {"case": case, "ceiling": capped, "quantity": quantity, "value": best.value, "error": best.error}
    for case, capped, quantity in PROBLEMS
    for best in [solve(case, capped, quantity)]
]
book.table(
    "references",
    rows,
    f"The values from u = {u:g} and b = {level:g}, by Collocation",
    keys=["case", "ceiling", "quantity"],
)

# %% [markdown]
# ## Three methods
#
# Both quantities are fixed points of an operator that looks one claim ahead. With $Y$ the surplus that this claim
# meets,
#
# $$(Ag)(u, b) = E\left[e^{-\delta T} g(Y - X,\, b_T);\ X \le Y\right] + p(u, b),$$
#
# where $p$ holds the dividends before the claim, or the chance that it ruins.
#
# - **Simulation** follows whole paths.
# - **Recursion** applies $A$ a fixed number of times, as one integral with two dimensions for each claim.
# - **Grid iteration** keeps $g$ on a grid in $(u, b)$ and applies $A$ at every node, by a two-dimensional integral and
#   interpolation, until nothing changes.
#
# Each run below has 8 independent randomisations. `spread` is their standard deviation, and `rms_error` their
# root-mean-square distance from the reference, which also counts the depth or the grid.


# %%
@cache
def measure(problem: tuple[str, str, str], name: str, sequence: str, count: int) -> dict[str, float]:
    settings = {"sequence": sequence, "seed": seed}
    method = {
        "simulation": rl.Simulation(8 * count, **settings),
        "recursion": rl.Recursion(long_depth if problem[1:] == ("no", "survival") else depth, 8 * count, **settings),
        "grid": rl.GridIteration(8 * count, *grid, **settings),
    }[name]
    found, truth = solve(*problem, method), solve(*problem).value
    low, high = found.interval()
    rms = np.sqrt(np.mean((found.details["replicates"] - truth) ** 2))
    return {
        "estimate": found.value,
        "spread": found.error * np.sqrt(8),
        "rms_error": rms,
        "bias": found.bias,
        "covered": low <= truth <= high,
    }


# %% tags=["table:comparison", "table:gains", "figure:gains"]
keys = ["case", "ceiling", "quantity", "method", "sequence"]
rows = [
    dict(zip(keys, (*problem, name, sequence), strict=True)) | measure(problem, name, sequence, points)
    for problem, name, sequence in product(PROBLEMS, METHODS, sequences)
]
comparison = pd.DataFrame(rows)
book.table("comparison", comparison, f"Every method and sequence, at {points} points", keys=keys, digits=4)
book.say(f"The 95% interval covers the reference in {comparison.covered.sum()} of these {len(comparison)} runs.")

spreads = comparison.pivot_table("spread", keys[:4], "sequence", sort=False)
gain = spreads.rdiv(spreads[sequences[0]], axis=0)[sequences[1:]] ** 2
gains = np.exp(np.log(gain).groupby(["method", "quantity"], sort=False).mean()).loc[list(METHODS)]
book.table(
    "gains",
    gains.reset_index(),
    f"Efficiency gain: how many {sequences[0]} points one point is worth (geometric mean)",
    keys=["method", "quantity"],
    digits=2,
)
ax = book.axes()
for k, sequence in enumerate(gains):
    places = np.arange(len(gains)) + 0.8 * ((k + 0.5) / gains.shape[1] - 0.5)
    ax.bar(places, gains[sequence] - 1, 0.75 / gains.shape[1], bottom=1, color=f"C{k + 1}", label=sequence)
ax.set(
    yscale="log",
    xlabel="method and quantity",
    ylabel="efficiency gain",
    xticks=range(len(gains)),
    xticklabels=map("\n".join, gains.index),
)
ax.legend()
book.figure("gains", ax, "The ratio of variances at equal points, over the three laws, with and without the ceiling.")
typical = np.exp(np.log(gains).groupby("method").mean())
book.say(
    "With settings of our own, the best sequence cuts the variance about "
    + ", ".join(f"{float(f'{typical.loc[name].max():.2g}'):,g}-fold in the {name} method" for name in METHODS)
    + f", at {points} points. The abstract prints no numbers, so nothing is scored.",
    headline=True,
)

# %% [markdown]
# A gain of 10 means that ten times fewer points give the same spread. One variance from 8 replicates is uncertain by
# about half, so read the averages and not single rows. Faure's points gain least in many dimensions, because their base
# must exceed the dimension, and a few hundred points then fill little more than a line.
#
# ## Error against points
#
# We fit $\text{error} \propto N^{-\text{order}}$ for the light case without a ceiling. Random points have the order
# 1/2.

# %% tags=["figure:convergence", "table:orders"]
axes, rows = book.axes(2, 3, sharex=True, sharey="row"), []
for ax, (quantity, name) in zip(axes.ravel(), product(("survival", "dividends"), METHODS), strict=True):
    for sequence in sequences:
        runs = pd.DataFrame([measure(("light", "no", quantity), name, sequence, count) for count in sizes])
        ax.loglog(sizes, runs.rms_error, "o-", label=sequence)
        orders = {
            f"order_of_{part}": -np.polyfit(np.log(sizes), np.log(runs[column]), 1)[0]
            for part, column in (("spread", "spread"), ("whole", "rms_error"))
        }
        rows.append({"quantity": quantity, "method": name, "sequence": sequence, **orders})
    ax.set(title=f"{name}: {quantity}", xlabel="points", ylabel="root-mean-square error")
    ax.label_outer()
ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)
book.figure(
    "convergence",
    axes,
    "The error against Collocation. A curve that levels off has met the error of its grid or depth.",
)
book.table("orders", rows, "Fitted orders of convergence", keys=["quantity", "method", "sequence"], digits=2)

# %% [markdown]
# ## Depth matters
#
# A discount makes the operator a contraction, and a ceiling ends every path. Survival without a ceiling has neither, so
# the recursion misses every ruin that comes after its last claim.

# %% tags=["figure:depth"]
ax, tried = book.axes(), np.unique(np.geomspace(2, long_depth, 9).round().astype(int))
for colour, (capped, quantity) in enumerate((("no", "survival"), ("yes", "survival"), ("no", "dividends"))):
    runs = [solve("light", capped, quantity, rl.Recursion(k, 2 * sizes[-1], seed=seed)) for k in tried]
    misses = [abs(run.value - solve("light", capped, quantity).value) for run in runs]
    ax.loglog(tried, misses, "o-", color=f"C{colour}", label=quantity + ", with a ceiling" * (capped == "yes"))
    ax.loglog(tried, [run.bias for run in runs], "--", color=f"C{colour}", linewidth=1)
ax.set(xlabel="depth", ylabel="absolute error", ylim=(1e-5, 10))
ax.legend()
book.figure(
    "depth",
    ax,
    "The error of the recursion, down to its sampling noise. Dashed: the bound that it reports as bias.",
)

# %% [markdown]
# ## The whole surface
#
# The grid iteration costs most, but one run gives every $(u, b)$.

# %% tags=["figure:surfaces"]
axes, method = book.axes(2, 2), rl.GridIteration(8 * points, 2 * grid[0], 2 * grid[1], seed=seed)
for ax, (quantity, capped) in zip(axes.ravel(), product(("survival", "dividends"), ("no", "yes")), strict=True):
    surface = solve("light", capped, quantity, method).details["surface"]
    shown = slice(max(np.searchsorted(surface["b"][:, 0], 2 * ceiling), 2))
    filled = ax.contourf(*(surface[name][shown] for name in ("b", "u", "value")), levels=10)
    ax.figure.colorbar(filled, ax=ax, label=quantity)
    ax.set(
        xlabel="barrier b",
        ylabel="capital u",
        title=quantity.capitalize() + (", with a ceiling" if capped == "yes" else ""),
    )
    ax.grid(False)
book.figure(
    "surfaces",
    axes,
    "The light case over (u, b). Dividends are highest on the barrier, and vanish as it nears the ceiling.",
)

# %% [markdown]
# ## Which method, when?
#
# | you need | use |
# |---|---|
# | many digits, with Poisson arrivals | `Collocation`, the default |
# | one value, with a discount or a ceiling | `Recursion` with Sobol or Niederreiter points; check its `bias` |
# | the whole surface | `GridIteration` with any low-discrepancy points; refine the grid before adding points |
# | long horizons, higher moments, regimes or diffusion | `Simulation`; a path is cheap, so use many |
#
# The gains above are for equal points, not equal time. A point of the grid iteration is used at every node, so the
# errors of random points do not average out over the grid; that is part of its large gain.
#
# ## Things to try
#
# - Set `heavy_claims` to `{"law": "lomax", "c": 2}`. One claim then exceeds the barrier infinitely often, and
#   `rl.survival_probability(model("heavy"), u)` is exactly 0.
# - Start from `level = 0.2` and `u = 0.2`, where the barrier outruns the premium.
# - Raise `m` to 4, for a barrier that flattens sooner.
