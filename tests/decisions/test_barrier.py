from dataclasses import replace

import numpy as np
import pytest
from calibration.truths import barriers, lattice
from references import classical, paper04
from scipy import stats

import ruinlib as rl
from ruinlib.decisions import trials
from ruinlib.methods import answer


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


@pytest.mark.parametrize(
    ("claims", "premium"),
    [(stats.geom(0.3), 4.5), (rl.Empirical([1, 2, 3, 5, 8, 13], [0.4, 0.25, 0.15, 0.1, 0.06, 0.04]), 4)],
)
@pytest.mark.slow
def test_optimal_barrier_finds_the_highest_tooth(claims, premium):
    best = rl.optimal_barrier(classical(premium, claims), 0, discount=0.05)
    masses = np.diff(claims.cdf(np.arange(-1, 200)))
    truths = {level: float(lattice.dividends(masses, premium, 0.05, 0, level)) for level in np.arange(6, 17, 0.5)}
    assert abs(best.value - max(truths, key=truths.get)) <= best.error < 0.02
    assert best.details["dividends"] == pytest.approx(max(truths.values()), rel=2e-5)


def test_a_busy_insurer_needs_few_solves(monkeypatch):
    levels = []
    monkeypatch.setattr(trials, "answer", lambda problem, how: levels.append(problem.level) or answer(problem, how))
    best = rl.optimal_barrier(rl.RiskModel(premium=1100, claims=stats.expon(), arrivals=1000), 3, discount=0.05)
    assert abs(best.value - float(barriers.optimal_level(1.1, 5e-5))) <= best.error < 1e-6
    assert len(levels) < 40


def test_each_capital_and_regime_has_its_own_best_level():
    regimes = rl.Regimes([0, 0.04], [[-0.2, 0.2], [0.2, -0.2]])
    model, capitals = rl.RiskModel(premium=1.5, claims=stats.expon(), interest=regimes), np.array([0.5, 20])
    best = rl.optimal_barrier(model, capitals, discount=0.06)
    assert best.value.shape == (2, 2)
    for (row, regime), level in np.ndenumerate(best.value):
        models = (replace(model, barrier=rl.ConstantBarrier(level + step)) for step in (-1e-3, 0, 1e-3))
        below, at, above = (rl.dividends(each, capitals[row], discount=0.06).value[regime] for each in models)
        assert below < at > above and at == pytest.approx(best.details["dividends"][row, regime], rel=1e-9)


def test_sampled_dividends_give_an_error_that_spans_the_optimum():
    best = rl.optimal_barrier(classical(1.5), 1, discount=0.05, method=rl.Simulation(4000, seed=1))
    assert abs(best.value - 5.13505492449) <= best.error < 6 and "fallback" not in best.details


@pytest.mark.slow
def test_a_search_that_must_simulate_is_seeded_and_says_why():
    waits = rl.Empirical([0.5, 1.5])
    model = rl.RiskModel(premium=1.5, claims=stats.expon(), arrivals=waits, volatility=0.3, asset_volatility=0.1)
    with pytest.warns(rl.AccuracyWarning, match="budget of work") as seen:
        first, second = (rl.optimal_barrier(model, 1, discount=0.1) for _ in range(2))
    assert len(seen) == 2 and "Collocation" in first.details["fallback"]
    assert first.value == second.value and first.details["dividends"] == second.details["dividends"]


GAMMA = rl.RiskModel(premium=1.5, claims=stats.gamma(2.5, scale=0.4))


def deficit(deficit, surplus_before):
    return deficit


def test_the_best_barrier_with_injections_and_its_parts():
    best = rl.optimal_barrier(GAMMA, 1, discount=0.05, injection_cost=1.3)
    assert abs(best.value - 1.971365969948) <= best.error < 1e-6
    model = replace(GAMMA, barrier=rl.ConstantBarrier(best.value))
    paid, injected = (
        rl.dividends(model, 1, discount=0.05, injections=True),
        rl.capital_injections(model, 1, discount=0.05),
    )
    parts = {"maximum": paid - 1.3 * injected, "dividends": paid.value, "injections": injected.value}
    assert best.details == pytest.approx(parts, rel=1e-8)


