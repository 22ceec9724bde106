"""Layers, mixtures and discrete laws. The values with twelve digits come from scale functions and exact recursions."""

from dataclasses import replace

import numpy as np
import pytest
from calibration.truths import capped, lattice
from problems import width
from scipy import integrate, stats

import ruinlib as rl
from ruinlib.laws import LawView
from ruinlib.study.inputs import laws, values

LOGNORMAL = stats.lognorm(1)
QUANTILES = LOGNORMAL.ppf((np.arange(2000) + 0.5) / 2000)
SPLICED = rl.Mixture([rl.Empirical(QUANTILES[:1800]), stats.genpareto(0.6, loc=QUANTILES[1800])], [0.9, 0.1])


def assert_right(result, truth, tol, error_estimate=1e-12):
    assert (np.abs(result.value - np.array(truth, dtype=float)) <= result.error + error_estimate).all()
    assert (result.error <= tol * np.maximum(1, result.value)).all()


def test_a_layer_gets_nine_digits():
    model = rl.RiskModel(loading=0.25, claims=rl.Layer(LOGNORMAL, deductible=0.5, limit=5))
    assert_right(rl.ruin_probability(model, [1, 8]), [0.696824714202, 0.255137754395], 1e-9)


def test_layers_of_mixtures_of_layers_have_the_law_of_their_draws():
    inner = rl.Mixture([rl.Layer(LOGNORMAL, 1, 3), 2.5, stats.poisson(2)], [0.5, 0.2, 0.3])
    law, x = rl.Layer(inner, 0.5, 3), np.array([0, 0.4, 1.5, 2, 2.2, 2.5, 2.9, 3])
    loss = x + 0.5
    truth = 0.5 * LOGNORMAL.sf(loss + 1) * (loss < 3) + 0.2 * (loss < 2.5) + 0.3 * stats.poisson.sf(loss, 2)
    assert law.sf(x) == pytest.approx(truth * (x < 3), abs=1e-14) and law.support() == (0, 3)
    assert law.mean() == pytest.approx(integrate.quad(law.sf, 0, 3, points=x)[0], rel=1e-12)


def test_a_mixture_keeps_a_rare_far_part_and_a_layer_a_rare_loss():
    far = rl.Mixture([stats.expon(), stats.uniform(1e12, 1e6)], [1 - 1e-13, 1e-13])
    assert_right(rl.ruin_probability(rl.RiskModel(premium=2, claims=far), 0), 0.55000002499995, 1e-9)
    rare = rl.RiskModel(loading=1, claims=rl.Layer(stats.expon(), deductible=12))
    assert_right(rl.ruin_probability(rare, 3), np.exp(-1.5) / 2, 1e-9)


def test_a_cap_tames_an_infinite_mean():
    assert rl.Layer(stats.lomax(0.5), limit=1e6 - 1).mean() == pytest.approx(1998, rel=1e-13)
    assert rl.Layer(stats.lomax(0.5), deductible=3).mean() == np.inf
    assert rl.Layer(stats.lomax(1.1), deductible=1023).mean() == pytest.approx(5, rel=1e-10)


@pytest.mark.parametrize("claims", [rl.Layer(stats.gamma(0.5), 0, 2), rl.Layer(LOGNORMAL, 0.5, 4), stats.binom(3, 0.4)])
def test_the_mean_deficit_from_zero_is_half_the_second_moment_over_the_premium(claims):
    second = integrate.quad(lambda x: 2 * x * claims.sf(x), 0, 4, points=[1, 2, 3], epsabs=1e-13)[0]
    result = rl.gerber_shiu(rl.RiskModel(premium=2, claims=claims), 0, penalty=lambda deficit, _: deficit)
    assert_right(result, second / 4, 1e-9)


@pytest.mark.parametrize("limit", [0.3, 0.1 * 3])
def test_a_claim_as_large_as_the_barrier_is_no_ruin(limit):
    model = rl.RiskModel(premium=0.4, claims=rl.Layer(stats.expon(), limit=limit), barrier=rl.ConstantBarrier(0.3))
    assert_right(rl.dividends(model, 0.2, discount=0.1), capped.dividends(0.3, 1, 0.4, 0.1, 0.2, 0.3), 1e-9)
    ones, plain = (rl.gerber_shiu(model, 0.2, discount=0.1, penalty=f) for f in (lambda y, x: 1 + 0 * y, None))
    assert_right(ones, plain.value, 1e-9)


