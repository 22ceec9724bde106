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
# survive, and can one polynomial for each regime tell us?
#
# P. Diko and M. Usábel propose that method in *A numerical method for the expected penalty–reward function in a
# Markov-modulated jump–diffusion process* (2011), and print two tables of survival probabilities. We build the method,
# test it against a second solver and a simulation, and ask where the printed numbers come from.

# %% tags=["setup"]
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev, legendre
from scipy import fft, stats

import ruinlib as rl
from ruinlib.study import Notebook

# %% [markdown]
# ## Parameters
#
# The paper has two examples. Table 1 has one rate of interest and no risky asset. Table 2 is the full model.

# %% tags=["parameters"]
table1_premium = 11.0  # Table 1: premium per unit of time
table1_volatility = 0.2  # Table 1: σ, the noise in the premium
table1_arrivals = 4.0  # Table 1: claims per unit of time
table1_claims = {"law": "gamma", "a": 5.0, "scale": 0.5}  # Table 1: law of a claim
table1_interest = 0.03  # Table 1: rate of interest
table1_capitals = [1.0, 2.0, 5.0, 10.0, 15.0]  # Table 1: starting capitals
table1_degrees = [200, 250, 300, 350, 400, 450]  # Table 1: degrees of the polynomial
premium = 1.0  # Table 2: premium per unit of time
volatility = 0.5  # Table 2: σ, the noise in the premium
arrivals = 0.3333333333333333  # Table 2: claims per unit of time
claims = {"law": "lognorm", "s": 1.0, "scale": 1.6487212707001282}  # Table 2: law of a claim
asset_variance = 0.81  # Table 2: the variance of the asset's return is this over the reserve
kill_rate = 0.05  # Table 2: rate of the exponential time that must be survived
rates = [0.01, 0.02, 0.07, 0.08, 0.09]  # Table 2: rate of interest in each regime
generator = [
    [-2.0, 2.0, 0.0, 0.0, 0.0],
    [1.9, -2.0, 0.1, 0.0, 0.0],
    [0.0, 0.1, -3.0, 2.9, 0.0],
    [0.0, 0.0, 1.0, -3.0, 2.0],
    [0.0, 0.0, 0.0, 3.0, -3.0],
]  # Table 2: rates of moving from the row's regime to the column's
capitals = [1.0, 10.0, 15.0, 20.0, 25.0]  # Table 2: starting capitals
degrees = [250, 300, 350, 400, 450]  # Table 2: degrees of the polynomial
horizons = [1.0, 5.0, 20.0, 50.0]  # fixed dates to survive to
chain_states = 33  # number of a central bank's rates, from 1% to 9%
chain_moves = 2.0  # its moves in each direction, per unit of time
paths = 10000  # simulated paths
seed = 5  # seed of the random numbers

# %% tags=["setup"]
Array = np.ndarray
Function = Callable[[Array], Array]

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
MODELS = {"table1": first, "table2": second}
KILL_RATES = {"table1": 0.0, "table2": kill_rate}
CAPITALS = {"table1": table1_capitals, "table2": capitals}
DEGREES = {"table1": table1_degrees, "table2": degrees}
AS_WRITTEN, MENDED = ("logarithmic", "series"), ("rational", "quadrature")
VARIANTS = {
    "as written": AS_WRITTEN,
    "rational map only": ("rational", "series"),
    "quadrature only": ("logarithmic", "quadrature"),
    "both changes": MENDED,
}
HEADINGS = {
    "u": "capital u",
    "interest": "starting rate",
    "reproduced": "as written",
    "rational_map": "both changes",
    "standard_error": "standard error",
}
# With no killing at all the library solves for ruin and subtracts. The paper solves for survival itself.
NEXT_TO_NO_KILLING = 1e-300


def survival(name: str, u: Sequence[float], method: object = None, **changes: object) -> rl.Result:
    """The probability that a table asks for, by the reference solver unless a method is given."""
    model = replace(MODELS[name], **changes) if changes else MODELS[name]  # a copy would make its tables anew
    rate = KILL_RATES[name]
    if not isinstance(method, rl.Chebyshev):
        return rl.penalty_reward(model, u, reward=np.ones_like, kill_rate=rate, method=method)
    with warnings.catch_warnings(action="ignore", category=rl.AccuracyWarning):
        return rl.penalty_reward(model, u, reward=np.ones_like, kill_rate=rate or NEXT_TO_NO_KILLING, method=method)


@cache
def reference(name: str) -> rl.Result:
    return survival(name, CAPITALS[name])


@cache
def solved(name: str, degree: int, mapping: str, kernel: str) -> rl.Result:
    return survival(name, CAPITALS[name], rl.Chebyshev(degree, mapping, kernel=kernel))


def largest_error(name: str, degree: int, variant: tuple[str, str]) -> float:
    return float(np.abs(solved(name, degree, *variant).value - reference(name).value).max())


def cells_of(name: str, u: Sequence[float]) -> pd.DataFrame:
    if name == "table1":
        return pd.DataFrame({"u": u})
    return pd.DataFrame({"u": np.repeat(u, len(rates)), "interest": np.tile(rates, len(u))})


