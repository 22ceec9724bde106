"""The quantities. Each states a `Problem`, and settles the cases that need no method."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ruinlib import checks, lundberg
from ruinlib.barriers import ConstantBarrier
from ruinlib.methods import Exact, Method, check_method, choose
from ruinlib.model import Regimes, RiskModel
from ruinlib.numerics import Array, Function
from ruinlib.problem import Estimate, Problem
from ruinlib.result import AccuracyWarning, Result

MOST_MOMENT = 50


def ruin_probability(model: RiskModel, u: Any, *, horizon: float = math.inf, method: Method | None = None) -> Result:
    """P(the surplus falls below 0 by the horizon), from the capital u."""
    return _answer(_problem(model, u, horizon=horizon), u, method)


def survival_probability(
    model: RiskModel, u: Any, *, horizon: float = math.inf, method: Method | None = None
) -> Result:
    """1 − `ruin_probability`."""
    return _answer(_problem(model, u, horizon=horizon), u, method, offset=1.0, factor=-1.0)


def gerber_shiu(
    model: RiskModel, u: Any, *, discount: float = 0.0, penalty: Any = None, method: Method | None = None
) -> Result:
    """E[e^(−discount·τ) penalty(deficit, surplus_before); τ < ∞], with τ the time of ruin.

    No penalty means 1. Ruin by diffusion has deficit and surplus 0.
    """
    if penalty is not None:
        penalty = checks.vectorised("penalty", penalty, "deficit, surplus_before")
    return _answer(_problem(model, u, discount=discount, penalty=penalty), u, method)


def dividends(
    model: RiskModel,
    u: Any,
    *,
    discount: float,
    moment: int = 1,
    after_ruin: bool = False,
    method: Method | None = None,
) -> Result:
    """E[D^moment], with D the discounted dividends until ruin, or for ever if `after_ruin`."""
    moment = checks.count("moment", moment, most=MOST_MOMENT)
    problem = _problem(model, u, discount=discount, moment=moment, after_ruin=checks.flag("after_ruin", after_ruin))
    if model.barrier is None:
        raise ValueError("dividends needs a model with a barrier: add barrier=ConstantBarrier(level) or another")
    ends = np.isfinite(problem.ceiling) or (not (problem.rising or after_ruin) and lundberg.ruin_is_certain(problem))
    if not (discount or ends or problem.barrier is None):
        raise ValueError("discount must be above 0 here: the dividends can go on for ever")
    return _answer(problem, u, method)


def first_dividend(
    model: RiskModel, u: Any, *, discount: float = 0.0, payoff: Any = None, method: Method | None = None
) -> Result:
    """E[e^(−discount·τ) payoff(U); τ ≤ ruin], with τ the first claim that finds the surplus on the barrier.

    U is what the surplus would be at τ had nothing been paid out. No payoff means 1.
    """
    checked = np.ones_like if payoff is None else checks.vectorised("payoff", payoff, "surplus")
    problem = _problem(model, u, discount=discount, payoff=checked)
    if not isinstance(problem.barrier, ConstantBarrier):
        raise ValueError("first_dividend needs barrier=ConstantBarrier(level), below any ceiling")
    if model._diffuses or len(model._rates) > 1 or not model.premium:
        raise ValueError("first_dividend needs a premium above 0, one rate of interest, and no volatility")
    return _answer(problem, u, method, limits=(0.0, 1.0) if payoff is None else None)


def penalty_reward(
    model: RiskModel,
    u: Any,
    *,
    penalty: Any = None,
    reward: Any = None,
    horizon: float = math.inf,
    kill_rate: float = 0.0,
    method: Method | None = None,
) -> Result:
    """E[penalty(deficit) if ruin comes first, else reward(surplus) at the end]. None means 0.

    The end is the horizon, or an exponential time of rate `kill_rate` if that comes sooner. With neither,
    a survivor earns the reward at the ceiling, or its limit for an infinite surplus.
    """
    of_deficit = np.zeros_like if penalty is None else checks.vectorised("penalty", penalty, "deficit")
    reward = None if reward is None else checks.vectorised("reward", reward, "surplus")
    problem = _problem(
        model,
        u,
        horizon=horizon,
        kill_rate=kill_rate,
        penalty=lambda deficit, _: of_deficit(deficit),
        reward=reward,
    )
    if reward is None or problem.kill_rate or np.isfinite(problem.horizon):
        return _answer(problem, u, method)
    final = _final_reward(problem, reward)
    problem = replace(problem, reward=None, penalty=None if penalty is None else lambda y, _: of_deficit(y) - final)
    result = _answer(problem, u, method, offset=final, factor=-final if penalty is None else 1.0)
    stopped = _stopped(problem)
    if not stopped.any():
        return result
    value = np.reshape(result.value, problem.shape).copy()
    value[stopped] = reward(problem.u[stopped])[:, None]
    return replace(result, value=_shaped(value, model, u), _limits=(-math.inf, math.inf), _trials=0)


def _final_reward(problem: Problem, reward: Function) -> float:
    if np.isfinite(problem.ceiling):
        return float(reward(np.array([problem.ceiling]))[0])
    if lundberg.ruin_is_certain(problem):
        return 0.0
    far = reward(problem.model._claims.scale * np.array([1e50, 3e75, 1e100]))
    if np.ptp(far) > 1e-12 * max(1, abs(far[0])) or (problem.barrier is not None and not problem.rising):
        raise ValueError("reward has no limit as time goes on: give a finite horizon or a kill_rate")
    return float(far[-1])


def check_model(model: Any) -> None:
    if not isinstance(model, RiskModel):
        raise TypeError(f"model must be a RiskModel, not {model!r:.80}")


def _problem(model: RiskModel, u: Any, **asked: Any) -> Problem:
    check_model(model)
    for name in asked.keys() & {"discount", "kill_rate", "horizon"}:
        asked[name] = checks.number(name, asked[name], infinite=name == "horizon")
    start = np.inf if model.barrier is None else model.barrier.height(np.zeros(1))[0]
    problem = Problem(model, np.minimum(checks.array("u", u).ravel(), start), **asked)
    if problem.penalty is not None:
        problem.ruin_cost(np.minimum(model._claims.scale * np.array([0.0, 0.5, 1.0]), start))  # may refuse it
        _check_far_penalty(problem)
    return problem


def _check_far_penalty(problem: Problem) -> None:
    """A surplus that grows for ever is charged at every level on its way, and that sum must be finite too."""
    model, scale = problem.model, problem.model._claims.scale
    if problem.decay or problem.barrier is not None or np.isfinite([problem.horizon, problem.ceiling]).any():
        return
    x = scale * np.array([0.0, 0.5, 1.0, 1e70])
    *near, far = np.abs(problem.ruin_cost(x))
    claims_met = 1 / (model.premium / x[-1] + model._rates.min() + 1e-300) / model._mean_wait
    if far * claims_met > 1e-11 * max(*near, 1e-300) and not lundberg.ruin_is_certain(problem):
        raise ValueError(
            "penalty has no finite expectation over an infinite horizon, or only barely: add a discount or a "
            "horizon, or use a penalty that grows more slowly"
        )


def _stopped(problem: Problem) -> Array:
    return problem.u >= (problem.model.ceiling or np.inf)


def _solve(problem: Problem, method: Method | None) -> tuple[Estimate, Method]:
    """Give the method the capitals whose value is not known at once."""
    value, error, bias = parts = np.zeros((3, *problem.shape))
    done = _stopped(problem) | (problem.horizon == 0)
    if problem.reward is not None:
        value[done] = problem.reward(problem.u[done])[:, None]
    if problem.model._creeps and not problem.after_ruin:
        ruined = ~done & (problem.u == 0)
        value[ruined], done = problem.creeping_penalty, done | ruined
    never_ruined = problem.penalised and problem.reward is None and lundberg.ruin_is_impossible(problem)
    if never_ruined or (problem.moment and problem.barrier is None):
        done[:] = True
    elif problem.counts_ruin and not problem.decay and np.isinf(problem.horizon) and lundberg.ruin_is_certain(problem):
        value[~done], done[:] = 1.0, True
    capitals, back = np.unique(problem.u[~done], return_inverse=True)
    rest = replace(problem, u=capitals)
    if done.all():
        return Estimate(value, error, bias), Exact() if method is None else check_method(method)
    method = choose(rest, method)
    found = method._solve(rest)
    if not np.isfinite(found.value).all() or np.isinf(found.error).any():
        raise ValueError(
            f"{type(method).__name__} found no finite value: the expectation is infinite or too large for "
            "floating point. Add a discount or a horizon, or lower the barrier, the moment or the penalty"
        )
    solved = np.empty((3, *rest.shape))
    solved[0], solved[1], solved[2] = found.value, found.error, found.bias
    parts[:, ~done if done.any() else slice(None)] = solved.take(back, axis=1)  # a slice is far quicker
    details = dict(found.details)
    if "replicates" in details:
        details["replicates"] = np.repeat(value[None], len(found.details["replicates"]), axis=0)
        details["replicates"][:, ~done] = found.details["replicates"][:, back]
    return replace(found, value=value, error=error, bias=bias, details=details), method


def _add_lump_sum(found: Estimate, problem: Problem, lump: Array, method: Method) -> Estimate:
    """E[(lump + D)^k] by the binomial theorem, for the capital that is paid out at once."""
    paid, k = lump > 0, problem.moment
    parts = np.array([found.value, found.error, found.bias])
    parts[0] += lump[:, None] ** k
    for order in range(1, k):
        lower, _ = _solve(replace(problem, u=problem.u[paid], moment=order), method)
        share = math.comb(k, order) * lump[paid, None] ** (k - order)
        parts[:, paid] += share * np.array([lower.value, lower.error, lower.bias])
    details = dict(found.details)
    if "replicates" in details:
        details["replicates"] = details["replicates"] + parts[0] - found.value
    return replace(found, value=parts[0], error=parts[1], bias=parts[2], details=details)


def _shaped(values: Array, model: RiskModel, u: Any) -> Any:
    regimes = (len(model._rates),) if isinstance(model.interest, Regimes) else ()
    values = values.reshape(values.shape[:-2] + np.shape(u) + regimes)
    return values if values.ndim else float(values)


def _answer(
    problem: Problem,
    u: Any,
    method: Method | None,
    offset: float = 0.0,
    factor: float = 1.0,
    limits: tuple[float, float] | None = None,
) -> Result:
    """The result offset + factor·(the problem's value), in the shape of u."""
    found, method = _solve(problem, method)
    lump = np.asarray(u, dtype=float).ravel() - problem.u
    if problem.moment and lump.any():
        found = _add_lump_sum(found, problem, lump, method)
    if limits is None:
        limits = (0.0, 1.0) if problem.counts_ruin else (0.0 if problem.moment else -math.inf, math.inf)
    value = offset + factor * np.clip(found.value, *limits)
    error, bias = abs(factor) * found.error, abs(factor) * np.asarray(found.bias)
    if offset:
        error = error + (error > 0) * np.spacing(np.abs(value))
    tolerance = method._allowed_error()
    if (error > tolerance * np.maximum(1, np.abs(value))).any():
        warnings.warn(
            f"{type(method).__name__} reached an error of {error.max():.1e}, not its tolerance of "
            f"{tolerance:g}. The result's `error` says so; raise `tol`, or try another method or setting",
            AccuracyWarning,
            stacklevel=3,
        )
    details = dict(found.details)
    if "replicates" in details:
        details["replicates"] = _shaped(offset + factor * details["replicates"], problem.model, u)
    if "surface" in details:
        details["surface"] = details["surface"] | {
            "value": offset + factor * np.clip(details["surface"]["value"], *limits)
        }
    low, high = sorted(offset + factor * limit if factor else offset for limit in limits)
    return Result(
        _shaped(value, problem.model, u),
        _shaped(error, problem.model, u),
        _shaped(bias, problem.model, u),
        method,
        details,
        found.freedom,
        found.trials if (low, high) == (0, 1) else 0,
        (low, high),
    )
