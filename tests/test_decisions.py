import numpy as np
import pytest
from matplotlib.figure import Figure
from references import PAPER05_TABLE2, classical, erlang, paper01, paper04
from scipy import special, stats

import ruinlib as rl


def test_required_capital_inverts_the_closed_form():
    result = rl.required_capital(classical(1.2), probability=0.005)
    assert abs(result.value - 6 * np.log(200 / 1.2)) <= result.error < 1e-7
    assert rl.required_capital(classical(2), probability=0.6).value == 0


@pytest.mark.parametrize("model", [classical(0.9), classical(1.1, stats.lomax(2), interest=0.02)])
def test_required_capital_at_a_finite_horizon(model):
    best, sampled = (
        rl.required_capital(model, probability=0.01, horizon=10, method=m) for m in (None, rl.Simulation(10**5, 1))
    )
    assert rl.ruin_probability(model, best.value, horizon=10).value == pytest.approx(0.01, abs=1e-8)
    assert abs(best.value - sampled.value) < 4 * sampled.error < 0.2 * best.value


@pytest.mark.parametrize(("model", "horizon"), [(classical(1), np.inf), (paper04(4), np.inf), (paper04(4), 50)])
def test_no_capital_is_enough(model, horizon):
    with pytest.raises(ValueError, match="no capital is enough"):
        rl.required_capital(model, probability=0.005, horizon=horizon)


@pytest.mark.parametrize("method", [None, rl.Collocation()])
def test_optimal_barrier_for_exponential_claims(method):
    result = rl.optimal_barrier(classical(1.5), 1, discount=0.05, method=method)
    assert abs(result.value - 5.13505492449) <= result.error + 1e-11 < 1e-6
    assert result.details["dividends"] == pytest.approx(4.29494026310, abs=1e-9)


def test_optimal_barrier_passes_over_a_local_maximum():
    result = rl.optimal_barrier(paper04(4), 0, discount=0.03)
    assert result.value == 0 and result.details["dividends"] == pytest.approx(1.07574, abs=1e-5)
    below, hump, above = (rl.dividends(paper04(2.30221 + shift), 0, discount=0.03).value for shift in (-1e-4, 0, 1e-4))
    assert below < hump > above and hump == pytest.approx(0.858268, abs=1e-6)


def test_adjustment_coefficient():
    assert rl.adjustment_coefficient(classical(1.2)) == pytest.approx(1 / 6, rel=1e-13)
    assert rl.adjustment_coefficient(classical(arrivals=erlang(2, 2))) == pytest.approx(0.21777064382, abs=1e-11)
    r = rl.adjustment_coefficient(classical(1.2, stats.gamma(0.5, scale=2)))
    assert r > 0.01 and (1 - 2 * r) ** -0.5 == pytest.approx(1 + 1.2 * r, rel=1e-12)


@pytest.mark.parametrize("claims", [stats.lognorm(0.2), stats.lomax(50), stats.weibull_min(0.9), stats.pareto(3)])
def test_a_heavy_tail_has_no_adjustment_coefficient(claims):
    with pytest.raises(ValueError, match="heavy tail"):
        rl.adjustment_coefficient(classical(2 * claims.mean(), claims))


def test_unit_claims_against_erlangs_formula():
    u, load = np.array([0, 0.5, 1, 2.7, 6]), 0.8
    k = np.arange(7)[:, None]
    terms = np.where(k <= u, (load * (k - u)) ** k / special.factorial(k) * np.exp(load * (u - k)), 0)
    result = rl.ruin_probability(classical(1 / load, rl.Empirical([1.0])), u)
    assert (np.abs(result.value - 1 + (1 - load) * terms.sum(axis=0)) <= result.error).all()
    assert result.error.max() <= 1e-6


def test_a_hundred_thousand_empirical_claims():
    claims = rl.Empirical(np.random.default_rng(1).lognormal(size=100_000))
    model, u = classical(1.3 * claims.mean(), claims), [0, 5, 30]
    best, sampled = (rl.ruin_probability(model, u, method=m) for m in (None, rl.Simulation(20_000, 1)))
    assert isinstance(best.method, rl.Collocation) and best.error.max() <= 1e-6
    assert (np.abs(best.value - sampled.value) < 4 * sampled.error + sampled.bias).all()


def test_empirical_claims_serve_the_other_quantities():
    many = rl.Empirical(erlang(2, 2).ppf((np.arange(20_000) + 0.5) / 20_000))
    model = classical(1.1, many, arrivals=erlang(2, 2), barrier=rl.ConstantBarrier(4))
    for quantity, asked in (
        (rl.dividends, {"discount": 0.03, "moment": 2}),
        (rl.first_dividend, {"discount": 0.03}),
        (rl.gerber_shiu, {"discount": 0.03, "penalty": lambda y, x: y * x}),
        (rl.penalty_reward, {"reward": np.sqrt, "horizon": 5}),
    ):
        sampled = quantity(model, 2, method=rl.Simulation(20_000, 1), **asked)
        assert abs(sampled.value - quantity(paper04(4), 2, **asked).value) < 4 * sampled.error + sampled.bias


def test_sample_paths_follow_the_model():
    paths = rl.sample_paths(paper01(2), 1, horizon=4, paths=400, seed=1)
    for path in paths:
        assert (path.surplus <= path.barrier + 1e-12).all() and (np.diff(path.dividends) >= 0).all()
        assert (path.surplus[-1] < 0) == (path.ruin_time is not None)
    truth = rl.ruin_probability(paper01(2), 1, horizon=4).value
    assert abs(np.mean([path.ruin_time is not None for path in paths]) - truth) < 4 * np.sqrt(truth * (1 - truth) / 400)
    legend = paths.plot(Figure().subplots()).get_legend()
    assert {text.get_text() for text in legend.get_texts()} == {"barrier", "surplus", "dividends paid", "ruin"}


def test_sample_paths_repeat_from_a_seed():
    one, same, other = (rl.sample_paths(PAPER05_TABLE2, 9, horizon=5, seed=seed)[0].surplus for seed in (1, 1, 2))
    assert np.array_equal(one, same) and not np.array_equal(one, other)
