"""Chebyshev collocation with one polynomial for each regime, on the half-line mapped to [0, 1].

Let claims arrive at the Poisson rate λ and have the density f. Let c be the premium rate, δᵢ the force of
interest in regime i, and q the generator of the regimes. If the path is killed at the rate α and then earns the
reward P, the values Vᵢ(u) solve the integro-differential system

    ½ variance(u) Vᵢ″ + (c + δᵢu) Vᵢ′ + Σⱼ qᵢⱼ Vⱼ − (α + λ) Vᵢ + λ ∫₀ᵘ Vᵢ(u − x) f(x) dx + λ cost(u) + α P(u) = 0,

where variance(u) is that of the diffusion and cost(u) is the expected penalty of a claim that meets the surplus
u. At infinity Vᵢ = P(∞). If the diffusion can cause ruin, Vᵢ(0) is the penalty for a deficit of 0.

Put u = h(v) (see `mapping`), write Vᵢ(h(v)) as a series of shifted Chebyshev polynomials T*ₖ(v) = Tₖ(2v − 1), and
require the equation to hold at their extrema (see `system`). As a function of α, the solution is the
Laplace–Carson transform of the value in its horizon, so a finite horizon takes a numerical inversion.

The equation is (6) of Diko and Usábel, which is paper 05.

References:
    P. Diko and M. Usábel (2011). A numerical method for the expected penalty–reward function in a
        Markov-modulated jump–diffusion process. Insurance: Mathematics and Economics 49(1).
    J. Boyd (2001). Chebyshev and Fourier Spectral Methods, 2nd edition. Dover.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate

from ruinlib import checks, display
from ruinlib.methods.base import Method, unhandled
from ruinlib.methods.equations.chebyshev.mapping import Map, check_mapping, make_map
from ruinlib.methods.equations.chebyshev.system import CONVOLUTIONS, FAR_SURPLUS, solve_at_degree
from ruinlib.methods.equations.domain import Domain
from ruinlib.numerics import TINY, Array, Function, piecewise
from ruinlib.numerics.markov import closed_classes
from ruinlib.problem import Estimate, Problem, known
from ruinlib.problem.knots import RARE
from ruinlib.problem.payment_ties import hidden_from_a_mesh, reward_on_a_point

_LEAST_DEGREE = 8  # leaves room for two lower ones
MOST_DEGREE, MOST_UNKNOWNS = 1000, 6000  # the system is dense
_SAME_REWARD = 1e-9  # a reward that moves by less than this share, far out, has a limit

_DEGREE_SHARES = 0.64, 0.8, 1.0  # three degrees in equal ratios, whose two steps show the convergence
_NEIGHBOURS = 1.0, 0.85, 1.15  # two degrees may cross at one capital, so these multiples of it count too
_SLOWEST_RATIO = 0.97  # of one step to the one before; it keeps the sum of the steps to come finite
_SAFETY = 4  # a margin on that sum, because the convergence need not be geometric
_DIFFERENTIATION_ERROR = 1e-15  # times degree², the factor by which differentiation magnifies rounding
_LEVEL_RATIO = 1.3  # between neighbouring nodes of a rough integral over the surplus
_OFF_THE_POLE = 1e-8  # an angle that stands for 0, where h is infinite


@dataclass(frozen=True)
class Chebyshev(Method):
    """Collocate the system (6) of Diko and Usábel with V(h(v)) = Σ aₖ Tₖ(2v − 1), at the Chebyshev extrema.

    `error` comes from comparing the degree with two lower ones, and counts a slow drift in full.

    Args:
        degree: of the polynomial, from 8 to 1,000.
        mapping: "logarithmic", the paper's h(v) = −ln(1 − v); "rational", h(v) = v/(1 − v); or your own
            smooth, vectorised h that rises from h(0) = 0 to infinity at 1.
        scale: a factor on h, in units of money.
        kernel: "quadrature" integrates the convolution over [0, v]. "series" first expands its kernel
            in the polynomials, as the paper's (16) does, which converges more slowly.
        tol: an error above this gives an AccuracyWarning.

    >>> model = rl.RiskModel(premium=1.5, claims=stats.expon(), interest=0.05, volatility=0.5)
    >>> method = rl.Chebyshev(degree=60, mapping="rational", scale=5)
    >>> round(rl.ruin_probability(model, 2, method=method).value, 5)
    0.29056
    """

    degree: int = 200
    mapping: str | Function = "logarithmic"
    scale: float = 1.0
    kernel: str = "quadrature"
    tol: float = 1e-4

    def __repr__(self) -> str:
        return display.as_call(self)

    def __post_init__(self) -> None:
        checks.store(
            self,
            degree=checks.count("degree", self.degree, least=_LEAST_DEGREE, most=MOST_DEGREE),
            scale=checks.number("scale", self.scale, positive=True),
            tol=checks.number("tol", self.tol, positive=True),
        )
        checks.choice("kernel", self.kernel, tuple(CONVOLUTIONS))
        check_mapping(self.mapping)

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
        if problem.endless and any(known.is_doomed(process, each) for each in closed_classes(process.switching)):
            return "needs a positive loading for its condition at infinity"
        if problem.paid.has_reward:
            far = problem.paid.at_end(process.claims.scale * np.array([np.sqrt(FAR_SURPLUS), FAR_SURPLUS]))
            if np.ptp(far) > _SAME_REWARD * max(1, abs(far[0])):
                return "needs a reward with a limit at infinity"
        return hidden_from_a_mesh(problem)

    def _solve(self, problem: Problem) -> Estimate:
        mapping = make_map(self.mapping, self.scale)
        degrees = [round(self.degree * share) for share in _DEGREE_SHARES]
        with_neighbours = replace(problem, u=np.outer(_NEIGHBOURS, problem.u).ravel())
        found = [solve_at_degree(with_neighbours, mapping, degree, self.kernel) for degree in degrees]
        values = np.reshape([each.value for each in found], (len(degrees), len(_NEIGHBOURS), *problem.shape))

        error = _error_of_degree(values) + found[-1].inversion_error + _DIFFERENTIATION_ERROR * self.degree**2
        error += self._error_past_the_points(problem, mapping, degrees[0])
        error += _error_between_the_points(problem, mapping, degrees[0])
        error += _SAFETY * _risk_past_the_points(problem, mapping, self.degree)
        if problem.paid.is_ruin_indicator:
            error = np.minimum(error, 1)
        return Estimate(values[-1, 0], error)

    def _error_past_the_points(self, problem: Problem, mapping: Map, degree: int) -> Array:
        """Return an error for the capitals beyond the last collocation point, and 0 for the others.

        The equation does not constrain the polynomial there, so its whole change from the last point but one to
        infinity counts as error.
        """
        angle = np.pi / (2 * degree)  # the k-th point from infinity is v = cos²(k·angle)
        is_past = problem.u[:, None] > _last_point(mapping, degree)
        if not is_past.any():
            return np.zeros(problem.shape)
        ends = mapping.h(np.cos(np.array([2 * angle, 0.0]) + _OFF_THE_POLE) ** 2)
        at_last_but_one, at_infinity = solve_at_degree(replace(problem, u=ends), mapping, degree, self.kernel).value
        return np.where(is_past, np.abs(at_infinity - at_last_but_one), 0.0)


def _last_point(mapping: Map, degree: int) -> float:
    """Return the highest surplus at which the equation is collocated."""
    return float(mapping.h(np.cos(np.pi / (2 * degree)) ** 2))


def _risk_past_the_points(problem: Problem, mapping: Map, degree: int) -> float:
    """Return a rough value of what single claims cost while the surplus is beyond the last collocation point.

    Every degree treats such a surplus as safe, so a comparison of degrees cannot show this error.
    """
    process, claims = problem.process, problem.process.claims
    last_point, end = _last_point(mapping, degree), claims.edges(RARE)[-1]
    if last_point >= end:
        return 0.0
    x = piecewise.geometric(last_point, end, ratio=_LEVEL_RATIO)[1:]
    profit = process.premium - claims.mean / process.mean_wait
    speed = (profit if profit > 0 else process.premium) + process.rates.min() * x
    if not speed.all():
        return 0.0
    time = integrate.cumulative_trapezoid((x > problem.u.max()) / speed, x, initial=0)
    cost = np.abs(problem.ruin_cost(x)) + claims.sf(x) * np.abs(problem.paid.at_end(x))
    still_counts = np.exp(-problem.decay * time) * (time < problem.horizon)
    return float(np.trapezoid(cost * still_counts / speed, x) / process.mean_wait)


def _error_between_the_points(problem: Problem, mapping: Map, degree: int) -> float:
    """Return the height of any band in the expected penalty, reward or variance that holds no collocation point.

    All degrees may miss such a band alike, so its whole height counts as error.
    """
    domain = Domain(problem, tol=1.0)
    points = mapping.h(np.sin(np.pi * np.arange(degree) / (2 * degree)) ** 2)
    is_missed = np.diff(np.searchsorted(points, domain.jumps)) == 0
    low, high = domain.jumps[:-1][is_missed], domain.jumps[1:][is_missed]
    inside, before, after = (low + high) / 2, np.maximum(2 * low - high, 0), 2 * high - low

    def height(term: Function) -> float:
        lower, upper = np.sort([term(before), term(after)], axis=0)
        return float(np.abs(term(inside) - np.clip(term(inside), lower, upper)).max(initial=0))

    def log_variance(u: Array) -> Array:
        return np.log(problem.process.variance(u) + TINY)

    # A band in the variance may move any share of what is paid.
    largest_payment = np.abs(np.r_[domain.ruin_cost(np.zeros(1)), problem.paid.at_end(problem.u)]).max()
    of_payments = height(domain.ruin_cost) + height(problem.paid.at_end) + reward_on_a_point(problem).max()
    return of_payments + min(height(log_variance), 1) * largest_payment


def _error_of_degree(values: Array) -> Array:
    """Return the error of the highest degree: the last change and those to come, summed as a geometric series.

    `values` is shaped (degree, neighbour, capital, regime).
    """
    earlier_step, last_step = np.abs(np.diff(values, axis=0)).max(axis=1)
    ratio = np.minimum(last_step / np.maximum(earlier_step, TINY), _SLOWEST_RATIO)
    # A density with a jump makes the values wander, so the last step may be small by chance.
    return np.maximum(_SAFETY * last_step / (1 - ratio), earlier_step)
