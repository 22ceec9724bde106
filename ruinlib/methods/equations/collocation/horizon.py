"""A finite horizon, by numerical inversion of the Laplace–Carson transform in time.

Let V(u, T) be the expected payment from the surplus u with the horizon T. An exponential horizon of rate s only adds s
to the decay rate, so an ordinary solve gives C(u, s) = s·∫ e^(−st)·V(u, t) dt. The trapezoidal rule on the Bromwich
line inverts it:

    V(u, T) ≈ e^(A/2)·Σₖ (−1)ᵏ·Re[C(u, sₖ)/(sₖT)],    sₖ = (A/2 + iπk)/T,    k = 0, 1, …

The first term is halved, and Euler summation accelerates the series. The aliasing error is e^(−A)·V(u, 3T), while
rounding is magnified by e^(A/2), so A is chosen from the tolerance. Terms are added until shorter sums agree with the
full one. Sums that all stop short of an oscillation in V would agree without it, so the least number of terms is
predicted from the laws: in `spectrum.py` for the claims, and here for the inter-claim times.

References:
    J. Abate and W. Whitt (1995). Numerical inversion of Laplace transforms of probability distributions. ORSA Journal
        on Computing 7(1), 36–43.
"""

from collections.abc import Callable

import numpy as np

from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import Solution
from ruinlib.numerics import EPSILON, HUGE, TINY, Array
from ruinlib.numerics.laplace import Inversion
from ruinlib.numerics.panels import Curve, Panels
from ruinlib.problem import Problem
from ruinlib.tolerances import SAME_KNOT

MOST_TERMS = 600  # a cap on the cost, since each term takes a solve on the whole mesh
_FEWEST_TERMS = 32
_ALIASING_RANGE = 2e-10, 1e-4  # less aliasing than the first would magnify rounding by more than it saves
_INVERSION_NOISE = 1e-10  # below this, an error that more terms do not halve is rounding
_HARMLESS_GROWTH = 1.5  # the factor by which the value may grow from T to 3T without being damped
_EARLIER = (
    np.linspace(0, 1, 12, endpoint=False) ** 2
)  # as shares of the horizon, the earlier times that the mesh resolves
_BLURRED = 10 / MOST_TERMS  # the share of the horizon within which no sum tells the sides of a jump apart
_NORMAL_IQR = 1.349  # the interquartile range of a standard normal law

# Maps decay rates to edge values and scaled slopes. Their first axis is the rate, and their last holds the solution and
# the influence of the truncation boundary.
Transforms = Callable[[Array], tuple[Array, Array]]


