import random

import numpy as np
import pytest
from problems import Drawn

import ruinlib as rl


@pytest.mark.parametrize(
    ("seed", "method"), [(4322, rl.Collocation(1e-6)), (5576, rl.Chebyshev(60, "rational", scale=2, tol=10))]
)
def test_the_error_holds_where_two_resolutions_lie_close_by_chance(seed, method):
    drawn = Drawn.of(random.Random(seed))
    found, finer = drawn.solve(method), drawn.solve(rl.Collocation(1e-10))
    assert (np.abs(found.value - finer.value) + finer.error <= found.error).all()
