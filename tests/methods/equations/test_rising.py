"""The parts of the march under a rising barrier, each against a plain version; and a thin layer at the barrier."""

import numpy as np
import pytest
from calibration.truths.barriers import linear_ruin
from scipy import integrate, stats

import ruinlib as rl
from ruinlib.methods.equations.collocation.time_stepping.characteristics import Characteristic
from ruinlib.methods.equations.collocation.time_stepping.equations import Motion, assemble, short_tail
from ruinlib.methods.equations.collocation.time_stepping.moving_mesh import MovingMesh
from ruinlib.methods.equations.collocation.time_stepping.stages import solve_stages
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import piecewise
from ruinlib.numerics.panels import Panels, gauss_basis
from ruinlib.problem import Problem, Process, Ruin

CLAIMS, BASIS = stats.gamma(2.5, scale=0.4), gauss_basis(5)
EDGES = np.array([[0, 0.5, 2, 3], [0, 0.6, 2.5, 4], [0, 1e-12, 1, 5]])  # the last stage has a degenerate panel
CROSSING = np.array([[1.5, 1, -0.5, 0.3], [1.5, -1, 0.5, 0.2], [1.5, 1, 1, 1]])


def process_with(claims, arrivals=1.0):
    return Process.of(rl.RiskModel(premium=1.5, claims=claims, arrivals=arrivals, barrier=rl.LinearBarrier(1, 0.5)))


def equations_for(top, arrivals=1.0):
    process = process_with(CLAIMS, arrivals)
    domain = Domain(Problem(process, Ruin(), np.zeros(1)), 1e-9)
    crossing = np.repeat(CROSSING[:, None], len(process.chain.regimes), axis=1)
    drift = crossing[..., :-1, None] + np.diff(crossing)[..., None] * np.r_[0, BASIS.nodes, 1]
    motion = Motion(drift, 0 * drift[..., 1:-1], crossing[..., -1])
    return assemble(domain, short_tail(process, 100), BASIS, EDGES, motion, Characteristic(top), EDGES[:, -1])


def test_the_operator_on_a_polynomial_is_its_drift_plus_the_mean_change_at_a_claim():
    value = np.polynomial.Polynomial([1, -2, 0.5, 0.1])
    for stage, operator in enumerate(equations_for("barrier").operators[:2]):
        points = Panels(EDGES[stage], BASIS).points
        after_claim = [integrate.quad(lambda x, u=u: value(u - x) * CLAIMS.pdf(x), 0, u)[0] for u in points]
        speed = np.r_[np.interp(points[:-1], EDGES[stage], CROSSING[stage]), 0]  # the top stays on the barrier
        plain = speed * value.deriv()(points) + after_claim - value(points)
        assert operator @ value(points) == pytest.approx(plain, abs=1e-8)


@pytest.mark.parametrize("top", ["barrier", "drift", "fixed"])
@pytest.mark.parametrize("phases", [1, 3])
def test_the_sweep_solves_the_whole_system(top, phases):
    equations, rng = equations_for(top, stats.gamma(phases)), np.random.default_rng(0)
    stages, unknowns, _ = equations.operators.shape
    in_time, right = 2 * np.eye(stages) + rng.random((stages, stages)), rng.random((stages, unknowns, 2))
    found = solve_stages(in_time, equations, right.reshape(stages, -1, phases, 2)).reshape(right.shape)
    evolves = np.r_[np.ones(unknowns - phases), [top == "barrier"] * phases][:, None]
    left = evolves * np.tensordot(in_time, found, 1) - equations.operators @ found
    row_sizes = 1 + np.abs(equations.operators).sum(axis=2, keepdims=True)
    assert np.abs((left - right) / row_sizes).max() < 1e-14


@pytest.mark.parametrize("claims", [stats.expon(), CLAIMS, stats.lognorm(1), stats.lomax(3), stats.uniform(0, 2)])
@pytest.mark.parametrize("end", [100, 1e12])
def test_the_short_tail_errs_too_little_to_add_up_by_the_end(claims, end):
    tail, x = short_tail(process_with(claims), end), np.geomspace(0.01, 1e10, 3000)
    tabulated = np.where(x < tail[-1, piecewise.HIGH], piecewise.evaluate(tail, x), 0)
    assert (np.abs(tabulated - claims.sf(x)) <= 1e-10 * claims.sf(x) + 1e-13 / end).all()


@pytest.mark.parametrize(("premium", "level", "slope"), [(1.5, 0.1, 1.45), (2.56, 0.41, 1.23)])
def test_a_low_barrier_that_rises_quickly_reaches_nine_digits(premium, level, slope):
    model = rl.RiskModel(premium=premium, claims=stats.expon(), barrier=rl.LinearBarrier(level, slope))
    found = rl.ruin_probability(model, 0)
    assert abs(found.value - float(linear_ruin(premium, 0, level, slope))) <= found.error <= 1e-9


