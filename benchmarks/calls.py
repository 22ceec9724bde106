"""Ordinary problems, as the calls that a user would type. Nothing here depends on the library's version.

Amounts are set by the size of the risk, so that ruin is neither certain nor negligible.
"""

import math
import random
from typing import NamedTuple

import numpy as np
from scipy import stats

_DYNAMICS = ["interest", "volatility", "renewal"]
_BASIC = [*_DYNAMICS, "regimes", "treaty"]
_IN_TIME = ["horizon", "horizon", "dates"]
# How often each quantity is asked for, and the features from which its model draws.
_QUANTITIES = {
    "ruin_probability": (34, [*_BASIC, *_IN_TIME, "barrier", "ceiling"]),
    "dividends": (20, [*_BASIC, "ceiling"]),
    "gerber_shiu": (13, [*_BASIC, "barrier", "ceiling"]),
    "required_capital": (13, [*_BASIC, *_IN_TIME]),
    "ruin_time": (8, [*_BASIC, "barrier"]),
    "optimal_barrier": (6, _BASIC),
    "optimal_retention": (6, [*_DYNAMICS, "horizon", "horizon"]),
}
# Laws of scipy, with the range of each shape.
_LIGHT = [("expon",), ("gamma", (0.5, 5)), ("lognorm", (0.5, 1.2))]
_CLAIMS = [
    *_LIGHT,
    ("lognorm", (1, 2.5)),
    ("lomax", (1.5, 4)),
    ("pareto", (1.5, 4)),
    ("weibull_min", (0.5, 2)),
    ("invgauss", (0.5, 4)),
    ("burr12", (0.8, 2.5), (2, 3)),
    ("uniform",),
]
_WAITS = [
    ("gamma", (2, 2)),
    ("gamma", (3, 3)),
    *[("weibull_min", (0.7, 1.6)), ("lognorm", (0.5, 1))] * 2,
    ("lomax", (2.5, 4)),
]
_POINTS = 2000


class Call(NamedTuple):
    quantity: str
    features: str
    code: str  # it needs the names np, rl and stats


class _Law(NamedTuple):
    code: str
    amounts: np.ndarray  # equally likely ones, which stand for the law


def _typed(number: float, digits: int = 2) -> float:
    return float(f"{number:.{digits}g}")


def _call(function: str, *arguments: object, **keywords: object) -> str:
    return f"{function}({', '.join([*map(str, arguments), *(f'{name}={value}' for name, value in keywords.items())])})"


def _scipy_law(rng: random.Random, laws: list, mean: float, points: int = _POINTS) -> _Law:
    name, *ranges = rng.choice(laws)
    family, shapes = getattr(stats, name), [round(rng.uniform(*each), 1) for each in ranges]
    scale = _typed(mean / family.mean(*shapes), 3)
    amounts = family.ppf((np.arange(points) + 0.5) / points, *shapes, scale=scale)
    return _Law(_call(f"stats.{name}", *shapes, scale=scale), amounts)


def _claims(rng: random.Random, unit: float) -> _Law:
    law = _scipy_law(rng, _CLAIMS, unit)
    match rng.choices(["plain", "mixture", "layer", "sample", "few sizes"], [60, 10, 10, 12, 8])[0]:
        case "mixture":
            small = _scipy_law(rng, _LIGHT, unit / 2, 9 * _POINTS)
            large = _scipy_law(rng, _CLAIMS, 5 * unit)
            return _Law(f"rl.Mixture([{small.code}, {large.code}], [0.9, 0.1])", np.r_[small.amounts, large.amounts])
        case "layer":
            deductible, limit = rng.choice([0, _typed(unit * rng.uniform(0.05, 0.25))]), unit * rng.randint(2, 15)
            return _Law(_call("rl.Layer", law.code, deductible, limit), np.clip(law.amounts - deductible, 0, limit))
        case "sample":
            seed, sigma, count = (
                rng.randrange(1000),
                _typed(rng.uniform(0.7, 1.5)),
                int(_typed(50 * 100 ** rng.random())),
            )
            given = round(math.log(unit) - sigma**2 / 2, 1), sigma, count
            code = _call(f"np.random.default_rng({seed}).lognormal", *given)
            return _Law(f"rl.Empirical({code})", np.random.default_rng(seed).lognormal(*given))
        case "few sizes":
            sizes = [unit * size for size in sorted(rng.sample([0.5, 1, 2, 3, 4, 5, 10], rng.randint(1, 5)))]
            counts = sorted((rng.randint(1, 9) for _ in sizes), reverse=True)
            return _Law(f"rl.Empirical(np.repeat({sizes}, {counts}))", np.repeat(sizes, counts))
    return law


def _features(rng: random.Random, quantity: str) -> set[str]:
    """Up to three, and those that they need. A barrier is named by its shape."""
    chosen, count = {"barrier"} if quantity == "dividends" else set(), rng.choices(range(4), [1, 2, 2, 1])[0]
    while len(chosen) < count:
        chosen.add(rng.choice(_QUANTITIES[quantity][1]))
        if "regimes" in chosen:
            chosen.discard("interest")
    if "barrier" in chosen:
        level = 0 if "ceiling" in chosen else 6  # a ceiling above a constant barrier would never be reached
        shape = rng.choices(["constant", "linear", "power", "log"], [level, 4, 2, 1])[0]
        chosen ^= {"barrier", "constant" if quantity == "ruin_time" else shape}
    certain = quantity == "ruin_probability" and chosen & {"constant", "power", "log"} and "ceiling" not in chosen
    return chosen | {"horizon"} if certain or "dates" in chosen else chosen


