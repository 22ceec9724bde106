# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Penalties and rewards in a Markov-modulated jump–diffusion
#
# An insurer invests its reserve in a risky asset, whose rate of return jumps between regimes. How likely is it to
# survive, and how bad is ruin when it comes?
#
# P. Diko and M. Usábel (*Insurance: Mathematics and Economics* 49(1), 2011) answer with one Chebyshev polynomial
# for each regime, on the half-line mapped to $[0, 1]$. We run that method, an adaptive solver and a simulation.
#
# **Finding.** The printed tables do not solve the model that the paper states. The method is sound, but its
# logarithmic map is not: with a rational map it agrees with the other two. Neither map gives the printed numbers,
# and we do not know their cause.

# %%
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import ruinlib as rl
from ruinlib.study import Notebook

# %% [markdown]
# ## Parameters
#
# The paper has two examples. Table 1 has one rate of interest and no risky asset. Table 2 is the full model.

# %% tags=["parameters"]
table1_premium = 11.0
table1_volatility = 0.2
table1_arrivals = 4.0
table1_claims = {"law": "gamma", "a": 5.0, "scale": 0.5}
table1_interest = 0.03
table1_capitals = [1.0, 2.0, 5.0, 10.0, 15.0]
table1_degrees = [200, 250, 300, 350, 400, 450]
premium = 1.0
volatility = 0.5
arrivals = 0.3333333333333333
claims = {"law": "lognorm", "s": 1.0, "scale": 1.6487212707001282}
asset_variance = 0.81  # κ²(u) is this over u
kill_rate = 0.05
rates = [0.01, 0.02, 0.07, 0.08, 0.09]
generator = [
    [-2.0, 2.0, 0.0, 0.0, 0.0],
    [1.9, -2.0, 0.1, 0.0, 0.0],
    [0.0, 0.1, -3.0, 2.9, 0.0],
    [0.0, 0.0, 1.0, -3.0, 2.0],
    [0.0, 0.0, 0.0, 3.0, -3.0],
]
capitals = [1.0, 10.0, 15.0, 20.0, 25.0]
degrees = [250, 300, 350, 400, 450]
horizons = [1.0, 5.0, 20.0, 50.0]
chain_states = 33  # rates from 1% to 9%
chain_moves = 2.0  # in each direction, per unit of time
paths = 10000
seed = 5

# %%
book = Notebook("05_markov_jump_diffusion", globals())
first = rl.RiskModel(
    premium=table1_premium,
    claims=book.law(table1_claims),
    arrivals=table1_arrivals,
    interest=table1_interest,
    volatility=table1_volatility,
)
second = rl.RiskModel(
    premium=premium,
    claims=book.law(claims),
    arrivals=book.law(arrivals),
    interest=rl.Regimes(rates, generator),
    volatility=volatility,
    asset_volatility=lambda u: np.sqrt(asset_variance / u),
)


def survival(model: rl.RiskModel, u: object, method: object = None) -> rl.Result:
    """Survival for ever in Table 1's model; in any other, until the exponential time."""
    if model is first:
        return rl.survival_probability(model, u, method=method)
    return rl.penalty_reward(model, u, reward=np.ones_like, kill_rate=kill_rate, method=method)


# %% [markdown]
# ## The model
#
# With $\Delta_t$ a Markov chain of interest rates and $S_t$ the compound Poisson claims, the reserve follows
#
# $$dU_t = (c + \Delta_t U_t)\,dt + \sqrt{\sigma^2 + \kappa^2(U_t)\,U_t^2}\;dW_t - dS_t.$$
#
# The penalty–reward function $\Upsilon^i(u)$ is the mean of a penalty $\pi$ on the deficit if ruin comes first, and
# else of a reward $P$ on the reserve at an exponential time of rate $\alpha$. With $\pi = 0$ and $P = 1$ it is the
# probability of surviving until that time.

# %% tags=["figure:sample_paths"]
ax = rl.sample_paths(second, 5, horizon=20, paths=6, seed=seed).plot(book.axes())
book.figure("sample_paths", ax, "Six paths of Table 2's model, from the lowest rate of interest.")

