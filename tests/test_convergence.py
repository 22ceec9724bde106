"""Each method converges at its rate, and sampling intervals cover as often as they say."""

import random

import numpy as np
import pytest
from problems import Drawn
from references import LOGNORMAL_CLAIMS, PAPER05_TABLE1, ROWS, classical, paper02, paper03, paper04
from scipy import stats

import ruinlib as rl
from ruinlib.methods.equations.collocation.phases import PhaseScheme
from ruinlib.methods.equations.mesh import Domain
from ruinlib.numerics.panels import Panels, radau_basis
from ruinlib.problem import Dividends, Problem, Process

TRUTH = ROWS["03 sharp"].values[0]


def order(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def rms(values, truth):
    return np.sqrt(np.mean((np.asarray(values) - truth) ** 2))


def time_of_ruin(method):
    return rl.gerber_shiu(paper03(), 1.2, discount=0.05, method=method)


@pytest.mark.parametrize("nodes", [2, 3, 4])
def test_collocation_has_the_order_of_its_panels(nodes):
    u = np.linspace(0, 4, 201)
    truth = rl.dividends(paper04(4), u, discount=0.03, method=rl.Exact()).value
    scheme = PhaseScheme(Domain(Problem(Process.of(paper04(4)), Dividends(), u, 0.03), 1e-9), 1e-9)
    counts = [8, 16, 32]
    found = [scheme(Panels(np.linspace(0, 4, n + 1), radau_basis(nodes)), True).answer(u)[:, 0] for n in counts]
    assert order(counts, np.abs(np.array(found) - truth).max(axis=1)) > nodes + 0.6


def test_iteration_falls_geometrically_and_below_its_bound():
    truth = rl.dividends(paper04(2), 1, discount=0.03).value
    runs = [rl.dividends(paper04(2), 1, discount=0.03, method=rl.Iteration(steps=n)) for n in (10, 20, 30)]
    errors = np.array([truth - run.value for run in runs])
    assert (errors > 0).all() and (errors < [run.error for run in runs]).all()
    assert errors[2] / errors[1] == pytest.approx(errors[1] / errors[0], rel=0.01)
    assert errors[2] / errors[1] < runs[0].details["contraction"] ** 10


def test_chebyshev_converges_faster_than_any_power_with_the_rational_map():
    degrees, truth = [30, 60, 120], ROWS["05 table 1"].values
    found = [ROWS["05 table 1"].solve(rl.Chebyshev(n, "rational", tol=10)).value for n in degrees]
    errors = np.abs(np.array(found) - truth).max(axis=1)
    assert 3 < order(degrees[:2], errors[:2]) < order(degrees[1:], errors[1:])


def test_chebyshev_warns_of_the_logarithmic_map_and_takes_a_map_of_ones_own():
    truth = ROWS["05 table 1"].values[3]
    with pytest.warns(rl.AccuracyWarning):
        drifting = rl.survival_probability(PAPER05_TABLE1, 10, method=rl.Chebyshev(200))
    assert 0.2 < abs(drifting.value - truth) <= drifting.error
    own = rl.survival_probability(PAPER05_TABLE1, 10, method=rl.Chebyshev(200, lambda v: np.tan(np.pi * v / 2)))
    assert abs(own.value - truth) <= own.error < 1e-4


@pytest.mark.parametrize(("sequence", "least", "most"), [("random", 0.35, 0.65), ("sobol", 0.65, 1.2)])
def test_recursion_has_the_order_of_its_points(sequence, least, most):
    sizes = [32, 256, 2048]
    runs = [time_of_ruin(rl.Recursion(70, 32 * n, sequence, seed=n, replicates=32)) for n in sizes]
    assert least < order(sizes, [rms(run.details["replicates"], TRUTH) for run in runs]) < most


def test_simulation_has_the_order_one_half():
    sizes = [100, 1000, 10_000]
    errors = [rms([time_of_ruin(rl.Simulation(n, seed)).value for seed in range(40)], TRUTH) for n in sizes]
    assert order(sizes, errors) == pytest.approx(0.5, abs=0.14)  # four standard errors of the fit


def test_grid_iteration_converges_with_its_grid_and_its_sweeps():
    row, lines = ROWS["02 Exp V b=1"], [6, 9, 14]
    errors = [np.abs(row.solve(rl.GridIteration(2**15, n, n, seed=1)).value - row.values).max() for n in lines]
    assert order(lines, errors) > 2
    limit, few, many = (row.solve(rl.GridIteration(256, 8, 8, sweeps, seed=1)) for sweeps in (None, 5, 400))
    assert many.value == pytest.approx(limit.value, abs=1e-9)
    assert (few.value < limit.value - 0.1).all() and (limit.value - few.value < few.bias).all()


def test_the_surface_is_of_the_quantity_that_was_asked():
    result = rl.survival_probability(paper02(1, ceiling=4), 1, method=rl.GridIteration(256, 8, 8, seed=1))
    assert result.details["surface"]["value"][0, -1] == pytest.approx(result.value)


def test_conditional_draws_beat_the_papers_estimator_a_hundredfold():
    ours = rms([time_of_ruin(rl.Recursion(100, 2**15, seed=seed)).value for seed in range(6)], TRUTH)
    assert time_of_ruin(rl.Recursion(100, 2**15, "random", "uniform", seed=1)).error > 100 * ours


@pytest.mark.parametrize(
    "method",
    [
        lambda seed: rl.Recursion(60, 256, seed=seed),
        lambda seed: rl.Recursion(60, 256, "random", seed=seed),
        lambda seed: rl.Simulation(500, seed),
        lambda seed: rl.Simulation(512, seed, "sqrt"),
    ],
)
def test_95_percent_intervals_cover_at_about_that_rate(method):
    runs, model = 200, paper03()
    intervals = [rl.gerber_shiu(model, 1.2, discount=0.05, method=method(seed)).interval() for seed in range(runs)]
    low, high = stats.binom(runs, 0.95).interval(0.999)
    assert low <= sum(a <= TRUTH <= b for a, b in intervals) <= high


@pytest.mark.parametrize("claims", [LOGNORMAL_CLAIMS.claims, stats.lomax(1.5), stats.gamma(0.3), stats.beta(0.5, 0.5)])
def test_the_short_range_and_the_far_end_agree_on_classical_ruin(claims):
    model, u = classical(1.3 * claims.mean(), claims), claims.mean() * np.array([0, 0.4, 3])
    short = rl.ruin_probability(model, u)
    far = rl.ruin_probability(model, np.r_[u, 1e6 * claims.mean()])
    assert (np.abs(short.value - far.value[:3]) <= short.error + far.error[:3]).all()
    assert abs(far.value[0] - 1 / 1.3) <= far.error[0]


@pytest.mark.parametrize("width", [1.0, 0.001])
def test_the_time_steps_bias_stays_below_the_standard_error_under_a_smooth_barrier(width):
    model = classical(1.7, volatility=1.2, barrier=rl.SmoothBarrier(3, width))
    best, sampled = (rl.dividends(model, 1, discount=0.2, method=m) for m in (None, rl.Simulation(20_000, 1)))
    assert abs(best.value - sampled.value) < 4 * sampled.error and sampled.details["step_bias"] <= sampled.error


@pytest.mark.parametrize(
    ("seed", "method"), [(4322, rl.Collocation(1e-6)), (5576, rl.Chebyshev(60, "rational", scale=2, tol=10))]
)
def test_the_error_holds_where_two_resolutions_lie_close_by_chance(seed, method):
    drawn = Drawn.of(random.Random(seed))
    found, finer = drawn.solve(method), drawn.solve(rl.Collocation(1e-10))
    assert (np.abs(found.value - finer.value) + finer.error <= found.error).all()
