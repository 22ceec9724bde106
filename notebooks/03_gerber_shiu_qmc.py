# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Gerber–Shiu functions by quasi-Monte Carlo
#
# Apply the one-claim operator $k$ times, and a Gerber–Shiu function becomes an integral over a cube of dimension
# $2k$. Do low-discrepancy points integrate it better than random ones?
#
# M. Preischl, S. Thonhauser and R. F. Tichy (arXiv:1707.03655) smooth the dividend barrier so that the integrand has
# bounded variation, and try Sobol and Halton points. We run their estimator and check it against closed forms.
#
# **Finding.** The printed tables agree with the exact sums within sampling error. That error is large, and it comes
# from the estimator's weights, not from the depth or the smoothing. Drawing each claim given survival removes most of
# it.

# %%
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.stats import qmc

import ruinlib as rl
from ruinlib.study import Notebook

# %% [markdown]
# ## Parameters

# %% tags=["parameters"]
u = 1.2
premium = 2.0
arrivals = 1.0
claims = {"law": "expon", "scale": 1.25}
level = 3.0
width = 0.001
discount = 0.05
depths = [20, 100]  # of Tables 1 and 3, and of Tables 2 and 4
depth = 40  # of Figures 3, 4, 5 and 8
points = [10000, 15000, 20000, 25000, 30000]
scrambles = 24
gamma_shape = 2.5  # of the waits and claims in the extension
seed = 3

# %%
book = Notebook("03_gerber_shiu_qmc", globals())
sharp = rl.RiskModel(
    premium=premium, claims=book.law(claims), arrivals=book.law(arrivals), barrier=rl.ConstantBarrier(level)
)
smooth = replace(sharp, barrier=rl.SmoothBarrier(level, width))
ASKED = {"time": {"discount": discount}, "deficit": {"penalty": lambda deficit, _: deficit}}
LABELS = {"time": "discounted time of ruin", "deficit": "mean deficit at ruin"}
SEQUENCES = {"random": "C2", "sobol": "C0", "halton": "C1"}


def value(what: str, method: object = None, model: rl.RiskModel = smooth, capital: object = u) -> rl.Result:
    return rl.gerber_shiu(model, capital, method=method, **ASKED[what])


# %% [markdown]
# ## The model
#
# The surplus earns the premium $c$ up to $a - \varepsilon$. Over the last $\varepsilon$ below the barrier $a$, the
# share that it keeps falls to 0 along the quintic $10z^3 - 15z^4 + 6z^5$, with $z = (a - x)/\varepsilon$. We want
#
# $$V(x) = E_x\left[e^{-\delta\tau}\, w(\text{deficit}, \text{surplus before})\right],$$
#
# with $\tau$ the time of ruin: for $w = 1$, and for the deficit without a discount.

# %% tags=["figure:sample_path"]
wide = replace(sharp, barrier=rl.SmoothBarrier(level, level / 3))
ax = rl.sample_paths(wide, u, horizon=15, seed=seed).plot(book.axes())
book.figure("sample_path", ax, "One path, with the smoothing widened to a third of the barrier so that it shows.")

# %% [markdown]
# ## The method
#
# Let $\mathcal{H}$ be the expected penalty of the first claim, and $\mathcal{G}$ the operator that carries a function
# past a claim that is survived. Then $V = \sum_k \mathcal{G}^k \mathcal{H}$, and the paper cuts this sum at a depth.
# It maps each wait to the cube by $t = -\ln\alpha$, and each claim by $y = \beta X$, with $X$ the surplus that the
# claim meets:
#
# $$(\mathcal{G} f)(x) = \int_0^1\!\!\int_0^1 \frac{e^{-\delta t} f_W(t)}{\alpha}\; X f_Y(\beta X)\; f(X - \beta
# X)\; d\beta\, d\alpha.$$
#
# The densities thus become weights. This is `Recursion(variant="uniform")`. We read three slips as follows: (22) adds
# the starting point twice, the integral before (21) drops $w$, and section 4.2 means the deficit where it writes
# $X_{\tau-}$.
#
# ## References
#
# For exponential claims of rate $\mu$ and a sharp barrier, the paper cites a closed form by Lin, Willmot and Drekic.
# It is $Ae^{rx} + Be^{sx}$, where $r$ and $s$ solve $cz^2 + (c\mu - \lambda - \delta)z = \delta\mu$. The constants
# follow from $V'(a) = 0$ and from the equation at 0. The mean deficit is $1/\mu$.

