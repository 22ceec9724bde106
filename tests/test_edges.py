"""Hard cases, each with the right value."""

import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from references import EXP, PAPER05_TABLE1, classical, erlang, paper01, paper04
from scipy import stats

import ruinlib as rl

psi = rl.ruin_probability
METHODS = [None, rl.Collocation(), rl.Simulation(2000, seed=1)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model",
    [
        classical(0.8),
        classical(1),
        classical(0),
        classical(50, stats.lomax(0.9)),
        paper04(500),
        classical(1, volatility=1),
    ],
)
def test_certain_ruin_is_exactly_one(model, method):
    assert (psi(model, [0, 5, 1e9], method=method).value == 1).all()


@pytest.mark.parametrize("method", [rl.Exact(), rl.Collocation()])
def test_a_loading_of_a_thousandth(method):
    u = np.array([0, 10, 5000])
    assert psi(classical(1.001), u, method=method).value == pytest.approx(np.exp(-u * 0.001 / 1.001) / 1.001, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_zero_premium_over_a_finite_horizon(method):
    counts = np.arange(1, 60)
    truth = stats.poisson(3).pmf(counts) @ stats.gamma(counts).sf(2)
    result = psi(classical(0), 2, horizon=3, method=method)
    assert abs(result.value - truth) <= 4 * result.error


def test_claims_of_infinite_mean_over_a_finite_horizon_and_with_interest():
    model = classical(5, stats.lomax(0.8), interest=0.1)
    best, sampled = (psi(model, 10, horizon=5, method=method) for method in (None, rl.Simulation(10**5, 1)))
    assert abs(best.value - sampled.value) < 4 * sampled.error
    assert best.value < psi(model, 10, method=rl.Collocation(1e-6)).value < 1


@pytest.mark.parametrize(
    "law",
    [
        rl.PhaseType([0.3, 0, 0.7, 0, 0], np.diag([-1.0, -1, -5, -5, -5]) + np.diag([1.0, 0, 5, 5], 1)),
        rl.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [2, 0, -3]]),
    ],
    ids=["mixture of Erlang laws, with repeated eigenvalues", "complex eigenvalues"],
)
@pytest.mark.parametrize("role", ["claims", "arrivals"])
def test_awkward_phase_type_laws(law, role):
    model = classical(1.3 * law.mean() ** (1 if role == "claims" else -1), **{role: law})
    exact, solved, sampled = (
        psi(model, [0, 4], method=m) for m in (rl.Exact(), rl.Collocation(), rl.Simulation(40_000, 1))
    )
    assert (np.abs(exact.value - solved.value) <= exact.error + solved.error).all()
    assert (np.abs(exact.value - sampled.value) <= 4 * sampled.error + sampled.bias).all()


@pytest.mark.parametrize(
    "claims", [stats.gamma(0.3), stats.weibull_min(0.6), stats.pareto(2.5), stats.uniform(1, 1), stats.triang(0.3)]
)
def test_rough_densities_agree_with_simulation(claims):
    model = classical(1.3 * claims.mean(), claims, barrier=rl.ConstantBarrier(3 * claims.mean()))
    best, sampled = (
        rl.dividends(model, claims.mean(), discount=0.1, method=m) for m in (None, rl.Simulation(10**5, 1))
    )
    assert abs(best.value - sampled.value) < 4 * sampled.error + sampled.bias


@pytest.mark.parametrize(("money", "time"), [(1e9, 1), (1e-6, 1), (1e6, 365)])
def test_units_change_nothing(money, time):
    def solve(m, t):
        model = rl.RiskModel(
            premium=2 * m / t,
            claims=stats.lognorm(1, scale=m),
            arrivals=1 / t,
            interest=0.02 / t,
            volatility=m / np.sqrt(t),
        )
        return psi(model, 3 * m, horizon=10 * t).value

    assert solve(money, time) == pytest.approx(solve(1, 1), abs=2e-9)


@pytest.mark.parametrize("method", METHODS)
def test_the_result_has_the_shape_of_u(method):
    assert type(psi(classical(), 0, method=method).value) is float
    assert psi(classical(), [], method=method).value.shape == (0,)
    square = psi(classical(), [[0, 1], [1e9, 1]], method=method)
    assert square.value.shape == square.error.shape == square.bias.shape == (2, 2)
    assert square.value[0, 1] == square.value[1, 1] and 0 <= square.value[1, 0] < 1e-12
    regimes = classical(interest=rl.Regimes([0.01, 0.1, 0.2], [[-1, 1, 0], [0, -1, 1], [1, 0, -1]]))
    assert psi(regimes, [1, 2], horizon=2, method=method).value.shape == (2, 3)


@pytest.mark.parametrize("method", METHODS)
def test_horizon_zero(method):
    assert psi(classical(), 0, horizon=0, method=method).value == 0
    assert rl.penalty_reward(classical(), 3, reward=np.square, horizon=0, method=method).value == 9


