"""Expectations under a law: of a function of the excess over a level, and of e^(rX)."""

import numpy as np

from ruinlib.laws.view import LawView
from ruinlib.numerics import Array, Function, piecewise
from ruinlib.numerics.markov import reachable
from ruinlib.numerics.quadrature import integrate

_LOG_EDGES = np.array([0, 0.7, 1.5, 2.5, 4, 6, 10, 20, 48, 96, 200])  # of s, in `_by_quadrature`
_REMOTE = 100  # an integral that still gains past this s does not converge
_LEVELS_AT_ONCE = 2000  # bounds the memory
_NO_MASS = 1e-280


def beyond(law: LawView, function: Function, x: Array, name: str = "penalty") -> Array:
    """E[function(X − x, x); X > x] for each x. `name` is the function's, for errors to speak of."""
    if law.atoms:
        values, weights = law.atoms
        return np.array([function(values[values > at] - at, at) @ weights[values > at] for at in x])
    result, mass = np.zeros(len(x)), law.sf(x)
    live = np.flatnonzero(mass > _NO_MASS)
    for part in np.array_split(live, len(live) // _LEVELS_AT_ONCE + 1) if len(live) else ():
        result[part] = _by_quadrature(law, function, x[part], mass[part], name)
    return result


def _by_quadrature(law: LawView, function: Function, x: Array, mass: Array, name: str) -> Array:
    # The excess is start + scale·(e^s − 1), which turns a power tail into an exponential one.
    start = np.maximum(law.low - x, 0)
    marks = np.r_[law.landmarks, law.corners, law.high]
    edges = np.log1p(np.maximum(marks - (x + start)[:, None], 0) / law.scale)
    last = np.minimum(edges[:, -1:], _LOG_EDGES[-1])
    edges = np.sort(np.minimum(np.c_[edges, np.tile(_LOG_EDGES, (len(x), 1))], last))
    # Taking out the function's value at a pole of the density leaves an integrand without one.
    pole = _pole(law)
    base = np.zeros(len(x)) if pole is None else function(np.maximum(pole - x, 1e-100 * law.scale), x)

    def integrand(s: Array, row: Array) -> Array:
        excess = start[row] + law.scale * np.expm1(s)
        density = law.pdf(x[row] + excess) * law.scale
        seen = density > 0
        rows = np.broadcast_to(row, s.shape)[seen]
        values = np.zeros(s.shape)
        values[seen] = (function(excess[seen], x[rows]) - base[rows]) * (density * np.exp(s))[seen]
        remote = (s > _REMOTE) | (density < 1e-200 * mass[row])
        return np.stack([values, np.abs(values), np.abs(values) * remote])

    (total, size, remote), _ = integrate(integrand, edges)
    if ((remote > 1e-9 * size) & (x < 1e10 * law.scale)).any():
        raise ValueError(
            f"{name} has no finite expectation under the law of {law.name}, or only barely: "
            f"use a {name} that grows more slowly, or a lighter tail"
        )
    return total + base * mass


def _pole(law: LawView) -> float | None:
    """An end of the support towards which the density keeps growing."""
    for end, inward in ((law.high, -1), (law.low, 1)):
        if np.isfinite(end):
            near, nearer = law.pdf(end + inward * law.scale * np.array([1e-6, 1e-10]))
            if nearer > 1.01 * near:
                return end
    return None


def tail_rate(law: LawView) -> float:
    """The rate r past which E[e^(rX)] is infinite: 0 for a heavy tail."""
    if np.isfinite(law.high):
        return np.inf
    if law.phases:
        visited = reachable(law.phases.generator, law.phases.initial > 0)
        return float(-np.linalg.eigvals(law.phases.generator[np.ix_(visited, visited)]).real.max())
    x = law.landmarks[3] * 2.0 ** np.arange(330)
    log_density = law.log_pdf(x)
    known = np.cumprod(np.isfinite(log_density)).sum()
    rates = -np.diff(log_density[:known]) / np.diff(x[:known])
    if len(rates) < 2:
        return np.inf
    # The rate of a heavy tail keeps falling. Far out, even a slight fall tells.
    halfway = rates[len(rates) // 2] if len(rates) > 2 else rates[0]
    falls = rates[-1] < (0.9999 if known > 80 else 0.9) * halfway
    return 0.0 if falls or rates[-1] <= 0 else float(rates[-1])


@np.errstate(over="ignore", invalid="ignore")
def growth(law: LawView, rate: float) -> float:
    """E[e^(rate·X)] − 1 = rate·∫ e^(rate·x) P(X > x) dx, which has no difference to round."""
    if law.atoms:
        return float(np.expm1(rate * law.atoms.values) @ law.atoms.weights)
    if law.phases:
        shifted = -law.phases.generator - rate * np.eye(len(law.phases.initial))
        return float(rate * np.linalg.solve(shifted.T, law.phases.initial).sum())

    def integrand(x: Array, _: Array) -> Array:
        exponent = rate * x + np.nan_to_num(law.log_sf(x), nan=-1e300)
        return np.exp(np.minimum(exponent, 600))

    edges = np.minimum(np.r_[piecewise.geometric(law.scale / 16, 1e9 * law.scale), law.low], law.high)
    total, _ = integrate(integrand, np.unique(edges)[None])
    return float(rate * total[0, 0])