# %% tags=["table:references"]
rows = [
    {"quantity": LABELS[what], "sharp": value(what, model=sharp).value, "smooth": value(what).value} for what in ASKED
]
if claims["law"] == "expon" and not claims.get("loc") and not isinstance(arrivals, dict):
    mu = 1 / sharp.claims.mean()
    roots = np.roots([premium, premium * mu - arrivals - discount, -discount * mu])
    constants = np.linalg.solve([roots * np.exp(roots * level), premium * roots - arrivals - discount], [0, -arrivals])
    rows[0]["closed_form"], rows[1]["closed_form"] = constants @ np.exp(roots * min(u, level)), 1 / mu
book.table("references", rows, "The library's default methods against the closed forms", keys=["quantity"], digits=10)

# %% [markdown]
# A table cut at a depth estimates the cut sum, not $V$. Paper 04's `Iteration`, stopped after that many steps, gives
# this sum without sampling. It uses the sharp barrier, so its `reference_error` includes the effect of the smoothing.


# %%
@cache
def cut_sum(what: str, terms: int) -> tuple[float, float]:
    coarse, fine = (value(what, rl.Iteration(tol, steps=terms), sharp).value for tol in (1e-5, 1e-8))
    return fine, abs(fine - coarse) + abs(value(what).value - value(what, model=sharp).value)


@cache
def estimate(what: str, terms: int, count: int, sequence: str, draw: int = 0) -> rl.Result:
    """One run of the paper's estimator. Each `draw` is another scramble."""
    return value(what, rl.Recursion(terms, count, sequence, "uniform", seed=1000 * seed + draw, replicates=1))


def paper_table(number: int, figure: int, what: str, terms: int) -> pd.DataFrame:
    reference, error = cut_sum(what, terms)
    # The weights have heavy tails, so the spread of one point is taken from the largest run.
    spread = estimate(what, terms, max(points), "random").error * np.sqrt(max(points))
    rows = [
        {
            "depth": terms,
            "points": count,
            "sequence": sequence,
            "reproduced": estimate(what, terms, count, sequence).value,
            "standard_error": spread / np.sqrt(count),
            "reference": reference,
            "reference_error": error,
        }
        for count in points
        for sequence in SEQUENCES
    ]
    table, ax = book.score(f"table{number}", rows), book.axes()
    book.table(
        f"table{number}",
        table,
        f"Table {number}. The {LABELS[what]}, depth {terms}",
        keys=["points", "sequence"],
        digits=5,
    )
    for sequence, colour in SEQUENCES.items():
        part = table[table.sequence == sequence]
        bars = 1.96 * part.standard_error if sequence == "random" else None
        ax.errorbar(part.points, part.reproduced, bars, fmt="o-", color=colour, capsize=3, label=sequence)
        ax.plot(part.points, part.published.astype(float), "x", color=colour, markersize=7)
    ax.axhline(value(what).value, color="C3", label="true value")
    ax.axhline(reference, color="black", linestyle="--", linewidth=1, label="exact cut sum")
    ax.set(xlabel="points", ylabel=LABELS[what])
    ax.figure.legend(loc="outside upper center", ncols=5)
    book.figure(
        f"figure{figure}",
        ax,
        f"Figure {figure}. Depth {terms}. Dots are ours, with 95% bars for random points; crosses are printed.",
    )
    return table