# %% [markdown]
# ## The method
#
# In regime $i$, with $q_{ij}$ the generator, $\lambda$ the rate of claims and $F$ their law,
#
# $$\begin{aligned}
# 0 = {} & \tfrac12\left(\sigma^2 + \kappa^2 u^2\right)\Upsilon^{i\,\prime\prime} + (c + \delta_i
# u)\,\Upsilon^{i\,\prime}
# + \sum_j q_{ij}\Upsilon^j - (\lambda + \alpha)\,\Upsilon^i + \alpha P(u) \\
# & + \lambda \int_0^u \Upsilon^i(u - x)\,dF(x) + \lambda \int_u^\infty \pi(x - u)\,dF(x).
# \end{aligned}$$
#
# The paper puts $u = h(v)$ with $h(v) = -\ln(1 - v)$, expands $\Upsilon^i$ in shifted Chebyshev polynomials of $v$ up
# to a degree $N$, and asks that the equation hold at the points $v_k = (1 + \cos(k\pi/N))/2$. Three things in the
# text need mending: (17) has $8M^2$ where the equation before it has $16M^2$; the last row of $M$ must be zero; and
# the condition at $u = 0$ holds only if $\sigma > 0$.
#
# A tiny example first, with the paper's map, with the rational map $h(v) = v/(1 - v)$, and by the default solver.

# %% tags=["prose"]
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    for label, method in (
        ("logarithmic", rl.Chebyshev(200)),
        ("rational", rl.Chebyshev(200, "rational")),
        ("default", None),
    ):
        print(f"{label:12}", survival(first, 10, method))
print(*(warning.message for warning in caught), sep="\n")

# %% [markdown]
# The library compares degrees, and so notices that the logarithmic map has not converged. From here on we silence
# that warning and print the error in a column.
#
# ## Table 1
#
# `reproduced` is the method as written, `rational map` the same with the other map, and `reference` is `Collocation`.


# %%
@cache
def compare(model: rl.RiskModel, u: tuple[float, ...], degree: int) -> pd.DataFrame:
    written, rational = (survival(model, u, rl.Chebyshev(degree, h, tol=100)) for h in ("logarithmic", "rational"))
    best = survival(model, u)
    cells = {"u": u} if model is first else {"u": np.repeat(u, len(rates)), "interest": np.tile(rates, len(u))}
    columns = {
        "reproduced": written.value,
        "its_error": written.error,
        "rational_map": rational.value,
        "reference": best.value,
        "reference_error": best.error,
    }
    return pd.DataFrame({**cells, "degree": degree, **{name: np.ravel(part) for name, part in columns.items()}})


# %% tags=["table:table1"]
rows = pd.concat(compare(first, tuple(table1_capitals), degree) for degree in table1_degrees)
table1 = book.score("table1", rows.sort_values(["u", "degree"]))
book.table("table1", table1, "Table 1. The probability of survival", keys=["u", "degree"], digits=9)

# %% [markdown]
# Read down one capital. The rational map sits on the reference at every degree. The method as written drifts with
# the degree, and the printed numbers are steady but elsewhere.
#
# ## Why the logarithmic map fails
#
# The last collocation point before infinity is $u \approx 2\ln(2N/\pi)$, so doubling the degree moves it only 1.4
# further out. There the survival probability is still far from 1, yet the polynomial must reach 1 at the next point.

# %% tags=["figure:why_the_map_fails"]
(left, right), degree, u = book.axes(1, 2), table1_degrees[-1], np.linspace(0.05, 40, 200)
truth, v = survival(first, u).value, (1 - np.cos(np.pi * np.arange(degree) / degree)) / 2
left.plot(u, truth, "k", label="reference")
for colour, (name, nodes) in enumerate({"logarithmic": -np.log1p(-v), "rational": v / (1 - v)}.items()):
    style = {"color": f"C{colour}", "label": f"{name} map"}
    left.plot(u, survival(first, u, rl.Chebyshev(degree, name, tol=100)).value, "--", **style)
    left.plot(
        nodes[nodes < 40],
        np.full((nodes < 40).sum(), -0.04 * (1 + colour)),
        "|",
        color=style["color"],
        mew=0.5,
    )
    tried = [n for n in (20, 30, 45, 70, 100, 150, 220, 320, 450) if n <= degree]
    gaps = [np.abs(survival(first, u, rl.Chebyshev(n, name, tol=100)).value - truth)[u < 15].max() for n in tried]
    right.semilogy(tried, gaps, "o-", **style)
