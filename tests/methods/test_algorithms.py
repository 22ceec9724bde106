"""The tables of algorithms: which one runs, the manual's copy, and features that no one has derived anything for."""

from dataclasses import replace
from pathlib import Path

import pytest
from scipy import stats

import ruinlib as rl
from ruinlib.methods.equations import exact
from ruinlib.methods.equations.collocation import algorithms
from ruinlib.problem import Problem

PLAIN = rl.RiskModel(premium=2.5, claims=stats.lognorm(1))
AMOUNTS = rl.Empirical(stats.expon.ppf([k / 31 for k in range(1, 31)]))
CASES = [
    ({"premium": 1}, {}, "known value"),
    ({"claims": stats.gamma(2)}, {}, "fluid embedding"),
    ({"claims": rl.Empirical([1, 2])}, {"horizon": 3}, "Seal's formulas"),
    ({}, {"horizon": 3, "check_every": 1}, "random-walk convolution"),
    ({"claims": AMOUNTS}, {}, "Pollaczek–Khinchine equation on a lattice"),
    ({}, {}, "Pollaczek–Khinchine equation by collocation"),
    ({"claims": AMOUNTS}, {"horizon": 30}, "double Laplace inversion"),
    ({"arrivals": stats.gamma(2.5), "volatility": 0.5, "ceiling": 4}, {}, "matrix-exponential approximation"),
    ({"barrier": rl.LinearBarrier(3, 0.5)}, {"horizon": 2}, "method of lines"),
    ({"arrivals": stats.lognorm(0.5), "ceiling": 4}, {}, "collocation of the renewal equation"),
    ({"interest": 0.05}, {}, "collocation of the integro-differential equation"),
    ({"interest": 0.05}, {"horizon": [30, 40]}, "collocation of the integro-differential equation"),
]


@pytest.mark.parametrize(("changes", "asked", "solver"), CASES)
def test_a_result_names_the_algorithm_that_ran(changes, asked, solver):
    assert rl.ruin_probability(replace(PLAIN, **changes), 1, **asked).details["solver"] == solver


def test_every_algorithm_has_a_case_and_its_row_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/methods.md").read_text(encoding="utf-8")
    for method, table in {"Exact": exact.ALGORITHMS, "Collocation": algorithms.ALGORITHMS}.items():
        assert "\n".join(f"| `{method}` | {each.name} | {each.scope} |" for each in table) in manual
        assert {each.name for each in table} <= {solver for *_, solver in CASES}


def test_a_new_feature_does_not_inherit_certain_ruin(monkeypatch):
    features = Problem.features
    monkeypatch.setattr(Problem, "features", lambda problem: features(problem) | {"taxes"})
    with pytest.raises(ValueError, match="does not handle taxes.*No other method"):
        rl.ruin_probability(replace(PLAIN, premium=1), 1, horizon=float("inf"))