# %% [markdown]
# ## The discounted time of ruin
#
# The paper does not give its scrambles, so no rerun can match its digits. We ask whether each printed number lies
# within four standard errors of the exact cut sum.

# %% tags=["table:table1", "figure:figure1"]
table1 = paper_table(1, 1, "time", depths[0])

# %% tags=["table:table2", "figure:figure2"]
table2 = paper_table(2, 2, "time", depths[-1])

# %% [markdown]
# At the lower depth the cut sum lies visibly below the true value. At the higher one the two lines coincide.
#
# ### Lucky and unlucky scrambles
#
# The paper shows one lucky and one unlucky choice of points. We draw many scrambles, and show the best and the worst.

# %% tags=["figure:scrambles", "figure:figure3", "figure:figure4", "table:scrambles"]
truth, ax = value("time").value, book.axes()
misses = {
    sequence: np.array([estimate("time", depth, points[0], sequence, draw).value for draw in range(scrambles)]) - truth
    for sequence in SEQUENCES
}
for row, (sequence, miss) in enumerate(misses.items()):
    ax.plot(miss, row + np.linspace(-0.15, 0.15, scrambles), "o", color=SEQUENCES[sequence])
ax.axvline(0, color="black", linewidth=1)
ax.set(xlabel=f"error at {points[0]:,} points", ylabel="sequence", yticks=range(3), yticklabels=list(misses))
book.figure("scrambles", ax, f"The error of {scrambles} independent scrambles at depth {depth}.")
rows = [
    {
        "sequence": name,
        "rms_error": np.sqrt(np.mean(miss**2)),
        "least_error": np.abs(miss).min(),
        "largest_error": np.abs(miss).max(),
    }
    for name, miss in misses.items()
]
book.table("scrambles", rows, "The same errors in figures", keys=["sequence"])

for number, luck, pick in ((3, "best", np.argmin), (4, "worst", np.argmax)):
    ax = book.axes()
    for sequence, miss in misses.items():
        runs = [estimate("time", depth, count, sequence, int(pick(np.abs(miss)))).value for count in points]
        ax.plot(points, np.abs(np.array(runs) - truth), "o-", color=SEQUENCES[sequence], label=sequence)
    ax.set(xlabel="points", ylabel="absolute error", ylim=(0, 1.1 * np.abs(list(misses.values())).max()))
    ax.legend()
    book.figure(
        f"figure{number}",
        ax,
        f"Figure {number}. The scrambles that were {luck} at {points[0]:,} points, at more points.",
    )

# %% [markdown]
# With this estimator the choice of scramble matters more than the choice of sequence.
# Figure 5 varies the capital.

# %% tags=["figure:figure5"]
ax, capitals = book.axes(), np.linspace(0.7, 2, 6) * level / 3
for sequence, colour in SEQUENCES.items():
    method = rl.Recursion(depth, max(points), sequence, "uniform", seed=seed, replicates=1)
    ax.plot(capitals, value("time", method, capital=capitals).value, "o", color=colour, label=sequence)
ax.plot(capitals, value("time", capital=capitals).value, color="C3", label="true value")
ax.set(xlabel="capital x", ylabel=LABELS["time"])
ax.legend()
book.figure(
    "figure5",
    ax,
    "Figure 5. More capital puts ruin off. One set of points serves all capitals, so their errors move together.",
)

# %% [markdown]
# ## The deficit at ruin
#
# Without a discount the weights vary more, and so do the estimates.

# %% tags=["table:table3", "figure:figure6"]
table3 = paper_table(3, 6, "deficit", depths[0])

# %% tags=["table:table4", "figure:figure7"]
table4 = paper_table(4, 7, "deficit", depths[-1])

# %% tags=["figure:figure8"]
ax = book.axes()
for sequence, colour in SEQUENCES.items():
    runs = np.array([estimate("deficit", depth, count, sequence).value for count in points])
    ax.plot(points, np.abs(runs - value("deficit").value), "o-", color=colour, label=sequence)
