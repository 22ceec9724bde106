"""Which method takes which feature and quantity, found by trying: python tests/support.py prints the docs' table."""

import warnings
from dataclasses import fields, replace

import numpy as np
from scipy import stats

import ruinlib as rl
from ruinlib import methods

CHEAP_SETTINGS = {
    rl.Collocation: {"tol": 1e-5},
    rl.Simulation: {"paths": 4000},
    rl.Iteration: {"tol": 1e-4},
    rl.Recursion: {"depth": 60, "points": 1024},
    rl.GridIteration: {"points": 256, "capitals": 12, "levels": 12},
    rl.Chebyshev: {"degree": 50, "mapping": "rational", "tol": 10},
}


def cheap(kind):
    """The method with its cheap settings, or else its defaults; seeded if it takes a seed."""
    seed = {"seed": 1} if "seed" in (field.name for field in fields(kind)) else {}
    return kind(**seed, **CHEAP_SETTINGS.get(kind, {}))


METHODS = [cheap(kind) for kind in methods.METHODS]
QUANTITIES = {
    "R": (rl.ruin_probability, {}),
    "T": (rl.ruin_probability, {"horizon": 3}),
    "G": (rl.gerber_shiu, {"discount": 0.3, "penalty": lambda y, x: y + x}),
    "P": (rl.penalty_reward, {"reward": np.tanh, "kill_rate": 0.3}),
    "D": (rl.dividends, {"discount": 0.3}),
    "M": (rl.dividends, {"discount": 0.3, "moment": 2}),
    "W": (rl.dividends, {"discount": 0.3, "after_ruin": True}),
    "F": (rl.first_dividend, {"discount": 0.3}),
    "H": (rl.gerber_shiu, {"discount": 0.3, "penalty": lambda y, x: y + x, "horizon": 3}),
    "B": (rl.dividends, {"discount": 0.3, "horizon": 3}),
    "I": (rl.capital_injections, {"discount": 0.3}),
}
CHAIN = [[-1, 1], [1, -1]]
FEATURES = {
    "phase-type claims, Poisson arrivals": {},
    "other claims with a density": {"claims": stats.gamma(2.5, scale=0.6)},
    "`Empirical` claims": {"claims": rl.Empirical([0.3, 1.1, 2.9])},
    "claims with a density and atoms": {"claims": rl.Layer(stats.expon(), deductible=0.2, limit=1.7)},
    "phase-type waits": {"arrivals": stats.gamma(3, scale=0.25)},
    "other waits with a density": {"arrivals": stats.lognorm(0.5, scale=0.7)},
    "`Empirical` waits": {"arrivals": rl.Empirical([0.2, 1.3])},
    "`interest`": {"interest": 0.25},
    "`Regimes`": {"interest": rl.Regimes([0.4, 0.0], CHAIN)},
    "`volatility`": {"volatility": 1.5},
    "`asset_volatility`": {"asset_volatility": 0.6},
    "`ceiling`": {"ceiling": 1.8},
    "`ceiling`, which a rising barrier passes": {"ceiling": 3, "barrier": rl.LinearBarrier(2, 0.5)},
    "`SmoothBarrier`": {"barrier": rl.SmoothBarrier(2, 1.5)},
    "a rising barrier": {"barrier": rl.LinearBarrier(2, 1)},
    "`Threshold`": {"barrier": rl.Threshold(2, 0.8)},
    "a premium p(u)": {"premium": lambda u: 1.5 + 1 / (1 + u)},
    "`Regimes` of premium, arrivals and volatility": {
        "premium": rl.Regimes([2.0, 3.0], CHAIN),
        "arrivals": rl.Regimes([0.5, 2.0], CHAIN),
        "volatility": rl.Regimes([0.0, 1.0], CHAIN),
    },
}


def unwarned(quantity, *arguments, **options):
    """A method that warns of a problem does not count as taking it."""
    with warnings.catch_warnings(action="error", category=rl.AccuracyWarning):
        return quantity(*arguments, **options)


def answers(feature):
    """For each quantity and each barrier that it is tried with, the results of the methods that accept it."""
    plain = rl.RiskModel(premium=2.5, claims=stats.expon(), barrier=rl.ConstantBarrier(2))
    model = replace(plain, **FEATURES[feature])
    for letter, (quantity, asked) in QUANTITIES.items():
        barriers = [model.barrier] if letter in "DMWFB" or "barrier" in FEATURES[feature] else [None, model.barrier]
        for barrier in barriers:
            results = {}
            for method in METHODS:
                try:
                    results[type(method).__name__] = unwarned(
                        quantity, replace(model, barrier=barrier), 1, method=method, **asked
                    )
                except rl.AccuracyWarning as warning:
                    if "smooths over" not in str(warning):
                        raise
                except ValueError as refusal:
                    if "can solve this" not in str(refusal) and "first_dividend needs" not in str(refusal):
                        raise
            if any(np.any(result.error) for result in results.values()):  # else it is known without a method
                yield letter, results


def row(feature, found):
    cells = [
        "".join(dict.fromkeys(letter for letter, results in found if type(method).__name__ in results)) or "–"
        for method in METHODS
    ]
    return "| " + " | ".join([feature, *cells]) + " |"


if __name__ == "__main__":
    print("| feature | " + " | ".join(f"`{type(method).__name__}`" for method in METHODS) + " |")
    print("|---" * (len(METHODS) + 1) + "|")
    for name in FEATURES:
        print(row(name, list(answers(name))), flush=True)