left.set(
    xlabel="capital u",
    ylabel="probability of survival",
    title=f"Degree {degree}; ticks mark the collocation points",
)
right.set(xlabel="degree", ylabel="largest error for u < 15", title="Convergence")
left.legend(loc="center right")
right.legend()
book.figure("why_the_map_fails", left, "The logarithmic map has no points where the solution is still rising.")

# %% [markdown]
# ## Table 2 and Figure 1
#
# Now five regimes, lognormal claims and a risky asset. The value is the probability of surviving an exponential time.

# %% tags=["table:table2"]
rows = pd.concat(compare(second, tuple(capitals), degree) for degree in degrees)
table2 = book.score("table2", rows.sort_values(["u", "interest", "degree"]))
book.table(
    "table2",
    table2,
    "Table 2. Survival until the exponential time",
    keys=["u", "interest", "degree"],
    digits=9,
)

# %% tags=["figure:figure1"]
ax, u = book.axes(), np.r_[np.linspace(0, 1, 30), np.linspace(1.1, 30, 150)]
ax.plot(u, survival(second, u).value, label=[f"{rate:.0%}" for rate in rates])
if book.at_paper_model:
    printed = book.published("table2").query("degree == degree.max()")
    ax.plot(printed.u, printed.published, "kx", label="printed in Table 2")
ax.set(xlabel="capital u", ylabel="probability of survival")
ax.legend(title="starting rate")
book.figure("figure1", ax, "Figure 1. Survival by starting rate of interest, by Collocation.")

# %% [markdown]
# The curves fall into two groups, because the chain seldom crosses between the low rates and the high ones.
#
# ## The evidence
#
# Both solvers rest on the same equation. A simulation of the paths does not. It starts in the first regime here, and
# `bias` holds the measured effect of its time step. The last column tries another reading of the paper, which takes
# the stated $\sigma^2$ for $\sigma$.

# %% tags=["table:evidence"]
rows = []
for name, model, u in (("table1", first, table1_capitals[::3]), ("table2", second, capitals[:2])):
    sampled, printed = survival(model, u, rl.Simulation(paths, seed)), book.published(name)
    other = replace(model, volatility=model.volatility**2)
    misread = rl.survival_probability(other, u) if model is first else survival(other, u)
    columns = {
        "reference": survival(model, u).value,
        "simulation": sampled.value,
        "standard_error": sampled.error,
        "bias": sampled.bias,
        "other_reading": misread.value,
    }
    for k, capital in enumerate(u):
        found = printed.published[printed.u == capital]
        shown = found.iloc[0] if book.at_paper_model and len(found) else None
        rows.append(
            {
                "table": name[-1],
                "u": capital,
                "printed": shown,
                **{c: np.ravel(x[k])[0] for c, x in columns.items()},
            }
        )
evidence = pd.DataFrame(rows)
book.table("evidence", evidence, "Printed, solved and simulated", keys=["table", "u"], digits=4)

# %% tags=["prose"]
both = pd.concat([table1, table2])
near = ((evidence.simulation - evidence.reference).abs() / evidence.standard_error).max()
text = f"""Simulation lies within {near:.1f} standard errors of our reference, and the paper's method with a
    rational map within {(both.rational_map - both.reference).abs().max():.0e}."""
if book.at_paper_model:
    both = both.dropna(subset="published")
    gap = (both.published.astype(float) - both.reference).abs()
    text = f"""{(both.verdict == "differs").sum()} of the {len(both)} printed probabilities differ from the
    solution of the stated model, by {gap.min():.2g} to {gap.max():.2g}. {text} The cause of the printed numbers
    is not known."""
book.say(text, headline=True)

# %% [markdown]
# ## What the paper offers but does not compute
#
# ### A fixed horizon
#
# As a function of $\alpha$, the killed value is the Laplace–Carson transform of the value at a fixed horizon. So a few
# dozen solves at complex $\alpha$ give survival to any date.

# %% tags=["table:finite_horizon"]
rows, u = [], capitals[min(1, len(capitals) - 1)]
for horizon in horizons:
    best, own = (
        rl.survival_probability(second, u, horizon=horizon, method=m)
        for m in (None, rl.Chebyshev(70, "rational", 5, tol=100))
    )
    for k in sorted({0, len(rates) - 1}):
        columns = {
            "rational_map": own.value[k],
            "its_error": own.error[k],
            "reference": best.value[k],
            "reference_error": best.error[k],
        }
        rows.append({"horizon": horizon, "interest": rates[k], **columns})
