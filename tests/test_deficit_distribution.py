"""The distribution of the deficit at ruin."""

import numpy as np
import pytest
from scipy import integrate, stats

import ruinlib as rl

CHAIN = [[-0.5, 0.5], [1.0, -1.0]]
GAMMA = stats.gamma(2.5, scale=0.4)
SHARED = "collocation on a shared mesh"


def test_the_reference_row():
    found = rl.deficit_distribution(rl.RiskModel(premium=2, claims=stats.lognorm(1)), 0, [1, 5])
    assert found.value == pytest.approx([0.380789145933, 0.735263140612], abs=2e-12)


@pytest.mark.parametrize("claims", [stats.lomax(2.5), stats.uniform(0, 2), stats.pareto(3), stats.gamma(0.5)])
def test_from_no_capital_it_is_the_integrated_tail(claims):
    y = np.linspace(0, 4, 21)
    found = rl.deficit_distribution(rl.RiskModel(premium=4, claims=claims, arrivals=2), 0, y)
    steps = [integrate.quad(claims.sf, low, low + 0.2, epsabs=1e-14, epsrel=1e-13)[0] for low in y[:-1]]
    assert found.details["solver"] == SHARED
    assert (np.abs(found.value - np.r_[0, np.cumsum(steps)] / 2) <= found.error).all()
    assert found.error.max() < 1e-9


@pytest.mark.parametrize(
    "more",
    [{}, {"interest": 0.05}, {"arrivals": stats.gamma(2, scale=0.5)}, {"barrier": rl.Threshold(3, 0.8)}],
)
def test_exponential_claims_leave_an_exponential_deficit(more):
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), **more)
    u, y = np.array([[0.0], [2], [10]]), np.r_[0, np.geomspace(1e-6, 50, 300), np.inf]
    found, psi = rl.deficit_distribution(model, u, y), rl.ruin_probability(model, u)
    assert (np.abs(found.value + psi.value * np.expm1(-y)) <= found.error + psi.error).all()
    assert found.error.max() < 1e-9


@pytest.mark.parametrize(
    ("more", "discount"),
    [
        ({"volatility": 0.5}, 0),
        ({"barrier": rl.ConstantBarrier(4), "interest": 0.03}, 0.05),
        ({"premium": lambda u: 1.2 + 0.5 / (1 + u), "ceiling": 4.5}, 0),
        ({"premium": rl.Regimes([2, 1], CHAIN), "volatility": rl.Regimes([0, 0.5], CHAIN)}, 0),
        ({"claims": stats.uniform(0, 2), "barrier": rl.Threshold(3, 0.2)}, 0.02),
        ({"claims": rl.Layer(stats.expon(), limit=2), "barrier": rl.ConstantBarrier(1.3)}, 0.05),
    ],
)
def test_it_is_the_gerber_shiu_function_of_an_indicator(more, discount):
    model, u = rl.RiskModel(**{"premium": 1.5, "claims": GAMMA} | more), np.array([0, 1, 5])
    found = rl.deficit_distribution(model, u, [[0], [0.3], [0.7], [3]], discount=discount)
    assert found.details["solver"] == SHARED
    for row, y in (0, 0), (2, 0.7):
        other = rl.gerber_shiu(model, u, discount=discount, penalty=lambda deficit, _, y=y: 1.0 * (deficit <= y))
        assert (np.abs(found.value[row] - other.value) <= found.error[row] + other.error).all()
    assert found.error.max() < 1e-9


@pytest.mark.parametrize("method", [None, rl.Simulation(2000, seed=1)])
def test_a_deficit_that_equals_y_counts(method):
    # The surplus rests at 0.1, so nearly every first claim of 0.8 leaves a deficit of 0.7, and none leaves less.
    model = rl.RiskModel(premium=1, claims=rl.Empirical([0.8]), barrier=rl.ConstantBarrier(0.1))
    assert rl.deficit_distribution(model, 0.1, [0.69, 0.7], method=method).value == pytest.approx([0, 1], abs=1e-9)


@pytest.mark.parametrize("more", [{"arrivals": stats.uniform(0, 2)}, {"barrier": rl.LinearBarrier(2, 0.5)}])
def test_other_models_take_a_solve_for_each_amount(more):
    model, y = rl.RiskModel(premium=1.5, claims=stats.expon(), **more), np.array([0, 1, np.inf])
    found = rl.deficit_distribution(model, 1, y, discount=0.2, method=rl.Collocation(1e-6))
    assert found.value == pytest.approx(-found.value[-1] * np.expm1(-y), abs=1e-6)
    assert found.value[-1] > 0.1


def test_a_simulation_uses_the_same_paths_for_every_amount():
    model, y = rl.RiskModel(premium=1.5, claims=GAMMA), [0, 1, 1 + 1e-9, 100, np.inf]
    unseeded = rl.deficit_distribution(model, 1, y, method=rl.Simulation(2000))
    assert unseeded[1] == pytest.approx(unseeded[2], abs=1e-7)
    assert unseeded[3] == pytest.approx(unseeded[4], abs=1e-7)
    seeded = rl.deficit_distribution(model, 1, y, method=rl.Simulation(5000, seed=1))
    assert (np.abs(seeded - rl.deficit_distribution(model, 1, y)) <= 4 * seeded.error + seeded.bias).all()


def test_a_very_heavy_tail_with_amounts_far_beyond_the_capital():
    model = rl.RiskModel(premium=20, claims=stats.lomax(1.2), interest=rl.Regimes([0, 0], CHAIN))
    y = np.array([[1], [1e10], [1e25], [1e40]])
    found = rl.deficit_distribution(model, 0, y[:, 0])
    truth = (1 - (1 + y) ** -0.2) / 4
    assert (np.abs(found.value - truth) <= found.error).all()
    alone = rl.gerber_shiu(model, 0, penalty=lambda deficit, _: 1.0 * (deficit <= 1e40), breaks=[1e40])
    assert (np.abs(alone.value - truth[-1]) <= alone.error).all()


def test_shapes_and_bad_amounts():
    model = rl.RiskModel(premium=1.5, claims=GAMMA)
    assert isinstance(rl.deficit_distribution(model, 1, 1).value, float)
    assert rl.deficit_distribution(model, [], 1).shape == (0,)
    with pytest.raises(ValueError, match="y must"):
        rl.deficit_distribution(model, 1, [1, -1])
    with pytest.raises(ValueError, match=r"y has shape \(3,\)"):
        rl.deficit_distribution(model, [1, 2], [1, 2, 3])
