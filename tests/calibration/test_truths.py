"""The truths, against numbers that were found in other ways, and against each other."""

import numpy as np
import pytest
from scipy import stats

from calibration import laws
from calibration.truths import (
    Approximate,
    assets,
    barriers,
    exponential,
    free,
    horizon,
    lattice,
    origin,
    periods,
    piecewise,
    spectral,
    transforms,
)
from calibration.truths.piecewise import DEFICIT, RUIN, Cost, Insurer, Premium
from calibration.truths.spectral import Curve, Surplus

E = laws.EXPONENTIAL
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(8)
# The project's reference values: closed forms, 40-digit matrix exponentials or a separate solver.
REFERENCES = [
    (lambda: barriers.optimal_level(1.5, 0.05), "5.13505492449"),
    (lambda: barriers.dividends(1.5, 1, 5.13505492449, 0.05), "4.29494026310"),
    (lambda: barriers.linear_dividends(1.5, 1, 2, 0.25, 0.1), "2.445643893"),
    (lambda: barriers.linear_ruin(1.5, 1, 2, 0.25), "0.790732163"),
    (lambda: exponential.renewal(laws.gamma(2), 1.2, 5), "0.263300185966"),
    (lambda: transforms.gamma_adjustment(1, 1.2, 2), "0.21777064382"),
    (lambda: horizon.prabhu(1.2, 5, 100), "0.3452432192"),
    (lambda: exponential.segerdahl(1.1, 0, 0.05), "0.790954004423"),
    (lambda: exponential.segerdahl(1.1, 20, 0.05), "0.000150221918125"),
    (lambda: transforms.pollaczek_khinchine(laws.power_tail("lomax", 2), 1.1, 50), "0.29915497520"),
    (lambda: lattice.ruin_by([0, 1], 1.25, 15, 10), "0.00000474055872"),
    (lambda: lattice.ruin_by([0, 0, 0.25, 0.5, 0.25], 3.3, 20, 50), "0.175179167113"),
]
# Thorin and Wikstad (1973), as quoted in the tests of the R package ruin.
PUBLISHED = [(lambda: horizon.prabhu(0.9, 100, 1000), "0.57207"), (lambda: horizon.prabhu(1, 100, 1000), "0.02749")]
# The right values of test_faults.py: closed forms, or inversion at 30 digits.
FAULTS = [
    (lambda: origin.mean_deficit(laws.power_tail("fisk", 2.2), 1.8), "2.815902737949"),
    (lambda: exponential.ruin(1.2, 2) * exponential.deficit_between(3, 3.05), "0.00144986765492"),
    (lambda: free.between(1, 1.1, 500, 1000, 600, 610), "0.0887812092409"),
    (lambda: lattice.spike(np.exp(3e-4 * NODES), WEIGHTS / WEIGHTS.sum(), 1.2, 2.5), "0.3666765703074"),
    (lambda: origin.discounted_ruin(laws.two_uniforms(10, 0.005, 0.1), 3, 0.05), "0.5689261799585"),
    (lambda: horizon.takacs_uniform(0.9, 0.2, 1.2, 30), "0.8216615746079"),
    (lambda: horizon.takacs_gamma(100, 1.2, 25), "0.8179182754051"),
    (lambda: horizon.prabhu(0.9, 5e5, 5e6), "0.501072319357"),
    (lambda: horizon.prabhu(0.9, 5e4, 5e5), "0.503390631114"),
    (lambda: assets.paulsen_gjessing(1.2, 5, 0.0201, 0.2), "0.979169855952"),
    (lambda: lattice.erlang([0, 1], 1.001, 100), "0.8182944856578"),
    (lambda: transforms.pollaczek_khinchine(laws.gamma(0.01), 1.2, 800), "0.0647385092"),
    (lambda: 100 * transforms.gamma_adjustment(0.01, 1.2, 1), "0.310966101541"),
    (lambda: origin.band(laws.lognormal(0.001), 1.2, 1, 2), "0.0003326603445"),
    (lambda: horizon.borovkov_dickson(30, 1.2, 3, 25), "0.222215582186"),
    (lambda: transforms.pollaczek_khinchine(laws.power_tail("lomax", 1.05), 24, 1e8), "0.666236475488"),
    (lambda: free.moment(E, 1.2, 100, 50, 2, interest=0.1), "229323056.218"),
]
PAIRS = [
    (lambda: sum(exponential.dufresne_gerber(1.3, 2, 0.7)), lambda: transforms.pollaczek_khinchine(E, 1.3, 2, 0.7)),
    (lambda: barriers.dividends(0.8, 1, 4, 0.1), lambda: transforms.barrier_dividends(E, 0.8, 1, 4, 0.1)),
    (lambda: barriers.discounted_ruin(1.3, 1, 200, 0.1), lambda: exponential.renewal(E, 1.3, 1, 0.1)),
    (lambda: exponential.ruin(0.7, 0, 0.1), lambda: origin.discounted_ruin(E, 0.7, 0.1)),
    (lambda: horizon.prabhu(1, 3, 0.1), lambda: horizon.borovkov_dickson(1, 1, 3, 0.1)),
    (lambda: horizon.prabhu(0.999, 0, 400), lambda: horizon.takacs_gamma(1, 0.999, 400)),
    (lambda: lattice.erlang([0.25, 0.5, 0.25], 3, 2.5), lambda: lattice.ruin_by([0.25, 0.5, 0.25], 3, 2.5, 60)),
    (lambda: lattice.gamblers_ruin(0.2, 1), lambda: lattice.ruin_in_steps([0.8, 0, 0.2], 1, 1, 300)),
    (lambda: periods.exponential_ruin(2, 1.5), lambda: periods.exponential_ruin_by(2, 1.5, 200)),
]
LINE, LOGNORMAL = Curve(2, 0.25), laws.lognormal(0.5)
SAME_RATES = {"rates": (0.05, 0.05), "generator": ((-1, 1), (2, -2))}
# Each feature of the spectral solver, where a formula knows the answer.
SPECTRAL = [
    (
        Surplus(1.5),
        {"barrier": LINE, "discount": 0.1, "moment": 1},
        lambda: barriers.linear_dividends(1.5, 1, 2, 0.25, 0.1),
    ),
    (Surplus(1.5), {"barrier": LINE}, lambda: barriers.linear_ruin(1.5, 1, 2, 0.25)),
    (Surplus(1.5), {"barrier": Curve(3), "discount": 0.1, "moment": 2}, lambda: barriers.dividends(1.5, 1, 3, 0.1, 2)),
    (Surplus(1.5), {"barrier": Curve(3), "horizon": 5}, lambda: barriers.ruin_by(1.5, 1, 3, 5)),
    (Surplus(1.5, claim_phases=3, volatility=1), {}, lambda: transforms.pollaczek_khinchine(laws.gamma(3), 1.5, 1, 1)),
    (Surplus(1.5, wait_phases=2), {}, lambda: exponential.renewal(laws.gamma(2), 1.5, 1)),
    (Surplus(1.5, **SAME_RATES), {}, lambda: exponential.segerdahl(1.5, 1, 0.05)),
    (Surplus(1.5, density=stats.lognorm(0.5).pdf), {}, lambda: exponential.renewal(LOGNORMAL, 1.5, 1)),
    (Surplus(1.5, volatility=1, density=stats.expon.pdf), {}, lambda: sum(exponential.dufresne_gerber(1.5, 1, 1))),
]
CHAIN = {"generator": [[-0.25, 0.25], [0.75, -0.75]]}
MODULATED = Insurer([1.3, 1.8], [0.75, 2], claim_phases=2, **CHAIN)
# Each feature of the solver on several intervals, against reference values, formulas and the other solver.
PIECEWISE = [
    (Insurer(Premium(1.2, 0.4, 3)), 3, {"cost": RUIN}, lambda: 0.433003719079),
    (Insurer(1.6, level=3, dividend_rate=0.4), 3, {"cost": RUIN}, lambda: 0.433003719079),
    (Insurer(Premium(1.1, bump=1)), 5, {"cost": RUIN}, lambda: 0.310088982210),
    (MODULATED, 5, {"cost": RUIN, "regime": 1}, lambda: 0.206744320288),
    (MODULATED._replace(level=4), 2, {"discount": 0.05, "moment": 1}, lambda: 4.544704435581),
    (Insurer(1.5), 2, {"discount": 0.05, "cost": RUIN, "horizon": 10}, lambda: 0.265471093744),
    (Insurer(1.5, level=3), 1, {"discount": 0.1, "moment": 2}, lambda: barriers.dividends(1.5, 1, 3, 0.1, 2)),
    (Insurer(1.5, interest=0.05), 1, {"cost": RUIN}, lambda: exponential.segerdahl(1.5, 1, 0.05)),
    (Insurer(1.5, wait_phases=2), 1, {"cost": RUIN}, lambda: exponential.renewal(laws.gamma(2), 1.5, 1)),
    (Insurer(1.5, volatility=1), 1, {"cost": RUIN}, lambda: sum(exponential.dufresne_gerber(1.5, 1, 1))),
    (Insurer(1.5), 1, {"cost": Cost(1, up_to=2)}, lambda: exponential.ruin(1.5, 1) * (1 - np.exp(-2))),
    # From 0, the injections add up to the largest loss, whose mean is (E[X²] + σ²)/(2(c − 1)).
    (Insurer(1.5, volatility=1, claim_phases=2), 0, {"cost": DEFICIT, "injections": True}, lambda: 2.5),
    # A threshold at 0 that is never ruined pays an annuity.
    (Insurer(2, level=0, dividend_rate=0.5), 1, {"discount": 0.1, "moment": 2, "injections": True}, lambda: 25),
]


