"""Penalties that are singular or grow. From 0, for Exp(1) claims, (deficit, surplus) has the density e^(−x − y)/c."""

import numpy as np
import pytest
from references import classical
from scipy import special, stats

import ruinlib as rl


@pytest.mark.parametrize(
    ("penalty", "integral"),
    [
        (lambda y, x: y**-0.9, special.gamma(0.1)),
        (lambda y, x: y**-0.4, special.gamma(0.6)),
        (lambda y, x: np.log(y), -np.euler_gamma),
        (lambda y, x: np.exp(0.9 * x), 10),
        (lambda y, x: np.exp(0.9 * y), 10),
    ],
)
def test_a_finite_expectation(penalty, integral):
    result = rl.gerber_shiu(classical(), 0, penalty=penalty)
    assert abs(result.value - integral / 1.2) <= result.error < 1e-8


def test_a_singular_penalty_under_a_bounded_law():
    result = rl.gerber_shiu(classical(claims=stats.uniform(0, 2)), 0, penalty=lambda y, x: y**-0.5)
    assert result.value == pytest.approx(4 * np.sqrt(2) / 3 / 1.2, abs=1e-9)


@pytest.mark.parametrize("penalty", [lambda y, x: 1 / y, lambda y, x: np.exp(x), lambda y, x: np.exp(1.1 * x)])
def test_an_infinite_one_is_refused(penalty):
    with pytest.raises(ValueError, match="no finite expectation"):
        rl.gerber_shiu(classical(), 0, penalty=penalty)


@pytest.mark.parametrize(
    ("claims", "penalty"),
    [
        (stats.expon(), lambda y, x: np.exp(0.97 * x)),
        (stats.expon(), lambda y, x: np.exp(0.99 * (x + y))),
        (stats.geom(0.5), lambda y, x: np.exp(0.68 * y)),
        (stats.geom(0.5), lambda y, x: np.exp(0.68 * x)),
        (rl.Mixture([stats.geom(0.5), stats.uniform()], [0.5, 0.5]), lambda y, x: np.exp(0.68 * y)),
        (rl.Mixture([stats.geom(0.5), stats.expon(scale=0.1)], [0.5, 0.5]), lambda y, x: np.exp(0.68 * y)),
        (rl.Mixture([1, stats.expon()], [0.5, 0.5]), lambda y, x: np.exp(0.98 * x)),
    ],
)
@pytest.mark.slow
def test_a_penalty_that_makes_up_for_underflow_is_refused(claims, penalty):
    with pytest.raises(ValueError, match="only barely"):
        rl.gerber_shiu(rl.RiskModel(premium=3, claims=claims), 0, penalty=penalty)


def test_a_discount_keeps_the_surplus_from_where_such_a_penalty_counts():
    rho = np.roots([1.2, 1.2 - 1 - 0.1, -0.1]).max()
    model = rl.RiskModel(premium=1.2, claims=stats.expon())
    found = rl.gerber_shiu(model, 0, penalty=lambda y, x: np.exp(0.99 * x), discount=0.1)
    assert abs(found.value - 1 / (1.2 * (rho + 0.01))) <= found.error


def test_the_adjustment_coefficient_of_a_listed_law():
    """For geometric claims, Lundberg's equation is e^R/(2 − e^R) = 1 + cR."""
    rate = rl.adjustment_coefficient(rl.RiskModel(premium=40, claims=stats.geom(0.5)))
    assert np.exp(rate) / (2 - np.exp(rate)) == pytest.approx(1 + 40 * rate, rel=1e-9)
    with pytest.raises(ValueError, match="too rare for floating point"):
        rl.adjustment_coefficient(rl.RiskModel(premium=200, claims=stats.geom(0.5)))


@pytest.mark.parametrize(("index", "power"), [(2.1, 1), (4.1, 3), (5, 3.95)])
@pytest.mark.parametrize("of_surplus", [False, True])
@pytest.mark.slow
def test_a_power_tail_is_followed_past_its_last_digits(index, power, of_surplus):
    model = rl.RiskModel(premium=1.2, claims=stats.lomax(index))
    found = rl.gerber_shiu(model, 0, penalty=lambda y, x: (x if of_surplus else y) ** power)
    truth = special.beta(power + 1, index - power - 1) / 1.2  # ∫ x^power · P(X > x) dx / c
    assert abs(found.value - truth) <= found.error < 1e-9 * max(truth, 1)


def test_a_far_end_past_the_table_of_costs():
    model = rl.RiskModel(premium=0.2, claims=stats.lomax(8.5), interest=rl.Regimes([0, 0], [[-1, 1], [1, -1]]))
    found = rl.gerber_shiu(model, 0, penalty=lambda y, x: y**7.3)
    assert (np.abs(found.value - special.beta(8.3, 0.2) / 0.2) <= found.error).all() and found.error.max() < 1e-6


def test_a_spike_that_underflows_close_to_its_mean_is_not_taken_for_a_steep_penalty():
    claims = stats.lognorm(0.0003)
    found = rl.gerber_shiu(rl.RiskModel(premium=2, claims=claims), 0, penalty=lambda y, x: y)
    assert abs(found.value - claims.moment(2) / 4) <= found.error < 1e-9


@pytest.mark.parametrize(
    "claims", [stats.pareto(3), stats.uniform(1, 1), stats.gamma(0.2, loc=3), stats.gamma(1000, scale=0.001)]
)
@pytest.mark.slow
def test_a_penalty_for_deficits_below_every_claim(claims):
    """From 0 the deficit has the density P(X > y)/c, which is 1/c there."""
    model = rl.RiskModel(loading=0.2, claims=claims)
    found = rl.gerber_shiu(model, 0, penalty=lambda deficit, _: deficit <= 0.5)
    assert abs(found.value - 0.5 / model.premium) <= found.error < 1e-9
