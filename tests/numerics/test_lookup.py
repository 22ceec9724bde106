import numpy as np
import pytest

from ruinlib.numerics.piecewise import Lookup

X = np.r_[-1.0, 0.0, np.geomspace(1e-9, 1e4, 20_001), 1.0, 2.0, np.nextafter(2.0, 0), np.inf]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.exp(-x),
        lambda x: 1 / (1 + np.abs(x)) ** 3,
        lambda x: np.sqrt(np.abs(np.minimum(x, 50) - 3)),
        lambda x: (x < 1.3) + 1e-6 * (x < 2),
    ],
)
def test_a_lookup_keeps_its_tolerance_in_tails_at_jumps_and_outside_its_range(function):
    assert Lookup(function, 1e-3, 100, rtol=1e-10)(X) == pytest.approx(function(X), rel=2e-10, abs=0)


def test_a_probe_shows_a_spike():
    def spike(x):
        return 1 + (np.abs(x - 1.301) < 1e-7)

    assert Lookup(spike, 1e-3, 100, 1e-10, probes=np.array([1.301]))(np.array([1.3, 1.301])).tolist() == [1, 2]


def test_the_function_is_asked_only_where_the_cells_fail():
    asked = []

    def capped(x):
        asked.append(x)
        return np.sqrt(np.minimum(x, 9))

    lookup = Lookup(capped, 0.01, 9, 1e-12, beyond=3.0)
    asked.clear()
    assert lookup(np.array([[0.0025, 4], [1, 1e9]])) == pytest.approx(np.array([[0.05, 2], [1, 3]]), rel=1e-12)
    assert np.concatenate(asked).tolist() == [0.0025]
