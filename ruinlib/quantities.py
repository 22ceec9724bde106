"""The questions. Each says what is paid, and leaves the rest to a method.

In all of them τ is the time of ruin: the first time that the surplus is below 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ruinlib import checks
from ruinlib.barriers import ConstantBarrier
from ruinlib.methods import Method, answer
from ruinlib.methods.driver import shaped
from ruinlib.methods.horizons import over_horizons
from ruinlib.model import RiskModel
from ruinlib.numerics import Array, Function
from ruinlib.problem import Dividends, FirstPayoff, Payment, Penalty, Problem, Process, Ruin, knots, long_run
from ruinlib.problem.payments import Injections, no_penalty
from ruinlib.result import Result

MOST_MOMENT = 50


def ruin_probability(
    model: RiskModel,
    u: ArrayLike,
    *,
    horizon: ArrayLike = math.inf,
    method: Method | None = None,
    check_every: float | None = None,
) -> Result:
    """ψ(u) = P(τ ≤ horizon), with τ the first time that the surplus is below 0.

    Args:
        model: the insurer, a `RiskModel`.
        u: the initial capital: a number, or an array of any shape.
        horizon: the last time at which ruin counts: a number, or an array that broadcasts with u.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.
        check_every: discrete monitoring: ruin counts only at multiples of this time. None monitors continuously.

    Returns:
        A `Result` whose `value` is the probability of ruin, with its `error`. It is shaped like u and the horizon,
        broadcast together; with `Regimes`, it has a last axis for the starting regime.

    >>> model = rl.RiskModel(premium=1.2, claims=stats.expon())
    >>> round(rl.ruin_probability(model, 5, horizon=100).value, 8)
    0.34524322
    >>> rl.ruin_probability(model, 5, horizon=[0, 100, np.inf]).value.round(4).tolist()
    [0.0, 0.3452, 0.3622]
    """
    return over_horizons(partial(answer, method=method), _pose(model, Ruin(), u), horizon, check_every)


def survival_probability(
    model: RiskModel,
    u: ArrayLike,
    *,
    horizon: ArrayLike = math.inf,
    method: Method | None = None,
    check_every: float | None = None,
) -> Result:
    """1 − ψ(u) = P(τ > horizon).

    Args:
        model: the insurer, a `RiskModel`.
        u: the initial capital: a number, or an array of any shape.
        horizon: the last time at which ruin counts: a number, or an array that broadcasts with u.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.
        check_every: discrete monitoring: ruin counts only at multiples of this time. None monitors continuously.

    Returns:
        A `Result` whose `value` is the probability of survival, with its `error`. It is shaped like u and the horizon,
        broadcast together; with `Regimes`, it has a last axis for the starting regime.

    >>> rl.survival_probability(rl.RiskModel(premium=2, claims=stats.expon()), 0).value
    0.5
    """
    solve = partial(answer, method=method, offset=1.0, factor=-1.0)
    return over_horizons(solve, _pose(model, Ruin(), u), horizon, check_every)


def gerber_shiu(
    model: RiskModel,
    u: ArrayLike,
    *,
    discount: float = 0.0,
    penalty: Function | None = None,
    method: Method | None = None,
    breaks: ArrayLike = (),
    horizon: ArrayLike = math.inf,
) -> Result:
    """E[e^(−discount·τ) penalty(deficit, surplus_before); τ ≤ horizon, τ < ∞], with τ the time of ruin.

    Args:
        model: the insurer, a `RiskModel`.
        u: the initial capital: a number, or an array of any shape.
        discount: the force of discount: a payment at time t counts e^(−discount·t) times.
        penalty: a function of two arrays: the deficit at ruin, and the surplus just before it. None means 1. Ruin by
            diffusion has deficit and surplus 0.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.
        breaks: amounts at which the penalty jumps or bends, in either argument or in their sum. A band that is wider
            than 0.05% of its place is found without them.
        horizon: the last time at which ruin counts: a number, or an array that broadcasts with u.

    Returns:
        A `Result` whose `value` is the expected discounted penalty, with its `error`. It is shaped like u and the
        horizon, broadcast together; with `Regimes`, it has a last axis for the starting regime.

    >>> model = rl.RiskModel(premium=4, claims=stats.expon(scale=2))
    >>> round(rl.gerber_shiu(model, 0, penalty=lambda deficit, surplus_before: deficit).value, 8)
    1.0
    """
    problem, named = _pose(model, Ruin(), u, discount=discount), _named(breaks)
    if penalty is not None:
        problem = replace(problem, paid=checked_penalty(problem, penalty, named))
    check = long_run.check_penalty if penalty is not None else None
    return over_horizons(partial(_checked_answer, check, method), problem, horizon)


def checked_penalty(problem: Problem, penalty: Function, named: Array = knots.NO_KNOTS) -> Penalty:
    """Return the payment for a user's penalty(deficit, surplus_before), with its knots and the `named` breaks."""
    checked, claims = checks.vectorised("penalty", penalty, "deficit, surplus_before"), problem.process.claims
    before = min(claims.scale, problem.top)
    long_run.check_exponential_growth("penalty", lambda y: penalty(y, np.full_like(y, before)), claims)
    return Penalty(checked, knots=knots.of_penalty(checked, claims, problem.top, named), named=named)