TWO_RATES = rl.Regimes([0.0, 0.06], [[-0.5, 0.5], [1, -1]])
COMBINED = {
    "regimes": {"interest": TWO_RATES},
    "phases": {"arrivals": stats.gamma(2, scale=0.5)},
    "volatility": {"volatility": 0.7},
    "all": {"interest": TWO_RATES, "arrivals": stats.gamma(2, scale=0.5), "volatility": 0.7, "asset_volatility": 0.1},
}
QUESTIONS = {
    "dividends": lambda model, **how: rl.dividends(model, [0.5, 2], discount=0.15, moment=2, **how),
    "penalty": lambda model, **how: rl.gerber_shiu(model, [0.5, 2], discount=0.15, penalty=lambda y, x: 1 + y, **how),
}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("features", COMBINED)
def test_a_barrier_that_hardly_rises_gives_the_stationary_solution(features, question):
    def asked(barrier):
        return QUESTIONS[question](
            rl.RiskModel(premium=1.4, claims=stats.gamma(2.5, scale=0.4), barrier=barrier, **COMBINED[features])
        )

    stepped, stationary = asked(rl.LinearBarrier(3, 1e-12)), asked(rl.ConstantBarrier(3))
    assert stepped.details["solver"] == "method of lines"
    assert (np.abs(stepped - stationary) <= stepped.error + stationary.error + 1e-10).all()
    assert (stepped.error <= 1e-6 * np.maximum(stepped.value, 1)).all()


@pytest.mark.parametrize(
    ("features", "barrier", "ceiling"),
    [
        ("regimes", rl.PowerBarrier(2, 0.1, 2), None),  # it outruns the premium at first
        ("phases", rl.LinearBarrier(2, 0.3), 4),
        ("volatility", rl.PowerBarrier(2, 0.1, 2), None),
        pytest.param("all", rl.LogBarrier(2, 3), 3.5, marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("question", QUESTIONS)
def test_combined_features_agree_with_simulation(features, barrier, ceiling, question):
    model = rl.RiskModel(premium=1.4, claims=stats.expon(), barrier=barrier, ceiling=ceiling, **COMBINED[features])
    stepped, sampled = QUESTIONS[question](model), QUESTIONS[question](model, method=rl.Simulation(40_000, seed=1))
    assert stepped.details["solver"] == "method of lines"
    assert (np.abs(stepped - sampled) <= 4 * sampled.error + sampled.bias).all()


CROSSING_TWICE = {
    "two regimes' paths, once below the floor": (stats.uniform(scale=2), rl.LinearBarrier(3, 0.03), 12),
    "the slow regime's path and the barrier": (stats.expon(), rl.PowerBarrier(3.7, 0.087, 2), 1),
}


@pytest.mark.parametrize("case", CROSSING_TWICE)
def test_regimes_that_never_switch_give_each_rates_own_value(case):
    """A missed crossing of two characteristics would leave the mesh's edges out of order within a step."""
    claims, barrier, horizon = CROSSING_TWICE[case]
    rates = [0.0, 0.15]
    still = rl.Regimes(rates, np.zeros((2, 2)))

    def model(interest):
        return rl.RiskModel(premium=1.2, claims=claims, interest=interest, barrier=barrier)

    problem = Problem(Process.of(model(still)), Ruin(), np.array([1.5]), horizon=horizon)
    mesh = MovingMesh(Domain(problem, 1e-6), 1e-6)
    for step in mesh.steps(horizon, closed=True, growth=0.6, fineness=1.5, pieces=np.inf):
        times = np.linspace(step.start, step.end, 9)
        levels = [mesh.characteristics.level_and_speed(curve, times)[0] for curve in step.characteristics]
        assert np.diff(levels, axis=0).min() > -1e-6

    both = rl.ruin_probability(model(still), 1.5, horizon=horizon)
    for value, error, rate in zip(both.value, both.error, rates, strict=True):
        alone = rl.ruin_probability(model(rate), 1.5, horizon=horizon, method=rl.Collocation(1e-8))
        assert abs(value - alone.value) <= error + alone.error <= 1e-6


def test_dividends_from_far_below_the_barrier_keep_their_digits():
    """They fall by eight powers of ten from the barrier to the capital, which the mesh must follow."""

    def moment(barrier):
        model = rl.RiskModel(loading=0.1, claims=stats.expon(scale=5000), barrier=barrier)
        return rl.dividends(model, 500_000, discount=0.05, moment=2)

    stepped, exact = moment(rl.LinearBarrier(800_000, 1e-10)), moment(rl.ConstantBarrier(800_000))
    assert abs(stepped - exact) <= stepped.error + exact.error <= 1e-9 * max(exact.value, 1)


def test_the_first_step_is_short_beside_the_growth_of_a_low_barrier():
    """The truth is from the spectral solver of the calibration."""
    erlang = stats.gamma(3, scale=1 / 3)
    model = rl.RiskModel(
        premium=2.038, claims=erlang, arrivals=erlang, interest=0.007315, barrier=rl.LinearBarrier(1.985, 0.445)
    )
    found = rl.dividends(model, 1.985, discount=0.1161)
    assert abs(found - 6.0144196486) <= found.error