ax.axhline(
    abs(cut_sum("deficit", depth)[0] - value("deficit").value),
    color="black",
    linestyle="--",
    label="due to the depth",
)
ax.set(xlabel="points", ylabel="absolute error", ylim=(0, None))
ax.legend()
book.figure("figure8", ax, f"Figure 8. The error of the deficit at depth {depth}.")

# %% [markdown]
# ## Where the error comes from
#
# The paper puts its remaining error down to the depth and the smoothing. Each part can be measured alone.

# %% tags=["table:error_budget"]
rows = [
    {
        "quantity": LABELS[what],
        "depth_error": abs(value(what, model=sharp).value - cut_sum(what, depth)[0]),
        "smoothing_error": abs(value(what).value - value(what, model=sharp).value),
        "sampling_error": estimate(what, depth, max(points), "random").error,
    }
    for what in ASKED
]
budget = pd.DataFrame(rows)
book.table(
    "error_budget",
    budget,
    f"The error at depth {depth} and {max(points):,} points, by its source",
    keys=["quantity"],
)

# %% tags=["prose"]
printed, parts = pd.concat([table1, table2, table3, table4]).dropna(subset="published"), budget.iloc[0]
agree = (printed.verdict == "agrees").sum()
verdicts = f"{agree} of the {len(printed)} printed values agree with the exact sums within sampling error."
book.say(
    f"""{verdicts * book.at_paper_model} For the time of ruin at depth {depth}, sampling causes an error of
    {parts.sampling_error:.1e}, the depth {parts.depth_error:.1e} and the smoothing
    {parts.smoothing_error:.1e}.""",
    headline=True,
)

# %% [markdown]
# ### The bound of Remark 3.1
#
# With $L = E[e^{-\delta T}]$ and a start $v$ bounded by $M'$, the paper bounds the error at depth $n$ by
#
# $$\sum_{k \le n} \mathcal{V}(F^k)\, \tilde D_{N} + \frac{L^n}{1 - L}\, \|\mathcal{A}v - v\| + M' L^n.$$
#
# The first term needs the integrand's variation and the points' isotropic discrepancy, and neither can be computed.
# For $v = 0$ the third term vanishes, and the second is $L^n \|\mathcal{H}\| / (1 - L)$.

# %% tags=["table:remark_3_1"]
waits = sharp.arrivals if isinstance(arrivals, dict) else stats.expon(scale=1 / arrivals)
contraction = waits.expect(lambda t: np.exp(-discount * t))
first_step = value("time", rl.Iteration(steps=1), sharp).details["first_step"]
rows = [
    {
        "depth": n,
        "second_term_bound": contraction**n * first_step / (1 - contraction),
        "third_term_bound_for_unit_start": contraction**n,
        "true_depth_error": abs(value("time", model=sharp).value - cut_sum("time", n)[0]),
    }
    for n in sorted({*depths, depth})
]
book.table("remark_3_1", rows, "The terms that can be computed, for the time of ruin", keys=["depth"])

# %% [markdown]
# The bound is far above the true error, because it ignores that each claim may ruin.
#
# ## Inside Theorem 3.1, and a better estimator
#
# The theorem needs $\lambda + \delta \ge 3$ and $\mu \ge 3$, which the paper's own example does not meet. We add a
# case that does: $\lambda = \mu = 3$, with capital and barrier scaled like the claims. Beside the paper's estimator
# we put the *conditional* one, which draws each wait from its own law and each claim given survival,
#
# $$(\mathcal{G} f)(x) = L \int_0^1\!\!\int_0^1 F(X)\; f\big(X - F^{-1}(\beta F(X))\big)\; d\beta\, d\alpha.$$
#
# Its weights never exceed 1.

