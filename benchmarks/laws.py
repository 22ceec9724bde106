"""Ultimate ruin at 1,000 capitals for laws of many shapes, beside actuar's Panjer recursion."""

import math
import random
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import ruinlib as rl
from benchmarks import baselines
from benchmarks.measure import best_time, duration, header, ratio, row, target

FAMILIES = ("lognormal", "gamma", "Weibull", "Pareto", "Burr")
STEPS = 5000
TOLERANCE = 1e-9
_FINER = rl.Collocation(1e-12)


class Case(NamedTuple):
    family: str
    law: str  # its name in scipy
    shapes: tuple[float, ...]
    scale: float
    in_actuar: tuple[object, ...]  # its name there, and its parameters
    loading: float
    top: float  # the largest capital

    def __str__(self) -> str:
        shapes = ", ".join(map(str, self.shapes))
        return f"`{self.law}({shapes}, scale={self.scale})`, loading {self.loading}, capitals up to {self.top:g}"

    def solve(self, method: rl.Collocation | None = None) -> rl.Result:
        model = rl.RiskModel(loading=self.loading, claims=getattr(stats, self.law)(*self.shapes, scale=self.scale))
        return rl.ruin_probability(model, np.linspace(0, self.top, 1000), method=method)

    def for_actuar(self, steps: int = STEPS) -> tuple[object, ...]:
        return self.in_actuar[0], self.loading, self.top, steps, *self.in_actuar[1:]


def draw(seed: int, number: int) -> Case:
    """The families take turns. A first shape below 1 gives the gamma, Weibull and Burr densities a pole at 0."""
    rng, family = random.Random(f"laws {seed} {number}"), FAMILIES[number % len(FAMILIES)]

    def between(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** rng.random():.3g}")

    scale, index = rng.choice([1.0, between(0.1, 1e4)]), between(1.5, 5)  # the index of a power tail
    match family:
        case "lognormal":
            shapes = (between(0.3, 2.5),)
            law, in_actuar = "lognorm", ("lnorm", math.log(scale), *shapes)
        case "gamma":
            shapes = (between(0.25, 8),)
            law, in_actuar = "gamma", ("gamma", *shapes, 1 / scale)
        case "Weibull":
            shapes = (between(0.4, 3),)
            law, in_actuar = "weibull_min", ("weibull", *shapes, scale)
        case "Pareto":
            shapes, (law, name) = (index,), rng.choice([("lomax", "pareto"), ("pareto", "pareto1")])
            in_actuar = name, index, scale
        case _:
            power = between(0.5, 4)
            shapes = power, round(index / power, 2)
            law, in_actuar = "burr12", ("burr", shapes[1], power, 1 / scale)
    top = float(f"{between(10, 100) * getattr(stats, law).mean(*shapes, scale=scale):.2g}")
    return Case(family, law, shapes, scale, in_actuar, rng.choice([0.05, 0.1, 0.2, 0.3, 0.5]), top)


def _measured(case: Case, their_time: float, their_values: np.ndarray) -> tuple[float, ...]:
    """Both times, our stated error, and both distances from a finer solution."""
    seconds, found = best_time(case.solve, 20)
    with warnings.catch_warnings(action="ignore", category=rl.AccuracyWarning):  # it need only be finer
        finer = case.solve(_FINER).value
    return seconds, their_time, found.error.max(), *(np.abs(each - finer).max() for each in (found.value, their_values))


def run(seed: int, size: int) -> None:
    cases = [draw(seed, number) for number in range(size)]
    if (peers := baselines.actuar([case.for_actuar() for case in cases])) is None:
        print("This part needs Rscript with the package actuar.")
        return
    table = np.array([_measured(case, *peer) for case, peer in zip(cases, peers, strict=True)])
    ratios, errors = table[:, 1] / table[:, 0], table[:, 2:4].max(axis=1)
    header("family", "laws", "ours", "actuar", "median ratio", "range", "largest error: stated; found; actuar's")
    for family in (*FAMILIES[:size], "all"):
        chosen = [family in (case.family, "all") for case in cases]
        row(
            family,
            sum(chosen),
            *map(duration, np.median(table[chosen, :2], axis=0)),
            ratio(np.median(ratios[chosen])),
            f"{ratio(ratios[chosen].min())} to {ratio(ratios[chosen].max())}",
            "; ".join(f"{error:.0e}" for error in table[chosen, 2:].max(axis=0)),
        )
    print(f"\nTimes are medians. The target for the median ratio is {target(np.median(ratios), 10)}.")
    print(f"That for the worst is {target(ratios.min(), 3)}, and the worst is {cases[ratios.argmin()]}.")
    for number in np.flatnonzero(~(errors <= TOLERANCE)):
        print(f"- **An error of {errors[number]:.1e}**: {cases[number]}")