book.table(
    "finite_horizon",
    rows,
    f"Survival to a fixed horizon from u = {u:g}",
    keys=["horizon", "interest"],
    digits=8,
)

# %% [markdown]
# ### How ruin comes, and how deep it is
#
# Ruin by diffusion leaves no deficit, and ruin by a claim leaves one. So the penalties $1\{y = 0\}$, $y$ and $y^2$ give
# the share of each kind and the first two moments of the deficit, for ruin before the exponential time.


# %%
@cache
def anatomy(u: tuple[float, ...]) -> pd.DataFrame:
    penalties = {
        "by_diffusion": lambda y: y == 0,
        "by_claim": lambda y: y > 0,
        "deficit": lambda y: y,
        "deficit_squared": lambda y: y**2,
    }
    found = {name: rl.penalty_reward(second, u, penalty=each, kill_rate=kill_rate) for name, each in penalties.items()}
    errors = np.max([result.error[:, 0] for result in found.values()], axis=0)
    return pd.DataFrame(
        {"u": u, **{name: result.value[:, 0] for name, result in found.items()}, "largest_error": errors}
    )


# %% tags=["table:deficit"]
table = anatomy(tuple(capitals)).assign(survival=survival(second, capitals).value[:, 0])
book.table("deficit", table, "Ruin by its cause, and moments of the deficit, from the first regime", keys=["u"])
book.say(
    "The two kinds of ruin and survival add up to 1 within "
    f"{(table.by_diffusion + table.by_claim + table.survival - 1).abs().max():.0e}."
)

# %% tags=["figure:kinds_of_ruin"]
(left, right), curves = book.axes(1, 2), anatomy(tuple(np.geomspace(0.01, 30, 80)))
left.semilogx(curves.u, curves[["by_diffusion", "by_claim"]], label=["by diffusion", "by a claim"])
mean = curves.deficit / curves.by_claim
right.plot(
    curves.u,
    np.c_[mean, np.sqrt(curves.deficit_squared / curves.by_claim - mean**2)],
    label=["mean", "standard deviation"],
)
left.set(xlabel="capital u", ylabel="probability of ruin")
right.set(xlabel="capital u", ylabel="deficit, given ruin by a claim", ylim=(0, None))
left.legend()
right.legend()
book.figure(
    "kinds_of_ruin",
    left,
    "Diffusion ruins mostly from next to 0. With a heavy tail, a richer insurer fails rarely but deeply.",
)

# %% [markdown]
# ### A central bank's rates
#
# The paper's introduction proposes rates that move by quarter points from 1% to 9%, a chain of 33 states. It gives
# no generator, so ours is an assumption: one step up or down, each at the rate `chain_moves`.

# %% tags=["figure:quarter_points", "table:quarter_points"]
steps = chain_moves * (np.eye(chain_states, k=1) + np.eye(chain_states, k=-1))
chain = rl.Regimes(np.linspace(0.01, 0.09, chain_states), steps - np.diag(steps.sum(axis=1)))
found, ax = survival(replace(second, interest=chain), capitals), book.axes()
ax.plot(100 * chain.rates, found.value.T, ".-", label=[f"u = {u:g}" for u in capitals])
ax.set(xlabel="starting rate of interest (%)", ylabel="probability of survival")
ax.legend(loc="center right")
book.figure("quarter_points", ax, f"Survival until the exponential time, with {chain_states} regimes.")
cells = {"u": np.repeat(capitals, chain_states), "interest": np.tile(chain.rates.round(10), len(capitals))}
columns = {"survival": found.value.ravel(), "error": found.error.ravel()}
book.table("quarter_points", {**cells, **columns}, "The figure's values", keys=["u", "interest"], digits=9)

# %% [markdown]
# A higher starting rate helps most at middling capitals: a small reserve earns little, and a large one is safe anyway.
#
# ## Things to try
#
# - Give the logarithmic map a scale, `rl.Chebyshev(200, scale=30)`. Its points then reach far enough.
# - Set `asset_variance` to 0. How much of the risk came from the asset?
# - Pass a map of your own, such as `mapping=lambda v: 10 * np.tan(np.pi * v / 2)`.
