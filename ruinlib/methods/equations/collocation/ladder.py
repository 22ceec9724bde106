"""Ultimate ruin for empirical claims and Poisson arrivals, by the Pollaczek–Khinchine equation.

With ρ = λμ/c and G the tail of the ladder heights, (1 − ρ)ψ(u) + ρ ∫₀ᵘ ψ′(u − x) G(x) dx = ρ(1 − ρ) G(u).
ψ has a corner at every claim, so polynomials gain nothing; a fine uniform grid and the FFT do.
"""

import numpy as np
from scipy import fft, ndimage

from ruinlib.laws import Empirical
from ruinlib.numerics import Array
from ruinlib.problem import Estimate, Problem, lundberg

_MOST_CELLS = 2**19


def solve_ladder(problem: Problem, tol: float) -> Estimate:
    process = problem.process
    claims = process.claims.law
    load = claims.mean() / (process.premium * process.mean_wait)
    # Past `far`, Lundberg's bound says all that the tolerance asks.
    rate = lundberg.exponent(process, process.premium)[0]
    far = np.log(100 / tol) / rate if rate else np.inf
    value, error = np.zeros(len(problem.u)), np.exp(-rate * problem.u)
    todo = problem.u < far
    while todo.any():
        u = problem.u[todo]
        reach = max(u.max(), claims.mean())
        cells, coarse = 2**12, _on_grid(claims, load, reach, 2**11)
        while True:
            fine = _on_grid(claims, load, reach, cells)
            grid = np.linspace(0, reach, cells + 1)
            gap = ndimage.maximum_filter1d(np.abs(fine - np.interp(grid, grid[::2], coarse)), 33)
            missed = np.interp(u, grid, gap) + 1e-11
            if missed[u >= u.max() / 8].max() <= tol or cells >= _MOST_CELLS:
                break
            cells, coarse = 2 * cells, fine
        value[todo] = np.interp(u, grid, fine) + load * (1 - load) * _ladder_tail(claims, u)
        error[todo] = missed
        todo &= (error > tol) & (problem.u < u.max() / 8) & (reach > claims.mean())  # a shorter grid is finer
    return Estimate(value[:, None], error[:, None])


def _ladder_tail(claims: Empirical, x: Array) -> Array:
    """G(x) = E[(X − x)₊] / E[X]."""
    above = np.searchsorted(claims.values, x, side="right")
    mass_above = np.r_[np.cumsum((claims.weights * claims.values)[::-1])[::-1], 0.0]
    return (mass_above[above] - x * claims.sf(x)) / claims.mean()


def _on_grid(claims: Empirical, load: float, reach: float, cells: int) -> Array:
    """ψ − ρ(1 − ρ)G, which has no corners, on a grid where ψ is taken as linear between the points."""
    step = reach / cells
    tail = _ladder_tail(claims, step * np.arange(cells + 2))
    cell, place = np.divmod(np.minimum(claims.values / step, cells + 1), 1)
    bends = np.bincount(cell.astype(int), claims.weights * place * (1 - place), cells + 2)[:-1]
    cell_means = (tail[:-1] + tail[1:] - bends * step / claims.mean()) / 2
    # The increments of ψ are a quotient of power series. Tilting them keeps the FFT from wrapping round.
    tilt = 1e-3 ** np.linspace(0, 1, cells + 1)
    forcing = load * (1 - load) * np.diff(tail[:-1], prepend=1.0)
    kernel = np.diff(1 - load + load * cell_means, prepend=0.0)
    increments = fft.irfft(fft.rfft(forcing * tilt, 4 * cells) / fft.rfft(kernel * tilt, 4 * cells))
    return load + np.cumsum(increments[: cells + 1] / tilt) - load * (1 - load) * tail[:-1]