def dividends(
    model: RiskModel,
    u: ArrayLike,
    *,
    discount: float,
    moment: int = 1,
    after_ruin: bool = False,
    method: Method | None = None,
    horizon: ArrayLike = math.inf,
    injections: bool = False,
) -> Result:
    """E[D^moment], where D = ∫ e^(−discount·t) d(dividends paid by t), up to ruin or the horizon.

    Args:
        model: the insurer, a `RiskModel` with a dividend barrier or a `Threshold`.
        u: the initial capital: a number, or an array of any shape.
        discount: the force of discount: a payment at time t counts e^(−discount·t) times.
        moment: the order of the moment: 1 for the mean, 2 for E[D²], and so on.
        after_ruin: let the process and its dividends go on below 0.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.
        horizon: the last time at which dividends count: a number, or an array that broadcasts with u.
        injections: the shareholders make good each deficit at once, so the surplus is reflected at 0 and never ruined.
            `capital_injections` gives what that costs them.

    Returns:
        A `Result` whose `value` is that moment of the discounted dividends, with its `error`. It is shaped like u and
        the horizon, broadcast together; with `Regimes`, it has a last axis for the starting regime.

    >>> model = rl.RiskModel(premium=1.5, claims=stats.expon(), barrier=rl.ConstantBarrier(5))
    >>> round(rl.dividends(model, 1, discount=0.05).value, 4)
    4.2936
    """
    order = checks.count("moment", moment, most=MOST_MOMENT)
    paid = Dividends(order, checks.flag("after_ruin", after_ruin), checks.flag("injections", injections))
    if after_ruin and injections:
        raise ValueError("give after_ruin or injections, not both: with injections there is no ruin")
    problem = _pose(model, paid, u, discount=discount)
    if model.barrier is None:
        raise ValueError("dividends needs a model with a barrier: add barrier=ConstantBarrier(level) or another")
    return over_horizons(partial(_checked_answer, long_run.check_dividends, method), problem, horizon)