def compared(name: str) -> pd.DataFrame:
    """A table's cells by the method as written, by the mended method and by the reference solver."""
    parts = []
    for degree in DEGREES[name]:
        written, best = solved(name, degree, *AS_WRITTEN), reference(name)
        furthest_probability = np.maximum(np.abs(written.value), np.abs(1 - written.value))
        columns = {
            "reproduced": written.value,
            "its_error": np.minimum(written.error, furthest_probability),
            "rational_map": solved(name, degree, *MENDED).value,
            "reference": best.value,
            "reference_error": best.error,
        }
        flat = {column: np.ravel(values) for column, values in columns.items()}
        parts.append(cells_of(name, CAPITALS[name]).assign(degree=degree, **flat))
    return pd.concat(parts, ignore_index=True)


def beside_printed(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Those of the rows that the paper prints, with its number."""
    printed = book.published(name).astype({"u": float})
    return rows.merge(printed, on=list(printed.columns.drop("published")))


def is_printed(name: str) -> bool:
    return book.at_paper_model and len(beside_printed(name, compared(name))) > 0


@cache
def scored(name: str) -> pd.DataFrame:
    rows = compared(name).assign(reconstructed=None)
    if book.at_paper_model:
        rebuilt = [reconstruct(name, degree, tuple(CAPITALS[name])).ravel() for degree in DEGREES[name]]
        rows["reconstructed"] = np.concatenate(rebuilt)
    return book.score(name, rows.sort_values([*cells_of(name, []).columns, "degree"]))


# %% [markdown]
# ## The finding

# %% tags=["prose"]
errors = {
    label: [largest_error(name, max(DEGREES[name]), VARIANTS[label]) for name in MODELS]
    for label in ("as written", "both changes")
}
book.finding(
    min(errors["as written"]) > 0.01 and max(errors["both changes"]) < 1e-6,
    f"""One polynomial for each regime gives the probability of survival, after two changes to the paper's method. As
    written it errs by up to {max(errors["as written"]):.2f} at the tables' capitals and highest degree. With a rational
    map of the half-line *and* the claims' integral by quadrature, it agrees with a second solver to within
    {10 ** np.ceil(np.log10(max(*errors["both changes"], 1e-8))):.0e}.""",
    headline=True,
)
if all(map(is_printed, MODELS)):
    both = pd.concat(beside_printed(name, compared(name)) for name in MODELS)
    gap, distinct = (both.published - both.reference).abs(), len(both.drop_duplicates(["u", "interest"]))
    book.finding(
        gap.min() > 1e-3,
        f"""Both printed tables differ from the solution of the stated model. Their {len(both)} numbers here, which are
        {distinct} probabilities at different degrees, are off by {gap.min():.2g} to {gap.max():.2g}.""",
        headline=True,
    )

# %% [markdown]
# ## The model
#
# Premiums come in at the rate $c$, with a Brownian noise of volatility $\sigma$. Claims come at the Poisson rate
# $\lambda$, have the density $f$ and add up to $S_t$. The whole reserve is invested. Its mean return $\Delta_t$ is a
# Markov chain on the rates $\delta_1, \dots, \delta_n$, which moves from regime $i$ to $j$ at the rate $q_{ij}$. The
# return has the variance $\kappa^2(u) = \sigma_r^2/u$, so a larger fund is better spread. Together,
#
# $$dU_t = (c + \Delta_t U_t)\,dt + \sqrt{\sigma^2 + \sigma_r^2 U_t}\;dW_t - dS_t.$$
#
# Ruin comes when $U_t$ falls below 0, by a claim or by the noise. We watch until an exponential time of rate $\alpha$,
# or for ever if $\alpha = 0$. If ruin comes first we pay a penalty $\pi$ on the deficit, and else a reward $P$ on the
# reserve. The mean payment, from the capital $u$ in regime $i$, is the *penalty–reward function* $V_i(u)$. Both tables
# take $\pi = 0$ and $P = 1$, which makes it the probability of survival.
#
# Three inputs needed a reading. Table 1's claims are "Gamma(5; 2)", which we take as shape 5 and *rate* 2, so that the
# premium exceeds the mean outgo. Table 2's premium has a "volatility" of 0.25, which we take as $\sigma^2$, since the
# paper uses that word for $\sigma^2$ in its first example. And our copy has lost one entry in the fourth row of
# Table 2's $q_{ij}$: we put $q_{43} = 1$, since each row must add up to 0.

# %% tags=["figure:sample_paths"]
ax = book.axes()
for number, path in enumerate(rl.sample_paths(second, 5, horizon=20, paths=3, seed=seed)):
    ax.plot(path.times, path.surplus, linewidth=1, label=f"path {number + 1}")
    if path.ruin_time is not None:
        ax.plot(path.ruin_time, path.surplus[-1], "kX", markersize=8, label="ruin")
ax.axhline(0, color="grey", linewidth=0.8)
ax.set(xlabel="time", ylabel="reserve")
handles = {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
ax.legend([handles[label] for label in sorted(handles)], sorted(handles))
book.figure("sample_paths", ax, "Three paths of Table 2's model, from a capital of 5 in the first regime.")

# %% [markdown]
# ## The method
#
# ### The equation
#
# In a short time the reserve drifts and diffuses, the regime may switch, the clock may ring and a claim may come. On
# average these leave $V_i$ unchanged, which gives one term for each:
#
# $$\begin{aligned}
# 0 = {} & (c + \delta_i u)\,V_i' + \tfrac12(\sigma^2 + \sigma_r^2 u)\,V_i'' \\
# & + \sum_j q_{ij} V_j + \alpha\,(P - V_i) \\
# & + \lambda \int_0^u V_i(u - x)\,f(x)\,dx - \lambda V_i \\
# & + \lambda \int_u^\infty \pi(x - u)\,f(x)\,dx.
# \end{aligned}$$
#
# For survival, $P = 1$ and the last line is 0. With $\sigma > 0$ the noise ruins an empty reserve at once, so
# $V_i(0) = 0$; and $V_i(\infty) = 1$. The equation is linear. So if $V_i$ is a sum of known functions with unknown
# coefficients, asking that it hold at chosen points gives a linear system. That is *collocation*. We build it for a
# tiny case with two regimes.


# %%
@dataclass(frozen=True)
class Equation:
    premium: float  # c
    variance: float  # σ²
    asset_variance: float  # σᵣ²
    arrivals: float  # λ
    claims: Any  # a law, whose density is f
    kill_rate: float  # α
    rates: Sequence[float]  # δ
    generator: Sequence[Sequence[float]]  # q
    earning: Function = lambda u: u  # the amount that earns interest


tiny = Equation(1.5, 0.25, 0.1, 1.0, stats.gamma(2, scale=0.5), 0.05, [0.02, 0.08], [[-1, 1], [1, -1]])

# %% [markdown]
# ### Step 1: map the half-line to an interval
#
# A polynomial cannot level off at infinity. So put $u = h(v)$, with $v$ in $[0, 1]$. The paper takes
# $h(v) = -\ln(1 - v)$. We allow it a scale $s$, for later.


# %%
@dataclass(frozen=True)
class Map:
    h: Function
    slope: Function  # h′
    bend: Function  # h″
    inverse: Function


def logarithmic(s: float = 1.0) -> Map:
    return Map(
        h=lambda v: -s * np.log1p(-v),
        slope=lambda v: s / (1 - v),
        bend=lambda v: s / (1 - v) ** 2,
        inverse=lambda u: -np.expm1(-u / s),
    )


# %% [markdown]
# ### Step 2: choose the polynomials and the points
#
# Write $V_i(h(v)) = \sum_{r=0}^N a_{ir} T_r(2v - 1)$, with the Chebyshev polynomials $T_r(\cos\theta) = \cos r\theta$.
# The $N + 1$ coefficients need as many conditions: the two ends, and the equation at the inner extrema of $T_N$,
# $v_k = (1 + \cos(k\pi/N))/2$. These crowd towards the ends, which keeps a polynomial of high degree from swinging
# there. Each matrix below has a row for each point and a column for each polynomial.


# %%
def points(degree: int) -> Array:
    return (1 + np.cos(np.pi * np.arange(1, degree) / degree)) / 2


def polynomials(v: Array, degree: int) -> Array:
    return chebyshev.chebvander(2 * v - 1, degree)


# %% tags=["teach"]
print("At degree 8 the equation must hold at u =", logarithmic().h(points(8)).round(2))

# %% [markdown]
# ### Step 3: differentiate
#
# The derivative of a Chebyshev series is another one, so $d/dv$ is a matrix $D$ that acts on the coefficients. The
# chain rule turns it into derivatives in $u$: $V' = V_v/h'$ and $V'' = (V_{vv} - h''V')/h'^2$.


# %%
def derivatives(mapping: Map, degree: int) -> tuple[Array, Array]:
    v = points(degree)
    basis, slope, bend = polynomials(v, degree), mapping.slope(v)[:, None], mapping.bend(v)[:, None]
    d = np.vstack([2 * chebyshev.chebder(np.eye(degree + 1)), np.zeros(degree + 1)])
    once = basis @ d / slope
    return once, (basis @ d @ d - bend * once) / slope**2


# %% [markdown]
# ### Step 4: integrate over the claim
#
# If a claim takes the reserve from $h(v)$ to $h(y)$, the integral becomes $\int_0^v K(v, y)\,V_i(h(y))\,dy$, with the
# *kernel* $K(v, y) = f(h(v) - h(y))\,h'(y)$, which is 0 for $y > v$. The paper replaces the kernel by its own Chebyshev
# series in $y$. A cosine transform of its values at the $N + 1$ extrema gives the coefficients.


# %%
def kernel_series(law: Any, mapping: Map, degree: int) -> Array:
    v = points(degree)
    y = np.r_[v, 0.0]
    kernel = law.pdf(mapping.h(v)[:, None] - mapping.h(y)) * mapping.slope(y)
    series = fft.dct(np.c_[np.zeros(len(v)), kernel], type=1) / degree  # the first column is y = 1
    series[:, [0, -1]] /= 2
    return series


# %% [markdown]
# That leaves products of two polynomials. As $T_j T_r = (T_{r+j} + T_{|r-j|})/2$, their exact integrals follow from
# those of single polynomials up to the degree $2N$. The sum over $j$ slides along these: it is a correlation.


# %%
def by_series(law: Any, mapping: Map, degree: int) -> Array:
    antiderivatives = chebyshev.chebint(np.eye(2 * degree + 1), lbnd=-1) / 2
    integrals = polynomials(points(degree), 2 * degree + 1) @ antiderivatives  # from 0 to each point
    j, r_plus_j = np.arange(-degree, degree + 1), np.arange(-degree, 2 * degree + 1)
    halves = kernel_series(law, mapping, degree)[:, abs(j)] * np.where(j == 0, 1, 0.5)
    return np.array([np.correlate(row[abs(r_plus_j)], half) for row, half in zip(integrals, halves, strict=True)])


# %% [markdown]
# ### Step 5: assemble and solve
#
# Each regime has a block of rows, and only the switching couples the blocks. Two more rows each fix the ends.


# %%
def collocate(eq: Equation, at: Array, degree: int, mapping: Map, integrate: Callable[..., Array]) -> Array:
    """The probability of survival, with a row for each capital in `at` and a column for each regime."""
    v, each = points(degree), np.eye(len(eq.rates))
    u, basis = mapping.h(v)[:, None], polynomials(v, degree)
    once, twice = derivatives(mapping, degree)
    moves = eq.premium * once + (eq.variance + eq.asset_variance * u) / 2 * twice
    jumps = eq.arrivals * (integrate(eq.claims, mapping, degree) - basis) - eq.kill_rate * basis
    interest = np.kron(np.diag(eq.rates), eq.earning(u) * once)
    inside = np.kron(each, moves + jumps) + interest + np.kron(eq.generator, basis)
    ends = np.kron(each, polynomials(np.array([0.0, 1.0]), degree))

    matrix = np.vstack([inside, ends])
    right = np.r_[np.full(len(inside), -eq.kill_rate), np.tile([0, 1], len(each))]
    size = np.abs(matrix).max(axis=1)  # rows of equal size lose fewer digits
    coefficients = np.linalg.solve(matrix / size[:, None], right / size).reshape(len(each), -1)
    return polynomials(mapping.inverse(at), degree) @ coefficients.T


# %% [markdown]
# That is the paper's method. We mend two misprints in our copy of it: its final system has half the
# second derivative of the line before it ($8M^2$ for $16M^2$, where $D = 4M$), and the last row of its $M$ must be 0.
#
# The library has the method as `Chebyshev`. Its default solver, `Collocation`, is our *reference*. That solves the same
# equation in $u$ itself, with many short polynomials on a mesh that it refines until two resolutions agree.

# %% tags=["teach"]
tiny_model = rl.RiskModel(
    premium=tiny.premium,
    claims=tiny.claims,
    arrivals=tiny.arrivals,
    interest=rl.Regimes(tiny.rates, tiny.generator),
    volatility=np.sqrt(tiny.variance),
    asset_volatility=lambda u: np.sqrt(tiny.asset_variance / u),
)
at, question = np.array([1.0, 3.0]), {"reward": np.ones_like, "kill_rate": tiny.kill_rate}
ours = collocate(tiny, at, 32, logarithmic(), by_series)
method = rl.Chebyshev(32, "logarithmic", kernel="series", tol=100)  # so wide a tol asks for no warning
library = rl.penalty_reward(tiny_model, at, **question, method=method).value
truth = rl.penalty_reward(tiny_model, at, **question).value
book.finding(
    np.abs(ours - library).max() < 1e-10,
    f"""At degree 32, survival from u = 1 in the first regime is {ours[0, 0]:.6f}. The library's version gives the same
    to ten decimals. The reference gives {truth[0, 0]:.6f}.""",
)

# %% [markdown]
# ## Two changes to the method
#
# Two steps deserve a second look.
#
# **The map.** Its last point before infinity is $u \approx 2\ln(2N/\pi)$, so doubling the degree moves that point only
# $2\ln 2$ further out. Whatever the solution does beyond it, the equation is never asked. The rational map
# $h(v) = v/(1 - v)$ has its last point near $(2N/\pi)^2$.
#
# **The kernel.** It is cut off at $y = v$, and near $v = 1$ the map squeezes it into a spike, which can fall between
# the points. The further a map reaches, the narrower the spike. There is a simple test: for $V = 1$ the integral must
# be the chance that a claim is at most $u$. Any shortfall acts like a further rate of killing. The remedy is to expand
# nothing, and to integrate over the claim $x$ itself by Gauss's quadrature.

# %%
rational = Map(
    h=lambda v: v / (1 - v),
    slope=lambda v: 1 / (1 - v) ** 2,
    bend=lambda v: 2 / (1 - v) ** 3,
    inverse=lambda u: u / (1 + u),
)


def by_quadrature(law: Any, mapping: Map, degree: int) -> Array:
    nodes, weights = legendre.leggauss(100)  # one rule will do for a light tail; the library uses many pieces
    rows = []
    for u in mapping.h(points(degree)):
        largest = min(u, law.isf(1e-15))
        x = largest * (nodes + 1) / 2
        rows.append(largest / 2 * weights * law.pdf(x) @ polynomials(mapping.inverse(u - x), degree))
    return np.array(rows)


# %% tags=["teach"]
ours = collocate(tiny, at, 32, rational, by_quadrature)
library = rl.penalty_reward(tiny_model, at, **question, method=rl.Chebyshev(32, "rational", tol=100)).value
book.finding(
    np.abs(ours - library).max() < 1e-8,
    f"""With both changes the same degree gives {ours[0, 0]:.6f}, against the reference's {truth[0, 0]:.6f}. The
    library's version agrees with ours to eight decimals.""",
)

