# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A logarithmic dividend barrier
#
# A constant barrier makes ruin certain. Let the barrier rise like the logarithm of time, and let the reserve earn
# interest. How likely is survival, and what are the dividends worth?
#
# A. V. Roşca (*Theoretical aspects and simulation of a generalized surplus process with a logarithmic barrier*,
# accepted 2008) answers by simulation, and by two recursive estimators with random and quasi-random points. We run
# all three, and solve the model outright.
#
# **Finding.** Table 1 is right as survival to time 100, but survival for ever is 0. Table 2's dividends lie below those
# of the stated model, and we do not know why.

# %%
from functools import cache

import numpy as np
import pandas as pd

import ruinlib as rl
from ruinlib.study import Notebook

# %% [markdown]
# ## Parameters
#
# The paper uses one rate for both interest and discount.

# %% tags=["parameters"]
premium = 1.5
claims = {"law": "expon", "scale": 1.0}
arrivals = 1.0
interest = 0.1
discount = 0.1
a = 1.0
horizon = 100.0  # of Table 1
table1_level = 20.0
table1_capitals = [10.0, 11.0, 12.0, 13.0, 14.0, 15.0]
table1_paths = 100000
starts = [[0.5, 1.0], [0.5, 1.5], [1.5, 2.0], [1.5, 2.5], [1.5, 3.0]]  # the pairs (u, b) of Tables 2 and 3
table2_paths = 10000
depth = 5
points = [200, 400]
replicates = 32  # behind each root-mean-square error
last_horizon = 1000000.0
paths = 100000  # of our own checks
seed = 1

# %%
book = Notebook("01_log_barrier", globals())
law, waits = book.law(claims), book.law(arrivals)


@cache
def model(b: float) -> rl.RiskModel:
    return rl.RiskModel(premium=premium, claims=law, arrivals=waits, interest=interest, barrier=rl.LogBarrier(b, a))


@cache
def dividends(u: float, b: float, method: object = None, after_ruin: bool = False) -> rl.Result:
    return rl.dividends(model(b), u, discount=discount, after_ruin=after_ruin, method=method)


# %% [markdown]
# ## The model
#
# The reserve grows at the rate $c + iR_t$ and drops at each claim. The barrier is $b_t = \ln(e^b + at)$. A reserve that
# meets it stays on it, and pays dividends at the rate $c + ib_t - b_t'$ until the next claim.

# %% tags=["figure:figure1_1"]
drawn = rl.sample_paths(model(starts[0][1]), starts[0][0], horizon=25, paths=8, seed=seed)
ax = rl.SamplePaths([max(drawn, key=lambda path: path.times[-1])]).plot(book.axes())
book.figure("figure1_1", ax, "Figure 1.1. A path under the logarithmic barrier: the longest-lived of eight.")

# %% [markdown]
# ## Table 1: survival
#
# The paper simulates paths up to a fixed time, and takes a long run as exact. `reproduced` does the same. `reference`
# is `Collocation`, which solves the equation in reserve and time. The two error columns of the paper are single draws,
# so their reference is the root-mean-square error of such a draw.

# %% tags=["table:table1"]
best, rows = rl.survival_probability(model(table1_level), table1_capitals, horizon=horizon), []
for column, count in (("survival", table1_paths), ("error_n1000", 1000), ("error_n5000", 5000)):
    sampled = rl.survival_probability(
        model(table1_level), table1_capitals, horizon=horizon, method=rl.Simulation(count, seed + count)
    )
    spread = np.sqrt(best.value * (1 - best.value) / count)
    found = {"reproduced": sampled.value, "standard_error": spread, "reference": best.value}
    if column != "survival":
        found |= {"reproduced": np.abs(sampled.value - best.value), "reference": spread}
    cells = {"u": table1_capitals, "b": table1_level, "column": column}
    rows.append(pd.DataFrame({**cells, **found, "reference_error": best.error, "one_draw": column != "survival"}))
table1 = book.score("table1", pd.concat(rows))
book.table("table1", table1, f"Table 1. Survival to time {horizon:g}", keys=["column", "u"])

