"""Moments of the time of ruin, given ruin, mostly as derivatives of discounted ruin in the discount."""

from calibration.truths import mp


def given_ruin(discounted, moment):
    """`discounted` must be analytic at 0. Its differences are taken with many more digits."""
    return mp.re((-1) ** moment * mp.diff(discounted, 0, moment) / discounted(mp.zero))


def gamma_waits(shape, c, u, discount):
    """Sparre Andersen's (1 − R)e^(−Ru) for exponential claims, with a net profit."""

    def excess(r):
        return ((1 + (discount + c * r) / shape) ** -shape - 1 + r) / r

    r = mp.findroot(excess, (mp.mpf(1e-6), mp.one), solver="anderson")
    return (1 - r) * mp.exp(-r * u)


def with_volatility(c, u, volatility, discount):
    """Dufresne and Gerber's two exponentials, with the two lowest roots of Lundberg's cubic."""
    d, c = mp.mpf(volatility) ** 2 / 2, mp.mpf(c)
    companion = mp.matrix([[-1 - c / d, (1 + discount - c) / d, discount / d], [1, 0, 0], [0, 1, 0]])
    s, t = sorted(map(mp.re, mp.eig(companion, right=False)))[:2]
    return (t * (1 + s) * mp.exp(s * u) - s * (1 + t) * mp.exp(t * u)) / (t - s)


def with_interest(c, u, interest, discount):
    """Paulsen and Gjessing's solution by Tricomi's function, scaled to meet the equation at 0."""
    c, r = mp.mpf(c), mp.mpf(interest)
    a, b = 1 - 1 / r, 1 - (1 + discount) / r
    at_zero = mp.hyperu(a, b, c / r)
    slope = -at_zero - a * mp.hyperu(a + 1, b + 1, c / r)
    return mp.exp(-u) * mp.hyperu(a, b, c / r + u) / ((1 + discount) * at_zero - c * slope)


def from_zero(c, claim_moments, moment):
    """The first or second moment for any claims with a net profit, from E[e^(−δτ)] = 1 − δ/(cρ)."""
    first, second = claim_moments[:2]
    profit = c - first
    if moment == 1:
        return second / (2 * first * profit)
    return (claim_moments[2] / (3 * profit**2) + second**2 / (2 * profit**3)) / first