# %% [markdown]
# Now the paper's examples, at its sizes. From here on the library does the work. It compares three degrees and warns
# when they disagree. We expect that warning, so we catch it and measure the error against the reference.

# %% tags=["figure:why_the_map_fails"]
(left, right), degree, u = book.axes(1, 2), max(table1_degrees), np.linspace(0.05, 40, 200)
nodes, blue = logarithmic().h(points(degree)), book.colour("reproduced")
written = survival("table1", u, rl.Chebyshev(degree, kernel="series")).value
left.plot(u, survival("table1", u).value, color=book.colour("reference"), label="reference")
left.plot(u, written, "--", color=blue, label="as written")
left.plot(nodes, np.full(len(nodes), -0.04), "|", color=blue, mew=0.6, markersize=8, label="its points")
left.set(xlabel="capital u", ylabel="probability of survival", title="The map")
left.legend(loc="center right")
law, leaks = book.law(table1_claims), []
for label, mapping, style, colour in (("logarithmic", logarithmic(), "--", blue), ("rational", rational, "-", "C1")):
    reserves = mapping.h(points(degree))
    leaks.append(np.abs(by_series(law, mapping, degree)[:, 0] - law.cdf(reserves)))
    right.loglog(reserves[reserves > 1], leaks[-1][reserves > 1], style, color=colour, label=f"{label} map")
