"""Finite-horizon ruin by the double transform, against formulas that share no code with it."""

import numpy as np
import pytest
from scipy import special, stats

import ruinlib as rl
from ruinlib.methods.equations.collocation.transform import applies, solve_by_transform, terms_needed
from ruinlib.problem import Problem, Process, Ruin


def problem(u, horizon, **model):
    return Problem(Process.of(rl.RiskModel(**model)), Ruin(), np.array(u, dtype=float, ndmin=1), horizon=horizon)


def assert_right(asked, truth, tol=1e-9, slack=1e-12):
    assert applies(asked)
    found = solve_by_transform(asked, tol)
    assert (np.abs(found.value[:, 0] - truth) <= found.error[:, 0] + slack).all()
    assert found.error.max() <= tol


def gauss(edges):
    nodes, weights = special.roots_legendre(20)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def prabhu(u, horizon, premium, rate):
    """For Exp(1) claims. His integral runs round a circle, which is moved here to pass through the saddle."""
    load, time = rate / premium, premium * horizon
    radius = np.sqrt(load * time / (time + u))
    poles = np.array([1.0, load])
    width = 1 / np.sqrt(time + u)
    while np.abs(radius / poles - 1).min() < min(width, 0.1) / 2:
        radius *= 1 + min(width, 0.1) / 2
    angle, weights = gauss(np.linspace(0, min(np.pi, 40 * width), 400))
    step = radius * special.expm1(1j * angle) + (radius - 1)
    w = 1 + step
    exponent = step * (u + time * (w - load) / w)
    at_poles = (radius > 1) + (load * np.exp((load - 1) * u) if radius > load else 0)
    return at_poles - weights @ (np.exp(exponent) * w * (w * w - load) / (step * (w - load))).real / np.pi


def takacs_gamma(t, premium, shape):
    """Survival from 0, for gamma claims of mean 1 at the rate 1."""
    n, x = np.arange(1, int(t.max() * premium * 1.5) + 60)[:, None], premium * t
    below = x * special.gammainc(n * shape, x * shape) - n * special.gammainc(n * shape + 1, x * shape)
    return np.exp(-t) + (stats.poisson.pmf(n, t) * below).sum(axis=0) / x


def seal_gamma(u, horizon, premium, shape):
    if not u:
        return 1 - takacs_gamma(np.array([horizon]), premium, shape)[0]
    n = np.arange(1, int(2 * horizon + u) + 80)
    t, weights = gauss(np.linspace(0, horizon, int(horizon * premium * np.sqrt(shape) / 4) + 10))
    density = stats.poisson.pmf(n[:, None], t) * stats.gamma.pdf(u + premium * t, n[:, None] * shape, scale=1 / shape)
    at_end = stats.poisson.pmf(n, horizon) @ special.gammaincc(n * shape, (u + premium * horizon) * shape)
    return at_end + premium * weights @ (density.sum(axis=0) * takacs_gamma(horizon - t, premium, shape))


def unit_claims(u, horizon, premium):
    """By stepping over the times at which u + ct passes a whole number."""
    levels = np.arange(int(u) + 1, np.ceil(u + premium * horizon))
    alive = np.ones(1)
    for level, wait in enumerate(np.diff(np.r_[0, (levels - u) / premium, horizon]), int(u)):
        alive = np.convolve(alive, stats.poisson.pmf(np.arange(level + 1), wait))[: level + 1]
    return 1 - alive.sum()


@pytest.mark.parametrize(
    ("rate", "premium", "horizon", "u"),
    [
        (2e5, 1.7e5, 20, [6e5]),
        (1, 1.2, 100, [0, 0.01, 5, 40]),
        (3e4, 2.4e4, 20, [0, 1e5, 1.19e5, 1.2e5]),
        (1e5, 1e5, 10, [0, 3, 1000]),
    ],
)
def test_fronts_match_prabhu(rate, premium, horizon, u):
    truth = [prabhu(each, horizon, premium, rate) for each in u]
    assert_right(problem(u, horizon, premium=premium, claims=stats.expon(), arrivals=rate), truth)


@pytest.mark.parametrize(("shape", "premium", "horizon"), [(150, 1.1, 28), (1e4, 1.2, 12), (400, 0.7, 20)])
def test_ripples_match_takacs_and_seal(shape, premium, horizon):
    u = [0, 1, 4.3]
    truth = [seal_gamma(each, horizon, premium, shape) for each in u]
    assert_right(problem(u, horizon, premium=premium, claims=stats.gamma(shape, scale=1 / shape)), truth)


def test_a_lattice_is_right_or_declined():
    asked = problem([0, 2, 7.5], 60, premium=1.05, claims=rl.Empirical([1]))
    assert_right(asked, [unit_claims(u, 60, 1.05) for u in asked.u], tol=1e-5)
    assert solve_by_transform(asked, 1e-11) is None


def test_thousands_of_amounts():
    claims = rl.Empirical(stats.lognorm(1).ppf((np.arange(2000) + 0.5) / 2000))
    asked = problem(100, 10, premium=240 * claims.mean(), claims=claims, arrivals=200)
    assert_right(asked, 0.00075140, tol=1e-8, slack=5e-9)


def test_without_a_premium_ruin_is_a_tail_of_the_total():
    n, u = np.arange(1, 200), np.array([0, 31, 40.5])
    truth = stats.poisson.pmf(n, 40) @ special.gammaincc(300 * n[:, None], 300 * u)
    assert_right(problem(u, 40, premium=0, claims=stats.gamma(300, scale=1 / 300)), truth)


def test_a_diffusion_that_every_claim_ruins():
    u, drift, t = np.array([0, 0.1, 2]), 0.5, 3
    falls = stats.norm.cdf((-u - drift * t) / t**0.5)
    falls += np.exp(-2 * drift * u) * stats.norm.cdf((drift * t - u) / t**0.5)
    asked = problem(u, t, premium=drift, claims=stats.uniform(100, 50), arrivals=0.2, volatility=1)
    assert_right(asked, 1 - np.exp(-0.2 * t) * (1 - falls))


def test_only_ripples_and_fronts_need_many_terms():
    for claims in stats.expon(), stats.lognorm(1), stats.lomax(2), stats.gamma(2, scale=0.5):
        assert terms_needed(problem(3, 25, premium=2, claims=claims), 1e-9) == 32
    narrow = problem(0, 40, premium=1.2, claims=stats.uniform(0.95, 0.1), interest=0.01)
    assert not applies(narrow) and terms_needed(narrow, 1e-9) > 3 * 2 * 1.2 * 40
    assert terms_needed(problem(1e5, 10, premium=9e4, claims=stats.expon(), arrivals=1e5), 1e-9) > 300
