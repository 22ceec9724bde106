"""Every method against the independent values."""

import numpy as np
import pytest
from references import EXP, ROWS, classical, deficit, erlang, paper03, paper04

import ruinlib as rl


def names(*starts):
    return [name for name in ROWS if name.startswith(starts)]


def miss(name, result):
    return np.abs(np.ravel(result.value) - ROWS[name].values) - ROWS[name].accuracy


@pytest.mark.parametrize("name", ROWS)
def test_default_method_gives_the_digits_of_each_row(name):
    result = ROWS[name].solve()
    assert (miss(name, result) <= 0).all()
    assert isinstance(result.method, rl.Exact | rl.Collocation)
    assert (result.error <= 1e-9 * np.maximum(1, np.abs(result.value))).all()


@pytest.mark.parametrize("tol", [1e-4, 1e-7])
@pytest.mark.parametrize(
    "name", [name for name in ROWS if name not in names("01 W", "02 Erlang", "02 ceiling", "Thorin")]
)
def test_collocation_meets_its_tolerance_and_does_not_understate_its_error(name, tol):
    result = ROWS[name].solve(rl.Collocation(tol))
    assert (miss(name, result) <= np.ravel(result.error)).all()
    assert (result.error <= tol * np.maximum(1, np.abs(result.value))).all()


@pytest.mark.parametrize("name", names("04", "lognormal waits", "03 sharp", "03 deficit"))
def test_iteration(name):
    result = ROWS[name].solve(rl.Iteration())
    assert (miss(name, result) <= np.ravel(result.error)).all()


@pytest.mark.parametrize(
    "name", [name for name in ROWS if name not in names("lognormal claims", "Lomax", "Waller Pareto")]
)
def test_simulation(name):
    result = ROWS[name].solve(rl.Simulation(2000 if ROWS[name].model.volatility else 10_000, seed=1))
    assert (miss(name, result) <= np.ravel(4 * result.error + result.bias)).all()


RISING = names("01 V b=1", "01 W b=3", "01 survival", "02", "linear")


@pytest.mark.parametrize("name", RISING + names("03", "04 first", "lognormal waits", "finite horizon", "interest"))
def test_recursion(name):
    result = ROWS[name].solve(rl.Recursion(400, 2048, seed=1))
    assert (miss(name, result) <= np.ravel(6 * result.error + result.bias)).all()  # 7 degrees of freedom
    assert np.max(result.bias) < 0.01


@pytest.mark.parametrize("name", RISING)
def test_grid_iteration(name):
    result = ROWS[name].solve(rl.GridIteration(1024, 18, 24, seed=1))
    assert (miss(name, result) <= np.ravel(6 * result.error + result.bias)).all()
    assert np.max(result.bias) < 0.1


@pytest.mark.parametrize("name", names("05 table", "interest", "Waller light", "finite horizon"))
def test_chebyshev_with_the_rational_map(name):
    result = ROWS[name].solve(rl.Chebyshev(200, "rational"))
    assert (miss(name, result) <= np.ravel(result.error)).all()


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


def test_iteration_takes_the_steps_of_the_papers_bound():
    method = rl.Iteration(1e-4)
    steps = [rl.dividends(paper04(b), 0, discount=0.03, method=method).details["steps"] for b in (1, 2, 3, 4, 10)]
    assert steps == [19, 91, 262, 388, 431]


@pytest.mark.parametrize("method", [rl.Exact(), rl.Collocation()])
@pytest.mark.parametrize("level", [0.5, 20, 500])
def test_dividends_against_the_closed_form_up_to_500_mean_claims(method, level):
    r, s = sorted(np.roots([1.5, 1.5 - 1.05, -0.05]), reverse=True)
    u = level * np.array([0, 0.5, 1])
    scaled = (1 + r) * np.exp(r * (u - level)) - (1 + s) * np.exp(s * u - r * level)
    truth = scaled / (r * (1 + r) - s * (1 + s) * np.exp((s - r) * level))
    result = rl.dividends(classical(1.5, EXP, barrier=rl.ConstantBarrier(level)), u, discount=0.05, method=method)
    assert result.value == pytest.approx(truth, rel=1e-9, abs=0 if isinstance(method, rl.Exact) else 1e-12)


def test_the_default_method_follows_the_order():
    assert isinstance(rl.ruin_probability(classical(claims=erlang(2, 2)), 1).method, rl.Exact)
    assert isinstance(rl.ruin_probability(classical(claims=erlang(2.5, 2.5)), 1).method, rl.Collocation)
    assert isinstance(rl.ruin_probability(classical(claims=rl.Empirical([1, 2])), 1, horizon=1).method, rl.Simulation)