right.set(xlabel="capital u at the point", ylabel="error of the series' integral for V = 1", title="The kernel")
right.legend(loc="lower right")
book.figure("why_the_map_fails", left, f"The two weak steps, in Table 1's model at degree {degree}.")
book.say(
    f"""At degree {degree} the logarithmic map's last point is u = {nodes[0]:.1f}, where the probability of survival is
    {survival("table1", nodes[:1]).value[0]:.2f}. The polynomial must be 1 at the next. The kernel's series misses the
    chance of a claim of at most u by up to {leaks[0].max():.2g} under that map, and {leaks[1].max():.2g} under the
    rational one."""
)

# %% [markdown]
# Is either change enough alone? At one degree all four versions solve a system of the same size, so we compare them
# degree by degree. That leaves out the work of filling the matrix, which differs.

# %% tags=["figure:convergence", "table:two_changes"]
top = max(table1_degrees)
tried = {"table1": [*(n for n in (25, 50, 100, 200) if n < top), top], "table2": sorted({50, min(degrees)})}
found = pd.DataFrame(
    {"table": name[-1], "degree": n, "version": label, "largest_error": largest_error(name, n, variant)}
    for name in MODELS
    for n in tried[name]
    for label, variant in VARIANTS.items()
)
ax = book.axes()
styles = [("o--", book.colour("reproduced")), ("s-", "C1"), ("x:", "C4"), ("D-", "C5")]
for label, (style, colour) in zip(VARIANTS, styles, strict=True):
    line = found[(found.table == "1") & (found.version == label)]
    size = {"markersize": 9} if label == "as written" else {}
    ax.semilogy(line.degree, line.largest_error, style, color=colour, fillstyle="none", label=label, **size)
