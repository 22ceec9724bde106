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
# How much capital keeps the chance of ruin under a target? What would reinsurance cost and save? And what can be paid
# out? This notebook answers from a file of claims: first the summary and its warnings, then the working.
#
# Without a file it uses a small **synthetic** sample. For your own, run `ruinlib portfolio FILE --out DIR`, and change
# any parameter with `--set NAME=VALUE`. Time is in years, and money is in the file's own unit. An empty text means
# "find it from the file".

# %% tags=["setup"]
from dataclasses import replace

import numpy as np

import ruinlib as rl
from ruinlib.portfolio import fit_claims
from ruinlib.study import Notebook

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
drop = ""  # kinds of row to leave out: any of "missing negative totals"
arrival_rate = 0.0  # claims a year; 0 takes it from the dates, or without dates takes the file as one year
rate_variation = 0.0  # the coefficient of variation of the yearly claim rate, such as 0.1; 0 takes it from the dates
inflation = 0.0  # of claims, a year, such as 0.03; it brings past claims to the money of the last date
limit = 0.0  # the most that is paid on one claim; 0 for none
tail_threshold = 0.0  # where the fitted tail begins; 0 chooses it
loading = 0.2  # the premium is (1 + loading) times the mean yearly claims in the file
horizon = 10.0  # in years
target_probability = 0.005  # of ruin within the horizon
retention = 0.0  # of an excess-of-loss treaty, on each claim; 0 chooses one
treaty_limit = 0.0  # the most that the reinsurer pays on one claim; 0 for none
reinsurer_loading = 0.5  # the treaty costs (1 + reinsurer_loading) times the expected recoveries
interest = 0.0  # its force, per year
discount = 0.05  # its force, per year, for dividends
bootstraps = 60  # resamples behind the capital's range
paths = 200000  # of each simulation; fewer are used if a path has over 50 claims
seed = 6  # of all random draws

# %% tags=["setup"]
book = Notebook("06_your_portfolio", globals())
summary = book.companion("portfolio_summary")
tables, figures = book.companion("portfolio_tables"), book.companion("portfolio_figures")
study = book.companion("portfolio_analysis").analyse(globals())
history = study.history

# %% [markdown]
# ## Summary

# %% tags=["table:summary"]
for paragraph in summary.paragraphs(study):
    book.say(paragraph, headline=True)
book.table("summary", tables.summary(study), "For the decision", keys=["question"])

# %% [markdown]
# ## What was read

# %% tags=["table:input"]
book.table("input", tables.what_was_read(study), "Check these first", keys=["item"])

# %% [markdown]
# A claim of 0 costs nothing, so from here on we count only the others. The model takes all years to be alike. We test
# that in three ways, each at the 1% level: for a trend in the counts, for a trend in the logarithms of the amounts, and
# for counts whose variance exceeds their mean. The summary warns of each that is found, apart from a trend of
# less than 1% a year in a file with no reporting threshold.

# %% tags=["table:years"]
caption = "Without dates, none of this can be tested"
if history.is_dated:
    caption = "The claims of each year, after any inflation"
headings = {"covered": "share of the year covered"}
book.table("years", history.by_year(), caption, keys=["year"], digits=4, headings=headings)

# %% [markdown]
# ## The tail
#
# Ruin comes from the largest claims, and the file holds few of them. The *empirical* law allows no claim above the
# largest so far, which flatters the insurer. One law fitted to all claims follows the many small ones. So we keep the
# claims as seen up to a threshold $t$, and join a generalised Pareto tail above it. That is the *spliced* law:
#
# $$P(X > t + y \mid X > t) = (1 + \xi y / \sigma)^{-1/\xi}.$$
#
# The shape $\xi$ says how heavy the tail is. From 1/2 on the variance is infinite, and from 1 on the mean. Unless
# `tail_threshold` is set, $t$ is the lowest candidate whose shape agrees with the shape at every higher one. A tail
# that is clearly lighter than the exponential begins higher, at the last candidate with 50 claims above it.

# %% tags=["teach"]
# `history` holds the claims as read, and `study` the summary's working. `study.largest` is the limit that it assumes.
# `group` merges ordinary claims that lie within 2% of each other, which makes a large file quick to solve.
fit = fit_claims(history.amounts, tail_threshold=tail_threshold or None, limit=study.largest, group=True)