# %% [markdown]
# The paper reads these values as survival for ever, since a longer run changed nothing that it could see. But an
# exponential claim of mean 1 exceeds the whole barrier at the rate $1/(e^b + at)$, and the integral of that rate
# diverges. So ruin is certain. From $b = 20$ it just takes very long.

# %% tags=["figure:survival_against_horizon"]
ax, u = book.axes(), table1_capitals[0]
times = np.geomspace(1, last_horizon, round(2 * np.log10(last_horizon)) + 1)
curve = [
    rl.survival_probability(
        model(table1_level), u, horizon=t, method=rl.Collocation(1e-4) if waits == arrivals else None
    ).value
    for t in times
]
ax.semilogx(times, curve, "o-")
ax.axvline(horizon, color="grey", linestyle="--", label="the paper's horizon")
ax.set(xlabel="horizon", ylabel="probability of survival", ylim=(0, 1.03))
ax.legend(loc="lower left")
book.figure(
    "survival_against_horizon",
    ax,
    f"Survival from u = {u:g} and b = {table1_level:g} looks settled, and then falls.",
)
for_ever = rl.survival_probability(model(table1_level), u, method=rl.Collocation(1e-4))
book.say(f"Survival from u = {u:g} is {curve[-1]:.3f} to time {last_horizon:,.0f}, and {for_ever.value:.3g} for ever.")

# %% [markdown]
# ## Table 2: dividends
#
# The expected discounted dividends $V(u, b)$ solve
#
# $$(c + iu)\,V_u + a e^{-b}\,V_b - (\lambda + \delta)\,V + \lambda \int_0^u V(u - y, b)\,dF(y) = 0, \qquad V_u = 1
# \text{ at } u = b.$$
#
# The paper's values come from simulated paths, and so does `reproduced`.

# %% tags=["table:table2"]
rows = []
for u, b in starts:
    sampled, best = dividends(u, b, rl.Simulation(table2_paths, seed)), dividends(u, b)
    found = {
        "reproduced": sampled.value,
        "standard_error": sampled.error,
        "reference": best.value,
        "reference_error": best.error,
    }
    rows.append({"u": u, "b": b, **found})
table2 = book.score("table2", rows)
book.table("table2", table2, "Table 2. Expected discounted dividends", keys=["u", "b"], digits=10)

# %% [markdown]
# ### The evidence
#
# Our simulation and our solver agree, and the printed values do not. Could a slip in the paper's formulas explain
# them? We see two. (18), (30) and (38) pay interest on the reserve as if nothing had been paid out, not on $b_t$. And
# section 4.2 discounts each wait's dividends from the end of that wait, not from its start.
#
# Here is a plain simulation, which shares no code with the library. It values the same paths in all four ways.


