"""Exponential claims, without a barrier or a horizon. The deficit is then exponential, whatever came before."""

import numpy as np
from scipy import optimize

from calibration.truths import Approximate, mp


def roots(c, discount):
    """The roots r ≥ 0 ≥ s of Lundberg's equation c·x − 1 − discount + 1/(1 + x) = 0."""
    c = mp.mpf(c)
    middle = (1 - c + discount) / (2 * c)
    half = mp.sqrt(middle**2 + discount / c)
    return middle + half, middle - half


def ruin(c, u, discount=0.0):
    """Cramér's formula, with a discount."""
    s = roots(c, discount)[1]
    return (1 + s) * mp.exp(s * u)


def deficit_between(low, high):
    return mp.exp(-low) - mp.exp(-high)


def segerdahl(c, u, interest):
    """Ultimate ruin with interest."""
    if interest == 0:
        return ruin(c, u)
    a = 1 / mp.mpf(interest)
    return mp.gammainc(a, c * a + u) / (mp.gammainc(a, c * a) + (c * a) ** a * mp.exp(-c * a) / a)


def dufresne_gerber(c, u, volatility, discount=0.0):
    """Discounted ruin by diffusion and by a claim. It needs a discount or a net profit."""
    d, c = mp.mpf(volatility) ** 2 / 2, mp.mpf(c)
    start = np.sort(np.roots([float(x) for x in (d, d + c, c - 1 - discount, -discount)]).real)[:2]
    s, t = (mp.findroot(lambda x: (d * x * x + c * x - 1 - discount) * (1 + x) + 1, (x, x + 1e-9)) for x in start)
    first, second = (1 + s) * mp.exp(s * u), (1 + t) * mp.exp(t * u)
    return (first - second) / (s - t), ((1 + s) * second - (1 + t) * first) / (s - t)


def renewal(waits, c, u, discount=0.0):
    """Sparre Andersen's (1 − R)e^(−Ru), where E[e^(−(discount + cR)W)] = 1 − R."""

    def excess(r):
        return 1 + waits.expect(lambda w: np.expm1(-(discount + c * r) * w)) / r

    r = optimize.brentq(excess, 1e-9, 1 + 1e-9, xtol=1e-300, rtol=1e-15)
    return Approximate((1 - r) * np.exp(-r * u), 1e-13)