# %% tags=["figure:tails"]
book.say(summary.as_text(study.fit.notes[0]))
caption = "A law that falls below the dots at the right understates large claims. No limit is applied."
book.figure("tails", figures.tails(study), caption)

# %% [markdown]
# The four plain laws are only for comparison. A good law expects about 10 claims above the 10th largest, and likewise
# for the 30th and 100th. A lower AIC is better; the *tail AIC* scores the same fits on the largest tenth of the claims,
# and asks of the rest only how many there are. The first two laws hold claims as seen, and so have no AIC.

# %% tags=["table:fits"]
book.table("fits", tables.fits(study), "The laws without a limit; a mean of inf is infinite", keys=["law"], digits=4)

# %% [markdown]
# ### Does the threshold matter?
#
# A low threshold bends the tail to fit ordinary claims, and a high one leaves few claims to fit. We fit again at each
# candidate, and find the capital again.

# %% tags=["table:thresholds", "figure:thresholds"]
refits = tables.thresholds(study)
within = f", with a limit of {study.money(study.largest)}" if study.largest < np.inf else ""
caption = f"The fit at each threshold{within}" if study.fit.has_tail else "There are too few claims for any threshold"
caption += "; no shape is let fall below 0" if (refits["shape"] == 0).any() else ""
book.table("thresholds", refits, caption, keys=["threshold"], digits=4)
book.figure("thresholds", figures.thresholds(study, refits), f"{caption}.")

# %% [markdown]
# ### Does the largest possible claim matter?
#
# No file shows how large a claim can be. Where the capital keeps growing with the limit, the limit decides it.

# %% tags=["table:limits"]
caption = "The capital under each limit on a claim"
caption += "" if study.fit.has_tail else "; without a tail, none can raise it"
book.table("limits", tables.limits(study), caption, keys=["limit"], digits=4)

# %% [markdown]
# ## Ruin and capital
#
# The surplus starts from the capital, earns the premium and any interest, and drops at each claim. Ruin means that it
# falls below 0 at any moment. The year-end capital asks less: only that the capital and one year's premium, without
# interest, pay that year's claims.

# %% tags=["teach"]
premium = (1 + loading) * history.rate * np.minimum(history.amounts, study.largest).mean()
model = rl.RiskModel(premium=premium, claims=fit.law, arrivals=history.rate, interest=interest)
solver = study.capital(study.model).method  # Collocation, or Simulation if too few claims are expected for it
capital = rl.required_capital(model, probability=target_probability, horizon=horizon, method=solver)

# %% tags=["figure:sample_paths"]
span = min(horizon, 2000 / history.rate)
ax = rl.sample_paths(model, capital.value, horizon=span, paths=5, seed=seed).plot(book.axes())
ax.set_xlabel("years")
book.figure("sample_paths", ax, f"Five futures from the required capital, over the first {span:.2g} years.")
book.check(np.isclose(capital.value, study.required), "these calls give the summary's capital")

# %% tags=["figure:ruin"]
caption = "Where a curve on the left crosses the dashed line is the capital that its law requires."
book.figure("ruin", figures.ruin(study), caption)

# %% [markdown]
# Each capital comes from the deterministic solver, and a simulation from that capital checks it: `simulated ruin`
# should be the target, within about three standard errors, or less if the capital is 0. Two shortcuts serve a large
# portfolio. Claims that are small beside the capital are pooled into fewer ones, whose sum has the same mean, variance
# and skewness. And a simulation stops early if the solver puts 99.5% of the ruins before then. One that would still
# take too long is left empty.

# %% tags=["table:capital"]
within = f", with a limit of {study.money(study.largest)} unless another is named" if study.largest < np.inf else ""
book.table("capital", study.checked_capitals, f"The capital that keeps {study.goal}{within}", keys=["law"], digits=4)

# %% [markdown]
# ### Would that capital have been enough?
#
# With dates, we can replay the file: run its claims as they fell against the premium. The lowest point of that path
# shows the capital that history needed. If that is more than the required capital, and the model gives it a chance of
# under 1%, history refutes the model, and the summary says so first. Early profits can hide later losses, so the
# summary also gives the worst fall, which is the capital that the worst starting date would have needed.
#
# The usual cause is a claim rate that differs from year to year, which Poisson arrivals rule out. So the year-end
# capital is also found under a *mixed Poisson* rate: the year's rate is gamma distributed, with the coefficient of
# variation that the yearly counts show or that `rate_variation` states.

