"""Claims that are whole numbers, or nearly one number. `masses[k]` is the probability of a claim of k."""

from math import floor

import numpy as np
from scipy import stats

from calibration.truths import mp


def erlang(masses, c, u):
    """Erlang's formula for ultimate ruin: the compound Poisson masses, by Panjer's recursion at negative times."""
    with mp.workdps(30 + int(u)):
        sizes = [(k, mp.mpf(p)) for k, p in enumerate(masses) if k and p]
        total = 0
        for j in range(floor(u) + 1):
            time = (j - mp.mpf(u)) / c
            g = [mp.exp(-time * sum(p for _, p in sizes))]
            for n in range(1, j + 1):
                g.append(time / n * sum(k * p * g[n - k] for k, p in sizes if k <= n))
            total += g[j]
        return 1 - (1 - sum(k * p for k, p in sizes) / c) * total


def spike(sizes, weights, c, u):
    """Erlang's formula for claims close to 1, given by Gauss's rule. No sum of claims may straddle u."""
    total, sums, masses = 0.0, np.zeros(1), np.ones(1)
    for k in range(floor(u) + 1):
        time = (sums - u) / c
        total += masses @ (time**k * np.exp(-time)) / float(mp.factorial(k))
        sums, masses = np.add.outer(sums, sizes).ravel(), np.outer(masses, weights).ravel()
    return 1 - (1 - sizes @ weights / c) * total


def ruin_by(masses, c, u, t):
    """The exact recursion over the times at which u + ct passes a whole number."""
    alive, now = np.ones(1), 0.0  # by the sum of the claims so far
    for top in range(floor(u), floor(u + c * t) + 1):
        end = min((top + 1 - u) / c, t)
        after = np.zeros(top + 1)
        for weight in stats.poisson.pmf(np.arange(40), end - now):
            after[: len(alive)] += weight * alive
            alive = np.convolve(alive, masses)[: top + 1]
        alive, now = after, end
    return 1 - alive.sum()


def ruin_in_steps(masses, c, u, steps):
    """One claim at each whole time, with c and u whole. A surplus of exactly 0 is not ruin."""
    alive = np.ones(1)
    for step in range(1, steps + 1):
        alive = np.convolve(alive, masses)[: u + c * step + 1]
    return 1 - alive.sum()


def gamblers_ruin(down, u):
    return (down / (1 - down)) ** (u + 1)


def dividends(masses, c, discount, u, level):
    """W(u)/W′(level), with the scale function W as in Erlang's formula, and W′ from its equation."""
    sizes = [(k, mp.mpf(p)) for k, p in enumerate(masses) if k and p]

    def scale_function(x):
        total = 0
        for j in range(floor(x) + 1):
            time = (j - x) / c
            g = [mp.exp(-time * (discount + sum(p for _, p in sizes)))]
            for n in range(1, j + 1):
                g.append(time / n * sum(k * p * g[n - k] for k, p in sizes if k <= n))
            total += g[j]
        return total

    with mp.workdps(30 + int(level)):
        top = scale_function(mp.mpf(level))
        slope = discount * top + sum(p * (top - scale_function(mp.mpf(level) - k)) for k, p in sizes)
        return c * scale_function(mp.mpf(u)) / slope
