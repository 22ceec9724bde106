"""Families that try the law of the claims."""

import numpy as np
from scipy import special

from calibration import laws
from calibration.problem import Band, Power, Problem
from calibration.truths import lattice, origin, transforms


def _at_origin(draw, claims):
    c, kind = claims.mean * draw.profit(), draw.one_of("ruin", "discounted", "deficit")
    if kind == "ruin":
        return Problem("ruin_probability", c, 0, origin.ruin(claims, c), claims=claims)
    if kind == "deficit" and np.isfinite(claims.second):
        return Problem("gerber_shiu", c, 0, origin.mean_deficit(claims, c), {"penalty": Power(1)}, claims)
    c, discount = claims.mean * draw.any_loading(), draw.log(0.005, 1)
    return Problem("gerber_shiu", c, 0, origin.discounted_ruin(claims, c, discount), {"discount": discount}, claims)


def _anywhere(draw, claims, farthest=30):
    if claims.transform is None or draw.one_of(True, False, False):
        return _at_origin(draw, claims)
    c, u = claims.mean * draw.profit(), claims.mean * draw.log(0.1, farthest)
    return Problem("ruin_probability", c, u, transforms.pollaczek_khinchine(claims, c, u), claims=claims)


def scipy_laws(draw):
    name, shapes = draw.one_of(*laws.SCIPY_EXAMPLES)
    return _at_origin(draw, laws.from_scipy(name, *shapes))


def user_laws(draw):
    k, a, m, w = draw.between(1, 8), draw.between(1.3, 5), draw.log(0.1, 10), draw.between(0.05, 0.95)
    claims, pdf, cdf = draw.one_of(
        (
            laws.gamma(k),
            lambda x: k * np.exp(special.xlogy(k - 1, k * x) - k * x - special.gammaln(k)),
            lambda x: special.gammainc(k, k * x),
        ),
        (laws.power_tail("lomax", a), lambda x: a * (1 + x) ** (-a - 1), lambda x: 1 - (1 + x) ** -a),
        (
            laws.two_exponentials(m, w),
            lambda x: (1 - w) * np.exp(-x) + w / m * np.exp(-x / m),
            lambda x: 1 - (1 - w) * np.exp(-x) - w * np.exp(-x / m),
        ),
    )
    return _anywhere(draw, laws.by_hand(claims, pdf, draw.one_of(None, cdf)))


def power_tails(draw):
    name = draw.one_of("lomax", "lomax", "lomax", "pareto", "fisk", "invgamma", "invweibull", "burr")
    index = draw.one_of(1, 1, 2) + draw.log(0.03, 2)  # the mean deficit has an index smaller by 1
    index += 0.03 * (2 <= index < 2.03)
    return _anywhere(draw, laws.power_tail(name, index), farthest=1e6)


def skewed_laws(draw):
    law = draw.one_of(
        lambda: laws.gamma(draw.log(0.01, 400)),
        lambda: laws.lognormal(draw.between(0.2, 2.5)),
        lambda: laws.two_exponentials(draw.log(1e-3, 1e3), draw.log(1e-3, 0.9)),
    )
    return _anywhere(draw, law())


def spikes(draw):
    width = draw.log(1e-4, 0.01)
    if draw.one_of(True, False):
        nodes, weights = np.polynomial.hermite_e.hermegauss(8)
        claims, sizes = laws.lognormal(width), np.exp(width * nodes)
    else:
        nodes, weights = np.polynomial.legendre.leggauss(8)
        claims, sizes = laws.uniform(1 - width, 2 * width), 1 + width * nodes
    if draw.one_of(True, False):
        return _at_origin(draw, claims)
    c, u = draw.profit(), draw.whole(0, 3) + draw.between(0.2, 0.8)
    return Problem("ruin_probability", c, u, lattice.spike(sizes, weights / weights.sum(), c, u), claims=claims)


def narrow_mixtures(draw):
    low, high = draw.band(0.2, 30)
    return _at_origin(draw, laws.two_uniforms(low, (high - low) / draw.one_of(1, 2), draw.log(1e-3, 0.5)))


def bands_at_origin(draw):
    claims = draw.one_of(
        lambda: laws.gamma(draw.log(0.3, 10)),
        lambda: laws.lognormal(draw.log(0.01, 1.5)),
        lambda: laws.power_tail("lomax", draw.between(1.2, 4)),
        lambda: laws.from_scipy("triang", draw.between(0.1, 0.9), scale=3.0),
    )()
    c, band = claims.mean * draw.profit(), draw.band(0.05, 3)
    penalty = Band(*band, position=draw.whole(0, 1))
    return Problem("gerber_shiu", c, 0, origin.band(claims, c, *band), {"penalty": penalty}, claims)


def whole_claims(draw):
    masses = draw.masses(draw.whole(1, 5))
    claims = laws.whole_numbers(masses)
    c, u = claims.mean * (1 + draw.log(1e-3, 2)), draw.one_of(draw.whole(0, 40), draw.log(0.1, 40))
    return Problem("ruin_probability", c, u, lattice.erlang(masses, c, u), claims=claims)