class Inverter:
    """The inversion for one problem, with at least `least_terms` terms unless that exceeds `MOST_TERMS`."""

    def __init__(self, domain: Domain, tol: float, least_terms: int) -> None:
        self.domain, self.problem, self.tol = domain, domain.problem, tol
        needed = max(least_terms, _terms_for_waits(domain.problem, tol), _FEWEST_TERMS)
        self.sees_ripples = needed <= MOST_TERMS
        self.terms = min(needed, MOST_TERMS)  # what one mesh needed is kept for the next
        self.has_fronts = least_terms > _FEWEST_TERMS or (domain.problem.paid.has_reward and len(domain.jumps) > 0)
        self.growth = _growth_rate(domain.problem)
        self._unseen_jump = _unseen_jump(domain)

    def __call__(self, panels: Panels, transforms: Transforms, final: bool) -> Solution:
        """Return the solution at the horizon, with a component for each state of the transforms.

        Its `error` is that of the inversion alone. The aliasing is bounded only in the `final` solve.
        """
        u, horizon = self.domain.u, self.problem.horizon
        # The coarse and the final solve differ in aliasing, so that they do not share their rounding errors.
        aliasing = float(np.clip(self.tol, *_ALIASING_RANGE)) / (24 if final else 12)
        found: list[tuple[Array, Array]] = []
        solved, before = 0, np.inf
        while True:
            inversion = Inversion(horizon, self.terms, aliasing)
            # What is inverted is the value times e^(−growth·t).
            rates = inversion.rates + self.growth
            undo = np.exp(self.growth * horizon) * inversion.rates / rates
            found.append(transforms(self.problem.decay + rates[solved:]))
            solved = self.terms
            edge_values, scaled_slopes = (np.concatenate(parts) for parts in zip(*found, strict=True))
            full, *shorter = (
                _weighted(panels, weights * undo, edge_values[..., 0], scaled_slopes[..., 0])
                for weights in (inversion.weights, *inversion.shorter_weights)
            )
            value = full(u)
            error = np.max([np.abs(curve(u) - value) for curve in shorter], axis=0)
            worst = (error / np.maximum(self.domain.unit, np.abs(value))).max()
            is_rounding = before / 2 < worst < _INVERSION_NOISE
            if worst < self.tol / 4 or is_rounding or self.terms >= MOST_TERMS:
                break
            self.terms, before = min(self.terms * 3 // 2, MOST_TERMS), worst
        if not self.sees_ripples:  # allow for oscillations above the highest frequency of the sum
            error = error + np.maximum(np.abs(value), self.domain.unit) / MOST_TERMS**2
        magnified = np.exp(self.growth * horizon) / np.sqrt(aliasing)
        # Markov's inequality at the real rate bounds the chance of reaching the truncation boundary in time.
        reach = Curve(panels, edge_values[0, ..., 1].real * magnified, scaled_slopes[0, ..., 1].real * magnified)
        first_term = np.abs(Curve(panels, edge_values[0, ..., 0].real, scaled_slopes[0, ..., 0].real)(u))
        # A front or a jump of the reward travels, so the mesh must also resolve the value at earlier times.
        times = horizon * _EARLIER if self.has_fronts else np.empty(0)
        at_times = (inversion.weights * undo * np.exp(rates * (time - horizon)) for time in times)
        earlier = [_weighted(panels, weights, edge_values[..., 0], scaled_slopes[..., 0]) for weights in at_times]
        # Rounding and aliasing also enter the gap between two resolutions, but there they may cancel by chance.
        damped = np.sqrt(inversion.rates[0].real / rates[0].real)  # by this, `undo` lowers the weights' norm
        rounding = EPSILON * np.sqrt(len(panels)) * magnified * damped * first_term
        aliased = aliasing * self._size_at_three_horizons(panels, transforms) if final else 0.0
        return Solution(full, earlier, reach, error + rounding + aliased + self._unseen_jump)

    def _size_at_three_horizons(self, panels: Panels, transforms: Transforms) -> Array:
        """Return an estimate of |V(u, 3T)|, as damped by `growth`, which is what aliasing brings in.

        An increasing f ≥ 0 with the Laplace–Carson transform C has f(t) ≤ e·C(1/t), by Markov's inequality.
        """
        horizon = self.problem.horizon
        rate = np.array([1 / (3 * horizon)], dtype=complex)
        edge_values, scaled_slopes = transforms(self.problem.decay + self.growth + rate)
        undo = np.exp(self.growth * horizon) * rate / (rate + self.growth)
        return np.exp(1) * np.abs(_weighted(panels, undo, edge_values[..., 0], scaled_slopes[..., 0])(self.domain.u))


def _weighted(panels: Panels, weights: Array, edge_values: Array, scaled_slopes: Array) -> Curve:
    """Return the real part of the weighted sum of the transforms over the rates, as a curve."""
    return Curve(panels, np.tensordot(weights, edge_values, 1).real, np.tensordot(weights, scaled_slopes, 1).real)


def _terms_for_waits(problem: Problem, tol: float) -> int:
    """Return the number of terms that resolves the oscillation caused by nearly equal inter-claim times.

    After n of them, with the coefficient of variation v, harmonic m has the amplitude e^(−2π²·m²·n·v²) and appears at
    term 2mn. Taking 3mn terms leaves a margin. Here n and v come from the quartiles, which every law has.
    """
    if problem.process.poisson:
        return 0
    upper, median, lower = problem.process.waits.isf(np.array([0.25, 0.5, 0.75]))
    variation, count = (upper - lower) / _NORMAL_IQR / median, max(problem.horizon / median, 1)
    harmonics = np.floor(np.sqrt(np.log(10 / tol) / (2 * count)) / (np.pi * variation))
    return int(min(3 * harmonics * count, HUGE))


def _unseen_jump(domain: Domain) -> Array:
    """Return, for each capital, the error from a claim-free path that ends near a jump of the reward.

    V then jumps in time near the horizon. Every sum gives the middle of that jump, so their gap does not show it.
    """
    problem, process, u = domain.problem, domain.problem.process, domain.u[:, None]
    if process.diffuses or not len(domain.jumps_of_reward):
        return np.zeros(u.shape)
    jumps = domain.jumps_of_reward[domain.jumps_of_reward <= domain.top * (1 + SAME_KNOT)]
    below, above = (problem.paid.at_end(np.minimum(jumps * (1 + side * SAME_KNOT), domain.top)) for side in (-1, 1))
    with np.errstate(all="ignore"):
        arrivals = [process.time_to_reach(u, jumps, regime) for regime in range(len(process.rates))]
    is_near = (np.abs(np.array(arrivals) / problem.horizon - 1) < _BLURRED).any(axis=0)
    return problem.chance_of_no_claim * (is_near @ np.abs(above - below))[:, None]


def _growth_rate(problem: Problem) -> float:
    """Return a rate γ ≥ 0 such that e^(−γt)·V(u, t) grows little with t, as the inversion needs.

    It is estimated from the reward at the end of a claim-free path, at the horizon and at three times the horizon.
    """
    process, horizon = problem.process, problem.horizon
    if problem.paid.pays_dividends or problem.paid.reflects:  # they accrue like t^power, until the discount stops them
        return problem.paid.power * np.log(3) / (2 * horizon) * np.exp(-problem.decay * horizon)
    if not problem.paid.has_reward or min(problem.level, problem.ceiling) < np.inf:
        return 0.0
    start, times = max(problem.u.max(), process.claims.scale), horizon * np.array([1.0, 3.0])
    without_claims = np.minimum(process.flow(start, times), HUGE**0.5)
    now, later = np.abs(problem.paid.at_end(without_claims))
    if not later > now > 0:
        return 0.0
    # Moment p of a geometric Brownian motion gains the rate p(p − 1)κ²/2.
    power = np.log(later / now) / max(np.log(without_claims[1] / without_claims[0]), TINY)
    kappa_squared = (process.variance(without_claims[1:])[0] - process.volatility**2) / without_claims[1] ** 2
    by_noise = max(power * (power - 1), 0) * kappa_squared / 2
    return float(max(np.log(later / now / _HARMLESS_GROWTH) / (2 * horizon) + by_noise, 0))
