"""Ruin at fixed dates, and with fixed inter-claim times."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from calibration.families.dates import known
from calibration.truths import dates
from calibration.truths.dates import GammaAndAtoms, by_quadrature
from convergence import order
from scipy import integrate, optimize, stats

import ruinlib as rl
from ruinlib.methods.equations.collocation.discrete_monitoring.period import Period
from ruinlib.methods.equations.collocation.discrete_monitoring.walk import Walk
from ruinlib.problem import Problem, Process, Ruin

WHOLE = rl.RiskModel(premium=33, claims=rl.Empirical([2, 3, 3, 4]), arrivals=10)
MASSES = [0, 0, 0.25, 0.5, 0.25]
SMALL = rl.RiskModel(premium=3, claims=stats.expon(), arrivals=2)
SIMULATION = rl.Simulation(paths=40_000, seed=1)
AMOUNTS = stats.lognorm(1).ppf((np.arange(2000) + 0.5) / 2000)
BODY_AND_TAIL = rl.Mixture([rl.Empirical(AMOUNTS[:1900]), stats.genpareto(0.95, AMOUNTS[1900], 3)], [0.95, 0.05])


def ruin(model, u, horizon=math.inf, every=1, method=None):
    return rl.ruin_probability(model, u, horizon=horizon, check_every=every, method=method)


def assert_within(result, truth, tol, error_estimate=1e-12):
    assert np.all(np.abs(result.value - truth) <= result.error + error_estimate)
    assert np.all(result.error <= tol)


def assert_agrees(sampled, truth):
    assert sampled.method == SIMULATION
    assert np.all(np.abs(sampled.value - truth) <= 4 * sampled.error + sampled.bias)


@pytest.mark.parametrize(("money", "time"), [(1, 1), (0.1, 1 / 12), (3.7e5, 0.7)])
@pytest.mark.slow
def test_whole_claims_in_any_unit(money, time):
    model = rl.RiskModel(premium=33 * money / time, claims=rl.Empirical(np.r_[2, 3, 3, 4] * money), arrivals=10 / time)
    u, truth = np.array([0, 20]) * money, [0.532619138292, 0.102114770272]
    assert_within(ruin(model, u, 5 * time, time), truth, 1e-8)
    assert_agrees(ruin(model, u, 5 * time, time, SIMULATION), truth)
    assert_agrees(ruin(replace(model, ceiling=1e4 * money), u, 5 * time, time, SIMULATION), truth)


def test_one_check_and_its_capital():
    model = rl.RiskModel(premium=57.5, claims=stats.expon(), arrivals=50)
    assert_within(ruin(model, 15, 1), 0.0184369084185, 1e-6)
    assert_within(rl.survival_probability(model, 15, horizon=1.9, check_every=1), 1 - 0.0184369084185, 1e-6)
    assert_within(rl.required_capital(model, probability=0.005, horizon=1, check_every=1), 21.0154509257, 1e-2, 1e-10)


@pytest.mark.parametrize("c", [4.0, 4.25, 4.3333333, 4.123456789])
@pytest.mark.slow
def test_premiums_and_capitals_off_the_lattice(c):
    model, u = replace(WHOLE, premium=c, arrivals=1), [0, 0.3, 0.75, 6.5]
    assert_within(ruin(model, u, 21, 3), [dates.whole_claims(MASSES, c, each, 3, 7) for each in u], 1e-8)
    assert_within(ruin(model, u, every=3), [dates.whole_claims(MASSES, c, each, 3, 250) for each in u], 1e-8, 1e-11)


@pytest.mark.parametrize("every", [0.1, 3, 30_000])
@pytest.mark.parametrize("law", [GammaAndAtoms(0.2), GammaAndAtoms(40), GammaAndAtoms(1, (2.0,), (0.3,))], ids=repr)
def test_poles_peaks_and_atoms(law, every):
    every = min(every, 100) if law.sizes else every  # its truth is a double sum
    spread = max(every, 1) ** 0.5
    c = law.mean * (1 + 1 / spread)
    model = rl.RiskModel(premium=c, claims=known(law).build(1.0))
    assert_within(ruin(model, spread, every, every), law.sum_exceeds(every, spread + c * every), 1e-6)
    assert_within(ruin(model, 0, 6 * every, every), dates.from_zero(law, c, every, 6), 1e-6)


@pytest.mark.parametrize("law", [GammaAndAtoms(0.5), GammaAndAtoms(1, (2.0,), (0.3,))], ids=repr)
def test_no_horizon(law):
    model = rl.RiskModel(premium=2.5, claims=known(law).build(1.0))
    assert_within(ruin(model, 0, every=2), dates.ever_from_zero(law, 2.5, 2), 1e-6)


def test_a_surplus_of_zero_is_no_ruin_off_any_lattice():
    law = GammaAndAtoms(1, (1.0, math.sqrt(2)), (0.75, 0.25))
    model = rl.RiskModel(premium=1.5, claims=known(law).build(1.0))
    u = np.array([0.5 - 1e-9, 0.5, 2 * math.sqrt(2) - 1.5])
    assert_within(ruin(model, u, 1), [law.sum_exceeds(1, each + 1.5) for each in u], 1e-6)
    assert_within(ruin(model, 0, 6), dates.from_zero(law, 1.5, 1, 6), 1e-6)


def test_a_tail_with_no_mean():
    """A sum of n of Lévy's variables is n² times one."""
    u, counts = np.array([0, 30, 1e4, 1e9]), np.arange(1, 60)
    truth = stats.levy.sf((u[:, None] + 50) / counts**2) @ stats.poisson.pmf(counts, 4)
    assert_within(ruin(rl.RiskModel(premium=50, claims=stats.levy(), arrivals=4), u, 1), truth, 1e-6)


