"""What every method promises. One that is listed in `ruinlib.methods.METHODS` is tested here.

It runs with its defaults, unless `support.CHEAP_SETTINGS` has a line for it.
"""

import pickle
import re
from collections.abc import Callable
from dataclasses import FrozenInstanceError, dataclass, field, fields, replace
from functools import cache

import numpy as np
import pytest
from problems import width
from references import classical, erlang
from scipy import special, stats
from support import cheap

import ruinlib as rl
from ruinlib.methods import METHODS
from ruinlib.problem import Problem

# A warning is allowed: what is on trial is the error that comes with it.
pytestmark = pytest.mark.filterwarnings("ignore::ruinlib.AccuracyWarning")

# Unless a case says otherwise, claims are exponential with mean 1, and come at the Poisson rate 1.
PREMIUM, DISCOUNT, LEVEL, INTEREST, VOLATILITY, HORIZON = 2.0, 0.2, 3.0, 0.25, 1.0, 3.0
CAPITALS = np.array([0.25, 1.0])
USEFUL_WIDTH = 0.1  # a method must do better than this somewhere, or any wide error would pass
# e^(ru) solves the discounted equation between 0 and a barrier for these two r.
FALL, RISE = np.sort(np.roots([PREMIUM, PREMIUM - 1 - DISCOUNT, -DISCOUNT]))


def ruin(u):
    return np.exp(-(1 - 1 / PREMIUM) * u) / PREMIUM


def ruin_before_the_ceiling(u):
    return (ruin(u) - ruin(LEVEL)) / (1 - ruin(LEVEL))


def discounted_ruin(u):
    return (1 + FALL) * np.exp(FALL * u)


def transform_of_the_deficit(u):
    """The deficit Y is exponential whenever ruin comes, so E[e^(−Y)] = 1/2.

    The penalty is bounded, because a few thousand draws of a skewed one understate their standard error.
    """
    return discounted_ruin(u) / 2


def discounted_ruin_under_a_barrier(u):
    """Σ a·e^(ru), with slope 0 at the barrier and Σ a/(1 + r) = 1."""
    r = np.array([FALL, RISE])
    weights = np.linalg.solve([r * np.exp(r * LEVEL), 1 / (1 + r)], [0, 1])
    return np.exp(np.outer(u, r)) @ weights


def dividends(u):
    """h(u)/h′(level), with h(u) = (1 + rise)·e^(rise·u) − (1 + fall)·e^(fall·u)."""
    r, weights = np.array([FALL, RISE]), np.array([-1 - FALL, 1 + RISE])
    return np.exp(np.outer(u, r)) @ weights / (r * np.exp(r * LEVEL) @ weights)


def ruin_with_interest(u):
    shape, start = 1 / INTEREST, PREMIUM / INTEREST
    at_zero = special.gammaincc(shape, start) + INTEREST * start * stats.gamma(shape).pdf(start)
    return special.gammaincc(shape, start + u) / at_zero


def ruin_with_volatility(u):
    """Σ a·e^(−ru) over the roots of σ²r/2 + 1/(1 − r) = premium, with Σ a = Σ a/(1 − r) = 1."""
    half_variance = VOLATILITY**2 / 2
    r = np.roots([half_variance, -half_variance - PREMIUM, PREMIUM - 1])
    weights = np.linalg.solve([np.ones(2), 1 / (1 - r)], [1, 1])
    return np.exp(-np.outer(u, r)) @ weights


def ruin_with_erlang_waits(u):
    """(1 − r)·e^(−ru), where (1 − r)·(1 + premium·r/2)² = 1."""
    r = np.roots([PREMIUM**2 / 4, PREMIUM - PREMIUM**2 / 4, 1 - PREMIUM]).max()
    return (1 - r) * np.exp(-r * u)


def ruin_with_unit_claims(u):
    """For u ≤ 1."""
    return 1 - (1 - 1 / PREMIUM) * np.exp(u / PREMIUM)


def ruin_without_premium(u):
    """The claims up to the horizon exceed u."""
    counts = np.arange(1, 60)
    return stats.gamma(counts).sf(u[:, None]) @ stats.poisson(HORIZON).pmf(counts)


@dataclass(frozen=True)
class Case:
    truth: Callable
    model: rl.RiskModel
    quantity: Callable = rl.ruin_probability
    asked: dict = field(default_factory=dict)

    def solve(self, method, u=CAPITALS):
        return self.quantity(self.model, u, method=method, **self.asked)


