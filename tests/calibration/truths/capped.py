"""Claims min(X, r) for a unit exponential X, at the rate `rate`; and the best treaties for X itself."""

from math import floor

from calibration.truths import mp

_POINTS = 600


def scale_function(r, rate, c, discount, x, derivative=0):
    """W has the transform (z + 1)/(Q(z) + rate·z·e^(−r(z + 1))). Expand in the last term, and circle the poles."""
    with mp.workdps(80):
        r, rate, c, x, total = mp.mpf(r), mp.mpf(rate), mp.mpf(c), mp.mpf(x), 0
        radius = 3 + 2 * (rate + discount) / c
        for z in (radius * mp.expjpi(mp.mpf(2 * k + 1) / _POINTS) for k in range(_POINTS // 2)):
            q = (c * z - discount) * (z + 1) - rate * z
            ratio = -rate * z * mp.exp(-r * (z + 1)) / q
            series = (1 - ratio ** (floor(x / r) + 1)) / (1 - ratio)
            total += (z ** (derivative + 1) * (z + 1) / q * mp.exp(z * x) * series).real
        return 2 * total / _POINTS


def ruin(r, rate, c, u):
    return 1 - (c + rate * mp.expm1(-r)) * scale_function(r, rate, c, 0, u)


def dividends(r, rate, c, discount, u, level):
    return scale_function(r, rate, c, discount, u) / scale_function(r, rate, c, discount, level, derivative=1)


def ruin_from_zero(r, rate, c, t):
    """Takács' 1 − E[(ct − S)⁺]/(ct), by the number k of the n claims that met the cap."""
    with mp.workdps(50):
        total, mean = 0, mp.mpf(rate) * t
        for n in range(int(mean + 10 * mp.sqrt(mean)) + 25):
            for k in range(min(n, floor(c * t / r)) + 1):
                x, power = mp.mpf(c) * t - k * mp.mpf(r), n - k + 1
                shortfall = x**power / mp.factorial(power) * mp.hyp1f1(n, power + 1, -x)
                total += mean**n / mp.factorial(n) * mp.binomial(n, k) * mp.exp(-k * mp.mpf(r) - mean) * shortfall
        return 1 - total / (mp.mpf(c) * t)


def best_retention(c, loading):
    """At the largest adjustment coefficient R, the retention is ln(1 + loading)/R."""

    def lundberg(r):
        rate = mp.log(1 + mp.mpf(loading)) / r
        integral = mp.expm1((rate - 1) * r) / (rate - 1)
        return integral - (c - (1 + mp.mpf(loading)) * mp.exp(-r))

    break_even = mp.log(mp.mpf(loading) / (c - 1))
    return mp.findroot(lundberg, (break_even, mp.mpf(1000)), solver="bisect", maxsteps=200)


def best_share(c, loading, u):
    def log_ruin(share):
        premium = c - (1 + mp.mpf(loading)) * (1 - share)
        return mp.log(share / premium) - u * (1 / share - 1 / premium)

    break_even = 1 - (c - 1) / mp.mpf(loading)
    if mp.diff(log_ruin, 1) <= 0:
        return 1
    return mp.findroot(lambda share: mp.diff(log_ruin, share), (break_even, 1), solver="bisect", maxsteps=200)