def test_a_heavy_tail_with_no_horizon_lies_between_its_bounds():
    model, u = replace(SMALL, claims=stats.lomax(2.5)), np.array([0, 5, 300, 1e6])
    found = ruin(model, u)
    assert np.all(rl.ruin_probability(model, u + 3).value <= found.value + found.error)
    assert np.all(found.value - found.error <= rl.ruin_probability(model, u).value)
    assert 0 < found.value[1] - ruin(model, 5, 200).value < 1e-3


def test_with_a_volatility_no_capital_is_not_ruin_at_once():
    def given_noise(z):
        return stats.norm.pdf(z) * GammaAndAtoms(1).sum_exceeds(2, max(3 + 2 * z, 0))

    truth = stats.norm.cdf(-1.5) + integrate.quad(given_noise, -1.5, 9, epsabs=1e-13)[0]
    assert_within(ruin(replace(SMALL, volatility=2), 0, 1), truth, 1e-6)


def test_the_grid_converges_at_second_order():
    period = Period(Problem(Process.of(SMALL), Ruin(), np.zeros(1), horizon=4).checked(1))
    cells, truth = np.array([64, 128, 256]), dates.from_zero(GammaAndAtoms(1), 1.5, 2, 4)
    errors = [abs(Walk(period, 3 / n, 5 * n, 0).worst_loss(4).tail(np.zeros(1))[0] - truth) for n in cells]
    assert order(cells, errors) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "horizon"),
    [
        ({}, math.inf),
        ({"volatility": 1.5}, 8),
        ({"volatility": 1.5}, math.inf),
        ({"claims": rl.Layer(stats.lomax(1.5), 0.5, 6), "premium": 4}, math.inf),
        ({"claims": rl.Empirical(AMOUNTS), "arrivals": 0.1, "premium": 0.2}, 10),
        ({"claims": BODY_AND_TAIL, "arrivals": 100, "premium": 200}, 2),
        ({"claims": stats.zipf(2.5)}, 4),
        ({"premium": 0}, 3),
        ({"interest": 0.2, "volatility": 1.5}, 4),
        ({"interest": 0.1, "claims": rl.Empirical([1, 2])}, 3),
        ({"arrivals": rl.Mixture([stats.expon(scale=0.1), stats.expon()], [0.6, 0.4]), "volatility": 1}, 4),
        ({"arrivals": rl.Empirical([0.5]), "volatility": 1}, math.inf),
    ],
)
def test_simulation_agrees(changes, horizon):
    model, u = replace(SMALL, **changes), [0, 1, 6]
    found = ruin(model, u, horizon)
    assert isinstance(found.method, rl.Collocation)
    assert_agrees(ruin(model, u, horizon, method=SIMULATION), found.value)


