"""Paper 05: one Chebyshev polynomial for each regime, on the half-line mapped to [0, 1]."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from ruinlib import checks
from ruinlib.methods.base import Method, unhandled
from ruinlib.numerics import Array, Function
from ruinlib.numerics.jit import kernel
from ruinlib.numerics.laplace import Inversion
from ruinlib.numerics.quadrature import gauss
from ruinlib.problem import Estimate, Problem, known

MOST_DEGREE = 1000
MOST_UNKNOWNS = 6000
_NAMES = ("logarithmic", "log", "rational")


@dataclass(frozen=True)
class Chebyshev(Method):
    """Collocate the system (6) of Diko and Usábel at the Chebyshev extrema, with u = h(v).

    `error` comes from comparing the degree with two lower ones, and counts a slow drift in full.

    Attributes:
        mapping: "logarithmic", the paper's h(v) = −ln(1 − v); "rational", h(v) = v/(1 − v); or your own
            smooth, vectorised h that rises from h(0) = 0 to infinity at 1.
        scale: a factor on h, in units of money.
        kernel: "quadrature" integrates the convolution over [0, v]. "series" first expands its kernel
            in the polynomials, as the paper's (16) does, which converges more slowly.
        tol: an error above this gives an AccuracyWarning.
    """

    degree: int = 200
    mapping: Any = "logarithmic"
    scale: float = 1.0
    kernel: str = "quadrature"
    tol: float = 1e-4

    def __post_init__(self) -> None:
        checks.store(
            self,
            degree=checks.count("degree", self.degree, least=8, most=MOST_DEGREE),
            scale=checks.number("scale", self.scale, positive=True),
            tol=checks.number("tol", self.tol, positive=True),
        )
        checks.choice("kernel", self.kernel, ("quadrature", "series"))
        if not callable(self.mapping):
            checks.choice("mapping", self.mapping, _NAMES)
            return
        h = checks.vectorised("mapping", self.mapping, "v")(np.r_[np.linspace(0, 0.99, 100), 1 - 1e-6, 1 - 1e-12])
        if abs(h[0]) > 1e-12 or (np.diff(h) <= 0).any() or h[-1] < 1.01 * h[-2]:
            raise ValueError("mapping must rise from 0 at v = 0 to infinity at v = 1, as v/(1 − v) does")

    def _allowed_error(self) -> float:
        return self.tol

    def _refusal(self, problem: Problem) -> str | None:
        process = problem.process
        if reason := unhandled(problem, ["interest", "regimes", "volatility", "a finite horizon", "a reward"]):
            return reason
        if not process.poisson:
            return "needs Poisson arrivals"
        if (self.degree + 1) * len(process.rates) > MOST_UNKNOWNS:
            return f"handles at most {MOST_UNKNOWNS} unknowns (degree + 1, times regimes): lower the degree"
        if not problem.decay and np.isinf(problem.horizon) and known.ruin_is_certain(problem):
            return "needs a positive loading for its condition at infinity"
        if problem.reward is not None:
            far = problem.reward(process.claims.scale * np.array([1e50, 1e100]))
            if np.ptp(far) > 1e-9 * max(1, abs(far[0])):
                return "needs a reward with a limit at infinity"
        return None

    def _solve(self, problem: Problem) -> Estimate:
        mapping = _Map(self.mapping, self.scale)
        # Two degrees may cross at one capital, so capitals beside it count too.
        probed = replace(problem, u=np.outer([1.0, 0.85, 1.15], problem.u).ravel())
        degrees = [round(self.degree * share) for share in (0.64, 0.8, 1.0)]
        found = [_at_degree(probed, mapping, degree, self.kernel) for degree in degrees]
        values = np.array([value for value, _ in found]).reshape(3, 3, *problem.shape)
        earlier, later = np.abs(np.diff(values, axis=0)).max(axis=1)
        ratio = np.minimum(later / np.maximum(earlier, 1e-300), 0.97)
        # A density with a jump makes the values wander, so the last step may be small by chance.
        error = np.maximum(4 * later / (1 - ratio), earlier) + found[-1][1] + 1e-15 * self.degree**2
        # Past the last collocation point the polynomial knows nothing.
        beyond = problem.u[:, None] > mapping.h(np.cos(np.pi / (2 * degrees[0])) ** 2)
        if beyond.any():
            edge = replace(problem, u=mapping.h(np.cos(np.pi / (2 * degrees[0]) * np.array([2.0, 0.0]) + 1e-8) ** 2))
            error = error + beyond * np.abs(np.diff(_at_degree(edge, mapping, degrees[0], self.kernel)[0], axis=0))
        return Estimate(values[-1, 0], np.minimum(error, 1) if problem.counts_ruin else error)


class _Map:
    def __init__(self, mapping: Any, scale: float) -> None:
        self.scale, self.name = scale, None if callable(mapping) else mapping
        self._h: Function = mapping
        if self.name:
            self._h = (lambda v: v / (1 - v)) if mapping == "rational" else (lambda v: -np.log1p(-v))

    def h(self, v: Any) -> Array:
        return self.scale * self._h(np.minimum(v, 1 - 1e-16))

    def derivatives(self, v: Array) -> tuple[Array, Array]:
        if self.name == "rational":
            return self.scale / (1 - v) ** 2, 2 * self.scale / (1 - v) ** 3
        if self.name:
            return self.scale / (1 - v), self.scale / (1 - v) ** 2
        # A polynomial through nine points just above v, well short of the pole at 1.
        span, places = 0.04 * (1 - v), (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
        fit = chebyshev.chebfit(2 * places - 1, self.h((v + np.outer(places, span)).ravel()).reshape(9, -1), 8)
        first, second = (chebyshev.chebval(-1, chebyshev.chebder(fit, k)) * (2 / span) ** k for k in (1, 2))
        return first, second

    def inverse(self, u: Array) -> Array:
        if self.name:
            return u / (self.scale + u) if self.name == "rational" else -np.expm1(-u / self.scale)
        v = np.zeros(u.size)
        for bit in range(1, 53):
            v += 2.0**-bit * (self.h(v + 2.0**-bit) <= u.ravel())
        return v.reshape(u.shape)


def _at_degree(problem: Problem, mapping: _Map, degree: int, kernel_form: str) -> tuple[Array, float]:
    """The values (capital, regime) from the system (17), and the error of any Laplace inversion."""
    process, size = problem.process, degree + 1
    arrival_rate, regimes = 1 / process.mean_wait, np.eye(len(process.rates))
    v = (1 - np.cos(np.pi * np.arange(degree) / degree)) / 2  # the paper's points, and 0
    u, (slope, bend) = mapping.h(v), mapping.derivatives(v)
    basis = chebyshev.chebvander(2 * v - 1, degree)
    derivative = np.vstack([2 * chebyshev.chebder(np.eye(size)), np.zeros(size)])  # the paper's 4M
    by_u = basis @ derivative / slope[:, None]
    by_u_twice = (basis @ derivative @ derivative - bend[:, None] * by_u) / slope[:, None] ** 2
    convolve = _by_series if kernel_form == "series" else _by_quadrature
    shared = process.variance(u)[:, None] / 2 * by_u_twice + process.premium * by_u
    shared += arrival_rate * (convolve(problem, mapping, v, degree) - basis)
    equations = (
        np.kron(regimes, shared)
        + np.kron(np.diag(process.rates), u[:, None] * by_u)
        + np.kron(process.switching, basis)
    )
    reward = problem.reward or np.zeros_like
    cost, at_capitals = (
        arrival_rate * problem.ruin_cost(u),
        chebyshev.chebvander(2 * mapping.inverse(problem.u) - 1, degree),
    )

    def solve(rate: complex) -> Array:
        matrix = (equations - rate * np.kron(regimes, basis)).reshape(len(regimes), degree, -1)
        right = np.tile(-cost - rate * reward(u), (len(regimes), 1))
        if process.creeps:
            matrix[:, 0], right[:, 0] = np.kron(regimes, basis[0]), problem.creeping_penalty
        matrix = np.vstack([*matrix, np.kron(regimes, np.ones(size))])
        right = np.r_[right.ravel(), np.repeat(reward(np.array([1e100 * process.claims.scale])), len(regimes))]
        scale = np.abs(matrix).max(axis=1)
        return at_capitals @ np.linalg.solve(matrix / scale[:, None], right / scale).reshape(-1, size).T

    if np.isinf(problem.horizon):
        return solve(problem.decay), 0.0
    inversion = Inversion(problem.horizon, 24, 1e-7)
    transform = np.array([solve(problem.decay + rate) for rate in inversion.rates])
    full, *shorter = (np.tensordot(w, transform, 1).real for w in (inversion.weights, *inversion.shorter_weights))
    return full, float(np.abs(shorter - full).max() + 2 * inversion.aliasing * max(np.abs(full).max(), 1))


def _by_quadrature(problem: Problem, mapping: _Map, v: Array, degree: int) -> Array:
    """∫₀ᵘ T*(h⁻¹(u − x)) f(x) dx, in pieces that follow both the density and the polynomials' waves."""
    claims, (nodes, weights) = problem.process.claims, gauss(16)
    waves = mapping.h(v[::4])
    cuts = claims.survival_table[:, 1]
    matrix = np.zeros((len(v), degree + 1))
    for row, u in enumerate(mapping.h(v)):
        edges = np.unique(np.clip(np.r_[0, cuts, u - waves], 0, min(u, cuts[-1])))
        x = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        mass = claims.pdf(x) * weights
        # Each piece carries its exact probability, which tames a pole of the density.
        mass *= (-np.diff(claims.sf(edges)) / np.maximum(mass.sum(axis=1), 1e-300))[:, None]
        _add_moments(2 * mapping.inverse(np.maximum(u - x, 0)).ravel() - 1, mass.ravel(), matrix[row])
    return matrix


@kernel
def _add_moments(t: Array, mass: Array, moments: Array) -> None:
    older, newer = mass * t, mass.copy()
    for k in range(len(moments)):
        moments[k] = newer.sum()
        for i in range(len(t)):
            older[i], newer[i] = newer[i], 2 * t[i] * newer[i] - older[i]


def _by_series(problem: Problem, mapping: _Map, v: Array, degree: int) -> Array:
    """The paper's k(v)·Z(v): the kernel's Clenshaw–Curtis series, times ∫₀ᵛ T*ᵢ T*ⱼ."""
    u = mapping.h(v)
    values = np.c_[problem.process.claims.pdf(u[:, None] - u) * mapping.derivatives(v)[0], np.zeros(len(v))]
    series = fft.dct(values[:, ::-1], 1) / degree
    series[:, [0, -1]] /= 2
    integrals = chebyshev.chebvander(2 * v - 1, 2 * degree + 1) @ chebyshev.chebint(np.eye(2 * degree + 1), lbnd=-1) / 2
    k = np.arange(degree + 1)
    plus, minus = k[:, None] + k, np.abs(k[:, None] - k)
    return np.array([terms @ (row[plus] + row[minus]) / 2 for terms, row in zip(series, integrals, strict=True)])