@pytest.mark.parametrize("waits", [stats.gamma(2.5, scale=0.4), stats.lognorm(0.5)], ids=["gamma", "lognormal"])
def test_atoms_with_waits_that_are_not_phase_type(waits):
    claims = rl.Layer(stats.expon(), 0.2, 1.5)
    model = rl.RiskModel(loading=0.3, claims=claims, arrivals=waits, barrier=rl.ConstantBarrier(4))
    solved = rl.dividends(model, 1, discount=0.2)
    sampled = rl.dividends(model, 1, discount=0.2, method=rl.Recursion(150, 2**13, seed=1))
    assert solved.error < 1e-9 and abs(solved.value - sampled.value) <= width(sampled)


def test_whole_claims_by_a_horizon_keep_their_digits():
    fixed = rl.ruin_probability(rl.RiskModel(premium=1.25, claims=1), [15, 20], horizon=10)
    assert fixed.value == pytest.approx([4.74055872405e-6, 1.43380380399e-8], rel=1e-11, abs=0)
    for unit in (1, 0.1):
        model = rl.RiskModel(premium=33 * unit, claims=rl.Empirical(unit * np.array([2, 3, 3, 4])), arrivals=10)
        found = rl.ruin_probability(model, [20 * unit, 100 * unit], horizon=5)
        assert found.value == pytest.approx([0.175179167113, 2.14931132356e-6], rel=1e-11, abs=0)
        assert (found.error < 1e-11 * found.value).all()


def test_the_sums_and_the_transform_agree_on_many_whole_claims():
    model = rl.RiskModel(loading=0.03, claims=stats.poisson(2), arrivals=1000)
    methods = rl.Exact(), rl.Collocation(1e-6)
    sums, inverted = (rl.ruin_probability(model, 60.5, horizon=5, method=method) for method in methods)
    assert sums.error < 1e-10
    assert_right(inverted, sums.value, 1e-6)


def test_without_a_premium_whole_claims_ruin_by_their_number():
    result = rl.ruin_probability(rl.RiskModel(premium=0, claims=0.1), 0.3, horizon=2)
    assert_right(result, stats.poisson.sf(3, 2), 1e-9, error_estimate=1e-16)


def test_thousands_of_amounts_by_a_horizon():
    model = rl.RiskModel(loading=0.2, claims=rl.Empirical(QUANTILES), arrivals=200)
    assert_right(rl.ruin_probability(model, 100, horizon=10), 0.00075140, 1e-6, error_estimate=1e-8)


@pytest.mark.parametrize(
    ("claims", "changes", "horizon"),
    [
        (SPLICED, {}, 5),
        (SPLICED, {"barrier": rl.ConstantBarrier(12)}, 5),
        (SPLICED, {"interest": 0.05, "ceiling": 30}, np.inf),
        (rl.Empirical([0.7, 2**0.5, np.pi]), {}, 4),
        (rl.Layer(LOGNORMAL, 0.5, 4), {}, 4),
        (stats.zipf(2.6), {}, 6),
    ],
    ids=["spliced", "under a barrier", "with interest", "no lattice", "a layer", "a discrete power tail"],
)
@pytest.mark.slow
def test_simulation_confirms_each_way_to_solve(claims, changes, horizon):
    model = rl.RiskModel(loading=0.2, claims=claims, **changes)
    solved = rl.ruin_probability(model, 3, horizon=horizon, method=rl.Collocation(1e-6) if model.barrier else None)
    sampled = rl.ruin_probability(model, 3, horizon=horizon, method=rl.Simulation(400_000, seed=1))
    assert solved.error < 1e-6 and abs(solved.value - sampled.value) <= width(sampled)


def test_ultimate_ruin_for_a_spliced_law_by_the_ladder_and_on_the_mesh():
    """With a ceiling b, ruin has the chance (ψ(u) − ψ(b))/(1 − ψ(b)). Only that goes to the mesh."""
    near, far = rl.ruin_probability(rl.RiskModel(loading=0.2, claims=SPLICED), [3, 40], method=rl.Collocation(1e-8))
    on_mesh = rl.ruin_probability(rl.RiskModel(loading=0.2, claims=SPLICED, ceiling=40), 3)
    assert_right(on_mesh, (near - far) / (1 - far), 1e-6, error_estimate=3e-8)


def test_a_discrete_power_tail_keeps_its_mean_and_is_heavy():
    law = stats.zipf(2.5)
    model = rl.RiskModel(premium=2 * law.mean(), claims=law)
    assert_right(rl.ruin_probability(model, 0), 0.5, 1e-6)
    with pytest.raises(ValueError, match="heavy tail"):
        rl.adjustment_coefficient(model)
    masses = np.r_[0, law.pmf([1, 2, 3]), law.sf(3)]
    capped_model = rl.RiskModel(premium=2, claims=rl.Layer(law, limit=4))
    assert_right(rl.ruin_probability(capped_model, 7), lattice.erlang(masses, 2, 7), 1e-9)