def capital_injections(
    model: RiskModel, u: ArrayLike, *, discount: float, horizon: ArrayLike = math.inf, method: Method | None = None
) -> Result:
    """E[∫ e^(−discount·t) d(capital injected by t)], where each deficit is made good at once.

    The surplus is then reflected at 0, and never ruined. `dividends(…, injections=True)` gives the dividends of the
    same process.

    Args:
        model: the insurer, a `RiskModel`, with or without a dividend strategy.
        u: the initial capital: a number, or an array of any shape.
        discount: the force of discount: a payment at time t counts e^(−discount·t) times.
        horizon: the last time at which injections count: a number, or an array that broadcasts with u.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.

    Returns:
        A `Result` whose `value` is the expected discounted sum of the injections, with its `error`. It is shaped like u
        and the horizon, broadcast together; with `Regimes`, it has a last axis for the starting regime.

    >>> model = rl.RiskModel(premium=1.5, claims=stats.gamma(2.5, scale=0.4), barrier=rl.ConstantBarrier(4))
    >>> round(rl.capital_injections(model, 2, discount=0.05).value, 8)
    1.10485936
    """
    problem = _pose(model, Injections(), u, discount=discount)
    return over_horizons(partial(_checked_answer, long_run.check_injections, method), problem, horizon)


def first_dividend(
    model: RiskModel,
    u: ArrayLike,
    *,
    discount: float = 0.0,
    payoff: Function | None = None,
    method: Method | None = None,
    breaks: ArrayLike = (),
) -> Result:
    """E[e^(−discount·T) payoff(U); T ≤ τ], with T the first claim that finds the surplus on the barrier.

    Args:
        model: the insurer, a `RiskModel` with a `ConstantBarrier`.
        u: the initial capital: a number, or an array of any shape.
        discount: the force of discount: a payment at time t counts e^(−discount·t) times.
        payoff: a function of U, what the surplus would be at T had nothing been paid out. None means 1. A capital above
            the barrier counts as one on it.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.
        breaks: amounts at which the payoff jumps or has a kink. A band that is wider than 0.05% of its place is found
            without them.

    Returns:
        A `Result` whose `value` is the expected discounted payoff, with its `error`. It is shaped like u; with
        `Regimes`, it has a last axis for the starting regime.

    >>> erlang = stats.gamma(2, scale=0.5)
    >>> model = rl.RiskModel(premium=1.1, claims=erlang, arrivals=erlang, barrier=rl.ConstantBarrier(4))
    >>> round(rl.first_dividend(model, 2).value, 8)
    0.70960824
    """
    problem, named = _pose(model, FirstPayoff(), u, discount=discount), _named(breaks)
    if not isinstance(problem.barrier, ConstantBarrier):
        raise ValueError("first_dividend needs barrier=ConstantBarrier(level), below any ceiling")
    if problem.process.diffuses or len(problem.process.rates) > 1 or not problem.process.premium:
        raise ValueError("first_dividend needs a premium above 0, one rate of interest, and no volatility")
    if payoff is not None:
        long_run.check_payoff(problem, payoff)
        payoff = checks.vectorised("payoff", payoff, "surplus")
        typical, most = (
            problem.process.premium * problem.process.waits.edges(knots.RARE)[[1, -1]]
        )  # earned between claims
        over_level = knots.knots_of(lambda x: payoff(problem.level + x), typical, most, named - problem.level)
        problem = replace(problem, paid=FirstPayoff(payoff, problem.level + over_level, named))
    return answer(problem, method)