# %%
def as_printed(u: float, b: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
    def free(start: np.ndarray, s: np.ndarray) -> np.ndarray:
        return start + (premium + interest * start) * (np.expm1(interest * s) / interest if interest else s)

    def barrier(t: np.ndarray) -> np.ndarray:
        return np.logaddexp(b, np.log(a * t + 1e-300))

    nodes, weights = np.polynomial.legendre.leggauss(6)
    paid, alive, reserve, now = (
        np.zeros((2, 2, paths)),
        np.arange(paths),
        np.full(paths, min(u, b)),
        np.zeros(paths),
    )
    while len(alive):
        wait = waits.rvs(len(alive), rng) if isinstance(arrivals, dict) else rng.exponential(1 / arrivals, len(alive))
        hit = free(reserve, wait) > barrier(now + wait)
        start, t, end = reserve[hit], now[hit], wait[hit]
        met = end.copy()
        for _ in range(5):  # Newton's method from the right, on a convex gap
            speed = premium + interest * free(start, met) - a * np.exp(-barrier(t + met))
            met -= (free(start, met) - barrier(t + met)) / speed
        s = met + np.outer(nodes + 1, end - met) / 2
        for k, earning in enumerate((barrier(t + s), free(start, s))):
            rate = premium + interest * earning - a * np.exp(-barrier(t + s))
            worth = weights @ (np.exp(-discount * s) * rate) * (end - met) / 2
            paid[k][:, alive[hit]] += worth * np.exp(-discount * np.array([t, t + end]))
        reserve = np.minimum(free(reserve, wait), barrier(now + wait)) - law.rvs(size=len(alive), random_state=rng)
        goes_on = (reserve >= 0) & (now + wait < 12 / discount)
        alive, reserve, now = alive[goes_on], reserve[goes_on], (now + wait)[goes_on]
    return dict(
        zip(
            ("no_slip", "late_discount", "unreflected", "both_slips"),
            paid.reshape(4, -1) + max(u - b, 0),
            strict=True,
        )
    )


# %% tags=["table:slips"]
rng, rows = np.random.default_rng(seed), []
printed = book.published("table2").set_index(["u", "b"]).published
for u, b in starts:
    found = as_printed(u, b, rng)
    means = {name: paid.mean() for name, paid in found.items()}
    row = {
        "u": u,
        "b": b,
        "printed": printed.get((u, b)) if book.at_paper_model else None,
        "reference": dividends(u, b).value,
    }
    rows.append({**row, **means, "standard_error": max(paid.std() for paid in found.values()) / np.sqrt(paths)})
slips = pd.DataFrame(rows)
book.table("slips", slips, "Table 2's values under each reading of the formulas", keys=["u", "b"], digits=4)

# %% tags=["prose"]
if book.at_paper_model:
    survival, scored = table1.query("verdict in ('agrees', 'differs')"), table2.dropna(subset="published")
    excess = scored.reference / scored.published.astype(float) - 1
    readings = slips[["late_discount", "unreflected", "both_slips"]]
    closest = readings.sub(slips.printed.astype(float), axis=0).abs().max().min()
    book.say(
        f"""{(survival.verdict == "agrees").sum()} of the {len(survival)} probabilities in Table 1 agree as
        survival to time {horizon:g}; survival for ever is {for_ever.value:g}. The stated model's dividends are
        {excess.min():.0%} to {excess.max():.0%} above Table 2, by a solver and by two simulations. Two slips in
        the formulas do not explain that: the closest reading still misses a value by {closest:.2f}.""",
        headline=True,
    )

# %% [markdown]
# ## Table 3: the recursive estimators
#
# $V$ is the fixed point of a contraction. With $Y$ the reserve that the first claim meets and $p$ the dividends
# before it, Algorithm 8 writes that operator as an integral over the unit square,
#
# $$(Ag)(u, b) = p(u, b) + \frac{\lambda}{\lambda + \delta} \int_0^1\!\!\int_0^1 F(Y)\; g\big(Y - F^{-1}(v_2
# F(Y)),\, b_t\big)\; dv_1\, dv_2,
# \qquad t = -\frac{\ln(1 - v_1)}{\lambda + \delta},$$
#
# and applies it $k$ times to a constant. Algorithm 7 follows two branches at each level, one for a claim before the
# barrier is met and one for a claim after. As in the paper, the constant is the mean of ten simulated paths, and
# Algorithm 8 gets twice the points.
#
# Each printed entry is the error of one draw, measured against Table 2, so no rerun can match it. `reproduced` is our
# one draw, measured against the true $V$. `reference` is the root-mean-square error over many randomised draws in the
# kindest case, where the constant is the true $V(u, b)$. `spread` is the part of it that comes from sampling.

# %% tags=["table:table3"]
rows = []
for u, b in starts:
    truth, rough = dividends(u, b).value, dividends(u, b, rl.Simulation(10, seed)).value
    for count in points:
        for algorithm, variant, used in ((7, "split", count), (8, "conditional", 2 * count)):
            for sequence in ("random", "halton", "sqrt"):
                settings = {"sequence": sequence, "variant": variant, "seed": seed}
                one = dividends(u, b, rl.Recursion(depth, used, scramble=False, skip=1, start=rough, **settings))
                many = dividends(
                    u,
                    b,
                    rl.Recursion(depth, used * replicates, start=truth, replicates=replicates, **settings),
                )
                misses = many.details["replicates"] - truth
                rms = np.sqrt(np.mean(misses**2))
                cells = {"u": u, "b": b, "points": count, "algorithm": algorithm, "sequence": sequence}
                found = {
                    "reproduced": abs(one.value - truth),
                    "reference": rms,
                    "reference_error": np.std(misses**2) / (2 * rms * np.sqrt(replicates)),
                }
                rows.append({**cells, **found, "spread": misses.std(ddof=1), "one_draw": True})
table3 = book.score("table3", rows)
book.table(
    "table3",
    table3,
    f"Table 3. Errors of the estimators at depth {depth}",
    keys=["u", "b", "points", "algorithm", "sequence"],
    digits=2,
)
spread = table3.groupby("sequence").spread.mean()
book.say(
    f"""On average the sampling spread is {spread["random"]:.3f} with random points, {spread["halton"]:.3f} with
    Halton's and {spread["sqrt"]:.3f} with SQRT points. The whole error is {table3.reference.mean():.2f}, and
    most of it comes from the depth."""
)

# %% [markdown]
# ### Depth and start
#
# After $k$ steps, the estimate still holds the starting constant, weighted by the discounted chance of surviving $k$
# claims. Even the true $V(u, b)$ is a poor constant, because the survivors are by then under a higher barrier.

# %% tags=["figure:depth_and_start"]
(left, right), (u, b) = book.axes(1, 2), starts[-1]
truth, tried = dividends(u, b).value, [1, 2, 3, 5, 8, 12, 17, 23, 30, 40]
# The estimate is linear in the constant, so two runs on the same points give it for all.
from_0, from_1 = (
    np.array([dividends(u, b, rl.Recursion(k, 4096, start=start, seed=seed)).value for k in tried]) for start in (0, 1)
)
for share in (0, 1, 2):
    left.semilogy(tried, np.abs(from_0 + share * truth * (from_1 - from_0) - truth), "o-", label=f"start = {share} × V")
constants = np.linspace(0, 2 * truth, 2)
for k in (2, 3, 5, 7):
    right.plot(constants, from_0[k] + constants * (from_1[k] - from_0[k]) - truth, label=f"depth {tried[k]}")
right.axhline(0, color="black", linewidth=0.8)
right.axvline(truth, color="grey", linestyle="--", label="V")
left.set(xlabel="depth", ylabel="absolute error")
right.set(xlabel="starting constant", ylabel="error")
left.legend()
right.legend()
book.figure(
    "depth_and_start",
    left,
    f"Algorithm 8 at (u, b) = ({u:g}, {b:g}). The slope of each line on the right is the weight of the start.",
)

# %% [markdown]
# ## Dividends that go on after ruin
#
# The paper also defines $W$, for an insurer that goes on trading below 0, but does not compute it. Its (26) repeats the
# equation for $V$; the integral must run over all claims. A negative reserve pays interest, so nothing recovers from
# below $-c/i$.

# %% tags=["table:after_ruin"]
rows = []
for u, b in starts:
    best, sampled = dividends(u, b, None, True), dividends(u, b, rl.Simulation(paths // 5, seed), True)
    found = {
        "W": best.value,
        "its_error": best.error,
        "simulation": sampled.value,
        "standard_error": sampled.error,
    }
    rows.append({"u": u, "b": b, "V": dividends(u, b).value, **found})
book.table("after_ruin", rows, "Dividends until ruin (V) and for ever (W)", keys=["u", "b"], digits=9)

# %% [markdown]
# A higher barrier raises $V$ here, because it puts ruin off. It barely changes $W$, for which ruin is no end.
#
# ## Things to try
#
# - Set `claims` to `{"law": "expon", "scale": 0.5}`. Such claims outgrow the barrier too rarely to make ruin certain.
# - Raise `depth` to 10, and watch Table 3's errors fall and the choice of points start to matter.
# - Pass a function of `(u, b)` as `start`, such as `lambda u, b: u + 2`.