PLAIN = classical(PREMIUM)
BARRED = replace(PLAIN, barrier=rl.ConstantBarrier(LEVEL))
OUTRUN = replace(PLAIN, barrier=rl.LinearBarrier(LEVEL, 2 * PREMIUM))  # the surplus never meets it
DISCOUNTED = {"discount": DISCOUNT}
CASES = {
    "ruin": Case(ruin, PLAIN),
    "discounted ruin": Case(discounted_ruin, PLAIN, rl.gerber_shiu, DISCOUNTED),
    "a penalty": Case(
        transform_of_the_deficit, PLAIN, rl.gerber_shiu, DISCOUNTED | {"penalty": lambda y, x: np.exp(-y)}
    ),
    "a ceiling": Case(ruin_before_the_ceiling, replace(PLAIN, ceiling=LEVEL)),
    "a constant barrier": Case(discounted_ruin_under_a_barrier, BARRED, rl.gerber_shiu, DISCOUNTED),
    "a rising barrier": Case(discounted_ruin, OUTRUN, rl.gerber_shiu, DISCOUNTED),
    "dividends": Case(dividends, BARRED, rl.dividends, DISCOUNTED),
    "interest": Case(ruin_with_interest, replace(PLAIN, interest=INTEREST)),
    "volatility": Case(ruin_with_volatility, replace(PLAIN, volatility=VOLATILITY)),
    "Erlang waits": Case(ruin_with_erlang_waits, replace(PLAIN, arrivals=erlang(2, 2))),
    "discrete claims": Case(ruin_with_unit_claims, replace(PLAIN, claims=rl.Empirical([1.0]))),
    "a finite horizon": Case(ruin_without_premium, classical(0), asked={"horizon": HORIZON}),
}


@pytest.fixture(params=METHODS, ids=lambda kind: kind.__name__)
def method(request):
    return cheap(request.param)


@cache
def attempt(method, name):
    """The result, or None if the method refuses in the standard words."""
    try:
        return CASES[name].solve(method)
    except ValueError as refusal:
        own_name = type(method).__name__
        standard = re.fullmatch(rf"{own_name} .+\. Methods that can solve this: .+\.", str(refusal))
        if not standard:
            raise
        return None


def accepted(method):
    return (name for name in CASES if attempt(method, name) is not None)


def test_it_is_a_public_value(method):
    assert type(method).__name__ in rl.__all__
    assert pickle.loads(pickle.dumps(method)) == method
    assert hash(replace(method)) == hash(method)
    for name in (*(each.name for each in fields(method)), "anything"):
        with pytest.raises(FrozenInstanceError):
            setattr(method, name, 1)


@pytest.mark.parametrize("name", CASES)
def test_it_refuses_or_lies_within_its_error(method, name):
    result = attempt(method, name)
    if result is not None:
        assert result.method == method
        assert (result.error >= 0).all() and (result.bias >= 0).all()
        assert (np.abs(result.value - CASES[name].truth(CAPITALS)) <= width(result)).all()


def test_it_solves_something_with_a_useful_error(method):
    assert any(width(attempt(method, name)).max() < USEFUL_WIDTH for name in accepted(method))


@pytest.mark.parametrize("u", [0, [], [1.0], [[0, 1], [0.5, 1]]], ids=str)
def test_the_result_has_the_shape_of_u(method, u):
    result = CASES[next(accepted(method))].solve(method, u)
    for part in (result.value, result.error, result.bias):
        assert np.shape(part) == np.shape(u)
        assert type(part) is (np.ndarray if np.ndim(u) else float)


def test_capitals_may_be_unsorted_and_repeated(method):
    name, places = next(accepted(method)), [1, 0, 1, 1, 0]
    mixed, plain = CASES[name].solve(method, CAPITALS[places]), attempt(method, name)
    assert np.array_equal([mixed.value, mixed.error], [plain.value[places], plain.error[places]])


def test_a_run_repeats_and_only_the_seed_changes_it(method):
    name = next(accepted(method))
    first, again = attempt(method, name), CASES[name].solve(method)
    assert np.array_equal([first.value, first.error, first.bias], [again.value, again.error, again.bias])
    if method._samples:
        assert not np.array_equal(CASES[name].solve(replace(method, seed=2)).value, first.value)


def test_it_refuses_a_feature_that_it_does_not_know(method, monkeypatch):
    """So that a feature which is added to the model is never silently left out of an answer."""
    names, features = list(accepted(method)), Problem.features
    monkeypatch.setattr(Problem, "features", lambda problem: features(problem) | {"a new feature"})
    for name in names:
        with pytest.raises(ValueError, match=f"^{type(method).__name__} .* can solve this"):
            CASES[name].solve(method)