def number(truth):
    return truth.value if isinstance(truth, Approximate) else float(truth)


@pytest.mark.parametrize(("truth", "digits"), REFERENCES + PUBLISHED + FAULTS)
def test_a_truth_gives_a_known_number(truth, digits):
    assert abs(number(truth()) - float(digits)) <= 10.0 ** -len(digits.partition(".")[2])


@pytest.mark.parametrize(("one", "other"), PAIRS)
def test_two_truths_agree(one, other):
    assert number(one()) == pytest.approx(number(other()), rel=1e-12, abs=0)


@pytest.mark.parametrize(("surplus", "asked", "formula"), SPECTRAL)
def test_the_spectral_solver_is_within_its_small_error_of_a_formula(surplus, asked, formula):
    found = spectral.value(surplus, 1, **asked)
    assert abs(found.value - number(formula())) <= found.error_estimate < 1e-7


@pytest.mark.parametrize(("insurer", "u", "asked", "known"), PIECEWISE)
def test_the_solver_on_several_intervals_is_within_its_small_error_of_a_known_value(insurer, u, asked, known):
    found = piecewise.value(insurer, u, **asked)
    assert abs(found.value - number(known())) <= found.error_estimate < 1e-8


def test_the_best_barrier_under_a_penalty_is_the_reference_value():
    found = piecewise.best_level(Insurer(1.5), 1, discount=0.05, cost=DEFICIT)
    assert abs(found.value - 5.492830969) <= found.error_estimate + 1e-9 < 1e-6


@pytest.mark.parametrize(("name", "shapes"), laws.SCIPY_EXAMPLES)
def test_the_quadrature_finds_all_of_a_scipy_law(name, shapes):
    law = laws.from_scipy(name, *shapes)
    assert law.expect(np.ones_like) == pytest.approx(1, rel=0, abs=5e-13)
    with np.errstate(all="ignore"):
        assert law.mean == pytest.approx(getattr(stats, name).mean(*shapes), rel=1e-7)
