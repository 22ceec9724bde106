# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Moments of dividends under a constant barrier
#
# An insurer pays out everything above a barrier $b$ until it is ruined. What are the mean, the spread and the
# third moment of the discounted dividends, when the waits between claims need not be exponential?
#
# The source is a paper on the Sparre Andersen model with a constant dividend barrier (Scientific Research
# Publishing, 2011). Our copy has no title page and stops inside Table 6. The paper answers by fixed-point
# iteration. We run that iteration and set it beside the exact solution for phase-type laws.
#
# **Finding.** At the paper's settings, every printed moment is right. The step counts of Tables 1 and 3 are
# mostly lower than the paper's own bounds ask for.

# %%
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import ruinlib as rl
from ruinlib.study import Notebook

# %% [markdown]
# ## Parameters
#
# The paper takes Erlang(2) waits and claims, both of mean 1.

# %% tags=["parameters"]
premium = 1.1
claims = {"law": "gamma", "a": 2.0, "scale": 0.5}
arrivals = {"law": "gamma", "a": 2.0, "scale": 0.5}
discount = 0.03
levels = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0]  # the barriers of the tables
level = 4.0  # the barrier of the figures
other_arrivals = {"law": "lognorm", "s": 0.6, "scale": 0.835270211411272}  # waits with no closed form
paths = 1000000
seed = 4

# %%
book = Notebook("04_dividend_moments", globals())
base = rl.RiskModel(premium=premium, claims=book.law(claims), arrivals=book.law(arrivals))


def with_barrier(b: float) -> rl.RiskModel:
    return replace(base, barrier=rl.ConstantBarrier(b))


# %% [markdown]
# ## The model
#
# The surplus $U_t$ grows at the premium rate $c$, and drops by a claim $X$ after each wait $T$. At $b$ it stays
# put and the premium goes to the shareholders. With $D$ the dividends until ruin, discounted at the rate
# $\delta$, we want $W^{(k)}(u) = E[D^k \mid U_0 = u]$.

# %% tags=["figure:sample_path"]
ax = rl.sample_paths(with_barrier(level), level / 2, horizon=60, seed=seed).plot(book.axes())
book.figure("sample_path", ax, "One path. Dividends flow while the surplus rests on the barrier.")

# %% [markdown]
# ## Theorem 1: the mean by iteration
#
# Condition on the first claim. With $Y = \min(u + cT, b)$ the surplus that it meets, the mean is the fixed point of
#
# $$(\mathcal{T} f)(u) = E\left[e^{-\delta T} f(Y - X);\ X \le Y\right] + E[\text{dividends before } T].$$
#
# This is a contraction with the constant $\alpha = P(X \le b)\, E[e^{-\delta T}]$. So, starting from $f = 0$,
#
# $$\|\mathcal{T}^n 0 - W\| \le \frac{\alpha^n}{1 - \alpha}\, \|\mathcal{T} 0\|. \qquad (3.4)$$
#
# A tiny example first: the iteration and the default method, which is exact here.

# %% tags=["prose"]
for method in (rl.Iteration(tol=1e-4), None):
    print(rl.dividends(with_barrier(level), 0, discount=discount, method=method))

# %% [markdown]
# Table 1 counts the steps that bring (3.4) below $10^{-4}$. `reproduced` is the count of our iteration.
# `reference` evaluates (3.4) apart from it, by direct integration over the wait. The last count leaves out the
# factor $1/(1 - \alpha)$.


# %%
def wait_mean(function: object, below: float = np.inf) -> float:
    """E[function(T); T < below], by scipy's quadrature."""
    return base.arrivals.expect(function, ub=below) if below > 0 else 0.0


def step_row(found: rl.Result, alpha: float, first_step: float, tol: float) -> dict[str, float]:
    return {
        "reproduced": found.details["steps"],
        "reference": int(np.ceil(np.log(tol * (1 - alpha) / first_step) / np.log(alpha))),
        "reference_error": 0,
        "without_factor": int(np.ceil(np.log(tol / first_step) / np.log(alpha))),
    }


if not isinstance(arrivals, dict):  # a Poisson rate
    base = replace(base, arrivals=book.law({"law": "expon", "scale": 1 / arrivals}))

