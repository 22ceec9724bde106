"""Measure `fit_claims` on samples from known laws, for the tables in docs/fitting.md.

python tests/portfolio/measure_fit.py tail     the chance of passing the true 1-in-10,000 claim
python tests/portfolio/measure_fit.py best     the same, at the best threshold for each law
python tests/portfolio/measure_fit.py range    the coverage of the capital's 90% range
"""

import argparse
from collections import Counter

import numpy as np
from scipy import optimize, stats

import ruinlib as rl
from ruinlib.portfolio import fit_claims
from ruinlib.portfolio.fitting.pareto import Sample, fit_tail

RARE = 1e-4
YEARS, TARGET, LOADING, RESAMPLES = 10, 0.005, 0.2, 60
EACH_SIDE = 4  # of 60 capitals, the 5% point lies between the third and the fourth


class Blend:
    """Draws from `rare` with the chance `share`, and else from `common`."""

    def __init__(self, common, rare, share):
        self.common, self.rare, self.share = common, rare, share

    def rvs(self, size, random_state):
        common, rare = (law.rvs(size, random_state=random_state) for law in (self.common, self.rare))
        return np.where(random_state.random(size) < self.share, rare, common)

    def isf(self, chance):
        return optimize.brentq(
            lambda x: (1 - self.share) * self.common.sf(x) + self.share * self.rare.sf(x) - chance, 0, 1e9
        )


class LogGamma:
    """The exponential of a gamma variable."""

    logarithm = stats.gamma(2, scale=0.4)

    def rvs(self, size, random_state):
        return np.exp(self.logarithm.rvs(size, random_state=random_state))

    def isf(self, chance):
        return np.exp(self.logarithm.isf(chance))


LAWS = {
    "lognormal, σ = 0.5": stats.lognorm(0.5),
    "lognormal, σ = 1": stats.lognorm(1),
    "lognormal, σ = 1.5": stats.lognorm(1.5),
    "lognormal, σ = 2": stats.lognorm(2),
    "Lomax, ξ = 0.2": stats.lomax(5),
    "Lomax, ξ = 0.5": stats.lomax(2),
    "Lomax, ξ = 0.7": stats.lomax(1 / 0.7),
    "Pareto, ξ = 1": stats.pareto(1),
    "Burr, ξ = 0.25": stats.burr12(2, 2),
    "Burr, ξ = 0.67": stats.burr12(0.75, 2),
    "Burr, ξ = 1": stats.burr12(2, 0.5),
    "log-gamma, ξ = 0.4": LogGamma(),
    "gamma, shape 0.5": stats.gamma(0.5),
    "gamma, shape 3": stats.gamma(3),
    "Weibull, shape 0.5": stats.weibull_min(0.5),
    "Weibull, shape 1.5": stats.weibull_min(1.5),
    "exponential, spliced to 5% Pareto": Blend(stats.truncexpon(3), stats.pareto(2, scale=3), 0.05),
    "lognormal, mixed with 5% Lomax": Blend(stats.lognorm(0.7), stats.lomax(2, scale=10), 0.05),
    "exponential, mixed with 10% lognormal": Blend(stats.expon(), stats.lognorm(1, scale=10), 0.1),
}
RANGE_CASES = [
    ("lognormal, σ = 2", 3000),
    ("Lomax, ξ = 0.5", 3000),
    ("lognormal, σ = 1", 3000),
    ("Burr, ξ = 0.67", 500),
    ("Weibull, shape 0.5", 3000),
    ("gamma, shape 3", 3000),
    ("lognormal, σ = 1.5", 500),
]


def fits(law, size, samples):
    for seed in range(samples):
        yield fit_claims(law.rvs(size, random_state=np.random.default_rng([size, seed])))


