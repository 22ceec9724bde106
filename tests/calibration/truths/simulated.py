"""Plain simulations for the three faults that have no formula. Run this file to see their means and errors."""

import numpy as np

PATHS = 200_000


def _ruin(step, safe):
    """Follow each path from a capital of 3 until it is ruined, or so rich that ruin is below 1e-5."""
    surplus, ruined = np.full(PATHS, 3.0), 0
    while surplus.size:
        surplus = step(surplus)
        ruined += (surplus < 0).sum()
        surplus = surplus[(surplus >= 0) & (surplus < safe)]
    return np.arange(PATHS) < ruined


def renewal_with_interest(random):
    def step(u):
        return (u + 44) * np.exp(0.05 * random.weibull(1.5, u.size)) - 44 - random.lognormal(0, 1, u.size)

    return _ruin(step, safe=200)


def risky_asset(random, parts=8):
    def step(u):
        h = random.exponential(size=u.size) / parts
        for _ in range(parts):  # the asset grows exactly; the premium by the trapezoidal rule
            growth = np.exp(0.08 * h + 0.2 * np.sqrt(h) * random.standard_normal(u.size))
            u = (u + h) * growth + h
        return u - random.integers(1, 3, u.size)

    return _ruin(step, safe=100)


def logarithmic_barrier(random, parts=16):
    u, t, paid, alive = np.ones(PATHS), np.zeros(PATHS), np.zeros(PATHS), np.arange(PATHS)
    while alive.size:
        h = random.exponential(size=u.size) / parts
        for _ in range(parts):
            free, t = (u + 200) * np.exp(0.01 * h) - 200, t + h
            u = np.minimum(free, np.log(np.exp(2) + t))
            paid[alive] += (free - u) * np.exp(-0.1 * (t - h / 2))
        u = u - random.lognormal(0, 0.5, u.size)
        going = (u >= 0) & (t < 120)
        u, t, alive = u[going], t[going], alive[going]
    return paid


if __name__ == "__main__":
    for simulate in (renewal_with_interest, risky_asset, logarithmic_barrier):
        values = simulate(np.random.default_rng(1))
        print(simulate.__name__, f"{values.mean():.4f} {values.std() / PATHS**0.5:.4f}")