def test_tiny_probabilities_keep_their_digits_and_their_sign():
    assert psi(classical(2), 1000).value == pytest.approx(np.exp(-500) / 2, rel=1e-11, abs=0)
    assert psi(classical(2), 60, method=rl.Collocation()).value == pytest.approx(np.exp(-30) / 2, rel=1e-6, abs=0)
    assert (psi(classical(2), np.arange(30, 300), horizon=1).value >= 0).all()


@pytest.mark.parametrize("sequence", ["random", "sobol"])
def test_no_ruin_among_the_paths_is_not_certainty(sequence):
    result = psi(classical(2), 60, horizon=5, method=rl.Simulation(1024, 1, sequence))
    assert result.value == 0 and result.interval()[0] == 0 and 1e-3 < result.interval()[1] < 1e-2


def test_no_ruin_among_a_recursions_points_is_not_certainty():
    model = rl.RiskModel(premium=1.5, claims=stats.uniform(0, 2))
    result, truth = psi(model, 12, horizon=1, method=rl.Recursion(30, 256, seed=1)), psi(model, 12, horizon=1).value
    assert result.value == 0 < truth < result.interval()[1] < 0.02


def test_diffusion_ruins_at_once_from_zero_and_the_two_kinds_of_ruin_add_up():
    assert psi(PAPER05_TABLE1, 0).value == 1
    kinds = [rl.penalty_reward(PAPER05_TABLE1, 1, penalty=each).value for each in (lambda y: y == 0, lambda y: y > 0)]
    assert min(kinds) > 0 and sum(kinds) == pytest.approx(psi(PAPER05_TABLE1, 1).value, abs=2e-9)


def test_capital_above_the_barrier_is_paid_at_once():
    first, second = (rl.dividends(paper04(4), [4, 6], discount=0.03, moment=k).value for k in (1, 2))
    assert first[1] == pytest.approx(first[0] + 2) and second[1] == pytest.approx(second[0] + 4 * first[0] + 4)


def test_new_style_laws_give_the_same_as_frozen_ones():
    new, frozen = (psi(classical(1.3, law), 2).value for law in (stats.Uniform(a=0, b=2), stats.uniform(0, 2)))
    assert new == pytest.approx(frozen, abs=1e-9)


@pytest.mark.parametrize(
    "law", [stats.gamma(2, 0, 0.5), stats.gamma(a=2, scale=0.5), stats.chi2(4, scale=0.25), stats.erlang(2, scale=0.5)]
)
def test_an_erlang_law_is_known_under_any_name(law):
    assert psi(classical(claims=law), 3, method=rl.Exact()).value == pytest.approx(
        psi(classical(claims=erlang(2, 2)), 3).value, rel=1e-13
    )


def test_a_shifted_exponential_is_not_phase_type():
    result = psi(classical(4, stats.expon(2)), 0)
    assert isinstance(result.method, rl.Collocation) and result.value == pytest.approx(0.75, abs=1e-9)


def test_a_model_is_frozen_and_survives_pickling_and_replace():
    model = paper01(1)
    before = psi(model, 1, horizon=1).value
    assert psi(pickle.loads(pickle.dumps(model)), 1, horizon=1).value == before
    assert psi(replace(model, claims=stats.expon(scale=2)), 1, horizon=1).value > before
    with pytest.raises(FrozenInstanceError):
        model.premium = 2
    with pytest.raises(TypeError):
        rl.RiskModel(1.5, EXP)


def test_a_result_prints_the_digits_that_its_error_justifies():
    assert repr(rl.Result(0.123456789, 0.00123, 0.0, rl.Simulation())) == "0.1235 ± 0.0012 by Simulation"
    plain = psi(classical(), 1, horizon=3, method=rl.Recursion(20, 64, scramble=False))
    assert np.isnan(plain.error) and "unknown" in repr(plain)


def test_an_unreachable_tolerance_warns_and_the_error_stays_true():
    with pytest.warns(rl.AccuracyWarning):
        result = psi(classical(), 5, horizon=100, method=rl.Collocation(1e-16))
    assert result.error > 1e-16 and abs(result.value - 0.3452432192) < result.error + 1e-10


@pytest.mark.parametrize("shape", [2.3, 4])
def test_a_penalty_whose_expectation_is_barely_finite(shape):
    claims = stats.lomax(shape)
    result = rl.gerber_shiu(classical(2, claims), 0, penalty=lambda deficit, _: deficit)
    assert abs(result.value - claims.moment(2) / (2 * 2)) <= result.error + 1e-15  # λ·E[X²]/(2c)


def test_a_tail_whose_mean_is_barely_finite():
    assert psi(classical(13, stats.lomax(1.1)), [0, 100]).value[0] == pytest.approx(10 / 13, abs=1e-9)