# %% tags=["table:table1"]
rows, mean_factor = [], wait_mean(lambda t: np.exp(-discount * t))
for b in filter(None, levels):
    found = rl.dividends(with_barrier(b), 0, discount=discount, method=rl.Iteration(tol=1e-4))
    on_barrier = premium * (1 - mean_factor) / discount
    rows.append({"b": b, **step_row(found, base.claims.cdf(b) * mean_factor, on_barrier, 1e-4)})
table1 = book.score("table1", rows)
book.table("table1", table1, "Table 1. Steps for the mean, to an accuracy of 0.0001", keys=["b"])

# %% [markdown]
# The bound asks for more steps than the paper prints, except at the lowest barrier. We return to this below.
# Table 2 holds the means themselves.


# %%
@cache
def moments(b: float, moment: int, method: object = None) -> rl.Result:
    return rl.dividends(with_barrier(b), np.arange(b + 1e-9), discount=discount, moment=moment, method=method)


def moment_table(name: str, caption: str, moment: int, method: rl.Iteration) -> pd.DataFrame:
    """The mean, the standard deviation or the third moment, at each whole u up to each barrier."""
    parts = []
    for b in levels:
        own, best = moments(b, moment, method).value, moments(b, moment)
        reference, error = best.value, best.error
        if moment == 2:
            mean = moments(b, 1)
            own, reference = (
                np.sqrt(own - moments(b, 1, method).value ** 2),
                np.sqrt(reference - mean.value**2),
            )
            error = (error + 2 * mean.value * mean.error) / (2 * reference)
        columns = {"reproduced": own, "reference": reference, "reference_error": error}
        parts.append(pd.DataFrame({"b": b, "u": np.arange(b + 1e-9), **columns}))
    table = book.score(name, pd.concat(parts, ignore_index=True))
    book.table(name, table, caption, keys=["b", "u"], digits=8)
    return table


by_cycles = rl.Iteration(tol=1e-5, by_cycles=True)

# %% tags=["table:table2"]
table2 = moment_table("table2", "Table 2. The mean, by Theorem 1", 1, rl.Iteration(tol=1e-4))

# %% [markdown]
# How cautious is the bound? The figure stops the iteration after $n$ steps and measures its true error.

# %% tags=["figure:error_and_bound"]
ax, steps = book.axes(), np.unique(np.geomspace(1, 450, 24).astype(int))
for colour, b in enumerate((level / 2, level, 2.5 * level)):
    runs = [moments(b, 1, rl.Iteration(tol=1e-8, steps=n)) for n in steps]
    true_error = np.array([np.abs(run.value - moments(b, 1).value).max() for run in runs])
    alpha, first_step = runs[0].details["contraction"], runs[0].details["first_step"]
    ax.semilogy(steps, true_error, "o-", color=f"C{colour}", label=f"true error, b = {b:g}")
    ax.semilogy(steps, alpha**steps * first_step / (1 - alpha), "--", color=f"C{colour}", label="its bound")
ax.axhline(1e-4, color="grey", linewidth=0.8)
ax.set(xlabel="steps n", ylabel="largest error over u", ylim=(1e-9, 100))
ax.legend(ncols=3, loc="upper right")
book.figure(
    "error_and_bound",
    ax,
    "The true error against the a-priori bound (3.4). The grey line is Table 1's target.",
)

# %% [markdown]
# The true error falls faster than the bound, because the bound counts ruin only from the barrier, where it is
# least likely.
#
# ## Theorem 2: the first claim on the barrier
#
# Let $\tau$ be the time of the first claim that finds the surplus on the barrier, and $U$ the surplus that it would
# have met had nothing been paid. For a payoff $v$, the paper's new function is
#
# $$\varphi(u) = E\left[e^{-\delta\tau}\, v(U);\ \tau \le \text{ruin}\right].$$
#
# It too is the fixed point of a contraction, with $\alpha = \sup_u E[e^{-\delta T};\ X \le u + cT < b]$. Four payoffs
# make the paper's examples. In Example 4.3, $w(x) = (c/\delta)(e^{\delta(x - b)/c} - 1)$ is the worth at $\tau$ of
# the dividends paid until then.

# %% tags=["figure:example_4_1", "figure:example_4_2", "figure:example_4_3", "figure:example_4_4"]
u = np.linspace(0, level, 81)


