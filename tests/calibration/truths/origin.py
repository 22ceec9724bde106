"""Identities at a capital of 0, for any law of claims. Those without a discount need a net profit."""

import numpy as np
from scipy import optimize


def ruin(claims, c):
    return min(1.0, claims.mean / c)


def mean_deficit(claims, c):
    return claims.second / (2 * c)


def band(claims, c, low, high):
    """P(ruin, low < deficit < high), and the same for the surplus before: each has the density P(X > y)/c."""
    return claims.expect(lambda x: np.clip(x - low, 0, high - low), (low, high)) / c


def lundberg_root(claims, c, discount):
    """The positive root of c·ρ − E[1 − e^(−ρX)] = discount."""

    def excess(rho):
        return c * rho + claims.expect(lambda x: np.expm1(-rho * x)) - discount

    return optimize.brentq(excess, discount / c, (2 + discount) / c, xtol=1e-300, rtol=1e-15)


def discounted_ruin(claims, c, discount):
    """Gerber and Shiu's 1 − discount/(c·ρ), in a form that does not cancel."""
    rho = lundberg_root(claims, c, discount)
    return -claims.expect(lambda x: np.expm1(-rho * x)) / (c * rho)
