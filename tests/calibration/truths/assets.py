"""Paulsen and Gjessing's equation for exponential claims and a risky asset, solved by power series.

With D = κ²/2 and γ = interest/D > 1, the slope g of the survival probability, up to a factor, has g(0) = 1 and
u²g″ + (u² + (2 + γ)u + c/D)g′ + (γu + γ + (c − 1)/D)g = 0. The survival probability is c + ∫g, over its limit.
"""

from calibration.truths import mp

_TERMS = 50


def paulsen_gjessing(c, u, interest, asset_volatility):
    d = mp.mpf(asset_volatility) ** 2 / 2
    gamma, drift = interest / d, c / d
    constant = gamma + drift - 1 / d

    def indicial(p):
        return p * (p + 1 + gamma) + constant

    def at_zero():
        b = [0, mp.one]
        for n in range(_TERMS):
            b.append(-(indicial(n) * b[-1] + (n - 1 + gamma) * b[-2]) / (drift * (n + 1)))
        return b[1:]

    def taylor(x, g, slope):
        b, first = [0, g, slope], x * x + (2 + gamma) * x + drift
        for n in range(_TERMS):
            known = (n + 1) * (2 * x * n + first) * b[-1] + (indicial(n) + (2 * n + gamma) * x) * b[-2]
            b.append(-(known + (n - 1 + gamma) * b[-3]) / (x * x * (n + 1) * (n + 2)))
        return b[1:]

    def beyond(x):
        """∫g from x on, over g(x), by the series in u^(−γ − n)."""
        a = [0, mp.one]
        for n in range(1, _TERMS):
            a.append((indicial(1 - gamma - n) * a[-1] + drift * (2 - gamma - n) * a[-2] / x) / (n * x))
        return x * mp.fsum(term / (gamma + n - 1) for n, term in enumerate(a[1:])) / mp.fsum(a)

    x, total, below = mp.zero, mp.mpf(c), mp.mpf(c)
    series, step = at_zero(), min(drift / 150, mp.mpf(0.2))
    while x < max(100 + 3 * gamma, 2 * u):
        integral = [0, *(b / (n + 1) for n, b in enumerate(series))]
        if x < u <= x + step:
            below = total + _polynomial(integral, u - x)
        total += _polynomial(integral, step)
        g, slope = _polynomial(series, step), _polynomial([n * b for n, b in enumerate(series)][1:], step)
        x += step
        series, step = taylor(x, g, slope), min(x / 4, 6 / (1 + (2 + gamma) / x + drift / x**2))
    return 1 - below / (total + g * beyond(x))


def _polynomial(coefficients, x):
    total = 0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total
