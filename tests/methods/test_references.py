"""Every method against the independent values."""

import numpy as np
import pytest
from references import EXP, ROWS, classical

import ruinlib as rl


def miss(name, result):
    return np.abs(np.ravel(result.value) - ROWS[name].values) - ROWS[name].accuracy


def names(*starts):
    return [name for name in ROWS if name.startswith(starts)]


RISING = names("01 V b=1", "01 W b=3", "01 survival", "02", "linear")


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


@pytest.mark.parametrize("method", [rl.Exact(), rl.Collocation()])
@pytest.mark.parametrize("level", [0.5, 20, 500])
def test_dividends_against_the_closed_form_up_to_500_mean_claims(method, level):
    r, s = sorted(np.roots([1.5, 1.5 - 1.05, -0.05]), reverse=True)
    u = level * np.array([0, 0.5, 1])
    scaled = (1 + r) * np.exp(r * (u - level)) - (1 + s) * np.exp(s * u - r * level)
    truth = scaled / (r * (1 + r) - s * (1 + s) * np.exp((s - r) * level))
    result = rl.dividends(classical(1.5, EXP, barrier=rl.ConstantBarrier(level)), u, discount=0.05, method=method)
    assert result.value == pytest.approx(truth, rel=1e-9, abs=0 if isinstance(method, rl.Exact) else 1e-12)
