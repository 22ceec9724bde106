import numpy as np
from calibration.truths import lattice
from references import classical, erlang, paper04

import ruinlib as rl


def test_unit_claims_against_erlangs_formula():
    u, load = np.array([0, 0.5, 1, 2.7, 6]), 0.8
    result = rl.ruin_probability(classical(1 / load, rl.Empirical([1.0])), u)
    truth = np.array([lattice.erlang([0, 1], 1 / load, at) for at in u], dtype=float)
    assert (np.abs(result.value - truth) <= result.error).all()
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
