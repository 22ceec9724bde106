"""The transform of a law's tail, against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import ruinlib as rl
from ruinlib.laws import LawView
from ruinlib.laws.transform import peaks, tail_transform

Z = np.outer(np.geomspace(1e-9, 1e5, 57), np.exp(1j * np.array([0, 0.8, -1.4, 1.57]))).ravel()
AMOUNTS = np.r_[0, stats.lognorm(1.5).ppf((np.arange(3000) + 0.5) / 3000)]


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (stats.expon(), lambda z: 1 / (1 + z)),
        (stats.gamma(0.3), lambda z: -special.expm1(-0.3 * special.log1p(z)) / z),
        (stats.gamma(50, scale=0.02), lambda z: -special.expm1(-50 * special.log1p(z / 50)) / z),
        (stats.levy(), lambda z: -special.expm1(-np.sqrt(2 * z)) / z),
        (rl.Empirical(AMOUNTS), lambda z: -special.expm1(-np.outer(z, AMOUNTS)).mean(axis=1) / z),
    ],
)
def test_the_transform_is_exact_to_rounding(law, truth):
    assert tail_transform(LawView("claims", law), Z) == pytest.approx(truth(Z), rel=1e-13, abs=0)


def test_a_fine_lattice_has_a_full_peak_and_a_falling_density_none():
    found = peaks(LawView("claims", rl.Empirical(np.arange(1, 200))), 7, 0.1)
    assert found.frequencies[found.heights.argmax()] == pytest.approx(2 * np.pi, abs=0.01)
    assert found.heights.max() > 1 - 1e-9
    assert not len(peaks(LawView("claims", stats.gamma(0.1)), 1e4, 0.1).heights)
