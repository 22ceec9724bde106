"""Product integration, against plain quadrature."""

import numpy as np
import pytest
from scipy import integrate, special

from ruinlib.numerics import piecewise
from ruinlib.numerics.convolution import legendre_moments


@pytest.mark.parametrize("size", [7, 16, 18])  # the last has too high a degree for the heads
def test_the_moments_are_exact_for_a_table_that_is_graded_towards_0(size):
    def kernel(x):
        return np.exp(-np.sqrt(x))

    table = piecewise.tabulate(kernel, piecewise.geometric(1e-12, 100.0))
    edges, targets = np.array([0, 0.5, 40]), np.linspace(0, 40, 81)
    moments = legendre_moments(edges, targets, table, size).reshape(len(targets), 2, size)
    for i, panel in [(1, 0), (1, 1), (2, 0), (2, 1), (37, 1), (80, 1)]:
        x, (low, high) = targets[i], edges[panel : panel + 2]

        def integrand(root, x=x, low=low, high=high):  # in the root of x − y, which is smooth
            place = 2 * (x - root**2 - low) / (high - low) - 1
            return 2 * root * kernel(root**2) * special.eval_legendre(np.arange(size)[:, None], place)

        right, _ = integrate.fixed_quad(integrand, np.sqrt(max(x - high, 0)), np.sqrt(x - low), n=40)
        assert moments[i, panel] == pytest.approx(right, abs=5e-14)