ax.set(xlabel="degree", ylabel="largest error at Table 1's capitals")
ax.legend()
book.figure("convergence", ax, "The method with neither change, each alone and both, in Table 1's model.")
keys = ["table", "degree", "version"]
book.table("two_changes", found, "The largest gap to the reference, over a table's capitals", keys, across=keys[2:])
last = found.groupby(["table", "version"]).largest_error.last().unstack()
others = last.drop(columns="both changes").min(axis=None)
book.finding(
    others > 0.01 and last["both changes"].max() < 1e-6,
    f"""Both changes are needed, in both examples. At the highest degrees here, each other version still errs by
    {np.floor(100 * others) / 100:.2f} or more. With both, the error is below 1e-06.""",
)

# %% [markdown]
# One could also solve for ruin, with $\pi = 1$ and $P = 0$, and subtract from 1. In the equation that changes nothing.
# But it does in the linear system, if the integral is wrong for $V = 1$.

# %% tags=["prose"]
u, tried = table1_capitals[0], sorted({min(table1_degrees), max(table1_degrees)})
with warnings.catch_warnings(action="ignore", category=rl.AccuracyWarning):
    via_ruin = [
        rl.survival_probability(first, u, method=rl.Chebyshev(n, "rational", kernel="series")).value for n in tried
    ]
direct = [solved("table1", n, "rational", "series").value[0] for n in tried]
book.say(
    f"""With the rational map and the kernel's series, survival from u = {u:g} in Table 1's model comes out by way of
    ruin as {" and ".join(f"{x:.3f} at degree {n}" for x, n in zip(via_ruin, tried, strict=True))}. Solved directly, as
    in the paper and in our tables, it is {" and ".join(f"{x:.4f}" for x in direct)}. The reference is
    {reference("table1").value[0]:.4f}. We clip no value into [0, 1], since that would hide a failure."""
)

