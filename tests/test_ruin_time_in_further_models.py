"""The time of ruin with a threshold, a premium that depends on the surplus, and regimes."""

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl

CHAIN = [[-0.5, 0.5], [1.0, -1.0]]


def transform_with_threshold(discount, u, below, above, level):
    """E[e^(−δτ)] for Exp(1) claims at the rate 1: two exponentials below the level, and one above."""

    def roots(premium):
        b = premium - 1 - discount
        return (-b + np.array([1, -1]) * np.sqrt(b * b + 4 * premium * discount)) / (2 * premium)

    r = np.r_[roots(below), roots(above)[1]]
    at_level = np.exp(r * level) * [1, 1, -1]
    weights = np.linalg.solve([np.r_[1 / (1 + r[:2]), 0], at_level, at_level / (1 + r)], [1, 0, 0])
    terms = weights * np.exp(r * u)
    return terms[:2].sum() if u < level else terms[2]


@pytest.mark.parametrize(("below", "above", "level"), [(1.5, 1.2, 3), (1.5, 0.7, 3), (1.01, 0.5, 200)])
@pytest.mark.parametrize("as_premium", [False, True])
def test_the_mean_with_a_threshold(below, above, level, as_premium):
    model = rl.RiskModel(premium=below, claims=stats.expon(), barrier=rl.Threshold(level, below - above))
    if as_premium:
        model = rl.RiskModel(premium=lambda u: np.where(u < level, below, above), claims=stats.expon())
    found = rl.ruin_time(model, [1, 8], method=rl.Collocation(1e-7))
    transform = np.array([transform_with_threshold(1e-30j, u, below, above, level) for u in (1, 8)])
    truth = -1e30 * transform.imag / transform.real  # the derivative, by a complex step
    assert (np.abs(found.value - truth) <= found.error + 1e-12 * truth).all()


@pytest.mark.parametrize(
    "more",
    [
        {"premium": lambda u: 2 + 1 / (1 + u)},
        {"premium": lambda u: 1 + np.sqrt(1 + u)},
        {"premium": rl.Regimes([3, 0.9], CHAIN)},
        {"premium": 0.5, "arrivals": rl.Regimes([0.4, 3], CHAIN)},
        {"volatility": rl.Regimes([0, 0.7], CHAIN)},
    ],
)
def test_the_mean_is_a_derivative_in_the_discount(more):
    model, u = rl.RiskModel(**{"premium": 2, "claims": stats.gamma(2.5, scale=0.4)} | more), [0, 2]
    step = 1e-4
    psi, near, far = (rl.gerber_shiu(model, u, discount=k * step).value for k in range(3))
    assert rl.ruin_time(model, u).value == pytest.approx((3 * psi - 4 * near + far) / (2 * step * psi), 1e-5, 1e-8)


def test_a_premium_that_grows_like_the_surplus_is_interest():
    found = rl.ruin_time(rl.RiskModel(premium=lambda u: 0.9 + 0.1 * u, claims=stats.expon()), 2, moment=2)
    other = rl.ruin_time(rl.RiskModel(premium=0.9, interest=0.1, claims=stats.expon()), 2, moment=2)
    assert abs(found - other) <= found.error + other.error


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"barrier": rl.Threshold(3, 0.5)}, "infinite: at a loading of 0"),
        ({"premium": rl.Regimes([1.25, 0.5], CHAIN)}, "infinite: at a loading of 0"),
        ({"arrivals": rl.Regimes([1, 2.5], CHAIN)}, "infinite: at a loading of 0"),
        ({"premium": lambda u: 3 + 1 / (1 + u), "claims": stats.lomax(1.8)}, "infinite: it needs moment 2"),
        ({"premium": lambda u: 1 + 3 / (1 + u)}, "cannot tell"),
        ({"premium": lambda u: 3 + u, "claims": stats.lomax(1.8)}, "cannot tell"),
        ({"premium": lambda u: 2 + 1 / (1 + u), "arrivals": stats.uniform(0, 2)}, "premium that depends"),
    ],
)
def test_moments_that_are_infinite_or_in_doubt(more, reason):
    with pytest.raises(ValueError, match=reason):
        rl.ruin_time(rl.RiskModel(**{"premium": 1.5, "claims": stats.expon()} | more), 1)
