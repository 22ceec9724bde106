import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

import ruinlib as rl
from ruinlib.numerics import sequences

NAMES = sequences.SEQUENCES[1:]


def engine(name, d, scramble, seed=1):
    return sequences.engine(name, d, scramble, np.random.default_rng(seed))


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("name", NAMES)
class TestContract:
    def test_points_lie_in_the_cube_in_1000_dimensions(self, name, scramble):
        source = engine(name, 1000, scramble)
        points = source.random(20)
        assert isinstance(source, qmc.QMCEngine) and points.shape == (20, 1000)
        assert points.min() >= 0 and points.max() < 1 and len(np.unique(points[:, -1])) == 20

    def test_drawing_in_parts_skipping_and_resetting_agree(self, name, scramble):
        whole, source = engine(name, 5, scramble).random(64), engine(name, 5, scramble)
        assert np.array_equal(np.vstack([source.random(n) for n in (7, 57)]), whole)
        sequences.skip(source.reset(), 40)
        assert np.array_equal(source.random(24), whole[40:])

    def test_the_seed_matters_only_when_randomised(self, name, scramble):
        assert np.array_equal(*(engine(name, 3, scramble, seed).random(8) for seed in (1, 2))) != scramble

    def test_points_are_more_even_than_random_ones(self, name, scramble):
        random = (13 / 12) ** 3 * ((15 / 13) ** 3 - 1) / 1024  # the mean of this discrepancy
        assert qmc.discrepancy(engine(name, 3, scramble).random(1024)) < random / 10


@pytest.mark.parametrize("name", NAMES)
def test_a_randomised_point_is_uniform(name):
    points = np.array([engine(name, 3, True, seed).random(4)[3] for seed in range(300)])
    assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 1e-4


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize(
    ("name", "d", "base", "m", "t"),
    [
        ("faure", 3, 3, 4, 0),
        ("faure", 5, 5, 3, 0),
        ("niederreiter", 2, 2, 8, 0),
        ("niederreiter", 4, 2, 8, 3),
        ("sobol", 2, 2, 8, 0),
    ],
)
def test_net_property(name, d, base, m, t, scramble):
    source = engine(name, d, scramble)
    for _ in range(2):  # every block of a sequence is a net
        points = source.random(base**m)
        for digits in filter(lambda digits: sum(digits) == m - t, np.ndindex(*[m + 1] * d)):
            boxes = np.floor(points * base ** np.array(digits) + 1e-12)
            assert (np.unique(boxes, axis=0, return_counts=True)[1] == base**t).all()


def test_sqrt_points_are_fractional_parts():
    assert rl.Sqrt(3, scramble=False).random(50) == pytest.approx(
        np.outer(np.arange(50), np.sqrt([2, 3, 5])) % 1, abs=1e-13
    )


def test_the_last_polynomials_of_niederreiters_sequence_are_irreducible():
    """One of degree 16 is so if x^(2^16) = x modulo it, and x^(2^8) is not."""
    for polynomial in sequences.binary._irreducible(5000)[4720:]:
        powers = [0b10]
        for _ in range(16):
            square = int("0".join(f"{powers[-1]:b}"), 2)
            while square >> 16:
                square ^= polynomial << (square.bit_length() - 17)
            powers.append(square)
        assert powers[16] == 0b10 != powers[8]


@pytest.mark.parametrize("scramble", [False, True])
def test_sobols_points_are_scipys(scramble):
    ours, theirs = engine("sobol", 40, scramble), qmc.Sobol(40, scramble=scramble, rng=np.random.default_rng(1))
    assert np.array_equal(ours.random(256), theirs.random(256))
    assert np.array_equal(ours.fast_forward(5001).random(777), theirs.fast_forward(5001).random(777))