# %% [markdown]
# ## Rebuilding the printed numbers
#
# The paper prints each probability at five or six degrees, to nine decimals. That is a fingerprint of the computation,
# as well as of the model. We try to match it with our five steps, the kernel's series included, and these changes:
#
# 1. **A scale.** The map is $h(v) = -s\ln(1 - v)$, with $s = 5$ in Table 1 and $s = 10$ in Table 2. The paper states
#    $s = 1$.
# 2. **The interest.** In the variable $v$, interest multiplies $V_v$ by $\delta h/h' = -\delta\ln(1 - v)\cdot(1 - v)$.
#    We *divide* by that last factor instead. As $1 - v = e^{-u/s}$, this solves another model, in which the amount
#    $u\,e^{2u/s}$ earns interest in place of $u$.
# 3. **Two inputs**, in Table 2 only: $\lambda = 1/30$ for the stated $1/3$, and $\sigma_r^2 = 8.1$ for the stated 0.81.
#
# The changes were chosen to fit the tables. A match can show that they give the printed numbers. It cannot show what
# the authors did, and we do not know that.


# %%
@cache
def reconstruct(name: str, degree: int, at: tuple[float, ...], undo: str = "nothing") -> Array:
    """A table's values under the changes, but for the one that `undo` names."""
    s = 1 if undo == "the scale" else {"table1": 5, "table2": 10}[name]
    if name == "table1":
        law = book.law(table1_claims)
        eq = Equation(table1_premium, table1_volatility**2, 0, table1_arrivals, law, 0, [table1_interest], [[0]])
    else:
        claim_rate = arrivals if undo == "the rate of claims" else 1 / 30
        variance = asset_variance if undo == "the asset's variance" else 8.1
        eq = Equation(premium, volatility**2, variance, claim_rate, book.law(claims), kill_rate, rates, generator)
    if undo != "the interest":
        eq = replace(eq, earning=lambda u: u * np.exp(2 * u / s))
    return collocate(eq, np.array(at), degree, logarithmic(s), by_series)


# %% tags=["prose"]
if all(map(is_printed, MODELS)):
    pairs = pd.concat(
        beside_printed(name, cells_of(name, u).assign(degree=degree, value=reconstruct(name, degree, u).ravel()))
        for name in MODELS
        for u in [tuple(CAPITALS[name])]
        for degree in DEGREES[name]
    )
    book.finding(
        (pairs.value - pairs.published).abs().max() <= 5e-10,
        f"""All {len(pairs)} printed numbers here can be rebuilt to nine decimals, by the paper's method with a
        scaled map, one factor of the interest term inverted and, in Table 2, two inputs changed tenfold. These
        changes give the tables; we do not know what the authors did.""",
        headline=True,
    )
else:
    book.say("This run does not cover both printed tables at the paper's model, so it claims no match.")

# %% [markdown]
# Is every change needed? We undo one at a time and keep the rest.

# %% tags=["table:undoing"]
undone = {"table1": ["nothing", "the scale", "the interest"]}
undone["table2"] = [*undone["table1"], "the rate of claims", "the asset's variance"]
rows = []
for name, changes in undone.items():
    printed = book.published(name).query("degree == degree.min()")
    u, degree = tuple(printed.u.unique().astype(float)), int(printed.degree.iloc[0])
    for change in changes:
        row = {"table": name[-1], "undone": change, "degree": degree, "first_cell": None, "largest_gap": None}
        if book.at_paper_model:
            values = reconstruct(name, degree, u, change).ravel()
            row |= {"first_cell": values[0], "largest_gap": np.abs(values - printed.published).max()}
        rows.append(row)
headings = {"first_cell": "value in the first cell", "largest_gap": "largest gap to the printed"}
caption = "Undoing each change, at a table's lowest printed degree (at the paper's model only)"
book.table("undoing", rows, caption, keys=["table", "undone"], digits=4, headings=headings)
if book.at_paper_model:
    least = min(row["largest_gap"] for row in rows if row["undone"] != "nothing")
    book.finding(least > 0.01, f"Every change is needed: undoing any one leaves a gap of {least:.2f} or more.")
    book.finding(
        rows[2]["first_cell"] < 0,
        """With the interest term put right, Table 1's first value is not even a probability. So that gap shows a
        failure of the method under the longer map, and not only the change of model.""",
    )

# %% [markdown]
# ## The paper's tables
#
# *Reconstructed* is the value under the changes of the last section. The other lines solve the stated model: *as
# written* by the paper's method, with its map and its kernel's series; *both changes* with the rational map and
# quadrature; and *reference* by `Collocation`. A printed number agrees if it lies within one unit of its last digit of
# the reference. The tables by degree keep nine digits, as the paper's do, so that any drift with the degree is seen.
#
# ### Table 1

# %% tags=["table:table1"]
lines = ["published", "reconstructed"] if book.at_paper_model else []
book.table(
    "table1",
    scored("table1"),
    "Table 1. The probability of surviving for ever",
    keys=["u", "degree"],
    digits=9,
    show=[*lines, "reproduced", "rational_map", "reference"],
    across=["degree"],
    headings=HEADINGS,
)

# %% [markdown]
# ### Table 2 and Figure 1
#
# Now the regimes, the risky asset and the exponential time. The first table sets the methods side by side at the
# highest degree. The second has the paper's own shape, and its CSV file holds every method at every degree.

# %% tags=["table:table2_by_method", "table:table2"]
table2 = scored("table2")
highest = table2[table2.degree == max(degrees)]
book.table(
    "table2_by_method",
    highest[["u", "interest", "published", "reproduced", "rational_map", "reference", "verdict"]],
    f"Table 2 at degree {max(degrees)}. The probability of surviving until the exponential time",
    keys=["u", "interest"],
    digits=4,
    show=[*(["published"] if book.at_paper_model else []), "reproduced", "rational_map", "reference"],
    across=["interest"],
    headings=HEADINGS,
)
book.table(
    "table2",
    table2,
    "Table 2 at every degree",
    keys=["u", "interest", "degree"],
    digits=9,
    show=["published", "reconstructed"] if book.at_paper_model else ["reproduced", "rational_map"],
    across=["degree"],
    headings=HEADINGS,
)