def example(name: str, ylabel: str, caption: str, curves: dict[str, dict]) -> None:
    ax = book.axes()
    for label, keywords in curves.items():
        (line,) = ax.plot(
            u, rl.first_dividend(with_barrier(level), u, method=rl.Iteration(), **keywords).value, label=label
        )
        ax.plot(
            u[::10],
            rl.first_dividend(with_barrier(level), u[::10], **keywords).value,
            "o",
            color=line.get_color(),
        )
    ax.set(xlabel="capital u", ylabel=ylabel)
    ax.legend()
    book.figure(name, ax, f"{caption} Lines: the iteration. Dots: the default method.")


def worth(x: np.ndarray) -> np.ndarray:
    return premium / discount * np.expm1(discount * (x - level) / premium)


example(
    "example_4_1",
    "probability",
    "Example 4.1. The chance of any dividend before ruin.",
    {"v = 1, no discount": {}},
)
rates = {f"discount {k * discount:g}": {"discount": k * discount} for k in (1, 2, 3)}
example("example_4_2", "expected discount factor", "Example 4.2. The same event, discounted.", rates)
powers = {f"moment {k}": {"discount": k * discount, "payoff": lambda x, k=k: worth(x) ** k} for k in (1, 2, 3)}
example("example_4_3", "moment", "Example 4.3. Moments of the first run of dividends.", powers)
limits = {f"z = {z:g}": {"payoff": lambda x, z=z: x - level <= z} for z in (0.25, 0.5, 1, 2)}
example(
    "example_4_4",
    "probability",
    "Example 4.4. The chance of a first run of dividends that totals at most z.",
    limits,
)

# %% [markdown]
# From the barrier a dividend is certain, so Example 4.1 ends at 1. Table 3 counts the steps that bring the bound
# (4.11) of Example 4.2 below $10^{-5}$, at one, two and three times the discount.

# %% tags=["table:table3"]
rows = []
for rate in np.round(discount * np.arange(1, 4), 12):
    for b in filter(None, levels):
        found = rl.first_dividend(with_barrier(b), 0, discount=rate, method=rl.Iteration(tol=1e-5))
        # The supremum in α, by Gauss quadrature over the wait from each of many capitals.
        start, (nodes, weights) = np.linspace(0, b, 2001)[:-1, None], np.polynomial.legendre.leggauss(100)
        t = (b - start) / premium * (nodes + 1) / 2
        kept = np.exp(-rate * t) * base.arrivals.pdf(t) * base.claims.cdf(start + premium * t) * (b - start) / premium
        first_step = wait_mean(lambda t, rate=rate: np.exp(-rate * t))
        rows.append({"discount": rate, "b": b, **step_row(found, (kept @ weights).max() / 2, first_step, 1e-5)})
table3 = book.score("table3", rows)
book.table("table3", table3, "Table 3. Steps for Theorem 2, to an accuracy of 0.00001", keys=["discount", "b"])

# %% [markdown]
# ## Theorem 3: any moment
#
# Each claim on the barrier ends a cycle and starts a new one from $b - X$. If the first cycle pays $\eta$ and has the
# discount factor $\xi$, then $D = \eta + \xi D'$, where $D'$ is independent of both. Theorem 2 gives
# $A_{j,i}(u) = E[\eta^i \xi^{j-i}]$. With $\bar A_{j,i} = E[A_{j,i}(b - X);\ X \le b]$, the binomial theorem yields
#
# $$W^{(k)}(u) = \sum_{i=0}^{k} \binom{k}{i} A_{k,i}(u)\, x_{k-i}, \qquad
# x_j = \frac{\sum_{i=1}^{j} \binom{j}{i} \bar A_{j,i}\, x_{j-i}}{1 - \bar A_{j,0}}, \qquad x_0 = 1.$$
#
# These are (5.4) and (5.5), which our copy garbles and which we rebuilt from (5.6) to (5.10).

# %% tags=["table:table4"]
table4 = moment_table("table4", "Table 4. The mean, by Theorem 3", 1, by_cycles)

# %% tags=["table:table5"]
table5 = moment_table("table5", "Table 5. The standard deviation", 2, by_cycles)

