"""The capital, the barrier and the adjustment coefficient."""

import numpy as np
from scipy import stats

from calibration import laws
from calibration.problem import Problem
from calibration.truths import barriers, bisect, exponential, mp, transforms


def _capital(draw):
    c, rate, target = 1 + draw.log(0.005, 2), draw.one_of(0.0, draw.log(0.01, 0.3)), draw.log(1e-4, 0.1)
    if rate:
        truth = bisect(lambda u: target - exponential.segerdahl(c, u, rate), 0, 200)
    else:
        truth = -mp.log(c * target) * c / (c - 1)
    return Problem("required_capital", c, None, truth, {"probability": target}, interest=rate)


def _barrier(draw):
    c, discount = draw.profit(), draw.log(0.005, 0.3)
    return Problem("optimal_barrier", c, draw.log(0.1, 10), barriers.optimal_level(c, discount), {"discount": discount})


def _gamma_adjustment(draw):
    shape, wait_shape = draw.log(0.01, 400), draw.one_of(1, draw.log(0.3, 100), np.inf)
    c = 1 + draw.log(1e-3, 1)
    waits = None if wait_shape == 1 else laws.CONSTANT if wait_shape == np.inf else laws.gamma(wait_shape)
    truth = transforms.gamma_adjustment(shape, c, wait_shape)
    return Problem("adjustment_coefficient", c, None, truth, claims=laws.gamma(shape), waits=waits)


def _normal_adjustment(draw):
    """Normal claims at whole times have R = 2·loading/variance. A cut at 12 deviations changes nothing."""
    sigma = draw.log(0.01, 0.08)
    c = 1 + sigma * draw.log(0.1, 3)
    claims = laws.Known(f"normal(1, {sigma})", lambda unit: stats.truncnorm(-12, np.inf, unit, sigma * unit), 1)
    return Problem("adjustment_coefficient", c, None, 2 * (c - 1) / sigma**2, claims=claims, waits=laws.CONSTANT)


def decisions(draw):
    return draw.one_of(_capital, _capital, _barrier, _barrier, _gamma_adjustment, _normal_adjustment)(draw)
