"""Gerber's formulas for exponential claims under a barrier. The capital is at most the barrier's level."""

from calibration.truths import mp
from calibration.truths.exponential import roots, ruin
from calibration.truths.horizon import prabhu


def _scale(c, u, discount, derivative=0):
    r, s = roots(c, discount)
    return (1 + r) * r**derivative * mp.exp(r * u) - (1 + s) * s**derivative * mp.exp(s * u)


def reach(c, u, level, discount=0.0):
    """The discounted probability of reaching a level before ruin."""
    return _scale(c, u, discount) / _scale(c, level, discount)


def dividends(c, u, level, discount, moment=1):
    """Dickson and Waters' recursion over the moments."""
    lower = dividends(c, level, level, discount, moment - 1) if moment > 1 else 1
    return moment * lower * _scale(c, u, moment * discount) / _scale(c, level, moment * discount, 1)


def dividends_for_ever(c, u, level, discount):
    r = roots(c, discount)[0]
    return mp.exp(r * (u - level)) / r


def discounted_ruin(c, u, level, discount):
    """The dividends–penalty identity."""
    slope = roots(c, discount)[1] * ruin(c, level, discount)
    return ruin(c, u, discount) - slope * dividends(c, u, level, discount)


def first_dividend(c, u, level, discount):
    """Reach the barrier, then wait for a claim."""
    return reach(c, u, level, discount) / (1 + discount)


def optimal_level(c, discount):
    r, s = roots(c, discount)
    return max(0, mp.log(s * s * (1 + s) / (r * r * (1 + r))) / (r - s))


def _linear_series(c, u, level, slope, discount, power, size):
    """The solution whose derivative in u is size·e^(power·b) on the barrier. Each term cancels what the last left."""
    total = 0
    for _ in range(10_000):
        r = roots(mp.mpf(c) - slope, discount - slope * power)[0]
        decay = power - r
        s = roots(c, discount - slope * decay)[1]
        weight = size / (r * (1 + r)) * mp.exp(decay * level)
        term = weight * ((1 + r) * mp.exp(r * u) - (1 + s) * mp.exp(s * u))
        total += term
        if abs(term) < 1e-25:
            return total
        power, size = decay + s, size * s * (1 + s) / (r * (1 + r))
    raise ArithmeticError("Gerber's series did not converge")


def linear_dividends(c, u, level, slope, discount):
    return _linear_series(c, u, level, slope, discount, mp.zero, 1)


def linear_ruin(c, u, level, slope, discount=0.0):
    s = roots(c, discount)[1]
    return ruin(c, u, discount) + _linear_series(c, u, level, slope, discount, s, -s * (1 + s))


# By a time t. The discounted formulas above are Laplace transforms in time. Expand the denominator in a geometric
# series: each term starts when a path without claims has climbed some distance, and is smooth afterwards.


def _complex_roots(c, rate):
    """Lundberg's, continued to all rates but a piece of the negative axis."""
    middle = (1 - c + rate) / (2 * c)
    half = mp.sqrt(rate + (1 + mp.sqrt(c)) ** 2) * mp.sqrt(rate + (1 - mp.sqrt(c)) ** 2) / (2 * c)
    return middle + half, middle - half


def _delayed(c, t, distance, factor):
    """The inverse of the Laplace–Carson transform factor(r, s)·e^(−r·distance)."""

    def transform(rate):
        r, s = _complex_roots(c, rate)
        return factor(r, s) * mp.exp((rate / c - r) * distance) / rate

    return mp.invertlaplace(transform, t - distance / c, method="talbot") if c * t > distance else 0


def _images(c, u, level, t, first, ratio):
    """Of first·(e^(ru) − q·e^(su))·e^(−r·level)/(1 − ratio·q·e^((s − r)·level)), where q = (1 + s)/(1 + r)."""
    c, u, level, total = mp.mpf(c), mp.mpf(u), mp.mpf(level), 0
    for k in range(int(c * t / level) + 1):

        def direct(r, s, k=k):
            return first(r, s) * (ratio(r, s) * (1 + s) / (1 + r) * mp.exp(s * level)) ** k

        def image(r, s, direct=direct):
            return direct(r, s) * (1 + s) / (1 + r) * mp.exp(s * u)

        total += _delayed(c, t, (k + 1) * level - u, direct) - _delayed(c, t, (k + 1) * level, image)
    return total


def reach_by(c, u, level, t):
    """The probability of reaching the level by t, before ruin."""
    return _images(c, u, level, t, lambda r, s: 1, lambda r, s: 1)


def ruin_by(c, u, level, t):
    """Under a barrier, by the dividends–penalty identity."""
    extra = _images(c, u, level, t, lambda r, s: -s * (1 + s) * mp.exp(s * level) / r, lambda r, s: s / r)
    return prabhu(c, u, t) + extra