# %% tags=["figure:replay"]
caption = "What a varying claim rate would need. This file has no dates, so there is nothing to replay."
if history.is_dated:
    caption = f"""On the left, the file is replayed from the required capital, and shown at the end of each
    {history.data.date_unit} with a claim. On the right is what a varying claim rate would need."""
book.figure("replay", figures.replay(study), " ".join(caption.split()))

# %% [markdown]
# ### How sure is that figure?
#
# The numerical error is tiny beside the uncertainty about the law. We resample the claims, fit the tail again at one of
# the plausible thresholds, and find the capital again. The number of claims a year is drawn again too, unless it was
# given. The premium stays as it is. The range runs from the 5% to the 95% point of these capitals.

# %% tags=["figure:bootstrap"]
caption = "The range leaves out trends, clusters of claims, and any uncertainty about the limit."
book.figure("bootstrap", figures.bootstrap(study), caption)

# %% [markdown]
# ## Reinsurance
#
# Under an excess-of-loss treaty the reinsurer pays the part of each claim above the retention, up to the treaty's
# limit, however many claims there are. Its price here is the expected recoveries under the fitted law plus a loading,
# so it shares the tail's uncertainty, and a quote may differ widely. We try the retentions that are passed about once
# in 1, 3 and 10 years. Unless `retention` is set, the summary takes the lowest that leaves half of the expected profit,
# or else the highest.

# %% tags=["teach"]
# The summary's treaty, if it has one that leaves a profit. `net` is a model like any other.
if (kept := study.chosen_treaty) and study.margin(kept) < study.expected_profit:
    net = rl.reinsure(model, rl.ExcessOfLoss(kept, treaty_limit or np.inf), loading=reinsurer_loading)

# %% tags=["table:treaties"]
headings = {"price": "price a year", "recoveries": "expected recoveries", "profit": "expected profit left"}
caption = "What each treaty costs, and the capital that is then required; the first row has no treaty"
book.table("treaties", tables.treaties(study), caption, keys=["retention"], digits=4, headings=headings)

# %% [markdown]
# ## Dividends
#
# Pay out everything above a barrier. The required capital only just meets the target with all profits kept. So we start
# from a little more, which uses nine tenths of the target probability. A barrier far enough above it adds little risk,
# because most ruin comes early, before the surplus has grown. Among the barriers that keep the target, we look for the
# one that pays the most.
#
# The dividends are counted until ruin, also beyond the horizon. Any fixed barrier makes ruin certain in the end: the
# target holds only within the horizon.

# %% tags=["teach"]
# The summary's barrier, and the value of its dividends.
start, level = study.dividends.advice.capital, study.dividends.advice.barrier
paying = replace(model, barrier=rl.ConstantBarrier(level))
worth = rl.dividends(paying, start, discount=discount, method=rl.Collocation(tol=1e-3))

# %% tags=["table:dividends", "figure:dividends"]
policies = tables.dividends(study)
caption = f"Expected discounted dividends, and ruin within {horizon:g} years, from a capital of {study.money(start)}"
book.table("dividends", policies, caption, digits=4)
book.figure("dividends", figures.dividends(study, policies), "What each barrier pays, and the risk that it brings.")

# %% [markdown]
# What does further capital buy? The next table compares that start with the least capital that could be its own
# barrier, and so pay out all profit from the first day. Further capital could also be paid straight back, so the gain
# is only what it adds to the dividends beyond its own amount.

# %% tags=["table:further_capital"]
caption = "The best barrier that keeps the target from each capital"
book.table("further_capital", tables.further_capital(study), caption, keys=["capital"], digits=4)

# %% [markdown]
# ## What these figures assume
#
# - Claims arrive one at a time, as a Poisson process with a steady rate. There are no storms that bring many at once.
#   Only the year-end capital may allow for a rate that varies.
# - Amounts are independent and follow one law. They are final: claims that are open or not yet reported are not
#   developed.
# - All money is that of the file's last date. `inflation` indexes past claims only, so future claims, the premium, the
#   limits and the capital are taken to keep their value. Give `interest` and `discount` net of inflation.
# - Each claim is paid in full at once. There is no expense, no tax and no run-off, and the reinsurer always pays.
# - The premium never changes, and interest is certain.
# - The file is complete for its period. If it holds only large claims, so do the premium and the capital here.
#
# This is a model, and not a regulatory capital calculation.
