"""Matrix-exponential fits to the inter-claim times, and penalties for claims with many atoms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import ruinlib as rl
from ruinlib.laws import LawView
from ruinlib.laws.matrix_exponential import fits

FITTED = "matrix-exponential approximation"
REGIMES = rl.Regimes([0, 0.05], [[-1, 1], [0.5, -0.5]])
RATES = np.array([1 / 3, 1 / 2, 2, 5, 30])
SAMPLE = 0.6 * np.random.default_rng(1).lognormal(0, 1, 300)
WAITS = {"pole": stats.weibull_min(0.7), "peak": stats.lognorm(0.5), "power tail": stats.lomax(3, scale=2)}


class Hyperexponential(rl.Law):
    """A phase-type law that does not say so."""

    def sf(self, x):
        return np.exp(-np.multiply.outer(x, RATES)).mean(axis=-1)

    def pdf(self, x):
        return (RATES * np.exp(-np.multiply.outer(x, RATES))).mean(axis=-1)

    def mean(self):
        return (1 / RATES).mean()

    def support(self):
        return 0, np.inf


@pytest.mark.parametrize("waits", WAITS.values(), ids=WAITS)
def test_fits_keep_the_mass_and_the_mean_and_come_close(waits):
    found = fits(LawView("arrivals", waits))
    for phases, _ in found:
        assert phases.initial.sum() == pytest.approx(1, abs=1e-11)
        assert np.linalg.solve(-phases.generator.T, phases.initial).sum() == pytest.approx(waits.mean(), rel=1e-9)
    assert found[-1].distance < 1e-9


@pytest.mark.parametrize(
    "waits", [stats.uniform(), stats.lognorm(0.02), stats.lomax(0.9)], ids=lambda law: law.dist.name
)
def test_a_law_without_close_fits_is_refused(waits):
    model = rl.RiskModel(premium=3, claims=stats.expon(), arrivals=waits, volatility=0.5, ceiling=10)
    with pytest.raises(ValueError, match="not phase-type"):
        rl.ruin_probability(model, 1, method=rl.Collocation())


@pytest.mark.parametrize(
    ("waits", "top"), [("peak", {}), ("power tail", {"ceiling": 6}), ("pole", {"barrier": rl.ConstantBarrier(6)})]
)
def test_fits_agree_with_the_renewal_equation(waits, top):
    """Regimes with equal rates change nothing, but need the fits."""
    model = rl.RiskModel(loading=0.1, claims=stats.gamma(2, scale=0.5), arrivals=WAITS[waits], interest=0.02, **top)
    switching = replace(model, interest=rl.Regimes([0.02, 0.02], REGIMES.generator))
    quantity, u = rl.dividends if "barrier" in top else rl.gerber_shiu, [0, 2, 5.5]
    truth, found = quantity(model, u, discount=0.05), quantity(switching, u, discount=0.05)
    assert found.details["solver"] == FITTED != truth.details["solver"]
    assert (np.abs(found.value[:, 0] - truth.value) <= found.error[:, 0] + truth.error).all()


def test_a_hidden_phase_type_law_gives_the_value_of_its_phases():
    known = rl.PhaseType(np.full(5, 0.2), -np.diag(RATES))
    models = [
        rl.RiskModel(premium=1, claims=stats.expon(), arrivals=waits, volatility=0.5, ceiling=10)
        for waits in (known, Hyperexponential())
    ]
    for quantity in (rl.ruin_probability, rl.ruin_time):
        truth, found = (quantity(model, [0.1, 4]) for model in models)
        assert (np.abs(found.value - truth.value) <= found.error + truth.error).all()


@pytest.mark.parametrize(
    "features",
    [{"volatility": 0.7}, {"interest": REGIMES}, {"claims": rl.Empirical(SAMPLE)}],
    ids=["volatility", "regimes", "many atoms"],
)
def test_fits_agree_with_a_simulation(features):
    terms = {"loading": 0.2, "claims": stats.expon(), "arrivals": stats.weibull_min(1.5), "ceiling": 6}
    model = rl.RiskModel(**terms | features)
    found = rl.ruin_probability(model, 2)
    simulated = rl.ruin_probability(model, 2, method=rl.Simulation(50_000, seed=1))
    assert found.details["solver"] == FITTED
    assert np.all(np.abs(found.value - simulated.value) < 4 * simulated.error + simulated.bias)


def gerber_shiu_by_trapezoids(premium, discount, least_deficit, x):
    """Solve the defective renewal equation for the claims `SAMPLE` at the rate 1, on the even grid x."""
    root = optimize.brentq(lambda r: premium * r - 1 - discount + np.exp(-r * SAMPLE).mean(), 1e-9, 9, xtol=1e-15)

    def beyond(levels):
        """Return the integral of e^(−root·y)·P(X > level + y) over y > 0, divided by the premium."""
        return -np.expm1(-root * np.maximum(SAMPLE - levels[:, None], 0)).mean(axis=1) / (root * premium)

    masses, source = -np.diff(beyond(x)), beyond(x + least_deficit)  # the former of the kernel, in each cell
    value = source.copy()
    for i in range(1, len(x)):
        known = masses[:i] @ value[i - 1 :: -1] + masses[1:i] @ value[i - 1 : 0 : -1]
        value[i] = (source[i] + known / 2) / (1 - masses[0] / 2)
    return value


def test_a_penalty_for_many_atoms_agrees_with_the_renewal_equation():
    x = np.linspace(0, 3, 3001)
    model = rl.RiskModel(premium=1.2, claims=rl.Empirical(SAMPLE))
    found = rl.gerber_shiu(model, x[[700, 3000]], discount=0.05, penalty=lambda y, _: y > 0.75)
    truth = gerber_shiu_by_trapezoids(1.2, 0.05, 0.75, x)[[700, 3000]]
    assert isinstance(found.method, rl.Collocation)
    assert (np.abs(found.value - truth) <= found.error + 1e-7).all()  # the trapezoids' own error
