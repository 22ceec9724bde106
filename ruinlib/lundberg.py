"""How fast the risk of ruin falls with capital: tails, Lundberg's exponent, and when ruin is certain."""

import dataclasses
from functools import cache

import numpy as np
from scipy import optimize

from ruinlib import barriers
from ruinlib.law import Law
from ruinlib.model import RiskModel
from ruinlib.numerics import Array, markov, piecewise
from ruinlib.numerics.quadrature import integrate
from ruinlib.problem import Problem


def tail_rate(law: Law) -> float:
    """The rate r past which E[e^(rX)] is infinite: 0 for a heavy tail."""
    if np.isfinite(law.high):
        return np.inf
    if law.phase_type:
        reached = law.phase_type.initial > 0
        for _ in range(len(reached)):
            reached = reached | (reached @ (law.phase_type.generator > 0))
        return float(-np.linalg.eigvals(law.phase_type.generator[np.ix_(reached, reached)]).real.max())
    x = law.landmarks[3] * 2.0 ** np.arange(330)
    log_density = law.log("pdf", x)
    known = np.cumprod(np.isfinite(log_density)).sum()
    rates = -np.diff(log_density[:known]) / np.diff(x[:known])
    if len(rates) < 2:
        return np.inf
    # The rate of a heavy tail keeps falling. Far out, even a slight fall tells.
    falls = rates[-1] < (0.9999 if known > 80 else 0.9) * rates[len(rates) // 2 - (len(rates) < 3)]
    return 0.0 if falls or rates[-1] <= 0 else float(rates[-1])


def growth(law: Law, rate: float) -> float:
    """E[e^(rate·X)] − 1, without the rounding of that difference."""
    with np.errstate(over="ignore", invalid="ignore"):
        if law.atoms:
            return float(np.expm1(rate * law.atoms.values) @ law.atoms.weights)
        if phases := law.phase_type:
            shifted = -phases.generator - rate * np.eye(len(phases.initial))
            return float(rate * np.linalg.solve(shifted.T, phases.initial).sum())
        edges = np.minimum(np.r_[piecewise.geometric(law.scale / 16, 1e9 * law.scale), law.low], law.high)
        total, _ = integrate(
            lambda x, _: np.exp(np.minimum(rate * x + np.nan_to_num(law.log("sf", x), nan=-1e300), 600)),
            np.unique(edges)[None],
        )
        return float(rate * total[0, 0])


def net_profit(model: RiskModel, premium: float) -> bool:
    mean_wait = model._mean_wait if isinstance(model.arrivals, float) else model._waits.mean
    return bool(premium) and premium * mean_wait > model._claims.mean * (1 + 4e-16)


def exponent(model: RiskModel, premium: float) -> tuple[float, bool]:
    """The largest R with ψ(u) ≤ e^(−Ru) by Lundberg's argument, and whether it solves his equation.

    Interest, asset volatility and barriers are left out. R is 0 for a heavy tail or no net profit.
    """
    claims = model._claims
    limit = min(tail_rate(claims) * (1 - 1e-7), 500 / claims.high if np.isfinite(claims.high) else 1e4 / claims.scale)
    if model.volatility:
        limit = min(limit, 2 * premium / model.volatility**2)
    if not limit or not net_profit(model, premium):
        return 0.0, False

    @cache
    def excess(r: float) -> float:
        """ln E[e^(r·(loss from one claim to the next))] / r."""
        drift = premium * r - (model.volatility * r) ** 2 / 2
        waits = -drift / (model.arrivals + drift) if isinstance(model.arrivals, float) else growth(model._waits, -drift)
        return float(np.log1p(growth(claims, r)) + np.log1p(max(waits, 1e-16 - 1))) / r

    high = min(limit, 1 / claims.scale)
    while excess(high) < 0:
        if high >= limit:
            return limit, False
        high = min(2 * high, limit)
    low = high / 2
    while excess(low) >= 0:
        if low < 1e-15 * high:
            return 0.0, False
        low /= 4
    return optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-14), True


def ruin_is_impossible(problem: Problem) -> bool:
    """Whether every wait earns more than the largest claim."""
    model = problem.model
    if model._diffuses or isinstance(model.arrivals, float) or isinstance(problem.barrier, barriers.SmoothBarrier):
        return False
    return model._claims.high <= min(model.premium * model._waits.low, problem.level)


def ruin_is_certain(problem: Problem) -> bool:
    """Whether ruin comes sooner or later, from any capital."""
    model, barrier = problem.model, problem.barrier
    if np.isfinite(problem.ceiling) or ruin_is_impossible(problem):
        return False
    if barrier is not None and not problem.rising:
        shortest = 0.0 if isinstance(model.arrivals, float) else model._waits.low
        most_earned = (model.premium + model._rates.max() * problem.level) * shortest
        return model._creeps or model._claims.high > min(problem.level, most_earned)
    if barrier is not None and _barrier_is_too_slow(model, barrier):
        return True
    kappa = model.asset_volatility
    if callable(kappa):
        return False
    if kappa:
        # The invested capital grows at the rate interest − κ²/2.
        law = markov.stationary(model._switching)
        trend = (model._rates.max() if law is None else law @ model._rates) - kappa**2 / 2
        return bool(
            trend <= 1e-15 * kappa**2 and (model._creeps or model._waits.low == 0 or np.isinf(model._claims.high))
        )
    if model._rates.any():
        return False
    both_infinite = np.isinf(model._claims.mean) and np.isinf(model._waits.mean)
    return not net_profit(model, model.premium) and not both_infinite


def fall_logs(model: RiskModel, barrier: barriers.Barrier, times: Array) -> Array:
    """ln P(a fall of the barrier's whole height): a row for one claim, and one for a run of claims (Cramér)."""
    with np.errstate(all="ignore"):
        heights = barrier.height(times)
        falls = [model._claims.log("sf", heights)]
    if not (model._rates.any() or model.asset_volatility):
        rate, solves = exponent(model, model.premium)
        falls += [-rate * heights] if solves else []
    return np.array(falls)


def _barrier_is_too_slow(model: RiskModel, barrier: barriers.Barrier) -> bool:
    """Whether ∫ P(a fall of the barrier's whole height) dt diverges.

    With ℓ = ln t, fit ln(t·P) = −ε·ℓ + κ·ln ℓ + constant far out. The integral diverges if ε < 0, or
    if ε = 0 and κ ≥ −1.
    """
    if np.isinf(model._waits.mean):
        return False
    if type(barrier).__module__ == barriers.__name__:
        barrier = dataclasses.replace(barrier, level=0.0)  # type: ignore[type-var]
    log_time = np.array([150.0, 300.0, 600.0])
    for fall in fall_logs(model, barrier, np.exp(log_time)):
        if np.isfinite(fall).all():
            epsilon, kappa, _ = np.linalg.solve(np.c_[-log_time, np.log(log_time), np.ones(3)], log_time + fall)
            if epsilon < -1e-4 or (epsilon < (1e-4 if abs(kappa) > 1e-3 else 1e-10) and kappa >= -1):
                return True
    return False