# %% tags=["table:table6"]
table6 = moment_table("table6", "Table 6. The third moment", 3, by_cycles)

# %% [markdown]
# Rows marked `not printed` complete what our copy lacks. Here they are together.

# %% tags=["prose"]
lacking = pd.concat({"standard deviation": table5, "third moment": table6}, names=["quantity"]).reset_index(0)
lacking = lacking.query("verdict == 'not printed'")[
    ["quantity", "b", "u", "reproduced", "reference", "reference_error"]
]
book.table("missing_cells", lacking, "The cells that our copy lacks", keys=["quantity", "b", "u"], digits=8)

# %% [markdown]
# ## Published against reproduced

# %% tags=["prose"]
values, counts = pd.concat([table2, table4, table5, table6]), pd.concat([table1, table3])
book.say(f"The iteration and the reference are at most {(values.reproduced - values.reference).abs().max():.1e} apart.")
if book.at_paper_model:
    values, counts = values.dropna(subset="published"), counts.dropna(subset="published")
    shortfall = counts.reference - counts.published.astype(float)
    nearest = (counts.without_factor - counts.published.astype(float)).abs().max()
    book.say(
        f"""{(values.verdict == "agrees").sum()} of the {len(values)} moments in Tables 2, 4, 5 and 6 agree with
        the exact solution. {(counts.verdict == "differs").sum()} of the {len(shortfall)} step counts in Tables
        1 and 3 fall short of the paper's own bounds, by up to {shortfall.max():.0f} steps. Without the factor
        $1/(1 - \\alpha)$, the bounds come within {nearest:.0f} steps of every printed count.""",
        headline=True,
    )

# %% [markdown]
# That near match suggests how the counts arose, but does not prove it. They do not affect the printed moments.
#
# ## Waits with no closed form
#
# The paper's aim is a method for any law of waits, yet its example has an exact solution. Lognormal waits have
# none. We check the iteration by simulation and by `Collocation`.

# %% tags=["table:other_waits"]
model, rows = replace(with_barrier(level), arrivals=book.law(other_arrivals)), []
for moment in (1, 2, 3):
    methods = rl.Iteration(), None, rl.Simulation(paths, seed)
    u = [0, level / 2, level]
    own, best, sampled = (rl.dividends(model, u, discount=discount, moment=moment, method=m) for m in methods)
    columns = {
        "iteration": own.value,
        "reference": best.value,
        "simulation": sampled.value,
        "standard_error": sampled.error,
    }
    rows.append(pd.DataFrame({"moment": moment, "u": u, **columns}))
other = pd.concat(rows)
book.table("other_waits", other, "Moments with the other law of waits", keys=["moment", "u"])
book.say(
    f"The simulation lies within {((other.simulation - other.iteration).abs() / other.standard_error).max():.1f} "
    "standard errors of the iteration."
)

# %% [markdown]
# ## Which barrier is best?
#
# Read down the rows with $u = 0$ in Table 2: the mean falls, rises and falls again. The hump is only a local maximum.

# %% tags=["figure:best_barrier", "table:best_barrier"]
ax, barriers, rows = book.axes(), np.linspace(0, 2.5 * level, 61), []
capitals = [0.0, level / 4, level / 2]
ax.plot(
    barriers,
    [rl.dividends(with_barrier(b), capitals, discount=discount).value for b in barriers],
    label=[f"u = {u:g}" for u in capitals],
)
best = rl.optimal_barrier(base, capitals, discount=discount)
ax.plot(best.value, best.details["dividends"], "k*", markersize=10, label="best level", clip_on=False)
ax.set(xlabel="barrier b", ylabel="mean discounted dividends")
ax.legend()
book.figure("best_barrier", ax, "Dividends against the barrier. Capital above it is paid out at once.")
columns = {
    "u": capitals,
    "best_level": best.value,
    "level_error": best.error,
    "dividends": best.details["dividends"],
}
book.table("best_barrier", columns, "The best constant barrier", keys=["u"])

# %% [markdown]
# ## Things to try
#
# - Raise `premium` to 1.2. Does the hump become the best barrier?
# - Set `claims` to `{"law": "lognorm", "s": 1, "scale": 0.6}`. The reference switches to `Collocation`.
# - Lower `discount`, and watch the step counts grow as $\alpha$ nears 1.
