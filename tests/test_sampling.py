"""Sequences, the generator, the quantile tables, and the threads."""

import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from references import PAPER05_TABLE2, classical, paper01
from scipy import stats
from scipy.stats import qmc

import ruinlib as rl
from ruinlib.laws import LawView
from ruinlib.numerics import sequences, streams
from ruinlib.numerics.quantiles import quantiles

NAMES = sequences.SEQUENCES[1:]


def engine(name, d, scramble, seed=1):
    return sequences.engine(name, d, scramble, np.random.default_rng(seed))


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("name", NAMES)
class TestContract:
    def test_points_lie_in_the_cube_in_1000_dimensions(self, name, scramble):
        source = engine(name, 1000, scramble)
        points = sequences.draw(source, 20)
        assert isinstance(source, qmc.QMCEngine) and points.shape == (20, 1000)
        assert points.min() >= 0 and points.max() < 1 and len(np.unique(points[:, -1])) == 20

    def test_drawing_in_parts_skipping_and_resetting_agree(self, name, scramble):
        whole, source = engine(name, 5, scramble).random(64), engine(name, 5, scramble)
        assert np.array_equal(np.vstack([sequences.draw(source, n) for n in (7, 57)]), whole)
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


def test_every_lane_follows_xoshiro256plus():
    def reference(s):
        while True:
            yield (s[0] + s[3]) % 2**64
            shifted = (s[1] << 17) % 2**64
            s[2] ^= s[0]
            s[3] ^= s[1]
            s[1] ^= s[2]
            s[0] ^= s[3]
            s[2] ^= shifted
            s[3] = (s[3] << 45) % 2**64 | s[3] >> 19

    state, draws = np.random.PCG64(1).random_raw(4 * streams.LANES), np.empty(streams.LANES)
    lanes = [reference([int(word) for word in state[lane :: streams.LANES]]) for lane in range(streams.LANES)]
    for _ in range(20):
        streams.fill_uniform(state, draws)
        assert draws.tolist() == [((next(lane) >> 12) + 0.5) / 2**52 for lane in lanes]


def test_the_draws_are_distributed_like_numpys_and_uncorrelated():
    stream = streams.open_stream(LawView("claims", stats.gamma(2.5)).quantile_table, np.random.SeedSequence(1))
    draws = np.array([streams.refill(stream) or stream.draws.copy() for _ in range(1000)])
    assert stats.ks_2samp(draws.ravel(), np.random.default_rng(1).gamma(2.5, size=draws.size)).pvalue > 1e-4
    for one, other in ((draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1])):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(one.size)


@pytest.mark.parametrize(
    "law", [stats.expon(), stats.lognorm(1), stats.gamma(2.5), stats.gamma(0.3), stats.lomax(1.5), stats.uniform(1, 2)]
)
def test_a_quantile_table_holds_far_into_both_tails(law):
    tail = np.round(np.geomspace(1e-15, 0.5, 3000) * 2**53) / 2**53  # so that 1 − tail is exact
    table = LawView("claims", law).quantile_table
    assert quantiles(table, tail) == pytest.approx(law.ppf(tail), rel=1e-7, abs=0)
    assert quantiles(table, 1 - tail) == pytest.approx(law.isf(tail), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    "solve",
    [
        lambda **how: rl.ruin_probability(classical(), [1, 5], horizon=20, method=rl.Simulation(30_000, **how)),
        lambda **how: rl.dividends(paper01(1), 1, discount=0.1, method=rl.Simulation(20_000, sequence="sobol", **how)),
        lambda **how: rl.ruin_probability(PAPER05_TABLE2, 3, horizon=0.2, method=rl.Simulation(9000, **how)),
        lambda **how: rl.dividends(paper01(1), 1, discount=0.1, method=rl.Recursion(5, 20_000, **how)),
        lambda **how: rl.dividends(paper01(1), 1, discount=0.1, method=rl.GridIteration(64, 6, 6, **how)),
    ],
)
def test_a_seed_gives_the_same_bits_on_any_number_of_threads(solve):
    one, three, other = solve(seed=1, threads=1), solve(seed=1, threads=3), solve(seed=2, threads=1)
    assert np.array_equal([one.value, one.error], [three.value, three.error])
    assert not np.array_equal(one.value, other.value)


@pytest.mark.parametrize("sequence", NAMES)
def test_simulation_takes_every_sequence(sequence):
    result = rl.ruin_probability(classical(), 5, horizon=100, method=rl.Simulation(8192, 1, sequence))
    assert abs(result.value - 0.3452432192) < 6 * result.error


@pytest.mark.parametrize(
    "method", [lambda n: rl.Simulation(n, 1, threads=1), lambda n: rl.Recursion(3, n, seed=1, threads=1)]
)
def test_memory_does_not_grow_with_the_sample(method):
    peaks = []
    for count in (100, 600_000, 6_000_000):  # the first compiles; the others both use the largest chunks
        tracemalloc.start()
        rl.gerber_shiu(classical(), 1, discount=2, method=method(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_a_long_simulation_shows_progress_and_stops_on_ctrl_c():
    code = """
import signal, ruinlib as rl, scipy.stats
signal.signal(signal.SIGINT, signal.default_int_handler)
model = rl.RiskModel(premium=2, claims=scipy.stats.expon())
rl.ruin_probability(model, 1, horizon=1e12, method=rl.Simulation(10**12))
"""
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "sampling" in process.stderr.read(12)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()