def test_the_best_barrier_when_the_deficit_is_the_penalty():
    best = rl.optimal_barrier(classical(1.5), 1, discount=0.05, penalty=deficit)
    assert abs(best.value - 5.492830969) <= best.error + 5e-10 < 1e-7
    assert best.details["penalty"] == pytest.approx(float(barriers.discounted_ruin(1.5, 1, best.value, 0.05)), rel=1e-9)


@pytest.mark.parametrize("fine", [1000, -20])
def test_a_penalty_may_outweigh_the_dividends_or_be_a_reward(fine):
    def truth(level):
        u = min(level, 1)
        return (
            1
            - u
            + float(barriers.dividends(1.5, u, level, 0.05) - fine * barriers.discounted_ruin(1.5, u, level, 0.05))
        )

    best = rl.optimal_barrier(classical(1.5), 1, discount=0.05, penalty=lambda deficit, _: fine + 0 * deficit)
    assert best.details["maximum"] == pytest.approx(truth(best.value), rel=1e-10) and best.error < 1e-5
    assert all(truth(level) < truth(best.value) for level in [*np.arange(0.5, 40), best.value + 1e-3])
    assert (best.details["maximum"] < 0, best.value == 0) == (fine > 0, fine < 0)


def test_a_reward_for_a_small_deficit_puts_the_best_barrier_just_below_a_claim():
    def penalty(deficit, surplus_before):
        return 10 * deficit - 30

    model = rl.RiskModel(premium=4.5, claims=rl.Empirical([3.3]))
    best = rl.optimal_barrier(model, 5, discount=0.05, penalty=penalty)
    # From the barrier, the first claim ruins with no deficit.
    assert best.details["maximum"] == pytest.approx(5 - 3.3 + (4.5 + 30) / 1.05, abs=1e-6)
    assert abs(best.value - 3.3) <= best.error < 1e-6


@pytest.mark.parametrize("volatility", [0, 0.5])
def test_capital_that_costs_nothing_extra_is_not_held(volatility):
    best = rl.optimal_barrier(replace(classical(1.5), volatility=volatility), 1, discount=0.05, injection_cost=1)
    assert best.value <= best.error < 0.01
    assert best.details["maximum"] == pytest.approx(1 + 0.5 / 0.05, abs=best.error + 1e-9)


def test_the_best_barrier_may_lie_just_below_a_fall_of_the_premium():
    best = rl.optimal_barrier(replace(classical(), premium=lambda u: np.where(u < 3, 1.6, 1.2)), 1, discount=0.05)
    assert abs(best.value - 3) <= best.error < 1e-7
    assert best.details["dividends"] == pytest.approx(float(barriers.dividends(1.6, 1, 3, 0.05)), rel=1e-8)


def test_the_scan_reaches_a_high_premium_far_above_the_first_peak():
    model = replace(classical(), premium=lambda u: np.where(u < 25, 1.5, 30))
    best = rl.optimal_barrier(model, 1, discount=0.05)
    below, at, above = (
        rl.dividends(replace(model, barrier=rl.ConstantBarrier(best.value + step)), 1, discount=0.05).value
        for step in (-1e-2, 0, 1e-2)
    )
    assert best.value > 25 and below < at > above and at > barriers.dividends(1.5, 1, 5.135, 0.05)


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({}, {"penalty": deficit, "injection_cost": 2}, "not both"),
        ({}, {"injection_cost": 0.3}, "1 or more"),
        ({"claims": stats.lomax(0.9)}, {"injection_cost": 2}, "no finite expectation"),
        ({"premium": lambda u: 1.5 + 0.05 * u}, {}, "grow at the rate 0.05"),
        ({"barrier": rl.Threshold(4, 0.3)}, {}, "not a Threshold"),
    ],
)
def test_optimal_barrier_names_what_it_refuses(changes, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        rl.optimal_barrier(replace(GAMMA, **changes), 1, discount=0.05, **arguments)
