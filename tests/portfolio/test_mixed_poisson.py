import numpy as np
import pytest
from scipy import optimize, stats

import ruinlib as rl
from ruinlib.portfolio.mixed_poisson import year_end_capital


@pytest.mark.parametrize(("rate", "variation"), [(3, 0.5), (200, 0), (200, 0.2), (50_000, 0.1), (100, 1.5)])
def test_gamma_claims_have_a_series(rate, variation):
    """Given their number, the total of gamma claims is gamma distributed."""
    counts = stats.nbinom(variation**-2, 1 / (1 + rate * variation**2)) if variation else stats.poisson(rate)
    number = np.arange(1, counts.isf(1e-10))
    chances = counts.pmf(number)
    total = optimize.brentq(lambda x: chances @ stats.gamma.sf(x, 2 * number, scale=500) - 0.005, 1, 1e5 * rate)
    model = rl.RiskModel(loading=0.1, claims=stats.gamma(2, scale=500), arrivals=rate)
    found = year_end_capital(model, variation, 0.005)
    assert abs(found.value - (total - model.premium)) <= found.error < 1e-3 * total


def test_simulation_confirms_a_heavy_tail():
    rng, years = np.random.default_rng(1), 200_000
    model = rl.RiskModel(loading=0.2, claims=stats.lomax(1.5), arrivals=10)
    counts = rng.poisson(10 * rng.gamma(0.3**-2, 0.3**2, years))
    totals = np.bincount(np.repeat(np.arange(years), counts), rng.pareto(1.5, counts.sum()), years)
    failures = np.mean(totals > model.premium + year_end_capital(model, 0.3, 0.005).value)
    assert abs(failures - 0.005) < 4 * np.sqrt(0.005 / years)
