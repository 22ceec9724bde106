"""Simulation and sample paths of thresholds, premiums that vary, regimes, injections and horizons."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import ruinlib as rl
from ruinlib.problem import Process, lundberg

CHAIN = [[-0.25, 0.25], [0.75, -0.75]]
GAMMA = rl.RiskModel(premium=1.5, claims=stats.gamma(2.5, scale=0.4))
EXPONENTIAL = rl.RiskModel(premium=1.5, claims=stats.expon())
MODULATED = rl.RiskModel(
    premium=rl.Regimes([1.3, 1.8], CHAIN), arrivals=rl.Regimes([0.75, 2], CHAIN), claims=stats.gamma(2, scale=0.5)
)
THRESHOLD, BARRIER = {"barrier": rl.Threshold(4, 0.3)}, {"barrier": rl.ConstantBarrier(4)}
JUMPS = {"premium": lambda u: np.where(u < 3, 1.6, 1.2)}
ON_AND_OFF = {"arrivals": rl.Regimes([0, 3], CHAIN)}
SOMETIMES_NOISY = {"volatility": rl.Regimes([0, 0.9], CHAIN)}
ERLANG_WAITS = {"arrivals": stats.gamma(2, scale=0.5)}

ruin = rl.ruin_probability
dividends = partial(rl.dividends, discount=0.2)
injections = partial(rl.capital_injections, discount=0.2)
injected_dividends = partial(dividends, injections=True)


def assert_agrees(found, truth, slack=0.0):
    assert np.all(np.abs(found.value - np.array(truth)) <= 4 * found.error + found.bias + slack)
    assert np.all(found.error + found.bias <= 0.1 * np.abs(truth))


@pytest.mark.parametrize(
    ("quantity", "model", "u", "truth"),
    [
        (partial(dividends, discount=0.05), replace(GAMMA, **THRESHOLD), [0, 4], [1.419669596285, 4.712022330983]),
        (ruin, replace(GAMMA, **THRESHOLD), [0, 4], [0.708192983376, 0.207631583546]),
        (partial(injected_dividends, discount=0.05), replace(GAMMA, **BARRIER), 2, 10.090405560746),
        (partial(injections, discount=0.05), replace(GAMMA, **BARRIER), 2, 1.104859356163),
        (ruin, replace(EXPONENTIAL, **JUMPS), 3, 0.433003719079),
        (ruin, replace(EXPONENTIAL, premium=lambda u: 1.1 + 1 / (1 + u)), 5, 0.310088982210),
        (ruin, MODULATED, [0, 5], [[0.710975399454, 0.820664412294], [0.149390738402, 0.206744320288]]),
        (partial(dividends, discount=0.05), replace(MODULATED, **BARRIER), 2, [4.544704435581, 3.687835624819]),
        (partial(injections, discount=0), EXPONENTIAL, 2, 2 * np.exp(-2 / 3)),  # the integral of ψ from 2 on
    ],
)
def test_reference_values(quantity, model, u, truth):
    assert_agrees(quantity(model, u, method=rl.Simulation(8000, seed=1)), truth)


@pytest.mark.parametrize(
    ("quantity", "changes"),
    [
        (dividends, THRESHOLD | {"volatility": 0.8, "interest": 0.05}),
        (partial(dividends, moment=2, horizon=6), THRESHOLD | ERLANG_WAITS),
        (partial(dividends, discount=0), THRESHOLD | {"ceiling": 7}),
        (dividends, THRESHOLD | JUMPS | ON_AND_OFF),
        (dividends, BARRIER | JUMPS | {"volatility": 0.6}),
        (dividends, JUMPS | {"barrier": rl.SmoothBarrier(4, 2)}),
        (partial(dividends, discount=0, horizon=5), BARRIER | SOMETIMES_NOISY),
        (ruin, JUMPS | SOMETIMES_NOISY | {"ceiling": 5}),
        (ruin, {"premium": lambda u: np.where(u < 2, 0.8, 2.0)}),
        (ruin, ERLANG_WAITS | {"premium": rl.Regimes([0.9, 4], CHAIN)}),
        (ruin, ON_AND_OFF | THRESHOLD | {"interest": 0.1, "claims": stats.lomax(3, scale=2)}),
        (injections, {"volatility": 1.0}),
        (injections, BARRIER | ON_AND_OFF | SOMETIMES_NOISY),
        (partial(injections, discount=0, horizon=5), JUMPS | ERLANG_WAITS | {"interest": 0.05, "ceiling": 6}),
        (injected_dividends, {"barrier": rl.ConstantBarrier(1.5), "volatility": 1.0}),
        (injected_dividends, {"barrier": rl.Threshold(0.5, 0.4), "volatility": 1.0}),
    ],
)
def test_combinations_agree_with_collocation(quantity, changes):
    model = replace(GAMMA, **changes)
    truth = quantity(model, 1, method=rl.Collocation(tol=1e-5))
    assert_agrees(quantity(model, 1, method=rl.Simulation(4000, seed=2)), truth.value, truth.error)


def test_a_path_that_reaches_the_horizon_leaves_no_bias():
    method = rl.Simulation(20_000, seed=3)
    paid = rl.dividends(
        replace(EXPONENTIAL, barrier=rl.ConstantBarrier(5)), 5, discount=0.05, horizon=20, method=method
    )
    penalty = rl.gerber_shiu(EXPONENTIAL, 2, discount=0.05, horizon=10, method=method)
    assert_agrees(paid, 7.33976271)
    assert_agrees(penalty, 0.265471093744)
    assert paid.bias == penalty.bias == 0


@pytest.mark.parametrize(
    "changes",
    [
        {"premium": lambda u: 1.5 + 0 * u},
        {"premium": 1.9, "barrier": rl.Threshold(0, 0.4), "interest": rl.Regimes([0, 0], CHAIN)},
        {"arrivals": rl.Regimes([1, 1 + 1e-9], CHAIN)},
    ],
)
def test_checks_at_fixed_dates_in_models_that_are_plain_in_disguise(changes):
    """Under the threshold a debt pays no dividends, so the true value lies between those of the two premiums."""
    ask = partial(ruin, u=1, horizon=6, check_every=1.5)
    found = ask(replace(GAMMA, **changes), method=rl.Simulation(8000, seed=4))
    most = ask(GAMMA).value
    least = ask(replace(GAMMA, premium=1.9)).value if "barrier" in changes else most
    assert np.all((least - 4 * found.error < found.value) & (found.value < most + 4 * found.error))


@pytest.mark.parametrize(
    "changes", [{"premium": lambda u: 1.5 + 0 * u}, {"premium": 2, "barrier": rl.Threshold(0, 0.5)}]
)
def test_a_surplus_grows_past_the_end_of_its_table(changes):
    model = replace(GAMMA, interest=1.0, claims=rl.Empirical([1e-3]), arrivals=rl.Empirical([1000]), **changes)
    truth = (1 + 1.5) * np.exp(90) - 1.5
    method = rl.Simulation(8, seed=1)
    assert rl.penalty_reward(model, 1, reward=np.log1p, horizon=90, method=method).value == pytest.approx(np.log(truth))
    assert rl.sample_paths(model, 1, horizon=90)[0].surplus[-1] == pytest.approx(truth)


def test_a_premium_that_varies_is_refused_under_a_rising_barrier():
    model = replace(GAMMA, barrier=rl.LinearBarrier(4, 0.2), **JUMPS)
    for call in partial(dividends, method=rl.Simulation(100)), partial(rl.sample_paths, horizon=5):
        with pytest.raises(ValueError, match="premium that depends on the surplus together with a rising barrier"):
            call(model, 1)


def test_the_adjustment_coefficient_of_regimes_and_its_bound():
    def determinant(r):
        own = np.array([0.75, 2]) * ((1 - r / 2) ** -2 - 1) - np.array([1.3, 1.8]) * r
        return (own[0] - 0.25) * (own[1] - 0.75) - 0.25 * 0.75

    assert rl.adjustment_coefficient(MODULATED) == pytest.approx(optimize.brentq(determinant, 0.1, 0.6), rel=1e-10)
    rate, constant = lundberg.bound(Process.of(MODULATED))
    u = np.array([0, 5, 30])
    assert np.all(ruin(MODULATED, u).value <= constant * np.exp(-rate * u)[:, None])


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (THRESHOLD, "threshold"),
        (JUMPS, "depends on the surplus"),
        (SOMETIMES_NOISY | {"arrivals": stats.lognorm(0.5)}, "phase-type"),
    ],
)
def test_the_adjustment_coefficient_refuses_by_name(changes, named):
    with pytest.raises(ValueError, match=named):
        rl.adjustment_coefficient(replace(GAMMA, **changes))


@pytest.mark.parametrize("changes", [THRESHOLD | ON_AND_OFF, BARRIER | JUMPS | SOMETIMES_NOISY])
def test_sample_paths_have_the_mean_dividends_and_injections(changes):
    model = replace(GAMMA, **changes)
    paths = rl.sample_paths(model, 1, horizon=8, paths=1500, seed=5, injections=True)
    assert all(path.ruin_time is None and path.surplus.min() >= 0 for path in paths)
    for quantity, name in (injected_dividends, "dividends"), (injections, "injections"):
        totals = [getattr(path, name)[-1] for path in paths]
        truth = quantity(model, 1, discount=0, horizon=8, method=rl.Collocation(tol=1e-4)).value[0]
        assert abs(np.mean(totals) - truth) < 4 * stats.sem(totals)


def test_a_premium_that_varies_pays_nothing_below_the_barrier():
    for path in rl.sample_paths(replace(GAMMA, **JUMPS, **BARRIER), 1, horizon=8, paths=10, seed=6):
        assert not np.diff(path.dividends)[path.surplus[1:] < 4].any()


def test_the_plot_shows_the_threshold_and_the_injections():
    paths = rl.sample_paths(replace(GAMMA, **THRESHOLD), 0, horizon=30, paths=3, seed=1, injections=True)
    lines = {line.get_label(): line for line in paths.plot(Figure().subplots()).lines}
    assert set(lines["threshold"].get_ydata()) == {4}
    assert set(lines["capital injected"].get_ydata()) == {0}


def test_a_path_that_was_pickled_without_the_later_fields_loads():
    path = rl.sample_paths(GAMMA, 1, horizon=2, seed=1)[0]
    del vars(path)["injections"], vars(path)["threshold"]
    loaded = pickle.loads(pickle.dumps(path))
    assert loaded.injections is None
    assert repr(loaded) == repr(path)