def _barrier(features: set[str], level: float, slope: float, rate: float) -> str | None:
    """With about this slope at first."""
    shapes = {
        "constant": _call("rl.ConstantBarrier", level),
        "linear": _call("rl.LinearBarrier", level, _typed(slope)),
        "power": _call("rl.PowerBarrier", level, _typed(1 / (2 * level * slope)), 2),
        "log": _call("rl.LogBarrier", level, rate),
    }
    return next((code for shape, code in shapes.items() if shape in features), None)


def _dynamics(rng: random.Random, features: set[str], rate: float, mean: float) -> dict[str, object]:
    """The model's arguments for what happens between claims."""
    model: dict[str, object] = {"arrivals": _scipy_law(rng, _WAITS, 1 / rate).code if "renewal" in features else rate}
    if "interest" in features:
        model["interest"] = rng.randint(1, 5) / 100
    if "regimes" in features:
        rates, up, down = [rng.randint(0, 1) / 100, rng.randint(3, 5) / 100], rng.randint(2, 10), rng.randint(2, 10)
        model["interest"] = _call("rl.Regimes", rates, [[-up / 10, up / 10], [down / 10, -down / 10]])
    if "volatility" in features:
        model["volatility"] = _typed(10 ** rng.uniform(-1, 0) * mean * rate**0.5)
    return model


def _question(rng: random.Random, quantity: str, features: set[str], loading: float, unit: float) -> dict[str, object]:
    """The quantity's own arguments. The discount exceeds any interest."""
    discount = rng.randint(6 if features & {"interest", "regimes"} else 3, 10) / 100
    moment, penalty = rng.choice([1, 1, 2]), rng.choice([None, "lambda y, x: y", f"lambda y, x: y > {0.8 * unit}"])
    treaty = rng.choice(["rl.ExcessOfLoss", "rl.QuotaShare"])
    own = {
        "dividends": {"discount": discount, "moment": moment},
        "gerber_shiu": {"discount": discount, "penalty": penalty},
        "required_capital": {"probability": rng.choice([0.005, 0.005, 0.01, 0.05])},
        "ruin_time": {"moment": moment},
        "optimal_barrier": {"discount": discount},
        "optimal_retention": {"treaty": treaty, "loading": _typed(loading * rng.uniform(1.3, 2))},
    }.get(quantity, {})
    return own | ({"check_every": rng.choice(["1", "1", "1 / 4", "1 / 12"])} if "dates" in features else {})


def draw(seed: int, number: int) -> Call:
    """The problem of this number. It does not depend on how many are drawn."""
    rng = random.Random(f"ordinary {seed} {number}")
    quantity = rng.choices(list(_QUANTITIES), [share for share, _ in _QUANTITIES.values()])[0]
    features = _features(rng, quantity)
    unit, rate = rng.choice([1, 2000]), rng.choices([1, 10, 100, 1000, 20_000], [3, 2, 1, 1, 1])[0]
    if "log" in features:  # this barrier has no unit of money, and stays within a few claims of 0
        unit, rate = 1, min(rate, 10)
    claims, loading = _claims(rng, unit), _typed(rng.triangular(0.02, 0.55, 0.02), 1)
    mean, variance = claims.amounts.mean(), rate * np.mean(claims.amounts**2)  # the latter in a unit of time
    profit = loading * rate * mean
    asked, risk = _question(rng, quantity, features, loading, unit), variance / (2 * profit)
    if "horizon" in features:
        asked["horizon"] = horizon = rng.choice([5, 10, 25, 100] if rate == 1 else [1, 1, 5, 10])
        risk = min(risk, 0.6 * math.sqrt(variance * horizon))
    if features & {"interest", "regimes"}:
        risk = min(risk, 3 * math.sqrt(variance))
    u = _typed(risk * rng.triangular(0.2, 5.5, 0.2))
    level = rng.randint(2, 5) if "log" in features else _typed(max(u, risk) * rng.uniform(1, 3))

    model = {"loading": loading, "claims": claims.code} | _dynamics(rng, features, rate, mean)
    if barrier := _barrier(features, level, profit * rng.uniform(0.1, 0.5), rate):
        model["barrier"], u = barrier, min(u, level)
    if "ceiling" in features:
        model["ceiling"] = _typed((level if barrier else u) * rng.uniform(1.5, 2 if "log" in features else 4))
    code = _call("rl.RiskModel", **model)
    if "treaty" in features:
        retention = _typed(0.95 * np.quantile(claims.amounts, rng.uniform(0.9, 0.99)))
        treaties = [f"rl.ExcessOfLoss({retention})", f"rl.QuotaShare({rng.randint(6, 8) / 10})"]
        code = _call("rl.reinsure", code, rng.choices(treaties, [2, 1])[0], loading=_typed(1.25 * loading))
    capital = [] if quantity == "required_capital" else [u]
    return Call(quantity, " ".join(sorted(features)), _call(f"rl.{quantity}", code, *capital, **asked))