# %% tags=["figure:estimators", "table:estimators"]
shrink = 1 / (3 * sharp.claims.mean())
inside = rl.RiskModel(
    premium=3 * premium * shrink,
    claims=stats.expon(scale=1 / 3),
    arrivals=3,
    barrier=rl.SmoothBarrier(level * shrink, width * shrink),
)
cases = {"the paper's example": (smooth, u), "inside Theorem 3.1": (inside, u * shrink)}
sizes, rows = 2 ** np.arange(7, int(np.log2(max(points))) - 1, 2), []
for ax, (case, (model, capital)) in zip(book.axes(1, 2, sharey=True), cases.items(), strict=True):
    truth = value("time", model=model, capital=capital).value
    for variant, line in (("uniform", "o--"), ("conditional", "o-")):
        for sequence in ("random", "sobol"):
            runs = (
                value("time", rl.Recursion(depths[-1], 8 * n, sequence, variant, seed=seed), model, capital)
                for n in sizes
            )
            errors = [np.sqrt(np.mean((run.details["replicates"] - truth) ** 2)) for run in runs]
            ax.loglog(sizes, errors, line, color=SEQUENCES[sequence], label=f"{variant}, {sequence}")
            rows.append(
                {
                    "case": case,
                    "estimator": variant,
                    "sequence": sequence,
                    "points": sizes[-1],
                    "rms_error": errors[-1],
                }
            )
    ax.set(xlabel="points", ylabel="root-mean-square error", title=case[0].upper() + case[1:])
    ax.minorticks_off()
    ax.set_xticks(sizes, sizes)
ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
book.figure("estimators", ax, "The paper's estimator (dashed) and the conditional one, over 8 randomisations each.")
book.table("estimators", rows, "The errors at the most points", keys=["case", "estimator", "sequence"])
default = value("time", rl.Recursion(depths[-1], max(points), seed=seed))
gain = estimate("time", depths[-1], max(points), "random").error / default.error
book.say(
    f"At {max(points):,} points the conditional estimator with Sobol points has a standard error of "
    f"{default.error:.1e}, which is {gain:.0f} times smaller than the paper's with random points.",
    headline=True,
)

# %% [markdown]
# The theorem's conditions make the variation finite. They do not make it small: there the paper's weights vary even
# more.
#
# ## Gamma waits and claims
#
# The paper leaves gamma laws and the penalty $y^k z^l$ as future work. We keep the means, and take a shape that is not
# whole, so that neither law is phase-type. `Collocation` needs a sharp barrier for such waits.

