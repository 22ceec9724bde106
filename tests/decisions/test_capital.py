import numpy as np
import pytest
from references import classical, paper04
from scipy import stats

import ruinlib as rl
from ruinlib.decisions import capital_search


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


@pytest.fixture
def solves(monkeypatch):
    """The number of capitals in each solve of a search."""
    sizes, answer = [], capital_search.answer
    monkeypatch.setattr(capital_search, "answer", lambda p, method: sizes.append(len(p.u)) or answer(p, method))
    return sizes


def test_all_probabilities_share_their_solves(solves):
    targets = np.array([[0.9, 0.1, 1e-3], [1e-9, 0.1, 0.5]])
    result = rl.required_capital(classical(1.2), probability=targets)
    assert (np.abs(result.value - np.maximum(-6 * np.log(1.2 * targets), 0)) <= result.error).all()
    assert result.error.max() < 1e-7 and len(solves) <= 3


def test_probabilities_broadcast_with_horizons_and_regimes_come_last():
    model = classical(1.2, interest=rl.Regimes([0.01, 0.1], [[-1, 1], [1, -1]]))
    result = rl.required_capital(model, probability=[[0.1], [0.01]], horizon=[0, 2, np.inf])
    assert result.value.shape == (2, 3, 2) and not result.value[:, 0].any()
    for regime in (0, 1):
        psi = rl.ruin_probability(model, result.value[:, 1:, regime], horizon=[2, np.inf]).value[..., regime]
        assert psi == pytest.approx(np.array([[0.1, 0.1], [0.01, 0.01]]), abs=1e-8)


def test_sampled_capitals_for_several_probabilities():
    asked = {"probability": [0.1, 0.01], "horizon": 10}
    low, high = rl.required_capital(classical(1.2), **asked, method=rl.Simulation(10**5, 1)).interval(0.9999)
    best = rl.required_capital(classical(1.2), **asked).value
    assert (low < best).all() and (best < high).all() and (high - low < 1).all()


@pytest.mark.parametrize(("rate", "loading", "shape"), [(200, 0.05, None), (30_000, 0.3, None), (3000, 0.1, 0.7)])
def test_a_large_portfolio_takes_few_solves_of_few_capitals(solves, rate, loading, shape):
    amounts = stats.lognorm(1).ppf((np.arange(2000) + 0.5) / 2000)
    claims = rl.Empirical(amounts)
    if shape:
        claims = rl.Mixture([claims, stats.genpareto(shape, loc=amounts[-1], scale=10)], [0.99, 0.01])
    model = rl.RiskModel(loading=loading, claims=claims, arrivals=rate)
    result = rl.required_capital(model, probability=0.005, horizon=10)
    assert len(solves) <= 4 and sum(solves) < 50 and result.error < 1e-3 * result.value
    assert rl.ruin_probability(model, result.value, horizon=10).value == pytest.approx(0.005, abs=1e-6)


@pytest.mark.parametrize(("size", "premium"), [(1, 12), (1, 11.3), (np.pi, 35)])
def test_the_capital_at_a_step_is_the_least_that_is_enough(size, premium):
    model, asked = classical(premium, size, arrivals=10), {"horizon": 1, "check_every": 1}
    result = rl.required_capital(model, probability=0.005, **asked)
    assert abs(result.value - (size * stats.poisson(10).isf(0.005) - premium)) <= result.error < 1e-6
    assert rl.ruin_probability(model, result.value, **asked).value <= 0.005


@pytest.mark.parametrize(
    ("asked", "error", "message"),
    [
        ({"probability": [0.1, 1]}, ValueError, "between 0 and 1"),
        ({"probability": [0.1, np.nan]}, ValueError, "probability must be finite"),
        ({"probability": []}, ValueError, "empty"),
        ({"probability": "0.1"}, TypeError, "probability must be a number"),
        ({"probability": [0.1, 0.2], "horizon": [1, 2, 3]}, ValueError, "do not broadcast"),
        ({"probability": 1e-14, "horizon": 10}, ValueError, "cannot tell"),
    ],
)
def test_bad_targets_are_refused(asked, error, message):
    with pytest.raises(error, match=message):
        rl.required_capital(classical(1.2), **asked)