@pytest.mark.parametrize("changes", [{}, {"ceiling": 1e6}, {"volatility": 0.8}])
def test_a_debt_bears_interest(changes):
    """A claim of 4 comes at the time 1, and the check at 1.5. The surplus there is normal, or sure."""
    model = rl.RiskModel(premium=1, claims=4, arrivals=rl.Empirical([1.0]), interest=0.4, **changes)
    u = np.array([1.2, 1.55, 1.56, 2.0])
    mean = u * np.exp(0.6) + np.expm1(0.6) / 0.4 - 4 * np.exp(0.2)
    spread = model.volatility * np.sqrt(np.expm1(1.2) / 0.8)
    assert_agrees(ruin(model, u, 1.5, 1.5, SIMULATION), stats.norm.cdf(-mean / spread) if spread else 1.0 * (mean < 0))


@pytest.mark.parametrize("ceiling", [None, 100])
def test_a_claim_on_the_date_of_a_check_counts(ceiling):
    model = rl.RiskModel(premium=1, claims=rl.Empirical([0.1, 0.2]), arrivals=rl.Empirical([0.1]), ceiling=ceiling)
    assert_agrees(ruin(model, [0, 0.1, 0.2, 0.3], 0.3, 0.3, SIMULATION), [7 / 8, 4 / 8, 1 / 8, 0])


@pytest.mark.parametrize(
    "changes",
    [
        {"barrier": rl.ConstantBarrier(3)},
        {"barrier": rl.LinearBarrier(2, 0.5)},
        {"barrier": rl.SmoothBarrier(3, 1)},
        {"ceiling": 4},
        {"interest": 0.1, "arrivals": stats.gamma(2, scale=0.25)},
        {"interest": rl.Regimes([0, 0.5], [[-1, 1], [2, -2]])},
    ],
)
def test_frequent_checks_are_a_constant_watch(changes):
    model = replace(SMALL, **changes)
    assert_agrees(ruin(model, 1, 3, 1e-4, SIMULATION), rl.ruin_probability(model, 1, horizon=3).value)


def test_deficits_that_no_check_sees_are_not_certain_ruin():
    model = rl.RiskModel(premium=10, claims=2, arrivals=rl.Empirical([1, 3]), barrier=rl.ConstantBarrier(1))
    assert rl.ruin_probability(model, 1).value == 1
    with pytest.raises(ValueError, match="finite horizon"):
        ruin(model, 1, every=1.5)
    assert ruin(replace(model, arrivals=1), 1).value == 1


@pytest.mark.parametrize("premium", [33, 33.4])
def test_capital_where_ruin_falls_in_steps(premium):
    model = replace(WHOLE, premium=premium)
    found = rl.required_capital(model, probability=0.005, horizon=5, check_every=1)
    steps = np.arange(300) / 5
    least = steps[np.argmax(ruin(model, steps, 5).value <= 0.005)]
    assert_within(found, least, 1e-3)


@pytest.mark.parametrize(
    ("every", "words"), [(0, "check_every"), (-1, "check_every"), (math.nan, "check_every"), (6, "after the horizon")]
)
def test_bad_dates(every, words):
    with pytest.raises(ValueError, match=words):
        ruin(SMALL, 1, 5, every)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ceiling": 9}, "a ceiling with checks at fixed dates"),
        ({"interest": 0.9}, "money grows"),
        ({"arrivals": stats.lognorm(1)}, "Poisson arrivals"),
        ({"arrivals": stats.gamma(2), "interest": 0.1}, "interest with checks at fixed dates and phase-type"),
        ({"arrivals": rl.Empirical([0.4])}, "multiple of a fixed inter-claim time"),
        ({"arrivals": rl.Empirical([2]), "volatility": 1}, "multiple of a fixed inter-claim time"),
    ],
)
def test_a_refusal_names_simulation(changes, words):
    with pytest.raises(ValueError, match=f"{words}.*Simulation"):
        ruin(replace(SMALL, **changes), 1, 5, method=rl.Collocation())


def test_sums_that_cluster_more_finely_than_any_grid_warn():
    law, u = GammaAndAtoms(1, (1.0, math.sqrt(2)), (0.5, 0.5)), np.array([0.0, 30.0])
    model = rl.RiskModel(premium=3000 * law.mean, claims=known(law).build(1.0), arrivals=3000)
    with pytest.warns(rl.AccuracyWarning):
        found = ruin(model, u, 1)
    assert_within(found, [law.sum_exceeds(3000, each + model.premium) for each in u], 1e-3)


