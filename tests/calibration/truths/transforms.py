"""Truths for claims with a known Laplace transform."""

from calibration.truths import Approximate, bisect, mp

_DAMPING, _AVERAGED = 40, 30  # aliasing is e^(−40)


def invert(transform, x, terms):
    """Bromwich's integral with Euler's summation, at 40 digits. Half as many terms give the error."""
    x, total, sums = mp.mpf(x), 0, []
    for k in range(terms + _AVERAGED + 1):
        total += (-1) ** k * transform(mp.mpc(_DAMPING / 2, k * mp.pi) / x).real / (1 if k else 2)
        sums.append(total)
    weights = [mp.binomial(_AVERAGED, j) / 2**_AVERAGED * mp.exp(_DAMPING / 2) / x for j in range(_AVERAGED + 1)]
    fine, coarse = (mp.fdot(weights, sums[n : n + _AVERAGED + 1]) for n in (terms, terms // 2))
    return Approximate(float(fine), float(abs(fine - coarse)))


def _terms(claims, x):
    """Enough to pass the frequency at which a law of low variance stops rippling."""
    deviation = (claims.second - claims.mean**2) ** 0.5
    return 60 + int(min(5 * x / deviation, 1500))


def _exponent(claims, c, s, volatility=0.0):
    """The Laplace exponent of the surplus."""
    return (volatility * s) ** 2 / 2 + c * s - 1 + claims.transform(s)


def pollaczek_khinchine(claims, c, u, volatility=0.0):
    """Ultimate ruin, with a net profit."""
    profit = mp.mpf(c) - claims.mean
    return invert(lambda s: 1 / s - profit / _exponent(claims, c, s, volatility), u, _terms(claims, u))


def barrier_dividends(claims, c, u, level, discount):
    """W(u)/W′(level), where the scale function W has the transform 1/(exponent − discount)."""
    rho = bisect(lambda s: _exponent(claims, c, s) - discount, 0, (1 + discount) / c)

    def scale(s):  # shifted by Lundberg's root, which takes the growth out of W
        return 1 / (_exponent(claims, c, s + rho) - discount)

    top = invert(scale, u, _terms(claims, u))
    slope = invert(lambda s: (s + rho) * scale(s) - 1 / mp.mpf(c), level, _terms(claims, level))
    value = float(mp.exp(rho * (u - level))) * top.value / slope.value
    return Approximate(value, value * (top.error_estimate / top.value + slope.error_estimate / slope.value))


def gamma_adjustment(shape, c, wait_shape):
    """Lundberg's equation for gamma claims and waits of mean 1. An infinite shape makes the waits constant."""

    def log_moment(r):
        waits = c * r if wait_shape == mp.inf else wait_shape * mp.log1p(c * r / wait_shape)
        return -shape * mp.log1p(-r / shape) - waits

    return bisect(log_moment, 0, shape)
