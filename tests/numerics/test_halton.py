import numpy as np
import pytest
from scipy.stats import qmc

from ruinlib.numerics import sequences


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("seed", [5, 6, 5])  # the last finds its shuffle kept
def test_the_points_are_scipys(scramble, seed):
    plain = qmc.Halton(40, scramble=scramble, rng=np.random.default_rng(seed)).random(3000)
    ours = sequences.engine("halton", 40, scramble, np.random.default_rng(seed))
    start = ours.random(700)
    sequences.skip(ours, 300)
    assert np.abs(start - plain[:700]).max() < 1e-15
    assert np.abs(ours.random(2000) - plain[1000:]).max() < 1e-15