# %% tags=["figure:figure1"]
(left, right), u = book.axes(1, 2), np.r_[np.linspace(0, 1, 30), np.linspace(1.1, 30, 150)]
curves, last, black = survival("table2", u).value, len(rates) - 1, book.colour("reference")
names = [f"{100 * rate:g}%" for rate in rates]
for regime, (style, marker) in {0: ("-", "v"), last: ("--", "^")}.items():
    left.plot(u, curves[:, regime], style, color=black, label=f"from {names[regime]}: reference")
    if book.at_paper_model:
        printed = book.published("table2").query("degree == degree.max()")
        printed = printed[printed.interest == rates[regime]]
        look = {"color": book.colour("printed"), "markersize": 7, "fillstyle": "none" if regime else "full"}
        left.plot(printed.u, printed.published, marker, label=f"from {names[regime]}: printed", **look)
for regime, step in enumerate(np.abs(np.diff(curves[u > 0.2])).T):
    style = ["-C1", "--C5", "-.C4", ":C7"][regime % 4]
    right.semilogy(u[u > 0.2], step, style, label=f"{names[regime]} to {names[regime + 1]}")
left.set(xlabel="capital u", ylabel="probability of survival", title="The first and the last regime")
right.set(xlabel="capital u", ylabel="difference in survival", title="From each starting rate to the next")
left.legend(loc="lower right")
if last:
    right.legend(loc="center", bbox_to_anchor=(0.55, 0.66), ncols=2)
book.figure("figure1", left, "Figure 1. Survival in Table 2's model by starting rate of interest, by Collocation.")

# %% [markdown]
# ## What differs, and the evidence
#
# Both solvers rest on the same equation, so they could share a mistake. A simulation of the paths does not use it. It
# starts in the first regime, and its *bias* estimates the effect of its time step and its end. The last column tries
# the other reading of the premium's "volatility", as $\sigma$ in place of $\sigma^2$.

# %% tags=["table:evidence"]
rows = []
for name, u in (("table1", table1_capitals[::3]), ("table2", capitals[:2])):
    method, printed = rl.Simulation(paths, seed), book.published(name).query("degree == degree.max()")
    sampled = rl.survival_probability(first, u, method=method) if name == "table1" else survival(name, u, method)
    columns = {
        "reference": survival(name, u).value,
        "simulation": sampled.value,
        "standard_error": sampled.error,
        "bias": sampled.bias,
        "other_reading": survival(name, u, volatility=MODELS[name].volatility ** 2).value,
    }
    for k, capital in enumerate(u):
        found = printed.published[printed.u == capital]
        row = {
            "table": name[-1],
            "u": capital,
            "printed": found.iloc[0] if book.at_paper_model and len(found) else None,
        }
        rows.append(row | {column: np.ravel(values[k])[0] for column, values in columns.items()})
evidence = pd.DataFrame(rows)
book.table(
    "evidence",
    evidence,
    "Printed, solved and simulated",
    keys=["table", "u"],
    digits=4,
    headings=HEADINGS | {"other_reading": "σ² read as σ"},
    errors={"simulation": "standard_error"},
)
near = ((evidence.simulation - evidence.reference).abs() / evidence.standard_error).max()
book.finding(near < 4, f"The simulation bears out the reference: it lies within {near:.1f} standard errors of it.")
if len(shown := evidence.dropna(subset="printed")):
    far = ((shown.simulation - shown.printed).abs() / shown.standard_error).min()
    misread = (shown.other_reading - shown.printed).abs().min()
    book.finding(
        far > 4 and misread > 0.01,
        f"""It lies {np.floor(far):.0f} or more standard errors from each printed number here. The other reading misses
        them too, by {np.floor(100 * misread) / 100:.2f} or more.""",
    )

# %% [markdown]
# ## What the paper offers but does not compute
#
# ### A fixed horizon
#
# If $\phi(t)$ is survival to the date $t$, survival to the exponential time is
# $\int_0^\infty \alpha e^{-\alpha t}\phi(t)\,dt$: a Laplace transform, times $\alpha$. So a few dozen solves at complex
# $\alpha$ and a numerical inversion give $\phi(t)$. The polynomial here has degree 70, the rational map with a scale
# of 5, and quadrature.

# %% tags=["table:finite_horizon"]
rows, u = [], capitals[min(1, len(capitals) - 1)]
for horizon in horizons:
    best = rl.survival_probability(second, u, horizon=horizon)
    with warnings.catch_warnings(action="ignore", category=rl.AccuracyWarning):  # its error has a column
        own = rl.survival_probability(second, u, horizon=horizon, method=rl.Chebyshev(70, "rational", 5))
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
    headings=HEADINGS,
    errors={"rational_map": "its_error"},
)

# %% [markdown]
# ### How ruin comes, and how deep it is
#
# Ruin by diffusion leaves no deficit, and ruin by a claim leaves a deficit $y > 0$. So the penalties below give the
# chance of each kind and the first two moments of the deficit, for ruin before the exponential time.

