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
    """W(u)/W′(level). The scale function is Erlang's formula with a discount, summed by the number of claims."""
    with mp.workdps(60 + int(level)):
        hair = mp.mpf(10) ** -20
        places, totals = [mp.mpf(u), mp.mpf(level), mp.mpf(level) + hair], [0, 0, 0]
        bits = 4 * mp.dps  # the convolutions are done in whole numbers, which is far quicker
        claim = np.array([0] + [int(mp.ldexp(p, bits)) for p in masses[1 : floor(level) + 2]], dtype=object)
        rate, sums = discount + mp.fsum(masses[1:]), np.array([1 << bits], dtype=object)
        times = [[(j - x) / c for j in range(floor(x) + 1)] for x in places]
        weights = [[mp.exp(-rate * time) for time in each] for each in times]
        for n in range(1, floor(level) + 2):
            for i in range(3):
                totals[i] += mp.fdot(zip(weights[i], sums.tolist(), strict=False))
                weights[i] = [weight * time / n for weight, time in zip(weights[i], times[i], strict=True)]
            sums = np.convolve(sums, claim)[: floor(level) + 1] >> bits
        return totals[0] * hair / (totals[2] - totals[1])
