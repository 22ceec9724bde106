"""Ruin by a time t."""

import numpy as np
from scipy import special, stats

from calibration.truths import Approximate, mp
from calibration.truths.free import poisson


def prabhu(c, u, t):
    """Prabhu's integral for exponential claims, on a circle through its saddle point, where nothing cancels."""
    beta, t = 1 / mp.mpf(c), mp.mpf(c) * t
    radius, pole = mp.sqrt(beta * t / (t + u)), min(beta, 1)
    width = min(1 / mp.sqrt(2 * beta * t / radius), 0.5)
    if abs(mp.log(radius / pole)) < width:
        radius = pole * mp.exp(-width)
    count, total = int(8 * mp.pi / width) + 1, 0
    for k in range(min(count, 160)):  # the midpoint rule; past 20 widths nothing is left
        z = radius * mp.expjpi(mp.mpf(2 * k + 1) / (2 * count))
        growth = mp.exp(t * (z + beta / z - 1 - beta) + u * (z - 1))
        total += ((beta - z * z) / ((1 - z) * (1 - beta / z)) * growth).real
    return (pole * mp.exp((pole - 1) * u) if radius > pole else 0) - total / count


def takacs_gamma(shape, c, t):
    """Takács' 1 − E[(ct − S)⁺]/(ct) from a capital of 0, for gamma claims of mean 1."""
    n, weights = poisson(t)
    x = shape * c * t
    ruined = np.where(n > 0, special.gammaincc(n * shape, x), 0) + n / (c * t) * special.gammainc(n * shape + 1, x)
    return weights @ ruined


def takacs_uniform(low, width, c, t):
    """The same for uniform claims, by the Irwin–Hall law."""
    total = 0
    for n, weight in zip(*(part.tolist() for part in poisson(t)), strict=True):
        with mp.workdps(40 + n):
            z = (mp.mpf(c) * t - n * mp.mpf(low)) / width
            if z >= n:
                total += weight * (z - n / 2)
            elif z > 0:
                terms = ((-1) ** k * mp.binomial(n, k) * (z - k) ** (n + 1) for k in range(int(z) + 1))
                total += weight * mp.fsum(terms) / mp.factorial(n + 1)
    return 1 - total * width / (mp.mpf(c) * t)


def borovkov_dickson(shape, c, u, t):
    """Their series for exponential claims and gamma waits of mean 1, integrated term by term."""
    most = int(u + c * t + 12 * np.sqrt(u + c * t) + 40)
    n, j = np.tril_indices(most)
    waits = (n + 1) * shape
    terms = stats.poisson.pmf(n - j, u) * stats.nbinom.pmf(j, waits, shape / (shape + c)) * (n + 1 - j) / (n + 1)
    return Approximate(terms @ special.gammainc(waits + j, (shape + c) * t), 1e-13)
