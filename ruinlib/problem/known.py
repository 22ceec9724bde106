"""The cases that need no method: ruin that is impossible or certain, and paths that end at once.

Ruin is impossible from a capital that earns the largest claim in the shortest inter-claim time. It is certain if
the net profit condition fails without interest, if invested capital has no positive growth rate, or if a barrier
keeps the surplus within reach of the claims. Under a rising barrier b(t), the test for the last is whether

    ∫ P(the surplus falls by b(t)) dt

diverges, as in the Borel–Cantelli lemma. That is judged numerically, from the barrier's height at very late
times.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ruinlib.barriers import Barrier
from ruinlib.laws.exponential_moments import has_heavy_tail
from ruinlib.numerics import Array, markov
from ruinlib.problem import lundberg
from ruinlib.problem.problem import Problem
from ruinlib.problem.process import Process
from ruinlib.tolerances import NO_TREND, SAME_AMOUNT

_FAR_LOG_TIMES = np.array([150.0, 300.0, 600.0])  # values of ln t, nearly as late as floating point allows
_LOOSE_FIT, _SHARP_FIT = 1e-4, 1e-10  # how well a power of time can be told from 0
# A barrier's late rise doubles from one of those times to the next if it is logarithmic.
_LOGARITHMIC_RISE, _SLOWER_RISE = 2.01, 1.9
# The features for which the arguments below were derived. With any other, no value is taken as known.
_DERIVED_FOR = {
    *(
        "claims with atoms",
        "discrete claims",
        "inter-claim times with atoms",
        "a discrete tail that is too long to list",
    ),
    *("interest", "regimes", "volatility"),
    *("a constant barrier", "a smooth barrier", "a rising barrier", "a ceiling"),
    *("a finite horizon", "checks at fixed dates", "a reward", "dividends after ruin", "higher moments"),
    *("a premium that depends on the surplus", "a threshold strategy", "capital injections", "dividends by a horizon"),
    *("regimes of the premium", "regimes of the arrivals", "regimes of the volatility"),
}


def known_values(problem: Problem) -> tuple[Array, Array]:
    """Return values in the shape of the answer, and a mask of the capitals for which they hold."""
    paid, u, value = problem.paid, problem.u, np.zeros(problem.shape)
    if not problem.features() <= _DERIVED_FOR:
        return value, np.zeros(len(u), dtype=bool)
    known = (u >= problem.process.ceiling) | (problem.horizon == 0)
    if paid.has_reward:
        value[known] = paid.at_end(u[known])[:, None]
    if problem.process.creeping.all() and not (paid.outlives_ruin or paid.reflects or problem.check_every):
        ruined_at_once = ~known & (u == 0)
        value[ruined_at_once] = problem.creeping_penalty
        known |= ruined_at_once
    if problem.paid.pays_only_at_ruin:
        known |= u >= safe_capital(problem)
    if known.all() or (paid.pays_dividends and not problem.has_strategy):
        known[:] = True
    elif paid.is_ruin_indicator and problem.endless and ruin_is_certain(problem):
        value[~known] = 1.0
        known[:] = True
    return value, known


def ruin_is_impossible(problem: Problem) -> bool:
    """Return whether no capital, not even 0, can be ruined."""
    return safe_capital(problem) == 0


def safe_capital(problem: Problem) -> float:
    """Return the least capital that earns the largest claim in every inter-claim time; infinite if there is none."""
    process, barrier = problem.process, problem.barrier
    capital = _safe_without_barrier(process)
    if capital == np.inf:
        return capital
    pays_out_from = np.inf if barrier is None else barrier._pays_from
    return capital if _has_room(process, capital, pays_out_from) else np.inf


def stopped_where_safe(problem: Problem) -> Problem:
    """Return the problem with an absorbing upper barrier among the safe capitals, or unchanged if it needs none.

    Over an infinite horizon, the equation for ruin has many solutions if some capitals are safe. Stopping the
    path there changes no value, and selects the solution that vanishes on them.
    """
    if not (problem.endless and problem.paid.pays_only_at_ruin) or problem.check_every:
        return problem
    process = problem.process
    ceiling = _safe_without_barrier(process) + process.claims.high
    if ceiling == np.inf or ceiling >= problem.ceiling:
        return problem
    if safe_capital(problem) < np.inf:  # then no barrier acts below that ceiling
        return replace(problem, process=replace(process, barrier=None, ceiling=ceiling))
    return replace(problem, process=replace(process, ceiling=ceiling)) if problem.rising else problem


def _safe_without_barrier(process: Process) -> float:
    if process.diffuses or process.claims.high == np.inf or not process.is_plain:
        return np.inf
    return _earning_largest_claim(process, process.rates.min())


def _earning_largest_claim(process: Process, interest: float) -> float:
    """Return the least surplus that earns the largest claim in the shortest inter-claim time, without dividends."""
    wait = process.shortest_wait
    from_nothing = process.premium * wait * special.exprel(interest * wait)
    if _covers(from_nothing, process):
        return 0.0
    return (process.claims.high - from_nothing) / np.expm1(interest * wait) if interest * wait else np.inf


def _has_room(process: Process, surplus: float, level: float) -> bool:
    """Return whether the surplus can grow by the largest claim without passing the level."""
    return surplus + process.claims.high <= level * (1 + SAME_AMOUNT)


def _covers(amount: float, process: Process) -> bool:
    """Return whether the amount pays for the largest claim."""
    return process.claims.high <= amount * (1 + SAME_AMOUNT)


def ruin_is_certain(problem: Problem) -> bool:
    """Return whether ruin is known to have probability 1 from every capital, over an infinite horizon."""
    process, barrier = problem.process, problem.barrier
    if problem.ceiling < np.inf or problem.paid.reflects or ruin_is_impossible(problem):
        return False
    if process.shortest_wait and not process.is_plain:  # the income between two claims may cover every claim
        return False
    if _may_slip_between_checks(problem):
        return False
    if barrier is not None and not problem.rising:
        return _is_doomed_below(process, problem.level)
    if barrier is not None and _barrier_is_too_slow(process, barrier):
        return True
    return all(is_doomed(process, regimes) for regimes in markov.closed_classes(process.switching))


def _is_doomed_below(process: Process, level: float) -> bool:
    """Return whether ruin is certain for a surplus bounded by `level`, where any run of claims that can ruin it
    comes.
    """
    if _noise_can_take_all(process):
        return True
    return not _has_room(process, _earning_largest_claim(process, process.rates.max()), level)


def _noise_can_take_all(process: Process) -> bool:
    """Return whether the diffusion can take nearly all the surplus in any time, however short.

    An asset volatility κ that is a function counts only if it causes creeping, since it may vanish where it
    matters.
    """
    return process.creeps or (not callable(process.asset_volatility) and process.asset_volatility > 0)


def _may_slip_between_checks(problem: Problem) -> bool:
    """Return whether every deficit may be made good before a monitoring date sees it.

    That needs inter-claim times that can keep in step with the dates, and a premium that pays for each claim
    before the next.
    """
    process = problem.process
    if not problem.check_every or process.poisson or process.diffuses or not process.waits.atoms:
        return False
    return _covers(process.premium * process.shortest_wait, process)


def is_doomed(process: Process, regimes: Array) -> bool:
    """Return whether ruin is certain without barrier or ceiling, once the interest stays within this closed class."""
    kappa = process.far_asset_volatility
    if kappa:
        # Invested capital grows at the rate interest − κ²/2. Unless that is above 0, it keeps coming back down.
        can_be_ruined = _noise_can_take_all(process) or process.shortest_wait == 0 or np.isinf(process.claims.high)
        return bool(process.far_growth(regimes) - kappa**2 / 2 <= NO_TREND * kappa**2 and can_be_ruined)
    if process.rates[regimes].any() or lundberg.net_profit(process.averaged(regimes)):
        return False
    # Claims without a mean may still be outrun by a premium that keeps growing, or by waits without one.
    return not (np.isinf(process.claims.mean) and (process.premium_power > 0 or np.isinf(process.waits.mean)))


def fall_logs(process: Process, barrier: Barrier, times: Array) -> Array:
    """Return ln P(the surplus falls by the barrier's whole height), with a column for each time.

    The first row is for a single claim. A second, −R·height, is for a run of claims, if the adjustment
    coefficient R exists and nothing is invested.
    """
    with np.errstate(all="ignore"):
        heights = barrier.height(times)
    falls = [process.claims.log_sf(heights)]
    if process.is_plain and not (process.rates.any() or process.asset_volatility):
        rate, solves = lundberg.exponent(process)
        if solves:
            falls.append(-rate * heights)
    return np.array(falls)


def _barrier_is_too_slow(process: Process, barrier: Barrier) -> bool:
    """Return whether ∫ P(a fall of the barrier's whole height) dt diverges."""
    barrier = barrier._without_head_start()
    with np.errstate(all="ignore"):
        heights = barrier.height(np.exp(_FAR_LOG_TIMES))
        earlier_rise, later_rise = np.diff(heights)
    is_finite = np.isfinite(heights).all()
    if is_finite and later_rise <= SAME_AMOUNT * heights[-1]:
        return _is_doomed_below(process, heights[-1])
    if not process.poisson and np.isinf(process.waits.mean):
        return False
    # Under a·ln t the integral is E[e^(X/a)], which may begin to diverge only at times beyond floating point.
    if is_finite and later_rise <= _LOGARITHMIC_RISE * earlier_rise and has_heavy_tail(process.claims):
        return True
    # A quick run of claims takes the height b with a probability of about b^(−b), whatever the interest.
    if is_finite and later_rise <= _SLOWER_RISE * earlier_rise and process.wait_phases is not None:
        return True
    return _falls_fade_too_slowly(process, barrier)


def _falls_fade_too_slowly(process: Process, barrier: Barrier) -> bool:
    """Return whether the integral diverges, to judge by its integrand P at the latest times.

    With ℓ = ln t, fit ln(t·P) = −ε·ℓ + κ·ln ℓ + constant far out. The integral diverges if ε < 0, or
    if ε = 0 and κ ≥ −1.
    """
    log_time = _FAR_LOG_TIMES
    terms = np.c_[-log_time, np.log(log_time), np.ones(3)]
    for fall in fall_logs(process, barrier, np.exp(log_time)):
        if not np.isfinite(fall).all():
            continue
        epsilon, kappa, _ = np.linalg.solve(terms, log_time + fall)
        # With a logarithmic factor the fit leaves out smaller terms, and ε is less sharp.
        has_logarithm = abs(kappa) > 1e-3
        is_zero = -_LOOSE_FIT <= epsilon < (_LOOSE_FIT if has_logarithm else _SHARP_FIT)
        if epsilon < -_LOOSE_FIT or (is_zero and kappa >= -1):
            return True
    return False