def penalty_reward(
    model: RiskModel,
    u: ArrayLike,
    *,
    penalty: Function | None = None,
    reward: Function | None = None,
    horizon: ArrayLike = math.inf,
    kill_rate: float = 0.0,
    method: Method | None = None,
    breaks: ArrayLike = (),
) -> Result:
    """E[penalty(deficit); τ ≤ T] + E[reward(surplus at T); τ > T], for an end T.

    Args:
        model: the insurer, a `RiskModel`.
        u: the initial capital: a number, or an array of any shape.
        penalty, reward: functions of one array: of the deficit at ruin, and of the surplus at T. None means 0.
        horizon, kill_rate: T is the horizon, or an exponential time of this rate if that comes sooner. With neither, a
            survivor earns the reward at the absorbing upper barrier (`ceiling`), or its limit for an infinite surplus.
            An array of horizons broadcasts with u.
        method: a solver, such as `Collocation()` or `Simulation(seed=1)`. None takes the most accurate one that
            applies.
        breaks: amounts at which the penalty or the reward jumps or has a kink. A band that is wider than 0.05% of its
            place is found without them.

    Returns:
        A `Result` whose `value` is the sum of both expectations, with its `error`. It is shaped like u and the horizon,
        broadcast together; with `Regimes`, it has a last axis for the starting regime.

    >>> model = rl.RiskModel(premium=1.2, claims=stats.expon())
    >>> round(rl.penalty_reward(model, 100, reward=lambda surplus: surplus, horizon=5).value, 6)
    101.0
    """
    of_deficit = np.zeros_like if penalty is None else checks.vectorised("penalty", penalty, "deficit")
    reward = None if reward is None else checks.vectorised("reward", reward, "surplus")
    problem, named = _pose(model, Ruin(), u, kill_rate=kill_rate), _named(breaks)
    if reward is not None and model.ceiling and problem.process.ceiling < model.ceiling:
        reward = partial(_at_true_ceiling, reward, problem.process.ceiling, model.ceiling)
    paid, claims = Penalty(no_penalty, reward, named=named), problem.process.claims
    if penalty is not None:
        long_run.check_exponential_growth("penalty", penalty, claims)
        deficits = knots.knots_of(of_deficit, claims.scale, claims.edges(knots.RARE)[-1], named)
        paid = replace(paid, penalty=lambda deficit, _: of_deficit(deficit), knots=knots.PenaltyKnots(deficits))
    return over_horizons(partial(_penalty_and_reward, method=method), replace(problem, paid=paid), horizon)


def _at_true_ceiling(reward: Function, lowered: float, ceiling: float, surplus: Array) -> Array:
    """Return the reward, with a surplus between the `lowered` and the true ceiling moved up to the true one.

    `Process` may lower the absorbing upper barrier by a rounding tolerance, and the reward may jump exactly there.
    """
    return reward(np.where(surplus >= lowered, np.maximum(surplus, ceiling), surplus))


def _penalty_and_reward(problem: Problem, method: Method | None) -> Result:
    paid = problem.paid
    assert isinstance(paid, Penalty)
    if paid.penalty is not no_penalty:
        long_run.check_penalty(problem)
    if paid.reward is not None:
        long_run.check_reward(problem)
    if paid.reward is None or not problem.endless:
        return answer(problem, method)

    # Every survivor earns the same. So pay that to all, and take it back at ruin.
    final = long_run.final_reward(problem)
    if paid.penalty is no_penalty:
        result = answer(replace(problem, paid=Ruin()), method, offset=final, factor=-final)
    else:
        taken_back = replace(paid, penalty=lambda deficit, before: paid.penalty(deficit, before) - final, reward=None)
        result = answer(replace(problem, paid=taken_back), method, offset=final)
    return _with_stopped_capitals(result, problem)


def _with_stopped_capitals(result: Result, problem: Problem) -> Result:
    """A capital above the ceiling earns its own reward."""
    capitals = np.minimum(problem.u.ravel(), problem.process.first_level)
    stopped = capitals >= problem.process.ceiling
    if not stopped.any():
        return result
    value = np.reshape(result.value, (len(capitals), -1)).copy()
    value[stopped] = problem.paid.at_end(capitals[stopped])[:, None]
    return replace(result, value=shaped(value, problem), _limits=(-math.inf, math.inf), _trials=0)


def _checked_answer(check: Callable[[Problem], None] | None, method: Method | None, problem: Problem) -> Result:
    """Return the answer for one horizon, after any check that it is finite."""
    if check:
        check(problem)
    return answer(problem, method)


def _pose(
    model: RiskModel,
    paid: Payment,
    u: ArrayLike,
    discount: float = 0.0,
    kill_rate: float = 0.0,
) -> Problem:
    return Problem(
        Process.of(model),
        paid,
        discount=checks.number("discount", discount),
        kill_rate=checks.number("kill_rate", kill_rate),
        u=checks.array("u", u),
    )


def _named(breaks: ArrayLike) -> Array:
    return np.unique(checks.array("breaks", breaks))
