"""A second solver for paper 02's barrier b = √(level² + 2t), which shares no code with the library.

One Chebyshev polynomial in x = u/b, integrated backward in b by scipy's Radau method.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.integrate import solve_ivp


def solve(claims, u, level, last_level, nodes, interest=0.0, discount=0.0, premium=1.5):
    """Dividends if `discount` is above 0, else the probability of ruin; both until b reaches `last_level`."""
    x = (1 - np.cos(np.pi * np.arange(nodes + 1) / nodes)) / 2
    fit = np.linalg.inv(chebyshev.chebvander(2 * x - 1, nodes))
    derivative = 2 * chebyshev.chebval(2 * x - 1, chebyshev.chebder(fit)).T
    places, weights = legendre.leggauss(nodes + 20)
    claim = np.outer(x, (places + 1) / 2)
    landing = chebyshev.chebvander(2 * (x[:, None] - claim) - 1, nodes) @ fit

    @lru_cache(maxsize=4)  # each of Newton's steps asks for the same three stages
    def operator(b):
        mass = claims.pdf(b * claim) * b * x[:, None] * weights / 2
        speed = premium + interest * b * x - x / b
        paid = np.zeros(nodes + 1)
        if speed[-1] > 0:
            paid[-1], speed[-1] = speed[-1], 0
        matrix = speed[:, None] * derivative / b + (mass[:, None] @ landing)[:, 0]
        return -b * (matrix - (1 + discount) * np.eye(nodes + 1)), -b * (paid if discount else claims.sf(b * x))

    def slope(b, values):
        matrix, source = operator(b)
        return matrix @ values + source

    path = solve_ivp(
        slope, (last_level, level), 0 * x, "Radau", jac=lambda b, _: operator(b)[0], rtol=1e-10, atol=1e-12
    )
    return chebyshev.chebval(2 * np.asarray(u) / level - 1, fit @ path.y[:, -1])