# %%
PENALTIES = {
    "by_diffusion": lambda y: y == 0,
    "by_claim": lambda y: y > 0,
    "deficit": lambda y: y,
    "deficit_squared": lambda y: y**2,
}
plotted = np.geomspace(0.01, 30, 80)


@cache
def anatomy() -> dict[str, rl.Result]:
    """At the table's capitals, and then at the plotted ones."""
    u = np.r_[capitals, plotted]
    return {name: rl.penalty_reward(second, u, penalty=each, kill_rate=kill_rate) for name, each in PENALTIES.items()}


# %% tags=["table:deficit"]
found, own = anatomy(), slice(len(capitals))
table = pd.DataFrame({"u": capitals, **{name: result.value[own, 0] for name, result in found.items()}})
table["largest_error"] = np.max([result.error[own, 0] for result in found.values()], axis=0)
table["survival"] = reference("table2").value[:, 0]
headings = {
    "by_diffusion": "ruin by diffusion",
    "by_claim": "ruin by a claim",
    "deficit": "E[deficit; ruin]",
    "deficit_squared": "E[deficit²; ruin]",
}
book.table(
    "deficit",
    table,
    "Ruin by its cause, and moments of the deficit, from the first regime",
    keys=["u"],
    digits=5,
    show=["survival", *PENALTIES],
    headings=HEADINGS | headings,
    errors=dict.fromkeys(PENALTIES, "largest_error"),
)
total = table.by_diffusion + table.by_claim + table.survival
book.finding((total - 1).abs().max() < 1e-7, "The two kinds of ruin and survival add up to 1, to seven decimals.")

# %% tags=["figure:kinds_of_ruin"]
(left, right), u = book.axes(1, 2), plotted
curves = {name: result.value[len(capitals) :, 0] for name, result in anatomy().items()}
mean = curves["deficit"] / curves["by_claim"]
left.semilogx(u, curves["by_diffusion"], "--", color="C1", label="by diffusion")
left.semilogx(u, curves["by_claim"], color="C5", label="by a claim")
right.plot(u, mean, color="C5", label="mean")
right.plot(u, np.sqrt(curves["deficit_squared"] / curves["by_claim"] - mean**2), "-.C4", label="standard deviation")
left.set(xlabel="capital u", ylabel="probability of ruin")
right.set(xlabel="capital u", ylabel="deficit, given ruin by a claim", ylim=(0, None))
left.legend()
right.legend()
book.figure("kinds_of_ruin", left, "The two kinds of ruin, and the deficit that a claim leaves, from the first regime.")
book.finding(
    curves["by_claim"][-1] < curves["by_claim"].max() / 2 and mean[-1] > mean[0],
    f"""A rich insurer fails more rarely but more deeply. Given ruin by a claim, the mean deficit is {mean[0]:.1f} from
    u = {u[0]:g}, and {mean[-1]:.1f} from u = {u[-1]:g}.""",
)

# %% [markdown]
# ### A central bank's rates
#
# The paper suggests rates that move by quarter points from 1% to 9%, a chain of 33 states. It does not say how often
# they move, so this is our assumption: one step up or down, each at the rate `chain_moves`.

# %% tags=["figure:quarter_points", "table:quarter_points"]
steps = chain_moves * (np.eye(chain_states, k=1) + np.eye(chain_states, k=-1))
chain = rl.Regimes(np.linspace(0.01, 0.09, chain_states), steps - np.diag(steps.sum(axis=1)))
found, ax = survival("table2", capitals, interest=chain), book.axes()
gains = found.value - found.value[:, :1]
for k, capital in enumerate(capitals):
    ax.plot(100 * chain.rates, gains[k], marker="osD^v"[k % 5], markevery=4, label=f"u = {capital:g}")
ax.set(xlabel="starting rate of interest (%)", ylabel="gain in survival over a start at 1%")
ax.legend()
book.figure("quarter_points", ax, f"What a higher starting rate is worth, with {chain_states} regimes.")
book.say(
    f"""Of these capitals, u = {capitals[gains[:, -1].argmax()]:g} gains most by starting at the highest rate:
    {gains[:, -1].max():.3f} in the probability of survival."""
)
cells = {"u": np.repeat(capitals, chain_states), "interest": np.tile(chain.rates.round(10), len(capitals))}
book.table(
    "quarter_points",
    cells | {"survival": found.value.ravel(), "error": found.error.ravel()},
    "The probability of survival itself, by starting rate and capital",
    keys=["u", "interest"],
    digits=4,
    show=["survival"],
    across=["u"],
    headings=HEADINGS | {"u": "u"},
)

# %% [markdown]
# ## Things to try
#
# - Set `asset_variance` to 0. How much of the risk came from the asset?
# - Set `table1_premium` to 30, so that survival nears 1 at a small capital. Does the paper's map then reach far enough?
# - Stretch the logarithmic map in place of replacing it: `survival("table1", [1, 10], rl.Chebyshev(200, scale=5))`.
#   Then add `kernel="series"`. The helper hides the warning, so compare with `survival("table1", [1, 10])`.
# - Pass `rl.Chebyshev` a map of your own, such as `mapping=lambda v: 10 * np.tan(np.pi * v / 2)`.
#
# ## References

# %% tags=["prose"]
book.cite("05_markov_jump_diffusion")
