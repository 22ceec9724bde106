import numpy as np
import pytest
from convergence import TRUTH, order, rms, time_of_ruin
from references import (
    deficit,
    paper01,
    paper03,
)
from scipy import stats

import ruinlib as rl

psi = rl.ruin_probability


@pytest.mark.parametrize("variant", ["conditional", "uniform"])
@pytest.mark.parametrize(
    ("asked", "depth", "cut_sum"),
    [
        ({"discount": 0.05}, 20, 0.7469497534),
        ({"discount": 0.05}, 40, 0.7575014949),
        ({"penalty": deficit}, 20, 1.1990032078),
        ({"penalty": deficit}, 40, 1.2478094916),
    ],
)
def test_a_cut_depth_gives_the_cut_sum_and_its_bias_covers_the_rest(variant, asked, depth, cut_sum):
    result = rl.gerber_shiu(paper03(), 1.2, method=rl.Recursion(depth, 2**14, variant=variant, seed=2), **asked)
    assert abs(result.value - cut_sum) < 6 * result.error
    assert abs(result.value - rl.gerber_shiu(paper03(), 1.2, **asked).value) < 6 * result.error + result.bias
    iterated = rl.gerber_shiu(paper03(), 1.2, method=rl.Iteration(1e-8, steps=depth), **asked)
    assert iterated.value == pytest.approx(cut_sum, abs=1e-10)


def test_both_algorithms_and_both_kinds_of_start_estimate_the_same_iterate():
    def iterate(variant, start):
        return rl.dividends(
            paper01(1), 0.5, discount=0.1, method=rl.Recursion(4, 2**13, variant=variant, start=start, seed=1)
        )

    split, conditional = iterate("split", lambda u, b: u + b), iterate("conditional", lambda u, b: u + b)
    assert abs(split.value - conditional.value) < 6 * np.hypot(split.error, conditional.error)
    assert iterate("split", 2.0).value == pytest.approx(iterate("split", lambda u, b: 2 + 0 * u).value)


@pytest.mark.parametrize(("sequence", "least", "most"), [("random", 0.35, 0.65), ("sobol", 0.65, 1.2)])
def test_recursion_has_the_order_of_its_points(sequence, least, most):
    sizes = [32, 256, 2048]
    runs = [time_of_ruin(rl.Recursion(70, 32 * n, sequence, seed=n, replicates=32)) for n in sizes]
    assert least < order(sizes, [rms(run.details["replicates"], TRUTH) for run in runs]) < most


def test_conditional_draws_beat_the_papers_estimator_a_hundredfold():
    ours = rms([time_of_ruin(rl.Recursion(100, 2**15, seed=seed)).value for seed in range(6)], TRUTH)
    assert time_of_ruin(rl.Recursion(100, 2**15, "random", "uniform", seed=1)).error > 100 * ours


def test_no_ruin_among_a_recursions_points_is_not_certainty():
    model = rl.RiskModel(premium=1.5, claims=stats.uniform(0, 2))
    result, truth = psi(model, 12, horizon=1, method=rl.Recursion(30, 256, seed=1)), psi(model, 12, horizon=1).value
    assert result.value == 0 < truth < result.interval()[1] < 0.02