# %% tags=["table:gamma"]
laws = {
    name: stats.gamma(gamma_shape, scale=mean / gamma_shape)
    for name, mean in (
        ("claims", sharp.claims.mean()),
        ("arrivals", (sharp.arrivals.mean() if isinstance(arrivals, dict) else 1 / arrivals)),
    )
}
rows = []
for k, l_power in ((0, 0), (1, 0), (0, 1), (1, 1), (2, 1)):
    asked = {"discount": discount, "penalty": lambda y, z, k=k, power=l_power: y**k * z**power}
    sampled = rl.gerber_shiu(
        replace(smooth, **laws), u, method=rl.Recursion(2 * depths[-1], max(points) // 4, seed=seed), **asked
    )
    best = rl.gerber_shiu(replace(sharp, **laws), u, **asked)
    columns = {
        "recursion": sampled.value,
        "standard_error": sampled.error,
        "bias": sampled.bias,
        "collocation": best.value,
        "collocation_error": best.error,
    }
    rows.append({"k": k, "l": l_power, **columns})
book.table("gamma", rows, "The penalty (deficit)^k (surplus before)^l", keys=["k", "l"])

# %% [markdown]
# ## Two methods from the paper's introduction
#
# **Lattice Nyström, (2) and (3).** For $f(x) = g(x) + \int k(x - y) f(y)\,dy$ on the unit square with a periodic
# kernel, replace the integral by the mean over a lattice and solve for $f$ at its points. We take
# $k(x) = \tfrac12 \prod_j (1 + B_2(\{x_j\}))$, with $B_2$ the Bernoulli polynomial. Its Fourier series shows that
# $f = 1 + \cos 2\pi x_1$ goes to $\tfrac12 + \cos(2\pi x_1)/(4\pi^2)$, which fixes $g$.


# %%
def kernel(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    gap = (x[:, None] - y) % 1
    return np.prod(1 + gap**2 - gap + 1 / 6, axis=-1) / 2


def nystrom_error(nodes: np.ndarray) -> float:
    probes = qmc.Halton(2, scramble=False).random(100)
    wave, at_probes = (np.cos(2 * np.pi * x[:, 0]) for x in (nodes, probes))
    share = 1 - 1 / (4 * np.pi**2)
    at_nodes = np.linalg.solve(np.eye(len(nodes)) - kernel(nodes, nodes) / len(nodes), 0.5 + share * wave)
    return np.abs(0.5 + share * at_probes + kernel(probes, nodes) @ at_nodes / len(nodes) - 1 - at_probes).max()


# %% [markdown]
# **Iteration (6) for Volterra equations.** The equation $f(x) = 1 + \int_0^{x_1}\!\int_0^{x_2} f$ has the solution
# $I_0(2\sqrt{x_1 x_2})$. The iteration is
# $f^{(k+1)}(x) = 1 + x_1 x_2 \cdot \text{mean}_n\, f^{(k)}(x_1 t_{1,n},\, x_2 t_{2,n})$. (As printed, (6) omits the
# free term.) Each iterate is a polynomial in $x_1 x_2$, so we carry its coefficients.


# %%
def volterra_error(nodes: np.ndarray, steps: int = 12) -> float:
    coefficients, product = np.ones(1), nodes.prod(axis=1)
    for _ in range(steps):
        coefficients = np.r_[1, coefficients * np.vander(product, len(coefficients), increasing=True).mean(axis=0)]
    return abs(coefficients.sum() - special.i0(2))


# %% tags=["figure:integral_equations"]
(left, right), rng = book.axes(1, 2), np.random.default_rng(seed)
fibonacci = np.array([13, 21, 34, 55, 89, 144, 233, 377, 610])
lattices = [np.outer(np.arange(n), [1, step]) % n / n for step, n in zip(fibonacci, fibonacci[1:], strict=False)]
left.loglog(fibonacci[1:], [nystrom_error(nodes) for nodes in lattices], "o-", label="Fibonacci lattice")
left.loglog(
    fibonacci[1:],
    [np.mean([nystrom_error(rng.random((n, 2))) for _ in range(5)]) for n in fibonacci[1:]],
    "o-",
    color="C2",
    label="random",
)
counts = 2 ** np.arange(4, 14)
right.loglog(
    counts,
    [volterra_error(qmc.Halton(2, scramble=False).random(n)) for n in counts],
    "o-",
    color="C1",
    label="Halton",
)
right.loglog(
    counts,
    [np.mean([volterra_error(rng.random((n, 2))) for _ in range(20)]) for n in counts],
    "o-",
    color="C2",
    label="random",
)
left.set(xlabel="points", ylabel="largest error", title="Nyström")
right.set(xlabel="points", ylabel="error at (1, 1)", title="Volterra")
left.legend()
right.legend()
left.minorticks_off()
left.set_xticks(fibonacci[1:], fibonacci[1:])
book.figure(
    "integral_equations",
    left,
    "In two dimensions, well-spread points converge at a higher order than random ones.",
)

# %% [markdown]
# ## Things to try
#
# - Widen `width` to 0.5, and watch the smoothing overtake the depth in the error budget.
# - Raise `level`. Ruin then takes more claims, and the depth matters more.
# - Try `sequence="niederreiter"` or `"faure"` in `rl.Recursion`.
