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
