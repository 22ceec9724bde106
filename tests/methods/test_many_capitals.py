"""Very many capitals take memory in proportion, and are as accurate as a few, which go by other sums."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl
from ruinlib.numerics.laplace import FineInversion

ERLANG, WHOLE = stats.gamma(2, scale=0.8), rl.Empirical([1, 2])
OBSERVED = rl.Empirical(np.random.default_rng(1).lognormal(size=200))
BYTES_PER_CAPITAL = 800


def model(claims, **more):
    return rl.RiskModel(premium=2.1, claims=claims, **more)


ROUTES = {
    "transform": lambda u: rl.ruin_probability(model(OBSERVED), u, horizon=10),
    "Seal": lambda u: rl.ruin_probability(model(WHOLE), u, horizon=5),
    "ladder": lambda u: rl.ruin_probability(model(ERLANG), u),
    "sweep": lambda u: rl.ruin_probability(model(ERLANG, ceiling=20.0), u),
    "lump sums": lambda u: rl.dividends(model(ERLANG, barrier=rl.ConstantBarrier(15)), u, discount=0.05, moment=2),
    "penalty": lambda u: rl.gerber_shiu(model(ERLANG), u, penalty=lambda deficit, before: deficit * before),
    "mesh": lambda u: rl.ruin_probability(model(stats.lognorm(0.5), interest=0.03), u),
    "walk": lambda u: rl.ruin_probability(model(ERLANG), u, horizon=3, check_every=1),
    "lattice": lambda u: rl.ruin_probability(model(WHOLE), u, horizon=100, check_every=1),
}


@pytest.mark.parametrize("route", ROUTES)
def test_many_capitals_agree_with_a_few_in_little_memory(route):
    u, some = np.linspace(0, 20, 50_001), slice(None, None, 2381)
    few = ROUTES[route](u[some])
    tracemalloc.start()
    try:
        many = ROUTES[route](u)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < BYTES_PER_CAPITAL * len(u)
    assert many.details["solver"] == few.details["solver"]
    assert (np.abs(many.value[some] - few.value) <= many.error[some] + few.error).all()


def test_the_series_by_fft_is_the_plain_sum():
    inversion, rng = FineInversion(3.0, 50, 1e-8, 3), np.random.default_rng(0)
    coefficients, t = rng.normal(size=(2, 150)) + 1j * rng.normal(size=(2, 150)), np.linspace(1.5, 3, 500)
    plain = coefficients @ np.exp(np.outer(inversion.rates, t))
    assert np.abs(inversion.series(coefficients, t) - plain).max() < 1e-12 * np.abs(plain).max()


def test_too_many_values_are_refused():
    with pytest.raises(ValueError, match="at most 10,000,000 values"):
        rl.ruin_probability(model(ERLANG), np.zeros((10**5, 1)), horizon=np.arange(1, 102))