def test_geometric_claims_have_their_adjustment_coefficient():
    """With q = 1 − p, Lundberg's equation is p·e^R/(1 − q·e^R) − 1 = cR."""
    rate = rl.adjustment_coefficient(rl.RiskModel(premium=20, claims=stats.geom(0.5)))
    assert np.exp(rate) / (2 - np.exp(rate)) - 1 == pytest.approx(20 * rate, rel=1e-11)


@pytest.mark.parametrize("law", [stats.norm(5, 2), stats.logistic(loc=3), stats.t(5, 4, 2), stats.Normal(mu=4)])
def test_the_line_in_the_refusal_of_negative_claims_mends_it(law):
    with pytest.raises(ValueError, match="Truncate it") as refusal:
        rl.RiskModel(premium=9, claims=law)
    claims = eval(str(refusal.value).split("claims=")[1], {"stats": stats, "np": np, "law": law})
    assert claims.cdf(4.0) == pytest.approx((law.cdf(4.0) - law.cdf(0.0)) / (1 - law.cdf(0.0)))
    assert rl.RiskModel(premium=9, claims=claims).premium == 9


def test_each_new_law_can_be_written_in_a_parameter_file():
    layer = "{law: layer, of: {law: expon, scale: 2}, limit: 2}"
    text = f"{{law: mixture, laws: [{layer}, {{law: poisson, mu: 3}}, 5, 0], weights: [0.4, 0.3, 0.2, 0.1]}}"
    spec = values.coerce("claims", text, {})
    assert laws.build(spec).mean() == pytest.approx(0.8 * (1 - np.exp(-1)) + 0.9 + 1)
    assert values.coerce("claims", values.as_text(spec), {}) == spec


@pytest.mark.parametrize("waits", [1.0, stats.gamma(1.0001, scale=1 / 1.0001)], ids=["Poisson", "nearly"])
def test_a_penalty_may_jump_exactly_where_the_surplus_rests(waits):
    """Every claim of 2 ruins. From the barrier it leaves a deficit of exactly 1."""
    model = rl.RiskModel(premium=1.25, claims=2, arrivals=waits, barrier=rl.ConstantBarrier(1))
    assert_right(rl.penalty_reward(model, 1, penalty=lambda deficit: deficit > 1), 0, 1e-9)


@pytest.mark.parametrize("method", [rl.Exact(), rl.Collocation(), rl.Iteration(), rl.Recursion(seed=1, points=4096)])
def test_ruin_from_the_barrier_itself(method):
    """Each stay on the barrier ends with a claim, and e^(−1) of those ruin. A unit penalty there sums them."""
    model = rl.RiskModel(premium=1.25, claims=stats.expon(), barrier=rl.ConstantBarrier(1))
    result = rl.gerber_shiu(model, 1, penalty=lambda _, before: before >= 1, method=method)
    slope_of_scale_function = 0.8 * np.exp(-0.2)
    truth = np.exp(-1) / 1.25 * (5 - 4 * np.exp(-0.2)) / slope_of_scale_function
    assert abs(result.value - truth) <= width(result) + 1e-12


def test_a_barrier_at_the_limit_with_waits_that_are_not_phase_type():
    """The cap on the waits is out of reach, but hides that they are Erlang."""
    erlang = stats.gamma(2, scale=0.5)
    model = rl.RiskModel(premium=1.25, claims=rl.Layer(stats.expon(), limit=2), barrier=rl.ConstantBarrier(2))
    hidden, plain = (
        rl.dividends(replace(model, arrivals=w), 1, discount=0.1) for w in (rl.Layer(erlang, 0, 99), erlang)
    )
    assert_right(hidden, plain.value, 1e-9, error_estimate=plain.error)


def test_a_penalty_with_poisson_amounts_is_solved():
    result = rl.gerber_shiu(rl.RiskModel(premium=4, claims=stats.poisson(3)), 0, penalty=lambda deficit, _: deficit)
    assert_right(result, 12 / 8, 1e-6)


def test_a_mixture_has_only_the_knots_of_its_components():
    smooth = rl.Mixture([stats.gamma(5, scale=600), stats.lognorm(1.2, scale=11200)], [0.9, 0.1])
    assert len(LawView("claims", smooth).knots) == 0
    spiked = rl.Mixture([stats.lognorm(0.001, scale=7), stats.expon()], [0.5, 0.5])
    assert np.abs(LawView("claims", spiked).knots - 7).min() < 0.01