def measure_tail(samples):
    """Per cent of samples within a factor of two, in brackets those that are too low, and the median factor."""
    sizes = (2000, 5000, 20000)
    print("| law |", " | ".join(f"{size:,} claims" for size in sizes), "|")
    everything = []
    for name, law in LAWS.items():
        level = law.isf(RARE)
        ratios = np.array([[fit.law.sf(level) / RARE for fit in fits(law, size, samples)] for size in sizes])
        everything.append(ratios)
        print_shares(name, ratios)
    print_shares("all", np.hstack(everything))


def print_shares(name, ratios):
    cells = (
        f"{np.mean((row >= 0.5) & (row <= 2)):.0%} ({np.mean(row < 0.5):.0%}), ×{np.median(row):.1f}" for row in ratios
    )
    print(f"| {name} |", " | ".join(cells), "|", flush=True)


def measure_best(samples, size=5000):
    """How well a rule could do if it knew the law, and kept the same number of claims in every sample's tail."""
    counts, shares = np.geomspace(4000, 20, 17).astype(int), []
    print("| law | claims in the tail | within a factor of two |")
    for name, law in LAWS.items():
        drawn = (np.sort(law.rvs(size, random_state=np.random.default_rng([size, seed]))) for seed in range(samples))
        level = law.isf(RARE)
        ratios = np.array([[tail_chance(amounts, count, level) / RARE for count in counts] for amounts in drawn])
        by_count = np.mean((ratios >= 0.5) & (ratios <= 2), axis=0)
        shares.append(by_count.max())
        print(f"| {name} | {counts[by_count.argmax()]:,} | {shares[-1]:.0%} |", flush=True)
    print(f"| all | | {np.mean(shares):.0%} |")


def tail_chance(amounts, count, level):
    threshold = amounts[-count - 1 : -count + 1].mean()
    tail = fit_tail(Sample(amounts, np.ones(len(amounts)), np.inf), threshold)
    return count / len(amounts) * stats.genpareto.sf(level, tail.shape, threshold, tail.scale)


def measure_range(samples):
    print("| law | claims | covers | range too low | range too high |")
    for name, size in RANGE_CASES:
        law, rate = LAWS[name], size / YEARS
        terms = {"premium": (1 + LOADING) * rate * law.mean(), "arrivals": rate}
        capital = float(rl.required_capital(rl.RiskModel(claims=law, **terms), probability=TARGET, horizon=YEARS))
        seen = Counter(verdict(fit, terms, capital) for fit in fits(law, size, samples))
        cells = (f"{seen[each] / samples:.0%}" for each in ("covers", "low", "high"))
        print(f"| {name} | {size:,} |", " | ".join(cells), "|", flush=True)


def verdict(fit, terms, true_capital):
    """A law needs more than the true capital just if ruin from there is likelier than the target: one solve tells."""
    laws = sorted(fit.resampled(RESAMPLES, seed=fit.tail_count), key=lambda law: danger(law, terms, true_capital))
    more = less = 0
    while laws:
        law = laws.pop(-1 if more < EACH_SIDE else 0)  # the order saves solves, and cannot change the verdict
        needs_more = misses_target(law, terms, true_capital)
        more, less = more + needs_more, less + (not needs_more)
        if min(more, less) >= EACH_SIDE:
            return "covers"
    return "low" if more < less else "high"


def misses_target(law, terms, capital):
    fatal_claims = terms["arrivals"] * YEARS * law.sf(capital + terms["premium"] * YEARS)
    if -np.expm1(-fatal_claims) > TARGET:  # one claim that takes the capital and all premiums is likely enough
        return True
    model = rl.RiskModel(claims=law, **terms)
    return rl.ruin_probability(model, capital, horizon=YEARS, method=rl.Collocation(5e-5)).value > TARGET


def danger(law, terms, capital):
    """A rough guide to the chance of ruin: that of one claim which takes the capital and a year's loading."""
    return float(law.sf(capital + terms["premium"] * LOADING / (1 + LOADING)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["tail", "best", "range"])
    parser.add_argument("--samples", type=int, default=100, help="for each law and size")
    arguments = parser.parse_args()
    {"tail": measure_tail, "best": measure_best, "range": measure_range}[arguments.what](arguments.samples)
