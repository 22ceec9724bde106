"""Pooling the small claims leaves the risk of ruin as it is."""

import pytest
from scipy import stats

import ruinlib as rl
from ruinlib.portfolio.pooling import pooled

ROUNDING = 5e-4  # half of the grid's step


def large_insurer(unit=1.0, loading=0.1):
    return rl.RiskModel(loading=loading, claims=rl.Layer(stats.lomax(1.3, scale=unit), limit=2e4 * unit), arrivals=1e4)


@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_far_fewer_claims_keep_the_mean_profit(unit):
    model = large_insurer(unit)
    quick = pooled(model, 5e4 * unit, 10)
    assert quick.arrivals < model.arrivals / 50
    profit = quick.premium - quick.arrivals * quick.claims.mean()
    assert profit == pytest.approx(model.premium / 11, abs=ROUNDING * model.premium)


def test_the_solver_and_a_simulation_of_the_pooled_model_agree():
    model = large_insurer()
    capital = rl.required_capital(model, probability=0.05, horizon=10).value
    found = rl.ruin_probability(pooled(model, capital, 10), capital, horizon=10, method=rl.Simulation(20_000, seed=1))
    assert found.value == pytest.approx(0.05, abs=4 * found.error)


def test_the_year_end_capital_is_that_of_a_poisson_sum_of_exponentials():
    model = rl.RiskModel(premium=2e4, claims=stats.expon(), arrivals=2e4)
    exact = stats.ncx2(df=1e-9, nc=2 * model.arrivals, scale=0.5).isf(0.005) - model.premium
    quick = pooled(model, exact, 1)
    size, count = quick.claims.mean(), stats.poisson(quick.arrivals).isf(0.005)  # hardly a claim is left unpooled
    assert quick.arrivals < model.arrivals / 4
    assert size * count - quick.premium == pytest.approx(exact, abs=size)


def test_ruin_under_a_barrier_is_kept():
    model = rl.RiskModel(loading=0.2, claims=stats.lognorm(1), arrivals=3000, barrier=rl.ConstantBarrier(250))
    quick = pooled(model, 250, 10)
    whole, found = (rl.ruin_probability(m, 250, horizon=10, method=rl.Collocation(5e-4)).value for m in (model, quick))
    assert quick.arrivals < model.arrivals / 4 and 0.001 < whole < 0.2
    assert found == pytest.approx(whole, rel=0.05)


def test_a_premium_below_the_small_claims_pools_fewer():
    model = large_insurer(loading=-0.2)
    assert 0 <= pooled(model, 1e5, 10).premium < model.premium


@pytest.mark.parametrize(("arrivals", "capital"), [(40, 1e4), (1e4, 10), (1e4, 0)])
def test_nothing_is_pooled_among_few_claims_or_beside_a_small_capital(arrivals, capital):
    model = rl.RiskModel(loading=0.2, claims=stats.expon(), arrivals=arrivals)
    assert pooled(model, capital, 10) is model
