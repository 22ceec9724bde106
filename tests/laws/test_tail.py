"""Laws are checked, not believed. The truths are means that are known in closed form, and identities at u = 0."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from scipy.stats._distr_params import distcont

import ruinlib as rl
from ruinlib.laws import LawView

TOO_SLOW = {"ksone", "kstwo", "studentized_range"}  # their own densities take a millisecond a point, or more
INFINITE_MEAN = {"alpha", "foldcauchy", "halfcauchy", "kappa3", "levy"}
SCIPY = {
    f"{name}{shapes}": getattr(stats, name)(*shapes)
    for name, shapes in distcont
    if name not in TOO_SLOW | INFINITE_MEAN and getattr(stats, name)(*shapes).support()[0] >= 0
}


def own(high=np.inf, **formulas):
    methods = {f"_{name}": (lambda f: lambda self, x: f(x))(formula) for name, formula in formulas.items()}
    return type("Own", (stats.rv_continuous,), methods)(a=0, b=high)()


# Each with its mean.
AWKWARD = {
    "a density alone, with a pole": (own(pdf=stats.gamma(0.3).pdf), 0.3),
    "a density alone, of index 1.05": (own(pdf=lambda x: 1.05 * (1 + x) ** -2.05), 20),
    "a density alone, with a spike": (own(pdf=lambda x: 0.9 * np.exp(-x) + 0.1 * stats.norm(7, 0.002).pdf(x)), 1.6),
    "a density alone, that ends unannounced": (own(pdf=lambda x: (x < 2) / 2), 1),
    "a density alone, in millions": (own(pdf=stats.lognorm(0.3, scale=1e7).pdf), 1e7 * np.exp(0.045)),
    "a tail that is 1 − cdf": (own(pdf=lambda x: 1.2 * (1 + x) ** -2.2, cdf=lambda x: 1 - (1 + x) ** -1.2), 5),
    "a cdf alone": (own(cdf=lambda x: 1 - np.exp(-x * x)), special.gamma(1.5)),
    "capped by hand": (own(2, pdf=lambda x: np.exp(-x), cdf=lambda x: 1 - np.exp(-x)), 1 - np.exp(-2)),
    "a density that overflows": (stats.mielke(10, 1.3), 10 / 1.3 * special.beta(11 / 1.3, 1 - 1 / 1.3)),
    "a density that is slightly wrong": (stats.kstwobign(), np.sqrt(np.pi / 2) * np.log(2)),
    "two poles": (stats.beta(0.5, 0.5), 0.5),
    "a pole away from 0": (stats.gamma(0.5, loc=1), 1.5),
    "most claims tiny": (stats.gamma(0.01), 0.01),
    "a cut at 0 that is rounded": (stats.truncnorm(-1 / 0.03, np.inf, 0.007, 0.007 * 0.03), 0.007),
    "a histogram": (stats.rv_histogram((np.tile([1, 3], 20), np.linspace(0, 4, 41)))(), 2.025),
}


@pytest.mark.parametrize("name", SCIPY)
def test_every_scipy_law_gives_ruin_and_discounted_ruin(name):
    """E[e^(−δτ)] = 1 − δ/(cρ) from 0, where c·ρ − δ = E[1 − e^(−ρX)]."""
    law, discount = SCIPY[name], 0.05
    model = rl.RiskModel(premium=1.25 * law.mean(), claims=law)
    u = law.mean() * np.array([0, 3])
    assert rl.ruin_probability(model, u).value[0] == pytest.approx(0.8, abs=1e-9)
    rho = discount / model.premium / (1 - rl.gerber_shiu(model, u, discount=discount).value[0])
    ends = np.unique(np.r_[law.support(), np.clip([0.5, 0.82, 1, 2, 4], *law.support()), law.median()])
    parts = integrate.tanhsinh(
        lambda x: -np.expm1(-rho * x) * law.pdf(np.maximum(x, 1e-100)), ends[:-1], ends[1:], maxlevel=7
    )
    assert model.premium * rho - discount == pytest.approx(parts.integral.sum(), abs=1e-7 + 10 * parts.error.sum())


@pytest.mark.parametrize("name", sorted(INFINITE_MEAN))
def test_an_infinite_mean_is_seen(name):
    assert LawView("claims", getattr(stats, name)(*dict(distcont)[name])).mean == np.inf


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.slow
def test_ruin_from_zero_by_the_tail_and_by_the_density(name):
    law, mean = AWKWARD[name]
    model = rl.RiskModel(premium=1.25 * mean, claims=law)
    by_tail = rl.ruin_probability(model, [0, 2 * mean])
    assert abs(by_tail.value[0] - 0.8) <= by_tail.error[0] + 1e-15
    if name != "a cdf alone":  # its rounding makes this slow
        by_density = rl.gerber_shiu(model, [0, 2 * mean], penalty=lambda y, x: np.ones_like(y))
        assert (np.abs(by_density.value - by_tail.value) <= by_density.error + by_tail.error).all()


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (own(pdf=lambda x: 2 * np.exp(-x)), "integrates to 2, not to 1"),
        (own(pdf=lambda x: np.exp(-x), cdf=lambda x: 1 - np.exp(-2 * x)), "density and a distribution function"),
    ],
)
def test_a_law_that_contradicts_itself_is_refused(law, words):
    with pytest.raises(ValueError, match=words):
        rl.ruin_probability(rl.RiskModel(premium=2, claims=law), 1)


@pytest.mark.parametrize(("shape", "waits"), [(0.001, 1.0), (2500.5, 1.0), (2500.5, 900.5)])
def test_lundbergs_exponent_for_very_skewed_and_very_narrow_laws(shape, waits):
    model = rl.RiskModel(
        premium=1.2, claims=stats.gamma(shape, scale=1 / shape), arrivals=stats.gamma(waits, scale=1 / waits)
    )
    truth = optimize.brentq(
        lambda r: -shape * np.log1p(-r / shape) - waits * np.log1p(1.2 * r / waits), 1e-9, 0.99 * shape, xtol=1e-300
    )
    assert rl.adjustment_coefficient(model) == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize("start", [0.1, 0.25, 0.4, 0.5, 0.7, 0.9, 1.0])
def test_a_band_that_only_the_largest_claims_reach(start):
    model = rl.RiskModel(premium=1.0, claims=stats.beta(1, 2))  # the tail is (1 − x)²
    found = rl.gerber_shiu(model, 0, penalty=lambda y, x: 1.0 * (y > start))
    assert abs(found.value - (1 - start) ** 3 / 3) <= found.error + 1e-15


@pytest.mark.parametrize(("weight", "low", "high"), [(1e-4, 500, 500.001), (1e-13, 1e12, 1.0001e12)])
def test_the_error_allows_for_the_rounded_ends_of_a_narrow_part(weight, low, high):
    law = stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=low, b=high)], weights=[1 - weight, weight])
    mean = (1 - weight) / 2 + weight * (low + high) / 2
    found = rl.ruin_probability(rl.RiskModel(premium=1.25 * mean, claims=law), 0)
    assert abs(found.value - 0.8) <= found.error < 1e-9


def test_a_density_that_takes_no_arrays_is_refused_with_the_mend():
    class Scalar(stats.rv_continuous):
        def _pdf(self, x):
            return math.exp(-x)

    with pytest.raises(TypeError, match="claims has a function that fails on a NumPy array"):
        rl.ruin_probability(rl.RiskModel(premium=2, claims=Scalar(a=0)), 1)


class WeibullByCdf(stats.rv_continuous):
    def _cdf(self, x, shape):
        return 1 - np.exp(-(x**shape))


@pytest.mark.filterwarnings("ignore::ruinlib.AccuracyWarning")
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("shape", [0.3, 0.5, 0.7, 1.5])
def test_the_error_allows_for_a_penalty_on_a_tail_that_is_lost_in_rounding(shape, power):
    model = rl.RiskModel(premium=1.3 * special.gamma(1 + 1 / shape), claims=WeibullByCdf(a=0)(shape))
    found = rl.gerber_shiu(model, 0, penalty=lambda y, x: y**power)
    truth = special.gamma(1 + (power + 1) / shape) / (power + 1) / model.premium
    assert abs(found.value - truth) <= found.error < (1e-2 if shape == 0.3 else 1e-7) * truth


def test_the_error_of_rare_ruin_allows_for_a_tail_that_is_lost_in_rounding():
    by_cdf, by_density = (
        rl.ruin_probability(rl.RiskModel(premium=2.6, claims=law), 300)
        for law in (WeibullByCdf(a=0)(0.5), stats.weibull_min(0.5))
    )
    assert abs(by_cdf.value - by_density.value) <= by_cdf.error < 1e-11


@pytest.mark.parametrize("shift", [0.5, 3, 40])
def test_close_corners_with_no_mass_between_them_cost_no_digits(shift):
    law = stats.lognorm(2, loc=shift)
    model = rl.RiskModel(premium=1.2 * law.mean(), claims=law)
    found = rl.gerber_shiu(model, 0, penalty=lambda y, x: y)
    second_moment = shift**2 + 2 * shift * math.exp(2) + math.exp(8)
    assert abs(found.value - second_moment / (2 * model.premium)) <= found.error < 1e-9 * found.value


def test_a_layer_of_a_law_with_only_a_cdf_takes_a_penalty():
    model = rl.RiskModel(premium=2, claims=rl.Layer(WeibullByCdf(a=0)(0.5), deductible=1))
    found = rl.gerber_shiu(model, 0, penalty=lambda y, x: y)
    half_second_moment = integrate.quad(lambda t: (t * t - 1) * math.exp(-t) * 2 * t, 1, np.inf, epsabs=1e-13)[0]
    assert abs(found.value - half_second_moment / 2) <= found.error < 1e-8
