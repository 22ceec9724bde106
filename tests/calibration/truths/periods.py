"""The discrete-time model: one claim at each whole time."""

from typing import NamedTuple

from scipy import special

from calibration.truths import bisect, mp


def exponential_ruin(c, u, discount=0.0):
    """Sparre Andersen's (1 − R)e^(−Ru), where e^(−discount − cR) = 1 − R. It needs a net profit."""
    r = bisect(lambda r: mp.exp(-discount - c * r) - 1 + r, 0, 1)
    return (1 - r) * mp.exp(-r * u)


def exponential_ruin_by(c, u, periods):
    """The claims' sums are the points of a Poisson process, so the ballot theorem gives the chance of each period."""
    funds = [mp.mpf(u) + k * mp.mpf(c) for k in range(1, periods + 1)]
    return mp.fsum(funds[0] * x ** (k - 1) * mp.exp(-x) / mp.factorial(k) for k, x in enumerate(funds))


class GammaClaims(NamedTuple):
    """Of mean 1, as `dates.from_zero` takes them."""

    shape: float

    def sum_exceeds(self, periods, x):
        return special.gammaincc(self.shape * periods, self.shape * x)
