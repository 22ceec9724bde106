"""What the sampling methods share: intervals, seeds, threads and memory."""

import tracemalloc

import numpy as np
import pytest
from convergence import TRUTH
from references import (
    PAPER05_TABLE2,
    classical,
    paper01,
    paper03,
)
from scipy import stats

import ruinlib as rl


@pytest.mark.parametrize(
    "method",
    [
        lambda seed: rl.Recursion(60, 256, seed=seed),
        lambda seed: rl.Recursion(60, 256, "random", seed=seed),
        lambda seed: rl.Simulation(500, seed),
        lambda seed: rl.Simulation(512, seed, "sqrt"),
    ],
)
@pytest.mark.slow
def test_95_percent_intervals_cover_at_about_that_rate(method):
    runs, model = 200, paper03()
    intervals = [rl.gerber_shiu(model, 1.2, discount=0.05, method=method(seed)).interval() for seed in range(runs)]
    low, high = stats.binom(runs, 0.95).interval(0.999)
    assert low <= sum(a <= TRUTH <= b for a, b in intervals) <= high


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


@pytest.mark.parametrize(
    "method", [lambda n: rl.Simulation(n, 1, threads=1), lambda n: rl.Recursion(3, n, seed=1, threads=1)]
)
@pytest.mark.slow
def test_memory_does_not_grow_with_the_sample(method):
    peaks = []
    for count in (100, 600_000, 6_000_000):  # the first compiles; the others both use the largest chunks
        tracemalloc.start()
        rl.gerber_shiu(classical(), 1, discount=2, method=method(count))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
