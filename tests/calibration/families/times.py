"""Moments of the time of ruin."""

from functools import partial

import numpy as np
from scipy import special

import ruinlib as rl
from calibration import laws
from calibration.problem import Problem
from calibration.truths import barriers, exponential
from calibration.truths import ruin_times as truths


def _problem(draw, c, u, discounted, **model):
    moment = draw.one_of(1, 1, 2, 3)
    return Problem("ruin_time", c, u, truths.given_ruin(discounted, moment), {"moment": moment}, **model)


def _loading(draw):
    return draw.one_of(draw.profit(), draw.between(0.3, 0.98), 1 + draw.one_of(-1, 1) * draw.log(1e-3, 0.02))


def _classical(draw):
    c, u = _loading(draw), draw.one_of(0, draw.log(0.1, 30), draw.log(0.1, 30))
    return _problem(draw, c, u, partial(exponential.ruin, c, u))


def _barrier(draw):
    c, level = _loading(draw), draw.log(0.3, 20)
    u = level * draw.one_of(0, 1, draw.between(0, 1))
    return _problem(draw, c, u, partial(barriers.discounted_ruin, c, u, level), level=level)


def _volatility(draw):
    c, u, sigma = _loading(draw), draw.log(0.05, 20), draw.log(0.1, 3)
    return _problem(draw, c, u, partial(truths.with_volatility, c, u, sigma), volatility=sigma)


def _interest(draw):
    c, u, rate = draw.between(0.7, 2), draw.log(0.1, 12), draw.log(0.03, 0.4)
    return _problem(draw, c, u, partial(truths.with_interest, c, u, rate), interest=rate)


def _renewal(draw):
    c, u, shape = 1 + draw.log(0.05, 1), draw.log(0.1, 15), draw.one_of(2, 3, draw.log(0.5, 6), draw.log(0.5, 6))
    return _problem(draw, c, u, partial(truths.gamma_waits, shape, c, u), waits=laws.gamma(shape))


def _from_zero(draw, claims, moments, moment):
    c = moments[0] * draw.profit()
    return Problem("ruin_time", c, 0, truths.from_zero(c, moments, moment), {"moment": moment}, claims)


def _heavy(draw):
    moment, k = draw.whole(1, 2), np.arange(1, 4)
    if draw.one_of(True, False, False):
        sigma = draw.between(0.3, 2.5)
        return _from_zero(draw, laws.lognormal(sigma), np.exp((k * sigma) ** 2 / 2), moment)
    index = moment + 1 + draw.log(0.1, 3)
    return _from_zero(draw, laws.power_tail("lomax", index), special.factorial(k) / np.cumprod(index - k), moment)


def _atoms(draw):
    k = np.arange(1, 4)
    if draw.one_of(True, False):
        limit = draw.log(0.3, 6)
        moments = special.factorial(k) * special.gammainc(k, limit)

        def build(unit):
            return rl.Layer(laws.EXPONENTIAL.build(unit), limit=limit * unit)

        return _from_zero(draw, laws.Known(f"expon up to {limit}", build, moments[0]), moments, draw.whole(1, 2))
    amounts = np.array([draw.log(0.2, 8) for _ in range(draw.one_of(1, 3, 30, 500))])
    claims = laws.Known(f"{len(amounts)} amounts", lambda unit: rl.Empirical(amounts * unit), amounts.mean())
    return _from_zero(draw, claims, (amounts[:, None] ** k).mean(axis=0), draw.whole(1, 2))


def ruin_times(draw):
    return draw.one_of(_classical, _barrier, _volatility, _interest, _renewal, _heavy, _atoms)(draw)