@pytest.mark.parametrize("interest", [1e-4, 0.05, 0.5])
def test_interest(interest):
    u = [0, 0.7, 4]
    truth = dates.with_interest(1.5, interest / 2, u, 2, 3)
    assert_within(ruin(replace(SMALL, interest=interest), u, 3), truth, 1e-6)


def test_erlang_inter_claim_times():
    u = [0, 0.7, 4]
    model = replace(SMALL, arrivals=stats.gamma(3, scale=1 / 6))
    assert_within(ruin(model, u, 3), dates.with_erlang_waits(1.5, 3, u, 2, 3), 1e-6)


def discrete_time(premium, claims, period=1.0):
    return rl.RiskModel(premium=premium / period, claims=claims, arrivals=rl.Empirical([period]))


@pytest.mark.parametrize(("claims", "premium", "unit"), [([0, 2], 1, 1), ([1, 5], 3, 2), ([0.1, 0.7], 0.4, 0.3)])
def test_the_gamblers_ruin(claims, premium, unit):
    model, stakes = discrete_time(premium, rl.Empirical(claims, [0.6, 0.4]), 0.1), np.array([0, 0.5, 1, 7])
    truth = (2 / 3) ** (np.floor(stakes) + 1)
    assert_within(rl.ruin_probability(model, unit * stakes), truth, 1e-9)
    assert_within(rl.survival_probability(model, unit * stakes), 1 - truth, 1e-9)
    assert_within(rl.required_capital(model, probability=0.01), 11 * unit, 1e-6)
    assert_within(rl.ruin_probability(model, 0, horizon=[0.05, 0.1, 0.29, 0.3]), [0, 0.4, 0.4, 0.496], 1e-9)


def test_one_exponential_claim_a_period():
    model, u = discrete_time(1.2, stats.expon()), np.array([0, 1, 2.5, 30])
    exponent = optimize.brentq(lambda r: math.exp(-1.2 * r) - 1 + r, 0.01, 0.99, xtol=1e-15)
    found = rl.ruin_probability(model, u, method=rl.Collocation(1e-9))
    assert_within(found, (1 - exponent) * np.exp(-exponent * u), 1e-9)
    assert_within(rl.required_capital(model, probability=0.01), math.log(100 * (1 - exponent)) / exponent, 1e-3)
    one, two = np.eye(3)[1:, None, :, None]
    for every in None, 0.25, 1:
        assert_within(ruin(model, u[:3], 3.5, every), by_quadrature(one, 1.2, 1, u[:3], 3)[:, 0], 1e-6)
    assert_within(ruin(model, u[:3], 7, 2), by_quadrature(two, 2.4, 1, u[:3], 3)[:, 0], 1e-6)


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize(
    ("sizes", "premium"), [([0, 1, 3], 1), ([0, 1, 3], 1.4142), ([0.3, 1, math.pi], 1.5), (AMOUNTS[100::400], 1.4)]
)
def test_discrete_time_by_listing_the_paths(sizes, premium, every):
    def ruin_from(capital):
        alive = {(): 1.0}  # by the claims so far, in order of size
        for date in range(1, 10):
            before, alive = alive, Counter()
            for claims, chance in before.items():
                for size in sizes:
                    if date % every or sum(claims) + size <= capital + premium * date + 1e-12:
                        alive[tuple(sorted((*claims, size)))] += chance / len(sizes)
        return 1 - sum(alive.values())

    u = [0, 1, 2.5]
    found = ruin(discrete_time(premium, rl.Empirical(sizes)), u, 9, None if every == 1 else every)
    assert_within(found, [ruin_from(each) for each in u], 1e-6)


def test_a_capital_on_a_kink():
    """With claims uniform on (0, 2), ψ has a kink at 0.8. From there, ruin needs two claims whose sum exceeds 3.2."""
    assert_within(rl.ruin_probability(discrete_time(1.2, stats.uniform(0, 2)), 0.8, horizon=2), 0.8**2 / 8, 1e-6)
    assert rl.ruin_probability(discrete_time(1.2, stats.uniform(0, 2)), 0.8).error <= 1e-6


def test_atoms_that_fade_before_the_horizon():
    law = GammaAndAtoms(1, (2.0,), (0.3,))
    model = rl.RiskModel(premium=1.5, claims=known(law).build(1.0))
    assert_within(ruin(model, 0, 60), dates.from_zero(law, 1.5, 1, 60), 1e-6)
